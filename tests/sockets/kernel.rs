//! Random sequences of calls give what the kernel gives. `programs/kernel.c` says how.

use crate::program;

/// `REOWOLF_SEED` replays one seed, and a failure prints its own.
fn compare(seeds: u64) {
    let kernel = program("kernel");
    let (first, seeds) = match std::env::var("REOWOLF_SEED") {
        Ok(seed) => (seed.parse().unwrap(), 1),
        Err(_) => (0, seeds),
    };
    for kind in ["tcp", "udp"] {
        for manner in ["plain", "protocol"] {
            let mut calls = 0;
            // No process may take longer than a test's patience.
            for start in (first..first + seeds).step_by(100) {
                let [start, count] = [start, seeds.min(100)].map(|it: u64| it.to_string());
                calls += kernel.run(&[kind, manner, &start, &count]).trim().parse::<u64>().unwrap();
            }
            println!("{kind}, {manner}: {calls} calls from {seeds} seeds, the first being {first}");
            assert!(seeds == 1 || calls > 10 * seeds, "the sequences end too soon");
        }
    }
}

#[test]
fn random_calls_give_what_the_kernel_gives() {
    compare(200);
}

#[test]
#[ignore = "make test-sockets"]
fn many_more_do_so_too() {
    compare(5000);
}
