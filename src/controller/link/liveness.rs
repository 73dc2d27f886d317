//! Keeps quiet links alive, and finds those whose other end has fallen silent or stopped reading.

use super::{Link, Links, Role};
use crate::controller::types::{LinkId, Moment};
use crate::round::link_budget_bytes;
use crate::wire::{Frame, Greeting};

/// Keep-alives are due this many times within the shorter of two peers' timeouts.
const PINGS_PER_TIMEOUT: u64 = 4;
const MIN_PING_INTERVAL_US: u64 = 250;
/// A partner of another side cannot have them sent more often than this.
const MIN_SEAT_PING_INTERVAL_US: u64 = 10_000;
/// Such a partner is sent few frames before it must answer, so this many show that it is not reading.
const MAX_SEAT_BACKLOG_BYTES: usize = 1 << 20;
/// Frames queued for a peer that does not read them, beyond one attempt's short messages.
const MAX_BACKLOG_BYTES: usize = 64 << 20;
/// So much of what is kept may be in the kernels' buffers, or not yet worth acknowledging.
const UNDER_WAY_BYTES: usize = 16 << 20;

impl Links {
    /// Notes who is at the other end, and starts the keep-alives.
    pub fn introduce(&mut self, id: LinkId, peer: Greeting, role: Role) {
        self.set_role(id, role);
        // All that is held for a link is measured by this, and a claim must not raise it. This peer
        // has no longer message to send anyway.
        let max_message_bytes = peer.max_message_bytes.min(self.max_message_bytes);
        self.all[id].peer = Greeting { max_message_bytes, ..peer };
        self.all[id].silence.renew(self.now);
        self.sweep_at = self.sweep_at.min(self.now.plus_us(self.ping_interval_us(&self.all[id])));
    }

    /// Gives up on a link that has dialled, unless the listener speaks within the timeout from now.
    pub(super) fn expect_answer(&mut self, id: LinkId) {
        (self.all[id].needs_answers, self.all[id].silence) = (true, self.patience());
        self.sweep_at = self.sweep_at.min(self.all[id].silence.due());
    }

    /// Notes that bytes have come.
    #[inline]
    pub fn hear(&mut self, id: LinkId, now: Moment) {
        self.set_time(now);
        let link = &mut self.all[id];
        if link.role.is_admitted() {
            link.silence.renew(now);
        }
    }

    pub(super) fn ping_interval_us(&self, link: &Link) -> u64 {
        let least_us = match link.role {
            Role::Seat(_) | Role::Queues | Role::Queued(..) => MIN_SEAT_PING_INTERVAL_US,
            _ => MIN_PING_INTERVAL_US,
        };
        let theirs_us = link.peer.peer_timeout_ms.saturating_mul(1000) / PINGS_PER_TIMEOUT;
        theirs_us.max(least_us).min(self.timeout_us / PINGS_PER_TIMEOUT).max(MIN_PING_INTERVAL_US)
    }

    /// When [`Links::sweep`] is next due.
    #[inline]
    pub fn sweep_at(&self) -> Moment {
        self.sweep_at
    }

    /// Sends the keep-alives that are due, and returns the links that have been silent too long.
    pub fn sweep(&mut self) -> Vec<LinkId> {
        let mut silent = Vec::new();
        self.sweep_at = Moment::NEVER;
        for id in (0..self.all.len() as u32).map(LinkId) {
            if self.tend(id, &mut silent) {
                continue;
            }
            let link = &self.all[id];
            let may_wait = match link.role {
                Role::Dialled(_) => !link.needs_answers,
                Role::Queued(..) | Role::Spare => true,
                _ => false,
            };
            let is_queued = matches!(link.role, Role::Queued(..));
            if !may_wait && !link.role.is_closed() && self.is_silent(id) {
                silent.push(id);
            }
            let link = &self.all[id];
            if link.role.is_admitted() || is_queued {
                let interval_us = self.ping_interval_us(link);
                self.sweep_at = self.sweep_at.min(self.now.plus_us(interval_us));
                if link.last_sent.plus_us(interval_us / 2) <= self.now && link.outbox.is_empty() {
                    self.write(id).push(if is_queued { &Frame::Full } else { &Frame::Ping });
                }
            }
        }
        debug_assert!(self.sweep_at > self.now, "a sweep is never due again at once");
        silent
    }

    /// Whether a link has been silent for too long. If not, a sweep will ask again.
    pub(super) fn is_silent(&mut self, id: LinkId) -> bool {
        self.all[id].silence.look_or_plan(self.now, &mut self.sweep_at)
    }

    /// Sends no more keep-alives, and gives up on no peer.
    pub fn stop_sweeping(&mut self) {
        self.is_over = true;
    }

    /// Whether more waits to be written than any attempt could have queued for a peer that reads.
    #[inline]
    pub fn is_overflowing(&self, id: LinkId) -> bool {
        let link = &self.all[id];
        if link.role.is_closed() {
            return false;
        }
        let (waiting, kept) = (link.outbox.backlog(), link.outbox.kept_bytes());
        let frame_bytes = waiting.0 + kept.0.saturating_sub(UNDER_WAY_BYTES);
        let body_bytes = waiting.1 + kept.1.saturating_sub(UNDER_WAY_BYTES);
        // A queue's frames count for less than twice what its messages do, and one may pass its bound.
        let queued =
            link.queue_bytes.map_or(0, |bytes| usize::try_from(bytes).unwrap_or(usize::MAX));
        let frame_bytes = frame_bytes.saturating_sub(queued.saturating_mul(2));
        let body_bytes = body_bytes.saturating_sub(queued);
        if let Role::Seat(_) | Role::Queues = link.role {
            return frame_bytes > MAX_SEAT_BACKLOG_BYTES
                || body_bytes / 2 > link_budget_bytes(self.max_message_bytes);
        }
        // Short messages are queued as frames, and an attempt may send a quarter of a link's budget
        // of them at once.
        frame_bytes.saturating_sub(MAX_BACKLOG_BYTES)
            > link_budget_bytes(self.max_message_bytes) / 4
            || body_bytes / 2 > link_budget_bytes(link.peer.max_message_bytes)
    }
}
