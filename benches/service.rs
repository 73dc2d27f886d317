//! What a server on a switchboard costs, beside ZeroMQ and a hand-written one on epoll.
//!
//! `make bench-service` builds the programs that this runs. They take turns, several times over,
//! and each figure is the median of its turns. The run fails if a target is missed.

#[path = "common/turns.rs"]
mod turns;

use std::path::Path;
use std::process::ExitCode;

const TURNS: usize = 5;
const TURN_MS: u32 = 500;
const SERVICES: [&str; 3] = ["connector", "zeromq", "epoll"];
const MANY_SEATS: u32 = 10_000;
const IDLE_CLIENTS: u32 = 1000;

/// Each with its busy clients, what they repeat, its seats and its idle clients.
const WORKLOADS: [(&str, u32, &str, u32, u32); 7] = [
    ("A call, one client", 1, "call", 1, 0),
    ("A call, one client and 10,000 seats", 1, "call", MANY_SEATS, 0),
    ("The same, with 1,000 idle clients", 1, "call", MANY_SEATS, IDLE_CLIENTS),
    ("A call, 50 busy clients", 50, "call", 50, 0),
    ("A call through queues, one client", 1, "queued", 1, 0),
    ("A call through queues, 50 busy clients", 50, "queued", 50, 0),
    ("Join, one call, leave", 1, "join", 4, 0),
];

/// What one program prints.
#[derive(Clone, Copy, Default)]
struct Figures {
    each_ns: f64,
    p99_ns: f64,
    first_ns: f64,
    server_bytes: f64,
    server_threads: f64,
}

/// By workload and service.
fn measure(built: &Path) -> [[Figures; 3]; 7] {
    let commands = WORKLOADS.map(|(_, busy, what, seats, idle)| {
        SERVICES.map(|it| format!("service_{it} {TURN_MS} 64 {busy} {what} {seats} {idle}"))
    });
    let medians = turns::medians(built, commands.as_flattened(), TURNS);
    std::array::from_fn(|workload| {
        std::array::from_fn(|service| {
            let [each_ns, p99_ns, first_ns, server_bytes, server_threads] =
                medians[workload * SERVICES.len() + service];
            Figures { each_ns, p99_ns, first_ns, server_bytes, server_threads }
        })
    })
}

fn main() -> ExitCode {
    let Some(built) = turns::built("bench-service") else { return ExitCode::SUCCESS };
    let figures = measure(&built);
    println!("| Workload: µs each (99th percentile, first) | Switchboard | ZeroMQ | epoll |");
    println!("|---|--:|--:|--:|");
    for ((name, ..), services) in WORKLOADS.iter().zip(&figures) {
        let cells = services.map(|Figures { each_ns, p99_ns, first_ns, .. }| {
            format!("{:.1} ({:.0}, {:.0})", each_ns / 1e3, p99_ns / 1e3, first_ns / 1e3)
        });
        println!("| {name} | {} |", cells.join(" | "));
    }

    let [alone, vacant, idle, busy, queued, busy_queued, join] = figures;
    let ratio = |ours: Figures, other: Figures| ours.each_ns / other.each_ns;
    let kib_each = |more: Figures, fewer: Figures, count: u32| {
        (more.server_bytes - fewer.server_bytes) / f64::from(count) / 1024.0
    };
    let rows = [
        ("A call among 1,000 idle clients, against alone", ratio(idle[0], alone[0]), Some(1.5)),
        ("One client, against ZeroMQ", ratio(alone[0], alone[1]), Some(1.0)),
        ("One client, against epoll", ratio(alone[0], alone[2]), None),
        ("50 clients, against ZeroMQ", ratio(busy[0], busy[1]), Some(1.0)),
        ("50 clients, against epoll", ratio(busy[0], busy[2]), None),
        ("One client with queues, against ZeroMQ", ratio(queued[0], queued[1]), None),
        ("50 clients with queues, against ZeroMQ", ratio(busy_queued[0], busy_queued[1]), None),
        ("Join, one call, leave, against plain TCP", ratio(join[0], join[2]), Some(3.0)),
        ("Join, one call, leave, against ZeroMQ", ratio(join[0], join[1]), None),
        ("KiB for a vacant seat", kib_each(vacant[0], alone[0], MANY_SEATS - 1), Some(1.0)),
        ("KiB for an idle client", kib_each(idle[0], vacant[0], IDLE_CLIENTS), Some(16.0)),
        ("KiB for an idle client of ZeroMQ's", kib_each(idle[1], vacant[1], IDLE_CLIENTS), None),
        ("Helper threads, with 1,000 clients", idle[0].server_threads - 1.0, Some(1.0)),
    ];
    println!("\n| Figure | Measured | Target |\n|---|--:|--:|");
    let mut status = ExitCode::SUCCESS;
    for (name, figure, target) in rows {
        println!("| {name} | {} |", turns::judge(figure, target, &mut status));
    }
    status
}
