//! A stream that is cut short never seems to have ended in good order, and none stalls.

use std::io::Write;

use rustix::process::Signal;
use socket2::SockRef;

use crate::rig::{Peer, Rig};
use crate::support::BRIEFLY;

/// No test may pass because the guard gave up waiting.
const PATIENT: &str = "--drain-timeout-ms 600000";

/// A conversation that is under way, for each direction: who speaks, and who listens.
fn both_ways(rig: &Rig) -> [(Peer, Peer); 2] {
    let [(client, server), (other_client, other_server)] = [(); 2].map(|()| {
        let (client, server) = rig.connect();
        client.say("hi\n");
        server.hear("hi\n");
        (client, server)
    });
    [(client, server), (other_server, other_client)]
}

/// Writes until nothing on the way takes any more.
fn fill(peer: &Peer) {
    peer.0.set_write_timeout(Some(10 * BRIEFLY)).unwrap();
    let blocked = (0..1024).any(|_| (&peer.0).write(&[b'\n'; 1 << 16]).is_err());
    assert!(blocked, "the guard reads without bound");
}

#[test]
fn a_reset_is_passed_on_after_the_whole_frames_and_without_the_half() {
    let cases = [
        ("--framing line", "whole\nhal", "whole\n"),
        ("--framing line --monitor", "whole\nhal", "whole\n"),
        ("--framing line", "", ""),
        ("--framing chunk", "whole\nhal", "whole\nhal"),
    ];
    for (options, said, heard) in cases {
        let rig = Rig::start("open", &format!("{options} {PATIENT}"));
        for (from, to) in both_ways(&rig) {
            from.say(said);
            from.reset();
            assert_eq!(to.rest_until_reset(), heard, "{options}");
        }
        assert!(rig.guard.stop().is_empty());
    }
    let rig = Rig::start("open", &format!("--framing u32 {PATIENT}"));
    let (client, server) = rig.connect();
    client.say("\0\0\0\x01a\0\0\0\x02b");
    client.reset();
    assert_eq!(server.rest_until_reset(), "\0\0\0\x01a");
    assert!(rig.guard.stop().is_empty());
}

#[test]
fn a_reset_reaches_a_side_that_has_half_closed_or_passes_unchecked() {
    let rig = Rig::start("both_polite", &format!("--framing line --monitor {PATIENT}"));
    for (from, to) in both_ways(&rig) {
        to.end();
        assert_eq!(from.rest(), "");
        from.reset();
        assert_eq!(to.rest_until_reset(), "");
    }
    for (from, to) in both_ways(&rig) {
        from.say("!loud\n");
        to.hear("!loud\n");
        from.reset();
        assert_eq!(to.rest_until_reset(), "");
    }
}

#[test]
fn a_reset_that_a_write_finds_first_is_still_one() {
    let rig = Rig::start("open", PATIENT);
    for (from, to) in both_ways(&rig) {
        // The guard reads once and then writes, so with bytes before the reset the write meets it.
        rig.guard.process.freeze();
        from.say("last words");
        from.reset();
        to.say("too late");
        rig.guard.process.signal(Signal::CONT);
        assert_eq!(to.rest_until_reset(), "last words");
    }
}

#[test]
fn what_came_before_a_reset_reaches_a_reader_that_is_slow() {
    let rig = Rig::start("open", PATIENT);
    for (from, to) in both_ways(&rig) {
        // More than the reader's kernel takes, so the rest waits in the guard's.
        let long = "x".repeat(400_000);
        from.say(&long).await_sent();
        from.reset();
        std::thread::sleep(4 * BRIEFLY);
        assert_eq!(to.rest_until_reset().len(), long.len());
    }
}

#[test]
fn a_reset_does_not_wait_for_ever_behind_a_frame_that_nothing_reads() {
    let rig = Rig::start("turns(count=-1)", "--framing line --drain-timeout-ms 50");
    let (client, server) = rig.connect();
    client.say("ask 1\nask 2\n");
    server.hear("ask 1\n");
    client.reset();
    assert_eq!(server.rest_until_reset(), "");
}

#[test]
fn a_service_that_resets_as_it_accepts_resets_its_client() {
    let rig = Rig::start("open", PATIENT);
    for _ in 0..20 {
        let (client, server) = rig.connect();
        server.reset();
        assert_eq!(client.rest_until_reset(), "");
    }
}

#[test]
fn a_guard_that_gives_up_on_a_reader_resets_it() {
    let rig = Rig::start("open", "--idle-timeout-ms 2000");
    let (client, server) = rig.connect();
    fill(&server);
    let _ = std::io::Read::read(&mut &server.0, &mut [0]);
    client.rest_until_reset();
    assert_eq!(rig.guard.logged("event"), ["idle"]);

    let rig = Rig::start("open", "--drain-timeout-ms 50");
    let (client, server) = rig.connect();
    fill(&client);
    rig.guard.stop();
    server.rest_until_reset();
}

#[test]
fn a_guard_that_is_killed_resets_both_sides() {
    let rig = Rig::start("open", "");
    let [(client, server), _] = both_ways(&rig);
    rig.guard.process.signal(Signal::KILL);
    assert_eq!([client, server].map(|peer| peer.rest_until_reset()), ["", ""]);
}

#[test]
fn an_urgent_byte_is_dropped_and_holds_up_nothing_behind_it() {
    let rig = Rig::start("open", "--framing line");
    for (from, to) in both_ways(&rig) {
        // All is there before the guard looks, so it gets one edge for both lines.
        rig.guard.process.freeze();
        from.say("one\n");
        SockRef::from(&from.0).send_out_of_band(b"!").unwrap();
        from.say("two\n").await_sent();
        rig.guard.process.signal(Signal::CONT);
        to.hear("one\ntwo\n");
    }
}
