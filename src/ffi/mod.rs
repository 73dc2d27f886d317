//! The foreign interfaces: thin layers over the Rust API, behind one panic boundary.

#![allow(unsafe_code)]

mod boundary;
mod c;
mod cancel;
mod codes;
#[cfg(feature = "jni")]
mod jni;
mod last_error;
mod log;
mod names;
mod socket;
