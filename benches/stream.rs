//! What a message costs in a queue, beside ZeroMQ. `make bench-stream` builds the programs that this
//! runs, and fails if a target is missed.

#[path = "common/turns.rs"]
mod turns;

use std::process::ExitCode;

const TURNS: usize = 5;
const TURN_MS: u32 = 400;

/// Each with the arguments that both programs get, ours alone, and the most that the ratio may be.
const STREAMS: [(&str, &str, &str, Option<f64>); 10] = [
    ("64 bytes, one way, over TCP", "64 2 line 100000 0", "", Some(1.0)),
    ("The same over `shm://`", "64 2 line 100000 0", "shm", Some(0.5)),
    ("The same over TCP, with queues of 1,000", "64 2 line 1000 0", "", None),
    ("64 KiB, one way", "65536 2 line 100 0", "", Some(1.0)),
    ("64 bytes, with a filter at the sender", "64 2 line 100000 0", "filter", Some(2.0)),
    ("A `replicator` and 8 subscribers", "64 9 fan 100000 0", "", Some(2.0)),
    ("A `publisher` and 8 subscribers", "64 9 fan 100000 0", "publisher", Some(2.0)),
    ("A pipeline of 8 processes", "64 8 line 100000 0", "", Some(2.0)),
    ("64 bytes, with 1 ms of delay each way", "64 2 line 1000000 1", "", Some(1.5)),
    ("64 bytes, with 20 ms of delay each way", "64 2 line 1000000 20", "", Some(1.5)),
];

fn main() -> ExitCode {
    let Some(built) = turns::built("bench-stream") else { return ExitCode::SUCCESS };
    let ours = |arguments: &str| format!("stream_connector {TURN_MS} {arguments}");
    let theirs = |arguments: &str| format!("stream_zeromq {TURN_MS} {arguments}");
    let mut rows = Vec::from(STREAMS.map(|(name, arguments, variant, target)| {
        (name, [ours(&format!("{arguments} {variant}")), theirs(arguments)], target)
    }));
    let (lone, ordinary) = ("64 2 echo 1000 0", "64 2 echo 0 0");
    rows.push(("A lone message there and back", [ours(lone), theirs(lone)], None));
    rows.push(("The same, against two ordinary rounds", [ours(lone), ours(ordinary)], Some(1.2)));

    let commands: Vec<_> = rows.iter().flat_map(|row| row.1.clone()).collect();
    let figures = turns::medians::<2>(&built, &commands, TURNS);
    println!("| Workload: µs a message (the first) | Queue | ZeroMQ | Ratio | Target |");
    println!("|---|--:|--:|--:|--:|");
    let mut status = ExitCode::SUCCESS;
    for ((name, _, target), pair) in rows.iter().zip(figures.chunks(2)) {
        let cell = |[each, first]: [f64; 2]| format!("{:.3} ({:.0})", each / 1e3, first / 1e3);
        let verdict = turns::judge(pair[0][0] / pair[1][0], *target, &mut status);
        println!("| {name} | {} | {} | {verdict} |", cell(pair[0]), cell(pair[1]));
    }
    status
}
