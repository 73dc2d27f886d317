//! Peers that poll with short timeouts, beside a search that takes much longer.

use reowolf::internals::controller::FailureKind;
use reowolf::internals::vm::Value;

use super::{SECOND_US, SLICE_US, preemptive};
use crate::sim::{Batch, Sim, Spec, Weather, get, nothing, put};

const WEATHER: Weather = Weather { max_delay_us: 50, splits: false, us_per_kib: 0 };
/// A trip through four peers and back, and a slice.
const MAX_LATENESS_US: u64 = 6 * 51 + SLICE_US;

const PDL: &str = r#"
    primitive toiler(in a, int turns) {
        msg last = "";
        while (true) synchronous {
            assert last != "never";
            if (fires(a)) { last = get(a); assert last[0] == 'y'; }
            assert churn(turns) != 1;
        }
    }
    primitive reader(in a, int turns) {
        msg last = "";
        while (true) synchronous {
            assert last != "never";
            if (fires(a)) {
                last = get(a);
                long sum = 0;
                for (int i = 0; i < turns; i++) sum = sum * 31 + get(a)[i % last.length];
                assert sum != 1;
            }
        }
    }
    primitive ticker() { while (true) synchronous { assert churn(500) != 1; } }
    composite crowd(in a) {
        new toiler(a, 0);
        for (int i = 0; i < 400; i++) new ticker();
    }
    primitive source(out b) { while (true) synchronous { if (fires(b)) put(b, "m"); } }
    primitive drain(in a) { while (true) synchronous { if (fires(a)) get(a); } }
"#;

/// What takes five slices or so at the slow peer, which gets the pollers' messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Work {
    None,
    /// One component looks at a message, and then computes without it.
    Long,
    /// One component computes with the message.
    OnMessage,
    /// Many components each compute a little.
    Large,
}

impl Work {
    fn on(self, port: &str) -> String {
        match self {
            Work::None => format!("new toiler({port}, 0);"),
            Work::Long => format!("new toiler({port}, 250000);"),
            Work::OnMessage => format!("new reader({port}, 120000);"),
            Work::Large => format!("new crowd({port});"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Manner {
    /// It is cooperative, and offers only to put.
    Insisting,
    /// It is cooperative, and offers to put or nothing.
    Yielding,
    Preemptive,
}

#[derive(Clone, Copy, Debug)]
struct Habit {
    manner: Manner,
    has_new_messages: bool,
    timeout_us: u64,
    pause_us: u64,
}

fn habits() -> impl Iterator<Item = Habit> {
    let manners = [Manner::Insisting, Manner::Yielding, Manner::Preemptive];
    let timings = [(0, 0), (1000, 0), (0, 3000)];
    (0..18).map(move |number| {
        let (timeout_us, pause_us) = timings[number / 6];
        let has_new_messages = number / 3 % 2 == 1;
        Habit { manner: manners[number % 3], has_new_messages, timeout_us, pause_us }
    })
}

struct Poller {
    peer: usize,
    habit: Habit,
    polls: u32,
    /// When its offer was made, or else when the next is due.
    since_us: u64,
    is_offering: bool,
    /// What it has been told that it put.
    put: Option<Vec<u8>>,
}

impl Poller {
    fn new(peer: usize, habit: Habit) -> Poller {
        let since_us = 137 * peer as u64;
        Poller { peer, habit, polls: 0, since_us, is_offering: false, put: None }
    }

    fn message(&self) -> Vec<u8> {
        let number = if self.habit.has_new_messages { self.polls } else { 0 };
        format!("y{}-{number:06}", self.peer).into()
    }

    fn offer(&mut self, sim: &mut Sim) {
        (self.polls, self.since_us, self.is_offering) = (self.polls + 1, sim.now_us, true);
        let mut batches = vec![put(0, self.message())];
        batches.extend((self.habit.manner == Manner::Yielding).then(nothing));
        sim.offer(self.peer, &batches, Some(self.habit.timeout_us));
    }
}

/// Has them poll until `witness` has committed a round, and tells whether it did within `within_us`.
/// Each poll ends on time, unless a round has been decided or `may_be_late`.
fn poll(
    sim: &mut Sim,
    pollers: &mut [Poller],
    witness: usize,
    (within_us, may_be_late): (u64, bool),
) -> bool {
    let end_us = sim.now_us + within_us;
    let is_decided = |sim: &Sim| sim.peers.iter().any(|peer| peer.controller.rounds() > 0);
    while sim.peers[witness].controller.rounds() == 0 || pollers.iter().any(|it| it.is_offering) {
        if sim.now_us >= end_us {
            return false;
        }
        for poller in pollers.iter_mut().filter(|it| !it.is_offering) {
            if poller.since_us <= sim.now_us && !is_decided(sim) {
                poller.offer(sim);
            }
        }
        let Some((peer, outcome)) = sim.next_outcome(50) else { continue };
        let Some(poller) = pollers.iter_mut().find(|it| it.peer == peer) else {
            assert_eq!(outcome, Ok(0));
            continue;
        };
        match outcome {
            Ok(batch) => poller.put = (batch == 0).then(|| poller.message()),
            Err(failure) => {
                assert_eq!(failure.kind, FailureKind::Timeout, "{}", failure.text);
                let late_us = sim.now_us - poller.since_us - poller.habit.timeout_us;
                assert!(late_us <= MAX_LATENESS_US || may_be_late || is_decided(sim), "{late_us}");
            }
        }
        (poller.since_us, poller.is_offering) = (sim.now_us + poller.habit.pause_us + 10, false);
    }
    true
}

/// The slow peer has got a message if and only if its poller was told so.
fn assert_delivered(sim: &Sim, slow: usize, pollers: &[Poller]) {
    let store = sim.peers[slow].controller.store().unwrap();
    let network = &store.network;
    let variables = network.components.iter().flat_map(|it| it.machine.variables(&network.program));
    let got = variables.filter_map(|(name, value)| match value {
        Value::Message(message) if name == "last" && !message.is_empty() => Some(message.to_vec()),
        _ => None,
    });
    let put = pollers.iter().filter_map(|poller| poller.put.clone());
    assert_eq!(Vec::from_iter(got), Vec::from_iter(put));
}

fn peer(ports: &str, body: &str) -> Spec {
    Spec::new(&format!("{}{PDL} composite main({ports}) {{ {body} }}", super::PDL), "main")
}

fn connected(mut specs: Vec<Spec>, decider: usize) -> Sim {
    specs[decider].config.decider_bias = 1;
    let mut sim = Sim::new(specs, WEATHER, 1);
    (0..sim.peers.len()).for_each(|peer| sim.connect(peer));
    while sim.next_event(SECOND_US / 10).is_some() {}
    assert!(sim.peers[decider].controller.decides());
    sim.slice_us = SLICE_US;
    sim
}

fn in_manner(spec: Spec, manner: Manner) -> Spec {
    if manner == Manner::Preemptive { preemptive(spec) } else { spec }
}

/// Three peers in a line. The first has a message for the last, and the poller's go to the slow one.
#[derive(Clone, Copy, Debug)]
struct Line {
    poller: usize,
    slow: usize,
    decider: usize,
    habit: Habit,
    work: Work,
}

impl Line {
    fn spec(self, place: usize) -> Spec {
        let Line { poller, slow, .. } = self;
        let is_on_way = (poller.min(slow)..=poller.max(slow)).contains(&place);
        let from = if place == poller { "own" } else { "from" };
        let polled = match place {
            _ if place == slow => self.work.on(from),
            _ if is_on_way => format!("new sync({from}, to);"),
            _ => String::new(),
        };
        let main = ["new source(right);", "new sync(left, right);", "new drain(left);"][place];
        let mut spec = peer("in own, in from, out to, in left, out right", &(polled + main));
        if is_on_way && place != poller {
            spec = spec.listen([1], "poll");
        }
        if is_on_way && place != slow {
            spec = spec.dial([2], if slow > place { place + 1 } else { place - 1 }, "poll");
        }
        spec = spec.listen((place > 0).then_some(3), "main");
        spec = spec.dial((place < 2).then_some(4), place + 1, "main");
        if place == poller { in_manner(spec, self.habit.manner) } else { spec }
    }

    /// The poller has begun before the others offer.
    fn commits(self, within_us: u64) -> bool {
        let mut sim = connected((0..3).map(|place| self.spec(place)).collect(), self.decider);
        let mut pollers = [Poller::new(self.poller, self.habit)];
        pollers[0].offer(&mut sim);
        for other in (0..3).filter(|&place| place != self.poller) {
            sim.offer(other, &[nothing()], None);
        }
        let has_committed = poll(&mut sim, &mut pollers, self.slow, (within_us, false));
        assert_delivered(&sim, self.slow, &pollers);
        has_committed
    }

    /// Every round needs the poller's offer, and no offer stands for as long as its message takes.
    fn is_hopeless(self) -> bool {
        let Habit { manner, has_new_messages, .. } = self.habit;
        let is_between = self.slow != self.decider
            && (self.poller.min(self.decider)..=self.poller.max(self.decider)).contains(&self.slow);
        let needs_message = manner == Manner::Insisting || manner == Manner::Yielding && is_between;
        has_new_messages && needs_message && self.work != Work::Long
    }
}

/// Every `step`th way to place a poller, the work and the decider.
fn try_lines(step: usize) {
    let works = [Work::Long, Work::OnMessage, Work::Large];
    let lines = habits().flat_map(|habit| {
        (0..81).map(move |it| {
            let (poller, slow, decider) = (it % 3, it / 3 % 3, it / 9 % 3);
            Line { poller, slow, decider, habit, work: works[it / 27] }
        })
    });
    let is_starved = |line: &Line| {
        // A timeout may be shorter than any round's trips.
        !line.commits(SECOND_US / 2) && Line { work: Work::None, ..*line }.commits(SECOND_US / 50)
    };
    let lines = lines.step_by(step).filter(|line| !line.is_hopeless());
    let starved: Vec<_> = lines.filter(is_starved).map(|line| format!("{line:?}")).collect();
    assert!(starved.is_empty(), "{} starved:\n{}", starved.len(), starved.join("\n"));
}

#[test]
fn a_poller_starves_no_search_wherever_it_is() {
    try_lines(29);
}

#[test]
#[ignore = "takes minutes"]
fn a_poller_starves_no_search_in_any_line() {
    try_lines(1);
}

/// Two pollers and a patient peer around the slow one, which the last decides for or not.
#[test]
fn several_pollers_starve_no_search() {
    let cases = habits().filter(|it| it.pause_us == 0).zip([Work::Large, Work::Long].repeat(6));
    for (number, (habit, work)) in cases.enumerate() {
        let decider = if habit.manner == Manner::Yielding { 2 } else { 2 + number / 6 };
        let work = if habit.manner == Manner::Insisting && habit.has_new_messages {
            Work::Long
        } else {
            work
        };
        let poller = |label| {
            in_manner(peer("in a, out b", "new sync(a, b);").dial([1], 2, label), habit.manner)
        };
        let body = format!("{} {} new source(c);", work.on("a"), Work::None.on("b"));
        let hub = peer("in a, in b, out c", &body).listen([0], "a").listen([1], "b");
        let last = peer("in a", "new drain(a);").listen([0], "");
        let mut sim =
            connected(vec![poller("a"), poller("b"), hub.dial([2], 3, ""), last], decider);
        // The second stands for long enough to meet the first.
        let mut pollers =
            [Poller::new(0, habit), Poller::new(1, Habit { timeout_us: 1000, ..habit })];
        pollers.iter_mut().for_each(|poller| poller.offer(&mut sim));
        (2..4).for_each(|peer| sim.offer(peer, &[nothing()], None));
        let has_committed = poll(&mut sim, &mut pollers, 2, (SECOND_US, false));
        assert!(has_committed, "{habit:?}, {work:?}, decider {decider}");
        assert_delivered(&sim, 2, &pollers);
    }
}

/// It dials the second of two peers, of which either may be slow and either may decide.
#[test]
fn a_poller_of_another_side_starves_no_search() {
    for number in 0..16 {
        let (slow, decider) = (number % 2, number / 2 % 2);
        let work = [Work::Long, Work::Large][number / 4 % 2];
        let has_new_messages = number >= 8;
        let timeout_us = if number % 3 == 0 { 0 } else { 1000 };
        let habit = Habit { manner: Manner::Preemptive, has_new_messages, timeout_us, pause_us: 0 };
        let bodies = match slow {
            0 => [work.on("polled"), "new sync(own, polled);".to_owned()],
            _ => [String::new(), work.on("own")],
        };
        let first = peer("in polled, out main", &format!("{} new source(main);", bodies[0]));
        let second =
            peer("in own, out polled, in main", &format!("{} new drain(main);", bodies[1]));
        let specs = vec![
            first.listen([0], "poll").listen([1], "main"),
            second.listen([0], "").open().dial([1], 0, "poll").dial([2], 0, "main"),
            preemptive(peer("in a, out b", "new sync(a, b);").dial([1], 1, "")),
        ];
        let mut sim = connected(specs, decider);
        let mut pollers = [Poller::new(2, habit)];
        pollers[0].offer(&mut sim);
        (0..2).for_each(|peer| sim.offer(peer, &[nothing()], None));
        // A listener answers between its searches.
        let has_committed = poll(&mut sim, &mut pollers, slow, (SECOND_US, slow == 1));
        assert!(has_committed, "{habit:?}, {work:?} at {slow}, decider {decider}");
        assert_delivered(&sim, slow, &pollers);
    }
}

/// A round that has been kept needs the poller, so it commits with one of the polls.
#[test]
fn a_patient_sender_reaches_a_receiver_that_polls() {
    for (number, work) in [Work::Long, Work::Large].repeat(6).into_iter().enumerate() {
        let body = format!("{} new sync(a, b);", work.on("unused"));
        let specs = vec![
            peer("in a, out b", "new sync(a, b);").dial([1], 1, ""),
            peer("in a, out b, in unused", &body).listen([0, 1], ""),
            preemptive(peer("in a, out b", "new sync(a, b);").dial([0], 1, "")),
        ];
        let mut sim = connected(specs, number / 2 % 3);
        let timeout_us = Some(if number < 6 { 0 } else { 1000 });
        let polls: [Batch; 1] = [get(1)];
        sim.offer(0, &[put(0, "m")], None);
        sim.offer(1, &[nothing()], None);
        let (end_us, mut committed) = (sim.now_us + SECOND_US, 0);
        sim.offer(2, &polls, timeout_us);
        while committed < 3 {
            assert!(sim.now_us < end_us, "case {number} starved");
            match sim.next_outcome(SECOND_US).unwrap() {
                (_, Ok(_)) => committed += 1,
                (peer, Err(failure)) => {
                    assert_eq!((peer, failure.kind), (2, FailureKind::Timeout));
                    let again_us = sim.now_us + 10;
                    while sim.step(again_us) {}
                    sim.offer(2, &polls, timeout_us);
                }
            }
        }
        assert_eq!(sim.gotten(2, 1).unwrap(), b"m");
    }
}

#[test]
fn a_hard_offer_that_was_polled_for_does_not_hold_up_the_next() {
    let hard = "primitive main(in a) {
        while (true) synchronous { if (get(a)[0] == 'h') assert churn(20000000) != 1; }
    }";
    let hard = Spec::new(&format!("{}{hard}", super::PDL), "main").listen([0], "");
    for decider in 0..2 {
        let poller = peer("in a, out b", "new sync(a, b);").dial([1], 1, "");
        let mut sim = connected(vec![poller, hard.clone()], decider);
        sim.offer(1, &[nothing()], None);
        for _ in 0..5 {
            sim.offer(0, &[put(0, "hard")], Some(2 * SLICE_US));
            let outcome = sim.next_outcome(4 * SLICE_US).expect("on time").1;
            assert_eq!(outcome.unwrap_err().kind, FailureKind::Timeout);
        }
        sim.offer(0, &[put(0, "easy")], None);
        (0..2).for_each(|_| assert_eq!(sim.next_outcome(50 * SLICE_US).unwrap().1, Ok(0)));
    }
}
