//! The model checker.
//!
//! A [`Checker`] visits states breadth first. It runs each block once for each local state and each
//! series of answers, and remembers what the block did (`blocks`); rounds are then found among those
//! records (`search`). `crosscheck` holds the result against the runtime's own solver.
//! Partners come and go between rounds (`environment`, `partners`). `refusals` finds out when
//! only the environment's choice of messages keeps a port from firing. `claims` judges invariants
//! and temporal formulas, and `probe` goes deep when a bound has stopped the breadth-first visit.

mod blocks;
mod checker;
mod claims;
mod counterexample;
mod crosscheck;
mod dead_ends;
mod environment;
mod messages;
mod narrator;
mod partners;
mod probe;
mod refusals;
mod report;
mod search;
mod seen;
mod show;
mod table;
mod trace;

pub use checker::{Checker, Cutoff, Outcome, Settings};
pub use claims::{
    AtomId, Breach, Claim, Claims, Ending, Fairness, Formula, RoundView, Say, StateView, Statement,
    TurnId, Verdict, Vocabulary, port_claims,
};
pub use counterexample::{
    Change, Counterexample, Finding, Firing, Length, Move, Obstacle, ShownRound,
};
pub use environment::seats_named;
pub use messages::{Given, Menu};
pub use narrator::{Narrator, Pdl, Table};
pub use refusals::{Refusal, Refused};
pub use report::{finding, report};
pub use trace::trace;
