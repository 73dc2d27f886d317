//! An engine's clock. Reading it is a large part of a short round, so rounds that follow one
//! another closely, and need no exact time, share a reading.

use crate::controller::Moment;
use crate::transport::read_ns;

/// Rounds share a reading while so many of them take no longer than this.
const MAX_SHARING: u32 = 64;
const MAX_SHARED_US: u64 = 16;

pub struct Clock {
    origin_us: u64,
    /// The last reading.
    pub now: Moment,
    /// How many rounds are to share it, and how many have.
    sharing: u32,
    shared: u32,
    /// The system's coarse clock at the time. That is much cheaper, and moves every few
    /// milliseconds, so it shows that the rounds have stopped following one another.
    tick: u64,
}

#[inline]
fn tick() -> u64 {
    read_ns(libc::CLOCK_MONOTONIC_COARSE)
}

#[inline]
fn system_us() -> u64 {
    read_ns(libc::CLOCK_MONOTONIC) / 1000
}

impl Clock {
    pub fn new() -> Clock {
        Clock { origin_us: system_us(), now: Moment(0), sharing: 1, shared: 0, tick: 0 }
    }

    /// The next round has a reading of its own too.
    pub fn read(&mut self) -> Moment {
        self.now = Moment(system_us() - self.origin_us);
        (self.sharing, self.shared) = (1, 0);
        self.now
    }

    /// Keeps `now` roughly right for one more round. Returns whether it took a reading.
    #[inline]
    pub fn skim(&mut self) -> bool {
        self.shared += 1;
        let is_due = self.shared >= self.sharing || tick() != self.tick;
        if is_due {
            let (before, sharing) = (self.now, self.sharing);
            if self.read().0 - before.0 <= MAX_SHARED_US {
                (self.sharing, self.tick) = (MAX_SHARING.min(2 * sharing), tick());
            }
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_pause_after_many_quick_rounds_is_noticed_by_the_next() {
        let mut clock = Clock::new();
        for rounds in 1000..1005 {
            let before = clock.read();
            for _ in 0..rounds {
                clock.skim();
            }
            std::thread::sleep(Duration::from_millis(25));
            assert!(clock.skim() && clock.now.0 >= before.0 + 25_000);
        }
    }
}
