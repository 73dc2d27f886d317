//! Sockets that have a protocol.
//!
//! Once such a socket can carry messages, the real one moves to a private descriptor, and its number
//! is given to one end of a local pair. A pump runs the protocol between the other end and the wire.
//! So the kernel itself gives the handle its blocking, peeking, timeouts and `poll`.

use std::mem::ManuallyDrop;
use std::os::fd::{AsFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use rustix::io::{DupFlags, FdFlags, dup3, fcntl_getfd};
use socket2::{Domain, SockRef, Socket, Type};

use super::errno::{Outcome, Refusal};
use super::pump::Pump;
use super::table::{Table, lock};
use crate::Error;
use crate::compiler::{compile, instantiate};
use crate::connector::Library;
use crate::framing::Framing;
use crate::guard::{Rules, Speaker};
use crate::vm::Limits;

/// All of this is waited only if a copy of the handle is still open.
const RELEASE_PATIENCE: Duration = Duration::from_secs(1);
const RELEASE_PAUSE: Duration = Duration::from_micros(100);

static SOCKETS: Table<Arc<Guarded>> = Table::new();

pub(super) struct Guarded {
    rules: Arc<Rules>,
    /// The application's.
    side: Speaker,
    /// The handle's inode before the pump starts, and after. With any other, its number has been
    /// closed and used again.
    wire_inode: u64,
    pair_inode: AtomicU64,
    pump: OnceLock<Arc<Pump>>,
    starting: Mutex<()>,
}

fn borrow<'a>(socket: RawFd) -> Outcome<BorrowedFd<'a>> {
    if socket < 0 {
        return Err(rustix::io::Errno::BADF.into());
    }
    // SAFETY: it is only handed to the system, which refuses a number that is not open.
    Ok(unsafe { BorrowedFd::borrow_raw(socket) })
}

fn inode_of(socket: impl AsFd) -> Outcome<u64> {
    Ok(rustix::fs::fstat(socket)?.st_ino)
}

pub(super) fn kind_of(socket: RawFd) -> Outcome<Type> {
    Ok(SockRef::from(&borrow(socket)?).r#type()?)
}

/// The protocol of a socket, if it has one.
pub(super) fn find(socket: RawFd) -> Option<Arc<Guarded>> {
    let guarded = SOCKETS.get(socket)?;
    let inode = borrow(socket).and_then(inode_of).ok()?;
    (inode == guarded.wire_inode || inode == guarded.pair_inode.load(Relaxed)).then_some(guarded)
}

/// Forgets a socket's protocol, and has `close` close it.
pub(super) fn forget(socket: RawFd, close: impl FnOnce() -> i32) -> i32 {
    let pump = SOCKETS.remove(socket).and_then(|guarded| {
        guarded.pump.get().filter(|pump| !pump.is_stream).map(|pump| Arc::downgrade(&pump.life))
    });
    let closed = close();
    // A UDP address can be bound again straight after close, so the pump must have let go of it.
    if let (Some(pump), 0) = (pump, closed) {
        let start = Instant::now();
        while pump.strong_count() > 0 && start.elapsed() < RELEASE_PATIENCE {
            std::thread::sleep(RELEASE_PAUSE);
        }
    }
    closed
}

/// Gives a socket its protocol. If that fails, nothing has changed.
pub(super) fn attach(
    socket: RawFd,
    pdl: &[u8],
    main: &str,
    side: Speaker,
    framing: Option<&str>,
) -> Outcome<()> {
    let invalid = |message: String| Refusal::new(libc::EINVAL, message);
    if find(socket).is_some() {
        return Err(Refusal::new(libc::EALREADY, "this socket has a protocol already"));
    }
    let framing = match (kind_of(socket)?, framing) {
        (Type::STREAM, None) => Some(Framing::default()),
        (Type::STREAM, Some(name)) => Some(name.parse().map_err(|e| invalid(format!("{e}")))?),
        (Type::DGRAM, None) => None,
        _ => return Err(invalid("only a TCP socket has a framing; pass NULL".to_owned())),
    };
    let limits = Limits::default();
    let compiled = compile("<pdl>", pdl, &mut Library::default()).map_err(Error::from)?;
    let network = instantiate(&compiled, main, &limits).map_err(Error::from)?;
    let rules = Rules::new(network, limits, framing).map_err(invalid)?;
    let guarded = Guarded::new(Arc::new(rules), side, socket)?;
    if framing.is_none() || SockRef::from(&borrow(socket)?).peer_addr().is_ok() {
        guarded.launch(socket)?;
    }
    SOCKETS.insert(socket, guarded);
    Ok(())
}

impl Guarded {
    fn new(rules: Arc<Rules>, side: Speaker, socket: RawFd) -> Outcome<Arc<Guarded>> {
        let inode = inode_of(borrow(socket)?)?;
        let (pump, starting) = Default::default();
        let (wire_inode, pair_inode) = (inode, inode.into());
        Ok(Arc::new(Guarded { rules, side, wire_inode, pair_inode, pump, starting }))
    }

    pub fn pump(&self) -> Option<&Pump> {
        self.pump.get().map(Arc::as_ref)
    }

    /// Starts this listener's protocol on a socket that it has accepted, or closes that.
    pub fn bequeath(&self, accepted: RawFd) -> Outcome<RawFd> {
        // SAFETY: `accept` has just made it, and the application does not have it yet.
        let owned = unsafe { OwnedFd::from_raw_fd(accepted) };
        let guarded = Guarded::new(self.rules.clone(), self.side, accepted)?;
        guarded.launch(accepted)?;
        SOCKETS.insert(accepted, guarded);
        Ok(owned.into_raw_fd())
    }

    /// The pump, which starts now if a connect has finished since the last call.
    pub fn start(&self, socket: RawFd) -> Outcome<&Pump> {
        if let Some(pump) = self.pump() {
            return Ok(pump);
        }
        let _starting = lock(&self.starting);
        if let Some(pump) = self.pump() {
            return Ok(pump);
        }
        let handle = borrow(socket)?;
        if SockRef::from(&handle).peer_addr().is_err() {
            // The system says why: the connect is under way, has failed, or was never made. A
            // connection that came and went may have left bytes, which go through the protocol.
            use rustix::net::{RecvFlags, recv};
            recv(handle, &mut [0], RecvFlags::PEEK | RecvFlags::DONTWAIT)?;
        }
        self.launch(socket)
    }

    fn launch(&self, socket: RawFd) -> Outcome<&Pump> {
        let handle = borrow(socket)?;
        let wire = Socket::from(handle.try_clone_to_owned()?);
        let is_stream = wire.r#type()? == Type::STREAM;
        // Unlike a datagram pair, one of packets tells when the other end has closed.
        let kind = if is_stream { Type::STREAM } else { Type::SEQPACKET };
        let (outer, inner) = Socket::pair(Domain::UNIX, kind, None)?;
        outer.set_nonblocking(wire.nonblocking()?)?;
        outer.set_read_timeout(wire.read_timeout()?)?;
        outer.set_write_timeout(wire.write_timeout()?)?;
        let closes_on_exec = fcntl_getfd(handle)?.contains(FdFlags::CLOEXEC);
        let flags = if closes_on_exec { DupFlags::CLOEXEC } else { DupFlags::empty() };
        self.pair_inode.store(inode_of(&outer)?, Relaxed);

        let pump = Pump::start(self.rules.clone(), self.side, inner, wire, is_stream)?;
        // SAFETY: the number is the application's, which keeps it: this never closes it.
        let mut number = ManuallyDrop::new(unsafe { OwnedFd::from_raw_fd(socket) });
        dup3(&outer, &mut number, flags)?;
        Ok(self.pump.get_or_init(|| pump))
    }
}
