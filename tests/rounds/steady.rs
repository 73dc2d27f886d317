//! Precedents: a steady round is checked and not searched for, and is the round that a search finds.

use std::cell::RefCell;
use std::rc::Rc;

use fastrand::Rng;
use reowolf::internals::controller::FailureKind;
use reowolf::internals::round::Remembering;
use reowolf::internals::wire::Version;
use reowolf::internals::work::work_done;

use crate::fuzzing::survey::split_frame;
use crate::model::{World, reword};
use crate::promises::{gate, through, wire};
use crate::random::{Cases, judge_seeds};
use crate::sim::{Batch, Sim, Spec, Weather, get, nothing, put};

const ELABORATE: u8 = 8;
const AGAIN: u8 = 61;
const WARM_UP_ROUNDS: usize = 40;
/// A hub may first have to be outlined often.
const HUB_WARM_UP_ROUNDS: usize = 200;

const PDL: &str = "
    primitive counter(in a, out b) {
        long bytes = 0;
        while (true) synchronous {
            if (fires(a)) { msg m = get(a); bytes += m.length; put(b, m @ \"!\"); }
        }
    }
    primitive quota(in a, out b) {
        int left = 50;
        while (true) synchronous { if (fires(a)) { assert left-- > 0; put(b, get(a)); } }
    }
    primitive switch(in a, out yes, out no) {
        while (true) synchronous {
            if (fires(a)) { msg m = get(a); if (m[0] == 'y') put(yes, m); else put(no, m); }
        }
    }
    primitive picky(in[] a, out b) {
        while (true) synchronous {
            boolean taken = false;
            for (int i = 0; i < a.length; i++) {
                if (fires(a[i])) { assert !taken && get(a[i])[0] == 'y'; taken = true; put(b, get(a[i])); }
            }
        }
    }
    composite chain(in[] a, out b) {
        in from = a[0];
        for (int i = 1; i < a.length; i++) {
            channel to -> next;
            new merger({from, a[i]}, to);
            from = next;
        }
        new sync(from, b);
    }";

fn own(main: &str) -> Spec {
    Spec::new(PDL, main)
}

fn connected(mut peers: Vec<Spec>, decider: usize, remembering: Remembering) -> Sim {
    peers[decider].config.decider_bias = 1;
    peers.iter_mut().for_each(|peer| peer.config.remembering = remembering);
    Sim::connected(peers, Weather::CALM, 1)
}

fn spared(sim: &Sim) -> u64 {
    sim.peers.iter().map(|peer| peer.controller.spared_searches()).sum()
}

/// What some rounds cost.
#[derive(Debug)]
struct Cost {
    guesses: u64,
    /// The solver's other work, but for running components.
    steps: u64,
    /// The tag and the length of each report.
    reports: Vec<(u8, usize)>,
}

/// That of twenty rounds, after others like them. Each has a message of its own.
fn steady_cost(sim: &mut Sim, offers: impl Fn(String) -> Vec<Vec<Batch>>) -> Cost {
    let mut numbers = 0..;
    let mut play = |sim: &mut Sim, rounds| {
        for number in numbers.by_ref().take(rounds) {
            let outcomes = sim.round(&offers(format!("yes {number}")));
            assert!(outcomes.iter().all(Result::is_ok), "{outcomes:?}");
        }
    };
    play(sim, WARM_UP_ROUNDS);
    if sim.peers.len() > 3 && spared(sim) > 0 {
        play(sim, HUB_WARM_UP_ROUNDS - WARM_UP_ROUNDS);
    }
    let reports = Rc::new(RefCell::new(Vec::new()));
    let seen = reports.clone();
    sim.tamper = Some(Box::new(move |bytes| {
        let frames = std::iter::successors(split_frame(bytes), |(_, rest)| split_frame(rest));
        let all = frames.map(|(frame, _)| (frame[0], 1 + frame.len()));
        seen.borrow_mut().extend(all.filter(|(tag, _)| [ELABORATE, AGAIN].contains(tag)));
    }));
    let before = work_done();
    play(sim, 20);
    let [_, guesses, steps, rows] = std::array::from_fn(|it| work_done()[it] - before[it]);
    Cost { guesses, steps: steps + rows, reports: reports.take() }
}

fn assert_checked(peers: Vec<Spec>, deciders: usize, offers: impl Fn(String) -> Vec<Vec<Batch>>) {
    for decider in 0..deciders {
        let [off, on] = [Remembering::Never, Remembering::Usual]
            .map(|it| steady_cost(&mut connected(peers.clone(), decider, it), &offers));
        assert_eq!(on.guesses, 0, "decider {decider}");
        assert!(2 * on.steps < off.steps, "decider {decider}: {} of {}", on.steps, off.steps);
        assert_eq!(on.reports.len(), off.reports.len());
        assert!(off.reports.iter().all(|&(tag, _)| tag == ELABORATE));
        assert!(on.reports.iter().all(|&(tag, bytes)| tag == AGAIN && bytes <= 10));
    }
}

#[test]
fn a_steady_pair_is_checked_and_reports_in_a_few_bytes() {
    for part in [wire(), gate(), own("counter")] {
        let pair = vec![part.clone().dial([1], 1, ""), part.listen([0], "")];
        assert_checked(pair.clone(), 2, |it| vec![vec![put(0, it)], vec![get(1)]]);
        let or_nothing = |batch| vec![batch, nothing()];
        assert_checked(pair.clone(), 2, |it| vec![or_nothing(put(0, it)), or_nothing(get(1))]);
        let pair = pair.into_iter().map(|peer| peer.with(|it| it.preemptive = true)).collect();
        assert_checked(pair, 2, |it| vec![vec![put(0, it)], vec![get(1)]]);
    }
}

#[test]
fn so_is_a_line_of_readers_whichever_decides() {
    let offers = |it| vec![vec![put(0, it)], vec![nothing()], vec![get(1)]];
    assert_checked(through(gate()), 3, offers);
    let (first, last) = (own("counter").dial([1], 1, ""), gate().dial([0], 1, ""));
    assert_checked(vec![first, own("counter").listen([0, 1], ""), last], 3, offers);
}

#[test]
fn so_is_a_broadcast_to_readers() {
    let mut peers = vec![Spec::new("", "replicator(outputs=7)").listen(1..8, "")];
    peers.extend(vec![gate().dial([0], 0, ""); 7]);
    assert_checked(peers, 1, |it| [vec![vec![put(0, it)]], vec![vec![get(1)]; 7]].concat());
}

fn merger(hub: Spec, senders: usize) -> Vec<Spec> {
    [vec![hub.listen(0..senders, "")], vec![gate().dial([1], 0, ""); senders]].concat()
}

fn merger_offers(senders: usize, message: &str) -> Vec<Vec<Batch>> {
    let sender = |index| vec![put(0, format!("{message} from {index}")), nothing()];
    [vec![get(senders)]].into_iter().chain((0..senders).map(sender)).collect()
}

#[test]
fn so_is_a_merger_whose_winner_still_rotates() {
    for (hub, senders) in
        [(own("merger(inputs=7)"), 7), (own("picky(a=3)"), 3), (own("picky(a=7)"), 7)]
    {
        println!("{senders} senders");
        assert_checked(merger(hub.clone(), senders), 1, |it| merger_offers(senders, &it));
        let mut sim = connected(merger(hub, senders), 0, Remembering::Usual);
        let mut winner = |_| {
            let outcomes = sim.round(&merger_offers(senders, "yes"));
            outcomes[1..].iter().position(|outcome| *outcome == Ok(0)).unwrap()
        };
        let winners: Vec<_> = (0..100).map(&mut winner).collect();
        let has_all = |turn: &[usize]| (0..senders).all(|sender| turn.contains(&sender));
        assert!(winners.windows(senders).all(has_all), "{winners:?}");
        assert!(spared(&sim) > 60 * senders as u64);
    }
}

#[test]
fn a_hub_whose_searches_fit_no_tape_soon_stops_paying_for_one() {
    const SENDERS: usize = 16;
    let [off, on] = [Remembering::Never, Remembering::Usual].map(|remembering| {
        let hub = own("chain(a=16)").listen(0..SENDERS, "");
        let peers = [vec![hub], vec![wire().dial([1], 0, ""); SENDERS]].concat();
        let mut sim = connected(peers, 0, remembering);
        Vec::from_iter((0..100).map(|_| {
            let before: u64 = work_done().iter().sum();
            assert!(sim.round(&merger_offers(SENDERS, "yes")).iter().all(Result::is_ok));
            work_done().iter().sum::<u64>() - before
        }))
    });
    let usual = *off.iter().max().unwrap();
    let dear = Vec::from_iter(on.into_iter().filter(|&work| work > usual * 5 / 4));
    println!("{dear:?} against {usual}");
    assert!((1..=3).contains(&dear.len()) && dear.iter().all(|&work| work < 8 * usual));
}

#[test]
fn a_sender_that_was_refused_for_long_is_served_as_soon_as_it_can_be() {
    let senders = vec![wire().dial([1], 0, ""); 2];
    let mut sim = connected(
        [vec![own("picky(a=2)").listen(0..2, "")], senders].concat(),
        0,
        Remembering::Always,
    );
    for refusals in [1, 2, 3, 50, 3, 2, 1] {
        let offers = |last| {
            vec![vec![get(2)], vec![put(0, "yes"), nothing()], vec![put(0, last), nothing()]]
        };
        (0..refusals).for_each(|_| assert_eq!(sim.round(&offers("no")), [Ok(0), Ok(0), Ok(1)]));
        assert_eq!(sim.round(&offers("yes")), [Ok(0), Ok(1), Ok(0)]);
    }
    assert!(spared(&sim) > 0);
}

#[test]
fn a_message_or_a_state_that_changes_the_round_is_never_overlooked() {
    for decider in 0..3 {
        let offers = |message: &str| [vec![put(0, message)], vec![nothing()], vec![get(1)]];
        let kind = |sim: &mut Sim, it| sim.round(&offers(it)).remove(0).map_err(|it| it.kind);
        let mut sim = connected(through(gate()), decider, Remembering::Usual);
        for _ in 0..3 {
            (0..20).for_each(|_| assert_eq!(kind(&mut sim, "yes"), Ok(0)));
            assert_eq!(kind(&mut sim, "no"), Err(FailureKind::NoSolution));
        }
        let mut sim = connected(through(own("quota")), decider, Remembering::Usual);
        (0..50).for_each(|_| assert_eq!(kind(&mut sim, "yes"), Ok(0)));
        assert_eq!(kind(&mut sim, "yes"), Err(FailureKind::NoSolution));
        assert!(spared(&sim) > 100);
    }
}

#[test]
fn messages_are_routed_by_what_they_hold_and_sent_by_how_long_they_are() {
    for decider in 0..2 {
        let peers =
            vec![own("switch").listen([1, 2], ""), own("merger(inputs=2)").dial([0, 1], 0, "")];
        let (mut sim, mut rng) =
            (connected(peers, decider, Remembering::Always), Rng::with_seed(1));
        for round in 0..200 {
            let word = if rng.bool() { "yes" } else { "no" };
            let message = format!("{word} {round}").repeat([1, 1, 1, 500, 5000][rng.usize(..5)]);
            assert_eq!(sim.round(&[vec![put(0, &message)], vec![get(2)]]), [Ok(0), Ok(0)]);
            assert_eq!(sim.gotten(1, 2).unwrap(), message.as_bytes());
        }
        assert!(spared(&sim) > 200, "{}", spared(&sim));
    }
}

#[test]
fn a_link_of_version_1_is_sent_whole_reports_of_searches_that_were_only_checked() {
    let old = gate().dial([1], 1, "").with(|config| config.newest_version = Version::V1);
    for decider in 0..2 {
        let mut sim =
            connected(vec![old.clone(), gate().listen([0], "")], decider, Remembering::Usual);
        let cost = steady_cost(&mut sim, |it| vec![vec![put(0, it)], vec![get(1)]]);
        assert!(cost.reports.len() >= 20 && cost.reports.iter().all(|it| it.0 == ELABORATE));
        assert!(cost.guesses == 0 && spared(&sim) > 80);
    }
}

#[test]
fn a_prompt_preemptive_peer_reports_once_a_round_and_holds_up_nobody_once_it_is_away() {
    let preemptive = |peer: Spec| peer.with(|config| config.preemptive = true);
    let hub = own("merger(inputs=2)").listen([0], "");
    let mut sim =
        connected([hub, wire().dial([1], 0, "")].map(preemptive).into(), 0, Remembering::Usual);
    sim.call(1, |controller, _| controller.expect_offers(true));
    let cost = steady_cost(&mut sim, |it| vec![vec![get(2)], vec![put(0, it)]]);
    assert_eq!(cost.reports.len(), 20);
    sim.offer(0, &[[put(1, "own"), get(2)].concat()], None);
    sim.call(1, |controller, _| controller.expect_offers(false));
    assert_eq!(sim.next_outcome(1000), Some((0, Ok(0))));
}

/// The peers of a random protocol, in calm weather.
fn random_peers(world: &World, seed: u64, remembering: Remembering) -> Sim {
    let spec = |peer: &crate::model::PeerSpec| Spec::exactly(&peer.pdl, "main");
    let mut peers: Vec<_> = world.peers.iter().map(spec).collect();
    for (index, link) in world.links.iter().enumerate() {
        let ((from, output), (to, input), label) = (link.from, link.to, index.to_string());
        peers[from] = peers[from].clone().dial([output], to, &label);
        peers[to] = peers[to].clone().listen([input], &label);
    }
    connected(peers, seed as usize % world.peers.len(), remembering)
}

#[test]
fn random_protocols_have_the_same_rounds_with_precedents_as_without() {
    const SPARED: &str = "a search that a precedent spared";
    judge_seeds("Precedents", (0, 60), &[SPARED], |seed| {
        let (mut rng, mut cases) = (Rng::with_seed(seed), Cases::default());
        let world = World::generate(&mut rng);
        let mut sims =
            [Remembering::Never, Remembering::Always].map(|it| random_peers(&world, seed, it));
        let mut offers = world.offer(&mut rng, &world.initial());
        for round in 0..30 {
            let [off, on] = sims.each_mut().map(|sim| {
                let outcomes = sim.round(&offers);
                let ports =
                    |peer: usize| (0..world.peers[peer].ports.len()).map(move |it| (peer, it));
                let gotten = |(peer, port)| sim.gotten(peer, port).map(<[u8]>::to_vec);
                (outcomes, Vec::from_iter((0..offers.len()).flat_map(ports).map(gotten)))
            });
            assert_eq!(off, on, "round {round}");
            cases.count_if(on.0[0].is_ok(), "a commit");
            match rng.u8(..10) < if on.0[0].is_ok() { 9 } else { 3 } {
                true => reword(&mut offers, &mut rng),
                false => offers = world.offer(&mut rng, &world.initial()),
            }
        }
        cases.0.insert(SPARED, spared(&sims[1]));
        cases
    });
}
