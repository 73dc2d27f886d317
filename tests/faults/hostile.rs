//! What an admitted peer sends that it should not ends the connector cleanly, in bounded memory.

use std::io::Write;

use reowolf::internals::round::{Predicate, Var};
use reowolf::internals::wire::{Epoch, Frame, Outbox, Payload, Timing};

use crate::chain::LOST;
use crate::relay::{Fault, Relay};
use crate::remote::Remote;
use crate::support::*;

/// With this limit, a link may hold 64 MiB of one round's messages.
const MAX_MESSAGE_BYTES: usize = 1000;
const MAX_GROWTH_KIB: u64 = 192 << 10;
const MAX_FLOOD_BYTES: usize = 512 << 20;

pub fn encode(frame: &Frame) -> Vec<u8> {
    let (mut outbox, mut slices) = (Outbox::default(), [std::io::IoSlice::new(&[])]);
    outbox.push(frame);
    outbox.slices(&mut slices);
    slices[0].to_vec()
}

fn payload(epoch: u64, var: u32, bytes: usize) -> Vec<u8> {
    encode(&Frame::Payload(Payload {
        epoch: Epoch(epoch),
        var: Var(var),
        timing: Timing::Ahead,
        predicate: Predicate::default(),
        message: Some(vec![7; bytes].into()),
    }))
}

/// Connects a pair, and writes `bytes` to one of them, `times` times or until it hangs up.
#[track_caller]
fn assert_ends(to_receiver: bool, bytes: &[u8], times: usize, words: &str) {
    let [sender, receiver] = [(); 2].map(|()| {
        let mut peer = Remote::spawn(&[], Medium::Tcp);
        peer.ask(&format!("option max_message_bytes {MAX_MESSAGE_BYTES}"));
        // No keep-alive may land in the middle of what is written here.
        peer.ask("option peer_timeout_ms 1000000");
        peer
    });
    let (receiver, address) = receiver.receiver("127.0.0.1:0");
    let relay = Relay::to(&address, Fault::None);
    let mut peers = [sender.sender(&relay.address), receiver];
    peers.iter_mut().for_each(|peer| peer.tell("connect"));
    peers.iter_mut().for_each(|peer| peer.report().assert(&["Ok"], ""));
    let (victim, mut link) = (&mut peers[usize::from(to_receiver)], relay.towards(to_receiver));
    let before_kib = victim.status("VmHWM:");
    link.set_write_timeout(Some(PATIENCE)).unwrap();
    let _ = (0..times).try_for_each(|_| link.write_all(bytes));
    victim.tell("rounds 1 64");
    victim.report().assert(LOST, words);
    let growth_kib = victim.status("VmHWM:") - before_kib;
    assert!(growth_kib < MAX_GROWTH_KIB, "{growth_kib} KiB");
    peers.into_iter().for_each(|peer| drop(peer.0.succeed()));
}

#[test]
fn a_malformed_frame() {
    assert_ends(true, &[1, 0xee], 1, "broke the wire protocol");
    assert_ends(false, &encode(&Frame::Confirm), 1, "out of turn");
}

#[test]
fn an_impossible_length() {
    assert_ends(true, &[0xff; 10], 1, "impossible length");
    assert_ends(true, &payload(0, 0, MAX_MESSAGE_BYTES + 1), 1, "max_message_bytes");
}

#[test]
fn a_message_on_a_port_that_is_not_its_own() {
    assert_ends(false, &payload(0, 0, 8), 1, "not its own");
    assert_ends(true, &payload(0, 9, 8), 1, "not its own");
}

#[test]
fn a_flood() {
    let burst = payload(0, 0, MAX_MESSAGE_BYTES).repeat(64);
    assert_ends(true, &burst, MAX_FLOOD_BYTES / burst.len(), "more speculative messages");
}
