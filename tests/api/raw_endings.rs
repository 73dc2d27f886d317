//! Resets and urgent bytes on plain TCP streams.

use std::io::{ErrorKind as Io, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use reowolf::{ErrorKind, Options};
use socket2::SockRef;

use crate::raw_tcp::{DUPLEX, both_modes, dial, host_of, serve, served};
use crate::support::*;

/// More than the kernel's buffers hold.
const LONG_BYTES: usize = 24 << 20;

fn reset(client: TcpStream) {
    SockRef::from(&client).set_linger(Some(Duration::ZERO)).unwrap();
}

/// Sends all three in one segment, so that they arrive under one edge.
fn send_with_urgent_byte(mut stream: &TcpStream, before: &[u8], after: &[u8]) {
    let socket = SockRef::from(stream);
    socket.set_tcp_cork(true).unwrap();
    stream.write_all(before).unwrap();
    socket.send_out_of_band(b"!").unwrap();
    stream.write_all(after).unwrap();
    socket.set_tcp_cork(false).unwrap();
}

#[test]
fn a_reset_delivers_whole_frames_only_and_is_a_loss() {
    let cases = [
        ("line", &b"whole\nhal"[..], &b"whole\n"[..]),
        ("u32", b"\0\0\0\x01a\0\0\0\x02b", b"a"),
        ("chunk", b"bytes", b"bytes"),
    ];
    for options in both_modes() {
        for (framing, sent, whole) in cases {
            let (mut server, mut client) = served(options.clone(), DUPLEX, framing);
            client.write_all(sent).unwrap();
            reset(client);
            assert_eq!(receive(&mut server).unwrap(), whole);
            for _ in 0..2 {
                assert_fails(receive(&mut server), ErrorKind::PeerLost, "`request`");
                assert_fails(send(&mut server, "reply\n"), ErrorKind::PeerLost, "was reset");
            }
        }
    }
}

/// While a frame waits nothing is read, so it is the writing half that is told of the reset.
#[test]
fn a_reset_that_the_writer_meets_first_is_no_end_for_the_reader() {
    for (options, is_writing) in both_modes().into_iter().zip([true, false]) {
        let (mut server, mut client) = served(options.peer_timeout(4 * BRIEFLY), DUPLEX, "line");
        client.write_all(b"one\ntwo\nhal").unwrap();
        assert_eq!(receive(&mut server).unwrap(), b"one\n");
        if is_writing {
            send(&mut server, vec![0; LONG_BYTES]).unwrap();
        }
        reset(client);
        let error = (0..100_000).find_map(|_| send(&mut server, "anyone?\n").err());
        assert_fails(error.map_or(Ok(()), Err), ErrorKind::PeerLost, "`reply`");
        assert_eq!(receive(&mut server).unwrap(), b"two\n");
        assert_fails(receive(&mut server), ErrorKind::PeerLost, "`request`");
    }
}

#[test]
fn a_stream_that_ended_before_its_reset_is_whole() {
    let (mut server, mut client) = served(Options::new(), DUPLEX, "line");
    client.write_all(b"one\nlast").and(client.shutdown(Shutdown::Write)).unwrap();
    reset(client);
    assert_eq!(receive(&mut server).unwrap(), b"one\n");
    assert_eq!(receive(&mut server).unwrap(), b"last");
    assert_fails(receive(&mut server), ErrorKind::Closed, "`request`");
}

#[test]
fn a_reset_is_a_loss_to_every_peer_whichever_decides() {
    for decider in [0, 1] {
        let options = |index| Options::new().tweak(|c| c.decider_bias = u8::from(index == decider));
        let mut peers = [
            peer_with(options(0), DUPLEX, "main", &["input"]),
            peer_with(options(1), FORWARD, "main", &["output"]),
        ];
        link(&mut peers, (0, "output"), (1, "input"));
        let mut client = dial(&serve(&mut peers[0], "raw-tcp://127.0.0.1:0?framing=line"));
        connect_all(&mut peers);
        client.write_all(b"hal").unwrap();
        reset(client);
        together(&mut peers, |index, peer| {
            let result =
                if index == 0 { peer.sync(PATIENCE).map(drop) } else { receive(peer).map(drop) };
            assert_fails(result, ErrorKind::PeerLost, "was reset");
        });
    }
}

#[test]
fn one_socket_s_reset_does_not_spoil_another_s_end() {
    for options in both_modes() {
        let mut server = peer_with(options, DUPLEX, "main", &["output", "reply"]);
        let [first, second] = ["request", "input"].map(|port| {
            server.bind_passive(port, "raw-tcp://127.0.0.1:0").unwrap();
            dial(host_of(server.local_address(port).unwrap()))
        });
        server.connect(PATIENCE).unwrap();
        reset(second);
        assert_fails(
            server.get("reply").and(server.sync(PATIENCE)),
            ErrorKind::PeerLost,
            "`input`",
        );
        drop(first);
        assert_fails(receive(&mut server), ErrorKind::Closed, "`request`");
    }
}

#[test]
fn a_reader_that_is_given_up_sees_a_reset() {
    for open in ["", "&open"] {
        let options = Options::new().peer_timeout(4 * BRIEFLY);
        let mut server = peer_with(options, DUPLEX, "main", &["input", "output"]);
        let address = format!("raw-tcp://127.0.0.1:0?framing=u32{open}");
        server.bind_passive("reply", &address).unwrap();
        let address = server.local_address("reply").unwrap().to_owned();
        server.bind_passive("request", format!("{address}{open}")).unwrap();
        let mut client = dial(host_of(&address));
        server.connect(PATIENCE).unwrap();
        send(&mut server, vec![0; LONG_BYTES]).unwrap();
        drop(server);
        let end = client.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
        assert_eq!(end, Err(Io::ConnectionReset), "{address}{open}");
    }
}

#[test]
fn an_urgent_byte_holds_up_no_line() {
    for options in both_modes() {
        let (mut server, client) = served(options, DUPLEX, "line");
        for _ in 0..2 {
            send_with_urgent_byte(&client, b"one\n", b"two\n");
            assert_eq!(receive(&mut server).unwrap(), b"one\n");
            assert_eq!(receive(&mut server).unwrap(), b"two\n");
        }
    }
}

/// No keep-alive is due within the test's patience, so nothing would bring the rest of a frame.
#[test]
fn an_urgent_byte_holds_up_no_link() {
    let options = |native| {
        let options = Options::new().peer_timeout(100 * PATIENCE).spin(Duration::ZERO);
        options.tweak(|c| c.decider_bias = u8::from(native == "output"))
    };
    let mut peers =
        ["input", "output"].map(|native| peer_with(options(native), FORWARD, "main", &[native]));
    peers[1].bind_passive("input", "127.0.0.1:0").unwrap();
    let (front, back) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        peers[1].local_address("input").unwrap().to_owned(),
    );
    peers[0].bind_active("output", front.local_addr().unwrap().to_string()).unwrap();
    let is_armed = Arc::new(AtomicBool::new(false));
    let trigger = is_armed.clone();
    std::thread::spawn(move || {
        let ends = [front.accept().unwrap().0, TcpStream::connect(back).unwrap()];
        let copy = |side: usize| {
            let (mut from, mut to, mut piece) = (&ends[side], &ends[1 - side], [0; 4096]);
            while let Ok(count @ 1..) = from.read(&mut piece) {
                // Only one, since a second makes an ordinary byte of a first that is still unread.
                if side == 0 && is_armed.swap(false, SeqCst) {
                    send_with_urgent_byte(to, &piece[..1], &piece[1..count]);
                } else if to.write_all(&piece[..count]).is_err() {
                    break;
                }
            }
            let _ = to.shutdown(Shutdown::Write);
        };
        std::thread::scope(|scope| {
            scope.spawn(|| copy(0));
            copy(1);
        });
    });
    connect_all(&mut peers);
    assert_passes(&mut peers, b"before");
    trigger.store(true, SeqCst);
    assert_passes(&mut peers, b"around an urgent byte");
    assert!(!trigger.load(SeqCst));
}
