//! Listening, dialling, and which port meets which.

use reowolf::{Connector, ErrorKind};

use crate::support::*;
use crate::topologies::{duplex, exchange};

const SERVER: &str = "import std.reo;
    composite main(in[] requests, out[] replies) {
        for (int i = 0; i < requests.length; i++) new sync(requests[i], replies[i]);
    }";

fn sender(address: &str) -> Connector {
    let mut sender = peer(FORWARD, "main", &["input"]);
    sender.bind_active("output", address).unwrap();
    sender
}

fn receiver(address: &str) -> Connector {
    let mut receiver = peer(FORWARD, "main", &["output"]);
    receiver.bind_passive("input", address).unwrap();
    receiver
}

fn assert_meet(sender: Connector, receiver: Connector) {
    let mut peers = [sender, receiver];
    connect_all(&mut peers);
    assert_passes(&mut peers, b"met");
}

#[test]
fn one_address_serves_many_clients_and_keeps_each_ones_ports_together() {
    let mut server = peer(SERVER, "main(requests=4, replies=4)", &[]);
    let address = listen(&mut server, 0);
    (1..8).for_each(|port| server.bind_passive(port, &address).unwrap());
    let mut peers = vec![server];
    for _ in 0..4 {
        let mut client = duplex();
        client.bind_active("back", &address).unwrap();
        client.bind_active("away", &address).unwrap();
        peers.push(client);
    }
    connect_all(&mut peers);
    together(&mut peers, |index, peer| match index {
        0 => assert_eq!(peer.sync(PATIENCE).unwrap(), 0),
        _ => assert_eq!(exchange(peer, [index as u8]).unwrap(), [index as u8]),
    });
}

#[test]
fn a_label_picks_the_port() {
    let mut server = peer(SERVER, "main(requests=2, replies=2)", &["replies[0]", "replies[1]"]);
    server.bind_passive("requests[0]", "127.0.0.1:0/left").unwrap();
    let left = server.local_address("requests[0]").unwrap().to_owned();
    let right = left.replace("/left", "/right");
    server.bind_passive("requests[1]", &right).unwrap();

    let mut stray = sender(&left.replace("/left", "/middle"));
    let mut peers = [server, sender(&right), sender(&left)];
    std::thread::scope(|scope| {
        let (server, clients) = peers.split_at_mut(1);
        scope.spawn(|| connect_all(server));
        assert_fails(stray.connect(PATIENCE), ErrorKind::Refused, "middle");
        connect_all(clients);
    });
    together(&mut peers, |index, peer| {
        if index > 0 {
            return assert_eq!(send(peer, ["", "right", "left"][index]).unwrap(), 0);
        }
        peer.get("replies[0]").and(peer.get("replies[1]")).and(peer.sync(PATIENCE)).unwrap();
        assert_eq!(peer.gotten("replies[0]").unwrap(), b"left");
        assert_eq!(peer.gotten("replies[1]").unwrap(), b"right");
    });
}

#[test]
fn the_dialler_may_start_first() {
    let port = ReservedPort::new();
    let mut early = sender(&port.address());
    let words = format!("`output` (dialling {})", port.address());
    assert_fails(early.connect(BRIEFLY), ErrorKind::Timeout, &words);
    std::thread::scope(|scope| {
        scope.spawn(|| early.connect(PATIENCE).and_then(|()| send(&mut early, "early")).unwrap());
        std::thread::sleep(BRIEFLY);
        let mut late = receiver(&port.address());
        late.connect(PATIENCE).unwrap();
        assert_eq!(receive(&mut late).unwrap(), b"early");
    });
}

#[test]
fn localhost_meets_either_family() {
    let mut hosts = vec!["127.0.0.1", "localhost"];
    // On a host without IPv6 there is no other family to meet.
    hosts.extend(std::net::TcpListener::bind("[::1]:0").map(|_| "[::1]"));
    for host in hosts {
        for (listening, dialled) in [(host, "localhost"), ("localhost", host)] {
            let receiver = receiver(&format!("{listening}:0"));
            let address = receiver.local_address("input").unwrap().replace(listening, dialled);
            assert_meet(sender(&address), receiver);
        }
    }
}

#[test]
fn port_zero_is_a_new_address_each_time() {
    let mut peer = duplex();
    assert_ne!(listen(&mut peer, "away"), listen(&mut peer, "back"));
}

#[test]
fn a_partial_set_of_tls_options_is_an_error_and_not_plain_text() {
    let mut receiver = Connector::new();
    receiver.configure(FORWARD, "main").and(receiver.bind_native("output")).unwrap();
    listen(&mut receiver, "input");
    receiver.set_option("tls_cert", "cert.pem").unwrap();
    receiver.set_option("tls_key", "key.pem").unwrap();
    assert_fails(receiver.connect(BRIEFLY), ErrorKind::Argument, "`tls_ca`");
}

/// A peer with so many `out` ports or `in` ports, which never fire.
fn many(direction: &str, count: usize) -> Connector {
    let pdl = format!("primitive main({direction}[] all) {{ while (true) synchronous {{}} }}");
    peer(&pdl, &format!("main(all={count})"), &[])
}

#[test]
fn as_many_long_labels_as_a_hello_holds_meet_and_more_are_a_limit_at_once() {
    for (count, fits) in [(1016, true), (1017, false), (1021, false)] {
        let (mut dialler, mut listener) = (many("out", count), many("in", count));
        let place = listen(&mut listener, 0);
        dialler.bind_active(0, &place).unwrap();
        for port in 1..count {
            let address = format!("{place}/{port:0>255}");
            listener.bind_passive(port, &address).unwrap();
            dialler.bind_active(port, &address).unwrap();
        }
        match fits {
            true => connect_all(&mut [dialler, listener]),
            false => assert_fails(dialler.connect(PATIENCE), ErrorKind::Limit, "shorten those"),
        }
    }
}
