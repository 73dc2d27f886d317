//! The types of PDL, and which convert to which.

use std::fmt;
use std::sync::Arc;

use crate::syntax::ast::TypeName;
use crate::syntax::{self, Diagnostic, SourceFile};
use crate::vm::code::Width;

/// What an array can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    Boolean,
    Integer(Width),
    Msg,
    In,
    Out,
}

const NAMES: [(&str, Element); 8] = [
    ("boolean", Element::Boolean),
    ("byte", Element::Integer(Width::Byte)),
    ("short", Element::Integer(Width::Short)),
    ("int", Element::Integer(Width::Int)),
    ("long", Element::Integer(Width::Long)),
    ("msg", Element::Msg),
    ("in", Element::In),
    ("out", Element::Out),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    One(Element),
    Array(Element),
    /// An array of integers written out in braces: it converts to any other integer array.
    Integers(Width),
    /// `{}`, which converts to any array.
    Empty,
    Null,
    /// The type of something whose error has been reported. It fits everywhere.
    Error,
}

/// What it takes to use a value as another type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conversion {
    None,
    Narrow(Width),
    NarrowAll(Width),
}

impl Type {
    pub const BOOLEAN: Type = Type::One(Element::Boolean);
    pub const BYTE: Type = Type::integer(Width::Byte);
    pub const INT: Type = Type::integer(Width::Int);
    pub const LONG: Type = Type::integer(Width::Long);
    pub const MSG: Type = Type::One(Element::Msg);
    pub const IN: Type = Type::One(Element::In);
    pub const OUT: Type = Type::One(Element::Out);

    pub const fn integer(width: Width) -> Type {
        Type::One(Element::Integer(width))
    }

    pub fn resolve(file: &Arc<SourceFile>, written: TypeName) -> Result<Type, Box<Diagnostic>> {
        let name = file.slice(written.name);
        let error = |title: String| Diagnostic::error(file, written.name, title);
        let Some((_, element)) = NAMES.into_iter().find(|&(known, _)| known == name) else {
            let error = error(format!("there is no type `{name}`"));
            return Err(Box::new(match foreign_type(name).or_else(|| syntax::closest(name, NAMES.map(|(name, _)| name))).or_else(|| syntax::keyword_like(name)) {
                Some(meant) => error.help(format!("did you mean `{meant}`?")),
                None => error.help("the types are `boolean`, `byte`, `short`, `int`, `long`, `msg`, `in` and `out`, and arrays of them"),
            }));
        };
        match written.dimensions {
            0 => Ok(Type::One(element)),
            1 => Ok(Type::Array(element)),
            _ => Err(Box::new(
                error("there are no arrays of arrays".to_owned())
                    .help("use one array, indexed by `row * width + column`"),
            )),
        }
    }

    pub fn width(self) -> Option<Width> {
        match self {
            Type::One(Element::Integer(width)) => Some(width),
            _ => None,
        }
    }

    /// `msg` and `byte[]` are one thing to the machine.
    pub fn is_bytes(self) -> bool {
        self == Type::MSG || self == Type::Array(Element::Integer(Width::Byte))
    }

    pub fn is_port(self) -> bool {
        self == Type::IN || self == Type::OUT
    }

    pub fn holds_ports(self) -> bool {
        self.is_port() || matches!(self, Type::Array(Element::In | Element::Out))
    }

    /// The type of an element, if this is an array or a message.
    pub fn element(self) -> Option<Element> {
        match self {
            Type::Array(element) => Some(element),
            Type::MSG => Some(Element::Integer(Width::Byte)),
            Type::Integers(width) => Some(Element::Integer(width)),
            Type::Empty => Some(Element::Integer(Width::Int)),
            _ => None,
        }
    }

    /// Whether its context decides what this is.
    pub fn is_flexible(self) -> bool {
        matches!(self, Type::Integers(_) | Type::Empty | Type::Null)
    }

    pub fn conversion(self, to: Type) -> Option<Conversion> {
        let is_narrowing = |from: Width, to: Width| to.bits() < from.bits();
        Some(match (self, to, to.element()) {
            _ if self == to || self == Type::Error || to == Type::Error => Conversion::None,
            _ if to.is_bytes() && (self.is_bytes() || self == Type::Null) => Conversion::None,
            (Type::One(Element::Integer(from)), Type::One(Element::Integer(to)), _) => {
                if is_narrowing(from, to) {
                    Conversion::Narrow(to)
                } else {
                    Conversion::None
                }
            }
            (_, Type::Empty, _) => return None,
            (Type::Integers(from), _, Some(Element::Integer(to))) => {
                if is_narrowing(from, to) {
                    Conversion::NarrowAll(to)
                } else {
                    Conversion::None
                }
            }
            (Type::Empty, _, _) if to.is_bytes() => Conversion::NarrowAll(Width::Byte),
            (Type::Empty, _, Some(_)) => Conversion::None,
            _ => return None,
        })
    }

    /// The type that both convert to, as the sides of `==` or `@` or the arms of `?:` must.
    pub fn common(self, other: Type) -> Option<Type> {
        match (self, other) {
            (Type::Error, _) | (_, Type::Error) => Some(Type::Error),
            (Type::One(Element::Integer(a)), Type::One(Element::Integer(b))) => {
                Some(Type::integer(a.wider(b)))
            }
            (Type::Integers(a), Type::Integers(b)) => Some(Type::Integers(a.wider(b))),
            (Type::Null, Type::Integers(_) | Type::Empty)
            | (Type::Integers(_) | Type::Empty, Type::Null) => Some(Type::MSG),
            _ if other.conversion(self).is_some() => Some(self),
            _ => self.conversion(other).map(|_| other),
        }
    }
}

/// The PDL for a type of another language.
fn foreign_type(name: &str) -> Option<&'static str> {
    Some(match name {
        "bool" => "boolean",
        "char" | "u8" | "s8" | "uint8_t" => "byte",
        "string" | "String" | "message" | "bytes" => "msg",
        "integer" | "unsigned" | "u32" | "s32" | "i32" | "size_t" => "int",
        "input" => "in",
        "output" => "out",
        _ => return None,
    })
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |element| {
            NAMES.into_iter().find(|&(_, known)| known == element).map_or("", |(name, _)| name)
        };
        match *self {
            Type::One(element) => f.write_str(name(element)),
            Type::Array(element) => write!(f, "{}[]", name(element)),
            Type::Integers(width) => write!(f, "{}[]", name(Element::Integer(width))),
            Type::Empty => f.write_str("{}"),
            Type::Null => f.write_str("null"),
            Type::Error => f.write_str("?"),
        }
    }
}
