//! What the reasons of timeouts cost, and those that no scene can show. `reasons/` has the words.

use reowolf::internals::controller::{Config, FailureKind};
use reowolf::internals::wire::Version;

use crate::sim::wiretap::Wiretap;
use crate::sim::{Batch, Sim, Spec, Weather, get, nothing, put};

const GATE: &str = "primitive gate(in input, out output) {
    while (true) synchronous {
        if (fires(input)) {
            assert get(input)[0] == 'y';
            put(output, get(input));
        }
    }
}";
const REFUSAL: &str = "(test.pdl:4) refused the message on port `input`: an assertion failed";

/// A sender, and a gate that decides. Both are preemptive.
fn gated(change: fn(&mut Config)) -> Sim {
    let sender = Spec::new("", "sync").dial([1], 1, "").with(change);
    let gate = Spec::new(GATE, "gate").listen([0], "").with(|config| config.decider_bias = 1);
    let specs = [sender, gate].map(|spec| spec.with(|config| config.preemptive = true));
    let mut sim = Sim::new(specs.into(), Weather::CALM, 0);
    sim.written = Some(Vec::new());
    (0..2).for_each(|peer| sim.connect(peer));
    assert_eq!(sim.next_outcome(10_000), None);
    sim
}

#[track_caller]
fn reason(sim: &mut Sim, peer: usize, batch: Batch, timeout_us: u64) -> String {
    sim.offer(peer, &[batch], Some(timeout_us));
    let (at, outcome) = sim.next_outcome(timeout_us + 100).expect("a timeout that is on time");
    let failure = outcome.unwrap_err();
    assert_eq!((at, failure.kind), (peer, FailureKind::Timeout));
    failure.text
}

/// Polls every 100 µs for a second. Gives each reason, and how many questions were asked.
fn poll(message: fn(usize) -> String) -> (Vec<String>, usize) {
    let mut sim = gated(|_| {});
    sim.offer(1, &[get(1)], None);
    let once = |count| {
        assert_eq!(sim.next_outcome(100), None);
        reason(&mut sim, 0, put(0, message(count)), 0)
    };
    let reasons = (0..10_000).map(once).collect();
    let (mut wiretap, written) = (Wiretap::default(), sim.written.unwrap());
    let frames = written.iter().flat_map(|written| wiretap.frames(written));
    let questions = frames.filter(|frame| frame.to_string().ends_with("Channels v0")).count();
    (reasons, questions)
}

#[test]
fn a_peer_that_polls_asks_ever_more_seldom_and_is_always_told() {
    let (reasons, questions) = poll(|_| "refused 0000".to_owned());
    assert!((2..=14).contains(&questions), "{questions}");
    assert_eq!(reasons.iter().find(|reason| !reason.contains(REFUSAL)), None);
    assert!(reasons.iter().all(|reason| !reason.contains("0000")));
}

#[test]
fn a_peer_that_polls_with_new_messages_is_held_to_its_allowance() {
    let (reasons, questions) = poll(|count| format!("refused {count:04}"));
    assert!((50..=250).contains(&questions), "{questions}");
    let names_the_peer = |it: &String| it.contains(REFUSAL) || it.contains("the peer at peer1");
    assert_eq!(reasons.iter().find(|reason| !names_the_peer(reason)), None);
}

#[test]
fn a_round_that_commits_in_good_time_asks_nothing() {
    let traffic = |timeout_us| {
        let mut sim = gated(|_| {});
        sim.offer(0, &[put(0, "yes")], timeout_us);
        assert_eq!(sim.next_outcome(800_000), None);
        sim.offer(1, &[get(1)], timeout_us);
        assert!((0..2).all(|_| sim.next_outcome(100).unwrap().1.is_ok()));
        (sim.traffic, sim.now_us)
    };
    assert_eq!(traffic(Some(1_000_000)), traffic(None));
}

#[test]
fn a_peer_of_version_1_is_named_and_not_asked() {
    let mut sim = gated(|config| config.newest_version = Version::V1);
    let text = reason(&mut sim, 0, put(0, "no"), 10_000);
    assert!(text.ends_with("peer1 (port `output`) has yet to get from port `output`"), "{text}");
    let outcomes = sim.round(&[vec![put(0, "yes")], vec![get(1)]]);
    assert_eq!(outcomes, [Ok(0), Ok(0)]);
}

#[test]
fn a_search_that_is_still_running_is_told_here_and_elsewhere() {
    let slow = "primitive slow(in input) {
        while (true) synchronous { for (int i = 0; i < 5000000; i++) {} if (fires(input)) get(input); }
    }";
    let decider = Spec::new(slow, "slow").listen([0], "").with(|config| config.decider_bias = 1);
    let specs = vec![Spec::new("", "sync").dial([1], 1, ""), decider];
    let mut sim = Sim::connected(specs, Weather::CALM, 0);
    sim.offer(1, &[nothing()], None);
    let text = reason(&mut sim, 0, put(0, "hi"), 100);
    assert!(text.ends_with("peer1 (port `output`) is still searching for a round"), "{text}");
    sim.call(1, |controller, _| controller.withdraw());
    sim.events.clear();
    sim.offer(0, &[put(0, "hi")], None);
    let text = reason(&mut sim, 1, nothing(), 100);
    assert!(text.ends_with("this peer is still searching for a round"), "{text}");
}

#[test]
fn a_message_that_is_too_long_for_a_partner_is_told() {
    let server = Spec::new("", "sync").listen([1], "").open();
    let client = Spec::new("", "sync").dial([0], 0, "").with(|it| it.limits.max_message_bytes = 8);
    let mut sim = Sim::new(vec![server, client], Weather::CALM, 0);
    (0..2).for_each(|peer| sim.connect(peer));
    assert_eq!(sim.next_outcome(10_000), None);
    sim.offer(1, &[get(1)], None);
    let text = reason(&mut sim, 0, put(0, "far too long"), 10_000);
    assert!(text.contains("longer than its partner's max_message_bytes (8)"), "{text}");
}

#[test]
fn a_server_of_thousands_of_seats_says_why() {
    let pdl = "import std.peer;
    composite server(in[] requests, out[] answers, out events, in replies) {
        new switchboard(requests, answers, events, replies, 1);
    }";
    let server = Spec::new(pdl, "server(requests=3000, answers=3000)").listen(0..6000, "").open();
    let mut sim = Sim::new(vec![server.with(|it| it.preemptive = true)], Weather::CALM, 0);
    sim.connect(0);
    let text = reason(&mut sim, 0, get(6000), 0);
    assert!(text.contains("`requests[2]` and at least") && text.ends_with("are vacant"), "{text}");
    let text = reason(&mut sim, 0, put(6001, "malformed"), 50_000);
    assert!(text.contains("a reply must start with the byte M"), "{text}");
}

#[test]
fn a_client_is_not_told_which_seat_it_has() {
    let pdl = "primitive server(in[] seats) {
        while (true) synchronous { if (fires(seats[0])) assert get(seats[0]) == \"yes\"; }
    }";
    let server = Spec::new(pdl, "server(seats=2)").listen(0..2, "").open();
    let specs = [server, Spec::new("", "sync").dial([1], 0, "")];
    let specs = specs.map(|spec| spec.with(|config| config.preemptive = true));
    let mut sim = Sim::new(specs.into(), Weather::CALM, 0);
    (0..2).for_each(|peer| sim.connect(peer));
    assert_eq!(sim.next_outcome(10_000), None);
    let text = reason(&mut sim, 1, put(0, "no"), 10_000);
    assert!(text.contains("refused the message on port `seats[]`"), "{text}");
}
