//! One link's stream, and what the driver knows of it.

use std::io;

use crate::connector::error::Error;
use crate::controller::{Controller, LinkId};
use crate::transport::{Refusal, Stream, begins_tls, is_exhaustion, probe_while_silent};

/// Where a link leads.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// To a peer of this side, for all that is known.
    Side,
    /// To another side, which dialled.
    Client,
    /// To the listener of another side.
    Server,
}

pub(super) struct Link {
    pub stream: Box<dyn Stream>,
    /// The address that was dialled; `None` if it was accepted.
    dialled: Option<String>,
    /// It was dialled for open ports, or accepted at a listener that has some.
    pub is_open: bool,
    /// It is a direct link that a scheme would like.
    pub is_optional: bool,
    pub reach: Reach,
    /// It carries a link that another stream began, and `reach` is that link's.
    has_resumed: bool,
    /// Nothing has been read from it yet.
    pub is_fresh: bool,
    /// Whether it is in `Links::unread`.
    pub unread: bool,
    /// The end of the stream or urgent data has arrived, so a short read is not the last.
    pub stops_short: bool,
    /// Some of its output is waiting for room.
    pub stalled: bool,
    /// A write failed. What the peer sent before that must still be read.
    pub broken: bool,
}

impl Link {
    pub fn new(stream: Box<dyn Stream>, dialled: Option<String>, is_open: bool) -> Link {
        if dialled.is_some() && !stream.is_memory() {
            probe_while_silent(stream.as_fd(), true);
        }
        Link {
            stream,
            dialled,
            is_open,
            is_optional: false,
            reach: Reach::Side,
            has_resumed: false,
            is_fresh: true,
            unread: false,
            stops_short: false,
            stalled: false,
            broken: false,
        }
    }

    /// Whether it is one of a few that the bindings call for, and not one of any number of clients.
    pub fn is_expected(&self) -> bool {
        self.dialled.is_some() || !self.is_open
    }

    /// Whether calls must wait for its output.
    #[inline]
    pub fn is_awaited(&self) -> bool {
        self.stalled && self.reach == Reach::Side
    }

    /// Remembers if it leads to another side, which the controller forgets on closing it.
    #[inline]
    pub fn learn_reach(&mut self, controller: &mut Controller, id: LinkId) {
        if self.reach != Reach::Side && !self.has_resumed && controller.has_resumed(id) {
            (self.reach, self.has_resumed) = (Reach::Side, true);
        }
        if self.reach == Reach::Side && controller.is_between_sides(id) {
            self.reach = if self.dialled.is_some() { Reach::Server } else { Reach::Client };
        }
    }

    /// Takes note of the first bytes, before the controller is given them.
    #[cold]
    pub fn meet(&mut self, controller: &mut Controller, id: LinkId, first_bytes: &[u8]) {
        self.is_fresh = false;
        if let Some(certificate) = self.stream.certificate() {
            controller.handle_certificate(id, certificate);
            if let Some(secret) = self.stream.session_secret() {
                let holder = self.stream.holder();
                controller.handle_session(id, holder.as_deref().unwrap_or(certificate), secret);
            }
        }
        if self.stream.is_memory() {
            controller.handle_in_memory(id);
        }
        if let Some(subject) = self.stream.subject() {
            controller.handle_subject(id, subject);
        }
        if self.dialled.is_some() && !self.stream.is_memory() {
            // From here on the controller's keep-alives judge the link, by the user's timeout.
            probe_while_silent(self.stream.as_fd(), false);
        }
        if self.dialled.is_none() && begins_tls(first_bytes) {
            // Closed without a word, it would dial again. This tells it what we are.
            controller.outbox(id).preface();
        }
    }

    /// What the application must hear of the error that ended it, if trying again will not do.
    pub fn connect_error(&self, error: io::Error) -> Option<Error> {
        match &self.dialled {
            _ if self.is_optional => None,
            Some(address) if Refusal::of(&error).is_some() => Some(Error::dialling(address, error)),
            None if is_exhaustion(&error) && !self.is_open => {
                Some(Error::io("accept a connection", error))
            }
            _ => None,
        }
    }
}
