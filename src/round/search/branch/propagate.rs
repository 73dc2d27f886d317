//! The deterministic work of a branch: running components and applying rows until each actor has
//! finished or needs something that nobody has settled.

use super::Branch;
use super::oracle::{BranchOracle, Course};
use crate::round::model::problem::{Action, Demand, Outside, Owner, PartyId, RowId};
use crate::round::model::token::Token;
use crate::round::model::wiring::ActorId;
use crate::round::search::actor::State;
use crate::round::search::channel::Firing;
use crate::round::search::graph::{Assumption, Cause, Clash, NodeId};
use crate::round::search::notes::Blame;
use crate::round::search::schedule::Urgency;
use crate::round::{PayloadId, Status, Store};
use crate::vm::{ChannelId, ComponentId, Fault, FaultKind, PortId, Stop, rules};
use crate::work::{Work, count};

/// What a resumption costs beside its instructions, so that fuel tracks time.
const RESUME_FUEL: u64 = 8;

/// A component with no more ports than this is small.
const SMALL_PORTS: usize = 4;

/// Why propagation stopped early.
#[derive(Debug)]
pub(crate) enum Halt {
    Clash,
    OutOfFuel,
    /// This component passed a limit, which fails the round instead of the branch.
    Limit(ComponentId, Fault),
    /// A component has touched a dormant port, so the search must start again with its partner.
    Touched,
}

impl From<Clash> for Halt {
    fn from(_: Clash) -> Halt {
        Halt::Clash
    }
}

impl Branch {
    /// Starts a search with what holds before anything has run: what nobody offers is silent, and
    /// what all rows of a table agree on is a fact.
    #[inline]
    pub fn begin(&mut self, store: &mut Store) -> Result<(), Clash> {
        self.reset(store);
        self.state_wiring()?;
        for party in (0..self.problem.parties().len() as u32).map(PartyId) {
            let table = self.party_actor(party);
            let rows = self.rows(table);
            match rows.count() {
                0 => {
                    let node = self.with_refusal(table, NodeId::FACT);
                    return Err(self.clash(&[node], None));
                }
                1 => self.take_row(table, RowId(rows.start), NodeId::FACT)?,
                _ => self.state_agreement(table)?,
            }
        }
        self.start_components(store)
    }

    /// Settles the channels with an end that nobody holds, and those that must fire.
    #[inline]
    fn state_wiring(&mut self) -> Result<(), Clash> {
        for index in 0..self.wiring.unheld().len() {
            let end = self.wiring.unheld()[index];
            if self.holder(end) == ActorId::NOBODY {
                let node = self.absence(end);
                self.settle(end, false, node)?;
            }
        }
        if self.problem.outside() == Outside::Vacant {
            for index in 0..self.wiring.visible().len() {
                let outer = self.wiring.visible()[index].other();
                if self.holder(outer) == ActorId::OUTSIDE {
                    self.settle(outer, false, NodeId::FACT)?;
                }
            }
        }
        for index in 0..self.wiring.must_fire().len() {
            let channel = self.wiring.must_fire()[index];
            self.settle(PortId::output(channel), true, NodeId::FACT)?;
        }
        Ok(())
    }

    /// Makes every component ready, the first to run first. One that has ended is silent.
    #[inline]
    fn start_components(&mut self, store: &mut Store) -> Result<(), Clash> {
        for actor in self.wiring.part_ids().rev() {
            let component = self.wiring.parts()[actor].component;
            if store.is_finished(component) {
                self.close(actor, NodeId::FACT, State::Done)?;
            } else {
                self.starts.add(component, store);
                self.schedule.wake(actor);
            }
        }
        Ok(())
    }

    /// Settles the ends that fire in all rows of `table`, or in none.
    fn state_agreement(&mut self, table: ActorId) -> Result<(), Clash> {
        // A row in which an end fires counts 2, so an odd total shows one that leaves it open.
        let (scope, rows) = (self.party(table).scope, self.rows(table));
        self.problem.scopes()[scope.range()].iter().for_each(|end| self.tally[end.0 as usize] = 0);
        for row in (rows.start..rows.end).map(RowId) {
            for (end, action) in self.problem.actions(row) {
                let tally = &mut self.tally[end.0 as usize];
                *tally = if matches!(action, Action::LeaveOpen) { *tally | 1 } else { *tally + 2 };
            }
        }
        if let Some(rest) =
            &self.problem.parties()[table.0 as usize - self.wiring.parts().len()].rest
        {
            for it in &rest.ends {
                let tally = &mut self.tally[it.end.0 as usize];
                *tally = it
                    .firing
                    .map_or(*tally | 1, |fires| *tally + 2 * rest.rows.count() * u32::from(fires));
            }
        }
        let node = self.with_refusal(table, NodeId::FACT);
        for index in scope.range() {
            let end = self.problem.scopes()[index];
            let tally = self.tally[end.0 as usize];
            if tally == 0 || tally == 2 * rows.count() {
                self.settle(end, tally != 0, node)?;
            }
        }
        Ok(())
    }

    /// Runs components until none can go on.
    #[inline]
    pub fn propagate(&mut self, store: &mut Store, fuel: &mut u64) -> Result<(), Halt> {
        loop {
            // A run that lacked fuel is finished first, since a clash would undo it.
            if self.support.is_active() && !self.schedule.is_interrupted() {
                self.follow_outlines(store, fuel)?;
            }
            if self.bans.has_news() && !self.schedule.is_interrupted() {
                self.draw_consequences()?;
                continue;
            }
            let Some(actor) = self.schedule.next_ready() else { return Ok(()) };
            let component = self.wiring.parts()[actor].component;
            if matches!(self.actor(actor).state, State::Done | State::Blind | State::Undetermined) {
                continue;
            }
            // A run that only lacked fuel may be inside a call, and has its mark already.
            let was_interrupted = self.schedule.begin_run();
            if !was_interrupted && self.states.keeps_trail() {
                self.states.save(actor, Some(store.machine(component).mark()));
            }
            count(Work::Steps, 1);
            *fuel = fuel.saturating_sub(RESUME_FUEL);
            let mut steps = self.actor(actor).steps;
            let (stop, course) = if self.recorder.is_on() {
                self.run_taped((actor, component), store, (&mut steps, fuel))
            } else {
                let (mut oracle, turn) =
                    (BranchOracle::new(self, actor), (component, was_interrupted));
                (store.run_in_block(turn, &mut steps, fuel, &mut oracle), oracle.course())
            };
            self.states.set_steps(actor, steps);
            match stop {
                _ if course == Course::Blind => self.states.set_state(actor, State::Blind),
                Stop::Paused if course == Course::Clashed => return Err(Halt::Clash),
                Stop::Paused if course == Course::Touched => return Err(Halt::Touched),
                Stop::Paused => {}
                Stop::OutOfFuel => {
                    self.schedule.interrupt(actor);
                    return Err(Halt::OutOfFuel);
                }
                Stop::Fault(fault) if matches!(fault.kind, FaultKind::Limit(_)) => {
                    return Err(Halt::Limit(component, fault));
                }
                Stop::Fault(fault) => {
                    let state = *self.actor(actor);
                    self.refusals.refuse(self.mail.predicates().get(state.predicate));
                    return Err(self.clash(&[state.node], Some(Blame::Fault(actor, fault))).into());
                }
                Stop::LeftBlock | Stop::EnteredBlock | Stop::Finished => {
                    self.close(actor, self.actor(actor).node, State::Done)?;
                }
            }
        }
    }

    /// The holder of `end` requires that it fires, or that it does not, because of `reason`.
    #[inline(always)]
    pub(super) fn settle(&mut self, end: PortId, fires: bool, reason: NodeId) -> Result<(), Clash> {
        let channel = end.channel();
        match self.channel(channel).firing {
            Firing::Unknown => {
                let node = self.graph.add_after(Cause::Firing(channel), reason);
                self.assign(channel, fires, node, false)
            }
            known if known == fires.into() => Ok(()),
            _ => {
                let nodes = [reason, self.channel(channel).firing_node];
                Err(self.clash(&nodes, Some(Blame::Silent(if fires { end.other() } else { end }))))
            }
        }
    }

    /// Settles a channel that is not settled yet, in the step `node`.
    #[inline]
    pub(super) fn assign(
        &mut self,
        id: ChannelId,
        fires: bool,
        node: NodeId,
        guessed: bool,
    ) -> Result<(), Clash> {
        self.states.set_firing(id, fires, node, guessed, |actor| self.schedule.wake(actor));
        self.support.tell(id);
        if self.problem.has_consequences() {
            self.bans.tell(id);
        }
        if fires {
            self.states.add_wait(self.waits.of(id));
            if self.states.keeps_trail() {
                self.urge_holders(id);
            }
        }
        self.check_nogoods(id)
    }

    /// Has the search turn next to the holders of a channel that fires. The one with fewer ports
    /// comes first, being quicker to refute. A table settles so much at once that it goes before
    /// all but small components.
    fn urge_holders(&mut self, channel: ChannelId) {
        let size = |actor: ActorId| match self.component(actor) {
            Some(_) => 2 * self.ends(actor).len() + 1,
            None if actor.is_here() => 2 * self.ends(actor).len().min(SMALL_PORTS + 1),
            None => 0,
        };
        let (putter, getter) = (self.channel(channel).putter(), self.channel(channel).getter());
        let order = if size(putter) <= size(getter) { [getter, putter] } else { [putter, getter] };
        order.into_iter().for_each(|actor| self.urge(actor));
        if self.schedule.follows_flow() {
            self.feed(channel);
        }
    }

    #[inline]
    fn urge(&mut self, actor: ActorId) {
        if self.states.actor_here(actor).is_some_and(|actor| !actor.is_done()) {
            self.schedule.urge(actor, Urgency::Fires);
        }
    }

    /// Gives a channel that fires its message.
    #[inline]
    pub(super) fn deliver(
        &mut self,
        id: ChannelId,
        token: Token,
        node: NodeId,
    ) -> Result<(), Clash> {
        self.states.set_token(id, token, node);
        let (getter, waits) = (self.channel(id).getter(), State::Waits(PortId::input(id)));
        if self.states.actor_here(getter).is_some_and(|actor| actor.state == waits) {
            self.schedule.wake(getter);
            if self.states.keeps_trail() {
                self.urge(getter);
            }
        }
        if self.schedule.follows_flow() {
            self.feed(id);
        }
        self.match_demand(id)?;
        self.check_nogoods(id)
    }

    /// Says what the getter of a channel that fires needs of its message.
    #[inline]
    pub(super) fn demand(
        &mut self,
        id: ChannelId,
        demand: Demand,
        reason: NodeId,
    ) -> Result<(), Clash> {
        let node = self.graph.add_after(Cause::Demand(id), reason);
        self.states.set_demand(id, demand, node);
        self.match_demand(id)?;
        self.check_nogoods(id)
    }

    /// Whether a message with this number, or one not sent yet, meets `demand`.
    #[inline]
    pub(super) fn meets(&self, channel: ChannelId, id: Option<PayloadId>, demand: Demand) -> bool {
        match (demand, id) {
            (Demand::Exactly(wanted), _) => id == Some(wanted),
            (Demand::Fresh, Some(id)) => {
                let var = self.wiring.route(channel).transit();
                var.is_some_and(|var| !self.mail.prompts.is_released(var, id))
            }
            (Demand::Unrefused, Some(_)) => {
                !self.seat_port(channel).is_some_and(|port| port.has_refused(id))
            }
            _ => true,
        }
    }

    #[inline(always)]
    fn match_demand(&mut self, id: ChannelId) -> Result<(), Clash> {
        let channel = self.channel(id);
        if channel.token.as_ref().is_none_or(|token| self.meets(id, token.id, channel.demand)) {
            return Ok(());
        }
        let (token_node, demand_node) = (channel.token_node, channel.demand_node);
        let demand_node = self.with_refusal(channel.getter(), demand_node);
        Err(self.clash(&[token_node, demand_node], Some(Blame::Silent(PortId::input(id)))))
    }

    #[inline(always)]
    pub(super) fn check_nogoods(&mut self, channel: ChannelId) -> Result<(), Clash> {
        if self.states.has_claims() || !self.bans.is_empty() {
            self.check_claims(channel)?;
        }
        self.nogoods.check_channel(channel, &self.states, &mut self.graph)
    }

    /// The first put on a channel that fires. A message that was sent before keeps its number.
    #[inline]
    pub(super) fn put(
        &mut self,
        id: ChannelId,
        mut token: Token,
        reason: NodeId,
    ) -> Result<(), Clash> {
        if let (Some(mailbox), true) = (self.wiring.route(id).mailbox, token.is_unsent()) {
            token.id = self.mail.find(mailbox, &token);
        } else if self.wiring.route(id).seat_port.is_some() && token.is_unsent() {
            token.id = self.sent_to_seat(id, &token);
        }
        let node = self.graph.add_after(Cause::Token(id), reason);
        self.deliver(id, token, node)
    }

    #[inline]
    pub(super) fn take_row(
        &mut self,
        table: ActorId,
        row: RowId,
        reason: NodeId,
    ) -> Result<(), Clash> {
        debug_assert!(
            self.rows(table).range().contains(&(row.0 as usize)),
            "a table takes its own row"
        );
        self.states.save(table, None);
        let alternative = self.problem.rows()[row];
        self.states.set_row(table, row, alternative.age, reason);
        count(Work::Rows, 1 + alternative.actions.count() as usize);
        if let Owner::Guest(_) = self.party(table).owner {
            self.check_presence(table, reason)?;
        }
        if alternative.status == Status::Unlisted {
            return self.take_rest(table, row);
        }
        for place in alternative.actions.range() {
            let (end, action) = self.problem.action(place).clone();
            if matches!(action, Action::LeaveOpen) {
                self.states.mark_used(table, end);
                continue;
            }
            self.settle(end, true, reason)?;
            self.states.mark_used(table, end);
            match action {
                Action::Put(token) => self.put(end.channel(), token, reason)?,
                Action::Get(demand) => self.demand(end.channel(), demand, reason)?,
                Action::Fire | Action::LeaveOpen => {}
            }
        }
        let state = if alternative.status == Status::Complete { State::Done } else { State::Stuck };
        let reason = self.with_refusal(table, reason);
        self.close(table, reason, state)
    }

    /// Rules a row out. The last one left is taken.
    pub(super) fn exclude_row(
        &mut self,
        table: ActorId,
        row: RowId,
        node: NodeId,
    ) -> Result<(), Clash> {
        self.states.save(table, None);
        let node = self.graph.add(Cause::Hidden, [self.actor(table).node, node]);
        if self.states.exclude(table, row, node) > 1 {
            return Ok(());
        }
        let rows = self.rows(table);
        count(Work::Rows, rows.count() as usize);
        match (rows.start..rows.end).map(RowId).find(|&row| !self.states.is_excluded(row)) {
            Some(last) => self.take_row(table, last, node),
            None => Err(self.clash(&[node], None)),
        }
    }

    /// Ends an actor's part: an end that it did not use must be silent.
    #[inline]
    fn close(&mut self, id: ActorId, reason: NodeId, state: State) -> Result<(), Clash> {
        self.states.set_state(id, state);
        let is_component = (id.0 as usize) < self.wiring.parts().len();
        if !rules::may_leave_block(self.actor(id).used, self.actor(id).firing_count()) {
            self.refuse_unused(id, reason)?;
        }
        let span =
            if is_component { self.wiring.parts()[id].all_ports() } else { self.party(id).scope };
        count(Work::Steps, span.count() as usize);
        for index in span.range() {
            let end = if is_component {
                self.wiring.ports()[index]
            } else {
                self.problem.scopes()[index]
            };
            let cause =
                if is_component { Cause::Unused(end) } else { Cause::Firing(end.channel()) };
            self.silence_if_unused(end, cause, reason)?;
        }
        if is_component && self.wiring.parts()[id].is_sparse {
            for index in 0..self.states.woken(id).len() {
                let end = self.states.woken(id)[index];
                self.silence_if_unused(end, Cause::Unused(end), reason)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn silence_if_unused(
        &mut self,
        end: PortId,
        cause: Cause,
        reason: NodeId,
    ) -> Result<(), Clash> {
        let channel = self.channel(end.channel());
        if channel.is_settled() || channel.is_used(end) {
            return Ok(());
        }
        let node = self.graph.add_after(cause, reason);
        self.assign(end.channel(), false, node, false)
    }

    /// Fails if `actor`, which has finished, left an end unused that fires. It blames the one that
    /// was first found to fire, since that stays the same as later guesses change.
    fn refuse_unused(&mut self, actor: ActorId, reason: NodeId) -> Result<(), Clash> {
        let is_unused = |end: &PortId| !self.channel(end.channel()).is_used(*end);
        let Some(end) = self.states.firing_ends(actor).filter(is_unused).last() else {
            return Ok(());
        };
        let channel = self.states.channel(end.channel());
        let clash = self.graph.clash(&[reason, channel.firing_node], Some(Blame::Silent(end)));
        if self.wiring.component(actor).is_some() {
            self.graph.assume(Assumption::Unused(end));
            // One of std.peer's leaves a message unread in every branch where its output is silent,
            // which says nothing of whether the message could ever pass.
            if let Some(token) = &channel.token
                && !self.wiring.parts()[actor].is_sparse
            {
                self.refusals.stall(self.mail.predicates().get(token.predicate));
            }
        }
        Err(clash)
    }

    /// Makes all that `actor` does next depend on `node`.
    #[inline(always)]
    pub(super) fn depend(&mut self, actor: ActorId, node: NodeId) {
        if self.graph.matters(node) {
            let node = self.graph.add(Cause::Read(actor), [self.actor(actor).node, node]);
            self.states.set_node(actor, node);
        }
    }
}
