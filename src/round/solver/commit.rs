//! Making one branch the truth: repeating it if need be, and reading off what it did.

use super::Solver;
use crate::round::{Ballot, ChildId, Goal, Mismatch};
use crate::vm::Message;

impl Solver {
    /// Takes away the ballot of the last summary before another search starts, and gives the solver
    /// `spare` to use again.
    pub fn retire(&mut self, spare: Ballot) -> Ballot {
        let mut ballot = std::mem::replace(self.projector.ballot(), spare);
        ballot.keep_problem(self.branch_mut());
        ballot
    }

    /// Goes back to the branch that the parent decided on: in `ballot`, or else in the last summary.
    /// `decision` is the row of each table, each followed by the messages that it takes.
    pub fn repeat(
        &mut self,
        ballot: Option<&mut Ballot>,
        decision: impl Iterator<Item = u32>,
    ) -> Result<(), Mismatch> {
        debug_assert!(!self.settings.decides, "the decider holds its round already");
        self.partners_mut().end_search();
        let (branch, store) = (&mut self.engines.active_mut().branch, &mut self.store);
        let ballot = match ballot {
            Some(ballot) => {
                ballot.restore_facts(branch, store)?;
                ballot
            }
            None => self.projector.ballot(),
        };
        ballot.replay(branch, store, decision)
    }

    /// Writes a child's part of the decision, in the form that [`Solver::repeat`] reads, and queues
    /// the messages that it takes and has not been sent.
    #[inline]
    pub fn decision_for(&mut self, child: ChildId, decision: &mut Vec<u32>) {
        self.branch_mut().decision_for(child, decision);
    }

    /// The batch that the round chose, unless the application stayed away.
    #[inline]
    pub fn batch(&self) -> Option<usize> {
        self.branch().batch()
    }

    /// The message on a main port in the round, if it fires.
    #[inline]
    pub fn message(&self, handle: usize) -> Option<&Message> {
        self.branch().message(handle)
    }

    /// Keeps the round. A new attempt must be begun next.
    #[inline]
    pub fn commit(&mut self) {
        debug_assert_eq!(
            self.attempt.goal,
            Goal::Round,
            "an attempt that explains commits nothing"
        );
        self.rounds += 1;
        self.engines.active_mut().branch.commit(&mut self.store);
    }

    /// A copy of the components as the last round left them, whatever is being tried on them now.
    pub fn committed_store(&self) -> crate::round::Store {
        let mut store = self.store.clone();
        self.branch().restore(&mut store);
        store
    }

    /// How many rounds have been committed.
    #[inline]
    pub fn rounds(&self) -> u64 {
        self.rounds
    }
}
