//! The listener's half of the handshake: who is given which passive ports, and who must wait.

use std::collections::VecDeque;
use std::sync::Arc;

use super::matching::{FreePorts, Kind, Lack};
use super::{Links, Role};
use crate::controller::types::{LinkId, ListenerId};
use crate::wire::{Frame, Hello, PortType};

/// Connections that have not been given ports, beyond one for each free passive port.
const MAX_STRANGERS: usize = 64;
/// Free ports beyond this many make no more room for those.
const MAX_EXPECTED: usize = 4096;
/// Diallers that wait their turn for a seat. More are told so too, but must dial again.
const MAX_QUEUED: usize = 256;

/// A dialler that has been given ports, and has yet to be welcomed.
#[derive(Debug)]
pub(super) struct Match {
    pub link: LinkId,
    pub hello: Hello,
    pub ports: Vec<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Listening {
    free: FreePorts,
    free_count: usize,
    /// The links that are accepted or parked, oldest first.
    strangers: VecDeque<LinkId>,
    /// The links that are queued, oldest first.
    queue: VecDeque<LinkId>,
    /// How many handshakes hold ports that they have not confirmed.
    reserved: usize,
}

impl Listening {
    pub fn stock(
        &mut self,
        kind: Kind,
        handle: usize,
        is_open: bool,
        carries: Option<&Arc<PortType>>,
    ) {
        self.free.stock(kind, handle, is_open, carries);
        self.free_count += 1;
    }

    pub fn release(&mut self, kind: Kind, handle: usize) {
        self.free.add(kind, handle);
        self.free_count += 1;
    }

    /// Makes room for a new connection by closing the stranger that has waited longest.
    pub fn accepted(&mut self, links: &mut Links, link: LinkId) {
        if self.strangers.len() >= MAX_STRANGERS + self.free_count.min(MAX_EXPECTED) {
            self.strangers.pop_front().into_iter().for_each(|oldest| links.close(oldest));
        }
        self.strangers.push_back(link);
    }

    /// A link is about to leave the role that it has.
    pub fn forget(&mut self, links: &Links, link: LinkId) {
        let list = match links.role(link) {
            Role::Accepted(_) | Role::Parked(..) => &mut self.strangers,
            Role::Queued(..) => &mut self.queue,
            Role::Reserved(_) => return self.reserved -= 1,
            _ => return,
        };
        let place = list.iter().position(|&other| other == link);
        debug_assert!(place.is_some(), "each link that waits is listed");
        place.and_then(|place| list.remove(place));
    }

    /// Gives a dialler its ports, or has it wait, or turns it away.
    pub fn hello(
        &mut self,
        links: &mut Links,
        link: LinkId,
        listener: ListenerId,
        hello: Hello,
    ) -> Option<Match> {
        match self.free.take(listener, &hello) {
            Ok(ports) => {
                self.forget(links, link);
                self.free_count -= ports.len();
                self.reserved += 1;
                return Some(Match { link, hello, ports });
            }
            Err(Lack::SeatsTaken) if matches!(links.role(link), Role::Queued(..)) => {}
            Err(Lack::SeatsTaken) if hello.greeting.may_cross_sides() => {
                self.forget(links, link);
                links.answer(link, &Frame::Full);
                if self.queue.len() < MAX_QUEUED {
                    links.introduce(link, hello.greeting, Role::Queued(listener, Box::new(hello)));
                    self.queue.push_back(link);
                } else {
                    links.close(link);
                }
            }
            Err(Lack::SeatsTaken) => self.refuse(links, link, TOO_OLD.to_owned()),
            Err(Lack::Mismatch(_)) if self.reserved > 0 && self.strangers.contains(&link) => {
                links.set_role(link, Role::Parked(listener, Box::new(hello)));
            }
            Err(Lack::Mismatch(text)) => self.refuse(links, link, text),
        }
        None
    }

    pub fn refuse(&mut self, links: &mut Links, link: LinkId, text: String) {
        self.forget(links, link);
        links.refuse(link, text);
    }

    /// Tries again for the diallers that wait, in order of arrival.
    pub fn retry(&mut self, links: &mut Links) -> Vec<Match> {
        let is_parked = |link: &&LinkId| matches!(links.role(**link), Role::Parked(..));
        let queued = self.queue.iter().filter(|_| self.free_count > 0);
        let waiting: Vec<_> =
            queued.chain(self.strangers.iter().filter(is_parked)).copied().collect();
        let mut matches = Vec::new();
        for link in waiting {
            match links.role(link) {
                Role::Queued(..) if self.free_count == 0 => {}
                Role::Parked(listener, hello) | Role::Queued(listener, hello) => {
                    let (listener, hello) = (*listener, Hello::clone(hello));
                    matches.extend(self.hello(links, link, listener, hello));
                }
                _ => {}
            }
        }
        matches
    }
}

/// What a dialler that knows nothing of open ports or queues is told by a listener that has them.
pub(super) const TOO_OLD: &str = "its port is open or a queue, and the dialler's release of reowolf is too old for that; upgrade it";
