//! Whatever else reaches a listening port takes no port's place, and holds nobody up.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::time::Duration;

use reowolf::ErrorKind;
use reowolf::internals::wire::{DialledPort, Frame, Greeting, Hello, MAGIC, Version};
use socket2::Socket;

use crate::hostile::encode;
use crate::remote::Remote;
use crate::support::*;

const CROWD: usize = 300;
/// The unfinished handshakes, those being closed, and the process's own.
const MAX_DESCRIPTORS: usize = 64 + 32 + 24;

fn knock(address: &str) -> Socket {
    let socket: Socket = match address.strip_prefix("shm://") {
        Some(name) => {
            let path = format!("reowolf/{}/{name}", rustix::process::geteuid().as_raw());
            UnixStream::connect_addr(&SocketAddr::from_abstract_name(path).unwrap()).unwrap().into()
        }
        None => TcpStream::connect(address).unwrap().into(),
    };
    socket.set_read_timeout(Some(PATIENCE / 2)).unwrap();
    socket
}

/// What the listener said before it hung up.
fn answer(mut stranger: Socket) -> String {
    let mut bytes = Vec::new();
    if let Err(error) = stranger.read_to_end(&mut bytes) {
        assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A peer inside connect, which gives up on a silent stranger after `timeout`.
fn listening(medium: Medium, timeout: Duration) -> (Remote, String) {
    let mut peer = Remote::spawn(&[], medium);
    peer.ask(&format!("option peer_timeout_ms {}", timeout.as_millis()));
    let (mut peer, address) = peer.receiver(&medium.fresh_address());
    peer.tell("connect");
    (peer, address)
}

fn assert_admits_the_real_peer(medium: Medium, listener: Remote, address: &str) {
    let mut peers = [Remote::spawn(&[], medium).sender(address), listener];
    peers[0].tell("connect");
    peers.iter_mut().for_each(|peer| peer.tell("rounds 1 64"));
    for mut peer in peers {
        assert_eq!([(); 2].map(|()| peer.0.read_line()), ["0 Ok ", "1 Ok "], "{medium}");
        peer.0.succeed();
    }
}

fn hello() -> Vec<u8> {
    let greeting =
        Greeting { id: 1, peer_timeout_ms: 1_000_000, max_message_bytes: 1, ..Greeting::default() };
    let hello = Hello {
        greeting,
        first_index: 0,
        ports: vec![DialledPort::default()],
        queues: Default::default(),
        types: Default::default(),
    };
    [&MAGIC[..], &[Version::V1 as u8], &encode(&Frame::Hello(hello.into()))].concat()
}

#[test]
fn scans_checks_junk_and_idlers_do_not_keep_the_real_peer_waiting() {
    let (hello, mut junk) = (hello(), vec![0; 2000]);
    fastrand::Rng::with_seed(1).fill(&mut junk);
    let half_a_tls_record = b"\x16\x03\x01\x02\x00\x01";
    let openings =
        [&b""[..], b"GET /health HTTP/1.1\r\n\r\n", &junk, half_a_tls_record, &hello[..9]];
    for medium in Medium::ALL {
        // No stranger times out within the test, so the real peer gets in past them or never.
        let (listener, address) = listening(medium, PATIENCE * 10);
        let mut stayers = Vec::new();
        for opening in openings {
            let [mut stays, mut leaves, mut resets] = [(); 3].map(|()| knock(&address));
            resets.set_linger(Some(Duration::ZERO)).unwrap();
            for stranger in [&mut stays, &mut leaves, &mut resets] {
                stranger.write_all(opening).unwrap();
            }
            stayers.push(stays);
        }
        assert_admits_the_real_peer(medium, listener, &address);
    }
}

#[test]
fn a_dialler_that_says_hello_and_gives_up_takes_no_port() {
    let (listener, address) = listening(Medium::Tcp, PATIENCE * 10);
    let mut quitter = knock(&address);
    quitter.write_all(&hello()).unwrap();
    quitter.read_exact(&mut [0; MAGIC.len()]).unwrap();
    drop(quitter);
    assert_admits_the_real_peer(Medium::Tcp, listener, &address);
}

#[test]
fn unfinished_handshakes_are_bounded_in_number() {
    for medium in Medium::ALL {
        let (listener, address) = listening(medium, PATIENCE * 10);
        let mut crowd: Vec<_> = (0..CROWD).map(|_| knock(&address)).collect();
        assert_eq!(answer(crowd.remove(0)).trim_matches(char::is_control), "");
        let descriptors = format!("/proc/{}/fd", listener.0.id());
        eventually("all but the newest strangers are closed", || {
            crowd.retain(|stranger| {
                let peeked = stranger
                    .recv_with_flags(&mut [std::mem::MaybeUninit::uninit()], libc::MSG_DONTWAIT);
                peeked.is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock)
            });
            assert!(
                std::fs::read_dir(&descriptors).unwrap().count() <= MAX_DESCRIPTORS,
                "{medium}"
            );
            crowd.len() <= 65
        });
        assert_admits_the_real_peer(medium, listener, &address);
    }
}

#[test]
fn unfinished_handshakes_are_bounded_in_time() {
    crate::in_parallel(Medium::ALL, |medium| {
        let (listener, address) = listening(medium, crate::chain::PEER_TIMEOUT);
        answer(knock(&address));
        assert_admits_the_real_peer(medium, listener, &address);
    });
}

#[test]
fn a_wrong_wire_version_is_explained_to_the_dialler() {
    let newer = [&MAGIC[..], &[Version::NEWEST as u8 + 1]].concat();
    let words = format!("version {} of the wire protocol", Version::NEWEST as u8 + 1);
    let (listener, address) = listening(Medium::Tcp, PATIENCE);
    let mut stranger = knock(&address);
    stranger.write_all(&newer).unwrap();
    assert!(answer(stranger).contains(&words));
    assert_admits_the_real_peer(Medium::Tcp, listener, &address);

    let mock = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut dialler =
        Remote::spawn(&[], Medium::Tcp).sender(&mock.local_addr().unwrap().to_string());
    dialler.tell("connect");
    let (mut link, _) = mock.accept().unwrap();
    link.write_all(&newer).unwrap();
    dialler.report().assert(&["Refused"], &words);
}

#[test]
fn a_direction_mismatch_is_explained_to_the_dialler() {
    for medium in Medium::ALL {
        let (listener, address) = listening(medium, PATIENCE);
        let mut backwards = peer(FORWARD, "main", &["output"]);
        medium.apply(&mut backwards);
        backwards.bind_active("input", &address).unwrap();
        assert_fails(backwards.connect(PATIENCE), ErrorKind::Refused, "same direction");
        assert_admits_the_real_peer(medium, listener, &address);
    }
}
