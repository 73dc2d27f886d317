//! `reowolf translate`: prints an actor model as PDL.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use reowolf::internals::actors::{self, Language, Options, Translation};
use reowolf::internals::syntax::{self, Diagnostics};

use crate::check;

/// Print a .palang or .rebeca model as PDL
#[derive(clap::Args)]
pub struct Arguments {
    /// The model
    #[arg(value_name = "MODEL")]
    model: PathBuf,
    /// Palang: make a round one statement, not one method
    #[arg(long)]
    fine_grained: bool,
    /// Host only these actors, and give `main` ports to a peer that hosts the rest
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    actors: Option<Vec<String>>,
}

/// Reads and translates the model at `path`.
pub fn load(
    path: &Path,
    language: Language,
    options: &Options,
) -> Result<Translation, Diagnostics> {
    let name = path.display().to_string();
    let source = check::read(path).map_err(|error| syntax::unreadable(&name, &error))?;
    actors::translate(&name, &source, language, options)
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let Some(language) = Language::of(&arguments.model) else {
        eprintln!("error: the name of a model ends in .palang or .rebeca");
        return ExitCode::from(2);
    };
    let options =
        Options { fine_grained: arguments.fine_grained, actors: arguments.actors.clone() };
    let translation = match load(&arguments.model, language, &options) {
        Ok(translation) => translation,
        Err(errors) => {
            check::report(&errors);
            return ExitCode::FAILURE;
        }
    };
    check::report(translation.warnings());
    match io::stdout().write_all(translation.pdl().as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            eprintln!("error: cannot write the translation: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
