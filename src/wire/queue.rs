//! What crosses a queue's link: runs of short messages one way, and amounts of credit the other.

use super::codec::bytes::{Malformed, Reader, Writer};

/// A longer message has a frame to itself, and is not copied.
pub const MAX_SHORT_BYTES: usize = 8 << 10;
/// What a message counts for in a queue, beside its bytes.
const MESSAGE_OVERHEAD_BYTES: u64 = 8;

/// So many messages, which count for so many bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Amount {
    /// How many there are.
    pub messages: u64,
    /// Their lengths, and a little for each.
    pub bytes: u64,
}

impl Amount {
    /// One message of this length.
    #[inline]
    pub fn of(length: usize) -> Amount {
        Amount { messages: 1, bytes: length as u64 + MESSAGE_OVERHEAD_BYTES }
    }

    /// Whether it is less than `bound`, both in messages and in bytes.
    #[inline]
    pub fn is_below(self, bound: Amount) -> bool {
        self.messages < bound.messages && self.bytes < bound.bytes
    }

    /// One of so many parts of it, rounded up.
    pub fn part(self, parts: u64) -> Amount {
        Amount { messages: self.messages.div_ceil(parts), bytes: self.bytes.div_ceil(parts) }
    }

    /// Both together.
    #[inline]
    pub fn plus(self, other: Amount) -> Amount {
        Amount { messages: self.messages + other.messages, bytes: self.bytes + other.bytes }
    }

    /// What is left without `other`, unless that is more.
    #[inline]
    pub fn minus(self, other: Amount) -> Option<Amount> {
        let messages = self.messages.checked_sub(other.messages)?;
        Some(Amount { messages, bytes: self.bytes.checked_sub(other.bytes)? })
    }
}

/// Short messages, each as its length and its bytes. It is well formed, and knows what it holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Run {
    bytes: Vec<u8>,
    amount: Amount,
    /// All but the last message.
    before_last: Amount,
}

impl Run {
    /// Adds a message of at most [`MAX_SHORT_BYTES`].
    #[inline]
    pub fn push(&mut self, message: &[u8]) {
        debug_assert!(message.len() <= MAX_SHORT_BYTES, "a long message has a frame to itself");
        self.bytes.number(message.len() as u64);
        self.bytes.extend_from_slice(message);
        self.count(message.len());
    }

    #[inline]
    fn count(&mut self, length: usize) {
        (self.before_last, self.amount) = (self.amount, self.amount.plus(Amount::of(length)));
    }

    /// Makes it empty, and keeps its buffer.
    #[inline]
    pub fn clear(&mut self) {
        let mut bytes = std::mem::take(&mut self.bytes);
        bytes.clear();
        *self = Run { bytes, ..Run::default() };
    }

    /// Its messages, as they are on the wire.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// What it holds.
    #[inline]
    pub fn amount(&self) -> Amount {
        self.amount
    }

    /// What it holds without its last message, which the queue must have had room for.
    pub fn before_last(&self) -> Amount {
        self.before_last
    }

    /// Replaces its messages by those in `bytes`, of which none may be longer than `limit`.
    pub(super) fn read(&mut self, bytes: &[u8], limit: usize) -> Result<(), Malformed> {
        self.clear();
        let mut reader = Reader(bytes);
        loop {
            match reader.bytes()?.len() {
                length if length > limit => return Err(Malformed::TooLong),
                length if length > MAX_SHORT_BYTES => {
                    return Err(Malformed::Frame("a long message among short ones"));
                }
                length => self.count(length),
            }
            if reader.0.is_empty() {
                self.bytes.extend_from_slice(bytes);
                return Ok(());
            }
        }
    }

    /// The first message of what is left of a run's bytes, and the rest.
    #[inline]
    pub fn split_first(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
        let mut reader = Reader(bytes);
        Some((reader.bytes().ok()?, reader.0))
    }
}
