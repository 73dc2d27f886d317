//! What an outbox has written and the other end may not have had, so that it can be written again.

use std::collections::VecDeque;
use std::io::IoSlice;
use std::ops::Range;

use super::Outbox;
use crate::vm::Message;

/// An empty tape gives back its buffer beyond this.
const MAX_IDLE_BYTES: usize = 64 << 10;

/// The other end names a count of bytes that it cannot have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FalseCount;

#[derive(Debug)]
enum Piece {
    /// So many of [`Tape::frames`].
    Frames(usize),
    /// A part of a long message, which is not copied.
    Body(Message, Range<usize>),
}

/// A stretch of a link's bytes.
#[derive(Debug, Default)]
struct Tape {
    pieces: VecDeque<Piece>,
    frames: VecDeque<u8>,
    body_bytes: usize,
}

impl Tape {
    fn len(&self) -> usize {
        self.frames.len() + self.body_bytes
    }

    fn push_frames(&mut self, bytes: &[u8]) {
        self.frames.extend(bytes);
        match self.pieces.back_mut() {
            _ if bytes.is_empty() => {}
            Some(Piece::Frames(length)) => *length += bytes.len(),
            _ => self.pieces.push_back(Piece::Frames(bytes.len())),
        }
    }

    fn push_body(&mut self, message: &Message, part: Range<usize>) {
        self.body_bytes += part.len();
        match self.pieces.back_mut() {
            _ if part.is_empty() => {}
            Some(Piece::Body(last, range))
                if range.end == part.start && last.as_ptr() == message.as_ptr() =>
            {
                range.end = part.end;
            }
            _ => self.pieces.push_back(Piece::Body(message.clone(), part)),
        }
    }

    /// These bytes of `frames`, which may wrap round.
    fn frames(&self, Range { start, end }: Range<usize>) -> [&[u8]; 2] {
        let (first, second) = self.frames.as_slices();
        let split = first.len();
        let (from, to) = (start.saturating_sub(split), end.saturating_sub(split));
        [&first[start.min(split)..end.min(split)], &second[from..to]]
    }

    /// Takes off the first `count` bytes, and puts them at the end of `onto`.
    fn pop(&mut self, mut count: usize, mut onto: Option<&mut Tape>) {
        while let Some(piece) = self.pieces.front_mut().filter(|_| count > 0) {
            let (taken, left) = match piece {
                Piece::Frames(length) => {
                    let taken = count.min(*length);
                    *length -= taken;
                    let left = *length;
                    if let Some(onto) = &mut onto {
                        self.frames(0..taken).into_iter().for_each(|it| onto.push_frames(it));
                    }
                    self.frames.drain(..taken);
                    (taken, left)
                }
                Piece::Body(message, range) => {
                    let taken = count.min(range.len());
                    if let Some(onto) = &mut onto {
                        onto.push_body(message, range.start..range.start + taken);
                    }
                    range.start += taken;
                    self.body_bytes -= taken;
                    (taken, range.len())
                }
            };
            count -= taken;
            if left == 0 {
                self.pieces.pop_front();
            }
        }
        debug_assert_eq!(count, 0, "no more is taken off a tape than it holds");
        if self.frames.len() < MAX_IDLE_BYTES / 2 {
            self.frames.shrink_to(MAX_IDLE_BYTES);
        }
    }

    fn slices(&self) -> impl Iterator<Item = &[u8]> {
        let mut at = 0;
        self.pieces.iter().flat_map(move |piece| match piece {
            Piece::Frames(length) => {
                at += length;
                self.frames(at - length..at)
            }
            Piece::Body(message, range) => [&message[range.clone()], &[]],
        })
    }
}

/// In the order of the link's bytes: `written`, `again`, and then the outbox's own.
#[derive(Debug, Default)]
pub(super) struct Kept {
    /// `None` once nothing more will be written twice.
    written: Option<Tape>,
    again: Tape,
    /// What a new stream begins with. These are not the link's bytes, so they are not counted.
    lead_in: Vec<u8>,
}

impl Kept {
    /// Whether it has bytes that must go before the outbox's own.
    #[inline]
    pub fn goes_first(&self) -> bool {
        !self.lead_in.is_empty() || !self.again.pieces.is_empty()
    }

    pub fn slices<'a>(&'a self, slices: &mut [IoSlice<'a>]) -> usize {
        let all = std::iter::once(&self.lead_in[..]).chain(self.again.slices());
        let pairs = slices.iter_mut().zip(all.filter(|bytes| !bytes.is_empty()));
        pairs.map(|(slice, bytes)| *slice = IoSlice::new(bytes)).count()
    }
}

impl Outbox {
    /// From now on, what is written is kept until it is acknowledged.
    pub fn start_keeping(&mut self) {
        self.kept = Some(Box::new(Kept { written: Some(Tape::default()), ..Kept::default() }));
    }

    /// Ends that. What has yet to be written again still is.
    pub fn stop_keeping(&mut self) {
        self.kept.iter_mut().for_each(|kept| kept.written = None);
    }

    /// How many bytes of frames are kept, and how many of long messages.
    #[inline]
    pub fn kept_bytes(&self) -> (usize, usize) {
        let Some(Kept { written: Some(written), again, .. }) = self.kept.as_deref() else {
            return (0, 0);
        };
        (written.frames.len() + again.frames.len(), written.body_bytes + again.body_bytes)
    }

    /// The other end has had so many bytes. It may have said more before.
    pub fn acknowledge(&mut self, count: u64) -> Result<(), FalseCount> {
        let missing = self.sent.checked_sub(count).ok_or(FalseCount)?;
        if let Some(written) = self.kept.as_mut().and_then(|kept| kept.written.as_mut()) {
            written.pop((written.len() as u64).saturating_sub(missing) as usize, None);
        }
        Ok(())
    }

    /// Goes back to the byte after the first `count`, for a new stream whose handshake has
    /// `lead_in` left to write.
    pub fn rewind(&mut self, count: u64, mut lead_in: Outbox) -> Result<(), FalseCount> {
        self.acknowledge(count)?;
        let kept = self.kept.as_mut().ok_or(FalseCount)?;
        let written = kept.written.as_mut().filter(|it| it.len() as u64 == self.sent - count);
        let mut again = std::mem::take(written.ok_or(FalseCount)?);
        kept.again.pop(kept.again.len(), Some(&mut again));
        kept.again = again;
        kept.lead_in = lead_in.frames.split_off(lead_in.written);
        self.sent = count;
        Ok(())
    }

    /// Keeps the next `count` bytes, which have been written. Returns how many of them are the
    /// outbox's own.
    pub(super) fn keep(&mut self, count: usize) -> usize {
        let Some(kept) = &mut self.kept else { return count };
        if kept.goes_first() {
            let again = count - kept.lead_in.drain(..count.min(kept.lead_in.len())).len();
            kept.again.pop(again, kept.written.as_mut());
            self.sent += again as u64;
            return 0;
        }
        let Some(tape) = &mut kept.written else { return count };
        let (mut left, mut from, mut skipped) = (count, self.written, self.body_written);
        for (at, body) in &self.bodies {
            let frames = left.min(at - from);
            let part = (left - frames).min(body.len() - skipped);
            tape.push_frames(&self.frames[from..from + frames]);
            tape.push_body(body, skipped..skipped + part);
            left -= frames + part;
            if left == 0 {
                return count;
            }
            (from, skipped) = (*at, 0);
        }
        tape.push_frames(&self.frames[from..from + left]);
        count
    }
}
