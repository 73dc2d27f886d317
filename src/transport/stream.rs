//! What the driver needs of any transport.

use std::io::{self, IoSlice};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};

/// A reliable stream of bytes. No call blocks: after `WouldBlock`, the descriptor gives an edge
/// when it is worth trying again.
pub trait Stream: AsFd + Send {
    /// Reads what has arrived; 0 is the end. Filling less than `buffer` promises that nothing more
    /// is waiting, which saves the read that would only say so.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize>;

    /// Takes some of `slices`, and says how many bytes.
    fn write(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize>;

    /// Succeeds once all that was written would reach the peer even if this process exited now.
    fn flush(&mut self) -> io::Result<()>;

    /// Tells the peer that nothing more will be written.
    fn shut_down(&mut self);
}

/// A place where streams arrive.
pub trait Listener: AsFd + Send {
    /// The next stream and what to call its peer, or `WouldBlock`.
    fn accept(&mut self) -> io::Result<(Box<dyn Stream>, String)>;
}

/// Has `registry` report the edges of `fd`, in both directions, as `token`.
pub fn register(registry: &Registry, fd: BorrowedFd<'_>, token: Token) -> io::Result<()> {
    let (mut source, both) = (SourceFd(&fd.as_raw_fd()), Interest::READABLE | Interest::WRITABLE);
    match registry.register(&mut source, token, both) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            registry.reregister(&mut source, token, both)
        }
        result => result,
    }
}

/// Whether the system is out of descriptors or memory, so that trying again at once is no use.
pub fn is_exhaustion(error: &io::Error) -> bool {
    use libc::{EMFILE, ENFILE, ENOBUFS, ENOMEM, ENOSPC};
    matches!(error.raw_os_error(), Some(EMFILE | ENFILE | ENOBUFS | ENOMEM | ENOSPC))
}
