//! The `reowolf` program on models, as a person uses it.

use std::process::{Command, Stdio};

use crate::support::{Finished, Process, assert_excerpts, code_blocks};
use crate::{model, model_path};

const PAGE: &str = "docs/actors.md";

/// The program with `arguments`, in `models/`.
fn reowolf(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_reowolf"));
    command.current_dir(model_path("")).args(arguments.split(' ')).stdin(Stdio::null());
    command
}

pub fn run(arguments: &str) -> Finished {
    Process::spawn(&mut reowolf(arguments)).finish()
}

/// Requires the exit status, and `words` on standard error. Gives standard output.
#[track_caller]
pub fn ends(finished: Finished, status: i32, words: &str) -> String {
    assert!(
        finished.status.code() == Some(status) && finished.stderr.contains(words),
        "{finished:?}"
    );
    let is_silent = finished.stderr.is_empty();
    assert!(is_silent == words.is_empty() && !finished.stderr.contains("<pdl>"), "{finished:?}");
    finished.stdout
}

/// A folder of files that a test writes.
pub struct Files(tempfile::TempDir);

impl Files {
    pub fn new() -> Files {
        Files(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    pub fn write(&self, name: &str, text: &str) -> String {
        std::fs::write(self.path(name), text).unwrap();
        self.path(name)
    }
}

/// Starts the listener on a port that the system picks, and gives it with its address.
fn listen(arguments: &str) -> (Process, String) {
    // With both streams in one, the address is the first line.
    let mut shell = Command::new("sh");
    let script = format!("exec \"$0\" {} 2>&1", arguments.replace(":7000", ":0"));
    shell.current_dir(model_path("")).args(["-c", &script, env!("CARGO_BIN_EXE_reowolf")]);
    let mut listener = Process::spawn(&mut shell);
    let address = listener.read_after("peer: listening on ");
    (listener, address)
}

#[test]
fn the_manual_is_true() {
    assert_excerpts(PAGE, "rebeca", &["models/rally.rebeca"]);
    assert_excerpts(PAGE, "palang", &["models/producer-consumer.palang"]);
    let sessions = code_blocks(PAGE, "console").concat();
    let examples: Vec<_> = sessions.split("$ reowolf ").skip(1).collect();
    assert_eq!(examples.len(), 4);
    for (arguments, expected) in examples.iter().map(|example| example.split_once('\n').unwrap()) {
        assert_eq!(ends(run(arguments), expected.contains("Failed").into(), ""), expected);
    }
}

#[test]
fn philosophers_and_forks_run_in_two_processes() {
    let text = code_blocks(PAGE, "sh").concat().replace("reowolf ", "");
    let (listening, dialling) = text.trim().split_once('\n').unwrap();
    let cured = Files::new();
    let path =
        cured.write("cured.rebeca", &model("philosophers.rebeca").replace("(f2, f0)", "(f0, f2)"));
    let (listener, address) = listen(&listening.replace("philosophers.rebeca", &path));
    let dialling =
        dialling.replace("philosophers.rebeca", &path).replace("127.0.0.1:7000", &address);
    let steps = ends(run(&format!("{dialling} --rounds 300")), 0, "");
    assert_eq!((steps.lines().count(), &listener.succeed()), (300, &steps));
    for philosopher in ["ada", "ben", "cai"] {
        let meals =
            steps.lines().filter(|step| step.starts_with(philosopher) && step.contains("release"));
        assert!(meals.count() > 3, "{philosopher} starves:\n{steps}");
    }
}

#[test]
fn two_processes_refuse_a_wrong_split_and_end_together() {
    let (listener, address) =
        listen("run countdown.palang --actors clock --listen peer=127.0.0.1:0");
    let dial =
        |rest: &str| run(&format!("run countdown.palang --dial peer={address} --actors {rest}"));
    ends(dial("clock,tally"), 1, "each actor in exactly one");
    ends(dial("tally --fine-grained"), 1, "the same model");
    let steps = ends(dial("tally"), 0, "every queue is empty");
    assert!(steps.contains("tally: add(1); sum = 6\n") && steps.lines().count() == 7, "{steps}");
    assert_eq!(listener.succeed(), steps + "deadlock: every queue is empty, so the run is over\n");
}

const FAULTY: &str =
    "reactiveclass Ticker(2) { Ticker() { self.tick(); } msgsrv tick() { self.tick(); } }
reactiveclass Counter(2) {
    statevars { int count; }
    Counter() { self.up(); }
    msgsrv up() { assertion(++count < 3, \"too many\"); self.up(); }
}
main { Ticker ticker(); Counter counter(); }";

#[test]
fn a_failed_step_ends_a_run_though_other_actors_could_go_on() {
    let files = Files::new();
    let path = files.write("faulty.rebeca", FAULTY);
    let said = format!("error: assertion failed: too many\n --> {path}:5:19");
    let steps = ends(run(&format!("run {path} --rounds 100")), 1, &said);
    assert!(
        steps.contains("count = 2\n") && steps.ends_with("counter: up() from counter\n"),
        "{steps}"
    );
    let (listener, address) =
        listen(&format!("run {path} --actors ticker --listen peer=127.0.0.1:0"));
    ends(run(&format!("run {path} --rounds 100 --actors counter --dial peer={address}")), 1, &said);
    let listener = listener.finish();
    assert!(listener.status.code() == Some(1) && listener.stdout.contains(&said), "{listener:?}");
}

#[test]
fn failures_before_the_first_step_and_limits_speak_of_the_model() {
    let files = Files::new();
    let early =
        files.write("early.rebeca", &FAULTY.replace("{ self.up(); }", "{ count = 1 / count; }"));
    ends(
        run(&format!("run {early}")),
        1,
        &format!("division by zero: `count` is zero\n --> {early}:4:"),
    );
    let found = ends(run(&format!("verify {early}")), 1, "");
    assert!(
        found.contains(&format!("{early}:4:25: in a constructor")) && found.contains("0 rounds"),
        "{found}"
    );
    let endless = files
        .write("endless.rebeca", &FAULTY.replace("assertion", "while (count >= 0) {} assertion"));
    ends(
        run(&format!("run {endless} --rounds 100 --option max_steps=99999")),
        1,
        &format!("{endless}:5:"),
    );
    let found = ends(run(&format!("verify {endless} --max-steps 99999")), 1, "");
    assert!(found.starts_with("limit passed") && found.contains(":5:19: in `counter`"), "{found}");
}

#[test]
fn the_translation_verifies_as_its_model_does() {
    let files = Files::new();
    for (arguments, status) in
        [("election.rebeca", 0), ("flood.rebeca", 1), ("countdown.palang --fine-grained", 1)]
    {
        let pdl = files.write("model.pdl", &ends(run(&format!("translate {arguments}")), 0, ""));
        ends(run(&format!("check {pdl} --main main")), 0, "");
        let counts = |arguments: &str| {
            let result =
                ends(run(&format!("verify {arguments} --keep-going --cross-check")), status, "");
            result.lines().find(|line| line.contains(" states, ")).unwrap().to_owned()
        };
        assert_eq!(counts(&pdl), counts(arguments));
    }
}

#[test]
fn a_counterexample_and_its_trace_name_actors_and_messages() {
    let files = Files::new();
    let trace = files.path("deadlock.jsonl");
    let found = ends(run(&format!("verify philosophers.rebeca --trace {trace}")), 1, "");
    assert!(
        found.starts_with(
            "deadlock: every queue is empty\n\nA shortest counterexample has 9 rounds"
        )
    );
    assert!(found.contains("holder = ada, waiting = cai; queue empty"), "{found}");
    let trace = std::fs::read_to_string(trace).unwrap();
    assert!(
        trace.contains("f0: request() from ada; sends granted() to ada") && !trace.contains("hex"),
        "{trace}"
    );
}

#[test]
fn idle_actors_do_not_multiply_the_search() {
    let files = Files::new();
    let actor = |n: usize| format!("actor a{n} {{ token() {{ a{}!token(); }} }}\n", (n + 1) % 30);
    let path = files
        .write("ring.palang", &((0..30).map(actor).collect::<String>() + "main { a0!token(); }"));
    assert!(
        ends(run(&format!("verify {path} --max-branches 200")), 0, "").starts_with("30 states")
    );
    let steps = ends(run(&format!("run {path} --rounds 31 --option max_branches=2000")), 0, "");
    assert!(
        steps.ends_with("a29: token(); sends token() to a0\na0: token(); sends token() to a1\n"),
        "{steps}"
    );
}

#[test]
fn an_unbounded_mailbox_is_inconclusive() {
    let files = Files::new();
    let path = files.write("double.palang", "actor a { m() { a!m(); a!m(); } } main { a!m(); }");
    assert!(ends(run(&format!("verify {path} --max-states 50")), 3, "").contains("Inconclusive"));
}

#[test]
fn check_points_into_the_model() {
    let files = Files::new();
    let path =
        files.write("slip.rebeca", &model("rally.rebeca").replace("other.ball", "other.bal"));
    assert_eq!(ends(run("check rally.rebeca countdown.palang"), 0, ""), "");
    for command in ["check", "run", "verify", "graph", "translate"] {
        assert_eq!(ends(run(&format!("{command} {path}")), 1, &format!("{path}:10:15")), "");
        ends(run(&format!("{command} missing.palang")), 1, "missing.palang");
    }
    assert!(
        ends(run(&format!("check {path} --format json")), 1, "").contains("did you mean `ball`?")
    );
}

#[test]
fn a_feature_is_turned_off_from_the_command_line() {
    let files = Files::new();
    let text = FAULTY.replace("assertion(", "@feature(STRICT) assertion(");
    let path = files.write("lax.rebeca", &format!("featurevar STRICT;\n{text}"));
    ends(run(&format!("verify {path}")), 1, "");
    ends(run(&format!("verify {path} --disable-feature STRICT")), 0, "");
    ends(run(&format!("run {path} --rounds 20 --disable-feature STRICT")), 0, "");
}

#[test]
fn a_graph_shows_who_sends_what_to_whom() {
    let dot = ends(run("graph producer-consumer.rebeca --format dot"), 0, "");
    let arrows = dot.lines().filter(|line| line.contains("->"));
    let labels: Vec<_> = arrows.map(|arrow| arrow.split('"').nth(1).unwrap()).collect();
    assert_eq!(labels, ["make", "store", "fetch", "make?", "take?"], "{dot}");
    assert!(ends(run("graph countdown.palang"), 0, "").contains(">tally</text>"));
}

#[test]
fn options_that_do_not_fit_a_model_are_refused() {
    for (arguments, status, words) in [
        ("verify rally.rebeca --fine-grained", 2, "only for .palang"),
        ("verify rally.rebeca --never log", 2, "`assertion`"),
        ("graph rally.rebeca --main Player", 2, "--main"),
        ("translate model.pdl", 2, "ends in .palang, .rebeca or .tldr"),
        ("run model.pdl --actors ann", 2, "--actors is only for"),
        ("run rally.rebeca --actors ann", 2, "--listen peer=ADDRESS"),
        ("run rally.rebeca --listen peer=127.0.0.1:0", 2, "--actors"),
        ("run rally.rebeca --actors ann --listen peer=raw-tcp://127.0.0.1:0", 2, "plain socket"),
        ("run countdown.palang --disable-feature A", 2, "only for .rebeca"),
        ("check rally.rebeca --disable-feature A", 1, "the model has no feature `A`"),
        ("translate tree.rebeca --actors root", 1, "cannot be split between two processes"),
        ("translate rally.rebeca --actors anne", 1, "its actors are ann, bob"),
    ] {
        ends(run(arguments), status, words);
    }
}
