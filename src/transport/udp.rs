//! UDP sockets, on which no call blocks.

use std::io;
use std::net::SocketAddr;
use std::os::fd::{AsFd, BorrowedFd};

use rustix::net::{RecvFlags, SendFlags};
use socket2::{Domain, Socket, Type};

/// A socket that talks to one peer, or answers whoever writes to it.
#[derive(Debug)]
pub struct UdpSocket {
    socket: Socket,
    has_peer: bool,
}

impl UdpSocket {
    /// Receives on the first of `addresses` that this host has. Gives that, with its port.
    pub fn bind(addresses: &[SocketAddr]) -> io::Result<(UdpSocket, SocketAddr)> {
        first_usable(addresses, |socket, address| {
            if address.is_ipv6() && address.ip().is_unspecified() {
                socket.set_only_v6(false)?;
            }
            socket.bind(&address.into())?;
            let bound = socket.local_addr()?.as_socket().unwrap_or(address);
            Ok((UdpSocket { socket, has_peer: false }, bound))
        })
    }

    /// Talks to the first of `addresses` that this host has a route to, and hears nobody else.
    pub fn connect(addresses: &[SocketAddr]) -> io::Result<UdpSocket> {
        first_usable(addresses, |socket, address| {
            socket.connect(&address.into())?;
            Ok(UdpSocket { socket, has_peer: true })
        })
    }

    /// Whether it can send without being told where.
    pub fn has_peer(&self) -> bool {
        self.has_peer
    }

    /// The length of the next datagram, and its sender.
    pub fn receive(&self, buffer: &mut [u8]) -> io::Result<(usize, Option<SocketAddr>)> {
        let (length, _, sender) = rustix::net::recvfrom(&self.socket, buffer, RecvFlags::DONTWAIT)?;
        Ok((length, sender.and_then(|sender| sender.try_into().ok())))
    }

    /// Sends one datagram: to its peer if it has one, and else to `to`.
    pub fn send(&self, datagram: &[u8], to: Option<SocketAddr>) -> io::Result<()> {
        let send = || match to.filter(|_| !self.has_peer) {
            Some(to) => rustix::net::sendto(&self.socket, datagram, SendFlags::DONTWAIT, &to),
            None => rustix::net::send(&self.socket, datagram, SendFlags::DONTWAIT),
        };
        // An error may be news of an earlier datagram, given once and in place of sending this one.
        send().or_else(|_| send())?;
        Ok(())
    }
}

impl AsFd for UdpSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

fn first_usable<T>(
    addresses: &[SocketAddr],
    prepare: impl Fn(Socket, SocketAddr) -> io::Result<T>,
) -> io::Result<T> {
    use libc::{EADDRNOTAVAIL, EAFNOSUPPORT, ENETUNREACH};
    let mut result = Err(io::ErrorKind::AddrNotAvailable.into());
    for &address in addresses {
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None);
        result = socket.and_then(|socket| prepare(socket, address));
        let code = result.as_ref().err().and_then(io::Error::raw_os_error);
        if !matches!(code, Some(EADDRNOTAVAIL | EAFNOSUPPORT | ENETUNREACH)) {
            break;
        }
    }
    result
}
