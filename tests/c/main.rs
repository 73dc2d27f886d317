//! Real C programs, through the generated header and the shared library.

mod examples;
mod header;
mod programs;
#[path = "../support/mod.rs"]
mod support;
