//! Waits for the name of a host to appear, as that of a container which is still starting does.

use std::process::ExitCode;
use std::sync::mpsc::channel;
use std::thread;
use std::time::{Duration, Instant};

use reowolf::internals::transport::{Address, HostPort};

use super::signals::Signals;
use crate::output::{fail, note};

const PAUSE: Duration = Duration::from_millis(250);
/// However short the timeout, a name that exists is given this long to be found.
const LEAST_WAIT: Duration = Duration::from_secs(1);

/// The time that there is to find the peers, from the first lookup to the end of connect.
pub struct Search<'a> {
    start: Instant,
    timeout: Option<Duration>,
    signals: &'a Signals,
}

/// The name that must be known before `address` can be bound. An open port needs none.
fn needed_name(address: &str) -> Option<HostPort> {
    let (address, parameters) = Address::parse(address).ok()?;
    address.host().filter(|at| at.needs_lookup() && at.port != 0 && !parameters.is_open).cloned()
}

impl Search<'_> {
    pub fn begin(timeout: Option<Duration>, signals: &Signals) -> Search<'_> {
        Search { start: Instant::now(), timeout, signals }
    }

    pub fn time_left(&self) -> Option<Duration> {
        self.timeout.map(|timeout| timeout.saturating_sub(self.start.elapsed()))
    }

    /// Returns once `port` can dial `address`. The error is the status to exit with.
    pub fn await_name(&self, port: &str, address: &str) -> Result<(), ExitCode> {
        let Some(at) = needed_name(address) else { return Ok(()) };
        let (host, caller, (sender, answers)) = (at.host.clone(), thread::current(), channel());
        // A lookup cannot be interrupted, so it must not be what a timeout or a signal waits for.
        let ask = move || {
            while sender.send(at.resolve()).is_ok() {
                caller.unpark();
                thread::sleep(PAUSE);
            }
        };
        let cannot =
            |why| fail(1, format_args!("cannot find host `{host}` for port `{port}`: {why}"));
        thread::Builder::new().spawn(ask).map_err(|error| cannot(error.to_string()))?;
        let (asked, mut trouble) = (Instant::now(), None);
        while !self.signals.has_come() {
            for answer in answers.try_iter() {
                let Err(error) = answer else { return Ok(()) };
                if trouble.replace(error.to_string()).is_none() {
                    note(format_args!("{port}: waiting for host `{host}`, which is not known yet"));
                }
            }
            let least = if trouble.is_none() { LEAST_WAIT } else { Duration::ZERO };
            match self.time_left().map(|left| left.max(least.saturating_sub(asked.elapsed()))) {
                Some(Duration::ZERO) => {
                    let why = trouble.as_deref().unwrap_or("the name server has not answered");
                    return Err(cannot(format!("{why}; connect timed out, so check the name")));
                }
                Some(left) => thread::park_timeout(left),
                None => thread::park(),
            }
        }
        Err(ExitCode::SUCCESS)
    }
}
