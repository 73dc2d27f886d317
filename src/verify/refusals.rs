//! Whether something fails to happen only because of the messages that were tried, and who refuses
//! those. The state's rounds are searched once more, with a message of which nothing is known.

use std::cmp::Reverse;
use std::ops::ControlFlow;

use rustc_hash::FxHashSet;

use super::blocks::{LocalId, Step, is_lost};
use super::checker::Checker;
use super::counterexample::{MAX_OBSTACLES, Obstacle, ShownRound};
use super::dead_ends::DeadEnds;
use super::search::{Leaf, RoundSearch};
use super::seen::StateId;
use crate::vm::{ChannelId, ComponentId, Location, Message};

/// An explanation is not worth more than so many searches, of so many branches each.
const MAX_STATES: usize = 64;
const MAX_BRANCHES: u64 = 100_000;

/// Which of the environment's messages are refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refused {
    /// All that it may put in the state.
    Offered,
    /// One that it put in an earlier round, and that a component holds.
    Held,
}

/// Why other messages might get further.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    /// What is refused.
    pub what: Refused,
    /// Where. It is empty if no one place is to blame.
    pub obstacles: Vec<Obstacle>,
}

/// What a search with unknown messages has seen.
#[derive(Default)]
struct Prospect {
    has_round: bool,
    fired: FxHashSet<ChannelId>,
    /// Where branches end whatever the messages are.
    certain: FxHashSet<(ComponentId, Location)>,
}

/// How well an obstacle explains a refusal, the best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Blame {
    FailsOnMessage,
    ClashesOnMessage,
    Fails,
}

impl Checker {
    /// Why a state that `rounds` lead to is stuck, if other messages might move it on.
    pub(super) fn refusal(&mut self, id: StateId, rounds: &[ShownRound]) -> Option<Refusal> {
        if !self.network().ports.iter().any(|main| main.port.is_in()) {
            return None;
        }
        let mut states = self.standstill(&self.seen.state(id)).ok()??;
        states.sort_by_key(|it| Reverse(self.seating(it).joins()));
        states.truncate(MAX_STATES);
        let is_input = |channel: ChannelId| {
            self.network().ports.get(channel.0 as usize).is_some_and(|main| main.port.is_in())
        };
        let firings = rounds.iter().flat_map(|round| &round.firings);
        let mut held: Vec<_> =
            firings.filter(|it| is_input(it.channel)).map(|it| it.message.clone()).collect();
        held.sort();
        held.dedup();
        for (what, held) in [(Refused::Offered, &[][..]), (Refused::Held, &held)] {
            for state in &states {
                let prospect = self.prospect(state, held);
                if !prospect.fired.is_empty() || prospect.has_round && !self.has_round(state) {
                    return Some(Refusal { what, obstacles: self.blame(state, &prospect, None) });
                }
            }
        }
        None
    }

    /// The `in` ports that never fired, though other messages might, each with who refuses these.
    pub(super) fn refused_ports(&mut self) -> Vec<(ChannelId, Vec<Obstacle>)> {
        let inputs = self.network().ports.iter().filter(|main| main.port.is_in());
        let mut idle: Vec<_> = inputs.map(|main| main.port.channel()).collect();
        idle.retain(|&it| !self.seen.fired[it] && !self.settings().never.contains(&it));
        let mut refused = Vec::new();
        for id in self.states().take(MAX_STATES) {
            if idle.is_empty() {
                break;
            }
            let state = self.seen.state(id);
            let prospect = self.prospect(&state, &[]);
            for channel in idle.extract_if(.., |it| prospect.fired.contains(it)) {
                refused.push((channel, self.blame(&state, &prospect, Some(channel))));
            }
        }
        refused
    }

    /// A search that only explains. What it has not seen within its bound is left unsaid.
    pub(super) fn glance(&mut self, state: &[LocalId], mut visit: impl FnMut(&RoundSearch, Leaf)) {
        let max_branches = std::mem::replace(&mut self.rounds.max_branches, MAX_BRANCHES);
        let _ = self.rounds.search(state, |branch, leaf| {
            visit(branch, leaf);
            ControlFlow::Continue(())
        });
        self.rounds.max_branches = max_branches;
    }

    fn has_round(&mut self, state: &[LocalId]) -> bool {
        let mut has_round = false;
        self.glance(state, |_, leaf| has_round |= !matches!(leaf, Leaf::Fault(_)));
        has_round
    }

    fn prospect(&mut self, state: &[LocalId], held: &[Message]) -> Prospect {
        let mut prospect = Prospect::default();
        self.rounds.environment.only = Some(self.rounds.blocks.doubt(state, held));
        self.rounds.dead_ends = Some(Default::default());
        self.glance(state, |branch, leaf| {
            if !matches!(leaf, Leaf::Fault(id) if !is_lost(&branch.blocks.fault(id).1)) {
                prospect.has_round = true;
                prospect.fired.extend(&branch.fired);
            }
        });
        let blocks = &mut self.rounds.blocks;
        for dead_end in self.rounds.dead_ends.take().unwrap_or_default().all {
            let (component, node) = dead_end.place();
            prospect
                .certain
                .extend(blocks.is_certain(node).then(|| (component, blocks.location(node))));
        }
        blocks.trust();
        self.rounds.environment.only = None;
        prospect
    }

    /// The places that refuse the messages in `state`: those on `port`, if one is given.
    fn blame(
        &mut self,
        state: &[LocalId],
        prospect: &Prospect,
        port: Option<ChannelId>,
    ) -> Vec<Obstacle> {
        let mut suspects = Vec::new();
        self.rounds.dead_ends = Some(DeadEnds::with(port));
        self.glance(state, |branch, leaf| match leaf {
            Leaf::Fault(id) if port.is_none_or(|it| branch.fired.contains(&it)) => {
                let (component, fault) = branch.blocks.fault(id);
                let (location, reason) = (fault.location, fault.to_string());
                let suspect =
                    (Blame::FailsOnMessage, Obstacle { component: *component, location, reason });
                if !suspects.contains(&suspect) {
                    suspects.push(suspect);
                }
            }
            _ => {}
        });
        for dead_end in self.rounds.dead_ends.take().unwrap_or_default().all {
            let obstacle = self.obstacle(dead_end);
            let is_certain = prospect.certain.contains(&(obstacle.component, obstacle.location));
            let blame = match (self.rounds.blocks.step(dead_end.place().1), is_certain) {
                (Step::Refuse(Some(_)), false) => Blame::FailsOnMessage,
                (Step::Refuse(Some(_)), true) => Blame::Fails,
                (_, false) => Blame::ClashesOnMessage,
                (_, true) => continue,
            };
            suspects.push((blame, obstacle));
        }
        let (best, mut obstacles) = (suspects.iter().map(|it| it.0).min(), Vec::new());
        for (blame, obstacle) in suspects {
            let is_new = !obstacles.iter().any(|it: &Obstacle| it.location == obstacle.location);
            if Some(blame) == best && is_new && obstacles.len() < MAX_OBSTACLES {
                obstacles.push(obstacle);
            }
        }
        obstacles
    }
}
