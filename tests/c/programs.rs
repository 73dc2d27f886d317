//! The C API's own behaviour. The programs in `programs/` make most of the assertions.

use reowolf::ErrorKind;

use crate::support::*;

fn program(name: &str) -> CProgram {
    CProgram::build(format!("tests/c/programs/{name}.c"))
}

#[test]
fn misuse_gets_its_code_and_a_sentence_and_changes_nothing() {
    assert_eq!(program("misuse").run(&[]), "");
}

#[test]
fn partners_are_numbered_named_and_dropped() {
    assert_eq!(program("partners").run(&[]), "");
}

#[test]
fn a_timeout_says_what_it_waited_for() {
    assert_eq!(program("reasons").run(&[]), "");
}

#[test]
fn a_signal_handler_and_a_thread_can_interrupt() {
    assert_eq!(program("interrupt").run(&[]), "");
}

#[test]
fn one_thread_connects_its_peers_from_an_event_loop() {
    assert_eq!(program("connecting").run(&[]), "");
}

#[test]
fn log_lines_reach_the_callback_and_nothing_is_printed() {
    assert_eq!(program("log").run(&[]), "");
}

#[test]
fn nothing_reads_a_borrowed_message_after_its_sync() {
    let (borrowed, dir) = (program("borrowed"), tempfile::tempdir().unwrap());
    let trace = dir.path().join("trace");
    let run = |medium: Medium, mode, more: &[&str]| {
        let address = medium.fresh_address();
        let mut args = vec![&address, "mode", mode];
        args.extend(medium.options().iter().flat_map(|(name, value)| [*name, value]));
        assert_eq!(borrowed.run(&[&args, more].concat()), "", "{medium}, {mode}, {more:?}");
    };
    for mode in ["cooperative", "preemptive"] {
        Medium::ALL.into_iter().for_each(|medium| run(medium, mode, &[]));
        run(Medium::Tcp, mode, &["resume_ms", "1000", "trace", trace.to_str().unwrap()]);
    }
}

#[test]
fn a_cancelled_thread_finishes_its_call() {
    assert_eq!(program("host").run(&["cancel"]), "");
}

#[test]
fn the_last_error_is_there_for_exit_handlers_and_a_thread_s_destructors() {
    assert_eq!(program("host").run(&["errors"]), "the handler has run\n");
}

#[test]
fn a_sender_may_exit_straight_after_its_last_sync() {
    let last_word = program("last_word");
    // Which peer decides is drawn at random, so each case is run several times.
    for length in [0, 64, 4 << 20] {
        for ending in ["exit", "destroy"].repeat(4) {
            let mut receiver = peer(FORWARD, "main", &["output"]);
            let address = listen(&mut receiver, "input");
            let sender = last_word.spawn(&[&address, &length.to_string(), ending]);
            receiver.connect(PATIENCE).unwrap();
            assert!(receive(&mut receiver).unwrap() == vec![b'x'; length]);
            sender.succeed();
            let after = receive(&mut receiver).unwrap_err().kind();
            match ending {
                "destroy" => assert_eq!(after, ErrorKind::Closed),
                _ => {
                    assert!(matches!(after, ErrorKind::PeerLost | ErrorKind::InDoubt), "{after:?}")
                }
            }
        }
    }
}
