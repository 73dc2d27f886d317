//! The `rw_` calls. A handle is a real socket, so without a protocol each is the system's own call.
//!
//! Those that are cancellation points are `C-unwind`, and have nothing to drop.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use libc::{iovec, sockaddr, socklen_t, ssize_t};

use super::errno::{Failed, Refusal, answer};
use super::route::{Route, wire_of};
use super::{connection, guarded, options, system, transfer};
use crate::ffi::boundary::{bytes, text};
use crate::ffi::cancel::pthread_testcancel;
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

/// The route of a call that moves bytes. The `wire_flags` are supported only without a protocol.
fn route_for(socket: c_int, flags: c_int, wire_flags: c_int) -> Result<Route, Failed> {
    let route = Route::of(socket);
    let rest = if let Route::Plain = route { flags & !wire_flags } else { flags };
    if rest != 0 || !matches!(route, Route::Plain) {
        // SAFETY: no caller has anything to drop. The system's own call may never be reached.
        unsafe { pthread_testcancel() };
    }
    match rest {
        0 => Ok(route),
        _ => Err(Failed::saying(
            libc::EOPNOTSUPP,
            format_args!("flags {rest:#x} are not supported here"),
        )),
    }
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
    Failed::saying(errno, format_args!("rw_socket makes TCP and UDP sockets, over IPv4 and IPv6"))
        .raise()
}

/// Puts a protocol between the application and the wire, for the rest of the socket's life and for
/// every copy of its handle. Each socket that `rw_accept` or `rw_accept4` gives has its own instance of
/// the listener's; one from plain `accept` has none.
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

/// The socket that faces the peer, for calls such as `ioctl` that have no `rw_` form. It is the handle
/// itself unless a protocol runs on it. Do not read, write or close it.
#[unsafe(no_mangle)]
pub extern "C" fn rw_wire(socket: c_int) -> c_int {
    let kind = system::borrow(socket).and_then(rustix::net::sockopt::socket_type);
    kind.map_or_else(|errno| Failed::from(errno).raise(), |_| wire_of(socket))
}

/// As `bind`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_bind(
    socket: c_int,
    address: *const sockaddr,
    length: socklen_t,
) -> c_int {
    // SAFETY: the system checks the pointer.
    unsafe { libc::bind(wire_of(socket), address, length) }
}

/// As `listen`.
#[unsafe(no_mangle)]
pub extern "C" fn rw_listen(socket: c_int, backlog: c_int) -> c_int {
    // SAFETY: it takes only numbers.
    unsafe { libc::listen(wire_of(socket), backlog) }
}

/// As `accept`.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rw_accept(
    socket: c_int,
    address: *mut sockaddr,
    length: *mut socklen_t,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { connection::accept(socket, address, length, 0) }
}

/// As `accept4`. The flags are SOCK_NONBLOCK and SOCK_CLOEXEC.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rw_accept4(
    socket: c_int,
    address: *mut sockaddr,
    length: *mut socklen_t,
    flags: c_int,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { connection::accept(socket, address, length, flags) }
}

/// As `connect`. A protocol guards the handle from now on, even if the connect is still under way.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rw_connect(
    socket: c_int,
    address: *const sockaddr,
    length: socklen_t,
) -> c_int {
    // SAFETY: the header's conventions.
    let connected = unsafe {
        match Route::of(socket) {
            Route::Plain | Route::Wire => return system::connect(socket, address, length),
            Route::Waiting(_) => connection::connect(socket, address, length),
            Route::Handle(handle) => connection::connect_again((socket, handle), address, length),
        }
    };
    connected.unwrap_or_else(Failed::raise)
}

/// As `send`. The flags are MSG_DONTWAIT and MSG_NOSIGNAL, and without a protocol also MSG_OOB,
/// MSG_EOR, MSG_MORE, MSG_DONTROUTE and MSG_CONFIRM. Any other is EOPNOTSUPP.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rw_send(
    socket: c_int,
    buffer: *const c_void,
    length: usize,
    flags: c_int,
) -> ssize_t {
    // SAFETY: the header's conventions.
    unsafe { rw_sendto(socket, buffer, length, flags, null(), 0) }
}

/// As `sendto`, with the flags of `rw_send`.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rw_sendto(
    socket: c_int,
    buffer: *const c_void,
    length: usize,
    flags: c_int,
    address: *const sockaddr,
    address_length: socklen_t,
) -> ssize_t {
    let data = iovec { iov_base: buffer.cast_mut(), iov_len: length };
    // SAFETY: the header's conventions.
    let sent = route_for(socket, flags & !SEND_FLAGS, WIRE_SEND_FLAGS).and_then(|route| unsafe {
        match route {
            Route::Plain => {
                Ok(system::sendto(socket, buffer, length, flags, address, address_length))
            }
            _ => transfer::send((socket, route), data, flags, (address, address_length)),
        }
    });
    sent.unwrap_or_else(Failed::raise)
}

/// As `recv`. The flags are MSG_DONTWAIT, MSG_PEEK, MSG_WAITALL and MSG_NOSIGNAL, and without a
/// protocol also MSG_OOB and MSG_TRUNC. Any other is EOPNOTSUPP.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rw_recv(
    socket: c_int,
    buffer: *mut c_void,
    length: usize,
    flags: c_int,
) -> ssize_t {
    // SAFETY: the header's conventions.
    unsafe { rw_recvfrom(socket, buffer, length, flags, null_mut(), null_mut()) }
}

/// As `recvfrom`, with the flags of `rw_recv`.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rw_recvfrom(
    socket: c_int,
    buffer: *mut c_void,
    length: usize,
    flags: c_int,
    address: *mut sockaddr,
    address_length: *mut socklen_t,
) -> ssize_t {
    let data = iovec { iov_base: buffer, iov_len: length };
    // SAFETY: the header's conventions.
    let received =
        route_for(socket, flags & !RECV_FLAGS, WIRE_RECV_FLAGS).and_then(|route| unsafe {
            match route {
                Route::Plain => {
                    Ok(system::recvfrom(socket, buffer, length, flags, address, address_length))
                }
                _ => transfer::receive((socket, route), data, flags, (address, address_length)),
            }
        });
    received.unwrap_or_else(Failed::raise)
}

/// As `setsockopt`. With a protocol, the plain call would not reach the connection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_setsockopt(
    socket: c_int,
    level: c_int,
    name: c_int,
    value: *const c_void,
    length: socklen_t,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        let Route::Handle(handle) = Route::of(socket) else {
            return libc::setsockopt(socket, level, name, value, length);
        };
        options::set((socket, handle), level, name, value, length).unwrap_or_else(Failed::raise)
    }
}

/// As `getsockopt`. With a protocol, SO_ERROR may also be EPROTO.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_getsockopt(
    socket: c_int,
    level: c_int,
    name: c_int,
    value: *mut c_void,
    length: *mut socklen_t,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe {
        let Route::Handle(handle) = Route::of(socket) else {
            return libc::getsockopt(socket, level, name, value, length);
        };
        options::get((socket, handle), level, name, value, length).unwrap_or_else(Failed::raise)
    }
}

/// As `getsockname`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_getsockname(
    socket: c_int,
    address: *mut sockaddr,
    length: *mut socklen_t,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { libc::getsockname(wire_of(socket), address, length) }
}

/// As `getpeername`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rw_getpeername(
    socket: c_int,
    address: *mut sockaddr,
    length: *mut socklen_t,
) -> c_int {
    // SAFETY: the header's conventions.
    unsafe { libc::getpeername(wire_of(socket), address, length) }
}

/// As `shutdown`. With a protocol, the peer sees the end after all that was sent before it.
#[unsafe(no_mangle)]
pub extern "C" fn rw_shutdown(socket: c_int, how: c_int) -> c_int {
    match Route::of(socket) {
        Route::Handle(it) => connection::shut_down((socket, it), how).unwrap_or_else(Failed::raise),
        // SAFETY: it takes only numbers.
        _ => unsafe { libc::shutdown(socket, how) },
    }
}

/// As `close`. With a protocol, what was sent is still delivered, even if the process calls `exit`.
/// If that has to be given up, the peer sees a reset.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn rw_close(socket: c_int) -> c_int {
    // SAFETY: the caller gives the descriptor up.
    unsafe {
        match Route::of(socket) {
            Route::Handle(it) => connection::close((socket, it)).unwrap_or_else(Failed::raise),
            _ => system::close(socket),
        }
    }
}
