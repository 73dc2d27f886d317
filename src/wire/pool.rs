//! Messages whose buffers are used again once nothing else holds them.

use std::collections::VecDeque;

use crate::vm::Message;

/// The longest message of each size class, and how many of that class are kept.
const CLASSES: [(usize, usize); 3] = [(256, 4096), (4 << 10, 256), (4 << 20, 4)];
/// How many of the oldest messages are looked at before a new one is made.
const MAX_PROBES: usize = 4;

/// Makes messages without allocating, in a steady round.
#[derive(Debug, Default)]
pub struct Pool {
    /// Oldest first.
    classes: [VecDeque<Message>; CLASSES.len()],
}

fn class_of(length: usize) -> Option<usize> {
    CLASSES.iter().position(|&(longest, _)| length <= longest)
}

impl Pool {
    /// A message with these bytes.
    #[inline]
    pub fn copy(&mut self, bytes: &[u8]) -> Message {
        let mut message = self.free(bytes.len()).unwrap_or_default();
        if let Some(buffer) = message.unique_mut() {
            bytes.clone_into(buffer);
        }
        debug_assert_eq!(message.len(), bytes.len(), "a buffer from the pool has no other holder");
        self.keep(&message);
        message
    }

    /// A message of this length that nothing else holds, to be filled and then given to `keep`.
    pub(super) fn blank(&mut self, length: usize) -> Message {
        let Some(mut message) = self.free(length) else { return vec![0; length].into() };
        if let Some(buffer) = message.unique_mut() {
            buffer.resize(length, 0);
        }
        message
    }

    #[inline]
    pub(super) fn keep(&mut self, message: &Message) {
        if let Some(class) = class_of(message.len()) {
            if self.classes[class].len() == CLASSES[class].1 {
                self.classes[class].pop_front();
            }
            self.classes[class].push_back(message.clone());
            debug_assert!(self.classes[class].len() <= CLASSES[class].1, "the pool is bounded");
        }
    }

    #[inline]
    fn free(&mut self, length: usize) -> Option<Message> {
        // A buffer is never much larger than its message, which may be held for long.
        let is_free =
            |message: &Message| message.sole_capacity().is_some_and(|it| it <= 4 * length + 256);
        let class = &mut self.classes[class_of(length)?];
        let place = class.iter().take(MAX_PROBES).position(is_free)?;
        if place == 0 { class.pop_front() } else { class.remove(place) }
    }
}
