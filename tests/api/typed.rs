//! Peers whose ports have types: which of them connect, and what the others are told.

use reowolf::{Connector, ErrorKind};

use crate::support::*;

const TYPES: &str =
    "import std.reo; enum Side { BUY, SELL } struct Order { int amount; Side side; }
    struct Quote { long cents; }";
const ORDER: &str = "Order = struct Order { int amount; Side side; }, enum Side { BUY, SELL }";
const QUOTE: &str = "Quote = struct Quote { long cents; }";
const AN_ORDER: &[u8] = &[0, 0, 0, 7, 1];

/// A peer that passes on what comes to `input`. `ty` is empty, or a type in angle brackets.
fn forwarder(types: &str, ty: &str, native: &str) -> Connector {
    let main =
        format!("composite main(in{ty} input, out{ty} output) {{ new sync(input, output); }}");
    peer(&format!("{types} {main}"), "main", &[native])
}

fn listener(types: &str, ty: &str, parameters: &str) -> (Connector, String) {
    let mut listener = forwarder(types, ty, "output");
    listener.bind_passive("input", Medium::current().fresh_address() + parameters).unwrap();
    let address = listener.local_address("input").unwrap().to_owned();
    (listener, address.split('?').next().unwrap().to_owned())
}

fn dialler(types: &str, ty: &str, address: &str) -> Connector {
    let mut dialler = forwarder(types, ty, "input");
    dialler.bind_active("output", address).unwrap();
    dialler
}

#[track_caller]
fn assert_names<T: std::fmt::Debug>(result: reowolf::Result<T>, words: &[&str]) {
    let error = result.unwrap_err();
    let has_all = words.iter().all(|it| error.to_string().contains(it));
    assert!(error.kind() == ErrorKind::Refused && has_all, "{error:?}");
}

#[test]
fn both_ends_are_refused_and_the_listener_may_connect_again() {
    for (ours, theirs) in [("", ""), ("?queue=4", ""), ("", "?queue=4")] {
        let (listener, address) = listener(TYPES, "<Order>", ours);
        let address = address + theirs;
        let mut peers = [dialler(TYPES, "<Quote>", &address), listener];
        for result in together(&mut peers, |_, peer| peer.connect(PATIENCE)) {
            assert_names(result, &["port `input`", ORDER, QUOTE]);
        }
        peers[0] = dialler(TYPES, "<Order>", &address);
        connect_all(&mut peers);
        assert_passes(&mut peers, AN_ORDER);
    }
}

#[test]
fn types_differ_in_any_name_field_or_case_however_far_in() {
    let padding: String = (0..300).map(|n| format!("int field{n}; ")).collect();
    let long = |last: &str, count: usize| {
        let padding: String = padding.split_inclusive("; ").take(count).collect();
        TYPES.replace("int amount;", &format!("{padding}int {last};"))
    };
    for (ours, theirs, words) in [
        (TYPES.into(), TYPES.replace("int amount", "long amount"), ["int amount", "long amount"]),
        (TYPES.into(), TYPES.replace("amount", "price"), ["int amount", "int price"]),
        (TYPES.into(), TYPES.replace("BUY, SELL", "SELL, BUY"), ["BUY, SELL", "SELL, BUY"]),
        (long("ours", 100), long("theirs", 100), ["int ours;", "int theirs;"]),
        (long("ours", 300), long("theirs", 300), ["struct Order {", "differ further on"]),
    ] {
        let (listener, address) = listener(&ours, "<Order>", "");
        let mut peers = [dialler(&theirs, "<Order>", &address), listener];
        let results = together(&mut peers, |_, peer| peer.connect(PATIENCE));
        results.into_iter().for_each(|result| assert_names(result, &words));
    }
}

#[test]
fn a_plain_port_matches_any() {
    for (ours, theirs) in [("<Order>", ""), ("", "<Order>")] {
        let (listener, address) = listener(TYPES, ours, "");
        let mut peers = [dialler(TYPES, theirs, &address), listener];
        connect_all(&mut peers);
        assert_passes(&mut peers, AN_ORDER);
    }
}

#[test]
fn each_port_of_a_link_is_checked() {
    let peer = |ports: &str| peer(&format!("{TYPES} primitive main({ports}) {{}}"), "main", &[]);
    let mut peers =
        [peer("out<Order> a, out b, in<Side> c"), peer("in<Order> a, in<Quote> b, out<Quote> c")];
    let address = listen(&mut peers[1], "a");
    ["b", "c"].iter().for_each(|port| peers[1].bind_passive(port, &address).unwrap());
    ["a", "b", "c"].iter().for_each(|port| peers[0].bind_active(port, &address).unwrap());
    for result in together(&mut peers, |_, peer| peer.connect(PATIENCE)) {
        assert_names(result, &["port `c`", "number 3 of its 3", QUOTE, "enum Side"]);
    }
}

#[test]
fn an_open_listener_goes_on_serving_and_refuses_even_while_it_is_full() {
    for parameters in ["?open", "?open&queue=4"] {
        let (mut server, address) = listener(TYPES, "<Order>", parameters);
        server.connect(PATIENCE).unwrap();
        let refused = || dialler(TYPES, "<Quote>", &address).connect(PATIENCE);
        assert_names(refused(), &[ORDER, QUOTE]);
        let mut peers = [dialler(TYPES, "<Order>", &address), server];
        peers[0].connect(PATIENCE).unwrap();
        assert_passes(&mut peers, AN_ORDER);
        assert_names(refused(), &[ORDER, QUOTE]);
        assert_passes(&mut peers, AN_ORDER);
    }
}

#[test]
fn an_open_dialler_hears_of_it_from_its_connect_or_from_a_sync() {
    let (mut server, address) = listener(TYPES, "<Order>", "?open");
    server.connect(PATIENCE).unwrap();
    let mut client = dialler(TYPES, "<Quote>", &format!("{address}?open"));
    let result = client.connect(PATIENCE).and_then(|()| send(&mut client, [0; 8]));
    assert_names(result, &[ORDER, QUOTE]);
}
