//! `reowolf_socket.h`, through real C programs. Those in `programs/` make their own assertions.

mod examples;
mod kernel;
#[path = "../support/mod.rs"]
mod support;

use std::io::Read;
use std::net::TcpListener;

use support::{CProgram, c_compiler};

fn program(name: &str) -> CProgram {
    CProgram::build(format!("tests/sockets/programs/{name}.c"))
}

#[test]
fn a_connector_is_a_descriptor() {
    assert_eq!(program("descriptor").run(&[]), "");
}

#[test]
fn the_header_suits_cpp() {
    let mut compiler = c_compiler("CXX", "c++");
    compiler.args(["-std=c++11", "-x", "c++"]);
    CProgram::build_with(&mut compiler, "tests/sockets/programs/signatures.c").run(&[]);
}

#[test]
fn the_calls_have_the_signatures_of_posix() {
    program("signatures").run(&[]);
}

/// The system's own calls pass the same checks, so these do describe POSIX.
#[test]
fn sockets_behave_as_the_system_s_do_with_and_without_a_protocol() {
    let source = "tests/sockets/programs/posix.c";
    CProgram::build_with(c_compiler("CC", "cc").args(["-std=c99", "-DSYSTEM"]), source).run(&[]);
    let posix = CProgram::build(source);
    posix.run(&[]);
    posix.run(&["protocol"]);
}

#[test]
fn a_protocol_holds_both_sides_to_its_rules() {
    assert_eq!(program("protocol").run(&[]), "");
}

#[test]
fn a_protocol_guards_every_copy_of_a_handle_from_the_connect_on() {
    assert_eq!(program("copies").run(&[]), "");
}

#[test]
fn options_and_addresses_are_those_of_the_connection() {
    assert_eq!(program("options").run(&[]), "");
}

#[test]
fn calls_may_be_cancelled_and_made_by_signal_and_exit_handlers() {
    assert_eq!(program("host").run(&[]), "");
}

#[test]
fn only_a_whole_stream_ends_in_good_order() {
    assert_eq!(program("endings").run(&[]), "");
}

#[test]
fn an_exit_that_gives_up_on_a_reader_resets_it() {
    program("endings").run(&["an_exit_that_gives_up_is_a_reset"]);
}

#[test]
#[ignore = "make test-sockets"]
fn a_reader_may_pause_for_long_after_the_sender_has_closed() {
    program("endings").run(&["a_long_pause_loses_nothing"]);
}

#[test]
fn what_was_sent_arrives_though_the_sender_exits_at_once() {
    let sender = program("last_word");
    for ending in ["close", "exit"] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let sender = sender.spawn(&[&listener.local_addr().unwrap().port().to_string(), ending]);
        let mut received = String::new();
        listener.accept().unwrap().0.read_to_string(&mut received).unwrap();
        assert!(received == "a last word\n".repeat(2000), "{} bytes came", received.len());
        sender.succeed();
    }
}
