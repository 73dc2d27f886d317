//! An admitted peer that breaks the wire protocol ends the connector cleanly.

use std::cell::RefCell;
use std::rc::Rc;

use fastrand::Rng;
use reowolf::internals::controller::FailureKind;
use reowolf::internals::round::{Predicate, Var};
use reowolf::internals::wire::{Epoch, Frame, Outbox, Payload, Timing, Version};

use crate::promises::{gate, through, wire};
use crate::queues::at_rest;
use crate::sim::attack::{self, drain};
use crate::sim::{Sim, Weather, get, nothing, put};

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

/// Writes that real peers made.
fn traffic() -> Vec<Vec<u8>> {
    let writes = Rc::new(RefCell::new(Vec::new()));
    let mut sim = Sim::new(through(gate()), Weather::CALM, 1);
    let seen = writes.clone();
    sim.tamper = Some(Box::new(move |bytes| {
        seen.borrow_mut().push(bytes.strip_prefix(b"REOW\x02").unwrap_or(bytes).to_vec());
    }));
    (0..3).for_each(|peer| sim.connect(peer));
    while sim.next_event(1000).is_some() {}
    for message in ["yes".to_owned(), "no".to_owned(), "y".repeat(2000)] {
        sim.round(&[vec![put(0, message)], vec![nothing()], vec![get(1)]]);
    }
    sim.offer(0, &[nothing()], Some(10));
    sim.next_outcome(1000);
    sim.call(0, |controller, now| controller.leave(now));

    // Two clients of one seat add the frames of links between sides.
    let client = wire().dial([1], 0, "");
    let tamper = sim.tamper.take();
    let mut sim =
        Sim::new(vec![gate().listen([0], "").open(), client.clone(), client], Weather::CALM, 1);
    sim.tamper = tamper;
    for peer in 0..3 {
        sim.connect(peer);
        while sim.next_event(1000).is_some() {}
    }
    for message in ["yes", "no"] {
        sim.offer(0, &[get(1), nothing()], None);
        sim.offer(1, &[put(0, message), nothing()], None);
        while sim.next_event(5000).is_some() {}
    }

    // A queue adds its messages and credit.
    let (tamper, putter) = (sim.tamper.take(), wire().dial([1], 1, "").queue([1], 2));
    let mut sim = at_rest(vec![putter, wire().listen([0], "")]);
    sim.tamper = tamper;
    sim.round(&[vec![put(0, "m")], vec![get(1)]]);
    writes.take()
}

#[test]
fn damaged_bytes_never_panic_the_decoder() {
    let writes = traffic();
    assert!(writes.iter().all(|write| attack::decoder(write) > 0));
    for seed in 0..5000 {
        let _replay = crate::random::Replay(seed);
        let mut rng = Rng::with_seed(seed);
        let mut bytes =
            (0..3).flat_map(|_| writes[rng.usize(..writes.len())].clone()).collect::<Vec<_>>();
        for _ in 0..rng.u8(1..4) {
            let place = rng.usize(..bytes.len().min(200));
            bytes[place] = [rng.u8(..), rng.u8(..20), 0xFF][rng.usize(..3)];
        }
        attack::decoder(&bytes);
    }
}

#[test]
fn damaged_traffic_never_panics_a_controller() {
    let undamaged = [1, 33, 65, 97].map(|seed| attack::controller(&[seed]));
    assert_eq!(undamaged, [0; 4], "undamaged, no peer ends");
    let ended = |seeds, queues| {
        let play = |seed| {
            let _replay = crate::random::Replay(seed);
            let mut rng = Rng::with_seed(seed);
            let mut script: Vec<_> = (0..1 + 4 * rng.usize(1..4)).map(|_| rng.u8(..)).collect();
            script[0] = script[0] & !attack::QUEUES | queues;
            if queues != 0 {
                // Queues need few writes, so the damage must come sooner.
                script.iter_mut().skip(1).step_by(4).for_each(|passed| *passed %= 48);
            }
            attack::controller(&script)
        };
        (0..seeds).map(play).filter(|&peers| peers > 0).count()
    };
    assert!(ended(700, 0) > 100, "the damage went unnoticed");
    let with_queues = ended(300, attack::QUEUES);
    assert!(with_queues > 40, "the damage to queues was noticed only {with_queues} times");
}
