//! Types a page's `console` blocks into shells, and compares what they print.
//!
//! A block that opens with `# terminal N` runs alongside its neighbours, from terminal 1 on. The
//! page's port numbers are replaced by ones that the system picks. A line `...` stands for any lines,
//! and a line `^C` for Ctrl-C, once the later terminals are done.

use std::collections::HashMap;
use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::{Pid, Signal, kill_process_group};
use tempfile::TempDir;

use crate::support::{CProgram, Process, code_blocks, java_dir, library_dir, root};

const HOST: &str = "127.0.0.1:";

/// A directory that looks like the top of a repository that has been built.
pub struct Desk {
    dir: TempDir,
    programs: Vec<CProgram>,
}

/// A command and the lines that the page shows after it.
struct Exchange {
    command: String,
    output: Vec<String>,
    is_interrupted: bool,
}

/// The shell that runs a command, in a process group of its own.
struct Shell {
    /// First, so that it is dropped while the shell's number is still its own.
    group: Group,
    process: Process,
    exchange: Exchange,
    /// What it printed while its addresses were read.
    early: Vec<String>,
}

/// The page's addresses, and the real ones.
type Addresses = HashMap<String, String>;

impl Desk {
    pub fn new(c_examples: &[&str]) -> Desk {
        let dir = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let mut desk = Desk { dir, programs: Vec::new() };
        for shared in ["examples-c", "include", "models", "pdl", "tests"] {
            desk.link(shared, &root().join(shared));
        }
        desk.link("target/release/reowolf", Path::new(env!("CARGO_BIN_EXE_reowolf")));
        desk.link("target/release/libreowolf.a", &library_dir().join("libreowolf.a"));
        for name in c_examples {
            let program = CProgram::build(format!("examples-c/{name}.c"));
            desk.link(&format!("target/examples-c/{name}"), program.path());
            desk.programs.push(program);
        }
        desk
    }

    /// Adds what `make examples-java` builds.
    pub fn with_java(self) -> Desk {
        self.link("target/reowolf.jar", &java_dir().join("reowolf.jar"));
        self.link("target/examples-java", &java_dir().join("programs"));
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    fn link(&self, name: &str, target: &Path) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        symlink(target, self.path(name)).unwrap();
    }

    pub fn follow(&self, page: &str) {
        let blocks = code_blocks(page, "console");
        assert!(!blocks.is_empty(), "{page} has no commands");
        let is_later_terminal =
            |block: &str| block.starts_with("# terminal") && !block.starts_with("# terminal 1\n");
        for together in blocks.chunk_by(|_, next| is_later_terminal(next)) {
            let (mut addresses, mut shells) = (Addresses::new(), Vec::new());
            for block in together {
                let earlier = shells.len();
                for exchange in exchanges(block) {
                    shells.drain(earlier..).for_each(|shell: Shell| shell.compare(&addresses));
                    shells.push(self.start(exchange, &mut addresses));
                }
            }
            shells.into_iter().rev().for_each(|shell| shell.compare(&addresses));
        }
    }

    /// A command listens on each address that it is the first to name, and says where that really is.
    fn start(&self, exchange: Exchange, addresses: &mut Addresses) -> Shell {
        let (mut command, mut fresh) = (String::new(), Vec::new());
        let mut rest = exchange.command.as_str();
        while let Some(at) = rest.find(HOST) {
            let digits = rest[at + HOST.len()..].bytes().take_while(u8::is_ascii_digit).count();
            let (written, after) = rest[at..].split_at(HOST.len() + digits);
            command += &rest[..at];
            // Open ports share a listener if their addresses are spelt alike, so each has its own 0.
            let zeros = 1 + fresh.iter().position(|it| it == written).unwrap_or(fresh.len());
            command += addresses.get(written).unwrap_or(&format!("{HOST}{}", "0".repeat(zeros)));
            fresh.extend((!addresses.contains_key(written)).then(|| written.to_owned()));
            rest = after;
        }
        let script =
            format!("exec 2>&1; trap : INT; PATH=\"$PWD/target/release:$PATH\"; {command}{rest}");
        let mut sh = Command::new("sh");
        sh.args(["-c", &script]).current_dir(self.dir.path()).env("LC_ALL", "C").process_group(0);
        let process = Process::spawn(&mut sh);
        let mut shell = Shell { group: Group(process.id()), process, exchange, early: Vec::new() };
        for written in fresh {
            let line = shell.process.read_line();
            let (port, real) = line.split_once("listening on ").unwrap_or_else(|| panic!("{line}"));
            // A plain socket's address has a scheme and parameters around it.
            let real = real.trim_start_matches("raw-tcp://").split('?').next().unwrap();
            addresses.insert(written, real.to_owned());
            // `reowolf run` names the port, and says this only because it was given port 0.
            shell.early.extend(port.is_empty().then_some(line));
        }
        shell
    }
}

impl Shell {
    fn compare(self, addresses: &Addresses) {
        if self.exchange.is_interrupted {
            self.group.signal(Signal::INT);
        }
        let ended = self.process.finish();
        std::mem::forget(self.group);
        let restore = |line: &str| {
            addresses
                .iter()
                .fold(line.to_owned(), |line, (written, real)| line.replace(real, written))
        };
        let lines = self.early.iter().map(String::as_str).chain(ended.stdout.lines());
        let printed: Vec<String> = lines.map(restore).collect();
        let Exchange { command, output, .. } = &self.exchange;
        assert!(fits(output, &printed), "$ {command}\n{}", printed.join("\n"));
        let first_word = output.first().and_then(|line| line.split(' ').next());
        let is_finding = matches!(first_word, Some("never:" | "deadlock:"));
        let has_skipped = output.iter().any(|line| line.starts_with("error: the line for"));
        assert_eq!(ended.status.code(), Some((is_finding || has_skipped).into()), "$ {command}");
    }
}

/// Ends a failed test's shell with all that it started.
struct Group(u32);

impl Group {
    fn signal(&self, signal: Signal) {
        let _ = kill_process_group(Pid::from_raw(self.0 as i32).unwrap(), signal);
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.signal(Signal::KILL);
    }
}

fn exchanges(block: &str) -> Vec<Exchange> {
    let mut all = Vec::<Exchange>::new();
    for line in block.replace("\\\n", "").lines().filter(|line| !line.starts_with("# terminal")) {
        match line.strip_prefix("$ ") {
            Some(command) => all.push(Exchange {
                command: command.to_owned(),
                output: Vec::new(),
                is_interrupted: false,
            }),
            None if line == "^C" => all.last_mut().unwrap().is_interrupted = true,
            None => all.last_mut().unwrap().output.push(line.to_owned()),
        }
    }
    all
}

fn fits(shown: &[String], printed: &[String]) -> bool {
    match shown {
        [] => printed.is_empty(),
        [gap, rest @ ..] if gap == "..." => {
            (0..=printed.len()).any(|at| fits(rest, &printed[at..]))
        }
        [line, rest @ ..] => printed.first() == Some(line) && fits(rest, &printed[1..]),
    }
}
