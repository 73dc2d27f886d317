//! The stack of guesses. After a clash it goes back to the latest guess that had a part in it.

use super::{Cursors, Mode, Search};
use crate::round::Store;
use crate::round::model::problem::RowId;
use crate::round::model::wiring::ActorId;
use crate::round::search::branch::{Branch, Checkpoint};
use crate::round::search::graph::{Clash, NodeId};
use crate::round::search::groups::Group;
use crate::round::search::nogoods::Learnt;
use crate::round::search::notes::NoteId;
use crate::round::search::question::{Answer, Question};

/// An answer that holds whatever was guessed before it is made a fact, if that undoes no more than
/// this many guesses.
const MAX_LEVELS_LOST: usize = 2;
/// Those guesses are made again. All that may take so many steps, and one for each member of the group.
const SPARE_REPEATS: usize = 256;

/// One question, and how far its answers have been tried.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    question: Question,
    tried: u32,
    /// The component that asked it, if one did.
    asker: Option<ActorId>,
    /// The branch and the search as they were before any answer.
    checkpoint: Checkpoint,
    cursors: Cursors,
    /// Where its stretches of the search's `reasons` and `assumptions` begin.
    reasons: u32,
    assumptions: u32,
    /// The best reason why its answers failed.
    note: NoteId,
}

impl Level {
    /// The answer that was tried last.
    #[inline]
    pub fn answer(&self) -> Answer {
        self.question.answer(self.tried - 1)
    }

    #[inline]
    pub fn has_answers_left(&self) -> bool {
        self.tried < self.question.answer_count()
    }
}

/// What came of going back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Jump {
    /// The top level has an answer worth trying.
    Landed,
    /// No level has.
    Exhausted,
    /// Going back has cost so much that the group is to be searched again, in another way.
    Abandoned,
}

impl Search {
    #[inline]
    pub(super) fn open_level(
        &mut self,
        branch: &mut Branch,
        question: Question,
        asker: Option<ActorId>,
    ) {
        debug_assert!(question.answer_count() > 0, "a question has an answer");
        branch.graph_mut().expect_guess();
        self.levels.push(Level {
            question,
            tried: 0,
            asker,
            checkpoint: branch.checkpoint(),
            cursors: self.position.cursors,
            reasons: self.reasons.len() as u32,
            assumptions: self.assumptions.len() as u32,
            note: NoteId::NONE,
        });
        // These questions arise only because the component came this way. So if all their answers
        // fail, its way here is to blame too.
        if let (
            Question::Choice { .. } | Question::Payload { .. } | Question::Source { .. },
            Some(asker),
        ) = (question, asker)
        {
            self.reasons.push(branch.actor(asker).node);
        }
        if let Question::Source { channel, .. } | Question::Forced(channel, _) = question {
            self.reasons.extend(branch.source_grounds(channel));
        }
    }

    /// If `node` is the step of a guess: its answer, and what has left it no other, if anything has.
    pub(super) fn guess_at(&self, node: NodeId) -> Option<(Answer, Option<&[NodeId]>)> {
        let depth = self.levels.partition_point(|level| level.checkpoint.next_node() <= node);
        let level = self.levels[..depth].last().filter(|it| it.checkpoint.next_node() == node)?;
        let end = self.levels.get(depth).map_or(self.reasons.len(), |next| next.reasons as usize);
        let reasons = &self.reasons[level.reasons as usize..end];
        Some((level.answer(), (!level.has_answers_left()).then_some(reasons)))
    }

    /// The steps of the guesses that have ruled out a row which `is_wanted`.
    pub(super) fn exclusions(
        &self,
        is_wanted: impl Fn(RowId) -> bool,
    ) -> impl Iterator<Item = NodeId> {
        let guesses = self.levels[self.position.facts..].iter();
        guesses
            .filter(
                move |level| matches!(level.answer(), Answer::Exclude(_, row) if is_wanted(row)),
            )
            .map(|level| level.checkpoint.next_node())
    }

    /// Applies the top level's next answer.
    #[inline]
    pub(super) fn answer_next(&mut self, branch: &mut Branch) -> Result<(), Clash> {
        let depth = self.levels.len();
        debug_assert!(depth > 0, "a level is opened before it is answered");
        let Some(level) = self.levels.last_mut() else { return Ok(()) };
        debug_assert_eq!(
            level.checkpoint.next_node(),
            branch.graph().next_id(),
            "each answer starts from the branch in which its question was asked"
        );
        level.tried += 1;
        if level.tried == 1 {
            self.position.cursors.agenda.grant();
        }
        if !level.has_answers_left() && depth == self.position.facts + 1 {
            self.position.facts = depth;
            branch.graph_mut().make_facts();
            self.orders.forget_dead_ends();
        }
        branch.apply(level.answer(), level.note)
    }

    /// Undoes the branch until the top level has an answer worth trying.
    pub(super) fn backjump(
        &mut self,
        branch: &mut Branch,
        group: &Group,
        store: &mut Store,
        fuel: &mut u64,
    ) -> Jump {
        if let Mode::Exhaustive = self.mode {
            return self.backtrack(branch, store);
        }
        branch.note_conflict(store);
        while let Some(latest) = branch.graph().latest_to_blame() {
            let depth = self.levels.partition_point(|level| level.checkpoint.next_node() <= latest);
            debug_assert!(depth > self.position.facts, "a step that is no fact follows a guess");
            self.truncate(depth);
            let level = self.analyse(branch, fuel);
            self.rewind(branch, store, &level);
            self.position.waste.add((self.reasons.len() - level.reasons as usize) as u64);
            if self.is_out_of_patience(branch, group) {
                return Jump::Abandoned;
            }
            if level.has_answers_left() {
                self.promote(branch, group, store, level);
                return Jump::Landed;
            }
            let reasons = self.reasons.drain(level.reasons as usize..);
            let assumptions = self.assumptions.drain(level.assumptions as usize..);
            branch.graph_mut().conclude(reasons, assumptions, level.note);
            self.levels.pop();
            if let Learnt::StateOf(asker) = branch.learn(store, level.asker) {
                self.orders.count_dead_end(asker);
                let has_guesses = self.levels.len() > self.position.facts;
                if has_guesses && self.orders.is_failing(branch.wiring(), asker) {
                    self.orders.reverse(asker);
                    self.restart(branch, store);
                    return Jump::Landed;
                }
            }
        }
        Jump::Exhausted
    }

    /// Goes back to the latest level with an answer left, whatever the conflict.
    fn backtrack(&mut self, branch: &mut Branch, store: &mut Store) -> Jump {
        while let Some(&level) = self.levels.last() {
            if level.has_answers_left() {
                self.rewind(branch, store, &level);
                return Jump::Landed;
            }
            self.truncate(self.levels.len() - 1);
        }
        Jump::Exhausted
    }

    /// Keeps the lowest `depth` levels.
    fn truncate(&mut self, depth: usize) {
        if let Some(first) = self.levels.get(depth) {
            self.reasons.truncate(first.reasons as usize);
            self.assumptions.truncate(first.assumptions as usize);
            self.levels.truncate(depth);
        }
    }

    fn rewind(&mut self, branch: &mut Branch, store: &mut Store, level: &Level) {
        self.position.waste.add(branch.undo(store, level.checkpoint));
        self.position.cursors = level.cursors;
    }

    /// Traces the conflict back to steps before the top level, adds those to its reasons, and
    /// returns it.
    fn analyse(&mut self, branch: &mut Branch, fuel: &mut u64) -> Level {
        let top = self.levels.len() - 1;
        let level = &mut self.levels[top];
        level.note = level.note.max(branch.graph().conflict().note);
        let found = (&mut self.reasons, &mut self.assumptions);
        branch.trace_back(level.checkpoint.next_node(), found, fuel);
        *level
    }

    /// If the top level's first answer failed whatever was guessed before, its other answer is a
    /// fact. Then this moves the level down to just above the facts.
    fn promote(&mut self, branch: &mut Branch, group: &Group, store: &mut Store, level: Level) {
        let facts = self.position.facts;
        let lost = self.levels.len() - 1 - facts;
        let is_unconditional = self.reasons.len() == level.reasons as usize
            && matches!(level.question, Question::Fires { .. } | Question::Row(..));
        if is_unconditional && (1..=MAX_LEVELS_LOST).contains(&lost) {
            let lowest = self.levels[facts];
            let steps = level.checkpoint.next_node().0 - lowest.checkpoint.next_node().0
                + level.cursors.agenda.passed_since(lowest.cursors.agenda);
            if self.position.repeated + steps as usize > SPARE_REPEATS + group.size() {
                return;
            }
            self.position.repeated += steps as usize;
            self.rewind(branch, store, &lowest);
            self.truncate(facts);
            self.levels.push(Level {
                question: level.question,
                tried: 1,
                note: level.note,
                ..lowest
            });
        }
    }

    /// Takes back every guess, and has the lowest be made again.
    fn restart(&mut self, branch: &mut Branch, store: &mut Store) {
        let facts = self.position.facts;
        let lowest = self.levels[facts];
        self.rewind(branch, store, &lowest);
        self.truncate(facts + 1);
        self.levels[facts].tried -= 1;
    }

    /// Takes back every guess, and forgets its question.
    pub(super) fn return_to_facts(&mut self, branch: &mut Branch, store: &mut Store) {
        if let Some(&lowest) = self.levels.get(self.position.facts) {
            self.rewind(branch, store, &lowest);
            self.truncate(self.position.facts);
            branch.graph_mut().make_facts();
        }
    }

    /// What holds between the steps of a search that learns.
    #[cfg(debug_assertions)]
    pub fn check_invariants(&self) {
        assert!(self.position.facts <= self.levels.len(), "facts are never taken back");
        let (facts, guesses) = self.levels.split_at(self.position.facts);
        assert!(facts.iter().all(|level| !level.has_answers_left()), "a fact has no alternative");
        for level in guesses {
            assert!(level.tried <= level.question.answer_count(), "each answer is tried once");
            assert!(level.reasons as usize <= self.reasons.len(), "a level's reasons are kept");
            assert!(level.assumptions as usize <= self.assumptions.len(), "as are its assumptions");
        }
        let steps = self.levels.iter().map(|level| level.checkpoint.next_node());
        assert!(steps.is_sorted(), "levels are in the order of their steps");
    }
}
