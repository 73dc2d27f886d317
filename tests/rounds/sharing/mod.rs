//! Peers that share their protocols: what they are told, what crosses their links, and what a lie
//! can do. `random.rs` holds them to the reference.

mod describe;
mod economy;
mod meeting;
mod safety;

use reowolf::Share;
use tracing::Level;

use crate::logs::logged_up_to;
use crate::sim::{Batch, Outcome, Sim, Spec, Weather, get, nothing, put};

const LONG: usize = 20_000;

/// A component with one input and one output, whose block runs `body` on the message `m`.
fn stage(body: &str) -> Spec {
    stage_with("", body)
}

fn stage_with(variables: &str, body: &str) -> Spec {
    let block = format!("if (fires(a)) {{ msg m = get(a); {body} }}");
    let pdl = format!(
        "primitive main(in a, out b) {{ {variables} while (true) synchronous {{ {block} }} }}"
    );
    Spec::new(&pdl, "main")
}

fn plain() -> Spec {
    Spec::new("", "sync")
}

/// Each peer's port 1 dials port 0 of the next. They are called `p0`, `p1` and so on.
fn line(stages: Vec<Spec>, share: Share) -> Vec<Spec> {
    let last = stages.len() - 1;
    let link = |(place, spec): (usize, Spec)| {
        let spec = if place > 0 { spec.listen([0], "") } else { spec };
        let spec = if place < last { spec.dial([1], place + 1, "") } else { spec };
        spec.sharing(share, &format!("p{place}"))
    };
    stages.into_iter().enumerate().map(link).collect()
}

/// Connected peers whose writes are kept from now on, and what they logged until then.
struct Side {
    sim: Sim,
    log: String,
}

impl Side {
    fn new(peers: Vec<Spec>) -> Side {
        let (mut sim, log) = logged_up_to(Level::INFO, || Sim::connected(peers, Weather::CALM, 1));
        sim.written = Some(Vec::new());
        Side { sim, log: log.into_iter().map(|line| line.1 + "\n").collect() }
    }

    #[track_caller]
    fn assert_logged(&self, words: &str) {
        assert!(self.log.contains(words), "no `{words}` in:\n{}", self.log);
    }

    /// A round in which the first peer offers `first`, and the last gets on port 1 if it can.
    fn round(&mut self, first: Vec<Batch>) -> Result<Option<Vec<u8>>, String> {
        let last = self.sim.peers.len() - 1;
        let mut offers = vec![vec![nothing()]; last + 1];
        (offers[0], offers[last]) = (first, vec![get(1), nothing()]);
        let outcome: Outcome = self.sim.round(&offers).swap_remove(last);
        outcome.map(|_| self.sim.gotten(last, 1).map(<[u8]>::to_vec)).map_err(|it| it.text)
    }

    fn send(&mut self, message: &[u8]) -> Result<Option<Vec<u8>>, String> {
        self.round(vec![put(0, message)])
    }

    /// The bytes that have been written to a peer.
    fn bytes_to(&self, peer: usize) -> usize {
        self.sim.written.iter().flatten().filter(|it| it.to == peer).map(|it| it.bytes.len()).sum()
    }

    fn bytes(&self) -> usize {
        (0..self.sim.peers.len()).map(|peer| self.bytes_to(peer)).sum()
    }

    fn has_written(&self, words: &[u8]) -> bool {
        let has = |bytes: &[u8]| bytes.windows(words.len()).any(|it| it == words);
        self.sim.written.iter().flatten().any(|it| has(&it.bytes))
    }
}

/// Plays the same without sharing and with it, which must come to the same. Gives both sides.
#[track_caller]
fn both_ways<T: PartialEq>(
    peers: impl Fn(Share) -> Vec<Spec>,
    play: impl Fn(&mut Side) -> T,
) -> [Side; 2] {
    let mut sides = [Share::None, Share::Optimize].map(|share| Side::new(peers(share)));
    let [off, on] = sides.each_mut().map(play);
    assert!(off == on, "the applications see a difference:\n{}", sides[1].log);
    sides
}

/// A long message that begins with `start`.
fn long(start: &str) -> Vec<u8> {
    start.bytes().chain(std::iter::repeat(b'.')).take(LONG).collect()
}
