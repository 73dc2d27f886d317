//! Compiled code, with what ties it back to its source.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::code::{Effects, Instruction, Pc, Register, RoutineId};
use super::compared::Comparand;
use super::liveness::Liveness;
use super::path::Path;
use super::{ShapeId, Shapes, Value};
use crate::syntax::{SourceFile, Span};

/// A place in one of a program's source files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location {
    pub(crate) file: u32,
    pub(crate) span: Span,
}

/// The bytecode of a file and of everything that it imports.
#[derive(Debug, Default)]
pub struct Program {
    pub(crate) code: Vec<Instruction>,
    /// The source of each instruction.
    pub(crate) locations: Vec<Location>,
    pub(crate) constants: Vec<Value>,
    pub(crate) reasons: Vec<Arc<str>>,
    pub(crate) routines: Vec<Routine>,
    pub(crate) channel_sites: Vec<ChannelSite>,
    pub(crate) shapes: Shapes,
    /// Whether any port or channel has a type.
    pub(crate) has_typed_ports: bool,
    pub(crate) paths: Vec<Path>,
    pub(crate) comparands: Vec<Comparand>,
    pub(crate) arguments: Vec<super::Argument>,
    pub(crate) files: Vec<Arc<SourceFile>>,
}

/// A function, a primitive or a composite.
#[derive(Debug, Default)]
pub(crate) struct Routine {
    #[cfg_attr(
        not(feature = "internals"),
        expect(dead_code, reason = "only the checker names variables")
    )]
    pub location: Location,
    pub code: Range<Pc>,
    /// The parameters are the first of the variables, and fill the first registers.
    pub parameters: u32,
    pub registers: u32,
    pub variables: Vec<Variable>,
    /// The same primitive, in a form that checks what passes its plain ports.
    pub checking: Option<RoutineId>,
    /// Only the model checker needs it, so it is worked out on first use.
    pub(super) liveness: OnceLock<Liveness>,
}

impl Routine {
    pub fn new(location: Location, parameters: u32) -> Routine {
        Routine { location, parameters, ..Routine::default() }
    }
}

#[derive(Debug)]
#[cfg_attr(
    not(feature = "internals"),
    expect(dead_code, reason = "only the checker names variables")
)]
pub(crate) struct Variable {
    pub name: Span,
    pub register: Register,
    pub scope: Range<Pc>,
    /// Its type, if that is an enum, a struct or a union, or an array of them.
    pub shape: Option<ShapeId>,
}

/// A `channel` declaration.
#[derive(Debug)]
pub(crate) struct ChannelSite {
    pub output: Arc<str>,
    pub input: Arc<str>,
}

impl Program {
    /// The file name, line and column of `location`.
    pub fn describe(&self, location: Location) -> (&str, u32, u32) {
        let (file, span) = self.source(location);
        let (line, column) = file.position(span.start);
        (file.name(), line, column)
    }

    pub(super) fn effects(&self, instruction: Instruction) -> Effects {
        instruction.effects(self)
    }

    /// The file and the text of `location`.
    pub fn source(&self, location: Location) -> (&Arc<SourceFile>, Span) {
        (&self.files[location.file as usize], location.span)
    }

    #[cfg(feature = "internals")]
    pub(crate) fn variable_name(&self, routine: &Routine, variable: &Variable) -> &str {
        self.files[routine.location.file as usize].slice(variable.name)
    }
}
