//! An order of questions that goes with the flow of messages.
//!
//! A table's row may ask for one message, and a component may refuse another. If that is settled
//! before the components upstream have run, the search must find the way through them that gives the
//! right message, among all their ways together. Going downstream, it meets each choice with the
//! message in hand, and what it learns of one stage holds however the message came there.

use super::Branch;
use super::answer::has_question;
use crate::round::model::problem::{Action, Demand, RowId};
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::State;
use crate::round::search::schedule::Urgency;
use crate::round::search::states::States;
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

/// Of a table's ends that fire, only so many are looked at for a message that is still to come.
const MAX_ENDS_AWAITED: usize = 8;

/// Whether an actor of this search may yet put on `id`.
fn is_to_come(states: &States, id: ChannelId) -> bool {
    let channel = states.channel(id);
    channel.token.is_none() && states.actor_here(channel.putter()).is_some_and(|it| !it.is_done())
}

/// Whether `actor` has a question, and is no table that has an input to wait for.
fn is_due(states: &States, actor: ActorId) -> bool {
    let is_awaited = |end: PortId| end.is_in() && is_to_come(states, end.channel());
    has_question(states, actor)
        && (states.actor(actor).state != State::Undecided
            || !states.firing_ends(actor).take(MAX_ENDS_AWAITED).any(is_awaited))
}

impl Branch {
    /// Has the rest of the search of these `actors` keep to this order. No guess may be open.
    pub fn go_with_flow(&mut self, actors: &[ActorId]) {
        self.schedule.follow_flow();
        for &actor in actors {
            count(Work::Steps, 1 + self.ends(actor).len());
            for place in 0..self.ends(actor).len() {
                let id = self.ends(actor)[place].channel();
                if self.channel(id).fires() && self.fed_by(id) == Some(actor) {
                    self.schedule.urge(actor, Urgency::Fed);
                }
            }
        }
    }

    #[inline(always)]
    pub fn follows_flow(&self) -> bool {
        self.schedule.follows_flow()
    }

    /// The actor that can move the message of a channel that fires, unless that is a component
    /// which has yet to make it.
    fn fed_by(&self, id: ChannelId) -> Option<ActorId> {
        let channel = self.channel(id);
        let actor = match channel.putter() {
            putter if channel.token.is_some() || putter == ActorId::OUTSIDE => channel.getter(),
            putter => Some(putter).filter(|&it| self.component(it).is_none())?,
        };
        Some(actor).filter(|actor| actor.is_here())
    }

    /// Has the search turn to that actor.
    #[inline(never)]
    pub(super) fn feed(&mut self, id: ChannelId) {
        if let Some(actor) = self.fed_by(id) {
            self.schedule.urge(actor, Urgency::Fed);
        }
    }

    /// The urgent actor that is to be asked next.
    #[inline(never)]
    pub(super) fn next_in_flow(&mut self) -> Option<ActorId> {
        let Branch { schedule, states, .. } = self;
        let next = |urgency| schedule.next_urgent(urgency, |actor| is_due(states, actor));
        [Urgency::Fed, Urgency::Fires].into_iter().find_map(next)
    }

    /// A channel on which `row` would not take just any message, and whose message is still to come.
    pub fn choosy_input(&self, row: RowId) -> Option<ChannelId> {
        let actions = self.problem.actions(row).iter().inspect(|_| count(Work::Rows, 1));
        actions
            .filter(|(_, action)| matches!(action, Action::Get(Demand::Exactly(_) | Demand::Fresh)))
            .map(|(end, _)| end.channel())
            .find(|&id| is_to_come(&self.states, id))
    }
}
