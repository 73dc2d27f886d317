//! A running guard, and the sockets on both sides of it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;

use crate::support::{PATIENCE, Process, root};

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

pub struct Guard {
    pub process: Process,
    pub address: String,
}

impl Guard {
    pub fn start(file: &str, upstream: &str, options: &str) -> Guard {
        let mut process = Process::spawn(&mut command(file, upstream, options));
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
        (self.guard.dial(), Peer::new(self.service.accept().unwrap().0))
    }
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
