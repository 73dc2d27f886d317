//! How a plain TCP stream ends: in good order, or with a reset.
//!
//! A plain program has nothing else by which to tell a whole stream from one that was cut short.

use std::io;
use std::os::fd::BorrowedFd;
use std::time::Duration;

/// Whether closing the socket, as the death of this process also does, resets the connection.
pub fn reset_on_close(socket: BorrowedFd<'_>, resets: bool) {
    // This fails only on what is no socket.
    let _ = rustix::net::sockopt::set_socket_linger(socket, resets.then_some(Duration::ZERO));
}

/// Whether an error cut the peer's stream short. The system tells that once, to whichever call comes
/// first, and later reads find what looks like an orderly end. A reset that follows a real one, as
/// when a peer that has closed is written to, is `EPIPE`.
pub fn is_reset(error: &io::Error) -> bool {
    error.kind() != io::ErrorKind::BrokenPipe
}
