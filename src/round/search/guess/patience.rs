//! When a search stops guessing blindly, and has the actors of its group outlined.
//!
//! Outlines cost a few times as much as a search that guesses right. So a group gets them only once
//! its wrong guesses have cost about that much.

use super::Search;
use crate::round::Store;
use crate::round::search::branch::Branch;
use crate::round::search::groups::Group;

/// A search may take back so many changes before it outlines, and one more for each actor.
const SPARE_WASTE: u64 = 32;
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

    /// Whether it is time to outline `group`.
    #[inline]
    pub(super) fn is_out_of_patience(&self, branch: &Branch, group: &Group) -> bool {
        let most = match self.patience {
            Patience::Usual => SPARE_WASTE + group.actors().len() as u64,
            Patience::Until(changes) => changes,
            Patience::Endless => return false,
        };
        self.position.waste.changes >= most && !branch.has_outlines()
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
        *fuel = fuel.saturating_sub(OUTLINE_FUEL * group.actors().len() as u64);
        self.position.has_clashed = branch.outline(store, group.actors()).is_err();
    }
}
