//! What the property tests and the fuzz targets do with arbitrary bytes. Neither may panic.

use std::io::IoSlice;
use std::sync::LazyLock;

use reowolf::internals::controller::{Binding, Event};
use reowolf::internals::wire::{Bounds, Frame, Inbox, Malformed, Outbox, Pool, Version};

use super::{Batch, Sim, Spec, Weather, get, nothing, put};

const BOUNDS: Bounds = Bounds { frame_bytes: 1 << 16, message_bytes: 1 << 12 };
const MAX_EVENTS: usize = 40;
/// The bit of a script's seed that makes queues of some channels.
pub const QUEUES: u8 = 32;

pub fn drain(outbox: &mut Outbox) -> Vec<u8> {
    let mut bytes = Vec::new();
    while !outbox.is_empty() {
        let mut slice = [IoSlice::new(&[])];
        outbox.slices(&mut slice);
        let length = slice[0].len();
        bytes.extend_from_slice(&slice[0]);
        outbox.consume(length);
    }
    bytes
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

/// In every version, bytes mean the same however they are split, and what they mean survives being
/// written again. Returns the most frames that they hold in any.
pub fn decoder(bytes: &[u8]) -> usize {
    Version::SUPPORTED.into_iter().map(|version| decoder_of(version, bytes)).fold(0, usize::max)
}

fn decoder_of(version: Version, bytes: &[u8]) -> usize {
    let mut outbox = Outbox::default();
    outbox.set_version(version);
    outbox.preface();
    let stream = [drain(&mut outbox), bytes.to_vec()].concat();
    let (frames, failure) = decode(&stream, stream.len());
    assert_eq!(decode(&stream, 1 + bytes.len() % 7), (frames.clone(), failure));
    for frame in &frames {
        assert!(!frame.to_string().is_empty());
        if !matches!(frame, Frame::Payload(payload) if payload.message.is_none()) {
            outbox.preface();
            outbox.push(frame);
            assert_eq!(decode(&drain(&mut outbox), usize::MAX), (vec![frame.clone()], None));
        }
    }
    frames.len()
}

/// A ring of five with a buffer, a filter and a merger, so that every kind of frame is sent.
static RING: LazyLock<Vec<Spec>> = LazyLock::new(|| {
    let pdl = "
        primitive gate(in a, out b) {
            while (true) synchronous { if (fires(a)) { assert get(a).length != 1; put(b, get(a)); } }
        }
        composite ends(in back, out forth, in a, out b) { new sync(a, forth); new sync(back, b); }
        composite join(in a, out b, in c) { new merger({a, c}, b); }";
    let mains = ["ends", "gate", "join", "sync", "fifo"].into_iter().enumerate();
    let peer = |(peer, main)| Spec::new(pdl, main).listen([0], "").dial([1], (peer + 1) % 5, "");
    mains.map(peer).map(|spec| spec.with(|config| config.max_branches = 2000)).collect()
});

/// The same peers as a tree of sides: 0 listens for 1, which is in one side with 2. Peers 3 and 4
/// compete for the seat at 2.
static HUBS: LazyLock<Vec<Spec>> = LazyLock::new(|| {
    let bare = |peer: usize| Spec {
        bindings: vec![Binding::Native; RING[peer].bindings.len()],
        ..RING[peer].clone()
    };
    vec![
        bare(0).listen([0, 1], "").open(),
        bare(0).dial([0, 1], 0, "").open().dial([2], 2, "own"),
        bare(2).listen([0], "").open().listen([1], "own"),
        bare(1).dial([1], 2, "").open(),
        bare(1).dial([1], 2, ""),
    ]
});

/// What a peer offers, in the ring or among the hubs.
fn batches(is_ring: bool, peer: usize, message: Vec<u8>) -> Vec<Batch> {
    match (is_ring, peer) {
        (_, 0) => vec![put(2, message), get(3)],
        (false, 1) => vec![get(3), nothing()],
        (_, 2) => vec![put(2, message), nothing()],
        (true, _) => vec![nothing()],
        (false, _) => vec![put(0, message)],
    }
}

/// Runs real peers while their traffic is damaged. After a seed, `script` is a list of edits of
/// four bytes: how many writes to let pass, where to edit, how, and with what. Returns how many
/// peers ended.
pub fn controller(script: &[u8]) -> usize {
    let Some((&seed, edits)) = script.split_first() else { return 0 };
    let is_ring = seed & 64 == 0;
    let mut specs = if is_ring { RING.clone() } else { HUBS.clone() };
    let has_queues = seed & QUEUES != 0;
    if has_queues {
        // Links of queues alone, and one that has a queue beside a shared channel.
        for (peer, port) in [(1, usize::from(is_ring)), (3, 1), (4, 1)] {
            specs[peer].config.queues.insert(port, 3);
        }
    }
    specs[usize::from(seed) % 5].config.preemptive = seed > 127;
    let mut sim = Sim::new(specs, Weather { max_delay_us: 100, ..Weather::CALM }, seed.into());
    let (mut edits, mut passed) = (edits.as_chunks::<4>().0.to_vec(), 0);
    edits.reverse();
    sim.tamper = Some(Box::new(move |bytes| {
        while let Some(&[_, place, how, byte]) = edits.last().filter(|edit| edit[0] <= passed) {
            let place = usize::from(place) % bytes.len();
            match how % 6 {
                0 | 1 => bytes[place] = byte,
                2 => bytes[place] ^= 1 << (byte % 8),
                3 => bytes[place] = bytes[place].wrapping_add(byte % 3).wrapping_sub(1),
                4 => bytes.insert(place, byte),
                _ => bytes.extend_from_within(..),
            }
            edits.pop();
            passed = 0;
        }
        passed = passed.saturating_add(1);
    }));
    (0..5).for_each(|peer| sim.connect(peer));
    for _ in 0..MAX_EVENTS {
        let peer = match sim.next_event(100_000) {
            Some((peer, Event::Connected | Event::Outcome(_))) => peer,
            Some(_) => continue,
            None => break,
        };
        let message = vec![7; [0, 1, 2, if has_queues { 9000 } else { 2000 }][sim.rng.usize(..4)]];
        let offer = batches(is_ring, peer, message);
        let timeout_us = (sim.rng.u8(..4) == 0).then_some(200);
        if !sim.peers[peer].controller.is_over() {
            sim.offer(peer, &offer, timeout_us);
        }
    }
    assert!(is_ring || !sim.peers[0].controller.is_over(), "a client has ended its server");
    sim.peers.iter().filter(|peer| peer.controller.is_over()).count()
}
