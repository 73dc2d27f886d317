//! `reowolf run`: one peer of a connector, with its native ports on standard input and output.

mod away;
mod batches;
mod bind;
mod input;
mod offer_loop;
mod signals;

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use reowolf::{Connector, Error, ErrorKind, Mode, Options};

use crate::{check, load, model};
pub use bind::Pair;
use offer_loop::OfferLoop;
pub use signals::Signals;

const EXAMPLES: &str = "\
Examples:
  reowolf run pipe.pdl --listen input=127.0.0.1:7000
  seq 10 | reowolf run pipe.pdl --dial output=127.0.0.1:7000
  reowolf run rally.rebeca --rounds 10
  reowolf run rally.rebeca --actors ann --listen peer=127.0.0.1:7000

Exit status:
  0  the input was all taken, a peer left in good order, or Ctrl-C was pressed
  1  the file or the input has errors, or the run failed
  2  wrong usage";

/// Be one peer of a connector, as netcat is for sockets
///
/// Ports that neither listen nor dial are native. Each line of standard input is put on a native
/// `in` port, and each message gotten on a native `out` port is printed as a line. Where there are
/// several ports of one direction, their lines have the form `PORT: text`.
///
/// A .palang or .rebeca model takes one step a round, and each step is printed as a line.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    source: load::Source,
    /// Wait for the partner of a port, or of each port of an array; repeatable
    #[arg(long, value_name = "PORT=ADDRESS")]
    pub listen: Vec<Pair>,
    /// Dial the partner of a port, or of each port of an array, until it answers; repeatable
    #[arg(long, value_name = "PORT=ADDRESS")]
    pub dial: Vec<Pair>,
    /// Set one of the connector's options, such as trace=run.jsonl; repeatable
    #[arg(long, value_name = "NAME=VALUE")]
    option: Vec<Pair>,
    /// Leave after this many rounds in which a native port fired
    #[arg(long, value_name = "N")]
    pub rounds: Option<u64>,
    /// Give up if the peers are not all there in time [default: wait for ever]
    #[arg(long, value_name = "MS")]
    connect_timeout_ms: Option<u64>,
    /// Put each line with its line feed, as a plain socket with framing=line expects
    #[arg(long)]
    line_ends: bool,
    /// Host only these actors of a model; the rest are at the other end of the port `peer`
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub actors: Option<Vec<String>>,
}

impl Args {
    pub fn connect_timeout(&self) -> Option<Duration> {
        self.connect_timeout_ms.map(Duration::from_millis)
    }
}

pub fn run(args: Args) -> ExitCode {
    take_part(&args).unwrap_or_else(|status| status)
}

fn take_part(args: &Args) -> Result<ExitCode, ExitCode> {
    let mut options = Options::new().mode(Mode::Preemptive);
    for Pair { name, value } in &args.option {
        if name == "mode" && value == "cooperative" {
            let why = "`run` cannot be cooperative, or its peers' rounds would wait for its input";
            return Err(load::fail(load::WRONG_USAGE, why));
        }
        options.set(name, value).map_err(failure)?;
    }
    if let Some(translation) = args.source.model(args.actors.as_deref())? {
        return model::run(args, &translation, options);
    }
    let mut max_bytes = 0;
    let options = options.tweak(|config| max_bytes = config.limits.max_message_bytes);
    let mut connector = configure(&args.source, options)?;
    let signals = Signals::watch(connector.interrupter())?;
    let natives = bind::all(&mut connector, &args.listen, &args.dial).map_err(failure)?;
    match connector.connect(args.connect_timeout()) {
        Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(ExitCode::SUCCESS),
        connected => connected.map_err(failure)?,
    }
    let format = input::Format { max_bytes, keeps_line_ends: args.line_ends };
    OfferLoop::new(connector, natives, signals, format)?.run(args.rounds, &mut print)
}

/// Makes a configured connector from the file.
fn configure(source: &load::Source, options: Options) -> Result<Connector, ExitCode> {
    let mut connector = Connector::with_options(options);
    connector.configure_file(&source.file, &source.main).map_err(failure)?;
    check::report(connector.warnings());
    Ok(connector)
}

/// Prints a gotten message, after its port's name if there are several. An error ends the run.
pub fn print(port: Option<&str>, message: &[u8]) -> Result<(), ExitCode> {
    let label = port.map_or(String::new(), |port| format!("{port}: "));
    let end: &[u8] = if message.ends_with(b"\n") { b"" } else { b"\n" };
    match io::stdout().write_all(&[label.as_bytes(), message, end].concat()) {
        Ok(()) => Ok(()),
        // The reader has had enough, as `head` does.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ExitCode::SUCCESS),
        Err(error) => Err(load::fail(1, format_args!("cannot write to standard output: {error}"))),
    }
}

/// Reports a failed call, and gives the status to exit with.
pub fn failure(error: Error) -> ExitCode {
    if let Some(diagnostics) = error.diagnostics() {
        check::report(diagnostics);
        return ExitCode::FAILURE;
    }
    let is_usage = matches!(error.kind(), ErrorKind::Argument | ErrorKind::Port);
    // What a program must do with its connector is no advice to the user of this one.
    let sentence = error.to_string().replace("; this connector is over, so destroy it", "");
    load::fail(if is_usage { load::WRONG_USAGE } else { 1 }, sentence)
}

/// Writes a line to standard error in one piece, so that a script never reads half of it.
pub fn note(line: impl std::fmt::Display) {
    // A closed pipe leaves nobody to tell.
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}
