//! Any connected arrangement of peers completes its rounds.

use reowolf::{Connector, ErrorKind};

use crate::support::*;

/// Two one-way paths: from the application to the network, and back.
pub const DUPLEX: &str = "import std.reo;
    composite main(in input, out output, out away, in back) {
        new sync(input, away);
        new sync(back, output);
    }";

pub fn duplex() -> Connector {
    peer(DUPLEX, "main", &["input", "output"])
}

/// One round that puts `message` and gets another.
pub fn exchange(peer: &mut Connector, message: impl AsRef<[u8]>) -> reowolf::Result<Vec<u8>> {
    peer.put("input", message)?;
    receive(peer)
}

fn connect_ring(peers: &mut [Connector]) {
    for index in 0..peers.len() {
        link(peers, (index, "away"), ((index + 1) % peers.len(), "back"));
    }
    connect_all(peers);
}

#[test]
fn a_token_passes_round_a_ring_of_nine_within_one_round() {
    let stamp = "primitive main(in mark, out away, in back) {
        while (true) synchronous { put(away, get(back) @ get(mark)); }
    }";
    let mut peers = vec![duplex()];
    peers.extend((1..9).map(|_| peer(stamp, "main", &["mark"])));
    connect_ring(&mut peers);
    together(&mut peers, |index, peer| {
        for token in ["a", "b", "c"] {
            if index == 0 {
                assert_eq!(exchange(peer, token).unwrap(), format!("{token}12345678").as_bytes());
            } else {
                peer.put("mark", index.to_string()).unwrap();
                assert_eq!(peer.sync(PATIENCE).unwrap(), 0);
            }
        }
    });
}

#[test]
fn six_fully_connected_peers_pair_off_in_one_round() {
    const PEERS: usize = 6;
    let pdl = "import std.reo;
        composite main(in[] say, out[] hear, out[] away, in[] back) {
            for (int i = 0; i < say.length; i++) {
                new sync(say[i], away[i]);
                new sync(back[i], hear[i]);
            }
        }";
    // A peer's ports number `slot` lead to the peer `slot + 1` places on.
    let other = |me: usize, slot: usize| (me + slot + 1) % PEERS;
    let main = "main(say=5, hear=5, away=5, back=5)";
    let mut peers: Vec<_> = (0..PEERS).map(|_| peer(pdl, main, &[])).collect();
    for (me, slot) in (0..PEERS).flat_map(|me| (0..PEERS - 1).map(move |slot| (me, slot))) {
        peers[me].bind_native(format!("say[{slot}]")).unwrap();
        peers[me].bind_native(format!("hear[{slot}]")).unwrap();
        let (away, back) = (format!("away[{slot}]"), format!("back[{}]", PEERS - 2 - slot));
        link(&mut peers, (me, &away), (other(me, slot), &back));
    }
    connect_all(&mut peers);
    for _ in 0..3 {
        let partners = together(&mut peers, |me, peer| {
            for slot in 0..PEERS - 1 {
                if slot > 0 {
                    assert_eq!(peer.next_batch().unwrap(), slot);
                }
                peer.put(format!("say[{slot}]"), [me as u8]).unwrap();
                peer.get(format!("hear[{slot}]")).unwrap();
            }
            let slot = peer.sync(PATIENCE).unwrap();
            assert_eq!(peer.gotten(format!("hear[{slot}]")).unwrap(), [other(me, slot) as u8]);
            other(me, slot)
        });
        assert!((0..PEERS).all(|me| partners[partners[me]] == me), "{partners:?}");
    }
}

#[test]
fn a_causal_loop_never_delivers() {
    let pdl = "import std.reo;
        composite main(out output, out away, in back) { new replicator(back, {away, output}); }";
    let mut peers = [(); 3].map(|()| peer(pdl, "main", &["output"]));
    connect_ring(&mut peers);
    together(&mut peers, |_, peer| {
        assert_eq!(receive(peer).unwrap_err().kind(), ErrorKind::NoSolution);
        peer.get("output").unwrap();
        let silence = peer.next_batch().unwrap();
        assert_eq!(peer.sync(PATIENCE).unwrap(), silence);
    });
}

#[test]
fn two_peers_may_have_several_links() {
    let mut peers = [duplex(), duplex()];
    connect_ring(&mut peers);
    let got = together(&mut peers, |index, peer| exchange(peer, [index as u8]).unwrap());
    assert_eq!(got, [[1], [0]]);
}

#[test]
fn a_peer_may_dial_itself() {
    let mut peers = [duplex()];
    connect_ring(&mut peers);
    assert_eq!(exchange(&mut peers[0], "me").unwrap(), b"me");
}

#[test]
fn a_peer_may_be_alone() {
    let mut alone = peer(FORWARD, "main", &["input", "output"]);
    alone.connect(None).unwrap();
    assert_eq!(exchange(&mut alone, "me").unwrap(), b"me");
    assert_eq!(receive(&mut alone).unwrap_err().kind(), ErrorKind::NoSolution);
}

#[test]
fn connect_is_a_barrier_for_all_and_may_be_called_again() {
    let mut peers = [
        peer(FORWARD, "main", &["input"]),
        peer(FORWARD, "main", &[]),
        peer(FORWARD, "main", &["output"]),
    ];
    link(&mut peers, (0, "output"), (1, "input"));
    link(&mut peers, (2, "input"), (1, "output"));
    let results = together(&mut peers[..2], |_, peer| peer.connect(BRIEFLY * 6));
    let [first, middle] = results.try_into().unwrap();
    assert_fails(first, ErrorKind::Timeout, "connect");
    let address = peers[1].local_address("output").unwrap();
    assert_fails(middle, ErrorKind::Timeout, &format!("`output` (listening on {address}"));

    connect_all(&mut peers);
    together(&mut peers, |index, peer| match index {
        0 => assert_eq!(send(peer, "through").unwrap(), 0),
        1 => assert_eq!(peer.sync(PATIENCE).unwrap(), 0),
        _ => assert_eq!(receive(peer).unwrap(), b"through"),
    });
}
