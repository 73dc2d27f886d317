//! The programs in `programs/` check themselves, and print nothing but `passed`.

use crate::support::{Process, java, root};

#[track_caller]
fn passes(args: &[&str]) {
    assert_eq!(Process::spawn(java().args(args)).succeed(), "passed\n");
}

#[test]
fn every_overload_takes_part_in_rounds() {
    passes(&["Rounds"]);
}

#[test]
fn byte_buffers_are_read_in_place_and_filled() {
    passes(&["Direct"]);
}

#[test]
fn misuse_throws_the_declared_exception_and_changes_nothing() {
    passes(&["Misuse"]);
}

#[test]
fn close_and_interrupt_end_a_wait() {
    passes(&["Waits"]);
}

#[test]
fn close_and_interrupt_may_come_at_any_moment() {
    let seed = std::env::var("REOWOLF_SEED").unwrap_or_else(|_| fastrand::u32(..).to_string());
    println!("REOWOLF_SEED={seed}");
    passes(&["Races", &seed]);
}

#[test]
fn each_error_kind_has_the_code_of_the_c_header() {
    let header = std::fs::read_to_string(root().join("include/reowolf.h")).unwrap();
    let codes = header.lines().filter_map(|line| line.trim().strip_prefix("CONNECTOR_ERR_"));
    // Java has no call that polls.
    let codes = codes.filter(|line| !line.starts_with("WOULD_BLOCK"));
    let expected: String = codes.map(|line| format!("{line}\n")).collect();
    assert_eq!(Process::spawn(java().arg("Kinds")).succeed(), expected);
}
