//! What the commands write: results, diagnostics and errors.

use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::ExitCode;

use reowolf::internals::syntax::Diagnostics;

use crate::streams;

/// The exit status for a command line that makes no sense.
pub const WRONG_USAGE: u8 = 2;

/// Prints to standard error, in colour only if that is a terminal that wants it.
pub fn report(diagnostics: &Diagnostics) {
    let wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
    if !diagnostics.is_empty() {
        let text = diagnostics.render(wanted && io::stderr().is_terminal());
        note(format_args!("{text}\n"));
    }
}

/// Writes a line to standard error in one piece, so that a script never reads half of it.
pub fn note(line: impl Display) {
    streams::print_error(&format!("{line}\n"));
}

/// Prints an error, and gives `status` to exit with.
pub fn fail(status: u8, error: impl Display) -> ExitCode {
    note(format_args!("error: {error}"));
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
        None => match streams::print(bytes) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(fail(1, format_args!("cannot write to standard output: {error}")))
            }
            _ => Ok(()),
        },
    }
}
