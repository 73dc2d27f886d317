//! Tells a busy sender, whose messages are gathered, from one whose messages leave at once.

use crate::controller::types::Moment;

/// A sender is busy once so many messages in a row have each come this soon after the last write.
const BUSY_AFTER: u32 = 2;
const SOON_US: u64 = 5;
/// Messages are gathered for so many times as long as the last writes took, within these bounds.
const GATHERING_PER_WRITING: u64 = 8;
const MIN_GATHERING_US: u64 = 200;
const MAX_GATHERING_US: u64 = 2000;

#[derive(Debug, Default)]
pub(super) struct Pace {
    written_at: Moment,
    writing_us: u64,
    /// The application's latest offer came soon after a write, however long its round has taken.
    was_prompt: bool,
    streak: u32,
}

impl Pace {
    #[inline]
    fn is_soon(&self, now: Moment) -> bool {
        now <= self.written_at.plus_us(SOON_US)
    }

    #[inline]
    pub fn offered(&mut self, now: Moment) {
        self.was_prompt = self.is_soon(now);
    }

    /// Notes a round that puts, and tells whether its messages should wait for more.
    #[inline]
    pub fn is_busy(&mut self, now: Moment) -> bool {
        let is_soon = std::mem::take(&mut self.was_prompt) || self.is_soon(now);
        self.streak = if is_soon { self.streak.saturating_add(1) } else { 0 };
        self.streak >= BUSY_AFTER
    }

    /// When messages must leave that begin to be gathered now.
    #[inline]
    pub fn gather_until(&self, now: Moment) -> Moment {
        let us = self.writing_us.saturating_mul(GATHERING_PER_WRITING);
        now.plus_us(us.clamp(MIN_GATHERING_US, MAX_GATHERING_US))
    }

    /// Messages have been handed to their link.
    #[inline]
    pub fn sent(&mut self, now: Moment) {
        self.written_at = now;
    }

    /// The driver began to write at `since`, and has finished now.
    #[inline]
    pub fn written(&mut self, since: Moment, now: Moment) {
        (self.written_at, self.writing_us) = (now, now.0.saturating_sub(since.0));
    }

    /// The sender has had to wait for something, so its next message is a lone one.
    #[inline]
    pub fn rest(&mut self) {
        (self.streak, self.was_prompt) = (0, false);
    }
}
