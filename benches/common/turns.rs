//! Runs C programs that print figures, in turns, and holds ratios of their medians to targets.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

/// Where make has built the programs. Without that, it says which target to run.
pub fn built(target: &str) -> Option<PathBuf> {
    let built = std::env::var_os("BENCH_PROGRAMS").map(PathBuf::from);
    if built.is_none() {
        eprintln!("Run this benchmark with `make {target}`, which builds its programs.");
    }
    built
}

fn run<const N: usize>(built: &Path, command: &str) -> [f64; N] {
    let mut words = command.split_whitespace();
    let program = built.join(words.next().unwrap_or_default());
    let output = Command::new(program).args(words).output().expect("it starts");
    let text = String::from_utf8_lossy(&output.stdout);
    let figures: Vec<f64> = text.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    let figures = figures.try_into().ok().filter(|_| output.status.success());
    figures
        .unwrap_or_else(|| panic!("{command} failed: {}", String::from_utf8_lossy(&output.stderr)))
}

/// For each command, the median over so many turns of each figure that it prints.
pub fn medians<const N: usize>(built: &Path, commands: &[String], turns: usize) -> Vec<[f64; N]> {
    let mut results = vec![Vec::new(); commands.len()];
    for turn in 1..=turns {
        eprintln!("turn {turn} of {turns}");
        for (command, results) in commands.iter().zip(&mut results) {
            results.push(run::<N>(built, command));
        }
    }
    let median = |results: &[[f64; N]], place: usize| {
        let mut figures: Vec<f64> = results.iter().map(|figures| figures[place]).collect();
        figures.sort_by(f64::total_cmp);
        figures[figures.len() / 2]
    };
    results.iter().map(|results| std::array::from_fn(|place| median(results, place))).collect()
}

/// The cells for a figure and the most that it may be. If it is more, `status` becomes a failure.
pub fn judge(figure: f64, target: Option<f64>, status: &mut ExitCode) -> String {
    let is_missed = target.is_some_and(|target| figure > target);
    if is_missed {
        *status = ExitCode::FAILURE;
    }
    let target = target.map_or(String::new(), |target| target.to_string());
    format!("{figure:.2} | {target}{}", if is_missed { ", missed" } else { "" })
}
