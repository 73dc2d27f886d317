//! The breadth-first visit of every reachable state.

use std::ops::ControlFlow;

use integer_encoding::VarInt;
use rustc_hash::FxHashSet;

use super::blocks::{FaultId, LocalId};
use super::counterexample::{Counterexample, Obstacle};
use super::crosscheck::CrossCheck;
use super::environment::Seat;
use super::messages::Menu;
use super::search::{Excess, Leaf, RoundSearch};
use super::table::Interner;
use crate::vm::{ChannelId, ComponentId, Fault, Limits, Machine, Message, Network};

/// What the record of blocks may hold before it is started afresh: this, and so much a state.
const TREES_BYTES: usize = 16 << 20;
const TREES_BYTES_PER_STATE: usize = 24;
const ROUNDS_PER_PROGRESS: u64 = 4096;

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

/// A state, numbered in the order of discovery from 0, the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct StateId(pub u32);

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// The states found.
    pub states: u32,
    /// The rounds found, from all states together.
    pub rounds: u64,
    /// The most rounds, comings and goings that it takes to reach a state that has been explored.
    pub depth: u32,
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
    /// Shortest first. There is one for each place of a fault and each forbidden channel.
    pub counterexamples: Vec<Counterexample>,
    /// Whether each channel fired in some round.
    pub fired: Vec<bool>,
    /// The `in` ports that never fired only because these places refuse the messages that were tried.
    pub refused: Vec<(ChannelId, Vec<Obstacle>)>,
}

/// A finding before its counterexample is worked out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Sign {
    Fault(FaultId),
    NoRound,
    Deadlock,
    Breakdown(FaultId),
    Never(ChannelId),
}

impl Sign {
    /// Whether its counterexample has a round more than it takes to reach its state.
    fn takes_a_round(self) -> bool {
        matches!(self, Sign::Breakdown(_) | Sign::Never(_))
    }
}

/// What has been seen so far.
#[derive(Default)]
pub(super) struct Seen {
    states: Interner,
    pub parents: Vec<StateId>,
    pub fired: Vec<bool>,
    is_forbidden: Vec<bool>,
    /// The first of each, with the length of its counterexample and the state that shows it.
    signs: Vec<(u32, Sign, StateId)>,
    noted: FxHashSet<Sign>,
    progress: Progress,
    key: Vec<u8>,
}

impl Seen {
    fn note(&mut self, sign: Sign, state: StateId) {
        if self.noted.insert(sign) {
            self.signs.push((self.progress.depth + u32::from(sign.takes_a_round()), sign, state));
        }
    }

    /// Adds a state unless it is known. False means that there is no room for it.
    #[inline]
    pub fn add(&mut self, state: &[LocalId], parent: StateId, max_states: u32) -> bool {
        self.key.clear();
        if state.iter().fold(0, |all, local| all | local.0) < 0x80 {
            self.key.extend(state.iter().map(|local| local.0 as u8));
        } else {
            for local in state {
                let mut buffer = [0; 5];
                let length = local.0.encode_var(&mut buffer);
                buffer[..length].iter().for_each(|&byte| self.key.push(byte));
            }
        }
        if self.states.find(&self.key).is_none() {
            if self.progress.states == max_states {
                return false;
            }
            self.states.push(&self.key);
            self.parents.push(parent);
            self.progress.states += 1;
        }
        true
    }

    pub fn load(&self, id: StateId, state: &mut Vec<LocalId>) {
        state.clear();
        let mut key = self.states.get(id.0);
        while let Some((local, length)) = u32::decode_var(key) {
            state.push(LocalId(local));
            key = &key[length..];
        }
    }
}

/// Explores a network, with an environment that may fire any of the main component's ports.
pub struct Checker {
    settings: Settings,
    pub(super) rounds: RoundSearch,
    pub(super) seen: Seen,
    cross_check: Option<CrossCheck>,
}

impl Checker {
    /// Takes a network whose components have not run yet.
    pub fn new(network: Network, mut settings: Settings) -> Checker {
        let mut offered = FxHashSet::default();
        settings.messages.retain(|message| offered.insert(message.clone()));
        settings.cross_check &= settings.seats.is_empty();
        let fired = vec![false; network.channels.len()];
        let mut seen = Seen { is_forbidden: fired.clone(), fired, ..Seen::default() };
        settings.never.iter().for_each(|&channel| seen.is_forbidden[channel] = true);
        let cross_check = settings.cross_check.then(|| CrossCheck::new(&network, &settings));
        let rounds = RoundSearch::new(network, &settings);
        Checker { settings, rounds, seen, cross_check }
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
        let mut state = Vec::new();
        self.seen.load(id, &mut state);
        self.machines_in(&state).collect()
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
        let (cutoff, counterexamples) = match first {
            Ok(mut first) => {
                let seats = self.settings.seats.len();
                first.resize(first.len() + seats + usize::from(seats > 0), LocalId(0));
                (self.explore(&first, watch).err(), self.counterexamples())
            }
            Err(fault) => (Some(Cutoff::Finding), vec![self.stillborn(fault)]),
        };
        let (progress, fired) = (self.seen.progress, self.seen.fired.clone());
        let refused = if cutoff.is_none() { self.refused_ports() } else { Vec::new() };
        Outcome { progress, cutoff, counterexamples, fired, refused }
    }

    fn explore(
        &mut self,
        first: &[LocalId],
        mut watch: impl FnMut(Progress),
    ) -> Result<(), Cutoff> {
        if !self.seen.add(first, StateId(0), self.settings.max_states) {
            return Err(Cutoff::States);
        }
        let (mut state, mut id, mut level_end, mut next_watch) = (Vec::new(), 0, 1, 0);
        while id < self.seen.progress.states {
            let is_deeper = id == level_end;
            // After a finding that takes a round, the rest of its level may hold a shorter one.
            let is_shortest = |sign: &(_, Sign, _)| is_deeper || !sign.1.takes_a_round();
            if !self.settings.keep_going && self.seen.signs.iter().any(is_shortest) {
                break;
            }
            if is_deeper {
                level_end = self.seen.progress.states;
                self.seen.progress.depth += 1;
            }
            self.make_room()?;
            self.seen.load(StateId(id), &mut state);
            self.expand(StateId(id), &state)?;
            if self.seen.progress.rounds >= next_watch {
                next_watch = self.seen.progress.rounds + ROUNDS_PER_PROGRESS;
                watch(self.seen.progress);
            }
            id += 1;
        }
        if self.is_ending() { Err(Cutoff::Finding) } else { Ok(()) }
    }

    fn is_ending(&self) -> bool {
        !self.settings.keep_going && !self.seen.signs.is_empty()
    }

    pub(super) fn trim(&mut self) {
        let allowed = TREES_BYTES + TREES_BYTES_PER_STATE * self.seen.states.len();
        if self.rounds.blocks.trees_bytes() > allowed.min(self.settings.max_memory_bytes / 2) {
            self.rounds.blocks.forget();
        }
    }

    fn make_room(&mut self) -> Result<(), Cutoff> {
        self.trim();
        let (blocks, seen) = (&self.rounds.blocks, &self.seen);
        let states = seen.states.memory_bytes() + size_of_val(&seen.parents[..]);
        let held = states + blocks.locals_bytes + blocks.trees_bytes();
        if held > self.settings.max_memory_bytes { Err(Cutoff::Memory) } else { Ok(()) }
    }

    /// Lists the rounds of one state, adds the states that they lead to, and notes what is wrong.
    fn expand(&mut self, id: StateId, state: &[LocalId]) -> Result<(), Cutoff> {
        let (is_ending, seen) = (self.is_ending(), &mut self.seen);
        let rounds_before = seen.progress.rounds;
        let (mut moves, mut has_room) = (false, true);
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
            if let Leaf::Breakdown(fault) = leaf {
                seen.note(Sign::Breakdown(fault), id);
                moves = true;
            } else if !branch.fired.is_empty() || branch.next != state {
                moves = true;
                has_room = is_ending || seen.add(&branch.next, id, self.settings.max_states);
            }
            if has_room { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        if !has_room {
            return Err(Cutoff::States);
        }
        let sign =
            if seen.progress.rounds == rounds_before { Sign::NoRound } else { Sign::Deadlock };
        if !moves
            && !seen.noted.contains(&sign)
            && !self.has_finished(state)
            && !self.newcomers_help(state)?
        {
            self.seen.note(sign, id);
        }
        if !is_ending {
            self.add_changes(id, state)?;
        }
        match self.cross_check.as_mut().map(|check| check.agrees(&mut self.rounds, state)) {
            Some(Ok(false)) => Err(Cutoff::Disagreement),
            Some(Err(cutoff)) => Err(cutoff),
            Some(Ok(true)) | None => Ok(()),
        }
    }

    pub(super) fn has_finished(&self, state: &[LocalId]) -> bool {
        self.machines_in(state).all(|machine| machine.is_finished(&self.network().program))
    }

    fn counterexamples(&mut self) -> Vec<Counterexample> {
        self.rounds.max_trees_bytes = usize::MAX;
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
        signs.truncate(if self.settings.keep_going { signs.len() } else { 1 });
        signs.into_iter().map(|(_, sign, state)| self.counterexample(sign, state)).collect()
    }
}
