//! `reowolf trace` on the traces of a server and its clients, which number their rounds apart.

use std::fmt::Write;
use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::open::{call, serve};
use crate::program::{Running, reowolf};
use crate::support::root;
use crate::trace::{ADA, data, file, trace};

/// An echo server with two seats. Its third client, which took the first one's seat, has no trace.
pub const SERVER: &str = "tests/cli/traces/server.jsonl";
pub const CAS: &str = "tests/cli/traces/cas.jsonl";
/// It was killed.
pub const DAN: &str = "tests/cli/traces/dan.jsonl";

fn results<'a>(rows: &'a [Value], result: &'a str) -> impl Iterator<Item = &'a Value> {
    rows.iter().filter(move |row| row[1] == result)
}

/// The sides of each row in which something fired, with their numbers for it.
fn busy_rounds(rows: &[Value]) -> Value {
    rows.iter().filter(|row| row[3] != json!([])).map(|row| row[6].clone()).collect()
}

fn headings(summary: &Value) -> Vec<String> {
    let name = |end: &Value| format!("{}:{}", end["peer"], end["port"].as_str().unwrap());
    let columns = summary["columns"].as_array().unwrap().iter();
    columns
        .map(|ends| ends.as_array().unwrap().iter().map(name).collect::<Vec<_>>().join(" "))
        .collect()
}

/// A trace of 5,000 seats. A hundred clients each say one line, and then all get one.
pub fn crowd(dir: &TempDir) -> String {
    let array = |name: &'static str, direction: &'static str| {
        (0..5000).map(move |seat| {
            let name = format!("{name}[{seat}]");
            json!({ "name": name, "direction": direction, "binding": "raw", "open": true })
        })
    };
    let events = json!({ "name": "events", "direction": "out", "binding": "native" });
    let ports: Value = array("said", "in").chain(array("heard", "out")).chain([events]).collect();
    let heading =
        json!({ "reowolf_trace": 2, "connector": "1", "peer": "1", "main": "hub", "ports": ports });
    let (mut text, mut all) = (format!("{heading}\n"), json!({}));
    for round in 0..100_u8 {
        let (said, heard, partner) =
            (format!("said[{round}]"), format!("heard[{round}]"), 2 * round + 1);
        let seat = [&said, &heard];
        let joined = json!({ "round": round, "event": "joined", "partner": partner, "seat": seat });
        let event = match partner {
            ..128 => {
                json!({ "length": 11, "text": format!("M\0\0\0\0\0\0\0{}hi", partner as char) })
            }
            _ => json!({ "length": 11, "hex": format!("4d{partner:016x}6869") }),
        };
        let ports = json!({ said: { "length": 2, "text": "hi" }, "events": event });
        let fired = json!({ "round": round, "result": "committed", "ports": ports });
        writeln!(text, "{joined}\n{fired}").unwrap();
        all[heard] = json!({ "length": 3, "text": "bye" });
    }
    writeln!(text, "{}", json!({ "round": 100, "result": "committed", "ports": all })).unwrap();
    file(dir, "hub.jsonl", text)
}

#[test]
fn only_shared_rounds_share_a_row_whatever_the_clocks_say() {
    let expected = json!([
        [[0, 1], [1, 0]],
        [[0, 2], [1, 1]],
        [[0, 4], [2, 0]],
        [[0, 5], [2, 1]],
        [[0, 6], [1, 2]],
        [[0, 10]],
        [[0, 11]],
    ]);
    let (dir, dan) = (TempDir::new().unwrap(), fs::read_to_string(root().join(DAN)).unwrap());
    for year in ["\"time_us\":17", "\"time_us\":16", "\"time_us\":18"] {
        let dan = file(&dir, "dan.jsonl", dan.replace("\"time_us\":17", year));
        let (summary, rows) = data(&trace(&[SERVER, CAS, &dan]).succeed());
        assert_eq!(busy_rounds(&rows), expected, "{year}");
        assert_eq!((results(&rows, "joined").count(), results(&rows, "left").count()), (5, 3));
        let columns = [
            "0:requests[0]",
            "0:answers[0]",
            "1:send 0:requests[0]",
            "0:answers[0] 1:receive",
            "1:say",
            "1:hear",
            "2:send 0:requests[1]",
            "0:answers[1] 2:receive",
            "2:say",
            "2:hear",
        ];
        assert_eq!(headings(&summary), columns);
    }
}

#[test]
fn clients_without_their_server_share_no_row() {
    let (_, rows) = data(&trace(&[CAS, DAN]).complain(0, "have no link between them"));
    assert_eq!(busy_rounds(&rows), json!([[[0, 0]], [[0, 1]], [[1, 0]], [[1, 1]], [[0, 2]]]));
    trace(&[SERVER, ADA]).complain(1, "come from different connectors");
}

#[test]
fn traces_that_make_no_sense_are_refused() {
    let (dir, cas) = (TempDir::new().unwrap(), fs::read_to_string(root().join(CAS)).unwrap());
    let cases = [
        (r#"{"round":0,"attempt""#, r#"{"round":7,"attempt""#, "disagree on the order"),
        (r#""joined""#, r#""committed""#, ":2:1: `event` must be"),
        (r#""seat":["send""#, r#""seat":["other""#, ":2:1: the heading has no port"),
        (r#""seat""#, r#""chair""#, ":2:1: `seat` must be an array"),
        (r#"[{"link""#, r#"[{"chain""#, ":3:1: `link` must be a string"),
    ];
    for (old, new, words) in cases {
        let edited = file(&dir, "edited.jsonl", cas.replace(old, new));
        assert_eq!(trace(&[SERVER, &edited]).complain(1, words), b"");
    }
}

#[test]
fn thousands_of_seats_take_a_column_for_each_array() {
    let dir = TempDir::new().unwrap();
    let (summary, rows) = data(&trace(&[&crowd(&dir)]).succeed());
    assert_eq!(headings(&summary), ["0:events", "0:said[…]", "0:heard[…]"]);
    assert_eq!(rows[15][3][1], json!([1, 2, "hi", 0, "said[7]", 15]));
    assert_eq!(rows[200][3].as_array().unwrap().len(), 100);
}

#[test]
fn real_traces_line_up_and_idle_seats_have_no_column() {
    let dir = TempDir::new().unwrap();
    let paths = ["server", "ada", "ben"].map(|name| file(&dir, &format!("{name}.jsonl"), ""));
    let options = paths.each_ref().map(|path| format!("--option=trace={path}"));
    let (mut server, address) =
        serve("echo(requests=2000, answers=2000)", &["requests", "answers"], &[&options[0]]);
    // They take one seat in turn. The lengths of their lines tell the rounds apart.
    for (option, lengths, end) in [(1, 1..4, Signal::KILL), (2, 4..7, Signal::INT)] {
        let mut client = call(&address, &[&options[option]]);
        for line in lengths.map(|length| "x".repeat(length)) {
            client.type_line(&line);
            assert_eq!(client.line(), line);
        }
        client.signal(end);
        assert!(server.note().contains("joined") && server.note().contains("left"));
    }
    let (summary, rows) = data(&trace(&paths.each_ref().map(String::as_str)).succeed());
    assert_eq!(headings(&summary).len(), 8, "{summary}");
    let mut lengths = Vec::new();
    for row in rows.iter().filter(|row| row[3] != json!([])) {
        let (cells, length) = (row[3].as_array().unwrap(), row[3][0][1].as_u64().unwrap());
        assert!(cells.len() % 2 == 0 && cells.iter().all(|cell| cell[1] == length), "{row}");
        assert_eq!([&row[6][0][0], &row[6][1][0]], [0, if length < 4 { 1 } else { 2 }], "{row}");
        lengths.extend(vec![length; cells.len() / 2]);
    }
    assert_eq!(lengths, [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6]);
    let last = results(&rows, "left").last().unwrap()[4][0][0].as_str().unwrap();
    assert!(last.starts_with("partner 2 (ben, 127.0.0.1:") && last.ends_with("has left"), "{last}");
}

#[test]
fn a_counterexample_has_its_comings_and_goings() {
    let dir = TempDir::new().unwrap();
    let saved = file(&dir, "lease.jsonl", "");
    let mut verify = reowolf();
    verify.args([
        "verify",
        "tests/verify/models/lease.pdl",
        "--open",
        "clients",
        "--trace",
        &saved,
    ]);
    Running::start(verify.args(["--main", "lease(clients=2, reclaims=false)"])).complain(1, "");
    let (summary, rows) = data(&trace(&[&saved]).succeed());
    assert_eq!(headings(&summary), ["0:clients[0]"]);
    let who = [json!(["partner 1 on clients[0]", [0]])];
    assert_eq!(rows[0], json!([0, "joined", null, [], who, 0]));
    assert_eq!(rows[1], json!([0, "committed", null, [[0, 1, "a", 0, "clients[0]", 1]], [], 0]));
    assert_eq!(rows[2], json!([1, "left", null, [], who, 0]));
    assert_eq!((&rows[3][1], rows.len()), (&json!("deadlock"), 4));
}
