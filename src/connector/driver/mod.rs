//! Runs a controller against real sockets and a real clock.
//!
//! One [`Engine`] holds both. The application's thread runs it while inside a call, and a helper
//! thread, or a task under tokio, while the application is away.

mod beacon;
mod engine;
mod guarded;
mod helper;
mod links;
mod meeting;
mod net;
mod parting;
mod raw;
mod spin;
#[cfg(feature = "tokio")]
mod task;

pub(super) use beacon::Beacon;
pub(super) use engine::{ConnectError, Engine};
pub(super) use helper::Driver;
pub(super) use meeting::Origin;
pub(super) use net::Net;
pub(super) use raw::{RawEnd, RawSocket, SocketState};
#[cfg(feature = "tokio")]
pub(super) use task::TaskDriver;

use std::time::Duration;

use crate::controller::Moment;

/// The helper or the task takes over between one and two ticks after the application has left.
const TICK: Duration = Duration::from_millis(1);

/// The earlier of two deadlines, where `None` is never.
fn earlier(a: Option<Moment>, b: Option<Moment>) -> Option<Moment> {
    match (a, b) {
        (Some(a), Some(b)) => Some(Moment(a.0.min(b.0))),
        _ => a.or(b),
    }
}
