//! What the atoms of claims mean in one language, and which of its runs count.

use super::AtomId;
use crate::verify::blocks::{Blocks, LocalId};
use crate::verify::environment::Seating;
use crate::verify::search::RoundSearch;
use crate::vm::{ChannelId, ComponentId, Machine, Message, Program};

crate::index::index! {
    /// Someone who is owed turns. A run does not count if, from some point on, every round passes
    /// one of these over: that is weak fairness.
    pub TurnId
}

/// Who has the say on whether a channel fires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Say {
    /// The environment, which also chooses what it puts, and may never offer anything again.
    Environment,
    /// The connector.
    Connector,
    /// The connector, which takes no silent round while one could fire such channels alone.
    Progress,
}

/// Gives the atoms their meaning. One that is true of a state is true at each round from it.
pub trait Vocabulary {
    /// Who has the say on a channel.
    fn say(&self, channel: ChannelId) -> Say;

    /// Whether each atom, from the first on, is true of a state. An error says why it has no value.
    fn atoms_in(&mut self, state: &StateView) -> Vec<Result<bool, String>>;

    /// The further atoms that a round makes true.
    fn atoms_of(&self, _: &RoundView, _: &mut Vec<AtomId>) {}

    /// Who has a turn in a round.
    fn turns_of(&self, round: &RoundView, turns: &mut Vec<TurnId>);

    /// Which runs count, in a sentence or a few.
    fn assumptions(&self) -> String;

    /// What to say of the main ports that could fire all through a loop, and do not.
    fn advice(&self, _: &[ChannelId]) -> Option<String> {
        None
    }
}

/// A state, for a [`Vocabulary`] to read.
pub struct StateView<'a> {
    pub(in crate::verify) blocks: &'a Blocks,
    pub(in crate::verify) state: &'a [LocalId],
}

impl StateView<'_> {
    /// The code of the machines.
    pub fn program(&self) -> &Program {
        &self.blocks.network.program
    }

    /// A component's machine.
    pub fn machine(&self, component: ComponentId) -> Machine {
        self.blocks.machine(component, self.state[component])
    }

    /// A number that is the same whenever that machine is.
    pub fn version(&self, component: ComponentId) -> u32 {
        self.state[component].0
    }

    pub(super) fn is_held(&self, seat: usize) -> bool {
        let seating = Seating(&self.state[self.blocks.network.components.len()..]);
        seating.partners().nth(seat).is_some_and(|partner| partner != 0)
    }
}

/// A round, for a [`Vocabulary`] to read.
pub struct RoundView<'a>(pub(super) &'a RoundSearch);

impl RoundView<'_> {
    /// The channels that fire.
    pub fn fired(&self) -> &[ChannelId] {
        &self.0.fired
    }

    /// The message on a channel, if it fires.
    pub fn message(&self, channel: ChannelId) -> Option<&Message> {
        self.0.message(channel).map(|id| self.0.blocks.message(id))
    }
}
