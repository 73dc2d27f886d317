//! A lock that neither a signal handler nor a forked child can find held for ever.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use nix::sys::signal::{SigSet, SigmaskHow};
use rustix::thread::futex;

/// The process that holds it, or 0. A child takes over one that its parent held at the fork, so what
/// it guards must be sound at every step.
pub(super) struct ProcessLock(AtomicU32);

/// The thread takes no signals while it has this.
pub(super) struct Held<'a> {
    lock: &'a ProcessLock,
    mask: Option<SigSet>,
}

impl ProcessLock {
    pub const fn new() -> ProcessLock {
        ProcessLock(AtomicU32::new(0))
    }

    pub fn hold(&self) -> Held<'_> {
        let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK).ok();
        let process = std::process::id();
        while self.0.swap(process, SeqCst) == process {
            // Whatever ends the wait, the next swap tells.
            let _ = futex::wait(&self.0, futex::Flags::PRIVATE, process, None);
        }
        Held { lock: self, mask }
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        self.lock.0.store(0, SeqCst);
        let _ = futex::wake(&self.lock.0, futex::Flags::PRIVATE, 1);
        let _ = self.mask.map(|mask| mask.thread_set_mask());
    }
}
