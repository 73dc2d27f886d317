//! The task of a peer that does not decide: a table for each group, with a row for each leaf that
//! looks different from outside the subtree.

use super::slice::{Outcome, Slice, Task};
use super::{Conclusion, Detail};
use crate::round::exchange::project::{Projector, Source};
use crate::round::search::branch::{Asked, Branch, Checkpoint};
use crate::round::search::groups::Group;
use crate::round::search::guess::Manner;
use crate::round::{Age, Status};
use crate::vm::PortId;

/// A report may hold one term for so many of `max_branches`.
const BRANCHES_PER_TERM: u64 = 4;
/// The least and the most terms that it is allowed, whatever `max_branches` is.
const REPORT_TERMS: std::ops::RangeInclusive<u64> = 64..=1 << 21;

/// With more inputs to read than this, a group begins with sketches.
const MAX_MIXED_INPUTS: usize = 2;

pub(super) struct Listing<'a> {
    projector: &'a mut Projector,
    detail: Detail,
}

impl<'a> Listing<'a> {
    #[inline]
    pub fn new(projector: &'a mut Projector, detail: Detail) -> Self {
        Listing { projector, detail }
    }

    /// Goes on to the next group that needs a search, or concludes.
    #[inline]
    fn next_group(&mut self, slice: &mut Slice<'_>) -> Outcome {
        while slice.groups.advance(slice.branch) {
            slice.groups.current_mut().sort_visible(slice.branch);
            let group = slice.groups.current();
            let Some(table) = slice.branch.lone_table(group) else {
                return slice.search_group(self.manner(slice.branch, group));
            };
            self.projector.copy_table(slice.branch, slice.store, table, group.visible())?;
        }
        Ok(Some(if slice.state.has_asked() { Conclusion::Asked } else { Conclusion::Summary }))
    }

    #[inline]
    fn manner(&self, branch: &Branch, group: &Group) -> Manner {
        let has_mail = |end: &&PortId| {
            let mailbox = branch.wiring().route(end.channel()).mailbox;
            mailbox.is_some_and(|id| !branch.mail().readable(id).is_empty())
        };
        let is_mixed = self.detail == Detail::Full
            || group.visible().iter().filter(has_mail).count() <= MAX_MIXED_INPUTS;
        if is_mixed { Manner::Mixed } else { Manner::Reading }
    }

    /// Makes a conflict of all that the leaf's row depends on, so that the search goes on only
    /// where a different row may be found.
    fn blame_row(&mut self, slice: &mut Slice<'_>, status: Status) {
        let (branch, group) = (&mut *slice.branch, slice.groups.current());
        branch.clash(&[], None);
        branch.blame_visible(group);
        let shared = group.shared().iter().copied();
        branch.blame_messages(shared.filter(|&channel| slice.causes.inputs(channel).is_some()));
        match status {
            Status::Complete => return,
            Status::Waiting => branch.blame_unsettled(group),
            Status::NeedsAbsent => branch.blame_blocked(group),
        }
        self.projector.note_waiting(branch.note_blocked(slice.store, group));
    }
}

/// Whether the branch may be an idle round, and that must be told from one that changes something.
#[inline]
fn may_be_idle(slice: &Slice<'_>) -> bool {
    slice.settings.may_idle && slice.branch.states().age() == Age::IDLE
}

/// The age of a branch in which nothing fires and the current group has finished.
fn silent_age(slice: &mut Slice<'_>) -> Age {
    let actors = slice.groups.current().actors().iter().copied();
    if slice.branch.changes_state(slice.store, actors) { Age::SILENT_CHANGE } else { Age::IDLE }
}

impl Task for Listing<'_> {
    #[inline]
    fn begin(&mut self) {
        self.projector.begin();
    }

    /// To the parent, facts that clash are a table with no rows.
    fn refuted(&mut self, slice: &mut Slice<'_>) -> Conclusion {
        self.projector.note_refusal(slice.branch.graph().conflict().note);
        self.projector.end_table(slice.branch, slice.store, &[]);
        Conclusion::Summary
    }

    /// The actors that needed no guess are a table with one row, which is left out if it is idle.
    #[inline]
    fn facts(&mut self, slice: &mut Slice<'_>) -> Outcome {
        let mut age = slice.branch.states().age();
        if may_be_idle(slice) {
            slice.groups.list_finished(slice.branch);
            age = silent_age(slice);
        }
        let facts = slice.groups.current_mut();
        if slice.branch.explains() {
            self.projector.note_refusal(slice.branch.note_visible(facts));
        } else {
            facts.drop_silent(slice.branch);
        }
        if age != Age::IDLE || !facts.visible().is_empty() {
            facts.sort_visible(slice.branch);
            self.projector.add_row(slice.branch, facts, Source::Facts, (age, Status::Complete))?;
            self.projector.end_table(slice.branch, slice.store, facts.visible());
        }
        self.next_group(slice)
    }

    fn leaf(&mut self, slice: &mut Slice<'_>, _: Asked) -> Outcome {
        let Ok(status) = slice.branch.status(slice.groups.current()) else {
            return slice.reject_leaf();
        };
        let is_silent = status == Status::Complete && may_be_idle(slice);
        let age = if is_silent { silent_age(slice) } else { slice.branch.states().age() };
        let source = Source::Leaf(slice.search, slice.causes);
        self.projector.add_row(slice.branch, slice.groups.current(), source, (age, status))?;
        self.blame_row(slice, status);
        let max_terms = slice.settings.max_branches / BRANCHES_PER_TERM;
        let max_terms = max_terms.clamp(*REPORT_TERMS.start(), *REPORT_TERMS.end());
        if self.projector.size() as u64 > max_terms {
            return Ok(Some(slice.too_many_branches()));
        }
        slice.reject_leaf()
    }

    fn exhausted(&mut self, slice: &mut Slice<'_>, start: Checkpoint) -> Outcome {
        self.projector.note_refusal(slice.branch.graph().conflict().note);
        slice.branch.undo(slice.store, start);
        if slice.search.manner() == Manner::Reading {
            slice.branch.forget_nogoods();
            return slice.search_group(Manner::Sketching);
        }
        self.projector.end_table(slice.branch, slice.store, slice.groups.current().visible());
        self.next_group(slice)
    }
}
