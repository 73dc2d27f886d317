//! An admitted peer that breaks the wire protocol ends the connector cleanly.

use reowolf::internals::controller::FailureKind;
use reowolf::internals::round::{Predicate, Var};
use reowolf::internals::wire::{Epoch, Frame, Outbox, Payload, Timing, Version};

use crate::promises::{gate, wire};
use crate::sim::attack::drain;
use crate::sim::{Sim, Weather, get};

pub fn encode(frame: Frame) -> Vec<u8> {
    let mut outbox = Outbox::default();
    outbox.set_version(Version::NEWEST);
    outbox.push(&frame);
    drain(&mut outbox)
}

pub fn payload(epoch: u64, var: u32, length: usize) -> Vec<u8> {
    let (predicate, message) = (Predicate::default(), Some(vec![0; length].into()));
    encode(Frame::Payload(Payload {
        epoch: Epoch(epoch),
        var: Var(var),
        timing: Timing::Ahead,
        predicate,
        message,
    }))
}

/// Peer 0 sends `bytes` so many times, both as parent and as child of peer 1, which is in sync.
fn assert_rejected(bytes: &[u8], times: usize, words: &str) {
    for decider in 0..2 {
        let victim = gate().listen([0], "").with(|config| config.limits.max_message_bytes = 4096);
        let mut peers = vec![wire().dial([1], 1, ""), victim];
        peers[decider].config.decider_bias = 1;
        let mut sim = Sim::connected(peers, Weather::CALM, 1);
        sim.freeze(0);
        sim.offer(1, &[get(1)], None);
        let mut attempts = (0..times).map(|_| {
            sim.inject(0, bytes.to_vec());
            sim.next_outcome(2)
        });
        let failure =
            attempts.find_map(|outcome| outcome).expect("it was not noticed").1.unwrap_err();
        assert_eq!(failure.kind, FailureKind::PeerLost, "{failure:?}");
        assert!(failure.text.contains(words) && failure.text.contains("peer0"), "{failure:?}");
    }
}

#[test]
fn a_malformed_frame_is_rejected() {
    assert_rejected(&[1, 99], 1, "unknown kind");
    assert_rejected(&[2, 15, 0], 1, "bytes to spare");
    assert_rejected(&[1, 7], 1, "truncated");
    assert_rejected(&encode(Frame::Confirm), 1, "out of turn");
}

#[test]
fn an_impossible_length_is_rejected_before_it_is_allocated() {
    assert_rejected(&[0xFF; 10], 1, "impossible length");
    assert_rejected(&[0], 1, "impossible length");
    let exabyte_follows =
        [15, 7, 0, 0, 0, 0, 2, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x10];
    assert_rejected(&exabyte_follows, 1, "max_message_bytes");
    assert_rejected(&payload(0, 0, 4097), 1, "max_message_bytes");
}

#[test]
fn a_message_on_another_port_is_rejected() {
    assert_rejected(&payload(0, 1, 4), 1, "not its own");
}

#[test]
fn a_flood_is_cut_short() {
    assert_rejected(&payload(0, 0, 4096).repeat(1000), 20, "more speculative messages");
    assert_rejected(&payload(0, 0, 0).repeat(10_000), 20, "more speculative messages");
    assert_rejected(&payload(9, 0, 1), 1, "has not begun");
}
