//! A little of what the fuzzers do, and a check that they know of every frame.

use std::path::Path;
use std::sync::LazyLock;

use fastrand::Rng;
use reowolf::internals::wire::Version;

use super::attack::{Stamina, attack, mutate};
use super::decoder;
use super::story::stories;
use super::survey::{Survey, with_length};
use crate::random::{Replay, setting};

static SURVEY: LazyLock<Survey> = LazyLock::new(|| {
    Survey::of(stories(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rounds")))
});

#[test]
fn some_scene_sends_every_frame_that_the_decoder_knows() {
    let alone = |tag| decoder::check(Version::NEWEST, &[1, tag]);
    let known: Vec<_> = (0..=u8::MAX).filter(|&tag| alone(tag) != alone(u8::MAX)).collect();
    let sent: Vec<_> = SURVEY.specimens.iter().map(|of_tag| of_tag[0][0]).collect();
    assert_eq!(sent, known, "the fuzzers need a script in tests/rounds/scripts for each tag");
    let specimens = SURVEY.specimens.iter().flatten();
    for specimen in specimens.clone() {
        let is_read = |before: &[&Vec<u8>]| {
            let all = before.iter().chain([&specimen]).flat_map(|frame| with_length(frame));
            let (frames, failure) = decoder::check(Version::NEWEST, &Vec::from_iter(all));
            (frames.len(), failure) == (before.len() + 1, None)
        };
        // A frame that repeats another means nothing by itself.
        assert!(is_read(&[]) || specimens.clone().any(|first| is_read(&[first])), "{specimen:?}");
    }
}

#[test]
fn damaged_bytes_never_panic_the_decoder() {
    for seed in 0..5000 {
        let (_replay, mut rng) = (Replay(seed), Rng::with_seed(seed));
        let frame = |_| {
            let of_tag = rng.choice(&SURVEY.specimens).unwrap();
            with_length(rng.choice(of_tag).unwrap())
        };
        let mut bytes: Vec<_> = (0..3).flat_map(frame).collect();
        (0..rng.u8(..3)).for_each(|_| mutate(&mut bytes, rng.u32(..)));
        for _ in 0..rng.u8(..4) {
            let place = rng.usize(..bytes.len().min(200));
            bytes[place] = [rng.u8(..), rng.u8(..20), 0xFF][rng.usize(..3)];
        }
        Version::SUPPORTED.into_iter().for_each(|version| drop(decoder::check(version, &bytes)));
    }
}

/// How many peers come to a bad end, when a story is attacked after so many steps.
fn casualties(story: usize, steps: usize, script: &[u8]) -> usize {
    let mut performance = SURVEY.stories[story].begin();
    (0..steps).for_each(|_| assert!(performance.step()));
    attack(&mut performance, &SURVEY.specimens, script, Stamina::FULL);
    performance.casualties()
}

#[test]
fn damaged_traffic_never_panics_a_controller() {
    let stories = 0..SURVEY.stories.len();
    let undamaged: Vec<_> = stories.clone().map(|story| casualties(story, 0, &[])).collect();
    for (story, casualties) in SURVEY.stories.iter().zip(&undamaged) {
        let is_crowd = story.name.starts_with("ring") || story.name.starts_with("hubs");
        assert!(!is_crowd || *casualties == 0, "undamaged, no peer of {} ends", story.name);
    }
    let is_noticed = |&seed: &u64| {
        let (_replay, mut rng) = (Replay(seed), Rng::with_seed(seed));
        let story = rng.usize(stories.clone());
        let steps = *rng.choice(&SURVEY.moments[story]).unwrap_or(&0);
        let script: Vec<_> = (0..4 * rng.usize(1..4)).map(|_| rng.u8(..)).collect();
        casualties(story, steps, &script) != undamaged[story]
    };
    let seeds = setting("REOWOLF_SEED").map_or(0..1000, |seed| seed..seed + 1);
    let noticed = seeds.clone().filter(is_noticed).count();
    assert!(noticed >= seeds.count() / 5, "the damage was noticed only {noticed} times");
}
