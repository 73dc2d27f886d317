//! Applications that come to a round only when they have something to say.

use reowolf::internals::controller::FailureKind;

use crate::promises::{every_tree, gate, through, wire};
use crate::sim::{Batch, Outcome, Sim, Spec, get, nothing, put};

fn preemptive(spec: Spec) -> Spec {
    spec.with(|config| config.preemptive = true)
}

fn sync(sim: &mut Sim, peer: usize, batch: Batch) -> Outcome {
    sim.offer(peer, &[batch], Some(50_000));
    let (returned, outcome) = sim.next_outcome(60_000).expect("on time");
    assert_eq!(returned, peer);
    outcome
}

#[test]
fn a_buffer_accepts_while_its_owner_is_away_until_it_is_full() {
    let buffer = Spec::new("composite main(in a, out b) { new nfifo(a, b, 3); }", "main");
    for mut sim in
        every_tree(vec![preemptive(wire().dial([1], 1, "")), preemptive(buffer.listen([0], ""))])
    {
        (0..3).for_each(|number| assert_eq!(sync(&mut sim, 0, put(0, [number])), Ok(0)));
        assert_eq!(sync(&mut sim, 0, put(0, [3])).unwrap_err().kind, FailureKind::Timeout);
        for number in 0..3 {
            assert_eq!(sync(&mut sim, 1, get(1)), Ok(0));
            assert_eq!(sim.gotten(1, 1).unwrap(), [number]);
        }
        assert_eq!(sync(&mut sim, 1, get(1)).unwrap_err().kind, FailureKind::Timeout);
    }
}

#[test]
fn idle_peers_send_only_keep_alives() {
    for mut sim in every_tree(through(Spec::new("", "fifo")).into_iter().map(preemptive).collect())
    {
        assert_eq!(sync(&mut sim, 0, put(0, "m")), Ok(0));
        sim.offer(0, &[put(0, "waits")], None);
        assert_eq!(sim.next_event(1_000_000), None);
        let before = sim.traffic;
        assert_eq!(sim.next_event(100_000_000), None);
        // Two links, two directions, two bytes, and one every 2.5 seconds.
        assert!((4 * 2 * 38..=4 * 2 * 41).contains(&(sim.traffic.bytes - before.bytes)));
    }
}

#[test]
fn a_cooperative_offer_waits_for_a_preemptive_one_unless_nothing_could_help() {
    let mut peers: Vec<_> = through(gate()).into_iter().map(preemptive).collect();
    peers[0].config.preemptive = false;
    for mut sim in every_tree(peers) {
        assert_eq!(sync(&mut sim, 0, put(0, "no")).unwrap_err().kind, FailureKind::NoSolution);
        assert_eq!(sync(&mut sim, 0, put(0, "yes")).unwrap_err().kind, FailureKind::Timeout);
        sim.offer(2, &[get(1)], None);
        assert_eq!(sync(&mut sim, 0, nothing()), Ok(0));
        assert_eq!(sync(&mut sim, 0, put(0, "no")).unwrap_err().kind, FailureKind::NoSolution);
        sim.offer(0, &[put(0, "yes")], None);
        assert!((0..2).all(|_| sim.next_outcome(100_000).unwrap().1 == Ok(0)));
        assert_eq!(sim.gotten(2, 1).unwrap(), b"yes");
    }
}

#[test]
fn components_keep_running_through_rounds_in_which_nothing_fires() {
    let pdl = "primitive late(in a, out b) {
        for (int i = 0; i < 50; i++) synchronous skip;
        synchronous put(b, \"now\");
    }";
    for mut sim in every_tree(through(Spec::new(pdl, "late")).into_iter().map(preemptive).collect())
    {
        assert_eq!(sim.next_event(1_000_000), None);
        assert_eq!(sync(&mut sim, 2, get(1)), Ok(0));
    }
}

#[test]
fn a_peer_that_polls_does_not_starve_the_others() {
    let hub = Spec::new("composite main(in a, out b, out c) { new sync(a, b); }", "main");
    let mut peers = through(hub.listen([2], "poll"));
    peers[2] = gate().dial([0], 1, "");
    peers.push(wire().dial([0], 1, "poll"));
    for mut sim in every_tree(peers.into_iter().map(preemptive).collect()) {
        sim.weather.us_per_kib = 20;
        sim.offer(0, &[put(0, "y".repeat(100_000))], None);
        sim.offer(2, &[get(1)], None);
        sim.offer(3, &[get(1)], Some(100));
        let mut committed = 0;
        while committed < 2 {
            assert!(sim.now_us < 1_000_000, "starved");
            match sim.next_outcome(100_000).unwrap() {
                (3, _) => sim.offer(3, &[get(1)], Some(100)),
                (_, outcome) => committed += 1 + outcome.unwrap(),
            }
        }
    }
}

#[test]
fn closing_a_port_ends_the_wait_for_it() {
    for mut sim in every_tree(vec![wire().dial([1], 1, ""), preemptive(wire().listen([0], ""))]) {
        sim.offer(0, &[put(0, "m")], None);
        assert_eq!(sim.next_event(1_000_000), None);
        sim.call(1, |controller, _| controller.close_port(1));
        assert_eq!(sim.next_outcome(100_000).unwrap().1.unwrap_err().kind, FailureKind::NoSolution);
    }
}
