//! Time a round and memory at two sizes. Sixteen times the size may cost 24 times as much.
//!
//! An argument selects the workloads whose names contain it.

#[allow(dead_code)]
#[path = "../tests/rounds/sim/mod.rs"]
mod sim;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use reowolf::Connector;
use sim::workloads::{Maker, WORKLOADS};
use sim::{Sim, Weather};

#[global_allocator]
static ALLOCATOR: &stats_alloc::StatsAlloc<std::alloc::System> = &stats_alloc::INSTRUMENTED_SYSTEM;

const MAX_RATIO: f64 = 24.0;
const SAMPLES: usize = 15;
const SAMPLE_TIME: Duration = Duration::from_millis(20);

fn heap_bytes() -> f64 {
    let stats = ALLOCATOR.stats();
    stats.bytes_allocated as f64 - stats.bytes_deallocated as f64
}

/// A workload that is ready to run rounds, and the heap that it holds.
struct Running {
    round: Box<dyn FnMut()>,
    bytes: f64,
}

fn simulated(make: Maker, size: usize) -> Running {
    let before = heap_bytes();
    let workload = make(size);
    let mut sim = Sim::connected(workload.peers, Weather::CALM, 1);
    let mut round = move || {
        assert!(sim.round(&workload.offers).iter().all(Result::is_ok));
    };
    // Long enough for a message to pass through a chain of buffers.
    (0..size + 8).for_each(|_| round());
    Running { round: Box::new(round), bytes: heap_bytes() - before }
}

/// Senders on their own threads, each offering "send or nothing" until the merger leaves.
fn over_tcp(size: usize) -> Running {
    let before = heap_bytes();
    let peer = |main: &str| {
        let mut connector = Connector::new();
        connector.configure("import std.reo;", main).expect("a standard component");
        connector
    };
    let mut merger = peer(&format!("merger(inputs={size})"));
    merger.bind_native(size).expect("the output");
    let mut address = "127.0.0.1:0".to_owned();
    for input in 0..size {
        merger.bind_passive(input, &address).expect("a listener");
        address = merger.local_address(input).expect("an address").to_owned();
        let mut sender = peer("sync");
        sender.bind_native(0).and_then(|()| sender.bind_active(1, &address)).expect("two ports");
        std::thread::spawn(move || -> reowolf::Result<()> {
            sender.connect(None)?;
            loop {
                sender.put(0, [0; 64])?;
                sender.next_batch()?;
                sender.sync(None)?;
            }
        });
    }
    merger.connect(None).expect("every sender");
    let mut round = move || {
        merger.get(size).and_then(|()| merger.sync(None)).expect("a round");
    };
    (0..size + 8).for_each(|_| round());
    Running { round: Box::new(round), bytes: heap_bytes() - before }
}

/// The time of one round, where all of `copies` take turns.
fn sample_us(copies: &mut [Running]) -> f64 {
    let (start, mut rounds) = (Instant::now(), 0);
    while start.elapsed() < SAMPLE_TIME {
        copies.iter_mut().for_each(|running| (running.round)());
        rounds += copies.len();
    }
    start.elapsed().as_secs_f64() * 1e6 / rounds as f64
}

/// Prints a row, and tells whether it is within bounds. The sizes take turns, to share the noise.
///
/// The small size fits in the processor's cache and the large one may not. To tell that from the
/// algorithm, the small one is timed again as `copies` connectors that take turns.
fn compare(
    name: &str,
    [small, large]: [usize; 2],
    copies: usize,
    start: impl Fn(usize) -> Running,
) -> bool {
    let (mut big, mut little) =
        ([start(large)], (0..copies).map(|_| start(small)).collect::<Vec<_>>());
    let turns: Vec<[f64; 3]> = (0..SAMPLES)
        .map(|_| [sample_us(&mut little[..1]), sample_us(&mut little), sample_us(&mut big)])
        .collect();
    let [small_us, crowded_us, large_us] = [0, 1, 2].map(|column| {
        let mut all: Vec<f64> = turns.iter().map(|turn| turn[column]).collect();
        all.sort_by(f64::total_cmp);
        all[SAMPLES / 2]
    });
    let [small_kib, large_kib] = [little[0].bytes / 1024.0, big[0].bytes / 1024.0];
    let ratios = [large_us / small_us, large_us / crowded_us, large_kib / small_kib];
    let [time, crowded, memory] = ratios
        .map(|ratio| format!("{ratio:.1}{}", if ratio > MAX_RATIO { ", missed" } else { "" }));
    println!(
        "| {name} | {small}, {large} | {small_us:.1}, {large_us:.1} | {time} | {} \
         | {small_kib:.0}, {large_kib:.0} | {memory} |",
        if copies > 1 { &crowded } else { "" }
    );
    ratios.iter().all(|&ratio| ratio <= MAX_RATIO)
}

fn main() -> ExitCode {
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    println!(
        "| Workload | Sizes | µs a round | Ratio | At equal memory | Heap, KiB | Ratio |\n|---|---|--:|--:|--:|--:|--:|"
    );
    let mut is_linear = true;
    for (name, make) in WORKLOADS.into_iter().filter(|(name, _)| name.contains(&filter)) {
        is_linear &= compare(name, [64, 1024], 16, |size| simulated(make, size));
    }
    let name = "Peers sending to a `merger` over TCP";
    is_linear &= !name.contains(&filter) || compare(name, [4, 64], 1, over_tcp);
    if is_linear { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
