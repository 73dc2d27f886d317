//! How a model's values are held in PDL variables and messages, and the functions that serve that.

use super::text::Code;
use crate::actors::model::{Model, Scalar, Type, Variable};

pub(super) const POST_OFFICE: &str = include_str!("../pdl/post.pdl");
const HELPERS: [&str; 4] = [
    include_str!("../pdl/power.pdl"),
    include_str!("../pdl/lists.pdl"),
    include_str!("../pdl/outcomes.pdl"),
    include_str!("../pdl/helpers.pdl"),
];
const ARRAY_HELPERS: &str = include_str!("../pdl/arrays.pdl.in");
pub(super) const FLOAT_MODULE: &str = include_str!("../../../pdl/std/float.pdl");

/// The PDL type that holds a `scalar`, and the function that reads one from a message.
fn holder(scalar: Scalar) -> (&'static str, &'static str) {
    match scalar {
        Scalar::Boolean => ("boolean", "readBoolean"),
        Scalar::Byte | Scalar::Ascii => ("byte", "readByte"),
        Scalar::Short | Scalar::Actor(_) | Scalar::Null => ("short", "readShort"),
        Scalar::Char | Scalar::Int | Scalar::Void | Scalar::Unknown => ("int", "readInt"),
        Scalar::Long | Scalar::Float | Scalar::Double | Scalar::Function(_) => ("long", "readLong"),
        Scalar::Data(_) => ("msg", ""),
    }
}

pub(super) fn constant(value: i64, scalar: Scalar) -> Code {
    Code::fixed(match scalar {
        Scalar::Boolean => (value != 0).to_string(),
        Scalar::Data(_) => "create(0)".into(),
        _ if value == i64::MIN || value == i64::from(i32::MIN) => format!("({} - 1)", value + 1),
        _ if scalar.is_real() && value != 0 => {
            format!("{value} /* {:?} */", f64::from_bits(value as u64))
        }
        _ => value.to_string(),
    })
}

impl Model {
    fn holder(&self, scalar: Scalar) -> (&'static str, &'static str) {
        holder(if scalar.is_actor() && self.has_table { Scalar::Long } else { scalar })
    }

    pub(super) fn type_name(&self, ty: &Type) -> String {
        format!("{}{}", self.holder(ty.scalar).0, if ty.is_array() { "[]" } else { "" })
    }

    pub(super) fn zero(&self, ty: &Type) -> Code {
        if ty.is_array() {
            return Code::fixed(format!("new_{}s({})", self.holder(ty.scalar).0, ty.elements()));
        }
        constant(0, ty.scalar)
    }

    /// The bytes of `value`.
    pub(super) fn encode(&self, value: impl std::fmt::Display, ty: &Type) -> String {
        match self.holder(ty.scalar).0 {
            "msg" => value.to_string(),
            name => format!("of_{name}{}({value})", if ty.is_array() { "s" } else { "" }),
        }
    }

    /// The value whose bytes start at `offset` in `message`. One of no fixed size takes all the rest.
    pub(super) fn decode(&self, message: &str, offset: usize, ty: &Type) -> Code {
        let (name, read) = self.holder(ty.scalar);
        let text = match (name, self.size(ty.scalar)) {
            ("msg", Some(size)) => format!("{message}[{offset} : {}]", offset + size),
            ("msg", None) if offset == 0 => message.to_owned(),
            ("msg", None) => format!("{message}[{offset} : {message}.length]"),
            _ if ty.is_array() => format!("read_{name}s({message}, {offset}, {})", ty.elements()),
            _ => format!("{read}({message}, {offset})"),
        };
        Code::new(text, Code::POSTFIX)
    }

    /// The `scalar` that is the bytes of `message` from `start` to `end`.
    pub(super) fn decode_between(
        &self,
        message: &str,
        start: &str,
        end: &str,
        scalar: Scalar,
    ) -> Code {
        let text = match self.holder(scalar) {
            ("msg", _) => format!("{message}[{start} : {end}]"),
            (_, read) => format!("{read}({message}, {start})"),
        };
        Code::new(text, Code::POSTFIX)
    }

    pub(in crate::actors) fn bytes_of(&self, variables: &[Variable]) -> usize {
        variables.iter().map(|variable| self.bytes(&variable.ty)).sum()
    }

    /// Each of `variables` with its offset, if the first is at `offset`.
    pub(super) fn with_offsets<'a>(
        &'a self,
        variables: &'a [Variable],
        offset: usize,
    ) -> impl Iterator<Item = (&'a Variable, usize)> {
        let step = |next: &mut usize, it: &'a Variable| {
            Some((it, std::mem::replace(next, *next + self.bytes(&it.ty))))
        };
        variables.iter().scan(offset, step)
    }

    pub(super) fn declarations<'a>(
        &'a self,
        variables: &'a [Variable],
        names: &'a [String],
    ) -> impl Iterator<Item = String> {
        variables.iter().zip(names).map(|(it, name)| format!("{} {name}", self.type_name(&it.ty)))
    }
}

/// Messages end to end.
pub(super) fn joined(parts: impl IntoIterator<Item = String>) -> String {
    let text = parts.into_iter().collect::<Vec<_>>().join(" @ ");
    if text.is_empty() { "create(0)".into() } else { text }
}

/// The text of each function that a translation includes only if it calls it. One may call only
/// those after it.
pub(super) fn helpers() -> Vec<String> {
    use Scalar::*;
    let arrays = [(Boolean, "1"), (Byte, "1"), (Short, "2"), (Int, "4"), (Long, "8")].map(
        |(scalar, bytes)| {
            let (name, read) = holder(scalar);
            ARRAY_HELPERS.replace("TYPE", name).replace("READ", read).replace("BYTES", bytes)
        },
    );
    let arrays = arrays.iter().flat_map(|text| text.rsplit("\n\n"));
    let others = HELPERS.iter().flat_map(|text| text.split("\n\n"));
    arrays.chain(others).map(|function| function.trim().to_owned()).collect()
}

/// The names of the constants that `pdl` defines.
pub(super) fn constants_in(pdl: &str) -> impl Iterator<Item = &str> {
    pdl.lines().filter_map(|line| line.strip_prefix("const ")?.split(' ').nth(1))
}

/// The names of the functions and components that `pdl` defines.
pub(super) fn defined_in(pdl: &str) -> impl Iterator<Item = &str> {
    let heads = pdl.lines().filter(|line| line.starts_with(|c: char| c.is_ascii_lowercase()));
    heads.filter_map(|line| line.split_once('(')?.0.rsplit(' ').next())
}
