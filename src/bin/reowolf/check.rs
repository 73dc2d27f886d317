//! `reowolf check`: compiles files and reports every error and warning.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use reowolf::internals::actors::{Language, Options};
use reowolf::internals::compiler;
use reowolf::internals::syntax::{self, Diagnostics};
use reowolf::internals::vm::Limits;

use crate::{load, output};

/// Compile files and report every error and warning
#[derive(clap::Args)]
pub struct Arguments {
    /// The files to check: PDL, or .palang, .rebeca and .tldr models
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Also build this component, such as "room(inputs=8)", and report what goes wrong then
    #[arg(long, value_name = "COMPONENT")]
    main: Option<String>,
    /// Text goes to standard error, JSON to standard output
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    #[command(flatten)]
    features: load::Features,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

/// The warnings about one file, and the errors if there are any.
fn check(path: &Path, main: Option<&str>, options: &Options) -> Vec<Diagnostics> {
    if let Some(language) = Language::of(path) {
        return match load::translate(path, language, options) {
            Ok(model) => {
                let built = model.network(&Limits::default());
                std::iter::once(model.warnings().clone()).chain(built.err()).collect()
            }
            Err(diagnostics) => vec![diagnostics],
        };
    }
    match load::compile(path) {
        Ok(compiled) => {
            let built = main.map(|main| compiler::instantiate(&compiled, main, &Limits::default()));
            std::iter::once(compiled.warnings).chain(built.and_then(Result::err)).collect()
        }
        Err(diagnostics) => vec![diagnostics],
    }
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let main = arguments.main.as_deref();
    let disabled_features = arguments.features.disable_feature.clone();
    let options = Options { disabled_features, ..Options::default() };
    let found: Vec<Diagnostics> =
        arguments.files.iter().flat_map(|path| check(path, main, &options)).collect();
    match arguments.format {
        Format::Text => found.iter().for_each(output::report),
        Format::Json => {
            let json = format!("{}\n", syntax::diagnostics_json(found.iter().flatten()));
            if let Err(status) = output::write(None, json.as_bytes()) {
                return status;
            }
        }
    }
    ExitCode::from(u8::from(found.iter().any(Diagnostics::has_errors)))
}
