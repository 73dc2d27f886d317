//! The reference queue, which shares nothing with the library's.

use std::collections::VecDeque;

/// What a message counts for beside its bytes.
const OVERHEAD_BYTES: usize = 8;

#[derive(Debug)]
pub struct Queue {
    pub messages: VecDeque<Vec<u8>>,
    pub length: usize,
    pub max_bytes: usize,
}

impl Queue {
    /// Takes what each end asks for, where 0 is no length. `None` if neither asks for a queue.
    pub fn new(lengths: [u32; 2], max_bytes: [u64; 2]) -> Option<Queue> {
        let length = lengths.into_iter().filter(|&length| length > 0).min()? as usize;
        let max_bytes = max_bytes[0].min(max_bytes[1]) as usize;
        Some(Queue { messages: VecDeque::new(), length, max_bytes })
    }

    pub fn has_room(&self) -> bool {
        let bytes: usize = self.messages.iter().map(|it| it.len() + OVERHEAD_BYTES).sum();
        self.messages.len() < self.length && bytes < self.max_bytes
    }
}
