//! Findings, and the rounds that lead to them. Only a state's parent is stored, so the rounds are
//! searched for again.

use std::ops::ControlFlow;

use super::blocks::{FaultId, LocalId, Step};
use super::checker::{Checker, Sign, StateId};
use super::dead_ends::DeadEnd;
use super::environment::Seat;
use super::refusals::Refusal;
use super::search::{Leaf, RoundSearch};
use crate::vm::{ChannelId, ComponentId, Fault, Location, Machine, Message, PortId};

/// The rounds that are compared to show the one in which least happens.
const MAX_CANDIDATES: usize = 10_000;
/// The reasons given for a state without a round, or for a refusal.
pub(super) const MAX_OBSTACLES: usize = 5;

/// What is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Finding {
    /// The last state has no round at all.
    NoRound(Vec<Obstacle>),
    /// Its only round is silent and changes nothing, and some component has not finished.
    Deadlock,
    /// A component meets a fault in its block, in the [`Counterexample::attempt`].
    Fault(ComponentId, Fault),
    /// A component fails outside its block: after the last round, or at the start if there is none.
    Breakdown(ComponentId, Fault),
    /// A forbidden channel fires in the last round.
    Never(ChannelId),
}

/// Why a component dropped a branch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Obstacle {
    /// Which.
    pub component: ComponentId,
    /// Where it was.
    pub location: Location,
    /// A phrase.
    pub reason: String,
}

/// A message on a channel.
#[derive(Clone, Debug)]
pub struct Firing {
    /// The channel.
    pub channel: ChannelId,
    /// The message.
    pub message: Message,
    /// The component that put it and the one that got it, and where. Neither is the environment.
    pub ends: [Option<(ComponentId, Location)>; 2],
}

/// One round of a counterexample.
#[derive(Clone, Debug, Default)]
pub struct ShownRound {
    /// By channel.
    pub firings: Vec<Firing>,
    /// The components that changed without firing a port, with their blocks.
    pub movers: Vec<(ComponentId, Location)>,
}

impl ShownRound {
    /// The message on a channel, if it fires.
    pub fn message(&self, channel: ChannelId) -> Option<&Message> {
        self.firings.iter().find(|firing| firing.channel == channel).map(|firing| &firing.message)
    }
}

/// What a partner does between rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Move {
    /// It takes a vacant seat.
    Comes,
    /// It leaves its seat.
    Goes,
}

/// A coming or a going.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// How many rounds have committed before it.
    pub round: usize,
    /// The partner's number.
    pub partner: u32,
    /// What it does.
    pub what: Move,
    /// Where.
    pub seat: Seat,
}

/// A shortest way to a finding.
#[derive(Clone, Debug)]
pub struct Counterexample {
    /// What is wrong.
    pub finding: Finding,
    /// The rounds that commit, from the first state on.
    pub rounds: Vec<ShownRound>,
    /// The comings and goings among them, in order.
    pub changes: Vec<Change>,
    /// What had been put in the branch that met a [`Finding::Fault`].
    pub attempt: Option<ShownRound>,
    /// Each component in the state that shows the finding. For a breakdown or a forbidden channel,
    /// that is the state before the last round. Empty if there is no first state.
    pub machines: Vec<Machine>,
    /// For a state that is stuck, though other messages might move it on.
    pub refusal: Option<Refusal>,
}

impl Checker {
    /// A component failed before its first block.
    pub(super) fn stillborn(&self, fault: FaultId) -> Counterexample {
        let (component, fault) = self.rounds.blocks.fault(fault).clone();
        let finding = Finding::Breakdown(component, fault);
        let (rounds, changes, machines) = Default::default();
        Counterexample { finding, rounds, changes, attempt: None, machines, refusal: None }
    }

    pub(super) fn counterexample(&mut self, sign: Sign, last: StateId) -> Counterexample {
        let (mut rounds, changes) = self.way_to(last);
        let mut attempt = None;
        let finding = match sign {
            Sign::Deadlock => Finding::Deadlock,
            Sign::NoRound => Finding::NoRound(self.obstacles(last)),
            Sign::Fault(id) => {
                attempt = Some(self.round(last, |_, leaf| leaf == Leaf::Fault(id)));
                let (component, fault) = self.rounds.blocks.fault(id).clone();
                Finding::Fault(component, fault)
            }
            Sign::Breakdown(id) => {
                rounds.push(self.round(last, |_, leaf| leaf == Leaf::Breakdown(id)));
                self.stillborn(id).finding
            }
            Sign::Never(channel) => {
                rounds.push(self.round(last, |branch, leaf| {
                    !matches!(leaf, Leaf::Fault(_)) && branch.fired.contains(&channel)
                }));
                Finding::Never(channel)
            }
        };
        let is_stuck = matches!(sign, Sign::Deadlock | Sign::NoRound);
        let refusal = is_stuck.then(|| self.refusal(last, &rounds)).flatten();
        Counterexample { finding, rounds, changes, attempt, machines: self.machines(last), refusal }
    }

    fn way_to(&mut self, last: StateId) -> (Vec<ShownRound>, Vec<Change>) {
        let parent = |id: &StateId| (id.0 != 0).then(|| self.seen.parents[id.0 as usize]);
        let way: Vec<_> = std::iter::successors(Some(last), parent).collect();
        let (mut rounds, mut changes, mut source, mut target) = (vec![], vec![], vec![], vec![]);
        for pair in way.windows(2).rev() {
            self.seen.load(pair[1], &mut source);
            self.seen.load(pair[0], &mut target);
            let partners = self.seating(&source).partners().zip(self.seating(&target).partners());
            match partners.zip(&self.settings().seats).find(|((old, new), _)| old != new) {
                Some(((old, new), seat)) => changes.push(Change {
                    round: rounds.len(),
                    partner: old.max(new),
                    what: if old == 0 { Move::Comes } else { Move::Goes },
                    seat: seat.clone(),
                }),
                None => {
                    rounds.push(self.round(pair[1], |branch, leaf| {
                        leaf == Leaf::Round && branch.next == target
                    }))
                }
            }
        }
        (rounds, changes)
    }

    /// The plainest of the wanted leaves of a state. The run met one, and the order is the same.
    fn round(
        &mut self,
        from: StateId,
        is_wanted: impl Fn(&RoundSearch, Leaf) -> bool,
    ) -> ShownRound {
        let mut state = Vec::new();
        self.seen.load(from, &mut state);
        self.trim();
        let (mut best, mut fewest, mut candidates) = (ShownRound::default(), usize::MAX, 0);
        // A bound that ends this search comes after the leaf that the run met.
        let _ = self.rounds.search(&state, |branch, leaf| {
            if is_wanted(branch, leaf) && branch.fired.len() < fewest {
                (best, fewest) = (read_round(branch, &state), branch.fired.len());
            }
            candidates += usize::from(fewest != usize::MAX);
            if candidates < MAX_CANDIDATES {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        best
    }

    fn obstacles(&mut self, id: StateId) -> Vec<Obstacle> {
        let mut state = Vec::new();
        self.seen.load(id, &mut state);
        self.rounds.dead_ends = Some(Default::default());
        // The run has been through this same search to its end.
        let _ = self.rounds.search(&state, |_, _| ControlFlow::Continue(()));
        let mut obstacles = Vec::new();
        for dead_end in self.rounds.dead_ends.take().unwrap_or_default().all {
            let obstacle = self.obstacle(dead_end);
            if obstacles.len() < MAX_OBSTACLES && !obstacles.contains(&obstacle) {
                obstacles.push(obstacle);
            }
        }
        obstacles
    }

    pub(super) fn obstacle(&self, dead_end: DeadEnd) -> Obstacle {
        let (component, node) = dead_end.place();
        let blocks = &self.rounds.blocks;
        let holder = &self.network().components[component];
        let name = |port: PortId| {
            let mut names = holder.ports.iter().zip(&holder.port_names);
            names.find(|it| *it.0 == port).map(|it| it.1.to_string()).unwrap_or_default()
        };
        let reason = match blocks.step(node) {
            Step::Get(port) if matches!(dead_end, DeadEnd::Circle(..)) => {
                format!("causal cycle: the message on `{}` is put only after this get", name(port))
            }
            Step::Get(port) => format!("it gets from `{}`, which is silent", name(port)),
            Step::Put(port, _) => format!("it puts on `{}`, which is silent", name(port)),
            Step::Refuse(Some(fault)) | Step::Fault(fault) => blocks.fault(fault).1.to_string(),
            Step::Refuse(None) => "this put contradicts what its port does".to_owned(),
            _ => "its block ends without using a port that fires".to_owned(),
        };
        Obstacle { component, location: blocks.location(node), reason }
    }
}

fn read_round(branch: &RoundSearch, state: &[LocalId]) -> ShownRound {
    let blocks = &branch.blocks;
    let firing = |&channel: &ChannelId| {
        let message = blocks.message(branch.message(channel)?).clone();
        Some(Firing { channel, message, ends: [None; 2] })
    };
    let mut firings: Vec<_> = branch.fired.iter().filter_map(firing).collect();
    firings.sort_by_key(|firing| firing.channel);
    let mut movers = Vec::new();
    for (component, last) in (0..).map(ComponentId).zip(branch.nodes()) {
        for node in blocks.ancestry(last) {
            let location = blocks.location(node);
            match blocks.step(node) {
                Step::Get(port) | Step::Put(port, _) => {
                    if let Ok(at) = firings.binary_search_by_key(&port.channel(), |it| it.channel) {
                        firings[at].ends[usize::from(port.is_in())] = Some((component, location));
                    }
                }
                Step::End { used: 0, next } if next != Ok(state[component]) => {
                    movers.push((component, location));
                }
                _ => {}
            }
        }
    }
    ShownRound { firings, movers }
}
