//! Projects leaves onto the variables that are visible outside the subtree, as rows of a summary.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::causes::Causes;
use super::commit::{Ballot, Replay};
use super::mail::{Oversized, Token};
use crate::round::model::problem::{Action, Demand, RowId};
use crate::round::model::wiring::ActorId;
use crate::round::search::branch::Branch;
use crate::round::search::explain::{Blame, NoteId};
use crate::round::search::groups::Group;
use crate::round::search::guess::{Answer, Manner, Search};
use crate::round::{Age, Predicate, Row, Span, Status, Store, Summary, Table, Term, VarEnd};
use crate::vm::{ChannelId, PortId};

/// Builds a summary, and the ballot that remembers one branch for each of its rows.
#[derive(Debug, Default)]
pub(crate) struct Projector {
    pub summary: Summary,
    pub ballot: Ballot,
    /// The rows of the table being written, by hash.
    known: FxHashMap<u64, u32>,
    first_row: usize,
    pub causes: Causes,
    /// The place of each of the summary's causes.
    known_causes: FxHashMap<Predicate, u32>,
    scratch: Vec<(VarEnd, Term, ChannelId)>,
    pub refusal: NoteId,
    waiting: NoteId,
}

impl Projector {
    #[inline]
    pub fn begin(&mut self) {
        self.summary.clear();
        self.ballot.clear();
        self.known_causes.clear();
        self.known.clear();
        (self.first_row, self.refusal, self.waiting) = (0, NoteId::NONE, NoteId::NONE);
    }

    /// Adds the present leaf as a row, unless one that looks the same is there: that one was found
    /// first, so it serves a more neglected port.
    pub fn add_row(
        &mut self,
        branch: &mut Branch,
        group: &Group,
        search: Option<&Search>,
        (age, status): (Age, Status),
    ) -> Result<(), Oversized> {
        let start = self.summary.terms.len();
        for &end in &group.visible {
            if !end.is_in() {
                branch.send(end.channel())?;
            }
            let term = match (branch.term(end), search.and(self.causes.inputs(end.channel()))) {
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
            self.summary.terms.push((branch.var_end(end), term));
        }
        let terms = &self.summary.terms[start..];
        let is_eventual = |end: &PortId| branch.channels[end.channel()].demand == Demand::Eventual;
        let is_sketch = search.is_some_and(|search| search.manner == Manner::Sketching)
            && branch.first_awaited(group).is_some()
            || group.visible.iter().any(is_eventual);
        if search.is_some() {
            let next = self.summary.rows.len() as u32;
            let first = *self
                .known
                .entry(FxBuildHasher.hash_one((terms, status, is_sketch)))
                .or_insert(next);
            let same = |row: &Row| {
                (row.status, row.is_sketch) == (status, is_sketch)
                    && self.summary.terms[row.terms.range()] == *terms
            };
            if self.summary.rows.get(first as usize).is_some_and(same) {
                self.summary.terms.truncate(start);
                return Ok(());
            }
        }
        self.summary.rows.push(Row {
            terms: Span::since(start, &self.summary.terms),
            age,
            status,
            is_sketch,
        });
        let start = self.ballot.replays.len();
        if status == Status::Complete {
            self.ballot
                .replays
                .extend(search.into_iter().flat_map(Search::answers).map(Replay::Answer));
            let takes = group.visible.iter().filter(|&&end| branch.term(end) == Some(Term::Takes));
            self.ballot.replays.extend(takes.map(|end| Replay::Take(end.channel())));
        }
        let witness =
            (status == Status::Complete).then(|| Span::since(start, &self.ballot.replays));
        self.ballot.witnesses.push(witness);
        Ok(())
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
            let row = branch.problem.rows[id];
            let (first_term, first_replay) = (self.summary.terms.len(), self.ballot.replays.len());
            let mut age = row.age;
            self.ballot.replays.push(Replay::Answer(Answer::Take(table, id)));
            self.scratch.clear();
            for (end, action) in &branch.problem.actions[row.actions.range()] {
                age.add(branch.waits[end.channel()]);
                let term = match (action, branch.wiring.wires[end.channel()].mailbox) {
                    (Action::Put(token), Some(mailbox)) => {
                        let mut token =
                            Token { id: branch.mail.find(mailbox, token), ..token.clone() };
                        if token.id.is_none() {
                            branch.mail.try_send(mailbox, &mut token)?;
                        }
                        token.id.map_or(Term::Fires, Term::Carries)
                    }
                    (
                        Action::Put(Token { id: Some(id), .. }) | Action::Get(Demand::Exactly(id)),
                        _,
                    ) => Term::Carries(*id),
                    _ => Term::Takes,
                };
                self.scratch.push((branch.var_end(*end), term, end.channel()));
            }
            self.scratch.sort_unstable_by_key(|&(end, ..)| end);
            for &(end, term, channel) in &self.scratch {
                self.summary.terms.push((end, term));
                self.ballot.replays.extend((term == Term::Takes).then_some(Replay::Take(channel)));
            }
            self.summary.rows.push(Row {
                terms: Span::since(first_term, &self.summary.terms),
                age,
                status: row.status,
                is_sketch: false,
            });
            self.ballot.witnesses.push(Some(Span::since(first_replay, &self.ballot.replays)));
        }
        self.end_table(branch, store, visible);
        Ok(())
    }

    /// Rejects the present leaf on account of all that its row depends on, so that the search goes
    /// on only where a different row may be found.
    pub fn reject_leaf(
        &mut self,
        branch: &mut Branch,
        store: &Store,
        group: &Group,
        status: Status,
    ) {
        branch.clash(&[], None);
        for end in &group.visible {
            let channel = &branch.channels[end.channel()];
            let nodes = &mut branch.conflict.nodes;
            nodes.extend(channel.fires.map(|_| channel.fires_node));
            nodes.extend(channel.token.as_ref().map(|_| channel.token_node));
            nodes.extend((channel.demand != Demand::Unknown).then_some(channel.demand_node));
        }
        let derived = group.shared.iter().filter(|&&wire| self.causes.inputs(wire).is_some());
        branch.conflict.nodes.extend(derived.map(|&wire| branch.channels[wire].token_node));
        match status {
            Status::Complete => return,
            Status::Waiting => branch.blame_unsettled(group),
            Status::NeedsAbsent => branch.blame_blocked(group),
        }
        if branch.notes.is_some() {
            let is_read_here =
                |end: &PortId| branch.component(branch.channels[end.channel()].ends[1]).is_some();
            let awaits = branch.first_awaited(group).filter(is_read_here).map(Blame::Awaits);
            if let Some(blame) = awaits.or(branch.first_blocked(group).map(Blame::Cycle)) {
                self.waiting = self.waiting.max(branch.note(store, blame));
            }
        }
    }

    /// Notes why the facts' silent ends are silent.
    pub fn note_facts(&mut self, branch: &Branch, group: &Group) {
        let notes = group
            .visible
            .iter()
            .map(|end| branch.nodes[branch.channels[end.channel()].fires_node].note);
        self.refusal = notes.fold(NoteId::NONE, NoteId::max);
    }

    /// Makes a table of the rows added since the last.
    #[inline]
    pub fn end_table(&mut self, branch: &Branch, store: &Store, visible: &[PortId]) {
        let start = self.summary.scope.len();
        self.summary.scope.extend(visible.iter().map(|&end| branch.var_end(end)));
        let rows = Span::since(self.first_row, &self.summary.rows);
        self.summary.tables.push(Table {
            scope: Span::since(start, &self.summary.scope),
            rows,
            refusal: branch.text_of(store, std::mem::take(&mut self.refusal)),
            waiting: branch.text_of(store, std::mem::take(&mut self.waiting)),
        });
        self.ballot.tables.push(rows);
        self.first_row = self.summary.rows.len();
        self.known.clear();
    }

    /// Terms are listed in the order of their variables, which shows that none is there twice.
    #[inline]
    pub fn sort_visible(branch: &Branch, group: &mut Group) {
        group.visible.sort_unstable_by_key(|&end| branch.var_end(end));
    }

    /// How much it holds, in terms and answers.
    pub fn size(&self) -> usize {
        self.summary.terms.len()
            + 16 * self.summary.causes.len()
            + 4 * self.summary.rows.len()
            + self.ballot.replays.len() / 4
    }
}
