//! The role of a peer that does not decide: a table for each group, with a row for each leaf that
//! looks different from outside the subtree.

use super::work::{Outcome, Role, Work};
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
    fn next_group(&mut self, work: &mut Work<'_>) -> Outcome {
        while work.groups.advance(work.branch) {
            work.groups.current_mut().sort_visible(work.branch);
            let group = work.groups.current();
            let Some(table) = work.branch.lone_table(group) else {
                return work.search_group(self.manner(work.branch, group));
            };
            self.projector.copy_table(work.branch, work.store, table, group.visible())?;
        }
        Ok(Some(if work.state.has_asked() { Conclusion::Asked } else { Conclusion::Summary }))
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
    fn blame_row(&mut self, work: &mut Work<'_>, status: Status) {
        let (branch, group) = (&mut *work.branch, work.groups.current());
        branch.clash(&[], None);
        branch.blame_visible(group);
        let shared = group.shared().iter().copied();
        branch.blame_messages(shared.filter(|&channel| work.causes.inputs(channel).is_some()));
        match status {
            Status::Complete => return,
            Status::Waiting => branch.blame_unsettled(group),
            Status::NeedsAbsent => branch.blame_blocked(group),
        }
        self.projector.note_waiting(branch.note_blocked(work.store, group));
    }
}

/// Whether the branch may be an idle round, and that must be told from one that changes something.
#[inline]
fn may_be_idle(work: &Work<'_>) -> bool {
    work.settings.may_idle && work.branch.states().age() == Age::IDLE
}

/// The age of a branch in which nothing fires and the current group has finished.
fn silent_age(work: &mut Work<'_>) -> Age {
    let actors = work.groups.current().actors().iter().copied();
    if work.branch.changes_state(work.store, actors) { Age::SILENT_CHANGE } else { Age::IDLE }
}

impl Role for Listing<'_> {
    #[inline]
    fn begin(&mut self) {
        self.projector.begin();
    }

    /// To the parent, facts that clash are a table with no rows.
    fn refuted(&mut self, work: &mut Work<'_>) -> Conclusion {
        self.projector.note_refusal(work.branch.graph().conflict().note);
        self.projector.end_table(work.branch, work.store, &[]);
        Conclusion::Summary
    }

    /// The actors that needed no guess are a table with one row, which is left out if it is idle.
    #[inline]
    fn facts(&mut self, work: &mut Work<'_>) -> Outcome {
        let mut age = work.branch.states().age();
        if may_be_idle(work) {
            work.groups.list_finished(work.branch);
            age = silent_age(work);
        }
        let facts = work.groups.current_mut();
        if work.branch.explains() {
            self.projector.note_refusal(work.branch.note_visible(facts));
        } else {
            facts.drop_silent(work.branch);
        }
        if age != Age::IDLE || !facts.visible().is_empty() {
            facts.sort_visible(work.branch);
            self.projector.add_row(work.branch, facts, Source::Facts, (age, Status::Complete))?;
            self.projector.end_table(work.branch, work.store, facts.visible());
        }
        self.next_group(work)
    }

    fn leaf(&mut self, work: &mut Work<'_>, _: Asked) -> Outcome {
        let Ok(status) = work.branch.status(work.groups.current()) else {
            return work.reject_leaf();
        };
        let is_silent = status == Status::Complete && may_be_idle(work);
        let age = if is_silent { silent_age(work) } else { work.branch.states().age() };
        let source = Source::Leaf(work.search, work.causes);
        self.projector.add_row(work.branch, work.groups.current(), source, (age, status))?;
        self.blame_row(work, status);
        let max_terms = work.settings.max_branches / BRANCHES_PER_TERM;
        let max_terms = max_terms.clamp(*REPORT_TERMS.start(), *REPORT_TERMS.end());
        if self.projector.size() as u64 > max_terms {
            return Ok(Some(work.too_many_branches()));
        }
        work.reject_leaf()
    }

    fn exhausted(&mut self, work: &mut Work<'_>, start: Checkpoint) -> Outcome {
        self.projector.note_refusal(work.branch.graph().conflict().note);
        work.branch.undo(work.store, start);
        if work.search.manner() == Manner::Reading {
            work.branch.forget_nogoods();
            return work.search_group(Manner::Sketching);
        }
        self.projector.end_table(work.branch, work.store, work.groups.current().visible());
        self.next_group(work)
    }
}
