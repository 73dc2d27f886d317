//! What must hold of the decoder for arbitrary bytes.

use reowolf::internals::wire::{Bounds, Frame, Inbox, Malformed, Outbox, Pool, Version};

use crate::sim::attack::drain;

/// A message may be long enough to have a queue's frame to itself.
const BOUNDS: Bounds = Bounds { frame_bytes: 1 << 16, message_bytes: 1 << 14 };

fn preface(version: Version) -> Outbox {
    let mut outbox = Outbox::default();
    outbox.set_version(version);
    outbox.preface();
    outbox
}

fn decode(stream: &[u8], piece_bytes: usize) -> (Vec<Frame>, Option<Malformed>) {
    let (mut inbox, mut pool, mut frames) = (Inbox::default(), Pool::default(), Vec::new());
    for mut piece in stream.chunks(piece_bytes) {
        while !piece.is_empty() {
            match inbox.next(&mut piece, BOUNDS, &mut pool) {
                Ok(frame) => frames.extend(frame),
                Err(malformed) => return (frames, Some(malformed)),
            }
        }
    }
    (frames, None)
}

/// Puts a long message after each frame that announces one, since no input is long enough to have it.
fn with_long_messages(version: Version, bytes: &[u8]) -> Vec<u8> {
    let (mut inbox, mut pool) = (Inbox::default(), Pool::default());
    let all = [&drain(&mut preface(version)), bytes].concat();
    let (mut stream, mut rest) = (Vec::new(), &all[..]);
    while !rest.is_empty() {
        let before = rest;
        if inbox.next(&mut rest, BOUNDS, &mut pool).is_err() {
            return [&stream, before].concat();
        }
        stream.extend_from_slice(&before[..before.len() - rest.len()]);
        if let Some(length) = inbox.large_buffer().map(|buffer| buffer.len()) {
            stream.resize(stream.len() + length, rest.len() as u8);
            inbox.filled(length, &mut pool);
        }
    }
    stream
}

/// Bytes mean the same however they are split, and what they mean survives being written again.
pub fn check(version: Version, bytes: &[u8]) -> (Vec<Frame>, Option<Malformed>) {
    let stream = with_long_messages(version, bytes);
    let (frames, failure) = decode(&stream, stream.len());
    let piece_bytes = 1 + bytes.len() % 7 + stream.len() / 512;
    assert_eq!(decode(&stream, piece_bytes), (frames.clone(), failure));
    for frame in &frames {
        assert!(!frame.to_string().is_empty());
        if !matches!(frame, Frame::Payload(payload) if payload.message.is_none()) {
            let mut outbox = preface(version);
            outbox.push(frame);
            assert_eq!(decode(&drain(&mut outbox), usize::MAX), (vec![frame.clone()], None));
        }
    }
    (frames, failure)
}
