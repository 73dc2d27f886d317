//! The sorts of primitive that people write, and that a solver may treat specially.

use fastrand::Rng;

use super::random::{self, text};
use super::tree::Cond::{self, Fires};
use super::tree::{Block, MAX_SLOTS, Msg, Port, Primitive, Stmt, on, pass, when};

/// Any primitive with these numbers of ports.
pub fn any(rng: &mut Rng, inputs: usize, outputs: usize) -> Primitive {
    let mut primitive = match (rng.u8(..10), inputs, outputs) {
        (0..3, ..) => random::primitive(rng, inputs, outputs),
        (3..7, 1, 1) => forwarder(rng),
        (7, 1, 1) => fifo(rng.bool().then(|| text(rng))),
        (_, 1, 1) => near_forwarder(rng),
        (3..7, ..) if inputs + outputs >= 4 => tally(rng, inputs, outputs),
        (7, 2..=MAX_SLOTS, _) if inputs == outputs => lanes(rng, inputs),
        (_, 0, _) | (_, _, 0) => tally(rng, inputs, outputs),
        _ => junction(inputs, outputs, rng.bool()),
    };
    if rng.u8(..12) == 0 {
        primitive.passes = Some(rng.usize(1..6));
    }
    primitive
}

/// Passes its input on unchanged, and does nothing else.
pub fn forwarder(rng: &mut Rng) -> Primitive {
    let holding = vec![Stmt::Hold(Msg::Get(0)), Stmt::Put(1, Msg::Held)];
    let (kind, body) = match rng.u8(..11) {
        0 => ("insistent", vec![pass(0, 1)]),
        1 => ("insistent", holding),
        2 => ("forwarder", vec![on(0, holding)]),
        3 => ("forwarder", vec![on(1, vec![pass(0, 1)])]),
        4 => ("forwarder", vec![when(Fires(0).and(Fires(1)), vec![pass(0, 1)])]),
        5 => ("forwarder", vec![when(Fires(0).or(Fires(1)), vec![pass(0, 1)])]),
        6 => {
            let silent = vec![Stmt::Assert(Fires(1).negated())];
            ("forwarder", vec![Stmt::If(Fires(0), vec![pass(0, 1)], silent)])
        }
        7 => {
            let silent = vec![Stmt::Put(1, Msg::Null)];
            ("forwarder", vec![Stmt::If(Fires(0).negated(), silent, vec![pass(0, 1)])])
        }
        _ => ("forwarder", vec![on(0, vec![pass(0, 1)])]),
    };
    Primitive::new(kind, 1, 1, body)
}

/// Looks much like a forwarder, but may not be replaced by a plain channel.
fn near_forwarder(rng: &mut Rng) -> Primitive {
    let named = |kind, body| Primitive::new(kind, 1, 1, vec![on(0, body)]);
    let starts_with_a = Cond::ByteIs(Msg::Get(0), 0, b'a');
    match rng.u8(..10) {
        0 => named("inspector", vec![pass(0, 1), Stmt::Assert(starts_with_a)]),
        1 => named("filter", vec![when(starts_with_a, vec![pass(0, 1)])]),
        2 => named("stamper", vec![Stmt::Put(1, Msg::Stamp(Box::new(Msg::Get(0)), "b"))]),
        3 => {
            let passing = when(Cond::TurnIs(2).negated(), vec![pass(0, 1)]);
            named("counter", vec![Stmt::Drain(0), passing, Stmt::NextTurn(3)])
        }
        4 => named("eager", vec![Stmt::Put(1, Msg::Text(text(rng))), Stmt::Drain(0)]),
        5 => {
            let fresh = Stmt::Assert(Cond::Same(Msg::Get(0), Msg::Slot(0)).negated());
            let body = vec![pass(0, 1), fresh, Stmt::Store(0, Msg::Get(0))];
            Primitive { slots: vec![None], ..named("no_repeats", body) }
        }
        6 => {
            let mut primitive = named("pausing", vec![pass(0, 1)]);
            primitive.blocks.push(Block { choices: 0, body: vec![on(0, vec![Stmt::Drain(0)])] });
            primitive
        }
        7 => {
            let either = Stmt::If(Cond::Choice(0), vec![pass(0, 1)], vec![Stmt::Drain(0)]);
            let mut primitive = named("lossy", vec![either]);
            primitive.blocks[0].choices = 1;
            primitive
        }
        _ => named("lossy", vec![Stmt::Drain(0), on(1, vec![pass(0, 1)])]),
    }
}

/// One stage of a pipeline: what peers that optimize may move, copy or bypass, or nearly that.
pub fn stage(rng: &mut Rng) -> Primitive {
    let plain = |kind, body| Primitive::new(kind, 1, 1, body);
    let holding = |kind, body| Primitive { slots: vec![None], ..plain(kind, body) };
    let is_short = Cond::LengthIs(Msg::Get(0), rng.usize(..2));
    let is_new = Cond::Same(Msg::Get(0), Msg::Slot(0)).negated();
    let (remember, stamped) = (Stmt::Store(0, Msg::Get(0)), Msg::Stamp(Box::new(Msg::Get(0)), "b"));
    match rng.u8(..24) {
        0..7 => forwarder(rng),
        7..11 => near_forwarder(rng),
        11..13 => random::primitive(rng, 1, 1),
        13 => gate(rng),
        14 => plain("sieve", vec![on(0, vec![when(is_short.negated(), vec![pass(0, 1)])])]),
        15 => plain("hungry_sieve", vec![when(is_short.negated(), vec![pass(0, 1)])]),
        16 => {
            plain("stamping_sieve", vec![on(0, vec![when(is_short, vec![Stmt::Put(1, stamped)])])])
        }
        17 => {
            let silent = || vec![Stmt::Assert(Fires(1).negated())];
            let sieve = Stmt::If(is_short, silent(), vec![pass(0, 1)]);
            plain("wordy_sieve", vec![Stmt::If(Fires(0), vec![sieve], silent())])
        }
        18 => holding("news", vec![on(0, vec![when(is_new, vec![pass(0, 1), remember])])]),
        19 => holding(
            "edges",
            vec![on(0, vec![when(is_short.and(is_new), vec![pass(0, 1)]), remember])],
        ),
        20 => plain("stamper", vec![on(0, vec![Stmt::Put(1, stamped)])]),
        21 => fifo(None),
        _ => {
            let last = when(Cond::TurnIs(0), vec![Stmt::Store(0, Msg::Null)]);
            let give = on(1, vec![Stmt::Put(1, Msg::Slot(0)), Stmt::NextTurn(3), last]);
            let is_empty = Cond::Same(Msg::Slot(0), Msg::Null);
            holding("repeater", vec![Stmt::If(is_empty, vec![on(0, vec![remember])], vec![give])])
        }
    }
}

/// Reads a message, and passes it on or refuses it.
pub fn gate(rng: &mut Rng) -> Primitive {
    let test = [Cond::ByteIs(Msg::Get(0), 0, b'a'), Cond::LengthIs(Msg::Get(0), 1)];
    let body = vec![Stmt::Assert(test[rng.usize(..2)].clone()), pass(0, 1)];
    Primitive::new("gate", 1, 1, vec![on(0, body)])
}

/// Takes a message into a slot if that is empty, or else gives it.
fn buffer(slot: usize, input: Port, output: Port) -> Stmt {
    let take = on(input, vec![Stmt::Store(slot, Msg::Get(input))]);
    let give = on(output, vec![Stmt::Put(output, Msg::Slot(slot)), Stmt::Store(slot, Msg::Null)]);
    Stmt::If(Cond::Same(Msg::Slot(slot), Msg::Null), vec![take], vec![give])
}

pub fn fifo(first: Option<&'static str>) -> Primitive {
    Primitive { slots: vec![first], ..Primitive::new("fifo", 1, 1, vec![buffer(0, 0, 1)]) }
}

/// Independent lanes, each a buffer, or a delay that gives the last message as it takes the next.
pub fn lanes(rng: &mut Rng, count: usize) -> Primitive {
    let (mut slots, mut body) = (Vec::new(), Vec::new());
    for lane in 0..count {
        let output = count + lane;
        if rng.bool() {
            slots.push(rng.bool().then(|| text(rng)));
            body.push(buffer(lane, lane, output));
        } else {
            slots.push(Some(text(rng)));
            let shift = vec![Stmt::Put(output, Msg::Slot(lane)), Stmt::Store(lane, Msg::Get(lane))];
            body.push(on(lane, shift));
        }
    }
    Primitive { slots, ..Primitive::new("lanes", count, count, body) }
}

/// An `if ... else if` chain that acts on the first of `ports` that fires.
fn first_of(ports: std::ops::Range<Port>, act: impl Fn(Port) -> Vec<Stmt>) -> Vec<Stmt> {
    ports.rev().fold(Vec::new(), |rest, port| vec![Stmt::If(Fires(port), act(port), rest)])
}

/// One input passes to every output, or to just one.
pub fn junction(inputs: usize, outputs: usize, to_all: bool) -> Primitive {
    let exits = inputs..inputs + outputs;
    let body = first_of(0..inputs, |input| {
        if to_all {
            exits.clone().map(|output| pass(input, output)).collect()
        } else {
            first_of(exits.clone(), |output| vec![pass(input, output)])
        }
    });
    let kind = match (inputs, outputs, to_all) {
        (_, 1, _) => "merger",
        (1, _, true) => "replicator",
        (1, _, false) => "router",
        _ => "junction",
    };
    Primitive::new(kind, inputs, outputs, body)
}

/// Tests each port in turn and counts those that fire; only then does it judge the count.
pub fn tally(rng: &mut Rng, inputs: usize, outputs: usize) -> Primitive {
    let ports = inputs + outputs;
    let mut body = vec![Stmt::StartTally];
    for port in 0..ports {
        let act = match (port < inputs, rng.bool()) {
            (true, true) => Stmt::Store(0, Msg::Get(port)),
            (true, false) => Stmt::Drain(port),
            (false, true) => Stmt::Put(port, Msg::Slot(0)),
            (false, false) => Stmt::Put(port, Msg::Text(text(rng))),
        };
        body.push(on(port, vec![act, Stmt::Count]));
    }
    let count = rng.usize(1..=ports) as u8;
    body.push(Stmt::Assert(match rng.u8(..6) {
        0 => Cond::TallyIs(count),
        1 => Cond::TallyIs(count + 1).negated(),
        2 | 3 => Cond::TallyIs(0).or(Cond::TallyIs(count)),
        _ => Cond::TallyBelow(count + 1),
    }));
    Primitive { slots: vec![Some(text(rng))], ..Primitive::new("tally", inputs, outputs, body) }
}
