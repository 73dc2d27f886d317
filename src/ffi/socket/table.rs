//! What the library keeps for a descriptor, by its number.

use std::collections::BTreeMap;
use std::os::fd::RawFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Nothing that these locks hold can be left half changed.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Table<T> {
    entries: Mutex<BTreeMap<RawFd, T>>,
    /// Until it is set no lock is taken, so plain sockets are as safe in a signal handler as ever.
    is_used: AtomicBool,
}

impl<T: Clone> Table<T> {
    pub const fn new() -> Table<T> {
        Table { entries: Mutex::new(BTreeMap::new()), is_used: AtomicBool::new(false) }
    }

    pub fn get(&self, fd: RawFd) -> Option<T> {
        self.used()?.get(&fd).cloned()
    }

    /// Gives back what a descriptor of this number left behind.
    pub fn insert(&self, fd: RawFd, entry: T) -> Option<T> {
        self.is_used.store(true, Ordering::Release);
        lock(&self.entries).insert(fd, entry)
    }

    pub fn remove(&self, fd: RawFd) -> Option<T> {
        self.used()?.remove(&fd)
    }

    fn used(&self) -> Option<MutexGuard<'_, BTreeMap<RawFd, T>>> {
        self.is_used.load(Ordering::Acquire).then(|| lock(&self.entries))
    }
}
