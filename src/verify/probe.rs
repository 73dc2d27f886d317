//! Dives into the states that a breadth-first run had to leave, before it is called inconclusive.
//!
//! Each dive is a depth-first search from a state that has not been explored. One order would spend
//! all its time in one corner, so the dives differ in order, and in length as the marks on a ruler do.

use fastrand::Rng;
use rustc_hash::FxHashSet;

use super::checker::{Checker, Cutoff};
use super::seen::StateId;

/// The states of the shortest dive.
const DIVE_STATES: u64 = 64;
/// A probe may add these shares of the run's rounds and of its bound on memory, and at least so much.
const ROUNDS_SHARE: u64 = 4;
const MIN_ROUNDS: u64 = 50_000;
const MEMORY_SHARE: usize = 8;
const MIN_BYTES: usize = 1 << 20;
/// Of a state that takes more branches, only the first rounds are followed.
const MAX_BRANCHES: u64 = 10_000;

/// Which successor a dive takes first.
#[derive(Clone, Copy)]
enum Order {
    First,
    Last,
    Random,
}

struct Probe {
    /// The breadth-first run explored the states before this one.
    frontier: StateId,
    explored: FxHashSet<StateId>,
    last_round: u64,
    rng: Rng,
}

impl Probe {
    fn is_new(&self, state: StateId) -> bool {
        state >= self.frontier && !self.explored.contains(&state)
    }
}

impl Checker {
    /// Explores more states from `frontier` on, past the bounds on states and memory.
    pub(super) fn probe(&mut self, frontier: StateId) {
        let (progress, settings) = (self.seen.progress, self.settings.clone());
        let extra_bytes = (settings.max_memory_bytes / MEMORY_SHARE).max(MIN_BYTES);
        self.settings.max_memory_bytes = self.memory_bytes().saturating_add(extra_bytes);
        (self.settings.max_states, self.cross_check) = (u32::MAX, None);
        self.rounds.max_branches = settings.max_branches.min(MAX_BRANCHES);
        self.seen.probed_from = Some(frontier);
        let mut probe = Probe {
            frontier,
            explored: FxHashSet::default(),
            last_round: progress.rounds + (progress.rounds / ROUNDS_SHARE).max(MIN_ROUNDS),
            rng: Rng::with_seed(0),
        };
        for number in 1_u64.. {
            let size = number.trailing_zeros();
            let order = match number >> size {
                1 => Order::First,
                3 => Order::Last,
                _ => Order::Random,
            };
            let Some(start) = self.start(&mut probe, order, progress.states) else { break };
            if !self.dive(&mut probe, start, order, DIVE_STATES << size) {
                break;
            }
        }
        self.rounds.max_branches = settings.max_branches;
        (self.seen.progress, self.settings) = (progress, settings);
    }

    /// A state to dive from: one of the first `near` if any of those is left, since the run knows a
    /// shortest way there.
    fn start(&self, probe: &mut Probe, order: Order, near: u32) -> Option<StateId> {
        let (first, all) = (probe.frontier.0, self.seen.len());
        let from = match order {
            Order::First => first,
            Order::Last => near.checked_sub(1)?,
            Order::Random => probe.rng.choice(first..near)?,
        };
        let states = (first..=from).rev().chain(from..all);
        states.map(StateId).find(|&state| state.0 < all && probe.is_new(state))
    }

    /// Tells whether there is a reason, and room, for another dive.
    fn dive(&mut self, probe: &mut Probe, start: StateId, order: Order, mut states: u64) -> bool {
        let mut pending = vec![start];
        while let Some(id) = pending.pop().filter(|_| states > 0) {
            if !probe.is_new(id) {
                continue;
            }
            probe.explored.insert(id);
            states -= 1;
            let (mut next, before) = (Vec::new(), self.seen.progress.rounds);
            match self.expand(id, |state| next.push(state)) {
                Ok(()) => self.seen.progress.rounds += 1,
                Err(Cutoff::Branches) => {
                    self.seen.progress.rounds = before + self.rounds.max_branches.max(1);
                }
                Err(_) => return false,
            }
            if self.is_settled() || self.seen.progress.rounds >= probe.last_round {
                return false;
            }
            match order {
                Order::First => next.reverse(),
                Order::Last => {}
                Order::Random => probe.rng.shuffle(&mut next),
            }
            pending.extend(next.into_iter().filter(|&state| probe.is_new(state)));
        }
        true
    }
}
