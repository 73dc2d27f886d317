//! Open ports in Java: a server whose clients fail, and a client whose server does.

use std::process::Command;

use crate::support::*;

fn service() -> Command {
    let mut command = java();
    command.arg("Service");
    command
}

#[test]
fn a_server_outlasts_frozen_and_killed_clients() {
    for medium in Medium::ALL {
        let (server, address) = medium.serve(service(), 3, &[ENDLESS_PATIENCE]);
        assert_outlasts_frozen_and_killed_clients(medium, &address);
        assert_eq!(server.succeed(), "");
    }
}

#[test]
fn an_open_client_goes_on_after_doubt() {
    Medium::ALL.into_iter().for_each(|medium| assert_goes_on_after_doubt(medium, service()));
}

#[test]
fn partners_are_numbered_named_and_dropped() {
    let name = Medium::Tls.play(service(), &["partners", "127.0.0.1:0", "1"]).succeed();
    assert!(name.starts_with("127.0.0.1:") && name.ends_with(" CN=peer\n"), "{name}");
}
