//! What a steady round costs in writes and bytes, and where the decision is made.

use crate::promises::{every_tree, gate, wire};
use crate::sim::{Batch, Sim, Spec, Traffic, Weather, get, nothing, put};

fn steady(sim: &mut Sim, offers: &[Vec<Batch>]) -> Traffic {
    sim.weather = Weather::CALM;
    sim.round(offers);
    let before = sim.traffic;
    assert!(sim.round(offers).iter().all(Result::is_ok));
    Traffic { writes: sim.traffic.writes - before.writes, bytes: sim.traffic.bytes - before.bytes }
}

#[test]
fn two_peers_write_once_each_whichever_decides() {
    for decider in 0..2 {
        let mut peers = vec![wire().dial([1], 1, ""), wire().listen([0], "")];
        peers[decider].config.decider_bias = 1;
        let traffic = steady(
            &mut Sim::connected(peers, Weather::CALM, 1),
            &[vec![put(0, [1; 64])], vec![get(1)]],
        );
        assert!(traffic.writes == 2 && traffic.bytes <= 64 + 48, "{traffic:?}");
    }
}

#[test]
fn of_two_peers_the_one_that_reads_the_message_decides() {
    for seed in 0..8 {
        let mut sim = Sim::connected(
            vec![wire().dial([1], 1, ""), gate().listen([0], "")],
            Weather::CALM,
            seed,
        );
        assert_eq!(steady(&mut sim, &[vec![put(0, "y")], vec![get(1)]]).writes, 2);
    }
}

#[test]
fn a_broadcast_and_a_merger_take_two_writes_a_link() {
    let mut peers = vec![Spec::new("", "replicator(outputs=7)").listen(1..8, "")];
    peers.extend(vec![wire().dial([0], 0, ""); 7]);
    let mut offers = vec![vec![get(1)]; 8];
    offers[0] = vec![put(0, [1; 64])];
    assert_eq!(steady(&mut Sim::connected(peers, Weather::CALM, 1), &offers).writes, 14);

    let mut peers = vec![Spec::new("", "merger(inputs=7)").listen(0..7, "")];
    peers.extend(vec![wire().dial([1], 0, ""); 7]);
    let mut offers = vec![vec![get(7)]];
    offers.extend((0..7).map(|peer| vec![put(0, [peer]), nothing()]));
    assert_eq!(steady(&mut Sim::connected(peers, Weather::CALM, 1), &offers).writes, 14);
}

#[test]
fn the_middle_of_a_line_decides() {
    let peer = |index: usize| {
        wire().listen((index > 0).then_some(0), "").dial((index < 8).then_some(1), index + 1, "")
    };
    for seed in 0..8 {
        assert!(
            Sim::connected((0..9).map(peer).collect(), Weather::CALM, seed).peers[4]
                .controller
                .decides()
        );
    }
}

#[test]
fn a_long_message_crosses_a_link_once_however_often_it_is_offered() {
    let lanes = Spec::new(
        "composite main(in[] a, out[] b) { for (int i = 0; i < 3; i++) new sync(a[i], b[i]); }",
        "main(a=3, b=3)",
    );
    let message = vec![b'y'; 200_000];
    for mut sim in every_tree(vec![lanes.clone().dial(3..6, 1, ""), lanes.listen(0..3, "")]) {
        let batches = [
            put(0, &message),
            [put(1, &message), put(2, &message)].concat(),
            put(2, &message),
            nothing(),
        ];
        let before = sim.traffic.bytes;
        for _ in 0..20 {
            sim.offer(0, &batches, Some(1000));
            assert!(sim.next_outcome(100_000).unwrap().1.is_err());
        }
        assert_eq!(sim.round(&[batches.to_vec(), vec![[get(4), get(5)].concat()]]), [Ok(1), Ok(0)]);
        assert_eq!(sim.gotten(1, 5).unwrap(), message);
        assert!(sim.traffic.bytes - before < 210_000, "{}", sim.traffic.bytes - before);
    }
}

#[test]
fn a_slow_message_does_not_make_its_sender_look_lost() {
    for mut sim in every_tree(vec![wire().dial([1], 1, ""), wire().listen([0], "")]) {
        sim.weather.us_per_kib = 10_000;
        assert_eq!(sim.round(&[vec![put(0, vec![1; 3 << 20])], vec![get(1)]]), [Ok(0), Ok(0)]);
        assert!(sim.now_us > 30_000_000);
    }
}

#[test]
fn forwarders_are_recognised_by_what_they_do() {
    let cases = [
        ("while (true) synchronous { if (fires(b)) { msg m = get(a); put(b, m); } }", 0),
        (
            "while (true) synchronous { assert fires(a) == fires(b); if (fires(a)) put(b, get(a)); }",
            0,
        ),
        ("top: synchronous { put(b, fires(a) ? get(a) : null); } goto top;", 0),
        ("while (true) synchronous put(b, get(a));", 0),
        ("while (true) synchronous { if (fires(a)) { get(a); if (fires(b)) put(b, get(a)); } }", 1),
        (
            "while (true) synchronous { if (fires(a)) { assert get(a).length < 9; put(b, get(a)); } }",
            1,
        ),
        ("for (int i = 0; i < 9; i++) synchronous { if (fires(a)) put(b, get(a)); }", 1),
        ("while (true) synchronous (boolean open) { if (open) put(b, get(a)); }", 1),
    ];
    for (body, left) in cases {
        let spec = Spec::exactly(&format!("primitive sync(in a, out b) {{ {body} }}"), "sync");
        let sim = Sim::connected(vec![spec], Weather::CALM, 1);
        assert_eq!(sim.peers[0].controller.component_count(), Some(left), "{body}");
    }
}

#[test]
fn the_example_of_the_wire_protocol_is_what_peers_send() {
    let mut sim =
        Sim::connected(vec![wire().dial([1], 1, ""), wire().listen([0], "")], Weather::CALM, 1);
    let offers = [vec![put(0, "hi")], vec![get(1)]];
    sim.round(&offers);
    let sent = std::rc::Rc::new(std::cell::RefCell::new(Vec::new()));
    let seen = sent.clone();
    sim.tamper = Some(Box::new(move |bytes| {
        seen.borrow_mut().extend(bytes.iter().map(|byte| format!("{byte:02x}")))
    }));
    sim.round(&offers);
    let page = include_str!("../../docs/wire-protocol.md");
    let (_, section) = page.split_once("## An example").unwrap();
    let example =
        section.split("```").nth(1).unwrap().split_whitespace().filter(|word| word.len() == 2);
    assert_eq!(sent.take().join(" "), example.collect::<Vec<_>>().join(" "));
    (0..20).for_each(|_| drop((sent.take(), sim.round(&offers))));
    let again = section.split("```").nth(3).unwrap().trim_start_matches("text").trim();
    assert!(sent.take().join(" ").contains(&format!("68 69 {again} 04")), "{again}");
}

#[test]
fn a_burst_of_short_messages_is_not_taken_for_a_peer_that_does_not_read() {
    let receiver = wire().listen([0], "").with(|config| config.decider_bias = 1);
    let mut sim = Sim::connected(vec![wire().dial([1], 1, ""), receiver], Weather::CALM, 1);
    // Together they are just over 64 MiB, and are queued before the first is written.
    let batch = |number: u32| put(0, number.to_le_bytes().repeat(256));
    let outcomes = sim.round(&[(0..66_000).map(batch).collect(), vec![get(1)]]);
    assert!(outcomes.iter().all(Result::is_ok), "{outcomes:?}");
}
