//! The two ends of a ring of slots. Each keeps its own position, and checks what it reads of the
//! other's.
//!
//! A slot's stamp holds the count of writes so far and the length of the last. The reader watches
//! only its next slot, so in a steady exchange no cache line moves but those that hold the data.
//! In place of data, a slot may hold a notice of where to [fetch](handover) it.

use std::io::{self, IoSlice};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::fence;

use nix::unistd::Pid;

use super::handover::{self, Patience};
use super::region::{Ring, SLOT_BYTES, SLOTS, Word};

/// The length in the stamp of a notice.
const NOTICE: usize = 1 << 31;
/// A reader that has more slots than this to read would not come to a notice in time.
const MAX_BACKLOG: u32 = 2;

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
        self.written.wrapping_sub(ring.progress.freed.load(Acquire)) != SLOTS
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

    /// Whether the reader fetches, and is awake and near enough to do so at once.
    pub fn may_hand_over(&self, ring: &Ring) -> bool {
        ring.progress.fetches.load(Relaxed) != 0
            && ring.reader_sleeps.0.load(Relaxed) == 0
            && self.written.wrapping_sub(ring.progress.freed.load(Acquire)) <= MAX_BACKLOG
    }

    /// Has the reader fetch some of `bytes`, and says how many. If none, data must be written next.
    pub fn hand_over(
        &mut self,
        ring: &Ring,
        bytes: &[u8],
        patience: Patience,
    ) -> io::Result<usize> {
        if !self.claim(ring)? {
            return Ok(0);
        }
        let (number, slot) = (self.written, ring.slot(self.written));
        self.written = number.wrapping_add(1);
        let publish = || slot.stamp.store(u64::from(self.written) << 32 | NOTICE as u64, Release);
        Ok(handover::offer((&ring.progress, slot, number), bytes, patience, publish))
    }

    /// Whether the next slot is free.
    #[inline]
    fn claim(&mut self, ring: &Ring) -> io::Result<bool> {
        if self.written.wrapping_sub(self.freed) == SLOTS {
            let freed = ring.progress.freed.load(Acquire);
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
    /// The writer, if it has been told that it may leave notices.
    source: Option<Pid>,
}

impl Reader {
    /// Lets the writer, which is `process`, leave notices.
    pub fn fetch_from(&mut self, ring: &Ring, process: Pid) {
        self.source = Some(process);
        ring.progress.fetches.store(1, Relaxed);
    }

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

    /// Fills `buffer` as far as there is data. It stops short of a notice that follows data, which
    /// tells the caller where the rest belongs.
    #[inline]
    pub fn read(&mut self, ring: &Ring, buffer: &mut [u8]) -> io::Result<usize> {
        let (mut filled, mut source) = (0, self.source);
        while filled < buffer.len() {
            let Some(length) = self.next_length(ring) else { break };
            if length == NOTICE {
                if filled > 0 {
                    break;
                }
                // Data follows a notice that gave nothing, so a read never begins with two.
                let process = source.take().filter(|_| self.offset == 0).ok_or_else(corrupt)?;
                let notice = (&ring.progress, ring.slot(self.freed), self.freed);
                filled = handover::fetch(notice, process, buffer);
                self.free(ring);
                continue;
            }
            if length <= self.offset || length > SLOT_BYTES {
                return Err(corrupt());
            }
            let end = buffer.len().min(filled + length - self.offset);
            let count = ring.slot(self.freed).load(self.offset, &mut buffer[filled..end]);
            (filled, self.offset) = (filled + count, self.offset + count);
            if self.offset == length {
                self.free(ring);
            }
        }
        Ok(filled)
    }

    #[inline]
    fn free(&mut self, ring: &Ring) {
        (self.freed, self.offset) = (self.freed.wrapping_add(1), 0);
        ring.progress.freed.store(self.freed, Release);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::super::region::Region;
    use super::*;

    const SEED: u64 = 0x5eed;

    #[test]
    fn bytes_keep_their_order_however_they_are_cut_and_as_the_counts_wrap() {
        println!("seed {SEED}");
        let (mut random, (region, _)) = (fastrand::Rng::with_seed(SEED), Region::create().unwrap());
        let (ring, start) = (&region.rings()[0], u32::MAX - 3 * SLOTS);
        let mut writer = Writer { written: start, freed: start };
        let mut reader = Reader { freed: start, ..Reader::default() };
        ring.progress.freed.store(start, Relaxed);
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

    const PATIENT: Patience = Patience { unclaimed: MINUTE, claimed: MINUTE };
    const MINUTE: Duration = Duration::from_secs(60);

    /// Offers `bytes` to a reader that takes `process` for the writer. Gives both sides' results.
    fn hand_over(ring: &Ring, process: Pid, bytes: &[u8], room: usize) -> (usize, Vec<u8>) {
        let (mut writer, mut reader) = (Writer::default(), Reader::default());
        assert!(!writer.may_hand_over(ring));
        reader.fetch_from(ring, process);
        assert!(writer.may_hand_over(ring));
        writer.write(ring, &[IoSlice::new(b"head")]).unwrap();
        std::thread::scope(|scope| {
            let offered = scope.spawn(|| writer.hand_over(ring, bytes, PATIENT).unwrap());
            while ring.slot(1).stamp.load(Acquire) == 0 {
                std::thread::yield_now();
            }
            let mut buffer = vec![0; room];
            assert_eq!(reader.read(ring, &mut buffer).unwrap(), 4);
            let count = reader.read(ring, &mut buffer).unwrap();
            (offered.join().unwrap(), buffer[..count].to_vec())
        })
    }

    #[test]
    fn a_reader_fetches_as_much_as_it_has_room_for() {
        let bytes: Vec<u8> = (0..300_000u32).map(|place| (place % 251) as u8).collect();
        for (room, count) in [(1000, 1000), (400_000, 300_000)] {
            let (region, _) = Region::create().unwrap();
            let result = hand_over(&region.rings()[0], Pid::this(), &bytes, room);
            assert!(result == (count, bytes[..count].to_vec()));
        }
    }

    #[test]
    fn a_reader_that_cannot_read_the_writer_takes_nothing_and_no_more_notices() {
        let mut other = std::process::Command::new("sleep").arg("60").spawn().unwrap();
        let (region, _) = Region::create().unwrap();
        let ring = &region.rings()[0];
        let result = hand_over(ring, Pid::from_raw(other.id() as i32), &[7; 1000], 1000);
        other.kill().and_then(|()| other.wait()).unwrap();
        assert_eq!((result, ring.progress.fetches.load(Relaxed)), ((0, Vec::new()), 0));
    }

    #[test]
    fn bytes_keep_their_order_however_soon_notices_are_taken_back() {
        println!("seed {SEED}");
        let (mut random, (region, _)) = (fastrand::Rng::with_seed(SEED), Region::create().unwrap());
        let (ring, mut sent) = (&region.rings()[0], vec![0; 8 << 20]);
        random.fill(&mut sent);
        let (mut writer, mut reader) = (Writer::default(), Reader::default());
        reader.fetch_from(ring, Pid::this());
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let mut rest = &sent[..];
                while !rest.is_empty() {
                    let mut piece = rest[..rest.len().min(200_000)].to_vec();
                    let [unclaimed, claimed] =
                        [0; 2].map(|_| Duration::from_micros(random.u64(..60)));
                    let mut count = 0;
                    if writer.may_hand_over(ring) {
                        count = writer
                            .hand_over(ring, &piece, Patience { unclaimed, claimed })
                            .unwrap();
                    }
                    if count == 0 {
                        count = writer
                            .write(ring, &[IoSlice::new(&piece[..piece.len().min(20_000)])])
                            .unwrap();
                    }
                    std::hint::black_box(&mut piece).fill(0);
                    rest = &rest[count..];
                }
            });
            let (mut got, mut filled) = (vec![0; sent.len()], 0);
            while filled < got.len() {
                filled += reader.read(ring, &mut got[filled..]).unwrap();
            }
            assert!(got == sent);
        });
    }

    #[test]
    fn impossible_lengths_and_counts_are_errors() {
        let (region, _) = Region::create().unwrap();
        let ring = &region.rings()[0];
        for length in [0, SLOT_BYTES as u64 + 1, NOTICE as u64, u32::MAX.into()] {
            ring.slot(0).stamp.store(1 << 32 | length, Relaxed);
            assert!(Reader::default().read(ring, &mut [0; 8]).is_err(), "{length}");
        }
        ring.slot(0).stamp.store(1 << 32 | 4, Relaxed);
        assert!(Reader { offset: 8, ..Reader::default() }.read(ring, &mut [0; 8]).is_err());
        for freed in [SLOTS + 1, u32::MAX] {
            ring.progress.freed.store(freed, Relaxed);
            let mut full = Writer { written: SLOTS, freed: 0 };
            assert!(full.write(ring, &[IoSlice::new(b"x")]).is_err(), "{freed}");
        }
    }
}
