//! The instruction set: three-address code over the registers of one call.

use std::ops::Range;

use super::path::PathId;
use super::{Program, ShapeId, Skip};
use crate::shape::Integer;

/// An instruction's index in its program.
pub type Pc = u32;

/// A register's index in the frame of the running routine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Register(pub u32);

/// A routine's index in its program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RoutineId(pub u32);

/// An integer type. The discriminant is the number of an `i64`'s bits that it leaves unused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Width {
    Byte = 56,
    Short = 48,
    Int = 32,
    Long = 0,
}

impl Width {
    #[inline(always)]
    pub fn wrap(self, value: i64) -> i64 {
        (value << self as u8) >> self as u8
    }

    #[inline(always)]
    pub fn bits(self) -> u32 {
        64 - self as u32
    }

    pub fn bytes(self) -> usize {
        self.bits() as usize / 8
    }

    pub fn wider(self, other: Width) -> Width {
        if self.bits() >= other.bits() { self } else { other }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    And,
    Or,
    Xor,
}

impl Arithmetic {
    /// Java's result at `width`, or `None` for a division by zero.
    #[inline(always)]
    pub fn apply(self, width: Width, a: i64, b: i64) -> Option<i64> {
        Some(width.wrap(match self {
            Arithmetic::Add => a.wrapping_add(b),
            Arithmetic::Subtract => a.wrapping_sub(b),
            Arithmetic::Multiply => a.wrapping_mul(b),
            Arithmetic::Divide | Arithmetic::Remainder if b == 0 => return None,
            Arithmetic::Divide => a.wrapping_div(b),
            Arithmetic::Remainder => a.wrapping_rem(b),
            Arithmetic::ShiftLeft => a << (b as u32 & (width.bits() - 1)),
            Arithmetic::ShiftRight => a >> (b as u32 & (width.bits() - 1)),
            Arithmetic::And => a & b,
            Arithmetic::Or => a | b,
            Arithmetic::Xor => a ^ b,
        }))
    }
}

/// The set of orderings for which a comparison holds: a bit each for less, equal and greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Comparison(u8);

impl Comparison {
    pub const LESS: Comparison = Comparison(0b001);
    pub const EQUAL: Comparison = Comparison(0b010);
    pub const LESS_OR_EQUAL: Comparison = Comparison(0b011);
    pub const GREATER: Comparison = Comparison(0b100);
    pub const NOT_EQUAL: Comparison = Comparison(0b101);
    pub const GREATER_OR_EQUAL: Comparison = Comparison(0b110);

    #[inline(always)]
    pub fn holds(self, a: i64, b: i64) -> bool {
        self.0 >> (a.cmp(&b) as i8 + 1) & 1 == 1
    }

    /// The comparison that holds exactly when this one gives `outcome`.
    pub fn giving(self, outcome: bool) -> Comparison {
        if outcome { self } else { Comparison(self.0 ^ 0b111) }
    }

    /// The same comparison with its operands exchanged.
    pub fn mirrored(self) -> Comparison {
        Comparison(self.0 & 0b010 | self.0 >> 2 | (self.0 & 1) << 2)
    }
}

/// The values that a choice parameter ranges over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Boolean,
    Integer(Width),
    Message,
    /// The cases of an enum, from 0 to `last`.
    Cases {
        last: u8,
    },
}

/// What a function of `std.peer` finds out about a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Query {
    Partner,
    Skip(Skip),
    /// Its handle, or -1 if it is an end of an inner channel.
    Handle,
    /// The length of the longest message that it may carry.
    Longest,
}

impl Query {
    /// Whether only a round can answer, so that the machine may pause.
    pub fn asks_round(self) -> bool {
        matches!(self, Query::Partner | Query::Skip(_))
    }
}

/// The constant that is the empty message, in every program.
pub const EMPTY_MESSAGE: u32 = 0;

/// `to` is written last, so it may be one of the operands. `target` is changed in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Instruction {
    Int { to: Register, value: i64 },
    Bool { to: Register, value: bool },
    Null { to: Register },
    Constant { to: Register, index: u32 },
    Copy { to: Register, from: Register },
    /// A copy that empties `from`, so that the value is not left shared.
    Move { to: Register, from: Register },
    /// Unsets the registers from `first` up to `end`.
    Unset { first: Register, end: Register },
    Narrow { width: Width, to: Register, from: Register },
    Arithmetic { op: Arithmetic, width: Width, to: Register, a: Register, b: Register },
    ArithmeticWith { op: Arithmetic, width: Width, to: Register, a: Register, b: i32 },

    Jump { pc: Pc },
    JumpIf { when: bool, test: Register, pc: Pc },
    JumpIfNull { when: bool, test: Register, pc: Pc },
    JumpIfEqual { when: bool, a: Register, b: Register, pc: Pc },
    JumpIfCompare { test: Comparison, a: Register, b: Register, pc: Pc },
    JumpIfCompareWith { test: Comparison, a: Register, b: i32, pc: Pc },
    JumpIfFires { when: bool, port: Register, pc: Pc },

    Length { to: Register, of: Register },
    Index { to: Register, of: Register, index: Register },
    /// The slice's ends are in `bounds` and the register after it.
    Slice { to: Register, of: Register, bounds: Register },
    Join { to: Register, a: Register, b: Register },
    /// Moves `count` registers into a new array, or a new message if `bytes`.
    Array { bytes: bool, to: Register, first: Register, count: u32 },
    /// Narrows each element of an integer array. An array of bytes becomes a message.
    NarrowAll { width: Width, to: Register, from: Register },
    Create { to: Register, length: Register },
    Read { width: Width, to: Register, of: Register, offset: Register },
    SetIndex { target: Register, index: Register, value: Register },
    SetSlice { target: Register, bounds: Register, value: Register },
    SetLength { target: Register, length: Register, fill: Register },
    Write { width: Width, target: Register, offset: Register, value: Register },

    /// Moves the fields of a struct, or of a union's case, from `first` on into a new value.
    Pack { case: u8, to: Register, first: Register, shape: ShapeId },
    /// The message for a value that is not held as one. `null` stays as it is.
    Encode { to: Register, from: Register, shape: ShapeId },
    Load { to: Register, of: Register, path: PathId },
    /// A `Load` of an integer that is always at one offset.
    Field { integer: Integer, to: Register, of: Register, offset: u32 },
    Store { target: Register, value: Register, path: PathId },
    /// Joins `value` to the end of the array or the message that `path` leads to.
    Append { target: Register, value: Register, path: PathId },
    /// Faults unless `message` is exactly one value of `shape`.
    Check { message: Register, shape: ShapeId },
    /// The same with the type of a plain port's channel, if it has one.
    CheckPort { port: Register, message: Register },

    Enter,
    /// Ends a block, and lets go of what its own registers, `first` up to `end`, still hold.
    Leave { first: Register, end: Register },
    Get { to: Register, port: Register },
    Put { port: Register, message: Register },
    Query { query: Query, to: Register, port: Register },
    /// Gives the choice parameter `target` a value, unless it has one.
    Choose { domain: Domain, target: Register },
    /// As `Choose`, with `like` among the alternatives. It does nothing while `like` is unset.
    ChooseLike { domain: Domain, target: Register, like: Register },
    Fail { reason: Option<u32> },

    /// The arguments are moved out of `arguments` and the registers after it.
    Call { routine: RoutineId, to: Register, arguments: Register },
    Return { value: Register },
    FellOffEnd,
    /// The end of a component's body.
    End,
    /// Makes a channel, with its putting end in `to` and its getting end in the next register.
    Channel { to: Register, site: u32 },
    New { routine: RoutineId, arguments: Register },
    /// Gives a type to the channel of a port, or to those of an array of ports.
    Bind { ports: Register, shape: ShapeId },
}

const _: () = assert!(size_of::<Instruction>() == 16);

/// The registers that an instruction touches.
#[derive(Default)]
pub struct Effects {
    pub reads: [Range<u32>; 3],
    /// Registers whose old value is lost.
    pub replaces: Range<u32>,
    /// A register that is read, then changed in place.
    pub changes: Option<Register>,
}

impl Instruction {
    /// Where this may jump to.
    pub fn destination(&mut self) -> Option<&mut Pc> {
        match self {
            Self::Jump { pc }
            | Self::JumpIf { pc, .. }
            | Self::JumpIfNull { pc, .. }
            | Self::JumpIfEqual { pc, .. }
            | Self::JumpIfCompare { pc, .. }
            | Self::JumpIfCompareWith { pc, .. }
            | Self::JumpIfFires { pc, .. } => Some(pc),
            _ => None,
        }
    }

    /// The instructions that may follow this one, which is at `pc`.
    pub fn successors(mut self, pc: Pc) -> impl Iterator<Item = Pc> {
        let ends = matches!(
            self,
            Self::Jump { .. }
                | Self::Return { .. }
                | Self::Fail { .. }
                | Self::FellOffEnd
                | Self::End
        );
        (!ends).then_some(pc + 1).into_iter().chain(self.destination().copied())
    }

    /// What this reads and writes.
    pub fn effects(self, program: &Program) -> Effects {
        let parameters = |routine: RoutineId| program.routines[routine.0 as usize].parameters;
        let run = |first: Register, count: u32| first.0..first.0 + count;
        let one = |register| run(register, 1);
        let reading = |a, b| Effects { reads: [a, b, 0..0], ..Effects::default() };
        let making = |to, a, b| Effects { replaces: one(to), ..reading(a, b) };
        let changing = |target, a, b| Effects {
            reads: [a, b, one(target)],
            replaces: 0..0,
            changes: Some(target),
        };
        match self {
            Self::Int { to, .. }
            | Self::Bool { to, .. }
            | Self::Null { to }
            | Self::Constant { to, .. } => making(to, 0..0, 0..0),
            Self::Copy { to, from: a }
            | Self::Move { to, from: a }
            | Self::Narrow { to, from: a, .. }
            | Self::NarrowAll { to, from: a, .. }
            | Self::Encode { to, from: a, .. }
            | Self::ArithmeticWith { to, a, .. }
            | Self::Length { to, of: a }
            | Self::Field { to, of: a, .. }
            | Self::Create { to, length: a }
            | Self::Query { to, port: a, .. }
            | Self::Get { to, port: a } => making(to, one(a), 0..0),
            Self::Arithmetic { to, a, b, .. }
            | Self::Index { to, of: a, index: b }
            | Self::Join { to, a, b }
            | Self::Read { to, of: a, offset: b, .. } => making(to, one(a), one(b)),
            Self::Slice { to, of, bounds } => making(to, one(of), run(bounds, 2)),
            Self::Array { to, first, count, .. } => making(to, run(first, count), 0..0),
            Self::Pack { case, to, first, shape } => {
                making(to, run(first, program.shapes.fields(shape, case).len() as u32), 0..0)
            }
            Self::Load { to, of, path } => making(to, one(of), program.paths[path].indices.clone()),
            Self::Store { target, value, path } | Self::Append { target, value, path } => {
                changing(target, one(value), program.paths[path].indices.clone())
            }
            Self::Call { routine, to, arguments } => {
                making(to, run(arguments, parameters(routine)), 0..0)
            }
            Self::New { routine, arguments } => reading(run(arguments, parameters(routine)), 0..0),
            Self::JumpIf { test: a, .. }
            | Self::JumpIfNull { test: a, .. }
            | Self::JumpIfCompareWith { a, .. }
            | Self::JumpIfFires { port: a, .. }
            | Self::Check { message: a, .. }
            | Self::Bind { ports: a, .. }
            | Self::Return { value: a } => reading(one(a), 0..0),
            Self::JumpIfEqual { a, b, .. }
            | Self::JumpIfCompare { a, b, .. }
            | Self::CheckPort { port: a, message: b }
            | Self::Put { port: a, message: b } => reading(one(a), one(b)),
            Self::SetIndex { target, index: a, value: b }
            | Self::SetLength { target, length: a, fill: b }
            | Self::Write { target, offset: a, value: b, .. } => changing(target, one(a), one(b)),
            Self::SetSlice { target, bounds, value } => {
                changing(target, run(bounds, 2), one(value))
            }
            Self::Choose { target, .. } => changing(target, 0..0, 0..0),
            Self::ChooseLike { target, like, .. } => changing(target, one(like), 0..0),
            Self::Unset { first, end } => {
                Effects { replaces: first.0..end.0, ..Effects::default() }
            }
            Self::Channel { to, .. } => Effects { replaces: run(to, 2), ..Effects::default() },
            Self::Jump { .. }
            | Self::Enter
            | Self::Leave { .. }
            | Self::Fail { .. }
            | Self::FellOffEnd
            | Self::End => Effects::default(),
        }
    }
}
