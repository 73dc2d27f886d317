//! A connector that is over stays for as long as its last bytes move, and no longer.

use reowolf::internals::controller::{FailureKind, PartnerId};

use super::*;
use crate::sim::cutting::Told;

const COUNT: usize = 400;

/// It does not resume.
fn queue(getter: Spec) -> Sim {
    started([queued(impatient(dialler()), 1, COUNT as u32), getter])
}

fn fill(sim: &mut Sim) {
    for index in 0..COUNT {
        sim.offer(0, &[put(0, [index as u8; 500])], None);
        assert_eq!(sim.next_outcome(0), Some((0, Ok(0))));
        wait(sim, 200);
    }
}

/// Has these peers leave, and gives the time until none lingers.
fn leave(sim: &mut Sim, peers: &[usize]) -> u64 {
    let start_us = sim.now_us;
    peers.iter().for_each(|&peer| sim.call(peer, |controller, now| controller.leave(now)));
    while peers.iter().any(|&peer| {
        let controller = &mut sim.peers[peer].controller;
        !controller.is_over() || controller.is_lingering()
    }) {
        assert!(sim.step(start_us + 60 * RESUME_US), "it lingers for ever");
    }
    sim.now_us - start_us
}

#[test]
fn a_queue_on_a_slow_path_is_handed_over_however_long_that_takes() {
    let mut sim = queue(listener());
    sim.weather.us_per_kib = 10_000;
    fill(&mut sim);
    assert!(leave(&mut sim, &[0]) > 15 * TIMEOUT_US);
    sim.cut_latest(Told::Both);
    for index in 0..=COUNT {
        sim.offer(1, &[get(1)], None);
        match sim.next_outcome(SOON_US).unwrap().1 {
            Ok(_) => assert_eq!(sim.gotten(1, 1).unwrap(), [index as u8; 500]),
            Err(failure) => return assert_eq!((index, failure.kind), (COUNT, FailureKind::Closed)),
        }
    }
    panic!("the queue has no end");
}

#[test]
fn keep_alives_are_not_progress() {
    let mut sim = queue(listener());
    sim.cutter.deaf = Some(1);
    fill(&mut sim);
    let ping = [1, 15];
    sim.inject(1, ping.repeat(2000));
    assert_eq!(leave(&mut sim, &[0]), TIMEOUT_US);
}

#[test]
fn a_prompt_end_keeps_nobody_waiting() {
    for leavers in [&[0][..], &[1], &[0, 1], &[1, 0]] {
        let mut sim = queue(listener());
        fill(&mut sim);
        assert!(leave(&mut sim, leavers) < 1000);
        assert!(leave(&mut pair(), leavers) < 1000);
    }
}

#[test]
fn a_resumable_link_waits_no_longer_than_it_could_be_resumed() {
    let mut sim = pair();
    sim.kill(0);
    assert!((RESUME_US..RESUME_US + SOON_US).contains(&leave(&mut sim, &[1])));
    let mut sim = pair();
    sim.freeze(0);
    assert!((RESUME_US..=RESUME_US + TIMEOUT_US).contains(&leave(&mut sim, &[1])));
}

#[test]
fn a_partner_that_is_dropped_while_its_link_is_down_still_hears_why() {
    let mut sim = started([resuming(dialler()), resuming(listener().open())]);
    sim.cutter.parted_until_us = sim.now_us + TIMEOUT_US;
    sim.cut_latest(Told::Both);
    sim.call(1, |controller, _| controller.drop_partner(PartnerId(1)).unwrap());
    assert_eq!(sim.peers[1].controller.partner(0), 0);
    wait(&mut sim, TIMEOUT_US + SOON_US);
    assert_eq!(why_over(&sim, 0).unwrap().kind, FailureKind::Closed);
    assert!(!sim.peers[1].controller.is_lingering());
}
