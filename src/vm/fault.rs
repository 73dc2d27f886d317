//! How a run goes wrong, and the bounds that it is held to.

use std::fmt;
use std::sync::Arc;

use super::Location;
use crate::shape::Malformed;

/// The bounds on one component's run, and on the building of a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Limits {
    /// Instructions that one component may run without reaching a round's end.
    pub max_steps: u64,
    /// The length of a message.
    pub max_message_bytes: usize,
    /// Everything that the components hold together. Room for four of the longest messages is always given.
    pub max_memory_bytes: usize,
    /// The elements of an array.
    pub max_array_length: usize,
    /// Calls, or composites, inside one another.
    pub max_call_depth: usize,
    /// The primitive components of a network.
    pub max_components: usize,
    /// The channels of a network, the main component's ports included.
    pub max_channels: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            max_steps: 100_000_000,
            max_message_bytes: 64 << 20,
            max_memory_bytes: 512 << 20,
            max_array_length: 1 << 22,
            max_call_depth: 200_000,
            max_components: 250_000,
            max_channels: 1_000_000,
        }
    }
}

/// One of the [`Limits`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Limit {
    Steps,
    MessageBytes,
    MemoryBytes,
    ArrayLength,
    CallDepth,
    Components,
    Channels,
}

impl Limit {
    /// The limit's name, which is that of its field in [`Limits`].
    pub fn option(self) -> &'static str {
        self.words().0
    }

    /// The limit's value among `limits`.
    pub fn value(self, limits: &Limits) -> u64 {
        match self {
            Limit::Steps => limits.max_steps,
            Limit::MessageBytes => limits.max_message_bytes as u64,
            Limit::MemoryBytes => {
                limits.max_memory_bytes.max(limits.max_message_bytes.saturating_mul(4)) as u64
            }
            Limit::ArrayLength => limits.max_array_length as u64,
            Limit::CallDepth => limits.max_call_depth as u64,
            Limit::Components => limits.max_components as u64,
            Limit::Channels => limits.max_channels as u64,
        }
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Limit::Steps => ("max_steps", "the code runs for more steps"),
            Limit::MessageBytes => ("max_message_bytes", "a message would be longer"),
            Limit::MemoryBytes => ("max_memory_bytes", "the components would hold more memory"),
            Limit::ArrayLength => ("max_array_length", "an array would be longer"),
            Limit::CallDepth => ("max_call_depth", "the recursion goes deeper"),
            Limit::Components => ("max_components", "there would be more components"),
            Limit::Channels => ("max_channels", "there would be more channels"),
        }
    }
}

/// Why an instruction could not be carried out.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum FaultKind {
    /// An `assert` did not hold.
    Assertion {
        /// The text after its colon.
        reason: Option<Arc<str>>,
    },
    /// An index, a slice or an offset lies outside its array or message.
    IndexOutOfRange,
    /// A slice was assigned a value of another length.
    LengthMismatch,
    /// `create`, or an assignment to `length`, was given a negative number.
    NegativeLength,
    /// The right side of `/` or `%` was zero.
    DivisionByZero,
    /// `null` was used as if it were a message.
    Null,
    /// A variable was read that has no value.
    Unset,
    /// A function ended without `return`.
    FellOffEnd,
    /// A message was not exactly one value of its port's type.
    Malformed(Arc<Malformed>),
    /// A limit was passed.
    Limit(Limit),
}

/// A phrase that holds nothing taken from a message, not even an index.
impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            FaultKind::Assertion { reason: Some(reason) } => {
                return write!(f, "an assertion failed: {reason}");
            }
            FaultKind::Assertion { reason: None } => "an assertion failed",
            FaultKind::IndexOutOfRange => "an index is out of range",
            FaultKind::LengthMismatch => "a slice is assigned a value of another length",
            FaultKind::NegativeLength => "a length is negative",
            FaultKind::DivisionByZero => "division by zero",
            FaultKind::Null => "null is used as a message",
            FaultKind::Unset => "a variable is used before it has a value",
            FaultKind::FellOffEnd => "a function ended without returning a value",
            FaultKind::Malformed(flaw) => return flaw.fmt(f),
            FaultKind::Limit(limit) => {
                let (option, excess) = limit.words();
                return write!(f, "{excess} than {option} allows");
            }
        })
    }
}

/// What went wrong, and where. Making one does not allocate.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fault {
    /// What went wrong.
    pub kind: FaultKind,
    /// The expression or statement at fault.
    pub location: Location,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.fmt(f)
    }
}
