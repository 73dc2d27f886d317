//! Child processes that are never waited on for ever, and never outlive their test.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};

use rustix::process::{Pid, Signal, kill_process};

use super::{PATIENCE, eventually};

/// A running child with its three streams piped. Dropping it kills it.
pub struct Process {
    child: Child,
    stdout: Receiver<String>,
    stderr: Receiver<String>,
}

/// How a child ended, and what it wrote that had not been read.
#[derive(Debug)]
pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

fn lines(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, receiver) = channel();
    std::thread::spawn(move || {
        let (mut stream, mut line) = (BufReader::new(stream), Vec::new());
        while stream.read_until(b'\n', &mut line).is_ok_and(|count| count > 0) {
            // Keep reading even if nobody listens, so that the child is not blocked.
            let _ = sender.send(String::from_utf8_lossy(&line).into_owned());
            line.clear();
        }
    });
    receiver
}

fn rest(lines: &Receiver<String>) -> String {
    std::iter::from_fn(|| lines.recv_timeout(PATIENCE).ok()).collect()
}

impl Process {
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Process {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap_or_else(|e| panic!("cannot run {command:?}: {e}"));
        let (stdout, stderr) = (child.stdout.take().unwrap(), child.stderr.take().unwrap());
        Process { child, stdout: lines(stdout), stderr: lines(stderr) }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Stops it, and returns once every thread has stopped.
    pub fn freeze(&self) {
        self.signal(Signal::STOP);
        eventually("a process stops", || {
            let mut threads = std::fs::read_dir(format!("/proc/{}/task", self.id())).unwrap();
            threads.all(|thread| {
                let status = std::fs::read_to_string(thread.unwrap().path().join("status"));
                status.is_ok_and(|status| status.contains("State:\tT"))
            })
        });
    }

    /// How many entries a folder of its own in `/proc` has, such as `fd` or `task`.
    pub fn count(&self, folder: &str) -> usize {
        std::fs::read_dir(format!("/proc/{}/{folder}", self.id())).unwrap().count()
    }

    pub fn write_line(&mut self, line: &str) {
        self.child.stdin.as_mut().unwrap().write_all(format!("{line}\n").as_bytes()).unwrap();
    }

    /// The next line of standard output, without its line end.
    #[track_caller]
    pub fn read_line(&mut self) -> String {
        match self.stdout.recv_timeout(PATIENCE) {
            Ok(line) => line.trim_end_matches('\n').to_owned(),
            Err(RecvTimeoutError::Disconnected) => panic!("no more output: {}", rest(&self.stderr)),
            Err(RecvTimeoutError::Timeout) => {
                panic!("no line came: {}", self.stderr.try_iter().collect::<String>())
            }
        }
    }

    /// What follows `prefix` on the next line, such as the address after `listening on `.
    #[track_caller]
    pub fn read_after(&mut self, prefix: &str) -> String {
        let line = self.read_line();
        line.strip_prefix(prefix).unwrap_or_else(|| panic!("`{line}` lacks `{prefix}`")).to_owned()
    }

    /// Closes its standard input and waits for it to end.
    #[track_caller]
    pub fn finish(mut self) -> Finished {
        drop(self.child.stdin.take());
        eventually("a child process ends", || self.child.try_wait().unwrap().is_some());
        let status = self.child.wait().unwrap();
        Finished { status, stdout: rest(&self.stdout), stderr: rest(&self.stderr) }
    }

    /// Finishes, requires success and an empty standard error, and gives the unread output.
    #[track_caller]
    pub fn succeed(self) -> String {
        let Finished { status, stdout, stderr } = self.finish();
        assert!(status.success() && stderr.is_empty(), "{status}\n{stdout}\n{stderr}");
        stdout
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
