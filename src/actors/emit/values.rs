//! How a model's values are held in PDL variables and messages, and the functions that serve that.

use super::text::Code;
use crate::actors::model::{Scalar, Type};

pub(super) const POST_OFFICE: &str = include_str!("../pdl/post.pdl");
const HELPERS: &str = include_str!("../pdl/helpers.pdl");
const ARRAY_HELPERS: &str = include_str!("../pdl/arrays.pdl.in");
pub(super) const FLOAT_MODULE: &str = include_str!("../../../pdl/std/float.pdl");

/// The PDL type that holds a `scalar`, and the function that reads one from a message.
fn holder(scalar: Scalar) -> (&'static str, &'static str) {
    match scalar {
        Scalar::Boolean => ("boolean", "readBoolean"),
        Scalar::Byte => ("byte", "readByte"),
        Scalar::Short | Scalar::Actor(_) | Scalar::Null => ("short", "readShort"),
        Scalar::Char | Scalar::Int | Scalar::Void | Scalar::Unknown => ("int", "readInt"),
        Scalar::Long | Scalar::Float | Scalar::Double => ("long", "readLong"),
    }
}

pub(super) fn type_name(ty: &Type) -> String {
    format!("{}{}", holder(ty.scalar).0, if ty.is_array() { "[]" } else { "" })
}

pub(super) fn constant(value: i64, scalar: Scalar) -> Code {
    Code::fixed(match scalar {
        Scalar::Boolean => (value != 0).to_string(),
        _ if value == i64::MIN || value == i64::from(i32::MIN) => format!("({} - 1)", value + 1),
        _ if scalar.is_real() && value != 0 => {
            format!("{value} /* {:?} */", f64::from_bits(value as u64))
        }
        _ => value.to_string(),
    })
}

pub(super) fn zero(ty: &Type) -> Code {
    if ty.is_array() {
        return Code::fixed(format!("new_{}s({})", holder(ty.scalar).0, ty.elements()));
    }
    constant(0, ty.scalar)
}

/// The bytes of `value`.
pub(super) fn encode(value: impl std::fmt::Display, ty: &Type) -> String {
    format!("of_{}{}({value})", holder(ty.scalar).0, if ty.is_array() { "s" } else { "" })
}

/// The value whose bytes start at `offset` in `message`.
pub(super) fn decode(message: &str, offset: usize, ty: &Type) -> Code {
    let (name, read) = holder(ty.scalar);
    let text = match ty.is_array() {
        true => format!("read_{name}s({message}, {offset}, {})", ty.elements()),
        false => format!("{read}({message}, {offset})"),
    };
    Code::new(text, Code::POSTFIX)
}

/// Messages end to end.
pub(super) fn joined(parts: impl IntoIterator<Item = String>) -> String {
    let text = parts.into_iter().collect::<Vec<_>>().join(" @ ");
    if text.is_empty() { "create(0)".into() } else { text }
}

/// The text of each function that a translation includes only if it calls it. One may call only
/// those after it.
pub(super) fn helpers() -> Vec<String> {
    let scalars = [Scalar::Boolean, Scalar::Byte, Scalar::Short, Scalar::Int, Scalar::Long];
    let arrays = scalars.map(|scalar| {
        let (name, read) = holder(scalar);
        let text = ARRAY_HELPERS.replace("TYPE", name).replace("READ", read);
        text.replace("BYTES", &scalar.bytes().to_string())
    });
    let arrays = arrays.iter().flat_map(|text| text.rsplit("\n\n"));
    arrays.chain(HELPERS.split("\n\n")).map(|function| function.trim().to_owned()).collect()
}

/// The names of the functions and components that `pdl` defines.
pub(super) fn defined_in(pdl: &str) -> impl Iterator<Item = &str> {
    let heads = pdl.lines().filter(|line| line.starts_with(|c: char| c.is_ascii_lowercase()));
    heads.filter_map(|line| line.split_once('(')?.0.rsplit(' ').next())
}
