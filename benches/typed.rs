//! Typed components against the same ones written with `std.buf`, as a Markdown table.
//! It fails if one costs more than its target. `typed COMPONENT ROW BLOCKS` only runs so many blocks,
//! for a profiler.

#[path = "common/block.rs"]
mod block;

use std::process::ExitCode;
use std::time::{Duration, Instant};

use reowolf::Connector;

const PDL: &str = include_str!("typed.pdl");
const MAX_RATIO: f64 = 1.2;
/// The variants take turns, and the best turn of each counts.
const TURNS: usize = 25;
const TURN: Duration = Duration::from_millis(15);

/// Gives what a component puts, for so many runs with one message.
type Runner = Box<dyn FnMut(usize) -> Vec<u8>>;

fn counted(count: u32, item: &[u8]) -> Vec<u8> {
    [&count.to_be_bytes(), &item.repeat(count as usize)[..]].concat()
}

/// What each row does, its component, and its message.
fn rows() -> Vec<(&'static str, &'static str, Vec<u8>)> {
    let transfer = vec![0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 99];
    let order = |legs| {
        let head = vec![0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 99, 0];
        [head, counted(legs, &[0, 7, 1]), counted(20, b"n")].concat()
    };
    vec![
        ("Test one field", "limit", transfer.clone()),
        ("Change one field", "fee", transfer.clone()),
        ("Make a struct", "refund", transfer),
        ("Match a union", "till", vec![1, 0, 0, 0, 0, 0, 0, 0, 5]),
        ("Test two fields, and add to an array of 2", "desk", order(2)),
        ("Test one field, beside 2 structs", "amount", order(2)),
        ("Test one field, beside 1,000 structs", "amount", order(1000)),
        ("Read a field after 64 KiB", "peek", [counted(1 << 16, b"x"), vec![0, 0, 0, 7]].concat()),
        ("Add up 100 integers", "sum", counted(100, &[0, 0, 1, 1])),
    ]
}

/// The component's block alone, with its mark and its commit.
fn blocks(source: &str, main: &str, message: &[u8]) -> Runner {
    let mut run = block::runner(source, main, message);
    Box::new(move |count| run(count).unwrap().to_vec())
}

/// Whole rounds of a connector whose two ports are native.
fn rounds(source: &str, main: &str, message: &[u8]) -> Runner {
    let (mut connector, message) = (Connector::new(), message.to_vec());
    connector.configure(source, main).unwrap();
    connector.bind_native("a").and(connector.bind_native("b")).unwrap();
    connector.connect(Duration::from_secs(10)).unwrap();
    Box::new(move |count| {
        for _ in 0..count {
            connector.put("a", &message).and(connector.get("b")).unwrap();
            connector.sync(Duration::from_secs(10)).unwrap();
        }
        connector.gotten("b").unwrap().to_vec()
    })
}

/// The nanoseconds of one run of each. All must put the same.
fn nanoseconds<const N: usize>(mut runners: [Runner; N]) -> [f64; N] {
    let outputs = runners.each_mut().map(|run| run(1));
    assert!(outputs.iter().all(|output| *output == outputs[0]), "the twins differ");
    let (mut best, mut counts) = ([f64::INFINITY; N], [100; N]);
    for _ in 0..TURNS {
        for (at, run) in runners.iter_mut().enumerate() {
            let start = Instant::now();
            run(counts[at]);
            best[at] = best[at].min(start.elapsed().as_nanos() as f64 / counts[at] as f64);
            counts[at] = (TURN.as_nanos() as f64 / best[at]).ceil() as usize;
        }
    }
    best
}

fn main() -> ExitCode {
    if let [_, main, row, count] = &std::env::args().collect::<Vec<_>>()[..] {
        blocks(PDL, main, &rows()[row.parse::<usize>().unwrap()].2)(count.parse().unwrap());
        return ExitCode::SUCCESS;
    }
    let lines: Vec<&str> = PDL.lines().filter(|line| !line.ends_with("// checks")).collect();
    let trusting = lines.join("\n");
    println!(
        "| Component | Block, ns | With `std.buf` | Ratio | Round, ns | With `std.buf` | Ratio | \
         Against a twin that checks nothing |\n|---|--:|--:|--:|--:|--:|--:|--:|"
    );
    let mut status = ExitCode::SUCCESS;
    for (what, main, message) in rows() {
        let twin = &format!("{main}_buf");
        let [block, twin_block] = nanoseconds([main, twin].map(|main| blocks(PDL, main, &message)));
        let variants = [(PDL, main), (PDL, twin), (&trusting, twin)];
        let [round, twin_round, trusting_round] =
            nanoseconds(variants.map(|(source, main)| rounds(source, main, &message)));
        let mut cells = |typed: f64, twin: f64| {
            let is_missed = typed / twin > MAX_RATIO;
            if is_missed {
                status = ExitCode::FAILURE;
            }
            format!(
                "{typed:.0} | {twin:.0} | {:.2}{}",
                typed / twin,
                if is_missed { ", missed" } else { "" }
            )
        };
        let (block, whole) = (cells(block, twin_block), cells(round, twin_round));
        println!("| {what} | {block} | {whole} | {:.2} |", round / trusting_round);
    }
    status
}
