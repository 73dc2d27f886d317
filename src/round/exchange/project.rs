//! Projects leaves onto the variables that are visible outside the subtree, as rows of a summary.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::causes::Causes;
use super::commit::{Ballot, Replay};
use crate::round::model::problem::{Demand, RowId};
use crate::round::model::wiring::ActorId;
use crate::round::post::mail::Oversized;
use crate::round::search::branch::Branch;
use crate::round::search::groups::Group;
use crate::round::search::guess::{Manner, Search};
use crate::round::search::notes::NoteId;
use crate::round::search::question::Answer;
use crate::round::{
    Age, Predicate, Remainder, Row, Span, Status, Store, Summary, Table, Term, VarEnd,
};
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

/// How a branch was come by.
#[derive(Clone, Copy)]
pub(crate) enum Source<'a> {
    /// It needed no guess, so its row is the only one of its table.
    Facts,
    /// It is the leaf that the search has reached, and whose causes have just been checked.
    Leaf(&'a Search, &'a Causes),
}

/// The table being written.
#[derive(Debug, Default)]
struct Draft {
    first_row: usize,
    remainder: Option<Box<Remainder>>,
    /// The best reasons for [`Table::refusal`] and [`Table::waiting`].
    refusal: NoteId,
    waiting: NoteId,
}

/// Builds a summary, and the ballot that remembers one branch for each of its rows.
#[derive(Debug, Default)]
pub(crate) struct Projector {
    summary: Summary,
    ballot: Ballot,
    /// The place of each of the summary's causes.
    known_causes: FxHashMap<Predicate, u32>,
    draft: Draft,
    /// The rows of the table being written, by hash.
    known_rows: FxHashMap<u64, u32>,
    scratch: Vec<(VarEnd, Term, ChannelId)>,
}

impl Projector {
    /// Starts a new summary.
    #[inline]
    pub fn begin(&mut self) {
        self.summary.clear();
        self.ballot.clear();
        self.known_causes.clear();
        self.known_rows.clear();
        self.draft = Draft::default();
    }

    #[inline]
    pub fn summary(&mut self) -> &mut Summary {
        &mut self.summary
    }

    #[inline]
    pub fn ballot(&mut self) -> &mut Ballot {
        &mut self.ballot
    }

    /// Adds the branch as a row, unless one that looks the same is there: that one was found
    /// first, so it serves a more neglected port. Returns the row's place in its table.
    pub fn add_row(
        &mut self,
        branch: &mut Branch,
        group: &Group,
        source: Source<'_>,
        (age, status): (Age, Status),
    ) -> Result<u32, Oversized> {
        let terms = self.add_terms(branch, group, source)?;
        let search = match source {
            Source::Facts => None,
            Source::Leaf(search, _) => Some(search),
        };
        let is_eventual = |end: &PortId| branch.channel(end.channel()).demand == Demand::Eventual;
        let is_sketch = search.is_some_and(|search| search.manner() == Manner::Sketching)
            && branch.first_awaited(group).is_some()
            || group.visible().iter().any(is_eventual);
        let row = Row { terms, age, status, is_sketch };
        if let Some(earlier) = search.and_then(|_| self.find_like(&row)) {
            self.summary.terms.truncate(terms.start as usize);
            return Ok(earlier - self.draft.first_row as u32);
        }
        self.summary.rows.push(row);
        if status == Status::Complete {
            let answers = search.into_iter().flat_map(|it| it.answers(branch)).map(Replay::Answer);
            let channels = group.visible().iter().map(|end| end.channel());
            let takes = channels.filter(|&id| branch.channel(id).term() == Some(Term::Takes));
            self.ballot.add_witness(answers.chain(takes.map(Replay::Take)));
            self.ballot.add_guests(branch.present_guests().map(|guest| guest.seat));
        } else {
            self.ballot.add_incomplete();
        }
        Ok((self.summary.rows.len() - 1 - self.draft.first_row) as u32)
    }

    /// Writes a term for each visible end that is not silent, and sends what is put on those.
    #[inline]
    fn add_terms(
        &mut self,
        branch: &mut Branch,
        group: &Group,
        source: Source<'_>,
    ) -> Result<Span, Oversized> {
        let start = self.summary.terms.len();
        count(Work::Rows, 1 + group.visible().len());
        for &end in group.visible() {
            if !end.is_in() {
                branch.send(end.channel())?;
            }
            let inputs = match source {
                Source::Facts => None,
                Source::Leaf(_, causes) => causes.inputs(end.channel()),
            };
            let term = match (branch.channel(end.channel()).term(), inputs) {
                (Some(Term::Carries(id)), Some(inputs)) => {
                    let causes = &mut self.summary.causes;
                    let place = self.known_causes.entry(inputs.clone()).or_insert_with(|| {
                        causes.push(inputs.clone());
                        causes.len() as u32 - 1
                    });
                    Term::Derives(id, *place)
                }
                (Some(term), _) => term,
                (None, _) => continue,
            };
            self.summary.terms.push((branch.wiring().var_end(end), term));
        }
        Ok(Span::since(start, &self.summary.terms))
    }

    /// The table's row that is like `new`, age aside. If there is none, `new` must be added next.
    #[inline]
    fn find_like(&mut self, new: &Row) -> Option<u32> {
        let Summary { rows, terms, .. } = &self.summary;
        let looks = |row: &Row| (&terms[row.terms.range()], row.status, row.is_sketch);
        let hash = FxBuildHasher.hash_one(looks(new));
        let first = *self.known_rows.entry(hash).or_insert(rows.len() as u32);
        rows.get(first as usize).is_some_and(|old| looks(old) == looks(new)).then_some(first)
    }

    /// Reports a [`Branch::lone_table`] row by row. A search would find the same, but would spell
    /// out every silent port in every row.
    pub fn copy_table(
        &mut self,
        branch: &mut Branch,
        store: &Store,
        table: ActorId,
        visible: &[PortId],
    ) -> Result<(), Oversized> {
        for id in branch.rows(table).range().map(|row| RowId(row as u32)) {
            let row = branch.problem().rows()[id];
            let mut age = row.age;
            self.scratch.clear();
            for place in row.actions.range() {
                let (end, term) = branch.send_action(place)?;
                age.add(branch.waits().of(end.channel()));
                self.scratch.push((branch.wiring().var_end(end), term, end.channel()));
            }
            self.scratch.sort_unstable_by_key(|&(end, ..)| end);
            let start = self.summary.terms.len();
            self.summary.terms.extend(self.scratch.iter().map(|&(end, term, _)| (end, term)));
            let terms = Span::since(start, &self.summary.terms);
            self.summary.rows.push(Row { terms, age, status: row.status, is_sketch: false });
            let takes = self.scratch.iter().filter(|(_, term, _)| *term == Term::Takes);
            let takes = takes.map(|&(.., channel)| Replay::Take(channel));
            let answer = Replay::Answer(Answer::Take(table, id));
            self.ballot.add_witness(std::iter::once(answer).chain(takes));
        }
        self.end_table(branch, store, visible);
        Ok(())
    }

    /// Offers a reason why the table being written has no more rows.
    #[inline]
    pub fn note_refusal(&mut self, note: NoteId) {
        self.draft.refusal = self.draft.refusal.max(note);
    }

    /// Offers a note on who is blocked in the waiting rows of the table being written.
    #[inline]
    pub fn note_waiting(&mut self, note: NoteId) {
        self.draft.waiting = self.draft.waiting.max(note);
    }

    /// How many rows the table being written has.
    #[inline]
    pub fn draft_rows(&self) -> usize {
        self.summary.rows.len() - self.draft.first_row
    }

    /// Says that it does not list all its rows.
    pub fn leave_out(&mut self, remainder: Remainder) {
        self.draft.remainder = Some(Box::new(remainder));
    }

    /// Makes a table of the rows added since the last.
    #[inline]
    pub fn end_table(&mut self, branch: &Branch, store: &Store, visible: &[PortId]) {
        let next = Draft { first_row: self.summary.rows.len(), ..Draft::default() };
        let draft = std::mem::replace(&mut self.draft, next);
        let start = self.summary.scope.len();
        self.summary.scope.extend(visible.iter().map(|&end| branch.wiring().var_end(end)));
        let rows = Span::since(draft.first_row, &self.summary.rows);
        self.summary.tables.push(Table {
            scope: Span::since(start, &self.summary.scope),
            rows,
            refusal: branch.text_of(store, draft.refusal),
            waiting: branch.text_of(store, draft.waiting),
            remainder: draft.remainder,
        });
        self.ballot.end_table(rows);
        self.known_rows.clear();
    }

    /// How much it holds, in terms and answers.
    pub fn size(&self) -> usize {
        self.summary.terms.len()
            + 16 * self.summary.causes.len()
            + 4 * self.summary.rows.len()
            + self.ballot.replay_count() / 4
    }

    /// What holds once a summary is finished.
    #[cfg(debug_assertions)]
    pub fn check_invariants(&self) {
        self.summary.check_invariants();
        self.ballot.check_matches(&self.summary);
    }
}
