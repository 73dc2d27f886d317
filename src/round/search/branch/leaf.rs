//! What a leaf means: whether it is a round, and what it needs from other peers.

use super::Branch;
use crate::round::model::problem::{Action, Demand, Outside, Owner};
use crate::round::model::token::Token;
use crate::round::model::wiring::ActorId;
use crate::round::post::mail::Oversized;
use crate::round::search::actor::State;
use crate::round::search::graph::{Clash, NodeId};
use crate::round::search::groups::Group;
use crate::round::search::notes::Blame;
use crate::round::{PayloadId, Status, Store, Term};
use crate::vm::{ChannelId, PortId};

/// Who has been sent something that calls for a new report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Asked {
    Nobody,
    Children,
}

impl Branch {
    /// Queues the message on `channel`, unless it was sent before or is a ghost.
    pub fn send(&mut self, channel: ChannelId) -> Result<(), Oversized> {
        let token = self.states.channel(channel).token.as_ref().filter(|token| token.is_unsent());
        if let (Some(mailbox), Some(token)) = (self.wiring.route(channel).mailbox, token) {
            let id = self.mail.try_send(mailbox, token)?;
            self.states.set_sent(channel, id);
        }
        Ok(())
    }

    /// The number that the real message on a shared channel has, or would get if it were sent now.
    #[inline]
    pub fn number_for(&self, channel: ChannelId) -> Option<PayloadId> {
        let token = self.states.channel(channel).token.as_ref().filter(|token| !token.is_ghost)?;
        token.id.or_else(|| Some(PayloadId(self.mail.count(self.wiring.route(channel).mailbox?))))
    }

    /// How many messages this peer has sent from `end`, if that is one of its own outputs to another.
    pub fn sent_on(&self, end: PortId) -> Option<u32> {
        let mailbox = self.wiring.route(end.channel()).mailbox.filter(|_| !end.is_in())?;
        Some(self.mail.count(mailbox))
    }

    /// The group's one actor, if that is the application's table and all its ends are visible.
    #[inline]
    pub fn lone_table(&self, group: &Group) -> Option<ActorId> {
        let &[table] = group.actors() else { return None };
        let is_lone = self.actor(table).state == State::Undecided
            && self.party(table).owner == Owner::Application
            && self.ends(table).len() == group.visible().len()
            && !group.visible().is_empty()
            && self.wiring.must_fire().is_empty()
            && self.problem.outside() == Outside::Present;
        is_lone.then_some(table)
    }

    /// The end and the term for the action at `place`, in a row of a [`Branch::lone_table`]. What
    /// it puts is sent.
    #[inline]
    pub fn send_action(&mut self, place: usize) -> Result<(PortId, Term), Oversized> {
        let (end, action) = self.problem.action(place);
        let term = match (action, self.wiring.route(end.channel()).mailbox) {
            (Action::Put(token), Some(mailbox)) => match self.mail.find(mailbox, token) {
                Some(id) => Term::Carries(id),
                None => Term::Carries(self.mail.try_send(mailbox, token)?),
            },
            (Action::Put(Token { id: Some(id), .. }) | Action::Get(Demand::Exactly(id)), _) => {
                Term::Carries(*id)
            }
            _ => Term::Takes,
        };
        Ok((*end, term))
    }

    /// Sends children the messages that they must see before this branch can be decided.
    #[inline]
    pub fn ask_children(&mut self, group: &Group) -> Result<Asked, Oversized> {
        let mut has_asked = false;
        for &id in group.downward() {
            let (route, channel) = (self.wiring.route(id), self.states.channel(id));
            let Some(token) = &channel.token else { continue };
            if let (Some(var), Some(sent)) = (route.transit(), token.id)
                && channel.demand.is_waiting()
            {
                has_asked |= self.mail.release(var, sent);
            }
            let message = token.message.as_ref().filter(|_| token.is_unsent());
            let (Some(message), Some(mailbox)) = (message, route.mailbox) else { continue };
            let is_needed = match channel.demand {
                Demand::Fresh | Demand::Eventual => true,
                Demand::Any => !self.mail.may_go_late(mailbox, message),
                Demand::Unknown | Demand::Exactly(_) | Demand::Unrefused => false,
            };
            if is_needed {
                self.send(id)?;
                has_asked = true;
            }
        }
        Ok(match has_asked {
            true => Asked::Children,
            false if self.problem.has_children() => self.widen_children(group),
            false => Asked::Nobody,
        })
    }

    /// The channels on which a child has to be given a message to read before this leaf can be decided.
    pub fn unread<'a>(&'a self, group: &'a Group) -> impl Iterator<Item = ChannelId> + 'a {
        group.downward().iter().copied().filter(|&id| {
            let channel = self.states.channel(id);
            let is_unread = |token: &Token| match (self.wiring.route(id).transit(), token.id) {
                (Some(var), Some(number)) => !self.mail.prompts.is_released(var, number),
                _ => token.is_unsent(),
            };
            channel.demand.is_waiting() && channel.token.as_ref().is_some_and(is_unread)
        })
    }

    /// Whether the leaf cannot be a row before a child has been asked something.
    pub fn needs_children(&self, group: &Group) -> bool {
        self.needs_unlisted(group) || self.unread(group).next().is_some()
    }

    /// Whether the leaf would have a deep subtree asked something, though it answers no message of
    /// the parent's. If every peer of a long line did that, each would be asked by all above it.
    #[inline]
    pub fn is_speculative(&self, group: &Group) -> bool {
        let is_deep = |table: ActorId| table.is_here() && self.party(table).is_deep;
        let has_read = |end: &PortId| {
            end.is_in() && matches!(self.channel(end.channel()).term(), Some(Term::Carries(_)))
        };
        self.problem.has_children()
            && (self.unread(group).any(|id| is_deep(self.channel(id).getter()))
                || group.partial().iter().any(|&it| is_deep(it) && self.has_taken_rest(it)))
            && !group.visible().iter().any(has_read)
    }

    /// Asks for all rows of each child whose sketch was taken and lacks an input here. That input
    /// may come only after the child has read or answered others, which no sketch shows.
    fn widen_children(&mut self, group: &Group) -> Asked {
        let mut asked = Asked::Nobody;
        for &table in group.actors() {
            if self.actor(table).state != State::Stuck {
                continue;
            }
            let Owner::Child(child) = self.party(table).owner else { continue };
            if self.sketch_lacks_input(table) && self.mail.prompts.widen(child) {
                asked = Asked::Children;
            }
        }
        asked
    }

    pub(super) fn sketch_lacks_input(&self, table: ActorId) -> bool {
        let actions = self.problem.actions(self.actor(table).row);
        let is_sketch =
            actions.iter().any(|(_, action)| matches!(action, Action::Get(Demand::Eventual)));
        let may_lack = |(end, action): &(PortId, Action)| {
            let channel = self.states.channel(end.channel());
            let is_from_here = end.is_in() && channel.putter() != ActorId::OUTSIDE;
            match action {
                Action::Get(Demand::Eventual) => is_from_here && channel.token.is_none(),
                Action::Fire | Action::LeaveOpen => end.is_in(),
                Action::Get(_) | Action::Put(_) => false,
            }
        };
        is_sketch && actions.iter().any(may_lack)
    }

    /// How far a leaf has come. One that is blocked with no help to come is a causal cycle.
    #[inline]
    pub fn status(&mut self, group: &Group) -> Result<Status, Clash> {
        debug_assert!(
            group.actors().iter().all(|&actor| !self.has_question(actor)),
            "at a leaf no actor has a question"
        );
        let (blocked, awaited) = (self.first_blocked(group), self.first_awaited(group));
        if blocked.is_none() && awaited.is_none() {
            return Ok(Status::Complete);
        }
        let actors = group.actors().iter().map(|&actor| self.actor(actor));
        let status = actors
            .filter_map(|actor| match actor.state {
                State::Stuck => Some(self.problem.rows()[actor.row].status),
                State::Undetermined => Some(Status::NeedsAbsent),
                _ => None,
            })
            .fold(Status::Waiting, Status::max);
        if status == Status::NeedsAbsent || awaited.is_some() {
            return Ok(status);
        }
        let clash = match self.answered_sketch(group) {
            Some(id) => {
                let node = self.with_refusal(self.channel(id).getter(), NodeId::FACT);
                self.clash(&[node], Some(Blame::Silent(PortId::input(id))))
            }
            None => self.clash(&[], blocked.map(Blame::Cycle)),
        };
        self.blame_blocked(group);
        Err(clash)
    }

    /// A channel on which a sketch waits, if every child has been sent all that it waits for. Such
    /// a sketch adds nothing to the rows that read those messages.
    fn answered_sketch(&self, group: &Group) -> Option<ChannelId> {
        let mut waiting =
            group.downward().iter().copied().filter(|&id| self.channel(id).demand.is_waiting());
        if waiting.clone().any(|id| self.channel(id).token.is_none()) {
            return None;
        }
        waiting.find(|&id| self.channel(id).demand == Demand::Eventual)
    }

    /// The first actor of the group that has not finished.
    #[inline]
    pub(super) fn first_blocked(&self, group: &Group) -> Option<ActorId> {
        group.actors().iter().copied().find(|&actor| !self.actor(actor).is_done())
    }

    /// The first end of the group that waits for a message from outside the subtree.
    #[inline]
    pub fn first_awaited(&self, group: &Group) -> Option<PortId> {
        let is_awaited =
            |end: &PortId| end.is_in() && self.channel(end.channel()).demand.is_waiting();
        group.visible().iter().copied().find(is_awaited)
    }

    /// Whether a round in which nothing fires would change any component among `actors`.
    pub fn changes_state(
        &mut self,
        store: &mut Store,
        actors: impl Iterator<Item = ActorId>,
    ) -> bool {
        if self.recorder.is_on() {
            return self.weigh_taped(store, actors);
        }
        self.starts.change_state(actors.filter_map(|actor| self.component(actor)), store)
    }

    /// Works that out ahead for one actor, if it is a component that has finished.
    pub fn weigh(&self, actor: ActorId, store: &mut Store, fuel: &mut u64) {
        if let Some(component) = self.component(actor).filter(|_| self.actor(actor).is_done()) {
            self.starts.weigh(component, store, fuel);
        }
    }
}
