//! What the application may ask and do about partners, and what their coming means for the sockets.

use std::sync::Arc;

use super::Engine;
use crate::connector::error::{Error, Result, fail};
use crate::connector::watcher::Movement;
use crate::controller::{Failure, NotDropped, PartnerId, Presence};
use crate::share::Roll;

impl Engine {
    /// An application that asks without pause leaves the helper no time to take over, so its
    /// questions must take the turns.
    pub(super) fn catch_up(&mut self) {
        self.read_clock();
        if self.is_poll_due() {
            self.turn();
            self.signal();
        }
    }

    /// The peers that share, once this one has connected.
    pub fn roll(&self) -> Option<Arc<Roll>> {
        self.controller.roll().cloned()
    }

    pub fn partner(&mut self, port: usize) -> i64 {
        self.catch_up();
        self.controller.partner(port)
    }

    pub fn partner_name(&mut self, partner: i64) -> Option<String> {
        self.catch_up();
        self.controller.partner_name(PartnerId(partner)).map(str::to_owned)
    }

    pub fn drop_partner(&mut self, partner: i64) -> Result<()> {
        self.read_clock();
        let dropped = self.controller.drop_partner(PartnerId(partner));
        self.work();
        self.signal();
        match dropped {
            Ok(()) => Ok(()),
            Err(NotDropped::NoSuchPartner) => {
                fail!(Argument, "there is no partner {partner}: it has gone, or never came")
            }
            Err(NotDropped::NotOpen) => fail!(
                Port,
                "partner {partner} holds a port that is not open, so it cannot be dropped; add \
                 `?open` to that port's address"
            ),
        }
    }

    pub(super) fn joined(&mut self, presence: &Presence) {
        if let (Some(net), Some(&port)) = (&mut self.net, presence.ports.first()) {
            net.meeting.diallers.succeed_at(port);
            net.raws.joined(port, presence.partner);
        }
        self.announce(Movement::Joined, presence);
    }

    pub(super) fn left(&mut self, presence: &Presence) {
        if let (Some(net), Some(&port)) = (&mut self.net, presence.ports.first()) {
            net.left(port, presence.partner, self.clock.now);
        }
        self.announce(Movement::Left, presence);
    }

    /// A sync's timeout, which also says so if an open port's listener does not answer.
    #[cold]
    pub(super) fn explain_timeout(&self, mut failure: Failure) -> Error {
        if let Some(trouble) = self.net.as_ref().and_then(|it| it.meeting.diallers.trouble(true)) {
            failure.text += &format!(" (an open port is dialling {trouble})");
        }
        Error::failed(failure)
    }
}
