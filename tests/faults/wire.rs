//! A link that is cut, falls silent or crawls.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use reowolf::{Connector, Options};

use crate::chain::{LOST, PEER_TIMEOUT, assert_atomic};
use crate::in_parallel;
use crate::relay::{Fault, Relay};
use crate::remote::{Remote, Report};
use crate::support::*;

const ROUNDS: u64 = 3;

/// A sender that dials a receiver through a relay. The peer at `decider` decides.
pub fn relayed_pair(medium: Medium, decider: usize, fault: Fault) -> ([Connector; 2], Relay) {
    let mut peers = [(0, "input"), (1, "output")].map(|(index, native)| {
        let bias = u8::from(index == decider);
        let options = Options::new().peer_timeout(PEER_TIMEOUT).tweak(|c| c.decider_bias = bias);
        let mut peer = peer_with(options, FORWARD, "main", &[native]);
        medium.apply(&mut peer);
        peer
    });
    let relay = Relay::to(&listen(&mut peers[1], "input"), fault);
    peers[0].bind_active("output", &relay.address).unwrap();
    (peers, relay)
}

/// A link that broke in its handshake is no peer yet, so connect rightly goes on waiting. It is
/// interrupted once it has had the time to notice a loss.
fn connect(peer: &mut Connector, relay: &Relay, fault: Fault) -> reowolf::Result<()> {
    let (bytes, grace) = match fault {
        Fault::Cut(bytes) => (bytes, BRIEFLY),
        Fault::Silence(bytes) => (bytes, PEER_TIMEOUT * 3 / 2),
        _ => return peer.connect(PATIENCE),
    };
    let (interrupter, (done, returned)) = (peer.interrupter(), channel::<()>());
    let result = std::thread::scope(|scope| {
        scope.spawn(move || {
            let waits = |time| returned.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            while relay.passed_bytes() <= bytes && waits(BRIEFLY / 5) {}
            if waits(grace) {
                interrupter.interrupt();
            }
        });
        let _done = done;
        peer.connect(PATIENCE)
    });
    peer.interrupter().clear();
    result
}

/// Connects and runs a few rounds. Gives the reports, and the bytes that the link was offered.
fn run(medium: Medium, decider: usize, fault: Fault) -> (Vec<Report>, usize) {
    let (mut peers, relay) = relayed_pair(medium, decider, fault);
    let reports = together(&mut peers, |index, peer| {
        let (connected, mut committed) = (connect(peer, &relay, fault), 0);
        let result = connected.and_then(|()| {
            (0..ROUNDS).try_for_each(|round| {
                match index {
                    0 => drop(send(peer, round.to_le_bytes())?),
                    _ => assert_eq!(receive(peer)?, round.to_le_bytes()),
                }
                committed += 1;
                Ok(())
            })
        });
        let (kind, message) = match result {
            Ok(()) => ("Ok".to_owned(), String::new()),
            Err(error) => (format!("{:?}", error.kind()), error.to_string()),
        };
        Report { committed, kind, message }
    });
    (reports, relay.passed_bytes())
}

fn assert_survived(reports: &[Report], case: &str) {
    for report in reports {
        match &*report.kind {
            "Ok" => assert_eq!(report.committed, ROUNDS),
            "Interrupted" => assert!(report.message.contains("connect"), "{report:?}"),
            _ => report.assert(LOST, "the peer at 127.0.0.1:"),
        }
    }
    assert_atomic(reports, case);
}

#[test]
fn a_link_that_is_cut_after_any_byte_never_splits_a_round() {
    in_parallel([(Medium::Tcp, 1), (Medium::Tls, 37)], |(medium, step)| {
        in_parallel(0..2, |decider| {
            let (total_bytes, mut doubts) = (run(medium, decider, Fault::None).1, 0);
            for bytes in (0..total_bytes).step_by(step) {
                let (reports, _) = run(medium, decider, Fault::Cut(bytes));
                assert_survived(&reports, &format!("{medium}, decider {decider}, {bytes} bytes"));
                doubts += reports.iter().filter(|report| report.kind == "InDoubt").count();
            }
            assert!(doubts > 0, "no cut fell within a round");
        });
    });
}

#[test]
fn a_link_that_falls_silent_at_any_point_never_splits_a_round() {
    in_parallel(0..2, |decider| {
        let total_bytes = run(Medium::Tcp, decider, Fault::None).1;
        in_parallel((0..total_bytes).step_by(16), |bytes| {
            let (reports, _) = run(Medium::Tcp, decider, Fault::Silence(bytes));
            assert_survived(&reports, &format!("decider {decider}, {bytes} bytes"));
        });
    });
}

#[test]
fn a_64_mib_message_may_take_longer_than_the_timeout() {
    in_parallel([(Medium::Tcp, 0), (Medium::Tls, 1)], |(medium, decider)| {
        let [sender, receiver] = [0, 1].map(|index| {
            let mut peer = Remote::spawn(&[], medium);
            peer.ask(&format!("option peer_timeout_ms {}", PEER_TIMEOUT.as_millis()));
            if index == decider {
                peer.ask("decide");
            }
            peer
        });
        let (receiver, address) = receiver.receiver("127.0.0.1:0");
        let relay = Relay::to(&address, Fault::Slow(Duration::from_millis(4)));
        let mut peers = [sender.sender(&relay.address), receiver];
        let start = Instant::now();
        for line in ["connect", "rounds 1 67108864"] {
            peers.iter_mut().for_each(|peer| peer.tell(line));
            peers.iter_mut().for_each(|peer| peer.report().assert(&["Ok"], ""));
        }
        assert!(start.elapsed() > PEER_TIMEOUT);
    });
}
