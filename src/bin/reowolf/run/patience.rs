//! When to say that a line waits, and what was said of it last.

use std::time::{Duration, Instant};

/// After this long a line's port is asked why it waits. Each later pause is twice the last, so that
/// a slow round is not withdrawn from for ever.
pub const FIRST_PAUSE: Duration = Duration::from_secs(2);
/// How long an offer stands that is made to learn why it waits.
pub const INQUIRY: Duration = Duration::from_millis(200);

struct Waiting {
    due: Instant,
    pause: Duration,
    reason: Option<String>,
}

/// By the place of an `in` port, if it has a line.
pub struct Patience(Vec<Option<Waiting>>);

impl Patience {
    pub fn new(ports: usize) -> Patience {
        Patience((0..ports).map(|_| None).collect())
    }

    /// Notes that these ports have lines. Returns the one that is due first, and the time until then.
    pub fn next(&mut self, places: impl Iterator<Item = usize>) -> Option<(usize, Duration)> {
        let now = Instant::now();
        let fresh = || Waiting { due: now + FIRST_PAUSE, pause: FIRST_PAUSE, reason: None };
        let dues = places.map(|place| (self.0[place].get_or_insert_with(fresh).due, place));
        dues.min().map(|(due, place)| (place, due.saturating_duration_since(now)))
    }

    /// A round has taken this port's line.
    pub fn taken(&mut self, place: usize) {
        self.0[place] = None;
    }

    /// The line still waits, for this reason. Returns whether that is news.
    pub fn waits(&mut self, place: usize, reason: &str) -> bool {
        let Some(waiting) = &mut self.0[place] else { return false };
        waiting.pause *= 2;
        waiting.due = Instant::now() + waiting.pause;
        waiting.reason.replace(reason.to_owned()).is_none_or(|last| last != reason)
    }
}
