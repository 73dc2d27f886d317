//! The Rust API and its drivers.
//!
//! A connector is a `Setup`, which holds its options and ports. Its first connect adds a `Session`:
//! a `Driver`, which runs the controller, and a `Staging`, which collects batches without a lock.

#[cfg(feature = "tokio")]
mod asynchronous;
mod blocking;
mod borrowing;
#[cfg(any(feature = "tokio", feature = "internals"))]
mod calls;
mod driver;
mod endpoints;
mod error;
mod interrupt;
mod library;
mod methods;
mod options;
mod panics;
mod ports;
mod recent;
mod session;
mod setup;
mod sharing;
mod staging;
#[cfg(feature = "internals")]
mod stepped;
mod target;
mod trace;
mod watcher;

pub(crate) use error::fail;
pub use library::Library;
pub use panics::catch_quietly;
#[cfg(feature = "cli")]
pub use trace::{TracePort, TracePresence, TraceRound, TraceWriter};
#[cfg(feature = "internals")]
pub use {
    calls::{Answer, Call},
    stepped::SteppedConnector,
    target::{BindMode, Target},
    watcher::Movement,
};

/// Everything that the crate makes public.
pub mod api {
    #[cfg(feature = "tokio")]
    pub use super::asynchronous::AsyncConnector;
    pub use super::blocking::Connector;
    pub use super::borrowing::Batches;
    pub use super::error::{Error, ErrorKind, Result};
    pub use super::interrupt::Interrupter;
    pub use super::options::{Mode, Options};
    pub use super::ports::{Direction, ToPort};
    pub use crate::syntax::{Diagnostic, Diagnostics, Severity};
    pub use crate::wire::Share;
}
