//! What a solver keeps of searches that are cut short, as those of a peer that polls cut them.

use super::Solver;

impl Solver {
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
