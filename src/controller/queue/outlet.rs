//! The putter's end of a queue: how full it is, and the messages that wait to go in one write.

use crate::wire::{Amount, Malformed, Run};

#[derive(Debug, Default)]
pub(super) struct Outlet {
    pub gathered: Run,
    /// All that was put, gathered or not, and that no credit has come for.
    held: Amount,
}

impl Outlet {
    #[inline]
    pub fn held(&self) -> Amount {
        self.held
    }

    #[inline]
    pub fn count(&mut self, length: usize) {
        self.held = self.held.plus(Amount::of(length));
    }

    pub fn credit(&mut self, amount: Amount) -> Result<(), Malformed> {
        let sent = self.held.minus(self.gathered.amount());
        // Bytes without a message would be a queue that is full and empty at once.
        let left = sent.and_then(|sent| sent.minus(amount));
        let left = left.filter(|left| (left.messages == 0) == (left.bytes == 0));
        let left = left.ok_or(Malformed::Frame("credit for messages that it was not sent"))?;
        self.held = left.plus(self.gathered.amount());
        Ok(())
    }
}
