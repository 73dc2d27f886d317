//! Making one branch the truth: repeating it if need be, and reading off what it did.

use super::mail::Token;
use crate::round::model::problem::{Action, Demand, Problem};
use crate::round::search::branch::{Branch, NodeId, State};
use crate::round::search::guess::Answer;
use crate::round::{Age, ChildId, PayloadId, Solver, Span, Store};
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
    pub(in crate::round) tables: Vec<Span>,
    /// Each complete row's stretch of `replays`.
    pub(in crate::round) witnesses: Vec<Option<Span>>,
    pub(in crate::round) replays: Vec<Replay>,
}

impl Ballot {
    #[inline]
    pub(in crate::round) fn clear(&mut self) {
        self.tables.clear();
        self.witnesses.clear();
        self.replays.clear();
    }

    /// Lets go of its messages, and keeps its buffers.
    pub fn release(&mut self) {
        self.problem.clear();
    }

    /// How much it holds, in entries of some tens of bytes.
    pub fn size(&self) -> usize {
        let problem = &self.problem;
        problem.actions.len() + problem.rows.len() + problem.scope.len() + self.replays.len() + 32
    }
}

/// A decision does not fit the summary that it claims to answer.
#[derive(Clone, Copy, Debug)]
pub struct Mismatch;

impl Branch {
    fn settle_all(&mut self, store: &mut Store) -> Result<(), Mismatch> {
        self.propagate(store, &mut { u64::MAX }).map_err(|_| Mismatch)
    }

    fn take(&mut self, channel: ChannelId, id: PayloadId) -> Result<(), Mismatch> {
        self.channels[channel].token = Some(match self.wiring.wires[channel].mailbox {
            Some(mailbox) => self.mail.token(mailbox, id).ok_or(Mismatch)?,
            None => Token::remote(id),
        });
        Ok(())
    }
}

impl Solver {
    /// Takes away the ballot of the last summary before another search starts, and gives the solver
    /// `spare` to use again.
    pub fn retire(&mut self, spare: Ballot) -> Ballot {
        let mut ballot = std::mem::replace(&mut self.projector.ballot, spare);
        std::mem::swap(&mut ballot.problem, &mut self.engine.branch.problem);
        ballot
    }

    /// Goes back to the branch that the parent decided on: in `ballot`, or else in the last summary.
    /// `decision` is the row of each table, each followed by the messages that it takes.
    pub fn repeat(
        &mut self,
        ballot: Option<&mut Ballot>,
        mut decision: impl Iterator<Item = u32>,
    ) -> Result<(), Mismatch> {
        let (branch, store) = (&mut self.engine.branch, &mut self.store);
        let ballot = match ballot {
            Some(ballot) => {
                std::mem::swap(&mut ballot.problem, &mut branch.problem);
                branch.begin(store).map_err(|_| Mismatch)?;
                branch.settle_all(store)?;
                &*ballot
            }
            None => &self.projector.ballot,
        };
        branch.nogoods.clear();
        (branch.base, branch.keeps_trail) = (NodeId::NEVER, false);
        for rows in &ballot.tables {
            let row = decision.next().ok_or(Mismatch)? as usize;
            let witness =
                ballot.witnesses[rows.range()].get(row).copied().flatten().ok_or(Mismatch)?;
            for replay in &ballot.replays[witness.range()] {
                match *replay {
                    Replay::Answer(answer) => {
                        branch.apply(answer, |_, _| {}).map_err(|_| Mismatch)?;
                        branch.settle_all(store)?;
                    }
                    Replay::Take(channel) => {
                        branch.take(channel, PayloadId(decision.next().ok_or(Mismatch)?))?;
                    }
                }
            }
        }
        let is_complete = branch.actors.iter().all(|actor| actor.state == State::Done);
        if is_complete && decision.next().is_none() { Ok(()) } else { Err(Mismatch) }
    }

    /// Writes a child's part of the decision, in the form that [`Solver::repeat`] reads, and queues
    /// the messages that it takes and has not been sent.
    #[inline]
    pub fn decision_for(&mut self, child: ChildId, decision: &mut Vec<u32>) {
        let branch = &mut self.engine.branch;
        let parties = branch.problem.children[child];
        for table in parties.start..parties.end {
            let table = branch.party_actor(table);
            let row = branch.actors[table].row;
            decision.push(row.0 - branch.rows(table).start);
            for (end, action) in &branch.problem.actions[branch.problem.rows[row].actions.range()] {
                let channel = end.channel();
                if let (Action::Get(Demand::Any), Some(token)) =
                    (action, &mut branch.channels[channel].token)
                {
                    if let (None, Some(mailbox)) = (token.id, branch.wiring.wires[channel].mailbox)
                    {
                        branch.mail.send(mailbox, token);
                    }
                    decision.extend(token.id.map(|id| id.0));
                }
            }
        }
    }

    /// The batch that the round chose, unless the application stayed away.
    #[inline]
    pub fn batch(&self) -> Option<usize> {
        let branch = &self.engine.branch;
        let row = branch.actors[branch.party_actor(branch.problem.application?)].row;
        branch.problem.rows[row].batch.map(|batch| batch as usize)
    }

    /// The message on a main port in the round, if it fires.
    #[inline]
    pub fn message(&self, handle: usize) -> Option<&Message> {
        let branch = &self.engine.branch;
        branch.channels[branch.wiring.outer[handle].channel()].token.as_ref()?.message.as_ref()
    }

    /// Keeps the round. A new attempt must be begun next.
    #[inline]
    pub fn commit(&mut self) {
        let branch = &mut self.engine.branch;
        self.rounds += 1;
        for (channel, wait) in branch.channels.iter().zip(&mut branch.waits) {
            *wait = match channel.fires {
                _ if *wait == 0 => 0,
                Some(true) => Age::SHORTEST_WAIT,
                _ => wait.saturating_add(1),
            };
        }
        branch.starts.drain(..).for_each(|(component, _)| self.store.commit(component));
    }

    /// A copy of the components as the last round left them, whatever is being tried on them now.
    pub fn committed_store(&self) -> Store {
        let mut store = self.store.clone();
        for &(component, start) in &self.engine.branch.starts {
            store.machine(component).undo(start);
            store.machine(component).commit();
        }
        store
    }

    /// How many rounds have been committed.
    #[inline]
    pub fn rounds(&self) -> u64 {
        self.rounds
    }
}
