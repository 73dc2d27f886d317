//! Cuts a plain byte stream into messages. It does no IO: the caller reads, and pushes the bytes.

const PREFIX_BYTES: usize = 4;
/// A buffer that a long frame has grown beyond this is given back once it is empty.
const MAX_KEPT_BYTES: usize = 256 << 10;

/// How a plain TCP stream is cut into messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Framing {
    /// A line, with its line end.
    Line,
    /// A big-endian 32-bit length, then that many bytes.
    U32,
    /// Bytes as they come.
    #[default]
    Chunk,
}

/// One message of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FramedMessage<'a> {
    /// What a component reads: a line with its line end, but nothing of a length prefix.
    pub message: &'a [u8],
    /// The bytes as they came.
    pub received: &'a [u8],
}

/// Why a stream has no more frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadFrame {
    /// The next message is longer than this limit.
    #[error("a frame longer than max_message_bytes ({0})")]
    TooLong(usize),
    /// The stream ended before the length that a prefix promised.
    #[error("a frame that the end of the stream cut short")]
    CutShort,
}

/// The bytes of one direction of a stream that have not been cut into frames yet.
///
/// A caller that pushes only when [`Framer::next_frame`] has given `None` never makes it hold more
/// than the longest message and one push.
#[derive(Debug)]
pub struct Framer {
    framing: Framing,
    max_message_bytes: usize,
    buffer: Vec<u8>,
    /// Where the next frame starts.
    start: usize,
    /// So many bytes from `start` are known to hold no line end.
    scanned: usize,
    has_ended: bool,
}

impl Framer {
    /// At the start of a stream.
    pub fn new(framing: Framing, max_message_bytes: usize) -> Framer {
        let buffer = Vec::new();
        Framer { framing, max_message_bytes, buffer, start: 0, scanned: 0, has_ended: false }
    }

    /// Adds the bytes that came next.
    pub fn push(&mut self, bytes: &[u8]) {
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.buffer.extend_from_slice(bytes);
    }

    /// No more bytes will come, so a last line needs no line end.
    pub fn end(&mut self) {
        self.has_ended = true;
    }

    /// Whether [`Framer::end`] has been called.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// The bytes that are in no frame given so far.
    pub fn pending(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// Takes the next frame, if all of it is there. An error takes nothing, and so repeats.
    pub fn next_frame(&mut self) -> Result<Option<FramedMessage<'_>>, BadFrame> {
        if self.pending().is_empty() {
            if self.buffer.capacity() > MAX_KEPT_BYTES {
                (self.buffer, self.start) = (Vec::new(), 0);
            }
            return Ok(None);
        }
        let Some((prefix_bytes, message_bytes)) = self.measure()? else { return Ok(None) };
        let received = &self.buffer[self.start..][..prefix_bytes + message_bytes];
        (self.start, self.scanned) = (self.start + received.len(), 0);
        Ok(Some(FramedMessage { message: &received[prefix_bytes..], received }))
    }

    /// Takes whole frames, of no more than `max_bytes` together, for as long as `accepts` does their
    /// messages. Gives their bytes as they came.
    #[inline]
    pub fn take_while(
        &mut self,
        max_bytes: usize,
        mut accepts: impl FnMut(&[u8]) -> bool,
    ) -> &[u8] {
        let first = self.start;
        while !self.pending().is_empty()
            && let Ok(Some((prefix_bytes, message_bytes))) = self.measure()
            && let end = self.start + prefix_bytes + message_bytes
            && end - first <= max_bytes
            && accepts(&self.buffer[self.start + prefix_bytes..end])
        {
            (self.start, self.scanned) = (end, 0);
        }
        &self.buffer[first..self.start]
    }

    /// The lengths of the next frame's prefix and message, if all of it is there.
    #[inline]
    fn measure(&mut self) -> Result<Option<(usize, usize)>, BadFrame> {
        let (bytes, limit) = (&self.buffer[self.start..], self.max_message_bytes);
        let (prefix_bytes, length, is_whole) = match self.framing {
            Framing::Chunk => (0, bytes.len().min(limit.max(1)), true),
            Framing::Line => match memchr::memchr(b'\n', &bytes[self.scanned..]) {
                Some(at) => (0, self.scanned + at + 1, true),
                None => {
                    self.scanned = bytes.len();
                    (0, bytes.len(), self.has_ended)
                }
            },
            Framing::U32 => match bytes.split_first_chunk::<PREFIX_BYTES>() {
                Some((prefix, rest)) => {
                    let length = u32::from_be_bytes(*prefix) as usize;
                    (PREFIX_BYTES, length, rest.len() >= length)
                }
                None => (PREFIX_BYTES, 0, false),
            },
        };
        match is_whole {
            _ if length > limit => Err(BadFrame::TooLong(limit)),
            true => Ok(Some((prefix_bytes, length))),
            false if self.has_ended => Err(BadFrame::CutShort),
            false => Ok(None),
        }
    }
}

impl Framing {
    /// What is written before a message of `length` bytes. Only `u32` has anything: a line is
    /// written as it is, with the line end that it has.
    pub fn prefix(self, length: usize) -> Result<Option<[u8; PREFIX_BYTES]>, BadFrame> {
        match (self, u32::try_from(length)) {
            (Framing::U32, Ok(length)) => Ok(Some(length.to_be_bytes())),
            (Framing::U32, Err(_)) => Err(BadFrame::TooLong(u32::MAX as usize)),
            _ => Ok(None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The messages of `stream` when it comes `step` bytes at a time, and how it ended.
    fn cut(framing: Framing, stream: &[u8], step: usize) -> (Vec<String>, Option<BadFrame>) {
        let (mut framer, mut pieces) = (Framer::new(framing, 5), stream.chunks(step));
        let (mut messages, mut received) = (Vec::new(), Vec::new());
        let trouble = loop {
            match framer.next_frame() {
                Ok(Some(frame)) => {
                    messages.push(String::from_utf8_lossy(frame.message).into_owned());
                    received.extend_from_slice(frame.received);
                }
                Ok(None) => match pieces.next() {
                    Some(piece) => framer.push(piece),
                    None if framer.has_ended() => break None,
                    None => framer.end(),
                },
                Err(bad) => break Some(bad),
            }
        };
        assert!(stream.starts_with(&[&received, framer.pending()].concat()));
        (messages, trouble)
    }

    #[test]
    fn frames_are_the_same_however_the_bytes_arrive() {
        let too_long = Some(BadFrame::TooLong(5));
        type Case = (Framing, &'static [u8], &'static [&'static str], Option<BadFrame>);
        let cases: [Case; 7] = [
            (Framing::Line, b"a\r\n\nfour\nlast!", &["a\r\n", "\n", "four\n", "last!"], None),
            (Framing::Line, b"a\nfive!\n", &["a\n"], too_long),
            (Framing::Line, b"endless", &[], too_long),
            (Framing::U32, b"\0\0\0\0\0\0\0\x05hello", &["", "hello"], None),
            (Framing::U32, b"\0\0\0\x01a\xff\xff\xff\xff", &["a"], too_long),
            (Framing::U32, b"\0\0\0\x02a", &[], Some(BadFrame::CutShort)),
            (Framing::U32, b"\0\0", &[], Some(BadFrame::CutShort)),
        ];
        for (framing, stream, messages, trouble) in cases {
            for step in 1..=stream.len() {
                let found = cut(framing, stream, step);
                assert!(found.0 == messages && found.1 == trouble, "{found:?} in steps of {step}");
            }
        }
    }

    #[test]
    fn chunks_are_cut_to_the_limit() {
        assert_eq!(cut(Framing::Chunk, b"abcdefgh", 7).0, ["abcde", "fg", "h"]);
    }
}
