//! The `reowolf` program, used as a person uses it.

mod browser;
mod describe;
mod names;
mod open;
mod program;
mod reference;
mod refused;
mod run;
mod sides;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod trace;
mod typed;
mod waiting;
