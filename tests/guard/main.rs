//! `reowolf guard`, between real sockets, and in front of real services.

mod conversations;
mod direct;
mod limits;
mod passages;
mod redis;
mod redis_clients;
mod redis_commands;
mod relays;
mod resets;
mod rig;
mod smtp;
#[path = "../support/mod.rs"]
mod support;
mod timeouts;
mod upstream;
