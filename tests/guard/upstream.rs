//! How the guard finds the service.

use std::net::{SocketAddr, TcpListener, TcpStream};

use socket2::{Domain, Socket, Type};

use crate::rig::{Guard, PROTOCOLS, Peer, command, command_at};
use crate::support::{BRIEFLY, Names, PATIENCE, Process, c_compiler, eventually};

/// A socket that holds a port, and does not listen.
fn bound(address: &str) -> std::io::Result<(Socket, SocketAddr)> {
    let address: SocketAddr = address.parse().unwrap();
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.bind(&address.into())?;
    let address = socket.local_addr()?.as_socket().unwrap();
    Ok((socket, address))
}

/// Makes it listen with a full queue, so that the kernel answers no dial.
fn silence((socket, address): &(Socket, SocketAddr)) -> TcpStream {
    socket.listen(0).unwrap();
    TcpStream::connect(address).unwrap()
}

/// One port on both addresses of `localhost`, in the order in which they are tried.
fn localhost() -> [(Socket, SocketAddr); 2] {
    let pair = |_| {
        let first = bound("127.0.0.1:0").unwrap();
        let second = bound(&format!("[::1]:{}", first.1.port())).ok()?;
        Some([first, second])
    };
    (0..20).find_map(pair).expect("a port that is free on both")
}

#[test]
fn an_address_that_is_silent_does_not_hold_up_the_next() {
    let [first, (second, address)] = localhost();
    let _filler = silence(&first);
    second.listen(1).unwrap();
    let upstream = format!("localhost:{}", address.port());
    let guard = Guard::start(PROTOCOLS, &upstream, "--main open --connect-timeout-ms 600000");
    let client = guard.dial();
    second.set_read_timeout(Some(PATIENCE)).unwrap();
    Peer::new(second.accept().unwrap().0.into()).say("second");
    client.hear("second");
}

#[test]
fn an_address_that_is_slow_may_still_answer_after_the_next_has_refused() {
    let [first, _second] = localhost();
    let _filler = silence(&first);
    let upstream = format!("localhost:{}", first.1.port());
    let guard = Guard::start(PROTOCOLS, &upstream, "--main open --connect-timeout-ms 600000");
    let client = guard.dial();
    std::thread::sleep(10 * BRIEFLY);
    first.0.set_read_timeout(Some(PATIENCE)).unwrap();
    let _room = first.0.accept().unwrap();
    Peer::new(first.0.accept().unwrap().0.into()).say("first");
    client.hear("first");
}

#[test]
fn addresses_that_all_refuse_fail_at_once_and_silent_ones_at_the_timeout() {
    let both = localhost();
    let upstream = format!("localhost:{}", both[0].1.port());
    let fail = |options, words| {
        let guard = Guard::start(PROTOCOLS, &upstream, options);
        assert_eq!(guard.dial().rest(), "");
        let log = guard.stop();
        assert!(
            log[0]["event"] == "upstream_failed" && log[0].to_string().contains(words),
            "{log:?}"
        );
    };
    fail("--main open --connect-timeout-ms 600000", "refused");
    let _fillers = both.each_ref().map(silence);
    fail("--main open --connect-timeout-ms 400", "timed out");
}

#[test]
fn a_dial_that_meets_itself_is_no_service() {
    let dir = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let library = dir.path().join("libown_port.so");
    let mut compiler = c_compiler("CC", "cc");
    compiler.args(["-shared", "-fPIC", "tests/guard/own_port.c", "-o"]);
    Process::spawn(compiler.arg(&library)).succeed();
    for host in ["127.0.0.1", "[::1]"] {
        let (_down, address) = bound(&format!("{host}:0")).unwrap();
        let mut command = command(PROTOCOLS, &address.to_string(), "--main open");
        let guard = Guard::spawn(command.env("LD_PRELOAD", &library));
        assert_eq!(guard.dial().rest(), "");
        assert_eq!(guard.logged("event"), ["upstream_failed"]);
    }
}

#[test]
fn no_spelling_of_its_own_address_is_taken_for_the_service() {
    let cases = [
        ("127.0.0.1", "127.0.0.1"),
        ("127.0.0.1", "0.0.0.0"),
        ("127.0.0.1", "[::ffff:127.0.0.1]"),
        ("[::1]", "[::]"),
        ("0.0.0.0", "127.0.0.2"),
        ("[::]", "127.0.0.1"),
    ];
    for (listen, upstream) in cases {
        let (_held, address) = bound(&format!("{listen}:0")).unwrap();
        let [listen, upstream] =
            [listen, upstream].map(|host| format!("{host}:{}", address.port()));
        let mut command = command_at(&listen, PROTOCOLS, &upstream, "--main open");
        let finished = Process::spawn(&mut command).finish();
        assert!(finished.stderr.contains("is the guard itself"), "{upstream}: {finished:?}");
    }
}

#[test]
fn a_name_may_appear_late_and_may_come_to_mean_the_guard() {
    let (names, service) = (Names::new(), TcpListener::bind("127.0.0.2:0").unwrap());
    let port = service.local_addr().unwrap().port();
    let (listen, upstream) = (format!("127.0.0.3:{port}"), format!("service.test:{port}"));
    let start = |options| {
        Process::spawn(command_at(&listen, PROTOCOLS, &upstream, options).envs(names.variables()))
    };
    let finished = start("--main open --connect-timeout-ms 50").finish();
    assert!(finished.status.code() == Some(1), "{finished:?}");
    assert!(finished.stderr.contains("cannot look up service.test"), "{finished:?}");

    let mut process = start("--main open --connect-timeout-ms 600000");
    let mut early = None;
    eventually("the guard has its port", || {
        early = TcpStream::connect(&listen).ok();
        early.is_some()
    });
    std::thread::sleep(BRIEFLY);
    names.set("service.test", "127.0.0.2");
    let guard = Guard { address: process.read_after("listening on "), process };
    Peer::new(service.accept().unwrap().0).say("found");
    Peer::new(early.unwrap()).hear("found");

    names.set("service.test", "127.0.0.3");
    assert_eq!(guard.dial().rest(), "");
    let reasons = guard.logged("reason");
    assert!(reasons.len() == 1 && reasons[0].contains("the guard itself"), "{reasons:?}");
}
