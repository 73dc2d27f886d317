//! The `reowolf` program.

mod check;

use std::process::ExitCode;

use clap::Parser;

/// Work with protocols written in PDL.
#[derive(Parser)]
#[command(name = "reowolf", version)]
enum Command {
    Check(check::Arguments),
}

fn main() -> ExitCode {
    match Command::parse() {
        Command::Check(arguments) => check::run(&arguments),
    }
}
