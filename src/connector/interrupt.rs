//! Ends another thread's wait in connect, sync or flush.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering, fence};
use std::sync::{Arc, OnceLock};

use super::error::{Error, ErrorKind};
use crate::transport::Bell;

/// Ends a connector's wait from any thread. [`Connector::interrupter`](crate::Connector::interrupter)
/// gives one, and it may outlive the connector.
#[derive(Clone, Debug)]
pub struct Interrupter(Arc<Request>);

#[derive(Debug, Default)]
struct Request {
    pending: AtomicBool,
    /// Made at connect, and only by a connector that can sleep.
    bell: OnceLock<Bell>,
}

impl Interrupter {
    pub(super) fn new() -> Interrupter {
        Interrupter(Arc::default())
    }

    /// Makes one connect, sync or flush fail with [`ErrorKind::Interrupted`]: the one under way, or else
    /// the next. A round that is decided before its offer can be withdrawn still reports its
    /// result, and the interruption then waits for the next call. A sync that follows many quick
    /// rounds may take up to 20 ms to notice.
    pub fn interrupt(&self) {
        self.0.pending.store(true, Ordering::SeqCst);
        self.ring();
    }

    /// Ends a sleep of the call under way, and does not make it fail.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn wake(&self) {
        self.ring();
    }

    fn ring(&self) {
        // With the fence in `bell`: either the bell is seen here, or the request is seen there.
        fence(Ordering::SeqCst);
        if let Some(bell) = self.0.bell.get() {
            bell.ring();
        }
    }

    /// Drops an interruption that no call has reported yet, and says whether there was one.
    pub fn clear(&self) -> bool {
        self.is_pending() && self.0.pending.swap(false, Ordering::SeqCst)
    }

    #[inline]
    pub(super) fn is_pending(&self) -> bool {
        self.0.pending.load(Ordering::SeqCst)
    }

    /// Uses the interruption up.
    pub(super) fn report(&self, call: &str) -> Error {
        self.clear();
        Error::new(
            ErrorKind::Interrupted,
            format!("{call} was interrupted; it may be called again"),
        )
    }

    pub(super) fn bell(&self) -> io::Result<&Bell> {
        let fresh = Bell::new()?;
        let bell = self.0.bell.get_or_init(|| fresh);
        fence(Ordering::SeqCst);
        Ok(bell)
    }
}
