//! What `reowolf run` says while it waits, and when a signal ends the wait.

use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::thread;
use std::time::Duration;

use rustix::net::{AddressFamily, SocketFlags, SocketType, bind, socket_with};
use rustix::process::Signal;

use crate::open::serve;
use crate::program::Running;
use crate::run::run;

/// Requires a note with that reason, and a warning with the same after a signal.
#[track_caller]
fn assert_flush_waits(mut sender: Running, reason: &str) {
    let note = sender.note();
    let start = format!("waiting: not every line has been delivered yet: {reason}");
    assert!(note.starts_with(&start) && !note.contains("flush"), "{note}");
    sender.signal(Signal::TERM);
    sender.complain(0, &format!("warning: stopped before every line was delivered: {reason}"));
}

#[test]
fn a_flush_tells_of_a_queue() {
    let mut receiver = run("picky", &["--listen", "input=127.0.0.1:0?queue=2"]);
    let sender = run("main", &["--dial", &format!("output={}", receiver.address())]);
    assert_flush_waits(sender.fed("bad\n"), "the queue of port `output` holds 1 message");
}

#[test]
fn a_receiver_tells_of_the_head_of_a_queue_that_it_refuses() {
    // The second has been idle for a while when the message comes.
    let pairs = [0, 3].map(|idle_s| {
        let mut receiver = run("picky", &["--listen", "input=127.0.0.1:0?queue=2"]);
        let mut sender = run("main", &["--dial", &format!("output={}", receiver.address())]);
        sender.type_line("good");
        assert_eq!(receiver.line(), "good");
        thread::sleep(Duration::from_secs(idle_s));
        sender.type_line("bad");
        (sender, receiver)
    });
    for (_sender, mut receiver) in pairs {
        let note = receiver.note();
        let start = "waiting: no round has taken the head of a queue yet: component `picky` (";
        let end = "run.pdl:53) refused the message on port `input`: an assertion failed";
        assert!(note.starts_with(start) && note.ends_with(end), "{note}");
    }
}

#[test]
fn a_flush_tells_of_a_component() {
    let mut receiver = run("picky", &["--listen", "input=127.0.0.1:0"]);
    let sender = run("queued", &["--dial", &format!("output={}", receiver.address())]);
    assert_flush_waits(sender.fed("bad\n"), "the components hold 1 message for port `output`");
}

#[test]
fn a_flush_tells_of_a_vacant_port() {
    let (sender, _) = serve("queued", &["output"], &[]);
    let reason = "the components hold 1 message for port `output`, which is vacant";
    assert_flush_waits(sender.fed("hi\n"), reason);
}

#[test]
fn a_signal_warns_of_a_line_that_no_round_took() {
    let (mut sender, _) = serve("main", &["output"], &[]);
    sender.type_line("hi");
    assert!(sender.note().starts_with("waiting: no round has taken the line"));
    sender.signal(Signal::TERM);
    sender.complain(0, "warning: stopped before a round took the line for `input`");
}

#[test]
fn a_signal_warns_of_a_queue_that_was_not_emptied() {
    let mut receiver = run("picky", &["--listen", "input=127.0.0.1:0?queue=2"]);
    let sender = run("main", &["--dial", &format!("output={}", receiver.address())]);
    let _sender = sender.fed("bad\n");
    assert!(receiver.note().starts_with("waiting: "));
    receiver.signal(Signal::TERM);
    receiver.complain(0, "warning: stopped with messages in a queue that no round has taken");
}

#[test]
fn a_signal_warns_of_a_plain_client_that_is_still_there() {
    let mut server = run("main", &["--listen", "input=raw-tcp://127.0.0.1:0?open"]);
    let _client = TcpStream::connect(server.address().trim_start_matches("raw-tcp://")).unwrap();
    assert!(server.note().contains("joined"));
    server.signal(Signal::TERM);
    server.complain(0, "warning: stopped while port `input` had a plain socket");
}

#[test]
fn a_dial_that_nobody_answers_is_told_and_goes_on() {
    // It keeps the port, and does not listen.
    let socket =
        socket_with(AddressFamily::INET, SocketType::STREAM, SocketFlags::CLOEXEC, None).unwrap();
    rustix::net::sockopt::set_socket_reuseaddr(&socket, true).unwrap();
    bind(&socket, &SocketAddr::from((Ipv4Addr::LOCALHOST, 0))).unwrap();
    let socket = TcpStream::from(socket);
    let address = socket.local_addr().unwrap().to_string();
    let mut sender = run("main", &["--dial", &format!("output={address}")]).fed("hi\n");
    let note = sender.note();
    assert!(note.starts_with("waiting: not connected yet: no partner came for "), "{note}");
    assert!(note.contains(&address) && !note.contains("connect again"), "{note}");
    drop(socket);
    assert_eq!(run("main", &["--listen", &format!("input={address}")]).succeed(), b"hi\n");
    sender.succeed();
}

#[test]
fn a_reason_speaks_of_lines() {
    let ended = run("swap", &[]).fed("a: 1\n").end();
    let says = |words| ended.stderr.contains(words);
    assert!(says("no line is offered on port `b`") && !says("batch"), "{}", ended.stderr);
}
