//! The usual Redis clients, with their defaults, through `pdl/redis-read-only.pdl`.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::PathBuf;
use std::process::Command;

use crate::redis::{PROTOCOL, Redis, request};
use crate::redis_commands::assert_follows_flags;
use crate::rig::{Rig, documented_options};
use crate::support::{Process, root};

/// Each client's name, and what it sends.
fn openings() -> Vec<(&'static str, String)> {
    let paragraphs = include_str!("clients/openings.txt").split("\n\n");
    let opening = |paragraph: &'static str| {
        let (name, commands) = paragraph.split_once('\n').unwrap();
        (name, commands.lines().map(|line| request(&Vec::from_iter(line.split(' ')))).collect())
    };
    paragraphs.filter(|paragraph| !paragraph.starts_with('#')).map(opening).collect()
}

#[test]
fn what_each_client_opens_with_passes() {
    let redis = Redis::start();
    let guard = redis.guard(&documented_options(PROTOCOL));
    assert_eq!(openings().len(), 6);
    for (name, opening) in openings() {
        let replies = guard.dial().say(opening).end().rest();
        assert!(replies.contains("$5\r\ngreen\r\n"), "{name}: {replies}");
    }
    assert!(guard.stop().is_empty());
}

fn script(interpreter: &str, name: &str) -> Command {
    let installed = std::env::var_os("REDIS_CLIENTS").expect("run make test-guard-clients");
    let installed = PathBuf::from(installed);
    let mut command = Command::new(interpreter);
    command.arg(root().join("tests/guard/clients").join(name));
    command.env("PYTHONPATH", installed.join("python"));
    command.env("NODE_PATH", installed.join("node_modules"));
    command
}

/// Copies a stream to its end, and gives what it held.
fn tap(mut from: &TcpStream, mut to: &TcpStream) -> String {
    let (mut all, mut buffer) = (Vec::new(), [0; 4096]);
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        all.extend_from_slice(&buffer[..count]);
        to.write_all(&buffer[..count]).unwrap();
    }
    let _ = to.shutdown(Shutdown::Write);
    String::from_utf8(all).unwrap()
}

#[test]
#[ignore = "needs the clients: make test-guard-clients"]
fn real_clients_read_and_open_as_recorded() {
    let redis = Redis::start();
    let rig = Rig::with(PROTOCOL, &documented_options(PROTOCOL));
    for (name, opening) in &openings()[..3] {
        let mut command = match *name {
            "redis-py" => script("python3", "read.py"),
            _ => script("node", "read.js"),
        };
        command.args((*name != "redis-py").then_some(name)).arg(rig.guard.port());
        let client = Process::spawn(&mut command);
        let (guard, server) = (rig.accept().0, TcpStream::connect(redis.address()).unwrap());
        let sent = std::thread::scope(|scope| {
            scope.spawn(|| tap(&server, &guard));
            tap(&guard, &server)
        });
        assert_eq!(client.succeed(), "green\n", "{name}");
        assert_eq!(sent.to_uppercase(), opening.to_uppercase(), "{name}");
    }
    assert!(rig.guard.stop().is_empty());
}

#[test]
#[ignore = "needs the clients: make test-guard-clients"]
fn the_list_follows_the_flags_of_the_newest_server_and_its_modules() {
    let table = Process::spawn(&mut script("node", "flags.js")).succeed();
    let commands = table.lines().map(|line| line.split_once('\t').unwrap());
    assert_follows_flags(
        commands.map(|(name, flags)| (name.to_owned(), flags.to_owned())).collect(),
    );
}
