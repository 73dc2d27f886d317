//! The task of a peer that does not decide: a table for each group, with a row for each leaf that
//! looks different from outside the subtree.
//!
//! A **survey** lists those leaves, best first. If it passes its budget, the table leaves the others
//! out, and gets only the rows that answer the parent's requests.

mod answer;
mod budget;
mod errand;
mod pairs;
mod vetoes;

use budget::Budget;
use errand::Answering;

use super::slice::{Outcome, Slice, Task};
use super::{Conclusion, Detail};
use crate::round::exchange::project::{Projector, Source};
use crate::round::post::mail::Oversized;
use crate::round::post::requests::{Requests, Tally};
use crate::round::search::branch::{Asked, Branch, Wanted};
use crate::round::search::groups::Group;
use crate::round::search::guess::Manner;
use crate::round::{Age, Listing, Status, Summary, VarEnd};
use crate::vm::PortId;

/// A report may hold one term for so many of `max_branches`.
const BRANCHES_PER_TERM: u64 = 4;
/// The least and the most terms that it is allowed, whatever `max_branches` is.
const REPORT_TERMS: std::ops::RangeInclusive<u64> = 64..=1 << 21;

/// With more inputs to read than this, a group begins with sketches.
const MAX_MIXED_INPUTS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Survey,
    /// The survey has sent children something, so the search will be made again.
    VoidSurvey,
    Answers,
}

/// How far the table of the current group has come.
#[derive(Debug)]
pub(super) struct Course {
    stage: Stage,
    budget: Budget,
    /// No leaf that the survey has yet to find serves a longer wait.
    wait: u32,
    /// What a search for a request may spend on the wishes beyond one that it cannot grant.
    patience: u64,
    /// The ends that fire in the best leaf, if that was put off.
    put_off: Option<Vec<VarEnd>>,
    answering: Answering,
}

impl Default for Course {
    fn default() -> Course {
        let (stage, budget, answering) = (Stage::Survey, Budget::UNBOUNDED, Answering::default());
        Course { stage, budget, wait: 0, patience: 0, put_off: None, answering }
    }
}

pub(super) struct Lister<'a> {
    pub projector: &'a mut Projector,
    pub course: &'a mut Course,
    pub requests: &'a mut Requests,
    pub detail: Detail,
    pub listing: Listing,
    /// It reports to a peer of its own side.
    pub has_parent: bool,
}

impl Lister<'_> {
    /// Goes on to the next group that needs a search, or concludes.
    #[inline]
    fn next_group(&mut self, slice: &mut Slice<'_>) -> Outcome {
        while slice.groups.advance(slice.branch) {
            slice.groups.current_mut().sort_visible(slice.branch);
            let group = slice.groups.current();
            let Some(table) = slice.branch.lone_table(group) else {
                let scope = group.visible().iter().map(|&end| slice.branch.wiring().var_end(end));
                let requests = self.requests.tally(scope);
                (self.course.stage, self.course.put_off) = (Stage::Survey, None);
                self.course.budget =
                    Budget::new(self.listing, self.has_parent, group.visible().len(), requests);
                let is_pressed = self.course.budget.is_bounded() && is_pressed(slice, requests);
                slice.search_group(self.manner(slice.branch, group))?;
                if is_pressed {
                    slice.search.outline_first();
                }
                return Ok(None);
            };
            self.projector.copy_table(slice.branch, slice.store, table, group.visible())?;
        }
        Ok(Some(if slice.state.has_asked() { Conclusion::Asked } else { Conclusion::Summary }))
    }

    #[inline]
    fn manner(&self, branch: &Branch, group: &Group) -> Manner {
        let has_mail = |end: &&PortId| readable(branch, **end) > 0;
        let is_mixed = self.detail == Detail::Full
            || group.visible().iter().filter(has_mail).count() <= MAX_MIXED_INPUTS;
        if is_mixed { Manner::Mixed } else { Manner::Reading }
    }

    /// Ends the table of the current group, whose search has been undone.
    #[inline]
    fn end_group(&mut self, slice: &mut Slice<'_>) -> Outcome {
        self.projector.end_table(slice.branch, slice.store, slice.groups.current().visible());
        self.next_group(slice)
    }

    /// Does no more for a group that has asked the children something.
    fn abandon_group(&mut self, slice: &mut Slice<'_>) -> Outcome {
        slice.undo_group();
        self.end_group(slice)
    }

    /// Asks for the unlisted rows that the leaf needs.
    fn request(&mut self, slice: &mut Slice<'_>, wanted: Wanted) -> Outcome {
        slice.request_rows(wanted)?.map_or_else(|| self.abandon_group(slice), |it| Ok(Some(it)))
    }

    /// Ends a survey before its last leaf. A table that speaks of no end needs only one row.
    fn cut_short(&mut self, slice: &mut Slice<'_>) -> Outcome {
        if self.course.stage == Stage::VoidSurvey || slice.groups.current().visible().is_empty() {
            return self.abandon_group(slice);
        }
        slice.undo_group();
        self.begin_answers(slice, self.course.wait)
    }

    #[inline]
    fn note_first_leaf(&mut self, slice: &Slice<'_>, age: Age) {
        (self.course.wait, self.course.patience) = (age.0[0], budget::patience(slice));
    }

    /// Gives the table a row for the leaf, and returns its place there and the leaf's age.
    #[inline]
    fn add_leaf(&mut self, slice: &mut Slice<'_>, status: Status) -> Result<(u32, Age), Oversized> {
        let is_silent = status == Status::Complete && may_be_idle(slice);
        let age = if is_silent { silent_age(slice) } else { slice.branch.states().age() };
        let (group, source) = (slice.groups.current(), Source::Leaf(slice.search, slice.causes));
        Ok((self.projector.add_row(slice.branch, group, source, (age, status))?, age))
    }

    /// Goes on from a leaf that has been given its row.
    #[inline]
    fn next_leaf(&mut self, slice: &mut Slice<'_>, status: Status) -> Outcome {
        self.blame_row(slice, status);
        let max_terms = slice.settings.max_branches / BRANCHES_PER_TERM;
        let max_terms = max_terms.clamp(*REPORT_TERMS.start(), *REPORT_TERMS.end());
        if self.projector.size() as u64 > max_terms {
            return Ok(Some(slice.too_many_branches()));
        }
        slice.reject_leaf()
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
            Status::NeedsAbsent | Status::Unlisted => branch.blame_blocked(group),
        }
        self.projector.note_waiting(branch.note_blocked(slice.store, group));
    }
}

/// How many messages there are to read on `end`.
#[inline]
fn readable(branch: &Branch, end: PortId) -> usize {
    let mailbox = branch.wiring().route(end.channel()).mailbox;
    mailbox.map_or(0, |id| branch.mail().readable(id).len())
}

/// Whether the parent has come back for more about a group with an input. A row that waits for that
/// may leave other ends open, and with outlines it says what no message could change.
#[inline]
fn is_pressed(slice: &Slice<'_>, requests: Tally) -> bool {
    let mut inputs = slice.groups.current().visible().iter().filter(|end| end.is_in());
    let is_asked_again = requests.all > 0 || slice.state.has_started_over;
    inputs.any(|&end| is_asked_again || readable(slice.branch, end) > 1)
}

/// Whether a survey without outlines has read an input whose message then had nowhere to go. Its
/// rows would invite another message, where outlines may show that none can pass.
#[inline]
fn is_stalled(slice: &Slice<'_>) -> bool {
    let (branch, stalled) = (&*slice.branch, slice.branch.refusals().stalled());
    let is_stalled =
        |&end: &PortId| end.is_in() && stalled.contains(branch.wiring().var_end(end).var());
    !stalled.is_empty()
        && !slice.state.has_started_over
        && slice.groups.current().visible().iter().any(is_stalled)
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

impl Task for Lister<'_> {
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

    /// The best leaf is worth a trip to the children, and no other is unless the parent asks.
    #[inline]
    fn meet_leaf(&mut self, slice: &mut Slice<'_>) -> Option<Outcome> {
        if self.course.stage == Stage::Answers {
            return self.meet_answer(slice);
        }
        let (budget, rows) = (self.course.budget, self.projector.draft_rows());
        if budget.puts_off(slice) {
            if rows == 0 {
                self.note_first_leaf(slice, slice.branch.states().age());
                let (branch, visible) = (&*slice.branch, slice.groups.current().visible());
                let firing =
                    visible.iter().filter(|end| !branch.channel(end.channel()).is_silent());
                self.course.put_off =
                    Some(firing.map(|&end| branch.wiring().var_end(end)).collect());
            }
            return Some(self.cut_short(slice));
        }
        if slice.branch.needs_unlisted(slice.groups.current()) {
            return Some(match self.course.stage {
                _ if !budget.is_bounded() => self.request(slice, Wanted::Everything),
                Stage::Survey if rows == 0 => self.request(slice, Wanted::Row),
                _ => self.cut_short(slice),
            });
        }
        let Summary { rows: all, terms, .. } = self.projector.summary();
        let is_full = budget.is_full(slice, rows, (all.len(), terms.len()));
        (is_full || rows > 0 && budget.spares_trip(slice)).then(|| self.cut_short(slice))
    }

    fn leaf(&mut self, slice: &mut Slice<'_>, asked: Asked) -> Outcome {
        if self.course.stage == Stage::Answers {
            return self.answer_leaf(slice, asked);
        }
        if asked == Asked::Children {
            self.course.stage = Stage::VoidSurvey;
            // Until there is a row, the number of trips so far says how far the survey goes.
            if self.projector.draft_rows() > 0 {
                self.course.budget.count_leaf(slice);
            } else if self.course.budget.is_bounded() && !slice.may_ask_further() {
                return self.abandon_group(slice);
            }
        }
        let Ok(status) = slice.branch.status(slice.groups.current()) else {
            return slice.reject_leaf();
        };
        let rows = self.projector.draft_rows();
        let (row, age) = self.add_leaf(slice, status)?;
        if rows == 0 {
            self.note_first_leaf(slice, age);
        } else if slice.search.manner() == Manner::Mixed {
            // The leaves come in order of age, but a survey of extremes passes over those in between.
            self.course.wait = age.0[0];
        }
        if row as usize == rows {
            self.course.budget.count_leaf(slice);
        }
        self.next_leaf(slice, status)
    }

    fn spent(&mut self, slice: &mut Slice<'_>) -> Outcome {
        match self.course.stage {
            Stage::Answers => self.errand_stopped(slice, false),
            Stage::Survey | Stage::VoidSurvey => self.cut_short(slice),
        }
    }

    fn exhausted(&mut self, slice: &mut Slice<'_>) -> Outcome {
        if self.course.stage == Stage::Answers {
            return self.errand_stopped(slice, true);
        }
        self.projector.note_refusal(slice.branch.graph().conflict().note);
        if self.course.budget.is_bounded()
            && self.course.stage == Stage::Survey
            && is_stalled(slice)
        {
            return slice.start_over();
        }
        slice.undo_group();
        if slice.search.manner() == Manner::Reading {
            slice.search_group(Manner::Sketching)?;
            self.course.budget.resume(slice);
            return Ok(None);
        }
        self.end_group(slice)
    }
}
