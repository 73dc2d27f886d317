//! What a round is about: the wiring, the components, offers, ages and summaries.

pub(super) mod age;
mod contests;
pub(super) mod direct;
pub(super) mod direction;
pub(super) mod forwarders;
pub(super) mod goal;
pub(super) mod handles;
pub(super) mod ids;
pub(super) mod layout;
pub(super) mod offer;
pub(super) mod predicate;
pub(super) mod problem;
pub(super) mod remainder;
pub(super) mod rest;
pub(super) mod store;
pub(super) mod summary;
pub(super) mod token;
pub(super) mod waits;
pub(super) mod wiring;
