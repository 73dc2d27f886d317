//! Runs a controller against real sockets and a real clock.
//!
//! One [`Engine`] holds both. The application's thread runs it while inside a call, and a helper
//! thread, or a task under tokio, while the application is away.

mod beacon;
mod clock;
mod engine;
mod guarded;
mod helper;
mod links;
mod meeting;
mod net;
mod parting;
mod places;
mod raw;
mod source;
mod spin;
#[cfg(feature = "tokio")]
mod task;
mod timing;

pub(super) use beacon::Beacon;
pub(super) use engine::{ConnectError, Engine};
pub(super) use helper::Driver;
pub(super) use net::Net;
pub(super) use places::Places;
#[cfg(feature = "tokio")]
pub(super) use task::TaskDriver;
