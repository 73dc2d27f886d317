//! What the driver needs of any transport.

use std::io::{self, IoSlice};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

use mio::event::Event;
use mio::unix::SourceFd;
use mio::{Interest, Registry, Token};

/// The longest that [`Stream::read_waiting`] takes. The kernel counts that time in its own ticks.
pub const MAX_READ_WAIT: Duration = Duration::from_millis(20);

/// A reliable stream of bytes. One call aside, none blocks: after `WouldBlock`, the descriptor gives
/// an edge when it is worth trying again.
pub trait Stream: AsFd + Send {
    /// Reads what has arrived; 0 is the end. Filling less than `buffer` promises that nothing more
    /// is waiting, which saves the read that would only say so. The promise is off once an edge
    /// has spoken of the end, or of urgent data, at which TCP stops a read short.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize>;

    /// Prepares for [`Self::read_waiting`], and says whether that does wait.
    fn can_wait(&mut self) -> bool {
        false
    }

    /// As [`Self::read`], but if nothing has arrived it first waits a few milliseconds for that.
    fn read_waiting(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read(buffer)
    }

    /// Takes some of `slices`, and says how many bytes.
    fn write(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize>;

    /// The same, where the slice at `lent` is the application's own. Bytes that the library has just
    /// copied are all in this core's cache, so nothing is gained by letting another core fetch them.
    fn write_lent(&mut self, slices: &[IoSlice<'_>], _lent: usize) -> io::Result<usize> {
        self.write(slices)
    }

    /// Succeeds once all that was written would reach the peer even if this process exited now.
    fn flush(&mut self) -> io::Result<()>;

    /// Tells the peer that nothing more will be written.
    fn shut_down(&mut self);

    /// Whether it is still in a handshake of its own, and so can carry no last words.
    fn is_opening(&self) -> bool {
        false
    }

    /// The subject of the other end's certificate, once a read has given bytes.
    fn subject(&self) -> Option<String> {
        None
    }

    /// That certificate itself, likewise.
    fn certificate(&self) -> Option<&[u8]> {
        None
    }

    /// Whom that certificate is for, in bytes that stay the same when it is renewed.
    fn holder(&self) -> Option<Vec<u8>> {
        None
    }

    /// What only the two ends of this very stream know, if it is secured.
    fn session_secret(&self) -> Option<[u8; 16]> {
        None
    }

    /// The other end is one that this peer may wait for, and not one of any number of clients.
    fn trust(&mut self) {}

    /// Whether it can be polled without a system call. Only such streams have the next two methods.
    fn is_memory(&self) -> bool {
        false
    }

    /// While polled, the descriptor gives an edge only at the end, a read does not find the end,
    /// and a short one may leave news behind. When polling stops, ask [`Self::has_news`] once more
    /// before waiting for an edge.
    fn set_polled(&mut self, _is_polled: bool) {}

    /// Whether there is something to read, or room for a write that had none.
    fn has_news(&self) -> bool {
        false
    }
}

/// Why a dialler and its listener will never agree, in words that follow "the listener at ADDRESS".
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(String);

impl Refusal {
    /// As a stream or a dialler reports it.
    pub fn error(why: impl Into<String>) -> io::Error {
        io::Error::new(io::ErrorKind::PermissionDenied, Refusal(why.into()))
    }

    /// The words, if `error` is a refusal.
    pub fn of(error: &io::Error) -> Option<&str> {
        Some(&error.get_ref()?.downcast_ref::<Refusal>()?.0)
    }
}

/// A place where streams arrive.
pub trait Listener: AsFd + Send {
    /// The next stream and what to call its peer, or `WouldBlock`.
    fn accept(&mut self) -> io::Result<(Box<dyn Stream>, String)>;
}

/// Has `registry` report the edges of `fd`, in both directions and for urgent data, as `token`.
pub fn register(registry: &Registry, fd: BorrowedFd<'_>, token: Token) -> io::Result<()> {
    let mut source = SourceFd(&fd.as_raw_fd());
    let all = Interest::READABLE | Interest::WRITABLE | Interest::PRIORITY;
    match registry.register(&mut source, token, all) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            registry.reregister(&mut source, token, all)
        }
        result => result,
    }
}

/// Whether, from this edge on, a short read of the stream may leave something behind.
pub fn makes_reads_stop_short(edge: &Event) -> bool {
    edge.is_read_closed() || edge.is_error() || edge.is_priority()
}

/// Whether the system is out of descriptors or memory, so that trying again at once is no use.
pub fn is_exhaustion(error: &io::Error) -> bool {
    use libc::{EMFILE, ENFILE, ENOBUFS, ENOMEM, ENOSPC};
    matches!(error.raw_os_error(), Some(EMFILE | ENFILE | ENOBUFS | ENOMEM | ENOSPC))
}
