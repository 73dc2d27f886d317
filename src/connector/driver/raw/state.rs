//! What the reading and the writing half of a plain socket both know.

use std::os::fd::{AsFd, BorrowedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::connector::driver::meeting::Origin;
use crate::controller::Controller;
use crate::framing::Framing;
use crate::transport::{Stream, UdpSocket};

/// A port that is bound to a plain socket.
pub struct RawEnd {
    pub handle: usize,
    pub name: String,
    pub framing: Framing,
    /// The port outlives its socket, so it never ends.
    pub is_open: bool,
}

impl RawEnd {
    /// Tells the controller that the port's direction of the socket is over.
    pub(super) fn finish(&self, is_reset: bool, controller: &mut Controller) {
        match (self.is_open, is_reset) {
            (true, _) => {}
            (false, true) => controller.raw_reset(self.handle),
            (false, false) => controller.raw_ended(self.handle),
        }
    }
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
    /// What the kernel says of it now. Asking a full socket also makes it give an edge once it has
    /// room.
    pub(super) fn condition(&self) -> Option<PollFlags> {
        let fd = self.fd()?;
        let mut fds = [PollFd::new(&fd, PollFlags::OUT | PollFlags::RDHUP)];
        match rustix::io::retry_on_intr(|| poll(&mut fds, Some(&Timespec::default()))) {
            Ok(_) => Some(fds[0].revents()),
            // The next write finds out.
            Err(_) => Some(PollFlags::OUT),
        }
    }

    pub(super) fn fd(&self) -> Option<BorrowedFd<'_>> {
        match self {
            SocketState::Stream(stream) => Some(stream.as_fd()),
            SocketState::Datagrams(socket) => Some(socket.as_fd()),
            SocketState::Awaited(_) | SocketState::Closed => None,
        }
    }
}
