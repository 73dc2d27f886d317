//! `reowolf translate`: prints an actor model as PDL.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use reowolf::internals::actors::{self, Language, Options, Translation};
use reowolf::internals::connector::Library;
use reowolf::internals::syntax::Diagnostics;

use crate::check;
use crate::load::{self, WRONG_USAGE};

/// Print a .palang or .rebeca model as PDL
#[derive(clap::Args)]
pub struct Arguments {
    /// The model
    #[arg(value_name = "MODEL", value_hint = clap::ValueHint::FilePath)]
    model: PathBuf,
    /// For a .palang model: make a round one statement, not one method
    #[arg(long)]
    fine_grained: bool,
    /// Host only these actors, and give `main` ports to a peer that hosts the rest
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    actors: Option<Vec<String>>,
}

/// Reads and translates the model at `path`.
pub fn read(
    path: &Path,
    language: Language,
    options: &Options,
) -> Result<Translation, Diagnostics> {
    let (name, source) = check::read(&mut Library::default(), path)?;
    actors::translate(&name, &source, language, options)
}

/// Translates the file if its name is a model's. Warnings and errors go to standard error.
pub fn model(
    path: &Path,
    fine_grained: bool,
    actors: Option<&[String]>,
) -> Result<Option<Translation>, ExitCode> {
    let options = Options { fine_grained, actors: actors.map(<[String]>::to_vec) };
    let misuse = match Language::of(path) {
        Some(Language::Rebeca) | None if fine_grained => {
            "--fine-grained is only for .palang models"
        }
        None if actors.is_some() => "--actors is only for .palang and .rebeca models",
        None => return Ok(None),
        Some(language) => {
            let translation = read(path, language, &options);
            check::report(translation.as_ref().map_or_else(|errors| errors, Translation::warnings));
            return translation.map(Some).map_err(|_| ExitCode::FAILURE);
        }
    };
    Err(load::fail(WRONG_USAGE, misuse))
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let translation = model(&arguments.model, arguments.fine_grained, arguments.actors.as_deref());
    let printed = translation.and_then(|translation| match translation {
        Some(translation) => load::write(None, translation.pdl().as_bytes()),
        None => Err(load::fail(WRONG_USAGE, "the name of a model ends in .palang or .rebeca")),
    });
    printed.err().unwrap_or(ExitCode::SUCCESS)
}
