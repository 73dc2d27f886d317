//! Follows the addresses of datagrams through a protocol, which knows only their contents.
//!
//! The protocol is given one datagram at a time from each side, and what it puts gets the address of
//! the last that it took.

use super::datagram::Place;
use crate::guard::{Relay, Speaker};

#[derive(Default)]
pub(super) struct Places {
    /// By side, for the datagram that the protocol has not taken yet.
    pub offered: [Option<Place>; 2],
    /// By side, for the datagram that waits to be written to it.
    pub addressed: [Option<Place>; 2],
    /// The sender of the last one taken from the wire.
    sender: Place,
    /// Where the last one taken from the application was to go, until something has gone there.
    owed: Option<Place>,
    /// For the last one taken from either.
    latest: Place,
}

impl Places {
    /// Whether the next datagram from a side must wait, or it could be taken for the one before.
    pub fn must_wait(relay: &Relay, from: Speaker) -> bool {
        relay.holds_input(from) || relay.output(from.other()).is_some()
    }

    /// Addresses what the protocol has just put. `near` is the application's side.
    pub fn follow(&mut self, relay: &Relay, near: Speaker) {
        let far = near.other();
        let mut taken = |side| self.offered[side as usize].take_if(|_| !relay.holds_input(side));
        let (sender, owed) = (taken(far), taken(near));
        self.sender = sender.unwrap_or(self.sender);
        self.owed = owed.or(self.owed);
        self.latest = owed.or(sender).unwrap_or(self.latest);
        if relay.output(near).is_some() {
            self.addressed[near as usize].get_or_insert(self.sender);
        }
        if relay.output(far).is_some() {
            let next = || self.owed.take().unwrap_or(self.latest);
            self.addressed[far as usize].get_or_insert_with(next);
        }
    }
}
