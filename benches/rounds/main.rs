//! What a round costs beside the same exchange in other libraries and on plain sockets.
//!
//! `make bench` builds the programs that this runs. They take turns, several times over, and each
//! figure is the median of its turns. The arguments are the rows to run and the number of turns.
//! With `--sharing`, it holds connectors that optimize against the same that share nothing.

mod chart;
mod exchange;
mod programs;
mod rows;
mod table;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, ExitCode};

use programs::{Program, Programs};
use rows::Row;
use table::{Measured, Timing, Turns};

const TURNS: usize = 7;
const TURN_MS: u64 = 250;

fn run(program: &Program) -> Timing {
    let output =
        Command::new(&program[0]).args(&program[1..]).output().expect("the program starts");
    let text = String::from_utf8_lossy(&output.stdout);
    let figures: Vec<f64> = text.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    match (output.status.success(), &figures[..]) {
        (true, &[median, tail, first, cpu]) => Timing { median, tail, first, cpu },
        _ => panic!("{program:?} failed: {text}{}", String::from_utf8_lossy(&output.stderr)),
    }
}

/// Runs each program once a turn, however many rows need it.
fn take_turns(rows: &[Row], count: usize) -> BTreeMap<&Program, Turns> {
    let mut timings: BTreeMap<&Program, Turns> = BTreeMap::new();
    for turn in 0..count {
        eprintln!("turn {} of {count}", turn + 1);
        for program in rows.iter().flat_map(Row::programs) {
            let Turns(turns) = timings.entry(program).or_default();
            if turns.len() == turn {
                turns.push(run(program));
            }
        }
    }
    timings
}

fn main() -> ExitCode {
    let mut arguments: Vec<String> =
        std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let is_sharing = arguments.extract_if(.., |word| word == "--sharing").count() > 0;
    if arguments.len() > 1 && arguments[0] == "--tokio" {
        exchange::main(&arguments[1..]);
        return ExitCode::SUCCESS;
    }
    let Some(built) = std::env::var_os("BENCH_PROGRAMS") else {
        eprintln!("Run this benchmark with `make bench`, which builds its programs.");
        return ExitCode::SUCCESS;
    };
    let (built, wanted) = (Path::new(&built), arguments.first().map_or("", String::as_str));
    let turns = arguments.get(1).map_or(TURNS, |turns| turns.parse().expect("a number of turns"));
    let programs = Programs { built, ms: TURN_MS };
    let all = if is_sharing { rows::sharing(&programs) } else { rows::all(&programs) };
    let rows = rows::select(all, wanted);
    if rows.is_empty() {
        eprintln!("No row has `{wanted}` in its name.");
        return ExitCode::FAILURE;
    }
    if !wanted.is_empty() {
        // For running one under a profiler.
        rows.iter().for_each(|row| eprintln!("{}: {}", row.name, row.program.join(" ")));
    }
    let timings = take_turns(&rows, turns.max(1));
    let results: Vec<_> = rows.iter().map(|row| Measured::new(row, &timings)).collect();
    table::print(&results);
    if wanted.is_empty() && !is_sharing {
        println!("\nAn idle connector holds {:.0} KiB.", run(&programs.idle()).median / 1024.0);
        let chart = built.join("performance.svg");
        std::fs::write(&chart, chart::draw(&results)).expect("the chart is written");
        println!("The chart is {}.", chart.display());
    }
    if results.iter().any(Measured::is_missed) { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}
