//! Finds what an `rw_` call must do with a descriptor, by the socket that it is a copy of.

use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;

use super::conduit::{Conduit, Protocol};
use super::identity::SocketId;
use super::process_lock::ProcessLock;
use super::registry::Registry;

pub(super) static SOCKETS: Registry<Entry> = Registry::new();
/// Held while descriptors are searched for, to be replaced or copied.
pub(super) static DESCRIPTORS: ProcessLock = ProcessLock::new();

pub(super) enum Entry {
    /// A listener, or a TCP socket that has no connection yet. It is still the real socket.
    Waiting(Arc<Protocol>),
    Handle(Arc<Conduit>),
    Wire(Arc<Conduit>),
}

/// What a call needs of an [`Entry`]. It owns nothing, so a call may be cancelled while it has one.
#[derive(Clone, Copy)]
pub(super) enum Route {
    /// No protocol, or no socket at all.
    Plain,
    Waiting(SocketId),
    Handle(Handle),
    Wire,
}

#[derive(Clone, Copy)]
pub(super) struct Handle {
    pub id: SocketId,
    /// Open for as long as the handle is.
    pub wire: RawFd,
    pub is_stream: bool,
}

impl Route {
    pub fn of(socket: RawFd) -> Route {
        // A program that has no protocol pays for no system call.
        let Some(Ok(id)) = SOCKETS.is_used().then(|| SocketId::of(socket)) else {
            return Route::Plain;
        };
        let route = SOCKETS.read(id, |entry| match entry {
            Entry::Waiting(_) => Route::Waiting(id),
            Entry::Handle(it) => {
                Route::Handle(Handle { id, wire: it.wire.as_raw_fd(), is_stream: it.is_stream() })
            }
            Entry::Wire(_) => Route::Wire,
        });
        route.unwrap_or(Route::Plain)
    }
}

/// The socket that faces the peer: `socket` itself, unless a protocol runs on it.
pub(super) fn wire_of(socket: RawFd) -> RawFd {
    if let Route::Handle(handle) = Route::of(socket) { handle.wire } else { socket }
}

impl Handle {
    /// Looks briefly at its conduit, unless another thread has closed the handle meanwhile.
    pub fn with<R>(self, look: impl FnOnce(&Arc<Conduit>) -> R) -> Option<R> {
        let look =
            |entry: &Entry| if let Entry::Handle(it) = entry { Some(look(it)) } else { None };
        SOCKETS.read(self.id, look).flatten()
    }
}
