//! `reowolf trace`.

use std::process::ExitCode;

/// Merge peers' traces into one table
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> ExitCode {
    eprintln!("error: this build has no `trace` command");
    ExitCode::from(2)
}
