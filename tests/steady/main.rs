//! A steady small round allocates only the messages that its PDL makes. The count is the whole process's, so this is one test.

#[path = "../support/mod.rs"]
mod support;

use reowolf::{Connector, ErrorKind, Mode, Options};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};
use support::*;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<std::alloc::System> = &INSTRUMENTED_SYSTEM;

const PDL: &str = include_str!("../../benches/c/workloads.pdl");
const TYPED: &str = "struct Form { boolean[] ticks; msg name; }
    primitive main(in<Form> a, out<Form> b) {
        while (true) synchronous if (fires(a)) {
            Form form = get(a);
            assert form.ticks[1] && form.name[0] == 'x';
            put(b, form);
        }
    }";
const WARM_UP_ROUNDS: usize = 500;
const SLOW_ROUNDS: usize = 20;
const ROUNDS: usize = 300;

type Stage = fn(&mut Connector) -> reowolf::Result<()>;

fn put(peer: &mut Connector) -> reowolf::Result<()> {
    peer.put("a", [7; 64])
}

fn get(peer: &mut Connector) -> reowolf::Result<()> {
    peer.get("b")
}

fn put_or_nothing(peer: &mut Connector) -> reowolf::Result<()> {
    put(peer).and_then(|()| peer.next_batch().map(drop))
}

fn allocations() -> usize {
    ALLOCATOR.stats().allocations + ALLOCATOR.stats().reallocations
}

/// On a busy machine a helper thread may take over at any moment, and then one more buffer is in
/// use at once. The warm-up makes that happen, so that the count does not meet it first.
fn dawdle(round: usize) {
    if round < SLOW_ROUNDS {
        std::thread::sleep(std::time::Duration::from_millis(4));
    }
}

/// One thread drives every peer, so that nothing else runs while the count is taken.
fn assert_steady(name: &str, mut peers: Vec<Connector>, stages: &[Stage]) {
    connect_all(&mut peers);
    let mut before = 0;
    for round in 0..WARM_UP_ROUNDS + ROUNDS {
        if round == WARM_UP_ROUNDS {
            before = allocations();
        }
        for (peer, stage) in peers.iter_mut().zip(stages) {
            stage(peer).and_then(|()| peer.sync_start(PATIENCE)).unwrap();
            dawdle(round);
        }
        let mut waiting = (1u32 << peers.len()) - 1;
        while waiting != 0 {
            for (index, peer) in peers.iter_mut().enumerate() {
                if waiting & 1 << index != 0 && peer.sync_poll().unwrap().is_some() {
                    waiting &= !(1 << index);
                }
            }
        }
    }
    assert_eq!(allocations() - before, 0, "{name}");
}

/// How many allocations [`ROUNDS`] runs of `work` make, once it is warm.
fn count(mut work: impl FnMut(usize)) -> usize {
    (0..WARM_UP_ROUNDS).for_each(&mut work);
    let before = allocations();
    (WARM_UP_ROUNDS..WARM_UP_ROUNDS + ROUNDS).for_each(work);
    allocations() - before
}

/// One round in which `putter` puts on a port and `getter` gets, both driven by this thread.
fn pass(
    round: usize,
    putter: (&mut Connector, &str),
    getter: (&mut Connector, &str),
    message: &[u8],
) {
    putter.0.put(putter.1, message).and(getter.0.get(getter.1)).unwrap();
    let mut waiting = [Some(putter.0), Some(getter.0)];
    // Either end may be heard first, and the search differs, so the warm-up has both.
    if round < SLOW_ROUNDS && round % 2 == 1 {
        waiting.reverse();
    }
    for peer in waiting.iter_mut().flatten() {
        peer.sync_start(PATIENCE).unwrap();
        dawdle(round);
    }
    while waiting.iter().any(Option::is_some) {
        for slot in &mut waiting {
            slot.take_if(|peer| peer.sync_poll().unwrap().is_some());
        }
    }
}

/// The words of a refusal take a little memory, but no more for one count than for another.
fn assert_a_huge_count_allocates_nothing() {
    let mut alone = peer(TYPED, "main", &["a", "b"]);
    alone.connect(PATIENCE).unwrap();
    let [_, small, huge] = [9, 9, u32::MAX >> 1].map(|count| {
        let before = ALLOCATOR.stats().bytes_allocated;
        for _ in 0..SLOW_ROUNDS {
            alone.put("a", count.to_be_bytes()).and(alone.get("b")).unwrap();
            assert_fails(alone.sync(PATIENCE), ErrorKind::NoSolution, "`Form.ticks`");
        }
        ALLOCATOR.stats().bytes_allocated - before
    });
    assert!(huge <= 2 * small, "{huge} bytes for a huge count, and {small} for a small one");
}

/// The switchboard makes each event and each answer anew, which it does without any link too.
fn assert_a_call_allocates_only_in_the_switchboard() {
    let ports = ["requests[0]", "answers[0]", "events", "replies"];
    let options = Options::new().mode(Mode::Preemptive);
    let mut alone = peer_with(options, SERVICE, "server(requests=1, answers=1)", &ports);
    alone.connect(PATIENCE).unwrap();
    let mut event = [0; 73];
    let least = count(|_| {
        alone.put("requests[0]", [7; 64]).and(alone.get("events")).unwrap();
        alone.sync(PATIENCE).unwrap();
        event.copy_from_slice(alone.gotten("events").unwrap());
        alone.put("replies", event).and(alone.get("answers[0]")).unwrap();
        alone.sync(PATIENCE).unwrap();
    });
    for medium in [Medium::Tcp, Medium::Shm] {
        // Keep-alives would come at some moment of their own.
        let options = Options::new().peer_timeout(PATIENCE * 10);
        let (mut server, address) = medium.server(options.clone(), 100);
        let mut client = client_at(medium.connector(options), &address);
        let made = count(|round| {
            pass(round, (&mut client, "ask"), (&mut server, "events"), &[7; 64]);
            event.copy_from_slice(server.gotten("events").unwrap());
            pass(round, (&mut server, "replies"), (&mut client, "hear"), &event);
        });
        println!("{ROUNDS} calls allocate {made} times over {medium}, and {least} without a link");
        assert!(made <= least, "over {medium}");
    }
}

/// No stale holder of a borrowed message may make the end of its sync copy it.
fn assert_a_borrowed_message_is_not_copied() {
    static FRAME: [u8; 64 << 10] = [7; _];
    for (main, bias) in [("own_sync", 0), ("own_sync", 1), ("own_check", 0), ("own_check", 1)] {
        let sender = Options::new().tweak(|config| config.decider_bias = bias);
        let receiver = Options::new().tweak(|config| config.decider_bias = 1 - bias);
        let mut pair =
            [peer_with(sender, PDL, main, &["a"]), peer_with(receiver, PDL, main, &["b"])];
        link(&mut pair, (0, "b"), (1, "a"));
        connect_all(&mut pair);
        let before = ALLOCATOR.stats().bytes_allocated;
        together(&mut pair, |index, peer| {
            for _ in 0..ROUNDS {
                if index == 0 { peer.put_borrowed("a", &FRAME[..]) } else { get(peer) }.unwrap();
                peer.sync(PATIENCE).unwrap();
            }
        });
        let copies = (ALLOCATOR.stats().bytes_allocated - before) / FRAME.len();
        assert!(copies < ROUNDS / 10, "a pair of {main}, bias {bias}: {copies} copies");
    }
}

/// A harness with several threads allocates when it tells that a test has run for a minute, as this
/// one may on a busy machine. So the test runs itself again, under a harness with one.
#[test]
fn a_steady_round_allocates_nothing() {
    const ALONE: &str = "--test-threads=1";
    if std::env::args().any(|argument| argument == ALONE) {
        return assert_all_steady();
    }
    let again = std::process::Command::new(std::env::current_exe().unwrap()).arg(ALONE).output();
    let again = again.unwrap();
    assert!(again.status.success(), "{}", String::from_utf8_lossy(&again.stdout));
}

fn assert_all_steady() {
    let alone = |kind: u32| vec![peer(PDL, &format!("series(kind={kind}, n=16)"), &["a", "b"])];
    assert_steady("forwarders", alone(0), &[|peer| put(peer).and_then(|()| get(peer))]);
    assert_steady("readers", alone(2), &[|peer| put(peer).and_then(|()| get(peer))]);
    let buffered: Stage = |peer| {
        put_or_nothing(peer)?;
        get(peer)?;
        peer.next_batch().map(drop)
    };
    assert_steady("buffers", alone(3), &[buffered]);

    for (main, bias) in [("own_sync", 0), ("own_sync", 1), ("own_check", 0), ("own_check", 1)] {
        let sender = Options::new().tweak(|config| config.decider_bias = bias);
        let mut pair = vec![peer_with(sender, PDL, main, &["a"]), peer(PDL, main, &["b"])];
        link(&mut pair, (0, "b"), (1, "a"));
        assert_steady(&format!("a pair of {main}, bias {bias}"), pair, &[put, get]);
    }

    let mut peers = vec![peer(PDL, "own_merger(a=3)", &["b"])];
    for sender in 0..3 {
        peers.push(peer(PDL, "own_sync", &["a"]));
        link(&mut peers, (sender + 1, "b"), (0, &format!("a[{sender}]")));
    }
    assert_steady("a merger", peers, &[get, put_or_nothing, put_or_nothing, put_or_nothing]);

    for main in ["own_sync", "own_check"] {
        let mut pair = vec![peer(PDL, main, &["a"]), peer(PDL, main, &["b"])];
        let address = listen(&mut pair[1], "a");
        pair[0].bind_active("b", format!("{address}?queue=16")).unwrap();
        assert_steady(&format!("a stream between two of {main}"), pair, &[put, get]);
    }

    for bias in [0, 1] {
        let sender = Options::new().tweak(|config| config.decider_bias = bias);
        let mut pair = vec![peer_with(sender, TYPED, "main", &["a"]), peer(TYPED, "main", &["b"])];
        link(&mut pair, (0, "b"), (1, "a"));
        let put_typed: Stage = |peer| peer.put("a", b"\0\0\0\x02\0\x01\0\0\0\x01x");
        assert_steady(&format!("a typed pair, bias {bias}"), pair, &[put_typed, get]);
    }
    assert_a_huge_count_allocates_nothing();

    assert_a_call_allocates_only_in_the_switchboard();
    assert_a_borrowed_message_is_not_copied();
}
