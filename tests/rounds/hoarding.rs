//! Well-formed frames with which an admitted peer might make another hold more and more.

use reowolf::internals::controller::{Controller, Event, FailureKind, LinkId, ListenerId, Moment};
use reowolf::internals::round::{
    Age, Goal, Note, Offer, PayloadId, Predicate, Row, Span, Status, Summary, Table, Term, Var,
    VarEnd,
};
use reowolf::internals::wire::{
    DialledPort, Epoch, Frame, Greeting, Header, Hello, Outbox, Payload, Timing, Version,
};

use crate::promises::{gate, through, wire};
use crate::sim::attack::drain;
use crate::sim::{Sim, Spec, Weather, nothing};

/// A summary of one table with one complete row.
fn one_row(terms: Vec<(VarEnd, Term)>) -> Summary {
    let all = Span::since(0, &terms);
    let row = Row { terms: all, age: Age::IDLE, status: Status::Complete, is_sketch: false };
    Summary {
        tables: vec![Table { scope: all, rows: Span { start: 0, end: 1 }, ..Table::default() }],
        scope: terms.iter().map(|&(end, _)| end).collect(),
        rows: vec![row],
        terms,
        ..Summary::default()
    }
}

/// Peer 1 is preemptive, and peer 0 is frozen, so that a test can speak for it.
fn impersonate(mut peers: Vec<Spec>, decider: usize) -> Sim {
    peers[1].config.preemptive = true;
    peers[decider].config.decider_bias = 1;
    let mut sim = Sim::connected(peers, Weather::CALM, 1);
    sim.freeze(0);
    sim
}

fn send(sim: &mut Sim, outbox: &mut Outbox) {
    sim.inject(0, drain(outbox));
    assert_eq!(sim.next_event(1000), None);
}

#[test]
fn a_handshake_frame_is_not_held_for_the_first_round() {
    let Spec { network, bindings, config, .. } = wire().listen([0], "");
    let (mut controller, now) = (Controller::new(network, bindings, config), Moment(0));
    controller.connect(now);
    let link = controller.handle_accepted(now, ListenerId(0), "there".to_owned());
    let greeting =
        Greeting { id: 7, peer_timeout_ms: 1000, max_message_bytes: 1, ..Greeting::default() };
    let hello = Frame::Hello(Box::new(Hello {
        greeting,
        first_index: 0,
        ports: vec![DialledPort::default()],
        queues: Default::default(),
        types: Default::default(),
    }));
    let mut outbox = Outbox::default();
    outbox.preface();
    for frame in [hello.clone(), Frame::Confirm, Frame::Wave(7), hello] {
        assert_eq!(controller.poll_event(), None);
        outbox.push(&frame);
        controller.handle_bytes(now, link, &drain(&mut outbox));
        controller.advance(now);
    }
    let events: Vec<_> = std::iter::from_fn(|| controller.poll_event()).collect();
    let Some(Event::ConnectFailed(failure)) = events.last() else { panic!("{events:?}") };
    assert!(failure.text.contains("out of turn"), "{failure:?}");
}

/// A sink that decides, and the report of a child that has put one message for it.
fn sink_with_a_message() -> (Sim, Header, Summary) {
    let pdl = "primitive sink(in a) { while (true) synchronous { if (fires(a)) get(a); } }";
    let peers = vec![wire().dial([1], 1, ""), Spec::exactly(pdl, "sink").listen([0], "")];
    let (mut sim, var, mut outbox) = (impersonate(peers, 1), Var(0), Outbox::default());
    outbox.push(&Frame::Payload(Payload {
        epoch: Epoch(0),
        var,
        timing: Timing::Ahead,
        predicate: Predicate::default(),
        message: Some(b"m"[..].into()),
    }));
    send(&mut sim, &mut outbox);
    let summary = one_row(vec![(VarEnd::new(var, false), Term::Derives(PayloadId(0), 0))]);
    (sim, Header { balance: vec![(var, 1)], ..Header::default() }, summary)
}

#[test]
fn reports_with_ever_new_causes_end_in_a_limit() {
    let ((mut sim, report, mut summary), mut outbox) = (sink_with_a_message(), Outbox::default());
    summary.rows[0].status = Status::Waiting;
    for number in 0..70 {
        summary.causes = vec![Predicate::from_iter([Var(1), Var((1 << 22) - 1 - number)])];
        outbox.elaborate(Epoch(0), &report, &summary).unwrap();
        send(&mut sim, &mut outbox);
    }
    sim.offer(1, &[nothing()], None);
    let (_, outcome) = sim.next_outcome(1000).expect("a limit");
    assert_eq!(outcome.unwrap_err().kind, FailureKind::Limit);
}

#[test]
fn votes_do_not_keep_notes_that_nobody_asked_for() {
    let mut sim = impersonate(through(gate()), 2);
    let (mut summary, mut outbox) = (one_row(Vec::new()), Outbox::default());
    let note = Note { text: "unasked".to_owned(), ..Note::default() };
    summary.tables[0].refusal = Some(Box::new(note));
    for version in 1..=20 {
        outbox.elaborate(Epoch(0), &Header { version, ..Header::default() }, &summary).unwrap();
        send(&mut sim, &mut outbox);
    }
    let copies = format!("{:?}", sim.peers[1].controller).matches("unasked").count();
    assert_eq!(copies, 1, "only the last report has it");
}

/// What a listener with so many `in` ports, this label and this queue, says to a hello for them.
fn answer_to_hello(count: usize, label: &str, queue: u32) -> String {
    let pdl = "primitive many(in[] all) { while (true) synchronous {} }";
    let mut spec = Spec::exactly(pdl, &format!("many(all={count})")).listen(0..count, label);
    spec.config.queues.extend((0..count).filter(|_| queue > 0).map(|port| (port, queue)));
    let (mut controller, now) =
        (Controller::new(spec.network, spec.bindings, spec.config), Moment(0));
    controller.connect(now);
    let link = controller.handle_accepted(now, ListenerId(0), "there".to_owned());
    let mut greeting = Greeting { id: 7, max_queue_bytes: 1, ..Greeting::default() };
    greeting.capabilities.0 = u64::MAX;
    let ports = vec![DialledPort { gets: false, label: label.to_owned() }; count];
    let mut outbox = Outbox::default();
    outbox.set_version(Version::V2);
    outbox.preface();
    outbox.push(&Frame::Hello(Box::new(Hello {
        greeting,
        first_index: 0,
        ports,
        queues: Default::default(),
        types: Default::default(),
    })));
    controller.handle_bytes(now, link, &drain(&mut outbox));
    String::from_utf8_lossy(&drain(controller.outbox(link))).into_owned()
}

#[test]
fn a_hello_or_a_welcome_that_is_too_long_is_refused_with_the_reason() {
    let (label, words) = ("x".repeat(255), "too many for one link");
    assert!(!answer_to_hello(1000, &label, 0).contains(words));
    assert!(answer_to_hello(1020, &label, 0).contains(words));
    assert!(answer_to_hello(53_000, "", u32::MAX).contains(words));
}

const MIB: usize = 1 << 20;

/// A putter whose limit is 1 MiB offers one new message after another. Its getter decides, claims a
/// limit of 2 GiB, reads nothing, and gives `answer` to each withdrawal. Returns the most MiB that
/// waited for it, and why the connector is over if it is.
fn held_for_a_large_claim(answer: fn(u64) -> Vec<Frame>) -> (usize, Option<String>) {
    let limited = |spec: Spec, bytes| spec.with(|config| config.limits.max_message_bytes = bytes);
    let peers =
        vec![limited(gate().listen([0], ""), 2048 * MIB), limited(wire().dial([1], 0, ""), MIB)];
    let mut sim = impersonate(peers, 0);
    let (controller, now) = (&mut sim.peers[1].controller, Moment(sim.now_us));
    let (mut offer, mut outbox, mut most) = (Offer::default(), Outbox::default(), 0);
    for count in 0..200 {
        offer.put(0, vec![count as u8; MIB].into());
        controller.offer(now, &mut offer, None);
        (0..20).for_each(|_| controller.advance(now));
        controller.withdraw();
        most = most.max(controller.outbox(LinkId(0)).backlog().1 / MIB);
        while controller.poll_transmit().is_some() {}
        if controller.is_over() {
            break;
        }
        answer(count).iter().for_each(|frame| outbox.push(frame));
        controller.handle_bytes(now, LinkId(0), &drain(&mut outbox));
    }
    (most, controller.why_over().map(|failure| failure.text.clone()))
}

#[test]
fn a_claimed_limit_does_not_raise_what_one_attempt_holds() {
    let (most, end) = held_for_a_large_claim(|_| vec![Frame::Withdrawn(Epoch(0))]);
    assert!((16..=32).contains(&most), "{most} MiB: {end:?}");
}

#[test]
fn a_claimed_limit_does_not_raise_what_waits_for_a_peer_that_does_not_read() {
    let (most, end) = held_for_a_large_claim(|count| {
        vec![Frame::Withdrawn(Epoch(count)), Frame::Retry(Epoch(count), Goal::Round, None)]
    });
    assert!(
        most <= 129 && end.as_ref().is_some_and(|it| it.contains("does not read")),
        "{most} MiB: {end:?}"
    );
}
