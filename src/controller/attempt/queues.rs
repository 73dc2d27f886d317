//! An attempt's dealings with queues, and the rounds that need no search.

use super::work::Work;
use super::{Attempt, Context};
use crate::round::{Across, Goal, Offer};

/// A batch with more operations than this is left to the search, if it joins native ports.
const MAX_PAIRED: usize = 16;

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

    /// Commits an offer of one batch without a search, if each of its ports leads straight to a
    /// queue that is ready or to another of its ports. The attempt goes on, since no other peer
    /// knows of it. Returns whether it did.
    #[inline]
    pub fn commit_direct(&mut self, cx: &mut Context<'_>, offer: &Offer) -> bool {
        let (routes, batch) = (cx.solver.direct_routes(), offer.batch(0));
        let is_free = !routes.is_empty()
            && offer.batch_count() == 1
            && !batch.is_empty()
            && self.goal == Goal::Round
            && matches!(self.work, Work::Waiting(_) | Work::Due)
            && !self.proposal.is_made()
            && !cx.partners.has_changes()
            && !cx.view.records();
        let queues = &mut cx.partners.queues;
        let other = |handle: u32| batch.iter().take(MAX_PAIRED).find(|it| it.0 == handle as usize);
        let can_fire = |(handle, put): &(usize, Option<_>)| match routes[*handle] {
            Across::Native(handle) => other(handle).is_some(),
            Across::Side(handle) => queues.allows(handle as usize, Option::as_deref(put)),
            Across::Nothing => false,
        };
        if !is_free || !batch.iter().all(can_fire) {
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
        cx.partners.see_off_drained(cx.links);
        if cx.partners.has_changes() {
            self.nudge();
        }
        true
    }
}
