//! The socket-shaped C API. `include/reowolf_socket.h` is generated from `descriptor` and `calls`,
//! so their comments are written for C.
//!
//! Every function is unsafe for the reason at the top of that header: each pointer is NULL or valid.
//!
//! An `rw_` call may run in a signal handler, so only starting a protocol allocates, and a lock is
//! held only with signals blocked. It may be cancelled, so it holds nothing while it waits.

#![allow(clippy::missing_safety_doc)]

mod address;
mod board;
mod calls;
mod conduit;
mod connection;
mod datagram;
mod descriptor;
mod ending;
mod errno;
mod exit;
mod ferry;
mod guarded;
mod identity;
mod options;
mod places;
mod process_lock;
mod pump;
mod registry;
mod route;
mod system;
mod table;
mod transfer;
