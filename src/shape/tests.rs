//! Sizes, identity, the walk and the texts, on types that are made here.

use super::*;

fn structure(name: &str, fields: &[(&str, &Shape)]) -> Result<Shape, Invalid> {
    Shape::structure(name, fields.iter().map(|&(name, it)| Field::new(name, it.clone())).collect())
}

fn order() -> Shape {
    let side = Shape::enumeration("Side", ["BUY", "SELL"]).unwrap();
    let leg = structure("Leg", &[("venue", &Shape::SHORT), ("firm", &Shape::Boolean)]).unwrap();
    let limit = Case::new("Limit", vec![Field::new("cents", Shape::INT)]);
    let price = Shape::union("Price", vec![Case::new("Market", vec![]), limit]).unwrap();
    let legs = Shape::array(leg).unwrap();
    let fields = [("side", &side), ("legs", &legs), ("price", &price), ("note", &Shape::Msg)];
    structure("Order", &fields).unwrap()
}

const ORDER: &[u8] = b"\x01\0\0\0\x01\xff\xfe\x01\x01\0\0\x01\0\0\0\0\x02hi";

#[test]
fn a_value_is_its_fields_in_order() {
    let order = order();
    let datum = order.decode(ORDER).unwrap();
    assert_eq!(
        order.show(&datum),
        "Order{side: Side.SELL, legs: {Leg{venue: -2, firm: true}}, \
         price: Price.Limit{cents: 256}, note: \"hi\"}"
    );
    assert_eq!(order.encode(&datum).unwrap(), ORDER);
    assert_eq!(order.skip(&[ORDER, b"more"].concat()), Some(ORDER.len()));
    assert_eq!((order.smallest(), order.fixed()), (10, None));
    let named = order.named().unwrap();
    assert_eq!([0, 1, 2].map(|field| named.offset(0, field)), [Some(0), Some(1), None]);
    assert_eq!(named.fields()[1].shape.innermost().fixed(), Some(3));
    assert!(Shape::BYTE.encode(&Datum::Integer(128)).is_err());
    assert!(order.encode(&Datum::Named { case: 0, fields: vec![] }).is_err());
}

#[test]
fn a_flaw_is_named_by_its_field() {
    let with = |at: usize, byte: u8| [&ORDER[..at], &[byte], &ORDER[at + 1..]].concat();
    for (message, flaw) in [
        (with(0, 2), "`Order.side` is no case of `Side`"),
        (with(1, 255), "the count of `Order.legs` is more than the message holds"),
        (with(7, 2), "`Leg.firm` is neither 0 nor 1"),
        (with(8, 2), "`Order.price` is no case of `Price`"),
        (with(16, 3), "the count of `Order.note` is more than the message holds"),
        (with(16, 1), "bytes are left after `Order.note`"),
        (ORDER[..11].to_vec(), "it ends inside `Price.Limit.cents`"),
    ] {
        let found = order().check(&message).unwrap_err().to_string();
        assert_eq!(found, format!("the message is not one `Order`: {flaw}"));
    }
    assert!((0..ORDER.len()).all(|length| order().check(&ORDER[..length]).is_err()));
    let point = structure("Point", &[("x", &Shape::INT), ("y", &Shape::INT)]).unwrap();
    assert!(point.check(&[0; 7]).unwrap_err().to_string().ends_with("inside `Point.y`"));
}

#[test]
fn the_canonical_text_tells_types_apart() {
    assert_eq!(order(), order());
    assert_eq!(
        order().canonical(),
        "Order = struct Order { Side side; Leg[] legs; Price price; msg note; }, \
         enum Side { BUY, SELL }, struct Leg { short venue; boolean firm; }, \
         union Price { Market, Limit { int cents; } }"
    );
    assert_eq!(Shape::array(Shape::BYTE).unwrap().canonical(), "msg");
    let [a, b] = [Shape::INT, Shape::LONG].map(|it| structure("Id", &[("n", &it)]).unwrap());
    let [one, other] = [&a, &b].map(|z| structure("S", &[("x", &a), ("y", &b), ("z", z)]).unwrap());
    assert_ne!(one, other);
    assert!(one.canonical().contains("{ Id x; Id#2 y; Id z; }"));
    assert!(other.canonical().contains("{ Id x; Id#2 y; Id#2 z; }"));
}

#[test]
fn shared_parts_are_visited_once() {
    let double = |part, level| structure(&format!("T{level}"), &[("a", &part), ("b", &part)]);
    let tower = || (0..MAX_TYPE_DEPTH).try_fold(Shape::LONG, double).unwrap();
    let top = tower();
    assert_eq!(top, tower());
    assert_eq!((top.smallest(), top.definitions().len()), (usize::MAX, MAX_TYPE_DEPTH));
    assert!(top.canonical().len() < 40 * MAX_TYPE_DEPTH);
    assert!(top.check(&[0; 1000]).is_err());
    assert_eq!(Shape::array(top), Err(Invalid::TooDeep));
}

#[test]
fn every_part_takes_a_byte_and_every_case_fits_in_one() {
    let ping = structure("Ping", &[]).unwrap();
    assert!(ping.check(b"").is_ok() && ping.check(b"x").is_err());
    assert_eq!(structure("S", &[("ping", &ping)]), Err(Invalid::EmptyPart("Ping".into())));
    assert_eq!(Shape::array(ping), Err(Invalid::EmptyPart("Ping".into())));
    let cases = |count| Shape::enumeration("E", (0..count).map(|it| format!("C{it}")));
    assert_eq!(cases(0), Err(Invalid::NoCases));
    assert!(cases(MAX_CASES).unwrap().check(&[255]).is_ok());
    assert_eq!(cases(MAX_CASES + 1), Err(Invalid::TooManyCases));
}
