//! Tells a busy sender, whose messages are gathered, from one whose messages leave at once.

use crate::controller::types::Moment;

/// A sender is busy once so many messages in a row have each come this soon after the last write.
const BUSY_AFTER: u32 = 2;
const SOON_US: u64 = 5;

#[derive(Debug, Default)]
pub(super) struct Pace {
    written_at: Moment,
    streak: u32,
}

impl Pace {
    /// Notes a round that puts, and tells whether its messages should wait for more.
    #[inline]
    pub fn is_busy(&mut self, now: Moment) -> bool {
        let is_soon = now <= self.written_at.plus_us(SOON_US);
        self.streak = if is_soon { self.streak.saturating_add(1) } else { 0 };
        self.streak >= BUSY_AFTER
    }

    #[inline]
    pub fn written(&mut self, now: Moment) {
        self.written_at = now;
    }

    /// The sender has had to wait for something, so its next message is a lone one.
    #[inline]
    pub fn rest(&mut self) {
        self.streak = 0;
    }
}
