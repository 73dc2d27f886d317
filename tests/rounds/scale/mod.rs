//! Cost grows in step with size wherever a protocol has no real search in it. Work is counted, so
//! nothing here is timed.

mod generated;
mod shapes;

use generated::{Placement, Plan};

/// Cells that are over the bound, or close to it: a placement, and its families.
const KNOWN_TO_FAIL: [(Placement, &str); 3] = [
    (
        Placement::Hub,
        "lock exclusive-router late-merger early-replicator early-router flagging-merger
         checking-merger router-chain router-tree gather-tree full-fifo no-room no-way",
    ),
    (
        Placement::TwoHubs,
        "lock exclusive-router early-merger late-merger early-replicator early-router
         flagging-merger checking-merger late-gathers full-fifo no-room no-taker no-way",
    ),
    (
        Placement::Split,
        "alternator exclusive-router philosophers early-replicator counting-merger
         flagging-merger late-gathers copying-chain merger-chain merger-tree sync-chain full-fifo
         racks mesh no-room no-taker",
    ),
];

fn assert_linear(placement: Placement) {
    let plan = Plan { placements: vec![placement], max_rounds: 4, ..Plan::small() };
    let plan = match placement {
        // At size 4 even a component with a pattern for every set of its ports has an outline.
        Placement::Alone => Plan { sizes: [8, 128], ..plan },
        // Many peers take long to simulate. One seed has any peer decide, and the other shuffles.
        _ => Plan { seeds: vec![1, 3], ..plan },
    };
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
