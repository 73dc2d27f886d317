//! Counterexamples, saved as traces by the program and then played on a real connector.

use reowolf::{Connector, Direction, ErrorKind};
use serde_json::Value;

use crate::support::{PATIENCE, assert_fails};
use crate::{LOCK, PHILOSOPHERS, reowolf};

/// Stages exactly the main ports that fire in a line of the trace.
fn stage(connector: &mut Connector, line: &Value) -> Vec<(String, Vec<u8>)> {
    let ports: Vec<_> = connector.ports().map(|(name, way)| (name.to_owned(), way)).collect();
    let mut expected = Vec::new();
    for (name, direction) in ports {
        let Some(text) = line["ports"][&name]["text"].as_str() else { continue };
        if direction == Direction::In {
            connector.put(name.as_str(), text).unwrap();
        } else {
            connector.get(name.as_str()).unwrap();
            expected.push((name, text.into()));
        }
    }
    expected
}

/// Plays the committed rounds. Gives the connector, and the line that tells of the finding.
fn replay(pdl: &str, main: &str, options: &[&str]) -> (Connector, Value) {
    let folder = tempfile::tempdir().unwrap();
    let [file, trace] = ["model.pdl", "trace.jsonl"].map(|it| folder.path().join(it));
    std::fs::write(&file, pdl).unwrap();
    let arguments =
        ["verify", file.to_str().unwrap(), "--main", main, "--trace", trace.to_str().unwrap()];
    let verified = reowolf(&[&arguments, options].concat());
    assert_eq!(verified.status.code(), Some(1), "{verified:?}");
    let trace = std::fs::read_to_string(trace).unwrap();
    let lines: Vec<Value> = trace.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    let [header, rounds @ .., finding] = &lines[..] else { panic!("{trace}") };
    assert_eq!((&header["reowolf_trace"], &header["main"]), (&1.into(), &main.into()));
    let mut connector = Connector::new();
    connector.configure(pdl, main).unwrap();
    let port_count = connector.ports().len();
    (0..port_count).for_each(|port| connector.bind_native(port).unwrap());
    connector.connect(PATIENCE).unwrap();
    assert!(!rounds.is_empty());
    for (number, round) in rounds.iter().enumerate() {
        assert_eq!((&round["round"], &round["result"]), (&number.into(), &"committed".into()));
        let expected = stage(&mut connector, round);
        connector.sync(PATIENCE).unwrap();
        for (port, message) in expected {
            assert_eq!(connector.gotten(port.as_str()).unwrap(), message);
        }
    }
    (connector, finding.clone())
}

#[test]
fn after_the_deadlock_no_philosopher_can_move() {
    let (mut connector, finding) = replay(PHILOSOPHERS, "diners(turns=3, careful=false)", &[]);
    assert_eq!(finding["result"], "deadlock");
    for movers in 1..8 {
        (0..3_usize)
            .filter(|port| movers >> port & 1 == 1)
            .for_each(|it| connector.get(it).unwrap());
        assert_eq!(connector.sync(PATIENCE).unwrap_err().kind(), ErrorKind::NoSolution);
    }
    connector.sync(PATIENCE).unwrap();
}

#[test]
fn the_forbidden_port_fires() {
    let (connector, finding) = replay(LOCK, "main", &["--never", "alarm"]);
    assert_eq!(finding["result"], "never");
    assert_eq!(connector.gotten("alarm").unwrap(), b"both inside");
}

#[test]
fn the_fault_is_met() {
    let pdl = "primitive main(in a) {
        int n = 0;
        while (true) synchronous if (fires(a)) n += get(a)[n] == 'b' ? 1 : 0;
    }";
    let (mut connector, finding) = replay(pdl, "main", &[]);
    assert_eq!(finding["result"], "fault");
    stage(&mut connector, &finding);
    assert_fails(connector.sync(PATIENCE), ErrorKind::NoSolution, "index is out of range");
}

#[test]
fn the_component_breaks_down() {
    let pdl = "primitive main(in a) {
        msg all = \"\";
        while (all.length < 3) synchronous all = all @ get(a);
        assert all != \"bab\" : \"the magic word\";
    }";
    let (mut connector, _) = replay(pdl, "main", &[]);
    assert_fails(connector.sync(PATIENCE), ErrorKind::Component, "the magic word");
}

#[test]
fn not_even_the_silent_round_is_left() {
    let pdl = "primitive main(in a) { msg m = null; synchronous m = get(a); synchronous assert m == \"a\"; }";
    let (mut connector, finding) = replay(pdl, "main", &[]);
    assert_eq!(finding["result"], "no_solution");
    assert_fails(connector.sync(PATIENCE), ErrorKind::NoSolution, "assertion");
}
