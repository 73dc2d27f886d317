//! After many quick rounds a connector reads its only link directly, and epoll no longer watches it.
//! Whatever happens next must still be noticed.

use std::thread;
use std::time::Duration;

use reowolf::{Connector, ErrorKind, Options};
use rustix::event::{PollFd, PollFlags, poll};

use crate::support::*;

const QUICK_ROUNDS: usize = 100;

/// Each peer goes straight on from its last quick round, so that its helper has had no turn.
fn after_quick_rounds(
    sender: impl Fn(&mut Connector) + Sync,
    receiver: impl Fn(&mut Connector) + Sync,
) {
    for (spin_us, bias) in [(0, 0), (0, 1), (1000, 0), (1000, 1)] {
        // No keep-alive comes in time to hide a wait that nothing else would end.
        let options = |bias| {
            let options = Options::new().spin(Duration::from_micros(spin_us));
            options.peer_timeout(PATIENCE * 10).tweak(|config| config.decider_bias = bias)
        };
        together(&mut pair_with(options(bias), options(1 - bias)), |index, peer| {
            for _ in 0..QUICK_ROUNDS {
                match index {
                    0 => assert_eq!(send(peer, "quick").unwrap(), 0),
                    _ => assert_eq!(receive(peer).unwrap(), b"quick"),
                }
            }
            if index == 0 { sender(peer) } else { receiver(peer) }
        });
    }
}

fn send_late(sender: &mut Connector) {
    thread::sleep(BRIEFLY);
    assert_eq!(send(sender, "late").unwrap(), 0);
}

#[test]
fn a_late_message_wakes_a_blocking_sync() {
    after_quick_rounds(send_late, |peer| assert_eq!(receive(peer).unwrap(), b"late"));
}

#[test]
fn a_late_message_wakes_an_event_loop() {
    after_quick_rounds(send_late, |peer| {
        peer.get("output").and(peer.sync_start(None)).unwrap();
        loop {
            let (fd, within) = (peer.fd().unwrap(), PATIENCE.try_into().unwrap());
            assert_eq!(poll(&mut [PollFd::new(&fd, PollFlags::IN)], Some(&within)), Ok(1));
            if peer.sync_poll().unwrap().is_some() {
                break assert_eq!(peer.gotten("output").unwrap(), b"late");
            }
        }
    });
}

#[test]
fn a_message_that_must_wait_for_room_is_written_whole() {
    let long = vec![7; 16 << 20];
    after_quick_rounds(
        |peer| assert_eq!(send(peer, &long).unwrap(), 0),
        |peer| assert!(receive(peer).unwrap() == long),
    );
}

#[test]
fn an_offer_times_out_while_the_other_application_is_away() {
    let time_out = |peer: &mut Connector| {
        peer.get("output").unwrap();
        assert_fails(peer.sync(BRIEFLY), ErrorKind::Timeout, "timed out");
    };
    after_quick_rounds(|_| {}, time_out);
}

#[test]
fn an_interruption_ends_the_wait() {
    after_quick_rounds(
        |_| {},
        |peer| {
            let interrupter = peer.interrupter();
            thread::scope(|scope| {
                scope.spawn(|| {
                    thread::sleep(Duration::from_millis(1));
                    interrupter.interrupt();
                });
                assert_fails(receive(peer), ErrorKind::Interrupted, "interrupted");
            });
        },
    );
}

#[test]
fn a_departure_ends_the_wait() {
    after_quick_rounds(
        |peer| drop(std::mem::take(peer)),
        |peer| assert_eq!(receive(peer).unwrap_err().kind(), ErrorKind::Closed),
    );
}
