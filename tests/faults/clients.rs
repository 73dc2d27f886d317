//! A client can harm only itself: whatever one does, the calls of another go on.

use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use reowolf::{Connector, ErrorKind, Options};

use crate::in_parallel;
use crate::relay::{Fault, Relay};
use crate::servers::with_each_server;
use crate::support::*;

/// Runs `mischief` on each server's address, while a witness calls without pause.
fn witnessed(medium: Medium, seats: usize, options: &[&str], mischief: impl Fn(&str) + Sync) {
    with_each_server(medium, seats, &[&[ENDLESS_PATIENCE], options].concat(), |address| {
        let mut witness = Witness::new(medium, address);
        thread::scope(|scope| {
            let culprit = scope.spawn(|| mischief(address));
            while !culprit.is_finished() {
                witness.make_calls(1);
                thread::sleep(Duration::from_millis(1));
            }
        });
        witness.make_calls(1);
        // Every other seat is free again.
        let mut others: Vec<_> = (1..seats).map(|_| Witness::new(medium, address)).collect();
        others.iter_mut().for_each(|other| other.make_calls(1));
    });
}

/// A connection to a server's listener that is no connector's.
fn stranger(address: &str) -> Box<dyn Write> {
    let Some(name) = address.strip_prefix("shm://") else {
        return Box::new(TcpStream::connect(address).unwrap());
    };
    let name = format!("reowolf/{}/{name}", rustix::process::geteuid().as_raw());
    Box::new(UnixStream::connect_addr(&SocketAddr::from_abstract_name(name).unwrap()).unwrap())
}

#[test]
fn frozen_and_killed_clients_hold_nobody_up() {
    for medium in Medium::ALL {
        with_each_server(medium, 3, &[ENDLESS_PATIENCE], |address| {
            assert_outlasts_frozen_and_killed_clients(medium, address);
        });
    }
}

#[test]
fn a_frozen_client_loses_its_seat_to_one_that_waits() {
    let patience = format!("peer_timeout_ms={}", SHORT_PATIENCE.as_millis());
    in_parallel(Medium::ALL, |medium| {
        with_each_server(medium, 1, &[&patience], |address| {
            let frozen = medium.pester(address, 8);
            frozen.freeze();
            Witness::new(medium, address).make_calls(3);
        });
    });
}

#[test]
fn no_sync_waits_to_write_to_a_frozen_client() {
    for medium in Medium::ALL {
        let (mut server, address) = medium.server(Options::new().peer_timeout(PATIENCE * 2), 1);
        let words = ["pester", &address, "8", ENDLESS_PATIENCE];
        let client = medium.play(c_service(), &words);
        let (_, partner, _) = next_event(&mut server);
        // By now it has offered to hear, so the round commits and the message is sent.
        thread::sleep(BRIEFLY * 4);
        client.freeze();
        reply(&mut server, partner, &vec![0; 32 << 20]);
        assert_eq!(server.partner(0).unwrap(), partner);
        server.drop_partner(partner).unwrap();
        assert_eq!(next_event(&mut server), ('L', partner, vec![]));
    }
}

#[test]
fn a_client_that_asks_and_never_listens_is_no_longer_read() {
    for medium in Medium::ALL {
        witnessed(medium, 2, &[], |address| {
            let mut deaf = medium.client(address);
            (0..4).for_each(|turn| ask(&mut deaf, &[turn]).unwrap());
            deaf.put("ask", [4]).unwrap();
            assert_fails(deaf.sync(BRIEFLY * 4), ErrorKind::Timeout, "");
            (0..4).for_each(|turn| assert_eq!(hear(&mut deaf).unwrap(), [turn]));
        });
    }
}

#[test]
fn a_client_on_a_slow_link_is_served_at_its_own_pace() {
    for medium in [Medium::Tcp, Medium::Tls] {
        witnessed(medium, 2, &[], |address| {
            let relay = Relay::to(address, Fault::Slow(Duration::from_millis(10)));
            call(&mut medium.client(&relay.address), &vec![7; 2 << 20]);
        });
    }
}

#[test]
fn junk_and_a_flood_of_connections_take_no_seat() {
    let seed = fastrand::u64(..);
    let seed = std::env::var("REOWOLF_SEED").map_or(seed, |seed| seed.parse().unwrap());
    println!("REOWOLF_SEED={seed}");
    for medium in Medium::ALL {
        witnessed(medium, 2, &[], |address| {
            let mut random = fastrand::Rng::with_seed(seed);
            let _idle: Vec<_> = (0..150).map(|_| stranger(address)).collect();
            for _ in 0..150 {
                let junk: Vec<_> = (0..random.usize(..5000)).map(|_| random.u8(..)).collect();
                // The server may hang up at any byte.
                let _ = stranger(address).write_all(&junk);
            }
            call(&mut medium.client(address), b"past the idle ones");
        });
    }
}

#[test]
fn a_client_over_a_limit_fails_alone() {
    const CHOOSY: &str = "primitive main(out[] requests) {
        while (true) synchronous {
            for (int i = 0; i < requests.length; i++) {
                if (fires(requests[i])) put(requests[i], create(1));
            }
            int count = 0;
            for (int i = 0; i < requests.length; i++) count += fires(requests[i]) ? 1 : 0;
            assert count % 2 == 0;
        }
    }";
    for medium in Medium::ALL {
        witnessed(medium, 5, &["max_message_bytes=1000", "max_partner_rows=4"], |address| {
            let mut greedy = medium.client(address);
            assert_fails(ask(&mut greedy, &[0; 1001]), ErrorKind::Limit, "max_message_bytes");
            drop(greedy);

            let mut choosy = medium.connector(Options::new());
            choosy.configure(CHOOSY, "main(requests=4)").unwrap();
            (0..4).for_each(|port| choosy.bind_active(port, address).unwrap());
            choosy.connect(PATIENCE).unwrap();
            eventually("it is dropped", || match choosy.sync(PATIENCE) {
                Ok(_) => false,
                Err(error) => {
                    assert_fails::<()>(Err(error), ErrorKind::Limit, "max_partner_rows");
                    true
                }
            });
        });
    }
}

#[test]
fn clients_that_join_and_leave_in_a_loop_hold_nobody_up() {
    for medium in Medium::ALL {
        witnessed(medium, 3, &[], |address| {
            in_parallel(0..3, |steps| {
                for _ in 0..15 {
                    let mut client = medium.client(address);
                    match steps {
                        0 => {}
                        1 => ask(&mut client, b"for nobody").unwrap(),
                        _ => call(&mut client, b"for me"),
                    }
                }
            });
        });
    }
}

/// Joins and makes a call through a relay, until that is over or `is_stuck`, and cuts the client off.
fn visit(medium: Medium, relay: &Relay, is_stuck: impl Fn() -> bool) -> reowolf::Result<()> {
    let mut client = unconnected_client(medium.connector(Options::new()), &relay.address);
    let (interrupter, is_over) = (client.interrupter(), AtomicBool::new(false));
    let script = |client: &mut Connector| {
        client.connect(PATIENCE)?;
        ask(client, b"call")?;
        hear(client).map(drop)
    };
    thread::scope(|scope| {
        let visitor = scope.spawn(|| (script(&mut client), is_over.store(true, SeqCst)).0);
        eventually("a visit ends or sticks", || is_over.load(SeqCst) || is_stuck());
        interrupter.interrupt();
        let _ = relay.towards(false).shutdown(Shutdown::Both);
        visitor.join().unwrap()
    })
}

/// Makes a visit with a fault at every `stride`th byte of one.
fn at_each_byte(medium: Medium, stride: usize, fault: fn(usize) -> Fault) {
    witnessed(medium, 5, &[], |address| {
        let whole = Relay::to(address, Fault::None);
        visit(medium, &whole, || false).unwrap();
        in_parallel(0..4, |lane| {
            for byte in (lane * stride..whole.passed_bytes()).step_by(4 * stride) {
                let relay = Relay::to(address, fault(byte));
                let start = std::time::Instant::now();
                // It may fail in any way, and a changed byte may leave both ends waiting.
                let _ = visit(medium, &relay, || {
                    let is_garbled = matches!(fault(byte), Fault::Garble(_));
                    let has_struck = relay.passed_bytes() > if is_garbled { 0 } else { byte };
                    has_struck && (!is_garbled || start.elapsed() > BRIEFLY * 2)
                });
                let _ = relay.towards(true).shutdown(Shutdown::Both);
            }
        });
    });
}

#[test]
fn a_client_may_be_cut_off_after_any_byte() {
    at_each_byte(Medium::Tcp, 1, Fault::Cut);
    at_each_byte(Medium::Tls, 23, Fault::Cut);
}

#[test]
fn a_client_may_fall_silent_after_any_byte() {
    at_each_byte(Medium::Tcp, 1, Fault::Silence);
    at_each_byte(Medium::Tls, 23, Fault::Silence);
}

#[test]
fn a_client_may_garble_any_byte() {
    at_each_byte(Medium::Tcp, 1, Fault::Garble);
    at_each_byte(Medium::Tls, 47, Fault::Garble);
}
