//! Queues: a put commits at the putter alone, and a get at the getter.

use std::time::Duration;

use reowolf::{Connector, ErrorKind, Mode, Options};

use crate::support::*;

const PROTOCOLS: &str = "
import std.reo;
composite plain(in a, out b) { new sync(a, b); }
primitive no_zeros(in a, out b) {
    while (true) synchronous {
        if (fires(a)) {
            msg m = get(a);
            assert m.length == 0 || m[0] != 0 : \"a zero\";
            put(b, m);
        }
    }
}
composite both_ways(in a, out b, in back, out got) { new sync(a, b); new sync(back, got); }
composite stocked(in a, out b) { new nfifo(a, b, 10); }
composite either(in a, in other, out b) { new merger({a, other}, b); }
primitive endless(in a, out b) {
    while (true) synchronous {
        if (fires(a)) get(a);
        if (fires(b)) put(b, \"more\");
    }
}
composite twice(in a, out b, out c) { new replicator(a, {b, c}); }
";

fn end(options: Options, main: &str, natives: &[&str]) -> Connector {
    let mut connector = Medium::current().connector(options);
    connector.configure(PROTOCOLS, main).unwrap();
    natives.iter().for_each(|port| connector.bind_native(port).unwrap());
    connector
}

/// Has a port listen with these parameters, and gives its address without any.
fn listen_with(connector: &mut Connector, port: &str, parameters: &str) -> String {
    let address = Medium::current().fresh_address();
    connector.bind_passive(port, format!("{address}{parameters}")).unwrap();
    connector.local_address(port).unwrap().split('?').next().unwrap().to_owned()
}

/// A sender that dials a receiver, each with its options, main component and parameters.
fn queue_pair(sender: (Options, &str, &str), receiver: (Options, &str, &str)) -> [Connector; 2] {
    let mut pair = [end(sender.0, sender.1, &["a"]), end(receiver.0, receiver.1, &["b"])];
    let address = listen_with(&mut pair[1], "a", receiver.2);
    pair[0].bind_active("b", format!("{address}{}", sender.2)).unwrap();
    connect_all(&mut pair);
    next_partner(&mut pair[0], "b", 0);
    pair
}

fn plain_pair(sender: &str, receiver: &str) -> [Connector; 2] {
    queue_pair((Options::new(), "plain", sender), (Options::new(), "plain", receiver))
}

fn put(connector: &mut Connector, message: &[u8], timeout: Duration) -> reowolf::Result<usize> {
    connector.put("a", message)?;
    connector.sync(timeout)
}

fn get(connector: &mut Connector, port: &str) -> reowolf::Result<Vec<u8>> {
    connector.get(port)?;
    connector.sync(PATIENCE)?;
    Ok(connector.gotten(port)?.to_vec())
}

/// How many messages of this length can be put before one has to wait.
fn room(sender: &mut Connector, length: usize) -> usize {
    let mut results = (0..100).map(|_| put(sender, &vec![1; length], BRIEFLY));
    results.position(|it| it.is_err_and(|error| error.kind() == ErrorKind::Timeout)).unwrap()
}

/// Messages of every size class, which differ from their neighbours.
fn numbered(number: usize) -> Vec<u8> {
    let length =
        [0, 1, 64, 127, 128, 8192, 8193, 70_000][if number % 50 < 8 { number % 50 } else { 2 }];
    (0..length).map(|at| ((number + at) % 255 + 1) as u8).collect()
}

#[test]
fn the_smaller_length_holds_whichever_end_gives_it() {
    for (sender, receiver, length) in [
        ("?queue=3", "", 3),
        ("", "?queue=4", 4),
        ("?queue=9", "?queue=2", 2),
        ("?queue=1", "?queue=9&open", 1),
        ("?queue=5", "?open", 5),
        ("?open", "?queue=6", 6),
        ("?open&queue=7", "?open", 7),
    ] {
        let [mut putter, mut getter] = plain_pair(sender, receiver);
        assert_eq!(room(&mut putter, 1), length, "{sender} {receiver}");
        get(&mut getter, "b").unwrap();
        put(&mut putter, b"one more", PATIENCE).unwrap();
        assert_eq!(room(&mut putter, 1), 0, "{sender} {receiver}");
    }
}

#[test]
fn the_smaller_bound_on_bytes_holds_and_one_message_may_pass_it() {
    for bounds in [[1000, 5000], [5000, 1000]] {
        for (length, expected) in [(92, 10), (93, 10), (91, 11), (20_000, 1)] {
            let [sender, receiver] = bounds.map(|bytes| Options::new().max_queue_bytes(bytes));
            let mut pair = queue_pair((sender, "plain", "?queue=99"), (receiver, "plain", ""));
            assert_eq!(room(&mut pair[0], length), expected, "{length}");
        }
    }
}

#[test]
fn all_that_was_put_arrives_in_order_and_then_closed() {
    for (main, mode, queue) in [
        ("plain", Mode::Cooperative, "?queue=100000"),
        ("plain", Mode::Preemptive, "?queue=7"),
        ("no_zeros", Mode::Cooperative, "?queue=1"),
        ("no_zeros", Mode::Preemptive, "?queue=300"),
    ] {
        let options = || Options::new().mode(mode);
        let [mut sender, mut receiver] =
            queue_pair((options(), main, queue), (options(), main, ""));
        let sending = std::thread::spawn(move || {
            (0..2000).for_each(|number| _ = put(&mut sender, &numbered(number), PATIENCE).unwrap());
        });
        for number in 0..2000 {
            assert!(get(&mut receiver, "b").unwrap() == numbered(number), "{main} {number}");
        }
        assert_fails(get(&mut receiver, "b"), ErrorKind::Closed, "has left");
        sending.join().unwrap();
    }
}

#[test]
fn a_burst_arrives_though_its_sender_then_stays_away() {
    let [mut sender, mut receiver] = plain_pair("?queue=1000", "");
    for _ in 0..5 {
        (0..100).for_each(|number| _ = put(&mut sender, &[number], PATIENCE).unwrap());
        (0..100).for_each(|number| assert_eq!(get(&mut receiver, "b").unwrap(), [number]));
    }
}

#[test]
fn a_refused_message_stays_at_the_head_and_one_too_long_is_not_put() {
    let narrow = Options::new().max_message_bytes(10);
    for main in ["plain", "no_zeros"] {
        let [mut sender, mut receiver] =
            queue_pair((Options::new(), main, "?queue=5"), (narrow.clone(), "no_zeros", ""));
        assert_fails(
            put(&mut sender, &[1; 11], PATIENCE),
            ErrorKind::Limit,
            "max_message_bytes (10)",
        );
        put(&mut sender, &[1; 10], PATIENCE).unwrap();
        assert_eq!(get(&mut receiver, "b").unwrap(), [1; 10]);
        if main == "plain" {
            put(&mut sender, &[0], PATIENCE).unwrap();
            for _ in 0..2 {
                assert_fails(get(&mut receiver, "b"), ErrorKind::NoSolution, "a zero");
            }
        } else {
            assert_fails(put(&mut sender, &[0], PATIENCE), ErrorKind::NoSolution, "a zero");
        }
    }
}

#[test]
fn an_open_port_delivers_what_had_come_before_it_is_vacant() {
    let mut server = end(Options::new(), "no_zeros", &["b"]);
    let address = listen_with(&mut server, "a", "?open&queue=10");
    server.connect(PATIENCE).unwrap();
    let mut last = 0;
    for turn in 1..4 {
        let mut client = end(Options::new(), "plain", &["a"]);
        client.bind_active("b", &address).unwrap();
        client.connect(PATIENCE).unwrap();
        [turn, 0, turn, 9]
            .iter()
            .for_each(|&byte| _ = put(&mut client, &[byte], PATIENCE).unwrap());
        drop(client);
        last = next_partner(&mut server, "a", last);
        // The zero would hold the seat for ever.
        for _ in 0..2 {
            assert_eq!(get(&mut server, "b").unwrap(), [turn]);
            assert_eq!(server.partner("a").unwrap(), last);
        }
        match turn {
            2 => server.drop_partner(last).unwrap(),
            _ => assert_eq!(get(&mut server, "b").unwrap(), [9]),
        }
        assert_eq!(server.partner("a").unwrap(), 0);
    }
}

#[test]
fn what_was_meant_for_one_partner_never_reaches_the_next() {
    let mut server = end(Options::new(), "plain", &["a"]);
    let address = listen_with(&mut server, "b", "?open&queue=3");
    server.connect(PATIENCE).unwrap();
    for turn in 0..3 {
        assert_eq!(room(&mut server, 1), 0);
        let mut client = end(Options::new(), "plain", &["b"]);
        client.bind_active("a", &address).unwrap();
        client.connect(PATIENCE).unwrap();
        (0..3).for_each(|number| _ = put(&mut server, &[turn, number], PATIENCE).unwrap());
        assert_eq!(get(&mut client, "b").unwrap(), [turn, 0]);
        drop(client);
        eventually("the port is vacant", || server.partner("b").unwrap() == 0);
    }
}

#[test]
fn a_putter_whose_getter_has_left_still_gets_what_came_the_other_way() {
    let modes = [Mode::Cooperative, Mode::Preemptive];
    for (mode, is_one_link) in [true, false].into_iter().flat_map(|it| modes.map(|mode| (mode, it)))
    {
        let mut pair = [(); 2].map(|()| end(Options::new().mode(mode), "both_ways", &["a", "got"]));
        let address = listen_with(&mut pair[0], "b", "?queue=1000000");
        let back = if is_one_link {
            pair[0].bind_passive("back", format!("{address}?queue=5")).unwrap();
            address.clone()
        } else {
            listen_with(&mut pair[0], "back", "?queue=5")
        };
        pair[1].bind_active("b", back).unwrap();
        pair[1].bind_active("back", address).unwrap();
        connect_all(&mut pair);
        let [mut stayer, mut leaver] = pair;
        assert_eq!(stayer.partner("b").unwrap() == stayer.partner("back").unwrap(), is_one_link);
        put(&mut leaver, b"goodbye", PATIENCE).unwrap();
        drop(leaver);
        let mut result = Ok(0);
        eventually("a put fails", || {
            result = put(&mut stayer, b"hello?", PATIENCE);
            result.is_err()
        });
        assert_fails(result, ErrorKind::Closed, "the queue on port `b`");
        assert_eq!(get(&mut stayer, "got").unwrap(), b"goodbye");
        assert_fails(get(&mut stayer, "got"), ErrorKind::Closed, "over");
    }
}

#[test]
fn a_put_to_a_queue_and_to_another_link_is_all_or_nothing() {
    for (other, is_one_link) in [("", false), ("?open", false), ("", true), ("?open", true)] {
        let mut sender = end(Options::new().mode(Mode::Preemptive), "twice", &["a"]);
        let mut receivers =
            vec![end(Options::new().mode(Mode::Preemptive), "both_ways", &["b", "got"])];
        let queue = listen_with(&mut receivers[0], "a", "?queue=2");
        sender.bind_active("b", &queue).unwrap();
        let address = match is_one_link {
            true => receivers[0]
                .bind_passive("back", format!("{queue}{other}"))
                .map(|()| queue)
                .unwrap(),
            false => listen_with(&mut receivers[0], "back", other),
        };
        sender.bind_active("c", &address).unwrap();
        receivers.push(sender);
        connect_all(&mut receivers);
        let [receiver, sender] = &mut receivers[..] else { unreachable!() };
        assert_fails(put(sender, b"unheard", BRIEFLY), ErrorKind::Timeout, "timed out");
        for message in [b"one", b"two"] {
            receiver.get("got").unwrap();
            receiver.sync_start(PATIENCE).unwrap();
            put(sender, message, PATIENCE).unwrap();
            eventually("the round ends", || receiver.sync_poll().unwrap().is_some());
            assert_eq!(receiver.gotten("got").unwrap(), message);
        }
        receiver.get("got").unwrap();
        receiver.sync_start(10 * BRIEFLY).unwrap();
        assert_fails(put(sender, b"too many", BRIEFLY), ErrorKind::Timeout, "timed out");
        eventually("the get times out", || receiver.sync_poll().is_err());
        assert_eq!([(); 2].map(|()| get(receiver, "b").unwrap()), [b"one", b"two"]);
    }
}

#[test]
fn queues_may_form_a_cycle_even_of_one() {
    for size in [1, 3] {
        let mut ring: Vec<_> =
            (0..size).map(|_| end(Options::new(), "both_ways", &["a", "got"])).collect();
        for place in 0..size {
            let address = listen_with(&mut ring[place], "back", "?queue=2");
            ring[(place + size - 1) % size].bind_active("b", address).unwrap();
        }
        connect_all(&mut ring);
        for step in 0..20 {
            put(&mut ring[step % size], &[step as u8], PATIENCE).unwrap();
            assert_eq!(get(&mut ring[(step + 1) % size], "got").unwrap(), [step as u8]);
        }
    }
}

#[test]
fn a_switchboard_serves_clients_with_and_without_queues() {
    for seats in [2, 40] {
        let echo = Echo::start(Medium::current().server(Options::new(), seats));
        let client =
            |parameters| Medium::current().client(&format!("{}{parameters}", echo.address));
        let mut idle: Vec<_> = (2..seats.min(12)).map(|_| client("?queue=1")).collect();
        for _ in 0..3 {
            let (mut queued, mut plain) = (client("?queue=50"), client(""));
            (0..30).for_each(|number| ask(&mut queued, &[number]).unwrap());
            call(&mut plain, b"between");
            (0..30).for_each(|number| assert_eq!(hear(&mut queued).unwrap(), [number]));
            idle.iter_mut().for_each(|client| call(client, b"still here"));
            // Nobody reads the answers to these.
            (0..30).for_each(|number| ask(&mut queued, &[number]).unwrap());
        }
    }
}

#[test]
fn what_a_getter_holds_outlasts_the_sender_that_ends_its_connector() {
    for mode in [Mode::Cooperative, Mode::Preemptive] {
        let options = Options::new().mode(mode);
        let [mut sender, mut getter] =
            queue_pair((Options::new(), "plain", "?queue=9"), (options, "stocked", ""));
        (0..5).for_each(|number| _ = put(&mut sender, &[number], PATIENCE).unwrap());
        eventually("the fifo has them all", || {
            getter.sync(BRIEFLY).is_ok() && sender.flush(Duration::ZERO).is_ok()
        });
        drop(sender);
        eventually("the sender has gone", || getter.partner("a").unwrap() == 0);
        (0..5).for_each(|number| assert_eq!(get(&mut getter, "b").unwrap(), [number]));
        assert_fails(get(&mut getter, "b"), ErrorKind::Closed, "over");
    }
}

#[test]
fn a_getter_whose_component_never_runs_out_ends_with_its_sender() {
    let [sender, mut getter] =
        queue_pair((Options::new(), "plain", "?queue=9"), (Options::new(), "endless", ""));
    drop(sender);
    eventually("the connector is over", || {
        get(&mut getter, "b").is_err_and(|it| it.kind() == ErrorKind::Closed)
    });
}

#[test]
fn the_first_sender_to_finish_does_not_cost_the_other_what_has_come() {
    for mode in [Mode::Cooperative, Mode::Preemptive] {
        let mut peers = vec![end(Options::new().mode(mode), "both_ways", &["b", "got"])];
        for port in ["a", "back"] {
            let (address, mut sender) = (
                listen_with(&mut peers[0], port, "?queue=9"),
                end(Options::new(), "plain", &["a"]),
            );
            sender.bind_active("b", address).unwrap();
            peers.push(sender);
        }
        connect_all(&mut peers);
        (0..5).for_each(|number| _ = put(&mut peers[2], &[number], PATIENCE).unwrap());
        drop(peers.pop());
        peers.truncate(1);
        assert_fails(get(&mut peers[0], "b"), ErrorKind::Closed, "can still be got");
        (0..5).for_each(|number| assert_eq!(get(&mut peers[0], "got").unwrap(), [number]));
        assert_fails(get(&mut peers[0], "got"), ErrorKind::Closed, "over");
    }
}

#[test]
fn a_merger_of_queues_that_are_all_ready_takes_from_each_in_turn() {
    let mut peers = vec![end(Options::new(), "either", &["b"])];
    for port in ["a", "other"] {
        let (address, mut sender) = (
            listen_with(&mut peers[0], port, "?queue=20&open"),
            end(Options::new(), "plain", &["a"]),
        );
        sender.bind_active("b", address).unwrap();
        peers.push(sender);
    }
    connect_all(&mut peers);
    for name in [2, 1] {
        let mut sender = peers.pop().unwrap();
        (0..20).for_each(|_| _ = put(&mut sender, &[name], PATIENCE).unwrap());
    }
    let names: Vec<_> = (0..40).map(|_| get(&mut peers[0], "b").unwrap()[0]).collect();
    assert!(names.windows(4).all(|four| four.contains(&1) && four.contains(&2)), "{names:?}");
}

#[test]
fn a_stage_of_a_pipeline_forwards_its_last_message_though_it_must_wait_for_room() {
    for mode in [Mode::Cooperative, Mode::Preemptive] {
        let mut peers = [
            end(Options::new(), "plain", &["a"]),
            end(Options::new().mode(mode), "both_ways", &["a", "got"]),
            end(Options::new(), "plain", &["b"]),
        ];
        for (place, port, queue) in [(1, "back", "?queue=9"), (2, "a", "?queue=1")] {
            let address = listen_with(&mut peers[place], port, queue);
            peers[place - 1].bind_active("b", address).unwrap();
        }
        connect_all(&mut peers);
        let [mut source, mut stage, mut sink] = peers;
        [1, 2].iter().for_each(|&number| _ = put(&mut source, &[number], PATIENCE).unwrap());
        drop(source);
        let messages = [(); 2].map(|()| get(&mut stage, "got").unwrap());
        put(&mut stage, &messages[0], PATIENCE).unwrap();
        assert_fails(put(&mut stage, &messages[1], BRIEFLY), ErrorKind::Timeout, "timed out");
        assert_eq!(get(&mut sink, "b").unwrap(), [1]);
        put(&mut stage, &messages[1], PATIENCE).unwrap();
        assert_fails(get(&mut stage, "got"), ErrorKind::Closed, "over");
        assert_eq!(get(&mut sink, "b").unwrap(), [2]);
        assert_fails(get(&mut sink, "b"), ErrorKind::Closed, "has left");
    }
}
