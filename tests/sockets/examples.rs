//! The echo server works at each step of its move, and the manual quotes it truly.

use std::fs::read_to_string;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use crate::support::*;

fn start(name: &str, args: &[&str]) -> (Process, String) {
    let mut server = CProgram::build(format!("examples-c/{name}.c")).spawn(args);
    let address = server.read_after("listening on ");
    (server, address)
}

/// What a plain client gets back for `text`.
fn echo(address: &str, text: &str) -> String {
    let mut client = TcpStream::connect(address).unwrap();
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    client.write_all(text.as_bytes()).unwrap();
    client.shutdown(Shutdown::Write).unwrap();
    let mut reply = String::new();
    client.read_to_string(&mut reply).unwrap();
    reply
}

#[test]
fn the_echo_server_ports_by_renaming_its_calls() {
    let source = |name| read_to_string(root().join(format!("examples-c/{name}.c"))).unwrap();
    let named_back = source("echo_renamed").replace("rw_", "").replace("reowolf_", "sys/");
    assert_eq!(named_back, source("echo_posix"));
    for name in ["echo_posix", "echo_renamed", "echo_checked"] {
        let (_server, address) = start(name, &["0"]);
        for text in ["one\ntwo\nno line end", "a second client\n"] {
            assert_eq!(echo(&address, text), text, "{name}");
        }
    }
}

#[test]
fn the_checked_server_drops_a_client_that_breaks_the_protocol_and_goes_on() {
    let (mut server, address) = start("echo_checked", &["0"]);
    assert_eq!(echo(&address, &format!("short\n{}\nlater\n", "x".repeat(80))), "short\n");
    let complaint = server.read_after("the peer broke the protocol: ");
    assert!(complaint.contains(":8") && complaint.contains("the line is too long"), "{complaint}");
    assert_eq!(echo(&address, "next\n"), "next\n");
}

#[test]
fn the_connector_serves_a_plain_client() {
    let (server, address) = start("echo_connector", &["raw-tcp://127.0.0.1:0?framing=line"]);
    let address = address.trim_start_matches("raw-tcp://").trim_end_matches("?framing=line");
    assert_eq!(echo(address, "one\ntwo\n"), "one\ntwo\n");
    server.succeed();
}

#[test]
fn the_connector_serves_another_connector() {
    let (server, address) = start("echo_connector", &["127.0.0.1:0"]);
    let pdl = "import std.reo; composite main(in a, out b, in c, out d) {
        new sync(a, b); new sync(c, d); }";
    let mut client = peer(pdl, "main", &["a", "d"]);
    client.bind_active("b", &address).unwrap();
    client.bind_active("c", &address).unwrap();
    client.connect(PATIENCE).unwrap();
    client.put("a", "hello").unwrap();
    client.sync(PATIENCE).unwrap();
    client.get("d").unwrap();
    client.sync(PATIENCE).unwrap();
    assert_eq!(client.gotten("d").unwrap(), b"hello");
    drop(client);
    server.succeed();
}

#[test]
fn the_manual_quotes_the_examples() {
    let files = ["renamed", "checked", "connector"].map(|name| format!("examples-c/echo_{name}.c"));
    assert_excerpts("docs/porting.md", "c", &files.each_ref().map(String::as_str));
    assert_excerpts("docs/porting.md", "pdl", &["pdl/echo.pdl", "pdl/patterns.pdl"]);
}
