//! What `reowolf run` does with a line that the protocol refuses.

use std::fs::File;
use std::io::Write;
use std::os::fd::FromRawFd;
use std::ptr::{null, null_mut};

use crate::open::serve;
use crate::program::{Running, reowolf};
use crate::run::{PROTOCOLS, run};

const SKIPPED: &str = "error: the line for `input` was skipped: ";
const WAITING: &str = "waiting: no round has taken the line for `input` yet: ";

/// A peer that refuses `bad`, and the argument that dials it.
fn picky() -> (Running, String) {
    let mut receiver = run("picky", &["--listen", "input=127.0.0.1:0"]);
    let dial = format!("--dial=output={}", receiver.address());
    (receiver, dial)
}

/// A peer whose standard input is a terminal, and the keyboard of that.
#[allow(unsafe_code)]
fn at_terminal(args: &[&str]) -> (Running, File) {
    let (mut keyboard, mut input) = (0, 0);
    // SAFETY: the call fills in two descriptors that nothing else owns, and the rest may be null.
    let (keyboard, input) = unsafe {
        assert_eq!(libc::openpty(&mut keyboard, &mut input, null_mut(), null(), null()), 0);
        (File::from_raw_fd(keyboard), File::from_raw_fd(input))
    };
    (Running::reading(reowolf().args(["run", PROTOCOLS]).args(args), input), keyboard)
}

#[test]
fn at_a_terminal_it_is_skipped() {
    let (mut receiver, dial) = picky();
    let (mut sender, mut keyboard) = at_terminal(&[&dial]);
    keyboard.write_all(b"bad\ngood\n").unwrap();
    assert_eq!(receiver.line(), "good");
    let note =
        std::iter::repeat_with(|| sender.note()).find(|it| !it.starts_with(WAITING)).unwrap();
    assert!(note.starts_with(SKIPPED) && note.contains("component `picky`"), "{note}");
}

#[test]
fn it_waits_in_a_pipe_and_where_that_is_asked_for() {
    let ((_first, piped), (_second, typed)) = (picky(), picky());
    let (asked, mut keyboard) = at_terminal(&[&typed, "--refused=wait"]);
    keyboard.write_all(b"bad\n").unwrap();
    for mut sender in [run("main", &[&piped]).fed("bad\n"), asked] {
        let note = std::iter::repeat_with(|| sender.note()).find(|it| it.contains("refused"));
        assert!(note.as_ref().unwrap().starts_with(WAITING), "{note:?}");
    }
}

#[test]
fn the_other_lines_arrive_in_order() {
    let (receiver, dial) = picky();
    run("main", &[&dial, "--refused=skip"]).fed("bad\n1\nbad\nbad\n2\nbad\n").complain(1, SKIPPED);
    assert_eq!(receiver.succeed(), b"1\n2\n");
}

#[test]
fn a_peer_by_itself_skips_whatever_the_assertion_says() {
    let alone = run("wordy", &["--refused=skip"]).fed("1\nbad\n2\n");
    assert_eq!(alone.complain(1, "that is bad; say something else"), b"1\n2\n");
}

#[test]
fn a_client_that_also_gets_skips() {
    let (_server, address) = serve("picky", &["input", "output"], &[]);
    let (send, receive) = (format!("--dial=send={address}"), format!("--dial=receive={address}"));
    let mut client = run("chat", &[&send, &receive, "--refused=skip"]);
    client.type_line("bad\ngood");
    assert_eq!(client.line(), "good");
}

#[test]
fn a_line_that_has_another_way_is_kept() {
    let (mut sender, address) = serve("either", &["other"], &["--refused=skip"]);
    sender.type_line("bad");
    let note = sender.note();
    assert!(note.starts_with(WAITING), "{note}");
    assert_eq!(run("main", &[&format!("--dial=input={address}")]).line(), "bad");
}

#[test]
fn a_line_is_not_skipped_for_that_of_another_port() {
    let (mut sender, address) = serve("lanes", &["x"], &["--refused=skip"]);
    sender.type_line("a: kept\nb: bad\nb: good");
    assert_eq!(sender.line(), "good");
    assert_eq!(run("main", &[&format!("--dial=input={address}")]).line(), "kept");
}
