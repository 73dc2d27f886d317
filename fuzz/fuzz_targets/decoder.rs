//! Arbitrary bytes never panic the decoder, and mean the same however they are split.

#![no_main]

#[allow(dead_code)]
#[path = "../../tests/rounds/sim/mod.rs"]
mod sim;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    sim::attack::decoder(bytes);
});
