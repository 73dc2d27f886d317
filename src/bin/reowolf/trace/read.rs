//! Reads one peer's trace. Fields that it does not know are ignored.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use reowolf::internals::syntax::decode_text;
use serde_json::Value;

use super::fields;
use crate::streams::unmarked;

/// The latest version. Each only adds to the one before.
const VERSION: u64 = 3;
/// No line is longer, so that a file which is no trace is not read into memory whole.
const MAX_LINE_BYTES: u64 = 1 << 30;
/// The page holds only this much of a message's text, or of its hexadecimal digits.
const MAX_SHOWN_BYTES: usize = 4096;

pub struct Trace {
    pub path: PathBuf,
    pub connector: String,
    pub peer: String,
    pub main: String,
    pub ports: Vec<Port>,
    pub lines: Vec<Line>,
}

#[derive(Clone)]
pub struct Port {
    pub name: String,
    pub is_in: bool,
    pub binding: String,
    /// The number that both peers of a link share.
    pub channel: Option<u64>,
    /// Partners come and go here, or at the far end.
    pub is_open: bool,
    /// The name of its type.
    pub carries: Option<String>,
}

pub struct Line {
    pub round: u64,
    /// `None` if only this peer saw it.
    pub attempt: Option<u64>,
    pub time_us: Option<u64>,
    /// For a coming or a going, `joined` or `left`.
    pub result: String,
    pub reason: String,
    /// Each with its place among the ports.
    pub messages: Vec<(usize, Message)>,
    pub shared: Vec<Share>,
    /// Who came or went, if this is no round.
    pub partner: Option<Partner>,
}

/// A link between sides and one of its attempts, which name a round alike at both ends.
pub type Share = (String, u64);

pub struct Partner {
    pub number: u64,
    pub name: Option<String>,
    /// The same at both ends. A plain socket has none.
    pub link: Option<String>,
    /// Places among the ports, in the same order at both ends.
    pub seat: Vec<usize>,
}

impl Line {
    pub fn is_committed(&self) -> bool {
        self.result == "committed"
    }
}

pub struct Message {
    pub length: u64,
    /// `None` in a trace without payloads.
    pub contents: Option<String>,
    pub form: Form,
}

/// How a message's contents are written. The page has these by number.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Text,
    Hex,
    /// A line for each field.
    Fields,
}

/// A file's bytes in UTF-8. One that has been through a Windows shell may be UTF-16.
fn open(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.by_ref().take(2).read_to_end(&mut bytes)?;
    if !matches!(bytes[..], [0xFF, 0xFE] | [0xFE, 0xFF]) {
        return Ok(Box::new(BufReader::new(Cursor::new(bytes).chain(file))));
    }
    if file.take(MAX_LINE_BYTES).read_to_end(&mut bytes)? as u64 == MAX_LINE_BYTES {
        return Err(io::Error::other("it is over 1 GiB of UTF-16; save it as UTF-8"));
    }
    Ok(Box::new(Cursor::new(decode_text(&bytes))))
}

/// The trace in a file, or `None` if it ends before its heading does.
pub fn trace(path: &Path, warnings: &mut Vec<String>) -> Result<Option<Trace>, String> {
    let file = path.display();
    let unreadable = |error| format!("cannot read {file}: {error}");
    let mut stream = open(path).map_err(unreadable)?;
    let (mut trace, mut places, mut text) = (None::<Trace>, HashMap::new(), Vec::new());
    for number in 1_u64.. {
        text.clear();
        let mut bounded = stream.by_ref().take(MAX_LINE_BYTES);
        if bounded.read_until(b'\n', &mut text).map_err(unreadable)? == 0 {
            break;
        }
        let is_last = stream.fill_buf().map_err(unreadable)?.is_empty();
        let at = |column: usize, why: String| format!("{file}:{number}:{column}: {why}");
        let text = unmarked(&text);
        let value: Value = match serde_json::from_slice(text.trim_ascii_end()) {
            Ok(value) => value,
            Err(_) if text.trim_ascii().is_empty() => continue,
            // A crash leaves the start of a line, and perhaps zeros where the rest would have been.
            Err(error) if is_last && (error.is_eof() || trace.is_some()) => {
                warnings.push(at(1, "the trace is cut short, so this line is left out".into()));
                break;
            }
            Err(error) => {
                return Err(at(error.column().max(1), "this is not a line of JSON".into()));
            }
        };
        match &mut trace {
            Some(trace) => {
                trace.lines.push(line(&value, &trace.ports, &places).map_err(|why| at(1, why))?)
            }
            None => {
                let ports = &trace.insert(heading(path, &value).map_err(|why| at(1, why))?).ports;
                places = ports.iter().map(|port| port.name.clone()).zip(0..).collect();
            }
        }
    }
    if trace.is_none() {
        warnings.push(format!("{file} has no heading: its peer never connected"));
    }
    Ok(trace)
}

fn text(object: &Value, field: &str) -> Result<String, String> {
    object[field].as_str().map(str::to_owned).ok_or_else(|| format!("`{field}` must be a string"))
}

fn number(object: &Value, field: &str) -> Result<u64, String> {
    object[field].as_u64().ok_or_else(|| format!("`{field}` must be a whole number"))
}

fn heading(path: &Path, value: &Value) -> Result<Trace, String> {
    match value["reowolf_trace"].as_u64() {
        Some(1..=VERSION) => {}
        Some(version) if version > VERSION => {
            return Err(format!(
                "this trace has version {version}, and this reowolf reads up to version \
                 {VERSION}; use a later reowolf"
            ));
        }
        _ => {
            return Err("this is not a trace: its first line has no `reowolf_trace` version".into());
        }
    }
    let port = |port: &Value| {
        Ok(Port {
            name: text(port, "name")?,
            is_in: text(port, "direction")? == "in",
            binding: text(port, "binding")?,
            channel: port["channel"].as_u64(),
            is_open: port["open"] == true,
            carries: text(port, "type").ok(),
        })
    };
    let ports = value["ports"].as_array().ok_or("`ports` must be an array")?;
    Ok(Trace {
        path: path.to_owned(),
        connector: text(value, "connector")?,
        peer: text(value, "peer")?,
        main: text(value, "main")?,
        ports: ports.iter().map(port).collect::<Result<_, String>>()?,
        lines: Vec::new(),
    })
}

fn line(value: &Value, all: &[Port], places: &HashMap<String, usize>) -> Result<Line, String> {
    let fired = |(name, value): (&String, &Value)| {
        let place = place(name, places)?;
        Ok((place, message(value, all[place].carries.is_some())?))
    };
    let share = |it: &Value| Ok((text(it, "link")?, number(it, "attempt")?));
    let shared = value["shared"].as_array().into_iter().flatten();
    let is_event = value["result"].is_null() && !value["event"].is_null();
    let ports = value["ports"].as_object().into_iter().flatten();
    let result = text(value, if is_event { "event" } else { "result" })?;
    let reason = value["reason"].as_str().unwrap_or_default();
    Ok(Line {
        round: number(value, "round")?,
        attempt: value["attempt"].as_u64(),
        time_us: value["time_us"].as_u64(),
        // The checker's reasons open with their result, which the page shows anyway.
        reason: reason.strip_prefix(&format!("{result}: ")).unwrap_or(reason).to_owned(),
        result,
        messages: ports.map(fired).collect::<Result<_, String>>()?,
        shared: shared.map(share).collect::<Result<_, String>>()?,
        partner: is_event.then(|| partner(value, places)).transpose()?,
    })
}

fn place(name: &str, places: &HashMap<String, usize>) -> Result<usize, String> {
    places.get(name).copied().ok_or_else(|| format!("the heading has no port {name:?}"))
}

fn partner(value: &Value, places: &HashMap<String, usize>) -> Result<Partner, String> {
    const NO_SEAT: &str = "`seat` must be an array of names";
    if !matches!(value["event"].as_str(), Some("joined" | "left")) {
        return Err("`event` must be \"joined\" or \"left\"".into());
    }
    let seat = value["seat"].as_array().ok_or(NO_SEAT)?.iter();
    Ok(Partner {
        number: number(value, "partner")?,
        name: text(value, "name").ok(),
        link: text(value, "link").ok(),
        seat: seat
            .map(|it| place(it.as_str().ok_or(NO_SEAT)?, places))
            .collect::<Result<_, _>>()?,
    })
}

fn message(value: &Value, is_typed: bool) -> Result<Message, String> {
    let shown = |all: &str| {
        let start = (0..=MAX_SHOWN_BYTES).rev().find_map(|end| all.get(..end.min(all.len())));
        start.unwrap_or_default().to_owned()
    };
    let (text, hex) = (value["text"].as_str(), value["hex"].as_str());
    let (contents, form) = match value.get("value").filter(|_| is_typed).map(fields::lines) {
        Some(all) if all.len() > MAX_SHOWN_BYTES => (Some(shown(&all) + "…"), Form::Fields),
        Some(all) => (Some(all), Form::Fields),
        None if text.is_none() && hex.is_some() => (hex.map(shown), Form::Hex),
        None => (text.map(shown), Form::Text),
    };
    Ok(Message { length: number(value, "length")?, contents, form })
}
