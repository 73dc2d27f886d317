//! The examples of `docs/rust.md`.

use std::thread;
use std::time::Duration;

use reowolf::{Connector, ErrorKind, Mode, Options};

use crate::support::{FORWARD, PATIENCE, assert_excerpts, pair, peer};

#[test]
fn the_manual_quotes_these_tests() {
    assert_excerpts(
        "docs/rust.md",
        "rust",
        &["tests/api/manual.rs", "tests/api/asynchronous.rs", "tests/api/borrowing.rs"],
    );
}

#[test]
fn a_first_round() -> reowolf::Result<()> {
    let pdl = "import std.reo; composite main(in input, out output) { new sync(input, output); }";
    let timeout = Duration::from_secs(30);

    let mut receiver = Connector::new();
    receiver.configure(pdl, "main")?;
    receiver.bind_passive("input", "127.0.0.1:0")?;
    receiver.bind_native("output")?;

    let mut sender = Connector::new();
    sender.configure(pdl, "main")?;
    sender.bind_native("input")?;
    sender.bind_active("output", receiver.local_address("input")?)?;

    let sending = thread::spawn(move || {
        sender.connect(timeout)?;
        sender.put("input", "hello")?;
        sender.sync(timeout)
    });

    receiver.connect(timeout)?;
    receiver.get("output")?;
    receiver.sync(timeout)?;
    assert_eq!(receiver.gotten("output")?, b"hello");

    assert_eq!(sending.join().unwrap()?, 0);
    Ok(())
}

#[test]
fn alternatives() -> reowolf::Result<()> {
    let mut connector = peer(FORWARD, "main", &["input", "output"]);
    connector.connect(None)?;

    connector.get("output")?;
    let nothing = connector.next_batch()?;
    let message = match connector.sync(None)? {
        batch if batch == nothing => None,
        _ => Some(connector.gotten("output")?),
    };

    assert_eq!(message, None);
    Ok(())
}

#[test]
fn partners() -> reowolf::Result<()> {
    let mut server = peer(FORWARD, "main", &["output"]);

    server.bind_passive("input", "127.0.0.1:0?open")?;
    server.connect(None)?;
    assert_eq!(server.partner("input")?, 0);

    let mut client = peer(FORWARD, "main", &["input"]);
    client.bind_active("output", server.local_address("input")?)?;
    client.connect(PATIENCE)?;
    client.put("input", "hello")?;
    client.sync_start(PATIENCE)?;

    server.get("output")?;
    server.sync(PATIENCE)?;
    let partner = server.partner("input")?;
    if let Some(name) = server.partner_name(partner)? {
        println!("that came from {name}");
        server.drop_partner(partner)?;
    }

    assert_eq!((partner, server.partner("input")?), (1, 0));
    Ok(())
}

#[test]
fn options() -> reowolf::Result<()> {
    let options = Options::new().mode(Mode::Preemptive).peer_timeout(Duration::from_secs(3));
    let mut connector = Connector::with_options(options);

    connector.configure(FORWARD, "main")?;
    connector.bind_native("input").and(connector.bind_native("output"))?;
    connector.connect(PATIENCE)?;
    connector.get("output")?;
    assert_eq!(connector.sync(Duration::ZERO).unwrap_err().kind(), ErrorKind::Timeout);
    Ok(())
}

#[test]
fn flushing() -> reowolf::Result<()> {
    let (timeout, mut receiver) = (PATIENCE, peer(FORWARD, "main", &["output"]));
    let mut sender = peer(FORWARD, "main", &["input"]);
    receiver.bind_passive("input", "127.0.0.1:0")?;
    let address = receiver.local_address("input")?.to_owned();
    let receiving = thread::spawn(move || {
        receiver.connect(timeout)?;
        crate::support::receive(&mut receiver)
    });

    sender.bind_active("output", format!("{address}?queue=1000"))?;
    sender.connect(timeout)?;
    sender.put("input", "hello")?;
    sender.sync(timeout)?;
    sender.flush(timeout)?;
    assert_eq!(sender.rounds()?, 1);

    assert_eq!(receiving.join().unwrap()?, b"hello");
    Ok(())
}

#[test]
fn interruption() -> reowolf::Result<()> {
    let [_sender, mut connector] = pair();

    let interrupter = connector.interrupter();
    thread::spawn(move || interrupter.interrupt());
    connector.get("output")?;
    assert_eq!(connector.sync(None).unwrap_err().kind(), ErrorKind::Interrupted);
    Ok(())
}
