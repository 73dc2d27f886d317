//! The model checker.
//!
//! A [`Checker`] visits states breadth first. It runs each block once for each local state and each
//! series of answers, and remembers what the block did (`blocks`); rounds are then found among those
//! records (`search`). `crosscheck` holds the result against the runtime's own solver.

mod blocks;
mod checker;
mod counterexample;
mod crosscheck;
mod narrator;
mod report;
mod search;
mod table;
mod trace;

pub use checker::{Checker, Cutoff, Outcome, Settings};
pub use counterexample::{Counterexample, Finding, Firing, Round};
pub use narrator::{Narrator, Pdl, Table};
pub use report::report;
pub use trace::trace;
