//! `reowolf guard`.

use std::process::ExitCode;

/// Put a protocol firewall in front of a TCP service
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> ExitCode {
    eprintln!("error: this build has no `guard` command");
    ExitCode::from(2)
}
