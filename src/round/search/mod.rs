//! Finding a round: branches, propagation, backjumping, nogoods and groups.
//!
//! A [`branch::Branch`] works out what follows from the guesses so far, and a [`guess::Search`]
//! makes the guesses and takes them back, for one of the [`groups`] at a time.

mod actor;
mod bans;
pub(super) mod branch;
mod channel;
mod demotions;
#[cfg(feature = "internals")]
pub(super) mod explore;
pub(super) mod graph;
pub(super) mod groups;
pub(super) mod guess;
mod nogoods;
pub(super) mod notes;
mod outline;
pub(super) mod question;
pub(super) mod refusals;
pub(super) mod run;
mod schedule;
mod starts;
mod states;
pub(super) mod tape;
pub(super) mod words;
