//! Where resuming ends: time that runs out, an end without the option, and what is kept.

use reowolf::internals::controller::{Controller, DialId, FailureKind, LinkId, ListenerId, Moment};

use super::*;
use crate::promises::{gate, through};
use crate::sim::attack::drain;
use crate::sim::cutting::{Cut, Told};

#[test]
fn the_released_results_follow_when_the_time_has_run_out() {
    for (told, noticed_us) in [(Told::Both, 0), (Told::Nobody, TIMEOUT_US)] {
        let mut sim = pair();
        sim.offer(0, &[put(0, "voted")], None);
        sim.cutter.parted_until_us = u64::MAX;
        sim.cut_latest(told);
        sim.offer(1, &[get(1)], None);
        assert_eq!(wait(&mut sim, noticed_us + RESUME_US - 2 * SOON_US), []);
        for _ in 0..2 {
            let (peer, outcome) = sim.next_outcome(3 * SOON_US).expect("an end");
            let failure = outcome.unwrap_err();
            assert_eq!(failure.kind, [FailureKind::InDoubt, FailureKind::PeerLost][peer]);
            assert!(failure.text.contains("not back within resume_ms (1000)"), "{failure:?}");
            assert!(!sim.peers[peer].controller.is_lingering());
        }
    }
}

#[test]
fn each_break_has_the_whole_time() {
    let mut sim = pair();
    for _ in 0..3 {
        sim.cutter.parted_until_us = sim.now_us + RESUME_US - SOON_US;
        sim.cut_latest(Told::Both);
        assert_passes(&mut sim, b"late");
    }
}

#[test]
fn the_shorter_time_holds() {
    let patient = listener().with(|config| config.resume = Duration::from_secs(3600));
    let mut sim = started([resuming(dialler()), patient]);
    sim.kill(0);
    wait(&mut sim, RESUME_US + SOON_US);
    assert_eq!(why_over(&sim, 1).unwrap().kind, FailureKind::PeerLost);
}

#[test]
fn one_end_with_the_option_is_not_enough() {
    for peers in [[resuming(dialler()), listener()], [dialler(), resuming(listener())]] {
        let mut sim = started(peers);
        assert_passes(&mut sim, b"once");
        sim.cut_latest(Told::Both);
        (0..2).for_each(|it| assert_eq!(why_over(&sim, it).unwrap().kind, FailureKind::PeerLost));
    }
}

#[test]
fn a_restarted_listener_is_given_up_at_once() {
    for is_open in [false, true] {
        let open = |spec: Spec| if is_open { spec.open() } else { spec };
        let mut sim = started([resuming(open(dialler())), resuming(listener())]);
        assert_passes(&mut sim, b"first life");
        sim.cutter.parted_until_us = sim.now_us + 1000;
        sim.cut_latest(Told::Both);
        let Spec { network, bindings, config, .. } = resuming(listener()).with(|it| it.id = 7);
        sim.peers[1].controller = Controller::new(network, bindings, config);
        sim.connect(1);
        wait(&mut sim, 3 * SOON_US);
        if is_open {
            assert_eq!(sim.peers[0].controller.partner(1), 2);
            assert_passes(&mut sim, b"second life");
        } else {
            assert!(why_over(&sim, 0).unwrap().text.contains("has no such link"));
        }
    }
}

#[test]
fn a_link_that_breaks_while_connect_is_paused_is_resumed_by_the_next() {
    let peers = through(gate());
    let mut sim = Sim::new(peers.into_iter().map(resuming).collect(), Weather::CALM, 1);
    (0..2).for_each(|peer| sim.connect(peer));
    wait(&mut sim, SOON_US);
    sim.pause_connect(0);
    sim.cut_latest(Told::Both);
    wait(&mut sim, SOON_US);
    [0, 2].into_iter().for_each(|peer| sim.connect(peer));
    let events = wait(&mut sim, SOON_US);
    assert_eq!(events.iter().filter(|(_, event)| *event == Event::Connected).count(), 3);
}

#[test]
fn a_welcome_that_is_lost_holds_no_port() {
    for (listener, told) in [(listener(), Told::Dialler), (listener().open(), Told::Both)] {
        let mut sim = Sim::new(vec![resuming(dialler()), resuming(listener)], Weather::CALM, 1);
        sim.cutter.cuts =
            vec![Cut { connection: 0, towards_listener: false, after_bytes: 9, told }];
        (0..2).for_each(|peer| sim.connect(peer));
        wait(&mut sim, SOON_US);
        assert_eq!((sim.connection_count(), sim.peers[1].controller.partner(0)), (2, 1));
    }
}

#[test]
fn a_dialler_that_gives_up_before_its_welcome_holds_no_port() {
    let mut sim =
        Sim::new([dialler(), listener(), dialler()].map(resuming).into(), Weather::CALM, 1);
    (0..2).for_each(|peer| sim.connect(peer));
    while sim.connection_count() == 0 {
        sim.step(SOON_US);
    }
    sim.pause_connect(0);
    sim.connect(2);
    assert!(wait(&mut sim, SOON_US).contains(&(2, Event::Connected)));
}

fn kept_bytes(sim: &mut Sim) -> (usize, usize) {
    sim.peers[0].controller.outbox(LinkId(0)).kept_bytes()
}

#[test]
fn acknowledgements_ride_along_and_keep_little() {
    let traffic = |mut sim: Sim| {
        let before = sim.traffic;
        for _ in 0..500 {
            assert_passes(&mut sim, &[7; 500]);
            assert!(kept_bytes(&mut sim).0 < 20_000);
        }
        (sim.traffic.writes - before.writes, sim.traffic.bytes - before.bytes)
    };
    let (with, without) = (traffic(pair()), traffic(started([dialler(), deciding(listener())])));
    assert_eq!(with.0, without.0, "writes");
    assert!(with.1 > without.1 && with.1 < without.1 + without.1 / 1000, "{with:?} {without:?}");
}

#[test]
fn a_long_message_is_kept_by_reference_until_it_has_come() {
    let mut sim = pair();
    sim.cutter.deaf = Some(1);
    sim.offer(0, &[put(0, vec![7; 1 << 20])], None);
    let (frame_bytes, body_bytes) = kept_bytes(&mut sim);
    assert!(frame_bytes < 1000 && body_bytes == 1 << 20, "{frame_bytes} and {body_bytes}");
    let mut sim = pair();
    assert_passes(&mut sim, &vec![7; 1 << 20]);
    wait(&mut sim, TIMEOUT_US);
    assert_eq!(kept_bytes(&mut sim).1, 0);
}

/// Takes the `received` frames out of a write of short frames.
fn strike_counts(bytes: &mut Vec<u8>) {
    let mut at = 0;
    while let Some(&[length @ ..0x80, tag]) = bytes.get(at..at + 2) {
        let end = bytes.len().min(at + 1 + usize::from(length));
        if tag == 27 { drop(bytes.drain(at..end)) } else { at = end }
    }
}

#[test]
fn a_partner_that_never_acknowledges_is_dropped() {
    let small = |spec| resuming(spec).with(|config| config.limits.max_message_bytes = 1 << 20);
    let mut sim = started([small(wire().dial([0], 1, "")), small(wire().listen([1], "").open())]);
    sim.tamper = Some(Box::new(strike_counts));
    for round in 0..200 {
        sim.offer(1, &[put(0, vec![0x80 | round as u8; 1 << 20])], None);
        sim.offer(0, &[get(1)], None);
        for (_, event) in wait(&mut sim, 1000) {
            if let Event::Left(presence) = event {
                return assert!(
                    round > 16 && presence.why.contains("does not read"),
                    "{presence:?}"
                );
            }
        }
    }
    panic!("it is still there");
}

#[test]
fn a_link_in_shared_memory_is_not_resumable() {
    let [mut dialler, mut listener] = [dialler(), listener()].map(resuming).map(|spec| {
        let mut controller = Controller::new(spec.network, spec.bindings, spec.config);
        controller.connect(Moment(0));
        controller
    });
    let (dial, place) = (DialId(1), ListenerId(0));
    let dialled = dialler.handle_dialled(Moment(0), dial, String::new());
    let accepted = listener.handle_accepted(Moment(0), place, String::new());
    listener.handle_in_memory(accepted);
    listener.handle_bytes(Moment(0), accepted, &drain(dialler.outbox(dialled)));
    dialler.handle_bytes(Moment(0), dialled, &drain(listener.outbox(accepted)));
    assert!(dialler.awaited_ports().is_empty() && !dialler.may_resume() && !listener.may_resume());
}
