//! Dials every address of a host in turn, again and again, until one answers.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;

use mio::{Registry, Token};

use super::{
    Address, HEAD_START, HostPort, Race, Refusal, Stream, TcpStream, is_exhaustion, register, shm,
};
use crate::controller::Moment;

const FIRST_PAUSE_US: u64 = 1_000;
const MAX_PAUSE_US: u64 = 100_000;
/// An open port may dial for days, beside thousands of others.
const MAX_OPEN_PAUSE_US: u64 = 1_000_000;
/// How long after one answer the name of a port that is not open may be looked up again.
const REFRESH_US: u64 = 250_000;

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
    race: Race<TcpStream>,
    /// In place of addresses, a shared-memory name, which answers at once or not at all.
    shm_name: Option<String>,
    /// The name to look up again. An open port does so before each pass over the addresses.
    host: Option<HostPort>,
    lookup: Lookup,
    refresh: Refresh,
    /// For an open port, what spreads its pauses, so that clients do not all return at once.
    jitter: Option<fastrand::Rng>,
    /// Connect can do without its link.
    is_optional: bool,
    /// When to start the next attempt; `None` unless dialling.
    due: Option<Moment>,
    pause_us: u64,
}

impl Dialler {
    /// An idle dialler of `addresses`, which sentences call `name`.
    pub fn new(name: String, addresses: Vec<SocketAddr>) -> Dialler {
        Dialler {
            name,
            race: Race::new(addresses),
            shm_name: None,
            host: None,
            lookup: Lookup::Done,
            refresh: Refresh::Never,
            jitter: None,
            is_optional: false,
            due: None,
            pause_us: 0,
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

    /// An idle dialler of an address that a peer has told of, for a link that connect can do without.
    /// It looks a name up each time. If the address is none of a connector, it reaches nobody.
    pub fn optional(address: &str) -> Dialler {
        let dialler = match Address::parse(address).map(|parsed| parsed.0) {
            Ok(Address::Shm { name, .. }) => Dialler::of_shm(&name),
            Ok(Address::Tcp { at, .. }) if at.needs_lookup() => {
                Dialler { host: Some(at.clone()), ..Dialler::new(at.to_string(), Vec::new()) }
            }
            Ok(Address::Tcp { at, .. }) => {
                Dialler::new(at.to_string(), at.resolve().unwrap_or_default())
            }
            _ => Dialler::new(address.to_owned(), Vec::new()),
        };
        Dialler { is_optional: true, ..dialler }
    }

    /// Whether no trouble with it is worth telling of.
    pub fn is_optional(&self) -> bool {
        self.is_optional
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
        self.race.error()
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
            self.race.rewind();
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
                answer.into_iter().for_each(|addresses| self.race.follow(addresses));
            }
            _ if self.lookup != Lookup::Asked => {}
            Ok(addresses) => {
                self.race.replace(addresses);
                (self.lookup, self.due) = (Lookup::Done, Some(now));
            }
            Err(error) => {
                self.lookup = Lookup::Needed;
                self.race.take_error();
                self.race.failed(error);
                self.pause(now);
            }
        }
    }

    fn expire_addresses(&mut self) {
        let expires = self.host.is_some() && (self.is_open() || self.is_optional);
        self.lookup = if expires { Lookup::Needed } else { Lookup::Done };
    }

    /// Drops every attempt, and forgets the pauses.
    pub fn stop(&mut self) {
        self.rest();
        self.race.rewind();
        self.pause_us = 0;
    }

    fn rest(&mut self) {
        self.due = None;
        self.expire_addresses();
        self.race.call_off();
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
                    self.due = None;
                    self.race.take_error();
                    return Ok(Some(stream));
                }
                Ok(None) => {}
            }
        }
        while let Some(news) = self.race.poll(TcpStream::is_connected) {
            match news {
                Ok(stream) => {
                    self.rest();
                    self.race.take_error();
                    return Ok(Some(Box::new(stream)));
                }
                Err(error) => self.failed(now, error),
            }
        }
        Ok(None)
    }

    fn attempt_next(&mut self, now: Moment, registry: &Registry, token: Token) -> io::Result<()> {
        let watch = |stream: TcpStream| register(registry, stream.as_fd(), token).map(|()| stream);
        let attempt = self.race.attempt_next(now, watch);
        self.due = Some(Moment(now.0 + HEAD_START.as_micros() as u64));
        if self.race.is_between_passes() {
            self.expire_addresses();
        }
        attempt
    }

    fn failed(&mut self, now: Moment, error: io::Error) {
        self.race.failed(error);
        match self.lookup {
            Lookup::Asked => {}
            _ if self.race.is_between_passes() => self.pause(now),
            _ => self.due = Some(now),
        }
    }
}
