//! Applications that sync again and again, for the tests of servers.

use reowolf::internals::controller::Event;

use crate::sim::{Batch, Sim, Spec, Weather};

pub const PDL: &str = "
import std.peer;
primitive reader(in input, out output) {
    while (true) synchronous {
        if (fires(input)) { assert get(input)[0] != 'n'; put(output, get(input)); }
    }
}
primitive spinner(in input, out output) {
    while (true) synchronous {
        if (fires(input)) { while (get(input)[0] == 's') {} put(output, get(input)); }
    }
}
composite caller(in request, out to_server, in from_server, out reply) {
    new sync(request, to_server);
    new sync(from_server, reply);
}
composite read_merger(in[] inputs, out output) {
    channel merged -> read;
    new merger(inputs, merged);
    new reader(read, output);
}
composite spin_merger(in[] inputs, out output) {
    channel merged -> read;
    new merger(inputs, merged);
    new spinner(read, output);
}";

/// Actions of the simulator in one call, beyond which the peers will never be done.
const MAX_STEPS: usize = 400_000;

pub fn spec(main: &str) -> Spec {
    Spec::new(PDL, main)
}

/// Calls connect at each peer, and gives them a moment.
pub fn started(specs: Vec<Spec>, weather: Weather, seed: u64) -> Sim {
    let mut sim = Sim::new(specs, weather, seed);
    for peer in 0..sim.peers.len() {
        sim.connect(peer);
        let end_us = sim.now_us + 2000;
        run_until(&mut sim, end_us, |_, _, _| true);
    }
    sim
}

/// Passes each event to `hear`, until that returns `false` or the time has come.
pub fn run_until(sim: &mut Sim, end_us: u64, mut hear: impl FnMut(&mut Sim, usize, Event) -> bool) {
    for _ in 0..MAX_STEPS {
        let goes_on = match sim.events.pop_front() {
            Some((peer, event)) => hear(sim, peer, event),
            None => sim.step(end_us),
        };
        if !goes_on {
            return;
        }
    }
    panic!("the peers are never done");
}

/// One sync of `server`, while each of the `eager` offers again as soon as it has an outcome.
/// Returns the batch that was chosen.
pub fn sync_among(
    sim: &mut Sim,
    server: usize,
    batches: &[Batch],
    eager: &mut impl FnMut(&mut Sim, usize, Event),
) -> usize {
    let (mut chosen, end_us) = (None, sim.now_us + 50_000);
    sim.offer(server, batches, None);
    run_until(sim, end_us, |sim, peer, event| {
        match event {
            Event::Outcome(outcome) if peer == server => chosen = Some(outcome.unwrap()),
            event => eager(sim, peer, event),
        }
        chosen.is_none()
    });
    chosen.expect("the server is held up")
}
