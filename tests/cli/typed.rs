//! Typed ports in `reowolf run`, whose lines are JSON, and in the traces that it records.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::program::{Ended, Running, reowolf};
use crate::trace::{data, file, trace};

const ORDER: &str = r#"{"amount":5,"side":"BUY","price":"Market","legs":[],"note":""}"#;

fn run(main: &str, args: &[&str]) -> Running {
    Running::start(
        reowolf().args(["run", "tests/cli/protocols/typed.pdl", "--main", main]).args(args),
    )
}

fn echoed(main: &str, input: &str) -> String {
    String::from_utf8(run(main, &[]).fed(input).succeed()).unwrap()
}

#[test]
fn values_cross_a_link_exactly() {
    let lines = [
        ORDER,
        r#"{"amount":9223372036854775807,"side":"SELL","price":{"Limit":{"cents":-1}},"legs":[],"note":"é\n\"\u0000"}"#,
        r#"{"amount":-9007199254740993,"side":"BUY","price":"Market","legs":[{"venue":-32768,"firm":true},{"venue":1,"firm":false}],"note":{"hex":"ff00"}}"#,
    ];
    let input = lines.join("\n") + "\n";
    let mut receiver = run("main", &["--listen", "input=127.0.0.1:0"]);
    let sender = run("main", &["--dial", &format!("output={}", receiver.address())]);
    sender.fed(input.clone()).succeed();
    assert_eq!(String::from_utf8(receiver.succeed()).unwrap(), input);
}

#[test]
fn other_spellings_are_read_too() {
    let loose = "\u{FEFF} { \"note\": [104, -1, 255], \"legs\": [], \"price\": {\"Market\": {}}, \
        \"side\": \"BUY\", \"amount\": \"-9223372036854775808\" }\r\n\r\n";
    let strict = ORDER.replace('5', "-9223372036854775808").replace("\"\"", r#"{"hex":"68ffff"}"#);
    assert_eq!(echoed("main", loose), strict + "\n");
}

#[test]
fn json_stands_for_the_bytes_on_the_port_and_only_at_typed_ports() {
    assert_eq!(echoed("to_bytes", r#"{"venue":16706,"firm":true}"#), "AB\x01\n");
    assert_eq!(echoed("from_bytes", "AB\x01"), "{\"venue\":16706,\"firm\":true}\n");
    let mut lines: Vec<_> =
        echoed("mixed", "number: -7\ntext: \"-7\"\n").lines().map(str::to_owned).collect();
    lines.sort();
    assert_eq!(lines, ["numbers: -7", "texts: \"-7\""]);
    run("mixed", &[]).fed("number: 1 2\n").complain(1, "<stdin>:1:11: this is not JSON");
}

#[test]
fn a_line_that_does_not_fit_is_explained_and_skipped() {
    let cases = [
        (":5,", ":5.5,", ":1: `Order.amount` must be a whole number from -9223372036854775808 to"),
        (":5,", ":9223372036854775808,", ":1: `Order.amount` must be a whole number"),
        (":5,", ":,", ":11: this is not JSON (expected value), which the type `Order` needs"),
        ("BUY", "buy", r#":1: `Order.side` must be one of "BUY", "SELL", not "buy""#),
        ("Market", "Limit", r#":1: `Order.price.Limit` lacks the field "cents""#),
        ("\"Market\"", "7", r#":1: `Order.price` must be one of "Market", "Limit", as "CASE" or"#),
        ("[]", r#"[{"venue":32768,"firm":true}]"#, ":1: `Order.legs[0].venue` must be a whole"),
        (
            "[]",
            r#"[{"venue":1,"firm":1}]"#,
            ":1: `Order.legs[0].firm` must be true or false, not 1",
        ),
        ("[]", "null", ":1: `Order.legs` must be an array of `Leg`, not null"),
        ("\"\"", r#"{"hex":"f"}"#, ":1: `Order.note` must be a string, or bytes"),
        ("note", "memo", r#":1: the `Order` has no field "memo"; it has "amount", "side""#),
        (",\"note\":\"\"", "", r#":1: the `Order` lacks the field "note""#),
        (ORDER, "[]", ":1: the `Order` must be an object with"),
    ];
    let input: String = cases.iter().map(|(old, new, _)| ORDER.replace(old, new) + "\n").collect();
    let Ended { code, stdout, stderr } = run("main", &[]).fed(input + ORDER).end();
    assert_eq!((code, stdout), (Some(1), format!("{ORDER}\n").into_bytes()), "{stderr}");
    assert_eq!(stderr.lines().count(), cases.len(), "{stderr}");
    for ((line, (.., words)), number) in stderr.lines().zip(cases).zip(1..) {
        assert!(line.starts_with(&format!("error: <stdin>:{number}{words}")), "{line}");
    }
}

#[test]
fn a_line_in_another_encoding_is_called_that() {
    let utf16: Vec<u8> = ORDER.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let marked = [&[0xFF, 0xFE], &utf16[..]].concat();
    for (line, column) in [(marked, 1), (utf16, 2), (b"{\"note\":\"caf\xE9\"}".to_vec(), 13)] {
        run("main", &[]).fed(line).complain(1, &format!("<stdin>:1:{column}: this is not UTF-8"));
    }
}

#[test]
fn the_limit_on_messages_is_on_their_bytes_and_not_on_their_json() {
    let limited = |line: String| run("main", &["--option", "max_message_bytes=18"]).fed(line);
    assert_eq!(limited(ORDER.into()).succeed().len(), ORDER.len() + 1);
    limited(ORDER.replace("\"\"", "\"x\"")).complain(1, "max_message_bytes (18)");
}

#[test]
fn two_runs_of_different_types_both_say_so() {
    let mut listener = run("main", &["--listen", "input=127.0.0.1:0"]);
    let dialler = run("legs", &["--dial", &format!("output={}", listener.address())]);
    for Ended { code, stderr, .. } in [dialler.end(), listener.end()] {
        assert_eq!(code, Some(1));
        assert!(stderr.contains("`Order = struct") && stderr.contains("`Leg = struct"), "{stderr}");
    }
}

/// The trace of a run that passes on one leg.
pub fn recorded(dir: &TempDir, payloads: bool) -> String {
    let path = file(dir, "legs.jsonl", "");
    let options = [format!("--option=trace={path}"), format!("--option=trace_payloads={payloads}")];
    run("legs", &[&options[0], &options[1]]).fed(r#"{"venue":-2,"firm":true}"#).succeed();
    path
}

#[test]
fn a_trace_has_values_only_with_payloads() {
    let dir = TempDir::new().unwrap();
    let with = json!({ "length": 3, "hex": "fffe01", "value": { "venue": -2, "firm": true } });
    for (payloads, message, cell) in [
        (true, with, json!([0, 3, "venue: -2\nfirm: true", 2])),
        (false, json!({ "length": 3 }), json!([0, 3, null, 0])),
    ] {
        let path = recorded(&dir, payloads);
        let text = std::fs::read_to_string(&path).unwrap();
        let lines: Vec<Value> = text.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
        assert_eq!(
            (&lines[0]["reowolf_trace"], &lines[1]["ports"]["input"]),
            (&json!(3), &message)
        );
        let (summary, rows) = data(&trace(&[&path]).succeed());
        assert_eq!((&summary["columns"][0][0]["type"], &rows[0][3][0]), (&json!("Leg"), &cell));
    }
}

#[test]
fn a_stored_trace_of_version_3_is_read() {
    let (_, rows) = data(&trace(&["tests/cli/traces/legs.jsonl"]).succeed());
    assert_eq!(rows[0][3], json!([[0, 3, "venue: -2\nfirm: true", 2]]));
}
