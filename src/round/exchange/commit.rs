//! What a peer keeps of a summary that it has sent, and how it gets back to the branch that its
//! parent decided on.

use std::ops::Range;

use crate::round::model::problem::Problem;
use crate::round::search::branch::{Branch, Halt};
use crate::round::search::notes::NoteId;
use crate::round::search::question::Answer;
use crate::round::{Mismatch, PayloadId, Progress, SeatId, Span, Store};
use crate::vm::{ChannelId, Message};

/// One step in repeating a branch.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Replay {
    Answer(Answer),
    /// The decision says which message this channel takes.
    Take(ChannelId),
}

/// What a peer must keep of a summary that it has sent, to commit any of its complete rows.
#[derive(Clone, Debug, Default)]
pub struct Ballot {
    /// Empty while the solver still holds it.
    problem: Problem,
    /// Each table's stretch of `witnesses`.
    tables: Vec<Span>,
    /// By row: if it is complete, the stretch of `replays` that leads to a leaf which it stands for.
    witnesses: Vec<Option<Span>>,
    replays: Vec<Replay>,
    /// The partners of other sides that take part in some witness, perhaps more than once.
    guests: Vec<SeatId>,
    /// If the summary was a precedent's, all the above is that one's: its number, and the messages
    /// that were on offer.
    pub(in crate::round) precedent: Option<u32>,
    pub(in crate::round) offered: Vec<Message>,
}

/// How far the repeating of a branch has come.
#[derive(Clone, Debug, Default)]
pub struct Repetition {
    stage: Stage,
    /// How many tables have been begun, and how many of the decision's numbers have been read.
    tables: usize,
    choices: usize,
    /// What is left of the witness of the last of those tables.
    replays: Range<usize>,
}

#[derive(Clone, Copy, Debug, Default)]
enum Stage {
    /// The facts are being worked out again.
    Facts,
    /// The next step of a witness is due.
    #[default]
    Answering,
    /// The components are running on from the last answer.
    Propagating,
}

impl Repetition {
    #[inline]
    fn next_choice(&mut self, decision: &[u32]) -> Result<u32, Mismatch> {
        self.choices += 1;
        decision.get(self.choices - 1).copied().ok_or(Mismatch)
    }
}

impl Ballot {
    /// Lets go of its messages, and keeps its buffers.
    pub fn release(&mut self) {
        self.problem.clear();
        self.offered.clear();
        self.precedent = None;
    }

    /// How much it holds, in entries of some tens of bytes.
    pub fn size(&self) -> usize {
        self.problem.size() + self.offered.len() + self.replays.len() + self.guests.len() / 4 + 32
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        let Ballot { tables, witnesses, replays, guests, problem: _, precedent: _, offered: _ } =
            self;
        tables.clear();
        witnesses.clear();
        replays.clear();
        guests.clear();
    }

    /// The partners of other sides that have a part in some row, perhaps more than once each.
    pub fn guests(&self) -> &[SeatId] {
        &self.guests
    }

    #[inline]
    pub(super) fn add_guests(&mut self, guests: impl Iterator<Item = SeatId>) {
        self.guests.extend(guests);
    }

    #[inline]
    pub(super) fn replay_count(&self) -> usize {
        self.replays.len()
    }

    /// Adds a complete row, with the steps that lead to it.
    #[inline]
    pub(super) fn add_witness(&mut self, replays: impl Iterator<Item = Replay>) {
        let start = self.replays.len();
        self.replays.extend(replays);
        self.witnesses.push(Some(Span::since(start, &self.replays)));
    }

    /// Adds a row that cannot be decided on.
    #[inline]
    pub(super) fn add_incomplete(&mut self) {
        self.witnesses.push(None);
    }

    #[inline]
    pub(super) fn end_table(&mut self, rows: Span) {
        debug_assert_eq!(rows.end as usize, self.witnesses.len(), "the ballot has every row");
        self.tables.push(rows);
    }

    /// Takes over the problem that it was made for, which the branch is about to forget.
    #[inline]
    pub(in crate::round) fn keep_problem(&mut self, branch: &mut Branch) {
        branch.swap_problem(&mut self.problem);
    }

    /// Gives the problem back, for a branch that has forgotten its facts.
    pub(in crate::round) fn restore_problem(
        &mut self,
        branch: &mut Branch,
        store: &mut Store,
    ) -> Result<Repetition, Mismatch> {
        branch.swap_problem(&mut self.problem);
        branch.begin(store).map_err(|_| Mismatch)?;
        Ok(Repetition { stage: Stage::Facts, ..Repetition::default() })
    }

    /// Takes the branch on towards the round that `decision` names, until the fuel is spent.
    #[inline]
    pub(in crate::round) fn replay(
        &self,
        (branch, store): (&mut Branch, &mut Store),
        decision: &[u32],
        at: &mut Repetition,
        fuel: &mut u64,
    ) -> Result<Progress, Mismatch> {
        loop {
            let propagated = match at.stage {
                Stage::Facts => branch.propagate_facts(store, fuel).map(|()| branch.begin_replay()),
                Stage::Propagating => branch.propagate(store, fuel),
                Stage::Answering => Ok(()),
            };
            match propagated {
                Ok(()) => at.stage = Stage::Answering,
                Err(Halt::OutOfFuel) => return Ok(Progress::OutOfFuel),
                Err(_) => return Err(Mismatch),
            }
            match at.replays.next().map(|place| self.replays[place]) {
                Some(Replay::Answer(answer)) => {
                    branch.apply(answer, NoteId::NONE).map_err(|_| Mismatch)?;
                    at.stage = Stage::Propagating;
                }
                Some(Replay::Take(channel)) => {
                    branch.take(channel, PayloadId(at.next_choice(decision)?))?;
                }
                None => {
                    let Some(rows) = self.tables.get(at.tables) else { break };
                    let row = at.next_choice(decision)? as usize;
                    let witness = self.witnesses[rows.range()].get(row).copied().flatten();
                    (at.replays, at.tables) = (witness.ok_or(Mismatch)?.range(), at.tables + 1);
                }
            }
        }
        let is_whole = branch.is_complete() && at.choices == decision.len();
        if is_whole { Ok(Progress::Done) } else { Err(Mismatch) }
    }

    #[cfg(debug_assertions)]
    pub(super) fn check_matches(&self, summary: &crate::round::Summary) {
        let tables = summary.tables.iter().map(|table| &table.rows);
        assert!(tables.eq(&self.tables), "the ballot has the summary's tables");
        let complete = summary.rows.iter().map(|row| row.status == crate::round::Status::Complete);
        let witnessed = self.witnesses.iter().map(Option::is_some);
        assert!(complete.eq(witnessed), "the complete rows, and only they, have a witness");
        let witnesses = self.witnesses.iter().flatten().copied();
        assert!(Span::tile(witnesses, self.replays.len()), "each replay is in one witness");
    }
}
