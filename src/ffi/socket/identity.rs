//! Which socket a descriptor is a copy of, and whether any copy of a socket is still open.

use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

use rustix::fs::{Mode, OFlags, fstat, open};
use rustix::io::{Errno, fcntl_dupfd_cloexec, read};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType, bind, sockopt};
use rustix::process::{Resource, getrlimit};

use super::process_lock::ProcessLock;
use super::system::borrow;

/// How many numbers are searched at most, if the system does not say how many are in use.
const MAX_GUESSED_NUMBERS: u64 = 1 << 16;

/// The same for every copy of a socket, and for no other. Never 0.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct SocketId(pub u64);

impl SocketId {
    pub fn of(socket: RawFd) -> Result<SocketId, Errno> {
        let socket = borrow(socket)?;
        match sockopt::socket_cookie(socket) {
            // An old kernel has only the inode, whose numbers come round again in the end.
            Err(Errno::NOPROTOOPT) => Ok(SocketId(fstat(socket)?.st_ino | 1 << 63)),
            cookie => cookie.map(SocketId),
        }
    }

    /// This process's descriptors for it.
    pub fn copies(self) -> impl Iterator<Item = RawFd> {
        open_sockets().filter(move |&(_, id)| id == self).map(|(number, _)| number)
    }
}

pub(super) fn open_sockets() -> impl Iterator<Item = (RawFd, SocketId)> {
    let guess = || getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX).min(MAX_GUESSED_NUMBERS);
    let numbers = 0..table_size().unwrap_or_else(|| guess() as RawFd);
    numbers.filter_map(|number| Some((number, SocketId::of(number).ok()?)))
}

/// More than any descriptor of this process.
fn table_size() -> Option<RawFd> {
    let flags = OFlags::RDONLY | OFlags::CLOEXEC;
    let (file, mut status) =
        (open(c"/proc/thread-self/status", flags, Mode::empty()).ok()?, [0; 1024]);
    let length = read(file, &mut status).ok()?;
    let mut lines = status.get(..length)?.split(|&byte| byte == b'\n');
    str::from_utf8(lines.find_map(|line| line.strip_prefix(b"FDSize:"))?).ok()?.trim().parse().ok()
}

/// Knows of the application's handle without keeping it open.
///
/// To the other end of a pair, a handle that is shut down both ways looks just like one that is
/// closed. So the handle is given a name, which is free again once its last copy, in whatever
/// process, has been closed. It does not listen, so nobody can reach it by that.
pub(super) struct WeakHandle {
    pub id: SocketId,
    name: Option<(SocketAddrUnix, SocketType)>,
    /// Where a copy was last seen.
    number: AtomicI32,
    is_closed: AtomicBool,
    /// Trying the name takes it for a moment, which another try must not see.
    trying: ProcessLock,
}

impl WeakHandle {
    /// `number` is about to become a copy of `handle`. `salt` is random.
    pub fn new(handle: impl AsFd, number: RawFd, salt: u64) -> Result<WeakHandle, Errno> {
        let (id, kind) =
            (SocketId::of(handle.as_fd().as_raw_fd())?, sockopt::socket_type(&handle)?);
        let name = SocketAddrUnix::new_abstract_name(format!("reowolf-{salt:016x}").as_bytes())?;
        // A sandbox may forbid names.
        let name = bind(&handle, &name).is_ok().then_some((name, kind));
        let (is_closed, trying) = (false.into(), ProcessLock::new());
        Ok(WeakHandle { id, name, number: number.into(), is_closed, trying })
    }

    pub fn is_closed(&self) -> bool {
        let _trying = self.trying.hold();
        if !self.is_closed.load(SeqCst) {
            let is_closed = self.is_name_free().unwrap_or_else(|| self.find().is_none());
            self.is_closed.store(is_closed, SeqCst);
        }
        self.is_closed.load(SeqCst)
    }

    fn is_name_free(&self) -> Option<bool> {
        let (name, kind) = self.name.as_ref()?;
        let flags = SocketFlags::CLOEXEC;
        let other = rustix::net::socket_with(AddressFamily::UNIX, *kind, flags, None).ok()?;
        match bind(other, name) {
            Ok(()) => Some(true),
            Err(Errno::ADDRINUSE) => Some(false),
            Err(_) => None,
        }
    }

    fn find(&self) -> Option<RawFd> {
        let last = self.number.load(SeqCst);
        let found =
            if SocketId::of(last) == Ok(self.id) { last } else { self.id.copies().next()? };
        self.number.store(found, SeqCst);
        Some(found)
    }

    /// A copy of one's own, if this process has any.
    pub fn upgrade(&self) -> Option<OwnedFd> {
        if self.is_closed() {
            return None;
        }
        let copy = fcntl_dupfd_cloexec(borrow(self.find()?).ok()?, 0).ok()?;
        (SocketId::of(copy.as_raw_fd()) == Ok(self.id)).then_some(copy)
    }
}
