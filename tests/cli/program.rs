//! Runs the program with streams of bytes, where `support::Process` has lines of text.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStderr, ChildStdout, Command, Stdio};
use std::thread;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fd::AsFd;
use rustix::process::{Pid, Signal, kill_process};

use crate::support::{PATIENCE, eventually, root};

/// The program, to be run at the top of the repository.
pub fn reowolf() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_reowolf"));
    command.current_dir(root());
    command
}

/// A running `reowolf`. Nothing reads its output until the test does. Dropping it kills it.
pub struct Running {
    child: Child,
    stdout: Option<BufReader<Patient<ChildStdout>>>,
    stderr: BufReader<Patient<ChildStderr>>,
}

pub struct Ended {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

/// A stream that fails its test rather than block it for ever.
struct Patient<T>(T);

impl<T: Read + AsFd> Read for Patient<T> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let timeout = Timespec::try_from(PATIENCE).unwrap();
        let ready = poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&timeout))?;
        assert_eq!(ready, 1, "the program neither wrote nor ended");
        self.0.read(buffer)
    }
}

fn next_line(stream: &mut impl BufRead) -> String {
    let mut line = String::new();
    stream.read_line(&mut line).unwrap();
    line.strip_suffix('\n').unwrap_or_else(|| panic!("the output ended at `{line}`")).to_owned()
}

impl Running {
    pub fn start(command: &mut Command) -> Running {
        Running::reading(command, Stdio::piped())
    }

    pub fn reading(command: &mut Command, input: impl Into<Stdio>) -> Running {
        command.stdin(input).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let stdout = child.stdout.take().map(|stream| BufReader::new(Patient(stream)));
        let stderr = BufReader::new(Patient(child.stderr.take().unwrap()));
        Running { child, stdout, stderr }
    }

    /// Writes all of standard input, in the background, and closes it.
    pub fn fed(mut self, input: impl Into<Vec<u8>>) -> Running {
        let (mut stdin, input) = (self.child.stdin.take().unwrap(), input.into());
        thread::spawn(move || stdin.write_all(&input));
        self
    }

    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_mut().unwrap(), "{line}").unwrap();
    }

    pub fn line(&mut self) -> String {
        next_line(self.stdout.as_mut().unwrap())
    }

    /// The next line of standard error.
    pub fn note(&mut self) -> String {
        next_line(&mut self.stderr)
    }

    /// The next address that it says it listens on.
    pub fn address(&mut self) -> String {
        let line = self.note();
        line.split_once(": listening on ").unwrap_or_else(|| panic!("{line}")).1.to_owned()
    }

    pub fn close_stdout(&mut self) {
        self.stdout = None;
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits for it to end by itself: standard input stays as it is.
    pub fn end(mut self) -> Ended {
        let (mut stdout, mut stderr) = (Vec::new(), String::new());
        if let Some(stream) = &mut self.stdout {
            stream.read_to_end(&mut stdout).unwrap();
        }
        self.stderr.read_to_string(&mut stderr).unwrap();
        eventually("the program ends", || !self.is_running());
        Ended { code: self.child.wait().unwrap().code(), stdout, stderr }
    }

    /// Requires status 0 and no complaint, and gives the unread output.
    #[track_caller]
    pub fn succeed(self) -> Vec<u8> {
        let Ended { code, stdout, stderr } = self.end();
        assert_eq!((code, stderr.as_str()), (Some(0), ""));
        stdout
    }

    /// Requires that status and those words on standard error, and gives the unread output.
    #[track_caller]
    pub fn complain(self, status: i32, words: &str) -> Vec<u8> {
        let Ended { code, stdout, stderr } = self.end();
        assert!(code == Some(status) && stderr.contains(words), "{code:?}: {stderr}");
        stdout
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
