//! Cost grows in step with size wherever a protocol has no real search in it. Work is counted, so
//! nothing here is timed.

mod generated;
mod shapes;

use generated::{Placement, Plan};

fn assert_linear(placement: Placement) {
    let plan = Plan { placements: vec![placement], ..Plan::small() };
    let plan = match placement {
        Placement::Alone => Plan { sizes: [8, 128], ..plan },
        // Many peers take long to simulate. Seed 1 has any peer decide, and 3 shuffles.
        Placement::Hub | Placement::TwoHubs => Plan { seeds: vec![1, 3], rounds: 3, ..plan },
        Placement::Split => Plan { seeds: vec![0, 1], rounds: 3, ..plan },
    };
    let rows = plan.cells().map(|(family, placement)| plan.measure(family, placement));
    let failed = Vec::from_iter(rows.filter(|row| !row.is_in_bounds()).map(|row| row.to_string()));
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
