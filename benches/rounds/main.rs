//! What a round costs beside the same exchange on bare sockets and in other libraries.
//!
//! `make bench` builds the programs that this runs. They take turns, several times over, and each
//! figure is the median of its turns. An argument selects the rows whose names contain it.

mod chart;
mod exchange;
mod rows;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use rows::{Program, Row};

const TURNS: usize = 7;
const TURN_MS: u64 = 250;

/// A median and a 99th percentile, in nanoseconds.
#[derive(Clone, Copy)]
struct Timing(f64, f64);

/// A row with its figures.
struct Measured<'a> {
    row: &'a Row,
    timing: Timing,
    baseline: Option<Timing>,
}

impl Measured<'_> {
    fn ratio(&self) -> Option<f64> {
        self.baseline.map(|baseline| self.timing.0 / baseline.0)
    }
}

fn run(program: &Program) -> Timing {
    let output =
        Command::new(&program[0]).args(&program[1..]).output().expect("the program starts");
    let text = String::from_utf8_lossy(&output.stdout);
    let figures: Vec<f64> = text.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    match (output.status.success(), &figures[..]) {
        (true, &[median, p99]) => Timing(median, p99),
        _ => panic!("{program:?} failed: {text}{}", String::from_utf8_lossy(&output.stderr)),
    }
}

fn median(figures: impl Iterator<Item = f64>) -> f64 {
    let mut figures: Vec<f64> = figures.collect();
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

fn measure(rows: &[Row]) -> Vec<Measured<'_>> {
    let mut turns: BTreeMap<&Program, Vec<Timing>> = BTreeMap::new();
    for turn in 0..TURNS {
        eprintln!("turn {} of {TURNS}", turn + 1);
        for program in rows.iter().flat_map(|row| row.baseline.iter().chain([&row.program])) {
            let timings = turns.entry(program).or_default();
            if timings.len() == turn {
                timings.push(run(program));
            }
        }
    }
    let timing = |program| {
        let turns = &turns[program];
        Timing(median(turns.iter().map(|turn| turn.0)), median(turns.iter().map(|turn| turn.1)))
    };
    let measured = |row| Measured {
        row,
        timing: timing(&row.program),
        baseline: row.baseline.as_ref().map(timing),
    };
    rows.iter().map(measured).collect()
}

/// Three significant digits.
fn short(number: f64) -> String {
    format!("{number:.*}", (2.0 - number.log10().floor()).max(0.0) as usize)
}

fn print_table(results: &[Measured<'_>]) {
    println!("| Workload | Median, µs | 99th percentile, µs | Baseline, µs | Ratio | Target |");
    println!("|---|--:|--:|--:|--:|--:|");
    for measured @ Measured { row, timing, baseline } in results {
        let us = |ns: f64| short(ns / 1000.0);
        let target = row.target.map(|target| match measured.ratio() {
            Some(ratio) if ratio > target => format!("{target}, missed"),
            _ => target.to_string(),
        });
        let [baseline, ratio, target] =
            [baseline.map(|baseline| us(baseline.0)), measured.ratio().map(short), target]
                .map(Option::unwrap_or_default);
        println!(
            "| {} | {} | {} | {baseline} | {ratio} | {target} |",
            row.name,
            us(timing.0),
            us(timing.1)
        );
    }
}

fn main() {
    let arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    if arguments.len() > 1 && arguments[0] == "tokio" {
        return exchange::main(&arguments[1..]);
    }
    let Some(built) = std::env::var_os("BENCH_PROGRAMS") else {
        return eprintln!("Run this benchmark with `make bench`, which builds its programs.");
    };
    let (built, filter) = (Path::new(&built), arguments.first().map_or("", String::as_str));
    let mut rows = rows::all(built, TURN_MS);
    rows.retain(|row| row.name.contains(filter));
    let results = measure(&rows);
    print_table(&results);
    if filter.is_empty() {
        println!("\nAn idle connector holds {:.0} KiB.", run(&rows::idle(built)).0 / 1024.0);
        let chart = built.join("performance.svg");
        std::fs::write(&chart, chart::draw(&results)).expect("the chart is written");
        println!("The chart is {}.", chart.display());
    }
}
