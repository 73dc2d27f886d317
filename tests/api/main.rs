//! The Rust API, with peers on threads and real sockets between them.

mod addresses;
#[cfg(feature = "tokio")]
mod asynchronous;
mod away;
mod borrowing;
mod descriptions;
mod flush;
mod manual;
mod media;
mod only_link;
mod open;
mod polling;
mod queues;
mod raw_endings;
mod raw_open;
mod raw_tcp;
mod raw_udp;
mod rounds;
#[path = "../support/mod.rs"]
mod support;
mod timeouts;
mod topologies;
mod trace;
mod typed;
