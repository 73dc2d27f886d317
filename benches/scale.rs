//! The dearest round of each family of protocols, at two sizes and in four placements. Sixteen
//! times the size may take 24 times the work. `REOWOLF_SCALE` selects a part.

#[path = "../tests/rounds/scale/generated/mod.rs"]
mod generated;
#[allow(dead_code)]
#[path = "../tests/rounds/sim/mod.rs"]
mod sim;

use std::process::ExitCode;

use generated::Plan;

#[global_allocator]
static ALLOCATOR: &stats_alloc::StatsAlloc<std::alloc::System> = &stats_alloc::INSTRUMENTED_SYSTEM;

fn heap_bytes() -> u64 {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated.saturating_sub(stats.bytes_deallocated) as u64
}

fn main() -> ExitCode {
    // Seed 4 shuffles everything, and has any peer decide.
    let seeds = (0..6).collect();
    let plan = Plan { sizes: [16, 256], seeds, long_seed: Some(4), heap_bytes, ..Plan::small() };
    if plan.with_environment().print() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
