//! Turns one link's bytes, however they are split, into frames. Every length is checked before
//! anything is allocated for it.

use integer_encoding::VarInt;

use super::codec::bytes::{Malformed, Reader, TRUNCATED};
use super::codec::{Place, Queued, Spares, Version};
use super::frame::{Decision, Epoch, Frame, Payload};
use super::pool::Pool;
use super::queue::{MAX_SHORT_BYTES, Run};
use super::report::Report;
use super::{MAGIC, MAX_REMEMBERED};
use crate::round::{Var, link_budget_bytes};
use crate::vm::Message;

/// The bytes of the longest frame's length.
const MAX_LENGTH_BYTES: usize = 4;
/// A buffer that has grown beyond this is given back after its frame.
const MAX_IDLE_BYTES: usize = 1 << 10;
/// A frame is empty, or longer than its bound.
pub const IMPOSSIBLE_LENGTH: Malformed = Malformed::Frame("a frame of an impossible length");

/// What the other end may send at this point.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// The longest frame.
    pub frame_bytes: usize,
    /// The longest message.
    pub message_bytes: usize,
}

/// The frame that a long message follows.
#[derive(Debug)]
enum Head {
    Payload(Payload),
    Queued(Var),
}

/// A long message of which a part has come.
#[derive(Debug)]
struct Body {
    head: Head,
    buffer: Message,
    filled: usize,
}

/// The long messages: the one being read, and those that may be repeated.
#[derive(Debug, Default)]
struct Bodies {
    reading: Option<Body>,
    remembered: Vec<Message>,
    last_epoch: Epoch,
}

/// A link's decoder.
#[derive(Debug, Default)]
pub struct Inbox {
    magic_read: usize,
    /// `None` until the preface has been read.
    version: Option<Version>,
    /// A frame that came in pieces, with its length.
    partial: Vec<u8>,
    bodies: Bodies,
    spares: Spares,
    spare_run: Run,
}

/// The length of the length, and of the whole frame with it.
#[inline]
fn measure(bytes: &[u8], bounds: Bounds) -> Result<Option<(usize, usize)>, Malformed> {
    let head = &bytes[..bytes.len().min(MAX_LENGTH_BYTES)];
    match u64::decode_var(head) {
        Some((length, size)) if (1..=bounds.frame_bytes as u64).contains(&length) => {
            Ok(Some((size, size + length as usize)))
        }
        None if head.len() < MAX_LENGTH_BYTES => Ok(None),
        _ => Err(IMPOSSIBLE_LENGTH),
    }
}

impl Inbox {
    /// Takes from `input` up to the end of the next frame. `None` means that more may be needed:
    /// call again while `input` is not empty.
    #[inline]
    pub fn next(
        &mut self,
        input: &mut &[u8],
        bounds: Bounds,
        pool: &mut Pool,
    ) -> Result<Option<Frame>, Malformed> {
        let Some(version) = self.version else { return self.read_preface(input).map(|()| None) };
        if let Some(buffer) = self.large_buffer() {
            let count = buffer.len().min(input.len());
            buffer[..count].copy_from_slice(&input[..count]);
            *input = &input[count..];
            return Ok(self.filled(count, pool));
        }
        let frame = match measure(input, bounds) {
            Ok(Some((start, end))) if self.partial.is_empty() && end <= input.len() => {
                let (frame, rest) = input.split_at(end);
                *input = rest;
                &frame[start..]
            }
            _ => match self.gather(input, bounds)? {
                Some(start) => &self.partial[start..],
                None => return Ok(None),
            },
        };
        debug_assert!(frame.len() <= bounds.frame_bytes, "no frame is longer than its bound");
        let frame = match frame.split_first().ok_or(TRUNCATED)? {
            (&tag, body) if version.is_payload(tag) => {
                self.bodies.payload(version, Reader(body), bounds, pool)
            }
            (&tag, body) if version.is_queued(tag) => {
                let (var, content) = version.read_queued(tag, Reader(body))?;
                match content {
                    Queued::Short(bytes) => {
                        let mut run = std::mem::take(&mut self.spare_run);
                        run.read(bytes, bounds.message_bytes)?;
                        Ok(Some(Frame::Queued(var, run)))
                    }
                    Queued::Long(length) => {
                        self.bodies.queued(var, length, bounds, pool).map(|()| None)
                    }
                }
            }
            (&tag, body) => version.read(tag, Reader(body), &mut self.spares).map(Some),
        };
        if !self.partial.is_empty() {
            self.partial.clear();
            self.partial.shrink_to(MAX_IDLE_BYTES);
        }
        frame
    }

    /// The version that the other end speaks, once it has said so.
    pub fn version(&self) -> Option<Version> {
        self.version
    }

    /// Takes back a report that has been dealt with, to read the next one into.
    #[inline]
    pub fn recycle_report(&mut self, mut report: Box<Report>) {
        // A plain one holds on to nothing, and is likely to be of the form of the next.
        if !report.summary.is_plain() {
            report.summary.clear();
        }
        self.spares.report = Some(report);
    }

    /// The same for a decision.
    #[inline]
    pub fn recycle_decision(&mut self, decision: Decision) {
        self.spares.choices = decision.choices;
    }

    /// The same for a run.
    #[inline]
    pub fn recycle_run(&mut self, run: Run) {
        self.spare_run = run;
    }

    fn read_preface(&mut self, input: &mut &[u8]) -> Result<(), Malformed> {
        let Some((&byte, rest)) = input.split_first() else { return Ok(()) };
        match MAGIC.get(self.magic_read) {
            Some(&expected) if byte != expected => return Err(Malformed::NotAConnector),
            Some(_) => self.magic_read += 1,
            None => self.version = Some(Version::from_byte(byte).ok_or(Malformed::Version(byte))?),
        }
        *input = rest;
        Ok(())
    }

    /// Adds to `partial`. Once that is a whole frame, where its body starts.
    fn gather(&mut self, input: &mut &[u8], bounds: Bounds) -> Result<Option<usize>, Malformed> {
        loop {
            let wanted = match measure(&self.partial, bounds)? {
                Some((start, end)) if end <= self.partial.len() => {
                    debug_assert_eq!(end, self.partial.len(), "nothing of the next frame is taken");
                    return Ok(Some(start));
                }
                Some((_, end)) => end - self.partial.len(),
                None => 1,
            };
            if input.is_empty() {
                return Ok(None);
            }
            let (piece, rest) = input.split_at(wanted.min(input.len()));
            self.partial.extend_from_slice(piece);
            *input = rest;
        }
    }

    /// What is missing of the long message being read, so that a driver can read straight into it.
    #[inline]
    pub fn large_buffer(&mut self) -> Option<&mut [u8]> {
        let Body { buffer, filled, .. } = self.bodies.reading.as_mut()?;
        let buffer = buffer.unique_mut();
        debug_assert!(buffer.is_some(), "nothing else holds a message that is being read");
        buffer.map(|buffer| &mut buffer[*filled..])
    }

    /// Notes that so many bytes of [`Inbox::large_buffer`] were filled.
    pub fn filled(&mut self, count: usize, pool: &mut Pool) -> Option<Frame> {
        let Body { buffer, filled, .. } = self.bodies.reading.as_mut()?;
        *filled += count;
        debug_assert!(*filled <= buffer.len(), "a driver fills no more than it was given");
        if *filled < buffer.len() {
            return None;
        }
        let Body { head, buffer: message, .. } = self.bodies.reading.take()?;
        pool.keep(&message);
        let head = match head {
            Head::Payload(head) => head,
            Head::Queued(var) => return Some(Frame::QueuedLong(var, message)),
        };
        self.bodies.remembered.push(message.clone());
        debug_assert!(self.bodies.remembered.len() <= MAX_REMEMBERED, "room was checked first");
        Some(Frame::Payload(Payload { message: Some(message), ..head }))
    }

    /// Forgets the long messages of a round that committed in `epoch`, unless the other end has
    /// begun the next already.
    #[inline]
    pub fn forget(&mut self, epoch: Epoch) {
        if self.bodies.last_epoch <= epoch {
            self.bodies.remembered.clear();
        }
    }
}

impl Bodies {
    fn queued(
        &mut self,
        var: Var,
        length: usize,
        bounds: Bounds,
        pool: &mut Pool,
    ) -> Result<(), Malformed> {
        let head = Head::Queued(var);
        match length {
            0..=MAX_SHORT_BYTES => return Err(Malformed::Frame("a short message as a long one")),
            _ if length > bounds.message_bytes => return Err(Malformed::TooLong),
            _ => self.reading = Some(Body { head, buffer: pool.blank(length), filled: 0 }),
        }
        Ok(())
    }

    #[inline]
    fn payload(
        &mut self,
        version: Version,
        reader: Reader<'_>,
        bounds: Bounds,
        pool: &mut Pool,
    ) -> Result<Option<Frame>, Malformed> {
        debug_assert!(self.reading.is_none(), "no frame begins inside a long message");
        let (mut payload, place) = version.read_payload(reader)?;
        let check = |length| {
            if length <= bounds.message_bytes { Ok(length) } else { Err(Malformed::TooLong) }
        };
        match place {
            Place::Inline(message) => {
                check(message.len())?;
                payload.message = Some(pool.copy(message));
            }
            Place::Repeated(index) => payload.message = self.remembered.get(index).cloned(),
            Place::Follows(length) | Place::FollowsFirst(length) => {
                check(length)?;
                if let Place::FollowsFirst(_) = place {
                    self.remembered.clear();
                }
                let held: usize = self.remembered.iter().map(|message| message.len()).sum();
                let has_room = self.remembered.len() < MAX_REMEMBERED
                    && held.saturating_add(length) <= link_budget_bytes(bounds.message_bytes) / 4;
                if length == 0 || !has_room {
                    return Err(Malformed::Frame("more long messages than can be remembered"));
                }
                self.last_epoch = payload.epoch;
                let head = Head::Payload(payload);
                self.reading = Some(Body { head, buffer: pool.blank(length), filled: 0 });
                return Ok(None);
            }
        }
        Ok(Some(Frame::Payload(payload)))
    }
}
