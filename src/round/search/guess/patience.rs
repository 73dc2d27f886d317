//! When a search stops guessing blindly, and has the actors of its group outlined.
//!
//! Outlines cost a few times as much as a search that guesses right. So a group gets them only once
//! its wrong guesses have cost about that much. Outlines say little of messages, so if wrong guesses
//! go on, the group is started once more, and then goes with the flow of messages.

use super::{GUESS_FUEL, Search};
use crate::round::Store;
use crate::round::search::branch::Branch;
use crate::round::search::groups::Group;

/// A search may take back so many changes before it outlines, and one more for each actor.
const SPARE_WASTE: u64 = 32;
/// With outlines, it goes with the flow once it has wasted so many times that.
const FLOW_FACTOR: u64 = 8;
/// What outlining costs for each actor, so that fuel tracks time.
const OUTLINE_FUEL: u64 = 128;

/// How much work a search may waste on a group before it outlines the actors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Patience {
    /// In proportion to the group's size.
    #[default]
    Usual,
    /// Until it has taken back so many changes. It is for tests, whose groups are small.
    Until(u64),
    /// It never outlines.
    Endless,
}

/// The work that wrong guesses have cost in one group.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Waste {
    changes: u64,
    /// What is taken back next led to a leaf, so no outline would have spared it.
    is_excused: bool,
}

impl Waste {
    #[inline]
    pub fn excuse_next(&mut self) {
        self.is_excused = true;
    }

    #[inline]
    pub fn end_excuse(&mut self) {
        self.is_excused = false;
    }

    #[inline]
    pub fn add(&mut self, changes: u64) {
        if !self.is_excused {
            self.changes += changes;
        }
    }
}

/// What it may take to outline `group`, and to guess at each of its visible ends.
pub(crate) fn fresh_start_fuel(group: &Group) -> u64 {
    outline_fuel(group) + 2 * GUESS_FUEL * group.visible().len() as u64
}

fn usual_waste(group: &Group) -> u64 {
    SPARE_WASTE + group.actors().len() as u64
}

fn outline_fuel(group: &Group) -> u64 {
    OUTLINE_FUEL * group.actors().len() as u64
}

impl Search {
    /// Sets the patience of the searches to come.
    #[inline]
    pub fn set_patience(&mut self, patience: Patience) {
        self.patience = patience;
    }

    /// Has the search of a group that has just begun start with outlines.
    pub fn outline_first(&mut self) {
        self.position.outlines_first = true;
    }

    /// Whether wrong guesses have cost more than a pass over `group`.
    #[inline]
    pub fn has_wasted(&self, group: &Group) -> bool {
        self.position.waste.changes >= usual_waste(group)
    }

    /// Whether it is time to start `group` again, in the next way.
    #[inline]
    pub(super) fn is_out_of_patience(&self, branch: &Branch, group: &Group) -> bool {
        let most = match self.patience {
            Patience::Usual => usual_waste(group),
            Patience::Until(changes) => changes,
            Patience::Endless => return false,
        };
        let most = if branch.has_outlines() { most.saturating_mul(FLOW_FACTOR) } else { most };
        self.position.waste.changes >= most && !(branch.has_outlines() && branch.follows_flow())
    }

    /// Whether it may spend what starting `group` again costs.
    pub(super) fn affords_restart(&self, branch: &Branch, group: &Group) -> bool {
        let cost = if branch.has_outlines() { 0 } else { outline_fuel(group) };
        self.position.allowance.is_none_or(|allowance| self.spent() + cost < allowance)
    }

    /// Starts the group again: with outlines, or else with the flow.
    pub(super) fn start_again(
        &mut self,
        branch: &mut Branch,
        group: &Group,
        store: &mut Store,
        fuel: &mut u64,
    ) {
        if branch.has_outlines() {
            self.return_to_facts(branch, store);
            branch.go_with_flow(group.actors());
        } else {
            self.outline(branch, group, store, fuel);
        }
    }

    /// Starts the group again, with outlines.
    pub(super) fn outline(
        &mut self,
        branch: &mut Branch,
        group: &Group,
        store: &mut Store,
        fuel: &mut u64,
    ) {
        self.return_to_facts(branch, store);
        self.position.outline_fuel = outline_fuel(group).min(*fuel);
        *fuel -= self.position.outline_fuel;
        self.position.has_clashed = branch.outline(store, group.actors()).is_err();
    }
}
