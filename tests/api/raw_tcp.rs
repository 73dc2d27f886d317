//! Raw ports with plain TCP sockets as their peers.

use std::io::{ErrorKind as Io, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use reowolf::{Connector, ErrorKind, Mode, Options};

use crate::support::*;

/// Passes `request` to `output`, and `input` to `reply`.
pub const DUPLEX: &str = "import std.reo;
    composite main(in request, out output, in input, out reply) {
        new sync(request, output);
        new sync(input, reply);
    }";

pub fn both_modes() -> [Options; 2] {
    [Options::new(), Options::new().mode(Mode::Preemptive)]
}

/// The manual's protocol, with the native ports named as in [`DUPLEX`].
pub fn strict() -> String {
    let pdl = code_blocks("docs/raw-ports.md", "pdl").remove(0);
    pdl.replace("accepted", "output").replace("answer", "input")
}

/// Binds `request` and `reply` to one passive socket, and gives its `host:port`.
pub fn serve(server: &mut Connector, address: &str) -> String {
    server.bind_passive("request", address).unwrap();
    let address = server.local_address("request").unwrap().to_owned();
    server.bind_passive("reply", &address).unwrap();
    host_of(&address).to_owned()
}

pub fn host_of(address: &str) -> &str {
    address.split(['/', '?']).nth(2).unwrap()
}

pub fn dial(host: &str) -> TcpStream {
    let client = TcpStream::connect(host).unwrap();
    client.set_read_timeout(Some(PATIENCE)).and(client.set_nodelay(true)).unwrap();
    client
}

pub fn served(options: Options, pdl: &str, framing: &str) -> (Connector, TcpStream) {
    let mut server = peer_with(options, pdl, "main", &["input", "output"]);
    let client = dial(&serve(&mut server, &format!("raw-tcp://127.0.0.1:0?framing={framing}")));
    server.connect(PATIENCE).unwrap();
    (server, client)
}

pub fn read(client: &mut TcpStream, count: usize) -> Vec<u8> {
    let mut bytes = vec![0; count];
    client.read_exact(&mut bytes).unwrap();
    bytes
}

pub fn rest(client: &mut TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    client.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn the_manual_serves_a_client() -> reowolf::Result<()> {
    assert_excerpts("docs/raw-ports.md", "rust", &["tests/api/raw_tcp.rs"]);
    let mut server = peer(&strict(), "main", &["input", "output"]);
    server.bind_passive("request", "raw-tcp://127.0.0.1:0?framing=line")?;
    let address = server.local_address("request")?.to_owned();
    server.bind_passive("reply", &address)?;

    assert_fails(server.connect(BRIEFLY), ErrorKind::Timeout, "ports `request` (listening on raw");
    let mut client = dial(host_of(&address));
    server.connect(PATIENCE)?;
    client.write_all(b"+ping\n").unwrap();
    assert_eq!(receive(&mut server)?, b"+ping\n");
    send(&mut server, "pong\n")?;
    drop(server);
    assert_eq!(rest(&mut client), b"pong\n");
    Ok(())
}

#[test]
fn lines_come_split_or_joined_and_the_other_direction_outlives_the_last() {
    for options in both_modes() {
        let (mut server, mut client) = served(options, DUPLEX, "line");
        client.write_all(b"one\r\ntwo\nthr").unwrap();
        assert_eq!(receive(&mut server).unwrap(), b"one\r\n");
        assert_eq!(receive(&mut server).unwrap(), b"two\n");
        assert_fails(server.get("output").and(server.sync(BRIEFLY)), ErrorKind::Timeout, "");
        client.write_all(b"ee\nlast").and(client.shutdown(Shutdown::Write)).unwrap();
        assert_eq!(receive(&mut server).unwrap(), b"three\n");
        assert_eq!(receive(&mut server).unwrap(), b"last");
        for _ in 0..2 {
            assert_fails(receive(&mut server), ErrorKind::Closed, "`request`");
            send(&mut server, "still\n").unwrap();
            assert_eq!(read(&mut client, 6), b"still\n");
        }
    }
}

#[test]
fn an_active_port_dials_until_it_is_answered_and_frames_by_length() {
    let reserved = ReservedPort::new();
    let mut client = peer(DUPLEX, "main", &["input", "output"]);
    let address = format!("raw-tcp://{}?framing=u32", reserved.address());
    client.bind_active("request", &address).and(client.bind_active("reply", &address)).unwrap();
    assert_fails(client.connect(BRIEFLY), ErrorKind::Timeout, "dialling raw-tcp://");
    let listener = TcpListener::bind(reserved.address()).unwrap();
    client.connect(PATIENCE).unwrap();
    let mut server = listener.accept().unwrap().0;

    send(&mut client, "").and(send(&mut client, "abc")).unwrap();
    assert_eq!(read(&mut server, 11), b"\0\0\0\0\0\0\0\x03abc");
    server.write_all(b"\0\0\0\x02hi\0\0\0\0\0\0\0\x09cut").unwrap();
    drop(server);
    assert_eq!(receive(&mut client).unwrap(), b"hi");
    assert_eq!(receive(&mut client).unwrap(), b"");
    assert_fails(receive(&mut client), ErrorKind::Closed, "`request`");
}

#[test]
fn nothing_is_written_or_used_up_until_a_round_with_a_link_commits() {
    let pdl = "import std.flow;
        composite main(in request, out output, in input, out reply) {
            new barrier({request, input}, {output, reply});
        }";
    // Which peer decides is drawn at random.
    for options in both_modes().into_iter().cycle().take(8) {
        let mut peers =
            [peer_with(options, pdl, "main", &["input"]), peer(FORWARD, "main", &["output"])];
        link(&mut peers, (0, "output"), (1, "input"));
        let mut client = dial(&serve(&mut peers[0], "raw-tcp://127.0.0.1:0"));
        connect_all(&mut peers);
        client.write_all(b"frame").unwrap();
        let alone = peers[0].put("input", "speculative").and(peers[0].sync(BRIEFLY));
        assert_fails(alone, ErrorKind::Timeout, "");
        together(&mut peers, |index, peer| match index {
            0 => assert_eq!(send(peer, "committed").unwrap(), 0),
            _ => assert_eq!(receive(peer).unwrap(), b"frame"),
        });
        assert_eq!(read(&mut client, 9), b"committed");
    }
}

#[test]
fn a_deviation_closes_the_socket_and_names_the_line_but_not_the_frame() {
    for options in both_modes() {
        let (mut server, mut client) = served(options, &strict(), "line");
        client.write_all(b"+good\n").unwrap();
        assert_eq!(receive(&mut server).unwrap(), b"+good\n");
        send(&mut server, "reply\n").unwrap();
        client.write_all(b"secret\n+late\n").unwrap();
        let error = receive(&mut server).unwrap_err();
        let text = error.to_string();
        assert_eq!(error.kind(), ErrorKind::Deviation, "{text}");
        assert!(text.contains("`request`") && text.contains(":6") && !text.contains("secret"));
        assert_eq!(rest(&mut client), b"reply\n");
        assert_fails(receive(&mut server), ErrorKind::Closed, "`request`");
        assert_fails(send(&mut server, "more\n"), ErrorKind::Closed, "`reply`");
    }
}

#[test]
fn a_frame_beyond_the_limit_closes_the_socket() {
    for (framing, bytes) in [("line", &b"123456789"[..]), ("u32", b"\xff\xff\xff\xff")] {
        let (mut server, mut client) = served(Options::new().max_message_bytes(8), DUPLEX, framing);
        client.write_all(bytes).unwrap();
        assert_fails(receive(&mut server), ErrorKind::Limit, "max_message_bytes (8)");
        assert_eq!(rest(&mut client), b"");
        assert_fails(receive(&mut server), ErrorKind::Closed, "`request`");
    }
}

#[test]
fn a_slow_reader_holds_rounds_up_and_then_gets_exactly_what_was_committed() {
    for options in both_modes() {
        let (mut server, mut client) = served(options, DUPLEX, "chunk");
        let block = |index: usize| vec![index as u8; 100_000];
        let mut put = |index| server.put("input", block(index)).and(server.sync(BRIEFLY)).is_ok();
        let committed = (0..1000).take_while(|&index| put(index)).count();
        assert!((1..1000).contains(&committed), "{committed}");
        (0..committed).for_each(|index| assert!(read(&mut client, 100_000) == block(index)));
        send(&mut server, "end").unwrap();
        drop(server);
        assert_eq!(rest(&mut client), b"end");
    }
}

#[test]
fn a_frame_that_nobody_reads_holds_the_sender_up() {
    let (_server, mut client) = served(Options::new().mode(Mode::Preemptive), DUPLEX, "line");
    client.set_write_timeout(Some(4 * BRIEFLY)).unwrap();
    let lines = b"line\n".repeat(200_000);
    let blocked = (0..200).find_map(|_| client.write_all(&lines).err());
    assert_eq!(blocked.map(|error| error.kind()), Some(Io::WouldBlock));
}

#[test]
fn a_long_message_is_written_whole_even_if_the_connector_is_dropped() {
    let (mut server, mut client) = served(Options::new().peer_timeout(PATIENCE), DUPLEX, "u32");
    let message: Vec<u8> = (0..=250).collect::<Vec<u8>>().repeat(100_000);
    assert_eq!(server.put("input", &message).and(server.sync(BRIEFLY)).unwrap(), 0);
    let dropping = thread::spawn(move || drop(server));
    assert_eq!(read(&mut client, 4), (message.len() as u32).to_be_bytes());
    assert!(rest(&mut client) == message);
    dropping.join().unwrap();
}

#[test]
fn puts_to_a_peer_that_has_gone_end_in_closed() {
    for options in both_modes() {
        let (mut server, client) = served(options, DUPLEX, "line");
        drop(client);
        let error = (0..100_000).find_map(|_| send(&mut server, "anyone?\n").err());
        assert_fails(error.map_or(Ok(()), Err), ErrorKind::Closed, "`reply`");
    }
}

#[test]
fn clients_of_one_address_get_a_socket_each_while_the_application_is_away() {
    let pdl = "import std.reo;
        composite main(in[] requests, out[] replies) {
            new sync(requests[0], replies[1]);
            new sync(requests[1], replies[0]);
        }";
    let options = Options::new().mode(Mode::Preemptive);
    let mut relay = peer_with(options, pdl, "main(requests=2, replies=2)", &[]);
    relay.bind_passive("replies[1]", "raw-tcp://127.0.0.1:0?framing=line").unwrap();
    let address = relay.local_address("replies[1]").unwrap().to_owned();
    for port in ["requests[0]", "requests[1]", "replies[0]"] {
        relay.bind_passive(port, &address).unwrap();
    }
    let mut first = dial(host_of(&address));
    assert_fails(relay.connect(BRIEFLY), ErrorKind::Timeout, "for ports `requests[1]`");
    let mut second = dial(host_of(&address));
    relay.connect(PATIENCE).unwrap();
    let lines: String = (0..5000).map(|number| format!("{number}\n")).collect();
    first.write_all(lines.as_bytes()).and(second.write_all(b"back\n")).unwrap();
    assert!(read(&mut second, lines.len()) == lines.as_bytes());
    assert_eq!(read(&mut first, 5), b"back\n");
}

#[test]
fn a_frame_that_has_arrived_is_preferred_to_silence() {
    let (mut server, mut client) = served(Options::new(), DUPLEX, "line");
    let mut poll = || server.get("output").and(server.next_batch()).and(server.sync(PATIENCE));
    assert_eq!(poll().unwrap(), 1);
    client.write_all(b"a\nb\nc\n").unwrap();
    eventually("the first line came", || poll().unwrap() == 0);
    assert_eq!([poll(), poll(), poll()].map(Result::unwrap), [0, 0, 1]);
    assert_fails(server.get("output").and(server.sync(Duration::ZERO)), ErrorKind::Timeout, "");
}
