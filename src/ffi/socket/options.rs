//! Socket options with a protocol. Most are the wire's. Those that govern the application's own calls
//! are the handle's.

use std::ffi::{c_int, c_void};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};

use libc::{SO_LINGER, SO_PEEK_OFF, SO_RCVLOWAT, SO_RCVTIMEO, SO_SNDTIMEO, SOL_SOCKET, socklen_t};
use rustix::net::sockopt::socket_linger;

use super::errno::Failed;
use super::route::Handle;
use super::system::{borrow, checked};

/// These would stall the pump, or be of no use to it.
const HANDLE_ONLY: [c_int; 3] = [SO_RCVTIMEO, SO_RCVLOWAT, SO_PEEK_OFF];
/// The wire needs them too, for its connect and its close.
const BOTH: [c_int; 2] = [SO_SNDTIMEO, SO_LINGER];

fn is_among(names: &[c_int], level: c_int, name: c_int) -> bool {
    level == SOL_SOCKET && names.contains(&name)
}

/// Gives a new `handle` the options of the `old` one, which may be the `wire`.
pub(super) fn move_to_handle(old: BorrowedFd<'_>, handle: impl AsFd, wire: impl AsFd) {
    let [old, handle, wire] = [old, handle.as_fd(), wire.as_fd()].map(|it| it.as_raw_fd());
    for name in HANDLE_ONLY.into_iter().chain(BOTH) {
        let mut value = [0u64; 2];
        let (mut length, value) = (size_of_val(&value) as socklen_t, value.as_mut_ptr().cast());
        // SAFETY: the value has room for that length. What a socket does not have is left out.
        unsafe {
            if libc::getsockopt(old, SOL_SOCKET, name, value, &mut length) == 0 {
                libc::setsockopt(handle, SOL_SOCKET, name, value, length);
            }
        }
    }
    let (one, length): (c_int, _) = (1, size_of::<c_int>() as socklen_t);
    // SAFETY: the value is an int, as its length says.
    unsafe { libc::setsockopt(wire, SOL_SOCKET, SO_RCVLOWAT, (&raw const one).cast(), length) };
}

/// # Safety
/// As for `setsockopt`.
pub(super) unsafe fn set(
    (socket, handle): (RawFd, Handle),
    level: c_int,
    name: c_int,
    value: *const c_void,
    length: socklen_t,
) -> Result<c_int, Failed> {
    // SAFETY: the system checks the pointer.
    let set = |socket| checked(unsafe { libc::setsockopt(socket, level, name, value, length) });
    if is_among(&HANDLE_ONLY, level, name) {
        return Ok(set(socket)?);
    }
    if is_among(&BOTH, level, name) {
        set(socket)?;
    }
    if is_among(&[SO_LINGER], level, name) {
        let linger = socket_linger(borrow(socket)?)?;
        handle.with(|conduit| conduit.board.set_linger(linger));
    }
    Ok(set(handle.wire)?)
}

/// # Safety
/// As for `getsockopt`.
pub(super) unsafe fn get(
    (socket, handle): (RawFd, Handle),
    level: c_int,
    name: c_int,
    value: *mut c_void,
    length: *mut socklen_t,
) -> Result<c_int, Failed> {
    let is_error = is_among(&[libc::SO_ERROR], level, name);
    let is_own = is_error || is_among(&HANDLE_ONLY, level, name) || is_among(&BOTH, level, name);
    let asked = if is_own { socket } else { handle.wire };
    // SAFETY: the system checks the pointers.
    checked(unsafe { libc::getsockopt(asked, level, name, value, length) })?;
    if is_error {
        // The handle's own error, which is now cleared, only stood for this one.
        let errno =
            handle.with(|it| it.check_thoroughly().err()).flatten().map_or(0, Failed::errno);
        // SAFETY: the system has just written `*length` bytes of an int there.
        unsafe {
            let count = size_of_val(&errno).min(*length as usize);
            value.cast::<u8>().copy_from_nonoverlapping((&raw const errno).cast(), count);
        }
    }
    Ok(0)
}
