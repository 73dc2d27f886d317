//! Sets that number their members in the order they come.

use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHasher};

/// With a part of the hash at hand, growing reads no string and a miss seldom does.
#[derive(Clone, Copy)]
struct Entry {
    hash: u32,
    number: u32,
}

/// Byte strings, end to end.
#[derive(Default)]
pub(super) struct Interner {
    entries: HashTable<Entry>,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

#[inline]
fn hash_of(string: &[u8]) -> u32 {
    let mut hasher = FxHasher::default();
    hasher.write(string);
    hasher.finish() as u32
}

/// The table reads both ends of a hash.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Interner {
    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, number: u32) -> &[u8] {
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.bytes[start..self.ends[number as usize]]
    }

    #[inline]
    pub fn find(&self, string: &[u8]) -> Option<u32> {
        let hash = hash_of(string);
        let is_it = |entry: &Entry| entry.hash == hash && self.get(entry.number) == string;
        self.entries.find(widen(hash), is_it).map(|entry| entry.number)
    }

    /// Adds a string that is not there yet.
    pub fn push(&mut self, string: &[u8]) -> u32 {
        let entry = Entry { hash: hash_of(string), number: self.len() as u32 };
        self.entries.insert_unique(widen(entry.hash), entry, |entry| widen(entry.hash));
        self.bytes.extend_from_slice(string);
        self.ends.push(self.bytes.len());
        entry.number
    }

    pub fn intern(&mut self, string: &[u8]) -> u32 {
        self.find(string).unwrap_or_else(|| self.push(string))
    }

    pub fn memory_bytes(&self) -> usize {
        self.entries.allocation_size() + self.bytes.len() + size_of_val(&self.ends[..])
    }
}

/// Values of any one type.
pub(super) struct Numbered<T> {
    numbers: HashTable<u32>,
    all: Vec<T>,
}

impl<T> Default for Numbered<T> {
    fn default() -> Numbered<T> {
        Numbered { numbers: HashTable::new(), all: Vec::new() }
    }
}

impl<T: Clone + Eq + Hash> Numbered<T> {
    pub fn len(&self) -> usize {
        self.all.len()
    }

    pub fn all(&self) -> &[T] {
        &self.all
    }

    pub fn get(&self, number: u32) -> &T {
        &self.all[number as usize]
    }

    /// Adds the value unless it is known.
    pub fn number(&mut self, value: &T) -> u32 {
        let (all, hash) = (&self.all, |value: &T| FxBuildHasher.hash_one(value));
        let is_it = |&number: &u32| all[number as usize] == *value;
        let entry = self.numbers.entry(hash(value), is_it, |&it| hash(&all[it as usize]));
        let number = *entry.or_insert(all.len() as u32).get();
        if number as usize == self.all.len() {
            self.all.push(value.clone());
        }
        number
    }
}
