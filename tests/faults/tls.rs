//! Who is let in under TLS, and what those who are not are told.

use std::io::Write;
use std::net::{Shutdown, TcpListener};
use std::process::Command;
use std::time::Duration;

use reowolf::{Connector, ErrorKind};
use socket2::SockRef;

use crate::relay::Fault;
use crate::remote::Remote;
use crate::support::*;
use crate::wire::relayed_pair;

pub type Credentials = [(&'static str, String)];

pub fn dialler(credentials: &Credentials, address: &str) -> Connector {
    let mut dialler = peer(FORWARD, "main", &["input"]);
    credentials.iter().for_each(|(name, value)| dialler.set_option(name, value).unwrap());
    dialler.bind_active("output", address).unwrap();
    dialler
}

/// A peer that stays inside one call to connect.
pub fn listener(credentials: &Credentials) -> (Remote, String) {
    let mut listener = Remote::spawn(&[], Medium::Tcp);
    for (name, value) in credentials {
        listener.ask(&format!("option {name} {value}"));
    }
    let (mut listener, address) = listener.receiver("127.0.0.1:0");
    listener.tell("connect");
    (listener, address)
}

#[track_caller]
pub fn assert_refused(credentials: &Credentials, address: &str, words: &str) {
    let mut dialler = dialler(credentials, address);
    for _ in 0..2 {
        assert_fails(dialler.connect(PATIENCE), ErrorKind::Refused, words);
    }
}

pub fn assert_admitted(credentials: &Credentials, mut listener: Remote, address: &str) {
    let mut dialler = dialler(credentials, address);
    dialler.connect(PATIENCE).unwrap();
    listener.report().assert(&["Ok"], "");
    listener.tell("rounds 1 8");
    send(&mut dialler, [0; 8]).unwrap();
    listener.report().assert(&["Ok"], "");
    listener.0.succeed();
}

/// A certificate for no days ends in the second in which it was made.
pub fn expired(authority: &Authority) -> [(&'static str, String); 3] {
    let credentials = authority.issue("expired", "days=0");
    std::thread::sleep(Duration::from_secs(2));
    credentials
}

#[test]
fn a_listener_refuses_every_wrong_dialler_and_goes_on_waiting() {
    let (authority, other) = (Authority::new(), Authority::new());
    let (listener, address) = listener(&authority.issue("listener", ""));
    assert_refused(&[], &address, "expects TLS");
    assert_refused(&expired(&authority), &address, "has expired");
    let mut foreign = other.issue("foreign", "");
    foreign[2].1 = authority.file("ca.pem");
    assert_refused(&foreign, &address, "not from an authority that it trusts");

    // No connector dials without a certificate, or with an older TLS.
    for (version, alert) in [("-tls1_3", "certificate required"), ("-tls1_2", "alert")] {
        let mut openssl = Command::new("openssl");
        openssl.args(["s_client", "-quiet", version, "-connect", &address]);
        let finished = Process::spawn(&mut openssl).finish();
        assert!(!finished.status.success() && finished.stderr.contains(alert), "{finished:?}");
    }
    assert_admitted(&authority.issue("dialler", "hosts=DNS:elsewhere.example"), listener, &address);
}

#[test]
fn a_dialler_checks_the_listeners_name() {
    let authority = Authority::new();
    let (listener, address) = listener(&authority.issue("listener", "hosts=DNS:localhost"));
    let credentials = authority.issue("dialler", "");
    assert_refused(&credentials, &address, "not valid for name \"127.0.0.1\"");
    assert_admitted(&credentials, listener, &address.replace("127.0.0.1", "localhost"));
}

#[test]
fn a_dialler_checks_the_listeners_authority_and_dates() {
    let authority = Authority::new();
    let credentials = authority.issue("dialler", "");
    for (theirs, words) in [(Medium::Tls.options(), "`tls_ca`"), (&expired(&authority), "expired")]
    {
        let (_listener, address) = listener(theirs);
        assert_refused(&credentials, &address, words);
    }
}

#[test]
fn a_dialler_never_falls_back_to_plain_text() {
    let (listener, address) = listener(&[]);
    assert_refused(Medium::Tls.options(), &address, "does not speak TLS");
    assert_admitted(&[], listener, &address);
}

#[test]
fn a_dialler_that_is_dropped_in_the_middle_of_a_record_dials_again() {
    let mock = TcpListener::bind("127.0.0.1:0").unwrap();
    mock.set_nonblocking(true).unwrap();
    let address = mock.local_addr().unwrap().to_string();
    let mut dialler = Remote::spawn(&[], Medium::Tls).sender(&address);
    dialler.tell("connect");
    let mut links = Vec::new();
    eventually("it has dialled three times", || {
        if let Ok((mut link, _)) = mock.accept() {
            // Corked, the bytes and the end arrive together.
            SockRef::from(&link).set_tcp_cork(true).unwrap();
            link.write_all(b"\x16\x03\x03").and(link.shutdown(Shutdown::Write)).unwrap();
            links.push(link);
        }
        links.len() == 3
    });
}

#[test]
fn a_changed_byte_ends_the_link_and_is_never_delivered() {
    let (mut peers, _relay) = relayed_pair(Medium::Tls, 1, Fault::Garble(100_000));
    connect_all(&mut peers);
    let errors = together(&mut peers, |index, peer| match index {
        0 => send(peer, vec![0; 200_000]).unwrap_err(),
        _ => receive(peer).unwrap_err(),
    });
    assert!(matches!(errors[0].kind(), ErrorKind::PeerLost | ErrorKind::InDoubt), "{errors:?}");
    assert!(errors[1].to_string().contains("TLS: cannot decrypt"), "{errors:?}");
}

#[test]
fn unusable_files_are_named_and_can_be_put_right() {
    let authority = Authority::new();
    let good = authority.issue("peer", "");
    let (listener, address) = listener(&good);
    let mut dialler = dialler(&good, &address);
    for (option, file, kind, words) in [
        (0, "absent.pem", ErrorKind::Io, "absent.pem for `tls_cert`"),
        (0, "peer.key", ErrorKind::Argument, "holds no certificate"),
        (1, "peer.pem", ErrorKind::Argument, "holds no unencrypted private key"),
        (1, "ca.key", ErrorKind::Argument, "is not the key of"),
        (2, "peer.csr", ErrorKind::Argument, "`tls_ca`"),
    ] {
        let (name, right) = &good[option];
        dialler.set_option(name, &authority.file(file)).unwrap();
        assert_fails(dialler.connect(PATIENCE), kind, words);
        dialler.set_option(name, right).unwrap();
    }
    dialler.connect(PATIENCE).unwrap();
    drop(listener);
}
