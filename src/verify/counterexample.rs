//! Findings, and the rounds that lead to them. Only a state's parent is stored, so the rounds are
//! searched for again.

use std::ops::ControlFlow;

use super::blocks::{FaultId, LocalId, Step};
use super::checker::Checker;
use super::claims::Breach;
use super::dead_ends::DeadEnd;
use super::environment::Seat;
use super::refusals::Refusal;
use super::search::{Leaf, RoundSearch};
use super::seen::{Sign, StateId};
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
    /// A claim is false.
    Claim(Breach),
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

/// What is known of the length of a counterexample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    /// None is shorter.
    Shortest,
    /// A probe found it, so another may be much shorter.
    Probed,
    /// It is a run that makes a formula false.
    Unknown,
}

/// A way to a finding.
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
    /// that is the state before the last round, and for a loop the one at its start. Empty if there is no first state.
    pub machines: Vec<Machine>,
    /// For a state that is stuck, though other messages might move it on.
    pub refusal: Option<Refusal>,
    /// Whether it is a shortest one.
    pub length: Length,
}

impl Counterexample {
    /// A finding before the first state.
    pub(super) fn of(finding: Finding) -> Counterexample {
        let (rounds, changes, attempt, machines, refusal) = Default::default();
        Counterexample {
            finding,
            rounds,
            changes,
            attempt,
            machines,
            refusal,
            length: Length::Shortest,
        }
    }
}

impl Checker {
    pub(super) fn breakdown(&self, fault: FaultId) -> Finding {
        let (component, fault) = self.rounds.blocks.fault(fault).clone();
        Finding::Breakdown(component, fault)
    }

    pub(super) fn counterexample(&mut self, sign: Sign, last: StateId) -> Counterexample {
        let (mut attempt, mut last_round) = (None, None);
        let finding = match sign {
            Sign::Deadlock => Finding::Deadlock,
            Sign::NoRound => Finding::NoRound(self.obstacles(last)),
            Sign::Fault(id) => {
                attempt = Some(self.round(last, |_, leaf| leaf == Leaf::Fault(id)));
                let (component, fault) = self.rounds.blocks.fault(id).clone();
                Finding::Fault(component, fault)
            }
            Sign::Breakdown(id) => {
                last_round = Some(self.round(last, |_, leaf| leaf == Leaf::Breakdown(id)));
                self.breakdown(id)
            }
            Sign::Never(channel) => {
                last_round = Some(self.round(last, |branch, leaf| {
                    !matches!(leaf, Leaf::Fault(_)) && branch.fired.contains(&channel)
                }));
                Finding::Never(channel)
            }
        };
        let mut example = self.way_to(last, finding);
        example.rounds.extend(last_round);
        let refusal = sign.is_stuck().then(|| self.refusal(last, &example.rounds)).flatten();
        Counterexample { attempt, refusal, ..example }
    }

    /// The way by which the run came to a state that shows `finding`.
    pub(super) fn way_to(&mut self, last: StateId, finding: Finding) -> Counterexample {
        let parent = |id: &StateId| (id.0 != 0).then(|| self.seen.parents[id.0 as usize]);
        let way: Vec<_> = std::iter::successors(Some(last), parent).collect();
        let mut example = Counterexample::of(finding);
        for pair in way.windows(2).rev() {
            let target = self.seen.state(pair[0]);
            match self.change(pair[1], pair[0], example.rounds.len()) {
                Some(change) => example.changes.push(change),
                None => {
                    example.rounds.push(self.round(pair[1], |branch, leaf| {
                        leaf == Leaf::Round && branch.next == target
                    }))
                }
            }
        }
        if self.seen.probed_from.is_some_and(|first| last > first) {
            example.length = Length::Probed;
        }
        Counterexample { machines: self.machines(last), ..example }
    }

    /// The coming or going between two states, if it is one.
    pub(super) fn change(&self, from: StateId, to: StateId, round: usize) -> Option<Change> {
        let (from, to) = (self.seen.state(from), self.seen.state(to));
        let partners = self.seating(&from).partners().zip(self.seating(&to).partners());
        let ((old, new), seat) =
            partners.zip(&self.settings().seats).find(|((old, new), _)| old != new)?;
        let what = if old == 0 { Move::Comes } else { Move::Goes };
        Some(Change { round, partner: old.max(new), what, seat: seat.clone() })
    }

    /// The plainest of the wanted leaves of a state. The run met one, and the order is the same.
    pub(super) fn round(
        &mut self,
        from: StateId,
        mut is_wanted: impl FnMut(&RoundSearch, Leaf) -> bool,
    ) -> ShownRound {
        let state = self.seen.state(from);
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
        let state = self.seen.state(id);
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
