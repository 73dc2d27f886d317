//! The two ends of a ring of slots. Each keeps its own position, and checks what it reads of the
//! other's.
//!
//! A slot's stamp holds the count of writes so far and the length of the last. The reader watches
//! only its next slot, so in a steady exchange no cache line moves but those that hold the data.

use std::io::{self, IoSlice};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::fence;

use super::region::{Ring, SLOT_BYTES, SLOTS, Word};

fn corrupt() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "the shared memory is corrupt")
}

impl Word {
    /// Asks to be woken. Look once more afterwards: either that look sees the other side's news,
    /// or its [`Word::take_sleeper`] sees this.
    pub fn announce_sleep(&self) {
        self.0.store(1, Relaxed);
        fence(SeqCst);
    }

    pub fn cancel_sleep(&self) {
        self.0.store(0, Relaxed);
    }

    /// After publishing news: whether the other side must be woken. It writes only if so.
    #[inline]
    pub fn take_sleeper(&self) -> bool {
        fence(SeqCst);
        self.0.load(Relaxed) != 0 && self.0.swap(0, Relaxed) != 0
    }
}

#[derive(Default)]
pub(super) struct Writer {
    written: u32,
    /// The reader's count, when it was last looked at.
    freed: u32,
}

impl Writer {
    #[inline]
    pub fn has_room(&self, ring: &Ring) -> bool {
        self.written.wrapping_sub(ring.freed.0.load(Acquire)) != SLOTS
    }

    /// Takes as much of `slices` as there is room for, up to one lap of the ring.
    #[inline]
    pub fn write(&mut self, ring: &Ring, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        let mut slices = slices.iter().map(|slice| &**slice).filter(|slice| !slice.is_empty());
        let (mut rest, mut total) = (slices.next(), 0);
        for _ in 0..SLOTS {
            if rest.is_none() || !self.claim(ring)? {
                break;
            }
            let (slot, mut length) = (ring.slot(self.written), 0);
            while let Some(bytes) = rest.filter(|_| length < SLOT_BYTES) {
                let count = slot.store(length, bytes);
                length += count;
                rest = if count < bytes.len() { Some(&bytes[count..]) } else { slices.next() };
            }
            self.written = self.written.wrapping_add(1);
            slot.stamp.store(u64::from(self.written) << 32 | length as u64, Release);
            total += length;
        }
        Ok(total)
    }

    /// Whether the next slot is free.
    #[inline]
    fn claim(&mut self, ring: &Ring) -> io::Result<bool> {
        if self.written.wrapping_sub(self.freed) == SLOTS {
            let freed = ring.freed.0.load(Acquire);
            if self.written.wrapping_sub(freed) > SLOTS {
                return Err(corrupt());
            }
            self.freed = freed;
        }
        Ok(self.written.wrapping_sub(self.freed) < SLOTS)
    }
}

#[derive(Default)]
pub(super) struct Reader {
    freed: u32,
    /// How much of the next slot has been read already.
    offset: usize,
}

impl Reader {
    /// The length that the next slot claims, once it is written.
    #[inline]
    fn next_length(&self, ring: &Ring) -> Option<usize> {
        let stamp = ring.slot(self.freed).stamp.load(Acquire);
        ((stamp >> 32) as u32 == self.freed.wrapping_add(1)).then_some(stamp as u32 as usize)
    }

    #[inline]
    pub fn has_data(&self, ring: &Ring) -> bool {
        self.next_length(ring).is_some()
    }

    /// Fills `buffer` as far as there is data.
    #[inline]
    pub fn read(&mut self, ring: &Ring, buffer: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < buffer.len() {
            let Some(length) = self.next_length(ring) else { break };
            if length <= self.offset || length > SLOT_BYTES {
                return Err(corrupt());
            }
            let end = buffer.len().min(filled + length - self.offset);
            let count = ring.slot(self.freed).load(self.offset, &mut buffer[filled..end]);
            (filled, self.offset) = (filled + count, self.offset + count);
            if self.offset == length {
                (self.freed, self.offset) = (self.freed.wrapping_add(1), 0);
                ring.freed.0.store(self.freed, Release);
            }
        }
        Ok(filled)
    }
}

#[cfg(test)]
mod tests {
    use super::super::region::Region;
    use super::*;

    const SEED: u64 = 0x5eed;

    #[test]
    fn bytes_keep_their_order_however_they_are_cut_and_as_the_counts_wrap() {
        println!("seed {SEED}");
        let (mut random, (region, _)) = (fastrand::Rng::with_seed(SEED), Region::create().unwrap());
        let (ring, start) = (&region.rings()[0], u32::MAX - 3 * SLOTS);
        let mut writer = Writer { written: start, freed: start };
        let mut reader = Reader { freed: start, offset: 0 };
        ring.freed.0.store(start, Relaxed);
        let mut sent = vec![0; 4 << 20];
        random.fill(&mut sent);
        let (mut rest, mut got) = (&sent[..], Vec::<u8>::new());
        while got.len() < sent.len() {
            let (is_write, scale) = (random.bool(), 1 << random.usize(..20));
            let length = random.usize(..=scale);
            if is_write {
                let piece = &rest[..length.min(rest.len())];
                let (head, tail) = piece.split_at(random.usize(..=piece.len()));
                rest = &rest[writer.write(ring, &[head, tail].map(IoSlice::new)).unwrap()..];
            } else {
                let mut buffer = vec![0; length];
                let count = reader.read(ring, &mut buffer).unwrap();
                assert!(count == length || !reader.has_data(ring));
                got.extend(&buffer[..count]);
            }
        }
        assert!(got == sent && writer.written < start);
    }

    #[test]
    fn impossible_lengths_and_counts_are_errors() {
        let (region, _) = Region::create().unwrap();
        let ring = &region.rings()[0];
        for length in [0, SLOT_BYTES as u64 + 1, u32::MAX.into()] {
            ring.slot(0).stamp.store(1 << 32 | length, Relaxed);
            assert!(Reader::default().read(ring, &mut [0; 8]).is_err(), "{length}");
        }
        ring.slot(0).stamp.store(1 << 32 | 4, Relaxed);
        assert!(Reader { freed: 0, offset: 8 }.read(ring, &mut [0; 8]).is_err());
        for freed in [SLOTS + 1, u32::MAX] {
            ring.freed.0.store(freed, Relaxed);
            let mut full = Writer { written: SLOTS, freed: 0 };
            assert!(full.write(ring, &[IoSlice::new(b"x")]).is_err(), "{freed}");
        }
    }
}
