//! What a server or a client in any language must come through, with the others in processes.
//!
//! A program plays the roles of `service.c`: `serve` so many seats, `pester` with calls of so many
//! bytes, and `doubt`.

use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;

use reowolf::{Connector, Options};
use rustix::process::Signal;

use super::{CProgram, Medium, Process, call, client_at};

/// Longer than any test waits, so a server that waited for a client to fall silent would fail it.
pub const ENDLESS_PATIENCE: &str = "peer_timeout_ms=600000";
/// Short enough to wait out, and long enough for a busy machine.
pub const SHORT_PATIENCE: Duration = Duration::from_secs(3);

/// The program in C.
pub fn c_service() -> Command {
    static PROGRAM: OnceLock<CProgram> = OnceLock::new();
    PROGRAM.get_or_init(|| CProgram::build("tests/support/service.c")).command()
}

impl Medium {
    /// Starts `program` with these words, and the options of this medium.
    pub fn play(self, mut program: Command, words: &[&str]) -> Process {
        let options = self.options().iter().map(|(name, value)| format!("{name}={value}"));
        Process::spawn(program.args(words).args(options))
    }

    /// A server that is ready, and its address.
    pub fn serve(self, program: Command, seats: usize, options: &[&str]) -> (Process, String) {
        let (address, seats) = (self.fresh_address(), seats.to_string());
        let mut server = self.play(program, &[&["serve", &address, &seats], options].concat());
        let address = server.read_after("listening on ");
        (server, address)
    }

    /// A client in C that is making calls of `bytes` without pause.
    pub fn pester(self, address: &str, bytes: usize) -> Process {
        let words = ["pester", address, &bytes.to_string(), ENDLESS_PATIENCE];
        let mut client = self.play(c_service(), &words);
        assert_eq!(client.read_line(), "called");
        client
    }
}

/// A client that behaves, and so must never be failed or held up.
pub struct Witness {
    client: Connector,
    calls: u64,
}

impl Witness {
    pub fn new(medium: Medium, address: &str) -> Witness {
        let patient = Options::new().peer_timeout(Duration::from_secs(600));
        Witness { client: client_at(medium.connector(patient), address), calls: 0 }
    }

    #[track_caller]
    pub fn make_calls(&mut self, count: usize) {
        for _ in 0..count {
            self.calls += 1;
            call(&mut self.client, &self.calls.to_be_bytes());
        }
    }
}

/// The server must have three seats and [`ENDLESS_PATIENCE`].
pub fn assert_outlasts_frozen_and_killed_clients(medium: Medium, address: &str) {
    let mut witness = Witness::new(medium, address);
    for (turn, bytes) in [8, 4 << 20, 8, 100_000].into_iter().enumerate() {
        let [frozen, killed] = [(); 2].map(|()| medium.pester(address, bytes));
        witness.make_calls(turn + 1);
        frozen.signal(Signal::STOP);
        witness.make_calls(10);
        killed.signal(Signal::KILL);
        witness.make_calls(10);
        // Dropping kills the frozen one too, and the next two need both seats.
    }
}

/// Freezes a server under its open client, which must go on once it has thawed.
pub fn assert_goes_on_after_doubt(medium: Medium, client: Command) {
    let (server, address) = medium.serve(c_service(), 1, &[]);
    let patience = format!("peer_timeout_ms={}", SHORT_PATIENCE.as_millis());
    let mut client = medium.play(client, &["doubt", &format!("{address}?open"), "0", &patience]);
    assert_eq!(client.read_line(), "called");
    server.freeze();
    client.write_line("");
    assert_eq!(client.read_line(), "in doubt");
    server.signal(Signal::CONT);
    assert_eq!([client, server].map(Process::succeed), ["", ""]);
}
