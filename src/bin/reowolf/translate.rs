//! `reowolf translate`: prints an actor model as PDL.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::load;
use crate::output::{self, WRONG_USAGE};

/// Print a .palang or .rebeca model as PDL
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
    let translation =
        load::model(&arguments.model, &arguments.variant, arguments.actors.as_deref());
    let printed = translation.and_then(|translation| match translation {
        Some(translation) => output::write(None, translation.pdl().as_bytes()),
        None => Err(output::fail(WRONG_USAGE, "the name of a model ends in .palang or .rebeca")),
    });
    printed.err().unwrap_or(ExitCode::SUCCESS)
}
