//! Each promise on a case made for it, with every peer as the decider in turn.

use reowolf::internals::controller::{Event, FailureKind};

use crate::sim::{Batch, Outcome, Sim, Spec, Weather, get, nothing, put};

pub const ROUGH: Weather = Weather { max_delay_us: 300, splits: true, us_per_kib: 1 };

/// The same peers under every decider, flattened and not.
pub fn every_tree(peers: Vec<Spec>) -> impl Iterator<Item = Sim> {
    (0..2 * peers.len()).map(move |case| {
        let mut peers = peers.clone();
        peers[case / 2].config.decider_bias = 1;
        peers.iter_mut().for_each(|peer| peer.config.flatten = case % 2 == 0);
        println!("decider {}, seed {case}", case / 2);
        let sim = Sim::connected(peers, ROUGH, case as u64);
        assert!(sim.peers[case / 2].controller.decides());
        sim
    })
}

pub fn wire() -> Spec {
    Spec::new("", "sync")
}

/// A sender, the given relay with ports `(in, out)`, and a receiver.
pub fn through(relay: Spec) -> Vec<Spec> {
    vec![wire().dial([1], 1, ""), relay.listen([0, 1], ""), wire().dial([0], 1, "")]
}

pub fn gate() -> Spec {
    let pdl = "primitive gate(in a, out b) {
        while (true) synchronous {
            if (fires(a)) { msg m = get(a); assert m[0] == 'y'; put(b, m); }
        }
    }";
    Spec::new(pdl, "gate")
}

fn assert_no_solution(outcomes: &[Outcome], words: &[&str]) {
    for outcome in outcomes {
        let failure = outcome.as_ref().unwrap_err();
        assert_eq!(failure.kind, FailureKind::NoSolution, "{failure:?}");
        words
            .iter()
            .for_each(|word| assert!(failure.text.contains(word), "no {word} in {failure:?}"));
        assert!(!failure.text.contains("secret"), "{failure:?}");
    }
}

#[test]
fn a_refusal_is_named_at_every_peer_and_the_next_round_works() {
    for mut sim in every_tree(through(gate())) {
        let offers = |message| [vec![put(0, message)], vec![nothing()], vec![get(1)]];
        let reason = "component `gate` (test.pdl:3) refused the message on port `a`";
        assert_no_solution(&sim.round(&offers("secret")), &[reason]);
        assert_no_solution(&sim.round(&offers("")), &[reason, "out of range"]);
        assert_eq!(sim.round(&offers("yes")), [Ok(0), Ok(0), Ok(0)]);
        assert_eq!(sim.gotten(2, 1).unwrap(), b"yes");
    }
}

#[test]
fn a_missing_partner_is_named() {
    for mut sim in every_tree(through(gate())) {
        assert_no_solution(
            &sim.round(&[vec![put(0, "y")], vec![nothing()], vec![nothing()]]),
            &["missing partner", "port `"],
        );
        assert_no_solution(
            &sim.round(&[vec![nothing()], vec![nothing()], vec![get(1)]]),
            &["missing partner", "port `"],
        );
    }
}

#[test]
fn the_reason_is_the_same_with_and_without_flattening() {
    let reasons: Vec<_> =
        every_tree(vec![wire()]).map(|mut sim| sim.round(&[vec![put(0, "m")]])).collect();
    assert_no_solution(
        &reasons[0],
        &["missing partner", "`sync`", "no batch offers a get on port `output`"],
    );
    assert_eq!(reasons[0], reasons[1]);
}

#[test]
fn a_causal_cycle_is_named() {
    let echo = Spec::new(
        "primitive echo(in a, out b) { while (true) synchronous { put(b, get(a)); } }",
        "echo",
    );
    for size in 1..=4 {
        let ring =
            (0..size).map(|peer| echo.clone().listen([0], "").dial([1], (peer + 1) % size, ""));
        for mut sim in every_tree(ring.collect()) {
            assert_no_solution(
                &sim.round(&vec![vec![nothing()]; size]),
                &["causal cycle", "`echo` (test.pdl:1)"],
            );
        }
    }
}

#[test]
fn a_token_goes_round_a_ring_in_one_round() {
    let add = "primitive add(in a, out b) { while (true) synchronous { if (fires(a)) put(b, get(a) @ \"+\"); } }";
    let start = "composite main(in back, out forth, in a, out b) { new sync(a, forth); new sync(back, b); }";
    let member = |peer| if peer == 0 { Spec::new(start, "main") } else { Spec::new(add, "add") };
    let ring = (0..9).map(|peer| member(peer).listen([0], "").dial([1], (peer + 1) % 9, ""));
    for mut sim in every_tree(ring.collect()) {
        let mut offers = vec![vec![nothing()]; 9];
        offers[0].push([put(2, "t"), get(3)].concat());
        assert_eq!(sim.round(&offers)[0], Ok(1));
        assert_eq!(sim.gotten(0, 3).unwrap(), b"t++++++++");
    }
}

#[test]
fn a_message_moves_when_both_sides_could_do_nothing() {
    for mut sim in every_tree(through(gate())) {
        for _ in 0..4 {
            let offers = [
                vec![nothing(), put(0, "no"), put(0, "yes")],
                vec![nothing()],
                vec![nothing(), get(1)],
            ];
            assert_eq!(sim.round(&offers), [Ok(2), Ok(0), Ok(1)]);
        }
    }
}

const CHAIN: &str = "
    primitive chain(in a, in b, in c, in d, out o) {
        while (true) synchronous {
            if (fires(a)) put(o, get(a));
            else if (fires(b)) put(o, get(b));
            else if (fires(c)) put(o, get(c));
            else if (fires(d)) put(o, get(d));
        }
    }
    primitive ticker(out o) { while (true) synchronous { if (fires(o)) put(o, \"\"); } }
    primitive drain(in i) { while (true) synchronous { if (fires(i)) get(i); } }
    composite busy(in a, in b, in c, in d, out o) {
        new chain(a, b, c, d, o);
        for (int i = 0; i < 30; i++) { channel x -> y; new ticker(x); new drain(y); }
    }
    composite fan(in a, out[] b) { new router(a, b); }";

#[test]
fn no_sender_starves_behind_a_chain_of_ifs() {
    let mut peers = vec![Spec::new(CHAIN, "busy").listen(0..4, "").dial([4], 5, "")];
    peers.extend(vec![wire().dial([1], 0, ""); 4]);
    peers.push(Spec::new(CHAIN, "fan(b=12)").listen([0], ""));
    let mut offers = vec![vec![put(0, "m"), nothing()]; 6];
    offers[0] = vec![nothing()];
    offers[5] = (1..=12).map(get).collect();
    for mut sim in every_tree(peers) {
        let (mut turns, mut outputs) = ([0; 4], [0; 12]);
        for _ in 0..96 {
            let outcomes = sim.round(&offers);
            (0..4).for_each(|sender| turns[sender] += usize::from(outcomes[1 + sender] == Ok(0)));
            outputs[outcomes[5].clone().unwrap()] += 1;
        }
        assert!(turns.iter().all(|&turns| turns >= 96 / 8), "{turns:?}");
        assert!(outputs.iter().all(|&turns| turns >= 96 / 24), "{outputs:?}");
    }
}

#[test]
fn no_sender_starves_in_a_lopsided_tree_of_mergers() {
    let merger = Spec::new("", "merger(inputs=2)");
    let mut peers: Vec<_> = (0..4)
        .map(|level| {
            merger.clone().listen(0..2, "").dial((level > 0).then_some(2), level.max(1) - 1, "")
        })
        .collect();
    peers.extend((0..5).map(|sender: usize| wire().dial([1], sender.min(3), "")));
    let mut offers: Vec<Vec<Batch>> = vec![vec![nothing()]; 4];
    offers[0] = vec![get(2)];
    offers.extend(vec![vec![put(0, "m"), nothing()]; 5]);
    for mut sim in every_tree(peers) {
        let mut turns = [0; 5];
        for _ in 0..60 {
            let outcomes = sim.round(&offers);
            (0..5).for_each(|sender| turns[sender] += usize::from(outcomes[4 + sender] == Ok(0)));
        }
        assert!(turns.iter().all(|&turns| turns >= 60 / 10), "{turns:?}");
    }
}

#[test]
fn a_timeout_is_the_callers_own() {
    for mut sim in every_tree(through(gate())) {
        sim.offer(2, &[get(1)], None);
        for _ in 0..40 {
            sim.offer(0, &[put(0, "y stale")], Some(1000));
            let (peer, outcome) = sim.next_outcome(1000 + 8 * ROUGH.max_delay_us).expect("on time");
            assert_eq!((peer, outcome.unwrap_err().kind), (0, FailureKind::Timeout));
        }
        assert_eq!(sim.next_outcome(60_000_000), None, "a busy application is not lost");
        sim.offer(0, &[put(0, "y fresh")], None);
        sim.offer(1, &[nothing()], None);
        assert!((0..3).all(|_| sim.next_outcome(100_000).unwrap().1 == Ok(0)));
        assert_eq!(sim.gotten(2, 1).unwrap(), b"y fresh");
    }
}

#[test]
fn racing_timeouts_deliver_each_message_once() {
    for mut sim in every_tree(vec![wire().dial([1], 1, ""), gate().listen([0], "")]) {
        let (mut counts, mut is_away, mut timeouts) = ([0u32; 2], [true; 2], 0);
        while counts[1] < 300 {
            assert!(sim.now_us < 60_000_000, "no progress");
            for (peer, is_away) in is_away.iter_mut().enumerate() {
                if *is_away && sim.rng.bool() {
                    let batch = if peer == 0 { put(0, format!("y{}", counts[0])) } else { get(1) };
                    sim.offer(peer, &[batch], Some(1000));
                    *is_away = false;
                }
            }
            let pause_us = sim.rng.u64(..1500);
            let Some((peer, outcome)) = sim.next_outcome(pause_us) else { continue };
            is_away[peer] = true;
            match outcome {
                Ok(_) if peer == 1 => {
                    assert_eq!(sim.gotten(1, 1).unwrap(), format!("y{}", counts[1]).as_bytes())
                }
                Ok(_) => {}
                Err(failure) => {
                    assert_eq!(failure.kind, FailureKind::Timeout);
                    timeouts += 1;
                    continue;
                }
            }
            counts[peer] += 1;
        }
        assert!(timeouts > 30 && counts[0].abs_diff(counts[1]) <= 1, "{timeouts} {counts:?}");
    }
}

#[test]
fn the_last_round_counts() {
    for leaver in 0..3 {
        for mut sim in every_tree(through(gate())) {
            [put(0, "y"), nothing(), get(1)]
                .into_iter()
                .enumerate()
                .for_each(|(peer, batch)| sim.offer(peer, &[batch], None));
            for _ in 0..3 {
                let (peer, outcome) = sim.next_outcome(100_000).unwrap();
                assert_eq!(outcome, Ok(0));
                if peer == leaver {
                    sim.kill(peer);
                }
            }
        }
    }
}

#[test]
fn a_component_that_fails_between_rounds_ends_the_connector_everywhere() {
    let pdl = "primitive once(in a, out b) { synchronous { put(b, get(a)); }\n assert false; }";
    for mut sim in every_tree(through(Spec::new(pdl, "once"))) {
        let offers = [vec![put(0, "m")], vec![nothing()], vec![get(1)]];
        assert_eq!(sim.round(&offers), [Ok(0), Ok(0), Ok(0)]);
        for failure in sim.round(&offers).into_iter().map(Result::unwrap_err) {
            assert_eq!(failure.kind, FailureKind::Component);
            assert!(failure.text.contains("`once` (test.pdl:2)"), "{failure:?}");
        }
    }
}

#[test]
fn a_message_too_long_for_its_receiver_commits_nowhere() {
    let receiver = wire().listen([0], "").with(|config| config.limits.max_message_bytes = 10);
    for mut sim in every_tree(vec![wire().dial([1], 1, ""), receiver]) {
        for failure in
            sim.round(&[vec![put(0, [0; 11])], vec![get(1)]]).into_iter().map(Result::unwrap_err)
        {
            assert_eq!(failure.kind, FailureKind::Limit);
            assert!(failure.text.contains("max_message_bytes"), "{failure:?}");
        }
        assert_eq!(sim.round(&[vec![put(0, [0; 10])], vec![get(1)]]), [Ok(0), Ok(0)]);
    }
}

#[test]
fn connect_is_a_barrier_and_can_be_tried_again() {
    for seed in 0..20 {
        let mut sim = Sim::new(through(wire()), ROUGH, seed);
        sim.connect(0);
        sim.connect(1);
        let wait_us = sim.rng.u64(..2000);
        assert_eq!(sim.next_event(wait_us), None);
        sim.pause_connect(1);
        sim.connect(2);
        assert_eq!(sim.next_event(30_000_000), None);
        sim.connect(1);
        assert!(
            (0..3).all(|_| matches!(sim.next_event(100_000), Some((_, Event::Connected)))),
            "seed {seed}"
        );
    }
}

#[test]
fn free_choices_take_every_combination_in_time() {
    let pdl = "primitive main(out o) {
        while (true) synchronous (boolean p, boolean q) put(o, {p ? 1 : 0, q ? 1 : 0});
    }";
    let mut sim = Sim::connected(vec![Spec::new(pdl, "main")], ROUGH, 1);
    let seen = (0..64).map(|_| {
        assert_eq!(sim.round(&[vec![get(0)]]), [Ok(0)]);
        sim.gotten(0, 0).unwrap().to_vec()
    });
    assert_eq!(seen.collect::<std::collections::HashSet<_>>().len(), 4);
}

#[test]
fn a_port_that_nobody_offers_is_named_however_far_away() {
    let peer = |index: usize| {
        wire().listen((index > 0).then_some(0), "").dial((index < 4).then_some(1), index + 1, "")
    };
    for mut sim in every_tree((0..5).map(peer).collect()) {
        let mut offers = vec![vec![nothing()]; 5];
        offers[4] = vec![get(1)];
        assert_no_solution(
            &sim.round(&offers),
            &["missing partner", "no batch offers a put on port `input`"],
        );
    }
}

#[test]
fn a_refusal_that_could_be_avoided_does_not_hide_a_missing_partner() {
    for mut sim in every_tree(vec![wire().dial([1], 1, ""), gate().listen([0], "")]) {
        let offers = [vec![put(0, "no"), put(0, "yes")], vec![nothing()]];
        assert_no_solution(&sim.round(&offers), &["no batch offers a get on port `b`"]);
    }
}
