//! Raw ports with plain UDP sockets as their peers.

use std::net::UdpSocket;

use reowolf::{Connector, ErrorKind, Mode, Options};

use crate::raw_tcp::{DUPLEX, both_modes, serve, strict};
use crate::support::*;

fn socket(address: &str) -> UdpSocket {
    let socket = UdpSocket::bind(address).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

fn next(socket: &UdpSocket) -> Vec<u8> {
    let mut buffer = [0; 64];
    let length = socket.recv(&mut buffer).unwrap();
    buffer[..length].to_vec()
}

/// A connected server, and two clients of it.
fn served(mut server: Connector) -> (Connector, [UdpSocket; 2]) {
    let host = serve(&mut server, "raw-udp://localhost:0");
    server.connect(PATIENCE).unwrap();
    let clients = [socket("127.0.0.1:0"), socket("127.0.0.1:0")];
    clients.iter().for_each(|client| client.connect(&host).unwrap());
    (server, clients)
}

#[test]
fn a_passive_port_replies_to_the_sender_of_the_last_datagram_taken() {
    for options in both_modes() {
        let (mut server, [a, b]) = served(peer_with(options, DUPLEX, "main", &["input", "output"]));
        assert_fails(server.put("input", "who?").and(server.sync(BRIEFLY)), ErrorKind::Timeout, "");
        a.send(b"from a").and(b.send(b"")).unwrap();
        assert_eq!(receive(&mut server).unwrap(), b"from a");
        send(&mut server, "to a").unwrap();
        assert_eq!(receive(&mut server).unwrap(), b"");
        send(&mut server, "").unwrap();
        assert_eq!([next(&a), next(&b)], [&b"to a"[..], b""]);
    }
}

#[test]
fn one_round_takes_a_datagram_and_answers_it() {
    let pdl = "import std.reo; composite main(out reply, in request) { new sync(request, reply); }";
    let (_echo, clients) =
        served(peer_with(Options::new().mode(Mode::Preemptive), pdl, "main", &[]));
    for number in 0..20 {
        let client = &clients[usize::from(number % 2)];
        client.send(&[number]).unwrap();
        assert_eq!(next(client), [number]);
    }
}

#[test]
fn a_forbidden_or_overlong_datagram_is_dropped_and_the_next_is_served() {
    for options in both_modes() {
        let options = options.max_message_bytes(40);
        let (mut server, [good, bad]) =
            served(peer_with(options, &strict(), "main", &["input", "output"]));
        good.send(b"+one").unwrap();
        assert_eq!(receive(&mut server).unwrap(), b"+one");
        bad.send(b"wrong").unwrap();
        assert_fails(receive(&mut server), ErrorKind::Deviation, "starts with +");
        bad.send(&[b'+'; 41]).unwrap();
        assert_fails(receive(&mut server), ErrorKind::Limit, "max_message_bytes (40)");
        send(&mut server, "reply").unwrap();
        assert_eq!(next(&good), b"reply");
        bad.send(b"+two").unwrap();
        assert_eq!(receive(&mut server).unwrap(), b"+two");
    }
}

#[test]
fn an_active_port_outlives_a_peer_that_is_not_there_yet() {
    // Connected to itself, the socket keeps its port and refuses everyone else's datagrams.
    let server = socket("127.0.0.1:0");
    let host = server.local_addr().unwrap();
    server.connect(host).unwrap();
    let mut client = peer(DUPLEX, "main", &["input", "output"]);
    for port in ["request", "reply"] {
        client.bind_active(port, format!("raw-udp://{host}")).unwrap();
    }
    client.connect(PATIENCE).unwrap();
    send(&mut client, "lost").and(send(&mut client, "lost")).unwrap();

    drop(server);
    let server = socket(&host.to_string());
    send(&mut client, "heard").unwrap();
    let mut buffer = [0; 8];
    let (length, sender) = server.recv_from(&mut buffer).unwrap();
    assert_eq!(&buffer[..length], b"heard");
    server.send_to(b"answer", sender).unwrap();
    assert_eq!(receive(&mut client).unwrap(), b"answer");

    send(&mut client, vec![0; 70_000]).unwrap();
    assert_fails(send(&mut client, "next"), ErrorKind::Limit, "70000 bytes on port `reply`");
    send(&mut client, "next").unwrap();
    assert_eq!(next(&server), b"next");
}

#[test]
fn a_passive_address_has_room_for_one_port_each_way() {
    let mut server = peer(DUPLEX, "main", &[]);
    let address = format!("raw-udp://{}", serve(&mut server, "raw-udp://127.0.0.1:0"));
    assert_fails(server.bind_passive("input", &address), ErrorKind::Port, "one port each way");
    assert_fails(peer(DUPLEX, "main", &[]).bind_passive("input", address), ErrorKind::Io, "in use");
}

#[test]
fn a_wildcard_port_replies_from_the_address_that_was_asked() {
    let mut wildcards = vec!["0.0.0.0"];
    // On a host without IPv6 no socket takes both families.
    wildcards.extend(UdpSocket::bind("[::1]:0").map(|_| "[::]"));
    for wildcard in wildcards {
        let mut server = peer(DUPLEX, "main", &["input", "output"]);
        let host = serve(&mut server, &format!("raw-udp://{wildcard}:0"));
        server.connect(PATIENCE).unwrap();
        let client = socket("127.0.0.1:0");
        client.set_broadcast(true).unwrap();
        let cases = ["127.0.0.2", "127.0.0.1", "127.9.8.7"].map(|ip| (ip, ip));
        for (asked, answers) in cases.into_iter().chain([("127.255.255.255", "127.0.0.1")]) {
            client.send_to(b"who?", host.replace(wildcard, asked)).unwrap();
            receive(&mut server).and_then(|_| send(&mut server, "me")).unwrap();
            let source = client.recv_from(&mut [0; 8]).unwrap().1;
            assert_eq!(source.to_string(), host.replace(wildcard, answers));
        }
    }
}

/// A port number that is this test's for as long as the socket lives, and free at `127.0.0.9`.
fn own_address() -> (UdpSocket, String) {
    let holder = socket("127.0.0.1:0");
    let address = format!("127.0.0.9:{}", holder.local_addr().unwrap().port());
    (holder, address)
}

#[test]
fn from_fixes_the_address_of_an_active_socket() {
    let (server, (_holder, own)) = (socket("127.0.0.1:0"), own_address());
    server.connect(&own).unwrap();
    let mut client = peer(DUPLEX, "main", &["input", "output"]);
    let address = format!("raw-udp://localhost:{}?from={own}", server.local_addr().unwrap().port());
    for port in ["request", "reply"] {
        client.bind_active(port, &address).unwrap();
    }
    client.connect(PATIENCE).unwrap();
    // The peer may speak first, and nobody else is heard.
    socket("127.0.0.1:0").send_to(b"stranger", &own).and(server.send(b"first")).unwrap();
    assert_eq!(receive(&mut client).unwrap(), b"first");
    send(&mut client, "known").unwrap();
    assert_eq!(next(&server), b"known");
}

#[test]
fn one_connector_talks_to_several_peers_from_one_address_and_keeps_it_from_others() {
    let pdl = "import std.reo;
        composite main(in input, out a, out b) { new replicator(input, {a, b}); }";
    let (servers, (_holder, own)) = ([socket("127.0.0.1:0"), socket("127.0.0.1:0")], own_address());
    let address =
        |index: usize| format!("raw-udp://{}?from={own}", servers[index].local_addr().unwrap());
    let mut client = peer(pdl, "main", &["input"]);
    client.bind_active("a", address(0)).unwrap();
    assert_fails(client.bind_active("b", address(0)), ErrorKind::Port, "one port each way");
    client.bind_active("b", address(1)).and(client.connect(PATIENCE)).unwrap();
    send(&mut client, "both").unwrap();
    for server in &servers {
        assert_eq!(server.recv_from(&mut [0; 8]).unwrap().1.to_string(), own);
    }
    assert_fails(peer(pdl, "main", &[]).bind_active("a", address(0)), ErrorKind::Io, "in use");
}

#[test]
fn a_from_that_cannot_be_used_says_why() {
    let mut client = peer(DUPLEX, "main", &[]);
    let passive = client.bind_passive("reply", "raw-udp://127.0.0.1:0?from=127.0.0.1:0");
    assert_fails(passive, ErrorKind::Argument, "leave out `from`");
    let mixed = client.bind_active("reply", "raw-udp://127.0.0.1:9?from=[::1]:0");
    assert_fails(mixed, ErrorKind::Argument, "both IPv4");
    let foreign = client.bind_active("reply", "raw-udp://127.0.0.1:9?from=192.0.2.1:0");
    assert_fails(foreign, ErrorKind::Io, "from 192.0.2.1:0");
}
