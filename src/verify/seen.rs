//! The states that a run has found, and the signs of what is wrong in them.

use integer_encoding::VarInt;
use rustc_hash::FxHashSet;

use super::blocks::{FaultId, LocalId};
use super::table::Interner;
use crate::vm::ChannelId;

/// A state, numbered in the order of discovery from 0, the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
    pub fn takes_a_round(self) -> bool {
        matches!(self, Sign::Breakdown(_) | Sign::Never(_))
    }

    pub fn is_stuck(self) -> bool {
        matches!(self, Sign::Deadlock | Sign::NoRound)
    }
}

#[derive(Default)]
pub(super) struct Seen {
    states: Interner,
    pub parents: Vec<StateId>,
    pub fired: Vec<bool>,
    pub is_forbidden: Vec<bool>,
    /// The first of each, with the length of its counterexample and the state that shows it.
    pub signs: Vec<(u32, Sign, StateId)>,
    pub noted: FxHashSet<Sign>,
    /// Of the breadth-first run alone, once a probe is over.
    pub progress: Progress,
    /// The states from this one on were explored by a probe, if at all.
    pub probed_from: Option<StateId>,
    key: Vec<u8>,
}

impl Seen {
    pub fn new(channels: usize, forbidden: &[ChannelId]) -> Seen {
        let fired = vec![false; channels];
        let mut seen = Seen { is_forbidden: fired.clone(), fired, ..Seen::default() };
        forbidden.iter().for_each(|&channel| seen.is_forbidden[channel] = true);
        seen
    }

    pub fn len(&self) -> u32 {
        self.states.len() as u32
    }

    pub fn memory_bytes(&self) -> usize {
        self.states.memory_bytes() + size_of_val(&self.parents[..])
    }

    pub fn note(&mut self, sign: Sign, state: StateId) {
        if self.noted.insert(sign) {
            self.signs.push((self.progress.depth + u32::from(sign.takes_a_round()), sign, state));
        }
    }

    #[inline]
    pub fn find(&mut self, state: &[LocalId]) -> Option<StateId> {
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
        self.states.find(&self.key).map(StateId)
    }

    /// Adds a state unless it is known. `None` means that there is no room for it.
    #[inline]
    pub fn add(&mut self, state: &[LocalId], parent: StateId, max_states: u32) -> Option<StateId> {
        let known = self.find(state);
        if known.is_some() || self.progress.states == max_states {
            return known;
        }
        self.parents.push(parent);
        self.progress.states += 1;
        Some(StateId(self.states.push(&self.key)))
    }

    pub fn state(&self, id: StateId) -> Vec<LocalId> {
        let mut key = self.states.get(id.0);
        let mut state = Vec::with_capacity(key.len());
        while let Some((local, length)) = u32::decode_var(key) {
            state.push(LocalId(local));
            key = &key[length..];
        }
        state
    }
}
