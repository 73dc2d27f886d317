//! What the reading and the writing half of a plain socket both know.

use std::os::fd::{AsFd, BorrowedFd};

use crate::connector::driver::meeting::Origin;
use crate::framing::Framing;
use crate::transport::{Stream, UdpSocket};

/// A port that is bound to a plain socket.
pub struct RawEnd {
    pub handle: usize,
    pub name: String,
    pub framing: Framing,
}

/// How far a plain socket is in its life, with its descriptor while it has one.
pub enum SocketState {
    /// A TCP peer that has not come yet.
    Awaited(Origin),
    Stream(Box<dyn Stream>),
    Datagrams(UdpSocket),
    Closed,
}

impl SocketState {
    pub(super) fn fd(&self) -> Option<BorrowedFd<'_>> {
        match self {
            SocketState::Stream(stream) => Some(stream.as_fd()),
            SocketState::Datagrams(socket) => Some(socket.as_fd()),
            SocketState::Awaited(_) | SocketState::Closed => None,
        }
    }
}
