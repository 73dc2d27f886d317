//! Comings and goings between rounds, and whether a newcomer could end a standstill.

use std::ops::ControlFlow;

use rustc_hash::FxHashSet;

use super::blocks::LocalId;
use super::checker::{Checker, Cutoff};
use super::environment::Seating;
use super::search::Leaf;
use super::seen::StateId;

/// A standstill that takes more states than this to judge is given the benefit of the doubt.
const MAX_PROBED_STATES: usize = 10_000;

impl Checker {
    pub(super) fn seating<'a>(&self, state: &'a [LocalId]) -> Seating<'a> {
        Seating(&state[self.network().components.len()..])
    }

    fn toggled(&self, state: &[LocalId], seat: usize) -> Vec<LocalId> {
        let mut next = state.to_vec();
        Seating::toggle(&mut next[self.network().components.len()..], seat);
        next
    }

    /// Adds the states in which one partner has gone, or one more has come, and gives them.
    pub(super) fn add_changes(
        &mut self,
        id: StateId,
        state: &[LocalId],
    ) -> Result<Vec<StateId>, Cutoff> {
        let (seating, max_states) = (self.seating(state), self.settings().max_states);
        let may_come = seating.joins() < self.settings().joins();
        let seats = seating.partners().enumerate().filter(|it| it.1 != 0 || may_come);
        let add = |(seat, _)| self.seen.add(&self.toggled(state, seat), id, max_states);
        seats.map(add).collect::<Option<_>>().ok_or(Cutoff::States)
    }

    /// Whether newcomers to the vacant seats, past the bound if need be, could get a port to fire or
    /// the components to finish. Nobody is counted on to leave.
    pub(super) fn newcomers_help(&mut self, state: &[LocalId]) -> Result<bool, Cutoff> {
        let has_vacancy = self.seating(state).partners().any(|partner| partner == 0);
        Ok(has_vacancy && self.standstill(state)?.is_none())
    }

    /// The states that newcomers can bring about, if in none of them anything more happens.
    pub(super) fn standstill(
        &mut self,
        state: &[LocalId],
    ) -> Result<Option<Vec<Vec<LocalId>>>, Cutoff> {
        if self.seating(state).partners().all(|partner| partner != 0) {
            return Ok(Some(vec![state.to_vec()]));
        }
        let (mut pending, mut probed) = (vec![state.to_vec()], FxHashSet::default());
        while let Some(state) = pending.pop() {
            if !probed.insert(state.clone()) {
                continue;
            }
            let mut goes_on = probed.len() > MAX_PROBED_STATES || self.has_finished(&state);
            self.rounds.search(&state, |branch, leaf| {
                // A failure is a finding of its own, where it lies within the bound.
                goes_on |= leaf != Leaf::Round || !branch.fired.is_empty();
                pending.push(branch.next.clone());
                if goes_on { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })?;
            if goes_on {
                return Ok(None);
            }
            let vacant = self.seating(&state).partners().enumerate().filter(|it| it.1 == 0);
            pending.extend(vacant.map(|(seat, _)| self.toggled(&state, seat)));
        }
        Ok(Some(probed.into_iter().collect()))
    }
}
