//! Queues, against reference queues: in random meshes of sides, and in streams under churn.
//!
//! `REOWOLF_SEED`, `REOWOLF_FIRST` and `REOWOLF_ROUNDS` work as they do for `sides`.

mod flow;
mod judge;
mod mesh;
mod reference;
mod run;
mod streams;
mod unruly;

use crate::random::judge_seeds;
use run::Run;

#[test]
fn meshes_agree_with_reference_queues() {
    let cases = [
        "a put",
        "a get",
        "a long message",
        "a round with a queue and a shared channel",
        "a queue at a side of several peers",
        "a queue that is full at rest",
        "a queue that is full of bytes at rest",
        "a cycle of sides",
        "NO_SOLUTION",
        "a full queue",
        "an empty queue",
    ];
    judge_seeds("Meshes", (0, 150), &cases, |seed| Run::new(seed).play(false));
}

#[test]
fn meshes_deliver_what_they_must_after_accidents() {
    let cases = ["a get from a putter that has gone", "a connector that ends with its queue"];
    judge_seeds("Meshes", (1_000_000_000, 150), &cases, |seed| Run::new(seed).play(true));
}

#[test]
fn streams_keep_to_their_partners() {
    let cases = ["a message", "a burst", "a later partner", "a partner that left and was drained"];
    judge_seeds("Streams", (0, 60), &cases, streams::play);
}
