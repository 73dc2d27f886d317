//! `pdl/smtp.pdl`, in front of aiosmtpd.

use std::process::Command;

use crate::rig::{Guard, Rig};
use crate::support::{Process, root};

const PROTOCOL: &str = "pdl/smtp.pdl";
const ENVELOPE: &str = "EHLO a.test\r\nMAIL FROM:<a@a.test>\r\nRCPT TO:<b@b.test>\r\n";

/// The system's Python, which is the one that has Debian's aiosmtpd.
fn python(args: &[&str]) -> Process {
    let python = std::env::var("PYTHON").unwrap_or_else(|_| "/usr/bin/python3".to_owned());
    Process::spawn(Command::new(python).arg(root().join("tests/guard/mail.py")).args(args))
}

fn start() -> (Process, Guard) {
    let mut server = python(&["serve"]);
    let guard = Guard::start(PROTOCOL, &server.read_after("listening on "), "--framing line");
    (server, guard)
}

/// The code of each reply to a client that says all of `text` at once.
fn codes(guard: &Guard, text: &str) -> String {
    let replies = guard.dial().say(text).rest();
    let last_lines = replies.lines().filter(|line| line.as_bytes()[3] != b'-');
    last_lines.map(|line| &line[..3]).collect::<Vec<_>>().join(" ")
}

#[test]
fn smtplib_and_curl_deliver_mail() {
    let (mut server, guard) = start();
    python(&["send", guard.port()]).succeed();
    assert_eq!(server.read_line(), r"b@b.test b'.\r\nQUIT\r\n..\r\n'");
    assert_eq!(server.read_line(), r"c@b.test b'second\r\n'");

    let mut curl = Command::new("curl");
    curl.args(["-sS", "--noproxy", "*", "-T", "-", &format!("smtp://{}/a.test", guard.address)]);
    let mut curl =
        Process::spawn(curl.args(["--mail-from", "a@a.test", "--mail-rcpt", "d@b.test"]));
    curl.write_line("a bare line feed");
    curl.succeed();
    assert_eq!(server.read_line(), r"d@b.test b'a bare line feed\n\r\n'");
    assert!(guard.stop().is_empty());
}

#[test]
fn a_client_may_pipeline_past_a_refusal() {
    let (mut server, guard) = start();
    let refused =
        "helo a.test\r\nmail FROM:<a@a.test>\r\nRCPT TO:<nobody@b.test>\r\nDATA\r\nRSET\r\n";
    let all = format!("{refused}{ENVELOPE}DATA\r\nRSET\r\n.\r\nQUIT\r\n");
    assert_eq!(codes(&guard, &all), "220 250 250 550 503 250 250 250 250 354 250 221");
    assert_eq!(server.read_line(), r"b@b.test b'RSET\r\n'");
    assert!(guard.stop().is_empty());
}

#[test]
fn a_command_out_of_order_never_reaches_the_server() {
    let (_server, guard) = start();
    let cases = [
        ("MAIL FROM:<a@a.test>\r\n".to_owned(), "220", "HELO or EHLO must come first"),
        ("HELO a\r\nRCPT TO:<b@b.test>\r\n".to_owned(), "220 250", "RCPT needs MAIL"),
        ("HELO a\r\nMAIL FROM:<>\r\nDATA\r\n".to_owned(), "220 250 250", "DATA needs RCPT"),
        ("HELO a\r\nSTARTTLS\r\n".to_owned(), "220 250", "not known"),
        ("NOOP\rDATA\r\n".to_owned(), "220", "no other line end"),
        (format!("{ENVELOPE}MAIL FROM:<>\r\n"), "220 250 250 250", "already open"),
        (format!("{ENVELOPE}RSET\r\nDATA\r\n"), "220 250 250 250 250", "DATA needs RCPT"),
        (format!("{ENVELOPE}DATA\r\n.\r\nDATA\r\n"), "220 250 250 250 354 250", "DATA needs RCPT"),
        (format!("{ENVELOPE}DATA\r\ntext\n.\r\n"), "220 250 250 250 354", "CR LF . CR LF"),
        (format!("{ENVELOPE}DATA\r\ntext\r\n.\n"), "220 250 250 250 354", "CR LF . CR LF"),
    ];
    for (text, replies, _) in &cases {
        assert_eq!(codes(&guard, text), *replies, "{text}");
    }
    let reasons = guard.logged("reason");
    assert_eq!(reasons.len(), cases.len());
    for (reason, (.., words)) in reasons.iter().zip(cases) {
        assert!(reason.contains(words), "{reason}");
    }
}

#[test]
fn the_server_may_give_up_at_any_time_and_say_nothing_else_unasked() {
    let rig = Rig::with(PROTOCOL, "--framing line");
    for (unasked, heard) in [("421 closing\r\n", "421 closing\r\n"), ("250 what\r\n", "")] {
        let (client, server) = rig.connect();
        server.say(format!("220-two\r\n220 lines\r\n{unasked}")).end();
        assert_eq!(client.rest(), format!("220-two\r\n220 lines\r\n{heard}"));
    }
    assert_eq!(rig.guard.logged("direction"), ["from_server"]);
}
