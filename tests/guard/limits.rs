//! The guard as a program: its limits, its mistakes and its end.

use std::net::{SocketAddr, TcpListener, TcpStream};

use socket2::{Domain, Socket, Type};

use crate::rig::{Guard, PROTOCOLS, Peer, Rig, command, command_at};
use crate::support::{BRIEFLY, Process, eventually};

#[test]
fn clients_past_the_limit_are_closed_until_there_is_room() {
    let rig = Rig::start("open", "--max-connections 1");
    let (client, server) = rig.connect();
    assert_eq!(rig.guard.dial().rest(), "");
    client.say("unharmed");
    server.hear("unharmed");
    drop((client, server));
    eventually("there is room again", || {
        let client = rig.guard.dial();
        client.0.set_read_timeout(Some(10 * BRIEFLY)).unwrap();
        client.0.peek(&mut [0]).is_err()
    });
    assert_eq!(rig.guard.logged("event")[0], "full");
}

#[test]
fn an_idle_connection_is_closed() {
    let rig = Rig::start("open", "--framing line --idle-timeout-ms 200");
    let (client, server) = rig.connect();
    assert_eq!((client.rest(), server.rest()), (String::new(), String::new()));
    assert_eq!(rig.guard.logged("event"), ["idle"]);
}

#[test]
fn a_service_that_is_down_costs_only_the_clients_that_came_meanwhile() {
    let service = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    service.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let address = service.local_addr().unwrap().as_socket().unwrap().to_string();
    let guard = Guard::start(PROTOCOLS, &address, "--main open");
    assert_eq!(guard.dial().rest(), "");

    service.listen(1).unwrap();
    let client = guard.dial();
    service.accept().unwrap().0.send(b"back").unwrap();
    assert_eq!(client.rest(), "back");
    drop(client);
    assert_eq!(guard.logged("event"), ["upstream_failed"]);
}

#[test]
fn sigterm_ends_open_connections_in_good_order() {
    for threads in [1, 2] {
        let rig = Rig::start("open", &format!("--drain-timeout-ms 200 --threads {threads}"));
        let (client, server) = rig.connect();
        client.say("hello");
        server.hear("hello");
        assert!(rig.guard.stop().is_empty());
        assert_eq!((client.rest(), server.rest()), (String::new(), String::new()));
    }
}

#[test]
fn mistakes_get_their_status_and_a_sentence() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let upstream = taken.local_addr().unwrap().to_string();
    let cases = [
        ("pdl/hello.pdl", upstream.as_str(), "", 1, "(in from_client, out to_server"),
        ("missing.pdl", &upstream, "", 1, "missing.pdl"),
        ("pdl/smtp.pdl", "nowhere", "", 2, "--upstream"),
        ("pdl/smtp.pdl", &upstream, "--framing lines", 2, "line, u32, chunk"),
        ("pdl/smtp.pdl", &upstream, "--max-connections 0", 2, "--max-connections"),
    ];
    for (file, upstream, options, status, words) in cases {
        let finished = Process::spawn(&mut command(file, upstream, options)).finish();
        assert!(finished.status.code() == Some(status), "{finished:?}");
        assert!(finished.stderr.contains(words), "{finished:?}");
    }
}

#[test]
fn localhost_is_both_loopback_addresses_on_either_side() {
    let hosts = ["127.0.0.1", "[::1]"];
    for service_host in hosts {
        let service = TcpListener::bind(format!("{service_host}:0")).unwrap();
        let upstream = format!("localhost:{}", service.local_addr().unwrap().port());
        let mut command = command_at("localhost:0", PROTOCOLS, &upstream, "--main open");
        let mut process = Process::spawn(&mut command);
        let guard = Guard { address: process.read_after("listening on "), process };
        for host in hosts {
            let client = Peer::new(TcpStream::connect(format!("{host}:{}", guard.port())).unwrap());
            client.say(host);
            Peer::new(service.accept().unwrap().0).hear(host);
        }
        assert!(guard.stop().is_empty());
    }
}
