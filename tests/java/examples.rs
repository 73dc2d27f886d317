//! Each program in `examples-java/` does what it says, and the manual quotes them truly.

use rustix::process::Signal;

use crate::support::{CProgram, Process, assert_excerpts, java};

fn spawn(args: &[&str]) -> Process {
    Process::spawn(java().args(args))
}

#[test]
fn hello_sends_to_c_and_receives_from_it() {
    let hello = CProgram::build("examples-c/hello.c");
    let mut receiver = spawn(&["Hello", "receive", "127.0.0.1:0"]);
    let address = receiver.read_after("listening on ");
    assert_eq!(hello.run(&["send", &address]), "the round has committed\n");
    assert_eq!(receiver.succeed(), "got hello\n");

    let mut receiver = hello.spawn(&["receive", "127.0.0.1:0"]);
    let address = receiver.read_after("listening on ");
    assert_eq!(spawn(&["Hello", "send", &address]).succeed(), "the round has committed\n");
    assert_eq!(receiver.succeed(), "got hello\n");
}

#[test]
fn those_in_the_chat_room_hear_one_order_while_others_come_and_go() {
    const LINES_EACH: usize = 20;
    let mut host = spawn(&["ChatRoom", "host", "127.0.0.1:0", "3"]);
    let address = host.read_after("listening on ");
    let join = |name: &str| spawn(&["ChatRoom", "join", &address, name]);
    let all_hear = |host: &mut Process, members: &mut [Process], line: &str| {
        members.iter_mut().chain([host]).for_each(|peer| assert_eq!(peer.read_line(), line));
    };
    let mut members = Vec::new();
    for name in ["ada", "ben", "cas"] {
        members.push(join(name));
        all_hear(&mut host, &mut members, &format!("{name} has come"));
    }
    // The third member only listens.
    for number in 0..LINES_EACH {
        members[..2].iter_mut().for_each(|member| member.write_line(&number.to_string()));
    }
    let hear = |peer: &mut Process| [(); 2 * LINES_EACH].map(|()| peer.read_line());
    let transcript = hear(&mut host);
    for member in &mut members {
        assert_eq!(hear(member), transcript);
    }
    for name in ["ada", "ben"] {
        let said = transcript.iter().filter(|line| line.starts_with(name)).cloned();
        assert!(said.eq((0..LINES_EACH).map(|n| format!("{name}: {n}"))), "{transcript:?}");
    }

    // The room is full, so this one waits for the seat of one that is killed.
    let mut newcomer = join("dan");
    members.remove(1).signal(Signal::KILL);
    all_hear(&mut host, &mut members, "ben has left");
    // It may have its seat in time to hear that.
    let first = newcomer.read_line();
    assert_eq!(if first == "ben has left" { newcomer.read_line() } else { first }, "dan has come");
    all_hear(&mut host, &mut members, "dan has come");
    members.push(newcomer);
    assert_eq!(members.remove(0).succeed(), "");
    all_hear(&mut host, &mut members, "ada has left");
    members[1].write_line("anyone?");
    all_hear(&mut host, &mut members, "dan: anyone?");
}

#[test]
fn the_manual_quotes_the_examples() {
    let files = [
        "examples-java/Hello.java",
        "examples-java/ChatRoom.java",
        "tests/java/programs/Direct.java",
    ];
    assert_excerpts("docs/java.md", "java", &files);
}
