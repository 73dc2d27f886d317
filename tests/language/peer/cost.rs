//! What seats cost, counted in steps, which include every copy, and in the ports that are touched.

use reowolf::internals::vm::Value;

use super::{Hub, Ports, addressed, dispatcher, ports, switchboard};

/// The steps of these rounds, and the most ports that one of them touches.
fn cost(hub: &mut Hub, rounds: &[Ports]) -> (u64, usize) {
    let (before, mut touched) = (hub.subject.steps, 0);
    for round in rounds {
        assert_eq!(hub.round(round).unwrap().len(), round.len());
        touched = touched.max(hub.touched);
    }
    (hub.subject.steps - before, touched)
}

/// `measure` is given the seats, and every how many of them one is held by an idle partner.
#[track_caller]
fn is_flat(measure: impl Fn(usize, usize) -> (u64, usize)) {
    let (alone, crowded) = (measure(4, 4), measure(10_000, 10));
    println!("steps and ports: {alone:?} at 4 seats, {crowded:?} at 10,000");
    assert!(crowded.0 * 10 <= alone.0 * 11 && crowded.1 == alone.1);
}

/// Seats idle partners, but leaves seat 0 and its neighbours vacant.
fn crowd(main: &str, arrays: &[usize], seats: usize, spacing: usize) -> Hub {
    let mut hub = Hub::new(main);
    for seat in (spacing..seats).step_by(spacing) {
        arrays.iter().for_each(|first| hub.partners[first + seat] = seat as i64);
    }
    hub.round(&Ports::new()).unwrap();
    hub
}

#[test]
fn a_visit_to_a_switchboard_costs_the_same_in_a_crowd() {
    is_flat(|seats, spacing| {
        let mut hub = crowd(&switchboard::main(seats, 4), &[0, seats], seats, spacing);
        let (from, to, events, replies) = (2, seats + 2, 2 * seats, 2 * seats + 1);
        let reply = addressed(b'M', 1_000_000, b"pong");
        let call = [ports([(from, b"ping"), (events, b"")]), ports([(replies, &reply), (to, b"")])];
        let (queued, taken) = (ports([(replies, &reply)]), ports([(to, b"")]));
        (hub.partners[from], hub.partners[to]) = (1_000_000, 1_000_000);
        let first = cost(&mut hub, &call);
        println!("a request and its reply: {} steps", cost(&mut hub, &call).0);
        let late = cost(&mut hub, &[queued.clone(), queued.clone(), queued, taken]);
        (hub.partners[from], hub.partners[to]) = (0, 0);
        let leaving = cost(&mut hub, &[Ports::new(), ports([(events, b"")])]);
        (first.0 + late.0 + leaving.0, first.1.max(late.1).max(leaving.1))
    });
}

#[test]
fn a_publisher_pays_nothing_for_vacant_seats() {
    is_flat(|seats, _| {
        let main = format!("publisher(subscribers={seats}, backlog=2)");
        let mut hub = crowd(&main, &[1], seats, seats);
        hub.partners[2] = 1;
        cost(&mut hub, &[ports([(0, b"a")]), ports([(0, b"b"), (2, b"")]), ports([(2, b"")])])
    });
}

#[test]
fn a_dispatcher_pays_nothing_for_vacant_seats() {
    is_flat(|seats, _| {
        let mut hub = crowd(&dispatcher::main(seats), &[1], seats, seats);
        (hub.partners[2], hub.partners[seats + 2]) = (1, 1);
        let answer = ports([(seats + 2, b"done"), (2 * seats + 1, b"")]);
        cost(&mut hub, &[ports([(0, b"job"), (2, b"")]), answer])
    });
}

#[test]
fn a_vacant_seat_of_a_switchboard_takes_at_most_100_bytes_with_its_ports() {
    let hub = Hub::new(&switchboard::main(10_000, 1000));
    let variables = hub.subject.machine.variables(&hub.subject.network.program);
    let bytes = variables.iter().map(|(_, value)| match value {
        Value::Array(array) => array.capacity() * size_of::<Value>(),
        Value::Message(message) => message.len(),
        _ => 0,
    });
    let bytes_per_seat = bytes.sum::<usize>() / 10_000;
    println!("{bytes_per_seat} bytes a seat");
    assert!((32..=100).contains(&bytes_per_seat));
}
