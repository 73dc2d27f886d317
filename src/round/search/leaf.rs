//! What a leaf means: whether it is a round, and what it needs from other peers.

use smallvec::SmallVec;

use super::branch::{Branch, Clash, NodeId, Reliance, State};
use super::explain::Blame;
use super::groups::Group;
use crate::round::exchange::mail::{Oversized, Token};
use crate::round::model::problem::{Action, Demand, Owner};
use crate::round::model::wiring::ActorId;
use crate::round::{Status, Store, Term, VarEnd};
use crate::vm::{ChannelId, PortId, Stop, Unasked};

/// A component that takes longer than this to reach its next block counts as changing.
const MAX_IDLE_STEPS: u64 = 100_000;

impl Branch {
    /// Queues the message on `channel`, unless it was sent before.
    pub fn send(&mut self, channel: ChannelId) -> Result<(), Oversized> {
        match (self.wiring.wires[channel].mailbox, &mut self.channels[channel].token) {
            (Some(mailbox), Some(token @ Token { id: None, is_ghost: false, .. })) => {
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
            && self.party(table).owner == Owner::Application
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
            if let (
                Some(var),
                Demand::Fresh | Demand::Eventual,
                Some(Token { id: Some(sent), .. }),
            ) = (self.wiring.wires[id].passage(), channel.demand, &channel.token)
            {
                has_asked |= self.mail.release(var, *sent);
            }
            let unsent =
                channel.token.as_ref().filter(|token| token.id.is_none() && !token.is_ghost);
            let message = unsent.and_then(|token| token.message.as_ref());
            let (Some(message), Some(mailbox)) = (message, self.wiring.wires[id].mailbox) else {
                continue;
            };
            let is_needed = match channel.demand {
                Demand::Fresh | Demand::Eventual => true,
                Demand::Any => !self.mail.may_go_late(mailbox, message),
                Demand::Unknown | Demand::Exactly(_) => false,
            };
            if is_needed {
                self.send(id)?;
                has_asked = true;
            }
        }
        Ok(has_asked || !self.problem.children.is_empty() && self.widen_children(group))
    }

    /// Asks for the rows behind a child's sketch, unless it has been given all that it could be
    /// waiting for. It may have to read or answer some messages before it comes to the others.
    fn widen_children(&mut self, group: &Group) -> bool {
        let mut has_asked = false;
        for &table in group.actors.iter().filter(|&&actor| self.actors[actor].state == State::Stuck)
        {
            let Owner::Child(child) = self.party(table).owner else { continue };
            let actions =
                &self.problem.actions[self.problem.rows[self.actors[table].row].actions.range()];
            let is_sketch =
                actions.iter().any(|(_, action)| matches!(action, Action::Get(Demand::Eventual)));
            let may_lack = |(end, action): &(PortId, Action)| {
                let channel = &self.channels[end.channel()];
                let is_from_here = end.is_in() && channel.ends[0] != ActorId::OUTSIDE;
                match action {
                    Action::Get(Demand::Eventual) => is_from_here && channel.token.is_none(),
                    Action::Fire | Action::LeaveOpen => end.is_in(),
                    Action::Get(_) | Action::Put(_) => false,
                }
            };
            if is_sketch && actions.iter().any(may_lack) && self.mail.widened.insert(child) {
                self.mail.widenings.push(child);
                has_asked = true;
            }
        }
        has_asked
    }

    /// How far a leaf has come. One that is blocked with no help to come is a causal cycle.
    #[inline]
    pub fn status(&mut self, group: &Group) -> Result<Status, Clash> {
        let (blocked, awaited) = (self.first_blocked(group), self.first_awaited(group));
        if blocked.is_none() && awaited.is_none() {
            return Ok(Status::Complete);
        }
        let stuck = group
            .actors
            .iter()
            .map(|&actor| &self.actors[actor])
            .filter(|actor| actor.state == State::Stuck);
        let status = stuck
            .map(|actor| self.problem.rows[actor.row].status)
            .fold(Status::Waiting, Status::max);
        if status == Status::NeedsAbsent || awaited.is_some() {
            return Ok(status);
        }
        let clash = match self.answered_sketch(group) {
            Some(id) => {
                let node = self.with_refusal(self.channels[id].ends[1], NodeId::FACT);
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
            group.downward.iter().copied().filter(|&id| self.channels[id].demand.is_waiting());
        if waiting.clone().any(|id| self.channels[id].token.is_none()) {
            return None;
        }
        waiting.find(|&id| self.channels[id].demand == Demand::Eventual)
    }

    #[inline]
    pub fn first_blocked(&self, group: &Group) -> Option<ActorId> {
        group.actors.iter().copied().find(|&actor| self.actors[actor].state != State::Done)
    }

    #[inline]
    pub fn first_awaited(&self, group: &Group) -> Option<PortId> {
        let is_awaited =
            |end: &PortId| end.is_in() && self.channels[end.channel()].demand.is_waiting();
        group.visible.iter().copied().find(is_awaited)
    }

    /// Blames the blocked actors that leave a visible end unsettled, and those that they wait for.
    /// What the others do makes no difference to a row that waits anyway.
    pub fn blame_unsettled(&mut self, group: &Group) {
        let is_unsettled =
            |end: &&PortId| matches!(self.term(**end), Some(Term::Open | Term::Fires));
        let mut blamed: SmallVec<[ActorId; 8]> =
            group.visible.iter().filter(is_unsettled).map(|&end| self.holder(end)).collect();
        let mut seen = SmallVec::<[bool; 64]>::new();
        while let Some(id) = blamed.pop() {
            let Some(actor) =
                self.actors.get(id.0 as usize).filter(|actor| actor.state != State::Done)
            else {
                continue;
            };
            seen.resize(self.actors.len(), false);
            if std::mem::replace(&mut seen[id.0 as usize], true) {
                continue;
            }
            self.conflict.nodes.push(actor.node);
            self.conflict.reliances.push(Reliance::Everything);
            let inputs = match &actor.state {
                State::Waits(end) => std::slice::from_ref(end),
                State::Stuck => &self.problem.scope[self.party(id).scope.range()],
                _ => &[],
            };
            for channel in
                inputs.iter().filter(|end| end.is_in()).map(|end| &self.channels[end.channel()])
            {
                match channel.token {
                    Some(_) => self.conflict.nodes.push(channel.token_node),
                    None => blamed.push(channel.ends[0]),
                }
            }
        }
    }

    pub fn blame_blocked(&mut self, group: &Group) {
        let actors = group.actors.iter().map(|&actor| &self.actors[actor]);
        self.conflict
            .nodes
            .extend(actors.filter(|actor| actor.state != State::Done).map(|actor| actor.node));
        // With another message, or a real one for a ghost, a child might have been asked.
        let downward = group.downward.iter().map(|&id| &self.channels[id]);
        let awaited =
            downward.filter(|channel| channel.demand.is_waiting() && channel.token.is_some());
        self.conflict.nodes.extend(awaited.map(|channel| channel.token_node));
        self.conflict.reliances.push(Reliance::Everything);
    }

    /// Whether a round in which nothing fires would change any of these components.
    pub fn stirs(&self, store: &mut Store, actors: impl Iterator<Item = ActorId>) -> bool {
        actors.filter_map(|actor| self.component(actor)).any(|component| {
            let Ok(place) = self.starts.binary_search_by(|start| component.cmp(&start.0)) else {
                return false;
            };
            let end = store.machine(component).mark();
            let stop = store.run(component, &mut 0, &mut { MAX_IDLE_STEPS }, &mut Unasked);
            let machine = &store.network.components[component].machine;
            let stirs = stop != Stop::EnteredBlock
                || machine.differs_from(&store.network.program, self.starts[place].1);
            store.machine(component).undo(end);
            stirs
        })
    }

    pub fn var_end(&self, end: PortId) -> VarEnd {
        VarEnd::new(self.wiring.wires[end.channel()].var.unwrap_or_default(), end.is_in())
    }

    /// `None` if the end is silent.
    pub fn term(&self, end: PortId) -> Option<Term> {
        let channel = &self.channels[end.channel()];
        let id = channel.token.as_ref().and_then(|token| token.id);
        Some(match (channel.fires, id, channel.demand) {
            (Some(false), ..) => return None,
            (None, ..) => Term::Open,
            (_, Some(id), _) | (_, _, Demand::Exactly(id)) => Term::Carries(id),
            (.., Demand::Any) => Term::Takes,
            (.., Demand::Fresh | Demand::Eventual) => Term::Waits,
            (.., Demand::Unknown) => Term::Fires,
        })
    }
}
