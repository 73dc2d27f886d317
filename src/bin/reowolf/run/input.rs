//! Reads standard input on a thread of its own, into a queue of lines for each native `in` port.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Thread};

use reowolf::Interrupter;

use super::bind::Native;
use crate::output::note;
use crate::streams::{self, unmarked};

/// How far reading runs ahead of the rounds, to find a line for each port that a round may need.
const MAX_AHEAD_BYTES: usize = 16 << 20;
/// What a line costs beside its text.
const LINE_BYTES: usize = 64;
/// JSON may be so many times as long as the longest message, and in any case so long.
const JSON_FACTOR: usize = 4;
const MIN_JSON_BYTES: usize = 1 << 20;

/// How a line becomes a message.
#[derive(Clone, Copy)]
pub struct Format {
    pub max_bytes: usize,
    pub keeps_line_ends: bool,
}

/// The lines that no round has taken yet.
#[derive(Default)]
pub struct Lines {
    /// One for each native `in` port.
    pub queues: Vec<VecDeque<Vec<u8>>>,
    pub has_ended: bool,
    /// Some line could not be used.
    pub has_errors: bool,
    /// Reading waits until lines have been taken.
    is_full: bool,
    bytes: usize,
}

impl Lines {
    /// Whether no port can gain a line to offer before a round has taken one.
    pub fn is_settled(&self) -> bool {
        self.has_ended || self.is_full || self.queues.iter().all(|queue| !queue.is_empty())
    }
}

#[derive(Default)]
pub struct Input {
    lines: Mutex<Lines>,
    room: Condvar,
}

impl Input {
    /// Starts reading, if there are ports. Whenever there is something new to offer, the caller's
    /// sync is interrupted and its thread unparked.
    pub fn read(
        ports: Vec<Native>,
        format: Format,
        interrupter: Interrupter,
    ) -> io::Result<Arc<Input>> {
        let input = Arc::new(Input::default());
        input.lines().queues.resize(ports.len(), VecDeque::new());
        input.lines().has_ended = ports.is_empty();
        if !ports.is_empty() {
            let caller = thread::current();
            let reader = Reader { input: input.clone(), ports, format, interrupter, caller };
            thread::Builder::new().spawn(move || reader.run())?;
        }
        Ok(input)
    }

    pub fn lines(&self) -> MutexGuard<'_, Lines> {
        self.lines.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Drops the first line of a queue, which counts as an error in the input.
    pub fn skip(&self, queue: usize) {
        self.take(queue);
        self.lines().has_errors = true;
    }

    /// A round has taken the first line of a queue.
    pub fn take(&self, queue: usize) {
        let mut lines = self.lines();
        lines.bytes -= lines.queues[queue].pop_front().map_or(0, |line| line.len() + LINE_BYTES);
        // One port is refilled in long stretches. With more, the very next line may be needed.
        let low_bytes = if lines.queues.len() == 1 { MAX_AHEAD_BYTES / 2 } else { MAX_AHEAD_BYTES };
        if lines.is_full && lines.bytes < low_bytes {
            lines.is_full = false;
            self.room.notify_one();
        }
    }
}

/// Why a line is skipped, and at which column.
struct Unusable(usize, String);

struct Reader {
    input: Arc<Input>,
    ports: Vec<Native>,
    format: Format,
    interrupter: Interrupter,
    caller: Thread,
}

impl Reader {
    fn run(self) {
        if let Err(error) = self.read_all(&mut streams::input()) {
            self.complain(format_args!("cannot read standard input: {error}"));
        }
        self.input.lines().has_ended = true;
        self.wake();
    }

    fn read_all(&self, stream: &mut impl BufRead) -> io::Result<()> {
        let room = |port: &Native| {
            self.max_text_bytes(port).saturating_add(port.name.len() + "\u{FEFF}: \n".len())
        };
        let enough_bytes = self.ports.iter().map(room).max().unwrap_or(0);
        for number in 1_u64.. {
            let mut line = Vec::new();
            let length = stream.by_ref().take(enough_bytes as u64).read_until(b'\n', &mut line)?;
            if length == 0 {
                break;
            }
            if length == enough_bytes && !line.ends_with(b"\n") {
                stream.skip_until(b'\n')?;
            }
            match self.parse(line) {
                Ok(Some((queue, message))) => self.push(queue, message),
                Ok(None) => {}
                Err(Unusable(column, why)) => {
                    self.complain(format_args!("<stdin>:{number}:{column}: {why}"));
                }
            }
        }
        Ok(())
    }

    fn max_text_bytes(&self, port: &Native) -> usize {
        match port.shape {
            Some(_) => self.format.max_bytes.saturating_mul(JSON_FACTOR).max(MIN_JSON_BYTES),
            None => self.format.max_bytes,
        }
    }

    /// A line's queue and message. A blank line has none, where lines must name their port or be JSON.
    fn parse(&self, mut line: Vec<u8>) -> Result<Option<(usize, Vec<u8>)>, Unusable> {
        if !self.format.keeps_line_ends {
            line.pop_if(|last| *last == b'\n');
        }
        let (mut queue, length) = (0, line.len());
        if self.ports.len() > 1 {
            // The name is text, whereas a message is any bytes.
            let whole = unmarked(&line);
            if whole.trim_ascii().is_empty() {
                return Ok(None);
            }
            let text = |port: &Native| whole.strip_prefix(port.name.as_bytes())?.strip_prefix(b":");
            let named = self.ports.iter().enumerate().find_map(|(i, port)| Some((i, text(port)?)));
            let (index, text) = named.ok_or_else(|| {
                let ports = self.ports.iter().map(|it| &*it.name).collect::<Vec<_>>().join(", ");
                let advice = format!("write `PORT: text`, where PORT is one of {ports}");
                Unusable(1, advice + "; the line was skipped")
            })?;
            (queue, line) = (index, text.strip_prefix(b" ").unwrap_or(text).to_vec());
        }
        let (port, limit) = (&self.ports[queue], self.format.max_bytes);
        if let Some(shape) = port.shape.as_ref().filter(|_| line.len() <= self.max_text_bytes(port))
        {
            let json = unmarked(&line).trim_ascii_end();
            if json.is_empty() && self.ports.len() == 1 {
                return Ok(None);
            }
            let start = length - unmarked(&line).len();
            line = shape.parse_json(json).map_err(|misfit| {
                Unusable(start + misfit.column, format!("{misfit}; the line was skipped"))
            })?;
        }
        if line.len() > limit {
            let why =
                format!("the line is longer than max_message_bytes ({limit}), so was skipped");
            return Err(Unusable(1, why));
        }
        Ok(Some((queue, line)))
    }

    fn push(&self, queue: usize, message: Vec<u8>) {
        let mut lines = self.input.lines();
        lines.bytes += message.len() + LINE_BYTES;
        lines.is_full = lines.bytes >= MAX_AHEAD_BYTES;
        lines.queues[queue].push_back(message);
        if lines.queues[queue].len() == 1 || lines.is_full {
            self.wake();
        }
        drop(self.input.room.wait_while(lines, |lines| lines.is_full));
    }

    fn complain(&self, what: std::fmt::Arguments<'_>) {
        note(format_args!("error: {what}"));
        self.input.lines().has_errors = true;
    }

    fn wake(&self) {
        self.interrupter.interrupt();
        self.caller.unpark();
    }
}
