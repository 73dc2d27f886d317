//! The function `partner`, and what the module shows of itself.

use reowolf::internals::vm::{Message, Oracle, Pause, PortId, Stop, Unasked};

use super::{Hub, switchboard};
use crate::support::{Subject, assert_error, build, compile, result_of};

/// Every port fires with one message. It pauses at a question about partners, unless it has a number.
struct Vague(Option<i64>, &'static [u8]);

impl Oracle for Vague {
    fn fires(&mut self, _: PortId) -> Result<bool, Pause> {
        Ok(true)
    }
    fn get(&mut self, _: PortId) -> Result<Message, Pause> {
        Ok(self.1.into())
    }
    fn put(&mut self, _: PortId, _: Option<Message>) -> Result<(), Pause> {
        Ok(())
    }
    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        Err(Pause)
    }
    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        self.0.map(|first| first + i64::from(port.channel().0)).ok_or(Pause)
    }
    fn skip(&mut self, _: PortId, _: reowolf::internals::vm::Skip) -> Result<u32, Pause> {
        Err(Pause)
    }
}

#[test]
fn it_asks_the_round_about_main_ports_and_can_pause_there() {
    let source = "import std.peer;
        primitive asker(in a, out b, in inner) {
            long[] found = {7};
            synchronous found = found @ {partner(inner), partner(a), partner(b)};
            synchronous found = found;
        }
        composite main(in a, out b) { channel x_ -> y; new asker(a, b, y); }";
    let mut subject = Subject::new(source, "main");
    assert_eq!(subject.run(&mut Vague(None, b"")), Stop::Paused);
    assert!(subject.machine.save_paused(&subject.network.program, 100, &mut Vec::new()));
    assert_eq!(subject.run(&mut Vague(Some(1 << 40), b"")), Stop::LeftBlock);
    assert_eq!(subject.variable("found"), "{7, -1, 1099511627776, 1099511627777}");
}

#[test]
fn a_malformed_reply_is_refused_before_any_question_about_partners() {
    for reply in [&b""[..], b"M1234567", b"L", b"X12345678"] {
        let stop = Hub::new(&switchboard::main(2, 1)).subject.run(&mut Vague(None, reply));
        let Stop::Fault(fault) = stop else { panic!("{stop:?}") };
        assert!(fault.to_string().contains("a reply must start with the byte M"), "{fault}");
    }
}

#[test]
fn misuse_is_explained() {
    let outside = "`partner` can be used only inside a synchronous block";
    for (source, words) in [
        ("primitive main(in a) { long n = partner(a); }", outside),
        ("long f(out a) { return partner(a); }", outside),
        ("composite main(in a) { partner(a); }", outside),
        ("primitive main(in[] a) { synchronous partner(a); }", "`partner` needs a port, but"),
        ("primitive main() { synchronous partner(); }", "it is `partner(port)`"),
        ("primitive main(in a) { synchronous idle(a); }", "there is no function `idle`"),
        ("primitive main(in a) { handle(a); }", "there is no function `handle`"),
    ] {
        assert_error(compile(&format!("import std.peer; {source}")), words);
    }
    assert_error(compile("primitive main(in a) { synchronous partner(a); }"), "import std.peer;");
    let unknown = compile("primitive main(in a) { handle(a); }").unwrap_err().to_string();
    assert!(!unknown.contains("std.peer"), "{unknown}");
    for (main, words) in [
        ("switchboard(from_clients=2, to_clients=1, backlog=1)", "as many to_clients"),
        ("dispatcher(to_workers=2, from_workers=1)", "as many from_workers"),
        ("publisher(subscribers=1, backlog=-1)", "negative backlog"),
    ] {
        let stop = Subject::unstarted("import std.peer;", main).run(&mut Unasked);
        assert!(matches!(&stop, Stop::Fault(it) if it.to_string().contains(words)), "{stop:?}");
    }
}

#[test]
fn its_names_are_not_reserved() {
    let own = "int partner(int n) { return n + 1; }";
    assert_eq!(result_of(own, "int result = partner(1);").unwrap(), "2");
    let beside = "import std.peer; int idle(int n) { return n + 1; } int readLong() { return 1; }";
    assert_eq!(result_of(beside, "int partner = 1, result = idle(partner);").unwrap(), "2");
}

#[test]
fn only_its_own_components_are_sparse() {
    let source = "import std.peer;
        primitive dispatcher_(in a) { synchronous get(a); }
        composite main(in a) { channel x -> y; new publisher(a, {x}, 1); new dispatcher_(y); }";
    let network = build(source, "main").unwrap();
    assert_eq!(network.components.iter().map(|it| it.is_sparse).collect::<Vec<_>>(), [true, false]);
}
