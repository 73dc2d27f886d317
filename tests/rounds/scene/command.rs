//! What applications, plain sockets and accidents do to the peers of a scene, and its text.

use reowolf::internals::controller::PartnerId;

use super::cast::{Cast, Port, microseconds};
use crate::sim::witness::Witness;
use crate::sim::{Batch, Sim};

/// No frame is this long.
const JUNK: [u8; 10] = [0xFF; 10];

#[derive(Clone, Debug)]
pub enum Command {
    /// Every peer calls connect.
    Connect,
    /// This one does.
    Start(usize),
    Offer {
        peer: usize,
        batches: Vec<Batch>,
        timeout_us: Option<u64>,
    },
    /// The application puts these in a row, for as long as each commits without a search.
    Burst(Port, Vec<Vec<u8>>),
    /// As if the timeout of its offer had come.
    Withdraw(usize),
    Leave(usize),
    Kill(usize),
    Freeze(usize),
    Thaw(usize),
    CutOff(usize),
    /// The links between two peers lose all from now on.
    Cut(usize, usize),
    /// They break, and both peers notice.
    Reset(usize, usize),
    /// The first peer sends the second what is no frame.
    Junk(usize, usize),
    /// The application drops the partner at this port.
    Drop(Port),
    /// A plain socket has read a frame.
    Frame(Port, Vec<u8>),
    /// A plain socket has room for a message.
    Room(Port),
    /// It has none.
    Full(Port),
    /// Its port is over.
    End(Port),
}

impl Command {
    fn tell(&self, witness: &mut Witness, now_us: u64) {
        match *self {
            Command::Offer { peer, ref batches, timeout_us } => {
                witness.offer((now_us, peer), batches, timeout_us)
            }
            Command::Withdraw(peer) => witness.end_offer(peer),
            Command::Frame(port, _) | Command::Room(port) => witness.supply(now_us, port, true),
            Command::Full(port) => witness.supply(now_us, port, false),
            Command::Connect | Command::Start(_) | Command::End(_) => {}
            _ => witness.has_had_accident = true,
        }
    }

    pub fn apply(&self, sim: &mut Sim) {
        sim.witness.iter_mut().for_each(|witness| self.tell(witness, sim.now_us));
        match *self {
            Command::Connect => (0..sim.peers.len()).for_each(|peer| sim.connect(peer)),
            Command::Offer { peer, ref batches, timeout_us } => {
                sim.offer(peer, batches, timeout_us)
            }
            Command::Burst(port, ref messages) => sim.burst(port, messages),
            Command::Withdraw(peer) => sim.call(peer, |controller, _| controller.withdraw()),
            Command::Leave(peer) => sim.call(peer, |controller, now| controller.leave(now)),
            Command::Kill(peer) => sim.kill(peer),
            Command::Freeze(peer) => sim.freeze(peer),
            Command::Start(peer) => sim.connect(peer),
            Command::Thaw(peer) => sim.thaw(peer),
            Command::Cut(one, other) => sim.cut(one, other),
            Command::Reset(one, other) => sim.reset(one, other),
            Command::Junk(from, to) => sim.inject_towards(from, to, &JUNK),
            Command::Drop((peer, port)) => sim.call(peer, |controller, _| {
                controller.drop_partner(PartnerId(controller.partner(port))).expect("a partner");
            }),
            Command::CutOff(peer) => sim.partition(|other| other == peer),
            Command::Frame((peer, port), ref frame) => {
                sim.call(peer, |controller, _| controller.raw_frame(port, frame[..].into()))
            }
            Command::Room((peer, port)) => {
                sim.call(peer, |controller, _| controller.raw_ready(port, true))
            }
            Command::Full((peer, port)) => {
                sim.call(peer, |controller, _| controller.raw_ready(port, false))
            }
            Command::End((peer, port)) => {
                sim.call(peer, |controller, _| controller.raw_ended(port))
            }
        }
    }

    pub fn parse(cast: &Cast, words: &[&str]) -> Command {
        let offer = |peer, batches: &[&str], timeout_us| {
            let peer = cast.peer(peer);
            let batches = batches.split(|&word| word == "or");
            let batches = batches.map(|words| parse_batch(cast, peer, words)).collect();
            Command::Offer { peer, batches, timeout_us }
        };
        match *words {
            ["connect"] => Command::Connect,
            ["offer", peer, ref batches @ .., "within", time] => {
                offer(peer, batches, Some(microseconds(time)))
            }
            ["offer", peer, ref batches @ ..] => offer(peer, batches, None),
            ["burst", port, ref messages @ ..] => {
                Command::Burst(cast.port(port), messages.iter().map(|it| unquote(it)).collect())
            }
            ["withdraw", peer] => Command::Withdraw(cast.peer(peer)),
            ["leave", peer] => Command::Leave(cast.peer(peer)),
            ["kill", peer] => Command::Kill(cast.peer(peer)),
            ["freeze", peer] => Command::Freeze(cast.peer(peer)),
            ["connect", peer] => Command::Start(cast.peer(peer)),
            ["thaw", peer] => Command::Thaw(cast.peer(peer)),
            ["cut", one, other] => Command::Cut(cast.peer(one), cast.peer(other)),
            ["reset", one, other] => Command::Reset(cast.peer(one), cast.peer(other)),
            ["junk", from, "->", to] => Command::Junk(cast.peer(from), cast.peer(to)),
            ["drop", port] => Command::Drop(cast.port(port)),
            ["cut-off", peer] => Command::CutOff(cast.peer(peer)),
            ["frame", port, frame] => Command::Frame(cast.port(port), unquote(frame)),
            ["room", port] => Command::Room(cast.port(port)),
            ["full", port] => Command::Full(cast.port(port)),
            ["end", port] => Command::End(cast.port(port)),
            _ => panic!("`{}` is not a command", words.join(" ")),
        }
    }

    /// The reverse of [`Command::parse`].
    pub fn print(&self, cast: &Cast) -> String {
        match *self {
            Command::Connect => "connect".to_owned(),
            Command::Offer { peer, ref batches, timeout_us } => {
                let batches: Vec<_> = batches.iter().map(|b| print_batch(cast, peer, b)).collect();
                let within = timeout_us.map(|us| format!(" within {us}us")).unwrap_or_default();
                format!("offer {} {}{within}", cast.name(peer), batches.join(" or "))
            }
            Command::Burst(port, ref messages) => {
                let messages: Vec<_> = messages.iter().map(|it| quote(it)).collect();
                format!("burst {} {}", cast.full_name(port), messages.join(" "))
            }
            Command::Withdraw(peer) => format!("withdraw {}", cast.name(peer)),
            Command::Leave(peer) => format!("leave {}", cast.name(peer)),
            Command::Kill(peer) => format!("kill {}", cast.name(peer)),
            Command::Freeze(peer) => format!("freeze {}", cast.name(peer)),
            Command::Start(peer) => format!("connect {}", cast.name(peer)),
            Command::Thaw(peer) => format!("thaw {}", cast.name(peer)),
            Command::Cut(a, b) => format!("cut {} {}", cast.name(a), cast.name(b)),
            Command::Reset(a, b) => format!("reset {} {}", cast.name(a), cast.name(b)),
            Command::Junk(a, b) => format!("junk {} -> {}", cast.name(a), cast.name(b)),
            Command::Drop(port) => format!("drop {}", cast.full_name(port)),
            Command::CutOff(peer) => format!("cut-off {}", cast.name(peer)),
            Command::Frame(port, ref frame) => {
                format!("frame {} {}", cast.full_name(port), quote(frame))
            }
            Command::Room(port) => format!("room {}", cast.full_name(port)),
            Command::Full(port) => format!("full {}", cast.full_name(port)),
            Command::End(port) => format!("end {}", cast.full_name(port)),
        }
    }
}

fn parse_batch(cast: &Cast, peer: usize, mut words: &[&str]) -> Batch {
    let mut batch = Batch::new();
    loop {
        let (port, message, rest) = match *words {
            [] | ["nothing"] => return batch,
            ["get", port, ref rest @ ..] => (port, None, rest),
            ["put", port, message, ref rest @ ..] => (port, Some(unquote(message)), rest),
            _ => panic!("`{}` is not a batch", words.join(" ")),
        };
        batch.push((cast.handle(peer, port), message));
        words = rest;
    }
}

fn print_batch(cast: &Cast, peer: usize, batch: &Batch) -> String {
    let operation = |(handle, message): &(usize, Option<Vec<u8>>)| {
        let port = cast.port_name((peer, *handle));
        match message {
            Some(message) => format!("put {port} {}", quote(message)),
            None => format!("get {port}"),
        }
    };
    let operations: Vec<_> = batch.iter().map(operation).collect();
    if batch.is_empty() { "nothing".to_owned() } else { operations.join(" ") }
}

pub fn quote(message: &[u8]) -> String {
    match message {
        [first, rest @ ..] if rest.len() > 40 && rest.iter().all(|byte| byte == first) => {
            format!("{}*{}", quote(&[*first]), message.len())
        }
        _ => format!("\"{}\"", message.escape_ascii()),
    }
}

/// A message is one word, without escapes. `"a"*2000` repeats one.
fn unquote(word: &str) -> Vec<u8> {
    if let Some((text, Ok(times))) =
        word.rsplit_once('*').map(|(text, times)| (text, times.parse()))
    {
        return unquote(text).repeat(times);
    }
    let text = word.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    text.unwrap_or_else(|| panic!("{word} is not a message in quotes")).into()
}
