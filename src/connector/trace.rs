//! The trace format: JSON Lines, with a heading and then a line for each round, coming and going.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Map, Value, json};

use super::error::{Error, ErrorKind, Result};
use super::options::Options;
use super::ports::{Direction, Ports};
use super::watcher::Movement;
use crate::controller::{Binding, Identity, PartnerId, Presence, Record};
use crate::hex;
use crate::shape::Shape;
use crate::vm::MainPort;

/// The version of a trace with no open or typed port, which every release reads.
const FIXED_VERSION: u32 = 1;
const OPEN_VERSION: u32 = 2;
const TYPED_VERSION: u32 = 3;
/// A longer or deeper value is recorded only as its bytes. Readers of JSON bound their depth.
const MAX_VALUE_BYTES: usize = 64 << 10;
const MAX_VALUE_DEPTH: usize = 60;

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
    /// Partners come and go here, or at the far end.
    pub is_open: bool,
    /// Its type, if it has one.
    pub shape: Option<Shape>,
}

/// A partner's coming or going. What is `None` is left out.
#[derive(Clone, Debug, Default)]
pub struct TracePresence<'a> {
    /// The first round that it holds for.
    pub round: u64,
    /// Microseconds since 1970.
    pub time_us: Option<u64>,
    /// `joined` or `left`.
    pub event: &'a str,
    /// Its number.
    pub partner: i64,
    /// Its address.
    pub name: Option<&'a str>,
    /// The number that both ends of its link share.
    pub link: Option<u64>,
    /// The names of its ports, in the same order at both ends of its link.
    pub seat: Vec<&'a str>,
    /// Why it went.
    pub reason: Option<&'a str>,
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
    /// Each link to another side that fired, with that link's own attempt.
    pub shared: Vec<(u64, u64)>,
}

/// Writes a trace. Each line goes out whole and at once, so a crash loses no other.
#[derive(Debug)]
pub struct TraceWriter<W> {
    out: W,
    payloads: bool,
    /// By port, of those in the heading.
    shapes: HashMap<String, Shape>,
    line: Vec<u8>,
}

impl<W: Write> TraceWriter<W> {
    /// Without `payloads`, only the lengths of messages are written.
    pub fn new(out: W, payloads: bool) -> TraceWriter<W> {
        TraceWriter { out, payloads, shapes: HashMap::new(), line: Vec::new() }
    }

    /// Writes the first line.
    pub fn heading(
        &mut self,
        connector: u64,
        peer: u64,
        main: &str,
        ports: &[TracePort],
    ) -> io::Result<()> {
        let describe =
            |TracePort { name, direction, binding, channel, is_open, shape }: &TracePort| {
                let direction = if *direction == Direction::In { "in" } else { "out" };
                let mut port = json!({
                    "name": name, "direction": direction, "binding": binding, "channel": channel,
                });
                if *is_open {
                    port["open"] = true.into();
                }
                if let Some(shape) = shape {
                    port["type"] = shape.to_string().into();
                }
                port
            };
        let typed = ports.iter().filter_map(|port| Some((port.shape.clone()?, &port.name)));
        self.shapes = typed.map(|(shape, name)| (name.clone(), shape)).collect();
        let version = match ports.iter().any(|port| port.is_open) {
            _ if !self.shapes.is_empty() => TYPED_VERSION,
            true => OPEN_VERSION,
            false => FIXED_VERSION,
        };
        self.write(&json!({
            "reowolf_trace": version,
            "connector": digits(connector),
            "peer": digits(peer),
            "main": main,
            "ports": ports.iter().map(describe).collect::<Vec<_>>(),
        }))
    }

    /// Writes a round's line.
    pub fn round(&mut self, round: &TraceRound<'_>) -> io::Result<()> {
        let describe = |&(name, bytes): &(&str, &[u8])| {
            let mut message = self.message(bytes);
            if let Some(value) = self.value(name, bytes) {
                message["value"] = value;
            }
            (name.to_owned(), message)
        };
        let ports =
            round.messages.as_ref().map(|all| all.iter().map(describe).collect::<Map<_, _>>());
        let share = |&(link, attempt): &_| json!({ "link": digits(link), "attempt": attempt });
        let shared: Vec<_> = round.shared.iter().map(share).collect();
        self.write_fields([
            ("round", Value::from(round.round)),
            ("attempt", round.attempt.into()),
            ("time_us", round.time_us.into()),
            ("result", round.result.into()),
            ("reason", round.reason.into()),
            ("ports", ports.into()),
            ("shared", Some(shared).filter(|all| !all.is_empty()).into()),
        ])
    }

    /// Writes the line of a coming or a going.
    pub fn presence(&mut self, presence: &TracePresence<'_>) -> io::Result<()> {
        self.write_fields([
            ("round", Value::from(presence.round)),
            ("time_us", presence.time_us.into()),
            ("event", presence.event.into()),
            ("partner", presence.partner.into()),
            ("name", presence.name.into()),
            ("link", presence.link.map(digits).into()),
            ("seat", presence.seat.as_slice().into()),
            ("reason", presence.reason.into()),
        ])
    }

    fn write_fields<const N: usize>(&mut self, fields: [(&str, Value); N]) -> io::Result<()> {
        self.write(&fields.into_iter().filter(|(_, value)| !value.is_null()).collect())
    }

    fn message(&self, bytes: &[u8]) -> Value {
        let length = bytes.len();
        match self.payloads.then(|| std::str::from_utf8(bytes)) {
            None => json!({ "length": length }),
            Some(Ok(text)) => json!({ "length": length, "text": text }),
            Some(Err(_)) => {
                json!({ "length": length, "hex": hex::digits(bytes).collect::<String>() })
            }
        }
    }

    fn value(&self, port: &str, bytes: &[u8]) -> Option<Value> {
        let shape =
            self.shapes.get(port).filter(|_| self.payloads && bytes.len() <= MAX_VALUE_BYTES)?;
        let value = serde_json::from_str(&shape.to_json(bytes).ok()?).ok();
        value.filter(|value| depth(value) <= MAX_VALUE_DEPTH)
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
    /// The number of the link of each partner of another side that is there.
    links: HashMap<PartnerId, u64>,
    next_round: u64,
    /// The reason in the last line, if every peer saw that round fail and no sync has said so yet.
    shared_reason: Option<String>,
}

impl Recorder {
    pub fn create(
        options: &Options,
        main: &str,
        ports: &Ports,
        mains: &[MainPort],
    ) -> Result<Option<Recorder>> {
        let Some(path) = options.trace.clone() else { return Ok(None) };
        let file = File::create(&path).map_err(|cause| unwritable(&path, cause))?;
        let columns = ports.iter().zip(mains).map(|(port, main)| TracePort {
            name: port.name.to_owned(),
            direction: port.direction,
            binding: match port.binding {
                Some(Binding::Native) => "native",
                Some(Binding::Raw | Binding::OpenRaw) => "raw",
                _ => "link",
            },
            channel: None,
            is_open: false,
            shape: main.shape.clone(),
        });
        Ok(Some(Recorder {
            writer: TraceWriter::new(file, options.trace_payloads),
            path,
            main: main.to_owned(),
            ports: columns.collect(),
            links: HashMap::new(),
            next_round: 0,
            shared_reason: None,
        }))
    }

    pub fn connected(&mut self, identity: &Identity) -> Result<()> {
        self.ports.iter_mut().zip(&identity.channels).for_each(|(port, &it)| port.channel = it);
        identity.open.iter().for_each(|&handle| self.ports[handle].is_open = true);
        let written =
            self.writer.heading(identity.connector, identity.peer, &self.main, &self.ports);
        written.map_err(|cause| unwritable(&self.path, cause))
    }

    /// A round ended alike at every peer.
    pub fn round(&mut self, record: &Record) -> Result<()> {
        let mut line = stamped(record.round);
        line.attempt = Some(record.attempt);
        let share = |&(_, partner, attempt): &_| Some((*self.links.get(&partner)?, attempt));
        line.shared = record.partners.iter().filter_map(share).collect();
        line.shared.sort_unstable();
        line.shared.dedup();
        match &record.outcome {
            Ok(messages) => {
                // The ports that peers add when they optimize have no name here.
                let named = messages.iter();
                let named =
                    named.filter_map(|(at, it)| Some((&*self.ports.get(*at)?.name, &it[..])));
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

    /// A partner has come or gone.
    pub fn presence(&mut self, movement: Movement, presence: &Presence) -> Result<()> {
        let is_link = presence.ports.iter().any(|&port| self.ports[port].binding == "link");
        let link = is_link.then_some(presence.link);
        let (event, reason) = match movement {
            Movement::Joined => {
                self.links.extend(link.map(|link| (presence.partner, link)));
                ("joined", None)
            }
            Movement::Left => {
                self.links.remove(&presence.partner);
                ("left", Some(&*presence.why))
            }
        };
        let line = TracePresence {
            round: presence.round,
            time_us: now_us(),
            event,
            partner: presence.partner.0,
            name: Some(&presence.name),
            link,
            seat: presence.ports.iter().map(|&port| &*self.ports[port].name).collect(),
            reason,
        };
        self.writer.presence(&line).map_err(|cause| unwritable(&self.path, cause))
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

fn depth(value: &Value) -> usize {
    let fields = value.as_object().into_iter().flat_map(Map::values);
    let parts = fields.chain(value.as_array().into_iter().flatten());
    parts.map(|part| 1 + depth(part)).max().unwrap_or(0)
}

fn stamped<'a>(round: u64) -> TraceRound<'a> {
    TraceRound { round, time_us: now_us(), ..TraceRound::default() }
}

fn now_us() -> Option<u64> {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros().try_into().ok()
}

/// An identifier as text, since not every reader of JSON keeps 64 bits of a number.
fn digits(id: u64) -> String {
    format!("{id:016x}")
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
        ErrorKind::Refused => "refused",
        // Whatever else ends a sync withdraws its offer, as a timeout does.
        _ => "timeout",
    }
}

fn unwritable(path: &std::path::Path, cause: io::Error) -> Error {
    Error::io(format_args!("write the trace {}", path.display()), cause)
}
