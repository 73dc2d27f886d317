//! Numbers, text and lists, written to a buffer and read back with every length checked.

use bytes::{Buf, BufMut};
use integer_encoding::VarInt;

use crate::round::Predicate;

/// The longest text that is kept of what a peer sent.
const MAX_TEXT_CHARS: usize = 2000;
/// A predicate has at most one bit for each of this many words' worth of variables.
const MAX_PREDICATE_WORDS: usize = 1 << 16;

/// What is kept of a text for a person: it is short, and safe to print.
pub fn one_line(text: &str) -> String {
    text.chars().take(MAX_TEXT_CHARS).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// What a peer sent makes no sense.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Malformed {
    /// The stream does not begin as a connector's does.
    NotAConnector,
    /// It is of this version, which has no codec here.
    Version(u8),
    /// It holds a message longer than `max_message_bytes`.
    TooLong,
    /// It holds this.
    Frame(&'static str),
}

pub(in crate::wire) const TRUNCATED: Malformed = Malformed::Frame("a truncated frame");
const OUT_OF_RANGE: Malformed = Malformed::Frame("a number out of range");

pub(in crate::wire) trait Writer {
    fn number(&mut self, number: u64);
    /// A number that may be negative.
    fn difference(&mut self, difference: i64);
    fn id(&mut self, id: u64);
    fn text(&mut self, text: &str);
    fn predicate(&mut self, predicate: &Predicate);
    fn list<T>(&mut self, items: &[T], write: impl FnMut(&mut Self, &T));
}

#[inline(always)]
fn write_any(out: &mut Vec<u8>, number: impl VarInt) {
    let (start, mut buffer) = (out.len(), [0; 10]);
    let length = number.encode_var(&mut buffer);
    // A copy of a fixed length takes no call.
    out.extend_from_slice(&buffer);
    out.truncate(start + length);
}

fn write_long(out: &mut Vec<u8>, number: u64) {
    write_any(out, number);
}

impl Writer for Vec<u8> {
    #[inline(always)]
    fn number(&mut self, number: u64) {
        if number < 0x80 { self.push(number as u8) } else { write_long(self, number) }
    }

    #[inline(always)]
    fn difference(&mut self, difference: i64) {
        write_any(self, difference);
    }

    fn id(&mut self, id: u64) {
        self.put_u64(id);
    }

    fn text(&mut self, text: &str) {
        self.number(text.len() as u64);
        self.extend_from_slice(text.as_bytes());
    }

    #[inline(always)]
    fn predicate(&mut self, predicate: &Predicate) {
        self.number(predicate.word_count() as u64);
        if !predicate.is_empty() {
            predicate.words().for_each(|word| self.number(word));
        }
    }

    #[inline]
    fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        self.number(items.len() as u64);
        items.iter().for_each(|item| write(self, item));
    }
}

/// The unread part of a frame.
#[derive(Clone, Debug)]
pub(in crate::wire) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    /// A variable-length number that fits `N`.
    #[inline(always)]
    pub fn number<N: TryFrom<u64>>(&mut self) -> Result<N, Malformed> {
        let bits = |byte: u8| u64::from(byte & 0x7F);
        let (number, length) = match *self.0 {
            [a @ ..0x80, ..] => (bits(a), 1),
            // Epochs soon have two or three bytes.
            [a, b @ ..0x80, ..] => (bits(a) | bits(b) << 7, 2),
            [a, b, c @ ..0x80, ..] => (bits(a) | bits(b) << 7 | bits(c) << 14, 3),
            _ => u64::decode_var(self.0).ok_or(TRUNCATED)?,
        };
        self.0 = &self.0[length..];
        N::try_from(number).map_err(|_| OUT_OF_RANGE)
    }

    #[inline(always)]
    pub fn difference(&mut self) -> Result<i64, Malformed> {
        let (difference, length) = i64::decode_var(self.0).ok_or(TRUNCATED)?;
        self.0 = &self.0[length..];
        Ok(difference)
    }

    #[inline(always)]
    pub fn flag(&mut self) -> Result<bool, Malformed> {
        match self.number::<u8>()? {
            flag @ 0..=1 => Ok(flag == 1),
            _ => Err(OUT_OF_RANGE),
        }
    }

    pub fn id(&mut self) -> Result<u64, Malformed> {
        self.0.try_get_u64().map_err(|_| TRUNCATED)
    }

    /// The length of a list. Each item takes a byte at least, so it cannot outrun the frame.
    #[inline(always)]
    pub fn count(&mut self) -> Result<usize, Malformed> {
        let count = self.number()?;
        if count <= self.0.len() { Ok(count) } else { Err(TRUNCATED) }
    }

    /// A length, and so many bytes.
    #[inline(always)]
    pub fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.count()?;
        let (bytes, rest) = self.0.split_at(length);
        self.0 = rest;
        Ok(bytes)
    }

    /// A label, exactly as sent.
    pub fn label(&mut self) -> Result<&'a str, Malformed> {
        str::from_utf8(self.bytes()?).map_err(|_| Malformed::Frame("text that is not UTF-8"))
    }

    /// Text for a person, made safe to print.
    pub fn text(&mut self) -> Result<String, Malformed> {
        self.label().map(one_line)
    }

    #[inline(always)]
    pub fn predicate(&mut self) -> Result<Predicate, Malformed> {
        match self.count()? {
            0 => Ok(Predicate::default()),
            count => self.words(count),
        }
    }

    fn words(&mut self, count: usize) -> Result<Predicate, Malformed> {
        if count > MAX_PREDICATE_WORDS {
            return Err(Malformed::Frame("a predicate of too many variables"));
        }
        let mut failure = Ok(());
        let words = (0..count).map_while(|_| self.number().map_err(|e| failure = Err(e)).ok());
        let predicate = Predicate::from_words(words);
        failure.map(|()| predicate)
    }

    pub fn list<T>(
        &mut self,
        max_count: usize,
        mut read: impl FnMut(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        match self.count()? {
            count if count > max_count => Err(Malformed::Frame("a list that is too long")),
            count => (0..count).map(|_| read(self)).collect(),
        }
    }

    #[inline(always)]
    pub fn optional<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Option<T>, Malformed> {
        if self.flag()? { read(self).map(Some) } else { Ok(None) }
    }

    #[inline]
    pub fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    /// Fails if anything is left.
    #[inline]
    pub fn finish(self) -> Result<(), Malformed> {
        if self.0.is_empty() {
            Ok(())
        } else {
            Err(Malformed::Frame("a frame with bytes to spare"))
        }
    }
}
