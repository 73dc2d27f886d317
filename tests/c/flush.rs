//! A process that flushes before it is destroyed loses nothing, whatever its mode and its link.

use reowolf::{ErrorKind, Mode, Options};

use crate::support::*;

/// The receiver takes nothing until all 500 are in the sender's `nfifo`, or beyond it.
fn all_arrive(parameters: &str) {
    let backlog = CProgram::build("tests/c/programs/backlog.c");
    for sender_mode in ["cooperative", "preemptive"] {
        for mode in [Mode::Cooperative, Mode::Preemptive] {
            let mut receiver = peer_with(Options::new().mode(mode), FORWARD, "main", &["output"]);
            let address = listen(&mut receiver, "input") + parameters;
            let mut sender = backlog.spawn(&[&address, sender_mode]);
            receiver.connect(PATIENCE).unwrap();
            // A cooperative receiver of the same side must be in each of the sender's rounds.
            let is_needed = parameters.is_empty() && mode == Mode::Cooperative;
            let line = std::thread::scope(|scope| {
                let line = scope.spawn(|| sender.read_line());
                while is_needed && !line.is_finished() {
                    receiver.sync(PATIENCE).unwrap();
                }
                line.join().unwrap()
            });
            assert_eq!(line, "put");
            for number in 0..500 {
                assert_eq!(receive(&mut receiver).unwrap(), number.to_string().as_bytes());
            }
            assert_fails(receive(&mut receiver), ErrorKind::Closed, "has left");
            sender.succeed();
        }
    }
}

#[test]
fn an_nfifo_is_emptied_over_an_ordinary_link() {
    all_arrive("");
}

#[test]
fn an_nfifo_is_emptied_over_an_open_link() {
    all_arrive("?open");
}

#[test]
fn an_nfifo_is_emptied_into_a_queue() {
    all_arrive("?queue=16");
    all_arrive("?open&queue=16");
}

#[test]
fn a_second_round_confirms_that_the_receiver_has_dealt_with_the_first() {
    let confirm = CProgram::build("examples-c/confirm.c");
    let mut receiver = confirm.spawn(&["receive", "127.0.0.1:0"]);
    let address = receiver.read_after("listening on ");
    assert_eq!(confirm.run(&["send", &address]), "committed\nconfirmed\n");
    assert_eq!(receiver.succeed(), "got hello\n");

    // This receiver's library commits, and its application never takes the result.
    let mut receiver = peer(FORWARD, "main", &["output"]);
    let mut sender = confirm.spawn(&["send", &listen(&mut receiver, "input")]);
    receiver.connect(PATIENCE).unwrap();
    receiver.get("output").unwrap();
    receiver.sync_start(PATIENCE).unwrap();
    assert_eq!(sender.read_line(), "committed");
    drop(receiver);
    let Finished { status, stdout, stderr } = sender.finish();
    assert!(!status.success() && stdout.is_empty() && stderr.contains("has left"), "{stderr}");
}
