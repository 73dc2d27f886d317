//! Gives sockets their protocols, and starts each once its socket can carry messages.

use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rustc_hash::FxHashSet;
use rustix::io::{DupFlags, FdFlags, fcntl_getfd};
use socket2::{Domain, SockRef, Socket, Type};

use super::board::{Shared, Stage};
use super::conduit::{Conduit, Protocol};
use super::datagram::Addressing;
use super::errno::{Outcome, Refusal};
use super::identity::{SocketId, WeakHandle, open_sockets};
use super::route::{DESCRIPTORS, Entry, Handle, Route, SOCKETS};
use super::system::{Progress, borrow, replace};
use super::{ending, exit, options, pump};
use crate::Error;
use crate::compiler::{compile, instantiate};
use crate::connector::Library;
use crate::framing::Framing;
use crate::guard::{Rules, Speaker};
use crate::vm::Limits;

/// So many protocols are given between two searches for the sockets that have been closed.
const SWEEP_INTERVAL: usize = 32;

pub(super) fn kind_of(socket: RawFd) -> Outcome<Type> {
    Ok(SockRef::from(&borrow(socket)?).r#type()?)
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
    let check_plain = || match Route::of(socket) {
        Route::Plain => Ok(()),
        _ => Err(Refusal::new(libc::EALREADY, "this socket has a protocol already")),
    };
    check_plain()?;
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
    let protocol = Arc::new(Protocol { rules, side });

    let _descriptors = DESCRIPTORS.hold();
    check_plain()?;
    let id = SocketId::of(socket)?;
    if framing.is_none() || Progress::of(borrow(socket)?) != Progress::Unconnected {
        return launch(protocol, borrow(socket)?, socket, id.copies().collect());
    }
    sweep();
    SOCKETS.insert(id, Entry::Waiting(protocol));
    Ok(())
}

/// Now and then, forgets the protocols of sockets that were closed without a connection. A close
/// cannot tell whether it was that of the last copy.
fn sweep() {
    static GIVEN: AtomicUsize = AtomicUsize::new(1);
    if !GIVEN.fetch_add(1, Relaxed).is_multiple_of(SWEEP_INTERVAL) {
        return;
    }
    // Twice, since another thread may move a socket to a number that has been passed.
    let open: FxHashSet<_> = open_sockets().chain(open_sockets()).map(|(_, id)| id).collect();
    let mut closed = Vec::new();
    SOCKETS.for_each(|id, _| closed.extend(Some(id).filter(|id| !open.contains(id))));
    for id in closed {
        SOCKETS.remove_if(id, |entry| matches!(entry, Entry::Waiting(_)));
    }
}

fn protocol_of(id: SocketId) -> Outcome<Arc<Protocol>> {
    let protocol = SOCKETS.read(id, |entry| match entry {
        Entry::Waiting(protocol) => protocol.clone(),
        Entry::Handle(conduit) | Entry::Wire(conduit) => conduit.protocol.clone(),
    });
    protocol.ok_or_else(|| Refusal::new(libc::EBADF, "the socket was closed during this call"))
}

/// Starts the protocol of a socket that waits, if it has or is making a connection by now.
pub(super) fn start(socket: RawFd) -> Outcome<Route> {
    let _descriptors = DESCRIPTORS.hold();
    if let Route::Waiting(id) = Route::of(socket)
        && Progress::of(borrow(socket)?) != Progress::Unconnected
    {
        launch(protocol_of(id)?, borrow(socket)?, socket, id.copies().collect())?;
    }
    Ok(Route::of(socket))
}

/// Starts the protocol afresh on a wire that is being connected for a second time.
pub(super) fn restart(socket: RawFd, handle: Handle) -> Outcome<()> {
    let _descriptors = DESCRIPTORS.hold();
    if SocketId::of(socket)? != handle.id {
        return Ok(());
    }
    let Some(old) = handle.with(Arc::clone) else { return Ok(()) };
    old.board.set_stage(Stage::Replaced);
    launch(old.protocol.clone(), borrow(handle.wire)?, socket, handle.id.copies().collect())?;
    old.board.ring();
    Ok(())
}

/// Starts a listener's protocol on a socket that it has accepted, or else resets and closes that.
pub(super) fn bequeath(listener: SocketId, accepted: RawFd) -> Outcome<RawFd> {
    // SAFETY: `accept` has just made it, and the application does not have it yet.
    let owned = unsafe { OwnedFd::from_raw_fd(accepted) };
    let _descriptors = DESCRIPTORS.hold();
    let launched = protocol_of(listener)
        .and_then(|protocol| launch(protocol, borrow(accepted)?, accepted, Vec::new()));
    launched.inspect_err(|_| ending::reset(&owned))?;
    Ok(owned.into_raw_fd())
}

/// Puts a pump on `wire`, and makes a handle for it of `socket` and its other `copies`.
fn launch(
    protocol: Arc<Protocol>,
    wire: BorrowedFd<'_>,
    socket: RawFd,
    copies: Vec<RawFd>,
) -> Outcome<()> {
    let (wire, old) = (Socket::from(wire.try_clone_to_owned()?), borrow(socket)?);
    let is_stream = wire.r#type()? == Type::STREAM;
    // Unlike a datagram pair, one of packets tells when the other end has closed.
    let kind = if is_stream { Type::STREAM } else { Type::SEQPACKET };
    let (handle, inner) = Socket::pair(Domain::UNIX, kind, None)?;
    handle.set_nonblocking(SockRef::from(&old).nonblocking()?)?;
    let salt = getrandom::u64().map_err(std::io::Error::from)?;
    let conduit = Arc::new(Conduit {
        protocol,
        handle: WeakHandle::new(&handle, socket, salt)?,
        addressing: (!is_stream).then(|| Addressing::new(&handle, &inner)).transpose()?,
        inner,
        wire_id: SocketId::of(wire.as_raw_fd())?,
        wire,
        board: Shared::new()?,
        process: std::process::id(),
        is_flushed: false.into(),
    });
    exit::flush_at_exit();
    pump::start(&conduit, &handle)?;
    options::move_to_handle(old, &handle, &conduit.wire);

    SOCKETS.insert(conduit.handle.id, Entry::Handle(conduit.clone()));
    SOCKETS.insert(conduit.wire_id, Entry::Wire(conduit));
    let adopt = |number| {
        let closes_on_exec = fcntl_getfd(borrow(number)?)?.contains(FdFlags::CLOEXEC);
        replace(number, &handle, if closes_on_exec { DupFlags::CLOEXEC } else { DupFlags::empty() })
    };
    // One that cannot be replaced stays a copy of the wire, on which `rw_` calls move no bytes.
    copies.into_iter().filter(|&it| it != socket).for_each(|it| _ = adopt(it));
    Ok(adopt(socket)?)
}
