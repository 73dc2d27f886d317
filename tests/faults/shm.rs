//! What is particular to shared memory. The other tests here run over it too.

use std::collections::BTreeMap;

use reowolf::{ErrorKind, Options};
use rustix::process::Signal;

use crate::remote::Remote;
use crate::support::*;

fn connected(wrapper: &[String], address: &str, spin_us: u32) -> [Remote; 2] {
    let [sender, receiver] = [wrapper, &[]].map(|wrapper| {
        let mut peer = Remote::spawn(wrapper, Medium::Shm);
        peer.ask(&format!("option spin_us {spin_us}"));
        peer
    });
    let mut peers = [sender.sender(address), receiver.receiver(address).0];
    both(&mut peers, "connect");
    peers
}

fn both(peers: &mut [Remote], line: &str) {
    peers.iter_mut().for_each(|peer| peer.tell(line));
    peers.iter_mut().for_each(|peer| peer.report().assert(&["Ok"], ""));
}

#[test]
fn no_wake_up_is_missed_whether_peers_poll_or_sleep() {
    // A missed one would be made good by the next keep-alive, so the test has none.
    for spins_us in [[0, 0], [0, 50], [50, 0], [2, 2]] {
        let address = Medium::Shm.fresh_address();
        let [sender, receiver] = spins_us.map(|spin_us| {
            let mut peer = Remote::spawn(&[], Medium::Shm);
            peer.ask(&format!("option spin_us {spin_us}"));
            peer.ask("option peer_timeout_ms 10000000");
            peer
        });
        let mut peers = [sender.sender(&address), receiver.receiver(&address).0];
        for line in ["connect", "rounds 2000 64", "rounds 20 1000000"] {
            both(&mut peers, line);
        }
    }
}

#[test]
fn a_name_is_held_by_one_listener_and_freed_by_its_death() {
    let address = Medium::Shm.fresh_address();
    let (holder, _) = Remote::spawn(&[], Medium::Shm).receiver(&address);
    let mut heir = peer(FORWARD, "main", &["output"]);
    assert_fails(heir.bind_passive("input", &address), ErrorKind::Io, "in use");
    holder.0.signal(Signal::KILL);
    holder.0.finish();
    heir.bind_passive("input", &address).unwrap();
    assert_eq!(heir.local_address("input").unwrap(), address);
}

#[test]
fn the_pages_have_no_name_that_could_outlive_a_killed_pair() {
    let address = Medium::Shm.fresh_address();
    let peers = connected(&[], &address, 0);
    for peer in &peers {
        let maps = std::fs::read_to_string(format!("/proc/{}/maps", peer.0.id())).unwrap();
        let shared: Vec<_> = maps.lines().filter(|line| line.contains(" rw-s ")).collect();
        assert!(
            matches!(shared[..], [only] if only.ends_with("/memfd:reowolf (deleted)")),
            "{maps}"
        );
    }
    peers.iter().for_each(|peer| peer.0.signal(Signal::KILL));
    drop(peers);
    let name = address.replace("shm:/", "");
    let sockets = std::fs::read_to_string("/proc/net/unix").unwrap();
    assert!(!sockets.lines().any(|line| line.ends_with(&name)));
}

#[test]
fn one_connector_may_mix_shared_memory_with_tls() {
    let mut peers = [&["input"][..], &[], &["output"]].map(|natives| {
        let mut peer = peer_with(Options::new(), FORWARD, "main", natives);
        Medium::Tls.apply(&mut peer);
        peer
    });
    let address = Medium::Shm.fresh_address() + "/labelled";
    peers[1].bind_passive("input", &address).unwrap();
    peers[0].bind_active("output", &address).unwrap();
    link(&mut peers, (1, "output"), (2, "input"));
    connect_all(&mut peers);
    together(&mut peers, |index, peer| {
        for round in (0..500u32).map(u32::to_be_bytes) {
            match index {
                0 => assert_eq!(send(peer, round).unwrap(), 0),
                1 => assert_eq!(peer.sync(PATIENCE).unwrap(), 0),
                _ => assert_eq!(receive(peer).unwrap(), round),
            }
        }
    });
}

/// What is left is the helper thread's tick, and a look at the descriptors once a millisecond.
#[test]
#[ignore = "needs two idle cores and strace: make test-host"]
fn polled_rounds_make_no_system_calls() {
    const ROUNDS: u64 = 100_000;
    let log = tempfile::NamedTempFile::new().unwrap();
    let strace = ["strace", "-f", "-c", "-U", "name,calls", "-o", log.path().to_str().unwrap()];
    let mut peers = connected(&strace.map(str::to_owned), &Medium::Shm.fresh_address(), 1_000_000);
    both(&mut peers, &format!("rounds {ROUNDS} 64"));
    peers.into_iter().for_each(|peer| drop(peer.0.succeed()));
    let table = std::fs::read_to_string(log.path()).unwrap();
    let rows = table.lines().filter_map(|line| line.split_once(' '));
    let calls: BTreeMap<&str, u64> =
        rows.filter_map(|(name, count)| Some((name, count.trim().parse().ok()?))).collect();
    assert!(calls["sendto"] + calls["recvfrom"] < ROUNDS / 100, "{table}");
    assert!(calls["total"] < ROUNDS / 4, "{table}");
}
