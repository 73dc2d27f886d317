//! Wherever components run, the peer is heard from meanwhile.

use std::time::Duration;

use reowolf::internals::controller::{Event, FailureKind, Flush, Moment, Unwritten};
use reowolf::internals::work::work_done;

use super::{SECOND_US, SLICE_US, WEATHER, connected, preemptive, spec};
use crate::promises::{through, wire};
use crate::sim::{Outcome, Sim, Spec, get, nothing, put};

/// About twenty slices, which is twice the peers' patience.
const TURNS: u32 = 1_000_000;
/// No call of a controller may run more than a few slices' worth.
const MAX_INSTRUCTIONS: u64 = 1_000_000;

fn impatient(specs: Vec<Spec>) -> Vec<Spec> {
    let timeout = Duration::from_micros(10 * SLICE_US);
    specs.into_iter().map(|spec| spec.with(|config| config.peer_timeout = timeout)).collect()
}

/// In the simulator no time passes within a call, so its length is told by its instructions.
fn briefly<T>(call: impl FnOnce() -> T) -> T {
    let before = work_done()[0];
    let result = call();
    let instructions = work_done()[0] - before;
    assert!(instructions <= MAX_INSTRUCTIONS, "one call ran {instructions} instructions");
    result
}

/// The next outcomes, in order of peer.
fn outcomes(sim: &mut Sim, count: usize) -> Vec<(usize, Outcome)> {
    let (mut outcomes, end_us) = (Vec::new(), sim.now_us + SECOND_US);
    while outcomes.len() < count {
        match sim.events.pop_front() {
            Some((peer, Event::Outcome(outcome))) => outcomes.push((peer, outcome)),
            Some(_) => {}
            None => assert!(briefly(|| sim.step(end_us)), "only {outcomes:?} came"),
        }
    }
    outcomes.sort_by_key(|it| it.0);
    outcomes
}

fn worker() -> Spec {
    spec(&format!("worker(turns={TURNS})"))
}

/// The worker is between the decider and a peer that it must tell.
fn offered(seed: u64) -> Sim {
    let mut sim = connected(impatient(through(worker())), 0, seed);
    sim.offer(0, &[put(0, "m"), nothing()], None);
    sim.offer(1, &[nothing()], None);
    sim.offer(2, &[get(1), nothing()], None);
    sim
}

#[test]
fn a_long_replay_loses_no_peer() {
    let mut sim = offered(1);
    assert_eq!(outcomes(&mut sim, 3), [(0, Ok(0)), (1, Ok(0)), (2, Ok(0))]);
    assert_eq!(sim.gotten(2, 1).unwrap(), b"m");
    assert!(
        sim.round(&[vec![nothing()], vec![nothing()], vec![nothing()]]).iter().all(Result::is_ok)
    );
}

#[test]
fn a_round_that_is_being_replayed_commits_whatever_happens_meanwhile() {
    let accidents: [fn(&mut Sim); 5] = [
        |sim| sim.kill(0),
        |sim| sim.call(0, |controller, now| controller.leave(now)),
        |sim| sim.call(1, |controller, _| controller.withdraw()),
        |sim| sim.call(2, |controller, _| controller.withdraw()),
        |sim| sim.call(2, |controller, now| controller.leave(now)),
    ];
    for (seed, accident) in (0..).zip(accidents) {
        let mut sim = offered(seed);
        assert_eq!(outcomes(&mut sim, 1), [(0, Ok(0))]);
        assert_eq!(sim.next_event(3 * SLICE_US), None, "the worker is still at it");
        accident(&mut sim);
        assert_eq!(outcomes(&mut sim, 2), [(1, Ok(0)), (2, Ok(0))], "accident {seed}");
        assert_eq!(sim.gotten(2, 1).unwrap(), b"m");
    }
}

#[test]
fn the_facts_of_an_earlier_vote_are_restored_in_slices() {
    let relay =
        "composite main(in a, out b, in c, out d) { new worker(a, b, 1000000); new sync(c, d); }";
    let relay = Spec::new(&format!("{}{relay}", super::PDL), "main").dial([1], 1, "");
    let mut sim = connected(impatient(vec![relay, preemptive(wire().listen([0], ""))]), 1, 1);
    sim.offer(0, &[put(0, "m")], None);
    assert_eq!(sim.next_event(SECOND_US), None);
    // It searches again, and the decision for its last report overtakes that.
    sim.call(0, |controller, _| controller.close_port(2));
    sim.offer(1, &[get(1)], None);
    assert_eq!(outcomes(&mut sim, 2), [(0, Ok(0)), (1, Ok(0))]);
}

#[test]
fn an_offer_that_came_too_late_for_a_long_replay_times_out_on_time() {
    let mut specs = impatient(through(worker()));
    specs[1].config.preemptive = true;
    let mut sim = connected(specs, 0, 1);
    sim.offer(0, &[put(0, "m"), nothing()], None);
    sim.offer(2, &[get(1), nothing()], None);
    assert_eq!(outcomes(&mut sim, 1), [(0, Ok(0))]);
    assert_eq!(sim.next_event(2 * SLICE_US), None);
    let began_us = sim.now_us;
    sim.offer(1, &[nothing()], Some(SLICE_US));
    assert_eq!(outcomes(&mut sim, 1)[0].1.as_ref().unwrap_err().kind, FailureKind::Timeout);
    assert!(sim.now_us - began_us <= 2 * SLICE_US);
    assert_eq!(outcomes(&mut sim, 1), [(2, Ok(0))]);
}

#[test]
fn a_side_replays_its_own_round_and_a_shared_one_in_slices() {
    let client = "composite main(in a, out b, in c, out d) {
        new worker(a, b, 1000000); new worker(c, d, 1000000);
    }";
    let client = Spec::new(&format!("{}{client}", super::PDL), "main").dial([1], 0, "");
    let server = preemptive(wire().listen([0], "").open());
    let mut sim = Sim::new(impatient(vec![server, client]), WEATHER, 1);
    (0..2).for_each(|peer| sim.connect(peer));
    while sim.next_event(SECOND_US / 10).is_some() {}
    sim.slice_us = SLICE_US;
    sim.offer(1, &[[put(2, "own"), get(3)].concat(), nothing()], None);
    assert_eq!(outcomes(&mut sim, 1), [(1, Ok(0))]);
    assert_eq!(sim.gotten(1, 3).unwrap(), b"own");
    sim.offer(0, &[get(1)], None);
    sim.offer(1, &[put(0, "shared"), get(3)], None);
    assert_eq!(outcomes(&mut sim, 1), [(0, Ok(0))]);
    assert_eq!(sim.next_event(3 * SLICE_US), None);
    sim.kill(0);
    assert_eq!(outcomes(&mut sim, 1), [(1, Ok(0))]);
}

#[test]
fn a_flush_looks_ahead_in_slices() {
    let holder = spec(&format!("holder(turns={TURNS})")).dial([1], 1, "");
    let mut sim = connected(impatient(vec![holder, preemptive(wire().listen([0], ""))]), 1, 1);
    sim.offer(0, &[put(0, "m")], None);
    assert_eq!(outcomes(&mut sim, 1), [(0, Ok(0))]);
    sim.offer(1, &[get(1)], None);
    let mut flush = Flush::new(&sim.peers[0].controller, Moment(sim.now_us), None);
    while flush.result().is_none() {
        assert!(sim.now_us < SECOND_US, "the flush never ends");
        briefly(|| sim.call(0, |it, now| flush.advance(it, now, &Unwritten::default())));
        match sim.next_outcome(SLICE_US) {
            Some((0, outcome)) => sim.call(0, |it, now| flush.handle_outcome(it, now, outcome)),
            Some((_, outcome)) => assert_eq!(outcome, Ok(0)),
            None => {}
        }
    }
    assert_eq!(flush.result(), Some(&Ok(())));
    assert_eq!(sim.gotten(1, 1).unwrap(), b"m");
}

#[test]
fn what_is_held_when_a_sender_leaves_is_counted_in_slices() {
    let sender = wire().dial([1], 1, "").queue([1], 4);
    let holder = preemptive(spec("holder(turns=400000)").listen([0], ""));
    let mut sim = Sim::new(vec![sender, holder], WEATHER, 1);
    (0..2).for_each(|peer| sim.connect(peer));
    while sim.next_event(SECOND_US / 10).is_some() {}
    sim.offer(0, &[put(0, "m")], None);
    while sim.next_event(SECOND_US / 10).is_some() {}
    sim.call(0, |controller, now| controller.leave(now));
    let end_us = sim.now_us + SECOND_US;
    while briefly(|| sim.step(end_us)) {}
    assert!(sim.peers[1].controller.is_over(), "what takes so long counts as endless");
}

#[test]
fn whether_a_silent_round_changes_anything_is_told_in_slices() {
    let specs = through(spec("dawdlers(count=50)")).into_iter().map(preemptive).collect::<Vec<_>>();
    for decider in 0..2 {
        let mut sim = connected(specs.clone(), decider, 1);
        let end_us = sim.now_us + SECOND_US;
        while briefly(|| sim.step(end_us)) {}
        assert!(sim.is_quiet() && sim.peers[1].controller.rounds() <= 1, "they come to rest");
        sim.offer(0, &[put(0, "m")], None);
        sim.offer(2, &[get(1)], None);
        assert_eq!(outcomes(&mut sim, 2), [(0, Ok(0)), (2, Ok(0))]);
    }
}
