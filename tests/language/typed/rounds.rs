//! Typed components under each search: the solver, with and without outlines, the guard and the checker.

use reowolf::internals::controller::Moment;
use reowolf::internals::framing::Framing;
use reowolf::internals::guard::{Relay, Rules, Speaker};
use reowolf::internals::round::Patience;
use reowolf::internals::verify::{Checker, Settings};
use reowolf::internals::vm::Limits;
use reowolf::{Connector, ErrorKind, Options};

use super::{ORDER, order_with, with_types};
use crate::common::{
    PATIENCE, assert_fails, connect_all, link, peer, peer_with, receive, send, together,
};
use crate::support::build;

const FORWARD: &str = "primitive forward(in<Order> input, out<Order> output) {
    while (true) synchronous if (fires(input)) put(output, get(input));
}";

fn alone(source: &str, main: &str) -> Connector {
    let mut connector =
        peer(&with_types(&format!("{FORWARD} {source}")), main, &["input", "output"]);
    connector.connect(PATIENCE).unwrap();
    connector
}

fn pass(connector: &mut Connector, message: &[u8]) -> reowolf::Result<Vec<u8>> {
    connector.put("input", message)?;
    receive(connector)
}

/// Each of these would be flattened into a bare channel if it had no type.
#[test]
fn a_forwarder_on_a_typed_channel_keeps_its_check() {
    for source in [
        "composite main(in input, out output) { new forward(input, output); }",
        "composite main(in<Order> input, out output) { new sync(input, output); }",
        "composite main(in input, out<Order> output) { new sync(input, output); }",
        "composite main(in input, out output) { channel<Order> x -> y; new sync(input, x); new sync(y, output); }",
        "composite main(in input, out output) { channel x -> y; new sync(input, x); new forward(y, output); }",
        "composite main(in<Order> input, out<Order> output) { new merger({input}, output); }",
    ] {
        let mut connector = alone(source, "main");
        for _ in 0..2 {
            assert_eq!(pass(&mut connector, ORDER).unwrap(), ORDER);
            assert_fails(
                pass(&mut connector, &order_with(19, 2)),
                ErrorKind::NoSolution,
                "`Leg.firm`",
            );
        }
    }
    // Flattening tries a component on the one byte 0, which is a `Side`.
    let side = "primitive main(in<Side> input, out output) {
        while (true) synchronous if (fires(input)) { get(input); in raw = input; put(output, get(raw)); }
    }";
    assert_fails(pass(&mut alone(side, "main"), &[2]), ErrorKind::NoSolution, "`Side`");
}

#[test]
fn a_plain_buffer_on_a_typed_port_takes_nothing_malformed() {
    let mut connector =
        alone("composite main(in<Order> input, out output) { new fifo(input, output); }", "main");
    assert_fails(send(&mut connector, &ORDER[1..]), ErrorKind::NoSolution, "not one `Order`");
    send(&mut connector, ORDER).unwrap();
    assert_eq!(receive(&mut connector).unwrap(), ORDER);
}

#[test]
fn a_malformed_message_from_another_peer_refuses_the_round_at_both() {
    for bias in [0, 1] {
        let sender = Options::new().tweak(|config| config.decider_bias = bias);
        let source = with_types(FORWARD);
        let mut peers =
            [peer_with(sender, &source, "sync", &["input"]), peer(&source, "forward", &["output"])];
        link(&mut peers, (0, "output"), (1, "input"));
        connect_all(&mut peers);
        together(&mut peers, |index, peer| {
            let mut round = |message: &[u8]| match index {
                0 => send(peer, message).map(|_| message.to_vec()),
                _ => receive(peer),
            };
            assert_fails(round(&order_with(13, 255)), ErrorKind::NoSolution, "`Order.legs`");
            assert_eq!(round(ORDER).unwrap(), ORDER);
        });
    }
}

/// Only one sender has a message that is well formed, and that the desk passes on to `output`.
#[test]
fn outlines_lose_no_round_of_a_typed_component() {
    let source = with_types(
        "primitive sender(out b, msg m) { while (true) synchronous if (fires(b)) put(b, m); }
        primitive desk(in<Order> a, out<Reply> replies, out<int> others) {
            while (true) synchronous if (fires(a)) {
                Order o = get(a);
                o.legs = o.legs @ {Leg{venue: o.account, firm: true}};
                o.legs[0].venue++;
                if (o.side == Side.SELL) put(replies, Reply.Parts{legs: o.legs, side: o.side});
                else put(others, o.account);
            }
        }
        primitive clerk(in<Reply> a, out<short> b) {
            while (true) synchronous if (fires(a)) match (get(a)) {
                Parts{legs} -> put(b, legs[0].venue + legs[1].venue);
                default -> skip;
            }
        }
        composite main(out output, msg[] messages) {
            in[] all = {};
            for (int i = 0; i < messages.length; i++) { channel x -> y; new sender(x, messages[i]); all = all @ {y}; }
            channel<Order> merged -> checked; channel passed -> orders; channel replies -> heard; channel others -> nobody_;
            new merger(all, merged); new sync(checked, passed); new desk(orders, replies, others); new clerk(heard, output);
        }",
    );
    for place in 0..4 {
        let mut messages = vec![order_with(12, 0), order_with(19, 9), Vec::new()];
        messages.insert(place, ORDER.to_vec());
        let quoted = |message: &Vec<u8>| format!("{message:?}").replace('[', "{").replace(']', "}");
        let main = format!(
            "main(messages={{{}}})",
            messages.iter().map(quoted).collect::<Vec<_>>().join(", ")
        );
        for patience in [Patience::Until(0), Patience::Endless] {
            let options = Options::new().tweak(|config| config.patience = patience);
            let mut connector = peer_with(options, &source, &main, &["output"]);
            connector.connect(PATIENCE).unwrap();
            for _ in 0..3 {
                assert_eq!(receive(&mut connector).unwrap(), [0, 6]);
            }
        }
    }
}

#[test]
fn the_guard_checks_types_with_and_without_the_solver() {
    let source = "import std.reo; struct Line { byte letter; boolean is_kept; byte end; }
        primitive upper(in<Line> a, out<Line> b) {
            while (true) synchronous if (fires(a)) { Line line = get(a); line.letter -= 32; put(b, line); }
        }
        composite main(in from_client, out to_client, in<Line> from_server, out to_server) {
            new upper(from_client, to_server); new sync(from_server, to_client);
        }";
    let limits = Limits::default();
    let mut rules =
        Rules::new(build(source, "main").unwrap(), limits, Some(Framing::Line)).unwrap();
    for always_solves in [false, true] {
        rules.always_solves = always_solves;
        for (from, to, wanted) in [
            (Speaker::Client, Speaker::Server, b"A\x01\n"),
            (Speaker::Server, Speaker::Client, b"a\x01\n"),
        ] {
            let mut relay = Relay::new(&rules, Moment(0));
            relay.handle_input(from, b"a\x01\nb\x02\n");
            let (mut passed, mut incidents) = (Vec::new(), String::new());
            for now in 1..50 {
                relay.advance(Moment(now));
                let bytes = relay.output(to).unwrap_or_default().to_vec();
                relay.handle_written(to, bytes.len());
                passed.extend(bytes);
                incidents.extend(relay.poll_incident().map(|it| format!("{it:?}")));
            }
            assert_eq!(passed, wanted);
            assert!(incidents.contains("`Line.is_kept`"), "{incidents}");
        }
    }
}

#[test]
fn the_checker_counts_the_states_of_typed_components() {
    let source = "import std.reo; enum Side { BUY, SELL }
        union Held { Nothing, Two { Side first; Side second; } }
        primitive source(out<Held> b) {
            while (true) synchronous (Side x, Side y) if (fires(b)) put(b, Held.Two{first: x, second: y});
        }
        primitive sink(in<Held> a) {
            Held last = Held.Nothing;
            while (true) synchronous if (fires(a)) { assert get(a) != last; last = get(a); }
        }
        composite main() { channel p -> q; channel r -> s; new source(p); new sync(q, r); new sink(s); }";
    let settings = Settings { cross_check: true, ..Settings::default() };
    let outcome = Checker::new(build(source, "main").unwrap(), settings).run(|_| {});
    assert_eq!((outcome.progress.states, outcome.counterexamples.len()), (5, 0));
}
