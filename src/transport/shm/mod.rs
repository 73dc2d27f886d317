//! Streams through shared memory, between one user's processes on one host.
//!
//! Peers meet at an abstract Unix socket, and each checks the other's user. The dialler passes a
//! sealed memory file that holds a ring for each direction. From then on the socket only wakes a
//! side that sleeps, and tells of the other's end. Nothing has a name in any file system, so
//! nothing outlives the two processes.

mod handover;
mod region;
mod ring;
mod socket;
mod stream;

pub use socket::{ShmListener, dial};
