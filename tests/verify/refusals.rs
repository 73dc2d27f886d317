//! What `verify` says when only its own choice of messages keeps a protocol from moving.

use crate::command::verify;

const PARTS: &str = "import std.reo; import std.buf; import std.peer;
primitive check(in a, out b) {
    while (true) synchronous if (fires(a)) {
        msg m = get(a);
        assert m.length == 4;
        put(b, m);
    }
}
primitive double(in a, out b) {
    while (true) synchronous if (fires(a)) put(b, get(a) @ get(a));
}
boolean is_amount(msg m) { return m.length == 4 && readInt(m, 0) > 0; }
";

/// The report of a finding, for a `main` that may use [`PARTS`].
#[track_caller]
fn finding(main: &str, options: &[&str]) -> String {
    verify(&format!("{PARTS}{main}"), options, 1).stdout
}

/// The source lines that a report blames.
fn blamed(report: &str) -> Vec<&str> {
    let quotes = report.lines().filter(|line| line.starts_with("    /"));
    quotes.filter_map(|line| Some(line.split_once(": ")?.1)).collect()
}

#[test]
fn the_assertion_is_named_however_the_message_gets_to_it() {
    for (body, what) in [
        ("new check(a, b);", "Every message"),
        ("channel x -> y; new sync(a, x); new check(y, b);", "Every message"),
        ("channel x -> y; new double(a, x); new check(y, b);", "Every message"),
        ("channel x -> y; new check(a, x); new fifo(y, b);", "Every message"),
        ("channel x -> y; new fifo(a, x); new check(y, b);", "A message that the environment"),
    ] {
        let main = format!("composite main(in a, out b) {{ {body} }}");
        let report = finding(&main, &[]);
        assert!(report.starts_with("deadlock: ") && report.contains(what), "{body}\n{report}");
        assert!(report.contains("with --message") && report.contains(".pdl:5:"), "{report}");
        assert_eq!(blamed(&report), ["assert m.length == 4;"], "{body}\n{report}");
        let accepted = if body.contains("double") { "ab" } else { "abcd" };
        verify(&format!("{PARTS}{main}"), &["--message", accepted], 0);
    }
}

#[test]
fn only_what_depends_on_the_message_is_blamed() {
    let main = "primitive main(in a, in b, out c) {
        int rounds = 0;
        while (true) synchronous {
            assert !(fires(a) && fires(b));
            if (fires(b)) {
                get(b);
                assert rounds > 5;
            }
            if (fires(a)) {
                assert get(a).length > 0;
                assert rounds < 2 || is_amount(get(a));
                put(c, get(a));
                if (rounds < 2) rounds++;
            }
        }
    }";
    let report = finding(main, &[]);
    assert!(report.contains("has 2 rounds"), "{report}");
    assert_eq!(blamed(&report), ["assert rounds < 2 || is_amount(get(a));"], "{report}");
}

#[test]
fn a_refusal_need_not_be_an_assertion_nor_end_in_a_deadlock() {
    let twice = "primitive main(in a, out b) { while (true) synchronous if (fires(a)) {
        put(b, \"go\");
        put(b, get(a));
    } }";
    assert_eq!(blamed(&finding(twice, &[])), ["put(b, get(a));"]);
    let eager = "primitive main(in a) { while (true) synchronous\nassert is_amount(get(a));\n}";
    let report = finding(eager, &[]);
    assert!(report.starts_with("no round: ") && report.contains("with --message"), "{report}");
    let faulty =
        "primitive main(in a) { while (true) synchronous if (fires(a))\nreadInt(get(a), 0);\n}";
    let report = finding(faulty, &["--keep-going"]);
    assert!(report.contains("deadlock: ") && report.contains("with --message"), "{report}");
}

#[test]
fn the_messages_of_partners_that_have_yet_to_come_count() {
    let main = "composite main(in a, out b) { new check(a, b); }";
    let report = finding(main, &["--open", "a", "--open", "b"]);
    assert_eq!(blamed(&report), ["assert m.length == 4;"], "{report}");
}

#[test]
fn a_deadlock_that_no_message_would_end_gets_no_such_advice() {
    for main in [
        "composite main(in a) { channel x -> y; new check(a, x); }",
        "composite main(in a) { channel x -> y; channel z -> w; new fifo(a, x); new check(y, z); }",
        "primitive main(in a) {
            int n = 0;
            while (true) synchronous if (fires(a)) { assert get(a).length < 9; assert n++ < 2; }
        }",
        "primitive main(in a) { while (true) synchronous { get(a); assert false; } }",
        "primitive source(out x) { while (true) synchronous if (fires(x)) put(x, \"a\"); }
        composite main(in a, out b) { channel x -> y; new source(x); new check(y, b); }",
    ] {
        let report = finding(main, &[]);
        assert!(!report.contains("--message"), "{main}\n{report}");
    }
}

#[test]
fn a_port_that_refuses_all_while_others_go_on_is_explained_in_its_warning() {
    let main = "primitive hello(in a) { while (true) synchronous if (fires(a))
        assert get(a) == \"hello\" : \"no greeting\";
    }
    composite main(in a, out b, in c, out d, in e, in idle) {
        new check(a, b); new sync(c, d); new hello(e);
    }";
    let stderr = verify(&format!("{PARTS}{main}"), &[], 0).stderr;
    let warning = |port: &str| {
        stderr.split("warning: ").find(|it| it.starts_with(&format!("port `{port}`"))).unwrap()
    };
    assert!(warning("a").contains("assert m.length == 4;"), "{stderr}");
    assert!(warning("a").contains("with --message") && !warning("a").contains("no greeting"));
    assert!(warning("e").contains("no greeting") && !warning("idle").contains("--message"));
}
