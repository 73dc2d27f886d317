//! The text of a whole side is the same at every peer, compiles, and behaves as the side does.

use fastrand::Rng;
use reowolf::Share;
use reowolf::internals::compiler::{NoModules, compile, instantiate};
use reowolf::internals::vm::Limits;

use super::{Side, line, plain};
use crate::model::World;
use crate::random::Replay;
use crate::scene::{Cast, Link};
use crate::sim::{Batch, Sim, Spec, Weather, get, put};

/// What every peer that shares is told.
fn text_of(sim: &Sim) -> String {
    let rolls = sim.peers.iter().filter_map(|peer| peer.controller.roll());
    let texts: Vec<_> = rolls.map(|roll| roll.describe(&Limits::default()).unwrap()).collect();
    assert!(texts.iter().all(|text| *text == texts[0]), "{texts:#?}");
    texts[0].clone()
}

fn port_names(spec: &Spec) -> Vec<&str> {
    spec.network.ports.iter().map(|port| &*port.name).collect()
}

#[test]
fn names_are_kept_apart_and_equal_types_are_one() {
    let pdl = |most: u8, other: &str| {
        format!(
            "import std.flow; // Says a comment.
            #peer impostor
            const int MOST = {most};
            struct Order {{ byte size; }}
            union Other {{ A {{ byte MOST; }}, {other} }}
            byte size(Other it) {{ match (it) {{ A{{MOST}} -> return MOST; {other} -> return 0; }} }}
            primitive check(in<Order> a, out<Order> b, Other extra) {{
                while (true) synchronous {{ if (fires(a)) {{
                    Order order = get(a);
                    byte check = order.size + size(extra);
                    assert check <= MOST;
                    put(b, Order{{size: check}});
                }} }}
            }}
            composite main(in<Order> a, out<Order> b, in[] none_, Other extra) {{ new check(a, b, extra); }}"
        )
    };
    let first = Spec::exactly(&pdl(9, "B"), "main(none_=0, extra=Other.A{MOST: 1})");
    let second = Spec::exactly(&pdl(5, "C"), "main(extra=Other.A{MOST: 2}, none_=0)");
    let text = text_of(&Side::new(line(vec![first, second], Share::Describe)).sim);
    for words in
        ["const int p0_MOST = 9", "const int p1_MOST = 5", "union Other_2", "// Says a comment."]
    {
        assert!(text.contains(words), "{words}\n{text}");
    }
    assert!(text.matches("struct Order").count() == 1 && !text.contains("impostor"), "{text}");
    let whole = Spec::exactly(&text, "main");
    assert_eq!(port_names(&whole), ["p0_a", "p1_b"]);
    let mut sim = Sim::connected(vec![whole], Weather::CALM, 1);
    assert_eq!(sim.round(&[vec![[put(0, [2]), get(1)].concat()]]), [Ok(0)]);
    assert_eq!(sim.gotten(0, 1), Some(&[5][..]));
    assert!(sim.round(&[vec![[put(0, [3]), get(1)].concat()]])[0].is_err());
}

#[test]
fn its_ports_are_the_applications_and_the_links_to_what_did_not_share() {
    let mut peers = line(vec![plain(); 4], Share::Describe);
    peers[2] = peers[2].clone().sharing(Share::None, "");
    let text = text_of(&Side::new(peers).sim);
    assert_eq!(
        port_names(&Spec::exactly(&text, "main")),
        ["p0_input", "p1_output", "p3_input", "p3_output"]
    );
    assert_eq!(text.matches("held by a peer that did not share").count(), 2, "{text}");
}

#[test]
fn peers_without_names_are_called_after_their_main_components() {
    let stages = vec![plain(), Spec::new("", "fifo"), plain(), super::stage("put(b, m);")];
    let peers = line(stages, Share::None).into_iter().map(|peer| peer.sharing(Share::Describe, ""));
    let text = text_of(&Side::new(peers.collect()).sim);
    let sections: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("#peer ")).collect();
    assert_eq!(sections, ["fifo", "sync1", "sync2", "test"]);
}

#[test]
fn ports_whose_inner_types_differ_are_joined_by_their_bytes() {
    let typed = |name: &str| {
        let pdl = format!(
            "primitive pass(in<{name}> a, out<{name}> b) {{
                while (true) synchronous {{ if (fires(a)) put(b, get(a)); }}
            }}
            struct {name} {{ byte it; }}
            composite main(in a, out b) {{ new pass(a, b); }}"
        );
        Spec::exactly(&pdl, "main")
    };
    let text = text_of(&Side::new(line(vec![typed("One"), typed("Other")], Share::Describe)).sim);
    let mut sim = Sim::connected(vec![Spec::exactly(&text, "main")], Weather::CALM, 1);
    assert_eq!(sim.round(&[vec![[put(0, [2]), get(1)].concat()]]), [Ok(0)]);
}

#[test]
fn every_protocol_of_the_project_can_be_described_twice_over() {
    let mut described = 0;
    for folder in ["pdl", "pdl/tutorial"] {
        for entry in std::fs::read_dir(format!("{}/{folder}", env!("CARGO_MANIFEST_DIR"))).unwrap()
        {
            let Ok(text) = std::fs::read_to_string(entry.unwrap().path()) else { continue };
            let Ok(compiled) = compile("it.pdl", text.as_bytes(), &mut NoModules) else { continue };
            let text = text + "\ncomposite one_end(in a_, out b_) {}";
            let stages = vec![Spec::exactly(&text, "one_end"); 2];
            let whole = text_of(&Side::new(line(stages, Share::Describe)).sim);
            let again = compile("whole.pdl", whole.as_bytes(), &mut NoModules)
                .unwrap_or_else(|it| panic!("{it}"));
            instantiate(&again, "main", &Limits::default()).unwrap();
            assert_eq!(again.components().count(), 2 * (compiled.components().count() + 2) + 1);
            described += 1;
        }
    }
    assert!(described >= 10, "{described}");
}

/// One peer that runs the text commits just what the reference allows the whole side.
#[test]
fn the_text_of_a_random_side_has_the_rounds_of_the_reference() {
    let mut commits = 0;
    for seed in 0..150 {
        let (_replay, mut rng) = (Replay(seed), Rng::with_seed(seed));
        let world = World::generate(&mut rng);
        let mut cast = Cast::default();
        for (place, peer) in world.peers.iter().enumerate() {
            cast.add_peer(&format!("p{place}"), "describes", &peer.pdl);
        }
        world.links.iter().for_each(|link| cast.add_link(Link::new(link.from, link.to)));
        let mut side = cast.simulate();
        side.connect_all();
        let whole = Spec::exactly(&text_of(&side), "main");
        let handle = |peer, port| {
            let name = cast.full_name((peer, port)).replace('.', "_");
            port_names(&whole).iter().position(|it| *it == name).unwrap()
        };
        let offers: Vec<Vec<Batch>> = world
            .offer(&mut rng, &world.initial())
            .into_iter()
            .map(|mut it| vec![it.remove(0)])
            .collect();
        let batches = offers.iter().enumerate().map(|(peer, offer)| (peer, &offer[0]));
        let batch =
            batches.flat_map(|(peer, batch)| batch.iter().map(move |it| (peer, it.clone())));
        let batch = batch.map(|(peer, (port, message))| (handle(peer, port), message)).collect();
        let outcome = Sim::connected(vec![whole], Weather::CALM, 1).round(&[vec![batch]]).remove(0);
        assert_eq!(
            outcome.is_ok(),
            !world.rounds(&world.initial(), &offers).is_empty(),
            "{outcome:?}"
        );
        commits += u64::from(outcome.is_ok());
    }
    assert!((20..140).contains(&commits), "{commits}");
}
