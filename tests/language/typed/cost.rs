//! The steps that typed code takes. Copying and passing over items take steps too.

use super::answer;
use crate::support::Subject;

const TYPES: &str = "import std.buf;
    struct Item { msg name; int cents; }
    union Body { Empty, Full { msg data; int[] numbers; } }
    struct Big { msg blob; Body body; Item[] items; int last; }";

/// A `Big` whose messages and integers have `bulk` items each, and which has `items` items.
fn big(bulk: u32, items: u32) -> Vec<u8> {
    let counted =
        |count: u32, item: &[u8]| [&count.to_be_bytes(), &item.repeat(count as usize)[..]].concat();
    let body = [vec![1], counted(bulk, b"d"), counted(bulk, &[0, 0, 0, 3])].concat();
    [counted(bulk, b"b"), body, counted(items, b"\0\0\0\x01n\0\0\0\x02"), vec![0, 0, 0, 9]].concat()
}

/// What `block` leaves in `n`, and the steps that it takes.
fn run(block: &str, message: &[u8]) -> (i32, u64) {
    let source = format!(
        "{TYPES} int last(Big big) {{ return big.last; }}
         primitive main(in<Big> a, out<int> b) {{ synchronous {{ Big big = get(a); int n = 0; {block} put(b, n); }} }}"
    );
    let mut subject = Subject::new(&source, "main");
    let n = answer(&mut subject, message).unwrap();
    (i32::from_be_bytes(n.try_into().unwrap()), subject.steps)
}

#[test]
fn reading_a_field_costs_the_same_however_long_the_others_are() {
    for (block, wanted) in [
        ("n = big.last + last(big) + get(a).last;", 27),
        ("n = big.blob[5] + big.blob[1:3].length + readByte(big.blob, 7);", 2 * 98 + 2),
        ("if (big.blob != \"\" && \"bb\" == big.blob[1:3]) n = 1;", 1),
        ("n = big.blob.length > 0 ? big.items[1].cents : 0;", 2),
        (
            "match (big.body) { Full{data, numbers} -> n = data[9] + numbers[9]; Empty -> skip; }",
            103,
        ),
    ] {
        let (short, long) = (run(block, &big(10, 2)), run(block, &big(100_000, 2)));
        assert_eq!((short.0, long), (wanted, short), "{block}");
    }
}

#[test]
fn a_loop_over_items_of_different_sizes_is_linear() {
    for (body, each) in [
        ("n += big.items[i].cents;", 2),
        ("n += ++big.items[i].cents;", 3),
        ("n += big.items[i].cents - big.items[i / 2].name.length;", 1),
    ] {
        let block = format!("for (int i = 0; i < big.items.length; i++) {body}");
        let (short, long) = (run(&block, &big(0, 200)), run(&block, &big(0, 2000)));
        assert_eq!(long.0, 2000 * each);
        assert!(long.1 < 11 * short.1, "{body}: {short:?}, then {long:?}");
    }
}

#[test]
fn a_match_does_not_make_the_next_change_copy() {
    let turns = |count: u32| {
        let arms = "Full{data} -> n = data[i]; Empty -> skip;";
        let block = format!(
            "for (int i = 0; i < {count}; i++) {{ match (big.body) {{ {arms} }} big.last = i; }}"
        );
        run(&block, &big(100_000, 0)).1
    };
    assert!(turns(20) - turns(10) < 1000);
}

#[test]
fn checking_many_items_takes_steps() {
    assert!(run("", &big(0, 5000)).1 > 5000);
}
