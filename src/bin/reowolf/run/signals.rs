//! Turns SIGINT and SIGTERM into a request to leave in good order.

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use nix::sys::signal::{SigSet, Signal};
use reowolf::Interrupter;

use crate::output;

pub struct Signals {
    has_come: Arc<AtomicBool>,
}

impl Signals {
    /// Call it before any other thread is started, so that none of them takes the signals.
    pub fn watch(interrupter: Interrupter) -> Result<Signals, ExitCode> {
        let has_come = Arc::new(AtomicBool::new(false));
        let (flag, caller) = (has_come.clone(), thread::current());
        let set = SigSet::from_iter([Signal::SIGINT, Signal::SIGTERM]);
        let wait = move || {
            if set.wait().is_ok() {
                flag.store(true, Ordering::SeqCst);
                interrupter.interrupt();
                caller.unpark();
            }
            // Leaving can be held up, by a reader that does not read. A second signal exits.
            if let Ok(signal) = set.wait() {
                std::process::exit(128 + signal as i32);
            }
        };
        let blocked = set.thread_block().map_err(std::io::Error::from);
        blocked
            .and_then(|()| thread::Builder::new().spawn(wait))
            .map_err(|error| output::fail(1, format_args!("cannot watch for signals: {error}")))?;
        Ok(Signals { has_come })
    }

    pub fn has_come(&self) -> bool {
        self.has_come.load(Ordering::SeqCst)
    }
}
