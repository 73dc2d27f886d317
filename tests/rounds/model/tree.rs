//! The part of PDL in which the reference writes primitives, as a tree.

/// A position among a primitive's ports: inputs, then outputs.
pub type Port = usize;

/// The most `msg` variables that a primitive keeps between rounds.
pub const MAX_SLOTS: usize = 4;

/// Every message there is. All that `Msg` derives from these is one of these.
pub const MESSAGES: [&str; 7] = ["", "a", "b", "aa", "ab", "ba", "bb"];

/// A message too long to go with a decision. Only applications make it.
pub static LONG: [u8; 13_000] = [b'a'; 13_000];

#[derive(Clone, Debug)]
pub struct Primitive {
    /// What sort of component it is, which names it in PDL.
    pub kind: &'static str,
    pub inputs: usize,
    pub outputs: usize,
    /// The first value of each `msg` variable.
    pub slots: Vec<Option<&'static str>>,
    /// One for each round, in turn.
    pub blocks: Vec<Block>,
    /// How often it goes through its blocks; `None` is for ever.
    pub passes: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Block {
    /// How many boolean choice parameters it has.
    pub choices: usize,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Debug)]
pub enum Stmt {
    If(Cond, Vec<Stmt>, Vec<Stmt>),
    Assert(Cond),
    /// Gets a message and discards it.
    Drain(Port),
    Put(Port, Msg),
    Store(usize, Msg),
    /// Declares the local variable that `Msg::Held` reads.
    Hold(Msg),
    /// Adds one, modulo this number, to `turn`, which lasts between rounds.
    NextTurn(u8),
    /// Declares the local variable `tally`, as zero.
    StartTally,
    Count,
}

#[derive(Clone, Debug)]
pub enum Cond {
    Fires(Port),
    Choice(usize),
    Not(Box<Cond>),
    And(Box<Cond>, Box<Cond>),
    Or(Box<Cond>, Box<Cond>),
    Same(Msg, Msg),
    /// Whether the byte at an index is this one.
    ByteIs(Msg, usize, u8),
    LengthIs(Msg, usize),
    TurnIs(u8),
    TallyIs(u8),
    TallyBelow(u8),
}

#[derive(Clone, Debug)]
pub enum Msg {
    Null,
    Text(&'static str),
    Get(Port),
    Slot(usize),
    Held,
    /// The first byte of a message, then this text of at most one byte.
    Stamp(Box<Msg>, &'static str),
}

impl Primitive {
    /// One without variables that runs one block for ever.
    pub fn new(kind: &'static str, inputs: usize, outputs: usize, body: Vec<Stmt>) -> Primitive {
        let blocks = vec![Block { choices: 0, body }];
        Primitive { kind, inputs, outputs, slots: Vec::new(), blocks, passes: None }
    }
}

impl Cond {
    pub fn negated(self) -> Cond {
        Cond::Not(Box::new(self))
    }

    pub fn and(self, other: Cond) -> Cond {
        Cond::And(Box::new(self), Box::new(other))
    }

    pub fn or(self, other: Cond) -> Cond {
        Cond::Or(Box::new(self), Box::new(other))
    }
}

pub fn when(condition: Cond, body: Vec<Stmt>) -> Stmt {
    Stmt::If(condition, body, Vec::new())
}

pub fn on(port: Port, body: Vec<Stmt>) -> Stmt {
    when(Cond::Fires(port), body)
}

pub fn pass(input: Port, output: Port) -> Stmt {
    Stmt::Put(output, Msg::Get(input))
}
