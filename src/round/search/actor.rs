//! How far one component or table has come in one branch. Only
//! [`States`](super::states::States) changes it.

use super::graph::NodeId;
use crate::round::model::direction::{ByDirection, Direction};
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Problem, RowId};
use crate::round::model::wiring::{ActorId, Wiring};
use crate::vm::PortId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    /// A component can run.
    Ready,
    /// A component needs to know whether this end fires.
    Asks(PortId),
    /// A component needs the message on this end.
    Waits(PortId),
    /// A component needs one of so many values.
    Chooses(u32),
    /// A component has been given this value, and has not run since.
    Chose(u32),
    /// A table has not taken a row yet.
    Undecided,
    /// A table took a row that is not complete.
    Stuck,
    /// A table took a row that stands for those which it leaves out.
    Unlisted,
    /// A component looked into a message after reading a ghost, so what it does next is unknown.
    Blind,
    /// A component asked who holds a port at which anyone might yet come, so likewise.
    Undetermined,
    /// A component has left its block, or a table has taken a complete row.
    Done,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Actor {
    pub state: State,
    /// Its last step, on which all that it does next depends.
    pub node: NodeId,
    /// The inputs that a component has read, directly or through others.
    pub predicate: PredicateId,
    /// How many of its ends fire, and the last that was found to.
    pub firing: ByDirection<u32>,
    pub last_firing: Option<PortId>,
    /// On how many of those it has got or put.
    pub used: u32,
    /// What a component has spent of `max_steps`.
    pub steps: u64,
    /// How often it has run, while the search is being taped.
    pub taped_runs: u32,
    pub has_read_ghost: bool,
    /// The ends that a component last tested and last got from, which explanations name.
    pub last_tested: Option<PortId>,
    pub last_read: Option<PortId>,
    /// A table's row once taken, and how many of its rows are not ruled out.
    pub row: RowId,
    pub rows_left: u32,
    /// How far the search is through a component's outputs and inputs, or a table's
    /// [`Actor::ROWS`].
    pub cursor: ByDirection<u32>,
}

impl Actor {
    /// The cursor that a table uses for its rows.
    pub const ROWS: Direction = Direction::Put;

    /// A component at the start of its block.
    pub const COMPONENT: Actor = Actor {
        state: State::Ready,
        node: NodeId::FACT,
        predicate: PredicateId::EMPTY,
        firing: ByDirection::both(0),
        last_firing: None,
        used: 0,
        steps: 0,
        taped_runs: 0,
        has_read_ghost: false,
        last_tested: None,
        last_read: None,
        row: RowId(0),
        rows_left: 0,
        cursor: ByDirection::both(0),
    };

    #[inline(always)]
    pub fn table(rows: u32) -> Actor {
        Actor { state: State::Undecided, rows_left: rows, ..Actor::COMPONENT }
    }

    #[inline(always)]
    pub fn is_done(&self) -> bool {
        matches!(self.state, State::Done)
    }

    #[inline(always)]
    pub fn firing_count(&self) -> u32 {
        self.firing[Direction::Put] + self.firing[Direction::Get]
    }
}

/// The ends that `actor` holds, but for a component's dormant ones.
#[inline]
pub(crate) fn ends_of<'a>(
    wiring: &'a Wiring,
    problem: &'a Problem,
    actor: ActorId,
) -> &'a [PortId] {
    match (actor.0 as usize).checked_sub(wiring.parts().len()) {
        None => &wiring.ports()[wiring.parts()[actor].all_ports().range()],
        Some(party) => &problem.scopes()[problem.parties()[party].scope.range()],
    }
}
