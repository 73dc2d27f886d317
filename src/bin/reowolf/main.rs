//! The `reowolf` program: its commands, each of which has a file of its own.

mod bindings;
mod check;
mod completions;
mod graph;
mod guard;
mod load;
mod log;
mod man;
mod output;
mod run;
mod streams;
mod trace;
mod translate;
mod verify;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser};

const EXIT_STATUS: &str = "\
Exit status:
  0  fine
  1  the input has errors, or the run failed
  2  wrong usage
  3  inconclusive";

/// Check, try, prove and draw protocols written in PDL, and actor models
#[derive(Parser)]
#[command(name = "reowolf", version, after_help = EXIT_STATUS)]
enum Command {
    Check(check::Arguments),
    Run(run::Args),
    Verify(verify::Args),
    Graph(graph::Args),
    Trace(trace::Args),
    Guard(guard::Args),
    Translate(translate::Arguments),
    Bindings(bindings::Args),
    Completions(completions::Args),
    #[command(hide = true)]
    Man(man::Args),
}

fn main() -> ExitCode {
    let command = Command::try_parse().unwrap_or_else(|usage| streams::exit_with(usage));
    if let Err(text) = log::start() {
        streams::exit_with(Command::command().error(ErrorKind::InvalidValue, text));
    }
    match command {
        Command::Check(args) => check::run(&args),
        Command::Run(args) => run::run(args),
        Command::Verify(args) => verify::run(args),
        Command::Graph(args) => graph::run(args),
        Command::Trace(args) => trace::run(args),
        Command::Guard(args) => guard::run(args),
        Command::Translate(args) => translate::run(&args),
        Command::Bindings(args) => bindings::run(&args),
        Command::Completions(args) => completions::run(args, Command::command()),
        Command::Man(args) => man::run(args, Command::command()),
    }
}
