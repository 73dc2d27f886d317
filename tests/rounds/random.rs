//! Random protocols over random peers, in random weather, against the independent reference.
//!
//! `REOWOLF_SEED=n` replays one seed. `REOWOLF_ROUNDS=n` runs seeds until so many rounds are judged.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use tracing::Level;

use crate::logs::logged_up_to;
use crate::run::{Kind, Run};
use crate::scene;
use crate::sim::witness::check_that_most_have_reasons;

const SPARED: &str = "a search that a precedent spared";

/// What the log says of each thing that peers who optimize may do.
const OPTIMIZED: [&str; 8] = [
    "moves to",
    "what it drops does not cross",
    "bytes instead",
    "must see what it drops",
    "since it repeats messages",
    "is cut",
    "links directly",
    "the old way stays",
];

/// Prints the seed if its run panics.
pub struct Replay(pub u64);

impl Drop for Replay {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the seed was {}", self.0);
        }
    }
}

pub fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().expect("a number"))
}

/// How often each thing was judged.
#[derive(Default)]
pub struct Cases(pub BTreeMap<&'static str, u64>);

impl Cases {
    pub fn count(&mut self, case: &'static str) {
        self.count_if(true, case);
    }

    pub fn count_if(&mut self, holds: bool, case: &'static str) {
        *self.0.entry(case).or_default() += u64::from(holds);
    }
}

/// Plays so many seeds from the first on, or those that the environment asks for. Each of `cases`
/// must be judged at least once in a hundred seeds.
pub fn judge_seeds(
    name: &str,
    (first, seeds): (u64, u64),
    cases: &[&str],
    play: impl Fn(u64) -> Cases,
) {
    /// So many seeds may fail before a test gives up. The shortest scene is the one to study.
    const MAX_FAILURES: usize = 12;
    let play = |seed| {
        let _replay = Replay(seed);
        play(seed).0
    };
    if let Some(seed) = setting("REOWOLF_SEED") {
        return println!("{:#?}", play(seed));
    }
    let (first, rounds) =
        (first + setting("REOWOLF_FIRST").unwrap_or(0), setting("REOWOLF_ROUNDS"));
    let (mut seed, mut failed, mut counts) = (first, Vec::new(), BTreeMap::from([("a commit", 0)]));
    while rounds.map_or(seed - first < seeds, |rounds| counts["a commit"] < rounds)
        && failed.len() < MAX_FAILURES
    {
        match catch_unwind(AssertUnwindSafe(|| play(seed))) {
            Ok(cases) => {
                cases.iter().for_each(|(case, count)| *counts.entry(case).or_default() += count)
            }
            Err(_) => failed.push(seed),
        }
        seed += 1;
    }
    println!("{name}: seeds {first}..{seed}");
    counts.iter().for_each(|(case, count)| println!("    {case}: {count}"));
    assert!(failed.is_empty(), "these seeds failed: {failed:?}");
    check_that_most_have_reasons(&counts);
    for case in cases {
        assert!(counts.get(case).is_some_and(|it| 100 * it >= seed - first), "too seldom: {case}");
    }
}

fn play(seed: u64, kind: Kind) -> Run {
    let _replay = Replay(seed);
    let mut run = Run::new(seed, kind);
    if kind == Kind::Faulty {
        run.play_with_fault()
    } else {
        run.play()
    }
    run
}

/// Each of `cases` must be judged at least once in a hundred seeds.
fn run_seeds(kind: Kind, seeds: u64, cases: &[&str]) {
    if let Some(seed) = setting("REOWOLF_SEED") {
        return println!("{}", play(seed, kind).stage);
    }
    let (first, rounds) = (kind as u64 * 1_000_000_000, setting("REOWOLF_ROUNDS"));
    let (mut seed, mut verdicts, mut commits) = (first, 0, 0);
    let mut counts = BTreeMap::<&str, u64>::new();
    while rounds.map_or(seed - first < seeds, |rounds| verdicts < rounds) {
        let (Run { mut judge, stage, .. }, log) = logged_up_to(Level::INFO, || play(seed, kind));
        let is_logged = |words| log.iter().any(|line| line.1.contains(words));
        assert!(!is_logged("nothing is optimized"), "seed {seed}: {log:?}");
        judge.cases.extend(OPTIMIZED.map(|words| (words, u64::from(is_logged(words)))));
        judge.cases.extend(stage.reasons());
        let spared = stage.sim.peers.iter().map(|peer| peer.controller.spared_searches());
        judge.cases.insert(SPARED, spared.sum());
        judge.cases.iter().for_each(|(case, count)| *counts.entry(case).or_default() += count);
        (seed, verdicts, commits) =
            (seed + 1, verdicts + judge.verdicts as u64, commits + judge.commits as u64);
    }
    println!(
        "{kind:?}: seeds {first}..{seed}, {verdicts} rounds judged, {commits} of them committed"
    );
    counts.iter().for_each(|(case, count)| println!("    {case}: {count}"));
    check_that_most_have_reasons(&counts);
    let is_common = |case| counts.get(case).is_some_and(|count| 100 * count >= seed - first);
    assert!(
        commits > seed - first && verdicts > commits && cases.iter().all(is_common),
        "the runs prove too little"
    );
}

#[test]
fn cooperative_peers_agree_with_the_reference() {
    run_seeds(
        Kind::Cooperative,
        500,
        &["a peer without an offer", "a reason from two links away or more", SPARED],
    );
}

#[test]
fn preemptive_and_mixed_peers_agree_with_the_reference() {
    run_seeds(
        Kind::Preemptive,
        600,
        &["a port without an offer", "an assertion as a reason", SPARED],
    );
}

#[test]
fn faults_end_every_survivor_and_never_split_a_round() {
    run_seeds(Kind::Faulty, 500, &[SPARED]);
}

#[test]
fn plain_sockets_agree_with_the_reference() {
    let cases = [
        "a frame taken",
        "a frame that waits",
        "a message written",
        "a deviation",
        "a plain socket as a reason",
        "a round that needs an ended socket",
        "an offer that needs an ended socket",
    ];
    run_seeds(Kind::Sockets, 600, &cases);
}

#[test]
fn peers_that_optimize_agree_with_the_reference() {
    run_seeds(Kind::Sharing, 400, &OPTIMIZED);
}

#[test]
fn the_scene_that_a_run_prints_does_the_same_again() {
    for kind in [Kind::Cooperative, Kind::Preemptive, Kind::Faulty, Kind::Sockets, Kind::Sharing] {
        for seed in 0..15 {
            let run = play(seed, kind);
            let (first, again) = (&run.stage.sim, scene::play(&run.stage.to_string()).sim);
            assert_eq!((again.now_us, again.traffic), (first.now_us, first.traffic), "seed {seed}");
        }
    }
}
