//! The deterministic work of a branch: running components and applying rows until each actor has
//! finished or needs something that nobody has settled.

use super::branch::{Branch, Cause, Change, Clash, NodeId, Reliance, State};
use super::explain::Blame;
use super::view::View;
use crate::round::exchange::mail::Token;
use crate::round::model::problem::{Action, Demand, RowId};
use crate::round::model::wiring::{ActorId, side};
use crate::round::{ComponentId, PayloadId, Status, Store};
use crate::vm::{ChannelId, Fault, FaultKind, PortId, Stop};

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
}

impl From<Clash> for Halt {
    fn from(_: Clash) -> Halt {
        Halt::Clash
    }
}

impl Branch {
    /// States what holds before anything has run: what nobody offers is silent, and what all rows
    /// of a table agree on is a fact.
    #[inline]
    pub fn begin(&mut self, store: &mut Store) -> Result<(), Clash> {
        self.reset(store);
        for index in 0..self.wiring.vacant.len() {
            let end = self.wiring.vacant[index];
            if self.holder(end) == ActorId::NOBODY {
                let node = self.vacancy(end);
                self.settle(end, false, node)?;
            }
        }
        for index in 0..self.wiring.insisting.len() {
            let wire = self.wiring.insisting[index];
            self.settle(PortId::output(wire), true, NodeId::FACT)?;
        }
        for party in 0..self.problem.parties.len() as u32 {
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
        for actor in (0..self.wiring.parts.len() as u32).rev().map(ActorId) {
            let component = self.wiring.parts[actor].component;
            if store.is_finished(component) {
                self.close(actor, NodeId::FACT, State::Done)?;
            } else {
                self.starts.push((component, store.machine(component).mark()));
                self.ready.push(actor);
            }
        }
        Ok(())
    }

    fn state_agreement(&mut self, table: ActorId) -> Result<(), Clash> {
        // A row in which an end fires counts 2, so an odd total shows one that leaves it open.
        let (scope, rows) = (self.party(table).scope, self.rows(table));
        self.problem.scope[scope.range()].iter().for_each(|end| self.tally[end.0 as usize] = 0);
        for row in &self.problem.rows[rows.range()] {
            for (end, action) in &self.problem.actions[row.actions.range()] {
                let tally = &mut self.tally[end.0 as usize];
                *tally = if matches!(action, Action::LeaveOpen) { *tally | 1 } else { *tally + 2 };
            }
        }
        let node = self.with_refusal(table, NodeId::FACT);
        for index in scope.range() {
            let end = self.problem.scope[index];
            let tally = self.tally[end.0 as usize];
            if tally == 0 || tally == 2 * rows.count() {
                self.settle(end, tally != 0, node)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn propagate(&mut self, store: &mut Store, fuel: &mut u64) -> Result<(), Halt> {
        while let Some(actor) = self.ready.pop() {
            let component = self.wiring.parts[actor].component;
            if matches!(self.actors[actor].state, State::Done | State::Blind) {
                continue;
            }
            // A run that only lacked fuel may be inside a call, and has its mark already.
            if !std::mem::take(&mut self.is_interrupted) && self.keeps_trail {
                self.save(actor, Some(store.machine(component).mark()));
            }
            *fuel = fuel.saturating_sub(RESUME_FUEL);
            self.runs += 1;
            let mut steps = self.actors[actor].steps;
            let mut view = View { branch: self, actor, clashed: false, is_blind: false };
            let stop = store.run(component, &mut steps, fuel, &mut view);
            let View { clashed, is_blind, .. } = view;
            self.actors[actor].steps = steps;
            match stop {
                _ if is_blind => self.actors[actor].state = State::Blind,
                Stop::Paused if clashed => return Err(Halt::Clash),
                Stop::Paused => {}
                Stop::OutOfFuel => {
                    self.ready.push(actor);
                    self.is_interrupted = true;
                    return Err(Halt::OutOfFuel);
                }
                Stop::Fault(fault) if matches!(fault.kind, FaultKind::Limit(_)) => {
                    return Err(Halt::Limit(component, fault));
                }
                Stop::Fault(fault) => {
                    let state = self.actors[actor];
                    self.refused.extend(self.mail.predicates.get(state.predicate));
                    return Err(self.clash(&[state.node], Some(Blame::Fault(actor, fault))).into());
                }
                Stop::LeftBlock | Stop::EnteredBlock | Stop::Finished => {
                    self.close(actor, self.actors[actor].node, State::Done)?;
                }
            }
        }
        Ok(())
    }

    /// The holder of `end` requires that it fires, or that it does not, because of `reason`.
    #[inline(always)]
    pub fn settle(&mut self, end: PortId, fires: bool, reason: NodeId) -> Result<(), Clash> {
        let channel = end.channel();
        match self.channels[channel].fires {
            None => {
                let node = self.node(Cause::Fires(channel), [reason, NodeId::FACT]);
                self.assign(channel, fires, node, false)
            }
            Some(known) if known == fires => Ok(()),
            Some(_) => {
                let nodes = [reason, self.channels[channel].fires_node];
                Err(self.clash(&nodes, Some(Blame::Silent(if fires { end.other() } else { end }))))
            }
        }
    }

    #[inline]
    pub fn assign(
        &mut self,
        id: ChannelId,
        fires: bool,
        node: NodeId,
        guessed: bool,
    ) -> Result<(), Clash> {
        self.log(Change::Fires(id));
        let channel = &mut self.channels[id];
        (channel.fires, channel.fires_node, channel.guessed) = (Some(fires), node, guessed);
        for (side, end) in [PortId::output(id), PortId::input(id)].into_iter().enumerate() {
            let Some(actor) = self.actors.get_mut(channel.ends[side].0 as usize) else { continue };
            if fires {
                actor.firing[side] += 1;
                channel.earlier[side] = actor.last_firing.replace(end);
            }
            if actor.state == State::Asks(end) {
                self.ready.push(channel.ends[side]);
            }
        }
        if fires {
            self.age.add(self.waits[id]);
            if self.keeps_trail {
                self.urge_ends(id);
            }
        }
        self.check_nogoods(id)
    }

    /// The smaller actor is the quicker to refute, but a table settles so much at once that it
    /// goes before all but the smallest components.
    fn urge_ends(&mut self, channel: ChannelId) {
        let size = |actor: ActorId| match self.component(actor) {
            Some(_) => 2 * self.ends(actor).len() + 1,
            None if actor.is_here() => 2 * self.ends(actor).len().min(SMALL_PORTS + 1),
            None => 0,
        };
        let [putter, getter] = self.channels[channel].ends;
        let order = if size(putter) <= size(getter) { [getter, putter] } else { [putter, getter] };
        order.into_iter().for_each(|actor| self.urge(actor));
    }

    #[inline]
    fn urge(&mut self, actor: ActorId) {
        if self.actors.get(actor.0 as usize).is_some_and(|actor| actor.state != State::Done) {
            self.urgent.push((actor, self.urgent_top.replace(self.urgent.len() as u32)));
        }
    }

    /// Gives a channel that fires its message.
    #[inline]
    pub fn deliver(&mut self, id: ChannelId, token: Token, node: NodeId) -> Result<(), Clash> {
        self.log(Change::Token(id));
        let channel = &mut self.channels[id];
        (channel.token, channel.token_node) = (Some(token), node);
        let getter = channel.ends[1];
        let waits = State::Waits(PortId::input(id));
        if self.actors.get(getter.0 as usize).is_some_and(|actor| actor.state == waits) {
            self.ready.push(getter);
            if self.keeps_trail {
                self.urge(getter);
            }
        }
        self.match_demand(id)?;
        self.check_nogoods(id)
    }

    #[inline]
    pub fn demand(&mut self, id: ChannelId, demand: Demand, reason: NodeId) -> Result<(), Clash> {
        let node = self.node(Cause::Demand(id), [reason, NodeId::FACT]);
        self.log(Change::Demand(id));
        (self.channels[id].demand, self.channels[id].demand_node) = (demand, node);
        self.match_demand(id)?;
        self.check_nogoods(id)
    }

    /// Whether a message with this number, or one not sent yet, meets `demand`.
    #[inline]
    pub fn meets(&self, channel: ChannelId, id: Option<PayloadId>, demand: Demand) -> bool {
        match (demand, id) {
            (Demand::Exactly(wanted), _) => id == Some(wanted),
            (Demand::Fresh, Some(id)) => self.wiring.wires[channel]
                .passage()
                .is_some_and(|var| !self.mail.is_released(var, id)),
            _ => true,
        }
    }

    #[inline(always)]
    fn match_demand(&mut self, id: ChannelId) -> Result<(), Clash> {
        let channel = &self.channels[id];
        if channel.token.as_ref().is_none_or(|token| self.meets(id, token.id, channel.demand)) {
            return Ok(());
        }
        let (token_node, demand_node) = (channel.token_node, channel.demand_node);
        let demand_node = self.with_refusal(channel.ends[1], demand_node);
        Err(self.clash(&[token_node, demand_node], Some(Blame::Silent(PortId::input(id)))))
    }

    /// The first put on a channel that fires.
    #[inline]
    pub fn put(&mut self, id: ChannelId, mut token: Token, reason: NodeId) -> Result<(), Clash> {
        if let (Some(mailbox), None, false) =
            (self.wiring.wires[id].mailbox, token.id, token.is_ghost)
        {
            token.id = self.mail.find(mailbox, &token);
        }
        let node = self.node(Cause::Token(id), [reason, NodeId::FACT]);
        self.deliver(id, token, node)
    }

    #[inline]
    pub fn mark_used(&mut self, actor: ActorId, end: PortId) {
        let channel = &mut self.channels[end.channel()];
        if !std::mem::replace(&mut channel.used[side(end)], true) {
            self.actors[actor].used += u32::from(channel.fires == Some(true));
            self.log(Change::Used(end));
        }
    }

    #[inline]
    pub fn take_row(&mut self, table: ActorId, row: RowId, reason: NodeId) -> Result<(), Clash> {
        self.save(table, None);
        let alternative = self.problem.rows[row];
        (self.actors[table].row, self.actors[table].node) = (row, reason);
        self.age.merge(alternative.age);
        for index in alternative.actions.range() {
            let (end, action) = self.problem.actions[index].clone();
            let channel = end.channel();
            if matches!(action, Action::LeaveOpen) {
                self.mark_used(table, end);
                continue;
            }
            self.settle(end, true, reason)?;
            self.mark_used(table, end);
            match action {
                Action::Put(token) => self.put(channel, token, reason)?,
                Action::Get(demand) => self.demand(channel, demand, reason)?,
                Action::Fire | Action::LeaveOpen => {}
            }
        }
        let state = if alternative.status == Status::Complete { State::Done } else { State::Stuck };
        let reason = self.with_refusal(table, reason);
        self.close(table, reason, state)
    }

    /// Rules a row out. The last one left is taken.
    pub fn exclude_row(&mut self, table: ActorId, row: RowId, node: NodeId) -> Result<(), Clash> {
        self.save(table, None);
        self.log(Change::Excluded(row));
        self.excluded[row] = true;
        let node = self.node(Cause::Hidden, [self.actors[table].node, node]);
        let actor = &mut self.actors[table];
        (actor.node, actor.rows_left) = (node, actor.rows_left - 1);
        if actor.rows_left > 1 {
            return Ok(());
        }
        match self.rows(table).range().find(|&row| !self.excluded[row]) {
            Some(last) => self.take_row(table, RowId(last as u32), node),
            None => Err(self.clash(&[node], None)),
        }
    }

    /// Ends an actor's part: an end that it did not use must be silent.
    #[inline]
    fn close(&mut self, id: ActorId, reason: NodeId, state: State) -> Result<(), Clash> {
        let actor = &mut self.actors[id];
        actor.state = state;
        let is_component = (id.0 as usize) < self.wiring.parts.len();
        if actor.used != actor.firing[0] + actor.firing[1] {
            // The first that was found to fire, since that stays the same as later guesses change.
            let last = actor.last_firing;
            let earlier = |end: &PortId| self.channels[end.channel()].earlier[side(*end)];
            let is_unused = |end: &PortId| !self.channels[end.channel()].used[side(*end)];
            if let Some(end) = std::iter::successors(last, earlier).filter(is_unused).last() {
                let channel = &self.channels[end.channel()];
                if let (Some(token), true) = (&channel.token, is_component) {
                    self.stalled.extend(self.mail.predicates.get(token.predicate));
                }
                self.clash(&[reason, channel.fires_node], Some(Blame::Silent(end)));
                self.conflict.reliances.extend(is_component.then_some(Reliance::Unused(end)));
                return Err(Clash);
            }
        }
        let span =
            if is_component { self.wiring.parts[id].all_ports() } else { self.party(id).scope };
        for index in span.range() {
            let end =
                if is_component { self.wiring.ports[index] } else { self.problem.scope[index] };
            let channel = &self.channels[end.channel()];
            if channel.fires.is_none() && !channel.used[side(end)] {
                let cause =
                    if is_component { Cause::Unused(end) } else { Cause::Fires(end.channel()) };
                let node = self.node(cause, [reason, NodeId::FACT]);
                self.assign(end.channel(), false, node, false)?;
            }
        }
        Ok(())
    }

    /// Makes all that `actor` does next depend on `node`.
    #[inline(always)]
    pub fn learn(&mut self, actor: ActorId, node: NodeId) {
        if node >= self.base || self.notes.is_some() {
            self.actors[actor].node =
                self.node(Cause::Read(actor), [self.actors[actor].node, node]);
        }
    }
}
