//! Every round that each standard component allows: whatever is not listed is forbidden.

use reowolf::internals::vm::{FaultKind, Stop};

use crate::support::{Script, Subject, assert_error, compile, result_of};

fn subject(main: &str) -> Subject {
    Subject::new("import std.reo; import std.flow;", main)
}

#[test]
fn channels() {
    subject("sync").allows(&["a"], &["input=a output=a"]);
    subject("syncdrain").allows(&["a", "b"], &["first=a second=b"]);
    subject("syncspout").allows(&[], &["first= second="]);
    subject("asyncdrain").allows(&["a", "b"], &["first=a", "second=b"]);
    subject("asyncspout").allows(&[], &["first=", "second="]);
}

#[test]
fn nodes() {
    subject("merger(inputs=3)").allows(
        &["a", "b", "c"],
        &["inputs[0]=a output=a", "inputs[1]=b output=b", "inputs[2]=c output=c"],
    );
    subject("router(outputs=2)").allows(&["a"], &["input=a outputs[0]=a", "input=a outputs[1]=a"]);
    subject("replicator(outputs=2)").allows(&["a"], &["input=a outputs[0]=a outputs[1]=a"]);
    subject("consensus(inputs=2)")
        .allows(&["a", "a"], &["inputs[0]=a inputs[1]=a output=a"])
        .allows(&["a", "b"], &[]);
    subject("reonode(inputs=2, outputs=2)").allows(
        &["a", "b"],
        &["inputs[0]=a outputs[0]=a outputs[1]=a", "inputs[1]=b outputs[0]=b outputs[1]=b"],
    );
}

#[test]
fn nodes_with_an_empty_array_stay_silent() {
    for main in [
        "merger(inputs=0)",
        "consensus(inputs=0)",
        "alternator(inputs=0)",
        "router(outputs=0)",
        "roundrobin(outputs=0)",
        "sequencer(outputs=0)",
        "barrier(inputs=0, outputs=0)",
    ] {
        subject(main).allows(&["a"], &[]);
    }
    subject("replicator(outputs=0)").allows(&["a"], &["input=a"]);
}

#[test]
fn alternator() {
    let (offers, all) = (["a", "b", "c"], "inputs[0]=a inputs[1]=b inputs[2]=c output=a");
    let mut subject = subject("alternator(inputs=3)");
    subject
        .allows(&offers, &[all])
        .step(all)
        .allows(&offers, &["output=b"])
        .step("")
        .step("output=b");
    subject.allows(&offers, &["output=c"]).step("output=c").allows(&offers, &[all]);
}

#[test]
fn roundrobin_moves_its_turn_only_when_it_fires() {
    let (first, second) = ("input=a outputs[0]=a", "input=a outputs[1]=a");
    let mut subject = subject("roundrobin(outputs=2)");
    subject.step("").allows(&["a"], &[first]).step(first).step("").allows(&["a"], &[second]);
    subject.step(second).allows(&["a"], &[first]);
}

#[test]
fn one_place_buffers() {
    for main in ["fifo", "xfifo(held=null)", "nfifo(places=1)"] {
        let mut subject = subject(main);
        subject.allows(&["a"], &["input=a"]).step("input=").allows(&["b"], &["output="]);
        subject.step("output=").allows(&["c"], &["input=c"]);
    }
    subject("xfifo(held=\"t\")")
        .allows(&["a"], &["output=t"])
        .step("output=t")
        .allows(&["a"], &["input=a"]);
}

#[test]
fn nfifo_takes_and_gives_at_once_unless_full() {
    let mut queue = subject("nfifo(places=2)");
    queue.allows(&["a"], &["input=a"]).step("input=a");
    queue.allows(&["b"], &["input=b", "output=a", "input=b output=a"]).step("input=b");
    queue.allows(&["c"], &["output=a"]).step("output=a").step("input=c output=b").step("output=c");
    queue.allows(&["d"], &["input=d"]);
    subject("nfifo(places=0)").allows(&["a"], &[]);
    let stop =
        Subject::unstarted("import std.reo;", "nfifo(places=-1)").run(&mut Script::default());
    assert!(matches!(stop, Stop::Fault(fault) if fault.to_string().contains("negative")));
}

#[test]
fn queues_agree_with_a_deque_as_they_grow_and_wrap() {
    for (main, places) in
        [("ufifo", usize::MAX), ("nfifo(places=37)", 37), ("nfifo(places=2000000000)", usize::MAX)]
    {
        let (mut queue, mut model) = (subject(main), std::collections::VecDeque::new());
        let empty = queue.saved();
        for round in 0..600 {
            let input = format!("input={round}");
            let output = model.front().map(|head| format!("output={head}"));
            let mut allowed = Vec::from_iter(output.clone());
            if model.len() < places {
                allowed.push(input.clone());
                allowed.extend(output.map(|output| format!("{input} {output}")));
            }
            queue.allows(
                &[&round.to_string()],
                &allowed.iter().map(|round| &**round).collect::<Vec<_>>(),
            );
            let chosen = &allowed[[0, 1, 2, 1, 1][round % 5] % allowed.len()];
            queue.step(chosen);
            model.pop_front_if(|_| chosen.contains("output"));
            model.extend(chosen.contains("input").then_some(round));
        }
        assert!(model.len() > 30 && queue.saved() != empty);
    }
}

#[test]
fn an_emptied_queue_is_the_state_it_started_in() {
    let mut queue = subject("nfifo(places=3)");
    let empty = queue.saved();
    queue.step("input=a").step("input=b output=a").step("output=b");
    assert_eq!(queue.saved(), empty);
}

#[test]
fn a_round_takes_as_many_steps_however_long_the_queue_is() {
    let steps = |length: usize| {
        let mut queue = subject("ufifo");
        (0..length).for_each(|_| _ = queue.step("input=a"));
        queue.steps = 0;
        queue.step("input=a output=a").steps
    };
    assert_eq!(steps(3), steps(5000));
}

#[test]
fn flow() {
    subject("lossy").allows(&["a"], &["input=a", "input=a output=a"]);
    let mut cell = subject("latest");
    cell.allows(&["a"], &["write=a"]).step("write=a").step("read=a");
    cell.allows(&["b"], &["write=b", "read=a", "write=b read=a"]).step("write=b").step("read=b");
    let mut turns = subject("sequencer(outputs=2)");
    turns
        .allows(&[], &["outputs[0]="])
        .step("outputs[0]=")
        .allows(&[], &["outputs[1]="])
        .step("outputs[1]=")
        .allows(&[], &["outputs[0]="]);
    subject("barrier(inputs=2, outputs=2)")
        .allows(&["a", "b"], &["inputs[0]=a inputs[1]=b outputs[0]=a outputs[1]=b"]);
}

#[test]
fn filters() {
    let mut prefix = subject("prefixfilter(prefix=\"ab\")");
    prefix.allows(&["ab"], &["input=ab output=ab"]).allows(&["abc"], &["input=abc output=abc"]);
    prefix.allows(&["a"], &["input=a"]).allows(&["bab"], &["input=bab"]);
    let mut length = subject("lengthfilter(shortest=1, longest=2)");
    length.allows(&["a"], &["input=a output=a"]).allows(&["ab"], &["input=ab output=ab"]);
    length.allows(&[""], &["input="]).allows(&["abc"], &["input=abc"]);
}

#[test]
fn buf_is_in_network_byte_order() {
    let run = |statements| result_of("import std.buf;", statements).map_err(|fault| fault.kind);
    let written = "msg result = create(15); writeByte(result, 0, 1); writeShort(result, 1, 0x0203); writeInt(result, 3, -2); writeLong(result, 7, 0x4142434445464748);";
    assert_eq!(run(written).unwrap(), r#""\x01\x02\x03\xff\xff\xff\xfeABCDEFGH""#);
    let read = r#"msg m = "\xff\x01\x02\x03\x04\x05\x06\x07"; long[] result = {readByte(m, 0), readShort(m, 0), readInt(m, 1), readLong(m, 0)};"#;
    assert_eq!(run(read).unwrap(), "{-1, -255, 16909060, -71773907085621753}");
    assert_eq!(run("msg m = create(2); int result = writeShort(m, 0, 70000);").unwrap(), "4464");
    assert_eq!(run("msg result = \"ab\"; msg m = result; writeByte(m, 0, 0);").unwrap(), "\"ab\"");
    assert_eq!(run("msg[] result = {\"ab\"}; writeByte(result[0], 1, 'x');").unwrap(), "{\"ax\"}");
    assert_eq!(
        run("msg m = create(70000); writeInt(m, 69996, 5); int result = m[69999];").unwrap(),
        "5"
    );
    assert_eq!(
        run("msg m = \"a\"; msg result = m @ {writeByte(m, 0, 'b')} @ m;").unwrap(),
        "\"abb\""
    );
    assert_eq!(run("msg m = create(4); writeInt(m, 1, 0);"), Err(FaultKind::IndexOutOfRange));
    assert_eq!(run("readByte(\"a\", -1);"), Err(FaultKind::IndexOutOfRange));
    assert_eq!(run("readByte(null, 0);"), Err(FaultKind::Null));
}

#[test]
fn buf_does_what_its_source_says() {
    let source = include_str!("../../pdl/std/buf.pdl");
    let reads = r#"msg m = "\x80\xff\x02\x83\x84\x05\xf6\x87\x08";
        long[] result = {readByte(m, 1), readShort(m, 0), readInt(m, 1), readLong(m, 0), readLong(m, 1)};"#;
    assert_eq!(result_of(source, reads).unwrap(), result_of("import std.buf;", reads).unwrap());
}

#[test]
fn helpers_of_the_standard_modules_do_not_leak() {
    assert!(compile("import std.reo; int grown() { return 0; }").is_ok());
    assert_error(
        compile("import std.reo; msg[] f() { return grown({}, 0, 0); }"),
        "there is no function `grown`",
    );
}
