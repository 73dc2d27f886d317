//! Checks the reference itself: worlds with known answers, and what the generator covers.

use std::collections::{BTreeMap, HashSet};
use std::ops::ControlFlow;

use fastrand::Rng;
use reowolf::internals::compiler::{self, NoModules};

use super::End::{Application, Component as At, Nobody};
use super::interpret::Stop;
use super::search::candidates;
use super::shapes::{fifo, junction};
use super::tree::{Cond, Msg, Primitive, Stmt, on, pass};
use super::{Batch, Channel, End, Link, Round, State, World};

fn world(peers: usize, placed: Vec<(usize, Primitive)>, ends: &[(End, End)]) -> World {
    World::assemble(peers, placed, ends.iter().map(|&(from, to)| Channel::new(from, to)).collect())
}

/// One component between native ports 0 and 1.
fn alone(primitive: Primitive) -> World {
    world(1, vec![(0, primitive)], &[(Application(0), At(0)), (At(0), Application(0))])
}

fn block(body: Vec<Stmt>) -> Primitive {
    Primitive::new("sample", 1, 1, body)
}

fn forwarder() -> Primitive {
    block(vec![on(0, vec![pass(0, 1)])])
}

fn put(handle: usize, text: &str) -> (usize, Option<Vec<u8>>) {
    (handle, Some(text.into()))
}

fn get(handle: usize) -> (usize, Option<Vec<u8>>) {
    (handle, None)
}

/// Each first round as its batches and the messages on all main ports, `-` for silence.
fn outcomes(world: &World, offers: &[Vec<Batch>]) -> Vec<String> {
    let show = |round: Round| {
        let ports = round.ports.into_iter().flatten();
        let ports = ports.map(|sent| String::from_utf8(sent.unwrap_or("-".into())).unwrap());
        format!("{:?} {}", round.batches, ports.collect::<Vec<_>>().join(","))
    };
    let mut all: Vec<String> =
        world.rounds(&world.initial(), offers).into_iter().map(show).collect();
    all.sort();
    all
}

#[test]
fn a_message_crosses_a_link_or_nothing_moves() {
    let ends = [(Application(0), At(0)), (At(0), At(1)), (At(1), Application(1))];
    let world = world(2, vec![(0, forwarder()), (1, forwarder())], &ends);
    assert_eq!(world.links, [Link { from: (0, 1), to: (1, 0) }]);
    let sender = vec![vec![put(0, "a")], vec![put(0, "")], vec![]];
    let all = outcomes(&world, &[sender, vec![vec![], vec![get(1)]]]);
    assert_eq!(all, ["[0, 1] a,a,a,a", "[1, 1] ,,,", "[2, 0] -,-,-,-"]);
    assert!(outcomes(&world, &[vec![vec![put(0, "a")]], vec![vec![]]]).is_empty());
}

#[test]
fn a_cycle_fires_only_if_someone_puts_first() {
    let ring = |first| {
        let ends = [(At(0), At(1)), (At(1), At(0))];
        let world = world(2, vec![(0, block(first)), (1, forwarder())], &ends);
        outcomes(&world, &[vec![vec![]], vec![vec![]]])
    };
    assert_eq!(ring(vec![on(0, vec![pass(0, 1)])]), ["[0, 0] -,-,-,-"]);
    assert!(ring(vec![Stmt::Drain(0), Stmt::Put(1, Msg::Text("b"))]).is_empty());
    assert_eq!(ring(vec![Stmt::Put(1, Msg::Text("b")), Stmt::Drain(0)]), ["[0, 0] b,b,b,b"]);
}

#[test]
fn both_ends_of_a_channel_to_oneself_must_be_used() {
    let count =
        |body| outcomes(&world(1, vec![(0, block(body))], &[(At(0), At(0))]), &[vec![vec![]]]);
    assert!(count(vec![Stmt::Put(1, Msg::Text("a"))]).is_empty());
    assert_eq!(count(vec![Stmt::Put(1, Msg::Text("a")), Stmt::Drain(0)]).len(), 1);
}

#[test]
fn a_fifo_takes_and_then_gives() {
    let world = alone(fifo(None));
    let offers = [vec![vec![put(0, "ab")], vec![get(1)], vec![put(0, "b"), get(1)]]];
    let [first] = &world.rounds(&world.initial(), &offers)[..] else { panic!("not one round") };
    let [second] = &world.rounds(&first.next, &offers)[..] else { panic!("not one round") };
    assert_eq!((first.batches[0], second.batches[0]), (0, 1));
    assert_eq!(second.ports, [[None, Some(b"ab".to_vec())]]);
    assert_eq!(second.next, world.initial());
}

#[test]
fn a_merger_takes_one_input_and_none_from_a_loose_end() {
    let native = (Application(0), At(0));
    let ends = [native, native, (At(0), Application(0)), (Nobody(0), At(0))];
    let world = world(1, vec![(0, junction(3, 1, true))], &ends);
    let both = vec![put(0, "a"), put(1, "b"), get(2)];
    let offers = [vec![both, vec![put(1, "b"), get(2)], vec![get(2)]]];
    assert_eq!(outcomes(&world, &offers), ["[1] -,b,b"]);
}

#[test]
fn faults_second_puts_and_null_drop_branches() {
    let offers = [vec![vec![put(0, "a"), get(1)], vec![put(0, "ab"), get(1)], vec![put(0, "b")]]];
    let all = |body| outcomes(&alone(block(body)), &offers);
    let second_is_not_a = Stmt::Assert(Cond::ByteIs(Msg::Get(0), 1, b'a').negated());
    assert_eq!(all(vec![second_is_not_a, pass(0, 1)]), ["[1] ab,ab"]);
    assert_eq!(all(vec![pass(0, 1), Stmt::Put(1, Msg::Text("a"))]), ["[0] a,a"]);
    assert_eq!(all(vec![Stmt::Drain(0), Stmt::Put(1, Msg::Null)]), ["[2] b,-"]);
}

#[test]
fn every_choice_is_tried_and_a_finished_component_is_silent() {
    let stamped = Stmt::Put(1, Msg::Stamp(Box::new(Msg::Get(0)), "a"));
    let mut primitive = block(vec![Stmt::If(Cond::Choice(0), vec![stamped], vec![pass(0, 1)])]);
    primitive.blocks[0].choices = 1;
    primitive.passes = Some(1);
    let world = alone(primitive);
    let offers = [vec![vec![put(0, "bb"), get(1)], vec![]]];
    assert_eq!(outcomes(&world, &offers), ["[0] bb,ba", "[0] bb,bb"]);
    let finished = world.rounds(&world.initial(), &offers).remove(0).next;
    let [last] = &world.rounds(&finished, &offers)[..] else { panic!("not one round") };
    assert!(!last.fires && last.next == finished);
}

#[test]
fn a_plain_socket_offers_apart_from_its_application() {
    let mut world = alone(forwarder());
    world.bind_socket(0, 0);
    let socket = vec![vec![put(0, "a")], vec![]];
    let offers = [vec![vec![get(1)], vec![]], socket];
    assert_eq!(outcomes(&world, &offers), ["[0, 0] a,a", "[1, 1] -,-"]);
}

#[test]
fn a_frame_is_refused_only_by_a_component_that_reads_what_follows_from_it() {
    let starts_with_a = || Cond::ByteIs(Msg::Get(0), 0, b'a');
    let strict = block(vec![on(0, vec![Stmt::Assert(starts_with_a()), pass(0, 1)])]);
    let needy = block(vec![on(0, vec![Stmt::Drain(0), Stmt::Assert(Cond::Fires(1)), pass(0, 1)])]);
    let deaf = block(vec![Stmt::Assert(Cond::Fires(0).negated())]);
    let verdict = |second: &Primitive, frame: &str| {
        let ends = [(Application(0), At(0)), (At(0), At(1)), (At(1), Application(1))];
        let mut world = world(2, vec![(0, forwarder()), (1, second.clone())], &ends);
        world.bind_socket(0, 0);
        let (state, frame) = (world.initial(), frame.as_bytes());
        (world.may_refuse(&state, 0, frame), world.must_refuse(&state, 0, frame))
    };
    assert_eq!(verdict(&strict, "a"), (false, false));
    assert_eq!(verdict(&strict, "b"), (true, true));
    assert_eq!(verdict(&strict, ""), (true, true));
    assert_eq!(verdict(&needy, "b"), (true, false));
    assert_eq!(verdict(&deaf, "b"), (false, false));
}

/// Takes a generated world through some random rounds.
fn walk(seed: u64, length: usize, mut see: impl FnMut(&World, &State, &[Vec<Batch>], &[Round])) {
    let rng = &mut Rng::with_seed(seed);
    let world = World::generate(rng);
    let mut state = world.initial();
    for _ in 0..length {
        let offers = world.offer(rng, &state);
        let mut rounds = world.rounds(&state, &offers);
        see(&world, &state, &offers, &rounds);
        rng.shuffle(&mut rounds);
        if let Some(round) = rounds.into_iter().max_by_key(|round| round.fires) {
            state = round.next;
        }
    }
}

/// Plays every set of channels with every choice and every batch that fits it.
fn unpruned(world: &World, state: &State, offers: &[Vec<Batch>]) -> HashSet<Round> {
    let mut found = HashSet::new();
    for firing in 0..1 << world.channels.len() {
        let fires = |channel: usize| firing >> channel & 1 == 1;
        let loose =
            |each: &Channel| matches!((each.from, each.to), (Nobody(_), _) | (_, Nobody(_)));
        if world.channels.iter().enumerate().any(|(index, each)| fires(index) && loose(each)) {
            continue;
        }
        let choices = world.components.iter().zip(&state.0).map(|(component, variables)| {
            let count = variables.block(&component.primitive).map_or(0, |block| block.choices);
            (0..1 << count).collect::<Vec<usize>>()
        });
        let batches = offers.iter().enumerate().map(|(peer, all)| {
            let wanted = world.held(peer).filter(|&handle| fires(world.handles[peer][handle]));
            let wanted: HashSet<usize> = wanted.collect();
            let fits = |&index: &usize| wanted == all[index].iter().map(|each| each.0).collect();
            (0..all.len()).filter(fits).collect()
        });
        let all = choices.chain(batches).fold(vec![Vec::new()], |starts, options| {
            let longer = |&pick| starts.iter().map(move |start| [&start[..], &[pick]].concat());
            options.iter().flat_map(longer).collect()
        });
        found.extend(all.iter().flat_map(|picks| world.play(state, offers, firing, picks)));
    }
    found
}

#[test]
fn pruning_loses_no_round() {
    for seed in 0..60 {
        walk(seed, 2, |world, state, offers, rounds| {
            let pruned: HashSet<Round> = rounds.iter().cloned().collect();
            assert_eq!(pruned, unpruned(world, state, offers), "seed {seed}");
        });
    }
}

#[test]
fn every_description_compiles_and_every_peer_is_reached() {
    for seed in 0..200 {
        let world = World::generate(&mut Rng::with_seed(seed));
        for peer in &world.peers {
            let built = compiler::compile("peer.pdl", peer.pdl.as_bytes(), &mut NoModules)
                .and_then(|all| compiler::instantiate(&all, "main", &Default::default()));
            if let Err(errors) = built {
                panic!("seed {seed}:\n{errors}\n{}", peer.pdl);
            }
        }
        let mut reached = HashSet::from([0]);
        for link in world.links.iter().cycle().take(world.links.len() * world.peers.len()) {
            if reached.contains(&link.from.0) || reached.contains(&link.to.0) {
                reached.extend([link.from.0, link.to.0]);
            }
        }
        assert_eq!(reached.len(), world.peers.len(), "seed {seed}");
    }
}

/// Pieces of PDL that show a sort of primitive or a construct.
const PHRASES: &str = "new random_;new forwarder_;new insistent_;new inspector_;new counter_;\
    new fifo_;new merger_;new router_;new replicator_;new lossy_;new lanes_; && ; || ;!fires(;\
    , null);[0:1] @;[1] ==;.length;if (choice;choice1;turn + 1;pass < ;else if;assert get(;\
    if (get(;, slot;}\n        synchronous";

fn layout_features(world: &World) -> Vec<(&'static str, bool)> {
    let peers = world.peers.len();
    let pairs =
        world.links.iter().map(|link| (link.from.0.min(link.to.0), link.from.0.max(link.to.0)));
    let pairs: Vec<_> = pairs.filter(|(low, high)| low != high).collect();
    let distinct: HashSet<_> = pairs.iter().collect();
    let degree = |peer| distinct.iter().filter(|pair| pair.0 == peer || pair.1 == peer).count();
    let of_kind = |kind| world.components.iter().filter(move |each| each.primitive.kind == kind);
    vec![
        ("one peer", peers == 1),
        ("five peers", peers == 5),
        ("ring", peers > 3 && (0..peers).all(|peer| degree(peer) == 2)),
        ("clique", peers > 3 && (0..peers).all(|peer| degree(peer) == peers - 1)),
        ("parallel links", distinct.len() < pairs.len()),
        ("dials itself", pairs.len() < world.links.len()),
        ("channel to itself", world.channels.iter().any(|each| each.from == each.to)),
        ("loose end", world.channels.iter().any(|each| matches!(each.to, Nobody(_)))),
        ("no native port", (0..peers).any(|peer| world.held(peer).next().is_none())),
        ("wide tally", of_kind("tally").any(|each| each.channels.len() >= 4)),
        ("lanes apart", of_kind("lanes").count() >= 4),
        ("lanes together", of_kind("lanes").any(|each| each.primitive.inputs >= 4)),
    ]
}

fn round_features(
    world: &World,
    state: &State,
    offers: &[Vec<Batch>],
) -> Vec<(&'static str, bool)> {
    let mut plays = Vec::new();
    candidates(&world.parties(state, offers), &mut |firing, picks| {
        plays.push(world.play(state, offers, firing, picks));
        ControlFlow::Continue(())
    });
    let rounds = || plays.iter().flatten();
    let handles = |batch: &Batch| batch.iter().map(|each| each.0).collect::<Vec<_>>();
    let twins = |all: &Vec<Batch>| {
        all.iter().any(|one| all.iter().any(|other| one != other && handles(one) == handles(other)))
    };
    let unseen = |round: &Round| round.fires && round.ports.iter().flatten().all(Option::is_none);
    vec![
        ("causal cycle", plays.contains(&Err(Stop::Waiting))),
        ("fault", plays.contains(&Err(Stop::Fault))),
        ("message refused", plays.contains(&Err(Stop::Assertion))),
        ("state changes", rounds().any(|round| round.next != *state)),
        ("only internal channels fire", rounds().any(unseen)),
        ("batches differ only in content", offers.iter().any(twins)),
        ("fires", rounds().any(|round| round.fires)),
        ("only silence", rounds().next().is_some() && rounds().all(|round| !round.fires)),
        ("impossible", rounds().next().is_none()),
    ]
}

#[test]
fn the_generator_covers_every_feature() {
    const SEEDS: usize = 400;
    const LENGTH: usize = 5;
    let mut counts = BTreeMap::<&str, usize>::new();
    for seed in 0..SEEDS {
        walk(seed as u64, LENGTH, |world, state, offers, _| {
            assert!(offers.iter().all(|batches| (1..=4).contains(&batches.len())), "seed {seed}");
            let written = |phrase| (phrase, world.peers.iter().any(|p| p.pdl.contains(phrase)));
            let features = PHRASES.split(';').map(written).chain(layout_features(world));
            for (name, present) in features.chain(round_features(world, state, offers)) {
                *counts.entry(name).or_default() += usize::from(present);
            }
        });
    }
    println!("{counts:#?}");
    assert!(counts.values().all(|&count| count >= 3 * LENGTH), "a feature is too rare");
    let percent = |name| 100 * counts[name] / (SEEDS * LENGTH);
    assert!((60..75).contains(&percent("fires")));
    assert!(percent("impossible") >= 10 && percent("only silence") >= 5);
}
