//! The constants that a program compares the fields of its messages with. They tell the model
//! checker which messages are worth trying.
#![cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only the checker reads them"))]

use super::code::{Register, RoutineId};
use super::{ShapeId, Value};
#[cfg(feature = "internals")]
use crate::shape::Shape;

/// What is taken of a field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ComparedPart {
    /// The field itself.
    Whole,
    /// The length of an array or a message.
    Length,
    /// One of its items or bytes.
    Item,
}

/// The part of a message that a value was read from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    pub owner: ShapeId,
    pub field: Option<(usize, usize)>,
    pub part: ComparedPart,
}

#[derive(Clone, Debug)]
pub(crate) enum Against {
    Value(Value),
    /// What a primitive is given when it is created.
    Parameter(RoutineId, Register),
}

/// One comparison in the source.
#[derive(Debug)]
pub(crate) struct Comparand {
    pub origin: Origin,
    pub against: Against,
}

/// A constant, and the field that is compared with it.
#[cfg(feature = "internals")]
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Compared {
    /// The innermost struct or union that has the field, or else the type of a port.
    pub owner: Shape,
    /// The number of the case and of the field. `None` stands for a port's whole message.
    pub field: Option<(usize, usize)>,
    /// What is taken of the field.
    pub part: ComparedPart,
    /// An integer, the contents of a `msg`, or the bytes of a struct or a union.
    pub value: Value,
}

#[cfg(feature = "internals")]
impl super::Network {
    /// Each constant that a field is compared with, once. The components must not have run yet.
    pub fn comparisons(&self) -> Vec<Compared> {
        let (mut found, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
        for &Comparand { origin: Origin { owner, field, part }, ref against } in
            &self.program.comparands
        {
            let values: Vec<&Value> = match *against {
                Against::Value(ref value) => vec![value],
                Against::Parameter(routine, register) => (self.components.iter())
                    .filter(|component| component.machine.routine == routine)
                    .map(|component| component.machine.value(register))
                    .collect(),
            };
            for value in values {
                let owner = self.program.shapes[owner].clone();
                let compared = Compared { owner, field, part, value: value.clone() };
                if matches!(value, Value::Int(_) | Value::Message(_))
                    && seen.insert(compared.clone())
                {
                    found.push(compared);
                }
            }
        }
        found
    }
}
