//! What a server holds as its clients come and go, and what it does when it can hold no more.

use std::net::TcpStream;
use std::time::Duration;

use reowolf::Options;
use rustix::process::{Pid, Resource, Rlimit, prlimit};

use crate::in_parallel;
use crate::support::*;

fn heap_bytes(server: &mut Process) -> usize {
    server.write_line("");
    server.read_line().parse().unwrap()
}

/// Requires that so many joins leave a server with the descriptors, threads and heap that it had.
pub fn assert_flat(medium: Medium, joins: usize) {
    let mut program = c_service();
    // Freed memory in the allocator's per-thread caches would count as used.
    program.env("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0:glibc.malloc.mxfast=0");
    let (mut server, address) = medium.serve(program, 4, &[]);
    heap_bytes(&mut server);
    let at_rest = ["fd", "task"].map(|folder| server.count(folder));
    let mut heap_after = |joins: usize| {
        in_parallel(["", "?open"], |parameters| {
            for _ in 0..joins / 2 {
                call(&mut medium.client(&format!("{address}{parameters}")), b"once");
            }
        });
        eventually("all is closed", || ["fd", "task"].map(|it| server.count(it)) == at_rest);
        heap_bytes(&mut server)
    };
    let (before, after) = (heap_after(100), heap_after(joins));
    println!("{medium}: {before} bytes of heap, and {after} after {joins} more joins");
    assert!(after < before + (8 << 10), "the heap has grown");
    server.succeed();
}

#[test]
fn descriptors_threads_and_memory_are_flat_over_many_joins() {
    Medium::ALL.into_iter().for_each(|medium| assert_flat(medium, 400));
}

#[test]
fn a_server_of_ten_thousand_seats_has_one_helper_however_many_clients_sit_idle() {
    for medium in Medium::ALL {
        let (mut server, address) = medium.serve(c_service(), 10_000, &[ENDLESS_PATIENCE]);
        heap_bytes(&mut server);
        let mut idle: Vec<_> = (0..30).map(|_| Witness::new(medium, &address)).collect();
        // Beside the helper, the program has two threads of its own.
        assert_eq!(server.count("task"), 3);
        // More speak, one after another, than are polled at once over shared memory.
        (0..60).for_each(|turn| idle[turn % 30].make_calls(2));
        server.succeed();
    }
}

/// The hundredths of a second for which a process has run.
fn activity(process: &Process) -> u64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let fields = stat.rsplit_once(')').unwrap().1.split_whitespace();
    fields.skip(11).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
}

fn limit_descriptors(process: &Process, count: usize) {
    let maximum = rustix::process::getrlimit(Resource::Nofile).maximum;
    let limit = Rlimit { current: Some(count as u64), maximum };
    prlimit(Pid::from_raw(process.id() as i32), Resource::Nofile, limit).unwrap();
}

#[test]
fn a_server_that_is_out_of_descriptors_neither_fails_nor_spins() {
    in_parallel(Medium::ALL, |medium| {
        let (server, address) = medium.serve(c_service(), 8, &[]);
        let mut witness = Witness::new(medium, &address);
        // With one descriptor, shared memory can accept but cannot be given the pages.
        for spare in [0, 1] {
            let held = server.count("fd");
            limit_descriptors(&server, if spare == 0 { 3 } else { held + 1 });
            let mut late = [(); 3].map(|()| medium.client(&format!("{address}?open")));
            let before = activity(&server);
            std::thread::sleep(Duration::from_secs(2));
            assert!(activity(&server) - before < 25, "over {medium}, the server spins");
            witness.make_calls(10);
            limit_descriptors(&server, 100);
            late.iter_mut().for_each(|client| call(client, b"at last"));
            drop(late);
            eventually("they have gone", || server.count("fd") == held);
        }
        server.succeed();
    });
}

#[test]
fn a_server_that_is_destroyed_frees_its_address_and_waits_for_no_idle_connection() {
    let (mut server, address) = Medium::Tcp.server(Options::new().peer_timeout(PATIENCE * 2), 2);
    let (_idle, frozen) =
        (TcpStream::connect(&address), Medium::Tcp.play(c_service(), &["pester", &address, "8"]));
    next_event(&mut server);
    frozen.freeze();
    let destroying = std::thread::spawn(move || drop(server));
    eventually("it is destroyed", || destroying.is_finished());
    peer(FORWARD, "main", &[]).bind_passive(0, address).unwrap();
}
