//! The standard streams, as if they were blocking.
//!
//! Whoever shares one may have made it non-blocking, as Node.js and ssh do. The flag is shared too,
//! so it is not this program's to clear.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{OFlags, fcntl_getfl};

struct Blocking<S>(S);

impl<S: AsFd> Blocking<S> {
    fn when<T>(
        &mut self,
        ready: PollFlags,
        mut call: impl FnMut(&mut S) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match call(&mut self.0) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    rustix::io::retry_on_intr(|| poll(&mut [PollFd::new(&self.0, ready)], None))?;
                }
                result => return result,
            }
        }
    }
}

impl<S: AsFd + Read> Read for Blocking<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.when(PollFlags::IN, |stream| stream.read(buffer))
    }
}

impl<S: AsFd + Write> Write for Blocking<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.when(PollFlags::OUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.when(PollFlags::OUT, Write::flush)
    }
}

pub fn input() -> impl BufRead {
    BufReader::new(Blocking(io::stdin().lock()))
}

/// Writes all of `bytes` to standard output.
pub fn print(bytes: &[u8]) -> io::Result<()> {
    let mut stream = Blocking(io::stdout().lock());
    stream.write_all(bytes).and_then(|()| stream.flush())
}

/// Writes `text` to standard error in one piece. If that fails there is nobody left to tell.
pub fn print_error(text: &str) {
    let _ = Blocking(io::stderr().lock()).write_all(text.as_bytes());
}

/// Prints the help, the version or a mistake in the command line, and exits.
pub fn exit_with(usage: clap::Error) -> ! {
    let flags =
        if usage.use_stderr() { fcntl_getfl(io::stderr()) } else { fcntl_getfl(io::stdout()) };
    if !flags.is_ok_and(|flags| flags.contains(OFlags::NONBLOCK)) {
        usage.exit();
    }
    // Only clap knows whether to use colours, and it does not wait for room.
    match usage.use_stderr() {
        true => print_error(&usage.to_string()),
        false => drop(print(usage.to_string().as_bytes())),
    }
    std::process::exit(usage.exit_code())
}

/// A line of text without the byte-order mark that an editor may have put before it.
pub fn unmarked(line: &[u8]) -> &[u8] {
    line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(line)
}
