//! What goes on while an application is outside the library, and how its waits end.

use std::thread;
use std::time::{Duration, Instant};

use reowolf::{Connector, ErrorKind, Mode, Options};

use crate::support::*;

fn put_briefly(sender: &mut Connector, message: &str) -> reowolf::Result<usize> {
    sender.put("input", message)?;
    sender.sync(BRIEFLY)
}

#[test]
fn a_timeout_withdraws_one_offer_while_the_other_application_is_away() {
    // Which peer decides is drawn at random.
    for _ in 0..6 {
        let mut peers = pair();
        let start = Instant::now();
        assert_eq!(put_briefly(&mut peers[0], "withdrawn").unwrap_err().kind(), ErrorKind::Timeout);
        assert!(start.elapsed() >= BRIEFLY);
        assert_passes(&mut peers, b"fresh");
    }
}

#[test]
fn a_peer_is_answered_for_when_its_application_stops_after_many_quick_syncs() {
    for mode in [Mode::Cooperative, Mode::Preemptive].repeat(3) {
        let options = Options::new().mode(mode);
        let mut peers = pair_with(options.clone(), options);
        together(&mut peers, |index, peer| {
            for _ in 0..200 {
                match index {
                    0 => assert_eq!(send(peer, "quick").unwrap(), 0),
                    _ => assert_eq!(receive(peer).unwrap(), b"quick"),
                }
            }
        });
        assert_eq!(put_briefly(&mut peers[0], "withdrawn").unwrap_err().kind(), ErrorKind::Timeout);
        // A preemptive peer takes part in a round without its application.
        if mode == Mode::Preemptive {
            assert_eq!(peers[0].sync(PATIENCE).unwrap(), 0);
        }
        assert_passes(&mut peers, b"fresh");
    }
}

#[test]
fn a_busy_application_is_not_lost() {
    let timeout = Duration::from_millis(1500);
    let options = Options::new().peer_timeout(timeout);
    together(&mut pair_with(options.clone(), options), |index, peer| match index {
        0 => assert_eq!(send(peer, "patient").unwrap(), 0),
        _ => {
            thread::sleep(timeout * 2);
            assert_eq!(receive(peer).unwrap(), b"patient");
        }
    });
}

#[test]
fn a_preemptive_buffer_accepts_while_its_owner_is_away_until_it_is_full() {
    let buffer =
        "import std.reo; composite main(in input, out output) { new nfifo(input, output, 3); }";
    let options = Options::new().mode(Mode::Preemptive);
    let mut peers = [
        peer_with(options.clone(), FORWARD, "main", &["input"]),
        peer_with(options, buffer, "main", &["output"]),
    ];
    link(&mut peers, (0, "output"), (1, "input"));
    connect_all(&mut peers);
    let [sender, owner] = &mut peers;
    for message in ["a", "b", "c"] {
        assert_eq!(send(sender, message).unwrap(), 0);
    }
    assert_eq!(put_briefly(sender, "full").unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(receive(owner).unwrap(), b"a");
    send(sender, "d").unwrap();
    assert_eq!([(); 3].map(|()| receive(owner).unwrap()), [b"b", b"c", b"d"]);
}

#[test]
fn a_preemptive_peer_without_links_waits_for_its_timeout() {
    let options = Options::new().mode(Mode::Preemptive);
    let fifo = "import std.reo; composite main(in input, out output) { new fifo(input, output); }";
    let mut alone = peer_with(options, fifo, "main", &["input", "output"]);
    alone.connect(PATIENCE).unwrap();
    send(&mut alone, "a").unwrap();
    assert_eq!(put_briefly(&mut alone, "b").unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(receive(&mut alone).unwrap(), b"a");
}

fn assert_interrupted<T: std::fmt::Debug>(
    peer: &mut Connector,
    wait: impl FnOnce(&mut Connector) -> reowolf::Result<T>,
) {
    let interrupter = peer.interrupter();
    let interrupting = thread::spawn(move || {
        thread::sleep(BRIEFLY);
        interrupter.interrupt();
    });
    assert_fails(wait(peer), ErrorKind::Interrupted, "interrupted");
    interrupting.join().unwrap();
}

#[test]
fn another_thread_can_interrupt_connect_and_sync() {
    let mut peers = unconnected_pair(Options::new(), Options::new());
    assert_interrupted(&mut peers[1], |peer| peer.connect(PATIENCE));
    connect_all(&mut peers);
    assert_interrupted(&mut peers[0], |peer| send(peer, "withdrawn"));
    assert_interrupted(&mut peers[1], receive);
    assert_passes(&mut peers, b"fresh");
}

#[test]
fn an_interruption_waits_for_the_next_call_unless_it_is_cleared() {
    let mut peers = pair();
    let interrupter = peers[0].interrupter();
    interrupter.interrupt();
    assert_fails(send(&mut peers[0], "never offered"), ErrorKind::Interrupted, "sync");
    assert!(!interrupter.clear());
    interrupter.interrupt();
    assert!(interrupter.clear());
    assert_passes(&mut peers, b"fresh");
}
