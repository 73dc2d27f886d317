//! Accepts and dials: while the application is inside connect, and ever after for open ports and
//! for links that resume.

mod arrival;
mod diallers;
mod listeners;

use mio::Registry;

use super::source::Party;
use super::timing::earlier;
use crate::connector::endpoints::Endpoints;
use crate::connector::error::{Error, Result};
use crate::controller::{DialId, Moment};
use crate::transport::Tls;
pub use arrival::{Arrival, Origin};
use diallers::Diallers;
use listeners::Listeners;

/// What came of looking for a new stream.
#[derive(Clone, Copy, PartialEq)]
pub enum Admission {
    /// One was given a place or turned away, and more may wait.
    Handled,
    NobodyWaits,
}

#[derive(Default)]
pub struct Meeting {
    pub listeners: Listeners,
    pub diallers: Diallers,
    tls: Option<Tls>,
    /// The files of `tls` were read for an earlier connect.
    has_met: bool,
    is_under_way: bool,
}

impl Meeting {
    pub fn new(endpoints: Endpoints, party: Party) -> Meeting {
        Meeting {
            listeners: Listeners::new(endpoints.listeners, &endpoints.open_listeners, party),
            diallers: Diallers::new(endpoints.diallers, endpoints.open_dials, party),
            tls: endpoints.tls,
            has_met: false,
            is_under_way: false,
        }
    }

    pub fn resume(&mut self, registry: &Registry) -> Result<()> {
        if std::mem::replace(&mut self.has_met, true) {
            self.tls.as_ref().map_or(Ok(()), Tls::reload).map_err(Error::credentials)?;
        }
        self.listeners.watch(registry)?;
        self.is_under_way = !self.listeners.is_empty() || !self.diallers.is_empty();
        Ok(())
    }

    /// Connections wait in the kernel's queue until the next [`Self::resume`].
    pub fn pause(&mut self) {
        self.is_under_way = false;
        self.diallers.stop(|_| true);
    }

    /// Closes the listeners that have no open port, so that a server can give their address to its
    /// next connector, and ends the dialling that is for no open port.
    pub fn keep_only_open(&mut self) {
        self.listeners.keep_only_open();
        self.diallers.stop(|dialler| !dialler.is_open());
        if self.listeners.is_empty() && !self.diallers.has_open() {
            *self = Meeting::default();
        }
    }

    #[inline]
    pub fn is_under_way(&self) -> bool {
        self.is_under_way
    }

    /// Whether a stream may arrive, which only polling the descriptors would show.
    #[inline]
    pub fn is_expecting(&self) -> bool {
        self.is_under_way && (!self.listeners.is_empty() || self.diallers.is_busy())
    }

    pub fn dial(&mut self, now: Moment, id: DialId) {
        if self.is_under_way {
            self.diallers.start(now, id);
        }
    }

    #[inline]
    pub fn deadline(&self) -> Option<Moment> {
        match self.is_under_way {
            true => earlier(self.listeners.deadline(), self.diallers.deadline()),
            false => None,
        }
    }

    pub fn next_arrival(&mut self, now: Moment, registry: &Registry) -> Result<Option<Arrival>> {
        if !self.is_under_way {
            return Ok(None);
        }
        match self.diallers.next_arrival(now, registry, self.tls.as_ref())? {
            None => self.listeners.next_arrival(now, self.tls.as_ref()),
            dialled => Ok(dialled),
        }
    }
}
