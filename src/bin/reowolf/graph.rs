//! `reowolf graph`.

use std::process::ExitCode;

/// Draw the components and channels
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> ExitCode {
    eprintln!("error: this build has no `graph` command");
    ExitCode::from(2)
}
