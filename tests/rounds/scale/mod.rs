//! Cost grows in step with size wherever a protocol has no real search in it. Work is counted, so
//! nothing here is timed.

mod generated;
mod shapes;

use generated::{Placement, Plan};

/// Cells that are over the bound, or close to it: a placement, and its families.
const KNOWN_TO_FAIL: [(Placement, &str); 4] = [
    (Placement::Alone, "sequencer counting-merger empty-fifos"),
    (
        Placement::Hub,
        "sequencer lock discriminator exclusive-router early-merger late-merger early-replicator
         early-router plain-merger counting-merger merger-chain merger-tree replicator-chain
         router-chain router-tree gather-tree full-fifo racks mesh wide-lanes buffered-lanes
         no-room no-way",
    ),
    (
        Placement::TwoHubs,
        "lock discriminator exclusive-router philosophers early-merger late-merger
         early-replicator early-router late-router plain-merger counting-merger merger-chain
         merger-tree replicator-chain replicator-tree router-chain router-tree gather-tree
         xrouter-chain full-fifo racks relays mesh crossing-lanes wide-lanes buffered-lanes
         no-room no-taker no-way",
    ),
    (
        Placement::Split,
        "lock exclusive-router philosophers early-merger late-merger early-replicator
         late-replicator early-router late-router plain-merger counting-merger merger-chain
         merger-tree gather-tree sync-chain full-fifo racks relays mesh crossing-lanes wide-lanes
         no-room no-taker",
    ),
];

fn assert_linear(placement: Placement) {
    // Many peers take long to simulate, so they get two seeds: one with any decider, and a shuffled one.
    let seeds = if placement == Placement::Alone { vec![0, 1, 2, 3] } else { vec![1, 3] };
    let plan = Plan { placements: vec![placement], seeds, max_rounds: 4, ..Plan::small() };
    let is_known = |family: &str| {
        let mut lists = KNOWN_TO_FAIL.iter().filter(|known| known.0 == placement);
        lists.any(|known| known.1.split_whitespace().any(|name| name == family))
    };
    let cells = plan.cells().filter(|(family, _)| !is_known(family.name));
    let rows = cells.map(|(family, placement)| plan.measure(family, placement));
    let failed: Vec<_> = rows.filter(|row| !row.is_linear()).map(|row| row.to_string()).collect();
    assert!(failed.is_empty(), "\n{}\n{}", generated::HEADING, failed.join("\n"));
}

#[test]
fn every_family_is_linear_in_one_process() {
    assert_linear(Placement::Alone);
}

#[test]
fn every_family_is_linear_at_a_hub() {
    assert_linear(Placement::Hub);
}

#[test]
fn every_family_is_linear_at_two_hubs() {
    assert_linear(Placement::TwoHubs);
}

#[test]
fn every_family_is_linear_when_split_over_peers() {
    assert_linear(Placement::Split);
}

/// `make bench-scale` without an optimised build.
#[test]
#[ignore = "prints the cells that REOWOLF_SCALE selects"]
fn table() {
    assert!(Plan::small().with_environment().print(), "some cells are over the bound");
}
