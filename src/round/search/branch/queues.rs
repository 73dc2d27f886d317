//! The queues in a branch: those whose row follows from the facts, and those that a message is too
//! long for.

use super::{Branch, Halt};
use crate::round::Store;
use crate::round::model::problem::{Owner, PartyId, RowId};
use crate::round::post::mail::Oversized;
use crate::round::search::actor::State;
use crate::round::search::graph::{Clash, NodeId};
use crate::round::search::groups::Group;
use crate::vm::Message;

/// Why a leaf cannot put its message into a queue.
#[derive(Debug)]
pub(crate) enum Misfit {
    /// The partner of an open port goes without. Another leaf may do.
    Refused(Clash),
    Oversized(Oversized),
}

impl Branch {
    /// Works out all that holds without a guess. A queue goes along with whatever is settled of its
    /// channel, so a round that only passes a message into or out of one needs no search.
    #[inline]
    pub fn propagate_facts(&mut self, store: &mut Store, fuel: &mut u64) -> Result<(), Halt> {
        loop {
            self.propagate(store, fuel)?;
            let mut has_news = false;
            for place in 0..self.problem.queues().len() {
                has_news |= self.follow_facts(self.problem.queues()[place])?;
            }
            if !has_news {
                return Ok(());
            }
        }
    }

    /// Has a queue take the one row that is left for it, and tells whether that fires.
    #[inline]
    fn follow_facts(&mut self, party: PartyId) -> Result<bool, Clash> {
        let (table, handle) = (self.party_actor(party), self.queue_handle(party));
        let (channel, rows) =
            (self.channel(self.wiring.outer()[handle].channel()), self.rows(table));
        let fires = channel.fires();
        if self.actor(table).state != State::Undecided
            || !channel.is_settled()
            || self.explains()
            || fires && self.partners.queues().get(handle).is_some_and(|it| it.limit.is_some())
        {
            return Ok(false);
        }
        self.take_row(table, RowId(if fires { rows.start } else { rows.end - 1 }), NodeId::FACT)?;
        Ok(fires)
    }

    #[inline]
    fn queue_handle(&self, party: PartyId) -> usize {
        let owner = self.problem.parties()[party].owner;
        debug_assert!(matches!(owner, Owner::Queue(_)), "only queues are listed as such");
        if let Owner::Queue(handle) = owner { handle as usize } else { 0 }
    }

    /// Fails if a leaf puts into a queue what its getter does not accept.
    #[inline]
    pub fn check_queues(&mut self, group: &Group) -> Result<(), Misfit> {
        if self.problem.queues().is_empty() {
            return Ok(());
        }
        let first_table = group.actors().partition_point(|&actor| self.component(actor).is_some());
        for &table in &group.actors()[first_table..] {
            let Owner::Queue(handle) = self.party(table).owner else { continue };
            let handle = handle as usize;
            let Some(queue) = self.partners.queues().get(handle) else { continue };
            let is_too_long =
                |limit: &usize| self.message(handle).is_some_and(|it| it.len() > *limit);
            let Some(limit) = queue.limit.filter(is_too_long) else { continue };
            if !queue.is_open {
                return Err(Misfit::Oversized(Oversized { handle, limit }));
            }
            let token_node = self.channel(self.wiring.outer()[handle].channel()).token_node;
            return Err(Misfit::Refused(self.clash(&[self.actor(table).node, token_node], None)));
        }
        Ok(())
    }

    /// The ports of the queues that fire in a round, each with its message.
    #[inline]
    pub fn fired_queues(&self) -> impl Iterator<Item = (usize, &Message)> {
        let handles = self.problem.queues().iter().map(|&party| self.queue_handle(party));
        handles.filter_map(|handle| Some((handle, self.message(handle)?)))
    }
}
