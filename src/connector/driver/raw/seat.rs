//! The open ports of one plain socket: who holds them, and when that partner must go.

use rustix::event::PollFlags;

use super::socket::RawSocket;
use super::state::RawEnd;
use crate::connector::driver::meeting::Origin;
use crate::controller::{Moment, PartnerId};
use crate::framing::Framing;

/// How long a partner that has ended its stream may wait for an answer.
const LINGER_US: u64 = 1_000_000;
/// A connection that lasted this long has worked, even if nothing was written to it.
const PROOF_US: u64 = 100_000;

/// How much of a connection is left.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Health {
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
    health: Health,
    came_at: Moment,
    /// When it came, had a frame taken or was written to.
    served_at: Moment,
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

/// What is to become of a tenant.
pub(super) enum Fate {
    Stays,
    /// It goes then, unless it is served before.
    StaysUntil(Moment),
    /// The reason, after "the plain socket".
    Goes(&'static str),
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

impl RawSocket {
    pub(super) fn tenant(&mut self) -> Option<&mut Tenant> {
        self.seat.as_mut()?.tenant.as_deref_mut()
    }

    /// Asks the kernel after an edge that speaks of an end. The edge alone may be about an earlier
    /// tenant, whose descriptor a forked child has kept alive.
    pub(super) fn check_health(&mut self) {
        let health = match self.seat.as_ref().and_then(|_| self.state.condition()) {
            Some(flags) if flags.intersects(PollFlags::HUP | PollFlags::ERR) => Health::Broken,
            Some(flags) if flags.contains(PollFlags::RDHUP) => Health::Ended,
            _ => return,
        };
        self.tenant().into_iter().for_each(|tenant| tenant.health = health);
        self.input.iter_mut().for_each(|input| input.is_reset |= health == Health::Broken);
    }

    pub(super) fn fate(&self, tenant: &Tenant, now: Moment) -> Fate {
        let (input, output) = (self.input.as_ref(), self.output.as_ref());
        let is_broken = tenant.health == Health::Broken
            || input.is_some_and(|input| input.is_reset)
            || output.is_some_and(|output| output.has_ended());
        let is_spent =
            input.map_or(is_broken || tenant.health >= Health::Ended, |it| it.has_ended());
        let why = if is_broken { "was reset" } else { "has ended its stream" };
        let end = Moment(tenant.served_at.0 + LINGER_US);
        if self.is_condemned {
            Fate::Goes("sent a frame that is too long, or that the protocol forbids")
        } else if !is_spent && !is_broken {
            Fate::Stays
        } else if end <= now || is_spent && (is_broken || output.is_none()) {
            Fate::Goes(why)
        } else {
            // The frames of one that is broken may never be read, so they are not awaited for ever.
            Fate::StaysUntil(end)
        }
    }
}
