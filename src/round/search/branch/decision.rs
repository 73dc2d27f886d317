//! A branch that is a round: reading off what it did, telling the children, and keeping it.

use super::Branch;
use crate::round::model::problem::{Action, Demand};
use crate::round::model::token::Token;
use crate::round::search::graph::NodeId;
use crate::round::{ChildId, Mismatch, PayloadId, Store};
use crate::vm::{ChannelId, Message};

impl Branch {
    /// Whether every actor has finished.
    #[inline]
    pub fn is_complete(&self) -> bool {
        self.states.done().all(|is_done| is_done)
    }

    /// Prepares to apply answers that are known to lead to a leaf, and that are never taken back.
    #[inline]
    pub fn begin_replay(&mut self) {
        self.drop_outlines();
        self.nogoods.clear();
        self.graph.make_facts();
        self.states.stop_trail();
    }

    /// Gives an input that takes any message the one that the decision names.
    pub fn take(&mut self, channel: ChannelId, id: PayloadId) -> Result<(), Mismatch> {
        debug_assert_eq!(self.channel(channel).demand, Demand::Any, "its getter takes any message");
        let token = match self.wiring.route(channel).mailbox {
            Some(mailbox) => self.mail.token(mailbox, id).ok_or(Mismatch)?,
            None => Token::remote(id),
        };
        self.states.set_token(channel, token, NodeId::FACT);
        Ok(())
    }

    /// See [`Solver::decision_for`](crate::round::Solver::decision_for).
    #[inline]
    pub fn decision_for(&mut self, child: ChildId, decision: &mut Vec<u32>) {
        for party in self.problem.parties_of(child) {
            let table = self.party_actor(party);
            debug_assert!(self.actor(table).is_done(), "a child is told only of complete rows");
            let row = self.actor(table).row;
            decision.push(row.0 - self.rows(table).start);
            for (end, action) in self.problem.actions(row) {
                let channel = end.channel();
                let (Action::Get(Demand::Any), Some(token)) =
                    (action, &self.states.channel(channel).token)
                else {
                    continue;
                };
                let id = match (token.id, self.wiring.route(channel).mailbox) {
                    (None, Some(mailbox)) => self.mail.send(mailbox, token),
                    (id, _) => id,
                };
                if let Some(id) = id {
                    self.states.set_sent(channel, id);
                    decision.push(id.0);
                }
            }
        }
    }

    /// The batch that the round chose, unless the application stayed away.
    #[inline]
    pub fn batch(&self) -> Option<usize> {
        let table = self.actor(self.party_actor(self.problem.application()?));
        debug_assert!(table.is_done(), "a batch is read off a round");
        self.problem.rows()[table.row].batch.map(|batch| batch as usize)
    }

    /// The message on a main port, if it fires.
    #[inline]
    pub fn message(&self, handle: usize) -> Option<&Message> {
        self.channel(self.wiring.outer()[handle].channel()).message()
    }

    /// Keeps what the components did, and counts the round towards each channel's wait.
    #[inline]
    pub fn commit(&mut self, store: &mut Store) {
        #[cfg(debug_assertions)]
        self.states.check_complete();
        self.waits.count_round(self.states.fired());
        self.partners.count_round();
        self.starts.commit(store);
    }

    /// Counts a round that needed no search, in which these main ports fired.
    #[inline]
    pub fn count_direct_round(&mut self, handles: impl Iterator<Item = usize>) {
        self.waits.count_round(handles.map(|handle| self.wiring.outer()[handle].channel()));
    }

    /// Takes what this branch has done out of a copy of the store.
    pub fn restore(&self, copy: &mut Store) {
        self.starts.restore(copy);
    }
}
