//! When a search stops guessing blindly, and has the actors of its group outlined.
//!
//! Outlines cost a few times as much as a search that guesses right. So a group gets them only once
//! its wrong guesses have cost about that much.

use super::Search;
use crate::round::Store;
use crate::round::search::branch::Branch;
use crate::round::search::groups::Group;

/// The changes that a search may take back before it outlines: so many, and so many for each actor.
const SPARE_WASTE: u64 = 32;
const WASTE_PER_ACTOR: u64 = 2;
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
    pub fn add(&mut self, changes: u64) {
        if !std::mem::take(&mut self.is_excused) {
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

    /// If patience has run out, starts the group again with outlines. Tells whether it did.
    #[inline]
    pub(super) fn outline_if_due(
        &mut self,
        branch: &mut Branch,
        group: &Group,
        store: &mut Store,
        fuel: &mut u64,
    ) -> bool {
        let actors = group.actors().len() as u64;
        let most = match self.patience {
            Patience::Usual => SPARE_WASTE + WASTE_PER_ACTOR * actors,
            Patience::Until(changes) => changes,
            Patience::Endless => return false,
        };
        if self.position.waste.changes < most || branch.has_outlines() {
            return false;
        }
        self.return_to_facts(branch, store);
        *fuel = fuel.saturating_sub(OUTLINE_FUEL * actors);
        self.position.has_clashed = branch.outline(store, group.actors()).is_err();
        true
    }
}
