//! Runs the simulator one action at a time, for scenes that choose the order of events.

use std::cmp::Reverse;

use super::{Action, End, Sim};

/// Bytes that a peer has written to a link.
pub struct Written {
    pub from: usize,
    pub to: usize,
    /// The same for all that goes one way on one link.
    pub stream: End,
    pub bytes: Vec<u8>,
}

impl Sim {
    /// Performs the next action, unless it comes after `end_us`. Then the clock goes to `end_us`.
    pub fn step(&mut self, end_us: u64) -> bool {
        if self.queue.peek().is_none_or(|Reverse((at_us, ..))| *at_us > end_us) {
            self.now_us = end_us;
            return false;
        }
        let Reverse((at_us, _, action)) = self.queue.pop().expect("it was there");
        self.now_us = at_us;
        self.perform(action);
        true
    }

    /// Whether nothing is on its way, and no peer is in the middle of a search.
    pub fn is_quiet(&self) -> bool {
        self.queue.iter().all(|Reverse((at_us, _, action))| {
            match *action {
                Action::Wake(_) => *at_us > self.now_us + self.slice_us,
                // An open port may dial for ever.
                Action::Dial(peer, _) => {
                    self.peers[peer].controller.identity().is_some()
                        && *at_us > self.now_us + self.slice_us
                }
                Action::Deliver(..) | Action::HangUp(_) => false,
            }
        })
    }

    /// Delivers what is on its way from one peer to another, ahead of all else. `false` if nothing is.
    pub fn deliver(&mut self, from: usize, to: usize) -> bool {
        let queue = std::mem::take(&mut self.queue);
        let is_between = |Reverse((.., action)): &Reverse<(u64, u64, Action)>| {
            let (Action::Deliver(end, _) | Action::HangUp(end)) = action else { return false };
            self.owners(*end) == (to, from)
        };
        let (mut due, rest): (Vec<_>, Vec<_>) = queue.into_iter().partition(is_between);
        self.queue = rest.into();
        due.sort();
        let has_any = !due.is_empty();
        due.into_iter().rev().for_each(|Reverse((.., action))| self.perform(action));
        has_any
    }

    /// The peer that has this end of a link, and the one that has the other.
    pub(super) fn owners(&self, end: End) -> (usize, usize) {
        let ends = &self.connections[end.connection].ends;
        (ends[end.side].0, ends[1 - end.side].0)
    }
}
