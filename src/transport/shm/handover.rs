//! Hands a long run of bytes over with one copy: the reader fetches it from the writer's own memory.
//!
//! The writer leaves a notice in the ring, and waits while the reader fetches. It may take the
//! notice back at any moment, and the reader then discards what it got. So the bytes need only last
//! for the call that writes them, and whatever is not fetched goes through the ring.

use std::io::IoSliceMut;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

use nix::sys::uio::{RemoteIoVec, process_vm_readv};
use nix::unistd::Pid;

use super::region::{Progress, Slot};

/// Less than this goes through the ring at once, which frees the writer sooner.
pub(super) const MIN_BYTES: usize = 128 << 10;
/// The most for one notice, so that neither side is long in one call.
const MAX_BYTES: usize = 2 << 20;

/// How long a writer waits.
#[derive(Clone, Copy)]
pub(super) struct Patience {
    /// For the reader to begin.
    pub unclaimed: Duration,
    /// For it to finish.
    pub claimed: Duration,
}

pub(super) const PATIENCE: Patience =
    Patience { unclaimed: Duration::from_micros(100), claimed: Duration::from_millis(4) };

/// What has become of a notice. With its slot's number, this is [`Progress::claim`].
#[derive(Clone, Copy)]
enum Claim {
    Unclaimed,
    Claimed,
    /// So many bytes were fetched: none, if either side gave up.
    Over(u32),
}

impl Claim {
    fn word(self, number: u32) -> u64 {
        let state = match self {
            Claim::Unclaimed => u32::MAX,
            Claim::Claimed => u32::MAX - 1,
            Claim::Over(count) => count,
        };
        u64::from(number) << 32 | u64::from(state)
    }

    /// Moves on to `next`, unless the other side has moved first.
    fn turn_to(self, next: Claim, number: u32, claim: &AtomicU64) -> bool {
        claim.compare_exchange(self.word(number), next.word(number), AcqRel, Acquire).is_ok()
    }
}

/// Writes a notice of `bytes` to the slot with this number, has `publish` show it, and says how
/// many of them were fetched.
pub(super) fn offer(
    (progress, slot, number): (&Progress, &Slot, u32),
    bytes: &[u8],
    patience: Patience,
    publish: impl FnOnce(),
) -> usize {
    let bytes = &bytes[..bytes.len().min(MAX_BYTES)];
    // After a fork the reader may look into the wrong process, which then lacks this.
    let seal = AtomicU64::new(u64::from(std::process::id()) << 32 | u64::from(number));
    let [start, seal_at] =
        [bytes.as_ptr(), seal.as_ptr().cast_const().cast()].map(|it| it.expose_provenance());
    let notice = [start as u64, bytes.len() as u64, seal_at as u64, seal.load(Relaxed)];
    slot.store(0, notice.map(u64::to_ne_bytes).as_flattened());
    progress.claim.store(Claim::Unclaimed.word(number), Release);
    publish();
    let began = Instant::now();
    for (claim, most) in
        [(Claim::Unclaimed, patience.unclaimed), (Claim::Claimed, patience.claimed)]
    {
        while progress.claim.load(Relaxed) == claim.word(number) && began.elapsed() < most {
            std::hint::spin_loop();
        }
        if claim.turn_to(Claim::Over(0), number, &progress.claim) {
            return 0;
        }
    }
    bytes.len().min(progress.claim.load(Acquire) as u32 as usize)
}

/// Fills some of `buffer` with what the notice in a slot names in `process`, and says how much. If
/// that process cannot be read, the writer is told to leave no more notices.
pub(super) fn fetch(
    (progress, slot, number): (&Progress, &Slot, u32),
    process: Pid,
    buffer: &mut [u8],
) -> usize {
    if !Claim::Unclaimed.turn_to(Claim::Claimed, number, &progress.claim) {
        return 0;
    }
    let (mut notice, mut found) = ([[0; 8]; 4], [0; 8]);
    slot.load(0, notice.as_flattened_mut());
    let [start, length, seal_at, _] = notice.map(|word| u64::from_ne_bytes(word) as usize);
    let length = length.min(buffer.len()).min(MAX_BYTES);
    let from =
        [(start, length), (seal_at, found.len())].map(|(base, len)| RemoteIoVec { base, len });
    let into = &mut [&mut buffer[..length], &mut found].map(IoSliceMut::new);
    let is_whole = process_vm_readv(process, into, &from) == Ok(length + 8) && found == notice[3];
    let count = if is_whole { length } else { 0 };
    if !Claim::Claimed.turn_to(Claim::Over(count as u32), number, &progress.claim) {
        return 0;
    }
    if !is_whole {
        tracing::debug!("a peer's memory cannot be read, so long messages take two copies");
        progress.fetches.store(0, Relaxed);
    }
    count
}
