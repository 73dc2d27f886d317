//! What a flush waits for, what it leaves alone, and what it says when it cannot finish.

use std::io::Read;
use std::net::TcpListener;
use std::thread;
use std::time::Duration;

use reowolf::{Connector, ErrorKind, Mode, Options};

use crate::raw_tcp::{DUPLEX, both_modes};
use crate::support::*;

const BUFFER: &str =
    "import std.reo; composite main(in input, out output) { new ufifo(input, output); }";

fn preemptive() -> Options {
    Options::new().mode(Mode::Preemptive)
}

/// A sender whose buffer holds so many numbers, and a preemptive receiver.
fn filled(options: Options, parameters: &str, count: u8) -> [Connector; 2] {
    let mut sender = peer_with(options, BUFFER, "main", &["input"]);
    let mut receiver = peer_with(preemptive(), FORWARD, "main", &["output"]);
    sender.bind_active("output", listen(&mut receiver, "input") + parameters).unwrap();
    let mut peers = [sender, receiver];
    connect_all(&mut peers);
    (0..count).for_each(|number| assert_eq!(send(&mut peers[0], [number]).unwrap(), 0));
    peers
}

/// Flushes one connector while `work` runs.
fn flush_during(connector: &mut Connector, work: impl FnOnce()) -> reowolf::Result<()> {
    thread::scope(|scope| {
        let flushing = scope.spawn(|| connector.flush(PATIENCE));
        work();
        flushing.join().unwrap()
    })
}

fn receive_all(receiver: &mut Connector, count: u8) {
    (0..count).for_each(|number| assert_eq!(receive(receiver).unwrap(), [number]));
}

#[test]
fn a_timeout_names_what_is_left_and_loses_nothing() {
    for (options, parameters) in
        both_modes().into_iter().flat_map(|it| [(it.clone(), ""), (it, "?open")])
    {
        let [mut sender, mut receiver] = filled(options, parameters, 3);
        let rounds = sender.rounds().unwrap();
        let left = "flush timed out: the components hold 3 messages for port `output`";
        assert_fails(sender.flush(Duration::ZERO), ErrorKind::Timeout, left);
        assert_eq!(sender.rounds().unwrap(), rounds);
        assert_fails(sender.flush(BRIEFLY), ErrorKind::Timeout, left);
        assert_fails(sender.flush(Duration::ZERO), ErrorKind::Timeout, "(the peer at ");
        flush_during(&mut sender, || receive_all(&mut receiver, 3)).unwrap();
    }
}

#[test]
fn a_vacant_port_is_waited_for_without_any_round() {
    for options in both_modes() {
        let mut sender = peer_with(options, BUFFER, "main", &["input"]);
        sender
            .bind_passive("output", format!("{}?open", Medium::current().fresh_address()))
            .unwrap();
        sender.connect(PATIENCE).unwrap();
        send(&mut sender, [0]).unwrap();
        let left = "1 message for port `output`, which is vacant";
        assert_fails(sender.flush(BRIEFLY), ErrorKind::Timeout, left);
        assert_eq!(sender.rounds().unwrap(), 1);

        let mut receiver = peer(FORWARD, "main", &["output"]);
        receiver.bind_active("input", sender.local_address("output").unwrap()).unwrap();
        let arrive = || {
            receiver.connect(PATIENCE).unwrap();
            receive_all(&mut receiver, 1);
        };
        flush_during(&mut sender, arrive).unwrap();
    }
}

#[test]
fn staged_batches_and_gotten_messages_stay() {
    const PDL: &str = "import std.reo;
        composite main(in input, out output, in note, out recall) {
            new ufifo(input, output);
            new ufifo(note, recall);
        }";
    let mut peers = [
        peer(PDL, "main", &["input", "note", "recall"]),
        peer_with(preemptive(), FORWARD, "main", &["output"]),
    ];
    link(&mut peers, (0, "output"), (1, "input"));
    connect_all(&mut peers);
    let [mut sender, mut receiver] = peers;
    for note in ["first", "second"] {
        sender.put("note", note).and_then(|()| sender.sync(PATIENCE)).unwrap();
    }
    // What waits for a native port is not the flush's business.
    sender.flush(Duration::ZERO).unwrap();
    sender.get("recall").and_then(|()| send(&mut sender, [0])).unwrap();
    sender.get("recall").unwrap();
    flush_during(&mut sender, || receive_all(&mut receiver, 1)).unwrap();
    assert_eq!(sender.gotten("recall").unwrap(), b"first");
    sender.sync(PATIENCE).unwrap();
    assert_eq!(sender.gotten("recall").unwrap(), b"second");
}

#[test]
fn it_needs_a_connector_between_rounds_and_can_be_interrupted() {
    let mut alone = peer(BUFFER, "main", &["input", "output"]);
    assert_fails(alone.flush(None), ErrorKind::State, "not connected");
    alone.connect(None).and_then(|()| send(&mut alone, "kept")).unwrap();
    alone.flush(None).unwrap();
    alone.sync_start(None).unwrap();
    assert_fails(alone.flush(None), ErrorKind::State, "a round is open");

    for options in both_modes() {
        let [mut sender, mut receiver] = filled(options, "", 2);
        let interrupter = sender.interrupter();
        for delay in [Duration::ZERO, BRIEFLY] {
            let interrupt = || {
                thread::sleep(delay);
                interrupter.interrupt();
            };
            assert_fails(flush_during(&mut sender, interrupt), ErrorKind::Interrupted, "flush");
        }
        flush_during(&mut sender, || receive_all(&mut receiver, 2)).unwrap();
    }
}

#[test]
fn the_receiver_may_leave_with_the_last_message_but_not_before() {
    for options in both_modes() {
        for (taken, link) in [2, 3, 3, 3].into_iter().flat_map(|it| [(it, ""), (it, "?queue=9")]) {
            let [mut sender, mut receiver] = filled(options.clone(), link, 3);
            let flushed = flush_during(&mut sender, move || receive_all(&mut receiver, taken));
            match taken {
                3 => flushed.unwrap(),
                _ => assert_fails(flushed, ErrorKind::Closed, " 1 message"),
            }
            let least = if link.is_empty() { 3 + u64::from(taken) } else { 3 };
            assert!(sender.rounds().unwrap() >= least);
        }
    }
}

#[test]
fn a_switchboard_delivers_its_backlog_or_sees_the_client_go() {
    for options in both_modes() {
        let medium = Medium::current();
        let (mut server, address) =
            server_at(medium.connector(options), 200, &medium.fresh_address());
        let mut clients = [(); 2].map(|()| medium.client(&address));
        for seat in 0..2 {
            let partner = next_partner(&mut server, &format!("requests[{seat}]"), 0);
            for number in 0..3 {
                server
                    .put("replies", [&b"M"[..], &partner.to_be_bytes(), &[number]].concat())
                    .unwrap();
                server.sync(PATIENCE).unwrap();
            }
        }
        let left = "3 messages for port `answers[0]`, and the components hold 3 messages for port `answers[1]`";
        assert_fails(server.flush(BRIEFLY), ErrorKind::Timeout, left);
        let hear_or_go = move || {
            (0..3).for_each(|number| assert_eq!(hear(&mut clients[0]).unwrap(), [number]));
        };
        flush_during(&mut server, hear_or_go).unwrap();
    }
}

#[test]
fn a_publisher_delivers_its_backlog_to_each_subscriber() {
    const PDL: &str = "import std.peer;
        composite main(in input, out[] seats) { new publisher(input, seats, 50); }";
    for options in both_modes() {
        let mut publisher = peer_with(options, PDL, "main(seats=3)", &["input"]);
        let mut address = Medium::current().fresh_address().to_owned();
        for seat in 1..=3 {
            publisher.bind_passive(seat, format!("{address}?open")).unwrap();
            address = publisher.local_address(seat).unwrap().to_owned();
        }
        publisher.connect(PATIENCE).unwrap();
        let mut subscribers = [(); 2].map(|()| peer(FORWARD, "main", &["output"]));
        for (subscriber, seat) in subscribers.iter_mut().zip(["seats[0]", "seats[1]"]) {
            subscriber.bind_active("input", &address).unwrap();
            subscriber.connect(PATIENCE).unwrap();
            next_partner(&mut publisher, seat, 0);
        }
        (0..50).for_each(|number| assert_eq!(send(&mut publisher, [number]).unwrap(), 0));
        let receive = || subscribers.iter_mut().for_each(|it| receive_all(it, 50));
        flush_during(&mut publisher, receive).unwrap();
    }
}

#[test]
fn a_full_queue_is_waited_for_without_any_round() {
    for options in both_modes() {
        let [mut sender, mut receiver] = filled(options, "?queue=4", 10);
        let left = "the components hold 6 messages for port `output`, and the queue of port \
                    `output` holds 4 messages";
        eventually(left, || sender.flush(BRIEFLY).unwrap_err().to_string().contains(left));
        let rounds = sender.rounds().unwrap();
        assert_fails(sender.flush(BRIEFLY), ErrorKind::Timeout, left);
        assert_eq!(sender.rounds().unwrap(), rounds);
        flush_during(&mut sender, || receive_all(&mut receiver, 10)).unwrap();
        // Each side counts its own.
        assert_eq!((sender.rounds().unwrap() > 10, receiver.rounds().unwrap()), (true, 10));
    }
}

#[test]
fn a_getter_that_has_gone_is_not_waited_for_though_its_own_messages_are() {
    let mut peers = [(); 2].map(|()| peer(DUPLEX, "main", &["input", "output"]));
    let address = listen(&mut peers[0], "request");
    peers[0].bind_passive("reply", &address).unwrap();
    for port in ["request", "reply"] {
        peers[1].bind_active(port, format!("{address}?queue=4")).unwrap();
    }
    connect_all(&mut peers);
    peers.iter_mut().for_each(|peer| assert_eq!(send(peer, [0]).unwrap(), 0));
    let [mut stayer, leaver] = peers;
    let flushed = flush_during(&mut stayer, || drop(leaver));
    assert_fails(flushed, ErrorKind::Closed, "the queue of port `reply` holds 1 message");
    receive_all(&mut stayer, 1);
}

/// A sender whose buffer holds far more than the kernel takes, and the plain socket that it is for.
fn blocked_on_a_plain_socket(options: Options) -> (Connector, std::net::TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut sender = peer_with(options, BUFFER, "main", &["input"]);
    let address = format!("raw-tcp://{}?framing=u32", listener.local_addr().unwrap());
    sender.bind_active("output", address).unwrap();
    sender.connect(PATIENCE).unwrap();
    for _ in 0..40 {
        sender.put("input", vec![7; 1 << 20]).and_then(|()| sender.sync(BRIEFLY)).unwrap();
    }
    (sender, listener.accept().unwrap().0)
}

#[test]
fn a_plain_socket_is_waited_for_until_it_has_all_or_has_ended() {
    for options in both_modes() {
        let (mut sender, mut socket) = blocked_on_a_plain_socket(options.clone());
        assert_fails(sender.flush(BRIEFLY), ErrorKind::Timeout, "messages for port `output`");
        let mut all = vec![0; 40 * (4 + (1 << 20))];
        flush_during(&mut sender, || socket.read_exact(&mut all).unwrap()).unwrap();

        let (mut sender, socket) = blocked_on_a_plain_socket(options.clone());
        socket.shutdown(std::net::Shutdown::Write).unwrap();
        let flushed = flush_during(&mut sender, || drop(socket));
        assert_fails(flushed, ErrorKind::Closed, "that plain socket has ended");

        // Closing with input unread is a reset.
        let (mut sender, socket) = blocked_on_a_plain_socket(options);
        let flushed = flush_during(&mut sender, || drop(socket));
        assert_fails(flushed, ErrorKind::PeerLost, "that plain socket was reset");
    }
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn an_async_flush_may_be_dropped_at_any_time() {
    for options in both_modes() {
        let mut sender = crate::asynchronous::configured(options, BUFFER, &["input"]);
        let mut receiver = crate::asynchronous::configured(preemptive(), FORWARD, &["output"]);
        receiver.bind_passive("input", Medium::current().fresh_address()).await.unwrap();
        sender.bind_active("output", receiver.local_address("input").unwrap()).await.unwrap();
        tokio::try_join!(sender.connect(PATIENCE), receiver.connect(PATIENCE)).unwrap();
        for number in 0..20 {
            sender.put("input", [number]).unwrap();
            let patience = Duration::from_micros(300) * number.into();
            let dropped = tokio::time::timeout(patience, sender.flush(None)).await;
            assert_eq!(dropped.is_err(), number > 0);
            sender.sync(PATIENCE).await.unwrap();
        }
        assert_fails(sender.flush(BRIEFLY).await, ErrorKind::Timeout, "20 messages");
        let receive = async {
            for number in 0..20 {
                receiver.get("output").unwrap();
                receiver.sync(PATIENCE).await.unwrap();
                assert_eq!(receiver.gotten("output").unwrap(), [number]);
            }
        };
        tokio::join!(sender.flush(PATIENCE), receive).0.unwrap();
        assert!(sender.rounds().unwrap() >= 40);
    }
}
