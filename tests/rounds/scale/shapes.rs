//! Shapes that a naive search makes exponential, and searches that really are hard. The bound is
//! `max_branches`, so nothing here is timed.

use reowolf::internals::controller::FailureKind;

use crate::sim::{Batch, Sim, Spec, Weather, get, nothing, put};

const SIZE: usize = 96;

const PDL: &str = "
    composite fifos(in a, out b, int n) {
        in last = a;
        for (int i = 1; i < n; i++) { channel o -> next; new fifo(last, o); last = next; }
        new fifo(last, b);
    }
    composite lanes(in[] a, out[] b) {
        for (int i = 0; i < a.length; i++) new sync(a[i], b[i]);
    }
    primitive wide(in[] a, out[] b) {
        while (true) synchronous {
            for (int i = 0; i < a.length; i++) if (fires(a[i])) put(b[i], get(a[i]));
        }
    }";

fn spec(main: &str) -> Spec {
    Spec::new(PDL, main)
}

fn bounded(spec: Spec, max_branches: usize) -> Spec {
    spec.with(|config| config.max_branches = max_branches as u64)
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

/// Runs rounds under every decider, none of which may need many guesses.
fn assert_cheap_everywhere(peers: Vec<Spec>, offers: &[Vec<Batch>], deciders: usize) {
    for decider in 0..deciders {
        let mut peers: Vec<_> = peers.iter().map(|peer| bounded(peer.clone(), 50_000)).collect();
        peers[decider].config.decider_bias = 1;
        let mut sim = Sim::connected(peers, Weather::CALM, 1);
        for round in 0..30 {
            let outcomes = sim.round(offers);
            assert!(
                outcomes.iter().all(Result::is_ok),
                "under decider {decider}, round {round}: {outcomes:?}"
            );
        }
    }
}

const HIDDEN: &str = "
    primitive reader(in a, out b) {
        while (true) synchronous { if (fires(a)) { assert get(a).length > 0; put(b, get(a)); } }
    }
    composite diamonds(in a, out b) {
        in last = a;
        for (int i = 0; i < 24; i++) {
            channel l -> left; channel r -> right; channel o -> next;
            new router(last, {l, r});
            new merger({left, right}, o);
            last = next;
        }
        new sync(last, b);
    }
    composite pool(in a, out b) {
        out[] outs = {};
        in[] ins = {};
        for (int i = 0; i < 24; i++) {
            channel p -> q; channel r -> s;
            new fifo(q, r);
            outs = outs @ {p};
            ins = ins @ {s};
        }
        new router(a, outs);
        new merger(ins, b);
    }
    composite read_then_pool(in a, out b) { channel p -> q; new reader(a, p); new pool(q, b); }
    composite read_then_diamonds(in a, out b) { channel p -> q; new reader(a, p); new diamonds(q, b); }
    composite room(in a, out[] b) {
        out[] outs = {};
        for (int i = 0; i < b.length; i++) { channel p -> q; new fifo(q, b[i]); outs = outs @ {p}; }
        new replicator(a, outs);
    }";

#[test]
fn choices_that_the_parent_cannot_see_are_not_listed() {
    let sender = Spec::new("", "sync").dial([1], 1, "");
    for main in ["diamonds", "pool", "read_then_pool", "read_then_diamonds"] {
        println!("{main}");
        for sink in [vec![nothing()], vec![get(1), nothing()]] {
            let peers = vec![sender.clone(), Spec::new(HIDDEN, main).listen([0], "")];
            assert_cheap_everywhere(peers, &[vec![put(0, "m"), nothing()], sink], 2);
        }
    }
    let mut peers = vec![sender, Spec::new(HIDDEN, "room(b=24)").listen(0..25, "")];
    let mut offers = vec![vec![put(0, "m"), nothing()], vec![nothing()]];
    peers.extend(vec![Spec::new("", "sync").dial([0], 1, ""); 24]);
    offers.extend(vec![vec![get(1), nothing()]; 24]);
    assert_cheap_everywhere(peers, &offers, 3);
}

#[test]
fn lanes_through_a_line_of_peers_are_not_exponential() {
    const LANES: usize = 24;
    let (puts, gets): (Vec<_>, Vec<_>) =
        (0..LANES).map(|lane| (put(lane, "m"), get(LANES + lane))).unzip();
    let any_one = [puts.clone(), vec![nothing()], gets.clone()];
    let all_or_none =
        [vec![puts.concat(), nothing()], vec![nothing()], vec![gets.concat(), nothing()]];
    for (main, offers) in
        [("lanes", &any_one), ("lanes", &all_or_none), ("wide", &any_one), ("wide", &all_or_none)]
    {
        println!("{main}, {} batches", offers[0].len());
        let lanes = spec(&format!("{main}(a={LANES}, b={LANES})"));
        let peers = vec![
            lanes.clone().dial(LANES..2 * LANES, 1, ""),
            lanes.clone().listen(0..LANES, "").dial(LANES..2 * LANES, 2, ""),
            lanes.listen(0..LANES, ""),
        ];
        assert_cheap_everywhere(peers, offers, 3);
    }
}

#[test]
fn a_withdrawn_hard_search_does_not_hold_up_the_next_offer() {
    let sender = Spec::new("", "sync").dial([1], 1, "").with(|config| config.decider_bias = 1);
    let solver = bounded(Spec::new(SUBSET_SUM, "main").listen([0], ""), usize::MAX);
    let mut sim = Sim::connected(vec![sender, solver], Weather::CALM, 1);
    // Each slice of the search then takes a millisecond, as it would in earnest.
    sim.slice_us = 1000;
    sim.offer(1, &[get(1)], None);
    sim.offer(0, &[put(0, "hard")], Some(3000));
    assert_eq!(sim.next_outcome(4000).unwrap().1.unwrap_err().kind, FailureKind::Timeout);
    sim.offer(0, &[put(0, "")], None);
    assert!((0..2).all(|_| sim.next_outcome(30_000).expect("in time").1 == Ok(0)));
}

#[test]
fn many_refused_messages_take_few_trips() {
    let pdl = "primitive main(in a) { while (true) synchronous { assert get(a) == \"999\"; } }";
    let sender = Spec::new("", "sync").dial([1], 1, "").with(|config| config.decider_bias = 1);
    let mut sim =
        Sim::connected(vec![sender, Spec::new(pdl, "main").listen([0], "")], Weather::CALM, 1);
    let batches: Vec<_> = (0..1000).map(|number| put(0, number.to_string())).collect();
    assert_eq!(sim.round(&[batches, vec![nothing()]]), [Ok(999), Ok(0)]);
    assert!(sim.traffic.writes < 60, "{:?}", sim.traffic);
}

#[test]
fn a_clique_pairs_off_without_a_search() {
    const PEERS: usize = 10;
    let pdl = "composite main(in say, out hear, out[] o, in[] i) { new router(say, o); new merger(i, hear); }";
    let member = Spec::new(pdl, &format!("main(o={0}, i={0})", PEERS - 1));
    let peer = |me: usize| {
        let others = (0..PEERS).filter(|&other| other != me).enumerate();
        others.fold(member.clone(), |spec, (place, other)| {
            spec.dial([2 + place], other, &me.to_string())
                .listen([1 + PEERS + place], &other.to_string())
        })
    };
    let offers: Vec<_> = (0..PEERS).map(|me| vec![put(0, [me as u8]), get(1)]).collect();
    assert_cheap_everywhere((0..PEERS).map(peer).collect(), &offers, 1);
}
