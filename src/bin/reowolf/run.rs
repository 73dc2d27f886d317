//! `reowolf run`: one peer of a connector, with its native ports on standard input and output.

mod args;
mod away;
mod batches;
mod bind;
mod connect;
mod console;
mod heads;
mod holdings;
mod input;
mod leave;
mod model;
mod names;
mod offer_loop;
mod patience;
mod reasons;
mod roll;
mod signals;

use std::process::ExitCode;

use reowolf::{Connector, ErrorKind, Mode, Options, Share};

use crate::{load, output};
pub use args::Args;
use bind::Pair;
use connect::connect;
use console::{failure, print};
use names::Search;
use offer_loop::OfferLoop;
use roll::Roll;
use signals::Signals;

pub fn run(args: Args) -> ExitCode {
    take_part(&args).unwrap_or_else(|status| status)
}

fn take_part(args: &Args) -> Result<ExitCode, ExitCode> {
    let mut options = Options::new().mode(Mode::Preemptive);
    if args.describe.is_some() {
        output::protect(&args.source.file, args.describe.as_deref())?;
        options = options.share(Share::Describe);
    }
    for Pair { name, value } in &args.option {
        if name == "share" && value == "none" && args.describe.is_some() {
            let why = "--describe needs the option share, since only peers that share are told";
            return Err(output::fail(output::WRONG_USAGE, why));
        }
        if name == "mode" && value == "cooperative" {
            let why = "`run` cannot be cooperative, or its peers' rounds would wait for its input";
            return Err(output::fail(output::WRONG_USAGE, why));
        }
        options.set(name, value).map_err(failure)?;
    }
    if let Some(translation) = args.source.model(args.actors.as_deref())? {
        if args.describe.is_some() {
            let why = "--describe is for a .pdl file; verify and graph take a model as it is";
            return Err(output::fail(output::WRONG_USAGE, why));
        }
        return model::run(args, &translation, options);
    }
    let mut max_bytes = 0;
    let options = options.tweak(|config| {
        max_bytes = config.limits.max_message_bytes;
        config.takes_remains = true;
    });
    let (options, unread) = roll::watch(options);
    let mut connector = configure(&args.source, options)?;
    let signals = Signals::watch(connector.interrupter())?;
    let _roll = Roll::call(unread, &connector)?;
    let search = Search::begin(args.connect_timeout(), &signals);
    let bound = bind::all(&mut connector, &args.listen, &args.dial, &search)?;
    match connect(&mut connector, &search, !args.dial.is_empty()) {
        Err(error) if error.kind() == ErrorKind::Interrupted => return Ok(ExitCode::SUCCESS),
        connected => connected.map_err(failure)?,
    }
    describe(args, &mut connector)?;
    let format = input::Format { max_bytes, keeps_line_ends: args.line_ends };
    OfferLoop::new(connector, bound, signals, format, args.refused())?.run(args.rounds, &mut print)
}

/// Writes the whole side's description, if that is asked for.
fn describe(args: &Args, connector: &mut Connector) -> Result<(), ExitCode> {
    let Some(path) = &args.describe else { return Ok(()) };
    output::write(Some(path), connector.describe().map_err(failure)?.as_bytes())
}

/// Makes a configured connector from the file.
fn configure(source: &load::Source, options: Options) -> Result<Connector, ExitCode> {
    let mut connector = Connector::with_options(options);
    connector.configure_file(&source.file, &source.main).map_err(failure)?;
    output::report(connector.warnings());
    Ok(connector)
}
