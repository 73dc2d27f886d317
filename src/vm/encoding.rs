//! Values to and from the bytes that they are on a port.
//!
//! A struct or a union is held as those very bytes, so getting or putting one converts nothing.

use super::Value;
use super::machine::Trap;
use crate::shape::{COUNT_BYTES, Kind, Shape};

/// The number of bytes that `value` takes as a `shape`. It fails where [`encode`] could not go on.
pub(super) fn size(value: &Value, shape: &Shape) -> Result<usize, Trap> {
    match (value, shape) {
        (Value::Bool(_) | Value::Int(_), _) => Ok(shape.smallest()),
        (Value::Message(message), Shape::Msg) => Ok(COUNT_BYTES + message.len()),
        (Value::Message(message), _) => Ok(message.len()),
        (Value::Array(items), Shape::Array(item)) => {
            items.iter().try_fold(COUNT_BYTES, |sum, it| Ok(sum.saturating_add(size(it, item)?)))
        }
        (other, _) => Err(Trap::absent(other)),
    }
}

/// Appends a value that has a [`size`].
#[inline]
pub(super) fn encode(value: &Value, shape: &Shape, out: &mut Vec<u8>) {
    match (value, shape) {
        (Value::Message(message), Shape::Msg) => out.extend((message.len() as u32).to_be_bytes()),
        (Value::Array(items), _) => out.extend((items.len() as u32).to_be_bytes()),
        _ => {}
    }
    encode_uncounted(value, shape, out);
}

/// The same without the count, if the value is an array or a message.
pub(super) fn encode_uncounted(value: &Value, shape: &Shape, out: &mut Vec<u8>) {
    match (value, shape) {
        (Value::Bool(truth), _) => out.push(u8::from(*truth)),
        (Value::Int(number), _) => {
            out.extend_from_slice(&number.to_be_bytes()[8 - shape.smallest().min(8)..]);
        }
        (Value::Message(message), _) => out.extend_from_slice(message),
        (Value::Array(items), Shape::Array(item)) => {
            items.iter().for_each(|it| encode(it, item, out));
        }
        _ => {}
    }
}

/// The boolean, integer or enum at the start of `bytes`. `None` for any other type, or too few bytes.
#[inline(always)]
pub(super) fn scalar(shape: &Shape, bytes: &[u8]) -> Option<Value> {
    match shape {
        Shape::Integer(integer) => integer.read(bytes).map(Value::Int),
        Shape::Boolean => bytes.first().map(|&byte| Value::Bool(byte != 0)),
        Shape::Named(named) if named.kind() == Kind::Enum => {
            bytes.first().map(|&case| Value::Int(case.into()))
        }
        _ => None,
    }
}

/// A struct, or one case of a union, with these fields. `None` if one of them is `null`.
pub(crate) fn packed(shape: &Shape, case: u8, values: &[Value]) -> Option<Value> {
    let named = shape.named()?;
    let mut bytes = vec![case; named.kind().tag_bytes()];
    for (value, field) in values.iter().zip(&named.cases()[usize::from(case)].fields) {
        bytes.reserve(size(value, &field.shape).ok()?);
        encode(value, &field.shape, &mut bytes);
    }
    Some(Value::Message(bytes.into()))
}

#[cfg(feature = "internals")]
impl Value {
    /// The message that this is on a port of type `shape`. `None` if it is or holds `null`.
    pub fn to_wire(&self, shape: &Shape) -> Option<Vec<u8>> {
        let mut bytes = Vec::with_capacity(size(self, shape).ok()?);
        encode(self, shape, &mut bytes);
        Some(bytes)
    }
}
