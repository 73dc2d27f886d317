//! The getter's end of a queue: the messages that have come, and the credit for those that rounds
//! have taken.

use std::collections::VecDeque;

use crate::vm::Message;
use crate::wire::{Amount, Malformed, Pool, Run};

/// A buffer beyond this is given back once so little comes between two times that it is empty.
const SMALL_BYTES: usize = 4 << 10;
const OVERRUN: Malformed = Malformed::Frame("more messages than its queue had room for");

#[derive(Debug, Default)]
pub(super) struct Intake {
    /// The first message, once a search has asked for it.
    head: Option<Message>,
    /// The short messages after that, as in a [`Run`], from `read` on.
    bytes: Vec<u8>,
    read: usize,
    /// The long ones, each with the number of messages that came before it.
    longs: VecDeque<(u64, Message)>,
    /// How many messages have come, and how many of those have been made the head.
    received: u64,
    unpacked: u64,
    held: Amount,
    /// What rounds have taken, and the putter has not been told of.
    owed: Amount,
}

impl Intake {
    #[inline]
    pub fn held(&self) -> Amount {
        self.held
    }

    #[inline]
    pub fn owed(&self) -> Amount {
        self.owed
    }

    pub fn settle(&mut self) -> Amount {
        std::mem::take(&mut self.owed)
    }

    /// Counts in `amount`, if the putter can have seen room for it after `before_last`.
    fn admit(
        &mut self,
        amount: Amount,
        before_last: Amount,
        room: Amount,
    ) -> Result<(), Malformed> {
        if !self.held.plus(self.owed).plus(before_last).is_below(room) {
            return Err(OVERRUN);
        }
        self.held = self.held.plus(amount);
        self.received += amount.messages;
        Ok(())
    }

    pub fn receive(&mut self, run: &Run, room: Amount) -> Result<(), Malformed> {
        self.admit(run.amount(), run.before_last(), room)?;
        if self.read > self.bytes.len() / 2 {
            let was_quiet = self.bytes.len() + run.bytes().len() <= SMALL_BYTES;
            self.bytes.drain(..std::mem::take(&mut self.read));
            if was_quiet {
                self.bytes.shrink_to(SMALL_BYTES.max(self.bytes.capacity() / 2));
            }
        }
        self.bytes.extend_from_slice(run.bytes());
        Ok(())
    }

    pub fn receive_long(&mut self, message: Message, room: Amount) -> Result<(), Malformed> {
        self.admit(Amount::of(message.len()), Amount::default(), room)?;
        self.longs.push_back((self.received - 1, message));
        Ok(())
    }

    /// The first message, which stays.
    #[inline]
    pub fn head(&mut self, pool: &mut Pool) -> Option<&Message> {
        if self.head.is_none() {
            self.head = self.unpack(pool);
        }
        self.head.as_ref()
    }

    /// The first message, which goes.
    #[inline]
    pub fn take(&mut self, pool: &mut Pool) -> Option<Message> {
        let message = self.head.take().or_else(|| self.unpack(pool))?;
        let amount = Amount::of(message.len());
        debug_assert!(self.held.minus(amount).is_some(), "each message was counted in");
        (self.held, self.owed) = (self.held.minus(amount)?, self.owed.plus(amount));
        Some(message)
    }

    #[inline]
    fn unpack(&mut self, pool: &mut Pool) -> Option<Message> {
        let message = if self.longs.front().is_some_and(|(before, _)| *before == self.unpacked) {
            self.longs.pop_front()?.1
        } else {
            let (first, rest) = Run::split_first(&self.bytes[self.read..])?;
            self.read = self.bytes.len() - rest.len();
            pool.copy(first)
        };
        self.unpacked += 1;
        Some(message)
    }
}
