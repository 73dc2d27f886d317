//! From a path to a compiled protocol, a translated model or a network.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use reowolf::internals::actors::{self, Language, Options, Translation};
use reowolf::internals::compiler::{self, Compiled};
use reowolf::internals::connector::Library;
use reowolf::internals::syntax::{self, Diagnostics};
use reowolf::internals::vm::{Limits, Network};

use crate::output::{WRONG_USAGE, fail, report};

/// The arguments that name a component or a model.
#[derive(clap::Args)]
pub struct Source {
    /// The protocol, or a .palang or .rebeca model
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub file: PathBuf,
    /// The main component, with any array lengths and values, such as "room(inputs=8)"
    #[arg(long, value_name = "COMPONENT", default_value = "main")]
    pub main: String,
    #[command(flatten)]
    pub variant: Variant,
}

/// The arguments that say how to read a model.
#[derive(clap::Args)]
pub struct Variant {
    /// For a .palang model: make a round one statement, not one method
    #[arg(long)]
    pub fine_grained: bool,
    #[command(flatten)]
    pub features: Features,
}

#[derive(clap::Args)]
pub struct Features {
    /// For a .rebeca model: turn these feature variables off
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub disable_feature: Vec<String>,
}

impl Source {
    /// Translates the file if it is an actor model, with only `actors` hosted if they are given.
    pub fn model(&self, actors: Option<&[String]>) -> Result<Option<Translation>, ExitCode> {
        let model = model(&self.file, &self.variant, actors)?;
        if model.is_some() && self.main != Translation::MAIN {
            return Err(fail(WRONG_USAGE, "a model has no components for --main to choose from"));
        }
        Ok(model)
    }
}

/// Compiles a file and builds one of its components. Warnings and errors go to standard error.
pub fn network(file: &Path, main: &str, limits: &Limits) -> Result<Network, ExitCode> {
    compile(file)
        .inspect(|compiled| report(&compiled.warnings))
        .and_then(|compiled| compiler::instantiate(&compiled, main, limits))
        .inspect_err(report)
        .map_err(|_| ExitCode::FAILURE)
}

/// Builds a model's network. Errors go to standard error.
pub fn built(model: &Translation, limits: &Limits) -> Result<Network, ExitCode> {
    model.network(limits).inspect_err(report).map_err(|_| ExitCode::FAILURE)
}

/// Compiles a file as a connector does, with the modules beside it.
pub fn compile(path: &Path) -> Result<Compiled, Diagnostics> {
    let mut library = Library::default();
    let (name, source) = read(&mut library, path)?;
    compiler::compile(&name, &source, &mut library)
}

/// A file's name in diagnostics, and its contents.
pub fn read(library: &mut Library, path: &Path) -> Result<(String, Vec<u8>), Diagnostics> {
    library.read(path).map_err(|error| syntax::unreadable(&path.display().to_string(), &error))
}

/// Reads and translates the model at `path`.
pub fn translate(
    path: &Path,
    language: Language,
    options: &Options,
) -> Result<Translation, Diagnostics> {
    let (name, source) = read(&mut Library::default(), path)?;
    actors::translate(&name, &source, language, options)
}

/// Translates the file if its name is a model's. Warnings and errors go to standard error.
pub fn model(
    path: &Path,
    variant: &Variant,
    actors: Option<&[String]>,
) -> Result<Option<Translation>, ExitCode> {
    let options = Options {
        fine_grained: variant.fine_grained,
        actors: actors.map(<[String]>::to_vec),
        disabled_features: variant.features.disable_feature.clone(),
    };
    let misuse = match Language::of(path) {
        Some(Language::Rebeca) | None if options.fine_grained => {
            "--fine-grained is only for .palang models"
        }
        Some(Language::Palang) | None if !options.disabled_features.is_empty() => {
            "--disable-feature is only for .rebeca models"
        }
        None if actors.is_some() => "--actors is only for .palang and .rebeca models",
        None => return Ok(None),
        Some(language) => {
            let translation = translate(path, language, &options);
            report(translation.as_ref().map_or_else(|errors| errors, Translation::warnings));
            return translation.map(Some).map_err(|_| ExitCode::FAILURE);
        }
    };
    Err(fail(WRONG_USAGE, misuse))
}
