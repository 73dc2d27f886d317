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

fn sample_us(running: &mut Running) -> f64 {
    let (start, mut rounds) = (Instant::now(), 0);
    while start.elapsed() < SAMPLE_TIME {
        (running.round)();
        rounds += 1;
    }
    start.elapsed().as_secs_f64() * 1e6 / f64::from(rounds)
}

/// Prints a row, and tells whether it is within bounds. The sizes take turns, to share the noise.
fn compare(name: &str, sizes: [usize; 2], start: impl Fn(usize) -> Running) -> bool {
    let mut both = sizes.map(start);
    let mut samples = [Vec::new(), Vec::new()];
    for _ in 0..SAMPLES {
        samples.iter_mut().zip(&mut both).for_each(|(all, running)| all.push(sample_us(running)));
    }
    let [small_us, large_us] = samples.map(|mut all| {
        all.sort_by(f64::total_cmp);
        all[SAMPLES / 2]
    });
    let (time, memory) = (large_us / small_us, both[1].bytes / both[0].bytes);
    let ([small, large], [small_kib, large_kib]) =
        (sizes, both.map(|running| running.bytes / 1024.0));
    println!(
        "| {name} | {small}, {large} | {small_us:.1}, {large_us:.1} | {time:.1} \
         | {small_kib:.0}, {large_kib:.0} | {memory:.1} |"
    );
    time <= MAX_RATIO && memory <= MAX_RATIO
}

fn main() -> ExitCode {
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    println!(
        "| Workload | Sizes | µs a round | Ratio | Heap, KiB | Ratio |\n|---|---|---|---|---|---|"
    );
    let mut is_linear = true;
    for (name, make) in WORKLOADS.into_iter().filter(|(name, _)| name.contains(&filter)) {
        is_linear &= compare(name, [64, 1024], |size| simulated(make, size));
    }
    let name = "Peers sending to a `merger` over TCP";
    is_linear &= !name.contains(&filter) || compare(name, [4, 64], over_tcp);
    if is_linear { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
