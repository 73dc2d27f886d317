//! A million states of dining philosophers, beside SPIN on the same model; and a million states of
//! one counter, where no two states share anything. It fails if a target is missed.
//!
//! It begins with the checker's own search beside the runtime's solver; `--search` stops after that.

mod cpu;

use std::path::Path;
use std::process::{Command, ExitCode};

use reowolf::internals::compiler::{self, NoModules};
use reowolf::internals::round::{Explorer, Store};
use reowolf::internals::verify::{Checker, Settings};
use reowolf::internals::vm::Network;
use rustc_hash::FxHashSet;

const SEATS: u32 = 16;
/// For the comparison with the solver, which is too slow for more.
const FEWER_SEATS: u32 = 12;
const MAX_BYTES_PER_STATE: f64 = 200.0;
const MAX_TIME_RATIO: f64 = 5.0;
const REPEATS: usize = 3;
/// The unit of the times in `/proc`.
const TICKS_PER_SECOND: f64 = 100.0;

const PHILOSOPHERS: &str = include_str!("../tests/verify/models/philosophers.pdl");
const PROMELA: &str = include_str!("../tests/verify/models/philosophers.pml");
const COUNTER: &str = "primitive main(out tick) {
    int n = 0;
    while (true) synchronous { if (fires(tick)) { put(tick, \"\"); n = (n + 1) % 1000000; } }
}";

/// The processor time of the children that have ended, user and system together.
fn children_seconds() -> f64 {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
    let fields = stat.rsplit_once(") ").unwrap().1.split(' ').skip(13).take(2);
    fields.map(|ticks| ticks.parse::<f64>().unwrap()).sum::<f64>() / TICKS_PER_SECOND
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The output, and the least processor time in seconds.
fn timed(command: &mut Command) -> (String, f64) {
    let runs = (0..REPEATS).map(|_| {
        let before = children_seconds();
        (output(command), children_seconds() - before)
    });
    runs.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

/// The number that starts the line that holds `label`.
fn figure(text: &str, label: &str) -> f64 {
    let line = text.lines().find(|line| line.contains(label)).expect(label);
    line.split_whitespace().find_map(|word| word.parse().ok()).unwrap()
}

fn network(model: &str, seats: u32) -> Network {
    let (source, main) = match model {
        "philosophers" => (PHILOSOPHERS, format!("table(seats={seats}, careful=true)")),
        _ => (COUNTER, "main".to_owned()),
    };
    let compiled = compiler::compile(model, source.as_bytes(), &mut NoModules).unwrap();
    compiler::instantiate(&compiled, &main, &Settings::default().limits).unwrap()
}

/// Counts the states as a checker would that had the runtime's solver list each one's rounds.
fn states_by_solver(network: Network) -> usize {
    let settings = Settings::default();
    let mut store = Store::new(network, settings.limits);
    store.prepare(&mut { u64::MAX }).unwrap();
    let mut explorer = Explorer::new(&store, &settings.messages, settings.max_branches);
    let (program, mut next) = (store.network.program.clone(), Vec::new());
    store.network.components.iter().for_each(|it| it.machine.save(&program, &mut next));
    let (mut seen, mut open) = (FxHashSet::from_iter([next.clone()]), vec![next.clone()]);
    while let Some(state) = open.pop() {
        let mut bytes = &state[..];
        store.network.components.iter_mut().for_each(|it| it.machine.load(&program, &mut bytes));
        explorer.explore(&mut store, |mut round| {
            next.clear();
            round.save(&mut next).unwrap();
            if !seen.contains(&next) {
                seen.insert(next.clone());
                open.push(next.clone());
            }
        });
    }
    seen.len()
}

fn compare_searches(model: &str) {
    let network = network(model, FEWER_SEATS);
    let check = || Checker::new(network.clone(), Settings::default()).run(|_| {}).progress.states;
    let (states, own) = cpu::least_seconds(check);
    let (solver_states, solver) = cpu::least_seconds(|| states_by_solver(network.clone()));
    assert_eq!(states as usize, solver_states, "the two searches differ");
    println!(
        "{model}, {states} states: own search {own:.2} s, solver {solver:.2} s, {:.1} times as long",
        solver / own
    );
}

/// Runs in a process of its own, so that the peak memory is one model's.
fn explore(model: &str) {
    let outcome = Checker::new(network(model, SEATS), Settings::default()).run(|_| {});
    assert!(outcome.cutoff.is_none());
    println!("{} states\n{} rounds", outcome.progress.states, outcome.progress.rounds);
    print!("{}", std::fs::read_to_string("/proc/self/status").unwrap());
}

/// Prints a row, and gives the states, the seconds and the bytes a state.
fn reowolf(model: &str) -> [f64; 3] {
    let (text, seconds) =
        timed(Command::new(std::env::current_exe().unwrap()).args(["--one", model]));
    let (states, rounds) = (figure(&text, " states"), figure(&text, " rounds"));
    let bytes = figure(&text, "VmHWM") * 1024.0 / states;
    println!(
        "reowolf, {model}: {states} states, {rounds} rounds, {seconds:.2} s, {bytes:.0} bytes a state"
    );
    [states, seconds, bytes]
}

/// The seconds that SPIN's verifier runs for. Generating and compiling it are not counted.
fn spin(folder: &Path, order: &str, flags: &[&str], states: f64) -> f64 {
    let command = |program: &str| {
        let mut command = Command::new(program);
        command.current_dir(folder);
        command
    };
    std::fs::write(folder.join("model.pml"), PROMELA).unwrap();
    output(command("spin").args([&format!("-DSEATS={SEATS}"), "-a", "model.pml"]));
    output(command("cc").args(["-O2", "-DSAFETY", "-DNOREDUCE", "-o", "pan", "pan.c"]).args(flags));
    let (text, seconds) = timed(command("./pan").args(["-m1200000", "-w22"]));
    assert!(text.contains("errors: 0") && !text.contains("depth too small"), "{text}");
    assert_eq!(figure(&text, "states, stored"), states, "the two models differ");
    let bytes = figure(&text, "total actual memory usage") * f64::from(1 << 20) / states;
    let transitions = figure(&text, "transitions (= stored+matched)");
    println!(
        "SPIN, {order}: {states} states, {transitions} transitions, {seconds:.2} s, {bytes:.0} bytes a state"
    );
    seconds
}

fn main() -> ExitCode {
    if let Some(model) = std::env::args().skip_while(|argument| argument != "--one").nth(1) {
        explore(&model);
        return ExitCode::SUCCESS;
    }
    ["philosophers", "counter"].into_iter().for_each(compare_searches);
    if std::env::args().any(|argument| argument == "--search") {
        return ExitCode::SUCCESS;
    }
    let [.., counter_bytes] = reowolf("counter");
    let [states, seconds, bytes] = reowolf("philosophers");
    let folder = tempfile::tempdir().unwrap();
    let depth_first = spin(folder.path(), "depth first", &[], states);
    let ratio = seconds / depth_first.min(spin(folder.path(), "breadth first", &["-DBFS"], states));
    let bytes = bytes.max(counter_bytes);
    println!("{ratio:.2} times the faster SPIN's time (target: at most {MAX_TIME_RATIO})");
    println!("at worst {bytes:.0} bytes a state (target: at most {MAX_BYTES_PER_STATE})");
    ExitCode::from(u8::from(ratio > MAX_TIME_RATIO || bytes > MAX_BYTES_PER_STATE))
}
