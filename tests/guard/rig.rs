//! A running guard, and the sockets on both sides of it.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;
use socket2::SockRef;

use crate::support::{PATIENCE, Process, code_blocks, eventually, root};

pub const PROTOCOLS: &str = "tests/guard/protocols.pdl";

pub fn command(file: &str, upstream: &str, options: &str) -> Command {
    command_at("127.0.0.1:0", file, upstream, options)
}

pub fn command_at(listen: &str, file: &str, upstream: &str, options: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_reowolf"));
    command.current_dir(root()).args(["guard", file, "--listen", listen]);
    command.args(["--upstream", upstream]).args(options.split_whitespace());
    command
}

/// The options, but for addresses, with which both the manual and its own file say to run a protocol.
pub fn documented_options(file: &str) -> String {
    let options = |text: &str| {
        let (_, rest) = text.split_once(&format!("reowolf guard {file} "))?;
        Some(rest.split_once(" \\\n")?.0.to_owned())
    };
    let manual = options(&code_blocks("docs/guard.md", "sh").concat()).expect("a command");
    let own = options(&std::fs::read_to_string(root().join(file)).unwrap());
    assert_eq!(own.as_ref(), Some(&manual));
    manual
}

pub struct Guard {
    pub process: Process,
    pub address: String,
}

impl Guard {
    pub fn start(file: &str, upstream: &str, options: &str) -> Guard {
        Guard::spawn(&mut command(file, upstream, options))
    }

    pub fn spawn(command: &mut Command) -> Guard {
        let mut process = Process::spawn(command);
        Guard { address: process.read_after("listening on "), process }
    }

    pub fn port(&self) -> &str {
        self.address.rsplit(':').next().unwrap()
    }

    pub fn dial(&self) -> Peer {
        Peer::new(TcpStream::connect(&self.address).unwrap())
    }

    /// Stops it, requires a clean exit, and gives its log.
    pub fn stop(self) -> Vec<Value> {
        self.process.signal(Signal::TERM);
        let finished = self.process.finish();
        assert!(finished.status.success() && finished.stdout.is_empty(), "{finished:?}");
        finished.stderr.lines().map(|line| serde_json::from_str(line).expect(line)).collect()
    }

    /// Stops it, and gives one field of each line of its log.
    pub fn logged(self, field: &str) -> Vec<String> {
        self.stop().iter().map(|line| line[field].as_str().unwrap().to_owned()).collect()
    }
}

/// A guard with a component of [`PROTOCOLS`], in front of a service that the test plays.
pub struct Rig {
    pub guard: Guard,
    service: TcpListener,
}

impl Rig {
    pub fn start(main: &str, options: &str) -> Rig {
        Rig::with(PROTOCOLS, &format!("--main {main} {options}"))
    }

    pub fn with(file: &str, options: &str) -> Rig {
        let service = TcpListener::bind("127.0.0.1:0").unwrap();
        let guard = Guard::start(file, &service.local_addr().unwrap().to_string(), options);
        Rig { guard, service }
    }

    /// A client, and the server's end of its connection.
    pub fn connect(&self) -> (Peer, Peer) {
        (self.guard.dial(), self.accept())
    }

    pub fn accept(&self) -> Peer {
        SockRef::from(&self.service).set_read_timeout(Some(PATIENCE)).unwrap();
        Peer::new(self.service.accept().unwrap().0)
    }
}

/// Waits until the fields of `/proc/net/tcp` for the socket from one address to another are right.
pub fn await_socket(what: &str, ends: [SocketAddr; 2], is_right: impl Fn(&[&str]) -> bool) {
    let [own, other] = ends.map(|end| format!(":{:04X}", end.port()));
    eventually(what, || {
        std::fs::read_to_string("/proc/net/tcp").unwrap().lines().any(|line| {
            let fields: Vec<_> = line.split_whitespace().collect();
            fields[1].ends_with(&own) && fields[2].ends_with(&other) && is_right(&fields)
        })
    });
}

pub struct Peer(pub TcpStream);

impl Peer {
    pub fn new(stream: TcpStream) -> Peer {
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Peer(stream)
    }

    pub fn say(&self, bytes: impl AsRef<[u8]>) -> &Peer {
        (&self.0).write_all(bytes.as_ref()).unwrap();
        self
    }

    pub fn end(&self) -> &Peer {
        self.0.shutdown(Shutdown::Write).unwrap();
        self
    }

    /// Waits until the other end's kernel has all that was said.
    pub fn await_sent(&self) {
        let ends = [self.0.local_addr(), self.0.peer_addr()].map(Result::unwrap);
        await_socket("nothing is unsent", ends, |fields| fields[4].starts_with("00000000:"));
    }

    pub fn reset(self) {
        SockRef::from(&self.0).set_linger(Some(Duration::ZERO)).unwrap();
    }

    /// All that comes until a reset, which must be how the stream ends.
    #[track_caller]
    pub fn rest_until_reset(&self) -> String {
        let mut heard = Vec::new();
        let end = (&self.0).read_to_end(&mut heard).map_err(|error| error.kind());
        assert_eq!(end, Err(ErrorKind::ConnectionReset));
        String::from_utf8_lossy(&heard).into_owned()
    }

    #[track_caller]
    pub fn hear(&self, wanted: &str) -> &Peer {
        let mut heard = vec![0; wanted.len()];
        (&self.0).read_exact(&mut heard).unwrap();
        assert_eq!(String::from_utf8_lossy(&heard), wanted);
        self
    }

    /// All that comes until the end of the stream.
    #[track_caller]
    pub fn rest_bytes(&self) -> Vec<u8> {
        let mut heard = Vec::new();
        (&self.0).read_to_end(&mut heard).unwrap();
        heard
    }

    #[track_caller]
    pub fn rest(&self) -> String {
        String::from_utf8_lossy(&self.rest_bytes()).into_owned()
    }
}
