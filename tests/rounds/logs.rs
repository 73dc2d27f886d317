//! The log says why a round is waiting, in the words that the manual lists.

use std::fmt::Write;
use std::sync::{Arc, Mutex};

use reowolf::internals::controller::{Controller, ListenerId, Moment};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Level, Metadata, Subscriber};

use crate::promises::wire;
use crate::sim::{Sim, Spec, Weather, get, put};

/// The lines, and the most detailed level that it takes.
#[derive(Clone)]
struct Log(Arc<Mutex<Vec<(Level, String)>>>, Level);

impl Subscriber for Log {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        *metadata.level() <= self.1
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

fn logged(work: impl FnOnce()) -> Vec<(Level, String)> {
    logged_up_to(Level::TRACE, work).1
}

pub fn logged_up_to<T>(most: Level, work: impl FnOnce() -> T) -> (T, Vec<(Level, String)>) {
    let log = Log(Arc::default(), most);
    // With a single subscriber, another thread's lack of one would switch these events off.
    let _second = tracing::Dispatch::new(Log(Arc::default(), most));
    let result = tracing::subscriber::with_default(log.clone(), work);
    (result, log.0.lock().unwrap().clone())
}

/// An `elaborate` of 3 KB whose 1,000 terms each name the same 640 causes.
fn report_with_shared_causes() -> Vec<u8> {
    let all_ones = [0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 1];
    let head = [8, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 1, 10];
    let row = [1, 0, 1, 0, 0, 0, 0, 0, 0xE8, 7];
    let body = [&head[..], &all_ones.repeat(10), &row, &[0, 5, 0].repeat(1000), &[0, 0]].concat();
    [&[body.len() as u8 | 0x80, (body.len() >> 7) as u8], &body[..]].concat()
}

#[test]
fn a_long_frame_is_cut_short_and_a_strangers_report_is_not_shown() {
    let shown = |lines: Vec<(Level, String)>| {
        lines.into_iter().map(|it| it.1).find(|line| line.contains("received elaborate"))
    };
    let from_a_neighbour = shown(logged(|| {
        let peers = vec![wire().dial([1], 1, ""), wire().listen([0], "")];
        let mut sim = Sim::connected(peers, Weather::CALM, 1);
        sim.inject(0, report_with_shared_causes());
        sim.next_event(1000);
    }));
    let line = from_a_neighbour.unwrap();
    assert!(line.contains("after v0+v1+") && line.contains("...") && line.len() < 2200, "{line}");
    let from_a_stranger = shown(logged(|| {
        let Spec { network, bindings, config, .. } = wire().listen([0], "");
        let mut listener = Controller::new(network, bindings, config);
        listener.connect(Moment(0));
        let link = listener.handle_accepted(Moment(0), ListenerId(0), "stranger".to_owned());
        let bytes = [b"REOW\x01", &report_with_shared_causes()[..]].concat();
        listener.handle_bytes(Moment(0), link, &bytes);
    }));
    assert_eq!(from_a_stranger, None);
}

#[test]
fn a_timeout_is_logged_with_what_it_waited_for_and_no_message_is() {
    let lines = logged(|| {
        let decider = wire().listen([0], "").with(|config| config.decider_bias = 1);
        let mut sim = Sim::connected(vec![wire().dial([1], 1, ""), decider], Weather::CALM, 1);
        for (peer, batch) in [(1, get(1)), (0, put(0, "secret"))] {
            sim.offer(peer, &[batch], Some(100));
            assert!(sim.next_outcome(1000).unwrap().1.is_err());
        }
        sim.round(&[vec![put(0, "secret")], vec![get(1)]]);
    });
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
