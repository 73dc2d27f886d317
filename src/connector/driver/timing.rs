//! What the parts of a driver share about time.

use std::time::Duration;

use crate::controller::Moment;

/// The helper or the task takes over between one and two ticks after the application has left.
pub const TICK: Duration = Duration::from_millis(1);

/// Their tick while a cooperative application makes one sync after another. It is longer than
/// the kernel's own, so that putting the alarm off sets no hardware timer, which in a virtual
/// machine can take as long as a round.
pub const LONG_TICK: Duration = Duration::from_millis(5);

/// The earlier of two deadlines, where `None` is never.
pub fn earlier(a: Option<Moment>, b: Option<Moment>) -> Option<Moment> {
    match (a, b) {
        (Some(a), Some(b)) => Some(Moment(a.0.min(b.0))),
        _ => a.or(b),
    }
}
