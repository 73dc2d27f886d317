//! Each program in `examples-java/` does what it says, and the manual quotes them truly.

use crate::support::{CProgram, Process, assert_excerpts, java};

fn spawn(args: &[&str]) -> Process {
    Process::spawn(java().args(args))
}

#[test]
fn hello_sends_to_c_and_receives_from_it() {
    let hello = CProgram::build("examples-c/hello.c");
    let mut receiver = spawn(&["Hello", "receive", "127.0.0.1:0"]);
    let address = receiver.read_after("listening on ");
    assert_eq!(hello.run(&["send", &address]), "the receiver has it\n");
    assert_eq!(receiver.succeed(), "got hello\n");

    let mut receiver = hello.spawn(&["receive", "127.0.0.1:0"]);
    let address = receiver.read_after("listening on ");
    assert_eq!(spawn(&["Hello", "send", &address]).succeed(), "the receiver has it\n");
    assert_eq!(receiver.succeed(), "got hello\n");
}

#[test]
fn everyone_in_the_chat_room_hears_every_line_once_and_in_one_order() {
    const LINES_EACH: usize = 20;
    let names = ["ada", "ben", "cas"];
    let mut host = spawn(&["ChatRoom", "host", "127.0.0.1:0", "3"]);
    let address = host.read_after("listening on ");
    let mut members = names.map(|name| spawn(&["ChatRoom", "join", &address, name]));
    // The third member only listens.
    for number in 0..LINES_EACH {
        members[..2].iter_mut().for_each(|member| member.write_line(&number.to_string()));
    }

    let hear = |peer: &mut Process| [(); 2 * LINES_EACH].map(|()| peer.read_line());
    let transcript = hear(&mut host);
    for member in &mut members {
        assert_eq!(hear(member), transcript);
    }
    for name in &names[..2] {
        let said = transcript.iter().filter(|line| line.starts_with(name)).cloned();
        assert!(said.eq((0..LINES_EACH).map(|n| format!("{name}: {n}"))), "{transcript:?}");
    }
    for peer in members.into_iter().chain([host]) {
        assert_eq!(peer.succeed(), "the room has closed\n");
    }
}

#[test]
fn the_manual_quotes_the_examples() {
    let files = ["examples-java/Hello.java", "examples-java/ChatRoom.java"];
    assert_excerpts("docs/java.md", "java", &files);
}
