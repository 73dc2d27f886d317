//! `reowolf run`, between real processes.

use std::io::{self, Write};
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use reowolf::Connector;
use rustix::process::Signal;

use crate::program::{Running, reowolf};
use crate::support::{PATIENCE, root};

pub const PROTOCOLS: &str = "tests/cli/protocols/run.pdl";
/// Longer than a peer stays once it has decided to leave.
pub const A_WHILE: Duration = Duration::from_secs(1);

pub fn run(main: &str, args: &[&str]) -> Running {
    Running::start(reowolf().args(["run", PROTOCOLS, "--main", main]).args(args))
}

/// A peer that prints what comes to `input`, and one whose `output` dials it.
fn pipe(sender: &str, receiver: &str) -> (Running, Running) {
    let mut receiver = run(receiver, &["--listen", "input=127.0.0.1:0"]);
    (run(sender, &["--dial", &format!("output={}", receiver.address())]), receiver)
}

fn numbers(count: usize) -> Vec<u8> {
    (0..count).flat_map(|number| format!("{number}\n").into_bytes()).collect()
}

fn assert_pipes(sender: &str, receiver: &str, input: &[u8], output: &[u8]) {
    let (sender, receiver) = pipe(sender, receiver);
    let sender = sender.fed(input);
    let got = receiver.succeed();
    assert!(got == output, "{} bytes came, not {}", got.len(), output.len());
    assert_eq!(sender.succeed(), b"");
}

#[test]
fn a_hundred_thousand_lines_arrive_in_order() {
    assert_pipes("main", "main", &numbers(100_000), &numbers(100_000));
}

#[test]
fn lines_are_bytes_and_the_last_needs_no_end() {
    let input = b"dos\r\n\n\xff\0\xfe\n\n input: x \nlast";
    assert_pipes("main", "main", input, &[&input[..], b"\n"].concat());
    assert_pipes("main", "main", b"", b"");
}

#[test]
fn more_input_than_is_read_ahead_arrives() {
    let input = [&vec![b'x'; 1 << 20][..], b"\n"].concat().repeat(40);
    assert_pipes("main", "main", &input, &input);
}

#[test]
fn queues_on_either_side_run_empty() {
    assert_pipes("queued", "main", &numbers(3), &numbers(3));
    assert_pipes("main", "queued", &numbers(3), &numbers(3));
}

#[test]
fn it_stays_until_a_slow_peer_has_taken_what_its_queues_hold() {
    // More than a pipe holds, so the receiver blocks until its output is read.
    let input = [&vec![b'x'; 100_000][..], b"\n"].concat().repeat(5);
    let (sender, receiver) = pipe("queued", "main");
    let mut sender = sender.fed(input.clone());
    let note = sender.note();
    assert!(note.starts_with("waiting: not every line has been delivered yet: "), "{note}");
    assert!(sender.is_running());
    assert!(receiver.succeed() == input);
    sender.succeed();
}

#[test]
fn a_receiver_prints_what_its_components_hold_when_the_sender_has_left() {
    // More than a pipe holds, so the receiver's application is stuck while its buffer fills.
    let input = [&vec![b'x'; 100_000][..], b"\n"].concat().repeat(20);
    let (sender, receiver) = pipe("main", "queued");
    sender.fed(input.clone()).succeed();
    assert!(receiver.succeed() == input);

    let mut receiver = run("queued", &["--listen", "input=127.0.0.1:0", "--rounds", "7"]);
    let sender = run("main", &["--dial", &format!("output={}", receiver.address())]);
    sender.fed(input.clone()).end();
    assert!(receiver.succeed() == input[..7 * 100_001]);
}

#[test]
fn a_buffer_between_the_sender_and_the_receiver_runs_empty() {
    let mut receiver = run("main", &["--listen", "input=127.0.0.1:0"]);
    let output = format!("output={}", receiver.address());
    let mut relay = run("queued", &["--listen", "input=127.0.0.1:0", "--dial", &output]);
    run("main", &["--dial", &format!("output={}", relay.address())]).fed(numbers(3)).succeed();
    assert_eq!([receiver.succeed(), relay.succeed()].concat(), numbers(3));
}

#[test]
fn a_queue_is_flushed_at_the_end_of_the_input() {
    for (main, listens, dials) in [("main", "?queue=50", ""), ("queued", "", "?queue=7")] {
        let mut receiver = run(main, &["--listen", &format!("input=127.0.0.1:0{listens}")]);
        let sender = run(main, &["--dial", &format!("output={}{dials}", receiver.address())]);
        let sender = sender.fed(numbers(5000));
        assert!(receiver.succeed() == numbers(5000));
        let ended = sender.end();
        assert!(ended.code == Some(0) && !ended.stderr.contains("warning"), "{}", ended.stderr);
    }
}

#[test]
fn a_clock_does_not_keep_it() {
    let (sender, receiver) = pipe("ticking", "main");
    let sender = sender.fed("line\n");
    assert_eq!(String::from_utf8(receiver.succeed()).unwrap().replace("tick\n", ""), "line\n");
    sender.succeed();
}

#[test]
fn what_a_peer_leaves_in_its_components_is_reported() {
    let mut receiver = run("picky", &["--listen", "input=127.0.0.1:0"]);
    let mut sender = run("queued", &["--dial", &format!("output={}", receiver.address())]);
    sender = sender.fed("good\nbad\nunseen\n");
    assert_eq!(receiver.line(), "good");
    thread::sleep(A_WHILE);
    receiver.signal(Signal::INT);
    sender.complain(0, "the components hold 2 messages for port `output`");
}

#[test]
fn idle_peers_make_no_rounds() {
    let dir = tempfile::TempDir::new().unwrap();
    let trace = dir.path().join("idle.jsonl");
    let option = format!("trace={}", trace.display());
    let mut receiver = run("main", &["--listen", "input=127.0.0.1:0", "--option", &option]);
    let sender = run("main", &["--dial", &format!("output={}", receiver.address())]);
    thread::sleep(2 * A_WHILE);
    assert_eq!([sender.fed("one\n").succeed(), receiver.succeed()].concat(), b"one\n");
    assert_eq!(std::fs::read_to_string(trace).unwrap().matches("committed").count(), 1);
}

#[test]
fn a_message_that_is_only_remembered_does_not_keep_it() {
    assert_pipes("uniq", "main", b"a\na\nb\nb\n", b"a\nb\n");
}

#[test]
fn each_direction_flows_while_the_other_is_idle() {
    let mut ada = run("chat", &["--listen", "send=127.0.0.1:0", "--listen", "receive=127.0.0.1:0"]);
    let (receive, send) = (format!("receive={}", ada.address()), format!("send={}", ada.address()));
    let mut ben = run("chat", &["--dial", &receive, "--dial", &send]);
    for turn in 0..40 {
        let (speaker, hearer) =
            if turn % 5 < 3 { (&mut ada, &mut ben) } else { (&mut ben, &mut ada) };
        speaker.type_line(&format!("turn {turn}"));
        assert_eq!(hearer.line(), format!("turn {turn}"));
    }
    let mut ada = ada.fed("over to you\n");
    assert_eq!(ben.line(), "over to you");
    thread::sleep(A_WHILE);
    ben.type_line("still there?");
    assert_eq!(ada.line(), "still there?");
    ben.signal(Signal::INT);
    assert_eq!([ada.succeed(), ben.succeed()], [b""; 2]);
}

#[test]
fn a_round_may_need_several_puts_and_gets() {
    let output = run("swap", &[]).fed("a: 1\na:2\n\nb:  3\nb:\n").succeed();
    assert_eq!(output, b"x:  3\ny: 1\nx: \ny: 2\n");
}

#[test]
fn many_native_ports_are_offered_array_by_array() {
    let output = run("fan(outputs=12)", &[]).fed("hi\n").complain(0, "every combination");
    let expected: String = (0..12).map(|index| format!("outputs[{index}]: hi\n")).collect();
    assert_eq!(output, expected.as_bytes());
    let funnel = run("funnel(inputs=60)", &[]).fed("inputs[59]: hi\n");
    assert_eq!(funnel.complain(0, "every combination"), b"hi\n");
}

#[test]
fn without_peers_it_ends_when_nothing_more_can_happen() {
    assert_eq!(run("queued", &[]).fed(numbers(50)).succeed(), numbers(50));
    let picky = run("picky", &[]).fed("good\nbad\nunseen\n");
    assert_eq!(
        picky.complain(1, "no round takes the line for `input`: component `picky` ("),
        b"good\n"
    );
}

#[test]
fn without_peers_it_waits_for_silent_rounds() {
    assert_eq!(run("patient", &[]).succeed(), b"at last\n");
}

#[test]
fn a_line_that_waits_is_told_with_its_reason() {
    let mut receiver = run("picky", &["--listen", "input=127.0.0.1:0"]);
    let mut sender =
        run("main", &["--dial", &format!("output={}", receiver.address())]).fed("bad\n");
    // On a busy machine the other peer may not have answered in time for the first note.
    let note = (0..3).map(|_| sender.note()).find(|note| note.contains("assertion")).unwrap();
    assert!(note.starts_with("waiting: no round has taken the line for `input` yet: "), "{note}");
    assert!(
        note.ends_with("run.pdl:53) refused the message on port `input`: an assertion failed"),
        "{note}"
    );
    receiver.signal(Signal::INT);
    receiver.succeed();
    sender.complain(0, "a peer left before taking the line");
}

#[test]
fn a_line_that_cannot_be_put_is_reported_and_skipped() {
    let swap = run("swap", &[]).fed("a: 1\nc: 2\nb: 3\n");
    assert_eq!(swap.complain(1, "<stdin>:2:1: write `PORT: text`"), b"x: 3\ny: 1\n");
    let short = run("main", &["--option", "max_message_bytes=3"]);
    let output =
        short.fed(format!("abc\nabcd\n{}\nz\n", "y".repeat(99))).complain(1, "<stdin>:3:1");
    assert_eq!(output, b"abc\nz\n");
}

#[test]
fn line_ends_can_be_part_of_the_messages() {
    assert_eq!(run("picky", &["--line-ends"]).fed("bad\n").succeed(), b"bad\n");
}

#[test]
fn rounds_bounds_the_run() {
    assert_eq!(run("main", &["--rounds", "2"]).fed(numbers(9)).succeed(), numbers(2));
    let mut receiver = run("main", &["--listen", "input=127.0.0.1:0", "--rounds", "3"]);
    let sender = run("main", &["--dial", &format!("output={}", receiver.address())]);
    sender.fed(numbers(9)).complain(0, "a peer left before taking the line for `input`");
    assert_eq!(receiver.succeed(), numbers(3));
}

#[test]
fn a_hub_without_native_ports_stays_as_long_as_its_clients() {
    let listen = ["--listen", "input=127.0.0.1:0", "--listen", "outputs=127.0.0.1:0"];
    let mut hub = run("fan(outputs=2)", &listen).fed("");
    let (output, input) = (format!("output={}", hub.address()), format!("input={}", hub.address()));
    let hearers = [(); 2].map(|()| run("main", &["--dial", &input]));
    let speaker = run("main", &["--dial", &output]);
    thread::sleep(A_WHILE);
    speaker.fed("to all\n").succeed();
    assert_eq!(hearers.map(Running::succeed), [b"to all\n"; 2]);
    hub.succeed();
}

#[test]
fn a_cooperative_program_can_be_its_peer() {
    let mut sender = run("main", &["--listen", "output=127.0.0.1:0"]).fed("one\ntwo\n");
    let mut receiver = Connector::new();
    receiver.configure_file(root().join(PROTOCOLS), "main").unwrap();
    receiver.bind_active("input", sender.address()).unwrap();
    receiver.bind_native("output").unwrap();
    receiver.connect(PATIENCE).unwrap();
    for expected in [b"one", b"two"] {
        receiver.get("output").unwrap();
        receiver.sync(PATIENCE).unwrap();
        assert_eq!(receiver.gotten("output").unwrap(), expected);
    }
    sender.succeed();
}

#[test]
fn a_plain_socket_can_be_its_peer() {
    let listen = |port| format!("{port}=raw-tcp://127.0.0.1:0?framing=line");
    let dial = |peer: &mut Running| {
        let address = peer.address();
        let host = address.trim_start_matches("raw-tcp://").split('?').next().unwrap();
        let socket = TcpStream::connect(host).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket
    };
    let mut sender = run("main", &["--listen", &listen("output"), "--line-ends"]).fed("a\nb\n");
    assert_eq!(io::read_to_string(dial(&mut sender)).unwrap(), "a\nb\n");
    sender.succeed();
    let mut receiver = run("main", &["--listen", &listen("input")]);
    dial(&mut receiver).write_all(b"c\nd\n").unwrap();
    assert_eq!(receiver.succeed(), b"c\nd\n");
}

/// A pipe through which a line has passed.
fn connected() -> (Running, Running) {
    let (mut sender, mut receiver) = pipe("main", "main");
    sender.type_line("there?");
    assert_eq!(receiver.line(), "there?");
    (sender, receiver)
}

#[test]
fn a_signal_makes_either_side_leave_in_good_order() {
    for (side, signal) in [(0, Signal::INT), (1, Signal::INT), (1, Signal::TERM)] {
        let peers: [Running; 2] = connected().into();
        peers[side].signal(signal);
        assert_eq!(peers.map(Running::succeed), [b""; 2]);
    }
    let mut lonely = run("main", &["--listen", "input=127.0.0.1:0"]);
    lonely.address();
    lonely.signal(Signal::INT);
    lonely.succeed();
}

#[test]
fn a_peer_that_dies_is_a_failure() {
    for side in 0..2 {
        let mut peers = Vec::from(<[Running; 2]>::from(connected()));
        drop(peers.remove(side));
        peers.remove(0).complain(1, "error: the peer at 127.0.0.1:");
    }
}

#[test]
fn a_component_that_fails_after_the_last_round_is_a_failure() {
    let alone = run("brittle", &["--rounds", "1"]).fed("a\n");
    assert_eq!(alone.complain(1, "one is enough"), b"a\n");
    let (sender, receiver) = pipe("brittle", "main");
    sender.fed("a\n").complain(1, "one is enough");
    assert_eq!(receiver.complain(1, "one is enough"), b"a\n");
}

#[test]
fn a_closed_output_makes_it_leave_in_good_order() {
    let (mut sender, mut receiver) = connected();
    receiver.close_stdout();
    // A process that another test is starting has a copy of the pipe for a moment.
    thread::sleep(A_WHILE);
    sender.type_line("unread");
    receiver.succeed();
    sender.succeed();
}

#[test]
fn mistakes_have_their_status_and_their_words() {
    let cases: [(&str, &[&str], i32, &str); 8] = [
        ("main", &["--dial", "outptu=127.0.0.1:0"], 2, "did you mean `output`"),
        ("main", &["--dial", "output"], 2, "PORT=ADDRESS"),
        ("main", &["--listen", "input=nonsense"], 2, "nonsense"),
        ("main", &["--option", "max_step=1"], 2, "did you mean `max_steps`"),
        ("main", &["--listen", "input=127.0.0.1:0", "--connect-timeout-ms", "50"], 1, "timed out"),
        ("main", &["--option", "mode=cooperative"], 2, "cannot be cooperative"),
        ("absent", &[], 1, "absent"),
        ("brittle", &[], 1, "one is enough"),
    ];
    for (main, args, status, words) in cases {
        run(main, args).fed("a\nb\n").complain(status, words);
    }
    Running::start(reowolf().args(["run", "absent.pdl"])).complain(1, "absent.pdl");
}

#[test]
fn the_log_is_printed_at_the_level_that_the_environment_names() {
    let start = |level: &str, args: &[&str]| {
        let mut command = reowolf();
        command.env("REOWOLF_LOG", level).args(["run", PROTOCOLS, "--main", "main"]);
        Running::start(command.args(args))
    };
    let log = |level: &str| {
        let mut receiver = run("main", &["--listen", "input=127.0.0.1:0"]);
        let dial = format!("output={}", receiver.address());
        let sender = start(level, &["--dial", &dial]).fed("secret\n");
        assert_eq!(receiver.succeed(), b"secret\n");
        let ended = sender.end();
        assert_eq!((ended.code, &ended.stdout[..]), (Some(0), &b""[..]), "{}", ended.stderr);
        ended.stderr
    };
    let (debug, trace) = (log("debug"), log("trace"));
    assert!(debug.contains("DEBUG connected decides=") && !debug.contains("TRACE"), "{debug}");
    assert!(trace.contains("waiting for ") && !trace.contains("secret"), "{trace}");
    assert_eq!(log(""), "");
    let wrong = start("loud", &[]).end();
    assert_eq!(wrong.code, Some(2));
    assert!(wrong.stderr.contains("REOWOLF_LOG is \"loud\""), "{}", wrong.stderr);
}
