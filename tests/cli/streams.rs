//! Standard streams that are non-blocking, and text that begins with a byte-order mark.

use std::io::{BufRead, BufReader, PipeWriter, Read, Write, pipe};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::thread::sleep;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::ioctl_fionbio;

use crate::program::{Running, reowolf};
use crate::run::A_WHILE;
use crate::support::{BRIEFLY, PATIENCE, Process, ReservedPort, with_marks};

fn command(line: &str) -> Command {
    let mut command = reowolf();
    command.args(line.split(' '));
    command
}

#[test]
fn run_waits_for_input_that_is_non_blocking() {
    let (reader, mut writer) = pipe().unwrap();
    ioctl_fionbio(&reader, true).unwrap();
    let mut run = command("run pdl/hello.pdl");
    let mut child = run.stdin(reader).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    // Once it has printed a line it is running, however slowly it started, and its input is empty.
    for (part, line) in [("one\ntw", "one"), ("o\n", "two")] {
        writer.write_all(part.as_bytes()).unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), line);
        sleep(4 * BRIEFLY);
    }
    drop(writer);
    assert!(child.wait().unwrap().success());
}

/// Makes a pipe non-blocking and fills it. Gives the number of bytes that took.
fn fill(mut pipe: &PipeWriter) -> usize {
    ioctl_fionbio(pipe, true).unwrap();
    std::iter::from_fn(|| pipe.write(&[0; 4096]).ok()).sum()
}

#[test]
fn every_command_waits_for_room_in_output_that_is_non_blocking() {
    let lines = [
        "run models/rally.rebeca --rounds 3000",
        "check --format json pdl/hello.pdl",
        "check absent.pdl",
        "graph pdl/hello.pdl",
        "translate models/rally.rebeca",
        "trace absent.jsonl",
        "completions bash",
        "--help",
        "--no-such-option",
    ];
    let start = |line| {
        let ((reader, writer), mut command) = (pipe().unwrap(), command(line));
        let filled = fill(&writer);
        command.stdin(Stdio::null()).stdout(writer.try_clone().unwrap()).stderr(writer);
        (line, command.spawn().unwrap(), reader, filled)
    };
    let started = lines.map(start);
    sleep(A_WHILE);
    for (line, mut child, mut reader, filled) in started {
        let (mut bytes, usual) = (Vec::new(), command(line).output().unwrap());
        reader.read_to_end(&mut bytes).unwrap();
        assert!(bytes.len() > filled, "{line} wrote nothing");
        assert!(bytes[filled..] == [usual.stderr, usual.stdout].concat(), "{line}");
        assert_eq!(child.wait().unwrap(), usual.status, "{line}");
    }
}

#[test]
fn a_mark_before_a_ports_name_is_skipped_and_one_in_a_message_is_kept() {
    let trade = Running::start(&mut command("run pdl/trade.pdl --main party"));
    let said = trade.fed("\u{FEFF}give: apples\nwant: pears\nprevious: pears\n").succeed();
    assert_eq!(said, b"got: pears\nnext: apples\n");
    let said = Running::start(&mut command("run pdl/hello.pdl")).fed("\u{FEFF}one\n").succeed();
    assert_eq!(said, "\u{FEFF}one\n".as_bytes());
}

#[test]
fn a_trace_is_read_with_any_mark() {
    let dir = tempfile::tempdir().unwrap();
    let (file, option) = (dir.path().join("ann.jsonl"), "trace_payloads=true");
    let mut run = command(&format!("run pdl/hello.pdl --option {option} --option"));
    Running::start(run.arg(format!("trace={}", file.display()))).fed("grüß 🐺\n").succeed();
    let page = || Process::spawn(command("trace").arg(&file)).succeed();
    let (text, plain) = (std::fs::read_to_string(&file).unwrap(), page());
    assert!(plain.contains("grüß 🐺"));
    for marked in with_marks(&text) {
        std::fs::write(&file, marked).unwrap();
        assert!(page() == plain);
    }
}

#[test]
fn the_guard_loses_neither_its_address_nor_its_log_to_a_full_pipe() {
    let (nobody, (reader, writer)) = (ReservedPort::new(), pipe().unwrap());
    let mut guard = command("guard pdl/redis-read-only.pdl --framing line --listen 127.0.0.1:0");
    guard.args(["--upstream", &nobody.address()]);
    guard.stdout(writer.try_clone().unwrap()).stderr(writer.try_clone().unwrap());
    let (mut reader, mut filled) = (BufReader::new(reader), fill(&writer));
    let mut child = guard.spawn().unwrap();
    let mut next_line = |filled: usize| {
        sleep(A_WHILE / 2);
        reader.read_exact(&mut vec![0; filled]).unwrap();
        let patience = Timespec::try_from(PATIENCE).unwrap();
        let has_come = !reader.buffer().is_empty()
            || poll(&mut [PollFd::new(reader.get_ref(), PollFlags::IN)], Some(&patience)) == Ok(1);
        has_come.then(|| reader.by_ref().lines().next()?.ok()).flatten()
    };
    let logged = next_line(filled).and_then(|line| {
        filled = fill(&writer);
        let _client = TcpStream::connect(line.strip_prefix("listening on ")?).ok()?;
        next_line(filled)
    });
    child.kill().and(child.wait()).unwrap();
    assert!(logged.as_ref().is_some_and(|line| line.contains("upstream_failed")), "{logged:?}");
}
