//! Finds a table's next row that could fit the branch. Looking costs far less than trying.

use smallvec::SmallVec;

use super::Branch;
use crate::round::model::problem::{Action, Demand, RowId};
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::{Actor, State};
use crate::round::search::graph::{Cause, Clash, NodeId};
use crate::round::search::notes::Blame;
use crate::round::{Age, Status, Store};
use crate::vm::PortId;
use crate::work::{Work, count};

/// Beyond this, taking the row is the cheaper way to find the end that it omits.
const MAX_ENDS_SEARCHED: usize = 8;

/// The step that rules a row out, and the end that lacks what the other needs.
type Obstacle = (NodeId, PortId);

impl Branch {
    /// The next row in `order` that has no obstacle. The obstacles of the rows passed over become
    /// part of what the table depends on, and their number is added to `passed`.
    pub fn next_row(
        &mut self,
        store: &Store,
        table: ActorId,
        order: &[(Age, RowId)],
        passed: &mut u64,
    ) -> Result<RowId, Clash> {
        debug_assert_eq!(self.actor(table).state, State::Undecided, "the table has no row yet");
        let first = self.actor(table).cursor[Actor::ROWS] as usize;
        let mut obstacles = SmallVec::<[Obstacle; 16]>::new();
        let found = order[first..].iter().position(|&(_, row)| {
            if self.states.is_excluded(row) {
                return false;
            }
            let obstacle = self.obstacle(table, row);
            let is_new = |new: &Obstacle| !obstacles.iter().rev().take(16).any(|old| old == new);
            obstacles.extend(obstacle.filter(is_new));
            obstacle.is_none()
        });
        *passed += found.unwrap_or(order.len() - first) as u64;
        if found != Some(0) {
            self.states.save(table, None);
        }
        for (node, silent) in obstacles {
            self.depend(table, node);
            if self.explains() {
                let note = self.note(store, Blame::Silent(silent));
                let node = self.graph.add_noted(Cause::Read(table), self.actor(table).node, note);
                let node = self.with_refusal(self.holder(silent), node);
                self.states.set_node(table, node);
            }
        }
        let Some(place) = found.map(|skipped| first + skipped) else {
            return Err(self.clash(&[self.actor(table).node], None));
        };
        self.states.set_cursor(table, Actor::ROWS, place as u32);
        Ok(order[place].1)
    }

    #[inline]
    fn obstacle(&self, table: ActorId, row: RowId) -> Option<Obstacle> {
        let actions = self.problem.actions(row);
        count(Work::Rows, 1 + actions.len());
        let mut firing = 0;
        for (end, action) in actions {
            let (id, channel) = (end.channel(), self.channel(end.channel()));
            firing += u32::from(channel.fires());
            let putter = self.states.actor_here(channel.putter());
            match (action, &channel.token) {
                (Action::Fire | Action::LeaveOpen, _)
                    if matches!(channel.demand, Demand::Exactly(_)) =>
                {
                    return Some((channel.demand_node, *end));
                }
                (Action::LeaveOpen, _) => {}
                _ if channel.is_silent() => return Some((channel.firing_node, end.other())),
                (Action::Get(demand), Some(token)) if !self.meets(id, token.id, *demand) => {
                    return Some((channel.token_node, *end));
                }
                (Action::Get(Demand::Exactly(_)), None) => match putter {
                    Some(putter) if putter.state == State::Stuck => {
                        return Some((putter.node, end.other()));
                    }
                    _ => {}
                },
                (Action::Put(token), _)
                    if token.id.is_some() && !self.meets(id, token.id, channel.demand) =>
                {
                    return Some((channel.demand_node, end.other()));
                }
                _ => {}
            }
        }
        if firing == self.actor(table).firing_count()
            || self.problem.rows()[row].status == Status::Unlisted
        {
            return None;
        }
        let mut ends = self.states.firing_ends(table).take(MAX_ENDS_SEARCHED);
        let omitted = ends.find(|end| actions.iter().all(|(other, _)| other != end))?;
        Some((self.channel(omitted.channel()).firing_node, omitted))
    }
}
