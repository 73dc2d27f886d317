//! What the timeouts of sync, connect and flush say that they waited for.

use std::net::TcpListener;
use std::time::{Duration, Instant};

use reowolf::{Connector, ErrorKind, Mode, Options};

use crate::support::*;

pub const GATE: &str = r#"primitive main(in input, out output) {
    while (true) synchronous {
        if (fires(input)) {
            assert get(input)[0] == 'y' : "it must begin with y";
            put(output, get(input));
        }
    }
}"#;
pub const REFUSAL: &str =
    ":4) refused the message on port `input`: an assertion failed: it must begin with y";

fn preemptive() -> Options {
    Options::new().mode(Mode::Preemptive)
}

/// A timeout tells what has been found by then, so on a busy machine it may take a few to hear `words`.
#[track_caller]
fn assert_told(words: &str, mut call: impl FnMut() -> reowolf::Result<usize>) -> String {
    let end = Instant::now() + PATIENCE;
    loop {
        let error = call().expect_err(words);
        assert_eq!(error.kind(), ErrorKind::Timeout, "{error}");
        if error.to_string().contains(words) {
            return error.to_string();
        }
        assert!(Instant::now() < end, "no `{words}` in: {error}");
    }
}

fn put(sender: &mut Connector, message: &str, timeout: Duration) -> reowolf::Result<usize> {
    sender.put("input", message)?;
    sender.sync(timeout)
}

#[test]
fn a_peer_that_has_not_offered_is_named_at_either_end() {
    for timeout in [BRIEFLY, Duration::ZERO] {
        let [mut sender, mut receiver] = pair();
        let address = receiver.local_address("input").unwrap().to_owned();
        let text =
            assert_told("(port `output`) has not offered", || put(&mut sender, "hi", timeout));
        assert!(text.contains(&address), "{text}");
        assert_told("(port `input`) has not offered", || {
            receiver.get("output")?;
            receiver.sync(timeout)
        });
    }
}

#[test]
fn an_assertion_of_another_peer_or_side_is_told_without_the_message() {
    for (parameters, timeout) in [("", BRIEFLY), ("?open", BRIEFLY), ("", Duration::ZERO)] {
        let mut sender = peer_with(preemptive(), FORWARD, "main", &["input"]);
        let mut gate = peer_with(preemptive(), GATE, "main", &["output"]);
        sender.bind_active("output", listen(&mut gate, "input") + parameters).unwrap();
        let mut peers = [sender, gate];
        connect_all(&mut peers);
        peers[1].get("output").unwrap();
        peers[1].sync_start(None).unwrap();
        let [sender, gate] = &mut peers;
        let text = assert_told(REFUSAL, || {
            std::thread::scope(|scope| {
                let putting = scope.spawn(|| put(sender, "secret", timeout));
                while !putting.is_finished() {
                    assert_eq!(gate.sync_poll().unwrap(), None);
                    std::thread::sleep(Duration::from_millis(1));
                }
                putting.join().unwrap()
            })
        });
        assert!(!text.contains("secret"), "{text}");
    }
}

#[test]
fn a_poll_is_told_of_its_own_peers_assertion_and_ports_at_once() {
    let mut alone = peer_with(preemptive(), GATE, "main", &["input", "output"]);
    alone.connect(PATIENCE).unwrap();
    alone.get("output").unwrap();
    assert_fails(put(&mut alone, "no", Duration::ZERO), ErrorKind::Timeout, REFUSAL);

    let mut vacant = peer(GATE, "main", &["input"]);
    vacant.bind_passive("output", "127.0.0.1:0?open").unwrap();
    vacant.connect(PATIENCE).unwrap();
    let result = put(&mut vacant, "yes", Duration::ZERO);
    assert_fails(result, ErrorKind::Timeout, "port `output` is vacant");

    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut plain = peer(FORWARD, "main", &["output"]);
    plain.bind_active("input", format!("raw-tcp://{}", server.local_addr().unwrap())).unwrap();
    plain.connect(PATIENCE).unwrap();
    plain.get("output").unwrap();
    let silence = "the plain socket on port `input` has sent no message";
    assert_fails(plain.sync(Duration::ZERO), ErrorKind::Timeout, silence);
}

#[test]
fn connect_names_the_neighbour_that_is_still_connecting() {
    let mut peers = [peer(FORWARD, "main", &["input"]), peer(FORWARD, "main", &[])];
    link(&mut peers, (0, "output"), (1, "input"));
    listen(&mut peers[1], "output");
    let address = peers[1].local_address("input").unwrap().to_owned();
    assert_told(&format!("it waits for the peer at {address} (port `output`)"), || {
        together(&mut peers, |_, peer| peer.connect(BRIEFLY)).swap_remove(0).map(|()| 0)
    });
}
