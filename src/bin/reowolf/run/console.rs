//! Shows the results of a connector's calls: the messages that it gets, and its errors.

use std::io;
use std::process::ExitCode;

use reowolf::{Error, ErrorKind};

use crate::{output, streams};

/// Prints a gotten message, after its port's name if there are several. An error ends the run.
pub fn print(port: Option<&str>, message: &[u8]) -> Result<(), ExitCode> {
    let label = port.map_or(String::new(), |port| format!("{port}: "));
    let end: &[u8] = if message.ends_with(b"\n") { b"" } else { b"\n" };
    match streams::print(&[label.as_bytes(), message, end].concat()) {
        Ok(()) => Ok(()),
        // The reader has had enough, as `head` does.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ExitCode::SUCCESS),
        Err(error) => {
            Err(output::fail(1, format_args!("cannot write to standard output: {error}")))
        }
    }
}

/// Reports a failed call, and gives the status to exit with.
pub fn failure(error: Error) -> ExitCode {
    if let Some(diagnostics) = error.diagnostics() {
        output::report(diagnostics);
        return ExitCode::FAILURE;
    }
    let is_usage = matches!(error.kind(), ErrorKind::Argument | ErrorKind::Port);
    // What a program must do with its connector is no advice to the user of this one.
    let sentence = error.to_string().replace("; this connector is over, so destroy it", "");
    output::fail(if is_usage { output::WRONG_USAGE } else { 1 }, sentence)
}
