//! Lists the rounds from one state, by walking every component down its tree of steps.
//!
//! All that follows from what is known is done before anything is guessed. The next guess is made
//! for the component that last had a port fire, where a wrong one shows soonest; or else for the
//! one with the most ports, which settles the most.

use std::ops::ControlFlow;

use super::Settings;
use super::blocks::{Blocks, FaultId, LocalId, MessageId, NodeId, Step};
use super::dead_ends::{Clash, DeadEnd, DeadEnds};
use super::environment::{Environment, Seat, Seating};
use crate::vm::{ChannelId, ComponentId, Network, PortId, rules};

/// Holders of a channel's end that are not components.
const ENVIRONMENT: ComponentId = ComponentId(u32::MAX);
const NOBODY: ComponentId = ComponentId(u32::MAX - 1);
/// The search looks at its memory once in so many guesses.
const GUESSES_PER_CHECK: u64 = 4096;

/// What the present branch has settled about a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ChannelState {
    Open,
    Silent,
    Fires,
    Carries(MessageId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    /// It needs a guess, unless it learns about this port first.
    Asks(PortId),
    /// It needs a guess that nobody else can settle.
    Chooses,
    /// It needs another component's message on this port.
    Waits(PortId),
    /// It has met a fault, so nothing is known of the ports that it had not come to.
    Failed,
    /// The ports that it has not used are silent.
    Done,
}

/// How far a component has come down its tree.
#[derive(Clone, Copy, Debug)]
struct Cursor {
    node: NodeId,
    status: Status,
}

/// A guess, and what it takes to go back to before it.
#[derive(Clone, Copy, Debug)]
struct Level {
    component: ComponentId,
    tried: u32,
    answers: u32,
    cursor_trail: usize,
    channel_trail: usize,
    fired: usize,
    agenda: (usize, u32),
}

/// A branch in which no component can go further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Leaf {
    Round,
    /// A round, after which a component fails outside its block.
    Breakdown(FaultId),
    /// A fault in a block, in a branch to which no other component objects.
    Fault(FaultId),
}

/// The search passed one of its bounds.
#[derive(Clone, Copy, Debug)]
pub(super) enum Excess {
    Branches,
    Memory,
}

pub(super) struct RoundSearch {
    pub blocks: Blocks,
    pub environment: Environment,
    seats: Vec<Seat>,
    pub max_branches: u64,
    pub max_trees_bytes: usize,
    /// By port.
    holders: Vec<ComponentId>,
    /// Each component's ports whose other end a component holds, with that component.
    neighbours: Vec<Vec<(PortId, ComponentId)>>,
    channels: Vec<ChannelState>,
    cursors: Vec<Cursor>,
    /// How many of each component's ports fire.
    firing: Vec<u32>,
    /// The channels that fire.
    pub fired: Vec<ChannelId>,
    /// Where the components that are done go next, and then the seating, which no round changes.
    pub next: Vec<LocalId>,
    /// How many components are done and do not fail after their block.
    sound: usize,
    cursor_trail: Vec<(ComponentId, Cursor, usize)>,
    channel_trail: Vec<(ChannelId, ChannelState)>,
    levels: Vec<Level>,
    ready: Vec<ComponentId>,
    /// A linked stack of the components that may need a guess. Above entry 0, which is its bottom,
    /// it always starts with all of them.
    agenda: Vec<(ComponentId, u32)>,
    agenda_top: u32,
    /// Told of every dead end, if present.
    pub dead_ends: Option<DeadEnds>,
}

impl RoundSearch {
    pub fn new(network: Network, settings: &Settings) -> RoundSearch {
        let environment = Environment::new(&network, settings);
        let blocks = Blocks::new(network, settings.limits, environment.messages.clone());
        let network = &blocks.network;
        let (count, holders) = (network.components.len(), holders(network));
        let neighbours = network.components.iter().map(|component| {
            let others = component.ports.iter().map(|port| port.other());
            others.map(|end| (end, holders[end.0 as usize])).filter(|it| it.1 < NOBODY).collect()
        });
        // Among equals the first made goes first: it tends to be upstream, and silence flows down.
        let mut by_size: Vec<_> = (0..count as u32).map(ComponentId).rev().collect();
        by_size.sort_by_key(|&component| network.components[component].ports.len());
        RoundSearch {
            agenda: std::iter::once((NOBODY, 0)).chain(by_size.into_iter().zip(0..)).collect(),
            neighbours: neighbours.collect(),
            channels: vec![ChannelState::Open; network.channels.len()],
            cursors: vec![Cursor { node: NodeId::NONE, status: Status::Chooses }; count],
            firing: vec![0; count],
            next: vec![LocalId::default(); count],
            blocks,
            environment,
            seats: settings.seats.clone(),
            max_branches: settings.max_branches,
            max_trees_bytes: settings.max_memory_bytes,
            holders,
            fired: Vec::new(),
            sound: 0,
            cursor_trail: Vec::new(),
            channel_trail: Vec::new(),
            levels: Vec::new(),
            ready: Vec::new(),
            agenda_top: 0,
            dead_ends: None,
        }
    }

    /// The message on a channel in the present branch, if it has been put.
    pub fn message(&self, channel: ChannelId) -> Option<MessageId> {
        match self.channels[channel] {
            ChannelState::Carries(message) => Some(message),
            _ => None,
        }
    }

    /// Where each component is in the present branch.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + '_ {
        self.cursors.iter().map(|cursor| cursor.node)
    }

    /// Visits the leaves of `state` until `visit` has had enough. Some may come twice.
    #[inline]
    pub fn search(
        &mut self,
        state: &[LocalId],
        mut visit: impl FnMut(&RoundSearch, Leaf) -> ControlFlow<()>,
    ) -> Result<(), Excess> {
        self.begin(state);
        let mut outcome = self.propagate();
        for guesses in 1..=self.max_branches {
            match outcome {
                Ok(()) if self.sound == self.cursors.len() => {
                    if visit(self, Leaf::Round).is_break() {
                        return Ok(());
                    }
                }
                Ok(()) if self.open_level() => {}
                Ok(()) => {
                    self.note_circle();
                    if self.failures().any(|leaf| visit(self, leaf).is_break()) {
                        return Ok(());
                    }
                }
                Err(clash) => self.note(DeadEnd::Clash(clash)),
            }
            let Some((component, answer)) = self.next_answer() else { return Ok(()) };
            if guesses % GUESSES_PER_CHECK == 0 && self.blocks.trees_bytes() > self.max_trees_bytes
            {
                return Err(Excess::Memory);
            }
            outcome = self.guess(component, answer).and_then(|()| self.propagate());
        }
        Err(Excess::Branches)
    }

    fn begin(&mut self, state: &[LocalId]) {
        let (state, seating) = state.split_at(self.cursors.len());
        self.next.truncate(state.len());
        self.next.extend_from_slice(seating);
        self.channels.fill(ChannelState::Open);
        for (seat, _) in self.seats.iter().zip(Seating(seating).partners()).filter(|it| it.1 == 0) {
            seat.iter().for_each(|&channel| self.channels[channel] = ChannelState::Silent);
        }
        self.firing.fill(0);
        self.fired.clear();
        self.cursor_trail.clear();
        self.channel_trail.clear();
        self.levels.clear();
        self.ready.clear();
        self.agenda.truncate(state.len() + 1);
        (self.sound, self.agenda_top) = (0, state.len() as u32);
        for (component, &local) in (0..).map(ComponentId).zip(state) {
            let node = self.blocks.root(component, local);
            self.cursors[component] = Cursor { node, status: Status::Chooses };
            self.ready.push(component);
        }
    }

    fn seating(&self) -> Seating<'_> {
        Seating(&self.next[self.cursors.len()..])
    }

    #[inline]
    fn note(&mut self, dead_end: DeadEnd) {
        if let Some(dead_ends) = &mut self.dead_ends {
            dead_ends.add(dead_end, &self.fired);
        }
    }

    #[cold]
    fn note_circle(&mut self) {
        let Some(first) = self.dead_ends.as_ref().and_then(|_| self.in_circle()) else { return };
        let rest = self.upstream(first).skip(1).take_while(|&it| it != first);
        for component in std::iter::once(first).chain(rest).collect::<Vec<_>>() {
            self.note(DeadEnd::Circle(component, self.cursors[component].node));
        }
    }

    /// A component, the one that it waits for, and so on.
    fn upstream(&self, component: ComponentId) -> impl Iterator<Item = ComponentId> + '_ {
        std::iter::successors(Some(component), |&it| match self.cursors[it].status {
            Status::Waits(port) => Some(self.holders[port.other().0 as usize]),
            _ => None,
        })
    }

    /// One of a circle of components that wait for one another, if there is such a circle.
    fn in_circle(&self) -> Option<ComponentId> {
        let count = self.cursors.len();
        (0..count as u32).map(ComponentId).find_map(|component| self.upstream(component).nth(count))
    }

    /// The leaves of a branch that has nothing left to guess and is not a sound round.
    #[cold]
    fn failures(&self) -> impl Iterator<Item = Leaf> + '_ {
        let is_round = self.cursors.iter().all(|cursor| cursor.status == Status::Done);
        // Waiting is excused by a fault upstream, and never by a circle of waiting.
        let is_possible = self.in_circle().is_none();
        self.cursors.iter().filter_map(move |cursor| match self.blocks.step(cursor.node) {
            Step::End { next: Err(fault), .. } if is_round => Some(Leaf::Breakdown(fault)),
            Step::Fault(fault) if is_possible => Some(Leaf::Fault(fault)),
            _ => None,
        })
    }

    /// Opens a level for the next component that needs a guess, if any does.
    #[inline]
    fn open_level(&mut self) -> bool {
        while self.agenda_top != 0 {
            let (component, below) = self.agenda[self.agenda_top as usize];
            let cursor = self.cursors[component];
            let answers = match (cursor.status, self.blocks.step(cursor.node)) {
                (Status::Asks(_), _) => 2,
                (Status::Chooses, Step::Choose(values)) => values,
                (Status::Chooses, Step::Get(port)) => self.environment.offers(port, self.seating()),
                _ => {
                    self.agenda_top = below;
                    continue;
                }
            };
            self.levels.push(Level {
                component,
                tried: 0,
                answers,
                cursor_trail: self.cursor_trail.len(),
                channel_trail: self.channel_trail.len(),
                fired: self.fired.len(),
                agenda: (self.agenda.len(), self.agenda_top),
            });
            return true;
        }
        false
    }

    /// Goes back to the last level with an answer left, and takes that answer.
    #[inline]
    fn next_answer(&mut self) -> Option<(ComponentId, u32)> {
        while self.levels.pop_if(|level| level.tried == level.answers).is_some() {}
        let level = self.levels.last_mut()?;
        level.tried += 1;
        for (component, cursor, sound) in self.cursor_trail.drain(level.cursor_trail..).rev() {
            (self.cursors[component], self.sound) = (cursor, sound);
        }
        for (channel, state) in self.channel_trail.drain(level.channel_trail..).rev() {
            self.channels[channel] = state;
        }
        for channel in self.fired.drain(level.fired..) {
            for end in [PortId::output(channel), PortId::input(channel)] {
                if let Some(firing) = self.firing.get_mut(self.holders[end.0 as usize].0 as usize) {
                    *firing -= 1;
                }
            }
        }
        self.agenda.truncate(level.agenda.0);
        self.agenda_top = level.agenda.1;
        self.ready.clear();
        Some((level.component, level.tried - 1))
    }

    #[inline]
    fn guess(&mut self, component: ComponentId, mut answer: u32) -> Result<(), Clash> {
        let node = self.cursors[component].node;
        match self.blocks.step(node) {
            Step::Ask(port) => {
                self.set(port, if answer == 1 { ChannelState::Fires } else { ChannelState::Silent })
            }
            Step::Get(port) => {
                answer = self.environment.offer(port, answer).0;
                self.set(port, ChannelState::Carries(MessageId(answer)));
            }
            _ => {}
        }
        let child = self.blocks.child(component, node, answer);
        self.advance(component, child)
    }

    #[inline]
    fn propagate(&mut self) -> Result<(), Clash> {
        while let Some(component) = self.ready.pop() {
            let cursor = self.cursors[component];
            if cursor.status != Status::Done {
                self.advance(component, cursor.node)?;
            }
        }
        Ok(())
    }

    /// Takes a component from `node` as far as it goes without a guess.
    #[inline(always)]
    fn advance(&mut self, component: ComponentId, mut node: NodeId) -> Result<(), Clash> {
        self.cursor_trail.push((component, self.cursors[component], self.sound));
        let status = loop {
            let answer = match self.blocks.step(node) {
                Step::Ask(port) => match self.known(port) {
                    ChannelState::Open => break Status::Asks(port),
                    state => u32::from(state != ChannelState::Silent),
                },
                Step::Get(port) => match self.known(port) {
                    ChannelState::Silent => return Err(Clash(component, node)),
                    ChannelState::Carries(message) => message.0,
                    state => {
                        if state == ChannelState::Open {
                            self.set(port, ChannelState::Fires);
                        }
                        let is_free = self.holders[port.other().0 as usize] == ENVIRONMENT;
                        break if is_free { Status::Chooses } else { Status::Waits(port) };
                    }
                },
                Step::Put(port, _) if self.known(port) == ChannelState::Silent => {
                    return Err(Clash(component, node));
                }
                Step::Put(port, message) => {
                    self.set(port, ChannelState::Carries(message));
                    0
                }
                Step::Partner(port) => self.environment.partner(port, self.seating()) as u32,
                Step::Choose(_) => break Status::Chooses,
                Step::End { used, next }
                    if rules::may_leave_block(used, self.firing[component]) =>
                {
                    self.close(component, next);
                    break Status::Done;
                }
                Step::End { .. } | Step::Refuse(_) => return Err(Clash(component, node)),
                Step::Fault(_) => break Status::Failed,
            };
            node = self.blocks.child(component, node, answer);
        };
        self.cursors[component] = Cursor { node, status };
        if matches!(status, Status::Asks(_) | Status::Chooses) && self.firing[component] > 0 {
            self.urge(component);
        }
        Ok(())
    }

    #[inline(always)]
    fn close(&mut self, component: ComponentId, next: Result<LocalId, FaultId>) {
        if let Ok(next) = next {
            self.next[component] = next;
            self.sound += 1;
        }
        for &(end, neighbour) in &self.neighbours[component] {
            if self.cursors[neighbour].status == Status::Asks(end) {
                self.ready.push(neighbour);
            }
        }
    }

    /// What the holder of `port` can know of its channel.
    #[inline(always)]
    fn known(&self, port: PortId) -> ChannelState {
        let state = self.channels[port.channel()];
        if state != ChannelState::Open {
            return state;
        }
        let other = self.holders[port.other().0 as usize];
        let cursor = self.cursors.get(other.0 as usize);
        let is_gone = cursor.map_or(other == NOBODY, |cursor| cursor.status == Status::Done);
        if is_gone { ChannelState::Silent } else { ChannelState::Open }
    }

    /// The holder of `port` changes its channel, and the other end hears of it.
    #[inline(always)]
    fn set(&mut self, port: PortId, state: ChannelState) {
        let (channel, end) = (port.channel(), port.other());
        let old = std::mem::replace(&mut self.channels[channel], state);
        self.channel_trail.push((channel, old));
        let other = self.holders[end.0 as usize];
        let starts_firing = old == ChannelState::Open && state != ChannelState::Silent;
        if starts_firing {
            self.fired.push(channel);
            self.firing[self.holders[port.0 as usize]] += 1;
        }
        let Some(cursor) = self.cursors.get(other.0 as usize) else { return };
        self.firing[other] += u32::from(starts_firing);
        if cursor.status == Status::Asks(end) || cursor.status == Status::Waits(end) {
            self.ready.push(other);
        } else if starts_firing {
            self.urge(other);
        }
    }

    #[inline(always)]
    fn urge(&mut self, component: ComponentId) {
        self.agenda.push((component, self.agenda_top));
        self.agenda_top = self.agenda.len() as u32 - 1;
    }
}

fn holders(network: &Network) -> Vec<ComponentId> {
    let mut holders = vec![NOBODY; 2 * network.channels.len()];
    for main in &network.ports {
        holders[main.port.other().0 as usize] = ENVIRONMENT;
    }
    for (index, component) in (0..).map(ComponentId).zip(&network.components) {
        component.ports.iter().for_each(|port| holders[port.0 as usize] = index);
    }
    holders
}
