//! Claims in a branch: those that a parent's request makes of this peer's visible channels, and
//! those that a child's vetoes forbid.

use super::Branch;
use crate::round::Claim;
use crate::round::model::problem::{Demand, RowId};
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::{State, ends_of};
use crate::round::search::bans::Watch;
use crate::round::search::graph::{Cause, Clash, NodeId};
use crate::round::search::schedule::Urgency;
use crate::vm::ChannelId;
use crate::work::{Work, count};

impl Branch {
    /// The step by which `claim` has come to be true of a channel, if it has.
    fn upholds(&self, id: ChannelId, claim: Claim) -> Option<NodeId> {
        count(Work::Steps, 1);
        let channel = self.channel(id);
        if !claim.is_about_message() {
            let holds = channel.is_settled() && Claim::firing(channel.fires()) == claim;
            return holds.then_some(channel.firing_node);
        }
        let sent = channel.token.as_ref().and_then(|token| token.id);
        let known = sent.map(|id| (Claim::Carries(id), channel.token_node));
        let mut known = known.into_iter().chain(self.states.claim(id));
        known.find(|known| known.0.implies(claim)).map(|(_, node)| node)
    }

    /// How many vetoes have been looked at since the last call.
    #[inline(always)]
    pub fn take_veto_work(&mut self) -> u64 {
        self.bans.take_work()
    }

    /// Lets a visible channel that fires have only such a message.
    pub(super) fn expect(
        &mut self,
        id: ChannelId,
        claim: Claim,
        node: NodeId,
    ) -> Result<(), Clash> {
        self.states.set_claim(id, claim, node);
        self.check_nogoods(id)
    }

    /// Fails if what has just been learnt of a channel is not as expected, or completes a veto.
    #[inline(never)]
    pub(super) fn check_claims(&mut self, id: ChannelId) -> Result<(), Clash> {
        self.check_expectation(id)?;
        let mut watches = self.bans.take(id).into_iter();
        let result = watches.try_for_each(|watch| {
            if self.has_taken_rest(watch.table) { self.watch(watch) } else { Ok(()) }
        });
        watches.for_each(|watch| self.bans.file(id, watch));
        result
    }

    /// A ghost may yet turn out to be anything, but a getter that waits has not read what has come.
    fn check_expectation(&mut self, id: ChannelId) -> Result<(), Clash> {
        let channel = self.channel(id);
        let is_input = channel.putter() == ActorId::OUTSIDE;
        let is_visible = is_input || channel.getter() == ActorId::OUTSIDE;
        let Some((claim, node)) = self.states.claim(id).filter(|_| is_visible) else {
            return Ok(());
        };
        let token = channel.token.as_ref().filter(|token| !token.is_ghost).map(|token| token.id);
        let at_odds = match (claim, token, channel.demand) {
            (_, Some(Some(id)), _) if !Claim::Carries(id).implies(claim) => channel.token_node,
            (Claim::Carries(_), Some(None), _) => channel.token_node,
            (Claim::Carries(wanted), _, Demand::Exactly(id)) if id != wanted => channel.demand_node,
            (Claim::Carries(_), _, Demand::Fresh) => channel.demand_node,
            _ => return Ok(()),
        };
        Err(self.clash(&[node, at_odds], None))
    }

    /// Settles what the tables' vetoes say must follow from the channels that have been settled.
    #[inline(never)]
    pub(super) fn draw_consequences(&mut self) -> Result<(), Clash> {
        while let Some(id) = self.bans.next_news() {
            let (fires, cause) = (self.channel(id).fires(), self.channel(id).firing_node);
            for place in 0..self.problem.consequences(id, fires).len() {
                count(Work::Steps, 1);
                let it = self.problem.consequences(id, fires)[place];
                let node = self.with_refusal(self.holder(it.end), cause);
                self.settle(it.end, it.fires, node)?;
            }
        }
        Ok(())
    }

    /// Has `table` take a row that stands for those that it leaves out.
    pub(super) fn take_rest(&mut self, table: ActorId, row: RowId) -> Result<(), Clash> {
        self.states.set_state(table, State::Unlisted);
        let note = self.with_refusal(table, NodeId::FACT);
        let node = self.graph.add(Cause::Rest(table), [self.actor(table).node, note]);
        self.states.set_node(table, node);
        // Those that wait for its messages now have a question.
        count(Work::Steps, self.ends(table).len());
        for place in 0..self.ends(table).len() {
            let other = self.ends(table)[place].other();
            let holder = self.holder(other);
            if self.states.actor_here(holder).is_some_and(|it| it.state == State::Waits(other)) {
                self.schedule.urge(holder, Urgency::Fires);
            }
        }
        self.bans.forget(table, ends_of(&self.wiring, &self.problem, table));
        let wait = self.problem.rows()[row].age.0[0];
        for place in 0..self.rest(table).map_or(0, |rest| rest.bans.len()) {
            if self.rest(table).is_some_and(|rest| rest.bans[place].waits.contains(&wait)) {
                self.watch(Watch { table, ban: place, claim: 0 })?;
            }
        }
        let best = self.rest(table).filter(|rest| rest.best == Some(row));
        for it in best.map_or(Vec::new(), |rest| rest.ends.clone()) {
            self.settle(it.end, it.is_likely, node)?;
        }
        Ok(())
    }

    /// Files a watch under the first of its claims that does not hold, from its own on. Fails if
    /// they all hold; it then stays with its own, which was the last to, and is the first undone.
    fn watch(&mut self, watch: Watch) -> Result<(), Clash> {
        let Some(rest) = self.rest(watch.table) else { return Ok(()) };
        let (claims, own) = (&rest.bans[watch.ban].claims, watch.claim);
        let mut places = (own..claims.len()).chain(0..own);
        if let Some(open) = places.find(|&it| self.upholds(claims[it].0, claims[it].1).is_none()) {
            self.bans.file(claims[open].0, Watch { claim: open, ..watch });
            return Ok(());
        }
        let mut nodes = Vec::from_iter(claims.iter().filter_map(|it| self.upholds(it.0, it.1)));
        if let Some(&(channel, _)) = claims.get(own) {
            self.bans.file(channel, watch);
        }
        nodes.push(self.actor(watch.table).node);
        Err(self.clash(&nodes, None))
    }
}
