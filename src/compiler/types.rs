//! The types of PDL, and which convert to which.

use crate::shape::{Integer, Invalid, Kind, Shape};
use crate::vm::code::Width;
use crate::vm::{ShapeId, Shapes};

/// What an array can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element {
    Boolean,
    Integer(Width),
    Msg,
    /// An enum, a struct or a union.
    Named(Kind, ShapeId),
    /// With the type of its messages, unless it is plain.
    In(Option<ShapeId>),
    Out(Option<ShapeId>),
}

pub const NAMES: [(&str, Element); 8] = [
    ("boolean", Element::Boolean),
    ("byte", Element::Integer(Width::Byte)),
    ("short", Element::Integer(Width::Short)),
    ("int", Element::Integer(Width::Int)),
    ("long", Element::Integer(Width::Long)),
    ("msg", Element::Msg),
    ("in", Element::In(None)),
    ("out", Element::Out(None)),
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
    pub const IN: Type = Type::One(Element::In(None));
    pub const OUT: Type = Type::One(Element::Out(None));

    pub const fn integer(width: Width) -> Type {
        Type::One(Element::Integer(width))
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
        matches!(self, Type::One(Element::In(_) | Element::Out(_)))
    }

    pub fn holds_ports(self) -> bool {
        self.is_port() || matches!(self, Type::Array(Element::In(_) | Element::Out(_)))
    }

    /// Whether this is an `in` port, or an array of them.
    pub fn is_in(self) -> bool {
        matches!(self, Type::One(Element::In(_)) | Type::Array(Element::In(_)))
    }

    /// The type of the messages, if this is a typed port or an array of them.
    pub fn carried(self) -> Option<ShapeId> {
        match self {
            Type::One(it) | Type::Array(it) => match it {
                Element::In(carried) | Element::Out(carried) => carried,
                _ => None,
            },
            _ => None,
        }
    }

    /// The same port or array of ports, with messages of another type. Any other type stays.
    pub fn carrying(self, carried: Option<ShapeId>) -> Type {
        let port = if self.is_in() { Element::In(carried) } else { Element::Out(carried) };
        match self {
            _ if !self.holds_ports() => self,
            Type::One(_) => Type::One(port),
            _ => Type::Array(port),
        }
    }

    /// Which enum, struct or union this is.
    pub fn named(self) -> Option<(Kind, ShapeId)> {
        match self {
            Type::One(Element::Named(kind, id)) => Some((kind, id)),
            _ => None,
        }
    }

    pub fn is_enum(self) -> bool {
        matches!(self.named(), Some((Kind::Enum, _)))
    }

    /// Whether this is a struct or a union, whose value is its own message.
    pub fn is_record(self) -> bool {
        self.named().is_some() && !self.is_enum()
    }

    /// The type of a field or a message. The named types in `shape` are among `shapes`.
    pub fn of(shape: &Shape, shapes: &Shapes) -> Type {
        match shape {
            Shape::Boolean => Type::BOOLEAN,
            Shape::Integer(Integer::Byte) => Type::BYTE,
            Shape::Integer(Integer::Short) => Type::integer(Width::Short),
            Shape::Integer(Integer::Int) => Type::INT,
            Shape::Integer(Integer::Long) => Type::LONG,
            Shape::Msg => Type::MSG,
            Shape::Array(item) => match Type::of(item, shapes) {
                Type::One(element) => Type::Array(element),
                _ => Type::Error,
            },
            Shape::Named(named) => {
                let id = shapes.find(shape);
                id.map_or(Type::Error, |id| Type::One(Element::Named(named.kind(), id)))
            }
        }
    }

    /// What a value of this type is on a port. `None` for ports, and what is no declared type.
    pub fn shape(self, shapes: &Shapes) -> Option<Result<Shape, Invalid>> {
        let (Type::One(element) | Type::Array(element)) = self else { return None };
        let one = match element {
            Element::Boolean => Shape::Boolean,
            Element::Integer(Width::Byte) => Shape::BYTE,
            Element::Integer(Width::Short) => Shape::SHORT,
            Element::Integer(Width::Int) => Shape::INT,
            Element::Integer(Width::Long) => Shape::LONG,
            Element::Msg => Shape::Msg,
            Element::Named(_, id) => shapes[id].clone(),
            Element::In(_) | Element::Out(_) => return None,
        };
        Some(if matches!(self, Type::One(_)) { Ok(one) } else { Shape::array(one) })
    }

    /// A literal of this type, for a hint. That of a port array is a length.
    pub fn example(self, shapes: &Shapes) -> String {
        match self {
            _ if self.holds_ports() || self.width().is_some() => "2",
            _ if self.is_bytes() => "\"text\"",
            Type::BOOLEAN => "true",
            Type::Array(Element::Boolean) => "{true, false}",
            Type::Array(Element::Msg) => "{\"a\", \"b\"}",
            Type::Array(Element::Named(..)) => "{}",
            Type::One(Element::Named(_, id)) => return literal_form(&shapes[id], 0),
            _ => "{1, 2}",
        }
        .to_owned()
    }

    /// As it is written.
    pub fn show(self, shapes: &Shapes) -> String {
        let name = |element| match element {
            Element::Named(_, id) => shapes[id].to_string(),
            Element::In(Some(id)) => format!("in<{}>", shapes[id]),
            Element::Out(Some(id)) => format!("out<{}>", shapes[id]),
            _ => NAMES.into_iter().find(|it| it.1 == element).map_or("", |it| it.0).to_owned(),
        };
        match self {
            Type::One(element) => name(element),
            Type::Array(element) => name(element) + "[]",
            Type::Integers(width) => name(Element::Integer(width)) + "[]",
            Type::Empty => "{}".to_owned(),
            Type::Null => "null".to_owned(),
            Type::Error => "?".to_owned(),
        }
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
            _ if self.carrying(None) == to || self == to.carrying(None) => Conversion::None,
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
            // A typed port does not give its type to a plain one beside it.
            _ if self != other && self.carrying(None) == other.carrying(None) => {
                Some(self.carrying(None))
            }
            _ if other.conversion(self).is_some() => Some(self),
            _ => self.conversion(other).map(|_| other),
        }
    }
}

/// How one case of a named type is written, as in `Price.Limit{cents: ...}`.
pub fn literal_form(shape: &Shape, case: usize) -> String {
    let Some(named) = shape.named() else { return shape.to_string() };
    let case = &named.cases()[case];
    let fields: Vec<_> = case.fields.iter().map(|it| format!("{}: ...", it.name)).collect();
    match named.kind() {
        Kind::Struct => format!("{shape}{{{}}}", fields.join(", ")),
        _ if fields.is_empty() => format!("{shape}.{}", case.name),
        _ => format!("{shape}.{}{{{}}}", case.name, fields.join(", ")),
    }
}
