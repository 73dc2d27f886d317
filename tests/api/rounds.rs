//! Batches, message sizes, and what follows a round that fails.

use reowolf::{ErrorKind, Options};

use crate::support::*;
use crate::topologies::{duplex, exchange};

#[test]
fn batches_may_differ_only_in_content() {
    let picky = "primitive main(in wanted, in input, out output) {
        while (true) synchronous { assert get(input) == get(wanted); put(output, get(input)); }
    }";
    let mut peers = [peer(FORWARD, "main", &["input"]), peer(picky, "main", &["wanted", "output"])];
    link(&mut peers, (0, "output"), (1, "input"));
    connect_all(&mut peers);
    let colours = ["red", "green", "blue"];
    together(&mut peers, |index, peer| {
        for wanted in [2, 0, 1, 1] {
            if index == 0 {
                peer.put("input", colours[0]).unwrap();
                for colour in &colours[1..] {
                    peer.next_batch().unwrap();
                    peer.put("input", colour).unwrap();
                }
                assert_eq!(peer.sync(PATIENCE).unwrap(), wanted);
            } else {
                peer.put("wanted", colours[wanted]).unwrap();
                assert_eq!(receive(peer).unwrap(), colours[wanted].as_bytes());
            }
        }
    });
}

#[test]
fn a_failed_round_fails_everywhere_and_the_next_one_works() {
    let mut peers = pair();
    let results = together(&mut peers, |index, peer| match index {
        0 => send(peer, "unwanted"),
        _ => peer.sync(PATIENCE),
    });
    for result in results {
        let error = result.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::NoSolution);
        assert!(!error.to_string().contains("unwanted"), "{error}");
    }
    assert_passes(&mut peers, b"wanted");
}

#[test]
fn a_thousand_rounds_keep_their_order() {
    for spin in [std::time::Duration::ZERO, BRIEFLY / 500] {
        let options = Options::new().spin(spin);
        together(&mut pair_with(options.clone(), options), |index, peer| {
            for round in (0..1000u32).map(u32::to_be_bytes) {
                match index {
                    0 => assert_eq!(send(peer, round).unwrap(), 0),
                    _ => assert_eq!(receive(peer).unwrap(), round),
                }
            }
        });
    }
}

#[test]
fn messages_from_empty_to_64_mib_pass_both_ways_at_once() {
    // Its period is a prime, so that no piece of a usual size can be misplaced unseen.
    let message = |peer: usize, length: usize| {
        let mut bytes =
            Vec::from_iter((0..251u8).map(|byte| byte ^ peer as u8)).repeat(length / 251 + 1);
        bytes.truncate(length);
        bytes
    };
    let mut peers = [duplex(), duplex()];
    let address = listen(&mut peers[0], "back");
    peers[0].bind_passive("away", &address).unwrap();
    peers[1].bind_active("back", &address).unwrap();
    peers[1].bind_active("away", &address).unwrap();
    connect_all(&mut peers);
    together(&mut peers, |index, peer| {
        for length in [0, 1, 127, 128, 4096, 65_535, 65_536, 65_537, 1 << 20, 64 << 20, 3] {
            let got = exchange(peer, message(index, length)).unwrap();
            assert!(got == message(1 - index, length), "{length} bytes changed on the way");
        }
        let too_long = peer.put_owned("input", vec![0; (64 << 20) + 1]);
        assert_fails(too_long, ErrorKind::Limit, "max_message_bytes");
    });
}

#[test]
fn a_departure_closes_the_others_after_the_last_round() {
    for _ in 0..8 {
        let [mut sender, mut receiver] = pair();
        let sending = std::thread::spawn(move || send(&mut sender, "last").unwrap());
        assert_eq!(receive(&mut receiver).unwrap(), b"last");
        sending.join().unwrap();
        for _ in 0..2 {
            assert_eq!(receive(&mut receiver).unwrap_err().kind(), ErrorKind::Closed);
        }
    }
}

#[test]
fn batches_are_bounded_by_max_branches() {
    let mut alone =
        peer_with(Options::new().max_branches(3), FORWARD, "main", &["input", "output"]);
    alone.connect(None).unwrap();
    assert_eq!([alone.next_batch().unwrap(), alone.next_batch().unwrap()], [1, 2]);
    assert_fails(alone.next_batch(), ErrorKind::Limit, "max_branches");
}

#[test]
fn a_component_that_fails_between_rounds_ends_the_connector() {
    let pdl = "primitive main(in input) {
        int zero = 0;
        synchronous { get(input); }
        zero = 1 / zero;
    }";
    let mut alone = peer(pdl, "main", &["input"]);
    alone.connect(None).unwrap();
    assert_eq!(send(&mut alone, "a").unwrap(), 0);
    assert_fails(alone.sync(PATIENCE), ErrorKind::Component, ":4");
}

#[test]
fn a_component_that_computes_for_longer_than_the_peer_timeout_commits() {
    // Either build takes well over a second for this.
    let turns = if cfg!(debug_assertions) { 12_000_000 } else { 200_000_000 };
    let slow = format!(
        "primitive main(in input, out output) {{
            while (true) synchronous {{
                if (fires(input)) {{
                    long sum = 0;
                    for (int i = 0; i < {turns}; i++) sum = sum * 31 + i;
                    put(output, get(input));
                }}
            }}
        }}"
    );
    let options = Options::new().peer_timeout(std::time::Duration::from_secs(1)).max_steps(1 << 32);
    let decider = options.clone().tweak(|config| config.decider_bias = 1);
    let mut peers = [
        peer_with(options, &slow, "main", &["input"]),
        peer_with(decider, FORWARD, "main", &["output"]),
    ];
    link(&mut peers, (0, "output"), (1, "input"));
    connect_all(&mut peers);
    together(&mut peers, |index, peer| {
        if index == 0 {
            peer.put("input", "slow").unwrap();
            peer.next_batch().unwrap();
            assert_eq!(peer.sync(PATIENCE).unwrap(), 0);
        } else {
            assert_eq!(receive(peer).unwrap(), b"slow");
        }
        assert_eq!(peer.sync(PATIENCE).unwrap(), 0, "they have not lost each other");
    });
}

#[test]
fn a_component_that_reads_a_message_only_after_its_block_is_no_mere_channel() {
    for test in ["last[0] == 'x'", "last.length == 3", r#"last == "xyz""#] {
        let pdl = format!(
            r#"primitive main(in input, out output) {{
                boolean hides = false;
                while (true) {{
                    msg last = null;
                    synchronous if (fires(input)) {{
                        last = get(input);
                        put(output, hides ? "hidden" : last);
                    }}
                    if (last != null) hides = {test};
                }}
            }}"#
        );
        let mut alone = peer(&pdl, "main", &["input", "output"]);
        alone.connect(PATIENCE).unwrap();
        for (sent, wanted) in [("a", "a"), ("xyz", "xyz"), ("b", "hidden"), ("c", "c")] {
            alone.put("input", sent).unwrap();
            assert_eq!(receive(&mut alone).unwrap(), wanted.as_bytes(), "{test}");
        }
    }
}
