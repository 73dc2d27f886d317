//! TLDR programs that spawn and end 25,000 and 100,000 actors. It fails unless the time grows in step
//! with their number, and the memory with the number of those alive.

mod cpu;
#[allow(dead_code)]
#[path = "../tests/actors/play.rs"]
mod play;

use std::process::{Command, ExitCode};

use reowolf::internals::actors::{self, Language, Options};

const COUNTS: [u32; 2] = [25_000, 100_000];
/// How much more than in proportion either may grow.
const SLACK: f64 = 1.3;

/// Runs in a process of its own, so that the peak memory is one program's.
fn measure(crowd: usize, count: &str) {
    let text = play::CROWDS[crowd].2.replace("COUNT", count);
    let translation =
        actors::translate("crowd", text.as_bytes(), Language::Tldr, &Options::default()).unwrap();
    let (printed, seconds) = cpu::least_seconds(|| play::play(&translation).printed);
    assert_eq!(printed.trim(), count);
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
    println!("{seconds} {peak}");
}

/// The seconds, and the MiB.
fn measured(crowd: usize, count: u32) -> [f64; 2] {
    let arguments = ["--one".into(), crowd.to_string(), count.to_string()];
    let output = Command::new(std::env::current_exe().unwrap()).args(arguments).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let figures: Vec<f64> = String::from_utf8(output.stdout)
        .unwrap()
        .split_whitespace()
        .map(|it| it.parse().unwrap())
        .collect();
    [figures[0], figures[1] / 1024.0]
}

fn main() -> ExitCode {
    if let [_, flag, crowd, count] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == "--one"
    {
        measure(crowd.parse().unwrap(), count);
        return ExitCode::SUCCESS;
    }
    let (growth, mut is_met) = (f64::from(COUNTS[1] / COUNTS[0]), true);
    for (crowd, (name, are_all_alive, _)) in play::CROWDS.into_iter().enumerate() {
        let [few, many] = COUNTS.map(|count| measured(crowd, count));
        let (time, memory) = (many[0] / few[0], many[1] / few[1]);
        let (most_time, most_memory) =
            (SLACK * growth, SLACK * if are_all_alive { growth } else { 1.0 });
        println!(
            "{name}: {:.2} s and {:.0} MiB for {} actors, which is {time:.1} times the time (at most \
             {most_time:.1}) and {memory:.1} times the memory (at most {most_memory:.1}) of {}",
            many[0], many[1], COUNTS[1], COUNTS[0]
        );
        is_met &= time <= most_time && memory <= most_memory;
    }
    ExitCode::from(u8::from(!is_met))
}
