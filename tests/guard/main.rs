//! `reowolf guard`, between real sockets, and in front of real services.

mod conversations;
mod direct;
mod limits;
mod redis;
mod rig;
mod smtp;
#[path = "../support/mod.rs"]
mod support;
