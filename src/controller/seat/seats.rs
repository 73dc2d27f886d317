//! The listener's end of each link that another side has dialled.

use crate::controller::types::{LinkId, Moment, PartnerId};
use crate::round::SeatId;
use crate::wire::{Epoch, Urgency};

/// A partner that has been asked about a message is waited for this long, if it was prompt the
/// last time. So one that reads what it gets has its fair turn, and one that is slow costs the
/// others this once.
pub const GRACE_US: u64 = 1000;

/// What belongs to one attempt of a seat's link.
#[derive(Debug, Default)]
struct LinkAttempt {
    epoch: Epoch,
    urgency: Urgency,
    /// Its end is queued.
    is_ending: bool,
    /// When the partner was sent the first prompt that it has not answered.
    asked_at: Option<Moment>,
    /// Its messages are not screened again before this round, which is further off each time.
    screen_from: u64,
    screenings: u32,
}

#[derive(Debug)]
pub struct Seat {
    partner: PartnerId,
    /// `None` once it is closed.
    link: Option<LinkId>,
    /// It took longer than [`GRACE_US`] over its last answer.
    is_slow: bool,
    attempt: LinkAttempt,
}

impl Seat {
    pub(super) fn new(partner: PartnerId, link: LinkId) -> Seat {
        Seat { partner, link: Some(link), is_slow: false, attempt: LinkAttempt::default() }
    }

    pub fn partner(&self) -> PartnerId {
        self.partner
    }

    pub fn link(&self) -> Option<LinkId> {
        self.link
    }

    pub(super) fn take_link(&mut self) -> Option<LinkId> {
        self.link.take()
    }

    pub fn epoch(&self) -> Epoch {
        self.attempt.epoch
    }

    pub fn urgency(&self) -> Urgency {
        self.attempt.urgency
    }

    /// Returns whether the end of this attempt was not queued before.
    pub(super) fn begin_renewal(&mut self) -> bool {
        !std::mem::replace(&mut self.attempt.is_ending, true)
    }

    /// Begins the link's next attempt.
    pub fn next_attempt(&mut self, now: Moment) {
        self.is_slow |= self.attempt.asked_at.is_some_and(|at| at.plus_us(GRACE_US) < now);
        let epoch = Epoch(self.attempt.epoch.0 + 1);
        self.attempt = LinkAttempt { epoch, ..LinkAttempt::default() };
    }

    /// Notes that the partner is sent a prompt, and returns whether its answer is worth a wait.
    pub fn ask(&mut self, now: Moment) -> bool {
        self.attempt.asked_at.get_or_insert(now);
        !self.is_slow
    }

    /// Notes a report, and whether it answers all that the partner was sent.
    pub fn reported(&mut self, now: Moment, urgency: Urgency, has_answered: bool) {
        self.attempt.urgency = urgency;
        if let Some(asked_at) = self.attempt.asked_at.take_if(|_| has_answered) {
            self.is_slow = asked_at.plus_us(GRACE_US) < now;
        }
    }

    /// Whether anyone waits to hear that this side refuses the report's messages, in this round.
    pub fn wants_screening(&self, round: u64) -> bool {
        self.attempt.urgency == Urgency::Awaited && self.attempt.screen_from <= round
    }

    /// Notes that they were screened, and were not refused.
    pub fn passed_screening(&mut self, round: u64) {
        self.attempt.screen_from = round + (1 << self.attempt.screenings.min(16)) - 1;
        self.attempt.screenings += 1;
    }
}

#[derive(Debug, Default)]
pub struct Seats {
    all: Vec<Option<Seat>>,
    free: Vec<SeatId>,
    /// Those that have sent a report which is to be declined, perhaps in an earlier attempt.
    passing: Vec<SeatId>,
}

impl Seats {
    pub(super) fn next_id(&self) -> SeatId {
        self.free.last().copied().unwrap_or(SeatId(self.all.len() as u32))
    }

    pub(super) fn insert(&mut self, id: SeatId, seat: Seat) {
        debug_assert_eq!(id, self.next_id(), "seats are numbered densely");
        match self.free.pop() {
            Some(_) => self.all[id] = Some(seat),
            None => self.all.push(Some(seat)),
        }
    }

    pub(super) fn remove(&mut self, id: SeatId) {
        let seat = self.all[id].take();
        debug_assert!(seat.is_some(), "a seat is vacated once");
        self.free.push(id);
    }

    #[inline]
    pub fn get(&self, id: SeatId) -> Option<&Seat> {
        self.all.get(id.0 as usize)?.as_ref()
    }

    #[inline]
    pub fn get_mut(&mut self, id: SeatId) -> Option<&mut Seat> {
        self.all.get_mut(id.0 as usize)?.as_mut()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.free.len() == self.all.len()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Seat> {
        self.all.iter().flatten()
    }

    pub fn note_passing(&mut self, id: SeatId) {
        if self.passing.len() > 2 * self.all.len() {
            self.passing.sort_unstable();
            self.passing.dedup();
        }
        self.passing.push(id);
    }

    /// The next of those whose report is still to be declined.
    #[inline]
    pub fn next_passing(&mut self) -> Option<SeatId> {
        loop {
            let id = self.passing.pop()?;
            if self.get(id).is_some_and(|seat| seat.urgency() == Urgency::Passing) {
                return Some(id);
            }
        }
    }
}
