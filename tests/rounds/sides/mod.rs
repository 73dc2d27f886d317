//! Random trees of sides, in random weather, against the independent reference.
//!
//! `REOWOLF_SEED=n` replays one seed. `REOWOLF_ROUNDS=n` runs seeds until so many rounds commit,
//! and `REOWOLF_FIRST=n` skips the first so many seeds.

mod across;
pub mod clients;
mod fairness;
mod harm;
mod idle;
mod judge;
mod map;
mod run;
mod services;
mod unruly;

use run::Run;

use crate::random::{Cases, Replay, judge_seeds, setting};
use crate::scene;

fn play(seed: u64, has_accidents: bool) -> Run {
    let _replay = Replay(seed);
    let mut run = Run::new(seed);
    run.play(has_accidents);
    run
}

fn run_seeds(has_accidents: bool, seeds: u64, cases: &[&str]) {
    if let Some(seed) = setting("REOWOLF_SEED") {
        return println!("{}", play(seed, has_accidents).stage);
    }
    let seeds = (u64::from(has_accidents) * 1_000_000_000, seeds);
    judge_seeds("Sides", seeds, cases, |seed| Cases(play(seed, has_accidents).judge.cases));
}

#[test]
fn sides_agree_with_the_reference() {
    let cases = [
        "a shared round with a long message",
        "a shared round through a nested hub",
        "a shared round of a side of several peers",
        "a shared round that stands ready",
        "a listener's own round",
        "an offer that its own side rules out",
        "an offer that another side refuses",
        "sides that are idle together",
        "a timeout",
        "a vacant port",
    ];
    run_seeds(false, 130, &cases);
}

#[test]
fn accidents_harm_only_those_who_depend_on_the_victim() {
    let cases = [
        "a shared round",
        "a partner that has gone",
        "a side in doubt",
        "a round that only the listener has",
    ];
    run_seeds(true, 130, &cases);
}

#[test]
fn the_scene_that_a_run_prints_does_the_same_again() {
    for seed in 0..15 {
        let run = play(seed, true);
        let (first, again) = (&run.stage.sim, scene::play(&run.stage.to_string()).sim);
        assert_eq!((again.now_us, again.traffic), (first.now_us, first.traffic), "seed {seed}");
    }
}
