//! Every process is stopped for longer than the peer timeout, as on a machine that is suspended.

use std::io::Read;
use std::net::TcpListener;
use std::thread::sleep;

use rustix::process::Signal;

use crate::chain::{Chain, LENGTH, PEER_TIMEOUT};
use crate::in_parallel;
use crate::remote::Remote;
use crate::support::*;

/// Each goes on alone for a moment, so it finds nothing to read from the next.
fn pause(peers: &[Remote]) {
    peers.iter().for_each(|peer| peer.0.freeze());
    sleep(PEER_TIMEOUT + 4 * BRIEFLY);
    for peer in peers {
        peer.0.signal(Signal::CONT);
        sleep(BRIEFLY);
    }
}

#[test]
fn peers_go_on_whether_they_were_in_a_call_or_not() {
    in_parallel(Medium::ALL, |medium| {
        let mut chain = Chain::on_one_host(medium, PEER_TIMEOUT);
        chain.all("connect");
        chain.call(2..LENGTH, "rounds 1 64");
        pause(&chain.peers);
        chain.peers[..2].iter_mut().for_each(|peer| peer.tell("rounds 1 64"));
        chain.peers.iter_mut().for_each(|peer| peer.report().assert(&["Ok"], ""));
    });
}

#[test]
fn a_peer_that_is_leaving_still_writes_all_that_it_committed() {
    const BYTES: usize = 32 << 20;
    let (server, mut sender) =
        (TcpListener::bind("127.0.0.1:0").unwrap(), Remote::spawn(&[], Medium::Tcp));
    sender.ask(&format!("option peer_timeout_ms {}", PEER_TIMEOUT.as_millis()));
    let mut sender = sender.sender(&format!("raw-tcp://{}", server.local_addr().unwrap()));
    sender.ask("connect");
    let mut stream = server.accept().unwrap().0;
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    // The sync gives up waiting for the reader, and leaves the rest to the connector's end.
    sender.tell(&format!("rounds 1 {BYTES}"));
    sender.report().assert(&["Ok"], "");
    sender.tell("leave");
    sleep(PEER_TIMEOUT / 6);
    pause(std::slice::from_ref(&sender));
    assert_eq!(stream.read_to_end(&mut Vec::new()).unwrap(), BYTES);
}
