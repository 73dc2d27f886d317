//! `reowolf guard`: a proxy that lets through only what a protocol allows.

mod conversation;
mod log;
mod server;

use std::io;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use reowolf::internals::framing::Framing;
use reowolf::internals::guard::Rules;
use reowolf::internals::transport::HostPort;
use reowolf::internals::vm::Limits;
use tokio::runtime::{Builder, Handle, Runtime};

use crate::load::{self, fail};

/// Put a protocol firewall in front of a TCP service
///
/// The main component has the ports (in from_client, out to_server, in from_server, out
/// to_client), and each client gets its own instance. A deviation closes that connection, and is
/// logged to standard error as one line of JSON.
#[derive(clap::Args)]
pub struct Args {
    /// The protocol
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    file: PathBuf,
    /// The component that each connection gets an instance of
    #[arg(long, value_name = "COMPONENT", default_value = "main")]
    main: String,
    /// Where clients connect; port 0 picks one, which is printed
    #[arg(long, value_name = "HOST:PORT")]
    listen: HostPort,
    /// The service
    #[arg(long, value_name = "HOST:PORT")]
    upstream: HostPort,
    /// How both streams are cut into messages
    #[arg(long, default_value = "chunk", value_parser = framing())]
    framing: Framing,
    /// Log a deviation, and let the rest of that connection through
    #[arg(long)]
    monitor: bool,
    /// Clients at one time; any more are closed at once
    #[arg(long, value_name = "N", default_value = "4096")]
    max_connections: NonZeroUsize,
    /// Close a connection in which nothing moves for this long; 0 never does
    #[arg(long, value_name = "MS", default_value_t = 300_000)]
    idle_timeout_ms: u64,
    /// How long the service may take to accept a connection
    #[arg(long, value_name = "MS", default_value_t = 10_000)]
    connect_timeout_ms: u64,
    /// How long a connection that is ending, or a guard that is stopping, waits for the rest
    #[arg(long, value_name = "MS", default_value_t = 2000)]
    drain_timeout_ms: u64,
    /// The longest frame; a longer one is a deviation
    #[arg(long, value_name = "BYTES", default_value_t = Limits::default().max_message_bytes as u32)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    max_message_bytes: u32,
    /// Threads that serve connections [default: one for each processor]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

fn framing() -> impl TypedValueParser<Value = Framing> {
    PossibleValuesParser::new(["line", "u32", "chunk"]).try_map(|name| name.parse::<Framing>())
}

/// A runtime for this thread, and the handles of `count` such, the others on threads of their own.
/// A connection stays on one: its turns are so short that waking a thread to share them costs more.
fn start_workers(count: usize) -> io::Result<(Runtime, Vec<Handle>)> {
    let build = || Builder::new_current_thread().enable_all().build();
    let own = build()?;
    let mut workers = vec![own.handle().clone()];
    for _ in 1..count {
        let runtime = build()?;
        workers.push(runtime.handle().clone());
        std::thread::Builder::new()
            .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    }
    Ok((own, workers))
}

pub fn run(args: Args) -> ExitCode {
    let max_message_bytes = args.max_message_bytes as usize;
    let limits = Limits { max_message_bytes, ..Limits::default() };
    let network = match load::network(&args.file, &args.main, &limits) {
        Ok(network) => network,
        Err(status) => return status,
    };
    let mut rules = match Rules::new(network, limits, Some(args.framing)) {
        Ok(rules) => rules,
        Err(error) => return fail(1, format_args!("{}: {error}", args.file.display())),
    };
    rules.only_monitors = args.monitor;
    rules.idle_timeout = Some(Duration::from_millis(args.idle_timeout_ms)).filter(|d| !d.is_zero());
    rules.drain_timeout = Duration::from_millis(args.drain_timeout_ms);

    let threads = args.threads.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
    let (runtime, workers) = match start_workers(threads) {
        Ok(started) => started,
        Err(error) => return fail(1, format_args!("cannot start the guard's threads: {error}")),
    };
    let served = runtime.block_on(server::serve(&args, rules, workers));
    // A name that is still being looked up must not hold up the exit.
    runtime.shutdown_background();
    served.map_or_else(|error| fail(1, error), |()| ExitCode::SUCCESS)
}
