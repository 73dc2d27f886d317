//! What a checked TLDR program has beyond a model of the other languages: types with parts, and
//! functions that stand inside one another.

use super::model::{ClassId, Routine, Scalar, SelectorId, Variable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct ShapeId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct FunctionId(pub usize);

#[derive(Debug, Default)]
pub(super) struct Program {
    pub shapes: Vec<Shape>,
    /// The values that `let` names at the top level.
    pub globals: Vec<Variable>,
    /// The first is [`Program::START`]. Each handler is one, as are an actor's state bindings.
    pub functions: Vec<Function>,
}

impl Program {
    /// Works out the globals, spawns `main` and sends it its arguments.
    pub const START: FunctionId = FunctionId(0);

    /// What a value of `scalar` has in it.
    pub fn contents(&self, scalar: Scalar) -> Contents {
        match scalar {
            Scalar::Data(shape) => self.shapes[shape.0].contents,
            _ => Contents {
                handles: scalar.is_actor(),
                reals: scalar.is_real(),
                functions: matches!(scalar, Scalar::Function(_)),
            },
        }
    }

    pub fn form(&self, scalar: Scalar) -> Option<&Form> {
        let (Scalar::Data(shape) | Scalar::Function(shape)) = scalar else { return None };
        Some(&self.shapes[shape.0].form)
    }

    /// The type of a list's items.
    pub fn item(&self, list: Scalar) -> Option<Scalar> {
        if let Form::List(item) = self.form(list)? { Some(*item) } else { None }
    }

    /// The functions that a value of type `shape` may be.
    pub fn values_of(&self, shape: ShapeId) -> impl Iterator<Item = FunctionId> {
        let all = (0..self.functions.len()).map(FunctionId);
        all.filter(move |id| self.functions[id.0].as_value == Some(shape))
    }
}

/// A type with parts.
///
/// In a message, parts that all have a fixed size stand end to end. Others are a **bundle**: their
/// number, where each ends, and then the parts.
#[derive(Debug)]
pub(super) struct Shape {
    /// As the program would write it.
    pub name: String,
    pub form: Form,
    /// The size of every value, if it is fixed. It is never 0.
    pub bytes: Option<usize>,
    pub contents: Contents,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Form {
    List(Scalar),
    Tuple(Vec<Scalar>),
    /// The types of its fields, and their names.
    Struct(Vec<Scalar>, Vec<String>),
    /// Its parameters, and its result.
    Function(Vec<Scalar>, Scalar),
}

impl Form {
    /// The types of what a value holds.
    pub fn members(&self) -> &[Scalar] {
        match self {
            Form::List(item) => std::slice::from_ref(item),
            Form::Tuple(all) | Form::Struct(all, _) => all,
            Form::Function(..) => &[],
        }
    }
}

/// The kinds of value that need care, and whether a type has any at some depth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Contents {
    pub handles: bool,
    pub reals: bool,
    pub functions: bool,
}

#[derive(Debug)]
pub(super) struct Function {
    /// Its effects' `calls` are the functions that it names.
    pub routine: Routine,
    /// The actor that it stands in.
    pub class: Option<ClassId>,
    /// Its type, if it is ever used as a value.
    pub as_value: Option<ShapeId>,
    /// The innermost function around it whose locals it uses.
    pub encloser: Option<FunctionId>,
    /// Its locals that functions inside it use, in order.
    pub captured: Vec<usize>,
    /// The types of the values that it calls.
    pub applies: Vec<ShapeId>,
    pub sends: Vec<(ClassId, SelectorId)>,
}
