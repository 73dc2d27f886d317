//! What a leaf means: whether it is a round, what it needs from other peers, and how it looks from
//! outside the subtree.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::branch::{Branch, Clash, State};
use super::causes::Causes;
use super::commit::{Ballot, Replay};
use super::explain::{Blame, NoteId};
use super::groups::Group;
use super::mail::{Oversized, Token};
use super::problem::{Action, Demand, RowId};
use super::search::{Answer, Search};
use super::store::Unasked;
use super::wiring::ActorId;
use super::{Age, Predicate, Row, Span, Status, Store, Summary, Table, Term, VarEnd};
use crate::vm::{ChannelId, PortId, Stop};

/// A component that takes longer than this to reach its next block counts as changing.
const MAX_IDLE_STEPS: u64 = 100_000;

impl Branch {
    /// Queues the message on `channel`, unless it was sent before.
    pub fn send(&mut self, channel: ChannelId) -> Result<(), Oversized> {
        match (self.wiring.wires[channel].mailbox, &mut self.channels[channel].token) {
            (Some(mailbox), Some(token @ Token { id: None, .. })) => {
                self.mail.try_send(mailbox, token)
            }
            _ => Ok(()),
        }
    }

    /// The group's one actor, if that is this peer's own table, and faces only the outside.
    #[inline]
    pub fn lone_table(&self, group: &Group) -> Option<ActorId> {
        let &[table] = &group.actors[..] else { return None };
        let is_lone = self.actors[table].state == State::Undecided
            && self.party(table).owner == super::problem::Owner::Application
            && self.ends(table).len() == group.visible.len()
            && !group.visible.is_empty()
            && self.wiring.insisting.is_empty();
        is_lone.then_some(table)
    }

    /// Sends children the messages that they must see before this branch can be decided, and
    /// tells whether there were any.
    #[inline]
    pub fn ask_children(&mut self, group: &Group) -> Result<bool, Oversized> {
        let mut has_asked = false;
        for &id in &group.downward {
            let channel = &self.channels[id];
            if let (Some(var), Demand::Fresh, Some(Token { id: Some(sent), .. })) =
                (self.wiring.wires[id].passage(), channel.demand, &channel.token)
            {
                has_asked |= self.mail.release(var, *sent);
            }
            let unsent = channel.token.as_ref().filter(|token| token.id.is_none());
            let message = unsent.and_then(|token| token.message.as_ref());
            let (Some(message), Some(mailbox)) = (message, self.wiring.wires[id].mailbox) else {
                continue;
            };
            let is_needed = match channel.demand {
                Demand::Fresh => true,
                Demand::Any => !self.mail.may_go_late(mailbox, message),
                Demand::Unknown | Demand::Exactly(_) => false,
            };
            if is_needed {
                self.send(id)?;
                has_asked = true;
            }
        }
        Ok(has_asked)
    }

    /// How far a leaf has come. One that is blocked with no help to come is a causal cycle.
    #[inline]
    pub fn status(&mut self, group: &Group) -> Result<Status, Clash> {
        let Some(blocked) = self.first_blocked(group) else { return Ok(Status::Complete) };
        let is_hoping = |&actor: &ActorId| {
            let state = &self.actors[actor];
            state.state == State::Stuck && self.problem.rows[state.row].status == Status::Hoping
        };
        if group.actors.iter().any(is_hoping) {
            return Ok(Status::Hoping);
        }
        let is_awaited =
            |end: &PortId| end.is_in() && self.channels[end.channel()].demand == Demand::Fresh;
        if group.visible.iter().any(is_awaited) {
            return Ok(Status::Waiting);
        }
        let clash = self.clash(&[], Some(Blame::Cycle(blocked)));
        self.blame_blocked(group);
        Err(clash)
    }

    #[inline]
    fn first_blocked(&self, group: &Group) -> Option<ActorId> {
        group.actors.iter().copied().find(|&actor| self.actors[actor].state != State::Done)
    }

    pub fn blame_blocked(&mut self, group: &Group) {
        for actor in group.actors.iter().map(|&actor| &self.actors[actor]) {
            self.conflict.nodes.extend((actor.state != State::Done).then_some(actor.node));
            // Waiting for a message from outside was a guess too.
            if let State::Waits(end) = actor.state {
                let channel = &self.channels[end.channel()];
                self.conflict
                    .nodes
                    .extend((channel.demand == Demand::Fresh).then_some(channel.demand_node));
            }
        }
        self.conflict.unused.push(None);
    }

    /// Whether a round in which nothing fires would change any of these components.
    pub fn stirs(&self, store: &mut Store, actors: impl Iterator<Item = ActorId>) -> bool {
        actors.filter_map(|actor| self.component(actor)).any(|component| {
            let Ok(place) = self.starts.binary_search_by(|start| component.cmp(&start.0)) else {
                return false;
            };
            let end = store.machine(component).mark();
            let stop = store.run(component, &mut 0, &mut { MAX_IDLE_STEPS }, &mut Unasked);
            let machine = &store.network.components[component as usize].machine;
            let stirs = stop != Stop::EnteredBlock
                || machine.differs_from(&store.network.program, self.starts[place].1);
            store.machine(component).undo(end);
            stirs
        })
    }

    fn var_end(&self, end: PortId) -> VarEnd {
        VarEnd::new(self.wiring.wires[end.channel()].var.unwrap_or_default(), end.is_in())
    }

    /// `None` if the end is silent.
    fn term(&self, end: PortId) -> Option<Term> {
        let channel = &self.channels[end.channel()];
        let id = channel.token.as_ref().and_then(|token| token.id);
        Some(match (channel.fires, id, channel.demand) {
            (Some(false), ..) => return None,
            (None, ..) => Term::Open,
            (_, Some(id), _) | (_, _, Demand::Exactly(id)) => Term::Carries(id),
            (.., Demand::Any) => Term::Takes,
            (.., Demand::Fresh) => Term::Waits,
            (.., Demand::Unknown) => Term::Fires,
        })
    }
}

/// Builds a summary, and the ballot that remembers one branch for each of its rows.
#[derive(Debug, Default)]
pub(super) struct Projector {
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
        if search.is_some() {
            let next = self.summary.rows.len() as u32;
            let first = *self.known.entry(FxBuildHasher.hash_one((terms, status))).or_insert(next);
            let same =
                |row: &Row| row.status == status && self.summary.terms[row.terms.range()] == *terms;
            if self.summary.rows.get(first as usize).is_some_and(same) {
                self.summary.terms.truncate(start);
                return Ok(());
            }
        }
        self.summary.rows.push(Row { terms: Span::since(start, &self.summary.terms), age, status });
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
            });
            self.ballot.witnesses.push(Some(Span::since(first_replay, &self.ballot.replays)));
        }
        self.end_table(branch, store, visible);
        Ok(())
    }

    /// Rejects the present leaf on account of all that its row depends on, so that the search goes
    /// on only where a different row may be found.
    pub fn reject_leaf(&mut self, branch: &mut Branch, store: &Store, group: &Group) {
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
        if let Some(blocked) = branch.first_blocked(group) {
            branch.blame_blocked(group);
            if branch.notes.is_some() {
                self.waiting = self.waiting.max(branch.note(store, Blame::Cycle(blocked)));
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
