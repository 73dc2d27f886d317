//! The Rust API and its drivers.

pub mod api {}
