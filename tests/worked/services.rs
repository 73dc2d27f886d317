//! The key-value server and the work queue, whose clients and workers are killed and frozen.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::process::Command;

use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::{CProgram, PATIENCE, Process, eventually, root};

fn ask(client: &mut Process, request: &str) -> String {
    client.write_line(request);
    client.read_line()
}

#[test]
fn the_store_serves_on_while_clients_are_killed_and_frozen() {
    let store = CProgram::build("examples-c/store_server.c");
    let mut server = store.spawn(&["127.0.0.1:0"]);
    let address = server.read_after("listening on ");
    let client = CProgram::build("examples-c/store_client.c");
    let (mut steady, mut frozen) = (client.spawn(&[&address]), client.spawn(&[&address]));
    assert_eq!(ask(&mut frozen, "SET colour dark blue"), "ok");
    (0..50).for_each(|_| frozen.write_line("GET colour"));
    frozen.signal(Signal::STOP);

    for turn in 0..10 {
        let mut victim = client.spawn(&[&address]);
        assert_eq!(ask(&mut victim, &format!("HOLD lock {turn}")), "ok");
        assert_eq!(ask(&mut steady, "HOLD lock mine"), "taken");
        // It dies with requests under way, whose answers the next in its seat must not get.
        (0..200).for_each(|_| victim.write_line("GET colour"));
        assert_eq!(ask(&mut steady, "GET lock"), turn.to_string());
        victim.signal(Signal::KILL);
        eventually("the lock is free", || ask(&mut steady, "GET lock") == "not found");
    }
    let long = format!("SET key {}", "x".repeat(300));
    let exchanges = [
        ("GET colour", "dark blue"),
        ("DEL colour", "ok"),
        ("DEL colour", "not found"),
        ("", "error: say SET, HOLD, GET, DEL or SHUTDOWN"),
        (&long, "error: the request is too long"),
        ("SHUTDOWN", "ok"),
    ];
    for (request, answer) in exchanges {
        assert_eq!(ask(&mut steady, request), answer, "{request}");
    }
    assert_eq!([steady.succeed(), server.succeed()], ["", ""]);
}

#[test]
fn the_store_serves_plain_clients() {
    let store = CProgram::build("examples-c/store_server.c");
    let mut server = store.spawn(&["raw-tcp://127.0.0.1:0?framing=line"]);
    let address = server.read_after("listening on raw-tcp://").replace("?framing=line", "");
    let connect = || {
        let stream = TcpStream::connect(&address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        BufReader::new(stream)
    };
    let ask = |client: &mut BufReader<TcpStream>, request: &str| {
        client.get_mut().write_all(format!("{request}\r\n").as_bytes()).unwrap();
        client.lines().next().unwrap().unwrap()
    };
    let (mut first, mut second) = (connect(), connect());
    assert_eq!(ask(&mut first, "HOLD lock first"), "ok");
    assert_eq!(ask(&mut second, "GET lock"), "first");
    drop(first);
    eventually("the lock is free", || ask(&mut second, "HOLD lock second") == "ok");
}

#[test]
fn the_work_queue_loses_no_job_to_workers_that_are_killed() {
    const JOBS: u64 = 300;
    let work = CProgram::build("examples-c/work.c");
    let mut queue = work.spawn(&["queue", "127.0.0.1:0", &JOBS.to_string()]);
    let address = queue.read_after("listening on ");
    let worker = |ms: &str| work.spawn(&["worker", &address, ms]);

    // These hold their jobs until they are killed, so the queue cannot finish before that.
    let mut stuck = [(); 3].map(|()| worker("600000"));
    let mut held = stuck.each_mut().map(|it| it.read_after("working on "));
    for turn in 0..12 {
        // This one dies at whatever step it has come to, after a few jobs.
        let mut brisk = worker("25");
        (0..=turn % 3).for_each(|_| drop(brisk.read_after("working on ")));
        brisk.signal(Signal::KILL);
    }
    for (place, victim) in stuck.iter_mut().enumerate() {
        victim.signal(Signal::KILL);
        *victim = worker("600000");
        held[place] = victim.read_after("working on ");
    }
    let last = worker("0");
    drop(stuck);

    let mut results: Vec<_> = queue.succeed().lines().map(str::to_owned).collect();
    results.sort_by_key(|line| line.split(' ').next().unwrap().parse::<u64>().unwrap());
    let expected: Vec<_> = (1..=JOBS).map(|n| format!("{n} squared is {}", n * n)).collect();
    assert_eq!(results, expected);
    let redone = last.succeed();
    for job in held {
        assert!(redone.contains(&format!("working on {job}\n")), "job {job}: {redone}");
    }
}

/// A proof is worth something only if it would have failed.
#[test]
fn the_checker_catches_a_queue_that_forgets_a_job() {
    let forgetful = "
        primitive forgetful(in jobs, out[] to, in[] from, out results) {
            long[] busy = {0, 0};
            while (true) synchronous {
                for (int i = 0; i < 2; i++) {
                    if (busy[i] != partner(to[i]) && fires(to[i])) {
                        put(to[i], get(jobs));
                        busy[i] = partner(to[i]);
                        break;
                    } else if (busy[i] == partner(to[i]) && fires(from[i])) {
                        put(results, get(from[i]));
                        busy[i] = 0;
                        break;
                    }
                }
            }
        }";
    let (dir, source) = (TempDir::new().unwrap(), fs::read_to_string(root().join("pdl/work.pdl")));
    let path = dir.path().join("broken.pdl");
    fs::write(&path, source.unwrap().replace("new dispatcher", "new forgetful") + forgetful)
        .unwrap();
    let mut verify = Command::new(env!("CARGO_BIN_EXE_reowolf"));
    verify.arg("verify").arg(path).args(["--main", "checked(to_workers=2, from_workers=2)"]);
    verify.args(["--open", "to_workers", "--open", "from_workers", "--never", "alarm"]);
    let ended = Process::spawn(&mut verify).finish();
    assert!(ended.stdout.starts_with("deadlock") && ended.stdout.contains("leaves"), "{ended:?}");
}
