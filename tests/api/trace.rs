//! The `trace` and `trace_payloads` options.

use std::net::UdpSocket;
use std::path::Path;

use reowolf::{ErrorKind, Options};
use serde_json::{Value, json};

use crate::raw_tcp::{serve, strict};
use crate::support::*;

fn lines(path: &Path) -> Vec<Value> {
    let text = std::fs::read_to_string(path).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Each round's number and result, and whether it has an attempt.
fn summary(lines: &[Value]) -> Vec<(u64, &str, bool)> {
    let rounds = lines[1..].iter().inspect(|line| assert!(line["time_us"].is_u64()));
    rounds
        .map(|it| {
            (it["round"].as_u64().unwrap(), it["result"].as_str().unwrap(), it["attempt"].is_u64())
        })
        .collect()
}

#[test]
fn two_peers_write_traces_that_line_up() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["sender", "receiver"].map(|name| folder.path().join(name));
    let with_payloads = Options::new().trace(&paths[0]).trace_payloads(true);
    let mut peers = pair_with(with_payloads, Options::new().trace(&paths[1]));
    assert_passes(&mut peers, b"say \"hi\"\n");
    assert_eq!(lines(&paths[1]).len(), 2, "a line is written before its sync returns");
    assert_fails(peers[0].put("input", "x").and(peers[0].sync(BRIEFLY)), ErrorKind::Timeout, "");
    together(&mut peers, |index, peer| {
        let result = if index == 0 { send(peer, "unwanted") } else { peer.sync(PATIENCE) };
        assert_fails(result, ErrorKind::NoSolution, "");
    });
    assert_passes(&mut peers, b"\xff\x0a");
    together(&mut peers, |_, peer| peer.sync(PATIENCE).unwrap());
    let [sender, mut receiver] = peers;
    drop(sender);
    (0..2).for_each(|_| assert_fails(receive(&mut receiver), ErrorKind::Closed, ""));

    let [sent, received] = paths.map(|path| lines(&path));
    let channel = &received[0]["ports"][0]["channel"];
    assert!(channel.is_u64() && sent[0]["peer"] != received[0]["peer"]);
    assert_eq!(sent[0]["peer"].as_str().unwrap().len(), 16);
    let heading = json!({
        "reowolf_trace": 1, "connector": received[0]["connector"], "peer": sent[0]["peer"],
        "main": "main",
        "ports": [
            { "name": "input", "direction": "in", "binding": "native", "channel": null },
            { "name": "output", "direction": "out", "binding": "link", "channel": channel },
        ],
    });
    assert_eq!(sent[0], heading);
    let [first, impossible, second, silent] =
        [(0, "committed"), (1, "no_solution"), (1, "committed"), (2, "committed")]
            .map(|(round, result)| (round, result, true));
    assert_eq!(summary(&sent), [first, (1, "timeout", false), impossible, second, silent]);
    assert_eq!(summary(&received), [first, impossible, second, silent, (3, "closed", false)]);
    assert_eq!(sent[4]["attempt"], received[3]["attempt"]);
    assert_eq!(sent[1]["ports"]["output"], json!({ "length": 9, "text": "say \"hi\"\n" }));
    assert_eq!(sent[4]["ports"]["input"], json!({ "length": 2, "hex": "ff0a" }));
    assert_eq!(sent[5]["ports"], json!({}));
    assert_eq!(received[1]["ports"]["input"], json!({ "length": 9 }));
    assert!(received[2]["reason"].as_str().unwrap().contains("no round is possible"));
}

#[test]
fn a_deviation_has_one_line() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let options = Options::new().trace(file.path());
    let mut server = peer_with(options, &strict(), "main", &["input", "output"]);
    let host = serve(&mut server, "raw-udp://127.0.0.1:0");
    server.connect(PATIENCE).unwrap();
    UdpSocket::bind("127.0.0.1:0").unwrap().send_to(b"wrong", host).unwrap();
    assert_fails(receive(&mut server), ErrorKind::Deviation, "");
    let lines = lines(file.path());
    assert_eq!(lines[0]["ports"][0]["binding"], "raw");
    assert_eq!(summary(&lines), [(0, "deviation", true)]);
}

#[test]
fn an_unwritable_file_fails_connect() {
    let folder = tempfile::tempdir().unwrap();
    let traced =
        |path| peer_with(Options::new().trace(path), FORWARD, "main", &["input", "output"]);
    assert_fails(traced("/dev/full".into()).connect(None), ErrorKind::Io, "trace /dev/full");

    let mut alone = traced(folder.path().join("missing/trace"));
    assert_fails(alone.connect(None), ErrorKind::Io, "missing/trace");
    std::fs::create_dir(folder.path().join("missing")).unwrap();
    alone.connect(None).and(alone.sync(None)).unwrap();
    assert_eq!(summary(&lines(&folder.path().join("missing/trace"))), [(0, "committed", true)]);
}
