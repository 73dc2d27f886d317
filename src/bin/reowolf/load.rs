//! From a path to a compiled protocol, a translated model or a network.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use reowolf::internals::actors::{self, Language, Options, Translation};
use reowolf::internals::compiler::{self, Compiled};
use reowolf::internals::connector::Library;
use reowolf::internals::syntax::{self, Diagnostics};
use reowolf::internals::vm::{Limits, Network};

use crate::output::{WRONG_USAGE, fail, report};

const MAX_ACTORS_TO_VERIFY: u32 = 1_000;

/// The arguments that name a component or a model.
#[derive(clap::Args)]
pub struct Source {
    /// The protocol, or a .palang, .rebeca or .tldr model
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
    /// Fail when `spawn` or `new` would make more actors alive at once: 250000 unless given, and in `verify` 1000
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(Options::MOST_ALIVE)))]
    pub max_actors: Option<u32>,
    /// For a .tldr program: what its `main` receives
    #[arg(value_name = "ARGUMENT", allow_negative_numbers = true)]
    pub arguments: Vec<OsString>,
}

#[derive(clap::Args)]
pub struct Features {
    /// For a .rebeca model: turn these feature variables off
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub disable_feature: Vec<String>,
}

impl Variant {
    pub fn options(&self) -> Options {
        Options {
            fine_grained: self.fine_grained,
            actors: None,
            disabled_features: self.features.disable_feature.clone(),
            arguments: self.arguments.iter().map(|argument| argument.as_bytes().into()).collect(),
            max_alive: self.max_actors,
        }
    }
}

impl Source {
    /// Translates the file if it is an actor model, with only `actors` hosted if they are given.
    pub fn model(&self, actors: Option<&[String]>) -> Result<Option<Translation>, ExitCode> {
        self.translated(Options {
            actors: actors.map(<[String]>::to_vec),
            ..self.variant.options()
        })
    }

    /// The same for the checker, each of whose states holds every actor.
    pub fn model_to_verify(&self) -> Result<Option<Translation>, ExitCode> {
        let options = self.variant.options();
        self.translated(Options {
            max_alive: options.max_alive.or(Some(MAX_ACTORS_TO_VERIFY)),
            ..options
        })
    }

    fn translated(&self, options: Options) -> Result<Option<Translation>, ExitCode> {
        let model = model(&self.file, &options)?;
        if model.is_none() && self.variant.max_actors.is_some() {
            return Err(fail(WRONG_USAGE, "--max-actors is only for actor models"));
        }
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
pub fn model(path: &Path, options: &Options) -> Result<Option<Translation>, ExitCode> {
    let language = Language::of(path);
    let misuse = match language {
        _ if options.fine_grained && language != Some(Language::Palang) => {
            "--fine-grained is only for .palang models"
        }
        _ if !options.disabled_features.is_empty() && language != Some(Language::Rebeca) => {
            "--disable-feature is only for .rebeca models"
        }
        _ if !options.arguments.is_empty() && language != Some(Language::Tldr) => {
            "only a .tldr program takes arguments after its name"
        }
        None | Some(Language::Tldr) if options.actors.is_some() => {
            "--actors is only for .palang and .rebeca models"
        }
        None => return Ok(None),
        Some(language) => {
            let translation = translate(path, language, options);
            report(translation.as_ref().map_or_else(|errors| errors, Translation::warnings));
            return translation.map(Some).map_err(|_| ExitCode::FAILURE);
        }
    };
    Err(fail(WRONG_USAGE, misuse))
}
