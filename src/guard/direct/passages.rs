//! What one component has let pass in one conversation: an automaton that is built as frames come.
//!
//! A run is decided by the state that it starts in and by what it looks at. So a frame that is like
//! an earlier one in all that was looked at passes too, and leads to the same state.

use rustc_hash::FxHashMap;

use super::trial::Sight;
use crate::guard::Speaker;
use crate::index::index;

/// Only a state, and a frame whose contents matter, of up to this size is remembered.
pub(super) const MAX_ITEM_BYTES: usize = 64;
/// With so many states and passages together, all are forgotten.
const MAX_ITEMS: usize = 768;
/// A conversation this short pays nothing for passages.
const FIRST_WAIT_ROUNDS: u32 = 16;
/// A passage that is followed earns 1, and a look that finds none costs more. With nothing left,
/// a component waits, so one that never repeats itself pays for a few looks in a thousand rounds.
const FIRST_CREDIT: u32 = 128;
const MAX_CREDIT: u32 = 2048;
const MISS_COST: u32 = 2;
const WAIT_ROUNDS: u32 = 2048;

index! {
    /// A state at the start of a block, in which the component rests until a frame comes.
    pub(super) StateId
}

/// Where the frames of one side lead from a state.
#[derive(Debug, Default)]
struct Exits {
    unseen: Option<StateId>,
    by_length: FxHashMap<usize, StateId>,
    by_contents: FxHashMap<Box<[u8]>, StateId>,
}

#[derive(Debug)]
struct State {
    saved: Box<[u8]>,
    /// By [`Speaker`].
    exits: [Exits; 2],
}

#[derive(Debug)]
pub(super) struct Passages {
    states: Vec<State>,
    ids: FxHashMap<Box<[u8]>, StateId>,
    items: usize,
    credit: u32,
    /// The rounds to go before they are looked at again.
    wait_rounds: u32,
}

impl Default for Passages {
    fn default() -> Passages {
        Passages {
            states: Vec::new(),
            ids: FxHashMap::default(),
            items: 0,
            credit: FIRST_CREDIT,
            wait_rounds: FIRST_WAIT_ROUNDS,
        }
    }
}

impl Passages {
    pub fn are_worth_a_look(&self) -> bool {
        self.wait_rounds == 0
    }

    pub fn note_round_without(&mut self) {
        self.wait_rounds = self.wait_rounds.saturating_sub(1);
    }

    pub fn note_miss(&mut self) {
        match self.credit.min(MAX_CREDIT).checked_sub(MISS_COST) {
            Some(credit) => self.credit = credit,
            None => (self.credit, self.wait_rounds) = (FIRST_CREDIT, WAIT_ROUNDS),
        }
    }

    /// Where `frame` leads, if one like it has passed.
    #[inline]
    pub fn follow(&mut self, state: StateId, from: Speaker, frame: &[u8]) -> Option<StateId> {
        let exits = &self.states[state].exits[from as usize];
        let next = exits.unseen.or_else(|| exits.by_length.get(&frame.len()).copied());
        let next = next.or_else(|| {
            exits.by_contents.get((frame.len() <= MAX_ITEM_BYTES).then_some(frame)?).copied()
        })?;
        self.credit = self.credit.saturating_add(1);
        Some(next)
    }

    /// `frame` has passed, in a run that saw so much of it.
    pub fn add(&mut self, [state, next]: [StateId; 2], from: Speaker, frame: &[u8], sight: Sight) {
        let exits = &mut self.states[state].exits[from as usize];
        match sight {
            Sight::Nothing => exits.unseen = Some(next),
            Sight::Length => _ = exits.by_length.insert(frame.len(), next),
            Sight::Contents if frame.len() > MAX_ITEM_BYTES => return,
            Sight::Contents => _ = exits.by_contents.insert(frame.into(), next),
        }
        self.items += 1;
    }

    pub fn find_state(&self, saved: &[u8]) -> Option<StateId> {
        self.ids.get(saved).copied()
    }

    pub fn add_state(&mut self, saved: &[u8]) -> StateId {
        let id = StateId(self.states.len() as u32);
        self.states.push(State { saved: saved.into(), exits: Default::default() });
        self.ids.insert(saved.into(), id);
        self.items += 1;
        id
    }

    pub fn saved(&self, state: StateId) -> &[u8] {
        &self.states[state].saved
    }

    pub fn are_full(&self) -> bool {
        self.items >= MAX_ITEMS
    }

    /// No [`StateId`] means anything after this.
    pub fn forget(&mut self) {
        (self.states, self.ids, self.items) = (Vec::new(), FxHashMap::default(), 0);
    }
}
