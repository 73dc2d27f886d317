//! The decider's role: one leaf of each group, which together are a round.

use super::Conclusion;
use super::work::{Outcome, Role, Work};
use crate::round::search::branch::{Asked, Checkpoint};
use crate::round::search::guess::Manner;
use crate::round::{Age, Status};

/// For so many trips the decider asks its children about one leaf at a time. After that it asks
/// about twice as many each time, so that many refusals take few trips.
const PATIENT_TRIPS: u32 = 3;

/// What the decider has found in the groups so far, in one search.
#[derive(Debug)]
pub(super) struct Deciding {
    age: Age,
    /// Some leaf counts on an application or a plain socket that has not spoken.
    needs_absent: bool,
    /// How many more times the search may go on past a leaf that it has asked about.
    further_asks: u64,
}

impl Deciding {
    /// For a search in an attempt that has made so many trips to the children.
    #[inline]
    pub fn new(trips: u32) -> Deciding {
        let further_asks = (1 << trips.saturating_sub(PATIENT_TRIPS).min(20)) - 1;
        Deciding { age: Age::IDLE, needs_absent: false, further_asks }
    }

    /// Keeps the branch as it is, and goes on to the next group or concludes.
    #[inline]
    fn next_group(&mut self, work: &mut Work<'_>) -> Outcome {
        if work.groups.advance(work.branch) {
            debug_assert!(work.groups.current().visible().is_empty(), "the decider sees all ends");
            return work.search_group(Manner::Mixed);
        }
        Ok(Some(if work.state.has_asked() {
            Conclusion::Asked
        } else if self.needs_absent {
            Conclusion::NeedsAbsent
        } else if work.settings.may_idle
            && self.age == Age::IDLE
            && work.branch.changes_state(work.store, work.branch.wiring().part_ids())
        {
            Conclusion::Round(Age::SILENT_CHANGE)
        } else {
            Conclusion::Round(self.age)
        }))
    }
}

impl Role for Deciding {
    fn refuted(&mut self, work: &mut Work<'_>) -> Conclusion {
        Conclusion::Impossible(work.branch.text_of(work.store, work.branch.graph().conflict().note))
    }

    #[inline]
    fn facts(&mut self, work: &mut Work<'_>) -> Outcome {
        self.age = work.branch.states().age();
        self.next_group(work)
    }

    #[inline]
    fn leaf(&mut self, work: &mut Work<'_>, asked: Asked) -> Outcome {
        if asked == Asked::Children {
            match self.further_asks.checked_sub(1) {
                Some(left) => self.further_asks = left,
                None => return self.next_group(work),
            }
        }
        let Ok(status) = work.branch.status(work.groups.current()) else {
            return work.reject_leaf();
        };
        debug_assert_ne!(status, Status::Waiting, "the decider has nobody outside to wait for");
        self.needs_absent |= status == Status::NeedsAbsent;
        self.age.merge(work.branch.states().age());
        self.next_group(work)
    }

    fn exhausted(&mut self, work: &mut Work<'_>, _: Checkpoint) -> Outcome {
        Ok(Some(if work.state.has_asked() { Conclusion::Asked } else { self.refuted(work) }))
    }
}
