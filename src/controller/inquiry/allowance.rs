//! The share of a peer's time that inquiries may take.

use crate::controller::types::Moment;

/// A microsecond is about 200 units of fuel, so this is a fiftieth of the time.
const FUEL_PER_US: u64 = 4;
/// What can be saved up.
const MOST_FUEL: u64 = 4_000_000;

#[derive(Debug)]
pub(super) struct Allowance {
    fuel: u64,
    topped_up: Moment,
}

impl Default for Allowance {
    fn default() -> Allowance {
        Allowance { fuel: MOST_FUEL, topped_up: Moment(0) }
    }
}

impl Allowance {
    pub fn top_up(&mut self, now: Moment) {
        let earned = now.0.saturating_sub(self.topped_up.0).saturating_mul(FUEL_PER_US);
        (self.fuel, self.topped_up) = (MOST_FUEL.min(self.fuel.saturating_add(earned)), now);
    }

    pub fn has(&self, fuel: u64) -> bool {
        self.fuel >= fuel
    }

    /// Takes so much, if it is there.
    pub fn take(&mut self, fuel: u64) -> bool {
        self.fuel.checked_sub(fuel).map(|left| self.fuel = left).is_some()
    }

    /// For work that has been done.
    pub fn charge(&mut self, fuel: u64) {
        self.fuel = self.fuel.saturating_sub(fuel);
    }

    pub fn is_spent(&self) -> bool {
        self.fuel == 0
    }
}
