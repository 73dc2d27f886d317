//! An application's alternative batches for one round.

use crate::vm::Message;

/// A put of a message, or a get, on a port handle.
pub type Operation = (usize, Option<Message>);

/// Batches of puts and gets. There is always at least one, and operations go to the last.
/// Whoever stages them checks their ports.
#[derive(Clone, Debug, Default)]
pub struct Offer {
    operations: Vec<Operation>,
    /// Where each batch but the last ends.
    ends: Vec<usize>,
}

impl Offer {
    /// One with these batches, unless there are none.
    pub fn of<'a>(batches: impl IntoIterator<Item = &'a [Operation]>) -> Option<Offer> {
        let mut offer = Offer::default();
        for batch in batches {
            offer.operations.extend_from_slice(batch);
            offer.next_batch();
        }
        offer.ends.pop().map(|_| offer)
    }

    /// A copy with the next of `messages` in each put, and an empty one once they have run out.
    pub fn refilled(&self, messages: impl IntoIterator<Item = Message>) -> Offer {
        let (mut copy, mut messages) = (self.clone(), messages.into_iter());
        let puts = copy.operations.iter_mut().filter_map(|(_, put)| put.as_mut());
        puts.for_each(|put| *put = messages.next().unwrap_or_default());
        copy
    }

    /// Adds a put to the last batch.
    #[inline]
    pub fn put(&mut self, port: usize, message: Message) {
        self.operations.push((port, Some(message)));
    }

    /// Adds a get to the last batch.
    #[inline]
    pub fn get(&mut self, port: usize) {
        self.operations.push((port, None));
    }

    /// Starts a new batch and returns its index.
    pub fn next_batch(&mut self) -> usize {
        self.ends.push(self.operations.len());
        self.ends.len()
    }

    /// Goes back to one empty batch.
    #[inline]
    pub fn clear(&mut self) {
        self.operations.clear();
        self.ends.clear();
    }

    /// How many batches there are.
    #[inline]
    pub fn batch_count(&self) -> usize {
        self.ends.len() + 1
    }

    /// The operations of one batch.
    #[inline]
    pub fn batch(&self, index: usize) -> &[Operation] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.operations[start..self.ends.get(index).copied().unwrap_or(self.operations.len())]
    }

    /// The operations of all batches.
    #[inline]
    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    /// The batches, in order.
    pub fn batches(&self) -> impl Iterator<Item = &[Operation]> {
        (0..self.batch_count()).map(|index| self.batch(index))
    }

    /// The length of all its messages together.
    pub fn bytes(&self) -> usize {
        self.operations.iter().flat_map(|(_, message)| message).map(|message| message.len()).sum()
    }
}
