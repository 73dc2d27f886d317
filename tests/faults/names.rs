//! Names that are unknown, change their address, or stop being answered.

use crate::remote::Remote;
use crate::support::*;

fn remote(names: &Names) -> Remote {
    let variables = names.variables().map(|(name, value)| format!("{name}={}", value.display()));
    Remote::spawn(&[&["env".to_owned()][..], &variables].concat(), Medium::Tcp)
}

/// A sender that has bound `host.test` as `first`, and has found nobody there.
fn unanswered(names: &Names, first: &str, port: &ReservedPort) -> Remote {
    names.set("host.test", first);
    let mut sender = remote(names).sender(&format!("host.test:{}", port.number));
    sender.tell("connect 50");
    sender.report().assert(&["Timeout"], "host.test");
    sender
}

fn assert_meets(mut sender: Remote, port: &ReservedPort) {
    let mut receiver = peer(FORWARD, "main", &["output"]);
    receiver.bind_passive("input", port.address()).unwrap();
    receiver.connect(PATIENCE).unwrap();
    sender.report().assert(&["Ok"], "");
}

#[test]
fn an_unknown_name_fails_the_bind_unless_the_port_is_open() {
    let names = Names::new();
    let mut sender = remote(&names);
    sender.ask("start input");
    sender.tell("dial output host.test:1");
    sender.report().assert(&["Io"], "cannot find host `host.test`");
    sender.tell("dial output host.test:1?open");
    sender.report().assert(&["Ok"], "");
}

#[test]
fn connect_follows_a_name_to_its_new_address() {
    // Bound to every address, the port is nobody else's at the old one either.
    let (names, port) = (Names::new(), ReservedPort::at([0, 0, 0, 0]));
    let mut sender = unanswered(&names, "127.0.0.2", &port);
    sender.tell("connect");
    names.set("host.test", "127.0.0.1");
    assert_meets(sender, &port);
}

#[test]
fn a_name_server_that_fails_holds_up_no_address_that_is_known() {
    for failure in [|it: &Names| it.set("host.test", ""), |it: &Names| it.silence("host.test")] {
        let (names, port) = (Names::new(), ReservedPort::new());
        let mut sender = unanswered(&names, "127.0.0.1", &port);
        failure(&names);
        sender.tell("connect 600");
        sender.report().assert(&["Timeout"], "Connection refused");
        sender.tell("connect");
        assert_meets(sender, &port);
    }
}
