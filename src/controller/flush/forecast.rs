//! What a peer's components could still pass on without the application, as a rehearsal shows it.

use std::collections::BTreeMap;

use crate::controller::types::{Failure, FailureKind};
use crate::round::{Rehearsed, Solver};

/// Components that put nothing in so many rounds, or for so much work, have nothing to pass on.
const MAX_QUIET_ROUNDS: u32 = 4096;
const MAX_QUIET_FUEL: u64 = 100_000_000;
/// Once a message has come out, the counting ends after this much more work, or at such a pause.
const MAX_COUNTING_FUEL: u64 = 4_000_000;
const MAX_PAUSE_ROUNDS: u32 = 64;

/// How far to look ahead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Horizon {
    FirstMessage,
    AllMessages,
}

#[derive(Debug, Default)]
pub(super) struct Forecast {
    /// By port handle, how many messages came out.
    pub counts: BTreeMap<usize, u64>,
    /// The rehearsal was stopped, so more may follow.
    pub is_cut_short: bool,
}

impl Forecast {
    /// Rehearses rounds in which only the ports in `takers` are willing.
    pub fn new(solver: &Solver, takers: &[usize], horizon: Horizon) -> Result<Forecast, Failure> {
        let mut forecast = Forecast::default();
        if takers.is_empty() || !solver.has_components() {
            return Ok(forecast);
        }
        let mut rehearsal = solver.rehearse(takers.iter().copied());
        let (mut quiet_rounds, mut max_quiet_rounds) = (0, MAX_QUIET_ROUNDS);
        let mut max_fuel = MAX_QUIET_FUEL;
        while quiet_rounds < max_quiet_rounds && rehearsal.spent_fuel() < max_fuel {
            let is_first = rehearsal.spent_fuel() == 0;
            match rehearsal.next_round() {
                Rehearsed::Round => quiet_rounds += 1,
                Rehearsed::Breakdown(text) if is_first => {
                    return Err(Failure::new(FailureKind::Component, text));
                }
                Rehearsed::Limit(text) if forecast.is_empty() => {
                    let text = format!("flush cannot tell what the components hold: {text}");
                    return Err(Failure::new(FailureKind::Limit, text));
                }
                _ => return Ok(forecast),
            }
            for (port, _) in rehearsal.outputs() {
                if forecast.is_empty() {
                    let more = if horizon == Horizon::AllMessages { MAX_COUNTING_FUEL } else { 0 };
                    (max_fuel, max_quiet_rounds) =
                        (rehearsal.spent_fuel() + more, MAX_PAUSE_ROUNDS);
                }
                *forecast.counts.entry(port).or_default() += 1;
                quiet_rounds = 0;
            }
        }
        forecast.is_cut_short = true;
        Ok(forecast)
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    /// So many rounds that pass something on can be offered without looking again. Real rounds may
    /// choose otherwise than rehearsed ones, so it is half of what the busiest port needs.
    pub fn safe_rounds(&self) -> u64 {
        self.counts.values().max().map_or(0, |most| most.div_ceil(2))
    }
}
