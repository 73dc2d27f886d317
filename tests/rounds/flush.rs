//! Flushes on virtual time, and what the count of rounds tells after a doubt.

use reowolf::internals::controller::{Event, Failure, FailureKind, Flush, Moment, Unwritten};

use crate::sim::{Outcome, Sim, Spec, Weather, get, nothing, put};

const SECOND_US: u64 = 1_000_000;
const ROUGH: Weather = Weather { max_delay_us: 3000, splits: true, us_per_kib: 0 };
const PDL: &str = r#"
    import std.peer;
    composite feed(in a, out subscriber, in spare, out neighbour) {
        new publisher(a, {subscriber}, 4);
        new sync(spare, neighbour);
    }
    composite chain(in a, out b) {
        channel c -> d;
        channel e -> f;
        new nfifo(a, c, 100);
        new fifo(d, e);
        new fifo(f, b);
    }
    primitive counter(in a, out b) {
        for (long rounds = 0; true; rounds++) synchronous { if (fires(a)) put(b, get(a)); }
    }
    primitive late(in a, out b) {
        msg held = null;
        synchronous { held = get(a); }
        for (int i = 0; i < 100; i++) synchronous {}
        while (held != null) synchronous { if (fires(b)) { put(b, held); held = null; } }
        while (true) synchronous {}
    }
    primitive clock(in a, out b) {
        while (true) synchronous { if (fires(b)) put(b, "tick"); }
    }"#;

fn pair(sender: &str, preemptive: [bool; 2], weather: Weather, seed: u64) -> Sim {
    let specs = [Spec::new(PDL, sender).dial([1], 1, ""), Spec::new(PDL, "sync").listen([0], "")];
    let specs = specs.into_iter().zip(preemptive);
    Sim::connected(
        specs.map(|(spec, is)| spec.with(|it| it.preemptive = is)).collect(),
        weather,
        seed,
    )
}

/// Peer 0 puts so many numbers, and the other takes none.
fn fill(sim: &mut Sim, count: u8, is_receiver_preemptive: bool) {
    for number in 0..count {
        sim.offer(0, &[put(0, [number])], None);
        if !is_receiver_preemptive {
            // A preemptive sender's report must be there first, or the round would be without it.
            assert_eq!(sim.next_outcome(SECOND_US), None);
            sim.offer(1, &[nothing()], None);
        }
        for _ in 0..if is_receiver_preemptive { 1 } else { 2 } {
            assert_eq!(sim.next_outcome(SECOND_US).map(|(_, outcome)| outcome), Some(Ok(0)));
        }
    }
}

/// Runs a flush of peer 0 as a driver would, and tells `other` of the other peers' outcomes.
fn flush(
    sim: &mut Sim,
    timeout_us: u64,
    mut other: impl FnMut(&mut Sim, Outcome),
) -> Result<(), Failure> {
    let (now, end) = (Moment(sim.now_us), Moment(sim.now_us + timeout_us));
    let mut flush = Flush::new(&sim.peers[0].controller, now, Some(end));
    loop {
        sim.call(0, |controller, now| flush.advance(controller, now, &Unwritten::default()));
        if let Some(result) = flush.result() {
            return result.clone();
        }
        if sim.events.is_empty() {
            sim.step(flush.next_deadline().expect("it has a timeout").0.max(sim.now_us));
        }
        match sim.events.pop_front() {
            Some((0, Event::Outcome(outcome))) => {
                sim.call(0, |controller, now| flush.handle_outcome(controller, now, outcome));
            }
            Some((_, Event::Outcome(outcome))) => other(sim, outcome),
            _ => {}
        }
    }
}

fn test(sim: &mut Sim) -> Result<(), Failure> {
    flush(sim, 0, |_, outcome| panic!("{outcome:?}"))
}

/// The receiver only ever gets. So an empty offer too many would fail it, if it is cooperative.
#[test]
fn every_message_arrives_and_then_the_end() {
    for seed in 0..120 {
        println!("seed {seed}");
        let (preemptive, count) = ([seed & 1 == 1, seed & 2 == 2], 1 + seed as u8 % 23);
        let has_lead = preemptive[1] && seed & 4 == 4;
        let mut sim = pair(if has_lead { "chain" } else { "ufifo" }, preemptive, ROUGH, seed);
        fill(&mut sim, count, preemptive[1]);
        let held = format!("hold {count} message");
        assert!(test(&mut sim).is_err_and(|it| it.text.contains(&held)));

        let (mut got, mut ends) = (Vec::new(), Vec::new());
        let mut receive = |sim: &mut Sim, outcome: Outcome| match outcome {
            Ok(_) => {
                got.extend_from_slice(sim.gotten(1, 1).unwrap());
                sim.offer(1, &[get(1)], None);
            }
            Err(failure) => ends.push(failure.kind),
        };
        sim.offer(1, &[get(1)], None);
        assert_eq!(flush(&mut sim, 60 * SECOND_US, &mut receive), Ok(()));
        sim.call(0, |controller, now| controller.leave(now));
        while let Some((1, outcome)) = sim.next_outcome(SECOND_US) {
            receive(&mut sim, outcome);
        }
        assert_eq!((got, ends), ((0..count).collect(), vec![FailureKind::Closed]));
        assert_eq!(sim.peers[0].controller.rounds(), sim.peers[1].controller.rounds());
    }
}

#[test]
fn a_flush_that_waits_for_an_absent_application_does_not_spin() {
    for is_preemptive in [false, true] {
        let mut sim = pair("ufifo", [is_preemptive, true], Weather::CALM, 1);
        fill(&mut sim, 2, true);
        let start_us = sim.now_us;
        let failure = flush(&mut sim, SECOND_US, |_, _| {}).unwrap_err();
        assert_eq!(failure.kind, FailureKind::Timeout);
        assert!((SECOND_US..SECOND_US + 1000).contains(&(sim.now_us - start_us)));
        let rounds = sim.peers[0].controller.rounds();
        assert!(rounds <= if is_preemptive { 2 } else { 1020 }, "{rounds}");
    }
}

#[test]
fn silent_rounds_are_waited_for_only_if_a_message_follows() {
    let mut sim = pair("counter", [false, true], Weather::CALM, 1);
    assert_eq!(test(&mut sim), Ok(()));

    let mut sim = pair("late", [false, true], Weather::CALM, 1);
    fill(&mut sim, 1, true);
    sim.offer(1, &[get(1)], None);
    assert_eq!(flush(&mut sim, SECOND_US, |_, outcome| assert_eq!(outcome, Ok(0))), Ok(()));
    assert_eq!(sim.peers[0].controller.rounds(), 102);

    let mut sim = pair("clock", [false, true], Weather::CALM, 1);
    assert!(test(&mut sim).is_err_and(|it| it.text.contains("hold at least ")));
}

#[test]
fn a_connector_that_is_over_fails_a_flush_only_if_something_is_left() {
    for (count, is_killed) in [(0, false), (0, true), (3, false), (3, true)] {
        let mut sim = pair("ufifo", [false, true], Weather::CALM, 1);
        fill(&mut sim, count, true);
        match is_killed {
            true => sim.kill(1),
            false => sim.call(1, |controller, now| controller.leave(now)),
        }
        assert_eq!(sim.next_outcome(SECOND_US), None);
        let kind = if is_killed { FailureKind::PeerLost } else { FailureKind::Closed };
        match flush(&mut sim, SECOND_US, |_, _| {}) {
            Ok(()) => assert_eq!(count, 0),
            Err(it) => assert!(it.kind == kind && it.text.contains("3 messages"), "{it:?}"),
        }
        assert_eq!(sim.peers[0].controller.rounds(), u64::from(count));
    }
}

/// The neighbour stays away, so the empty offer stands until the subscriber takes its backlog along.
#[test]
fn an_empty_offer_that_has_lost_its_purpose_is_withdrawn() {
    for decider in 0..2 {
        let mut feed = Spec::new(PDL, "feed").listen([1], "news").dial([3], 1, "");
        feed.bindings[1] = feed.bindings[1].clone().opened();
        let sink = || Spec::new(PDL, "sync");
        let mut specs = vec![feed, sink().listen([0], ""), sink().dial([0], 0, "news")];
        specs[decider].config.decider_bias = 9;
        let mut sim = Sim::new(specs, ROUGH, 1);
        (0..3).for_each(|peer| sim.connect(peer));
        assert_eq!(sim.next_outcome(SECOND_US), None);
        fill(&mut sim, 2, false);
        assert!(test(&mut sim).is_err_and(|it| it.text.contains("2 messages")));

        // The subscriber's offer cannot be taken without the neighbour, and it leaves at its timeout.
        sim.offer(2, &[get(1)], Some(SECOND_US));
        let leave = |sim: &mut Sim, outcome: Outcome| {
            assert_eq!(outcome.unwrap_err().kind, FailureKind::Timeout);
            sim.call(2, |controller, now| controller.leave(now));
        };
        let start_us = sim.now_us;
        assert_eq!(flush(&mut sim, 60 * SECOND_US, leave), Ok(()));
        assert!((SECOND_US..2 * SECOND_US).contains(&(sim.now_us - start_us)));

        sim.offer(1, &[get(1)], None);
        assert_eq!(sim.next_outcome(SECOND_US), None);
        sim.offer(0, &[put(2, "next")], None);
        assert_eq!([(); 2].map(|()| sim.next_outcome(SECOND_US).unwrap().1), [Ok(0), Ok(0)]);
        assert_eq!(sim.peers[0].controller.rounds(), 3);
    }
}

#[test]
fn only_a_peer_that_takes_its_remains_is_safe_to_leave_at_once() {
    for takes_remains in [false, true] {
        let receiver =
            Spec::new(PDL, "ufifo").listen([0], "").with(|it| it.takes_remains = takes_remains);
        let sim = Sim::connected(vec![Spec::new(PDL, "sync").dial([1], 1, ""), receiver], ROUGH, 1);
        assert_eq!(sim.peers[0].controller.may_strand_others(), !takes_remains);
    }
}

/// The sender is preemptive, and rounds have passed without it, so its count of syncs is no guide.
#[test]
fn after_a_doubt_a_higher_count_elsewhere_means_that_the_round_committed() {
    let mut seen = [0; 2];
    for seed in 0..200 {
        let sender = Spec::new(PDL, "sync").dial([1], 1, "").with(|it| it.preemptive = true);
        let receiver = Spec::new(PDL, "sync").listen([0], "").with(|it| it.decider_bias = 9);
        let mut sim = Sim::connected(vec![sender, receiver], ROUGH, seed);
        for _ in 0..3 {
            sim.offer(1, &[nothing()], None);
            assert_eq!(sim.next_outcome(SECOND_US), Some((1, Ok(0))));
        }
        assert_eq!(sim.next_outcome(SECOND_US), None);
        sim.offer(0, &[put(0, "once")], None);
        sim.offer(1, &[get(1)], None);
        let cut_us = sim.now_us + sim.rng.u64(..3000);
        while sim.step(cut_us) {}
        sim.partition(|peer| peer == 0);
        let mut outcomes = [(); 2].map(|()| sim.next_outcome(60 * SECOND_US).unwrap());
        outcomes.sort_by_key(|(peer, _)| *peer);
        if outcomes[0].1.as_ref().is_err_and(|it| it.kind == FailureKind::InDoubt) {
            let has_arrived = outcomes[1].1.is_ok();
            let counts = [0, 1].map(|peer| sim.peers[peer].controller.rounds());
            assert_eq!(counts, [3, 3 + u64::from(has_arrived)], "seed {seed}");
            seen[usize::from(has_arrived)] += 1;
        }
    }
    assert!(seen.iter().all(|&count| count > 0), "{seen:?}");
}
