//! A steady small round allocates nothing. The count is the whole process's, so this is one test.

#[path = "../support/mod.rs"]
mod support;

use reowolf::{Connector, Options};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use support::{PATIENCE, connect_all, link, peer, peer_with};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<std::alloc::System> = &INSTRUMENTED_SYSTEM;

const PDL: &str = include_str!("../../benches/c/workloads.pdl");
const WARM_UP_ROUNDS: usize = 500;
const ROUNDS: usize = 300;

type Stage = fn(&mut Connector) -> reowolf::Result<()>;

fn put(peer: &mut Connector) -> reowolf::Result<()> {
    peer.put("a", [7; 64])
}

fn get(peer: &mut Connector) -> reowolf::Result<()> {
    peer.get("b")
}

fn put_or_nothing(peer: &mut Connector) -> reowolf::Result<()> {
    put(peer).and_then(|()| peer.next_batch().map(drop))
}

fn allocations() -> usize {
    ALLOCATOR.stats().allocations + ALLOCATOR.stats().reallocations
}

/// One thread drives every peer, so that nothing else runs while the count is taken.
fn assert_steady(name: &str, mut peers: Vec<Connector>, stages: &[Stage]) {
    connect_all(&mut peers);
    let mut before = 0;
    for round in 0..WARM_UP_ROUNDS + ROUNDS {
        if round == WARM_UP_ROUNDS {
            before = allocations();
        }
        for (peer, stage) in peers.iter_mut().zip(stages) {
            stage(peer).and_then(|()| peer.sync_start(PATIENCE)).unwrap();
        }
        let mut waiting = (1u32 << peers.len()) - 1;
        while waiting != 0 {
            for (index, peer) in peers.iter_mut().enumerate() {
                if waiting & 1 << index != 0 && peer.sync_poll().unwrap().is_some() {
                    waiting &= !(1 << index);
                }
            }
        }
    }
    assert_eq!(allocations() - before, 0, "{name}");
}

#[test]
fn a_steady_round_allocates_nothing() {
    let alone = |kind: u32| vec![peer(PDL, &format!("series(kind={kind}, n=16)"), &["a", "b"])];
    assert_steady("forwarders", alone(0), &[|peer| put(peer).and_then(|()| get(peer))]);
    assert_steady("readers", alone(2), &[|peer| put(peer).and_then(|()| get(peer))]);
    let buffered: Stage = |peer| {
        put_or_nothing(peer)?;
        get(peer)?;
        peer.next_batch().map(drop)
    };
    assert_steady("buffers", alone(3), &[buffered]);

    for (main, bias) in [("own_sync", 0), ("own_sync", 1), ("own_check", 0), ("own_check", 1)] {
        let sender = Options::new().tweak(|config| config.decider_bias = bias);
        let mut pair = vec![peer_with(sender, PDL, main, &["a"]), peer(PDL, main, &["b"])];
        link(&mut pair, (0, "b"), (1, "a"));
        assert_steady(&format!("a pair of {main}, bias {bias}"), pair, &[put, get]);
    }

    let mut peers = vec![peer(PDL, "own_merger(a=3)", &["b"])];
    for sender in 0..3 {
        peers.push(peer(PDL, "own_sync", &["a"]));
        link(&mut peers, (sender + 1, "b"), (0, &format!("a[{sender}]")));
    }
    assert_steady("a merger", peers, &[get, put_or_nothing, put_or_nothing, put_or_nothing]);
}
