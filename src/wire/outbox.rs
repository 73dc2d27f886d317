//! The bytes waiting to be written to one link.

mod kept;

use std::collections::VecDeque;
use std::io::IoSlice;

use super::codec::bytes::Writer;
use super::codec::forms::Forms;
use super::codec::{Place, Version};
use super::frame::{Decision, Epoch, Frame, Timing, Urgency};
use super::queue::Run;
use super::report::Header;
use super::{MAGIC, MAX_FRAME_BYTES, MAX_HANDSHAKE_BYTES, MAX_INLINE_BYTES, MAX_REMEMBERED};
use crate::round::{Letter, Summary, Var};
use crate::vm::Message;

/// A buffer that has grown beyond this is given back once it is written.
const MAX_IDLE_BYTES: usize = 256 << 10;
/// So is one beyond this, once so many writes in a row have needed no more.
const SMALL_BYTES: usize = 1 << 10;
const SMALL_WRITES: u32 = 8;

/// A frame is longer than the other end would read, and was not queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLong;

/// Frames, and between them the long messages, which are not copied.
#[derive(Debug, Default)]
pub struct Outbox {
    version: Version,
    frames: Vec<u8>,
    written: usize,
    /// Each long message, after so many bytes of `frames`.
    bodies: VecDeque<(usize, Message)>,
    body_written: usize,
    body_bytes: usize,
    small_writes: u32,
    /// How many bytes have been written in all.
    sent: u64,
    kept: Option<Box<kept::Kept>>,
    /// The long messages of this round, as the other end remembers them.
    remembered: Vec<Message>,
    /// The reports that the other end remembers.
    forms: Forms,
}

impl Frame {
    /// Whether the other end would read it before the handshake is over.
    pub(crate) fn fits_handshake(&self, version: Version) -> bool {
        let mut bytes = Vec::new();
        version.write(self, &mut bytes);
        bytes.len() <= MAX_HANDSHAKE_BYTES
    }
}

impl Outbox {
    /// The version that frames are written in: the first, unless another was set.
    pub fn version(&self) -> Version {
        self.version
    }

    /// Sets the version, before the preface.
    pub fn set_version(&mut self, version: Version) {
        self.version = version;
    }

    /// Whether everything has been written.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.frames.is_empty() && self.kept.as_ref().is_none_or(|kept| !kept.goes_first())
    }

    /// How many bytes of frames wait, and how many of long messages.
    #[inline]
    pub fn backlog(&self) -> (usize, usize) {
        (self.frames.len() - self.written, self.body_bytes - self.body_written)
    }

    /// What is to be written, if that is all in one piece.
    #[inline]
    pub fn only_slice(&self) -> Option<&[u8]> {
        (self.bodies.is_empty() && self.kept.is_none()).then(|| &self.frames[self.written..])
    }

    /// The place among [`Outbox::slices`] of the next long message, if that is lent.
    #[inline]
    pub fn lent_slice(&self) -> Option<usize> {
        let (at, body) = self.bodies.front()?;
        let is_next = self.kept.as_ref().is_none_or(|kept| !kept.goes_first());
        (is_next && body.is_lent()).then_some(usize::from(self.written < *at))
    }

    /// Fills `slices` with what is to be written next, and returns how many it used.
    #[inline]
    pub fn slices<'a>(&'a self, slices: &mut [IoSlice<'a>]) -> usize {
        if let Some(kept) = self.kept.as_ref().filter(|kept| kept.goes_first()) {
            return kept.slices(slices);
        }
        let (mut count, mut from, mut skipped) = (0, self.written, self.body_written);
        let mut add = |bytes: &'a [u8]| {
            if let (Some(slice), false) = (slices.get_mut(count), bytes.is_empty()) {
                *slice = IoSlice::new(bytes);
                count += 1;
            }
            count < slices.len()
        };
        for (at, body) in &self.bodies {
            if !(add(&self.frames[from..*at]) && add(&body[skipped..])) {
                return count;
            }
            (from, skipped) = (*at, 0);
        }
        add(&self.frames[from..]);
        count
    }

    /// Drops the first `count` bytes, which have been written.
    #[inline]
    pub fn consume(&mut self, mut count: usize) {
        if self.kept.is_some() {
            count = self.keep(count);
        }
        self.sent += count as u64;
        debug_assert!(count <= self.backlog().0 + self.backlog().1, "only what waits is written");
        while let Some((at, body)) = self.bodies.front() {
            let frames = count.min(at - self.written);
            let part = (count - frames).min(body.len() - self.body_written);
            self.written += frames;
            self.body_written += part;
            count -= frames + part;
            if self.body_written < body.len() {
                break;
            }
            self.body_bytes -= body.len();
            self.body_written = 0;
            self.bodies.pop_front();
        }
        self.written = (self.written + count).min(self.frames.len());
        if self.written == self.frames.len() && self.bodies.is_empty() {
            self.small_writes =
                if self.written > SMALL_BYTES { 0 } else { self.small_writes.saturating_add(1) };
            self.frames.clear();
            self.frames.shrink_to(if self.small_writes < SMALL_WRITES {
                MAX_IDLE_BYTES
            } else {
                SMALL_BYTES
            });
            self.written = 0;
        } else if self.written > MAX_IDLE_BYTES.max(self.frames.len() / 2) && self.bodies.is_empty()
        {
            self.frames.drain(..self.written);
            self.written = 0;
        }
        #[cfg(debug_assertions)]
        self.check_invariants();
    }

    #[cfg(debug_assertions)]
    fn check_invariants(&self) {
        assert!(self.written <= self.frames.len(), "what is written was queued");
        assert!(self.remembered.len() <= MAX_REMEMBERED, "the other end can remember as many");
        match (self.bodies.front(), self.bodies.back()) {
            (Some((first, body)), Some((last, _))) => {
                assert!(self.written <= *first, "no frame overtakes a long message");
                assert!(*last <= self.frames.len(), "a long message follows its frame");
                assert!(self.body_written < body.len(), "one that is written is dropped");
                assert!(self.body_written == 0 || self.written == *first, "its frame went first");
            }
            _ => assert_eq!((self.body_bytes, self.body_written), (0, 0), "no long message waits"),
        }
    }

    /// Queues the magic bytes and the version, with which a link begins.
    pub fn preface(&mut self) {
        self.frames.extend(MAGIC);
        self.frames.push(self.version as u8);
    }

    /// Queues a frame that may be of any length.
    pub fn try_push(&mut self, frame: &Frame) -> Result<(), TooLong> {
        let version = self.version;
        self.frame(|out| version.write(frame, out))?;
        if let Frame::QueuedLong(_, message) = frame {
            self.follow_with(message);
        }
        Ok(())
    }

    /// Queues a frame of a kind that is short. One that is not, for a huge text, is dropped.
    pub fn push(&mut self, frame: &Frame) {
        if self.try_push(frame).is_err() {
            tracing::warn!("a frame was too long to send");
        }
    }

    /// Queues an `elaborate` from parts that stay the caller's.
    #[inline]
    pub fn elaborate(
        &mut self,
        epoch: Epoch,
        header: &Header,
        summary: &Summary,
    ) -> Result<(), TooLong> {
        let version = self.version;
        self.frame(|out| version.write_elaborate(out, epoch, header, summary))
    }

    /// Queues a report that is likely to come again, for a peer that knows of forms. Summaries with
    /// the same `stamp` must differ only in their waits. If it is not one that can be remembered,
    /// this does nothing and returns `false`.
    #[inline]
    pub fn elaborate_again(
        &mut self,
        (epoch, stamp): (Epoch, u64),
        header: &Header,
        summary: &Summary,
    ) -> bool {
        let mut forms = std::mem::take(&mut self.forms);
        let is_queued = (forms.find(stamp, header, summary))
            .map(|target| self.short_frame(|out| target.write(out, epoch, header, summary)))
            .is_some();
        self.forms = forms;
        is_queued
    }

    /// Queues a `propose` likewise.
    #[inline]
    pub fn propose(
        &mut self,
        head: (Epoch, Urgency),
        header: &Header,
        summary: &Summary,
    ) -> Result<(), TooLong> {
        let version = self.version;
        self.frame(|out| version.write_propose(out, head, header, summary))
    }

    /// Queues a `decided` likewise.
    #[inline]
    pub fn decided(&mut self, epoch: Epoch, decision: &Decision) {
        let version = self.version;
        self.short_frame(|out| version.write_decided(out, epoch, decision));
    }

    /// Queues a payload. The other end remembers long messages of up to `memory_bytes` in all.
    #[inline]
    pub fn payload(
        &mut self,
        epoch: Epoch,
        letter: &Letter<'_>,
        timing: Timing,
        memory_bytes: usize,
    ) {
        let (version, message) = (self.version, letter.message);
        let write =
            |out: &mut Vec<u8>, place| version.write_payload(out, (epoch, timing), letter, place);
        if message.len() <= MAX_INLINE_BYTES {
            self.short_frame(|out| write(out, Place::Inline(message)));
        } else if let Some(index) = self.remembered.iter().position(|known| known == message) {
            self.short_frame(|out| write(out, Place::Repeated(index)));
        } else {
            let held: usize = self.remembered.iter().map(|known| known.len()).sum();
            if self.remembered.len() == MAX_REMEMBERED || held + message.len() > memory_bytes {
                self.remembered.clear();
            }
            let place =
                if self.remembered.is_empty() { Place::FollowsFirst } else { Place::Follows };
            self.short_frame(|out| write(out, place(message.len())));
            self.remembered.push(message.clone());
            self.follow_with(message);
        }
    }

    /// Has a long message follow the last frame.
    fn follow_with(&mut self, message: &Message) {
        self.body_bytes += message.len();
        self.bodies.push_back((self.frames.len(), message.clone()));
    }

    /// Queues a `queued` whose run stays the caller's.
    #[inline]
    pub fn queued(&mut self, var: Var, run: &Run) {
        let version = self.version;
        self.short_frame(|out| version.write_queued(out, var, run));
    }

    /// Forgets the long messages of a round that has committed.
    #[inline]
    pub fn forget(&mut self) {
        self.remembered.clear();
    }

    #[inline]
    fn short_frame(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let queued = self.frame(write);
        debug_assert!(queued.is_ok(), "a payload's frame and a decision always fit");
    }

    /// Most frames are short, so one byte is left for the length, and more are made if need be.
    #[inline]
    fn frame(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> Result<(), TooLong> {
        let start = self.frames.len();
        self.frames.push(0);
        write(&mut self.frames);
        let length = self.frames.len() - start - 1;
        debug_assert!(length > 0, "every frame has a tag");
        if length < 0x80 {
            self.frames[start] = length as u8;
        } else if length <= MAX_FRAME_BYTES {
            let end = self.frames.len();
            self.frames.number(length as u64);
            let extra = self.frames.len() - end;
            self.frames[start..].rotate_right(extra);
            self.frames.remove(start + extra);
        } else {
            self.frames.truncate(start);
            return Err(TooLong);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vm::Loan;

    static LENT: [u8; 10_000] = [1; _];

    /// Where each slice that is said to be lent begins, as the outbox is written in pieces.
    fn lent_starts(outbox: &mut Outbox) -> Vec<*const u8> {
        let mut starts = Vec::new();
        while !outbox.is_empty() {
            let mut slices = [IoSlice::new(&[]); 8];
            outbox.slices(&mut slices);
            starts.extend(outbox.lent_slice().map(|place| slices[place].as_ptr()));
            let count = slices[0].len().min(6000);
            outbox.consume(count);
        }
        starts
    }

    #[test]
    #[allow(unsafe_code)]
    fn only_the_lent_message_is_named_whatever_is_written_before_or_after_it() {
        // SAFETY: the bytes are static.
        let loan = unsafe { Loan::new(LENT[..].into(), None) };
        let (lent, copied) = (loan.message(), &Message::from(vec![2; 200_000]));
        let expected = [LENT.as_ptr(), LENT.as_ptr(), LENT[6000..].as_ptr()];
        let push = |outbox: &mut Outbox, message: &Message| {
            outbox.push(&Frame::QueuedLong(Var(0), message.clone()));
        };
        let mut outbox = Outbox { version: Version::V2, ..Outbox::default() };
        outbox.start_keeping();
        [copied, lent, copied].into_iter().for_each(|message| push(&mut outbox, message));
        assert_eq!(lent_starts(&mut outbox), expected);
        outbox.rewind(0, Outbox::default()).unwrap();
        push(&mut outbox, lent);
        assert_eq!(lent_starts(&mut outbox), expected);
    }
}
