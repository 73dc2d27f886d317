//! The bytes of a value on a port, and what comes of bytes that are none.

use super::{ORDER, answer, order_with, with_types};
use crate::support::Subject;

fn component(input: &str, output: &str, block: &str) -> Subject {
    let source = format!(
        "struct Ping {{ }} primitive main({input} a, {output} b) {{ synchronous {{ {block} }} }}"
    );
    Subject::new(&with_types(&source), "main")
}

#[test]
fn each_type_has_its_bytes() {
    let cases: [(&str, &str, &[u8]); 14] = [
        ("boolean", "true", b"\x01"),
        ("byte", "-2", b"\xfe"),
        ("short", "258", b"\x01\x02"),
        ("int", "-2", b"\xff\xff\xff\xfe"),
        ("long", "1L << 56", b"\x01\0\0\0\0\0\0\0"),
        ("msg", "\"ab\"", b"\0\0\0\x02ab"),
        ("byte[]", "{7}", b"\0\0\0\x01\x07"),
        ("short[]", "{1, -1}", b"\0\0\0\x02\0\x01\xff\xff"),
        ("msg[]", "{\"\", \"a\"}", b"\0\0\0\x02\0\0\0\0\0\0\0\x01a"),
        ("Side", "Side.SELL", b"\x01"),
        ("Ping", "Ping{}", b""),
        (
            "Reply[]",
            "{Reply.Busy, Reply.Parts{legs: {}, side: Side.SELL}}",
            b"\0\0\0\x02\x02\x01\0\0\0\0\x01",
        ),
        ("Reply", "Reply.Done{id: 1, text: \"a\"}", b"\0\0\0\0\x01\0\0\0\x01a"),
        (
            "Order",
            "Order{account: 7, amount: 5, side: Side.SELL, legs: {Leg{venue: -2, firm: true}}, note: \"hi\"}",
            ORDER,
        ),
    ];
    for (ty, literal, bytes) in cases {
        let block = format!("{ty} value = {literal}; assert get(a) == value; put(b, value);");
        let mut subject = component(&format!("in<{ty}>"), &format!("out<{ty}>"), &block);
        assert_eq!(answer(&mut subject, bytes).as_deref(), Ok(bytes), "{ty}");
        let longer = [bytes, &[0]].concat();
        for wrong in (0..bytes.len()).map(|length| &bytes[..length]).chain([&longer[..]]) {
            let reason = answer(&mut subject, wrong).unwrap_err();
            assert!(reason.starts_with("the message is not one `"), "{ty} {wrong:?}: {reason}");
        }
    }
}

#[test]
fn a_malformed_message_is_a_fault_that_names_the_field() {
    let mut subject = component("in<Order>", "out", "get(a); put(b, \"\");");
    for (message, words) in [
        (ORDER[..6].to_vec(), "`Order.amount`"),
        (order_with(12, 77), "`Order.side`"),
        (order_with(13, 77), "`Order.legs`"),
        (order_with(19, 77), "`Leg.firm`"),
        (order_with(20, 255), "`Order.note`"),
        ([ORDER, b"77"].concat(), "`Order.note`"),
    ] {
        let reason = answer(&mut subject, &message).unwrap_err();
        assert!(reason.contains("not one `Order`") && reason.contains(words), "{reason}");
        assert!(!reason.contains("77") && !reason.contains("255"), "{reason}");
    }
}

#[test]
fn every_boolean_and_enum_of_every_item_is_checked() {
    let source = "struct Pair { byte free; Side side; Leg leg; }
        primitive main(in<Pair[]> a, out<int> b) { synchronous put(b, get(a).length); }";
    let mut subject = Subject::new(&with_types(source), "main");
    let right = [&[0, 0, 0, 3], &[9, 1, 9, 9, 1].repeat(3)[..]].concat();
    for at in 4..right.len() {
        let mut message = right.clone();
        message[at] = 2;
        let field = [None, Some("`Pair.side`"), None, None, Some("`Leg.firm`")][(at - 4) % 5];
        match (answer(&mut subject, &message), field) {
            (Err(reason), Some(field)) => assert!(reason.contains(field), "{reason}"),
            (outcome, field) => assert_eq!((outcome, field), (Ok(vec![0, 0, 0, 3]), None)),
        }
    }
}

#[test]
fn null_is_silence_on_a_typed_port() {
    for (ty, value) in [("Order", "null"), ("int", "null"), ("msg", "none")] {
        let block = format!("msg none = null; get(a); put(b, {value});");
        let mut subject = component("in", &format!("out<{ty}>"), &block);
        assert_eq!(
            (subject.outcomes("a=x"), subject.outcomes("a=x b=")),
            (vec!["a=x".to_owned()], vec![])
        );
    }
}

#[test]
fn a_port_variable_has_the_type_that_it_is_declared_with() {
    let block = "in<short> p = a; out q = b; put(q, {get(p) + 1});";
    let mut subject = component("in", "out<byte>", block);
    assert_eq!(answer(&mut subject, b"\0\x01").unwrap(), b"\x02");
    assert!(answer(&mut subject, b"\x01").unwrap_err().contains("not one `short`"));
}

#[test]
fn only_what_is_put_must_fit_in_a_message() {
    let block =
        "Order o = get(a); o.note = o.note @ o.note; if (o.account == 7) o.note = \"\"; put(b, o);";
    let mut subject = component("in<Order>", "out<Order>", block);
    subject.limits.max_message_bytes = ORDER.len();
    assert_eq!(answer(&mut subject, ORDER).unwrap().len(), ORDER.len() - 2);
    assert!(answer(&mut subject, &order_with(3, 8)).unwrap_err().contains("max_message_bytes"));
}
