//! The layout of the shared pages, and the only code that touches them without an atomic.
//!
//! The other process can write any of it at any time. So every bit pattern is valid, bytes are
//! copied out before anyone looks at them, and the seals keep the pages from being taken away.

#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicU32, AtomicU64};

use memmap2::{MmapOptions, MmapRaw};
use rustix::fs::{self, MemfdFlags, SealFlags};

/// Changes with anything in this file, or in the meaning that `ring` gives it, unless a side that
/// knows nothing of the change is unaffected.
pub(super) const LAYOUT_VERSION: u8 = 1;
pub(super) const SLOTS: u32 = 16;
/// With its stamp a slot is an odd number of line pairs, so slots do not compete for cache sets.
pub(super) const SLOT_BYTES: usize = (16 << 10) + 128 - size_of::<AtomicU64>();
const REGION_BYTES: usize = size_of::<[Ring; 2]>();
const SEALS: SealFlags = SealFlags::SHRINK.union(SealFlags::GROW).union(SealFlags::SEAL);

/// A word with a pair of cache lines to itself, since processors fetch lines in pairs.
#[repr(C, align(128))]
pub(super) struct Word(pub AtomicU32);

/// One write. The stamp shares a line with the first bytes, so a short write and the news of it
/// cross to the reader together.
#[repr(C, align(128))]
pub(super) struct Slot {
    pub stamp: AtomicU64,
    bytes: UnsafeCell<[u8; SLOT_BYTES]>,
}

// SAFETY: another thread can do no more to a slot than the other process does.
unsafe impl Sync for Slot {}

/// How far the reader has come. A reader that knows only of `freed` leaves the rest zero.
#[repr(C, align(128))]
pub(super) struct Progress {
    /// How many slots it has finished with. The writer looks only when the ring seems full.
    pub freed: AtomicU32,
    /// Not zero while it takes the notices of [`handover`](super::handover).
    pub fetches: AtomicU32,
    /// What has become of the last notice.
    pub claim: AtomicU64,
}

const _: () = assert!(size_of::<Progress>() == size_of::<Word>());

/// One direction.
#[repr(C)]
pub(super) struct Ring {
    pub progress: Progress,
    /// Not zero while the reader wants to be woken for data.
    pub reader_sleeps: Word,
    /// Not zero while the writer wants to be woken for room.
    pub writer_sleeps: Word,
    slots: [Slot; SLOTS as usize],
}

impl Ring {
    /// Where the write with this number goes.
    #[inline]
    pub fn slot(&self, number: u32) -> &Slot {
        &self.slots[(number % SLOTS) as usize]
    }
}

impl Slot {
    /// Copies in as much of `bytes` as fits from `at` on, and says how much.
    #[inline]
    pub fn store(&self, at: usize, bytes: &[u8]) -> usize {
        let at = at.min(SLOT_BYTES);
        let count = bytes.len().min(SLOT_BYTES - at);
        // SAFETY: `at + count` is within the slot, and no reference to its bytes is ever made.
        unsafe {
            self.bytes.get().cast::<u8>().add(at).copy_from_nonoverlapping(bytes.as_ptr(), count)
        };
        count
    }

    /// Copies out as much from `at` on as fits in `buffer`, and says how much.
    #[inline]
    pub fn load(&self, at: usize, buffer: &mut [u8]) -> usize {
        let at = at.min(SLOT_BYTES);
        let count = buffer.len().min(SLOT_BYTES - at);
        // SAFETY: as in `store`. A peer that writes out of turn changes only which bytes are got.
        unsafe {
            self.bytes.get().cast::<u8>().add(at).copy_to_nonoverlapping(buffer.as_mut_ptr(), count)
        };
        count
    }
}

/// A mapping of both rings.
pub(super) struct Region(MmapRaw);

impl Region {
    /// Fresh pages, all zero, and the file to pass to the other side.
    pub fn create() -> io::Result<(Region, OwnedFd)> {
        let file = fs::memfd_create("reowolf", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?;
        fs::ftruncate(&file, REGION_BYTES as u64)?;
        fs::fcntl_add_seals(&file, SEALS)?;
        Ok((Region::map(&file)?, file))
    }

    /// Maps a file, provided that nothing done to it later can make a touch of its pages fault.
    pub fn map(file: &OwnedFd) -> io::Result<Region> {
        // Huge pages can be sealed too, but may run out when touched.
        let is_sound = fs::fcntl_get_seals(file).is_ok_and(|seals| seals.contains(SEALS))
            && fs::fstatfs(file)?.f_type as u64 == libc::TMPFS_MAGIC as u64
            && fs::fstat(file)?.st_size as u64 == REGION_BYTES as u64;
        if !is_sound {
            let why = "the shared memory is not a sealed file of the right size";
            return Err(io::Error::new(io::ErrorKind::InvalidData, why));
        }
        Ok(Region(MmapOptions::new().len(REGION_BYTES).map_raw(file)?))
    }

    /// The dialler writes the first, and the listener the second.
    #[inline]
    pub fn rings(&self) -> &[Ring; 2] {
        // SAFETY: the mapping is page-aligned, of exactly this size, and lives as long as `self`.
        // Every field is an atomic or a cell of bytes, so any contents are valid and may change.
        unsafe { &*self.0.as_ptr().cast() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(bytes: usize, seals: SealFlags) -> OwnedFd {
        let file = fs::memfd_create("test", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING);
        let file = file.unwrap();
        fs::ftruncate(&file, bytes as u64).unwrap();
        fs::fcntl_add_seals(&file, seals).unwrap();
        file
    }

    #[test]
    fn only_a_sealed_file_of_the_right_size_is_mapped() {
        assert!(Region::map(&file(REGION_BYTES, SEALS)).is_ok());
        assert!(Region::map(&file(REGION_BYTES, SEALS - SealFlags::SHRINK)).is_err());
        assert!(Region::map(&file(REGION_BYTES - 1, SEALS)).is_err());
        assert!(Region::map(&tempfile::tempfile().unwrap().into()).is_err());
    }
}
