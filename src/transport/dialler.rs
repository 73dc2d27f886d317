//! Dials every address of a host in turn, again and again, until one answers.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;

use mio::{Registry, Token};

use super::{HostPort, Refusal, Stream, TcpStream, is_exhaustion, register, shm};
use crate::controller::Moment;

const FIRST_PAUSE_US: u64 = 1_000;
const MAX_PAUSE_US: u64 = 100_000;
/// An open port may dial for days, beside thousands of others.
const MAX_OPEN_PAUSE_US: u64 = 1_000_000;
/// How long an address that does not answer holds up the next one.
const HEAD_START_US: u64 = 250_000;
/// The kernel retries ever more slowly, so an attempt this old is started afresh.
const MAX_ATTEMPT_US: u64 = 4_000_000;
/// How long after one answer the name of a port that is not open may be looked up again.
const REFRESH_US: u64 = 250_000;

#[derive(Debug)]
struct Candidate {
    address: SocketAddr,
    attempt: Option<(TcpStream, Moment)>,
}

/// How fresh the addresses of a dialler's host are.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Lookup {
    /// They are good for one pass, or for ever if the host is not looked up again.
    Done,
    Needed,
    Asked,
}

/// When the name of a port that is not open is looked up again. It has had addresses since its
/// bind, and dials those meanwhile, so a name server that is slow or gone holds nothing up.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Refresh {
    Never,
    /// A while after it has begun to dial.
    Unplanned,
    After(Moment),
    Asked,
}

/// The attempts to reach one listener.
#[derive(Debug)]
pub struct Dialler {
    name: String,
    candidates: Vec<Candidate>,
    /// In place of candidates, a shared-memory name, which answers at once or not at all.
    shm_name: Option<String>,
    /// The name to look up again. An open port does so before each pass over the candidates.
    host: Option<HostPort>,
    lookup: Lookup,
    refresh: Refresh,
    /// For an open port, what spreads its pauses, so that clients do not all return at once.
    jitter: Option<fastrand::Rng>,
    next: usize,
    /// When to start the next attempt; `None` unless dialling.
    due: Option<Moment>,
    pause_us: u64,
    last_error: Option<io::Error>,
}

fn candidates(addresses: Vec<SocketAddr>) -> Vec<Candidate> {
    addresses.into_iter().map(|address| Candidate { address, attempt: None }).collect()
}

impl Dialler {
    /// An idle dialler of `addresses`, which sentences call `name`.
    pub fn new(name: String, addresses: Vec<SocketAddr>) -> Dialler {
        Dialler {
            name,
            candidates: candidates(addresses),
            shm_name: None,
            host: None,
            lookup: Lookup::Done,
            refresh: Refresh::Never,
            jitter: None,
            next: 0,
            due: None,
            pause_us: 0,
            last_error: None,
        }
    }

    /// An idle dialler of `shm://name`.
    pub fn of_shm(name: &str) -> Dialler {
        let dialler = Dialler::new(format!("shm://{name}"), Vec::new());
        Dialler { shm_name: Some(name.to_owned()), ..dialler }
    }

    /// The same dialler, for ports that are not open. If `host` is a name, it follows that to
    /// whatever addresses it comes to have.
    pub fn following(self, host: Option<&HostPort>) -> Dialler {
        let host = host.filter(|host| host.needs_lookup()).cloned();
        let refresh = if host.is_some() { Refresh::Unplanned } else { Refresh::Never };
        Dialler { host, refresh, ..self }
    }

    /// The same dialler, for open ports. It looks `host` up each time, if that is a name.
    pub fn opened(self, host: Option<&HostPort>) -> Dialler {
        let host = host.filter(|host| host.needs_lookup()).cloned();
        // Without a seed the pauses are still uneven, if alike from one dialler to the next.
        let jitter = Some(fastrand::Rng::with_seed(getrandom::u64().unwrap_or_default()));
        Dialler { host, jitter, ..self }
    }

    /// Whether it dials for open ports.
    pub fn is_open(&self) -> bool {
        self.jitter.is_some()
    }

    /// The address as the user wrote it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Why the listener has not been reached, if an attempt has failed.
    pub fn last_error(&self) -> Option<&io::Error> {
        self.last_error.as_ref()
    }

    /// When [`Self::poll`] must be called even if no descriptor has news.
    pub fn deadline(&self) -> Option<Moment> {
        self.due
    }

    /// Starts dialling: at once the first time, and after a growing pause when a link that was
    /// made has broken again.
    pub fn start(&mut self, now: Moment) {
        if self.refresh == Refresh::Unplanned {
            self.refresh = Refresh::After(Moment(now.0 + REFRESH_US));
        }
        if self.due.is_none() && self.lookup != Lookup::Asked {
            self.next = 0;
            self.expire_addresses();
            self.pause(now);
        }
    }

    /// The last link worked, so the next start is at once.
    pub fn forget_pauses(&mut self) {
        self.pause_us = 0;
    }

    /// The name to look up, if that is due. Give the answer to [`Self::found`].
    pub fn question(&mut self, now: Moment) -> Option<HostPort> {
        match (self.lookup, self.refresh) {
            _ if self.due.is_none_or(|due| due > now) => return None,
            (Lookup::Needed, _) => (self.lookup, self.due) = (Lookup::Asked, None),
            (_, Refresh::After(time)) if time <= now => self.refresh = Refresh::Asked,
            _ => return None,
        }
        self.host.clone()
    }

    /// Takes the answer to [`Self::question`].
    pub fn found(&mut self, now: Moment, answer: io::Result<Vec<SocketAddr>>) {
        match answer {
            answer if self.refresh == Refresh::Asked => {
                self.refresh = Refresh::After(Moment(now.0 + REFRESH_US));
                answer.into_iter().for_each(|addresses| self.follow(addresses));
            }
            _ if self.lookup != Lookup::Asked => {}
            Ok(addresses) => {
                self.replace_candidates(addresses);
                (self.lookup, self.due) = (Lookup::Done, Some(now));
            }
            Err(error) => {
                (self.lookup, self.last_error) = (Lookup::Needed, Some(error));
                self.pause(now);
            }
        }
    }

    fn replace_candidates(&mut self, addresses: Vec<SocketAddr>) {
        // An attempt that is under way may yet be answered.
        for old in std::mem::replace(&mut self.candidates, candidates(addresses)) {
            if let Some(same) = self.candidates.iter_mut().find(|it| it.address == old.address) {
                same.attempt = old.attempt;
            }
        }
    }

    /// Takes new addresses in the middle of a pass. A name server may give the same ones in another
    /// order each time, and that must not keep the last of them from its turn.
    fn follow(&mut self, mut addresses: Vec<SocketAddr>) {
        let place = |address: &_| self.candidates.iter().position(|it| it.address == *address);
        addresses.sort_by_key(|address| place(address).unwrap_or(usize::MAX));
        self.replace_candidates(addresses);
        if self.next >= self.candidates.len() {
            self.next = 0;
        }
    }

    fn expire_addresses(&mut self) {
        let expires = self.host.is_some() && self.is_open();
        self.lookup = if expires { Lookup::Needed } else { Lookup::Done };
    }

    /// Drops every attempt, and forgets the pauses.
    pub fn stop(&mut self) {
        self.rest();
        (self.next, self.pause_us) = (0, 0);
    }

    fn rest(&mut self) {
        self.due = None;
        self.expire_addresses();
        self.candidates.iter_mut().for_each(|candidate| candidate.attempt = None);
    }

    fn pause(&mut self, now: Moment) {
        let (pause_us, most_us) = match &mut self.jitter {
            Some(jitter) => (jitter.u64(self.pause_us / 2..=self.pause_us), MAX_OPEN_PAUSE_US),
            None => (self.pause_us, MAX_PAUSE_US),
        };
        self.due = Some(Moment(now.0 + pause_us));
        self.pause_us = (self.pause_us * 2).clamp(FIRST_PAUSE_US, most_us);
    }

    /// Moves the attempts on, and gives the stream once one is up. Their edges come as `token`.
    /// The only errors are a [`Refusal`], and that the system is out of descriptors or memory,
    /// which an open port sits out.
    pub fn poll(
        &mut self,
        now: Moment,
        registry: &Registry,
        token: Token,
    ) -> io::Result<Option<Box<dyn Stream>>> {
        if self.due.is_some_and(|due| due <= now) {
            let attempt = match &self.shm_name {
                Some(name) => shm::dial(name).map(Some),
                None => self.attempt_next(now, registry, token).map(|()| None),
            };
            match attempt {
                Err(error) if is_exhaustion(&error) && !self.is_open() => return Err(error),
                Err(error) if Refusal::of(&error).is_some() => {
                    self.rest();
                    return Err(error);
                }
                Err(error) => self.failed(now, error),
                Ok(Some(stream)) => {
                    (self.due, self.last_error) = (None, None);
                    return Ok(Some(stream));
                }
                Ok(None) => {}
            }
        }
        for index in 0..self.candidates.len() {
            let Some((stream, since)) = self.candidates[index].attempt.take() else { continue };
            match stream.is_connected() {
                Ok(true) => {
                    self.rest();
                    self.last_error = None;
                    return Ok(Some(Box::new(stream)));
                }
                Ok(false) => self.candidates[index].attempt = Some((stream, since)),
                Err(error) => self.failed(now, error),
            }
        }
        Ok(None)
    }

    fn attempt_next(&mut self, now: Moment, registry: &Registry, token: Token) -> io::Result<()> {
        let index = self.next;
        self.next = if index + 1 < self.candidates.len() { index + 1 } else { 0 };
        self.due = Some(Moment(now.0 + HEAD_START_US));
        if self.next == 0 {
            self.expire_addresses();
        }
        let Some(candidate) = self.candidates.get_mut(index) else { return Ok(()) };
        if candidate.attempt.as_ref().is_none_or(|(_, since)| since.0 + MAX_ATTEMPT_US <= now.0) {
            let stream = TcpStream::dial(candidate.address)?;
            register(registry, stream.as_fd(), token)?;
            candidate.attempt = Some((stream, now));
        }
        Ok(())
    }

    fn failed(&mut self, now: Moment, error: io::Error) {
        // That one address refuses says more than that another's family is not configured.
        if self.last_error.is_none() || error.kind() == io::ErrorKind::ConnectionRefused {
            self.last_error = Some(error);
        }
        match (self.lookup, self.next) {
            (Lookup::Asked, _) => {}
            (_, 0) => self.pause(now),
            _ => self.due = Some(now),
        }
    }
}
