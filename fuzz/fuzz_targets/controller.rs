//! Arbitrary damage to the traffic between real controllers never panics one.

#![no_main]

#[allow(dead_code)]
#[path = "../../tests/rounds/sim/mod.rs"]
mod sim;

libfuzzer_sys::fuzz_target!(|script: &[u8]| {
    sim::attack::controller(script);
});
