//! The trace format: JSON Lines, with a heading and then one line a round.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Map, Value, json};

use super::error::{Error, ErrorKind, Result};
use super::options::Options;
use super::ports::{Direction, Ports};
use crate::controller::{Binding, Identity, Record};

const VERSION: u32 = 1;

/// A column of a trace.
#[derive(Clone, Debug)]
pub struct TracePort {
    /// `request`, or `clients[3]`.
    pub name: String,
    /// As the main component sees it.
    pub direction: Direction,
    /// `native`, `link` or `raw`; in a counterexample also `internal`.
    pub binding: &'static str,
    /// The number that both peers of a link share.
    pub channel: Option<u32>,
}

/// A row of a trace. What is `None` is left out.
#[derive(Clone, Debug, Default)]
pub struct TraceRound<'a> {
    /// Counted from 0. A round that fails keeps its number.
    pub round: u64,
    /// The attempt that ended it, if every peer saw that.
    pub attempt: Option<u64>,
    /// Microseconds since 1970.
    pub time_us: Option<u64>,
    /// `committed`, or the kind of failure.
    pub result: &'a str,
    /// Why it failed.
    pub reason: Option<&'a str>,
    /// The name and the message of each port that fired.
    pub messages: Option<Vec<(&'a str, &'a [u8])>>,
}

/// Writes a trace. Each line goes out whole and at once, so a crash loses no other.
#[derive(Debug)]
pub struct TraceWriter<W> {
    out: W,
    payloads: bool,
    line: Vec<u8>,
}

impl<W: Write> TraceWriter<W> {
    /// Without `payloads`, only the lengths of messages are written.
    pub fn new(out: W, payloads: bool) -> TraceWriter<W> {
        TraceWriter { out, payloads, line: Vec::new() }
    }

    /// Writes the first line.
    pub fn heading(
        &mut self,
        connector: u64,
        peer: u64,
        main: &str,
        ports: &[TracePort],
    ) -> io::Result<()> {
        let describe = |TracePort { name, direction, binding, channel }: &TracePort| {
            let direction = if *direction == Direction::In { "in" } else { "out" };
            json!({ "name": name, "direction": direction, "binding": binding, "channel": channel })
        };
        self.write(&json!({
            "reowolf_trace": VERSION,
            "connector": format!("{connector:016x}"),
            "peer": format!("{peer:016x}"),
            "main": main,
            "ports": ports.iter().map(describe).collect::<Vec<_>>(),
        }))
    }

    /// Writes a round's line.
    pub fn round(&mut self, round: &TraceRound<'_>) -> io::Result<()> {
        let describe = |&(name, bytes): &(&str, &[u8])| (name.to_owned(), self.message(bytes));
        let ports =
            round.messages.as_ref().map(|all| all.iter().map(describe).collect::<Map<_, _>>());
        let fields = [
            ("round", Value::from(round.round)),
            ("attempt", round.attempt.into()),
            ("time_us", round.time_us.into()),
            ("result", round.result.into()),
            ("reason", round.reason.into()),
            ("ports", ports.into()),
        ];
        self.write(&fields.into_iter().filter(|(_, value)| !value.is_null()).collect())
    }

    fn message(&self, bytes: &[u8]) -> Value {
        let length = bytes.len();
        match self.payloads.then(|| std::str::from_utf8(bytes)) {
            None => json!({ "length": length }),
            Some(Ok(text)) => json!({ "length": length, "text": text }),
            Some(Err(_)) => {
                let nibbles = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
                let digits = nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16));
                json!({ "length": length, "hex": digits.collect::<String>() })
            }
        }
    }

    fn write(&mut self, value: &Value) -> io::Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, value)?;
        self.line.push(b'\n');
        self.out.write_all(&self.line)
    }
}

/// Records a running connector's rounds in the file of its `trace` option.
pub(super) struct Recorder {
    writer: TraceWriter<File>,
    path: PathBuf,
    main: String,
    ports: Vec<TracePort>,
    next_round: u64,
    /// The reason in the last line, if every peer saw that round fail and no sync has said so yet.
    shared_reason: Option<String>,
}

impl Recorder {
    pub fn create(options: &Options, main: &str, ports: &Ports) -> Result<Option<Recorder>> {
        let Some(path) = options.trace.clone() else { return Ok(None) };
        let file = File::create(&path).map_err(|cause| unwritable(&path, cause))?;
        let columns = ports.list.iter().map(|port| TracePort {
            name: port.name.clone(),
            direction: port.direction,
            binding: match port.binding {
                Some(Binding::Native) => "native",
                Some(Binding::Raw) => "raw",
                _ => "link",
            },
            channel: None,
        });
        Ok(Some(Recorder {
            writer: TraceWriter::new(file, options.trace_payloads),
            path,
            main: main.to_owned(),
            ports: columns.collect(),
            next_round: 0,
            shared_reason: None,
        }))
    }

    pub fn connected(&mut self, identity: &Identity) -> Result<()> {
        self.ports.iter_mut().zip(&identity.channels).for_each(|(port, &it)| port.channel = it);
        let written =
            self.writer.heading(identity.connector, identity.peer, &self.main, &self.ports);
        written.map_err(|cause| unwritable(&self.path, cause))
    }

    /// A round ended alike at every peer.
    pub fn round(&mut self, record: &Record) -> Result<()> {
        let mut line = stamped(record.round);
        line.attempt = Some(record.attempt);
        match &record.outcome {
            Ok(messages) => {
                let named = messages.iter().map(|(port, it)| (&*self.ports[*port].name, &it[..]));
                (line.result, line.messages) = ("committed", Some(named.collect()));
                self.next_round = record.round + 1;
            }
            Err(failure) => {
                (line.result, line.reason) = (word(failure.kind.into()), Some(&*failure.text));
            }
        }
        self.shared_reason = line.reason.map(str::to_owned);
        self.writer.round(&line).map_err(|cause| unwritable(&self.path, cause))
    }

    /// A sync failed, or the connector ended. That gets a line unless its round has one.
    pub fn failed(&mut self, error: &Error) -> Result<()> {
        let reason = error.to_string();
        let is_recorded = self.shared_reason.take().is_some_and(|shared| shared == reason);
        if is_recorded || matches!(error.kind(), ErrorKind::Deviation | ErrorKind::Interrupted) {
            return Ok(());
        }
        let (result, reason) = (word(error.kind()), Some(&*reason));
        let line = TraceRound { result, reason, ..stamped(self.next_round) };
        self.writer.round(&line).map_err(|cause| unwritable(&self.path, cause))
    }
}

fn stamped<'a>(round: u64) -> TraceRound<'a> {
    let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    TraceRound { round, time_us: since.as_micros().try_into().ok(), ..TraceRound::default() }
}

fn word(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::NoSolution => "no_solution",
        ErrorKind::Limit => "limit",
        ErrorKind::Closed => "closed",
        ErrorKind::PeerLost => "peer_lost",
        ErrorKind::InDoubt => "in_doubt",
        ErrorKind::Deviation => "deviation",
        ErrorKind::Component => "component",
        // Whatever else ends a sync withdraws its offer, as a timeout does.
        _ => "timeout",
    }
}

fn unwritable(path: &std::path::Path, cause: io::Error) -> Error {
    Error::io(format_args!("write the trace {}", path.display()), cause)
}
