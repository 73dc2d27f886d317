//! Links that are cut and resumed, and links that linger.

mod cuts;
mod limits;
mod lingering;
mod outbox;
mod pauses;
mod strangers;

use std::time::Duration;

use reowolf::internals::controller::{Event, Failure};

use crate::promises::wire;
use crate::sim::{Sim, Spec, Weather, get, put};

const TIMEOUT_US: u64 = 100_000;
const RESUME_US: u64 = 1_000_000;
/// Several round trips and a dial, but much less than any timeout.
const SOON_US: u64 = 15_000;

fn impatient(spec: Spec) -> Spec {
    spec.with(|config| config.peer_timeout = Duration::from_micros(TIMEOUT_US))
}

fn resuming(spec: Spec) -> Spec {
    impatient(spec).with(|config| config.resume = Duration::from_micros(RESUME_US))
}

fn deciding(spec: Spec) -> Spec {
    spec.with(|config| config.decider_bias = 1)
}

fn queued(spec: Spec, port: usize, length: u32) -> Spec {
    spec.with(|config| config.queues.extend([(port, length)]))
}

/// Peer 0, which puts on port 0.
fn dialler() -> Spec {
    wire().dial([1], 1, "")
}

/// Peer 1, which gets on port 1.
fn listener() -> Spec {
    wire().listen([0], "")
}

/// Connected, with a moment for an open port to meet its partner.
fn started(peers: impl Into<Vec<Spec>>) -> Sim {
    let mut sim = Sim::new(peers.into(), Weather::CALM, 1);
    (0..sim.peers.len()).for_each(|peer| sim.connect(peer));
    wait(&mut sim, SOON_US);
    sim
}

/// The listener decides.
fn pair() -> Sim {
    started([resuming(dialler()), deciding(resuming(listener()))])
}

fn wait(sim: &mut Sim, us: u64) -> Vec<(usize, Event)> {
    let end_us = sim.now_us + us;
    std::iter::from_fn(|| sim.next_event(end_us - sim.now_us)).collect()
}

#[track_caller]
fn assert_passes(sim: &mut Sim, message: &[u8]) {
    assert_eq!(sim.round(&[vec![put(0, message)], vec![get(1)]]), [Ok(0), Ok(0)]);
    assert!(sim.gotten(1, 1) == Some(message));
}

fn why_over(sim: &Sim, peer: usize) -> Option<Failure> {
    sim.peers[peer].controller.why_over().cloned()
}
