//! The `reowolf` program, used as a person uses it.

mod browser;
mod program;
mod reference;
mod run;
#[path = "../support/mod.rs"]
mod support;
mod trace;
