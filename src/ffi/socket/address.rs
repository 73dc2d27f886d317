//! Between C's `sockaddr` and the text of an address.

use std::net::{SocketAddr, SocketAddrV6, ToSocketAddrs};

use libc::{sockaddr, sockaddr_in, sockaddr_in6, socklen_t};

use super::errno::{Outcome, Refusal};

/// # Safety
/// `address` is NULL, or a whole address of the family that it names.
pub(super) unsafe fn read(address: *const sockaddr) -> Outcome<String> {
    if address.is_null() {
        return Err(Refusal::new(libc::EINVAL, "the address is NULL; pass a sockaddr_in"));
    }
    // SAFETY: every address starts with its family, which says how much more there is.
    let address = unsafe {
        match address.cast::<libc::sa_family_t>().read_unaligned().into() {
            libc::AF_INET => {
                let v4 = address.cast::<sockaddr_in>().read_unaligned();
                SocketAddr::from((v4.sin_addr.s_addr.to_ne_bytes(), u16::from_be(v4.sin_port)))
            }
            libc::AF_INET6 => {
                let v6 = address.cast::<sockaddr_in6>().read_unaligned();
                let port = u16::from_be(v6.sin6_port);
                SocketAddrV6::new(v6.sin6_addr.s6_addr.into(), port, 0, v6.sin6_scope_id).into()
            }
            family => {
                let message = format!("address family {family} is neither AF_INET nor AF_INET6");
                return Err(Refusal::new(libc::EAFNOSUPPORT, message));
            }
        }
    };
    Ok(address.to_string())
}

/// Writes the host and port in `text` as `getsockname` would.
///
/// # Safety
/// `length` is NULL or can be written, and `address` is NULL or has room for `*length` bytes.
pub(super) unsafe fn write(
    text: &str,
    address: *mut sockaddr,
    length: *mut socklen_t,
) -> Outcome<()> {
    if address.is_null() || length.is_null() {
        return Err(Refusal::new(libc::EINVAL, "`address` or `length` is NULL"));
    }
    let place = text.split_once("://").map_or(text, |(_, rest)| rest);
    let place = place.split(['/', '?']).next().unwrap_or(place);
    let Some(found) = place.to_socket_addrs().ok().and_then(|mut all| all.next()) else {
        return Err(Refusal::new(libc::EAFNOSUPPORT, format!("{text} is not an IP address")));
    };
    let found = socket2::SockAddr::from(found);
    // SAFETY: neither is NULL, and no more is copied than either side has.
    unsafe {
        let count = found.len().min(*length) as usize;
        address.cast::<u8>().copy_from_nonoverlapping(found.as_ptr().cast(), count);
        *length = found.len();
    }
    Ok(())
}
