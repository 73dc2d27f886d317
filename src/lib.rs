//! Connectors join any number of programs under a protocol, one atomic round at a time.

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
mod hex;
mod index;
mod log;
mod phrase;
mod plural;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod round;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
#[cfg_attr(not(feature = "internals"), allow(dead_code, unused_imports))]
mod shape;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod share;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod syntax;
mod transport;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod vm;
#[deny(clippy::disallowed_methods, clippy::disallowed_types)]
mod wire;
mod work;

#[cfg(feature = "cli")]
mod actors;
#[cfg(feature = "cli")]
mod bindings;
#[cfg(feature = "cli")]
mod draw;
#[cfg(feature = "cli")]
mod verify;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use connector::api::*;
