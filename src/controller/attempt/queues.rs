//! An attempt's dealings with queues, and the rounds that need no search.

use super::work::{Work, prepare};
use super::{Attempt, Context, Trouble};
use crate::round::{Across, Goal, Offer, Operation, Progress, Shortcut};

/// A batch with more operations than this is left to the search, if it joins native ports.
const MAX_PAIRED: usize = 16;
/// A component that takes longer to reach its next block is left to the slices of a search.
const PREPARING_FUEL: u64 = 100_000;
/// After a round without a search, a preemptive peer looks this soon for one without its application.
const SEARCH_WITHIN_US: u64 = 200;

impl Attempt {
    /// Puts into the queues, and takes from them, what the round that the solver holds does.
    #[inline]
    pub(super) fn commit_queues(&mut self, cx: &mut Context<'_>) {
        if !cx.partners.queues.are_used() {
            return;
        }
        let (mut gathers, mut taken) = (None, smallvec::SmallVec::<[usize; 8]>::new());
        let queues = &mut cx.partners.queues;
        for (handle, message) in cx.solver.fired_queues() {
            if cx.solver.store().network.ports[handle].port.is_in() {
                queues.take(cx.links, handle);
                taken.push(handle);
            } else {
                let gathers = *gathers.get_or_insert_with(|| queues.should_gather(cx.links.now()));
                queues.put(cx.links, handle, message, gathers);
            }
        }
        taken.into_iter().for_each(|handle| cx.solver.partners_mut().take_head(handle));
        cx.partners.see_off_drained(cx.links);
    }

    /// Commits an offer of one batch without a search, if it can, and returns whether it did. The
    /// attempt goes on, since no other peer knows of it.
    #[inline]
    pub fn commit_direct(&mut self, cx: &mut Context<'_>, offer: &Offer) -> Result<bool, Trouble> {
        let batch = offer.batch(0);
        let is_free = offer.batch_count() == 1
            && !batch.is_empty()
            && self.goal == Goal::Round
            && matches!(self.work, Work::Waiting(_) | Work::Due)
            && !self.proposal.is_made()
            && !self.kept.has_any()
            && !cx.partners.has_changes()
            && !cx.view.records();
        let is_done = match cx.solver.shortcut() {
            Shortcut::Routes(_) if is_free => self.follow_routes(cx, batch),
            Shortcut::Run if is_free && cx.partners.seats().is_empty() => {
                self.run_alone(cx, batch)?
            }
            _ => false,
        };
        if is_done {
            self.kept.next_round();
            cx.partners.see_off_drained(cx.links);
            if cx.partners.has_changes() {
                self.nudge();
            }
        }
        Ok(is_done)
    }

    /// Commits a batch with one run of the only component, if that makes a round of it.
    #[inline]
    fn run_alone(&mut self, cx: &mut Context<'_>, batch: &[Operation]) -> Result<bool, Trouble> {
        if prepare(cx, &mut { PREPARING_FUEL })? == Progress::OutOfFuel {
            return Ok(false);
        }
        let queues = &mut cx.partners.queues;
        queues.publish(cx.solver);
        if !cx.solver.commit_run(batch) {
            return Ok(false);
        }
        let mut gathers = None;
        while let Some((handle, message)) = cx.solver.next_of_run() {
            match (queues.contains(handle), cx.solver.store().network.ports[handle].port.is_in()) {
                (true, true) => {
                    queues.take(cx.links, handle);
                    cx.solver.partners_mut().take_head(handle);
                }
                (true, false) => {
                    let now = cx.links.now();
                    let gathers = *gathers.get_or_insert_with(|| queues.should_gather(now));
                    queues.put(cx.links, handle, &message, gathers);
                }
                (false, false) => cx.application.give(handle, message),
                (false, true) => {}
            }
        }
        cx.decider.next_round();
        match cx.view.is_preemptive() {
            true => self.timers.search_by(cx.links.now().plus_us(SEARCH_WITHIN_US)),
            false => self.timers.end_round(),
        }
        Ok(true)
    }

    /// Commits a batch if each of its ports leads to a queue that is ready, or to another of its ports.
    #[inline]
    fn follow_routes(&mut self, cx: &mut Context<'_>, batch: &[Operation]) -> bool {
        let Shortcut::Routes(routes) = cx.solver.shortcut() else { return false };
        let queues = &mut cx.partners.queues;
        let other = |handle: u32| batch.iter().take(MAX_PAIRED).find(|it| it.0 == handle as usize);
        let can_fire = |(handle, put): &(usize, Option<_>)| match routes[*handle] {
            Across::Native(handle) => other(handle).is_some(),
            Across::Side(handle) => queues.allows(handle as usize, Option::as_deref(put)),
            Across::Nothing => false,
        };
        if !batch.iter().all(can_fire) {
            return false;
        }
        let mut gathers = None;
        for (handle, put) in batch {
            let gotten = match (routes[*handle], put) {
                (Across::Side(queue), Some(message)) => {
                    let now = cx.links.now();
                    let gathers = *gathers.get_or_insert_with(|| queues.should_gather(now));
                    queues.put(cx.links, queue as usize, message, gathers);
                    None
                }
                (Across::Side(queue), None) => queues.take(cx.links, queue as usize),
                (Across::Native(putter), None) => other(putter).and_then(|it| it.1.clone()),
                _ => None,
            };
            if let Some(message) = gotten {
                cx.application.give(*handle, message);
            }
        }
        cx.solver.commit_direct(batch.iter().map(|it| it.0));
        self.timers.end_round();
        true
    }
}
