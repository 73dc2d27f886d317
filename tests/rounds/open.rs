//! Open ports, case by case: what a listener and its partners see.

use reowolf::internals::controller::{Event, FailureKind, Moment, PartnerId};

use crate::sim::{Outcome, Sim, Spec, Weather, get, nothing, put};

const SOON_US: u64 = 15_000;
const PDL: &str = "
    import std.peer;
    composite client(in request, out to_server, in from_server, out reply) {
        new sync(request, to_server);
        new sync(from_server, reply);
    }
    primitive gate(in a, out b) {
        while (true) synchronous { if (fires(a)) { assert get(a)[0] == 'y'; put(b, get(a)); } }
    }
    composite gated(in[] requests, out[] answers, out passed, in replies) {
        channel events -> unread;
        new switchboard(requests, answers, events, replies, 2);
        new short_only(unread, passed);
    }
    primitive short_only(in a, out b) {
        while (true) synchronous { if (fires(a)) { assert get(a).length < 12; put(b, get(a)); } }
    }";

fn client() -> Spec {
    Spec::new(PDL, "client").dial([1, 2], 0, "")
}

fn switchboard(seats: usize) -> Spec {
    let main = format!("switchboard(from_clients={seats}, to_clients={seats}, backlog=2)");
    Spec::new(PDL, &main).listen(0..2 * seats, "").open().with(|config| config.preemptive = true)
}

/// Connects the peers in order, each once the last has settled.
fn started(specs: Vec<Spec>) -> Sim {
    let mut sim = Sim::new(specs, Weather::CALM, 1);
    for peer in 0..sim.peers.len() {
        sim.connect(peer);
        events(&mut sim);
    }
    sim
}

/// All that happens in the next moment.
fn events(sim: &mut Sim) -> Vec<(usize, Event)> {
    let end_us = sim.now_us + SOON_US;
    std::iter::from_fn(|| sim.next_event(end_us - sim.now_us)).collect()
}

fn outcomes(sim: &mut Sim) -> Vec<(usize, Outcome)> {
    let end_us = sim.now_us + SOON_US;
    let mut outcomes: Vec<_> =
        std::iter::from_fn(|| sim.next_outcome(end_us - sim.now_us)).collect();
    outcomes.sort_by_key(|(peer, _)| *peer);
    outcomes
}

fn kinds(sim: &mut Sim) -> Vec<(usize, Result<usize, FailureKind>)> {
    outcomes(sim).into_iter().map(|(peer, it)| (peer, it.map_err(|failure| failure.kind))).collect()
}

fn event(kind: u8, partner: i64, text: &str) -> Vec<u8> {
    [&[kind][..], &partner.to_be_bytes(), text.as_bytes()].concat()
}

#[test]
fn a_switchboard_answers_each_client_and_tells_of_one_that_is_killed() {
    let (mut sim, events, replies) = (started(vec![switchboard(3), client(), client()]), 6, 7);
    for (peer, partner) in [(2, 2), (1, 1), (2, 2)] {
        sim.offer(peer, &[put(0, "ping")], None);
        sim.offer(0, &[get(events)], None);
        assert_eq!(kinds(&mut sim), [(0, Ok(0)), (peer, Ok(0))]);
        assert_eq!(sim.gotten(0, events).unwrap(), event(b'M', partner, "ping"));
        sim.offer(peer, &[get(3)], None);
        sim.offer(0, &[put(replies, event(b'M', partner, "pong"))], None);
        assert_eq!(kinds(&mut sim), [(0, Ok(0)), (peer, Ok(0))]);
        assert_eq!(sim.gotten(peer, 3).unwrap(), b"pong");
    }
    sim.kill(1);
    sim.offer(0, &[get(events)], None);
    assert_eq!(kinds(&mut sim), [(0, Ok(0))]);
    assert_eq!(sim.gotten(0, events).unwrap(), event(b'L', 1, ""));
    assert_eq!((sim.peers[0].controller.partner(0), sim.peers[0].controller.partner(1)), (0, 2));
}

#[test]
fn a_dialler_waits_its_turn_for_a_seat() {
    let mut sim = started(vec![switchboard(1), client(), client()]);
    assert_eq!(sim.peers[2].controller.dial_trouble().unwrap(), "the listener at peer0 was full");
    sim.call(1, |controller, now| controller.leave(now));
    let events = events(&mut sim);
    assert!(events.contains(&(2, Event::Connected)), "{events:?}");
    assert_eq!(sim.peers[0].controller.partner(0), 2);
}

#[test]
fn a_cooperative_offer_that_the_other_side_refuses_has_no_solution() {
    let (sender, gate) = (Spec::new(PDL, "sync"), Spec::new(PDL, "gate"));
    let upwards = vec![gate.clone().listen([0], "").open(), sender.clone().dial([1], 0, "")];
    let downwards = vec![sender.listen([1], "").open(), gate.dial([0], 0, "")];
    for (specs, sender, receiver) in [(upwards, 1, 0), (downwards, 0, 1)] {
        let mut sim = started(specs);
        sim.offer(receiver, &[get(1)], None);
        sim.offer(sender, &[put(0, "no"), put(0, "never")], None);
        assert_eq!(kinds(&mut sim), [(sender, Err(FailureKind::NoSolution))]);
        sim.offer(sender, &[put(0, "no"), put(0, "yes")], None);
        let mut expected = [(sender, Ok(1)), (receiver, Ok(0))];
        expected.sort_by_key(|(peer, _)| *peer);
        assert_eq!(kinds(&mut sim), expected);
    }
}

#[test]
fn a_request_that_is_refused_behind_a_switchboard_has_no_solution() {
    let server = Spec::new(PDL, "gated(requests=2, answers=2)").listen(0..4, "").open();
    let (mut sim, passed) = (started(vec![server.with(|it| it.preemptive = true), client()]), 4);
    // One that merely has nowhere to go stands.
    sim.offer(1, &[put(0, "hi")], None);
    assert_eq!(kinds(&mut sim), []);
    sim.offer(0, &[get(passed)], None);
    assert_eq!(kinds(&mut sim), [(0, Ok(0)), (1, Ok(0))]);
    sim.offer(0, &[get(passed)], None);
    sim.offer(1, &[put(0, "too long")], None);
    assert_eq!(kinds(&mut sim), [(1, Err(FailureKind::NoSolution))]);
}

#[test]
fn a_round_of_one_side_sends_the_other_nothing() {
    let lanes = Spec::new(PDL, "client").dial([1], 0, "");
    let mut sim = started(vec![Spec::new(PDL, "sync").listen([0], "").open(), lanes]);
    let before = sim.traffic;
    sim.offer(1, &[[put(2, "local"), get(3)].concat()], None);
    sim.offer(0, &[get(1), nothing()], None);
    assert_eq!(kinds(&mut sim), [(0, Ok(1)), (1, Ok(0))]);
    assert_eq!(sim.traffic, before);
}

#[test]
fn a_dialler_that_polls_asks_the_listener_first() {
    let sender = Spec::new(PDL, "sync").listen([1], "").open();
    let mut sim = started(vec![sender, Spec::new(PDL, "sync").dial([0], 0, "")]);
    sim.offer(1, &[get(1), nothing()], None);
    assert_eq!(kinds(&mut sim), [(1, Ok(1))]);
    sim.offer(0, &[put(0, "m")], None);
    assert_eq!(kinds(&mut sim), []);
    sim.offer(1, &[get(1), nothing()], None);
    assert_eq!(kinds(&mut sim), [(0, Ok(0)), (1, Ok(0))]);
}

#[test]
fn an_open_dialler_is_in_doubt_once_and_goes_on() {
    let listener = Spec::new(PDL, "sync").listen([0], "").open();
    let mut sim = started(vec![listener, Spec::new(PDL, "sync").dial([1], 0, "").open()]);
    sim.offer(1, &[put(0, "m")], None);
    sim.kill(0);
    assert_eq!(kinds(&mut sim), [(1, Err(FailureKind::InDoubt))]);
    sim.offer(1, &[put(0, "m"), nothing()], None);
    assert_eq!(kinds(&mut sim), [(1, Ok(1))]);
    assert_eq!(sim.peers[1].controller.partner(1), 0);
}

#[test]
fn a_dropped_partner_is_told_that_its_round_did_not_happen() {
    let mut sim = started(vec![switchboard(1), client()]);
    sim.offer(1, &[get(3)], None);
    assert_eq!(kinds(&mut sim), []);
    sim.call(0, |controller, _: Moment| controller.drop_partner(PartnerId(1)).unwrap());
    assert_eq!(kinds(&mut sim), [(1, Err(FailureKind::Closed))]);
    assert_eq!(sim.peers[0].controller.partner_name(PartnerId(1)), None);
}

#[test]
fn a_link_that_closes_a_cycle_is_refused() {
    let peer = |other| Spec::new(PDL, "sync").listen([0], "").dial([1], other, "").open();
    let mut sim = started(vec![peer(1), peer(0)]);
    (0..2).for_each(|peer| sim.offer(peer, &[nothing()], None));
    // The first link stands, and its dialler goes on.
    let [(0, Err(failure)), (1, Ok(0))] = &outcomes(&mut sim)[..] else { panic!("not refused") };
    assert_eq!(failure.kind, FailureKind::Refused);
    assert!(failure.text.contains("cycle") && failure.text.contains("`queue`"), "{failure:?}");
}

/// Each offer is impossible, while each of 40 partners could fire or not. A search through their
/// mixes would pass this bound on branches.
#[test]
fn an_offer_that_must_wait_is_not_tried_with_every_mix_of_partners() {
    const MANY: usize = 40;
    let hub = |main: &str, ports: std::ops::Range<usize>| {
        let spec = Spec::new(PDL, main).listen(ports, "").open();
        spec.with(|config| config.max_branches = 2000)
    };
    // The hub is cooperative, so their gets all stand until its own offer lets a round happen.
    let crowd = |sim: &mut Sim, port: usize, own: Vec<_>, getters: usize| {
        (1..=getters).for_each(|peer| sim.offer(peer, &[get(port)], None));
        assert_eq!(kinds(sim), []);
        sim.offer(0, &[own], Some(SOON_US / 2));
        let [(0, Err(failure))] = &outcomes(sim)[..] else { panic!("the offer did not wait") };
        assert_eq!(failure.kind, FailureKind::Timeout, "{getters} at {port}: {}", failure.text);
        sim.offer(0, &[nothing()], None);
        assert_eq!(kinds(sim), Vec::from_iter((0..=getters).map(|peer| (peer, Ok(0)))));
    };
    let fill = |sim: &mut Sim, batch: Vec<_>| {
        sim.offer(0, &[batch], None);
        assert_eq!(kinds(sim), [(0, Ok(0))]);
    };
    let with = |hub: Spec, partner: Spec| started([vec![hub], vec![partner; MANY]].concat());

    let main = format!("switchboard(from_clients={MANY}, to_clients={MANY}, backlog=1)");
    let reply = |partner: usize| put(2 * MANY + 1, event(b'M', partner as i64, ""));
    for own in [get(2 * MANY), reply(MANY)] {
        let mut sim = with(hub(&main, 0..2 * MANY), client());
        (1..=MANY).for_each(|partner| fill(&mut sim, reply(partner)));
        crowd(&mut sim, 3, own, MANY - 1);
    }

    let main = format!("publisher(subscribers={MANY}, backlog=1)");
    let mut sim = with(hub(&main, 1..1 + MANY), Spec::new(PDL, "sync").dial([0], 0, ""));
    fill(&mut sim, put(0, "first"));
    crowd(&mut sim, 1, put(0, "second"), MANY - 1);

    let main = format!("dispatcher(to_workers={MANY}, from_workers={MANY})");
    for (own, getters) in [(get(1 + 2 * MANY), MANY / 2), (put(0, "one more"), 0)] {
        let mut sim = with(hub(&main, 1..1 + 2 * MANY), client());
        let jobs = if getters == 0 { MANY } else { getters };
        (0..jobs).for_each(|_| fill(&mut sim, put(0, "job")));
        crowd(&mut sim, 3, own, if getters == 0 { MANY - 1 } else { getters });
    }
}
