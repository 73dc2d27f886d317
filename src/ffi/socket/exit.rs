//! The kernel delivers what a process sent before it left, and so must the pumps.

use std::net::Shutdown;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use super::ending::reset;
use super::route::{Entry, SOCKETS};
use super::system::wait_until;
use crate::ffi::cancel::uncancelled;

/// How long `exit` waits for what was sent to reach the kernel.
const PATIENCE: Duration = Duration::from_secs(5);

static IS_EXITING: AtomicBool = AtomicBool::new(false);

/// Unlike an `atexit` handler, this runs after all of the application's, which may still send. The
/// low number puts it after the application's destructors too, if the library is linked statically.
#[used]
#[unsafe(link_section = ".fini_array.00101")]
static DESTRUCTOR: extern "C" fn() = flush;

/// A linker takes from a static library only what is referred to, which this does.
pub(super) fn flush_at_exit() {
    std::hint::black_box(&DESTRUCTOR);
}

/// Whether it is for this that handles take no more bytes.
pub(super) fn is_exiting() -> bool {
    IS_EXITING.load(SeqCst)
}

extern "C" fn flush() {
    let mut conduits = Vec::new();
    SOCKETS.for_each(|_, entry| match entry {
        Entry::Handle(conduit) if conduit.is_own() => conduits.push(conduit.clone()),
        _ => {}
    });
    IS_EXITING.store(true, SeqCst);
    uncancelled(|| {
        conduits.iter().for_each(|conduit| _ = conduit.inner.shutdown(Shutdown::Both));
        wait_until(PATIENCE, || {
            conduits.retain(|conduit| !conduit.is_flushed.load(SeqCst));
            conduits.is_empty()
        });
        conduits.drain(..).for_each(|conduit| reset(&conduit.wire));
    });
}
