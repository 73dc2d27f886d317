//! Open raw ports: plain TCP clients and servers that come and go.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use reowolf::{Connector, ErrorKind, Mode, Options};
use socket2::SockRef;

use crate::raw_tcp::{DUPLEX, both_modes, dial, host_of, read, rest, strict};
use crate::support::*;

const ANYWHERE: &str = "raw-tcp://127.0.0.1:0?framing=line";

fn server(options: Options, seats: usize) -> (Connector, String) {
    let connector = Connector::with_options(options.mode(Mode::Preemptive));
    let (server, address) = server_at(connector, seats, ANYWHERE);
    (server, host_of(&address).to_owned())
}

/// One seat, with `input` and `output` native.
fn one_seat(options: Options, pdl: &str) -> (Connector, String) {
    let mut server = peer_with(options, pdl, "main", &["input", "output"]);
    server.bind_passive("request", format!("{ANYWHERE}&open")).unwrap();
    let address = server.local_address("request").unwrap().to_owned();
    server.bind_passive("reply", format!("{address}&open")).unwrap();
    server.connect(PATIENCE).unwrap();
    (server, host_of(&address).to_owned())
}

#[track_caller]
fn call(client: &mut TcpStream, line: &str) {
    client.write_all(line.as_bytes()).unwrap();
    assert_eq!(read(client, line.len()), line.as_bytes());
}

fn reset(client: TcpStream) {
    SockRef::from(&client).set_linger(Some(Duration::ZERO)).unwrap();
}

fn assert_is_closed(mut client: TcpStream) {
    let read = client.read(&mut [0]).map_err(|error| error.kind());
    assert!(matches!(read, Ok(0) | Err(std::io::ErrorKind::ConnectionReset)), "{read:?}");
}

#[test]
fn fifty_clients_take_turns_at_four_seats() {
    let echo = Echo::start(server(Options::new(), 4));
    std::thread::scope(|scope| {
        for number in 0..50 {
            let host = &echo.address;
            scope.spawn(move || {
                for turn in 0..4 {
                    let mut client = dial(host);
                    call(&mut client, &format!("{number}.{turn}\n"));
                    reset(client);
                }
            });
        }
    });
}

#[test]
fn a_client_that_has_ended_its_stream_is_answered_and_goes_a_second_later() {
    let (mut server, host) = server(Options::new(), 1);
    let mut client = dial(&host);
    client.write_all(b"one\ntwo").and(client.shutdown(Shutdown::Write)).unwrap();
    let mut next = dial(&host);
    next.write_all(b"three\n").unwrap();
    let (_, partner, first) = next_event(&mut server);
    let name = server.partner_name(partner).unwrap();
    assert_eq!((first, name), (b"one\n".to_vec(), Some(client.local_addr().unwrap().to_string())));
    std::thread::sleep(Duration::from_millis(1200));
    assert_eq!(next_event(&mut server), ('M', partner, b"two".to_vec()));
    let before = Instant::now();
    reply(&mut server, partner, b"both");
    assert_eq!(rest(&mut client), b"both");
    assert!(before.elapsed() >= Duration::from_secs(1));
    assert_eq!(next_event(&mut server), ('L', partner, vec![]));
    assert_eq!(next_event(&mut server), ('M', partner + 1, b"three\n".to_vec()));
}

#[test]
fn a_bad_frame_or_a_reset_costs_a_client_its_seat_and_fails_no_sync() {
    for options in both_modes() {
        let (mut server, host) = one_seat(options.max_message_bytes(16), &strict());
        std::thread::scope(|scope| {
            scope.spawn(|| {
                for junk in [&b"forbidden\n+more\n"[..], &[b'+'; 17]] {
                    let mut client = dial(&host);
                    client.write_all(junk).unwrap();
                    assert_is_closed(client);
                }
                let mut client = dial(&host);
                client.write_all(b"+half a li").unwrap();
                reset(client);
                dial(&host).write_all(b"+good\n").unwrap();
            });
            assert_eq!(receive(&mut server).unwrap(), b"+good\n");
        });
    }
}

#[test]
fn no_sync_waits_for_a_client_that_never_reads_and_the_next_gets_nothing_of_its() {
    let (mut server, host) = server(Options::new().peer_timeout(PATIENCE * 2), 2);
    let (mut deaf, mut good) = (dial(&host), dial(&host));
    let partners = ["requests[0]", "requests[1]"].map(|port| next_partner(&mut server, port, 0));
    let start = Instant::now();
    // One is on its way, and four fill its queue, so that what it sends is not read.
    (0..5).for_each(|_| reply(&mut server, partners[0], &vec![b'x'; 16 << 20]));
    assert!(start.elapsed() < PATIENCE, "a sync has waited until its timeout");
    deaf.write_all(b"unread\n").unwrap();
    reply(&mut server, partners[1], b"ok");
    assert_eq!(read(&mut good, 2), b"ok");

    reset(deaf);
    let mut next = dial(&host);
    assert_eq!(next_event(&mut server), ('L', partners[0], vec![]));
    let partner = next_partner(&mut server, "requests[0]", partners[0]);
    reply(&mut server, partners[0], b"late");
    reply(&mut server, partner, b"yours");
    server.drop_partner(partner).unwrap();
    assert_eq!(rest(&mut next), b"yours");
}

#[test]
fn a_dropped_client_takes_its_frames_with_it() {
    let (mut server, host) = one_seat(Options::new(), DUPLEX);
    let mut first = dial(&host);
    first.write_all(b"a\nb\nc").unwrap();
    assert_eq!(receive(&mut server).unwrap(), b"a\n");
    let partner = server.partner("reply").unwrap();
    server.drop_partner(partner).unwrap();
    assert_is_closed(first);
    dial(&host).write_all(b"d\n").unwrap();
    assert_eq!(receive(&mut server).unwrap(), b"d\n");
}

#[test]
fn a_seat_with_one_port_is_vacated_too() {
    for (native, port) in [("input", "output"), ("output", "input")] {
        let mut server = peer(FORWARD, "main", &[native]);
        server.bind_passive(port, "raw-tcp://127.0.0.1:0?open").unwrap();
        server.connect(PATIENCE).unwrap();
        let client = dial(host_of(server.local_address(port).unwrap()));
        next_partner(&mut server, port, 0);
        drop(client);
        eventually("the seat is vacant", || server.partner(port).unwrap() == 0);
    }
}

#[test]
fn an_active_port_dials_again_and_connect_does_not_wait_for_it() {
    let port = ReservedPort::new();
    let mut client = peer(DUPLEX, "main", &["input", "output"]);
    for name in ["request", "reply"] {
        client
            .bind_active(name, format!("raw-tcp://{}?open&framing=line", port.address()))
            .unwrap();
    }
    client.connect(PATIENCE).unwrap();
    assert_eq!(client.partner("reply").unwrap(), 0);
    let listener = TcpListener::bind(port.address()).unwrap();
    let mut last = 0;
    for line in ["one\n", "two\n", "three\n"] {
        last = next_partner(&mut client, "reply", last);
        let mut server = listener.accept().unwrap().0;
        send(&mut client, line).unwrap();
        let heard = read(&mut server, line.len());
        server.write_all(&heard).unwrap();
        assert_eq!(receive(&mut client).unwrap(), line.as_bytes());
    }
}

#[test]
fn a_socket_that_is_not_open_has_a_partner_and_shares_no_address_with_open_ports() {
    let mut server = peer(DUPLEX, "main", &["input", "output"]);
    server.bind_passive("request", ANYWHERE).unwrap();
    let address = server.local_address("request").unwrap().to_owned();
    let bound = server.bind_passive("reply", format!("{address}&open"));
    assert_fails(bound, ErrorKind::Argument, "give `open` to all");
    let bound = server.bind_passive("reply", "raw-udp://127.0.0.1:0?open");
    assert_fails(bound, ErrorKind::Argument, "leave out `open`");
    server.bind_passive("reply", format!("{ANYWHERE}&open")).unwrap();
    // One that comes early waits, and is not lost by a connect that times out.
    let mut early = dial(host_of(server.local_address("reply").unwrap()));
    assert_fails(server.connect(BRIEFLY), ErrorKind::Timeout, "for port `request` (");
    let client = dial(host_of(&address));
    server.connect(PATIENCE).unwrap();
    let partner = server.partner("request").unwrap();
    let name = server.partner_name(partner).unwrap();
    assert_eq!(name, Some(client.local_addr().unwrap().to_string()));
    assert_fails(server.drop_partner(partner), ErrorKind::Port, "not open");
    send(&mut server, "hello").unwrap();
    assert_eq!(read(&mut early, 5), b"hello");
}
