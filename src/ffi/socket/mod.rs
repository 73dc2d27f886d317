//! The socket-shaped C API. `include/reowolf_socket.h` is generated from `descriptor` and `calls`,
//! so their comments are written for C.
//!
//! Every function is unsafe for the reason at the top of that header: each pointer is NULL or valid.

#![allow(clippy::missing_safety_doc)]

mod address;
mod calls;
mod descriptor;
mod errno;
mod guarded;
mod pump;
mod table;
