//! Partners that break the rules of a queue, or are too old to know them.

use reowolf::internals::controller::{
    Controller, DialId, Event, Failure, FailureKind, ListenerId, Moment,
};
use reowolf::internals::round::Var;
use reowolf::internals::wire::{Amount, Frame, Outbox, Run, Version};

use super::flow::{at_rest, pair, rest, sync, take};
use crate::hostile::encode;
use crate::promises::wire;
use crate::sim::attack::drain;
use crate::sim::{Sim, Spec, Weather, get, put};

fn queued(var: u32, count: usize, length: usize) -> Vec<u8> {
    let mut run = Run::default();
    (0..count).for_each(|_| run.push(&vec![b'x'; length]));
    encode(Frame::Queued(Var(var), run))
}

fn long(length: usize) -> Vec<u8> {
    encode(Frame::QueuedLong(Var(0), vec![b'x'; length].into()))
}

fn credit(messages: u64, bytes: u64) -> Vec<u8> {
    encode(Frame::Credit(Var(0), Amount { messages, bytes }))
}

/// What a putter may not send to a queue of 4 messages and 10,000 bytes, after how many of its
/// messages were sound, and what it is told.
fn misdeeds() -> Vec<(Vec<u8>, usize, &'static str)> {
    vec![
        (queued(0, 5, 1), 0, "more messages than its queue had room for"),
        (queued(0, 1, 1).repeat(5), 4, "more messages than its queue had room for"),
        (queued(0, 3, 5000), 0, "more messages than its queue had room for"),
        (long(9000).repeat(3), 2, "more messages than its queue had room for"),
        (long(1), 0, "a short message as a long one"),
        (queued(1, 1, 1), 0, "a queue that it does not have"),
        (credit(1, 9), 0, "a queue that it does not have"),
        (vec![2, 21, 0], 0, "truncated"),
        (vec![4, 21, 0, 9, 1], 0, "truncated"),
        (encode(Frame::Confirm), 0, "out of turn"),
    ]
}

fn assert_lost(failure: Failure, words: &str) {
    assert_eq!(failure.kind, FailureKind::PeerLost, "{failure:?}");
    assert!(failure.text.contains(words), "{failure:?} lacks `{words}`");
}

#[test]
fn a_putter_that_ignores_its_credit_or_sends_junk_is_lost() {
    for (bytes, sound, words) in misdeeds() {
        let mut specs = pair(4);
        specs[1].config.max_queue_bytes = 10_000;
        let mut sim = at_rest(specs);
        sim.freeze(0);
        sim.inject(0, bytes);
        rest(&mut sim);
        (0..sound).for_each(|_| assert!(take(&mut sim, 1, 1).starts_with('x')));
        assert_lost(sync(&mut sim, 1, get(1)).unwrap_err(), words);
    }
}

#[test]
fn at_an_open_port_such_a_putter_makes_way_for_the_next() {
    for (bytes, sound, _) in misdeeds() {
        let server = wire().listen([0], "").open().with(|config| config.max_queue_bytes = 10_000);
        let client = wire().dial([1], 0, "").queue([1], 4);
        let mut sim = Sim::new(vec![server, client.clone(), client], Weather::CALM, 1);
        for peer in 0..3 {
            sim.connect(peer);
            rest(&mut sim);
        }
        sim.freeze(1);
        sim.inject(1, bytes);
        rest(&mut sim);
        (0..sound).for_each(|_| assert!(take(&mut sim, 0, 1).starts_with('x')));
        rest(&mut sim);
        sync(&mut sim, 2, put(0, "next")).unwrap();
        assert_eq!(take(&mut sim, 0, 1), "next");
    }
}

#[test]
fn a_getter_that_gives_false_credit_is_lost() {
    let amounts = [(3, 27), (1, 19), (2, 9), (1, 18), (u64::MAX, u64::MAX)];
    let false_credit = amounts.map(|(messages, bytes)| (credit(messages, bytes), "credit for"));
    for (bytes, words) in false_credit.into_iter().chain([(queued(0, 1, 1), "does not have")]) {
        let mut sim = at_rest(pair(2));
        (0..2).for_each(|_| assert!(sync(&mut sim, 0, put(0, "m")).is_ok()));
        sim.freeze(1);
        sim.inject(1, bytes);
        assert_lost(sync(&mut sim, 0, put(0, "m")).unwrap_err(), words);
    }
}

fn connecting(Spec { network, bindings, config, .. }: Spec) -> Controller {
    let mut controller = Controller::new(network, bindings, config);
    controller.connect(Moment(0));
    controller
}

fn connect_failure(controller: &mut Controller) -> Failure {
    let failure = |event| if let Event::ConnectFailed(it) = event { Some(it) } else { None };
    std::iter::from_fn(|| controller.poll_event()).find_map(failure).expect("connect fails")
}

#[test]
fn a_listener_may_not_put_before_it_has_let_the_dialler_in() {
    let mut dialler = connecting(wire().dial([0, 1], 1, "").queue([0], 4));
    let mut listener = connecting(wire().listen([0, 1], "").open().with(|config| config.id = 1));
    let (now, name) = (Moment(0), "there".to_owned());
    let near = dialler.handle_dialled(now, DialId(1), name.clone());
    let far = listener.handle_accepted(now, ListenerId(0), name);
    listener.handle_bytes(now, far, &drain(dialler.outbox(near)));
    dialler.handle_bytes(now, near, &[drain(listener.outbox(far)), queued(0, 1, 1)].concat());
    assert_lost(connect_failure(&mut dialler), "before its lineage");
}

#[test]
fn a_peer_of_version_1_is_refused_at_a_queue() {
    let old = wire().dial([1], 1, "").with(|config| config.newest_version = Version::V1);
    let mut sim = Sim::new(vec![old, wire().listen([0], "").queue([0], 4)], Weather::CALM, 1);
    (0..2).for_each(|peer| sim.connect(peer));
    let Some((0, Event::ConnectFailed(as_dialler))) = sim.next_event(5000) else {
        panic!("the old dialler was let in")
    };

    let mut dialler = connecting(pair(4).remove(0));
    let link = dialler.handle_dialled(Moment(0), DialId(1), "there".to_owned());
    let mut old = Outbox::default();
    old.preface();
    let words = "the dialler speaks version 2 of the wire protocol, and this one speaks 1";
    old.push(&Frame::Refusal(words.to_owned()));
    dialler.handle_bytes(Moment(0), link, &drain(&mut old));

    for Failure { kind, text } in [as_dialler, connect_failure(&mut dialler)] {
        assert_eq!(kind, FailureKind::Refused);
        assert!(["a queue", "too old", "upgrade it"].iter().all(|it| text.contains(it)), "{text}");
    }
}
