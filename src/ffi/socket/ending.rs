//! Ends a wire and a handle so that neither the peer nor the application takes a part for the whole.

use std::ffi::c_int;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use rustix::net::{self, RecvFlags, SendFlags, Shutdown, sockopt};

use super::conduit::Conduit;
use super::route::DESCRIPTORS;
use super::system::{unacknowledged_bytes, unread_bytes, vacate};
use crate::transport::reset_on_close;

/// How long a closed socket waits for a peer that takes nothing, unless `TCP_USER_TIMEOUT` says. It
/// is longer than the kernel waits for one.
const STREAM_PATIENCE: Duration = Duration::from_secs(300);
/// A datagram waits only for the protocol, and meanwhile its address cannot be bound again.
pub(super) const DATAGRAM_PATIENCE: Duration = Duration::from_secs(1);

/// Resets a connection now, though a forked child may have a copy of the socket.
pub(super) fn reset(wire: impl AsFd) {
    reset_on_close(wire.as_fd(), true);
    // If this fails, closing it does the same.
    let _ = net::connect_unspec(wire);
}

/// Reads and drops up to `count` bytes that have arrived.
pub(super) fn discard(socket: impl AsFd, mut count: usize) {
    let mut buffer = [0; 16 << 10];
    while count > 0 {
        let room = count.min(buffer.len());
        let Ok((_, got @ 1..)) = net::recv(&socket, &mut buffer[..room], RecvFlags::DONTWAIT)
        else {
            return;
        };
        count -= got;
    }
}

/// Makes the application's sends fail from now on, and leaves one byte of them unread, for
/// [`break_handle`]. If there is none, it is sent in the application's name.
pub(super) fn prepare_to_break(conduit: &Conduit) {
    if unread_bytes(&conduit.inner) == 0 {
        let _descriptors = DESCRIPTORS.hold();
        let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        let _ = conduit.handle.upgrade().map(|handle| net::send(handle, &[0], flags));
    }
    let _ = net::shutdown(&conduit.inner, Shutdown::Read);
    discard(&conduit.inner, unread_bytes(&conduit.inner).saturating_sub(1));
}

/// Ends the handle's stream in `ECONNRESET`, which `poll` and a plain `read` see too. A local socket
/// has that if its other end is closed with bytes unread. Failing that, the stream just ends.
pub(super) fn break_handle(conduit: &Conduit) {
    let _descriptors = DESCRIPTORS.hold();
    let handle = (unread_bytes(&conduit.inner) > 0).then(|| conduit.handle.upgrade()).flatten();
    let _ = match handle {
        Some(handle) => {
            vacate(&conduit.inner);
            // A forked child may be keeping the other end open.
            net::shutdown(handle, Shutdown::Both)
        }
        None => net::shutdown(&conduit.inner, Shutdown::Both),
    };
}

/// A wire's `SO_LINGER`. While the pump holds bytes that the kernel has no room for, that is borrowed,
/// so that the death of this process resets the connection.
#[derive(Default)]
pub(super) struct Linger {
    /// The application's own value, while it is borrowed.
    saved: Option<Option<Duration>>,
}

impl Linger {
    fn wanted(&self, conduit: &Conduit) -> Option<Duration> {
        let known = conduit.board.linger().or(self.saved);
        known.unwrap_or_else(|| sockopt::socket_linger(&conduit.wire).ok().flatten())
    }

    /// Whether the application wants its close to reset the connection.
    pub fn is_abortive(&self, conduit: &Conduit) -> bool {
        conduit.is_stream() && self.wanted(conduit) == Some(Duration::ZERO)
    }

    pub fn is_borrowed(&self) -> bool {
        self.saved.is_some()
    }

    pub fn borrow(&mut self, conduit: &Conduit) {
        if self.saved.is_none() {
            self.saved = Some(self.wanted(conduit));
            reset_on_close(conduit.wire.as_fd(), true);
        }
    }

    pub fn give_back(&mut self, conduit: &Conduit) {
        if self.saved.is_some() {
            let _ = sockopt::set_socket_linger(&conduit.wire, self.wanted(conduit));
            self.saved = None;
        }
    }
}

/// Tells when a socket that the application has closed has waited long enough.
pub(super) struct Patience {
    pub limit: Duration,
    moved_at: Instant,
    unacknowledged_bytes: c_int,
}

impl Patience {
    pub fn new(conduit: &Conduit) -> Patience {
        let limit = match sockopt::tcp_user_timeout(&conduit.wire) {
            Ok(limit_ms @ 1..) => Duration::from_millis(limit_ms.into()),
            _ if conduit.is_stream() => STREAM_PATIENCE,
            _ => DATAGRAM_PATIENCE,
        };
        Patience { limit, moved_at: Instant::now(), unacknowledged_bytes: 0 }
    }

    pub fn renew(&mut self) {
        self.moved_at = Instant::now();
    }

    /// For how long nothing has moved. A slow reader moves bytes long before it makes room for more.
    pub fn stillness(&mut self, conduit: &Conduit) -> Duration {
        let now = unacknowledged_bytes(&conduit.wire);
        if std::mem::replace(&mut self.unacknowledged_bytes, now) != now {
            self.renew();
        }
        self.moved_at.elapsed()
    }
}
