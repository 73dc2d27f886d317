//! What a story holds when nothing goes wrong: its frames, and the moments at which they arrive.

use std::collections::{BTreeMap, BTreeSet};

use reowolf::internals::wire::{Bounds, Inbox, Pool};

use super::story::Story;
use crate::sim::Written;

const BOUNDS: Bounds = Bounds { frame_bytes: 1 << 24, message_bytes: 1 << 24 };
/// A story with peers that are never quiet is cut off here.
const MAX_STEPS: usize = 1000;
/// The fuzzer keeps a copy of all peers for each moment, so a long story's are thinned out.
const MAX_MOMENTS: usize = 200;

/// The stories, and all that is known of them.
pub struct Survey {
    pub stories: Vec<Story>,
    /// For each story, the numbers of steps after which some bytes are about to arrive.
    pub moments: Vec<Vec<usize>>,
    /// For each tag, every different frame, from its tag on. A long message is not a part of it.
    pub specimens: Vec<Vec<Vec<u8>>>,
}

impl Survey {
    pub fn of(stories: Vec<Story>) -> Survey {
        let mut frames = BTreeSet::new();
        let moments = stories.iter().map(|story| watch(story, &mut frames)).collect();
        let frames = Vec::from_iter(frames);
        let specimens = frames.chunk_by(|a, b| a[0] == b[0]).map(<[_]>::to_vec).collect();
        Survey { stories, moments, specimens }
    }
}

fn watch(story: &Story, frames: &mut BTreeSet<Vec<u8>>) -> Vec<usize> {
    let (mut performance, mut moments) = (story.begin(), Vec::new());
    performance.sim.written = Some(Vec::new());
    for step in 0..MAX_STEPS {
        let first = performance.sim.first_in_flight();
        if !performance.step() {
            break;
        }
        if first.is_some() && first != performance.sim.first_in_flight() {
            moments.push(step);
        }
    }
    let (mut inboxes, mut pool) = (BTreeMap::new(), Pool::default());
    for Written { stream, bytes, .. } in performance.sim.written.take().unwrap_or_default() {
        let (inbox, mut rest): (&mut Inbox, _) = (inboxes.entry(stream).or_default(), &bytes[..]);
        while !rest.is_empty() {
            let is_at_frame = inbox.version().is_some() && inbox.large_buffer().is_none();
            frames.extend(split_frame(rest).filter(|_| is_at_frame).map(|it| it.0.to_vec()));
            // A stream that resumes a link may begin anywhere, and some scenes send junk.
            if inbox.next(&mut rest, BOUNDS, &mut pool).is_err() {
                break;
            }
        }
    }
    moments.iter().copied().step_by(moments.len().div_ceil(MAX_MOMENTS).max(1)).collect()
}

/// The frame at the start of `bytes`, without its length, and what follows it.
pub fn split_frame(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    match *bytes {
        [length @ 1..0x80, ref rest @ ..] => rest.split_at_checked(length.into()),
        [low @ 0x80..=0xFF, high @ 1..0x80, ref rest @ ..] => {
            rest.split_at_checked(usize::from(low & 0x7F) | usize::from(high) << 7)
        }
        _ => None,
    }
}

/// A number as it is on the wire.
pub fn number(mut value: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while value >= 0x80 {
        bytes.push(value as u8 | 0x80);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

/// The frame with its length before it.
pub fn with_length(frame: &[u8]) -> Vec<u8> {
    [&number(frame.len() as u64), frame].concat()
}
