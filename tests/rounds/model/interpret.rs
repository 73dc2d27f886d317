//! Runs one component through one round, given which channels fire and what it chooses.

use super::Component;
use super::tree::{Block, Cond, LONG, MAX_SLOTS, MESSAGES, Msg, Port, Primitive, Stmt};

/// A set of channels, a bit for each.
pub type Channels = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Null,
    /// A position in `MESSAGES`.
    Message(usize),
    Long,
    /// Stands for any message, to see whether a block fails whatever it is sent.
    Unknown,
}

impl Value {
    pub fn of(bytes: &[u8]) -> Value {
        if bytes.len() == LONG.len() {
            return Value::Long;
        }
        let known = MESSAGES.iter().position(|text| text.as_bytes() == bytes);
        Value::Message(known.expect("a message of at most two bytes, each `a` or `b`"))
    }

    pub fn bytes(self) -> Result<&'static [u8], Stop> {
        match self {
            Value::Null => Err(Stop::Fault),
            Value::Message(index) => Ok(MESSAGES[index].as_bytes()),
            Value::Long => Ok(&LONG),
            Value::Unknown => Err(Stop::Waiting),
        }
    }

    fn same(self, other: Value) -> Result<bool, Stop> {
        match (self, other) {
            (Value::Unknown, _) | (_, Value::Unknown) => Err(Stop::Waiting),
            _ => Ok(self == other),
        }
    }
}

/// Why a block did not reach its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// It needs a message that it does not have yet.
    Waiting,
    /// An assertion failed.
    Assertion,
    /// It disagrees with what fires, or put two messages on one port.
    Mismatch,
    /// It used `null` or an index out of range.
    Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variables {
    slots: [Value; MAX_SLOTS],
    turn: u8,
    /// Blocks done; in an endless component, since the start of this pass.
    done: usize,
}

impl Variables {
    pub fn initial(primitive: &Primitive) -> Variables {
        let mut slots = [Value::Null; MAX_SLOTS];
        for (slot, first) in primitive.slots.iter().enumerate() {
            slots[slot] = first.map_or(Value::Null, |text| Value::of(text.as_bytes()));
        }
        Variables { slots, turn: 0, done: 0 }
    }

    /// The block for the coming round, unless the component has finished.
    pub fn block<'a>(&self, primitive: &'a Primitive) -> Option<&'a Block> {
        let count = primitive.blocks.len();
        let finished = primitive.passes.is_some_and(|passes| self.done == passes * count);
        (!finished).then(|| &primitive.blocks[self.done % count])
    }
}

/// Runs the coming block from its start. `sent` holds, by channel, what has been put so far
/// (`Null` for nothing), and gains what this block puts, even if it then stops.
pub fn run(
    component: &Component,
    variables: Variables,
    firing: Channels,
    choices: usize,
    sent: &mut [Value],
) -> Result<Variables, Stop> {
    trace(component, variables, firing, choices, sent).0
}

/// The same, with a bit for each port that it came to get or put.
pub fn trace(
    component: &Component,
    variables: Variables,
    firing: Channels,
    choices: usize,
    sent: &mut [Value],
) -> (Result<Variables, Stop>, u32) {
    let Component { primitive, channels, .. } = component;
    let mut frame =
        Frame { channels, firing, choices, sent, variables, held: Value::Null, tally: 0, used: 0 };
    (frame.block(primitive), frame.used)
}

fn require(holds: bool) -> Result<(), Stop> {
    if holds { Ok(()) } else { Err(Stop::Mismatch) }
}

struct Frame<'a> {
    channels: &'a [usize],
    firing: Channels,
    /// A bit for each choice parameter.
    choices: usize,
    sent: &'a mut [Value],
    variables: Variables,
    held: Value,
    tally: u8,
    /// A bit for each port that was got or put. Two ports may share a channel.
    used: u32,
}

impl Frame<'_> {
    fn block(&mut self, primitive: &Primitive) -> Result<Variables, Stop> {
        if let Some(block) = self.variables.block(primitive) {
            self.body(&block.body)?;
            self.variables.done += 1;
            if primitive.passes.is_none() {
                self.variables.done %= primitive.blocks.len();
            }
        }
        for port in 0..self.channels.len() {
            require(self.fires(port) == self.has_used(port))?;
        }
        Ok(self.variables)
    }

    fn fires(&self, port: Port) -> bool {
        self.firing >> self.channels[port] & 1 == 1
    }

    fn has_used(&self, port: Port) -> bool {
        self.used >> port & 1 == 1
    }

    fn get(&mut self, port: Port) -> Result<Value, Stop> {
        require(self.fires(port))?;
        self.used |= 1 << port;
        match self.sent[self.channels[port]] {
            Value::Null => Err(Stop::Waiting),
            value => Ok(value),
        }
    }

    fn put(&mut self, port: Port, value: Value) -> Result<(), Stop> {
        if matches!(value, Value::Null) {
            return require(!self.fires(port));
        }
        require(self.fires(port))?;
        if self.has_used(port) {
            return require(self.sent[self.channels[port]].same(value)?);
        }
        self.used |= 1 << port;
        self.sent[self.channels[port]] = value;
        Ok(())
    }

    fn body(&mut self, body: &[Stmt]) -> Result<(), Stop> {
        for statement in body {
            match statement {
                Stmt::If(test, then, otherwise) => {
                    let taken = if self.test(test)? { then } else { otherwise };
                    self.body(taken)?;
                }
                Stmt::Assert(test) => self.test(test)?.then_some(()).ok_or(Stop::Assertion)?,
                Stmt::Drain(port) => _ = self.get(*port)?,
                Stmt::Put(port, value) => {
                    let value = self.value(value)?;
                    self.put(*port, value)?;
                }
                Stmt::Store(slot, value) => self.variables.slots[*slot] = self.value(value)?,
                Stmt::Hold(value) => self.held = self.value(value)?,
                Stmt::NextTurn(modulus) => {
                    self.variables.turn = (self.variables.turn + 1) % modulus;
                }
                Stmt::StartTally => self.tally = 0,
                Stmt::Count => self.tally += 1,
            }
        }
        Ok(())
    }

    fn test(&mut self, test: &Cond) -> Result<bool, Stop> {
        Ok(match test {
            Cond::Fires(port) => self.fires(*port),
            Cond::Choice(index) => self.choices >> index & 1 == 1,
            Cond::Not(inner) => !self.test(inner)?,
            Cond::And(left, right) => self.test(left)? && self.test(right)?,
            Cond::Or(left, right) => self.test(left)? || self.test(right)?,
            Cond::Same(left, right) => self.value(left)?.same(self.value(right)?)?,
            Cond::ByteIs(value, index, byte) => {
                self.value(value)?.bytes()?.get(*index).ok_or(Stop::Fault)? == byte
            }
            Cond::LengthIs(value, length) => self.value(value)?.bytes()?.len() == *length,
            Cond::TurnIs(turn) => self.variables.turn == *turn,
            Cond::TallyIs(count) => self.tally == *count,
            Cond::TallyBelow(count) => self.tally < *count,
        })
    }

    fn value(&mut self, value: &Msg) -> Result<Value, Stop> {
        Ok(match value {
            Msg::Null => Value::Null,
            Msg::Text(text) => Value::of(text.as_bytes()),
            Msg::Get(port) => self.get(*port)?,
            Msg::Slot(slot) => self.variables.slots[*slot],
            Msg::Held => self.held,
            Msg::Stamp(inner, text) => {
                let first = self.value(inner)?.bytes()?.get(..1).ok_or(Stop::Fault)?;
                Value::of(&[first, text.as_bytes()].concat())
            }
        })
    }
}
