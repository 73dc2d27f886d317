//! What a solver keeps of searches that are cut short, as those of a peer that polls cut them.

use super::{Conclusion, Solver};
use crate::round::{Ballot, Predicate, Summary};

/// All that is read of a search which has concluded with a summary, or that there is no round.
#[derive(Clone, Debug, Default)]
pub struct Findings {
    pub(super) summary: Summary,
    pub(super) refused: Predicate,
    pub(super) stalled: Predicate,
    ballot: Ballot,
}

impl Solver {
    /// Those of the search that has just come to `conclusion`.
    pub fn take_findings(&mut self, conclusion: &Conclusion) -> Findings {
        let (refused, stalled) = (self.refused().clone(), self.stalled().clone());
        let (summary, ballot) = match conclusion {
            Conclusion::Summary => (self.summary().clone(), self.retire(Ballot::default())),
            _ => Default::default(),
        };
        Findings { summary, refused, stalled, ballot }
    }

    /// Has these findings read in the place of the last search's, which may still be under way.
    pub fn stand_in(&mut self, findings: Option<Findings>) {
        self.stand_in = findings.map(Box::new);
    }

    /// The ballot of the findings that stand in, if any do.
    #[inline]
    pub fn take_stand_in_ballot(&mut self) -> Option<Ballot> {
        self.stand_in.as_mut().map(|findings| std::mem::take(&mut findings.ballot))
    }

    /// Whether a search has been started, and has not concluded.
    #[inline]
    pub fn is_searching(&self) -> bool {
        self.search.is_under_way()
    }

    /// Is called before a search is given up. If it has not concluded, the next may not either, so
    /// long runs are remembered until the round commits.
    #[inline]
    pub(super) fn leave_search(&mut self) {
        if self.is_searching() {
            self.store.long_runs.remember();
        }
    }

    /// Whether a search was cut short in the middle of a component's long run.
    #[inline]
    pub fn can_work_ahead(&self) -> bool {
        self.store.long_runs.has_unfinished()
    }

    /// Goes on with that run, so that the next search may find it done.
    pub fn work_ahead(&mut self, mut fuel: u64) {
        let store = &mut self.store;
        store.long_runs.work_ahead(&store.network, &store.limits, &mut fuel);
    }
}
