//! `reowolf completions`: prints a shell's completion script.

use std::process::ExitCode;

use crate::output;

const EXAMPLES: &str = "\
Examples:
  reowolf completions bash > ~/.local/share/bash-completion/completions/reowolf
  reowolf completions fish > ~/.config/fish/completions/reowolf.fish";

/// Print a script that lets a shell complete commands and options
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: Args, program: clap::Command) -> ExitCode {
    // The generators offer hidden commands too, so they are given a program without them.
    let shown = program.get_subcommands().filter(|command| !command.is_hide_set()).cloned();
    let mut program =
        clap::Command::new("reowolf").version(env!("CARGO_PKG_VERSION")).subcommands(shown);
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut program, "reowolf", &mut script);
    output::write(None, &script).err().unwrap_or(ExitCode::SUCCESS)
}
