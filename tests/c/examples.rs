//! Each program in `examples-c/` does what it says, and the manual quotes them truly.

use crate::support::{CProgram, assert_excerpts};

#[test]
fn hello_passes_a_message_between_two_processes() {
    let hello = CProgram::build("examples-c/hello.c");
    let mut receiver = hello.spawn(&["receive", "127.0.0.1:0"]);
    let address = receiver.read_after("listening on ");
    assert_eq!(hello.run(&["send", &address]), "the round has committed\n");
    assert_eq!(receiver.succeed(), "got hello\n");
}

#[test]
fn alternatives_takes_the_batch_that_the_protocol_allows() {
    assert_eq!(
        CProgram::build("examples-c/alternatives.c").run(&[]),
        "day 0: batch 1, served tea\nday 1: batch 0, served coffee\nday 2: batch 1, served tea\n"
    );
}

#[test]
fn recovery_goes_on_from_the_state_before_the_failed_round() {
    let output = CProgram::build("examples-c/recovery.c").run(&[]);
    assert!(output.starts_with("withdrew 60, leaving 40\nrefused 50: "), "{output}");
    assert!(output.ends_with("\nwithdrew 30, leaving 10\n"), "{output}");
    for words in ["account", "pdl/recovery.pdl:8", "the account would be overdrawn"] {
        assert!(output.contains(words), "{output}");
    }
}

#[test]
fn trade_is_refused_for_all_and_then_commits_for_all() {
    let output = CProgram::build("examples-c/trade.c").run(&[]);
    let mut rounds: Vec<&str> = output.lines().filter(|line| line.starts_with("round")).collect();
    rounds.sort_unstable();
    let expected = [
        "round 1: Ada offers apples for cheese -> refused, keeps the apples",
        "round 1: Ben offers bread  for apples -> refused, keeps the bread",
        "round 1: Cas offers chalk  for bread  -> refused, keeps the chalk",
        "round 2: Ada offers apples for cheese -> committed, has the cheese",
        "round 2: Ben offers bread  for apples -> committed, has the apples",
        "round 2: Cas offers cheese for bread  -> committed, has the bread",
    ];
    assert_eq!(rounds, expected);
    assert!(output.contains("these are not the goods that were asked for"), "{output}");
}

#[test]
fn event_loop_serves_two_connectors_and_standard_input() {
    let (hello, event_loop) =
        (CProgram::build("examples-c/hello.c"), CProgram::build("examples-c/event_loop.c"));
    let mut server = event_loop.spawn(&["127.0.0.1:0", "127.0.0.1:0"]);
    let addresses = [(); 2].map(|()| server.read_after("listening on "));
    // Neither the input nor the second connector waits for the first to connect.
    server.write_line("anyone there?");
    assert_eq!(server.read_line(), "typed: anyone there?");
    for (address, line) in addresses.iter().zip(["first: hello", "second: hello"]).rev() {
        assert_eq!(hello.run(&["send", address]), "the round has committed\n");
        assert_eq!(server.read_line(), line);
    }
    assert_eq!(server.succeed(), "");
}

#[test]
fn the_manual_quotes_the_examples() {
    let examples = ["hello", "alternatives", "recovery", "event_loop", "stream"];
    let files = examples.map(|name| format!("examples-c/{name}.c"));
    assert_excerpts("docs/c.md", "c", &files.each_ref().map(String::as_str));
    assert_excerpts("docs/c.md", "pdl", &["pdl/hello.pdl"]);
}
