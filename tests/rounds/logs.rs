//! The log says why a round is waiting, in the words that the manual lists.

use std::fmt::Write;
use std::sync::{Arc, Mutex};

use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use crate::promises::wire;
use crate::sim::{Sim, Weather, get, put};

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<(Level, String)>>>);

impl Subscriber for Log {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }
    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |_: &tracing::field::Field, value: &dyn std::fmt::Debug| {
            write!(line, "{value:?} ").unwrap();
        });
        self.0.lock().unwrap().push((*event.metadata().level(), line));
    }
    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }
    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn a_timeout_is_logged_with_what_it_waited_for_and_no_message_is() {
    let log = Log::default();
    // With a single subscriber, another thread's lack of one would switch these events off.
    let _second = tracing::Dispatch::new(Log::default());
    tracing::subscriber::with_default(log.clone(), || {
        let decider = wire().listen([0], "").with(|config| config.decider_bias = 1);
        let mut sim = Sim::connected(vec![wire().dial([1], 1, ""), decider], Weather::CALM, 1);
        for (peer, batch) in [(1, get(1)), (0, put(0, "secret"))] {
            sim.offer(peer, &[batch], Some(100));
            assert!(sim.next_outcome(1000).unwrap().1.is_err());
        }
        sim.round(&[vec![put(0, "secret")], vec![get(1)]]);
    });
    let lines = log.0.lock().unwrap();
    let manual = include_str!("../../docs/operations.md");
    for (level, start, awaited, rest) in [
        (Level::DEBUG, "withdrawn while ", "a report from the peer at ", "peer0 (port `input`)"),
        (Level::DEBUG, "withdrawn while ", "the deciding peer's verdict", ""),
        (Level::TRACE, "", "this application's offer", ""),
    ] {
        let words = format!("{start}waiting for {awaited}{rest}");
        assert!(
            lines.iter().any(|it| it.0 == level && it.1.contains(&words)),
            "{words}: {lines:#?}"
        );
        assert!(manual.contains(&format!("| {awaited}")), "{awaited}");
    }
    assert!(lines.iter().any(|(_, line)| line.contains("the round commits")));
    assert!(lines.iter().all(|(_, line)| !line.contains("secret") && !line.contains("115, 101")));
}
