//! Making one branch the truth: repeating it if need be, and reading off what it did.

use super::{SearchState, Solver};
use crate::round::{Ballot, ChildId, Goal, Mismatch, Progress, Repetition};
use crate::vm::Message;

impl Solver {
    /// Takes away the ballot of the last summary before another search starts, and gives the solver
    /// `spare` to use again.
    pub fn retire(&mut self, mut spare: Ballot) -> Ballot {
        if let Some(ballot) = self.take_stand_in_ballot() {
            return ballot;
        }
        if self.steady.retire(&mut spare) {
            return spare;
        }
        let mut ballot = std::mem::replace(self.projector.ballot(), spare);
        ballot.keep_problem(self.branch_mut());
        ballot
    }

    /// Begins to go back to a branch of `ballot`, or else of the last summary.
    #[inline]
    pub fn begin_repeating(&mut self, ballot: Option<&mut Ballot>) -> Result<Repetition, Mismatch> {
        debug_assert!(!self.settings.decides, "the decider holds its round already");
        self.leave_search();
        self.search = SearchState::IDLE;
        self.steady.step_aside();
        self.partners_mut().end_search();
        let branch = &mut self.engines.active_mut().branch;
        match ballot {
            Some(ballot) => ballot.restore_problem(branch, &mut self.store),
            None => {
                branch.begin_replay();
                Ok(Repetition::default())
            }
        }
    }

    /// Goes on with that, until it holds the round or the fuel is spent. `decision` is the row of
    /// each table, each followed by the messages that it takes.
    #[inline]
    pub fn repeat(
        &mut self,
        ballot: Option<&Ballot>,
        decision: &[u32],
        at: &mut Repetition,
        fuel: &mut u64,
    ) -> Result<Progress, Mismatch> {
        let ballot = ballot.unwrap_or(self.projector.ballot());
        ballot.replay((&mut self.engines.active_mut().branch, &mut self.store), decision, at, fuel)
    }

    /// Writes a child's part of the decision, in the form that [`Solver::repeat`] reads, and queues
    /// the messages that it takes and has not been sent.
    #[inline]
    pub fn decision_for(&mut self, child: ChildId, decision: &mut Vec<u32>) {
        if !self.recalled_decision(child, decision) {
            self.branch_mut().decision_for(child, decision);
        }
    }

    /// The batch that the round chose, unless the application stayed away.
    #[inline]
    pub fn batch(&self) -> Option<usize> {
        self.steady.round().map_or_else(|| self.branch().batch(), |round| round.batch)
    }

    /// The message on a main port in the round, if it fires.
    #[inline]
    pub fn message(&self, handle: usize) -> Option<&Message> {
        match self.steady.round() {
            Some(round) => self.recalled_message(round, handle),
            None => self.branch().message(handle),
        }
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
        self.store.long_runs.forget();
        let branch = &mut self.engines.active_mut().branch;
        match self.steady.round() {
            Some(round) => branch.commit_played(&mut self.store, round),
            None => branch.commit(&mut self.store),
        }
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
