//! The stack of guesses. After a clash it goes back to the latest guess that had a part in it.

use super::branch::{Branch, Cause, Checkpoint, Clash, NodeId, Reliance};
use super::explain::{Blame, NoteId};
use super::guess::{Cursors, Question, Search};
use crate::round::Store;
use crate::round::model::wiring::ActorId;
use crate::vm::{FaultKind, PortId};

/// An answer that holds whatever was guessed before it is made a fact, if that undoes no more than
/// this many guesses.
const MAX_LEVELS_LOST: usize = 2;
/// Dead ends for each of its ports, beyond which a component is being asked in the wrong order.
const DEAD_ENDS_PER_PORT: u32 = 4;

/// One question, and how far its answers have been tried.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    pub question: Question,
    pub tried: u32,
    asker: Option<ActorId>,
    checkpoint: Checkpoint,
    cursors: Cursors,
    /// Where its stretches of the search's `reasons` and `reliances` begin.
    reasons: u32,
    reliances: u32,
    note: NoteId,
}

impl Search {
    #[inline]
    pub fn open_level(&mut self, branch: &mut Branch, question: Question, asker: Option<ActorId>) {
        let checkpoint = branch.checkpoint();
        branch.base = branch.base.min(checkpoint.nodes);
        self.levels.push(Level {
            question,
            tried: 0,
            asker,
            checkpoint,
            cursors: self.cursors,
            reasons: self.reasons.len() as u32,
            reliances: self.reliances.len() as u32,
            note: NoteId::NONE,
        });
        // These questions have answers only because the component asks them.
        if let (Question::Choice { .. } | Question::Payload { .. }, Some(asker)) = (question, asker)
        {
            self.reasons.push(branch.actors[asker].node);
        }
    }

    /// Applies the top level's next answer.
    #[inline]
    pub fn answer_next(&mut self, branch: &mut Branch) -> Result<(), Clash> {
        let depth = self.levels.len();
        let Some(level) = self.levels.last_mut() else { return Ok(()) };
        let (answer, note) = (level.question.answer(level.tried), level.note);
        level.tried += 1;
        if level.tried == 1 {
            self.cursors.agenda = None;
        }
        if level.tried == level.question.answer_count() && depth == self.facts + 1 {
            (self.facts, branch.base) = (depth, NodeId::NEVER);
            self.troubled.iter().for_each(|&actor| self.habits[actor].dead_ends = 0);
        }
        branch.apply(answer, |branch, node| {
            if note != NoteId::NONE {
                branch.nodes[node].note = note;
            }
        })
    }

    /// Rejects a leaf on account of every guess, so that each other leaf is reached in turn.
    pub fn reject_leaf(&mut self, branch: &mut Branch) {
        branch.clash(&[], None);
        self.has_clashed = true;
    }

    /// Undoes the branch until the top level has an answer worth trying. `false` if none has.
    pub fn backjump(&mut self, branch: &mut Branch, store: &mut Store, fuel: &mut u64) -> bool {
        if let (Some(faults), Some(Blame::Fault(actor, fault))) =
            (&mut self.faults, &branch.conflict.blame)
            && !matches!(fault.kind, FaultKind::Assertion { .. })
        {
            faults.extend(branch.component(*actor).map(|component| (component, fault.clone())));
        }
        if self.is_exhaustive {
            return self.backtrack(branch, store);
        }
        branch.note_conflict(store);
        loop {
            let base = branch.base;
            let latest = branch.conflict.nodes.iter().copied().filter(|&node| node >= base).max();
            let Some(latest) = latest else { return false };
            let depth = self.levels.partition_point(|level| level.checkpoint.nodes <= latest);
            self.truncate(depth);
            let level = self.analyse(branch, fuel);
            self.rewind(branch, store, &level);
            if level.tried < level.question.answer_count() {
                self.promote(branch, store, level);
                return true;
            }
            let conflict = &mut branch.conflict;
            conflict.nodes.extend(self.reasons.drain(level.reasons as usize..));
            conflict.nodes.retain(|&node| node >= base);
            conflict.nodes.sort_unstable();
            conflict.nodes.dedup();
            conflict.reliances.extend(self.reliances.drain(level.reliances as usize..));
            conflict.reliances.sort_unstable();
            conflict.reliances.dedup();
            conflict.note = level.note;
            self.levels.pop();
            if let (true, Some(asker)) = (branch.remember(store, level.asker), level.asker)
                && self.change_habit(branch, store, asker)
            {
                return true;
            }
        }
    }

    fn backtrack(&mut self, branch: &mut Branch, store: &mut Store) -> bool {
        while let Some(&level) = self.levels.last() {
            if level.tried < level.question.answer_count() {
                self.rewind(branch, store, &level);
                return true;
            }
            self.truncate(self.levels.len() - 1);
        }
        false
    }

    fn truncate(&mut self, depth: usize) {
        if let Some(first) = self.levels.get(depth) {
            self.reasons.truncate(first.reasons as usize);
            self.reliances.truncate(first.reliances as usize);
            self.levels.truncate(depth);
        }
    }

    fn rewind(&mut self, branch: &mut Branch, store: &mut Store, level: &Level) {
        branch.undo(store, level.checkpoint);
        self.cursors = level.cursors;
    }

    /// Traces the conflict back to steps before the top level, and adds those to its reasons.
    fn analyse(&mut self, branch: &mut Branch, fuel: &mut u64) -> Level {
        let top = self.levels.len() - 1;
        let level = &mut self.levels[top];
        level.note = level.note.max(branch.conflict.note);
        // Zero is the mark of a step never visited.
        self.visit = self.visit.checked_add(1).unwrap_or(1);
        self.reliances.append(&mut branch.conflict.reliances);
        while let Some(id) = branch.conflict.nodes.pop() {
            *fuel = fuel.saturating_sub(1);
            let node = &mut branch.nodes[id];
            if id < branch.base || std::mem::replace(&mut node.visit, self.visit) == self.visit {
                continue;
            }
            if id < level.checkpoint.nodes {
                self.reasons.push(id);
                continue;
            }
            match node.cause {
                Cause::Unused(end) => self.reliances.push(Reliance::Unused(end)),
                // Had it put there before, that message would have stood instead.
                Cause::Token(id) => self.reliances.extend([
                    Reliance::Unused(PortId::output(id)),
                    Reliance::Inputs(branch.channels[id].ends[0]),
                ]),
                _ => {}
            }
            branch.conflict.nodes.extend(node.parents);
        }
        *level
    }

    /// Moves the top level down to the facts, if its first answer failed for no guess's sake.
    fn promote(&mut self, branch: &mut Branch, store: &mut Store, level: Level) {
        let lost = self.levels.len() - 1 - self.facts;
        let is_unconditional = self.reasons.len() == level.reasons as usize
            && matches!(level.question, Question::Fires { .. } | Question::Row(..));
        if is_unconditional && (1..=MAX_LEVELS_LOST).contains(&lost) {
            let lowest = self.levels[self.facts];
            self.rewind(branch, store, &lowest);
            self.truncate(self.facts);
            self.levels.push(Level {
                question: level.question,
                tried: 1,
                note: level.note,
                ..lowest
            });
        }
    }

    /// Counts a dead end. After too many, starts again with the component's ports guessed the
    /// other way round; its patience doubles each time, so the search still ends.
    fn change_habit(&mut self, branch: &mut Branch, store: &mut Store, actor: ActorId) -> bool {
        let habit = &mut self.habits[actor];
        if habit.dead_ends == 0 && !self.troubled.contains(&actor) {
            self.troubled.push(actor);
        }
        habit.dead_ends += 1;
        let ports = branch.wiring.parts[actor].all_ports().count();
        let patience = u64::from(DEAD_ENDS_PER_PORT * ports) << habit.changes.min(31);
        let Some(&lowest) = self.levels.get(self.facts) else { return false };
        if u64::from(habit.dead_ends) <= patience {
            return false;
        }
        (habit.is_picky, habit.dead_ends, habit.changes) = (!habit.is_picky, 0, habit.changes + 1);
        self.rewind(branch, store, &lowest);
        self.truncate(self.facts + 1);
        self.levels[self.facts].tried -= 1;
        true
    }
}
