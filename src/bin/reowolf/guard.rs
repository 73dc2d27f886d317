//! `reowolf guard`: a proxy that lets through only what a protocol allows.

mod args;
mod conversation;
mod log;
mod server;
mod socket;
mod upstream;

use std::io;
use std::process::ExitCode;
use std::time::Duration;

use reowolf::internals::guard::Rules;
use reowolf::internals::vm::Limits;
use tokio::runtime::{Builder, Handle, Runtime};

use crate::load;
use crate::output::fail;
pub use args::Args;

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
