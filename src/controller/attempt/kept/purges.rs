//! A purge makes every peer search again. One whose long search it has undone says so, and the
//! decider then lets twice as much go stale before the next.

use super::{Kept, Stage};
use crate::controller::attempt::{Attempt, Context};
use crate::wire::{Capabilities, Frame};

/// A peer that has concluded so many long searches in an attempt has had its chance.
const MAX_LONG_SEARCHES: u32 = 32;
const MAX_DOUBLINGS: u32 = 24;

#[derive(Debug, Default)]
pub(super) struct Purges {
    /// At the decider: how often in this round it has doubled what it lets go stale.
    doublings: u32,
    /// In this attempt: whether it has done so, or another peer has passed on the request.
    has_asked: bool,
    long_searches: u32,
}

impl Purges {
    #[inline]
    pub fn renew(&mut self) {
        let Purges { doublings: _, has_asked, long_searches } = self;
        (*has_asked, *long_searches) = (false, 0);
    }
}

impl Kept {
    /// Notes that a search has concluded which took more than one slice.
    pub fn count_long_search(&mut self) {
        self.purges.long_searches = self.purges.long_searches.saturating_add(1);
    }

    /// By how much the decider's bounds on stale speculation are multiplied.
    pub fn tolerance(&self) -> u32 {
        1 << self.purges.doublings
    }
}

impl Attempt {
    /// Whether a new attempt would undo a long search that has not been of use yet.
    pub(in crate::controller::attempt) fn would_lose_work(&self, cx: &Context<'_>) -> bool {
        let kept = &self.kept;
        let is_holding = kept.last().is_some_and(|last| matches!(last.stage, Stage::Holding(..)));
        let mut outcomes = kept.shelf.iter().flat_map(|shelf| &shelf.outcomes);
        let has_unused = is_holding || outcomes.any(|outcome| !outcome.was_used);
        let concluded = kept.purges.long_searches;
        concluded < MAX_LONG_SEARCHES && (cx.solver.is_searching() || concluded > 0 && has_unused)
    }

    /// This peer, or one below it, has lost such a search.
    pub(in crate::controller::attempt) fn ask_for_time(&mut self, cx: &mut Context<'_>) {
        let purges = &mut self.kept.purges;
        if std::mem::replace(&mut purges.has_asked, true) {
            return;
        }
        match cx.view.parent().map(|parent| cx.neighbours.link(parent)) {
            None => purges.doublings = MAX_DOUBLINGS.min(purges.doublings + 1),
            Some(Some(link)) if cx.links.peer(link).capabilities.contains(Capabilities::BUSY) => {
                cx.links.send(link, &Frame::Busy);
            }
            Some(_) => {}
        }
    }
}
