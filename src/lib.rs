//! Connectors join any number of programs under a protocol, one atomic round at a time.

#![cfg_attr(not(feature = "internals"), allow(dead_code, unused_imports))]

#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod compiler;
mod connector;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod controller;
mod ffi;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod framing;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod guard;
mod index;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod round;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod syntax;
mod transport;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod vm;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod wire;

#[cfg(feature = "cli")]
mod actors;
#[cfg(feature = "cli")]
mod draw;
#[cfg(feature = "cli")]
mod verify;

pub use connector::api::*;

/// The layers under the API, for the `reowolf` program, the tests and the benchmarks.
/// Nothing here is promised: it changes without notice.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    macro_rules! expose {
        ($($layer:ident),*) => { $(pub mod $layer { pub use crate::$layer::*; })* };
    }
    expose!(syntax, compiler, vm, round, wire, controller, framing, guard, transport, connector);
    #[cfg(feature = "cli")]
    expose!(actors, draw, verify);
}
