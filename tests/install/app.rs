//! A user's program: one round between two connectors.

use std::time::Duration;

use reowolf::{Connector, Result};

const TIMEOUT: Duration = Duration::from_secs(60);

fn main() -> Result<()> {
    let (mut sender, mut receiver) = (Connector::new(), Connector::new());
    receiver.configure("import std.reo;", "sync")?;
    receiver.bind_passive("input", "127.0.0.1:0")?;
    receiver.bind_native("output")?;
    sender.configure("import std.reo;", "sync")?;
    sender.bind_native("input")?;
    sender.bind_active("output", receiver.local_address("input")?)?;

    let sending = std::thread::spawn(move || {
        sender.connect(TIMEOUT)?;
        sender.put("input", "hello")?;
        sender.sync(TIMEOUT)
    });
    receiver.connect(TIMEOUT)?;
    receiver.get("output")?;
    receiver.sync(TIMEOUT)?;
    println!("got {}", receiver.gotten("output")?.escape_ascii());
    sending.join().expect("the sender does not panic").map(drop)
}
