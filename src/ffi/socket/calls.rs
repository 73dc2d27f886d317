//! The `rw_` calls. A handle is a real socket, so without a protocol each is the system's own call.

use std::ffi::{c_char, c_int, c_void};
use std::os::fd::AsRawFd;

use libc::{sockaddr, socklen_t, ssize_t};

use super::errno::{Outcome, Refusal, answer, attempt, system};
use super::guarded::{self, Guarded};
use super::pump::Pump;
use crate::ffi::boundary::{bytes, text};
use crate::guard::Speaker;

const SEND_FLAGS: c_int = libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL;
const RECV_FLAGS: c_int = SEND_FLAGS | libc::MSG_PEEK | libc::MSG_WAITALL;
/// These mean something only on the wire itself, so a protocol cannot honour them.
const WIRE_SEND_FLAGS: c_int =
    libc::MSG_OOB | libc::MSG_EOR | libc::MSG_MORE | libc::MSG_DONTROUTE | libc::MSG_CONFIRM;
const WIRE_RECV_FLAGS: c_int = libc::MSG_OOB | libc::MSG_TRUNC;

/// Which end of a protocol the application is.
#[repr(C)]
#[allow(non_camel_case_types)]
pub enum RwRole {
    /// It sends to `from_client`, and receives from `to_client`.
    RW_CLIENT = 1,
    /// It sends to `from_server`, and receives from `to_server`.
    RW_SERVER = 2,
}

fn check_flags(flags: c_int, supported: c_int) -> Outcome<()> {
    match flags & !supported {
        0 => Ok(()),
        rest => {
            Err(Refusal::new(libc::EOPNOTSUPP, format!("flags {rest:#x} are not supported here")))
        }
    }
}

/// The socket that faces the peer: the handle itself, unless a protocol runs on it.
fn wire(guarded: Option<&Guarded>, socket: c_int) -> c_int {
    guarded.and_then(Guarded::pump).map_or(socket, |pump| pump.wire().as_raw_fd())
}

/// As `socket`, for TCP and UDP over AF_INET and AF_INET6. The type may include SOCK_NONBLOCK and
/// SOCK_CLOEXEC.
#[unsafe(no_mangle)]
pub extern "C" fn rw_socket(domain: c_int, r#type: c_int, protocol: c_int) -> c_int {
    let kind = r#type & !(libc::SOCK_NONBLOCK | libc::SOCK_CLOEXEC);
    let errno = match (domain, kind, protocol) {
        (libc::AF_INET | libc::AF_INET6, libc::SOCK_STREAM, 0 | libc::IPPROTO_TCP)
        | (libc::AF_INET | libc::AF_INET6, libc::SOCK_DGRAM, 0 | libc::IPPROTO_UDP) => {
            // SAFETY: it takes only numbers.
            return unsafe { libc::socket(domain, r#type, protocol) };
        }
        (libc::AF_INET | libc::AF_INET6, 1..=libc::SOCK_SEQPACKET, _) => libc::EPROTONOSUPPORT,
        (libc::AF_INET | libc::AF_INET6, ..) => libc::EINVAL,
        _ => libc::EAFNOSUPPORT,
    };
    Refusal::new(errno, "rw_socket makes TCP and UDP sockets, over IPv4 and IPv6").raise()
}

/// Puts a protocol between the application and the wire, for the rest of the socket's life. Each
/// socket that a listener accepts gets its own instance of the listener's.
///
/// `main` names a component of the text `pdl`, and NULL means "main". It has the ports
/// (in from_client, out to_server, in from_server, out to_client), and `role` is a RwRole. Both TCP
/// streams are cut into messages by `framing`: "line", "u32", or "chunk", which NULL means too.
/// With UDP a datagram is a message, and `framing` must be NULL.
///
/// What the protocol forbids is not passed on, and a later send or receive fails with EPROTO. That
/// ends a TCP connection. With UDP it is reported once, and only the datagram is lost.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_protocol(
    socket: c_int,
    pdl: *const c_char,
    main: *const c_char,
    role: c_int,
    framing: *const c_char,
) -> c_int {
    // SAFETY: the header's conventions.
    let optional =
        |name: *const c_char, what| (!name.is_null()).then(|| unsafe { text(name, what) });
    answer(|| {
        let side = match role {
            _ if role == RwRole::RW_CLIENT as c_int => Speaker::Client,
            _ if role == RwRole::RW_SERVER as c_int => Speaker::Server,
            _ => return Err(Refusal::new(libc::EINVAL, "the role is RW_CLIENT or RW_SERVER")),
        };
        // SAFETY: the header's conventions.
        let pdl = unsafe { bytes(pdl, "the description") }?;
        let main = optional(main, "the main component").transpose()?.unwrap_or("main");
        let framing = optional(framing, "the framing").transpose()?;
        guarded::attach(socket, pdl, main, side, framing).map(|()| 0)
    })
}

/// The socket that faces the peer, for `getpeername`, `getsockname` and `setsockopt` at the IP and
/// TCP levels. It is the handle itself unless a protocol runs on it. Do not read, write or close it.
#[unsafe(no_mangle)]
pub extern "C" fn rw_wire(socket: c_int) -> c_int {
    answer(|| guarded::kind_of(socket).map(|_| wire(guarded::find(socket).as_deref(), socket)))
}

/// As `bind`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_bind(
    socket: c_int,
    address: *const sockaddr,
    length: socklen_t,
) -> c_int {
    let guarded = guarded::find(socket);
    // SAFETY: the system checks the pointer.
    unsafe { libc::bind(wire(guarded.as_deref(), socket), address, length) }
}

/// As `listen`.
#[unsafe(no_mangle)]
pub extern "C" fn rw_listen(socket: c_int, backlog: c_int) -> c_int {
    let guarded = guarded::find(socket);
    // SAFETY: it takes only numbers.
    unsafe { libc::listen(wire(guarded.as_deref(), socket), backlog) }
}

/// As `accept`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_accept(
    socket: c_int,
    address: *mut sockaddr,
    length: *mut socklen_t,
) -> c_int {
    let listener = wire(guarded::find(socket).as_deref(), socket);
    // SAFETY: the header's conventions.
    let accepted = unsafe { libc::accept(listener, address, length) };
    match (accepted >= 0).then(|| guarded::find(socket)).flatten() {
        Some(guarded) => answer(|| guarded.bequeath(accepted)),
        None => accepted,
    }
}

/// As `connect`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_connect(
    socket: c_int,
    address: *const sockaddr,
    length: socklen_t,
) -> c_int {
    // SAFETY: the system checks the pointer.
    let connect = |socket| unsafe { libc::connect(socket, address, length) };
    let Some(guarded) = guarded::find(socket) else { return connect(socket) };
    let connected = system(connect(wire(Some(&guarded), socket)));
    answer(|| connected.and_then(|_| guarded.start(socket)).map(|_| 0))
}

/// As `send`. The flags are MSG_DONTWAIT and MSG_NOSIGNAL, and without a protocol also MSG_OOB,
/// MSG_EOR, MSG_MORE, MSG_DONTROUTE and MSG_CONFIRM. Any other is EOPNOTSUPP.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_send(
    socket: c_int,
    buffer: *const c_void,
    length: usize,
    flags: c_int,
) -> ssize_t {
    // SAFETY: the system checks the pointer.
    let send = |flags| unsafe { libc::send(socket, buffer, length, flags) };
    let Some(guarded) = guarded::find(socket) else {
        let checked = check_flags(flags, SEND_FLAGS | WIRE_SEND_FLAGS);
        return checked.map_or_else(Refusal::raise, |()| send(flags));
    };
    let sent = running(&guarded, socket, flags, SEND_FLAGS).and_then(|pump| {
        pump.check_send(length)?;
        system(send(flags | libc::MSG_NOSIGNAL)).map_err(|refusal| {
            pump.trouble().filter(|_| refusal.errno == libc::EPIPE).unwrap_or(refusal)
        })
    });
    sent.unwrap_or_else(|refusal| {
        if refusal.errno == libc::EPIPE && flags & libc::MSG_NOSIGNAL == 0 {
            let _ = nix::sys::signal::raise(nix::sys::signal::SIGPIPE);
        }
        refusal.raise()
    })
}

/// As `recv`. The flags are MSG_DONTWAIT, MSG_PEEK, MSG_WAITALL and MSG_NOSIGNAL, and without a
/// protocol also MSG_OOB and MSG_TRUNC. Any other is EOPNOTSUPP.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_recv(
    socket: c_int,
    buffer: *mut c_void,
    length: usize,
    flags: c_int,
) -> ssize_t {
    // SAFETY: the header's conventions.
    let receive = || unsafe { libc::recv(socket, buffer, length, flags) };
    let Some(guarded) = guarded::find(socket) else {
        let checked = check_flags(flags, RECV_FLAGS | WIRE_RECV_FLAGS);
        return checked.map_or_else(Refusal::raise, |()| receive());
    };
    let received = running(&guarded, socket, flags, RECV_FLAGS).and_then(|pump| {
        pump.check_receive()?;
        match system(receive())? {
            0 if length > 0 => pump.trouble().map_or(Ok(0), Err),
            count => Ok(count),
        }
    });
    received.unwrap_or_else(Refusal::raise)
}

/// The pump of a socket that is about to send or receive.
fn running(guarded: &Guarded, socket: c_int, flags: c_int, supported: c_int) -> Outcome<&Pump> {
    check_flags(flags, supported)?;
    attempt(|| guarded.start(socket))
}

/// As `shutdown`. With a protocol, the peer sees the end after all that was sent before it.
#[unsafe(no_mangle)]
pub extern "C" fn rw_shutdown(socket: c_int, how: c_int) -> c_int {
    if let Some(Err(refusal)) = guarded::find(socket).map(|g| attempt(|| g.start(socket).map(drop)))
    {
        return refusal.raise();
    }
    // SAFETY: it takes only numbers.
    unsafe { libc::shutdown(socket, how) }
}

/// As `close`. With a protocol, what was sent is still delivered, even if the process calls `exit`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_close(socket: c_int) -> c_int {
    // SAFETY: the caller gives the descriptor up.
    guarded::forget(socket, || unsafe { libc::close(socket) })
}
