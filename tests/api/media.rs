//! Runs the other tests of this area again over each other medium.

use std::process::Command;

use crate::support::{Medium, Process};

fn run_over(medium: Medium) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.env(Medium::VARIABLE, medium.to_string());
    // The manual's examples choose their own addresses and options.
    let mut tests = Process::spawn(command.args(["--skip", "media::", "--skip", "manual"]));
    // Line by line, so that the limit on waiting is for one test and not for all of them.
    let mut output = String::new();
    while !output.contains("\ntest result: ") {
        output += &(tests.read_line() + "\n");
    }
    assert!(output.contains("\ntest result: ok."), "{output}");
    assert!(output.contains("test rounds::a_thousand_rounds_keep_their_order ... ok"), "{output}");
    tests.succeed();
}

#[test]
fn all_of_it_holds_over_tls() {
    run_over(Medium::Tls);
}

#[test]
fn all_of_it_holds_over_shared_memory() {
    run_over(Medium::Shm);
}
