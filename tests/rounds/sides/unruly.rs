//! A client can harm only itself, and a link that would break the tree of sides is refused.

use reowolf::internals::controller::{Event, Failure, FailureKind};
use reowolf::internals::round::{Predicate, Var};
use reowolf::internals::wire::{Epoch, Frame, Outbox, Payload, Timing, Version};

use super::clients::{PDL, run_until, spec, started, sync_among};
use crate::sim::attack::drain;
use crate::sim::{Batch, Sim, Spec, Weather, get, put};

fn sender() -> Spec {
    spec("sync").dial([1], 0, "")
}

/// The failures of the next 30 ms, with their peers. Everything else is passed over.
fn failures(sim: &mut Sim) -> Vec<(usize, Failure)> {
    let (mut failures, end_us) = (Vec::new(), sim.now_us + 30_000);
    run_until(sim, end_us, |_, peer, event| {
        if let Event::Outcome(Err(failure)) | Event::ConnectFailed(failure) = event {
            failures.push((peer, failure));
        }
        true
    });
    failures
}

/// Peer 1 makes an offer that gets it dropped, and then peer 2 is served.
fn assert_dropped(server: Spec, offer: &[Batch], words: &str) {
    let mut sim =
        started(vec![server.listen(0..2, "").open(), sender(), sender()], Weather::CALM, 1);
    sim.offer(1, offer, None);
    sim.offer(0, &[get(2)], None);
    let [(1, failure)] = &failures(&mut sim)[..] else { panic!("not dropped") };
    assert!(failure.kind == FailureKind::Limit && failure.text.contains(words), "{failure:?}");
    assert_eq!(sim.peers[0].controller.partner(0), 0);
    sim.offer(2, &[put(0, "fine")], None);
    assert_eq!((failures(&mut sim), sim.gotten(0, 2)), (Vec::new(), Some(&b"fine"[..])));
}

#[test]
fn a_client_that_passes_a_limit_is_dropped_and_the_round_goes_on() {
    let many: Vec<_> = (0..9).map(|count| put(0, [count])).collect();
    assert_dropped(
        spec("merger(inputs=2)").with(|it| it.max_partner_rows = 8),
        &many,
        "max_partner_rows",
    );
    assert_dropped(
        spec("spin_merger(inputs=2)").with(|it| it.limits.max_steps = 5000),
        &[put(0, "spin")],
        "max_steps",
    );
}

#[test]
fn a_dialler_that_passes_its_own_limit_on_a_message_is_told_so() {
    let spinner = spec("spinner").dial([0], 0, "").with(|it| it.limits.max_steps = 5000);
    let mut sim = started(vec![spec("sync").listen([1], "").open(), spinner], Weather::CALM, 1);
    sim.offer(0, &[put(0, "spin")], None);
    sim.offer(1, &[get(1)], None);
    let [(1, failure)] = &failures(&mut sim)[..] else { panic!("not told") };
    assert!(
        failure.kind == FailureKind::Limit && failure.text.contains("max_steps"),
        "{failure:?}"
    );
}

#[test]
fn a_flood_from_a_client_is_cut_short() {
    let payload = |epoch, length| {
        let (predicate, message) = (Predicate::default(), Some(vec![0; length].into()));
        Frame::Payload(Payload {
            epoch: Epoch(epoch),
            var: Var(0),
            timing: Timing::Ahead,
            predicate,
            message,
        })
    };
    for (frame, words) in [
        (payload(0, 4096), "more speculative messages"),
        (payload(0, 0), "more speculative messages"),
        (payload(0, 4097), "max_message_bytes"),
        (payload(1, 1), "has not begun"),
        (Frame::Full, "out of turn"),
    ] {
        let server =
            spec("sync").listen([0], "").open().with(|it| it.limits.max_message_bytes = 4096);
        let mut sim = started(vec![server, sender()], Weather::CALM, 1);
        sim.freeze(1);
        let mut outbox = Outbox::default();
        outbox.set_version(Version::NEWEST);
        outbox.push(&frame);
        let bytes = drain(&mut outbox);
        let event = (0..20).find_map(|_| {
            sim.inject(1, bytes.repeat(if bytes.len() > 4000 { 1000 } else { 10_000 }));
            sim.next_event(2)
        });
        assert!(
            matches!(&event, Some((0, Event::Left(it))) if it.why.contains(words)),
            "{event:?}"
        );
    }
}

type Loop = fn(&mut Sim);

/// What peer 2 does whenever its last sync has ended.
const LOOPS: [(&str, Loop); 3] = [
    ("is refused", |sim| sim.offer(2, &[put(0, "no")], None)),
    ("withdraws", |sim| sim.offer(2, &[put(0, "no")], Some(5))),
    ("polls", |sim| sim.offer(2, &[put(0, "no"), Vec::new()], None)),
];
const FAR_US: u64 = 200;

/// The server's side has a second peer, far away, and peer 2 is much nearer.
#[test]
fn a_client_in_a_loop_does_not_hold_up_a_side_of_several_peers() {
    let hub = "composite hub(in client, in own, out output, out aside) { new read_merger({client, own}, output); }";

    for ((name, again), decider) in LOOPS.into_iter().flat_map(|it| [(it, 0), (it, 1)]) {
        println!("a client that {name}, where peer {decider} decides");
        let server =
            Spec::new(&format!("{PDL}{hub}"), "hub").listen([0], "").open().dial([3], 1, "");
        let mut specs =
            vec![server, spec("sync").listen([0], "").with(|it| it.preemptive = true), sender()];
        specs[decider].config.decider_bias = 1;
        let mut sim = started(specs, Weather::CALM, 1);
        sim.far = Some((1, FAR_US));
        again(&mut sim);
        let mut loops = 0;
        let mut eager = |sim: &mut Sim, peer, event| {
            if let (2, Event::Outcome(_)) = (peer, event) {
                loops += 1;
                again(sim);
            }
        };
        for _ in 0..20 {
            let since_us = sim.now_us;
            sync_among(&mut sim, 0, &[[put(1, "own"), get(2)].concat(), get(2)], &mut eager);
            assert!(sim.now_us - since_us <= 16 * FAR_US, "it took {} us", sim.now_us - since_us);
        }
        assert!(loops >= 2, "the client has not looped");
    }
}

/// The hub must read what its far listener sends, which takes two trips.
#[test]
fn a_client_in_a_loop_does_not_keep_a_hub_from_its_listener() {
    for (name, again) in LOOPS {
        println!("a client that {name}");
        let hub = spec("read_merger(inputs=2)").listen([0], "").dial([1], 1, "").open();
        let top = spec("sync").listen([1], "").open();
        let mut sim = Sim::new(vec![hub, top, sender()], Weather::CALM, 1);
        sim.far = Some((1, FAR_US));
        [1, 0, 2].into_iter().for_each(|peer| sim.connect(peer));
        assert_eq!(failures(&mut sim), []);
        again(&mut sim);
        sim.offer(1, &[put(0, "far")], None);
        let mut eager = |sim: &mut Sim, peer, event| match (peer, event) {
            (1, Event::Outcome(_)) => sim.offer(1, &[put(0, "far")], None),
            (2, Event::Outcome(_)) => again(sim),
            _ => {}
        };
        for _ in 0..5 {
            let since_us = sim.now_us;
            sync_among(&mut sim, 0, &[get(2)], &mut eager);
            assert!(sim.now_us - since_us <= 16 * FAR_US, "it took {} us", sim.now_us - since_us);
        }
    }
}

#[test]
fn a_frozen_reader_costs_the_server_one_millisecond_once() {
    let server = spec("router(outputs=2)").listen(1..3, "").open();
    let reader = |main| spec(main).dial([0], 0, "");
    let mut sim = started(vec![server, reader("reader"), reader("sync")], Weather::CALM, 1);
    sim.offer(1, &[get(1)], None);
    sim.offer(2, &[get(1)], None);
    assert_eq!(failures(&mut sim), []);
    sim.freeze(1);
    let since_us = sim.now_us;
    for count in 0..20 {
        sync_among(&mut sim, 0, &[put(0, [count])], &mut |sim, peer, _| {
            sim.offer(peer, &[get(1)], None)
        });
    }
    assert!(
        (1000..1200).contains(&(sim.now_us - since_us)),
        "it took {} us",
        sim.now_us - since_us
    );
}

fn assert_refused(specs: Vec<Spec>, peer: usize, words: &str) {
    let mut sim = Sim::new(specs, Weather::CALM, 1);
    (0..sim.peers.len()).for_each(|peer| sim.connect(peer));
    let mut all = failures(&mut sim);
    if sim.peers[peer].controller.identity().is_some() {
        sim.offer(peer, &[get(1)], None);
        all.extend(failures(&mut sim));
    }
    let is_it = |(at, it): &(usize, Failure)| {
        *at == peer && it.kind == FailureKind::Refused && it.text.contains(words)
    };
    assert!(all.iter().any(is_it), "{all:?}");
    assert!(!sim.peers[0].controller.is_over(), "the listener has ended");
}

#[test]
fn links_that_would_break_the_tree_of_sides_are_refused_with_advice() {
    let listener = || spec("caller").listen(0..4, "").open();
    let twice = || spec("sync").dial([0], 0, "").dial([1], 1, "");
    assert_refused(vec![listener(), listener(), twice()], 2, "`queue`");
    assert_refused(vec![listener(), listener(), twice().open()], 2, "`queue`");
    let pair = [
        spec("sync").dial([0], 0, "").dial([1], 2, ""),
        spec("sync").listen([0], "").dial([1], 0, ""),
    ];
    for peer in [1, 2] {
        assert_refused([&[listener()][..], &pair].concat(), peer, "`queue`");
    }
    let old = sender().with(|it| it.newest_version = Version::V1);
    assert_refused(vec![listener(), old], 1, "upgrade");
}

#[test]
fn a_ring_of_sides_is_refused_however_its_links_race() {
    for seed in 0..40 {
        let (_replay, count) = (crate::random::Replay(seed), 1 + seed as usize % 4);
        let peer = |peer| spec("sync").listen([0], "").dial([1], (peer + 1) % count, "").open();
        let mut sim = Sim::new(
            (0..count).map(peer).collect(),
            Weather { max_delay_us: 300, ..Weather::CALM },
            seed,
        );
        (0..count).for_each(|peer| sim.connect(peer));
        let mut all = failures(&mut sim);
        (0..count).for_each(|peer| sim.offer(peer, &[Vec::new()], None));
        all.extend(failures(&mut sim));
        assert!(
            !all.is_empty()
                && all
                    .iter()
                    .all(|(_, it)| it.text.contains("cycle") && it.text.contains("`queue`")),
            "{all:?}"
        );
    }
}
