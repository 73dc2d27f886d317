//! What passes, what does not, and how conversations end.

use std::io::{ErrorKind, Write};

use crate::rig::{Peer, Rig};
use crate::support::{BRIEFLY, assert_excerpts, code_blocks};

/// No test may pass because the guard gave up waiting.
const LINES: &str = "--framing line --drain-timeout-ms 600000";

fn random_stream(random: &mut fastrand::Rng, framing: &str) -> Vec<u8> {
    let mut stream = Vec::new();
    for _ in 0..200 {
        let longest = if random.u8(..) < 8 { 100_000 } else { 40 };
        let length = random.u32(..longest);
        if framing == "u32" {
            stream.extend(length.to_be_bytes());
        }
        stream.extend((0..length).map(|_| random.u8(..)));
    }
    stream
}

#[test]
fn any_bytes_pass_both_ways_in_every_framing_however_they_are_cut() {
    let seed = std::env::var("SEED").map_or(1, |seed| seed.parse().unwrap());
    println!("SEED={seed}");
    let mut random = fastrand::Rng::with_seed(seed);
    for framing in ["line", "u32", "chunk"] {
        let rig = Rig::start("open", &format!("--framing {framing}"));
        let (client, server) = rig.connect();
        std::thread::scope(|scope| {
            for (from, to) in [(&client, &server), (&server, &client)] {
                let (stream, step) = (random_stream(&mut random, framing), random.usize(50..5000));
                let copy = stream.clone();
                scope
                    .spawn(move || copy.chunks(step).fold(from, |from, part| from.say(part)).end());
                scope.spawn(move || assert!(to.rest_bytes() == stream, "{framing}"));
            }
        });
        assert!(rig.guard.stop().is_empty());
    }
}

#[test]
fn a_deviation_closes_that_connection_alone_and_is_logged_without_its_contents() {
    let rig = Rig::start("both_polite", LINES);
    let (bystander, its_server) = rig.connect();
    let mut peers = Vec::new();
    for is_client in [true, false] {
        let (client, server) = rig.connect();
        let (from, to) = if is_client { (&client, &server) } else { (&server, &client) };
        from.say("fine\n!secret\nlater\n");
        assert_eq!((to.rest(), from.rest()), ("fine\n".to_owned(), String::new()));
        peers.push(client.0.local_addr().unwrap().to_string());
    }
    bystander.say("still here\n").end();
    assert_eq!(its_server.rest(), "still here\n");
    drop(its_server);

    let log = rig.guard.stop();
    assert_eq!(log.len(), 2);
    for ((line, peer), direction) in log.iter().zip(peers).zip(["from_client", "from_server"]) {
        assert!(line["event"] == "deviation" && line["action"] == "closed", "{line}");
        assert!(line["peer"] == peer && line["direction"] == direction && line["line"] == 8);
        assert!(line["reason"].as_str().unwrap().contains("no shouting"), "{line}");
        assert!(!line.to_string().contains("secret"), "{line}");
    }
    let shown: serde_json::Value =
        serde_json::from_str(&code_blocks("docs/guard.md", "json")[0]).unwrap();
    assert!(shown.as_object().unwrap().keys().eq(log[0].as_object().unwrap().keys()));
}

#[test]
fn a_component_that_reads_both_sides_can_refuse_either() {
    let rig = Rig::start("one_polite", LINES);
    for is_client in [true, false] {
        let (client, server) = rig.connect();
        let (from, to) = if is_client { (client, server) } else { (server, client) };
        from.say("fine\n!no\n");
        assert_eq!(to.rest(), "fine\n");
    }
    assert_eq!(rig.guard.logged("direction"), ["from_client", "from_server"]);
}

#[test]
fn a_monitor_logs_once_and_lets_the_rest_through() {
    let cases: [(&str, &[u8]); 3] = [
        ("line", b"fine\n!one\n!two\nno line end"),
        ("u32", b"\0\0\0\x01a\0\0\0\x02!b\0\0\0\x09cut"),
        ("line --max-message-bytes 20", b"fine\nthis line is longer than the limit\n!\n"),
    ];
    for (framing, stream) in cases {
        let rig = Rig::start("both_polite", &format!("--monitor --framing {framing}"));
        let (client, server) = rig.connect();
        client.say(stream).end();
        assert_eq!(server.rest_bytes(), stream);
        server.say("!unchecked").end();
        assert_eq!(client.rest(), "!unchecked");
        assert_eq!(rig.guard.logged("action"), ["passed"]);
    }
}

/// Answers three requests, each of which must come alone, and then expects the end.
fn answer_in_turn(client: &Peer, server: &Peer) {
    for number in 1..=3 {
        server.hear(&format!("ask {number}\n"));
        if number < 3 {
            let wait = server.0.read_timeout().unwrap();
            server.0.set_read_timeout(Some(BRIEFLY)).unwrap();
            assert_eq!(server.0.peek(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
            server.0.set_read_timeout(wait).unwrap();
            server.say(format!("answer {number}\n"));
        }
    }
    assert_eq!(server.rest(), "");
    server.say("answer 3").end();
    assert_eq!(client.rest(), "answer 1\nanswer 2\nanswer 3");
}

#[test]
fn pipelined_frames_and_the_half_close_after_them_wait_their_turn() {
    for main in ["turns(count=-1)", "queued"] {
        let rig = Rig::start(main, LINES);
        let (client, server) = rig.connect();
        client.say("ask 1\nask 2\nask 3\n").end();
        answer_in_turn(&client, &server);
        assert!(rig.guard.stop().is_empty());
    }
}

#[test]
fn the_server_may_half_close_first() {
    let rig = Rig::start("open", LINES);
    let (client, server) = rig.connect();
    server.say("all I have\n").end();
    assert_eq!(client.rest(), "all I have\n");
    client.say("an upload\n").end();
    assert_eq!(server.rest(), "an upload\n");
}

#[test]
fn a_half_close_passes_a_protocol_that_drops_frames() {
    let rig = Rig::start("filtered", "--framing line --drain-timeout-ms 50");
    let (client, server) = rig.connect();
    client.say("keep this\ndrop that\n").end();
    assert_eq!(server.rest(), "keep this\n");
    server.say("thanks\n").end();
    assert_eq!(client.rest(), "thanks\n");
}

#[test]
fn a_protocol_that_ends_closes_its_connection() {
    let rig = Rig::start("turns(count=1)", LINES);
    for extra in ["", "one too many\n"] {
        let (client, server) = rig.connect();
        client.say(format!("ask\n{extra}"));
        server.hear("ask\n").say("answer\n");
        assert_eq!((client.rest(), server.rest()), ("answer\n".to_owned(), String::new()));
    }
    assert_eq!(rig.guard.logged("reason"), ["it sent more after the protocol had ended"]);
}

#[test]
fn a_frame_that_waits_does_not_keep_an_ended_conversation_open() {
    let rig = Rig::start("turns(count=-1)", LINES);
    let (client, server) = rig.connect();
    client.say("ask 1\nask 2\n").end();
    assert_eq!(server.hear("ask 1\n").end().rest(), "");
    assert_eq!(client.rest(), "");
    assert_eq!(rig.guard.logged("event"), ["unread"]);
}

#[test]
fn a_component_that_fails_closes_its_connection() {
    let rig = Rig::start("failing", LINES);
    let (client, server) = rig.connect();
    client.say("first\nsecond\n");
    assert_eq!((server.rest(), client.rest()), ("first\n".to_owned(), String::new()));
    drop((client, server));
    assert_eq!(rig.guard.logged("event"), ["failure"]);
}

#[test]
fn a_frame_that_is_too_long_or_cut_short_is_not_forwarded() {
    let rig = Rig::start("open", "--framing u32 --max-message-bytes 8");
    for stream in [&b"\0\0\0\x01a\xff\xff\xff\xff"[..], b"\0\0\0\x01a\0\0\0\x02b"] {
        let (client, server) = rig.connect();
        client.say(stream).end();
        assert_eq!(server.rest_bytes(), b"\0\0\0\x01a");
    }
    let reasons = rig.guard.logged("reason");
    assert!(reasons[0].contains("max_message_bytes") && reasons[1].contains("cut short"));
}

#[test]
fn a_slow_reader_holds_the_writer_back_and_loses_nothing() {
    const MAX_BUFFERED_BYTES: usize = 64 << 20;
    let rig = Rig::start("open", "");
    let (client, server) = rig.connect();
    client.0.set_write_timeout(Some(10 * BRIEFLY)).unwrap();
    let mut sent = 0;
    while let Ok(count) = (&client.0).write(&[7; 1 << 16]) {
        sent += count;
        assert!(sent < MAX_BUFFERED_BYTES, "the guard reads without bound");
    }
    client.end();
    assert_eq!(server.rest_bytes().len(), sent);
}

#[test]
fn the_manual_s_protocol_holds_a_server_to_its_echo() {
    assert_excerpts("docs/guard.md", "pdl", &["pdl/echo.pdl"]);
    let rig = Rig::with("pdl/echo.pdl", "--framing line");
    let (client, server) = rig.connect();
    client.say("one\ntwo\n");
    server.hear("one\n").say("one\n").hear("two\n").say("too\n");
    assert_eq!(client.rest(), "one\n");
    drop((client, server));
    assert_eq!(rig.guard.logged("direction"), ["from_server"]);
}

#[test]
fn the_manual_shows_a_real_line_of_the_log() {
    let rig = Rig::with("pdl/echo.pdl", LINES);
    let (client, server) = rig.connect();
    assert_eq!(client.say("x".repeat(80) + "\n").rest(), "");
    drop((client, server));
    let shown: serde_json::Value =
        serde_json::from_str(&code_blocks("docs/guard.md", "json")[0]).unwrap();
    assert_eq!(rig.guard.logged("reason"), [shown["reason"].as_str().unwrap()]);
}
