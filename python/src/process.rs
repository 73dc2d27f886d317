//! What becomes of connectors when the process forks, and when the interpreter ends.

#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Once, PoisonError, Weak};

use pyo3::Python;

use crate::shared::Shared;

static GENERATION: AtomicU64 = AtomicU64::new(1);
/// Only a thread that has the interpreter's lock takes this one, so no fork finds it taken.
static LAUNCHED: Mutex<Vec<Weak<Shared>>> = Mutex::new(Vec::new());

/// A number from 1 that tells this process from its ancestors, and costs no system call.
#[inline]
pub fn generation() -> u64 {
    GENERATION.load(Relaxed)
}

/// Whether this is the thread in which Python runs signal handlers.
pub fn is_main_thread() -> bool {
    // SAFETY: it has no arguments, and cannot fail.
    i64::from(std::process::id()) == unsafe { libc::syscall(libc::SYS_gettid) } as i64
}

/// Has the connector closed when the interpreter has ended, unless it is by then.
pub fn close_at_exit(_py: Python<'_>, connector: &Arc<Shared>) {
    let mut launched = LAUNCHED.lock().unwrap_or_else(PoisonError::into_inner);
    if launched.len() == launched.capacity() {
        launched.retain(|it| it.strong_count() > 0);
        let live = launched.len();
        launched.reserve(live);
    }
    launched.push(Arc::downgrade(connector));
}

pub fn install_hooks() {
    static HOOKS: Once = Once::new();
    // SAFETY: Python never unloads a module, and neither hook calls into it. They fail only if a
    // table is full, and then connectors merely lack this care.
    HOOKS.call_once(|| unsafe {
        libc::pthread_atfork(None, None, Some(after_fork));
        pyo3::ffi::Py_AtExit(Some(after_interpreter));
    });
}

extern "C" fn after_fork() {
    GENERATION.fetch_add(1, Relaxed);
}

/// Closes what the interpreter has not collected, such as a daemon thread's connectors. No Python
/// code runs any more, so none finds its connector gone.
extern "C" fn after_interpreter() {
    let launched = std::mem::take(&mut *LAUNCHED.lock().unwrap_or_else(PoisonError::into_inner));
    for connector in launched.iter().filter_map(Weak::upgrade) {
        drop(connector.take());
    }
}
