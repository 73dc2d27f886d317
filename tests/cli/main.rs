//! The `reowolf` program, used as a person uses it.

mod browser;
mod program;
mod run;
#[path = "../support/mod.rs"]
mod support;
mod trace;
