//! How a blocking call waits: it polls briefly, and then sleeps.

use std::time::Duration;

use super::{Engine, Round};
use crate::connector::driver::links::{DirectRead, Links};
use crate::connector::driver::timing::{LONG_TICK, TICK, earlier};
use crate::controller::Moment;
use crate::transport::MAX_READ_WAIT;

/// After so many syncs without a wait, a peer is part of a stream. What it waits for then comes in
/// bulk, and polling for it only takes time from the other end, if they share a core.
const MAX_UNWAITED: u32 = 32;

/// How often a long poll lets others run, and how long that takes at least if one does.
const YIELD_EVERY_US: u64 = 20;
const WANTED_US: u64 = 5;
/// After so many waits that took no longer than this, the next is likely to be as short.
const QUICK_WAITS: u32 = 16;
const QUICK_US: u64 = 2000;
/// After so many syncs with no need of the helper, an application is busy.
const BUSY_SYNCS: u32 = 64;

impl Engine {
    /// Whether a call has slept since this was last asked.
    #[inline]
    pub fn take_has_slept(&mut self) -> bool {
        std::mem::take(&mut self.has_slept)
    }

    /// The last reading of the clock.
    #[inline]
    pub fn now(&self) -> Moment {
        self.clock.now
    }

    /// How soon the helper should take over, if the application stays away now.
    #[inline]
    pub fn tick(&self) -> Duration {
        let is_busy = self.unaided_syncs >= BUSY_SYNCS && self.controller.rests_between_offers();
        if is_busy { LONG_TICK } else { TICK }
    }

    /// Blocks until there is input or a timer is due, and then takes a turn.
    pub(super) fn wait(&mut self) {
        self.wait_until(self.deadline(), true);
    }

    /// Waits for an answer, but ends after one sleep, after `longest`, or once the engine `is_wanted`
    /// elsewhere. Says whether it lasted that long.
    #[cfg(feature = "internals")]
    pub fn wait_awhile(
        &mut self,
        longest: Option<Duration>,
        may_spin: bool,
        is_wanted: impl Fn() -> bool,
    ) -> bool {
        self.controller.expect_offers(self.is_prompt());
        self.read_clock();
        let end = longest.map(|longest| self.after(longest));
        loop {
            let has_ended = end.is_some_and(|end| end <= self.clock.now);
            if has_ended || self.has_slept || self.is_answered() || is_wanted() {
                return has_ended;
            }
            self.wait_until(earlier(self.deadline(), end), may_spin);
        }
    }

    fn wait_until(&mut self, due: Option<Moment>, may_spin: bool) {
        let began = self.clock.now;
        if due.is_some_and(|due| due <= self.clock.now) || self.net.is_none() {
            assert!(due.is_some(), "the controller awaits input, but has no links");
            self.peek(Links::notice_memory);
            self.read_clock();
        } else if !(may_spin && self.spin(due)) {
            if !self.sleep_in_read(due) {
                self.poll(due.map(|due| self.until(due)));
            }
            self.has_slept = true;
        }
        let was_quick = self.clock.now.0 - began.0 <= QUICK_US;
        self.quick_waits = if was_quick { self.quick_waits.saturating_add(1) } else { 0 };
        self.unwaited = 0;
        self.work();
    }

    /// Polls briefly, if that has been paying. Says whether input came.
    fn spin(&mut self, due: Option<Moment>) -> bool {
        let is_pointless = matches!(self.round, Round::Idle) || self.unwaited > MAX_UNWAITED;
        let allowance_us = if is_pointless { 0 } else { self.spin.allowance_us() };
        if allowance_us == 0 {
            return false;
        }
        let began = self.read_clock();
        let (give_up, mut yield_at) = (Moment(began.0 + allowance_us), began.0 + YIELD_EVERY_US);
        if let Some(net) = &mut self.net {
            net.links.start_polling();
        }
        let mut has_waited = false;
        while self.clock.now < give_up {
            let has_input = match self.await_only_link(false) {
                DirectRead::Input => true,
                DirectRead::Nothing => false,
                DirectRead::NotTried => self.peek(Links::watch_memory),
            };
            if has_input {
                // On a shared core a woken peer may answer before the first look, which proves nothing.
                if has_waited {
                    self.spin.hit();
                }
                return true;
            }
            has_waited = true;
            if earlier(due, Some(self.read_clock())) == due {
                return false;
            }
            if self.clock.now.0 >= yield_at {
                if self.is_core_wanted() {
                    break;
                }
                yield_at = self.clock.now.0 + YIELD_EVERY_US;
            }
        }
        self.spin.missed();
        false
    }

    /// While answers come quickly, sleeps in a read of the only link. Nothing else can wake that, so
    /// it ends soon in any case. Says whether input came.
    fn sleep_in_read(&mut self, due: Option<Moment>) -> bool {
        matches!(self.round, Round::Open { .. })
            && self.quick_waits >= QUICK_WAITS
            && due.is_none_or(|due| self.until(due) > MAX_READ_WAIT)
            && !self.interrupter.is_pending()
            && self.await_only_link(true) == DirectRead::Input
    }

    #[inline]
    fn await_only_link(&mut self, sleeps: bool) -> DirectRead {
        let Some(net) = &mut self.net else { return DirectRead::NotTried };
        net.await_only_link(&mut self.controller, &mut self.clock, sleeps)
    }

    /// Offers the core to others, and says whether one took it. Where many peers share few cores,
    /// the answer comes in time for a poll, but later than it would have without one.
    #[cold]
    fn is_core_wanted(&mut self) -> bool {
        let before = self.clock.now;
        std::thread::yield_now();
        self.read_clock().0 - before.0 >= WANTED_US
    }

    /// Polls without waiting. If only shared memory can bring news, `look` does that without a
    /// system call, and descriptors are left to [`Self::work`], which polls them now and then.
    fn peek(&mut self, look: fn(&mut Links) -> bool) -> bool {
        let Some(net) = self.net.as_mut().filter(|net| net.is_all_in_memory()) else {
            return self.poll(Some(Duration::ZERO));
        };
        let news = look(&mut net.links);
        net.links.read(&mut self.controller, self.clock.now);
        news
    }
}
