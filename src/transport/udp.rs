//! UDP sockets, on which no call blocks.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, sendmsg, setsockopt,
    sockopt,
};
use rustix::net::{RecvFlags, SendFlags};
use socket2::{Domain, Socket, Type};

/// How many datagrams of strangers may have come between a socket's bind and its connect.
const MAX_EARLY_DATAGRAMS: usize = 1024;

/// A socket that talks to one peer, or answers whoever writes to it.
#[derive(Debug)]
pub struct UdpSocket {
    socket: Socket,
    has_peer: bool,
}

/// Who sent a datagram, and so where its answer goes.
#[derive(Clone, Copy, Debug)]
pub struct Sender {
    address: SocketAddr,
    /// The address that it wrote to, if the socket has many. It hears no answer from another.
    asked: Option<IpAddr>,
    /// The interface that it came by, if that address means nothing on another.
    interface: u32,
}

/// Room for the destination of a datagram, in the forms of both families.
#[repr(align(8))]
struct Control([u8; 128]);

impl UdpSocket {
    /// Receives on the first of `addresses` that this host has. Gives that, with its port.
    pub fn bind(addresses: &[SocketAddr]) -> io::Result<(UdpSocket, SocketAddr)> {
        first_usable(addresses, |socket, address| {
            if address.ip().to_canonical().is_unspecified() {
                setsockopt(&socket, sockopt::Ipv4PacketInfo, &true)?;
            }
            if address.is_ipv6() && address.ip().is_unspecified() {
                socket.set_only_v6(false)?;
                setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &true)?;
            }
            socket.bind(&address.into())?;
            let bound = socket.local_addr()?.as_socket().unwrap_or(address);
            Ok((UdpSocket { socket, has_peer: false }, bound))
        })
    }

    /// Talks to the first of `addresses` that this host has a route to, and hears nobody else.
    ///
    /// Its own address is the first of `from` that suits, unless that is empty. It may share that
    /// with `siblings`, which talk to other peers.
    pub fn connect(
        addresses: &[SocketAddr],
        from: &[SocketAddr],
        siblings: &[&UdpSocket],
    ) -> io::Result<UdpSocket> {
        first_usable(addresses, |socket, address| {
            let mut bound = if from.is_empty() { Ok(()) } else { Err(unavailable()) };
            for own in from.iter().filter(|own| own.is_ipv4() == address.is_ipv4()) {
                if bound.as_ref().is_err_and(|it| it.kind() == io::ErrorKind::AddrNotAvailable) {
                    bound = bind_beside(&socket, *own, siblings);
                }
            }
            bound?;
            socket.connect(&address.into())?;
            let discard = |_: &_| rustix::net::recv(&socket, &mut [0], RecvFlags::DONTWAIT).is_ok();
            (0..MAX_EARLY_DATAGRAMS).take_while(discard).count();
            Ok(UdpSocket { socket, has_peer: true })
        })
    }

    /// Whether it can send without being told where.
    pub fn has_peer(&self) -> bool {
        self.has_peer
    }

    /// The length of the next datagram, and its sender.
    pub fn receive(&self, buffer: &mut [u8]) -> io::Result<(usize, Option<Sender>)> {
        let (mut slices, mut control) = ([IoSliceMut::new(buffer)], Control([0; 128]));
        let (fd, flags) = (self.socket.as_raw_fd(), MsgFlags::MSG_DONTWAIT);
        let got = recvmsg::<SockaddrStorage>(fd, &mut slices, Some(&mut control.0), flags)?;
        let (mut asked, mut interface) = (None, 0);
        for message in got.cmsgs().into_iter().flatten() {
            match message {
                // For a broadcast this is the interface's own address, so it is the better one.
                ControlMessageOwned::Ipv4PacketInfo(info) => {
                    asked = Some(Ipv4Addr::from(info.ipi_spec_dst.s_addr.to_ne_bytes()).into());
                }
                ControlMessageOwned::Ipv6PacketInfo(info) => {
                    let ip = Ipv6Addr::from(info.ipi6_addr.s6_addr);
                    asked = asked.or(Some(ip.into()).filter(|_| !ip.is_multicast()));
                    interface = if ip.is_unicast_link_local() { info.ipi6_ifindex } else { 0 };
                }
                _ => {}
            }
        }
        let address = got.address.and_then(|it| match it.as_sockaddr_in() {
            Some(&v4) => Some(v4.into()),
            None => it.as_sockaddr_in6().map(|&v6| v6.into()),
        });
        Ok((got.bytes, address.map(|address| Sender { address, asked, interface })))
    }

    /// Sends one datagram: to its peer if it has one, and else to `to`.
    pub fn send(&self, datagram: &[u8], to: Option<Sender>) -> io::Result<()> {
        let send = |to: Option<Sender>| match to.filter(|_| !self.has_peer) {
            Some(to @ Sender { asked: Some(own), .. }) => self.send_from(own, datagram, to),
            Some(Sender { address, .. }) => {
                Ok(rustix::net::sendto(&self.socket, datagram, SendFlags::DONTWAIT, &address)?)
            }
            None => Ok(rustix::net::send(&self.socket, datagram, SendFlags::DONTWAIT)?),
        };
        // An error may be news of an earlier datagram, given once and in place of sending this one.
        send(to).or_else(|_| send(to)).or_else(|error| match to {
            // This host may have lost the address that was asked.
            Some(to) if to.asked.is_some() && error.kind() != io::ErrorKind::WouldBlock => {
                send(Some(Sender { asked: None, ..to }))
            }
            _ => Err(error),
        })?;
        Ok(())
    }

    fn send_from(&self, own: IpAddr, datagram: &[u8], to: Sender) -> io::Result<usize> {
        let (fd, slices) = (self.socket.as_raw_fd(), [IoSlice::new(datagram)]);
        let address = SockaddrStorage::from(to.address);
        let send = |source: ControlMessage<'_>| {
            sendmsg(fd, &slices, &[source], MsgFlags::MSG_DONTWAIT, Some(&address))
        };
        Ok(match own {
            IpAddr::V4(own) => {
                let ip = libc::in_addr { s_addr: u32::from_ne_bytes(own.octets()) };
                let info = libc::in_pktinfo { ipi_ifindex: 0, ipi_spec_dst: ip, ipi_addr: ip };
                send(ControlMessage::Ipv4PacketInfo(&info))?
            }
            IpAddr::V6(own) => {
                let ipi6_addr = libc::in6_addr { s6_addr: own.octets() };
                let info = libc::in6_pktinfo { ipi6_addr, ipi6_ifindex: to.interface };
                send(ControlMessage::Ipv6PacketInfo(&info))?
            }
        })
    }
}

impl AsFd for UdpSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

fn unavailable() -> io::Error {
    io::Error::from_raw_os_error(libc::EADDRNOTAVAIL)
}

/// Sharing is allowed only for the moment of the bind, so the address stays in use to all others.
fn bind_beside(socket: &Socket, own: SocketAddr, siblings: &[&UdpSocket]) -> io::Result<()> {
    let error = match socket.bind(&own.into()) {
        Err(error) if error.kind() == io::ErrorKind::AddrInUse => error,
        result => return result,
    };
    let port = |socket: &Socket| Some(socket.local_addr().ok()?.as_socket()?.port());
    let sockets = siblings.iter().map(|sibling| &sibling.socket);
    let holders: Vec<_> = sockets.filter(|it| port(it) == Some(own.port())).collect();
    if holders.is_empty() {
        return Err(error);
    }
    let share = |on| holders.iter().chain([&socket]).try_for_each(|it| it.set_reuse_address(on));
    let bound = share(true).and_then(|()| socket.bind(&own.into()));
    bound.and(share(false))
}

fn first_usable<T>(
    addresses: &[SocketAddr],
    prepare: impl Fn(Socket, SocketAddr) -> io::Result<T>,
) -> io::Result<T> {
    use libc::{EADDRNOTAVAIL, EAFNOSUPPORT, ENETUNREACH};
    let mut result = Err(unavailable());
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
