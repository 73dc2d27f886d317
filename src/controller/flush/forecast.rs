//! What a peer's components could still pass on without the application, as a rehearsal shows it.

use std::collections::BTreeMap;

use crate::controller::types::{Failure, FailureKind};
use crate::round::{Rehearsal, Rehearsed, Solver};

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

#[derive(Clone, Debug, Default)]
pub(super) struct Forecast {
    /// By port handle, how many messages came out.
    pub counts: BTreeMap<usize, u64>,
    /// The rehearsal was stopped, so more may follow.
    pub is_cut_short: bool,
}

/// A forecast that is being worked out. It has its own copy of the components.
#[derive(Debug)]
pub struct Forecaster {
    /// `None` if there is nothing to rehearse.
    rehearsal: Option<Rehearsal>,
    horizon: Horizon,
    forecast: Forecast,
    is_first_round: bool,
    quiet_rounds: u32,
    max_quiet_rounds: u32,
    max_fuel: u64,
}

impl Forecaster {
    /// For rounds in which only the ports in `takers` are willing.
    pub(super) fn new(solver: Option<&Solver>, takers: &[usize], horizon: Horizon) -> Forecaster {
        let solver = solver.filter(|solver| !takers.is_empty() && solver.has_components());
        Forecaster {
            rehearsal: solver.map(|solver| solver.rehearse(takers.iter().copied())),
            horizon,
            forecast: Forecast::default(),
            is_first_round: true,
            quiet_rounds: 0,
            max_quiet_rounds: MAX_QUIET_ROUNDS,
            max_fuel: MAX_QUIET_FUEL,
        }
    }

    /// Rehearses until it has the forecast or the fuel is spent.
    pub(super) fn advance(&mut self, fuel: &mut u64) -> Option<Result<Forecast, Failure>> {
        let forecast = &mut self.forecast;
        while let Some(rehearsal) = &mut self.rehearsal
            && !forecast.is_cut_short
        {
            match rehearsal.advance(fuel)? {
                Rehearsed::Round => self.quiet_rounds += 1,
                Rehearsed::Breakdown(text) if self.is_first_round => {
                    return Some(Err(Failure::new(FailureKind::Component, text)));
                }
                Rehearsed::Limit(text) if forecast.is_empty() => {
                    let text = format!("flush cannot tell what the components hold: {text}");
                    return Some(Err(Failure::new(FailureKind::Limit, text)));
                }
                _ => break,
            }
            self.is_first_round = false;
            for (port, _) in rehearsal.outputs() {
                if forecast.is_empty() {
                    let counts = self.horizon == Horizon::AllMessages;
                    let more = if counts { MAX_COUNTING_FUEL } else { 0 };
                    (self.max_fuel, self.max_quiet_rounds) =
                        (rehearsal.spent_fuel() + more, MAX_PAUSE_ROUNDS);
                }
                *forecast.counts.entry(port).or_default() += 1;
                self.quiet_rounds = 0;
            }
            forecast.is_cut_short = self.quiet_rounds >= self.max_quiet_rounds
                || rehearsal.spent_fuel() >= self.max_fuel;
        }
        Some(Ok(std::mem::take(forecast)))
    }

    /// Whether nothing would come out. It takes as long as the components do.
    #[cfg(feature = "internals")]
    pub fn finds_nothing(mut self) -> bool {
        self.advance(&mut { u64::MAX }).is_some_and(|it| it.is_ok_and(|it| it.is_empty()))
    }
}

impl Forecast {
    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    /// So many rounds that pass something on can be offered without looking again. Real rounds may
    /// choose otherwise than rehearsed ones, so it is half of what the busiest port needs.
    pub fn safe_rounds(&self) -> u64 {
        self.counts.values().max().map_or(0, |most| most.div_ceil(2))
    }
}
