//! `reowolf run` with open ports, whose partners leave and are killed.

use std::io::Write;
use std::net::TcpStream;
use std::thread;

use rustix::process::Signal;

use crate::program::{Running, reowolf};
use crate::run::{A_WHILE, run};

/// A server on `main`'s open `ports`, and its address.
pub fn serve(main: &str, ports: &[&str], more: &[&str]) -> (Running, String) {
    let listens: Vec<_> =
        ports.iter().map(|port| format!("--listen={port}=127.0.0.1:0?open")).collect();
    let args: Vec<_> = listens.iter().map(String::as_str).chain(more.iter().copied()).collect();
    let mut server = run(main, &args);
    let addresses: Vec<_> = ports.iter().map(|_| server.address()).collect();
    assert!(addresses.iter().all(|it| *it == addresses[0] && !it.contains('?')), "{addresses:?}");
    (server, addresses[0].clone())
}

/// A client of `echo`.
pub fn call(address: &str, more: &[&str]) -> Running {
    let (send, receive) = (format!("--dial=send={address}"), format!("--dial=receive={address}"));
    run("chat", &[&[&*send, &*receive], more].concat())
}

#[track_caller]
fn assert_notes(peer: &mut Running, start: &str) {
    let note = peer.note();
    assert!(note.starts_with(start), "`{note}` does not start with `{start}`");
}

#[test]
fn a_server_says_who_comes_and_goes_and_outlives_them() {
    let (mut server, address) = serve("main", &["input"], &[]);
    for (partner, ending) in (1..).zip([None, Some(Signal::KILL), Some(Signal::TERM), None]) {
        let mut client = run("main", &["--dial", &format!("output={address}")]);
        client.type_line(&format!("from {partner}"));
        assert_eq!(server.line(), format!("from {partner}"));
        assert_notes(&mut server, &format!("input: partner {partner} joined, at 127.0.0.1:"));
        match ending {
            Some(signal) => client.signal(signal),
            None => drop(client.fed("").end()),
        }
        assert_notes(&mut server, &format!("input: partner {partner} left: "));
    }
    server.signal(Signal::INT);
    assert_eq!(server.succeed(), b"");
}

#[test]
fn two_arrays_are_one_row_of_seats() {
    let (mut server, address) = serve("echo(requests=2, answers=2)", &["requests", "answers"], &[]);
    let mut clients = ["ada", "ben"].map(|name| {
        let mut client = call(&address, &[]);
        client.type_line(name);
        assert_eq!(client.line(), name);
        client
    });
    let mut third = call(&address, &[]);
    third.type_line("cas");
    clients[1].signal(Signal::KILL);
    assert_eq!(third.line(), "cas");
    clients[0].type_line("still here");
    assert_eq!(clients[0].line(), "still here");
    for (seat, what) in [(0, "1 joined"), (1, "2 joined"), (1, "2 left"), (1, "3 joined")] {
        assert_notes(&mut server, &format!("requests[{seat}], answers[{seat}]: partner {what}"));
    }
}

#[test]
fn a_client_outlives_its_server_and_offers_a_line_in_doubt_again() {
    let (mut server, address) = serve("picky", &["input"], &[]);
    let mut client = run("main", &["--dial", &format!("output={address}?open")]);
    client.type_line("good");
    assert_eq!(server.line(), "good");
    assert_notes(&mut client, &format!("output: partner 1 joined, at {address}"));
    // The server never takes this one, so the client's vote stands when the server dies.
    client.type_line("bad");
    thread::sleep(A_WHILE);
    drop(server);
    let mut notes = [client.note(), client.note()];
    notes.sort();
    assert!(notes[0].starts_with("output: partner 1 left"), "{notes:?}");
    assert!(notes[1].contains("may have taken the line for `input`"), "{notes:?}");

    let mut server = run("main", &["--listen", &format!("input={address}?open")]);
    assert_eq!(server.line(), "bad");
    client.fed("last\n").complain(0, "output: partner 2 joined");
    assert_eq!(server.line(), "last");
}

#[test]
fn a_server_that_clients_send_to_stays_past_the_end_of_its_input() {
    let (mut server, address) = serve("relay", &["requests", "answers"], &[]);
    server = server.fed("");
    thread::sleep(A_WHILE);
    let mut client = call(&address, &[]);
    client.type_line("hello");
    assert_eq!(client.line(), "hello");
    assert!(server.is_running());
}

#[test]
fn a_source_leaves_once_its_slowest_subscriber_has_everything() {
    // More than a pipe holds, so the subscriber blocks until its output is read.
    let input = [&vec![b'x'; 100_000][..], b"\n"].concat().repeat(5);
    let (mut source, address) = serve("news(subscribers=50)", &["subscribers"], &[]);
    let subscriber = run("main", &["--dial", &format!("input={address}")]);
    assert_notes(&mut source, "subscribers[0]: partner 1 joined");
    let mut source = source.fed(input.clone());
    thread::sleep(2 * A_WHILE);
    assert!(source.is_running());
    assert!(subscriber.end().stdout == input);
    source.complain(0, "");
}

#[test]
fn plain_clients_come_and_go() {
    let mut server = run("main", &["--listen", "input=raw-tcp://127.0.0.1:0?open&framing=line"]);
    let address = server.address();
    let place = address.strip_prefix("raw-tcp://").unwrap().strip_suffix("?framing=line").unwrap();
    for partner in 1..=2 {
        writeln!(TcpStream::connect(place).unwrap(), "from {partner}").unwrap();
        assert_eq!(server.line(), format!("from {partner}"));
        assert_notes(&mut server, &format!("input: partner {partner} joined"));
        assert_notes(&mut server, &format!("input: partner {partner} left"));
    }
}

#[test]
fn a_wrong_label_is_still_an_error() {
    let (_server, address) = serve("main", &["input"], &[]);
    let mut client = run("main", &["--dial", &format!("output={address}/other?open")]);
    let note = client.note();
    assert!(note.starts_with("waiting: ") && note.contains("no port labelled `other`"), "{note}");
    client.fed("hello\n").complain(1, "no port labelled `other`");
}

#[test]
fn a_model_has_no_open_port() {
    let mut model = reowolf();
    model.args([
        "run",
        "models/rally.rebeca",
        "--actors",
        "ann",
        "--listen",
        "peer=127.0.0.1:0?open",
    ]);
    Running::start(&mut model).complain(2, "takes no parameters");
}
