//! A controller's links, the events for its driver, and the clock that keeps links alive.

use std::collections::VecDeque;

use super::{Config, DialId, Event, LinkId, ListenerId, Moment};
use crate::wire::{Frame, Greeting, Hello, Outbox};

/// Keep-alives are due this many times within the shorter of two peers' timeouts.
const PINGS_PER_TIMEOUT: u64 = 4;
const MIN_PING_INTERVAL_US: u64 = 250;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// It has said hello, and waits for as long as the listener is not in connect.
    Dialled(DialId),
    /// A stranger, until it says hello.
    Accepted(ListenerId),
    /// Its ports may come free, if another handshake is abandoned.
    Parked(ListenerId, Hello),
    /// It holds these ports, and has yet to confirm.
    Reserved(Vec<usize>),
    /// It leads to a peer, and the election is not over.
    Joined,
    /// Another link leads to the same peer, or it leads to this one. Nothing is expected of it.
    Spare,
    Neighbour(u32),
    /// The driver has yet to hear that it must close it.
    Closing,
    Free,
}

impl Role {
    pub fn is_admitted(&self) -> bool {
        matches!(self, Role::Joined | Role::Spare | Role::Neighbour(_))
    }
}

#[derive(Debug)]
pub(super) struct Link {
    /// The other end, as sentences name it.
    pub name: String,
    pub role: Role,
    pub peer: Greeting,
    pub outbox: Outbox,
    /// For a stranger, when it came: what it sends does not extend its stay.
    pub last_heard: Moment,
    last_sent: Moment,
    is_queued: bool,
}

#[derive(Debug)]
pub(super) struct Links {
    pub now: Moment,
    pub all: Vec<Link>,
    free: Vec<LinkId>,
    transmits: VecDeque<LinkId>,
    pub events: VecDeque<Event>,
    pub timeout_us: u64,
    /// When some link next needs a keep-alive or may have fallen silent.
    pub sweep_at: Moment,
}

impl Links {
    pub fn new(config: &Config) -> Links {
        Links {
            now: Moment(0),
            all: Vec::new(),
            free: Vec::new(),
            transmits: VecDeque::new(),
            events: VecDeque::new(),
            timeout_us: config.peer_timeout.as_micros().try_into().unwrap_or(u64::MAX),
            sweep_at: Moment::NEVER,
        }
    }

    #[inline]
    pub fn get(&mut self, id: LinkId) -> &mut Link {
        &mut self.all[id.0 as usize]
    }

    pub fn with_role(&self, wanted: impl Fn(&Role) -> bool) -> Vec<LinkId> {
        let ids = (0..).map(LinkId).zip(&self.all);
        ids.filter(|(_, link)| wanted(&link.role)).map(|(id, _)| id).collect()
    }

    pub fn open(&mut self, name: String, role: Role) -> LinkId {
        let link = Link {
            name,
            role,
            peer: Greeting::default(),
            outbox: Outbox::default(),
            last_heard: self.now,
            last_sent: self.now,
            is_queued: false,
        };
        self.sweep_at = self.sweep_at.min(self.now.plus_us(self.timeout_us));
        let Some(id) = self.free.pop() else {
            self.all.push(link);
            return LinkId(self.all.len() as u32 - 1);
        };
        *self.get(id) = link;
        id
    }

    /// Notes who is at the other end, and starts the keep-alives.
    pub fn introduce(&mut self, id: LinkId, peer: Greeting, role: Role) {
        let now = self.now;
        let link = self.get(id);
        (link.peer, link.role, link.last_heard) = (peer, role, now);
        self.sweep_at = self.sweep_at.min(now.plus_us(self.ping_interval_us(peer)));
    }

    fn ping_interval_us(&self, peer: Greeting) -> u64 {
        let shorter = self.timeout_us.min(peer.peer_timeout_ms.saturating_mul(1000));
        (shorter / PINGS_PER_TIMEOUT).max(MIN_PING_INTERVAL_US)
    }

    /// The outbox of a link that is about to be written to.
    #[inline]
    pub fn write(&mut self, id: LinkId) -> &mut Outbox {
        let link = &mut self.all[id.0 as usize];
        link.last_sent = self.now;
        if !std::mem::replace(&mut link.is_queued, true) {
            self.transmits.push_back(id);
        }
        &mut link.outbox
    }

    pub fn send(&mut self, id: LinkId, frame: &Frame<'_>) -> bool {
        self.write(id).push(frame)
    }

    pub fn close(&mut self, id: LinkId) {
        if !matches!(self.get(id).role, Role::Closing | Role::Free) {
            self.get(id).role = Role::Closing;
            self.events.push_back(Event::Close(id));
        }
    }

    /// Frees a link that the driver has closed of its own accord.
    pub fn forget(&mut self, id: LinkId) {
        if self.get(id).role != Role::Free {
            self.events.retain(|event| *event != Event::Close(id));
            self.get(id).outbox = Outbox::default();
            self.release(id);
        }
    }

    fn release(&mut self, id: LinkId) {
        self.get(id).role = Role::Free;
        self.transmits.retain(|&queued| queued != id);
        self.free.push(id);
    }

    #[inline]
    pub fn poll_transmit(&mut self) -> Option<LinkId> {
        let id = self.transmits.pop_front()?;
        self.get(id).is_queued = false;
        Some(id)
    }

    #[inline]
    pub fn poll_event(&mut self) -> Option<Event> {
        let event = self.events.pop_front()?;
        if let Event::Close(id) = event {
            self.release(id);
        }
        Some(event)
    }

    /// Sends the keep-alives that are due, and returns the links that have been silent too long.
    pub fn sweep(&mut self) -> Vec<LinkId> {
        let mut silent = Vec::new();
        self.sweep_at = Moment::NEVER;
        for id in (0..self.all.len() as u32).map(LinkId) {
            let link = &self.all[id.0 as usize];
            if !matches!(link.role, Role::Dialled(_) | Role::Spare | Role::Closing | Role::Free) {
                match link.last_heard.plus_us(self.timeout_us) {
                    expiry if expiry <= self.now => silent.push(id),
                    expiry => self.sweep_at = self.sweep_at.min(expiry),
                }
            }
            if link.role.is_admitted() {
                let interval_us = self.ping_interval_us(link.peer);
                self.sweep_at = self.sweep_at.min(self.now.plus_us(interval_us));
                if link.last_sent.plus_us(interval_us / 2) <= self.now && link.outbox.is_empty() {
                    self.send(id, &Frame::Ping);
                }
            }
        }
        silent
    }
}
