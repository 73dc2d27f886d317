//! Constants, enums, structs, unions and typed ports.

mod channels;
mod cost;
mod random;
mod rounds;
mod values;
mod wire;

const TYPES: &str = "
    import std.buf;
    import std.reo;
    const long MOST = 10 * 100;
    enum Side { BUY, SELL }
    struct Leg { short venue; boolean firm; }
    struct Order { int account; long amount; Side side; Leg[] legs; msg note; }
    union Reply { Done { int id; msg text; }, Parts { Leg[] legs; Side side; }, Busy }
";

/// An `Order` of 5, on `Side.SELL`, with one leg and the note "hi".
const ORDER: &[u8] = b"\0\0\0\x07\0\0\0\0\0\0\0\x05\x01\0\0\0\x01\xff\xfe\x01\0\0\0\x02hi";

fn with_types(source: &str) -> String {
    format!("{TYPES}{source}")
}

/// [`ORDER`] with one byte changed.
fn order_with(at: usize, byte: u8) -> Vec<u8> {
    [&ORDER[..at], &[byte], &ORDER[at + 1..]].concat()
}

/// Runs a block in which main's first port has `message`, and gives what is put on the second.
#[track_caller]
fn answer(subject: &mut crate::support::Subject, message: &[u8]) -> Result<Vec<u8>, String> {
    use reowolf::internals::vm::Stop;
    let [input, output] = [0, 1].map(|port| subject.network.ports[port].port);
    let firing = [(input, Some(message.into())), (output, None)].into();
    let mut script = crate::support::Script { firing, ..Default::default() };
    let mark = subject.machine.mark();
    let stop = subject.run(&mut script);
    subject.machine.undo(mark);
    match stop {
        Stop::LeftBlock => Ok(script.used[&output].to_vec()),
        Stop::Fault(fault) => Err(fault.to_string()),
        other => panic!("stopped with {other:?}"),
    }
}
