//! Times work within the benchmark's own process.

use rustix::time::{ClockId, clock_gettime};

const REPEATS: usize = 3;

/// What `work` gives, and the least processor time that it takes, in seconds.
pub fn least_seconds<T>(mut work: impl FnMut() -> T) -> (T, f64) {
    let runs = (0..REPEATS).map(|_| {
        let before = seconds();
        (work(), seconds() - before)
    });
    runs.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

fn seconds() -> f64 {
    let time = clock_gettime(ClockId::ThreadCPUTime);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}
