//! The system's calls, as the `rw_` calls need them. Nothing here allocates.

use std::ffi::{c_int, c_void};
use std::hint::black_box;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::time::{Duration, Instant};

use libc::{msghdr, sockaddr, socklen_t, ssize_t};
use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use rustix::io::{DupFlags, Errno, dup3, ioctl_fionread, retry_on_intr};
use rustix::net::{getpeername, sockopt};

const FIRST_PAUSE: Duration = Duration::from_micros(50);
const LONGEST_PAUSE: Duration = Duration::from_millis(25);

/// Declares functions that are cancellation points, which the `libc` crate says never unwind.
macro_rules! cancellation_points {
    ($(fn $name:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        /// # Safety
        /// As for the system's call. No frame may have anything to drop.
        pub(super) unsafe fn $name($($argument: $kind),*) -> $result {
            unsafe extern "C-unwind" {
                fn $name($($argument: $kind),*) -> $result;
            }
            // The optimiser would merge the two declarations, and might believe the other.
            let call: unsafe extern "C-unwind" fn($($kind),*) -> $result = black_box($name);
            // SAFETY: the caller makes the same promise.
            unsafe { call($($argument),*) }
        }
    )*};
}

cancellation_points! {
    fn accept4(socket: c_int, from: *mut sockaddr, size: *mut socklen_t, flags: c_int) -> c_int;
    fn connect(socket: c_int, to: *const sockaddr, size: socklen_t) -> c_int;
    fn sendto(
        socket: c_int, buffer: *const c_void, length: usize, flags: c_int,
        to: *const sockaddr, size: socklen_t
    ) -> ssize_t;
    fn recvfrom(
        socket: c_int, buffer: *mut c_void, length: usize, flags: c_int,
        from: *mut sockaddr, size: *mut socklen_t
    ) -> ssize_t;
    fn sendmsg(socket: c_int, message: *const msghdr, flags: c_int) -> ssize_t;
    fn recvmsg(socket: c_int, message: *mut msghdr, flags: c_int) -> ssize_t;
    fn close(descriptor: c_int) -> c_int;
}

/// The result of a system call that returns -1 and sets `errno`.
pub(super) fn checked<T: From<i8> + PartialEq>(result: T) -> Result<T, Errno> {
    let errno = || Errno::from_raw_os_error(nix::errno::Errno::last_raw());
    if result == T::from(-1) { Err(errno()) } else { Ok(result) }
}

pub(super) fn borrow<'a>(socket: RawFd) -> Result<BorrowedFd<'a>, Errno> {
    if socket < 0 {
        return Err(Errno::BADF);
    }
    // SAFETY: it is only handed to the system, which refuses a number that is not open.
    Ok(unsafe { BorrowedFd::borrow_raw(socket) })
}

/// Makes `number`, which stays its owner's, a copy of `source`.
pub(super) fn replace(number: RawFd, source: impl AsFd, flags: DupFlags) -> Result<(), Errno> {
    // SAFETY: the number is open, and this never closes it.
    let mut number = std::mem::ManuallyDrop::new(unsafe { OwnedFd::from_raw_fd(number) });
    dup3(source, &mut number, flags)
}

/// Closes a socket but keeps its number, which other threads may be about to use. Without a
/// descriptor to spare, nothing happens.
pub(super) fn vacate(socket: impl AsFd) {
    if let Ok(nothing) = eventfd(0, EventfdFlags::CLOEXEC) {
        let _ = replace(socket.as_fd().as_raw_fd(), nothing, DupFlags::CLOEXEC);
    }
}

/// How far a socket's connection has come.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Progress {
    /// There is none, and nothing is left of one.
    Unconnected,
    Connecting,
    Connected,
    /// It is over, and has left bytes to read.
    Past,
}

impl Progress {
    pub fn of(socket: BorrowedFd<'_>) -> Progress {
        if getpeername(socket).is_ok() {
            return Progress::Connected;
        }
        if sockopt::socket_acceptconn(socket).unwrap_or(true) {
            return Progress::Unconnected;
        }
        let mut fds = [PollFd::new(&socket, PollFlags::empty())];
        let _ = retry_on_intr(|| poll(&mut fds, Some(&Timespec::default())));
        match fds[0].revents().contains(PollFlags::HUP) {
            false => Progress::Connecting,
            true if unread_bytes(socket) > 0 => Progress::Past,
            true => Progress::Unconnected,
        }
    }

    pub fn is_closed(self) -> bool {
        matches!(self, Progress::Unconnected | Progress::Past)
    }
}

pub(super) fn unread_bytes(socket: impl AsFd) -> usize {
    ioctl_fionread(socket).map_or(0, |count| count as usize)
}

/// What has been written, and the peer has not acknowledged.
pub(super) fn unacknowledged_bytes(socket: impl AsFd) -> c_int {
    queued_bytes(socket, libc::TIOCOUTQ)
}

/// The part of that which has not left yet.
pub(super) fn unsent_bytes(socket: impl AsFd) -> c_int {
    queued_bytes(socket, libc::SIOCOUTQNSD as _)
}

fn queued_bytes(socket: impl AsFd, request: libc::Ioctl) -> c_int {
    let mut count: c_int = 0;
    // SAFETY: both requests write one int, or nothing if they fail.
    unsafe { libc::ioctl(socket.as_fd().as_raw_fd(), request, &raw mut count) };
    count
}

/// The socket's pending error, which it then forgets.
pub(super) fn take_error(socket: impl AsFd) -> Option<Errno> {
    sockopt::socket_error(socket).ok()?.err()
}

/// Asks again and again for up to `patience`, and gives the last answer.
pub(super) fn wait_until(patience: Duration, mut is_so: impl FnMut() -> bool) -> bool {
    let (start, mut pause) = (Instant::now(), FIRST_PAUSE);
    while !is_so() {
        if start.elapsed() >= patience {
            return false;
        }
        std::thread::sleep(pause);
        pause = LONGEST_PAUSE.min(2 * pause);
    }
    true
}
