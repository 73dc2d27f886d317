//! How counted links end, and their timers.
//!
//! Each end's last frame is `bye`. A link that lingers has sent its own, and is closed when it reads
//! the other's, or when no bytes have moved for too long.

use super::{Counted, Lingering, OwnStream, Redial, Stage, Tie, Way};
use crate::controller::link::{Links, Role};
use crate::controller::patience::Patience;
use crate::controller::types::{Event, LinkId, Moment};
use crate::wire::{Frame, Outbox, Upkeep};

/// While there are rounds, partners that have gone cannot have more links than this kept for them.
const MAX_LINGERING: usize = 256;
/// How many strangers are heard at once when the connector is over, beyond one for each such link.
const MAX_LATE_STRANGERS: usize = 64;
/// The longest keep-alive.
const KEEP_ALIVE_BYTES: usize = 12;
/// The other end's count may be stuck behind what else it sends, so this much of that is progress.
const PROGRESS_BYTES: usize = 1 << 10;

impl Counted {
    fn may_linger(&self) -> bool {
        matches!(self.stage, Stage::Open) && (self.must_deliver || self.pact.is_some())
    }
}

impl Links {
    /// Whether some link has bytes that must still reach the other end, though it is closed.
    #[inline]
    pub fn is_lingering(&self) -> bool {
        !self.resuming.lingering.is_empty()
    }

    /// The other end has failed or gone, so this link will not linger when it is closed.
    pub fn break_off(&mut self, id: LinkId) {
        match self.counted_mut(id).map(|counted| &mut counted.stage) {
            Some(stage @ Stage::Open) => *stage = Stage::BrokenOff,
            Some(Stage::Lingering(_)) => self.shut(id),
            _ => {}
        }
    }

    /// What came over a [`Role::Hidden`] link makes no sense.
    pub fn reject_hidden(&mut self, id: LinkId) {
        match self.all[id].tether.tie {
            Tie::Asking(link, _) => self.despair(link, "somebody else listens there"),
            _ => self.give_up(id),
        }
    }

    /// Says `bye`, if the other end expects that and has not been told.
    pub(super) fn seal(&mut self, id: LinkId) {
        match &mut self.all[id].tether.tie {
            tie @ Tie::Offered => *tie = Tie::Loose,
            Tie::Counted(it) if matches!(it.stage, Stage::Open | Stage::BrokenOff) => {
                it.stage = Stage::Sealed;
            }
            _ => return,
        }
        self.send(id, &Frame::Upkeep(Upkeep::Bye));
    }

    /// Closes a link, at once or when its bytes have arrived.
    pub(in crate::controller::link) fn close_or_linger(&mut self, id: LinkId) {
        let lingers =
            self.role(id).is_admitted() && self.counted(id).is_some_and(Counted::may_linger);
        self.seal(id);
        if !lingers {
            return self.shut(id);
        }
        let role = std::mem::replace(&mut self.all[id].role, Role::Hidden);
        let resume_us = self.pact(id).map_or(0, |pact| u64::from(pact.within_ms) * 1000);
        let patience = Patience::new(self.now, self.timeout_us.saturating_add(resume_us));
        let stage = Stage::Lingering(Lingering { role, patience, heard: 0 });
        if let Some(counted) = self.counted_mut(id) {
            counted.stage = stage;
        }
        self.sweep_at = self.sweep_at.min(self.now.plus_us(self.timeout_us / 4));
        self.resuming.lingering.push_back(id);
        if !self.is_over && self.resuming.lingering.len() > MAX_LINGERING {
            self.give_up(self.resuming.lingering[0]);
        }
    }

    /// Closes a link now. What it has left to write goes with its stream.
    fn shut(&mut self, id: LinkId) {
        self.stop_asking(id, Redial::Never);
        let carrier = self.carrier(id);
        if let Tie::Counted(counted) = std::mem::take(&mut self.all[id].tether.tie) {
            if let Some(pact) = counted.pact.filter(|pact| pact.dial.is_none()) {
                self.resuming.accepted.remove(&pact.name);
            }
            self.resuming.lingering.retain(|&other| other != id);
            self.all[id].outbox.stop_keeping();
        }
        match carrier {
            Some(stream) if stream != id => {
                *self.write(stream) = std::mem::take(&mut self.all[id].outbox);
                self.shut(stream);
            }
            Some(_) => {}
            None => self.all[id].outbox = Outbox::default(),
        }
        self.all[id].role = Role::Closing;
        self.events.push_back(Event::Close(id));
    }

    /// Closes a lingering link whose bytes will not arrive.
    pub(super) fn give_up(&mut self, id: LinkId) {
        tracing::debug!(peer = self.name(id), "a link's last bytes may not have arrived");
        let carrier = self.carrier(id);
        self.all[id].outbox = Outbox::default();
        self.shut(id);
        carrier.into_iter().for_each(|it| self.all[it].tether.own_stream = OwnStream::Abandoned);
    }

    /// The connector is over, and every peer has been told why. Only lingering goes on.
    pub fn wind_down(&mut self) {
        for id in self.ids() {
            match self.counted(id) {
                Some(counted) if counted.may_linger() => self.close(id),
                _ => self.seal(id),
            }
        }
        self.cancel_dials();
        self.redial();
        self.sweep_at = if self.is_lingering() { self.now } else { Moment::NEVER };
    }

    /// A stream has been accepted when the connector is over. It may be for a lingering link.
    pub fn accept_late(&mut self, stream: LinkId) {
        let strangers = self.with_role(|role| matches!(role, Role::Accepted(_)));
        if !self.awaits_resumers() {
            self.close(stream);
        } else if strangers.len() > MAX_LATE_STRANGERS + self.resuming.accepted.len() {
            let oldest = strangers.into_iter().min_by_key(|&id| self.all[id].silence.end());
            oldest.into_iter().for_each(|id| self.close(id));
        }
    }

    pub(super) fn discount_keep_alive(&mut self, id: LinkId) {
        if let Some(Stage::Lingering(it)) = self.counted_mut(id).map(|it| &mut it.stage) {
            it.heard = it.heard.saturating_sub(KEEP_ALIVE_BYTES);
        }
    }

    /// Whether a lingering link has made no progress for too long.
    fn is_stuck(&mut self, id: LinkId) -> bool {
        let Tie::Counted(counted) = &mut self.all[id].tether.tie else { return false };
        let Stage::Lingering(it) = &mut counted.stage else { return false };
        if counted.must_deliver && it.heard >= PROGRESS_BYTES {
            it.heard = 0;
            it.patience.renew(self.now);
        }
        self.sweep_at = self.sweep_at.min(self.now.plus_us(self.timeout_us / 4 + 1));
        it.patience.look_or_plan(self.now, &mut self.sweep_at)
    }

    /// Whether a link has been suspended for too long, if it is suspended.
    fn is_overdue(&mut self, id: LinkId) -> Option<bool> {
        let Tie::Counted(counted) = &mut self.all[id].tether.tie else { return None };
        let Way::Suspended(it) = &mut counted.way else { return None };
        Some(it.patience.look_or_plan(self.now, &mut self.sweep_at))
    }

    /// This layer's part of a sweep. Says whether the link needs no more. One that is lost goes
    /// into `lost`.
    pub(in crate::controller::link) fn tend(&mut self, id: LinkId, lost: &mut Vec<LinkId>) -> bool {
        let is_hidden = *self.role(id) == Role::Hidden;
        let is_stuck = is_hidden && self.is_stuck(id);
        match self.all[id].tether.tie {
            Tie::Asking(link, _) => {
                if self.is_silent(id) {
                    self.ask_again(link);
                }
            }
            Tie::Counted(_) if is_stuck => self.give_up(id),
            Tie::Counted(_) => {
                let is_watched = self.pact(id).is_some() && *self.role(id) != Role::Spare;
                if is_watched && self.suspension(id).is_none() && self.is_silent(id) {
                    let limit_ms = self.timeout_us / 1000;
                    self.suspend(id, &format!("fell silent for peer_timeout_ms ({limit_ms})"));
                }
                let Some(is_overdue) = self.is_overdue(id) else {
                    self.report_if_due(id);
                    return is_hidden || self.is_over;
                };
                match is_overdue {
                    true if is_hidden => self.give_up(id),
                    true => lost.push(id),
                    false => {}
                }
            }
            _ => return is_hidden || self.is_over && self.role(id).is_admitted(),
        }
        true
    }
}
