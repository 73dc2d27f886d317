//! Polls the links that run through shared memory.
//!
//! Polling goes on from one call to the next, so back-to-back rounds make no system call. It stops
//! before anyone sleeps: the blocking wait, the helper thread or an event loop. Of the clients of
//! open ports only the last few to speak are polled, so an idle one costs nothing.

use super::{Links, find};
use crate::controller::LinkId;

/// How often shared memory is looked at between two readings of the clock.
const LOOKS_PER_POLL: usize = 16;
const MAX_GUESTS: usize = 8;

impl Links {
    /// Whether there are links, and all of them can be polled without a system call.
    pub fn are_in_memory(&self) -> bool {
        self.open > 0 && self.in_memory.len() == self.open
    }

    pub fn is_polling(&self) -> bool {
        self.is_polling
    }

    /// Spares the peers in shared memory the system call that would wake this one.
    #[inline]
    pub fn start_polling(&mut self) {
        if let Some(id) = self.latest
            && find(&mut self.slots, id)
                .is_some_and(|it| !it.is_expected() && it.stream.is_memory())
            && !self.guests.contains(&id)
        {
            self.invite(id);
        }
        if !self.is_polling && !self.in_memory.is_empty() {
            self.set_polled(true);
        }
    }

    /// Has a client polled, perhaps in place of another.
    fn invite(&mut self, id: LinkId) {
        self.stop_polling();
        if self.guests.len() == MAX_GUESTS {
            let oldest = self.guests.pop_front();
            self.in_memory.retain(|&other| Some(other) != oldest);
        }
        self.guests.push_back(id);
        self.in_memory.push(id);
    }

    /// Has every link give edges again. What came without one is noticed.
    pub fn stop_polling(&mut self) {
        if self.is_polling {
            self.set_polled(false);
            self.notice_memory();
        }
    }

    fn set_polled(&mut self, is_polled: bool) {
        self.is_polling = is_polled;
        for &id in &self.in_memory {
            find(&mut self.slots, id)
                .into_iter()
                .for_each(|link| link.stream.set_polled(is_polled));
        }
    }

    /// Notices the links in shared memory that have news, and says whether any has.
    #[inline]
    pub fn notice_memory(&mut self) -> bool {
        let mut any = false;
        for index in 0..self.in_memory.len() {
            let id = self.in_memory[index];
            if find(&mut self.slots, id).is_some_and(|link| link.stream.has_news()) {
                self.notice(id, true, false);
                any = true;
            }
        }
        any
    }

    /// The same, looking a few times.
    #[inline]
    pub fn watch_memory(&mut self) -> bool {
        (0..LOOKS_PER_POLL).any(|_| {
            self.notice_memory() || {
                std::hint::spin_loop();
                false
            }
        })
    }
}
