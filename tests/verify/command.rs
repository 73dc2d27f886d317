//! `reowolf verify` as its user meets it.

use std::process::Command;

use crate::reowolf;
use crate::support::{Finished, Process, assert_excerpts, code_blocks, root};

#[track_caller]
pub fn verify(pdl: &str, options: &[&str], status: i32) -> Finished {
    let file = tempfile::Builder::new().suffix(".pdl").tempfile().unwrap();
    std::fs::write(&file, pdl).unwrap();
    let finished = reowolf(&[&["verify", file.path().to_str().unwrap()], options].concat());
    assert_eq!(finished.status.code(), Some(status), "{finished:?}");
    finished
}

const QUEUE: &str = "import std.reo; composite main(in a, out b) { new ufifo(a, b); }";

#[test]
fn the_manual_shows_what_the_program_prints() {
    assert_excerpts(
        "docs/verify.md",
        "pdl",
        &[
            "tests/verify/models/lock.pdl",
            "tests/verify/models/lease.pdl",
            "tests/verify/models/length.pdl",
            "tests/verify/models/desk.pdl",
        ],
    );
    assert_sessions("docs/verify.md");
}

/// Requires that each command in a page prints what follows it.
pub fn assert_sessions(page: &str) {
    let sessions = code_blocks(page, "console");
    assert!(sessions.len() >= 3);
    for session in sessions {
        let (command, shown) =
            session.strip_prefix("$ reowolf ").unwrap().split_once('\n').unwrap();
        let parts = command.split('\'').zip([false, true].into_iter().cycle());
        let words =
            parts.flat_map(|(part, is_quoted)| part.split(move |it| it == ' ' && !is_quoted));
        assert_eq!(reowolf(&words.filter(|it| !it.is_empty()).collect::<Vec<_>>()).stdout, shown);
    }
}

#[test]
fn it_says_which_messages_the_result_holds_for() {
    let pdl = "import std.reo; composite main(in a, out b) { new fifo(a, b); }";
    let given = ["--message", "-é", "--message", "", "--message-hex", "00Ff", "--message", ""];
    let Finished { stdout, stderr, .. } = verify(pdl, &given, 0);
    assert!(
        stdout.starts_with("4 states") && stdout.contains(r#": "-é", "", "\x00\xff". "#),
        "{stdout}"
    );
    assert_eq!(stderr, "", "there is no progress line without a terminal");
    assert!(verify(pdl, &[], 0).stdout.contains(r#": "a", "b". "#));
}

#[test]
fn at_a_bound_it_claims_nothing() {
    for bound in [["--max-states", "100"], ["--max-memory", "1"], ["--max-branches", "2"]] {
        let Finished { stdout, stderr, .. } = verify(QUEUE, &bound, 3);
        assert!(
            stdout.contains(&format!("Inconclusive: stopped at {}", bound.join(" "))),
            "{stdout}"
        );
        assert!(!stdout.contains("holds") && stderr.is_empty(), "{stdout}{stderr}");
    }
    let found = verify(QUEUE, &["--max-states", "100", "--keep-going", "--never", "b"], 1);
    assert!(found.stdout.contains("There may be more."), "{found:?}");
}

#[test]
fn keep_going_lists_each_kind_once() {
    let pdl = "primitive main(in a, out[] alarms) {
        int n = 0;
        while (n < 4) synchronous {
            if (fires(a)) n += get(a) == \"a\" ? 1 : 2;
            else if (fires(alarms[1])) put(alarms[1], \"\");
            else if (fires(alarms[0])) n = n == 0 ? 1 / n : n / (n - n);
        }
        while (true) synchronous assert n == 4;
    }";
    let options = ["--main", "main(alarms=2)", "--never", "alarms", "--keep-going"];
    let stdout = verify(pdl, &options, 1).stdout;
    for kind in ["fault: ", "never: port `alarms[1]`", "deadlock: ", "no round: ", "6 states"] {
        assert_eq!(
            stdout.lines().filter(|line| line.starts_with(kind)).count(),
            1,
            "{kind}\n{stdout}"
        );
    }
    assert!(verify(pdl, &options[..4], 1).stdout.contains("Failed: 1 finding."));
}

#[test]
fn it_warns_of_what_can_never_fire_unless_that_was_asked_for() {
    let pdl = "import std.reo;
        composite main(in a, out b, out idle) { channel x -> y; new sync(a, b); new sync(y, idle); }";
    let stderr = verify(pdl, &[], 0).stderr;
    assert!(stderr.contains("port `idle` can never fire"), "{stderr}");
    assert!(
        stderr.contains("channel `x -> y` can never fire") && stderr.contains(".pdl:2:"),
        "{stderr}"
    );
    assert!(
        !verify(pdl, &["--never", "idle", "--never", "y"], 0).stderr.contains("can never fire")
    );
}

#[test]
fn a_long_counterexample_is_shown_without_its_middle() {
    let pdl = "primitive main() { for (int i = 0; i < 1500; i++) synchronous {} assert false; }";
    let stdout = verify(pdl, &[], 1).stdout;
    assert!(stdout.contains("has 1500 rounds") && stdout.contains("(500 more"), "{stdout}");
    assert!(stdout.contains("\n  1499 ") && !stdout.contains("\n  500 "), "{stdout}");
}

#[test]
fn mistakes_get_their_exit_status() {
    let stderr = verify(crate::LOCK, &["--never", "alram"], 2).stderr;
    assert!(stderr.contains("did you mean `alarm`?"), "{stderr}");
    verify(QUEUE, &["--message-hex", "abc"], 2);
    verify(QUEUE, &["--main", "other"], 1);
    assert!(verify("primitive main( {", &[], 1).stderr.contains(".pdl:1:"));
    assert_eq!(reowolf(&["verify", "missing.pdl"]).status.code(), Some(1));
    let unsaved = verify(QUEUE, &["--never", "b", "--trace", "no/such/folder.jsonl"], 1);
    assert!(unsaved.stderr.contains("cannot write no/such/folder.jsonl"), "{unsaved:?}");
}

#[test]
fn a_terminal_is_shown_progress() {
    let arguments = "verify philosophers.pdl --main 'table(seats=8, careful=true)'";
    let mut script = Command::new("script");
    script.args(["-qec", &format!("stty cols 100 rows 24; \"$REOWOLF\" {arguments}"), "/dev/null"]);
    script
        .env("REOWOLF", env!("CARGO_BIN_EXE_reowolf"))
        .env("TERM", "xterm")
        .env_remove("NO_COLOR");
    let shown = Process::spawn(script.current_dir(root().join("tests/verify/models"))).succeed();
    assert!(shown.contains("so far: ") && shown.contains("985 states"), "{shown}");
}

#[test]
fn a_saved_counterexample_becomes_a_page() {
    let folder = tempfile::tempdir().unwrap();
    let [trace, page] =
        ["t.jsonl", "t.html"].map(|it| folder.path().join(it).display().to_string());
    assert_eq!(reowolf(&["verify", "philosophers.pdl", "--trace", &trace]).status.code(), Some(1));
    let made = reowolf(&["trace", &trace, "-o", &page]);
    assert!(made.status.success(), "{made:?}");
    let page = std::fs::read_to_string(page).unwrap();
    assert!(page.contains("left#2") && page.contains("no port can fire"));
}

#[test]
fn no_result_is_written_over_the_protocol() {
    let file = tempfile::Builder::new().suffix(".pdl").tempfile().unwrap();
    std::fs::write(&file, QUEUE).unwrap();
    let path = file.path().to_str().unwrap();
    for command in [["verify", "--never", "b", "--trace"], ["graph", "--format", "svg", "-o"]] {
        let finished = reowolf(&[&command[..], &[path, path]].concat());
        assert!(finished.stderr.contains("would overwrite"), "{finished:?}");
        assert_eq!(finished.status.code(), Some(1));
        assert_eq!(std::fs::read_to_string(&file).unwrap(), QUEUE);
    }
}
