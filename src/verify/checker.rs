//! The breadth-first visit of every reachable state.

use std::ops::ControlFlow;

use rustc_hash::FxHashSet;

use super::blocks::LocalId;
use super::claims::{Claims, Extent, Judge, Judgement, StateView};
use super::counterexample::{Counterexample, Obstacle};
use super::crosscheck::CrossCheck;
use super::environment::Seat;
use super::messages::Menu;
use super::search::{Excess, Leaf, RoundSearch};
use super::seen::{Progress, Seen, Sign, StateId};
use crate::vm::{ChannelId, ComponentId, Fault, Limits, Machine, Message, Network};

/// What the record of blocks may hold before it is started afresh: this, and so much a state.
const TREES_BYTES: usize = 16 << 20;
const TREES_BYTES_PER_STATE: usize = 24;
const ROUNDS_PER_PROGRESS: u64 = 4096;
/// Claims are first tried on so many states, and again whenever those have grown by this factor.
const FIRST_TRIAL_STATES: u64 = 4096;
const TRIAL_GROWTH: u64 = 8;

/// What to check, and how far to go.
#[derive(Clone, Debug)]
pub struct Settings {
    /// What the environment may put on the main component's plain `in` ports.
    pub messages: Vec<Message>,
    /// What it may put on the others.
    pub menus: Vec<Menu>,
    /// What its replies to a switchboard's partners hold, where those take a type.
    pub replies: Vec<Menu>,
    /// The channels that must not fire.
    pub never: Vec<ChannelId>,
    /// Where partners come and go.
    pub seats: Vec<Seat>,
    /// How many partners come in all. `None` is one more than there are seats.
    pub max_joins: Option<u16>,
    /// Whether to go on after a finding.
    pub keep_going: bool,
    /// Whether to probe in depth when a bound would leave the run without an answer.
    pub probe: bool,
    /// Whether to compare each state's rounds with those that the runtime's solver lists. Every
    /// main port is then native, so it is not done if there are seats.
    pub cross_check: bool,
    /// States in all.
    pub max_states: u32,
    /// Branches in the search for one state's rounds.
    pub max_branches: u64,
    /// Roughly, the memory for states and for the record of blocks.
    pub max_memory_bytes: usize,
    /// The bounds on each component.
    pub limits: Limits,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings {
            // Two, so that a message that is lost, repeated or overtaken can be told from another.
            messages: vec![b"a"[..].into(), b"b"[..].into()],
            menus: Vec::new(),
            replies: Vec::new(),
            never: Vec::new(),
            seats: Vec::new(),
            max_joins: None,
            keep_going: false,
            probe: false,
            cross_check: false,
            max_states: 10_000_000,
            max_branches: 100_000_000,
            max_memory_bytes: 2 << 30,
            limits: Limits::default(),
        }
    }
}

impl Settings {
    /// How many partners come in all.
    pub fn joins(&self) -> u32 {
        match self.seats.len() as u32 {
            0 => 0,
            seats => self.max_joins.map_or(seats + 1, u32::from),
        }
    }
}

/// Why a run ended before it had seen everything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cutoff {
    /// It had a finding, and was not to keep going.
    Finding,
    /// [`Settings::max_states`].
    States,
    /// [`Settings::max_branches`].
    Branches,
    /// [`Settings::max_memory_bytes`].
    Memory,
    /// A formula can be false in too many ways at once.
    Formula,
    /// The runtime's solver lists other rounds, which is a bug in one of the two.
    Disagreement,
}

impl From<Excess> for Cutoff {
    fn from(excess: Excess) -> Cutoff {
        match excess {
            Excess::Branches => Cutoff::Branches,
            Excess::Memory => Cutoff::Memory,
        }
    }
}

/// What a run found.
#[derive(Debug)]
pub struct Outcome {
    /// How far it came.
    pub progress: Progress,
    /// `None` if it saw every reachable state.
    pub cutoff: Option<Cutoff>,
    /// One for each false claim. Then, shortest first, one for each place of a fault and each
    /// forbidden channel.
    pub counterexamples: Vec<Counterexample>,
    /// Whether each channel fired in some round.
    pub fired: Vec<bool>,
    /// The `in` ports that never fired only because these places refuse the messages that were tried.
    pub refused: Vec<(ChannelId, Vec<Obstacle>)>,
    /// What became of the claims, if there were any.
    pub judgement: Option<Judgement>,
}

/// Explores a network, with an environment that may fire any of the main component's ports.
pub struct Checker {
    pub(super) settings: Settings,
    pub(super) rounds: RoundSearch,
    pub(super) seen: Seen,
    pub(super) cross_check: Option<CrossCheck>,
    judge: Option<Judge>,
}

impl Checker {
    /// Takes a network whose components have not run yet.
    pub fn new(network: Network, mut settings: Settings) -> Checker {
        let mut offered = FxHashSet::default();
        settings.messages.retain(|message| offered.insert(message.clone()));
        settings.cross_check &= settings.seats.is_empty();
        let seen = Seen::new(network.channels.len(), &settings.never);
        let cross_check = settings.cross_check.then(|| CrossCheck::new(&network, &settings));
        let rounds = RoundSearch::new(network, &settings);
        Checker { settings, rounds, seen, cross_check, judge: None }
    }

    /// Has the run judge these claims, if any. Only their all being false then ends it early, and a state
    /// that is stuck is no finding: it is for the claims to say whether a run may end.
    pub fn claim(&mut self, claims: Claims) {
        self.judge = (!claims.all.is_empty()).then(|| Judge::new(claims, self.network()));
    }

    /// The network. Its machines are in no particular state.
    pub fn network(&self) -> &Network {
        &self.rounds.blocks.network
    }

    /// The settings, with each message once.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The states that the run found.
    pub fn states(&self) -> impl Iterator<Item = StateId> + use<> {
        (0..self.seen.progress.states).map(StateId)
    }

    /// Each component's machine in a state.
    pub fn machines(&self, id: StateId) -> Vec<Machine> {
        self.machines_in(&self.seen.state(id)).collect()
    }

    fn machines_in(&self, state: &[LocalId]) -> impl Iterator<Item = Machine> {
        let locals = (0..self.network().components.len() as u32).map(ComponentId).zip(state);
        locals.map(|(component, &local)| self.rounds.blocks.machine(component, local))
    }

    /// Explores, and tells `watch` now and then how far it has come. Call it once.
    pub fn run(&mut self, watch: impl FnMut(Progress)) -> Outcome {
        let blocks = &mut self.rounds.blocks;
        let components = 0..blocks.network.components.len() as u32;
        let first: Result<Vec<_>, _> =
            components.map(|it| blocks.settle(ComponentId(it))).collect();
        let (cutoff, mut counterexamples) = match first {
            Ok(mut first) => {
                let seats = self.settings.seats.len();
                first.resize(first.len() + seats + usize::from(seats > 0), LocalId(0));
                (self.decide(&first, watch).err(), Vec::new())
            }
            Err(fault) => (Some(Cutoff::Finding), vec![Counterexample::of(self.breakdown(fault))]),
        };
        self.rounds.max_trees_bytes = usize::MAX;
        let judgement = self.judge.take().map(|mut judge| {
            counterexamples.extend(self.breaches(&mut judge));
            judge.judgement(self.seen.signs.extract_if(.., |it| it.1.is_stuck()).count() > 0)
        });
        counterexamples.extend(self.counterexamples(judgement.is_some()));
        let (progress, fired) = (self.seen.progress, self.seen.fired.clone());
        let refused = if cutoff.is_none() { self.refused_ports() } else { Vec::new() };
        Outcome { progress, cutoff, counterexamples, fired, refused, judgement }
    }

    /// Explores breadth first, probes if that gives no answer, and settles the claims.
    fn decide(&mut self, first: &[LocalId], watch: impl FnMut(Progress)) -> Result<(), Cutoff> {
        self.seen.add(first, StateId(0), self.settings.max_states).ok_or(Cutoff::States)?;
        let mut frontier = StateId(0);
        let explored = self.explore(&mut frontier, watch);
        if matches!(explored, Err(Cutoff::States | Cutoff::Branches | Cutoff::Memory)) {
            let _ = self.try_claims(Extent::SoFar);
            if self.settings.probe && !self.is_settled() {
                self.probe(frontier);
            }
        }
        explored.and(self.try_claims(if explored.is_ok() { Extent::Whole } else { Extent::Part }))
    }

    /// Explores the states in their order. `id` is the first that has not been.
    fn explore(&mut self, id: &mut StateId, mut watch: impl FnMut(Progress)) -> Result<(), Cutoff> {
        let (mut level_end, mut next_watch, mut next_trial) = (1, 0, FIRST_TRIAL_STATES);
        while id.0 < self.seen.progress.states {
            let is_deeper = id.0 == level_end;
            // After a finding that takes a round, the rest of its level may hold a shorter one.
            let is_shortest = |sign: &(_, Sign, _)| is_deeper || !sign.1.takes_a_round();
            if self.is_ending() && (self.judge.is_some() || self.seen.signs.iter().any(is_shortest))
            {
                break;
            }
            if is_deeper {
                level_end = self.seen.progress.states;
                self.seen.progress.depth += 1;
            }
            self.expand(*id, |_| {})?;
            if self.seen.progress.rounds >= next_watch {
                next_watch = self.seen.progress.rounds + ROUNDS_PER_PROGRESS;
                watch(self.seen.progress);
            }
            id.0 += 1;
            if u64::from(id.0) == next_trial {
                next_trial *= TRIAL_GROWTH;
                // A bound that is met now is met again in the last trial.
                let _ = self.try_claims(Extent::SoFar);
            }
        }
        if self.is_ending() { Err(Cutoff::Finding) } else { Ok(()) }
    }

    /// A run that has filled its memory still gets some in which to look for a loop.
    fn try_claims(&mut self, extent: Extent) -> Result<(), Cutoff> {
        let most = self.settings.max_memory_bytes;
        let room = most.saturating_sub(self.memory_bytes()).max(most / 4);
        self.judge.as_mut().map_or(Ok(()), |judge| judge.settle(extent, room))
    }

    /// Whether further states could not change the answer.
    pub(super) fn is_settled(&self) -> bool {
        self.judge.as_ref().map_or(!self.seen.signs.is_empty(), Judge::are_all_false)
    }

    fn is_ending(&self) -> bool {
        !self.settings.keep_going && self.is_settled()
    }

    pub(super) fn trim(&mut self) {
        let allowed = TREES_BYTES + TREES_BYTES_PER_STATE * self.seen.len() as usize;
        if self.rounds.blocks.trees_bytes() > allowed.min(self.settings.max_memory_bytes / 2) {
            self.rounds.blocks.forget();
        }
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let (blocks, claims) = (&self.rounds.blocks, self.judge.as_ref().map(Judge::memory_bytes));
        self.seen.memory_bytes() + blocks.locals_bytes + blocks.trees_bytes() + claims.unwrap_or(0)
    }

    /// Lists the rounds of one state, adds the states that they lead to, and notes what is wrong.
    /// `reach` is told of each such state.
    pub(super) fn expand(
        &mut self,
        id: StateId,
        mut reach: impl FnMut(StateId),
    ) -> Result<(), Cutoff> {
        self.trim();
        let Settings { max_states, max_memory_bytes, .. } = self.settings;
        if self.memory_bytes() > max_memory_bytes {
            return Err(Cutoff::Memory);
        }
        let (state, is_ending) = (&self.seen.state(id)[..], self.is_ending());
        let (seen, judge) = (&mut self.seen, &mut self.judge);
        if let Some(judge) = judge {
            judge.begin(id, &StateView { blocks: &self.rounds.blocks, state });
        }
        let rounds_before = seen.progress.rounds;
        let (mut moves, mut room) = (false, Ok(()));
        self.rounds.search(state, |branch, leaf| {
            if let Leaf::Fault(fault) = leaf {
                seen.note(Sign::Fault(fault), id);
                return ControlFlow::Continue(());
            }
            seen.progress.rounds += 1;
            for &channel in &branch.fired {
                seen.fired[channel] = true;
                if seen.is_forbidden[channel] {
                    seen.note(Sign::Never(channel), id);
                }
            }
            let mut next = Some(id);
            if let Leaf::Breakdown(fault) = leaf {
                seen.note(Sign::Breakdown(fault), id);
                (moves, next) = (true, None);
            } else if !branch.fired.is_empty() || branch.next != state {
                moves = true;
                if !is_ending {
                    next = seen.add(&branch.next, id, max_states);
                    room = next.map(&mut reach).ok_or(Cutoff::States);
                }
            }
            if let Some(judge) = judge {
                judge.note(branch, next);
                if judge.memory_bytes() > max_memory_bytes {
                    room = Err(Cutoff::Memory);
                }
            }
            if room.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        room?;
        let sign =
            if seen.progress.rounds == rounds_before { Sign::NoRound } else { Sign::Deadlock };
        if !moves
            && !seen.noted.contains(&sign)
            && !self.has_finished(state)
            && !self.newcomers_help(state)?
        {
            self.seen.note(sign, id);
        }
        let changed = if is_ending { Vec::new() } else { self.add_changes(id, state)? };
        changed.iter().copied().for_each(reach);
        self.judge.iter_mut().for_each(|judge| judge.finish(&changed));
        match self.cross_check.as_mut().map(|check| check.agrees(&mut self.rounds, state)) {
            Some(Ok(false)) => Err(Cutoff::Disagreement),
            Some(Err(cutoff)) => Err(cutoff),
            Some(Ok(true)) | None => Ok(()),
        }
    }

    pub(super) fn has_finished(&self, state: &[LocalId]) -> bool {
        self.machines_in(state).all(|machine| machine.is_finished(&self.network().program))
    }

    fn counterexamples(&mut self, has_claims: bool) -> Vec<Counterexample> {
        let mut signs = std::mem::take(&mut self.seen.signs);
        signs.sort_by_key(|&(length, ..)| length);
        // Instances of one primitive that fail in one place are one finding.
        let mut places = FxHashSet::<Fault>::default();
        signs.retain(|(_, sign, _)| match *sign {
            Sign::Fault(id) | Sign::Breakdown(id) => {
                places.insert(self.rounds.blocks.fault(id).1.clone())
            }
            _ => true,
        });
        signs.truncate(if self.settings.keep_going || has_claims { signs.len() } else { 1 });
        signs.into_iter().map(|(_, sign, state)| self.counterexample(sign, state)).collect()
    }
}
