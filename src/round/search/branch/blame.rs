//! Which steps a leaf depends on. To reject a leaf is to make a conflict of those, so that the
//! search goes on only where something different may be found.

use smallvec::SmallVec;

use super::Branch;
use crate::round::Term;
use crate::round::model::problem::Demand;
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::State;
use crate::round::search::graph::Assumption;
use crate::round::search::groups::Group;
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

impl Branch {
    /// Blames all that is known of the group's visible channels.
    pub fn blame_visible(&mut self, group: &Group) {
        count(Work::Steps, group.visible().len());
        for end in group.visible() {
            let channel = self.states.channel(end.channel());
            self.graph.blame(channel.is_settled().then_some(channel.firing_node));
            self.graph.blame(channel.token.as_ref().map(|_| channel.token_node));
            self.graph.blame((channel.demand != Demand::Unknown).then_some(channel.demand_node));
        }
    }

    /// Blames the puts on these channels, which all have a message, and what those depend on.
    pub fn blame_messages(&mut self, channels: impl Iterator<Item = ChannelId>) {
        self.graph.let_causes_matter(true);
        self.graph.blame(channels.map(|id| {
            debug_assert!(self.states.channel(id).token.is_some(), "only a put can be blamed");
            self.states.channel(id).token_node
        }));
    }

    /// Blames the blocked actors that leave a visible end unsettled, and those that they wait for.
    /// What the others do makes no difference to a row that waits anyway.
    pub fn blame_unsettled(&mut self, group: &Group) {
        let is_unsettled = |end: &&PortId| {
            matches!(self.channel(end.channel()).term(), Some(Term::Open | Term::Fires))
        };
        let mut blamed: SmallVec<[ActorId; 8]> =
            group.visible().iter().filter(is_unsettled).map(|&end| self.holder(end)).collect();
        let mut seen = SmallVec::<[bool; 64]>::new();
        while let Some(id) = blamed.pop() {
            let Some(actor) = self.states.actor_here(id).filter(|actor| !actor.is_done()) else {
                continue;
            };
            seen.resize(self.states.actor_count(), false);
            if std::mem::replace(&mut seen[id.0 as usize], true) {
                continue;
            }
            self.graph.blame([actor.node]);
            self.graph.assume(Assumption::Everything);
            let ends = match &actor.state {
                State::Waits(end) => std::slice::from_ref(end),
                State::Stuck | State::Unlisted => {
                    &self.problem.scopes()[self.party(id).scope.range()]
                }
                _ => &[],
            };
            for input in ends.iter().filter(|end| end.is_in()) {
                let channel = self.states.channel(input.channel());
                match channel.token {
                    Some(_) => self.graph.blame([channel.token_node]),
                    None => blamed.push(channel.putter()),
                }
            }
        }
    }

    /// Blames every actor of the group that is blocked.
    pub fn blame_blocked(&mut self, group: &Group) {
        count(Work::Steps, group.actors().len() + group.downward().len());
        let actors = group.actors().iter().map(|&actor| self.states.actor(actor));
        self.graph.blame(actors.filter(|actor| !actor.is_done()).map(|actor| actor.node));
        // A child that waits might be freed by another message than the one it has been given, or
        // by a real one in place of a ghost. So those puts are to blame too.
        let downward = group.downward().iter().map(|&id| self.states.channel(id));
        let awaited =
            downward.filter(|channel| channel.demand.is_waiting() && channel.token.is_some());
        self.graph.blame(awaited.map(|channel| channel.token_node));
        self.graph.assume(Assumption::Everything);
    }
}
