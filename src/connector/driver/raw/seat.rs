//! The open ports of one plain socket: who holds them.

use super::state::RawEnd;
use crate::connector::driver::meeting::Origin;
use crate::controller::{Moment, PartnerId};
use crate::framing::Framing;

/// A connection that lasted this long has worked, even if nothing was written to it.
const PROOF_US: u64 = 100_000;

/// How much of a connection is left.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Health {
    Whole,
    /// The partner will send no more than it has.
    Ended,
    /// Nor can it be written to.
    Broken,
}

/// Where a partner stands with the controller, which gives and takes only while it is present.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Coming,
    Present,
    Going,
}

pub(super) struct Tenant {
    pub partner: PartnerId,
    pub standing: Standing,
    pub health: Health,
    came_at: Moment,
    /// When it came, had a frame taken or was written to.
    pub served_at: Moment,
    was_written_to: bool,
}

pub(super) struct Seat {
    pub origin: Origin,
    /// The handle and the framing of its `in` port and of its `out` port.
    ports: [Option<(u32, Framing)>; 2],
    pub tenant: Option<Box<Tenant>>,
    /// It is in `Raws::timers`, and no later than a tenant could need.
    pub has_timer: bool,
}

impl Seat {
    pub fn new(origin: Origin, ends: &[Option<RawEnd>; 2]) -> Seat {
        let ports =
            ends.each_ref().map(|end| end.as_ref().map(|it| (it.handle as u32, it.framing)));
        Seat { origin, ports, tenant: None, has_timer: false }
    }

    pub fn handles(&self) -> [Option<usize>; 2] {
        self.ports.map(|port| port.map(|(handle, _)| handle as usize))
    }

    /// Its ports for a new tenant. Seats are many, so they go by their handles and keep no names.
    pub fn ends(&self) -> [Option<RawEnd>; 2] {
        self.ports.map(|port| {
            let (handle, framing) = port?;
            Some(RawEnd {
                handle: handle as usize,
                name: handle.to_string(),
                framing,
                is_open: true,
            })
        })
    }
}

impl Tenant {
    pub fn new(partner: PartnerId, now: Moment) -> Tenant {
        Tenant {
            partner,
            standing: Standing::Coming,
            health: Health::Whole,
            came_at: now,
            served_at: now,
            was_written_to: false,
        }
    }

    pub fn note_taking(&mut self, now: Moment) {
        self.served_at = now;
    }

    pub fn note_writing(&mut self, now: Moment) {
        (self.served_at, self.was_written_to) = (now, true);
    }

    /// A server that only turns its callers away must not be dialled without pause.
    pub fn has_worked(&self, now: Moment) -> bool {
        self.was_written_to || self.came_at.0 + PROOF_US <= now.0
    }
}
