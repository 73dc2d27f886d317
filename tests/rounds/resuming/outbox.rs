//! An outbox that keeps what it writes, against a plain list of the same bytes.

use std::io::IoSlice;

use fastrand::Rng;
use reowolf::internals::round::Var;
use reowolf::internals::wire::{Frame, Outbox, Upkeep, Version};

use crate::random::Replay;
use crate::sim::attack::drain;

fn outbox_with(frame: &Frame) -> Outbox {
    let mut outbox = Outbox::default();
    outbox.set_version(Version::V2);
    outbox.push(frame);
    outbox
}

fn any_frame(rng: &mut Rng) -> Frame {
    let long = |rng: &mut Rng| (0..rng.usize(8193..9000)).map(|_| rng.u8(..)).collect::<Vec<_>>();
    match rng.u8(..4) {
        0 => Frame::QueuedLong(Var(0), long(rng).into()),
        1 => Frame::Refusal("no".repeat(rng.usize(..1000))),
        _ => Frame::Upkeep(Upkeep::Received(rng.u64(..))),
    }
}

/// Writes as a stream with little room would.
fn write_some(outbox: &mut Outbox, rng: &mut Rng) -> Vec<u8> {
    let mut slices = [IoSlice::new(&[]); 3];
    let count = outbox.slices(&mut slices);
    let most = [3, 1000, 20_000][rng.usize(..3)];
    let bytes = slices[..count].iter().flat_map(|slice| slice.iter().copied());
    let bytes: Vec<u8> = bytes.take(rng.usize(1..=most)).collect();
    outbox.consume(bytes.len());
    bytes
}

#[test]
fn it_goes_on_from_any_count_however_little_was_written_again() {
    for seed in 0..20 {
        let (_replay, mut rng) = (Replay(seed), Rng::with_seed(seed));
        let mut outbox = outbox_with(&Frame::Ping);
        outbox.start_keeping();
        let mut all = drain(&mut outbox_with(&Frame::Ping));
        let (mut lead_in, mut acknowledged, mut sent) = (Vec::new(), 0, 0);
        for _ in 0..500 {
            match rng.u8(..10) {
                0 | 1 => {
                    let frame = any_frame(&mut rng);
                    outbox.push(&frame);
                    all.extend(drain(&mut outbox_with(&frame)));
                }
                2 => {
                    acknowledged = rng.usize(acknowledged..=sent);
                    outbox.acknowledge(acknowledged as u64).unwrap();
                }
                3 => {
                    acknowledged = rng.usize(acknowledged..=sent);
                    outbox.rewind(acknowledged as u64, outbox_with(&Frame::Full)).unwrap();
                    (lead_in, sent) = (drain(&mut outbox_with(&Frame::Full)), acknowledged);
                }
                _ => {
                    let bytes = write_some(&mut outbox, &mut rng);
                    let (first, rest) = bytes.split_at(lead_in.len().min(bytes.len()));
                    assert!(lead_in.starts_with(first) && all[sent..].starts_with(rest));
                    lead_in.drain(..first.len());
                    sent += rest.len();
                }
            }
            let (waiting, kept) = (outbox.backlog(), outbox.kept_bytes());
            assert_eq!(waiting.0 + waiting.1 + kept.0 + kept.1, all.len() - acknowledged);
            assert_eq!(outbox.is_empty(), lead_in.is_empty() && sent == all.len());
        }
    }
}

#[test]
fn a_count_that_goes_back_on_an_acknowledgement_is_false() {
    let mut outbox = outbox_with(&Frame::Refusal("some bytes".to_owned()));
    outbox.start_keeping();
    drain(&mut outbox);
    outbox.acknowledge(4).unwrap();
    assert!(outbox.rewind(3, Outbox::default()).is_err());
}
