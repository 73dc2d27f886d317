//! Reads what peers write to one another, with the library's own decoder.

use std::collections::BTreeMap;

use reowolf::internals::wire::{Bounds, Frame, Inbox, Pool};

use super::{End, Written};

const BOUNDS: Bounds = Bounds { frame_bytes: 1 << 24, message_bytes: 1 << 24 };

#[derive(Default)]
pub struct Wiretap {
    inboxes: BTreeMap<End, Inbox>,
    pool: Pool,
}

impl Wiretap {
    /// The frames that this write completes.
    pub fn frames(&mut self, written: &Written) -> Vec<Frame> {
        let inbox = self.inboxes.entry(written.stream).or_default();
        let (mut bytes, mut frames) = (&written.bytes[..], Vec::new());
        while !bytes.is_empty() {
            frames.extend(inbox.next(&mut bytes, BOUNDS, &mut self.pool).expect("a sound frame"));
        }
        frames
    }
}
