//! `reowolf translate`: prints an actor model as PDL.

use std::path::PathBuf;
use std::process::ExitCode;

use reowolf::internals::actors::Options;

use crate::load;
use crate::output::{self, WRONG_USAGE};

/// Print a .palang, .rebeca or .tldr model as PDL
#[derive(clap::Args)]
pub struct Arguments {
    /// The model
    #[arg(value_name = "MODEL", value_hint = clap::ValueHint::FilePath)]
    model: PathBuf,
    #[command(flatten)]
    variant: load::Variant,
    /// Host only these actors, and give `main` ports to a peer that hosts the rest
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    actors: Option<Vec<String>>,
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let options = Options { actors: arguments.actors.clone(), ..arguments.variant.options() };
    let translation = load::model(&arguments.model, &options);
    let printed = translation.and_then(|translation| match translation {
        Some(translation) => output::write(None, translation.pdl().as_bytes()),
        None => {
            Err(output::fail(WRONG_USAGE, "the name of a model ends in .palang, .rebeca or .tldr"))
        }
    });
    printed.err().unwrap_or(ExitCode::SUCCESS)
}
