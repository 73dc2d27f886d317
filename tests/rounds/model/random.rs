//! Primitives whose blocks are random statements.

use fastrand::Rng;

use super::tree::{Block, Cond, MESSAGES, Msg, Port, Primitive, Stmt, on};

const MAX_DEPTH: usize = 2;
const SLOTS: usize = 2;

/// A message, most often of one byte so that comparisons can hold.
pub fn text(rng: &mut Rng) -> &'static str {
    if rng.bool() { MESSAGES[rng.usize(1..3)] } else { MESSAGES[rng.usize(..MESSAGES.len())] }
}

pub fn primitive(rng: &mut Rng, inputs: usize, outputs: usize) -> Primitive {
    let slots = (0..SLOTS).map(|_| (rng.u8(..4) != 0).then(|| text(rng))).collect();
    let count = [1, 1, 1, 2, 2, 3][rng.usize(..6)];
    let block = |_| {
        let choices = [0, 0, 0, 1, 1, 2][rng.usize(..6)];
        Writer { rng, inputs, ports: inputs + outputs, choices }.block()
    };
    let blocks = (0..count).map(block).collect();
    Primitive { kind: "random", inputs, outputs, slots, blocks, passes: None }
}

struct Writer<'a> {
    rng: &'a mut Rng,
    inputs: usize,
    ports: usize,
    choices: usize,
}

impl Writer<'_> {
    /// Most statements hang on a port that they use, or few blocks would allow any round.
    fn block(&mut self) -> Block {
        let mut ports: Vec<Port> = (0..self.ports).collect();
        self.rng.shuffle(&mut ports);
        let mut body = Vec::new();
        for port in ports {
            let mut then = self.statements(1);
            then.insert(self.rng.usize(..=then.len()), self.using(port));
            match self.rng.u8(..12) {
                0 => body.push(self.statement(0)),
                1 | 2 => body.push(Stmt::If(self.cond(0), then, self.statements(1))),
                3 => body.push(Stmt::If(Cond::Fires(port), then, self.statements(1))),
                _ => body.push(on(port, then)),
            }
        }
        Block { choices: self.choices, body }
    }

    fn statements(&mut self, depth: usize) -> Vec<Stmt> {
        (0..[0, 0, 1, 1, 2][self.rng.usize(..5)]).map(|_| self.statement(depth)).collect()
    }

    fn statement(&mut self, depth: usize) -> Stmt {
        let port = self.rng.usize(..self.ports);
        match self.rng.u8(..10) {
            0..3 if depth < MAX_DEPTH => {
                let test = self.cond(0);
                Stmt::If(test, vec![self.statement(depth + 1)], self.statements(depth + 1))
            }
            3 => Stmt::Assert(self.cond(0)),
            4 => Stmt::NextTurn(self.rng.u8(2..4)),
            5 => Stmt::Store(self.rng.usize(..SLOTS), self.nullable()),
            6 if port >= self.inputs => Stmt::Put(port, Msg::Null),
            _ => self.using(port),
        }
    }

    fn using(&mut self, port: Port) -> Stmt {
        if port >= self.inputs {
            Stmt::Put(port, self.message())
        } else if self.rng.bool() {
            Stmt::Store(self.rng.usize(..SLOTS), Msg::Get(port))
        } else {
            Stmt::Drain(port)
        }
    }

    fn cond(&mut self, depth: usize) -> Cond {
        match self.rng.u8(..16) {
            0 | 1 if depth < MAX_DEPTH => self.cond(depth + 1).and(self.cond(depth + 1)),
            2 | 3 if depth < MAX_DEPTH => self.cond(depth + 1).or(self.cond(depth + 1)),
            4 | 5 if depth < MAX_DEPTH => self.cond(depth + 1).negated(),
            6 => Cond::Same(self.variable(), self.nullable()),
            7 => Cond::ByteIs(self.variable(), self.rng.usize(..2), self.rng.u8(b'a'..=b'b')),
            8 => Cond::LengthIs(self.variable(), self.rng.usize(..3)),
            9 => Cond::TurnIs(self.rng.u8(..2)),
            10..14 if self.choices > 0 => Cond::Choice(self.rng.usize(..self.choices)),
            _ => Cond::Fires(self.rng.usize(..self.ports)),
        }
    }

    fn variable(&mut self) -> Msg {
        if self.inputs > 0 && self.rng.bool() {
            Msg::Get(self.rng.usize(..self.inputs))
        } else {
            Msg::Slot(self.rng.usize(..SLOTS))
        }
    }

    fn message(&mut self) -> Msg {
        match self.rng.u8(..6) {
            0 | 1 => Msg::Text(text(self.rng)),
            2 => Msg::Stamp(Box::new(self.variable()), MESSAGES[self.rng.usize(..3)]),
            _ => self.variable(),
        }
    }

    fn nullable(&mut self) -> Msg {
        if self.rng.u8(..4) == 0 { Msg::Null } else { self.message() }
    }
}
