//! Finds a table's next row that could fit the branch. Looking costs far less than trying.

use smallvec::SmallVec;

use super::branch::{Branch, Cause, Clash, NodeId, State};
use super::explain::Blame;
use crate::round::model::problem::{Action, Demand, RowId};
use crate::round::model::wiring::{ActorId, side};
use crate::round::{Age, Store};
use crate::vm::PortId;

/// The step that rules a row out, and the end that lacks what the other needs.
type Obstacle = (NodeId, PortId);

impl Branch {
    /// The rows passed over become part of what the table depends on.
    pub fn next_row(
        &mut self,
        store: &Store,
        table: ActorId,
        order: &[(Age, RowId)],
    ) -> Result<RowId, Clash> {
        let first = self.actors[table].cursor[0] as usize;
        let mut obstacles = SmallVec::<[Obstacle; 16]>::new();
        let found = order[first..].iter().position(|&(_, row)| {
            let obstacle =
                if self.excluded[row] { return false } else { self.obstacle(table, row) };
            let is_new = |new: &Obstacle| !obstacles.iter().rev().take(16).any(|old| old == new);
            obstacles.extend(obstacle.filter(is_new));
            obstacle.is_none()
        });
        self.rows_passed += found.unwrap_or(order.len() - first) as u64;
        if found != Some(0) {
            self.save(table, None);
        }
        for (node, silent) in obstacles {
            self.learn(table, node);
            if self.notes.is_some() {
                let note = self.note(store, Blame::Silent(silent));
                let node = self.node(Cause::Read(table), [self.actors[table].node, NodeId::FACT]);
                self.nodes[node].note = self.nodes[node].note.max(note);
                let holder = self.holder(silent);
                self.actors[table].node = self.with_refusal(holder, node);
            }
        }
        let Some(place) = found.map(|skipped| first + skipped) else {
            return Err(self.clash(&[self.actors[table].node], None));
        };
        self.actors[table].cursor[0] = place as u32;
        Ok(order[place].1)
    }

    #[inline]
    fn obstacle(&self, table: ActorId, row: RowId) -> Option<Obstacle> {
        let actions = &self.problem.actions[self.problem.rows[row].actions.range()];
        let mut firing = 0;
        for (end, action) in actions {
            let (id, channel) = (end.channel(), &self.channels[end.channel()]);
            firing += u32::from(channel.fires == Some(true));
            let putter = self.actors.get(channel.ends[0].0 as usize);
            match (action, &channel.token) {
                (Action::Fire | Action::LeaveOpen, _)
                    if matches!(channel.demand, Demand::Exactly(_)) =>
                {
                    return Some((channel.demand_node, *end));
                }
                (Action::LeaveOpen, _) => {}
                _ if channel.fires == Some(false) => {
                    return Some((channel.fires_node, end.other()));
                }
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
        let actor = &self.actors[table];
        if firing == actor.firing[0] + actor.firing[1] {
            return None;
        }
        let earlier = |end: &PortId| self.channels[end.channel()].earlier[side(*end)];
        let mut ends = std::iter::successors(actor.last_firing, earlier).take(MAX_ENDS_SEARCHED);
        let omitted = ends.find(|end| actions.iter().all(|(other, _)| other != end))?;
        Some((self.channels[omitted.channel()].fires_node, omitted))
    }
}

/// Beyond this, taking the row is the cheaper way to find the end that it omits.
const MAX_ENDS_SEARCHED: usize = 8;
