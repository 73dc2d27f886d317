//! Real C programs, through the generated header and the shared library.

mod examples;
mod flush;
mod header;
mod programs;
#[path = "../support/mod.rs"]
mod support;
