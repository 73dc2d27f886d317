//! Starts threads that leave the host's signals to the host's own.

use std::io;
use std::thread::{self, JoinHandle};

use nix::sys::signal::{SigSet, SigmaskHow};

/// Runs `work` on a new thread that blocks every signal.
pub fn spawn_without_signals(
    name: &str,
    work: impl FnOnce() + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    // A thread inherits its mask, so there is no moment at which it could take a signal.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let spawned = thread::Builder::new().name(name.to_owned()).spawn(work);
    // Only a malformed request fails, and the thread must not be lost over that.
    let _ = mask.thread_set_mask();
    spawned
}
