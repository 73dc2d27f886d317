//! Arbitrary bytes never panic the decoder, and mean the same however they are split.

#![no_main]
// Each target uses only a part of the simulator.
#![allow(dead_code, unused_imports)]

#[path = "../../tests/rounds/fuzzing/mod.rs"]
mod fuzzing;
#[path = "../../tests/rounds/scene/mod.rs"]
mod scene;
#[path = "../support/seeds.rs"]
mod seeds;
#[path = "../../tests/rounds/sim/mod.rs"]
mod sim;

use reowolf::internals::wire::Version;

libfuzzer_sys::fuzz_target!(
    init: {
        let specimens = seeds::survey().specimens;
        seeds::sow(specimens.iter().flatten().map(|frame| fuzzing::survey::with_length(frame)));
    },
    |bytes: &[u8]| {
        for version in Version::SUPPORTED {
            fuzzing::decoder::check(version, bytes);
        }
    }
);

// A frame that grows or shrinks must be given its new length, which libFuzzer alone seldom guesses.
libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let mut rng = fastrand::Rng::with_seed(seed.into());
    if rng.bool() {
        return libfuzzer_sys::fuzzer_mutate(data, size, max_size);
    }
    let mut bytes = data[..size].to_vec();
    fuzzing::attack::mutate(&mut bytes, rng.u32(..));
    bytes.truncate(max_size);
    data[..bytes.len()].copy_from_slice(&bytes);
    bytes.len()
});
