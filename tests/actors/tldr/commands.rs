//! The `reowolf` program on TLDR, as a person uses it.

use super::once;
use crate::commands::{Files, ends, run};
use crate::support::{assert_excerpts, code_blocks};

const PAGE: &str = "docs/tldr.md";

#[test]
fn the_manual_is_true() {
    assert_excerpts(PAGE, "tldr", &["models/sieve.tldr", "models/share.tldr"]);
    let sessions = code_blocks(PAGE, "console").concat();
    let examples: Vec<_> = sessions.split("$ reowolf ").skip(1).collect();
    assert_eq!(examples.len(), 3);
    for (arguments, expected) in examples.iter().map(|example| example.split_once('\n').unwrap()) {
        assert_eq!(ends(run(arguments), expected.contains("Failed").into(), ""), expected);
    }
}

#[test]
fn main_receives_the_arguments_and_nothing_else_is_printed() {
    let files = Files::new();
    let path = files.write(
        "echo.tldr",
        &once("", "printint(start.argc); for word in start.argv { print(word) }"),
    );
    assert_eq!(ends(run(&format!("run {path}")), 0, ""), "0\n");
    assert_eq!(
        ends(run(&format!("run {path} a\"\\ -5 é -- --rounds ")), 0, ""),
        "5\na\"\\\n-5\né\n--rounds\n\n"
    );
    ends(run("run rally.rebeca extra"), 2, "only a .tldr program takes arguments");
    ends(run("run sieve.tldr --actors main"), 2, "--actors is only for");
    ends(run("verify sieve.tldr --ltl true"), 2, "for .palang and .rebeca models");
}

#[test]
fn a_main_that_never_dies_ends_a_run_and_is_a_deadlock() {
    let files = Files::new();
    let path = files.write("idle.tldr", "actor main := { receive start:args := { printint(4) } }");
    assert_eq!(
        ends(run(&format!("run {path}")), 0, "every mailbox is empty while `main` is alive"),
        "4\n"
    );
    let found = ends(run(&format!("verify {path}")), 1, "");
    assert!(
        found.starts_with("deadlock: every mailbox") && found.contains("prints \"4\""),
        "{found}"
    );
}

#[test]
fn failures_and_limits_name_the_line_and_the_actor() {
    let files = Files::new();
    let program = |body: &str| {
        let worker = format!("actor w := {{ receive n:int := {{\nprint(\"in\");\n{body}\n}} }}");
        files.write("faulty.tldr", &once(&worker, "let a:w := spawn w 0"))
    };
    let path = program("printint(1 / n)");
    let said = format!("error: division by zero: `n` is zero (in `w#2`)\n --> {path}:3:10");
    assert_eq!(ends(run(&format!("run {path}")), 1, &said), "in\n");
    // Nearly all the time goes to functions that no line of the program has.
    let path = program("while 1.1 ^ 1.1 > 0.0 {}");
    ends(
        run(&format!("run {path} --option max_steps=99999")),
        1,
        &format!("allows (in `w#2`)\n --> {path}:3:1"),
    );
    let found = ends(run(&format!("verify {path} --max-steps 99999")), 1, "");
    assert!(found.starts_with("limit passed") && found.contains(":3:1: in `w#2`"), "{found}");
}

#[test]
fn endless_spawning_stops_at_a_limit() {
    let files = Files::new();
    let swarm = "actor bee := { receive n:int := { let next:bee := spawn bee n; } }";
    let path = files.write("swarm.tldr", &once(swarm, "let first:bee := spawn bee 0"));
    let said = "too many actors: `spawn bee` would make more than 40 alive at once";
    ends(run(&format!("run {path} --max-actors 40")), 1, said);
    assert!(ends(run(&format!("verify {path} --max-actors 40")), 1, "").starts_with(said));
    let path = files.write(
        "man.tldr",
        &once("actor man := { var best:man := spawn man; }", "let jack:man := spawn man"),
    );
    ends(run(&format!("run {path}")), 1, "too many actors: `spawn man` goes on without end");
    assert!(ends(run(&format!("verify {path}")), 1, "").contains("more than 1000 alive"));
}

#[test]
fn check_graph_and_translate_take_a_program() {
    let files = Files::new();
    assert_eq!(ends(run("check sieve.tldr race.tldr"), 0, ""), "");
    let dot = ends(run("graph race.tldr --format dot"), 0, "");
    let labels: Vec<_> = dot
        .lines()
        .filter(|line| line.contains("->"))
        .map(|it| it.split('"').nth(1).unwrap())
        .collect();
    assert_eq!(labels, ["int", "Read, Write", "spawn", "counter, spawn"], "{dot}");
    let pdl = files.write("race.pdl", &ends(run("translate race.tldr"), 0, ""));
    assert!(ends(run(&format!("verify {pdl} --cross-check")), 0, "").contains("Verified"));
    let path = files.write("slip.tldr", &once("", "printint(strat.argc)"));
    for command in ["check", "run", "verify", "graph", "translate"] {
        assert_eq!(ends(run(&format!("{command} {path}")), 1, "did you mean `start`?"), "");
    }
}
