//! `reowolf run`.

use std::process::ExitCode;

/// Be one peer of a connector, as netcat is for sockets
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> ExitCode {
    eprintln!("error: this build has no `run` command");
    ExitCode::from(2)
}
