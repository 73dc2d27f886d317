//! Accepts and dials, for as long as the application is inside connect.

use std::io::{self, ErrorKind};

use mio::Registry;

use super::source::{Party, Source};
use crate::connector::endpoints::Endpoints;
use crate::connector::error::{Error, Result};
use crate::controller::{DialId, ListenerId, Moment};
use crate::transport::{HostPort, Stream, Tls, is_exhaustion, register};

/// How many connections may die in the queue before the listeners are left for a turn.
const MAX_FAILED_ACCEPTS: usize = 64;

/// Which end made a stream.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Accepted(ListenerId),
    Dialled(DialId),
}

/// A stream that is up.
pub struct Arrival {
    pub origin: Origin,
    pub stream: Box<dyn Stream>,
    pub name: String,
}

/// What came of looking for a new stream.
#[derive(Clone, Copy, PartialEq)]
pub enum Admission {
    /// One was given a place or turned away, and more may wait.
    Handled,
    NobodyWaits,
}

fn secure_dialled(
    tls: &Option<Tls>,
    stream: Box<dyn Stream>,
    address: &str,
) -> io::Result<Box<dyn Stream>> {
    match tls {
        Some(tls) if !stream.is_memory() => {
            tls.dial(stream, &address.parse::<HostPort>().map_err(io::Error::other)?.host)
        }
        _ => Ok(stream),
    }
}

#[derive(Default)]
pub struct Meeting {
    endpoints: Endpoints,
    party: Party,
    open: bool,
    /// The listeners that may have a connection waiting, as indices in `endpoints`.
    due_listeners: Vec<usize>,
    /// The diallers with news or a timer that has run out.
    due_diallers: Vec<usize>,
}

impl Meeting {
    pub fn new(endpoints: Endpoints, party: Party) -> Meeting {
        Meeting { endpoints, party, ..Meeting::default() }
    }

    pub fn open(&mut self, registry: &Registry) -> Result<()> {
        for (index, (_, listener)) in self.endpoints.listeners.iter().enumerate() {
            register(registry, listener.as_fd(), Source::Listener(self.party, index).token())
                .map_err(|cause| Error::io("wait for connections", cause))?;
        }
        self.due_listeners = (0..self.endpoints.listeners.len()).collect();
        self.open = !self.endpoints.is_empty();
        Ok(())
    }

    /// Connections wait in the kernel's queue until the next [`Self::open`].
    pub fn pause(&mut self) {
        self.open = false;
        self.endpoints.diallers.iter_mut().for_each(|dialler| dialler.stop());
        self.due_listeners.clear();
        self.due_diallers.clear();
    }

    pub fn is_open(&self) -> bool {
        self.open
    }

    pub fn dial(&mut self, now: Moment, id: DialId) {
        if let Some(dialler) = self.endpoints.diallers.get_mut(id.0 as usize).filter(|_| self.open)
        {
            dialler.start(now);
        }
    }

    pub fn notice_listener(&mut self, index: usize) {
        if self.open && !self.due_listeners.contains(&index) {
            self.due_listeners.push(index);
        }
    }

    pub fn notice_dialler(&mut self, index: usize) {
        if self.open {
            self.due_diallers.push(index);
        }
    }

    pub fn notice_time(&mut self, now: Moment) {
        for (index, dialler) in self.endpoints.diallers.iter().enumerate() {
            if dialler.deadline().is_some_and(|due| due <= now) {
                self.due_diallers.push(index);
            }
        }
    }

    pub fn deadline(&self) -> Option<Moment> {
        if !self.due_listeners.is_empty() || !self.due_diallers.is_empty() {
            return Some(Moment(0));
        }
        self.endpoints.diallers.iter().filter_map(|dialler| dialler.deadline()).min()
    }

    /// What the first dialler that has not got through was told, for a sentence.
    pub fn dial_trouble(&self) -> Option<String> {
        let mut diallers = self.endpoints.diallers.iter();
        diallers.find_map(|dialler| Some(format!("{}: {}", dialler.name(), dialler.last_error()?)))
    }

    pub fn next_arrival(&mut self, now: Moment, registry: &Registry) -> Result<Option<Arrival>> {
        while let Some(index) = self.due_diallers.pop() {
            let (dialler, tls) = (&mut self.endpoints.diallers[index], &self.endpoints.tls);
            let stream = dialler
                .poll(now, registry, Source::Dialler(self.party, index).token())
                .and_then(|stream| {
                    stream.map(|stream| secure_dialled(tls, stream, dialler.name())).transpose()
                })
                .map_err(|cause| Error::dialling(dialler.name(), cause))?;
            if let Some(stream) = stream {
                let origin = Origin::Dialled(DialId(index as u32));
                return Ok(Some(Arrival { origin, stream, name: dialler.name().to_owned() }));
            }
        }
        self.accept()
    }

    fn accept(&mut self) -> Result<Option<Arrival>> {
        let mut failures = 0;
        while let Some(&index) = self.due_listeners.last().filter(|_| failures < MAX_FAILED_ACCEPTS)
        {
            let (id, listener) = &mut self.endpoints.listeners[index];
            let accepted = listener.accept().and_then(|(stream, name)| match &self.endpoints.tls {
                Some(tls) if !stream.is_memory() => Ok((tls.accept(stream)?, name)),
                _ => Ok((stream, name)),
            });
            match accepted {
                Ok((stream, name)) => {
                    // A flood at one listener must not starve the others.
                    self.due_listeners.rotate_right(1);
                    return Ok(Some(Arrival { origin: Origin::Accepted(*id), stream, name }));
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    self.due_listeners.pop();
                }
                Err(error) if is_exhaustion(&error) => {
                    return Err(Error::io("accept a connection", error));
                }
                Err(error) => {
                    tracing::debug!(%error, "a connection died before it was accepted");
                    failures += 1;
                }
            }
        }
        Ok(None)
    }
}
