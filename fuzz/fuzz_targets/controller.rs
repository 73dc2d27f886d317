//! Arbitrary damage to the traffic between real controllers never panics one.
//!
//! The first two bytes of an input pick a moment in a story, and the rest is the attack from there.

#![no_main]
// Each target uses only a part of the simulator.
#![allow(dead_code, unused_imports)]

#[path = "../../tests/rounds/fuzzing/mod.rs"]
mod fuzzing;
#[path = "../support/rewind.rs"]
mod rewind;
#[path = "../../tests/rounds/scene/mod.rs"]
mod scene;
#[path = "../support/seeds.rs"]
mod seeds;
#[path = "../../tests/rounds/sim/mod.rs"]
mod sim;

use std::cell::OnceCell;
use std::hash::{DefaultHasher, Hasher};
use std::sync::LazyLock;

use fuzzing::attack::{HARMLESS, Stamina, attack};
use fuzzing::story::Performance;
use fuzzing::survey::Survey;
use rewind::Snapshot;

/// Most damage shows at once, or in the next round.
const BRIEF: Stamina = Stamina { between: 12, after: 8 };
/// One input in so many runs to the end of its story. Its hash decides, so that no corpus can come
/// to prefer such inputs.
const FULL_ONE_IN: u64 = 64;

/// With `REOWOLF_SHOW` set, a run says where it is and what arrives there, to explain a crash.
static SHOWS: LazyLock<bool> = LazyLock::new(|| std::env::var_os("REOWOLF_SHOW").is_some());

struct Moment {
    story: &'static str,
    steps: usize,
    snapshot: Snapshot<Performance<'static>>,
}

thread_local! {
    static STAGE: OnceCell<(&'static Survey, Vec<Moment>)> = const { OnceCell::new() };
}

fn set_stage() {
    let survey: &'static Survey = Box::leak(Box::new(seeds::survey()));
    let mut moments = Vec::new();
    for (story, steps) in survey.stories.iter().zip(&survey.moments) {
        let advance = |performance: &mut Performance<'_>, index: usize| {
            let done = index.checked_sub(1).map_or(0, |last| steps[last]);
            (done..steps[index]).for_each(|_| assert!(performance.step()));
        };
        // SAFETY: a controller is sans-IO and has no statics, and the peers are compiled anew.
        let snapshots = unsafe { rewind::record(|| story.begin_afresh(), steps.len(), advance) };
        let moment = |(&steps, snapshot)| Moment { story: &story.name, steps, snapshot };
        moments.extend(steps.iter().zip(snapshots).map(moment));
    }
    eprintln!("{} moments in {} stories", moments.len(), survey.stories.len());
    let count = u16::try_from(moments.len()).expect("two bytes pick a moment");
    seeds::sow((0..count).map(|moment| [&moment.to_le_bytes()[..], &HARMLESS].concat()));
    STAGE.with(|stage| drop(stage.set((survey, moments))));
}

fn run(input: &[u8], (survey, moments): &(&Survey, Vec<Moment>)) {
    let Some((moment, script)) = input.split_first_chunk() else { return };
    let Moment { story, steps, snapshot } =
        &moments[usize::from(u16::from_le_bytes(*moment)) % moments.len()];
    let mut hasher = DefaultHasher::new();
    hasher.write(input);
    let stamina = if hasher.finish() % FULL_ONE_IN == 0 { Stamina::FULL } else { BRIEF };
    let shows = *SHOWS;
    let play = |performance: &mut Performance<'_>| {
        if shows {
            eprintln!("{story}, after {steps} steps");
            performance.sim.shows_arrivals = true;
        }
        attack(performance, &survey.specimens, script, stamina);
        performance.casualties();
    };
    // SAFETY: as when it was recorded. The attack keeps nothing.
    unsafe { snapshot.play(play) };
}

libfuzzer_sys::fuzz_target!(init: set_stage(), |input: &[u8]| {
    STAGE.with(|stage| run(input, stage.get().expect("the stage is set first")));
});
