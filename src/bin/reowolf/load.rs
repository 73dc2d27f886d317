//! What the commands share: from a path to a network, and from a result to its reader.

use std::fmt::Display;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use reowolf::internals::actors::Translation;
use reowolf::internals::compiler;
use reowolf::internals::vm::{Limits, Network};

use crate::{check, translate};

/// The exit status for a command line that makes no sense.
pub const WRONG_USAGE: u8 = 2;

/// The arguments that name a component or a model.
#[derive(clap::Args)]
pub struct Source {
    /// The protocol, or a .palang or .rebeca model
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub file: PathBuf,
    /// The main component, with any array lengths and values, such as "room(inputs=8)"
    #[arg(long, value_name = "COMPONENT", default_value = "main")]
    pub main: String,
    /// For a .palang model: make a round one statement, not one method
    #[arg(long)]
    pub fine_grained: bool,
}

impl Source {
    /// Translates the file if it is an actor model, with only `actors` hosted if they are given.
    pub fn model(&self, actors: Option<&[String]>) -> Result<Option<Translation>, ExitCode> {
        let model = translate::model(&self.file, self.fine_grained, actors)?;
        if model.is_some() && self.main != Translation::MAIN {
            return Err(fail(WRONG_USAGE, "a model has no components for --main to choose from"));
        }
        Ok(model)
    }
}

/// Compiles a file and builds one of its components. Warnings and errors go to standard error.
pub fn network(file: &Path, main: &str, limits: &Limits) -> Result<Network, ExitCode> {
    check::compile(file)
        .inspect(|compiled| check::report(&compiled.warnings))
        .and_then(|compiled| compiler::instantiate(&compiled, main, limits))
        .inspect_err(check::report)
        .map_err(|_| ExitCode::FAILURE)
}

/// Builds a model's network. Errors go to standard error.
pub fn built(model: &Translation, limits: &Limits) -> Result<Network, ExitCode> {
    model.network(limits).inspect_err(check::report).map_err(|_| ExitCode::FAILURE)
}

/// Prints an error, and gives `status` to exit with.
pub fn fail(status: u8, error: impl Display) -> ExitCode {
    // A closed pipe leaves nobody to tell.
    let _ = writeln!(io::stderr(), "error: {error}");
    ExitCode::from(status)
}

/// Refuses to write a result over one of the files that it is made from.
pub fn protect(input: &Path, output: Option<&Path>) -> Result<(), ExitCode> {
    let identity = |path: &Path| {
        path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()))
    };
    if output.and_then(identity).is_some_and(|output| identity(input) == Some(output)) {
        return Err(fail(1, format_args!("the result would overwrite {}", input.display())));
    }
    Ok(())
}

/// Writes a result to `path`, or else to standard output, whose reader may leave early.
pub fn write(path: Option<&Path>, bytes: &[u8]) -> Result<(), ExitCode> {
    match path {
        Some(path) => std::fs::write(path, bytes)
            .map_err(|error| fail(1, format_args!("cannot write {}: {error}", path.display()))),
        None => match io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(fail(1, format_args!("cannot write to standard output: {error}")))
            }
            _ => Ok(()),
        },
    }
}
