//! Protocols with no real search take a number of guesses in step with their size. The bound is
//! `max_branches`, so nothing here is timed.

use reowolf::internals::controller::FailureKind;

use crate::sim::workloads::{WORKLOADS, spec};
use crate::sim::{Batch, Sim, Spec, Weather, get, nothing, put};

const SIZE: usize = 96;

fn bounded(spec: Spec, max_branches: usize) -> Spec {
    spec.with(|config| config.max_branches = max_branches as u64)
}

#[test]
fn every_workload_is_linear() {
    for (name, make) in WORKLOADS {
        let workload = make(SIZE);
        let peers = workload.peers.into_iter().map(|peer| bounded(peer, 128 * SIZE)).collect();
        let mut sim = Sim::connected(peers, Weather::CALM, 1);
        for round in 0..SIZE + 8 {
            for outcome in sim.round(&workload.offers) {
                assert!(outcome.is_ok(), "{name}, round {round}: {outcome:?}");
            }
        }
    }
}

#[test]
fn a_chain_of_buffers_is_linear_while_it_fills_and_drains() {
    let mut sim = Sim::connected(
        vec![bounded(spec(&format!("fifos(n={SIZE})")), 8 * SIZE)],
        Weather::CALM,
        1,
    );
    let mut sent = 0;
    for _ in 0..3 * SIZE {
        sent += usize::from(sim.round(&[vec![put(0, sent.to_string()), nothing()]]) == [Ok(0)]);
    }
    assert_eq!(sent, SIZE);
    let mut received = 0;
    for _ in 0..3 * SIZE {
        if sim.round(&[vec![get(1), nothing()]])[0].clone().unwrap() == 0 {
            assert_eq!(sim.gotten(0, 1).unwrap(), received.to_string().as_bytes());
            received += 1;
        }
    }
    assert_eq!(received, SIZE);
}

#[test]
fn a_dead_end_behind_many_forks_is_explored_once() {
    let pdl = "
        primitive gate(in a, out b) {
            while (true) synchronous { if (fires(a)) { assert get(a).length == 2; put(b, get(a)); } }
        }
        composite main(in a, out b) {
            in last = a;
            for (int i = 0; i < 40; i++) {
                channel l -> left; channel r -> right; channel o -> next;
                new router(last, {l, r});
                new merger({left, right}, o);
                last = next;
            }
            new gate(last, b);
        }";
    let mut sim = Sim::connected(vec![bounded(Spec::new(pdl, "main"), 4000)], Weather::CALM, 1);
    let offer = |message| [vec![[put(0, message), get(1)].concat()]];
    let failure = sim.round(&offer("odd"))[0].clone().unwrap_err();
    assert_eq!(failure.kind, FailureKind::NoSolution, "{failure:?}");
    assert!(failure.text.contains("`gate`"), "{failure:?}");
    assert_eq!(sim.round(&offer("ok")), [Ok(0)]);
}

#[test]
fn one_component_between_buffered_lanes_is_not_exponential() {
    for test in ["fires(a[i])", "fires(a[i]) && fires(b[i])"] {
        let pdl = format!(
            "primitive wide(in[] a, out[] b) {{
                while (true) synchronous {{
                    for (int i = 0; i < a.length; i++) if ({test}) put(b[i], get(a[i]));
                }}
            }}
            composite main(in[] a, out[] b) {{
                in[] ins = {{}};
                out[] outs = {{}};
                for (int i = 0; i < a.length; i++) {{
                    channel p -> q; channel r -> s;
                    new fifo(a[i], p);
                    new fifo(s, b[i]);
                    ins = ins @ {{q}};
                    outs = outs @ {{r}};
                }}
                new wide(ins, outs);
            }}"
        );
        let mut sim = Sim::connected(
            vec![bounded(Spec::new(&pdl, "main(a=40, b=40)"), 200_000)],
            Weather::CALM,
            1,
        );
        let lanes = || (0..40).step_by(3);
        let puts: Batch = lanes().flat_map(|lane| put(lane, [lane as u8])).collect();
        assert_eq!(sim.round(&[vec![puts]]), [Ok(0)]);
        lanes().for_each(|_| assert_eq!(sim.round(&[vec![nothing()]]), [Ok(0)], "{test}"));
        assert_eq!(sim.round(&[vec![lanes().flat_map(|lane| get(40 + lane)).collect()]]), [Ok(0)]);
        lanes().for_each(|lane| assert_eq!(sim.gotten(0, 40 + lane).unwrap(), [lane as u8]));
    }
}

const SUBSET_SUM: &str = "
    primitive main(in a, out b) {
        int rounds = 0;
        while (true) synchronous (byte p, byte q, byte r, byte s, byte t) {
            msg m = get(a);
            if (m.length > 0) assert p * 7 + q * 1009 + r * 100003 + s * 1000003 + t == 2000000011;
            put(b, {rounds++});
        }
    }";

#[test]
fn a_hard_search_ends_in_a_limit_everywhere_and_rolls_back() {
    for decider in 0..2 {
        let mut peers = vec![
            Spec::new("", "sync").dial([1], 1, ""),
            bounded(Spec::new(SUBSET_SUM, "main").listen([0], ""), 5000),
        ];
        peers[decider].config.decider_bias = 1;
        let mut sim = Sim::connected(peers, Weather::CALM, 1);
        for outcome in sim.round(&[vec![put(0, "hard")], vec![get(1)]]) {
            let failure = outcome.unwrap_err();
            assert_eq!(failure.kind, FailureKind::Limit);
            assert!(failure.text.contains("max_branches"), "{failure:?}");
        }
        assert_eq!(sim.round(&[vec![put(0, "")], vec![get(1)]]), [Ok(0), Ok(0)]);
        assert_eq!(sim.gotten(1, 1).unwrap(), [0]);
    }
}

#[test]
fn a_hard_search_times_out_on_time() {
    let peers =
        vec![Spec::new("", "sync").dial([1], 1, ""), Spec::new(SUBSET_SUM, "main").listen([0], "")];
    let mut sim = Sim::connected(peers, Weather::CALM, 1);
    sim.offer(1, &[get(1)], None);
    sim.offer(0, &[put(0, "hard")], Some(100));
    let (peer, outcome) = sim.next_outcome(110).expect("on time");
    assert_eq!((peer, outcome.unwrap_err().kind), (0, FailureKind::Timeout));
    sim.offer(0, &[put(0, "")], None);
    assert!((0..2).all(|_| sim.next_outcome(1000).unwrap().1 == Ok(0)));
    assert_eq!(sim.gotten(1, 1).unwrap(), [0]);
}
