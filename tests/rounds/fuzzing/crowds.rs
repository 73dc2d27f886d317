//! Scenes of five peers and many rounds, with delays, timeouts, refusals and long messages.

use std::fmt::Write;

use fastrand::Rng;

const ROUNDS: usize = 5;

const GATE: &str = "primitive gate(in a, out b) { while (true) synchronous if (fires(a)) \
    { assert get(a).length != 1; put(b, get(a)); } }";
const ENDS: &str = "composite ends(in back, out forth, in a, out b) \
    { new sync(a, forth); new sync(back, b); }";
const JOIN: &str = "composite join(in a, out b, in c) { new merger({a, c}, b); }";

/// A peer's name, main component, PDL and offer. `MESSAGE` stands for a random one.
type Part = (&'static str, &'static str, &'static str, &'static str);

/// A link, and what it gains in a scene with queues.
type Link = (&'static str, &'static str);

const QUEUE: &str = "dialler-queue 3";

/// A ring with a buffer, a filter and a merger, so that a link is off the tree.
const RING: ([Part; 5], &[Link]) = (
    [
        ("ends", "ends", ENDS, "put a MESSAGE or get b"),
        ("gate", "gate", GATE, "nothing"),
        ("join", "join", JOIN, "put c MESSAGE or nothing"),
        ("wire", "sync", "", "nothing"),
        ("buffer", "fifo", "", "nothing"),
    ],
    &[
        ("ends.forth gate.a", ""),
        ("gate.b join.a", QUEUE),
        ("join.b wire.input", ""),
        ("wire.output buffer.input", QUEUE),
        ("buffer.output ends.back", QUEUE),
    ],
);

/// A tree of sides: a server listens for a side of two peers, at whose one seat two gates compete.
const HUBS: ([Part; 5], &[Link]) = (
    [
        ("server", "ends", ENDS, "put a MESSAGE or get b"),
        ("ends", "ends", ENDS, "get b or nothing"),
        ("join", "join", JOIN, "put c MESSAGE or nothing"),
        ("first", "gate", GATE, "put a MESSAGE"),
        ("second", "gate", GATE, "put a MESSAGE"),
    ],
    &[
        ("ends.back server.forth open both", QUEUE),
        ("ends.forth server.back open both", ""),
        ("ends.a join.b", ""),
        ("first.b join.a label seat open both", QUEUE),
        ("second.b join.a label seat open listener", QUEUE),
    ],
);

/// Each with its name.
pub fn scenes() -> Vec<(String, String)> {
    let kinds = [("ring", RING), ("hubs", HUBS)].into_iter();
    let all = kinds.flat_map(|kind| (0..4).map(move |seed| (kind, seed)));
    all.map(|((name, cast), seed)| (format!("{name} {seed}"), scene(cast, seed))).collect()
}

/// The seed's lowest bit gives it queues, and the next preemptive peers.
fn scene((parts, links): ([Part; 5], &[Link]), seed: u64) -> String {
    let (mut rng, mut text) = (Rng::with_seed(seed), String::new());
    let (has_queues, has_preemptive) = (seed & 1 != 0, seed & 2 != 0);
    for (name, main, pdl, _) in parts {
        let mode = if has_preemptive && rng.bool() { "preemptive" } else { "" };
        writeln!(text, "peer {name} main={main} unrecorded {mode}\n    {pdl}").unwrap();
    }
    for (link, queue) in links {
        writeln!(text, "link {link} {}", if has_queues { queue } else { "" }).unwrap();
    }
    writeln!(text, "weather delay 100us splits false seed {seed}\nconnect\nwait 2ms").unwrap();
    for (name, .., batches) in parts.repeat(ROUNDS) {
        let length = [0, 1, 2, if has_queues { 9000 } else { 2000 }][rng.usize(..4)];
        let batches = batches.replace("MESSAGE", &format!("\"m\"*{length}"));
        let timeout = if rng.u8(..4) == 0 { "within 200us" } else { "" };
        writeln!(text, "offer {name} {batches} {timeout}\nwait {}us", rng.u64(..300)).unwrap();
    }
    text
}
