//! All peers are stopped for longer than any timeout, and then continued.

use reowolf::internals::controller::{Controller, FailureKind, ListenerId, Moment};

use super::*;
use crate::sim::cutting::Told;

/// Just over the shortest timeout, and far over the longest.
const PAUSES_US: [u64; 2] = [TIMEOUT_US + 1, 100 * RESUME_US];

/// They go on one after the other, and `first` finds nothing to read.
fn pause_both(sim: &mut Sim, pause_us: u64, first: usize) {
    (0..2).for_each(|peer| sim.freeze(peer));
    wait(sim, pause_us);
    sim.thaw(first);
    wait(sim, TIMEOUT_US / 4);
    sim.thaw(1 - first);
}

fn cases() -> impl Iterator<Item = (u64, usize)> {
    PAUSES_US.into_iter().flat_map(|pause_us| [(pause_us, 0), (pause_us, 1)])
}

#[test]
fn no_kind_of_link_is_lost_or_even_dialled_again() {
    let kinds: [fn() -> [Spec; 2]; 4] = [
        || [impatient(dialler()), impatient(listener())],
        || [resuming(dialler()), resuming(listener())],
        || [impatient(dialler().open()), impatient(listener().open())],
        || [queued(impatient(dialler()), 1, 4), impatient(listener())],
    ];
    for (kind, (pause_us, first)) in kinds.into_iter().flat_map(|it| cases().map(move |c| (it, c)))
    {
        let mut sim = started(kind());
        // At every point between two keep-alives.
        for _ in 0..12 {
            pause_both(&mut sim, pause_us, first);
            assert_eq!(wait(&mut sim, TIMEOUT_US + TIMEOUT_US / 47), []);
        }
        assert_passes(&mut sim, b"awake");
        assert_eq!(sim.connection_count(), 1);
    }
}

#[test]
fn a_peer_that_does_not_go_on_is_still_lost() {
    let mut sim = started([impatient(dialler()), impatient(listener())]);
    (0..2).for_each(|peer| sim.freeze(peer));
    wait(&mut sim, RESUME_US);
    sim.thaw(0);
    wait(&mut sim, TIMEOUT_US);
    assert_eq!(why_over(&sim, 0).unwrap().kind, FailureKind::PeerLost);
}

#[test]
fn a_stranger_keeps_its_time_to_say_hello_and_no_more() {
    for pause_us in PAUSES_US {
        let Spec { network, bindings, config, .. } = impatient(listener());
        let (mut controller, mut now) = (Controller::new(network, bindings, config), Moment(0));
        controller.connect(now);
        let link = controller.handle_accepted(now, ListenerId(0), "slow".to_owned());
        now = Moment(pause_us);
        controller.advance(now);
        while controller.poll_event() != Some(Event::Close(link)) {
            now = controller.next_deadline().expect("it is kept for ever");
            controller.advance(now);
        }
        assert!((TIMEOUT_US * 3 / 4..=TIMEOUT_US).contains(&(now.0 - pause_us)), "{now:?}");
    }
}

#[test]
fn a_suspended_link_keeps_its_time_to_resume() {
    for first in 0..2 {
        let mut sim = pair();
        sim.cutter.parted_until_us = sim.now_us + 2 * RESUME_US + RESUME_US / 2;
        sim.cut_latest(Told::Both);
        wait(&mut sim, SOON_US);
        pause_both(&mut sim, 2 * RESUME_US, first);
        assert_passes(&mut sim, b"resumed");
    }
}

#[test]
fn a_lingering_link_keeps_its_time_to_deliver() {
    for pause_us in PAUSES_US {
        let mut sim = started([queued(impatient(dialler()), 1, 4), impatient(listener())]);
        sim.freeze(1);
        sim.offer(0, &[put(0, "last")], None);
        sim.call(0, |controller, now| controller.leave(now));
        sim.freeze(0);
        wait(&mut sim, pause_us);
        sim.thaw(0);
        wait(&mut sim, TIMEOUT_US / 2);
        assert!(sim.peers[0].controller.is_lingering());
        sim.thaw(1);
        wait(&mut sim, SOON_US);
        assert!(!sim.peers[0].controller.is_lingering());
    }
}
