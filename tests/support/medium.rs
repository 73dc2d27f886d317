//! What links run over, and certificates made with the manual's own commands.

use std::fmt;
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use reowolf::Connector;
use tempfile::TempDir;

use super::{Process, code_blocks};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Medium {
    Tcp,
    Tls,
    Shm,
}

impl Medium {
    pub const ALL: [Medium; 3] = [Medium::Tcp, Medium::Tls, Medium::Shm];
    /// Names the medium that [`peer`](super::peer) and [`listen`](super::listen) use.
    pub const VARIABLE: &str = "REOWOLF_TEST_MEDIUM";

    pub fn current() -> Medium {
        let Ok(name) = std::env::var(Medium::VARIABLE) else { return Medium::Tcp };
        Medium::ALL.into_iter().find(|medium| medium.to_string() == name).expect("no such medium")
    }

    /// An address to listen on that nothing else has.
    pub fn fresh_address(self) -> String {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        match self {
            Medium::Shm => {
                format!("shm://test-{}-{}", std::process::id(), NEXT.fetch_add(1, Relaxed))
            }
            _ => "127.0.0.1:0".to_owned(),
        }
    }

    /// The options that it needs, by name. TLS peers are on loopback, or in a test's namespaces.
    pub fn options(self) -> &'static [(&'static str, String)] {
        static SHARED: OnceLock<(Authority, [(&str, String); 3])> = OnceLock::new();
        let make = || {
            let authority = Authority::new();
            let inner: String = (1..=8).map(|host| format!(",IP:10.77.0.{host}")).collect();
            let hosts = format!("hosts=$hosts{inner}");
            let options = authority.issue("peer", &hosts);
            (authority, options)
        };
        if self == Medium::Tls { &SHARED.get_or_init(make).1 } else { &[] }
    }

    pub fn apply(self, connector: &mut Connector) {
        self.options().iter().for_each(|(name, value)| connector.set_option(name, value).unwrap());
    }
}

impl fmt::Display for Medium {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// A certificate authority in a directory of its own.
pub struct Authority(TempDir);

impl Authority {
    pub fn new() -> Authority {
        let authority = Authority(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        authority.run(&Authority::commands("-keyout ca.key"));
        authority
    }

    /// Makes a certificate, and gives the options that use it. `changes` may assign to the
    /// variables that the manual sets in its first line.
    pub fn issue(&self, name: &str, changes: &str) -> [(&'static str, String); 3] {
        let commands = Authority::commands("-CAkey ca.key");
        let (variables, rest) = commands.split_once('\n').unwrap();
        self.run(&format!("{variables}\nname={name} {changes}\n{rest}"));
        let [cert, key] = ["pem", "key"].map(|kind| self.file(&format!("{name}.{kind}")));
        [("tls_cert", cert), ("tls_key", key), ("tls_ca", self.file("ca.pem"))]
    }

    pub fn file(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().to_owned()
    }

    fn commands(words: &str) -> String {
        let blocks = code_blocks("docs/operations.md", "sh");
        blocks.into_iter().find(|block| block.contains(words)).unwrap()
    }

    /// Runs a script in its folder.
    pub fn run(&self, script: &str) {
        let mut shell = Command::new("sh");
        let finished = Process::spawn(shell.args(["-ec", script]).current_dir(&self.0)).finish();
        assert!(finished.status.success(), "{script}\n{}", finished.stderr);
    }
}
