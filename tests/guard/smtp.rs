//! `pdl/smtp.pdl`, in front of aiosmtpd.

use std::process::Command;

use crate::rig::{Guard, Rig, documented_options};
use crate::support::{Process, root};

pub const PROTOCOL: &str = "pdl/smtp.pdl";
pub const ENVELOPE: &str = "EHLO a.test\r\nMAIL FROM:<a@a.test>\r\nRCPT TO:<b@b.test>\r\n";

/// The system's Python, which is the one that has Debian's aiosmtpd.
fn python(args: &[&str]) -> Process {
    let python = std::env::var("PYTHON").unwrap_or_else(|_| "/usr/bin/python3".to_owned());
    Process::spawn(Command::new(python).arg(root().join("tests/guard/mail.py")).args(args))
}

fn start() -> (Process, Guard) {
    let mut server = python(&["serve"]);
    // No end of a stream may come only because the guard gave up waiting.
    let options = documented_options(PROTOCOL) + " --drain-timeout-ms 600000";
    let guard = Guard::start(PROTOCOL, &server.read_after("listening on "), &options);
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
    // It takes STARTTLS if it is offered that.
    curl.arg("--ssl");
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
        ("POST / HTTP/1.1\r\nHELO a\r\n".to_owned(), "220 500", "the session is over"),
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

#[test]
fn only_extensions_that_can_be_followed_are_offered() {
    let rig = Rig::with(PROTOCOL, "--framing line --drain-timeout-ms 600000");
    let cases = [
        ("250-a|250-STARTTLS|250-SIZE 9|250-CHUNKING|250 HELP", "250-a|250-SIZE 9|250 HELP"),
        ("250-a|250-pipelining|250-starttls|250 Chunking", "250-a|250 pipelining"),
        ("250-a|250-BINARYMIME|250-ETRN|250-XCLIENT ADDR|250-PRDR|250 REQUIRETLS", "250 a"),
        (
            "250-a|250-AUTH PLAIN|250-AUTH=LOGIN|250-SIZEABLE|250",
            "250-a|250-AUTH PLAIN|250 AUTH=LOGIN",
        ),
        ("250 STARTTLS.test", "250 STARTTLS.test"),
        ("250", "250"),
        ("550-STARTTLS is|550 no offer here", "550-STARTTLS is|550 no offer here"),
        ("250-a|250-DSN|421 closing", "250-a|250-DSN|421 closing"),
    ];
    for (offered, heard) in cases {
        let [offered, heard] = [offered, heard].map(|it| it.replace('|', "\r\n") + "\r\n");
        let (client, server) = rig.connect();
        client.say("EHLO a\r\n");
        server.say("220 a\r\n").hear("EHLO a\r\n").say(offered).end();
        assert_eq!(client.rest(), format!("220 a\r\n{heard}"));
    }
    assert!(rig.guard.stop().is_empty());
}

#[test]
fn any_other_verb_is_answered_in_its_turn_and_the_session_goes_on() {
    let (mut server, guard) = start();
    let unknown = format!("BODY\r\nMAILER x\r\n\r\n\n{}\r\n", "x".repeat(100));
    let all = format!(
        "{unknown}{ENVELOPE}starttls\r\nBDAT 0 LAST\r\nXCLIENT ADDR=a\r\nDATA\r\nFOO\r\n.\r\nQUIT\r\n"
    );
    let wanted = "220 500 500 500 500 500 250 250 250 502 502 502 354 250 221";
    assert_eq!(codes(&guard, &all), wanted);
    assert_eq!(server.read_line(), r"b@b.test b'FOO\r\n'");
    assert!(guard.stop().is_empty());
}

#[test]
fn the_server_hears_nothing_of_such_a_verb_and_each_end_follows_at_once() {
    let rig = Rig::with(PROTOCOL, "--framing line --drain-timeout-ms 600000");
    let (client, server) = rig.connect();
    server.say("220 a\r\n");
    client.say("STARTTLS\r\n").hear("220 a\r\n502 5.5.1 Command not implemented\r\n").end();
    assert_eq!(server.rest(), "");
}
