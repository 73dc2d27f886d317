//! The model checker, the drawing of networks, and the program's help.

#[path = "../support/mod.rs"]
mod support;

mod answers;
mod command;
mod graph;
mod help;
mod open;
mod probe;
mod random;
mod refusals;
mod replay;
mod temporal;
mod typed;

use std::process::Command;

use reowolf::internals::compiler::{self, NoModules};
use reowolf::internals::verify::{Checker, Outcome, Settings};
use reowolf::internals::vm::{Limits, Network, channels_named};
use support::{Finished, Process};

const PHILOSOPHERS: &str = include_str!("models/philosophers.pdl");
const LOCK: &str = include_str!("models/lock.pdl");

#[track_caller]
fn network(pdl: &str, main: &str) -> Network {
    compiler::compile("test.pdl", pdl.as_bytes(), &mut NoModules)
        .and_then(|compiled| compiler::instantiate(&compiled, main, &Limits::default()))
        .unwrap_or_else(|errors| panic!("{}\n{pdl}", errors.render(false)))
}

/// Explores with every state cross-checked against the runtime's solver.
#[track_caller]
fn explore(pdl: &str, main: &str, never: &[&str], change: impl FnOnce(&mut Settings)) -> Outcome {
    let network = network(pdl, main);
    let never = never.iter().flat_map(|name| channels_named(&network, name).unwrap()).collect();
    let mut settings = Settings { never, cross_check: true, ..Settings::default() };
    change(&mut settings);
    Checker::new(network, settings).run(|_| {})
}

/// Runs the program among the models.
fn reowolf(arguments: &[&str]) -> Finished {
    let mut command = Command::new(env!("CARGO_BIN_EXE_reowolf"));
    command.args(arguments).current_dir(support::root().join("tests/verify/models"));
    Process::spawn(&mut command).finish()
}
