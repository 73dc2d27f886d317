//! `reowolf check`: compiles files and reports every error and warning.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use reowolf::internals::actors::{Language, Options};
use reowolf::internals::compiler::{self, Compiled};
use reowolf::internals::connector::Library;
use reowolf::internals::syntax::{self, Diagnostics};
use reowolf::internals::vm::Limits;

/// Compile files and report every error and warning
#[derive(clap::Args)]
pub struct Arguments {
    /// The files to check: PDL, or .palang and .rebeca models
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Also build this component, such as "room(inputs=8)", and report what goes wrong then
    #[arg(long, value_name = "COMPONENT")]
    main: Option<String>,
    /// Text goes to standard error, JSON to standard output
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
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

/// Prints to standard error, in colour only if that is a terminal that wants it.
pub fn report(diagnostics: &Diagnostics) {
    let wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
    if !diagnostics.is_empty() {
        let text = diagnostics.render(wanted && io::stderr().is_terminal());
        // A closed pipe leaves nobody to tell.
        let _ = writeln!(io::stderr(), "{text}\n");
    }
}

/// The warnings about one file, and the errors if there are any.
fn check(path: &Path, main: Option<&str>) -> Vec<Diagnostics> {
    if let Some(language) = Language::of(path) {
        return match crate::translate::read(path, language, &Options::default()) {
            Ok(model) => {
                let built = model.network(&Limits::default());
                std::iter::once(model.warnings().clone()).chain(built.err()).collect()
            }
            Err(diagnostics) => vec![diagnostics],
        };
    }
    match compile(path) {
        Ok(compiled) => {
            let built = main.map(|main| compiler::instantiate(&compiled, main, &Limits::default()));
            std::iter::once(compiled.warnings).chain(built.and_then(Result::err)).collect()
        }
        Err(diagnostics) => vec![diagnostics],
    }
}

pub fn run(arguments: &Arguments) -> ExitCode {
    let main = arguments.main.as_deref();
    let found: Vec<Diagnostics> =
        arguments.files.iter().flat_map(|path| check(path, main)).collect();
    match arguments.format {
        Format::Text => found.iter().for_each(report),
        Format::Json => {
            let _ = writeln!(io::stdout(), "{}", syntax::diagnostics_json(found.iter().flatten()));
        }
    }
    ExitCode::from(u8::from(found.iter().any(Diagnostics::has_errors)))
}
