//! The searches of a group that follow a survey which was cut short: one for the row in which every
//! visible end is silent, and one for each request that stands.

use super::budget::{doubled, further};
use super::errand::{Answering, Errand, Progress, Purpose};
use super::{Lister, Stage};
use crate::round::search::branch::{Asked, Wanted};
use crate::round::search::guess::{Manner, Wish};
use crate::round::solver::slice::{Outcome, Slice};
use crate::round::{Age, Claim, Remainder, Status};

/// After so many answers that serve a shorter wait than it has promised, a remainder promises none.
/// Finding the one combination that lets a neglected port fire could take any number of trips.
const MAX_DISAPPOINTMENTS: usize = 3;

/// With so many ends, outlines cost less than the trips that would find out which cannot fire.
const MIN_ENDS_OUTLINED: usize = 2;

/// Goes on from a leaf that needs a trip to the children.
fn pass_over(slice: &mut Slice<'_>) -> Outcome {
    slice.branch.clash(&[], None);
    slice.branch.blame_blocked(slice.groups.current());
    slice.reject_leaf()
}

impl Lister<'_> {
    /// Goes on from a survey that was cut short. No row that it missed serves more than `wait`.
    #[cold]
    pub(super) fn begin_answers(&mut self, slice: &mut Slice<'_>, wait: u32) -> Outcome {
        let (branch, visible) = (&*slice.branch, slice.groups.current().visible());
        let scope = Vec::from_iter(visible.iter().map(|&end| branch.wiring().var_end(end)));
        let remainder =
            Remainder { wait, best: self.course.put_off.take(), ..Remainder::default() };
        let errand = |place| {
            let request = self.requests.get(place);
            let wish = |&(name, claim)| Some((visible[scope.binary_search(&name).ok()?], claim));
            let mut wishes = Vec::from_iter(request.claims.iter().filter_map(wish));
            // Finding the way to one given message may mean trying all ways. The parent has often just
            // supposed one, and can do with another, so it must ask twice.
            let is_exact = |&(end, it): &Wish| !end.is_in() && matches!(it, Claim::Carries(_));
            wishes.retain(|wish| request.is_repeated || !is_exact(wish));
            let (effort, is_repeated) = (request.effort, request.is_repeated);
            Errand {
                wishes,
                effort,
                is_repeated,
                purpose: Purpose::Request,
                progress: Progress::Begun,
            }
        };
        let standing = self.requests.standing(scope.iter().copied());
        let mut waiting = Vec::from_iter(standing.into_iter().map(errand));
        if !visible.iter().any(|end| branch.channel(end.channel()).fires()) {
            let wishes = visible.iter().map(|&end| (end, Claim::Silent)).collect();
            waiting.push(Errand { wishes, ..Errand::default() });
        }
        waiting.push(Errand { purpose: Purpose::Facts, ..Errand::default() });
        let current = Errand::default();
        self.course.answering = Answering { scope, remainder, current, waiting };
        self.course.stage = Stage::Answers;
        self.next_errand(slice)
    }

    /// Starts the next search of the group, or else ends its table.
    pub(super) fn next_errand(&mut self, slice: &mut Slice<'_>) -> Outcome {
        slice.undo_group();
        let answering = &mut self.course.answering;
        if let Some(errand) = answering.waiting.pop() {
            slice.search_group(Manner::Mixed)?;
            slice.search.wish(&errand.wishes, doubled(self.course.patience, errand.effort));
            // The root of a side needs its silent row. Any other peer can be asked for it.
            match errand.purpose {
                Purpose::Silence if self.has_parent => slice.search.allow(self.course.patience),
                Purpose::Alone => slice.search.allow(doubled(self.course.patience, 2)),
                Purpose::Facts => {
                    slice.search.probe();
                    if answering.scope.len() >= MIN_ENDS_OUTLINED {
                        slice.search.outline_first();
                    }
                }
                Purpose::Silence | Purpose::AnySilence | Purpose::Request => {}
            }
            // A component that looks into a ghost stops there, and would have a child asked in vain.
            if errand.purpose != Purpose::Facts && !slice.groups.current().partial().is_empty() {
                slice.search.outline_first();
            }
            answering.current = errand;
            return Ok(None);
        }
        let mut remainder = std::mem::take(&mut answering.remainder);
        for (veto, note) in self.requests.vetoes(&answering.scope) {
            remainder.vetoes.push(veto.clone());
            if let Some(note) = note {
                self.projector.note_refusal(slice.branch.adopt_note(note));
            }
        }
        if remainder.vetoes.iter().filter(|veto| veto.wait > 0).count() > MAX_DISAPPOINTMENTS {
            remainder.wait = remainder.wait.min(Age::SHORTEST_WAIT);
        }
        self.projector.leave_out(remainder);
        self.end_group(slice)
    }

    /// Deals with a leaf if the children need not be asked about it.
    pub(super) fn meet_answer(&mut self, slice: &mut Slice<'_>) -> Option<Outcome> {
        if self.course.answering.current.purpose == Purpose::Facts {
            return Some(self.veto_facts(slice));
        }
        let denials = slice.search.denials(slice.branch);
        let errand = &self.course.answering.current;
        let needs_unlisted = slice.branch.needs_unlisted(slice.groups.current());
        match errand.progress {
            _ if errand.purpose == Purpose::AnySilence && denials.is_empty() => {
                slice.branch.needs_children(slice.groups.current()).then(|| pass_over(slice))
            }
            _ if errand.purpose == Purpose::AnySilence => Some(self.next_errand(slice)),
            Progress::Void => {
                (needs_unlisted || !denials.is_empty()).then(|| self.abandon_group(slice))
            }
            Progress::Granted(_) if !denials.is_empty() => Some(self.exhaust_errand(slice)),
            Progress::Granted(_) if needs_unlisted && !errand.is_repeated => {
                Some(self.next_errand(slice))
            }
            Progress::Begun if !denials.is_empty() => {
                let is_useless = errand.purpose != Purpose::Request
                    || errand.is_for_silence()
                    || slice.branch.needs_children(slice.groups.current());
                self.veto_denials(slice, denials);
                is_useless.then(|| self.next_errand(slice))
            }
            Progress::Denied => {
                slice.branch.needs_children(slice.groups.current()).then(|| self.next_errand(slice))
            }
            _ if errand.purpose == Purpose::Alone => Some(self.next_errand(slice)),
            _ if errand.purpose == Purpose::Silence && self.course.budget.puts_off(slice) => {
                self.course.answering.current.purpose = Purpose::AnySilence;
                slice.search.insist();
                Some(pass_over(slice))
            }
            _ => needs_unlisted.then(|| self.request(slice, Wanted::Row)),
        }
    }

    pub(super) fn answer_leaf(&mut self, slice: &mut Slice<'_>, asked: Asked) -> Outcome {
        let errand = &mut self.course.answering.current;
        if asked == Asked::Children {
            if errand.progress != Progress::Begun && errand.progress != Progress::Void
                || !slice.may_ask_further()
            {
                return self.abandon_group(slice);
            }
            errand.progress = Progress::Void;
            slice.search.insist();
            // A trip is certain now, and the more it asks, the fewer follow.
            slice.search.extend_allowance(further(slice));
        }
        let Ok(status) = slice.branch.status(slice.groups.current()) else {
            return slice.reject_leaf();
        };
        let (row, age) = self.add_leaf(slice, status)?;
        let Answering { remainder, current: errand, scope, .. } = &mut self.course.answering;
        if errand.purpose == Purpose::AnySilence && errand.progress != Progress::Void {
            return self.next_errand(slice);
        }
        // A request that was made of an earlier table may speak of only some of this one's ends.
        let is_whole = errand.wishes.len() == scope.len();
        // Rows that grant the same wishes differ in little but the messages that are left open.
        let has_others = errand.wishes.iter().any(|wish| matches!(wish.1, Claim::Beyond(_)));
        let effort = if has_others || errand.is_repeated { errand.effort } else { 0 };
        let is_for_silence = errand.is_for_silence();
        let found = match errand.progress {
            Progress::Void => return self.abandon_group(slice),
            Progress::Granted(found) => found + 1,
            Progress::Begun | Progress::Denied => {
                remainder.nearest = if is_for_silence { remainder.nearest } else { row };
                if errand.progress == Progress::Denied {
                    return self.next_errand(slice);
                }
                1
            }
        };
        errand.progress = Progress::Granted(found);
        if is_for_silence && is_whole && status == Status::Complete {
            return self.exhaust_errand(slice);
        }
        if found == 1 {
            self.veto_longer_waits(slice, age);
            slice.search.insist();
            let spent = slice.search.spent();
            slice.search.allow(spent.saturating_add(doubled(further(slice), effort)));
        }
        if found >= doubled(1, effort) {
            self.next_errand(slice)
        } else {
            self.next_leaf(slice, status)
        }
    }

    /// The search has stopped, because it has no more leaves or else no more fuel.
    pub(super) fn errand_stopped(&mut self, slice: &mut Slice<'_>, is_at_end: bool) -> Outcome {
        match self.course.answering.current.progress {
            _ if self.course.answering.current.purpose == Purpose::Facts && !is_at_end => {
                self.veto_facts(slice)
            }
            Progress::Void => self.abandon_group(slice),
            Progress::Granted(_) if is_at_end || slice.search.has_given_up() => {
                self.exhaust_errand(slice)
            }
            _ => self.next_errand(slice),
        }
    }
}
