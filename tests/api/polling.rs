//! Connects and rounds driven from an event loop.

use std::time::Duration;

use reowolf::{Connector, ErrorKind};
use rustix::event::{PollFd, PollFlags, poll};

use crate::support::*;

fn is_readable(peer: &mut Connector, within: Duration) -> bool {
    let fd = peer.fd().unwrap();
    poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&within.try_into().unwrap())).unwrap() == 1
}

/// Polls only when the descriptor says to.
fn finish(peer: &mut Connector) -> reowolf::Result<usize> {
    loop {
        assert!(is_readable(peer, PATIENCE), "the descriptor stayed silent");
        if let Some(result) = peer.sync_poll().transpose() {
            return result;
        }
    }
}

#[test]
fn one_thread_drives_both_peers() {
    let [mut sender, mut receiver] = pair();
    for round in 0..50 {
        receiver.get("output").and(receiver.sync_start(None)).unwrap();
        assert_eq!(receiver.sync_poll().unwrap(), None);
        sender.put("input", [round]).and(sender.sync_start(None)).unwrap();
        assert_eq!((finish(&mut sender).unwrap(), finish(&mut receiver).unwrap()), (0, 0));
        assert_eq!(receiver.gotten("output").unwrap(), [round]);
    }
}

#[test]
fn one_thread_connects_both_peers() {
    let mut peers = unconnected_pair(reowolf::Options::new(), reowolf::Options::new());
    peers[1].connect_start(None).unwrap();
    assert!(!peers[1].connect_poll().unwrap());
    peers[0].connect_start(None).unwrap();
    for peer in &mut peers {
        loop {
            assert!(is_readable(peer, PATIENCE), "the descriptor stayed silent");
            if peer.connect_poll().unwrap() {
                break;
            }
        }
        assert!(!is_readable(peer, Duration::ZERO));
    }
    assert_passes(&mut peers, b"hello");
}

#[test]
fn the_descriptor_is_silent_between_rounds() {
    let mut peers = pair();
    assert!(!is_readable(&mut peers[1], Duration::ZERO));
    let [sender, receiver] = &mut peers;
    sender.put("input", "early").and(sender.sync_start(None)).unwrap();
    assert!(!is_readable(receiver, BRIEFLY));
    receiver.get("output").and(receiver.sync_start(None)).unwrap();
    assert_eq!((finish(receiver).unwrap(), finish(sender).unwrap()), (0, 0));
    drop(std::mem::take(sender));
    assert!(!is_readable(receiver, BRIEFLY));
}

#[test]
fn a_timeout_an_interruption_and_a_departure_each_make_it_readable() {
    let [sender, mut receiver] = pair();
    receiver.get("output").and(receiver.sync_start(BRIEFLY)).unwrap();
    assert_eq!(finish(&mut receiver).unwrap_err().kind(), ErrorKind::Timeout);

    receiver.get("output").and(receiver.sync_start(None)).unwrap();
    receiver.interrupter().interrupt();
    assert_eq!(finish(&mut receiver).unwrap_err().kind(), ErrorKind::Interrupted);

    receiver.get("output").and(receiver.sync_start(None)).unwrap();
    drop(sender);
    assert_eq!(finish(&mut receiver).unwrap_err().kind(), ErrorKind::Closed);
}

#[test]
fn a_peer_without_links_has_a_descriptor_too_even_before_connect() {
    let mut alone = peer(FORWARD, "main", &["input", "output"]);
    assert!(!is_readable(&mut alone, Duration::ZERO));
    alone.connect(None).unwrap();
    alone.put("input", "me").and(alone.get("output")).and(alone.sync_start(None)).unwrap();
    assert_eq!(finish(&mut alone).unwrap(), 0);
    assert!(!is_readable(&mut alone, Duration::ZERO));
}

#[test]
fn a_connector_may_be_dropped_with_its_round_open() {
    let [mut sender, mut receiver] = pair();
    sender.put("input", "abandoned").and(sender.sync_start(None)).unwrap();
    drop(sender);
    assert_eq!(receive(&mut receiver).unwrap_err().kind(), ErrorKind::Closed);
}

#[test]
fn a_port_cannot_be_closed_under_an_open_round() {
    let [_sender, mut receiver] = pair();
    receiver.get("output").and(receiver.sync_start(None)).unwrap();
    assert_fails(receiver.close_port("output"), ErrorKind::State, "a round is open");
}

#[test]
fn nobody_waits_for_a_port_that_a_preemptive_peer_has_closed() {
    let away = reowolf::Options::new().mode(reowolf::Mode::Preemptive);
    let [mut sender, mut receiver] = pair_with(reowolf::Options::new(), away);
    receiver.close_port("output").unwrap();
    assert_fails(send(&mut sender, "m"), ErrorKind::NoSolution, "missing partner");
}
