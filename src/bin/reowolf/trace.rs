//! `reowolf trace`: merges peers' traces into one table, on a page that needs nothing else.

mod columns;
mod fields;
mod merge;
mod page;
mod read;
mod row;
mod seats;
mod weave;

use std::path::PathBuf;
use std::process::ExitCode;

use crate::output;

const EXAMPLES: &str = "\
Examples:
  reowolf run pipe.pdl --listen input=127.0.0.1:7000 --option trace=ben.jsonl
  reowolf trace ada.jsonl ben.jsonl -o rounds.html";

/// Merge peers' traces into one table: a row a round, a column a port
///
/// A connector records a trace when its `trace` option names a file, and `reowolf verify --trace`
/// saves a counterexample as one. The result is one HTML page, which loads nothing else.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The traces of one connector, or of a server and its clients. Each peer is called after its file
    #[arg(required = true, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    files: Vec<PathBuf>,
    /// The page to write [default: standard output]
    #[arg(short, long, value_name = "OUT.html")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> ExitCode {
    let output = args.output.as_deref();
    (args.files.iter().try_for_each(|path| output::protect(path, output)))
        .and_then(|()| render(&args.files).map_err(|error| output::fail(1, error)))
        .and_then(|page| output::write(output, page.as_bytes()))
        .err()
        .unwrap_or(ExitCode::SUCCESS)
}

fn render(files: &[PathBuf]) -> Result<String, String> {
    let (mut traces, mut warnings) = (Vec::new(), Vec::new());
    for path in files {
        traces.extend(read::trace(path, &mut warnings)?);
    }
    let table = merge::table(traces, &mut warnings);
    for warning in &warnings {
        output::note(format_args!("warning: {warning}"));
    }
    Ok(page::html(&table?, &warnings))
}
