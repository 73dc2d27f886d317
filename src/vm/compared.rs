//! The constants that a program compares the fields of its messages with. They tell the model
//! checker which messages are worth trying.
#![cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only the checker reads them"))]

#[cfg(feature = "internals")]
use rustc_hash::{FxHashMap, FxHashSet};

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
    pub holder: Holder,
    pub part: ComparedPart,
}

/// What a part is taken of.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Holder {
    /// A field of a type, by case and place, or else a port's whole message.
    Field(ShapeId, Option<(usize, usize)>),
    /// Whatever a function is called with.
    Argument(Slot),
}

/// A function, and the place of one of its parameters.
pub(crate) type Slot = (RoutineId, usize);

/// One argument of one call, as far as it is a part of a message or a constant.
#[derive(Debug)]
pub(crate) struct Argument {
    pub slot: Slot,
    pub origin: Option<Origin>,
    pub constants: Vec<Against>,
}

#[derive(Clone, Debug)]
pub(crate) enum Against {
    Value(Value),
    /// What a primitive is given when it is created.
    Parameter(RoutineId, Register),
    /// The constants that a function is called with.
    Argument(Slot),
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
        let mut calls = Calls::default();
        self.program.arguments.iter().for_each(|it| calls.entry(it.slot).or_default().push(it));
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        for Comparand { origin, against } in &self.program.comparands {
            for (owner, field, part) in fields(*origin, &calls) {
                for value in self.values(against, &calls) {
                    let owner = self.program.shapes[owner].clone();
                    let compared = Compared { owner, field, part, value: value.clone() };
                    if matches!(value, Value::Int(_) | Value::Message(_))
                        && seen.insert(compared.clone())
                    {
                        found.push(compared);
                    }
                }
            }
        }
        found
    }

    fn values<'a>(&'a self, against: &'a Against, calls: &Calls<'a>) -> Vec<&'a Value> {
        let (mut values, mut pending, mut seen) = (Vec::new(), vec![against], FxHashSet::default());
        while let Some(against) = pending.pop() {
            match *against {
                Against::Value(ref value) => values.push(value),
                Against::Parameter(routine, register) => {
                    let machines = self.components.iter().map(|component| &component.machine);
                    let own = machines.filter(|machine| machine.routine == routine);
                    values.extend(own.map(|machine| machine.value(register)));
                }
                Against::Argument(slot) => {
                    let given = calls.get(&slot).filter(|_| seen.insert(slot));
                    pending.extend(given.into_iter().flatten().flat_map(|&it| &it.constants));
                }
            }
        }
        values
    }
}

#[cfg(feature = "internals")]
type Calls<'a> = FxHashMap<Slot, Vec<&'a Argument>>;
#[cfg(feature = "internals")]
type FieldPart = (ShapeId, Option<(usize, usize)>, ComparedPart);

/// The parts of messages that `origin` may be, through any number of calls.
#[cfg(feature = "internals")]
fn fields(origin: Origin, calls: &Calls) -> Vec<FieldPart> {
    let (mut fields, mut pending, mut seen) = (Vec::new(), vec![origin], FxHashSet::default());
    while let Some(Origin { holder, part }) = pending.pop() {
        match holder {
            Holder::Field(owner, field) => fields.push((owner, field, part)),
            Holder::Argument(slot) => {
                let given = calls.get(&slot).filter(|_| seen.insert((slot, part)));
                let origins = given.into_iter().flatten().filter_map(|it| it.origin);
                pending.extend(origins.filter_map(|it| match (it.part, part) {
                    (ComparedPart::Whole, part) | (part, ComparedPart::Whole) => {
                        Some(Origin { part, ..it })
                    }
                    _ => None,
                }));
            }
        }
    }
    fields
}
