//! Attempts on the addresses of one host, which start in turn and then run side by side.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use super::TcpStream;
use crate::controller::Moment;

/// How long an address that does not answer holds up the next one.
pub const HEAD_START: Duration = Duration::from_millis(250);
/// The kernel retries ever more slowly, so an attempt this old is started afresh.
const MAX_ATTEMPT_US: u64 = 4_000_000;

#[derive(Debug)]
struct Candidate<Attempt> {
    address: SocketAddr,
    attempt: Option<(Attempt, Moment)>,
}

/// An `Attempt` is a [`TcpStream`] that is being dialled, in whatever its event loop needs around it.
/// Start the next one when any fails, or else after [`HEAD_START`].
#[derive(Debug)]
pub struct Race<Attempt> {
    candidates: Vec<Candidate<Attempt>>,
    next: usize,
    error: Option<io::Error>,
}

impl<Attempt> Race<Attempt> {
    /// With no attempt under way.
    pub fn new(addresses: Vec<SocketAddr>) -> Self {
        let mut race = Race { candidates: Vec::new(), next: 0, error: None };
        race.replace(addresses);
        race
    }

    /// Takes new addresses, in their order. An attempt that is under way may yet be answered.
    pub fn replace(&mut self, addresses: Vec<SocketAddr>) {
        let new = addresses.into_iter().map(|address| Candidate { address, attempt: None });
        for old in std::mem::replace(&mut self.candidates, new.collect()) {
            if let Some(same) = self.candidates.iter_mut().find(|it| it.address == old.address) {
                same.attempt = old.attempt;
            }
        }
        if self.next >= self.candidates.len() {
            self.next = 0;
        }
    }

    /// Takes new addresses in the middle of a pass. A name server may give the same ones in another
    /// order each time, and that must not keep the last of them from its turn.
    pub fn follow(&mut self, mut addresses: Vec<SocketAddr>) {
        let place = |address: &_| self.candidates.iter().position(|it| it.address == *address);
        addresses.sort_by_key(|address| place(address).unwrap_or(usize::MAX));
        self.replace(addresses);
    }

    /// Whether the first address is next.
    pub fn is_between_passes(&self) -> bool {
        self.next == 0
    }

    /// Makes the first address the next.
    pub fn rewind(&mut self) {
        self.next = 0;
    }

    /// Whether any attempt is under way.
    #[cfg_attr(not(feature = "internals"), allow(dead_code))]
    pub fn is_on(&self) -> bool {
        self.candidates.iter().any(|candidate| candidate.attempt.is_some())
    }

    /// Drops every attempt.
    pub fn call_off(&mut self) {
        self.candidates.iter_mut().for_each(|candidate| candidate.attempt = None);
    }

    /// Gives the next address its turn. `watch` hands a new stream to the event loop.
    pub fn attempt_next(
        &mut self,
        now: Moment,
        watch: impl FnOnce(TcpStream) -> io::Result<Attempt>,
    ) -> io::Result<()> {
        let index = self.next;
        self.next = if index + 1 < self.candidates.len() { index + 1 } else { 0 };
        let Some(candidate) = self.candidates.get_mut(index) else { return Ok(()) };
        if candidate.attempt.as_ref().is_none_or(|(_, since)| since.0 + MAX_ATTEMPT_US <= now.0) {
            candidate.attempt = Some((watch(TcpStream::dial(candidate.address)?)?, now));
        }
        Ok(())
    }

    /// Takes out an attempt that is up, or gives the error of one that never will be.
    pub fn poll(
        &mut self,
        mut is_connected: impl FnMut(&Attempt) -> io::Result<bool>,
    ) -> Option<io::Result<Attempt>> {
        self.candidates.iter_mut().find_map(|Candidate { attempt, .. }| {
            let news = match is_connected(&attempt.as_ref()?.0) {
                Ok(false) => return None,
                news => news,
            };
            attempt.take().map(|(attempt, _)| news.map(|_| attempt))
        })
    }

    /// Notes why an attempt has failed.
    pub fn failed(&mut self, error: io::Error) {
        // That one address refuses says more than that another's family is not configured.
        if self.error.is_none() || error.kind() == io::ErrorKind::ConnectionRefused {
            self.error = Some(error);
        }
    }

    /// The most telling of the failures that have been noted.
    pub fn error(&self) -> Option<&io::Error> {
        self.error.as_ref()
    }

    /// The same, which is then forgotten.
    pub fn take_error(&mut self) -> Option<io::Error> {
        self.error.take()
    }
}
