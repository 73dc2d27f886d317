//! When to say that a line waits, and what was said of it last.

use std::time::{Duration, Instant};

/// After this long a line's port is asked why it waits. Each later pause is twice the last, so that
/// a slow round is not withdrawn from for ever.
pub const FIRST_PAUSE: Duration = Duration::from_secs(2);
/// The first pause where a refused line is skipped, since the lines behind it wait for that.
pub const BRIEF_PAUSE: Duration = Duration::from_millis(250);
/// How long an offer stands that is made to learn why it waits.
pub const INQUIRY: Duration = Duration::from_millis(200);

struct Waiting {
    due: Instant,
    pause: Duration,
    reason: Option<String>,
}

pub struct Patience {
    /// By the place of an `in` port, if it has a line.
    lines: Vec<Option<Waiting>>,
    first_pause: Duration,
}

impl Patience {
    pub fn new(ports: usize, first_pause: Duration) -> Patience {
        Patience { lines: (0..ports).map(|_| None).collect(), first_pause }
    }

    /// Notes that these ports have lines. Returns the one that is due first, and the time until then.
    pub fn next(&mut self, places: impl Iterator<Item = usize>) -> Option<(usize, Duration)> {
        let (now, pause) = (Instant::now(), self.first_pause);
        let fresh = || Waiting { due: now + pause, pause, reason: None };
        let dues = places.map(|place| (self.lines[place].get_or_insert_with(fresh).due, place));
        dues.min().map(|(due, place)| (place, due.saturating_duration_since(now)))
    }

    /// This port's line has been taken or skipped.
    pub fn taken(&mut self, place: usize) {
        self.lines[place] = None;
    }

    /// The line still waits, for this reason. Returns whether that is news, which a brief wait is not.
    pub fn waits(&mut self, place: usize, reason: &str) -> bool {
        let Some(waiting) = &mut self.lines[place] else { return false };
        waiting.pause *= 2;
        waiting.due = Instant::now() + waiting.pause;
        waiting.pause >= FIRST_PAUSE
            && waiting.reason.replace(reason.to_owned()).is_none_or(|last| last != reason)
    }
}
