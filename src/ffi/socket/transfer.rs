//! Sending and receiving, for a socket that has a protocol.

use std::ffi::{c_int, c_void};
use std::os::fd::RawFd;
use std::ptr::{null, null_mut};

use libc::{MSG_DONTWAIT, MSG_NOSIGNAL, iovec, msghdr, sockaddr, socklen_t, ssize_t};
use rustix::io::Errno;
use rustix::net::{self, RecvFlags, SendFlags};

use super::board::Stage;
use super::conduit::Conduit;
use super::datagram::{ENVELOPE_BYTES, Place, nanoseconds};
use super::errno::{Failed, carefully};
use super::exit::is_exiting;
use super::guarded;
use super::route::{Handle, Route};
use super::system::{self, Progress, borrow, checked, take_error, unread_bytes};
use crate::ffi::cancel::uncancelled;

/// Has Linux do all of a send but the sending.
const MSG_PROBE: c_int = 0x10;

/// The handle of a socket that is about to move bytes, or `None` if it has no connection. A protocol
/// starts now if the connect was a plain one.
fn running(socket: RawFd, route: Route) -> Result<Option<Handle>, Failed> {
    let descriptor = borrow(socket)?;
    let route = match route {
        Route::Handle(_) => route,
        Route::Waiting(_) if uncancelled(|| Progress::of(descriptor)) == Progress::Unconnected => {
            route
        }
        // It may look like a wire only because another thread is starting the protocol just now.
        _ => carefully(|| guarded::start(socket))?,
    };
    match route {
        Route::Handle(handle) => Ok(Some(handle)),
        Route::Waiting(_) => Ok(None),
        Route::Wire | Route::Plain => Err(Failed::saying(
            libc::EBADF,
            format_args!("this is the wire of a socket that has a protocol; use its handle"),
        )),
    }
}

/// Why a socket without a connection cannot send. The system is given no bytes, in case it now can.
fn refuse_to_send(wire: RawFd) -> Failed {
    let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
    let sent = uncancelled(|| net::send(borrow(wire)?, &[], flags));
    sent.err().unwrap_or(Errno::NOTCONN).into()
}

/// What such a socket gives a reader. That is never any bytes.
fn receive_nothing(wire: RawFd) -> Result<ssize_t, Failed> {
    let flags = RecvFlags::DONTWAIT | RecvFlags::PEEK;
    match uncancelled(|| net::recv(borrow(wire)?, &mut [0; 1], flags))? {
        (0, _) => Ok(0),
        _ => Err(Errno::NOTCONN.into()),
    }
}

/// Has `check` look for trouble. The handle's own error stands for that, so the two go together.
fn check(
    (socket, handle): (RawFd, Handle),
    check: impl FnOnce(&Conduit) -> Result<(), Failed>,
) -> Result<(), Failed> {
    let found = handle.with(|conduit| check(conduit)).unwrap_or(Ok(()));
    found.inspect_err(|_| _ = borrow(socket).map(take_error))
}

fn has_failed_to_connect(handle: Handle) -> bool {
    handle.with(|conduit| conduit.board.stage()) == Some(Stage::Unconnected)
}

/// # Safety
/// As for `sendto`.
pub(super) unsafe fn send(
    (socket, route): (RawFd, Route),
    data: iovec,
    flags: c_int,
    to: (*const sockaddr, socklen_t),
) -> Result<ssize_t, Failed> {
    let sent = match running(socket, route)? {
        Some(handle) if !handle.is_stream => {
            // SAFETY: the caller makes the same promise.
            return unsafe { post((socket, handle), data, flags, to) };
        }
        // SAFETY: likewise. As with any connected TCP socket, the address means nothing.
        Some(handle) => unsafe { write((socket, handle), data, flags) },
        None => Err(refuse_to_send(socket)),
    };
    if sent.is_err_and(|it| it.errno() == libc::EPIPE) && flags & MSG_NOSIGNAL == 0 && !is_exiting()
    {
        let _ = uncancelled(|| nix::sys::signal::raise(nix::sys::signal::SIGPIPE));
    }
    sent
}

/// # Safety
/// As for `send`.
unsafe fn write(target: (RawFd, Handle), data: iovec, flags: c_int) -> Result<ssize_t, Failed> {
    check(target, Conduit::check)?;
    let ((socket, handle), flags) = (target, flags | MSG_NOSIGNAL);
    // SAFETY: the system checks the pointer.
    match checked(unsafe { system::sendto(socket, data.iov_base, data.iov_len, flags, null(), 0) })
    {
        Err(Errno::PIPE | Errno::CONNRESET) if has_failed_to_connect(handle) => {
            take_error(borrow(socket)?);
            Err(refuse_to_send(handle.wire))
        }
        Err(Errno::PIPE | Errno::CONNRESET) => {
            check(target, Conduit::check_thoroughly)?;
            Err(Errno::PIPE.into())
        }
        sent => Ok(sent?),
    }
}

/// Sends a datagram, or refuses now what the wire would refuse later.
///
/// # Safety
/// As for `sendto`.
unsafe fn post(
    target: (RawFd, Handle),
    data: iovec,
    flags: c_int,
    (address, length): (*const sockaddr, socklen_t),
) -> Result<ssize_t, Failed> {
    let (socket, handle) = target;
    let place = if address.is_null() {
        // It is for the peer of this moment, whatever connect comes before the pump has sent it.
        // SAFETY: `filled_by` gives a place with its length.
        let peer =
            Place::filled_by(|at, length| unsafe { libc::getpeername(handle.wire, at, length) });
        peer.map_or(Err(Errno::DESTADDRREQ), |(_, place)| Ok(place))
    } else {
        let flags = MSG_PROBE | MSG_DONTWAIT;
        // SAFETY: the system checks the address, and only then is it read here.
        unsafe {
            let probed = checked(system::sendto(handle.wire, null(), 0, flags, address, length));
            probed.map(|_| Place::read(address, length))
        }
    }?;
    if data.iov_len > place.max_datagram_bytes() {
        return Err(Errno::MSGSIZE.into());
    }
    check(target, Conduit::check)?;
    let envelope = handle.with(|it| Some(it.addressing.as_ref()?.envelope(place))).flatten();
    let mut envelope = envelope.ok_or(Errno::BADF)?;
    let mut parts =
        [iovec { iov_base: envelope.as_mut_ptr().cast(), iov_len: ENVELOPE_BYTES }, data];
    // SAFETY: the message points at locals, and at what the system checks.
    let sent = unsafe { system::sendmsg(socket, &message_of(&mut parts), flags | MSG_NOSIGNAL) };
    Ok(checked(sent)? - ENVELOPE_BYTES as ssize_t)
}

fn message_of(parts: &mut [iovec]) -> msghdr {
    // SAFETY: zeros are a message with nothing in it.
    let mut message: msghdr = unsafe { std::mem::zeroed() };
    (message.msg_iov, message.msg_iovlen) = (parts.as_mut_ptr(), parts.len() as _);
    message
}

/// # Safety
/// As for `recvfrom`.
pub(super) unsafe fn receive(
    (socket, route): (RawFd, Route),
    data: iovec,
    flags: c_int,
    (address, length): (*mut sockaddr, *mut socklen_t),
) -> Result<ssize_t, Failed> {
    let (count, sender) = match running(socket, route)? {
        // SAFETY: the caller makes the same promise.
        Some(handle) if !handle.is_stream => unsafe { collect((socket, handle), data, flags) }?,
        // SAFETY: likewise.
        Some(handle) => (unsafe { read((socket, handle), data, flags) }?, Place::default()),
        None => (receive_nothing(socket)?, Place::default()),
    };
    match (address.is_null(), length.is_null()) {
        (true, _) => {}
        (false, true) => return Err(Errno::FAULT.into()),
        // SAFETY: neither is NULL, and the caller promises the rest.
        (false, false) => unsafe { sender.write(address, length) },
    }
    Ok(count)
}

/// A stream's trouble comes after its bytes.
///
/// # Safety
/// As for `recv`.
unsafe fn read(target: (RawFd, Handle), data: iovec, flags: c_int) -> Result<ssize_t, Failed> {
    let ((socket, handle), iovec { iov_base: start, iov_len: room }) = (target, data);
    // SAFETY: the caller makes the same promise.
    match checked(unsafe { system::recvfrom(socket, start, room, flags, null_mut(), null_mut()) }) {
        Ok(0) | Err(Errno::CONNRESET) if has_failed_to_connect(handle) => {
            receive_nothing(handle.wire)
        }
        // With no room, TCP gives 0 for whatever ends its wait.
        Err(Errno::INTR) if room == 0 => Ok(0),
        Ok(0) if room == 0 && unread_bytes(borrow(socket)?) > 0 => Ok(0),
        Ok(0) | Err(Errno::CONNRESET) => check(target, Conduit::check_end).map(|()| 0),
        received => Ok(received?),
    }
}

/// Receives a datagram. A datagram socket's trouble comes at once.
///
/// # Safety
/// As for `recv`.
unsafe fn collect(
    target: (RawFd, Handle),
    data: iovec,
    flags: c_int,
) -> Result<(ssize_t, Place), Failed> {
    #[repr(C)]
    struct Stamp(libc::cmsghdr, libc::timespec);

    check(target, Conduit::check)?;
    // SAFETY: both parts are plain numbers.
    let (mut parts, mut stamp) = ([data], unsafe { std::mem::zeroed::<Stamp>() });
    let (mut message, (socket, handle)) = (message_of(&mut parts), target);
    message.msg_control = (&raw mut stamp).cast::<c_void>();
    message.msg_controllen = size_of::<Stamp>() as _;
    // SAFETY: the message points at locals, and at what the caller vouches for.
    let count = checked(unsafe { system::recvmsg(socket, &mut message, flags) })?;
    let Stamp(header, time) = stamp;
    if header.cmsg_type != libc::SCM_TIMESTAMPNS {
        // No packet came, so the handle is shut down, or the protocol has ended.
        if count == 0 {
            check(target, Conduit::check)?;
        }
        return Ok((count, Place::default()));
    }
    let stamp_ns = nanoseconds(time.tv_sec, time.tv_nsec);
    let sender = handle.with(|it| Some(it.addressing.as_ref()?.sender_at(stamp_ns))).flatten();
    Ok((count, sender.unwrap_or_default()))
}
