//! `reowolf trace`: what it reads, what it refuses, and the table that it puts on the page.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::program::{Running, reowolf};
use crate::support::root;

pub const ADA: &str = "tests/cli/traces/ada.jsonl";
/// Recorded without payloads, and cut short in its ninth line.
pub const BEN: &str = "tests/cli/traces/ben.jsonl";

pub fn trace(args: &[&str]) -> Running {
    Running::start(reowolf().arg("trace").args(args))
}

/// The summary and the rows on a page.
pub fn data(page: &[u8]) -> (Value, Vec<Value>) {
    let page = std::str::from_utf8(page).unwrap();
    let data = page.split_once(r#"type="application/json">"#).unwrap().1;
    serde_json::from_str(data.split_once("</script>").unwrap().0).unwrap()
}

pub fn file(dir: &TempDir, name: &str, contents: impl AsRef<[u8]>) -> String {
    let path = dir.path().join(name);
    fs::write(&path, contents).unwrap();
    path.to_str().unwrap().to_owned()
}

#[test]
fn two_peers_make_one_table() {
    let (summary, rows) = data(&trace(&[ADA, BEN]).complain(0, "ben.jsonl:9:1: the trace is cut"));
    let link = json!([
        { "peer": 0, "port": "output", "isIn": false, "binding": "link" },
        { "peer": 1, "port": "input", "isIn": true, "binding": "link" },
    ]);
    assert_eq!((summary["columns"].as_array().unwrap().len(), &summary["columns"][1]), (3, &link));
    let markup = "</script><b>bold</b><!--\n";
    let expected = [
        json!([
            0,
            "committed",
            0,
            [[0, 5, "hello", 0], [1, 5, "hello", 0], [2, 5, null, 0]],
            [],
            0
        ]),
        json!([
            1,
            "no_solution",
            1500,
            [],
            [["no round is possible: the message is too long", [0, 1]]],
            0
        ]),
        json!([1, "timeout", 200000, [], [["no round took this offer", [1]]], 1]),
        json!([
            1,
            "committed",
            602000,
            [[0, 2, "ff00", 1], [1, 2, "ff00", 1], [2, 2, null, 0]],
            [],
            0
        ]),
        json!([2, "committed", 603000, [], [], 0]),
        json!([3, "committed", 604000, [[0, 0, "", 0], [1, 0, "", 0], [2, 0, null, 0]], [], 0]),
        json!([4, "committed", 605000, [[0, 25, markup, 0], [1, 25, markup, 0]], [], 0]),
        json!([5, "peer_lost", 900000, [], [["the peer at <ben> is gone", [0]]], 0]),
    ];
    assert_eq!(rows, expected);
    let (_, reversed) = data(&trace(&[BEN, ADA]).complain(0, "cut short"));
    assert_eq!(reversed[0][3], json!([[0, 5, null, 0], [1, 5, "hello", 0], [2, 5, "hello", 0]]));
}

#[test]
fn a_trace_cut_anywhere_keeps_its_whole_lines() {
    let (dir, whole) = (TempDir::new().unwrap(), fs::read(root().join(ADA)).unwrap());
    let heading_end = whole.iter().position(|&byte| byte == b'\n').unwrap();
    for end in (heading_end + 1..whole.len()).step_by(53).filter(|&end| whole[end] != b'\n') {
        for padding in [&[][..], &[0; 9]] {
            let cut = file(&dir, "cut.jsonl", [&whole[..end], padding].concat());
            let lines = whole[..end].iter().filter(|&&byte| byte == b'\n').count();
            assert_eq!(data(&trace(&[&cut]).complain(0, "")).1.len(), lines - 1, "cut at {end}");
        }
    }
    for end in [0, 30] {
        let cut = file(&dir, "cut.jsonl", &whole[..end]);
        assert_eq!(data(&trace(&[&cut, ADA]).complain(0, "never connected")).1.len(), 7);
        trace(&[&cut]).complain(1, "nothing to show");
    }
}

#[test]
fn a_long_message_is_shortened_between_characters() {
    let (dir, ada) = (TempDir::new().unwrap(), fs::read_to_string(root().join(ADA)).unwrap());
    let long = file(&dir, "long.jsonl", ada.replace("hello", &"€".repeat(5000)));
    assert_eq!(data(&trace(&[&long]).succeed()).1[0][3][0][2], "€".repeat(4096 / 3));
}

#[test]
fn what_is_not_one_run_is_refused() {
    let (dir, ada) = (TempDir::new().unwrap(), fs::read_to_string(root().join(ADA)).unwrap());
    let cases = [
        (r#""reowolf_trace":1"#, r#""reowolf_trace":4"#, ":1:1: this trace has version 4"),
        ("reowolf_trace", "other", ":1:1: this is not a trace"),
        (r#"{"round":2,"#, r#"{"round":2,,"#, ":5:12: this is not a line of JSON"),
        (r#"{"round":2,"#, r#"{"round":-2,"#, ":5:1: `round` must be a whole number"),
        (r#"{"input":{"length":2"#, r#"{"other":{"length":2"#, ":4:1: the heading has no port"),
        ("5c1e", "0000", "come from different connectors"),
        ("hello", "howdy", "come from the same peer"),
    ];
    for (old, new, words) in cases {
        let edited = file(&dir, "edited.jsonl", ada.replace(old, new));
        assert_eq!(trace(&[ADA, &edited]).complain(1, words), b"");
    }
    trace(&["absent.jsonl"]).complain(1, "cannot read absent.jsonl");
    trace(&[]).complain(2, "FILE");
    let copy = file(&dir, "copy.jsonl", &ada);
    trace(&[&copy, "-o", &copy]).complain(1, "would overwrite");
    assert_eq!(fs::read_to_string(copy).unwrap(), ada);
}

#[test]
fn a_counterexample_is_a_trace() {
    let dir = TempDir::new().unwrap();
    let saved = file(&dir, "lock.jsonl", "");
    let verify = ["verify", "tests/verify/models/lock.pdl", "--never", "alarm", "--trace", &saved];
    Running::start(reowolf().args(verify)).complain(1, "");
    let (_, rows) = data(&trace(&[&saved]).succeed());
    assert_eq!(
        rows.iter().map(|row| &row[1]).collect::<Vec<_>>(),
        ["committed", "committed", "never"]
    );
}
