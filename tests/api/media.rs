//! Runs the other tests of this area again over each other medium.

use std::process::Command;

use crate::support::{Medium, Process};

fn run_over(medium: Medium) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.env(Medium::VARIABLE, medium.to_string());
    // The manual's examples choose their own addresses and options.
    let output = Process::spawn(command.args(["--skip", "media::", "--skip", "manual"])).succeed();
    assert!(output.contains("test rounds::a_thousand_rounds_keep_their_order ... ok"), "{output}");
}

#[test]
fn all_of_it_holds_over_tls() {
    run_over(Medium::Tls);
}

#[test]
fn all_of_it_holds_over_shared_memory() {
    run_over(Medium::Shm);
}
