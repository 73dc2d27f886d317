//! What the parts of a driver share about time.

use std::time::Duration;

use crate::controller::Moment;

/// The helper or the task takes over between one and two ticks after the application has left.
pub const TICK: Duration = Duration::from_millis(1);

/// The earlier of two deadlines, where `None` is never.
pub fn earlier(a: Option<Moment>, b: Option<Moment>) -> Option<Moment> {
    match (a, b) {
        (Some(a), Some(b)) => Some(Moment(a.0.min(b.0))),
        _ => a.or(b),
    }
}
