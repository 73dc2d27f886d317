//! A value as a plain tree, for the tools that read, make and show messages.

use super::json::{take, unsigned};
use super::model::{COUNT_BYTES, Kind, Shape};
use super::walk::Malformed;

/// A value of some [`Shape`], which has the names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Datum {
    Boolean(bool),
    Integer(i64),
    Msg(Vec<u8>),
    Array(Vec<Datum>),
    /// Of an enum, a struct or a union. A struct's case is 0.
    Named {
        case: usize,
        fields: Vec<Datum>,
    },
}

/// A [`Datum`] was not a value of the type that it was encoded as.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a value is no `{expected}`")]
pub struct Mismatch {
    /// The innermost type that did not fit.
    pub expected: Shape,
}

impl Shape {
    /// The one value that `message` is.
    pub fn decode(&self, mut message: &[u8]) -> Result<Datum, Malformed> {
        self.check(message)?;
        Ok(self.read(&mut message))
    }

    /// Takes a value off bytes that have been checked.
    fn read(&self, bytes: &mut &[u8]) -> Datum {
        let mut unsigned = |length| unsigned(bytes, length);
        match self {
            Shape::Boolean => Datum::Boolean(unsigned(1) == 1),
            Shape::Integer(it) => Datum::Integer(it.read(take(bytes, it.bytes())).unwrap_or(0)),
            Shape::Msg => {
                let count = unsigned(COUNT_BYTES);
                Datum::Msg(take(bytes, count).to_vec())
            }
            Shape::Array(item) => {
                let count = unsigned(COUNT_BYTES);
                Datum::Array((0..count).map(|_| item.read(bytes)).collect())
            }
            Shape::Named(named) => {
                let case = unsigned(named.kind().tag_bytes());
                let fields = named.cases()[case].fields.iter();
                Datum::Named { case, fields: fields.map(|it| it.shape.read(bytes)).collect() }
            }
        }
    }

    /// The message that is `datum`.
    pub fn encode(&self, datum: &Datum) -> Result<Vec<u8>, Mismatch> {
        let mut message = Vec::new();
        self.write(datum, &mut message)?;
        Ok(message)
    }

    fn write(&self, datum: &Datum, out: &mut Vec<u8>) -> Result<(), Mismatch> {
        let mismatch = || Mismatch { expected: self.clone() };
        let count = |length| u32::try_from(length).map(u32::to_be_bytes).map_err(|_| mismatch());
        match (self, datum) {
            (Shape::Boolean, Datum::Boolean(truth)) => out.push(u8::from(*truth)),
            (Shape::Integer(integer), Datum::Integer(number)) if integer.holds(*number) => {
                out.extend(&number.to_be_bytes()[8 - integer.bytes()..]);
            }
            (Shape::Msg, Datum::Msg(bytes)) => {
                out.extend(count(bytes.len())?);
                out.extend(bytes);
            }
            (Shape::Array(shape), Datum::Array(items)) => {
                out.extend(count(items.len())?);
                items.iter().try_for_each(|item| shape.write(item, out))?;
            }
            (Shape::Named(named), Datum::Named { case, fields }) => {
                let defined = named.cases().get(*case).filter(|it| it.fields.len() == fields.len());
                let defined = &defined.ok_or_else(mismatch)?.fields;
                out.extend((named.kind() != Kind::Struct).then_some(*case as u8));
                defined
                    .iter()
                    .zip(fields)
                    .try_for_each(|(it, value)| it.shape.write(value, out))?;
            }
            _ => return Err(mismatch()),
        }
        Ok(())
    }

    /// `datum` as PDL writes it, with `?` for a part that is of another type.
    pub fn show(&self, datum: &Datum) -> String {
        let braces = |parts: Vec<String>| format!("{{{}}}", parts.join(", "));
        match (self, datum) {
            (Shape::Boolean, Datum::Boolean(truth)) => truth.to_string(),
            (Shape::Integer(_), Datum::Integer(number)) => number.to_string(),
            (Shape::Msg, Datum::Msg(bytes)) => format!("\"{}\"", bytes.escape_ascii()),
            (Shape::Array(shape), Datum::Array(items)) => {
                braces(items.iter().map(|item| shape.show(item)).collect())
            }
            (Shape::Named(named), Datum::Named { case, fields }) if *case < named.cases().len() => {
                let case = &named.cases()[*case];
                let fields = (case.fields.iter().zip(fields))
                    .map(|(field, value)| format!("{}: {}", field.name, field.shape.show(value)));
                match named.kind() {
                    Kind::Struct => format!("{self}{}", braces(fields.collect())),
                    _ if case.fields.is_empty() => format!("{self}.{}", case.name),
                    _ => format!("{self}.{}{}", case.name, braces(fields.collect())),
                }
            }
            _ => "?".to_owned(),
        }
    }
}
