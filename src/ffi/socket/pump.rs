//! The thread of one conduit, from the connect until the handle's last copy is closed.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::{Errno, retry_on_intr};
use rustix::net::{self, SendFlags, Shutdown};
use socket2::Socket;

use super::board::Stage;
use super::conduit::Conduit;
use super::ending::{Linger, Patience, break_handle, discard, prepare_to_break, reset};
use super::errno::{Outcome, attempt};
use super::ferry::{End, Ferry, Unread};
use super::route::{Entry, SOCKETS};
use super::system::{
    Progress, take_error, unacknowledged_bytes, unread_bytes, unsent_bytes, vacate, wait_until,
};
use crate::transport::spawn_without_signals;

/// Nothing tells when a plain `close` closes a handle whose connection is over, so the pump looks,
/// ever less often.
const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// `handle` must stay open until the conduit is in the registry.
pub(super) fn start(conduit: &Arc<Conduit>, handle: &Socket) -> Outcome<()> {
    let is_connecting =
        conduit.is_stream() && Progress::of(conduit.wire.as_fd()) == Progress::Connecting;
    let filler_bytes = is_connecting.then(|| fill(handle)).transpose()?;
    conduit.board.set_stage(if is_connecting { Stage::Connecting } else { Stage::Running });
    let conduit = conduit.clone();
    spawn_without_signals("reowolf-socket", move || {
        // Whatever has gone wrong, the conduit must go in the end.
        let _ = attempt(|| run(&conduit, filler_bytes));
        release(&conduit);
    })?;
    Ok(())
}

/// A socket that is connecting is not writable, and neither is a handle whose buffer is full.
fn fill(handle: &Socket) -> Outcome<usize> {
    let (filler, mut count) = ([0; 16 << 10], 0);
    loop {
        match net::send(handle, &filler, SendFlags::DONTWAIT | SendFlags::NOSIGNAL) {
            Ok(sent) => count += sent,
            Err(Errno::AGAIN) => return Ok(count),
            Err(errno) => return Err(errno.into()),
        }
    }
}

/// Tells whether the connect has succeeded. Why it has not is left in the wire.
fn await_connection(conduit: &Conduit) -> bool {
    let mut fds = [
        PollFd::new(&conduit.wire, PollFlags::OUT),
        PollFd::new(&conduit.inner, PollFlags::empty()),
    ];
    let _ = retry_on_intr(|| poll(&mut fds, None));
    if fds[0].revents().is_empty() {
        // The handle has been closed, and this calls the connect off.
        let _ = net::shutdown(&conduit.wire, Shutdown::Both);
        return false;
    }
    Progress::of(conduit.wire.as_fd()) != Progress::Unconnected
}

fn run(conduit: &Conduit, filler_bytes: Option<usize>) -> Outcome<()> {
    if let Some(count) = filler_bytes {
        if !await_connection(conduit) {
            conduit.board.set_stage(Stage::Unconnected);
            break_handle(conduit);
            return Ok(());
        }
        conduit.board.set_stage(Stage::Running);
        discard(&conduit.inner, count);
    }
    let mut linger = Linger::default();
    let end = attempt(|| Ferry::new(conduit, &mut linger).run()).unwrap_or_else(|refusal| {
        conduit.board.complain(&refusal);
        End::GivenUp
    });
    linger.give_back(conduit);
    if end == End::GivenUp && conduit.is_stream() {
        reset(&conduit.wire);
        prepare_to_break(conduit);
    }
    conduit.board.set_stage(Stage::Over);
    // An error that a send has reported is not reported again.
    let is_untold = conduit.board.has_error() || conduit.board.has_complaint();
    if matches!(end, End::Reset | End::GivenUp) && is_untold {
        break_handle(conduit);
    } else {
        let _ = net::shutdown(&conduit.inner, Shutdown::Both);
    }
    if let (End::Whole(unread), true) = (end, conduit.is_stream()) {
        await_close(conduit);
        close_wire(conduit, &linger, unread);
    }
    Ok(())
}

fn await_close(conduit: &Conduit) {
    let mut pause = FIRST_PAUSE;
    loop {
        let rings = conduit.board.rings();
        if conduit.handle.is_closed() {
            return;
        }
        conduit.note_flushed();
        conduit.board.await_ring(rings, pause);
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}

/// Ends the connection as closing a plain socket does. But where the kernel answers unread input
/// with a reset at once, this first lets the peer have all that it was sent.
fn close_wire(conduit: &Conduit, linger: &Linger, unread: Unread) {
    let wire = &conduit.wire;
    if conduit.board.stage() == Stage::Replaced || conduit.board.has_complaint() {
        return;
    }
    if linger.is_abortive(conduit) {
        return reset(wire);
    }
    let mut unread = if take_error(&conduit.inner).is_some() { Unread::Spurned } else { unread };
    if unread != Unread::Spurned {
        let _ = net::shutdown(wire, Shutdown::Write);
        conduit.note_flushed();
    }
    let (mut patience, mut is_given_up) = (Patience::new(conduit), false);
    wait_until(Duration::MAX, || {
        // The peer may not read until it has written.
        if let count @ 1.. = unread_bytes(wire) {
            discard(wire, count);
            unread = unread.max(Unread::Late);
        }
        let is_owing = match unread {
            Unread::Nothing => unsent_bytes(wire) > 0,
            _ => unacknowledged_bytes(wire) > 0,
        };
        is_given_up = is_owing && patience.stillness(conduit) >= patience.limit;
        !is_owing || is_given_up || Progress::of(wire.as_fd()).is_closed()
    });
    if is_given_up || unread != Unread::Nothing {
        reset(wire);
    }
}

/// Closes the wire once the handle is closed, and then forgets both.
fn release(conduit: &Arc<Conduit>) {
    await_close(conduit);
    conduit.note_flushed();
    let is_own = |entry: &Entry| match entry {
        Entry::Handle(other) | Entry::Wire(other) => Arc::ptr_eq(other, conduit),
        Entry::Waiting(_) => false,
    };
    // First, since `rw_close` may be waiting for it, and sees only the registry.
    vacate(&conduit.wire);
    SOCKETS.remove_if(conduit.wire_id, is_own);
    SOCKETS.remove_if(conduit.handle.id, is_own);
}
