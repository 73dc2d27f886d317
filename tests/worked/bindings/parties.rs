//! A program in each language, around a desk that this process hosts.
//!
//! They read lines that have a word and then a value as numbers: an array is its length and its
//! items, and an enum or a union starts with its case.
//!
//! | Word | The program |
//! |---|---|
//! | `say` | stages a put of the order |
//! | `hear` | syncs, and prints whether the order that it got is the `same` |
//! | `sample` | prints whether the constant `SAMPLE` is the `same` |
//! | `decode` | prints the bytes again, by way of an order, or why they are none |

use std::process::Command;

use fastrand::Rng;
use reowolf::Connector;
use reowolf::internals::compiler::compile;
use reowolf::internals::connector::Library;
use reowolf::internals::shape::{Datum, Kind, Shape};

use super::{Folder, ORDERS, PROGRAMS, run, seed};
use crate::support::{CProgram, PATIENCE, Process, c_compiler, java_dir, library_dir, root};

const LANGUAGES: [&str; 4] = ["C", "Java", "Python", "Rust"];
/// What each party says.
const ORDERS_EACH: usize = 100;
const SPOILT_MESSAGES: usize = 3000;

fn random(shape: &Shape, rng: &mut Rng) -> Datum {
    // Some counts need two bytes.
    let count = if rng.u8(..50) == 0 && shape.innermost().named().is_none() { 300 } else { 3 };
    match shape {
        Shape::Boolean => Datum::Boolean(rng.bool()),
        Shape::Integer(integer) => {
            let number = [i64::MIN, i64::MAX, -1, 0].get(rng.usize(..8)).copied();
            Datum::Integer(number.unwrap_or_else(|| rng.i64(..)) >> (64 - 8 * integer.bytes()))
        }
        Shape::Msg => Datum::Msg((0..rng.usize(..=count)).map(|_| rng.u8(..)).collect()),
        Shape::Array(it) => {
            Datum::Array((0..rng.usize(..=count)).map(|_| random(it, rng)).collect())
        }
        Shape::Named(named) => {
            let case = rng.usize(..named.cases().len());
            let fields = named.cases()[case].fields.iter().map(|it| random(&it.shape, rng));
            Datum::Named { case, fields: fields.collect() }
        }
    }
}

fn numbers(shape: &Shape, value: &Datum) -> String {
    let words: Vec<String> = match (shape, value) {
        (_, Datum::Boolean(truth)) => vec![u8::from(*truth).to_string()],
        (_, Datum::Integer(number)) => vec![number.to_string()],
        (_, Datum::Msg(bytes)) => {
            [bytes.len().to_string()].into_iter().chain(bytes.iter().map(u8::to_string)).collect()
        }
        (Shape::Array(item), Datum::Array(items)) => {
            let each = items.iter().map(|it| numbers(item, it));
            [items.len().to_string()].into_iter().chain(each).collect()
        }
        (Shape::Named(named), Datum::Named { case, fields }) => {
            let each = named.cases()[*case].fields.iter().zip(fields);
            let each = each.map(|(field, it)| numbers(&field.shape, it));
            (named.kind() != Kind::Struct)
                .then(|| case.to_string())
                .into_iter()
                .chain(each)
                .collect()
        }
        _ => panic!("{value:?} is no {shape}"),
    };
    words.join(" ")
}

/// What the desk makes of an order.
fn changed(mut order: Datum) -> Datum {
    use Datum::{Array, Boolean, Integer, Named};
    let Named { fields, .. } = &mut order else { panic!() };
    let [_, _, Integer(amount), _, Named { case, fields: price }, _, Array(legs), ..] =
        &mut fields[..]
    else {
        panic!()
    };
    *amount = amount.wrapping_add(1000);
    legs.push(Named { case: 0, fields: vec![Integer(-9), Boolean(true)] });
    if let (1, [Integer(cents)]) = (case, &mut price[..]) {
        *cents = !*cents;
    }
    order
}

fn spoil(mut message: Vec<u8>, rng: &mut Rng) -> Vec<u8> {
    let at = rng.usize(..message.len() - 3);
    match rng.u8(..6) {
        0 => message.truncate(at),
        1 => message.push(rng.u8(..)),
        2 => drop(message.remove(at)),
        3 => message[at] = [0, 1, 2, 3, 4, 255][rng.usize(..6)],
        4 => message[at] = rng.u8(..),
        _ => {
            // With items of three bytes, the fourth is 2 bytes if the product wraps.
            let huge = [u32::MAX, 1 << 31, (1 << 31) - 1, 0x5555_5556, 1 << 29, 1 << 26];
            message[at..at + 4].copy_from_slice(&huge[rng.usize(..huge.len())].to_be_bytes());
        }
    }
    message
}

/// Commands that run the parties, in the order of [`LANGUAGES`], when they are given an address.
fn build(folder: &Folder) -> ([Command; 4], CProgram) {
    let (here, library) = (folder.path(""), library_dir());
    let mut rustc = folder.rustc("rustc");
    rustc.env("ORDERS", folder.generate(ORDERS, "orders.rs", &[]));
    rustc.args(["--edition", "2024", "-L"]).arg(&library).arg(format!("{PROGRAMS}/party.rs"));
    let rustc = Process::spawn(&mut rustc);
    let mut rust = Command::new(folder.path("party"));
    rust.env("LD_LIBRARY_PATH", &library).current_dir(root());

    folder.generate(ORDERS, "orders.h", &[]);
    let mut cc = c_compiler("CC", "cc");
    cc.args(["-std=c99", "-fsanitize=undefined", "-fno-sanitize-recover", "-I"]).arg(&here);
    let c = CProgram::build_with(&mut cc, format!("{PROGRAMS}/party.c"));

    let class = folder.generate(ORDERS, "Orders.java", &["--package", "com.example"]);
    let path = format!("{}/reowolf.jar:{}", java_dir().display(), here.display());
    run(folder.javac().args(["-cp", &path, &format!("{PROGRAMS}/OrderParty.java")]).arg(class));
    let mut java = Command::new("java");
    java.args(["-ea", "-Xmx32m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]);
    java.args(["-cp", &path, "OrderParty"]).env_remove("LD_LIBRARY_PATH").current_dir(root());

    folder.generate(ORDERS, "orders.py", &[]);
    let mut python = folder.python();
    python.arg(format!("{PROGRAMS}/party.py")).env("LIBREOWOLF", library.join("libreowolf.so"));
    rustc.succeed();
    ([c.command(), java, python, rust], c)
}

/// The desk, whose last output is its own application's, and the address of each party's seat.
fn desk() -> (Connector, [String; 4]) {
    let mut desk = Connector::new();
    desk.configure_file(root().join(ORDERS), "desk(said=4, heard=5)").unwrap();
    desk.bind_native("heard[4]").unwrap();
    let addresses = [0, 1, 2, 3].map(|seat| {
        let (said, heard) = (format!("said[{seat}]"), format!("heard[{seat}]"));
        desk.bind_passive(&*said, "127.0.0.1:0").unwrap();
        let address = desk.local_address(&*said).unwrap().to_owned();
        desk.bind_passive(&*heard, &address).unwrap();
        address
    });
    (desk, addresses)
}

#[test]
fn each_language_reaches_each_other_and_refuses_the_same_messages() {
    let rng = &mut Rng::with_seed(seed());
    let source = std::fs::read(root().join(ORDERS)).unwrap();
    let compiled = compile(ORDERS, &source, &mut Library::default()).unwrap();
    let sample = compiled.constants().into_iter().find(|it| &*it.name == "SAMPLE").unwrap();
    let order = &sample.shape;

    let folder = Folder::new();
    let ((commands, _program), (mut desk, addresses)) = (build(&folder), desk());
    let spawn = |(mut command, address): (Command, _)| Process::spawn(command.arg(address));
    let mut parties: Vec<_> = commands.into_iter().zip(addresses).map(spawn).collect();
    desk.connect(PATIENCE).unwrap();

    let tell = |parties: &mut [Process], word: &str, shape: &Shape, value: &Datum| {
        let line = format!("{word} {}", numbers(shape, value));
        parties.iter_mut().for_each(|party| party.write_line(&line));
    };
    let answers = |parties: &mut [Process]| -> Vec<String> {
        parties.iter_mut().map(Process::read_line).collect()
    };
    tell(&mut parties, "sample", order, &order.decode(&sample.bytes).unwrap());
    assert_eq!(answers(&mut parties), ["same"; 4], "{LANGUAGES:?}");
    tell(&mut parties, "sample", order, &changed(order.decode(&sample.bytes).unwrap()));
    assert_eq!(answers(&mut parties), ["different"; 4], "{LANGUAGES:?}");

    for speaker in (0..4).cycle().take(4 * ORDERS_EACH) {
        let said = random(order, rng);
        let what = format!("{} said {}", LANGUAGES[speaker], order.show(&said));
        tell(&mut parties[speaker..=speaker], "say", order, &said);
        let heard = changed(said);
        tell(&mut parties, "hear", order, &heard);
        desk.get("heard[4]").unwrap();
        desk.sync(PATIENCE).unwrap_or_else(|error| panic!("{what}: {error}"));
        assert_eq!(desk.gotten("heard[4]").unwrap(), order.encode(&heard).unwrap(), "{what}");
        assert_eq!(answers(&mut parties), ["same"; 4], "{what}");
    }

    let mut reasons = std::collections::BTreeSet::new();
    for _ in 0..SPOILT_MESSAGES {
        let message = spoil(order.encode(&random(order, rng)).unwrap(), rng);
        let (verdict, message) = (order.check(&message), Datum::Msg(message));
        tell(&mut parties, "decode", &Shape::Msg, &message);
        let answers = answers(&mut parties);
        let wanted = match verdict {
            Ok(()) => numbers(&Shape::Msg, &message),
            Err(malformed) => reason(&malformed.to_string()),
        };
        assert_eq!(answers, [&*wanted; 4], "{LANGUAGES:?} on {message:?}");
        reasons.extend(wanted.starts_with(char::is_alphabetic).then_some(wanted));
    }
    for flaw in ["cut short", "neither 0 nor 1", "no case", "has a count", "bytes left"] {
        assert!(reasons.iter().any(|it| it.contains(flaw)), "no message had this flaw: {flaw}");
    }
    parties.into_iter().for_each(|party| assert_eq!(party.succeed(), ""));
}

/// How generated code words what the library says of a malformed order.
fn reason(library: &str) -> String {
    let field = library.split('`').nth(3).unwrap();
    let flaws = [
        ("ends inside", format!("{field} is cut short")),
        ("neither", format!("{field} is neither 0 nor 1")),
        ("no case", format!("{field} is no case of its type")),
        ("the count", format!("{field} has a count that is more than the message holds")),
        ("are left", "Order has bytes left after it".to_owned()),
    ];
    flaws.into_iter().find(|(words, _)| library.contains(words)).unwrap().1
}
