//! The forecasts that one step of a flush needs. They are worked out in slices, and the step is
//! tried again until it has them all.

use super::forecast::{Forecast, Forecaster, Horizon};
use super::outlets::Outlets;
use crate::controller::Controller;
use crate::controller::types::Failure;

/// The work on one forecast in one call.
const SLICE_FUEL: u64 = 400_000;

/// Why a step has no answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Setback {
    /// A forecast is not ready.
    Pending,
    Failed(Failure),
}

/// The ports that are willing, and how far to look.
type Question = (Vec<usize>, Horizon);

#[derive(Debug, Default)]
pub(super) struct Inquiry {
    /// As they were when the step was first tried. Rounds may go on meanwhile.
    outlets: Option<Outlets>,
    answered: Vec<(Question, Result<Forecast, Failure>)>,
    under_way: Option<(Question, Box<Forecaster>)>,
}

impl Inquiry {
    pub fn is_pending(&self) -> bool {
        self.under_way.is_some()
    }

    pub fn outlets(&mut self, controller: &Controller) -> Outlets {
        self.outlets.get_or_insert_with(|| Outlets::of(controller)).clone()
    }

    pub fn forecast(
        &mut self,
        controller: &Controller,
        takers: &[usize],
        horizon: Horizon,
    ) -> Result<Forecast, Setback> {
        let question = (takers.to_vec(), horizon);
        if let Some((_, answer)) = self.answered.iter().find(|it| it.0 == question) {
            return answer.clone().map_err(Setback::Failed);
        }
        let mut forecaster = match self.under_way.take() {
            Some((asked, forecaster)) if asked == question => forecaster,
            _ => Box::new(controller.forecaster(takers, horizon)),
        };
        let Some(answer) = forecaster.advance(&mut { SLICE_FUEL }) else {
            self.under_way = Some((question, forecaster));
            return Err(Setback::Pending);
        };
        self.answered.push((question, answer.clone()));
        answer.map_err(Setback::Failed)
    }
}
