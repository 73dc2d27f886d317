//! `reowolf run --dial` with a host whose name is not known yet.

use std::io::read_to_string;
use std::net::{TcpListener, UdpSocket};

use rustix::process::Signal;

use crate::program::{Running, reowolf};
use crate::run::run;
use crate::support::{Names, PATIENCE, eventually};

const WAITING: &str = "output: waiting for host `late.test`, which is not known yet";

fn dial(names: &Names, address: &str, more: &[&str]) -> Running {
    let mut command = reowolf();
    command.args(["run", "pdl/hello.pdl", "--dial", &format!("output={address}")]).args(more);
    Running::start(command.envs(names.variables()))
}

/// Has a peer send a line to `address`, by a name that appears only once it has been missed.
fn send_late(address: &str) -> Running {
    let names = Names::new();
    let mut sender = dial(&names, &address.replace("127.0.0.1", "late.test"), &[]).fed("hi\n");
    assert_eq!(sender.note(), WAITING);
    names.set("late.test", "127.0.0.1");
    eventually("the sender ends", || !sender.is_running());
    sender
}

#[test]
fn a_name_that_appears_later_is_dialled_over_every_transport() {
    let mut receiver = run("main", &["--listen", "input=127.0.0.1:0"]);
    send_late(&receiver.address()).succeed();
    assert_eq!(receiver.succeed(), b"hi\n");

    let tcp = TcpListener::bind("127.0.0.1:0").unwrap();
    send_late(&format!("raw-tcp://{}", tcp.local_addr().unwrap())).succeed();
    assert_eq!(read_to_string(tcp.accept().unwrap().0).unwrap(), "hi");

    let (udp, mut buffer) = (UdpSocket::bind("127.0.0.1:0").unwrap(), [0; 8]);
    udp.set_read_timeout(Some(PATIENCE)).unwrap();
    send_late(&format!("raw-udp://{}", udp.local_addr().unwrap())).succeed();
    assert_eq!((udp.recv(&mut buffer).unwrap(), &buffer[..2]), (2, &b"hi"[..]));
}

#[test]
fn a_models_peer_is_awaited_too() {
    let (names, mut command) = (Names::new(), reowolf());
    command.args(["run", "models/rally.rebeca", "--actors", "ann", "--dial", "peer=late.test:1"]);
    let mut model = Running::start(command.envs(names.variables()));
    assert_eq!(model.note(), WAITING.replace("output", "peer"));
}

#[test]
fn the_wait_ends_at_the_timeout_or_a_signal() {
    let (names, briefly) = (Names::new(), ["--connect-timeout-ms", "300"]);
    dial(&names, "late.test:1", &briefly).complain(1, "cannot find host `late.test`");
    let mut waiting = dial(&names, "late.test:1", &[]);
    assert_eq!(waiting.note(), WAITING);
    waiting.signal(Signal::INT);
    waiting.succeed();
    names.silence("late.test");
    dial(&names, "late.test:1", &briefly).complain(1, "the name server has not answered");
}

#[test]
fn a_slip_in_another_argument_is_reported_without_waiting() {
    let names = Names::new();
    dial(&names, "late.test:1", &["--dial", "inptu=127.0.0.1:1"]).complain(2, "`inptu`");
    dial(&names, "late.test:1", &["--dial", "input=nowhere"]).complain(2, "is no address");
    dial(&names, "late.test:0", &[]).complain(2, "the listener's own port number");
}
