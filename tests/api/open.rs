//! Open ports: partners that come and go, and the calls that name and drop them.

use std::net::TcpStream;

use reowolf::{Connector, ErrorKind, Mode, Options};

use crate::support::*;

fn server(seats: usize) -> (Connector, String) {
    Medium::current().server(Options::new(), seats)
}

fn client(address: &str) -> Connector {
    Medium::current().client(address)
}

fn unconnected(address: &str) -> Connector {
    unconnected_client(Medium::current().connector(Options::new()), address)
}

#[test]
fn clients_come_and_go_at_one_seat() {
    let echo = Echo::start(server(1));
    assert!(!echo.address.contains("open"), "{}", echo.address);
    for (turn, parameters) in ["", "?open"].repeat(5).into_iter().enumerate() {
        call(&mut client(&format!("{}{parameters}", echo.address)), &[turn as u8]);
    }
}

#[test]
fn a_partner_has_a_number_and_a_name_until_it_is_dropped() {
    let (mut server, address) = server(2);
    assert_eq!([0, 4].map(|port| server.partner(port).unwrap()), [0, -1]);
    assert_fails(server.partner(6), ErrorKind::Port, "no port 6");
    // The server's application is away.
    let mut client = client(&address);
    let listener = client.partner("request").unwrap();
    assert!(client.partner_name(listener).unwrap().unwrap().starts_with(&address));
    assert_fails(client.drop_partner(listener), ErrorKind::Port, "not open");

    let partner = next_partner(&mut server, "requests[0]", 0);
    assert_eq!([1, 2, 3].map(|port| server.partner(port).unwrap()), [0, partner, 0]);
    let name = server.partner_name(partner).unwrap().unwrap();
    match Medium::current() {
        Medium::Tcp => assert!(name.parse::<std::net::SocketAddr>().is_ok(), "{name}"),
        Medium::Tls => assert!(name.starts_with("127.") && name.ends_with(" CN=peer"), "{name}"),
        Medium::Shm => assert!(name.ends_with(&format!("process {}", std::process::id()))),
    }

    server.drop_partner(partner).unwrap();
    assert_eq!((server.partner(0).unwrap(), server.partner_name(partner).unwrap()), (0, None));
    assert_fails(server.drop_partner(partner), ErrorKind::Argument, "has gone");
    assert_eq!(next_event(&mut server), ('L', partner, vec![]));
    assert_fails(hear(&mut client), ErrorKind::Closed, "dropped");
}

#[test]
fn the_peers_of_a_side_are_partners_too() {
    let mut unconnected = peer(FORWARD, "main", &["input"]);
    assert_eq!([0, 1].map(|port| unconnected.partner(port).unwrap()), [-1, 0]);
    assert_fails(unconnected.drop_partner(1), ErrorKind::State, "not connected");
    let [mut sender, _receiver] = pair();
    let partner = sender.partner("output").unwrap();
    assert!(sender.partner_name(partner).unwrap().is_some());
    assert_fails(sender.drop_partner(partner), ErrorKind::Port, "not open");
}

#[test]
fn a_timeout_says_that_the_listener_was_full_and_a_dialler_waits_its_turn() {
    let echo = Echo::start(server(1));
    let (first, mut second) = (client(&echo.address), unconnected(&echo.address));
    eventually("the listener has said that it is full", || {
        let error = second.connect(BRIEFLY * 4).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Timeout);
        error.to_string().contains("was full")
    });
    let mut third = client(&format!("{}?open", echo.address));
    drop(first);
    call(&mut third, b"my turn");
}

#[test]
fn the_ports_that_dial_one_address_agree_on_open() {
    for (first, second) in [("/a?open", "/b"), ("", "?open")] {
        for address in ["127.0.0.1:9", "shm://nobody", "LocalHost:9"] {
            let mut both = peer(FORWARD, "main", &[]);
            both.bind_active(0, format!("{address}{first}")).unwrap();
            let bound = both.bind_active(1, format!("{}{second}", address.to_lowercase()));
            assert_fails(bound, ErrorKind::Argument, "give `open` to all");
            both.bind_active(1, format!("{address}{first}")).unwrap();
        }
    }
}

#[test]
fn an_open_dialler_outlives_its_servers() {
    let port = ReservedPort::new();
    let medium = Medium::current();
    let address = if medium == Medium::Shm { medium.fresh_address() } else { port.address() };
    let mut client = client(&format!("{address}?open"));
    client.put("ask", "anyone?").unwrap();
    assert_fails(client.sync(BRIEFLY), ErrorKind::Timeout, "refused");
    for _ in 0..3 {
        let connector = medium.connector(Options::new().mode(Mode::Preemptive));
        let echo = Echo::start(server_at(connector, 1, &address));
        call(&mut client, b"again");
        drop(echo);
        eventually("the port is vacant", || client.partner("request").unwrap() == 0);
    }
}

#[test]
fn a_wrong_label_fails_one_sync_of_an_open_dialler() {
    let (_server, address) = server(1);
    let mut client = client(&format!("{address}/wrong?open"));
    assert_fails(hear(&mut client), ErrorKind::Refused, "labelled `wrong`");
    client.get("hear").unwrap();
    assert_fails(client.sync(BRIEFLY), ErrorKind::Timeout, "labelled `wrong`");
}

#[test]
fn only_a_listener_with_an_open_port_outlasts_connect() {
    let mut peers = [peer(FORWARD, "main", &["input"]), peer(FORWARD, "main", &[])];
    peers[1].bind_passive("input", "127.0.0.1:0").unwrap();
    peers[1].bind_passive("output", "127.0.0.1:0?open").unwrap();
    let [fixed, open] = [0, 1].map(|port| peers[1].local_address(port).unwrap().to_owned());
    peers[0].bind_active("output", &fixed).unwrap();
    connect_all(&mut peers);
    // Binding shows whether the address is free, and sends nothing to whoever may have it next.
    peer(FORWARD, "main", &[]).bind_passive(0, &fixed).unwrap();
    TcpStream::connect(open).unwrap();
}

#[test]
fn fifty_clients_make_two_hundred_connections_to_eight_seats() {
    let echo = Echo::start(server(8));
    std::thread::scope(|scope| {
        for number in 0..50 {
            let address = format!("{}{}", echo.address, ["", "?open"][number % 2]);
            scope.spawn(move || {
                for turn in 0..4 {
                    call(&mut client(&address), format!("{number}.{turn}").as_bytes());
                }
            });
        }
    });
}
