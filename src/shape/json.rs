//! Values as JSON, which is how the tools read and print them.

use std::fmt::Write;

use serde_json::Value;

use super::model::{COUNT_BYTES, Case, Integer, Kind, Shape};
use super::walk::Malformed;
use crate::hex;

impl Shape {
    /// The one value that `message` is, on one line.
    pub fn to_json(&self, mut message: &[u8]) -> Result<String, Malformed> {
        self.check(message)?;
        let mut json = String::new();
        self.write_json(&mut message, &mut json);
        Ok(json)
    }

    /// Takes a value off bytes that have been checked.
    fn write_json(&self, bytes: &mut &[u8], out: &mut String) {
        match self {
            Shape::Boolean => *out += if unsigned(bytes, 1) == 1 { "true" } else { "false" },
            Shape::Integer(it) => write_number(*it, bytes, out),
            Shape::Msg => {
                let count = unsigned(bytes, COUNT_BYTES);
                write_msg(take(bytes, count), out);
            }
            Shape::Array(item) => {
                out.push('[');
                for index in 0..unsigned(bytes, COUNT_BYTES) {
                    out.extend((index > 0).then_some(','));
                    item.write_json(bytes, out);
                }
                out.push(']');
            }
            Shape::Named(named) => {
                let case = &named.cases()[unsigned(bytes, named.kind().tag_bytes())];
                if named.kind() == Kind::Struct {
                    write_fields(case, bytes, out);
                } else if case.fields.is_empty() {
                    write_text(&case.name, out);
                } else {
                    out.push('{');
                    write_text(&case.name, out);
                    out.push(':');
                    write_fields(case, bytes, out);
                    out.push('}');
                }
            }
        }
    }
}

pub(super) fn take<'a>(bytes: &mut &'a [u8], length: usize) -> &'a [u8] {
    bytes.split_off(..length).unwrap_or_default()
}

pub(super) fn unsigned(bytes: &mut &[u8], length: usize) -> usize {
    take(bytes, length).iter().fold(0, |sum, &it| sum << 8 | usize::from(it))
}

// Writing to a string cannot fail.
fn write_number(integer: Integer, bytes: &mut &[u8], out: &mut String) {
    let _ = write!(out, "{}", integer.read(take(bytes, integer.bytes())).unwrap_or(0));
}

fn write_text(text: &str, out: &mut String) {
    let _ = write!(out, "{}", Value::from(text));
}

fn write_msg(bytes: &[u8], out: &mut String) {
    if let Ok(text) = str::from_utf8(bytes) {
        return write_text(text, out);
    }
    *out += "{\"hex\":\"";
    out.extend(hex::digits(bytes));
    *out += "\"}";
}

fn write_fields(case: &Case, bytes: &mut &[u8], out: &mut String) {
    out.push('{');
    for (index, field) in case.fields.iter().enumerate() {
        out.extend((index > 0).then_some(','));
        write_text(&field.name, out);
        out.push(':');
        field.shape.write_json(bytes, out);
    }
    out.push('}');
}
