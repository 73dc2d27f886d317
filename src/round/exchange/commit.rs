//! What a peer keeps of a summary that it has sent, and how it gets back to the branch that its
//! parent decided on.

use crate::round::model::problem::Problem;
use crate::round::search::branch::Branch;
use crate::round::search::notes::NoteId;
use crate::round::search::question::Answer;
use crate::round::{Mismatch, PayloadId, SeatId, Span, Store};
use crate::vm::ChannelId;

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
}

fn propagate_fully(branch: &mut Branch, store: &mut Store) -> Result<(), Mismatch> {
    branch.propagate(store, &mut { u64::MAX }).map_err(|_| Mismatch)
}

impl Ballot {
    /// Lets go of its messages, and keeps its buffers.
    pub fn release(&mut self) {
        self.problem.clear();
    }

    /// How much it holds, in entries of some tens of bytes.
    pub fn size(&self) -> usize {
        self.problem.size() + self.replays.len() + self.guests.len() / 4 + 32
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        let Ballot { tables, witnesses, replays, guests, problem: _ } = self;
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

    /// Gives the problem back, and takes the branch to its facts.
    pub(in crate::round) fn restore_facts(
        &mut self,
        branch: &mut Branch,
        store: &mut Store,
    ) -> Result<(), Mismatch> {
        branch.swap_problem(&mut self.problem);
        branch.begin(store).map_err(|_| Mismatch)?;
        branch.propagate_facts(store, &mut { u64::MAX }).map_err(|_| Mismatch)
    }

    /// Takes the branch from its facts to the round that `decision` names.
    #[inline]
    pub(in crate::round) fn replay(
        &self,
        branch: &mut Branch,
        store: &mut Store,
        mut decision: impl Iterator<Item = u32>,
    ) -> Result<(), Mismatch> {
        branch.begin_replay();
        for rows in &self.tables {
            let row = decision.next().ok_or(Mismatch)? as usize;
            let witness =
                self.witnesses[rows.range()].get(row).copied().flatten().ok_or(Mismatch)?;
            for replay in &self.replays[witness.range()] {
                match *replay {
                    Replay::Answer(answer) => {
                        branch.apply(answer, NoteId::NONE).map_err(|_| Mismatch)?;
                        propagate_fully(branch, store)?;
                    }
                    Replay::Take(channel) => {
                        branch.take(channel, PayloadId(decision.next().ok_or(Mismatch)?))?;
                    }
                }
            }
        }
        if branch.is_complete() && decision.next().is_none() { Ok(()) } else { Err(Mismatch) }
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
