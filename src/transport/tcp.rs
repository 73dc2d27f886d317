//! TCP streams and listeners: close-on-exec, never a cause of SIGPIPE, and blocking only if asked to.

use std::io::{self, IoSlice};
use std::net::{Shutdown, SocketAddr};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::{RecvFlags, SendFlags, SocketFlags};
use socket2::{Domain, SockRef, Socket, TcpKeepalive, Type};

use super::{Listener, Stream};

/// The kernel lowers this to its own limit.
const BACKLOG: i32 = 4096;
/// How often to ask for a port that is free on every address of a name.
const MAX_PORT_PICKS: usize = 16;
/// Less than this fits the smallest usual congestion window, and so leaves as it is written.
const LEAVES_AT_ONCE_BYTES: usize = 12 << 10;
/// The kernel rounds it up to whole ticks, and may add one. A tick is 1 to 10 ms.
const READ_WAIT: Duration = Duration::from_millis(4);
const PROBE_INTERVAL: Duration = Duration::from_secs(2);
/// The longest wait for a first probe that the kernel takes.
const MAX_SILENCE: Duration = Duration::from_secs(32_767);

fn socket_for(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM.nonblocking(), None)?;
    // On diallers too: neither their ports nor their remains may keep a listener from binding.
    socket.set_reuse_address(true)?;
    // What a listener accepts inherits this.
    socket.set_tcp_nodelay(true)?;
    Ok(socket)
}

/// Has the kernel check now and then that the other end still knows of a connection. A dialler may
/// wait long in a listener's queue, and would otherwise never learn that its host had restarted.
pub fn probe_while_silent(socket: BorrowedFd<'_>, probe: bool) {
    match probe {
        true => probe_after(socket, PROBE_INTERVAL),
        false => drop(SockRef::from(&socket).set_keepalive(false)),
    }
}

/// The same, starting whenever the connection has been silent for about `silence`.
pub fn probe_after(socket: BorrowedFd<'_>, silence: Duration) {
    let probes = TcpKeepalive::new().with_time(silence.clamp(PROBE_INTERVAL, MAX_SILENCE));
    // Without probes, all else still works.
    let _ = SockRef::from(&socket).set_tcp_keepalive(&probes.with_interval(PROBE_INTERVAL));
}

/// [`TcpStream::is_connected`], for a stream that has been handed to another event loop.
pub fn is_connected(socket: BorrowedFd<'_>) -> io::Result<bool> {
    let socket = SockRef::from(&socket);
    if let Some(error) = socket.take_error()? {
        return Err(error);
    }
    match socket.peer_addr() {
        // With nobody listening, the kernel may pick the dialled port as the source port.
        Ok(peer) if peer == socket.local_addr()? => {
            socket.set_linger(Some(Duration::ZERO))?;
            Err(io::Error::from_raw_os_error(libc::ECONNREFUSED))
        }
        Ok(_) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(false),
        Err(error) => Err(error),
    }
}

/// One end of a TCP connection.
#[derive(Debug)]
pub struct TcpStream {
    socket: Socket,
    written_since_flush_bytes: usize,
    /// Whether "writable" has been made to mean that nothing is unsent.
    watching_unsent: bool,
    /// Whether the socket has been made to block, in any call that does not say otherwise.
    can_wait: bool,
}

impl TcpStream {
    fn new(socket: Socket) -> TcpStream {
        TcpStream { socket, written_since_flush_bytes: 0, watching_unsent: false, can_wait: false }
    }

    /// Starts to connect. The descriptor gives an edge when [`Self::is_connected`] has news.
    pub fn dial(address: SocketAddr) -> io::Result<TcpStream> {
        let socket = socket_for(address)?;
        match socket.connect(&address.into()) {
            Err(error) if error.raw_os_error() != Some(libc::EINPROGRESS) => Err(error),
            _ => Ok(TcpStream::new(socket)),
        }
    }

    /// Whether a dialled stream is up; an error if it never will be.
    pub fn is_connected(&self) -> io::Result<bool> {
        is_connected(self.socket.as_fd())
    }

    fn watch_unsent(&mut self, watch: bool) {
        if self.watching_unsent != watch {
            // Zero restores the system's default.
            let set = self.socket.set_tcp_notsent_lowat(u32::from(watch)).is_ok();
            self.watching_unsent = watch && set;
        }
    }
}

impl AsFd for TcpStream {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl From<TcpStream> for std::net::TcpStream {
    fn from(stream: TcpStream) -> Self {
        stream.socket.into()
    }
}

impl Stream for TcpStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(rustix::net::recv(&self.socket, buffer, RecvFlags::DONTWAIT)?.0)
    }

    fn can_wait(&mut self) -> bool {
        self.can_wait = self.can_wait
            || self.socket.set_read_timeout(Some(READ_WAIT)).is_ok()
                && self.socket.set_nonblocking(false).is_ok();
        self.can_wait
    }

    fn read_waiting(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(rustix::net::recv(&self.socket, buffer, RecvFlags::empty())?.0)
    }

    fn write(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.watch_unsent(false);
        let flags = SendFlags::NOSIGNAL | SendFlags::DONTWAIT;
        let written = match slices {
            [only] => rustix::net::send(&self.socket, only, flags)?,
            _ => self.socket.send_vectored_with_flags(slices, flags.bits() as i32)?,
        };
        self.written_since_flush_bytes += written;
        Ok(written)
    }

    /// A process that exits with input unread resets its connections, and the kernel then drops
    /// what it had not yet sent. So the tail of a long write must have left, not just be queued.
    fn flush(&mut self) -> io::Result<()> {
        if self.written_since_flush_bytes >= LEAVES_AT_ONCE_BYTES {
            self.watch_unsent(true);
            let mut writable = [PollFd::new(&self.socket, PollFlags::OUT)];
            if rustix::io::retry_on_intr(|| poll(&mut writable, Some(&Timespec::default())))? == 0 {
                return Err(io::ErrorKind::WouldBlock.into());
            }
        }
        self.written_since_flush_bytes = 0;
        Ok(())
    }

    fn shut_down(&mut self) {
        // This fails only if the connection is gone already.
        let _ = self.socket.shutdown(Shutdown::Write);
    }
}

/// A socket listening on one address.
#[derive(Debug)]
pub struct TcpListener {
    socket: Socket,
    address: SocketAddr,
}

impl TcpListener {
    fn bind(mut address: SocketAddr) -> io::Result<TcpListener> {
        let socket = socket_for(address)?;
        if address.is_ipv6() && address.ip().is_unspecified() {
            socket.set_only_v6(false)?;
        }
        socket.bind(&address.into())?;
        socket.listen(BACKLOG)?;
        address = socket.local_addr()?.as_socket().unwrap_or(address);
        Ok(TcpListener { socket, address })
    }

    /// Where it listens, with the port that the system picked.
    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl AsFd for TcpListener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Listener for TcpListener {
    fn accept(&mut self) -> io::Result<(Box<dyn Stream>, String)> {
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let (fd, peer) = rustix::net::acceptfrom_with(&self.socket, flags)?;
        let name = match peer.and_then(|peer| SocketAddr::try_from(peer).ok()) {
            Some(peer) => SocketAddr::new(peer.ip().to_canonical(), peer.port()).to_string(),
            None => format!("a dialler of {}", self.address),
        };
        Ok((Box::new(TcpStream::new(fd.into())), name))
    }
}

/// Listens on each of `addresses` that this host has, all on one port; never on none.
pub fn listen(addresses: &[SocketAddr]) -> io::Result<Vec<TcpListener>> {
    if addresses.iter().all(|address| address.port() == 0) {
        for _ in 1..MAX_PORT_PICKS {
            match listen_on_one_port(addresses) {
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                result => return result,
            }
        }
    }
    listen_on_one_port(addresses)
}

fn listen_on_one_port(addresses: &[SocketAddr]) -> io::Result<Vec<TcpListener>> {
    let mut listeners: Vec<TcpListener> = Vec::new();
    let mut absent = io::Error::from(io::ErrorKind::AddrNotAvailable);
    for mut address in addresses.iter().copied() {
        if let Some(first) = listeners.first() {
            address.set_port(first.address.port());
        }
        match TcpListener::bind(address) {
            Ok(listener) => listeners.push(listener),
            Err(error) => match error.raw_os_error() {
                Some(libc::EADDRNOTAVAIL | libc::EAFNOSUPPORT) => absent = error,
                _ => return Err(error),
            },
        }
    }
    if listeners.is_empty() { Err(absent) } else { Ok(listeners) }
}
