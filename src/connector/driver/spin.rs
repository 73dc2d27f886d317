//! Decides whether a wait starts by polling.
//!
//! Polling pays when the peer is running on another core. When cores are short it takes time from
//! the very peer that is awaited, and so comes up empty or finds its core wanted. Each such miss
//! quadruples the number of waits that go straight to sleep.

use std::time::Duration;

const MAX_SKIPPED_WAITS: u32 = 1024;
/// A miss wastes many times what a hit saves, so it takes about twenty hits to undo one.
const FORGIVENESS_DIVISOR: u32 = 16;

pub struct Spin {
    budget_us: u64,
    penalty: u32,
    waits_to_skip: u32,
}

impl Spin {
    pub fn new(budget: Duration) -> Spin {
        Spin { budget_us: budget.as_micros() as u64, penalty: 0, waits_to_skip: 0 }
    }

    /// How long this wait may poll.
    pub fn allowance_us(&mut self) -> u64 {
        if self.waits_to_skip == 0 {
            return self.budget_us;
        }
        self.waits_to_skip -= 1;
        0
    }

    pub fn hit(&mut self) {
        self.penalty -= self.penalty.div_ceil(FORGIVENESS_DIVISOR);
    }

    pub fn missed(&mut self) {
        self.waits_to_skip = self.penalty;
        self.penalty = (self.penalty * 4 + 4).min(MAX_SKIPPED_WAITS);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn polls(spin: &mut Spin, waits: u32, outcome: fn(&mut Spin)) -> usize {
        (0..waits).filter(|_| (spin.allowance_us() > 0).then(|| outcome(spin)).is_some()).count()
    }

    /// On a shared core, a peer that is woken may run at once, which looks like a hit.
    #[test]
    fn polling_backs_off_when_only_every_other_poll_hits() {
        let (mut spin, mut polls) = (Spin::new(Duration::from_micros(50)), 0);
        for _ in 0..10_000 {
            if spin.allowance_us() > 0 {
                polls += 1;
                if polls % 2 == 0 { spin.hit() } else { spin.missed() }
            }
        }
        assert!(polls < 100, "{polls}");
    }

    #[test]
    fn polling_backs_off_while_it_misses_and_returns_when_it_hits() {
        let mut spin = Spin::new(Duration::from_micros(50));
        assert!(polls(&mut spin, 10_000, Spin::missed) < 25);
        assert!(polls(&mut spin, 10_000, Spin::hit) >= 10_000 - MAX_SKIPPED_WAITS as usize);
        assert_eq!(polls(&mut Spin::new(Duration::ZERO), 100, Spin::hit), 0);
    }
}
