//! The `reowolf` program.

mod check;
mod translate;

use std::process::ExitCode;

use clap::Parser;

/// Work with protocols written in PDL.
#[derive(Parser)]
#[command(name = "reowolf", version)]
enum Command {
    Check(check::Arguments),
    Translate(translate::Arguments),
}

fn main() -> ExitCode {
    match Command::parse() {
        Command::Check(arguments) => check::run(&arguments),
        Command::Translate(arguments) => translate::run(&arguments),
    }
}
