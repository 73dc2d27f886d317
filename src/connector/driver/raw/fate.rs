//! When the partner of an open plain socket must go.

use rustix::event::PollFlags;

use super::seat::{Health, Tenant};
use super::socket::RawSocket;
use crate::controller::Moment;

/// How long a partner that has ended its stream may wait for an answer.
const LINGER_US: u64 = 1_000_000;

/// What is to become of a tenant.
pub(super) enum Fate {
    Stays,
    /// It goes then, unless it is served before.
    StaysUntil(Moment),
    /// The reason, after "the plain socket".
    Goes(&'static str),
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
