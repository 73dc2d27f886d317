//! A peer in a process of its own: this same program, which answers each line with one line.

use std::io::stdin;
use std::process::Command;
use std::time::Duration;

use reowolf::{Connector, Options};

use crate::support::{FORWARD, Medium, Process};

const VARIABLE: &str = "REOWOLF_TEST_REMOTE";

/// How a connect, or a run of rounds, ended.
#[derive(Debug)]
pub struct Report {
    pub committed: u64,
    /// `Ok`, or the name of an `ErrorKind`.
    pub kind: String,
    pub message: String,
}

impl Report {
    #[track_caller]
    pub fn assert(&self, kinds: &[&str], words: &str) {
        assert!(kinds.contains(&&*self.kind) && self.message.contains(words), "{self:?}");
    }
}

/// A `FORWARD` peer. It puts on `input` if that is native, and gets on `output` if that is.
pub struct Remote(pub Process);

impl Remote {
    /// `wrapper` is a command that runs the rest of its line, or nothing.
    pub fn spawn(wrapper: &[String], medium: Medium) -> Remote {
        let program = std::env::current_exe().unwrap().to_str().unwrap().to_owned();
        let mut words = wrapper.iter().chain([&program]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words).args(["--exact", "remote::serve", "--nocapture"]).env(VARIABLE, "1");
        let mut remote = Remote(Process::spawn(command.arg("--ignored")));
        while remote.0.read_line() != "ready" {}
        for (name, value) in medium.options() {
            remote.ask(&format!("option {name} {value}"));
        }
        remote
    }

    /// Puts on `input`, and dials `address`.
    pub fn sender(mut self, address: &str) -> Remote {
        self.ask("start input");
        self.ask(&format!("dial output {address}"));
        self
    }

    /// Gets on `output`, and gives the address that it listens on.
    pub fn receiver(mut self, address: &str) -> (Remote, String) {
        self.ask("start output");
        let address = self.ask(&format!("listen input {address}"));
        (self, address)
    }

    pub fn tell(&mut self, line: &str) {
        self.0.write_line(line);
    }

    pub fn ask(&mut self, line: &str) -> String {
        self.tell(line);
        self.0.read_line()
    }

    #[track_caller]
    pub fn report(&mut self) -> Report {
        let line = self.0.read_line();
        let [committed, kind, message] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else {
            panic!("`{line}` is no report");
        };
        Report { committed: committed.parse().unwrap(), kind: kind.into(), message: message.into() }
    }

    /// The number after `field` in the process's status, such as `VmHWM:` in KiB.
    pub fn status(&self, field: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        let rest = status.split_once(field).unwrap().1;
        rest.split_whitespace().next().unwrap().parse().unwrap()
    }
}

#[derive(Default)]
struct Server {
    options: Options,
    connector: Connector,
    native: String,
    committed: u64,
}

impl Server {
    fn obey(&mut self, line: &str) -> reowolf::Result<String> {
        let number = |word: &str| word.parse::<u64>().unwrap();
        match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
            ["option", name, value] => self.options.set(name, value)?,
            ["decide"] => self.options = self.options.clone().tweak(|c| c.decider_bias = 1),
            ["start", native] => {
                self.connector = Connector::with_options(self.options.clone());
                self.connector.configure(FORWARD, "main")?;
                self.native = native.to_owned();
                if native != "none" {
                    self.connector.bind_native(native)?;
                }
            }
            ["listen", port, address] => {
                self.connector.bind_passive(port, address)?;
                return Ok(self.connector.local_address(port)?.to_owned());
            }
            ["dial", port, address] => self.connector.bind_active(port, address)?,
            ["connect"] => self.connector.connect(None)?,
            ["connect", ms] => self.connector.connect(Duration::from_millis(number(ms)))?,
            ["rounds", count, bytes] => {
                (0..number(count)).try_for_each(|_| self.round(number(bytes) as usize))?;
            }
            ["leave"] => self.connector = Connector::new(),
            _ => panic!("`{line}` is no command"),
        }
        Ok(format!("{} Ok ", self.committed))
    }

    /// The message is the round's number, again and again. No sync has a timeout.
    fn round(&mut self, bytes: usize) -> reowolf::Result<()> {
        let message = || self.committed.to_le_bytes().repeat(bytes / 8);
        match &*self.native {
            "input" => self.connector.put_owned("input", message())?,
            "output" => self.connector.get("output")?,
            _ => {}
        }
        self.connector.sync(None)?;
        if self.native == "output" {
            assert!(self.connector.gotten("output")? == message(), "another round's message came");
        }
        self.committed += 1;
        Ok(())
    }
}

#[test]
#[ignore = "not a test, but the other process of the tests here"]
fn serve() {
    if std::env::var_os(VARIABLE).is_none() {
        return;
    }
    println!("\nready");
    let mut server = Server::default();
    for line in stdin().lines() {
        match server.obey(&line.unwrap()) {
            Ok(answer) => println!("{answer}"),
            Err(error) => println!("{} {:?} {error}", server.committed, error.kind()),
        }
    }
}
