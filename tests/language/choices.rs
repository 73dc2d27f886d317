//! The values that a round may give a choice parameter.

use crate::support::{Subject, compiled};

fn source(choices: &str, body: &str) -> String {
    format!("primitive main(in a_, out b) {{ synchronous ({choices}) {{ {body} }} }}")
}

fn puts(choices: &str, body: &str) -> Vec<String> {
    Subject::new(&source(choices, body), "main").outcomes("b=")
}

#[test]
fn booleans_and_bytes_take_every_value_when_read() {
    assert_eq!(puts("boolean x", "put(b, x ? \"t\" : \"f\"); assert x == x;"), ["b=f", "b=t"]);
    assert_eq!(puts("byte x", "put(b, {x});").len(), 256);
    assert_eq!(puts("byte x", "assert x * 2 == -6; put(b, {x});"), [r"b=\xfd"]);
    assert_eq!(puts("byte unread, boolean set", "set = true; assert set; put(b, \"\");"), ["b="]);
}

#[test]
fn a_wide_integer_is_what_it_is_compared_with_or_zero() {
    assert_eq!(puts("int n", "n == 65; put(b, {n});"), ["b=A", r"b=\x00"]);
    assert_eq!(puts("int n", "assert 65 != n; put(b, {n});"), [r"b=\x00"]);
    assert_eq!(puts("int n", "put(b, {n});"), [r"b=\x00"]);
    assert_eq!(puts("short n", "n == 70000; put(b, {n});"), [r"b=\x00"]);
    assert_eq!(puts("long n, int m", "assert m == 66 && n == m; put(b, {n});"), ["b=B"]);
    assert_eq!(puts("long n, int m", "assert n == 66 && n == m; put(b, {m});"), ["b=B"]);
    assert_eq!(puts("int n, int m", "assert n == m; put(b, {m});"), [r"b=\x00"]);
}

#[test]
fn a_message_is_what_it_is_compared_with_or_empty_or_null() {
    let show = "put(b, m == null ? \"null\" : m);";
    assert_eq!(puts("msg m", &format!("m == \"x\"; {show}")), ["b=x", "b=", "b=null"]);
    assert_eq!(puts("msg m", &format!("m == \"\"; {show}")), ["b=", "b=null"]);
    assert_eq!(puts("msg m", show), ["b=", "b=null"]);
    let mut relay = Subject::new(&source("msg m", "assert m == get(a_); put(b, m);"), "main");
    assert_eq!(relay.outcomes("a_=hello b="), ["a_=hello b=hello"]);
}

#[test]
fn each_round_chooses_afresh() {
    let source =
        "primitive main(out b) { while (true) synchronous (boolean x) put(b, x ? \"t\" : \"f\"); }";
    assert_eq!(Subject::new(source, "main").step("b=f").outcomes("b="), ["b=f", "b=t"]);
}

#[test]
fn a_warning_says_where_a_round_may_be_missed() {
    let warns =
        |choices, body| compiled(&source(choices, body)).warnings.to_string().contains("may miss");
    assert!(warns("int n", "assert n > 3;"));
    assert!(warns("int n", "assert n == 1 || n == 2;"));
    assert!(warns("int n", "assert n != 0;"));
    assert!(warns("msg m", "put(b, m);"));
    assert!(!warns("msg m", "assert m == get(a_); assert m == \"x\"; put(b, m);"));
    assert!(!warns("int n", "if (n == 3) put(b, {n});"));
    assert!(!warns("byte n", "assert n > 3;"));
}
