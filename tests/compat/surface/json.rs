//! The JSON that the program writes: diagnostics, the guard's log and traces. A fact is one field.

use std::fs::read_to_string;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{PATIENCE, Process, ReservedPort};
use crate::traces;
use crate::version::Version;

/// Sentences, times and identifiers. Of these only the type is promised.
const FREE: [&str; 10] = [
    "message",
    "hint",
    "label",
    "rendered",
    "reason",
    "time_ms",
    "time_us",
    "attempt",
    "connector",
    "peer",
];

pub fn facts(version: Version) -> Vec<String> {
    let mut facts = Vec::new();
    let mut add = |source: &str, lines: &str| {
        for (number, line) in lines.lines().enumerate() {
            let value = serde_json::from_str(line).expect(line);
            flatten(&format!("{source}[{number}]"), &value, &mut facts);
        }
    };
    for file in ["kit/scenes.pdl", "inputs/warning.pdl", "inputs/error.pdl"] {
        let checked = version.run(&["check", "--format", "json", file]);
        add(&format!("check {file}"), &checked.stdout);
        add(&format!("check {file}: status"), &checked.status.code().unwrap().to_string());
    }

    let service = TcpListener::bind("127.0.0.1:0").unwrap();
    let upstream = service.local_addr().unwrap().to_string();
    add("guard, refused line", &guard_log(version, &upstream, &[], "no\n"));
    add("guard, long line", &guard_log(version, &upstream, &["--max-message-bytes=2"], "long\n"));
    add("guard, silence", &guard_log(version, &upstream, &["--idle-timeout-ms=50"], ""));
    add("guard, no service", &guard_log(version, &ReservedPort::new().address(), &[], ""));

    let dir = TempDir::new().unwrap();
    traces::write(version, dir.path());
    for file in traces::FILES {
        let text = read_to_string(dir.path().join(file)).unwrap();
        // Whether a peer sees the other leave is a matter of timing.
        let lines: Vec<_> = text.lines().filter(|line| !line.contains("\"closed\"")).collect();
        add(&format!("trace {file}"), &lines.join("\n"));
    }
    facts
}

/// The log of a guard whose one client says `text`, and waits to be closed.
fn guard_log(version: Version, upstream: &str, options: &[&str], text: &str) -> String {
    let mut command = version.reowolf();
    command.args(["guard", "inputs/guard.pdl", "--framing=line", "--listen=127.0.0.1:0"]);
    let mut guard = Process::spawn(command.args(["--upstream", upstream]).args(options));
    let mut client = TcpStream::connect(guard.read_after("listening on ")).unwrap();
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    client.write_all(text.as_bytes()).unwrap();
    // The end may be a reset. If it never comes, the log lacks its line.
    let _ = client.read_to_end(&mut Vec::new());
    drop(client);
    guard.signal(Signal::TERM);
    guard.finish().stderr
}

fn flatten(path: &str, value: &Value, facts: &mut Vec<String>) {
    let is_free = FREE.contains(&path.rsplit('.').next().unwrap());
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(name, it)| flatten(&format!("{path}.{name}"), it, facts));
        }
        Value::Array(items) => {
            facts.push(format!("{path} is a list"));
            items.iter().zip(0..).for_each(|(it, i)| flatten(&format!("{path}[{i}]"), it, facts));
        }
        Value::String(_) if is_free => facts.push(format!("{path} is text")),
        Value::Number(_) if is_free => facts.push(format!("{path} is a number")),
        _ => facts.push(format!("{path} = {value}")),
    }
}
