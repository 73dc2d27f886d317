//! What the library keeps for a connector's descriptor, by its number.

use std::collections::BTreeMap;
use std::os::fd::RawFd;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Nothing that these locks hold can be left half changed.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) struct Table<T> {
    entries: Mutex<BTreeMap<RawFd, T>>,
}

impl<T: Clone> Table<T> {
    pub const fn new() -> Table<T> {
        Table { entries: Mutex::new(BTreeMap::new()) }
    }

    pub fn get(&self, fd: RawFd) -> Option<T> {
        lock(&self.entries).get(&fd).cloned()
    }

    /// Gives back what a descriptor of this number left behind.
    pub fn insert(&self, fd: RawFd, entry: T) -> Option<T> {
        lock(&self.entries).insert(fd, entry)
    }

    pub fn remove(&self, fd: RawFd) -> Option<T> {
        lock(&self.entries).remove(&fd)
    }
}
