//! A map from sockets that is read without locking or allocating, as a signal handler must.

use std::marker::PhantomData;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use super::identity::SocketId;
use super::process_lock::ProcessLock;
use super::system::wait_until;

const BUCKETS: usize = 1024;
/// The key of a slot that is free. No socket has it.
const FREE: u64 = 0;
/// A reader takes microseconds, unless a `longjmp` or a fork has left it unfinished for good.
const READER_PATIENCE: Duration = Duration::from_secs(10);

/// It is used again, and never freed.
struct Slot<T: 'static> {
    key: AtomicU64,
    /// NULL, or a box. It has the key too, since the slot may change hands under a reader.
    entry: AtomicPtr<(SocketId, T)>,
    readers: AtomicUsize,
    next: Option<&'static Slot<T>>,
}

impl<T> Slot<T> {
    fn read<R>(&self, look: impl FnOnce(SocketId, &T) -> Option<R>) -> Option<R> {
        self.readers.fetch_add(1, SeqCst);
        // SAFETY: an entry is freed only after it has left the slot, and then had no readers.
        let entry = unsafe { self.entry.load(SeqCst).as_ref() };
        let result = entry.and_then(|(id, value)| look(*id, value));
        self.readers.fetch_sub(1, SeqCst);
        result
    }

    /// Frees an entry that has left the slot, unless a reader never finishes.
    fn retire(&self, entry: *mut (SocketId, T)) {
        if !entry.is_null() && wait_until(READER_PATIENCE, || self.readers.load(SeqCst) == 0) {
            // SAFETY: it is a box that only this call has, and that no reader can still see.
            drop(unsafe { Box::from_raw(entry) });
        }
    }
}

pub(super) struct Registry<T: 'static> {
    buckets: [AtomicPtr<Slot<T>>; BUCKETS],
    is_used: AtomicBool,
    writing: ProcessLock,
    /// So that it is shared between threads only if its values may be.
    values: PhantomData<std::sync::Arc<T>>,
}

impl<T> Registry<T> {
    pub const fn new() -> Registry<T> {
        Registry {
            buckets: [const { AtomicPtr::new(null_mut()) }; BUCKETS],
            is_used: AtomicBool::new(false),
            writing: ProcessLock::new(),
            values: PhantomData,
        }
    }

    /// Whether it has ever had an entry.
    pub fn is_used(&self) -> bool {
        self.is_used.load(SeqCst)
    }

    /// Looks at a socket's value. `look` must be brief, and may not change the registry.
    pub fn read<R>(&self, id: SocketId, look: impl FnOnce(&T) -> R) -> Option<R> {
        self.find(id, id.0)?.read(|found, value| (found == id).then(|| look(value)))
    }

    /// The same for every value.
    pub fn for_each(&self, mut look: impl FnMut(SocketId, &T)) {
        for slot in self.buckets.iter().flat_map(chain) {
            slot.read(|id, value| {
                look(id, value);
                None::<()>
            });
        }
    }

    /// A reader finds the old value or the new, and never neither.
    pub fn insert(&self, id: SocketId, value: T) {
        let entry = Box::into_raw(Box::new((id, value)));
        let writing = self.writing.hold();
        self.is_used.store(true, SeqCst);
        let slot = self.find(id, id.0).or_else(|| self.find(id, FREE));
        let slot = slot.unwrap_or_else(|| self.grow(id));
        let old = slot.entry.swap(entry, SeqCst);
        slot.key.store(id.0, SeqCst);
        drop(writing);
        slot.retire(old);
    }

    pub fn remove_if(&self, id: SocketId, is_meant: impl FnOnce(&T) -> bool) {
        let writing = self.writing.hold();
        let Some(slot) = self.find(id, id.0) else { return };
        if self.read(id, is_meant) == Some(true) {
            slot.key.store(FREE, SeqCst);
            let old = slot.entry.swap(null_mut(), SeqCst);
            drop(writing);
            slot.retire(old);
        }
    }

    fn bucket(&self, id: SocketId) -> &AtomicPtr<Slot<T>> {
        &self.buckets[id.0 as usize % BUCKETS]
    }

    fn find(&self, id: SocketId, key: u64) -> Option<&'static Slot<T>> {
        chain(self.bucket(id)).find(|slot| slot.key.load(SeqCst) == key)
    }

    fn grow(&self, id: SocketId) -> &'static Slot<T> {
        let (bucket, (entry, readers)) = (self.bucket(id), Default::default());
        let slot = Slot { key: FREE.into(), entry, readers, next: chain(bucket).next() };
        let slot: &'static Slot<T> = Box::leak(Box::new(slot));
        bucket.store(std::ptr::from_ref(slot).cast_mut(), SeqCst);
        slot
    }
}

fn chain<T>(bucket: &AtomicPtr<Slot<T>>) -> impl Iterator<Item = &'static Slot<T>> {
    // SAFETY: it is NULL, or a slot that has been leaked.
    std::iter::successors(unsafe { bucket.load(SeqCst).as_ref() }, |slot| slot.next)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reader_always_finds_its_own_value_while_its_bucket_changes() {
        static REGISTRY: Registry<String> = Registry::new();
        let [stable, fleeting] = [7, 7 + BUCKETS as u64].map(SocketId);
        REGISTRY.insert(stable, "stable".to_owned());
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| {
                for _ in 0..500 {
                    REGISTRY.insert(fleeting, "fleeting".to_owned());
                    REGISTRY.insert(stable, "stable".to_owned());
                    REGISTRY.remove_if(fleeting, |_| true);
                    REGISTRY.remove_if(stable, |value| value != "stable");
                }
            });
            while !writer.is_finished() {
                assert_eq!(REGISTRY.read(stable, |value| value == "stable"), Some(true));
                assert_ne!(REGISTRY.read(fleeting, |value| value == "fleeting"), Some(false));
                std::thread::yield_now();
            }
        });
        assert_eq!(chain(REGISTRY.bucket(stable)).count(), 2, "a free slot is used again");
    }
}
