//! What the guard needs of a connection beyond what tokio gives.

use std::io;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use socket2::{SockRef, TcpKeepalive};
use tokio::io::Interest;
use tokio::net::TcpStream;

/// The silence after which the kernel asks whether the other end is still there. Without an idle
/// timeout, nothing else would free the place of a host that has vanished.
const PROBE_AFTER: Duration = Duration::from_secs(300);

/// Sets a socket up for a conversation. Options fail only on a socket that is gone.
pub fn prepare(socket: &TcpStream) {
    // The relay gathers what it can itself.
    let _ = socket.set_nodelay(true);
    let _ = SockRef::from(socket).set_tcp_keepalive(&TcpKeepalive::new().with_time(PROBE_AFTER));
    // Until its stream has ended in good order, so that not even a guard that is killed fakes that.
    reset_on_close(socket, true);
}

pub fn reset_on_close(socket: &TcpStream, resets: bool) {
    let _ = SockRef::from(socket).set_linger(resets.then_some(Duration::ZERO));
}

/// Tokio's own takes a short read to mean that the socket is empty, but a read also stops short at
/// an urgent byte, and no edge comes for what is behind that.
pub fn poll_read(
    socket: &TcpStream,
    cx: &mut Context<'_>,
    buffer: &mut [u8],
) -> Poll<io::Result<usize>> {
    loop {
        ready!(socket.poll_read_ready(cx))?;
        match socket.try_read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            read => return Poll::Ready(read),
        }
    }
}

/// Waits until the kernel has sent what was written, since a reset would drop it.
pub async fn has_sent_all(socket: &TcpStream) -> io::Result<()> {
    // From here on, "writable" means that nothing is unsent.
    SockRef::from(socket).set_tcp_notsent_lowat(1)?;
    let check = || {
        let mut writable = [PollFd::new(socket, PollFlags::OUT)];
        match rustix::io::retry_on_intr(|| poll(&mut writable, Some(&Timespec::default())))? {
            0 => Err(io::ErrorKind::WouldBlock.into()),
            _ => Ok(()),
        }
    };
    // Tokio may hold that it is not writable, in the old sense, and so would not look.
    match check() {
        Err(_) => socket.async_io(Interest::WRITABLE, check).await,
        sent => sent,
    }
}
