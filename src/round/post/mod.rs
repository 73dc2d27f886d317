//! What a search reads of other peers: the messages that have come, and what partners propose.

pub(super) mod mail;
pub(super) mod partners;
mod prompts;
pub(super) mod queues;
pub(super) mod requests;
pub(super) mod seat;
