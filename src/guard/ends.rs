//! A relay's two kinds of buffer: what a side has sent, and what it is to be sent.

use std::ops::{Add, Sub};

use super::direct::Lane;
use super::finder::RoundFinder;
use super::rules::Speaker;
use crate::framing::{BadFrame, Framer, Framing};
use crate::vm::Message;

/// A side is read until so much waits behind the frame on offer, so that its end is seen early.
const MAX_READ_AHEAD_BYTES: usize = 16 << 10;
/// The protocol may put on a port while less than this waits to be written.
const MAX_BACKLOG_BYTES: usize = 64 << 10;
/// An empty buffer larger than this is given back, so that idle conversations stay small.
const MAX_KEPT_BYTES: usize = 16 << 10;
const MAX_SPARE_BYTES: usize = 4 << 10;

/// How much has passed a port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Tally {
    frames: u64,
    bytes: u64,
}

impl Tally {
    fn count(&mut self, message: &[u8]) {
        self.frames += 1;
        self.bytes += message.len() as u64;
    }

    /// Whether this may be all of `other`, rewritten or cut up anew.
    fn covers(self, other: Tally) -> bool {
        self.frames == other.frames || self.bytes == other.bytes
    }
}

impl Add for Tally {
    type Output = Tally;

    fn add(self, other: Tally) -> Tally {
        Tally { frames: self.frames + other.frames, bytes: self.bytes + other.bytes }
    }
}

impl Sub for Tally {
    type Output = Tally;

    fn sub(self, part: Tally) -> Tally {
        Tally { frames: self.frames - part.frames, bytes: self.bytes - part.bytes }
    }
}

#[derive(Debug)]
enum Waiting {
    Stream(Framer),
    Datagram(Option<Message>),
}

#[derive(Debug)]
pub(super) struct Source {
    pub port: usize,
    pub has_ended: bool,
    pub taken: Tally,
    waiting: Waiting,
    /// The frame that the round finder has been given, and has not taken.
    offered: Option<Message>,
    /// The last two frames, for their buffers: a variable often still holds the later one. A pool
    /// would keep more than an idle conversation should.
    spares: [Option<Message>; 2],
}

fn refill(spare: Option<Message>, bytes: &[u8]) -> Message {
    let refilled = spare.and_then(|mut message| {
        bytes.clone_into(message.unique_mut()?);
        Some(message)
    });
    refilled.unwrap_or_else(|| bytes.into())
}

impl Source {
    pub fn new(port: usize, framing: Option<Framing>, max_message_bytes: usize) -> Source {
        let waiting = match framing {
            Some(framing) => Waiting::Stream(Framer::new(framing, max_message_bytes)),
            None => Waiting::Datagram(None),
        };
        Source {
            port,
            has_ended: false,
            taken: Tally::default(),
            waiting,
            offered: None,
            spares: [None, None],
        }
    }

    pub fn has_room(&self) -> bool {
        match &self.waiting {
            Waiting::Stream(framer) => {
                self.offered.is_none() || framer.pending().len() < MAX_READ_AHEAD_BYTES
            }
            Waiting::Datagram(next) => next.is_none(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.offered.is_none()
            && match &self.waiting {
                Waiting::Stream(framer) => framer.pending().is_empty(),
                Waiting::Datagram(next) => next.is_none(),
            }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        match &mut self.waiting {
            Waiting::Stream(framer) => framer.push(bytes),
            Waiting::Datagram(next) => *next = Some(bytes.into()),
        }
    }

    pub fn end(&mut self) {
        self.has_ended = true;
        if let Waiting::Stream(framer) = &mut self.waiting {
            framer.end();
        }
    }

    /// No more will come, and what there is of a last frame is not one.
    pub fn break_off(&mut self) {
        self.has_ended = true;
    }

    /// Gives the round finder the next frame if it has none, and tells whether it did.
    pub fn offer_frame(&mut self, finder: &mut RoundFinder) -> Result<bool, BadFrame> {
        if self.offered.is_some() {
            return Ok(false);
        }
        self.offered = match &mut self.waiting {
            Waiting::Stream(framer) => {
                framer.next_frame()?.map(|frame| refill(self.spares[0].take(), frame.message))
            }
            Waiting::Datagram(next) => next.take(),
        };
        if self.offered.is_none() && self.has_ended {
            // All that can be left is the part of a frame that came before a reset.
            self.waiting = Waiting::Datagram(None);
        }
        Ok(self.offered.clone().map(|frame| finder.offer(self.port, Some(frame))).is_some())
    }

    /// Moves to `sink` the frames that the protocol would pass on as they are, for as long as that is
    /// known and leaves it room. Tells whether there were any.
    #[inline]
    pub fn pass_known(
        &mut self,
        sink: &mut Sink,
        finder: &mut RoundFinder,
        from: Speaker,
        is_alone: bool,
    ) -> bool {
        let (Waiting::Stream(framer), None) = (&mut self.waiting, &self.offered) else {
            return false;
        };
        if framer.pending().is_empty() || sink.is_closed {
            return false;
        }
        let lane = Lane { from, input: self.port, output: sink.port, is_alone };
        let Some(mut shortcut) = finder.shortcut(lane) else { return false };
        let mut passed = Tally::default();
        let received = framer.take_while(sink.room_bytes().saturating_sub(1), |message| {
            let passes = shortcut.passes(message);
            if passes {
                passed.count(message);
            }
            passes
        });
        sink.push_unchecked(received);
        (self.taken, sink.put) = (self.taken + passed, sink.put + passed);
        passed.frames > 0
    }

    pub fn taken(&mut self) {
        if let Some(frame) = self.offered.take() {
            self.taken.count(&frame);
            self.spares =
                [self.spares[1].take(), (frame.len() <= MAX_SPARE_BYTES).then_some(frame)];
        }
    }

    pub fn drop_frame(&mut self) {
        self.offered = None;
    }

    /// Hands on, as it came, all of a stream that the protocol has not taken.
    pub fn pass_rest(&mut self, sink: &mut Sink) {
        if let Some(frame) = self.offered.take() {
            sink.push(&frame);
        }
        if let Waiting::Stream(framer) =
            std::mem::replace(&mut self.waiting, Waiting::Datagram(None))
        {
            sink.push_unchecked(framer.pending());
        }
    }
}

#[derive(Debug)]
pub(super) struct Sink {
    pub port: usize,
    pub put: Tally,
    /// The part of that which the protocol may have made up itself.
    pub answers: Tally,
    /// It is shut down once it is empty.
    pub is_ending: bool,
    pub is_closed: bool,
    /// The side that it has its bytes from was lost before it was shut down.
    pub is_cut_short: bool,
    /// A closed sink drops one message for each frame that the protocol takes. So the other
    /// direction goes on, and a component that always has something to put does not spin.
    pub may_discard: bool,
    framing: Option<Framing>,
    buffer: Vec<u8>,
    written: usize,
    /// The buffer holds a datagram, which may be empty.
    has_datagram: bool,
    /// The round finder knows that there is room.
    is_ready: bool,
}

impl Sink {
    pub fn new(port: usize, framing: Option<Framing>) -> Sink {
        Sink {
            port,
            put: Tally::default(),
            answers: Tally::default(),
            is_ending: false,
            is_closed: false,
            is_cut_short: false,
            may_discard: false,
            framing,
            buffer: Vec::new(),
            written: 0,
            has_datagram: false,
            is_ready: false,
        }
    }

    pub fn has_room(&self) -> bool {
        !self.has_datagram && self.room_bytes() > 0
    }

    fn room_bytes(&self) -> usize {
        MAX_BACKLOG_BYTES.saturating_sub(self.buffer.len() - self.written)
    }

    /// Whether all that was `taken` from the other side may have come out here.
    pub fn may_have_all(&self, taken: Tally) -> bool {
        self.put.covers(taken) || (self.put - self.answers).covers(taken)
    }

    /// Tells the round finder of room that it does not know of, and tells whether it did.
    pub fn offer_room(&mut self, finder: &mut RoundFinder) -> bool {
        let is_new = !self.is_ready && self.has_room() && (!self.is_closed || self.may_discard);
        if is_new {
            (self.is_ready, self.may_discard) = (true, false);
            finder.offer(self.port, None);
        }
        is_new
    }

    pub fn push(&mut self, message: &[u8]) {
        self.is_ready = false;
        self.put.count(message);
        // The limit on messages is below what a prefix can say, so there is no error.
        match self.framing.map(|framing| framing.prefix(message.len())) {
            Some(Ok(Some(prefix))) => self.push_unchecked(&prefix),
            Some(_) => {}
            None => self.has_datagram = !self.is_closed,
        }
        self.push_unchecked(message);
    }

    pub fn push_unchecked(&mut self, bytes: &[u8]) {
        if !self.is_closed {
            if self.written > 0 {
                self.buffer.drain(..std::mem::take(&mut self.written));
            }
            self.buffer.extend_from_slice(bytes);
        }
    }

    pub fn output(&self) -> Option<&[u8]> {
        (self.has_datagram || !self.buffer.is_empty()).then(|| &self.buffer[self.written..])
    }

    pub fn consume(&mut self, count: usize) {
        self.written += count;
        if self.has_datagram || self.written >= self.buffer.len() {
            self.clear();
        }
    }

    pub fn close(&mut self) {
        self.is_closed = true;
        self.clear();
    }

    pub fn poll_shutdown(&mut self) -> bool {
        let is_due = self.is_ending && !self.is_closed && self.output().is_none();
        self.is_closed |= is_due;
        is_due
    }

    fn clear(&mut self) {
        (self.written, self.has_datagram) = (0, false);
        self.buffer.clear();
        if self.buffer.capacity() > MAX_KEPT_BYTES {
            self.buffer = Vec::new();
        }
    }
}
