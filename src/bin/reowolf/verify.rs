//! `reowolf verify`.

use std::process::ExitCode;

/// Explore every reachable state
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> ExitCode {
    eprintln!("error: this build has no `verify` command");
    ExitCode::from(2)
}
