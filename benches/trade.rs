//! The three-way trade on a connector, beside a two-phase commit by hand. `make bench-trade` builds
//! the programs that this runs.

// No row here has a target.
#[allow(dead_code)]
#[path = "common/turns.rs"]
mod turns;

const TURNS: usize = 5;
const GOODS_BYTES: usize = 64;

/// Each with a turn's milliseconds, the delay's, and how every trade ends.
const WORKLOADS: [(&str, u32, u32, &str); 4] = [
    ("On loopback", 250, 0, "commit"),
    ("With 1 ms of delay", 1000, 1, "commit"),
    ("Refused, on loopback", 250, 0, "refuse"),
    ("Refused, with 1 ms of delay", 500, 1, "refuse"),
];
/// Each with its program, and how it waits.
const WAYS: [(&str, &str, &str); 4] = [
    ("Connector", "connector", "poll"),
    ("Connector, polling off", "connector", "sleep"),
    ("By hand, polling", "sockets", "poll"),
    ("By hand, sleeping", "sockets", "sleep"),
];

fn main() {
    let Some(built) = turns::built("bench-trade") else { return };
    let commands = WORKLOADS.map(|(_, turn_ms, delay_ms, outcome)| {
        WAYS.map(|(_, program, waiting)| {
            format!("trade_{program} {turn_ms} {GOODS_BYTES} 3 {delay_ms} {outcome} {waiting}")
        })
    });
    let figures = turns::medians::<4>(&built, commands.as_flattened(), TURNS);
    println!(
        "| A trade, µs | Written as | Median | 99th percentile | First | CPU | Median, against the faster by hand |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|");
    for ((workload, ..), figures) in WORKLOADS.iter().zip(figures.chunks(WAYS.len())) {
        let rows = || WAYS.iter().zip(figures);
        let by_hand = rows().filter(|(way, _)| way.1 == "sockets").map(|(_, figures)| figures[0]);
        let fastest = by_hand.fold(f64::INFINITY, f64::min);
        for (index, ((way, ..), figures)) in rows().enumerate() {
            let cells = figures.map(|ns| format!("{:.0}", ns / 1e3)).join(" | ");
            let workload = if index == 0 { workload } else { "" };
            println!("| {workload} | {way} | {cells} | {:.2} |", figures[0] / fastest);
        }
    }
}
