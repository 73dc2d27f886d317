//! How a sync begins. One that commits at once pays for no reading of the clock, and no system
//! call, that it does not need.

use std::time::Duration;

use super::{Engine, Round};
use crate::connector::staging::Staging;

/// A sync is prompt if it begins so soon after the last has ended.
const PROMPT_US: u64 = 100;

impl Engine {
    /// Offers the staged batches, and resets them.
    #[inline]
    pub fn start_sync(&mut self, staging: &mut Staging, timeout: Option<Duration>) {
        staging.begin_sync();
        if !staging.loans.is_empty() {
            self.loans.append(&mut staging.loans);
        }
        self.unwaited = self.unwaited.saturating_add(1);
        self.unaided_syncs = self.unaided_syncs.saturating_add(1);
        let is_self_contained = self.controller.is_self_contained();
        let left_at = self.clock.now;
        if self.has_raws() {
            // A frame that has arrived must count, even in a sync that need not wait for it.
            self.poll(Some(Duration::ZERO));
        } else if !is_self_contained {
            self.read_clock();
        }
        let is_prompt = self.clock.now.0 - left_at.0 <= PROMPT_US;
        self.prompt_syncs = if is_prompt { self.prompt_syncs.saturating_add(1) } else { 0 };
        let has_new_time = !is_self_contained || self.net.is_some() && self.clock.skim();
        if self.interrupter.is_pending() || self.deferred_error.is_some() {
            return self.refuse_offer(staging);
        }
        if self.controller.commit_direct(self.clock.now, &mut staging.offer) {
            self.round = Round::Done(Ok(0));
            if has_new_time && self.has_something_due() {
                self.work();
            } else if self.controller.is_streaming() {
                self.write();
            }
        } else {
            self.offer(staging, timeout, is_self_contained && !self.has_raws());
        }
    }

    /// Rounds that need no search would never reach [`Self::work`] otherwise.
    fn has_something_due(&self) -> bool {
        let now = self.clock.now;
        self.is_poll_due() || self.controller.next_deadline().is_some_and(|due| due <= now)
    }

    #[cold]
    fn refuse_offer(&mut self, staging: &mut Staging) {
        let error = self.deferred_error.take_if(|_| !self.interrupter.is_pending());
        let error = error.unwrap_or_else(|| self.interrupter.report("sync"));
        staging.offer.clear();
        self.record_failure(&error);
        self.round = Round::Done(Err(error));
    }

    /// If the time is `rough`, the offer gets its deadline only once it is known to have to wait.
    fn offer(&mut self, staging: &mut Staging, timeout: Option<Duration>, rough: bool) {
        self.call_ends = timeout.filter(|_| !rough).map(|timeout| self.after(timeout));
        self.round = Round::Open { interrupted: false };
        self.controller.offer_to_search(self.clock.now, &mut staging.offer, self.call_ends);
        self.work();
        if !rough || !matches!(self.round, Round::Open { .. }) {
            return;
        }
        self.read_clock();
        self.call_ends = timeout.map(|timeout| self.after(timeout));
        self.call_ends.into_iter().for_each(|end| self.controller.set_deadline(end));
        if self.call_has_ended() {
            // It has no time to wait, and so this one look at what has come.
            self.poll(Some(Duration::ZERO));
            self.work();
        }
    }
}
