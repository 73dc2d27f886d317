//! An echo service on a switchboard, and its clients.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::JoinHandle;

use reowolf::{Connector, ErrorKind, Interrupter, Mode, Options};

use super::{Medium, PATIENCE, eventually};

/// `server` and `client`, which the C and Java tests use too.
pub const SERVICE: &str = include_str!("service.pdl");

/// A connected server whose seats all listen on `address`, and what to dial to reach it.
pub fn server_at(mut connector: Connector, seats: usize, address: &str) -> (Connector, String) {
    connector.configure(SERVICE, &format!("server(requests={seats}, answers={seats})")).unwrap();
    let open = |at: &str| format!("{at}{}open", if at.contains('?') { '&' } else { '?' });
    connector.bind_passive(0, open(address)).unwrap();
    let address = connector.local_address(0).unwrap().to_owned();
    (1..2 * seats).for_each(|port| connector.bind_passive(port, open(&address)).unwrap());
    ["events", "replies"].iter().for_each(|port| connector.bind_native(port).unwrap());
    connector.connect(PATIENCE).unwrap();
    (connector, address)
}

/// A connected client that dials `address` with both its ports.
pub fn client_at(connector: Connector, address: &str) -> Connector {
    let mut connector = unconnected_client(connector, address);
    connector.connect(PATIENCE).unwrap();
    connector
}

pub fn unconnected_client(mut connector: Connector, address: &str) -> Connector {
    connector.configure(SERVICE, "client").unwrap();
    ["ask", "hear"].iter().for_each(|port| connector.bind_native(port).unwrap());
    ["request", "answer"].iter().for_each(|port| connector.bind_active(port, address).unwrap());
    connector
}

impl Medium {
    /// A new connector for links over this medium.
    pub fn connector(self, options: Options) -> Connector {
        let mut connector = Connector::with_options(options);
        self.apply(&mut connector);
        connector
    }

    /// As [`server_at`], preemptive and on a fresh address.
    pub fn server(self, options: Options, seats: usize) -> (Connector, String) {
        server_at(self.connector(options.mode(Mode::Preemptive)), seats, &self.fresh_address())
    }

    pub fn client(self, address: &str) -> Connector {
        client_at(self.connector(Options::new()), address)
    }
}

pub fn ask(client: &mut Connector, message: &[u8]) -> reowolf::Result<()> {
    client.put("ask", message)?;
    client.sync(PATIENCE).map(drop)
}

pub fn hear(client: &mut Connector) -> reowolf::Result<Vec<u8>> {
    client.get("hear")?;
    client.sync(PATIENCE)?;
    Ok(client.gotten("hear")?.to_vec())
}

/// Requires that a request comes back as its answer.
#[track_caller]
pub fn call(client: &mut Connector, message: &[u8]) {
    ask(client, message).unwrap();
    assert!(hear(client).unwrap() == message, "another answer came");
}

/// The server's next event: its kind, its partner and its message.
#[track_caller]
pub fn next_event(server: &mut Connector) -> (char, i64, Vec<u8>) {
    server.get("events").unwrap();
    server.sync(PATIENCE).unwrap();
    let event = server.gotten("events").unwrap();
    (event[0].into(), i64::from_be_bytes(event[1..9].try_into().unwrap()), event[9..].to_vec())
}

#[track_caller]
pub fn reply(server: &mut Connector, partner: i64, message: &[u8]) {
    server.put("replies", [b"M", &partner.to_be_bytes()[..], message].concat()).unwrap();
    server.sync(PATIENCE).unwrap();
}

/// Waits until someone other than `last` holds a port, and gives their number.
#[track_caller]
pub fn next_partner(connector: &mut Connector, port: &str, last: i64) -> i64 {
    let mut partner = 0;
    eventually("a partner comes", || {
        partner = connector.partner(port).unwrap();
        partner > 0 && partner != last
    });
    partner
}

/// Gives each event back as a reply, until a sync fails.
pub fn echo(server: &mut Connector) -> reowolf::Result<()> {
    loop {
        server.get("events")?;
        server.sync(None)?;
        let event = server.gotten("events")?.to_vec();
        server.put_owned("replies", event)?;
        server.sync(None)?;
    }
}

/// A server that echoes on a thread. Dropping this requires that none of its syncs has failed.
pub struct Echo {
    pub address: String,
    interrupter: Interrupter,
    thread: Option<JoinHandle<()>>,
    is_ending: Arc<AtomicBool>,
}

impl Echo {
    pub fn start((mut server, address): (Connector, String)) -> Echo {
        let (interrupter, is_ending) = (server.interrupter(), Arc::new(AtomicBool::new(false)));
        let may_end = is_ending.clone();
        let thread = std::thread::spawn(move || {
            let error = echo(&mut server).unwrap_err();
            assert!(error.kind() == ErrorKind::Interrupted && may_end.load(SeqCst), "{error:?}");
        });
        Echo { address, interrupter, thread: Some(thread), is_ending }
    }
}

impl Drop for Echo {
    fn drop(&mut self) {
        self.is_ending.store(true, SeqCst);
        self.interrupter.interrupt();
        if !std::thread::panicking() {
            self.thread.take().unwrap().join().unwrap();
        }
    }
}
