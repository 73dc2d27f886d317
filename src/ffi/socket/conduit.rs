//! A socket on which a protocol runs.
//!
//! The real socket, the **wire**, has moved to a private descriptor, and the application's numbers for
//! it, the **handle**, are one end of a local pair. A pump runs the protocol between the other end and
//! the wire. So the kernel itself gives the handle its blocking, peeking, timeouts and `poll`, and
//! not even a plain `write` gets past the protocol.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use rustix::net::getpeername;
use socket2::Socket;

use super::board::{Board, Shared, Stage};
use super::datagram::Addressing;
use super::errno::Failed;
use super::identity::{SocketId, WeakHandle};
use super::system::{take_error, wait_until};
use crate::ffi::cancel::uncancelled;
use crate::guard::{Rules, Speaker};

/// How long to wait for what a pump does at once.
pub(super) const PUMP_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Protocol {
    pub rules: Rules,
    /// The application's.
    pub side: Speaker,
}

pub(super) struct Conduit {
    pub protocol: Arc<Protocol>,
    pub handle: WeakHandle,
    /// The other end of the handle.
    pub inner: Socket,
    pub wire: Socket,
    pub wire_id: SocketId,
    /// `None` for a stream.
    pub addressing: Option<Addressing>,
    pub board: Shared<Board>,
    /// The process that has the pump.
    pub process: u32,
    /// The kernel has all that will ever be written to the wire.
    pub is_flushed: AtomicBool,
}

impl Conduit {
    pub fn is_stream(&self) -> bool {
        self.addressing.is_none()
    }

    pub fn is_own(&self) -> bool {
        self.process == std::process::id()
    }

    pub fn note_flushed(&self) {
        self.is_flushed.store(true, SeqCst);
    }

    /// Fails with what has gone wrong, as a send and `SO_ERROR` hear of it. A stream's protocol error
    /// stays, and any other is told once.
    pub fn check(&self) -> Result<(), Failed> {
        self.board.check_complaint(self.is_stream())?;
        let is_watched = self.board.stage() == Stage::Running;
        let error = self.board.take_error();
        let error = error.or_else(|| if is_watched { None } else { take_error(&self.wire) });
        error.map_or(Ok(()), |errno| Err(errno.into()))
    }

    /// The same, when it is worth waiting for a pump that has yet to notice the connection's end.
    pub fn check_thoroughly(&self) -> Result<(), Failed> {
        let board = &self.board;
        if self.is_stream() && getpeername(&self.wire).is_err() {
            let has_noticed =
                || board.stage() != Stage::Running || board.is_wire_closed.load(SeqCst);
            uncancelled(|| wait_until(PUMP_PATIENCE, has_noticed));
        }
        self.check()
    }

    /// The same for a reader that has come to the end of the stream.
    pub fn check_end(&self) -> Result<(), Failed> {
        match self.board.has_peer_ended.load(SeqCst) {
            true => self.board.check_complaint(true),
            false => self.check_thoroughly(),
        }
    }
}
