//! A wait for somebody else, of which a pause of this process uses up little.
//!
//! A process cannot tell when it was stopped, only that it is late. So a wait is counted in steps,
//! and its owner looks at it after each. However late it looks, no more than a step has gone.

use super::types::Moment;

const STEPS: u64 = 4;
/// Timers are late by a few milliseconds in any case, and that is no pause.
const MIN_STEP_US: u64 = 5_000;

/// The time that somebody is given to act.
#[derive(Clone, Copy, Debug)]
pub struct Patience {
    whole_us: u64,
    /// What was left at the last look.
    left_us: u64,
    looked: Moment,
}

impl Patience {
    /// It runs out `whole_us` from now, if this process keeps running.
    #[inline]
    pub fn new(now: Moment, whole_us: u64) -> Patience {
        Patience { whole_us, left_us: whole_us, looked: now }
    }

    /// The whole time begins again.
    #[inline]
    pub fn renew(&mut self, now: Moment) {
        (self.left_us, self.looked) = (self.whole_us, self.looked.max(now));
    }

    /// No more than `most_us` is left, now or after it is renewed.
    pub fn shorten(&mut self, now: Moment, most_us: u64) {
        self.look(now);
        (self.whole_us, self.left_us) = (self.whole_us.min(most_us), self.left_us.min(most_us));
    }

    fn step_us(&self) -> u64 {
        self.whole_us.div_ceil(STEPS).max(MIN_STEP_US)
    }

    /// When to [`look`](Self::look) next.
    pub fn due(&self) -> Moment {
        self.looked.plus_us(self.left_us.min(self.step_us()))
    }

    /// When it will run out, if there is no pause.
    pub fn end(&self) -> Moment {
        self.looked.plus_us(self.left_us)
    }

    /// Counts the time since the last look, and says whether it has run out.
    pub fn look(&mut self, now: Moment) -> bool {
        let (passed_us, step_us) = (now.0.saturating_sub(self.looked.0), self.step_us());
        // A clear pause counts for something, or a process that is always late would wait for ever.
        let is_pause = passed_us / 2 > step_us;
        let spent_us = if is_pause { step_us / STEPS } else { passed_us.min(step_us) };
        (self.left_us, self.looked) = (self.left_us.saturating_sub(spent_us), self.looked.max(now));
        self.has_run_out()
    }

    /// The same. If it has not, `next` is brought forward to when the next look is due.
    pub fn look_or_plan(&mut self, now: Moment, next: &mut Moment) -> bool {
        if !self.look(now) {
            *next = self.due().min(*next);
        }
        self.has_run_out()
    }

    /// What the last look said.
    #[inline]
    pub fn has_run_out(&self) -> bool {
        self.left_us == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// When it runs out, and after how many looks, if each comes so late.
    fn run_out(whole_us: u64, late_us: u64) -> (u64, usize) {
        let mut patience = Patience::new(Moment(0), whole_us);
        let look = |looks| {
            let now = patience.due().plus_us(late_us);
            patience.look(now).then_some((now.0, looks))
        };
        (1..100).find_map(look).expect("it never runs out")
    }

    #[test]
    fn it_runs_out_on_time_for_an_owner_that_is_punctual() {
        for whole_us in [1, 1_000, 19_999, 100_003, 10_000_000, u64::MAX] {
            assert_eq!(run_out(whole_us, 0).0, whole_us);
        }
    }

    #[test]
    fn no_pause_uses_it_up_but_sixteen_do() {
        assert!(run_out(1_600_000, 400_002).1 > 12);
        assert_eq!(run_out(1_600_000, 3_600_000_000).1, 16);
        assert_eq!(run_out(1_600_000, 1_000), (1_604_000, 4));
    }
}
