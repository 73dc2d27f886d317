//! Of k clients that are always ready, each gets at least one round in 2k.

use std::slice::from_ref;

use reowolf::internals::controller::Event;

use super::clients::{run_until, spec, started, sync_among};
use crate::sim::{Batch, Sim, Spec, Weather, get, nothing, put};

const K: usize = 4;
const ROUNDS: usize = 32;
/// Between the server's syncs, so that a client which has just been served is ready again.
const PAUSE_US: u64 = 100;

/// Where the server's seats are.
#[derive(Clone, Copy, Debug)]
enum Place {
    Alone,
    /// At a peer that reports to another.
    Below,
    /// At a peer that dials another side.
    Nested,
}

/// Runs the server `main` with K clients, taken from `clients` in turn, in every place and both modes.
fn assert_fair(
    main: &str,
    seats: std::ops::Range<usize>,
    serve: &[Batch],
    clients: &[Spec],
    call: &[Batch],
) {
    for place in [Place::Alone, Place::Below, Place::Nested] {
        for modes in 0..4 {
            let case = format!("{main}, {place:?}, modes {modes}");
            let mut specs =
                vec![server(main, seats.clone(), place).with(|it| it.preemptive = modes & 1 == 1)];
            let clients = clients.iter().cycle().take(K).cloned();
            specs.extend(clients.map(|client| client.with(|it| it.preemptive = modes & 2 == 2)));
            let neighbour = spec("sync")
                .listen([0], "aside")
                .with(|it| (it.preemptive, it.decider_bias) = (true, 1));
            specs.push(match place {
                Place::Alone => spec("sync"),
                Place::Below => neighbour,
                Place::Nested => neighbour.open(),
            });
            let mut sim = started(specs, Weather::CALM, 1);
            (1..=K).for_each(|peer| sim.offer(peer, call, None));
            assert_turns(&turns(&mut sim, serve, call), K, &case);
        }
    }
}

/// It has one more port, the last, which may lead to another peer and never fires.
fn server(main: &str, seats: std::ops::Range<usize>, place: Place) -> Spec {
    let server =
        Spec::new(&format!("{}{HUBS}", super::clients::PDL), main).listen(seats, "").open();
    let last = server.bindings.len() - 1;
    match place {
        Place::Alone => server,
        Place::Below | Place::Nested => server.dial([last], K + 1, "aside"),
    }
}

const HUBS: &str = "
composite merging(in[] inputs, out output, out aside) { new merger(inputs, output); }
composite reading(in[] inputs, out output, out aside) { new read_merger(inputs, output); }
composite routing(out[] outputs, in input, out aside) { new router(input, outputs); }
composite board(in[] from, out[] to, out events, in replies, out aside) {
    new switchboard(from, to, events, replies, 2);
}";

/// The clients in the order in which their syncs succeed, while peer 0 serves.
fn turns(sim: &mut Sim, serve: &[Batch], call: &[Batch]) -> Vec<usize> {
    let mut turns = Vec::new();
    let mut eager = |sim: &mut Sim, peer, event| {
        if let Event::Outcome(outcome) = event {
            outcome.unwrap();
            turns.push(peer);
            sim.offer(peer, call, None);
        }
    };
    for round in 0..ROUNDS {
        // A client's answer about one message says nothing of the next.
        let mut serve = serve.to_vec();
        serve.iter_mut().flatten().flat_map(|(_, put)| put).for_each(|it| it.push(round as u8));
        let end_us = sim.now_us + PAUSE_US;
        run_until(sim, end_us, |sim, peer, event| {
            eager(sim, peer, event);
            true
        });
        sync_among(sim, 0, &serve, &mut eager);
    }
    turns
}

fn assert_turns(turns: &[usize], k: usize, case: &str) {
    assert!(turns.len() >= ROUNDS - 1, "{case}: {turns:?}");
    for window in turns.windows(2 * k) {
        assert!((1..=k).all(|client| window.contains(&client)), "{case}: {turns:?}");
    }
}

#[test]
fn a_merger_serves_its_clients_in_turn() {
    let sender = spec("sync").dial([1], 0, "");
    for main in ["merging", "reading"] {
        assert_fair(
            &format!("{main}(inputs={K})"),
            0..K,
            &[get(K)],
            from_ref(&sender),
            &[put(0, "m")],
        );
    }
}

#[test]
fn a_router_serves_its_clients_in_turn_even_if_they_read() {
    for mains in [["sync", "reader"], ["reader", "reader"]] {
        let clients = mains.map(|main| spec(main).dial([0], 0, ""));
        for message in [vec![b'm'], vec![b'm'; 20_000]] {
            assert_fair(
                &format!("routing(outputs={K})"),
                0..K,
                &[put(K, message)],
                &clients,
                &[get(1)],
            );
        }
    }
}

#[test]
fn a_switchboard_serves_its_clients_in_turn() {
    let (main, caller) = (format!("board(from={K}, to={K})"), spec("caller").dial([1, 2], 0, ""));
    assert_fair(&main, 0..2 * K, &[get(2 * K)], &[caller], &[put(0, "m")]);
}

#[test]
fn a_diallers_merger_serves_its_link_and_its_own_sender_in_turn() {
    for (main, modes) in
        ["merger", "read_merger"].into_iter().flat_map(|it| (0..4).map(move |modes| (it, modes)))
    {
        let merger = spec(&format!("{main}(inputs=2)")).dial([0], 1, "").open();
        let sender = spec("sync").listen([1], "").open();
        let specs = vec![
            merger.with(|it| it.preemptive = modes & 1 == 1),
            sender.with(|it| it.preemptive = modes & 2 == 2),
        ];
        let mut sim = started(specs, Weather::CALM, 1);

        run_until(&mut sim, 30_000, |_, _, _| true);
        sim.offer(1, &[put(0, "far")], None);
        let mut eager = |sim: &mut Sim, peer, event| {
            if let Event::Outcome(outcome) = event {
                outcome.unwrap();
                sim.offer(peer, &[put(0, "far")], None);
            }
        };
        let batches = [[put(1, "own"), get(2)].concat(), get(2), nothing()];
        let turns: Vec<_> =
            (0..ROUNDS).map(|_| 1 + sync_among(&mut sim, 0, &batches, &mut eager)).collect();
        assert_turns(&turns, 2, &format!("{main}, modes {modes}"));
    }
}
