//! Connectors on threads, joined over loopback on ports that the system picks.

use std::fmt::Debug;

use reowolf::{Connector, ErrorKind, Options, ToPort};
use socket2::{Domain, Socket, Type};

use super::{Medium, PATIENCE};

/// Passes messages from `input` to `output`.
pub const FORWARD: &str =
    "import std.reo; composite main(in input, out output) { new sync(input, output); }";

/// A configured connector, with the ports `natives` bound as native.
#[track_caller]
pub fn peer(pdl: &str, main: &str, natives: &[&str]) -> Connector {
    peer_with(Options::new(), pdl, main, natives)
}

#[track_caller]
pub fn peer_with(options: Options, pdl: &str, main: &str, natives: &[&str]) -> Connector {
    let mut connector = Connector::with_options(options);
    Medium::current().apply(&mut connector);
    connector.configure(pdl, main).unwrap_or_else(|error| panic!("{error}"));
    natives.iter().for_each(|port| connector.bind_native(port).unwrap());
    connector
}

/// Binds a port as passive on a fresh address of the current medium, and gives that address.
pub fn listen(connector: &mut Connector, port: impl ToPort) -> String {
    connector.bind_passive(&port, Medium::current().fresh_address()).unwrap();
    connector.local_address(&port).unwrap().to_owned()
}

/// Has one peer's port dial another's. Both may be the same peer.
pub fn link(peers: &mut [Connector], dialler: (usize, &str), listener: (usize, &str)) {
    let address = listen(&mut peers[listener.0], listener.1);
    peers[dialler.0].bind_active(dialler.1, address).unwrap();
}

/// Runs `work` on every peer at once, each on its own thread, and gives the results in order.
pub fn together<T: Send>(
    peers: &mut [Connector],
    work: impl Fn(usize, &mut Connector) -> T + Sync,
) -> Vec<T> {
    let work = &work;
    std::thread::scope(|scope| {
        let peers = peers.iter_mut().enumerate();
        let threads: Vec<_> = peers.map(|(i, peer)| scope.spawn(move || work(i, peer))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

pub fn connect_all(peers: &mut [Connector]) {
    together(peers, |_, peer| peer.connect(PATIENCE).unwrap());
}

/// Not yet connected: a sender that puts on `input`, and a receiver that gets on `output`.
pub fn unconnected_pair(sender: Options, receiver: Options) -> [Connector; 2] {
    let mut peers = [
        peer_with(sender, FORWARD, "main", &["input"]),
        peer_with(receiver, FORWARD, "main", &["output"]),
    ];
    link(&mut peers, (0, "output"), (1, "input"));
    peers
}

/// As [`unconnected_pair`], connected.
pub fn pair_with(sender: Options, receiver: Options) -> [Connector; 2] {
    let mut peers = unconnected_pair(sender, receiver);
    connect_all(&mut peers);
    peers
}

pub fn pair() -> [Connector; 2] {
    pair_with(Options::new(), Options::new())
}

/// One round that puts `message` on `input`.
pub fn send(sender: &mut Connector, message: impl AsRef<[u8]>) -> reowolf::Result<usize> {
    sender.put("input", message)?;
    sender.sync(PATIENCE)
}

/// One round that gets on `output`.
pub fn receive(receiver: &mut Connector) -> reowolf::Result<Vec<u8>> {
    receiver.get("output")?;
    receiver.sync(PATIENCE)?;
    Ok(receiver.gotten("output")?.to_vec())
}

/// Requires that `message` passes from the first of a pair to the second, in one round.
pub fn assert_passes(pair: &mut [Connector], message: &[u8]) {
    together(pair, |index, peer| match index {
        0 => assert_eq!(send(peer, message).unwrap(), 0),
        _ => assert!(receive(peer).unwrap() == message, "another message came"),
    });
}

/// Requires an error of `kind` whose sentence contains `words`.
#[track_caller]
pub fn assert_fails<T: Debug>(result: reowolf::Result<T>, kind: ErrorKind, words: &str) {
    let error = result.expect_err(words);
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

/// A loopback port on which nobody listens yet. While this lives the system gives the port to
/// nobody else, but a connector can bind it.
pub struct ReservedPort {
    pub number: u16,
    _socket: Socket,
}

impl ReservedPort {
    pub fn new() -> ReservedPort {
        ReservedPort::at([127, 0, 0, 1])
    }

    pub fn at(host: [u8; 4]) -> ReservedPort {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.set_reuse_address(true).unwrap();
        socket.bind(&std::net::SocketAddr::from((host, 0)).into()).unwrap();
        let number = socket.local_addr().unwrap().as_socket().unwrap().port();
        ReservedPort { number, _socket: socket }
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.number)
    }
}
