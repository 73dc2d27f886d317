//! The first guesses of a group: that each overdue port fires, or else the most neglected one.

use crate::round::model::direction::Direction;
use crate::round::model::problem::RowId;
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::State;
use crate::round::search::branch::Branch;
use crate::round::search::groups::{Candidate, Group};
use crate::round::search::question::Question;
use crate::round::{Age, Status};
use crate::work::{Work, count};

/// Once an overdue port fires, the others may take so many questions and looks for each actor and candidate
/// of the group, and so many more. That keeps a round linear where most of them conflict.
const EFFORT_PER_MEMBER: usize = 2;
const SPARE_EFFORT: usize = 128;
/// After so many overdue ports, what follows from each is settled before the next is tried.
const MAX_GUESSED_AHEAD: u32 = 3;

/// How far a branch has come through its group's agenda.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct AgendaCursor {
    place: u32,
    stage: Stage,
    /// How many overdue ports have been guessed to fire.
    overdue: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Unasked,
    /// The search has asked whether the candidate in this place fires. If so, the agenda goes on.
    AskedOverdue,
    /// The same, and if it does the agenda is over.
    Asked,
    Over,
}

impl AgendaCursor {
    /// Whether the most neglected candidate that is still possible fires, until one does that is not
    /// overdue. `effort` is not taken back with the branch.
    #[inline]
    pub fn next_question(
        &mut self,
        branch: &mut Branch,
        group: &mut Group,
        effort: &mut usize,
    ) -> Option<Question> {
        if std::mem::take(&mut self.stage) == Stage::Over {
            return self.end();
        }
        loop {
            count(Work::Steps, 1);
            if self.overdue > 0 {
                *effort += 1;
                if *effort > EFFORT_PER_MEMBER * group.size() + SPARE_EFFORT {
                    return self.end();
                }
                if self.overdue >= MAX_GUESSED_AHEAD && branch.next_urgent().is_some() {
                    return None;
                }
            }
            let next = group.candidate(self.place as usize);
            let Some((age, candidate)) = next.filter(|it| self.overdue == 0 || it.0.is_starving())
            else {
                return self.end();
            };
            if let Some(question) = self.question(branch, age, candidate) {
                self.stage = if age.is_overdue() { Stage::AskedOverdue } else { Stage::Asked };
                return Some(question);
            }
            self.place += 1;
        }
    }

    /// How many candidates it has passed since it was `earlier`.
    pub fn passed_since(&self, earlier: AgendaCursor) -> u32 {
        self.place - earlier.place
    }

    /// The latest question has been given its first answer, by which a candidate fires.
    #[inline]
    pub fn grant(&mut self) {
        match self.stage {
            Stage::AskedOverdue => (self.stage, self.overdue) = (Stage::Unasked, self.overdue + 1),
            Stage::Asked => self.stage = Stage::Over,
            Stage::Unasked | Stage::Over => {}
        }
    }

    #[inline]
    fn end(&mut self) -> Option<Question> {
        self.stage = Stage::Over;
        None
    }

    /// `None` if the answer is known, or if an overdue port has taken this one's turn.
    #[inline]
    fn question(&self, branch: &Branch, age: Age, candidate: Candidate) -> Option<Question> {
        match candidate {
            Candidate::Channel(channel) => {
                let has_lost = |direction: Direction| {
                    let end = direction.end(channel);
                    branch.component(branch.holder(end)).is_some()
                        && branch.actor(branch.holder(end)).firing[direction] > 0
                        && (!age.is_overdue() || branch.waits().is_overdue(end))
                };
                let is_decided = branch.channel(channel).is_settled()
                    || self.overdue > 0 && Direction::BOTH.into_iter().any(has_lost);
                (!is_decided).then_some(Question::Fires { channel, first: true })
            }
            Candidate::Row(table, row) | Candidate::Unlisted(table, row) => {
                let is_open = branch.actor(table).state == State::Undecided
                    && !branch.states().is_excluded(row);
                match is_open && branch.follows_flow() {
                    true => question_in_flow(branch, table, row),
                    false => is_open.then_some(Question::Row(table, row)),
                }
            }
        }
    }
}

/// A choosy row is not taken before its message is there, and until then its channel stands for it.
/// While such a row may still be taken, no child is asked for one that serves no longer a wait.
fn question_in_flow(branch: &Branch, table: ActorId, row: RowId) -> Option<Question> {
    if let Some(channel) = branch.choosy_input(row) {
        let is_open = !branch.channel(channel).is_settled();
        return is_open.then_some(Question::Fires { channel, first: true });
    }
    let (rows, all) = (branch.rows(table), branch.problem().rows());
    let is_as_good = |other: RowId| {
        all[other].age.0[0] >= all[row].age.0[0]
            && !branch.states().is_excluded(other)
            && branch.choosy_input(other).is_some_and(|id| branch.channel(id).fires())
    };
    let is_needless =
        all[row].status == Status::Unlisted && (rows.start..rows.end).map(RowId).any(is_as_good);
    (!is_needless).then_some(Question::Row(table, row))
}
