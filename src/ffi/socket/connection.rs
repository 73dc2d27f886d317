//! Accepting, connecting, shutting down and closing, for a socket that has a protocol.

use std::ffi::c_int;
use std::os::fd::RawFd;
use std::sync::atomic::Ordering::SeqCst;

use libc::{sockaddr, socklen_t};
use rustix::fs::{OFlags, fcntl_getfl};
use rustix::io::{Errno, ioctl_fionbio};
use rustix::net::{getpeername, sockopt};

use super::board::Stage;
use super::conduit::PUMP_PATIENCE;
use super::ending::DATAGRAM_PATIENCE;
use super::errno::{Failed, carefully};
use super::guarded;
use super::route::{Handle, Route};
use super::system::{self, Progress, borrow, checked, take_error, wait_until};
use crate::ffi::cancel::{pthread_testcancel, uncancelled};

/// # Safety
/// As for `accept4`.
pub(super) unsafe fn accept(
    socket: RawFd,
    address: *mut sockaddr,
    length: *mut socklen_t,
    flags: c_int,
) -> c_int {
    let before = Route::of(socket);
    let listener = if let Route::Handle(handle) = before { handle.wire } else { socket };
    // SAFETY: the caller makes the same promise.
    let accepted = unsafe { system::accept4(listener, address, length, flags) };
    if accepted < 0 {
        return accepted;
    }
    // During the wait the listener may have been closed, or given its protocol.
    match if let Route::Plain = before { Route::of(socket) } else { before } {
        Route::Waiting(id) => {
            carefully(|| guarded::bequeath(id, accepted)).unwrap_or_else(Failed::raise)
        }
        _ => accepted,
    }
}

/// Connects a socket that waits, and starts its protocol even if that is still under way.
///
/// # Safety
/// As for `connect`.
pub(super) unsafe fn connect(
    socket: RawFd,
    address: *const sockaddr,
    length: socklen_t,
) -> Result<c_int, Failed> {
    // SAFETY: the system checks the pointer.
    let connected = checked(unsafe { system::connect(socket, address, length) });
    carefully(|| guarded::start(socket))?;
    Ok(connected?)
}

/// The same for one whose protocol runs. That asks how its connect has fared, or tries again.
///
/// # Safety
/// As for `connect`.
pub(super) unsafe fn connect_again(
    (socket, handle): (RawFd, Handle),
    address: *const sockaddr,
    length: socklen_t,
) -> Result<c_int, Failed> {
    let wire = borrow(handle.wire)?;
    // SAFETY: there is nothing to drop.
    unsafe { pthread_testcancel() };
    ioctl_fionbio(wire, fcntl_getfl(borrow(socket)?)?.contains(OFlags::NONBLOCK))?;
    let progress = || uncancelled(|| Progress::of(wire));
    let may_begin = handle.is_stream && progress().is_closed();
    let is_done = || !matches!(stage(handle), Stage::Connecting | Stage::Running);
    if may_begin && !uncancelled(|| wait_until(PUMP_PATIENCE, is_done)) {
        return Err(Errno::ISCONN.into());
    }
    // SAFETY: the system checks the pointer.
    let connected = checked(unsafe { system::connect(handle.wire, address, length) });
    let is_shut_down = handle.with(|it| it.board.is_shut_down.load(SeqCst)) == Some(true);
    match connected {
        // The system reports a connect's success once, and not after a shutdown.
        Ok(_) if is_shut_down && handle.is_stream && !may_begin && !progress().is_closed() => {
            return Err(Errno::ISCONN.into());
        }
        Ok(_) | Err(Errno::INPROGRESS | Errno::INTR) => {
            if may_begin && progress() != Progress::Unconnected {
                carefully(|| guarded::restart(socket, handle))?;
            }
        }
        Err(Errno::ISCONN | Errno::ALREADY) => {}
        Err(errno) => {
            take_error(borrow(socket)?);
            // The system says this when its reason has been taken, perhaps by the pump.
            let taken =
                (errno == Errno::CONNABORTED).then(|| handle.with(|it| it.board.take_error()));
            return Err(taken.flatten().flatten().unwrap_or(errno).into());
        }
    }
    Ok(connected?)
}

fn stage(handle: Handle) -> Stage {
    handle.with(|conduit| conduit.board.stage()).unwrap_or(Stage::Over)
}

pub(super) fn shut_down((socket, handle): (RawFd, Handle), how: c_int) -> Result<c_int, Failed> {
    let wire = borrow(handle.wire)?;
    // SAFETY: it takes only numbers.
    let shut_down = |socket| checked(unsafe { libc::shutdown(socket, how) });
    let is_connected = getpeername(wire).is_ok();
    if matches!(stage(handle), Stage::Connecting | Stage::Unconnected) && !is_connected {
        return Ok(shut_down(handle.wire)?);
    }
    handle.with(|conduit| {
        let ends = how == libc::SHUT_WR || how == libc::SHUT_RDWR;
        conduit.board.has_ended.fetch_or(ends, SeqCst);
        conduit.board.is_shut_down.fetch_or(ends || how == libc::SHUT_RD, SeqCst);
    });
    // The system too does it, and only then says that there is no connection.
    shut_down(socket)?;
    if is_connected { Ok(0) } else { Err(Errno::NOTCONN.into()) }
}

/// # Safety
/// The caller gives the descriptor up.
pub(super) unsafe fn close((socket, handle): (RawFd, Handle)) -> Result<c_int, Failed> {
    // A UDP address can be bound again straight after a close, as can that of a connection which the
    // close has reset. So the pump must have let go of it.
    let patience = match handle.is_stream {
        true => sockopt::socket_linger(borrow(socket)?)?.map(|it| it.max(PUMP_PATIENCE)),
        false => Some(2 * DATAGRAM_PATIENCE),
    };
    // SAFETY: the caller makes the same promise.
    let closed = checked(unsafe { system::close(socket) });
    uncancelled(|| {
        let is_last = handle.with(|conduit| {
            conduit.board.ring();
            patience.is_some() && conduit.is_own() && conduit.handle.is_closed()
        });
        if let (Some(patience), Some(true)) = (patience, is_last) {
            wait_until(patience, || handle.with(|_| ()).is_none());
        }
    });
    Ok(closed?)
}
