//! The bound on protocols that were made to break it.

use super::casting::PARTS;
use crate::promises::{every_tree, wire};
use crate::sim::{Batch, Sim, Spec, Weather, get, nothing, put};

const PROTOCOLS: &str = "
primitive only(in input, out output, byte tag) {
    while (true) synchronous {
        if (fires(input)) { assert get(input)[0] == tag; put(output, get(input)); }
    }
}
// Even messages go to a worker, and odd ones to the log.
composite sorter(in input, out log, out[] workers) {
    channel j -> k;
    new bytag(input, {j, log});
    new router(k, workers);
}
composite dispatch(in[] inputs, out log, out[] workers) {
    channel m -> n;
    new merger(inputs, m);
    new sorter(n, log, workers);
}
primitive coin(in a, in b, out output) {
    while (true) synchronous (boolean is_first) {
        if (fires(output)) put(output, get(is_first ? a : b));
    }
}
composite chosen(in a, in b, out log, out[] workers) {
    channel m -> n;
    new coin(a, b, m);
    new sorter(n, log, workers);
}
// Only the first worker takes the odd messages, so the two kinds of turn must be shared out.
composite picky(in[] inputs, out first, out[] workers) {
    channel m -> n;
    out[] all = {first};
    for (int i = 0; i < workers.length; i++) {
        channel a -> b;
        all = all @ {a};
        new only(b, workers[i], 0);
    }
    new merger(inputs, m);
    new router(n, all);
}
composite chain(out output, int length) {
    channel first -> last;
    in rest = last;
    new source(first, 0);
    for (int i = 1; i < length; i++) {
        channel a -> b; channel c -> d;
        new source(a, i);
        new merger({rest, b}, c);
        rest = d;
    }
    new sync(rest, output);
}";

fn spec(main: &str) -> Spec {
    Spec::exactly(&format!("{PARTS}{PROTOCOLS}"), main)
}

fn alone(main: &str) -> impl Iterator<Item = Sim> {
    [false, true].into_iter().map(move |is_preemptive| {
        let spec = spec(main).with(|it| it.preemptive = is_preemptive);
        Sim::connected(vec![spec], Weather::CALM, 1)
    })
}

fn assert_turns(turns: &[usize], parties: impl IntoIterator<Item = usize>, span: usize) {
    assert!(turns.len() >= 2 * span, "too few turns to tell: {turns:?}");
    for party in parties {
        let is_served = turns.windows(span).all(|window| window.contains(&party));
        assert!(is_served, "{party} has no turn in some {span} of {turns:?}");
    }
}

/// The sender and the receiver of each round. Sender 1 puts an odd message, and the others an even one.
fn pairs(sim: &mut Sim, rounds: usize, senders: &[usize], receivers: &[usize]) -> Vec<[usize; 2]> {
    let pairs: Vec<_> =
        senders.iter().flat_map(|&a| receivers.iter().map(move |&b| [a, b])).collect();
    let batch = |&[from, to]: &[usize; 2]| [put(from, [u8::from(from == 1)]), get(to)].concat();
    let offers = [pairs.iter().map(batch).collect::<Vec<Batch>>()];
    (0..rounds).map(|_| pairs[sim.round(&offers).remove(0).unwrap()]).collect()
}

fn column(pairs: &[[usize; 2]], side: usize) -> Vec<usize> {
    pairs.iter().map(|pair| pair[side]).collect()
}

#[test]
fn many_workers_behind_one_sender_do_not_slight_the_other() {
    for mut sim in alone("dispatch(inputs=2, workers=32)") {
        let pairs = pairs(&mut sim, 330, &[0, 1], &Vec::from_iter(2..35));
        assert_turns(&column(&pairs, 0), 0..2, 4);
        let workers: Vec<_> = column(&pairs, 1).into_iter().filter(|&it| it != 2).collect();
        assert_turns(&workers, 3..35, 64);
    }
}

#[test]
fn only_the_senders_that_are_ready_count() {
    for mut sim in alone("dispatch(inputs=40, workers=32)") {
        let pairs = pairs(&mut sim, 100, &[0, 1], &Vec::from_iter(40..73));
        assert_turns(&column(&pairs, 0), 0..2, 4);
    }
}

#[test]
fn workers_that_come_back_together_do_not_slight_a_sender() {
    for mut sim in alone("dispatch(inputs=2, workers=32)") {
        let mut all = pairs(&mut sim, 1100, &[0, 1], &[2, 3]);
        all.extend(pairs(&mut sim, 100, &[0, 1], &Vec::from_iter(2..35)));
        assert_turns(&column(&all, 0), 0..2, 4);
    }
}

#[test]
fn a_merger_and_a_router_that_constrain_each_other_are_both_fair() {
    for mut sim in alone("picky(inputs=2, workers=15)") {
        let pairs = pairs(&mut sim, 200, &[0, 1], &Vec::from_iter(2..18));
        assert_turns(&column(&pairs, 0), 0..2, 4);
        assert_turns(&column(&pairs, 1), 2..18, 32);
    }
}

#[test]
fn the_bound_holds_with_the_merger_and_the_workers_at_different_peers() {
    let mut peers = vec![wire().dial([1], 2, "a"), wire().dial([1], 2, "b")];
    peers.push(spec("merger(inputs=2)").listen([0], "a").listen([1], "b").dial([2], 3, ""));
    peers.push(spec("sorter(workers=32)").listen([0], ""));
    let senders = [0, 1].map(|tag| vec![put(0, [tag]), nothing()]);
    let offers = [&senders[..], &[vec![nothing()], (1..34).map(get).collect()]].concat();
    for mut sim in every_tree(peers) {
        let turns: Vec<_> = (0..40).map(|_| sim.round(&offers).remove(0).unwrap()).collect();
        assert_turns(&turns, 0..2, 4);
    }
}

#[test]
fn each_merger_of_a_chain_of_peers_is_fair_from_the_first_round() {
    const LEVELS: usize = 6;
    let level = |level: usize| {
        let merger = spec("merger(inputs=2)").listen((level + 1 < LEVELS).then_some(1), "");
        merger.dial((level > 0).then_some(2), level.max(1) - 1, "")
    };
    let offer = |level: usize| {
        let mut batches = vec![put(0, [level as u8]), nothing()];
        batches.extend((level + 1 == LEVELS).then(|| put(1, [LEVELS as u8])));
        batches.iter_mut().filter(|_| level == 0).for_each(|batch| batch.extend(get(2)));
        batches
    };
    let offers: Vec<_> = (0..LEVELS).map(offer).collect();
    for mut sim in every_tree((0..LEVELS).map(level).collect()) {
        let sender = |_| {
            assert!(sim.round(&offers).iter().all(Result::is_ok));
            usize::from(sim.gotten(0, 2).unwrap()[0])
        };
        let mut turns: Vec<_> = (0..100).map(sender).collect();
        for level in 0..LEVELS {
            turns.retain(|&sender| sender >= level);
            let own: Vec<_> = turns.iter().map(|&sender| usize::from(sender == level)).collect();
            assert_turns(&own, 0..2, 4);
        }
    }
}

#[test]
fn the_far_end_of_a_long_chain_is_not_starved() {
    const LENGTH: usize = 28;
    let mut sim = Sim::connected(vec![spec(&format!("chain(length={LENGTH})"))], Weather::CALM, 1);
    let (mut turns, mut is_served) = (Vec::new(), [false; LENGTH]);
    while is_served.contains(&false) {
        assert!(turns.len() < 256 * LENGTH, "some are starved: {is_served:?}");
        assert_eq!(sim.round(&[vec![get(0)]]), [Ok(0)]);
        let sender = usize::from(sim.gotten(0, 0).unwrap()[0]);
        is_served[sender] = true;
        turns.push(sender);
    }
    println!("each has had a turn after {} rounds", turns.len());
    for nearest in (LENGTH - 6..LENGTH).rev() {
        turns.retain(|&sender| sender <= nearest);
        assert_turns(&turns, [nearest], 4);
    }
}

#[test]
fn a_merger_that_picks_by_a_choice_parameter_is_fair() {
    for mut sim in alone("chosen(workers=16)") {
        let pairs = pairs(&mut sim, 60, &[0, 1], &Vec::from_iter(2..19));
        assert_turns(&column(&pairs, 0), 0..2, 4);
    }
}
