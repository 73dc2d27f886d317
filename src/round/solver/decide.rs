//! The decider's task: one leaf of each group, which together are a round.

use super::Conclusion;
use super::slice::{Outcome, Slice, Task};
use crate::round::search::branch::{Asked, Wanted};
use crate::round::search::guess::Manner;
use crate::round::{Age, Status};

/// What the decider has found in the groups so far, in one search.
#[derive(Debug, Default)]
pub(super) struct Deciding {
    age: Age,
    /// Some leaf counts on an application or a plain socket that has not spoken.
    needs_absent: bool,
    /// The current group has asked the children about a leaf.
    has_group_asked: bool,
}

impl Deciding {
    /// Keeps the branch as it is, and goes on to the next group or concludes.
    #[inline]
    fn next_group(&mut self, slice: &mut Slice<'_>) -> Outcome {
        self.has_group_asked = false;
        if slice.groups.advance(slice.branch) {
            debug_assert!(slice.groups.current().visible().is_empty(), "the decider sees all ends");
            return slice.search_group(Manner::Mixed);
        }
        Ok(Some(if slice.state.has_asked() {
            Conclusion::Asked
        } else if self.needs_absent {
            Conclusion::NeedsAbsent
        } else if slice.settings.may_idle
            && self.age == Age::IDLE
            && slice.branch.changes_state(slice.store, slice.branch.wiring().part_ids())
        {
            Conclusion::Round(Age::SILENT_CHANGE)
        } else {
            Conclusion::Round(self.age)
        }))
    }
}

impl Task for Deciding {
    fn refuted(&mut self, slice: &mut Slice<'_>) -> Conclusion {
        Conclusion::Impossible(
            slice.branch.text_of(slice.store, slice.branch.graph().conflict().note),
        )
    }

    #[inline]
    fn facts(&mut self, slice: &mut Slice<'_>) -> Outcome {
        self.age = slice.branch.states().age();
        self.next_group(slice)
    }

    #[inline]
    fn meet_leaf(&mut self, slice: &mut Slice<'_>) -> Option<Outcome> {
        slice.branch.needs_unlisted(slice.groups.current()).then(|| {
            slice
                .request_rows(Wanted::Row)?
                .map_or_else(|| self.next_group(slice), |it| Ok(Some(it)))
        })
    }

    #[inline]
    fn leaf(&mut self, slice: &mut Slice<'_>, asked: Asked) -> Outcome {
        self.has_group_asked |= asked == Asked::Children;
        if asked == Asked::Children && !slice.may_ask_further() {
            return self.next_group(slice);
        }
        let Ok(status) = slice.branch.status(slice.groups.current()) else {
            return slice.reject_leaf();
        };
        debug_assert_ne!(status, Status::Waiting, "the decider has nobody outside to wait for");
        self.needs_absent |= status == Status::NeedsAbsent;
        self.age.merge(slice.branch.states().age());
        self.next_group(slice)
    }

    fn exhausted(&mut self, slice: &mut Slice<'_>) -> Outcome {
        if self.has_group_asked {
            // The other groups' questions go in the same trip.
            slice.undo_group();
            return self.next_group(slice);
        }
        Ok(Some(if slice.state.has_asked() { Conclusion::Asked } else { self.refuted(slice) }))
    }
}
