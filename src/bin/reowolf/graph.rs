//! `reowolf graph`: draws a network.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::ValueEnum;
use reowolf::internals::draw::Graph;
use reowolf::internals::vm::Limits;

use crate::{load, output};

const EXAMPLES: &str = "\
Examples:
  reowolf graph lock.pdl -o lock.svg
  reowolf graph room.pdl --main 'room(inputs=3, outputs=3)' -o room.dot";

/// Draw the components, ports and channels
///
/// Composites are expanded, so each box is a primitive component. The SVG needs no Graphviz.
/// What is created after a line `#peer NAME` is drawn inside a box for that peer.
/// A .palang, .rebeca or .tldr model is drawn as its actors and the messages between them.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    source: load::Source,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "OUT.svg")]
    output: Option<PathBuf>,
    /// The format [default: as the file's name ends, or svg for standard output]
    #[arg(long, value_enum)]
    format: Option<Format>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Svg,
    #[value(alias = "gv")]
    Dot,
}

pub fn run(args: Args) -> ExitCode {
    draw(&args).err().unwrap_or(ExitCode::SUCCESS)
}

fn draw(args: &Args) -> Result<(), ExitCode> {
    let format = args.format()?;
    output::protect(&args.source.file, args.output.as_deref())?;
    let graph = match args.source.model(None)? {
        Some(model) => model.graph(),
        None => {
            let load::Source { file, main, .. } = &args.source;
            Graph::of(&load::network(file, main, &Limits::default())?, main)
        }
    };
    let picture = match format {
        Format::Svg => graph.svg(),
        Format::Dot => graph.dot(),
    };
    output::write(args.output.as_deref(), picture.as_bytes())
}

impl Args {
    fn format(&self) -> Result<Format, ExitCode> {
        match (self.format, self.output.as_deref().and_then(|path| path.extension())) {
            (Some(format), _) => Ok(format),
            (None, None) => Ok(Format::Svg),
            (None, Some(ending)) => {
                Format::from_str(&ending.to_string_lossy(), true).map_err(|_| {
                    let advice = "end the name in .svg or .dot, or give --format";
                    output::fail(
                        output::WRONG_USAGE,
                        format!("cannot draw a .{} file: {advice}", ending.display()),
                    )
                })
            }
        }
    }
}
