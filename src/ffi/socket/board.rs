//! What a pump and the calls on its handle tell each other. It is all atomics, in memory that a
//! forked child shares, so a call learns the same in a signal handler and in another process.

use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU32, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use rustix::event::Timespec;
use rustix::io::Errno;
use rustix::thread::futex;

use super::errno::{Failed, Refusal};
use crate::ffi::last_error::SHORT_BYTES;

/// # Safety
/// The type is made of atomic numbers and booleans only.
pub(super) unsafe trait Atomics: Sync {}

/// A `T` that starts as zeros, and that a fork does not copy.
pub(super) struct Shared<T: Atomics>(NonNull<T>);

// SAFETY: it owns its memory, and gives only shared references to atomics.
unsafe impl<T: Atomics> Send for Shared<T> {}
// SAFETY: likewise.
unsafe impl<T: Atomics> Sync for Shared<T> {}

impl<T: Atomics> Shared<T> {
    pub fn new() -> std::io::Result<Shared<T>> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let flags = libc::MAP_SHARED | libc::MAP_ANONYMOUS;
        // SAFETY: it asks for new memory, wherever there is room.
        let start =
            unsafe { libc::mmap(std::ptr::null_mut(), size_of::<T>(), access, flags, -1, 0) };
        let start = NonNull::new(start).filter(|start| start.as_ptr() != libc::MAP_FAILED);
        start.map(|start| Shared(start.cast())).ok_or_else(std::io::Error::last_os_error)
    }
}

impl<T: Atomics> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: it is mapped, a page is aligned for any atomic, and zeros are valid for them.
        unsafe { self.0.as_ref() }
    }
}

impl<T: Atomics> Drop for Shared<T> {
    fn drop(&mut self) {
        // SAFETY: `new` mapped just this, and no reference to it is left.
        unsafe { libc::munmap(self.0.as_ptr().cast(), size_of::<T>()) };
    }
}

/// How far a pump has come.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Connecting,
    Running,
    /// The connect failed. The wire still has the reason, and the pump leaves it alone.
    Unconnected,
    Over,
    /// The wire has been connected anew, and is another pump's.
    Replaced,
}

pub(super) struct Board {
    stage: AtomicU8,
    /// Rung when a copy of the handle is closed.
    bell: AtomicU32,
    /// A pending error of the wire's, or 0.
    error: AtomicI32,
    /// A pending error that has a `sentence`, or 0.
    complaint: AtomicI32,
    /// It ends at the first NUL.
    sentence: [AtomicU8; SHORT_BYTES],
    /// The peer ended its stream in good order, so no later error concerns the reader.
    pub has_peer_ended: AtomicBool,
    /// The connection is over, and `error` has had the reason if there is one.
    pub is_wire_closed: AtomicBool,
    /// The application has called `rw_shutdown`.
    pub is_shut_down: AtomicBool,
    /// That was for writing, so no close can make a reset of the stream's end.
    pub has_ended: AtomicBool,
    /// `SO_LINGER`: 0 until `rw_setsockopt` sets it, 1 if it is off, and otherwise 2 more than its seconds.
    linger: AtomicU64,
}

// SAFETY: see its fields.
unsafe impl Atomics for Board {}

impl Board {
    pub fn stage(&self) -> Stage {
        use Stage::*;
        let mut all = [Connecting, Running, Unconnected, Over].into_iter();
        let stage = self.stage.load(SeqCst);
        all.find(|&it| it as u8 == stage).unwrap_or(Replaced)
    }

    pub fn set_stage(&self, stage: Stage) {
        self.stage.store(stage as u8, SeqCst);
    }

    /// Like the kernel, it keeps one.
    pub fn set_error(&self, errno: Errno) {
        self.error.store(errno.raw_os_error(), SeqCst);
    }

    pub fn has_error(&self) -> bool {
        self.error.load(SeqCst) != 0
    }

    pub fn take_error(&self) -> Option<Errno> {
        Some(self.error.swap(0, SeqCst)).filter(|&it| it != 0).map(Errno::from_raw_os_error)
    }

    /// Only the pump complains, and a complaint that has not been taken stays.
    pub fn complain(&self, refusal: &Refusal) {
        if !self.has_complaint() {
            let bytes = refusal.message.bytes().filter(|&byte| byte != 0).chain([0]);
            self.sentence.iter().zip(bytes).for_each(|(cell, byte)| cell.store(byte, SeqCst));
            self.complaint.store(refusal.errno, SeqCst);
        }
    }

    pub fn has_complaint(&self) -> bool {
        self.complaint.load(SeqCst) != 0
    }

    /// Fails with the complaint, if there is one. Unless it `stays`, only once.
    pub fn check_complaint(&self, stays: bool) -> Result<(), Failed> {
        if !self.has_complaint() {
            return Ok(());
        }
        let bytes = self.sentence.each_ref().map(|cell| cell.load(SeqCst));
        let errno =
            if stays { self.complaint.load(SeqCst) } else { self.complaint.swap(0, SeqCst) };
        let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        let sentence = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        if errno == 0 { Ok(()) } else { Err(Failed::saying(errno, format_args!("{sentence}"))) }
    }

    pub fn set_linger(&self, linger: Option<Duration>) {
        self.linger.store(linger.map_or(1, |it| it.as_secs().saturating_add(2)), SeqCst);
    }

    /// The outer `None` is for one that has not been set.
    pub fn linger(&self) -> Option<Option<Duration>> {
        let linger = self.linger.load(SeqCst).checked_sub(1)?;
        Some(linger.checked_sub(1).map(Duration::from_secs))
    }

    pub fn rings(&self) -> u32 {
        self.bell.load(SeqCst)
    }

    pub fn ring(&self) {
        self.bell.fetch_add(1, SeqCst);
        let _ = futex::wake(&self.bell, futex::Flags::empty(), 1);
    }

    /// Sleeps for at most `pause`, unless the bell has had more than so many `rings`.
    pub fn await_ring(&self, rings: u32, pause: Duration) {
        let pause = Timespec::try_from(pause).unwrap_or_default();
        let _ = futex::wait(&self.bell, futex::Flags::empty(), rings, Some(&pause));
    }
}
