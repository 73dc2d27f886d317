//! Nobody else can take a link over, and nobody gets away with a false count.

use reowolf::internals::controller::{DialId, FailureKind, ListenerId, Moment};
use reowolf::internals::wire::{Frame, Outbox, Token, Upkeep, Version};

use super::*;
use crate::sim::attack::drain;
use crate::sim::cutting::{Cut, Told};

/// The preface, and a frame of two tokens.
const RESUME_BYTES: usize = 5 + 2 + 32;

fn encoded(frame: Frame) -> Vec<u8> {
    let mut outbox = Outbox::default();
    outbox.set_version(Version::V2);
    outbox.push(&frame);
    drain(&mut outbox)
}

/// What the listener says to a stranger that sends these bytes and hangs up.
fn answer_to(sim: &mut Sim, bytes: &[u8]) -> String {
    let (controller, now) = (&mut sim.peers[1].controller, Moment(sim.now_us));
    let link = controller.handle_accepted(now, ListenerId(0), "stranger".to_owned());
    controller.handle_bytes(now, link, bytes);
    let answer = drain(controller.outbox(link));
    controller.handle_closed(now, link, "it hung up");
    String::from_utf8_lossy(&answer).into_owned()
}

/// Breaks the link, and gives all that the dialler sends on its next connection.
fn overhear_resuming(sim: &mut Sim) -> Vec<u8> {
    sim.written = Some(Vec::new());
    sim.cut_latest(Told::Both);
    wait(sim, SOON_US);
    let written = sim.written.take().unwrap();
    let from_dialler: Vec<_> = written.into_iter().filter(|it| it.from == 0).collect();
    let first = from_dialler[0].stream;
    from_dialler.into_iter().filter(|it| it.stream == first).flat_map(|it| it.bytes).collect()
}

#[test]
fn a_replayed_or_guessed_resume_is_refused_and_disturbs_nothing() {
    for is_suspended in [false, true] {
        let mut sim = pair();
        let overheard = overhear_resuming(&mut sim);
        if is_suspended {
            sim.cutter.parted_until_us = sim.now_us + SOON_US;
            sim.cut_latest(Told::Both);
        }
        let proof = encoded(Frame::Upkeep(Upkeep::Proof { received: 0, seal: Token::default() }));
        let guessed_proof = [&overheard[..RESUME_BYTES], &proof].concat();
        let mut guessed_name = overheard.clone();
        guessed_name[8] ^= 1;
        for bytes in [overheard, guessed_proof, guessed_name] {
            assert!(answer_to(&mut sim, &bytes).contains("it has no such link"));
        }
        assert_passes(&mut sim, b"still ours");
        assert_eq!(sim.connection_count(), 2 + usize::from(is_suspended));
    }
}

#[test]
fn a_proof_that_was_kept_from_the_listener_is_of_no_use_to_another() {
    let (mut sim, told) = (pair(), Told::Nobody);
    sim.cutter.cuts =
        vec![Cut { connection: 1, towards_listener: true, after_bytes: RESUME_BYTES, told }];
    let overheard = overhear_resuming(&mut sim);
    assert!(overheard.len() > RESUME_BYTES);
    assert!(answer_to(&mut sim, &overheard).contains("it has no such link"));
    assert_passes(&mut sim, b"still ours");
}

#[test]
fn a_listener_must_prove_itself_too() {
    let mut sim = pair();
    // The listener's proof is the first write that begins with one and follows the dialler's.
    let mut proofs = 0;
    sim.tamper = Some(Box::new(move |bytes| {
        proofs += usize::from(bytes[1] == 26);
        if bytes[1] == 26 && proofs == 2 {
            let last = usize::from(bytes[0]);
            bytes[last] ^= 1;
        }
    }));
    sim.cut_latest(Told::Both);
    wait(&mut sim, SOON_US);
    assert!(why_over(&sim, 0).unwrap().text.contains("somebody else listens there"));
}

/// Carries what a new stream of the dialler's says to the listener and back, as the holder of a
/// certificate with the same names could. Says whether the listener takes it for the link.
fn is_taken_with(sessions: [u8; 2]) -> bool {
    let mut sim = Sim::new(vec![resuming(dialler()), resuming(listener())], Weather::CALM, 1);
    sim.cutter.certificates = vec!["twin", "twin"];
    (0..2).for_each(|peer| sim.connect(peer));
    wait(&mut sim, SOON_US);
    sim.cutter.parted_until_us = u64::MAX;
    sim.cut_latest(Told::Both);
    wait(&mut sim, SOON_US);
    let now = Moment(sim.now_us);
    let streams = [
        sim.peers[0].controller.handle_dialled(now, DialId(1), "between".to_owned()),
        sim.peers[1].controller.handle_accepted(now, ListenerId(0), "between".to_owned()),
    ];
    for (peer, session) in sessions.into_iter().enumerate() {
        sim.peers[peer].controller.handle_session(streams[peer], b"twin", [session; 16]);
    }
    for from in [0, 1, 0] {
        let bytes = drain(sim.peers[from].controller.outbox(streams[from]));
        sim.peers[1 - from].controller.handle_bytes(now, streams[1 - from], &bytes);
    }
    sim.peers[1].controller.has_resumed(streams[1])
}

#[test]
fn a_proof_is_good_only_in_the_tls_session_that_it_was_made_for() {
    assert!(is_taken_with([1, 1]));
    assert!(!is_taken_with([1, 2]));
}

#[test]
fn a_link_is_bound_to_both_certificates() {
    let cases = [
        (["ann", "bob"], None),
        (["ann's other", "bob"], Some("it has no such link")),
        (["ann", "bob's other"], Some("the listener has another certificate")),
    ];
    for (later, words) in cases {
        let mut sim = Sim::new(vec![resuming(dialler()), resuming(listener())], Weather::CALM, 1);
        sim.cutter.certificates = vec!["ann", "bob"];
        (0..2).for_each(|peer| sim.connect(peer));
        wait(&mut sim, SOON_US);
        sim.cutter.certificates = later.to_vec();
        sim.cut_latest(Told::Both);
        wait(&mut sim, SOON_US);
        match words {
            None => assert_passes(&mut sim, b"the same two"),
            Some(words) => assert!(why_over(&sim, 0).unwrap().text.contains(words)),
        }
    }
}

#[test]
fn a_connected_listener_still_refuses_a_hello() {
    let mut sim = Sim::new(vec![resuming(dialler()), resuming(listener())], Weather::CALM, 1);
    sim.written = Some(Vec::new());
    (0..2).for_each(|peer| sim.connect(peer));
    wait(&mut sim, SOON_US);
    let hello = sim.written.take().unwrap().remove(0).bytes;
    assert!(answer_to(&mut sim, &hello).contains("too few free"));
    assert_passes(&mut sim, b"still ours");
    assert_eq!(sim.connection_count(), 1);
}

#[test]
fn a_false_count_loses_the_link_at_once() {
    let mut sim = pair();
    sim.inject(0, encoded(Frame::Upkeep(Upkeep::Received(1 << 40))));
    wait(&mut sim, SOON_US);
    assert!(why_over(&sim, 1).unwrap().text.contains("a false count"));
    assert_eq!(why_over(&sim, 0).unwrap().kind, FailureKind::PeerLost);

    // Each in turn has had a frame that the other never sent, and says so in a true proof.
    for deceived in 0..2 {
        let mut sim = pair();
        sim.inject(1 - deceived, encoded(Frame::Ping));
        wait(&mut sim, 100);
        sim.cut_latest(Told::Both);
        wait(&mut sim, SOON_US);
        assert!(why_over(&sim, 1 - deceived).unwrap().text.contains("a false count"));
    }
}
