//! Declaring variables and finding them by name.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::lint::Usage;
use super::route::Route;
use super::{Lowering, Operand};
use crate::compiler::symbols::{self, BUILT_INS, Symbol};
use crate::compiler::types::{Element, Type};
use crate::syntax::Span;
use crate::syntax::ast::{ExprId, ExprKind, TypeName};
use crate::vm::code::{Domain, Instruction, Pc, Register};
use crate::vm::{Against, Origin, Shapes};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum VariableKind {
    Parameter,
    Local,
    ChannelEnd,
    Choice(Domain),
    /// A field that a `match` gives a name.
    Bound,
}

/// A variable's place among all those of its routine, in the order declared.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct VariableId(pub usize);

pub struct Variable {
    pub name: Span,
    pub ty: Type,
    pub kind: VariableKind,
    pub register: Register,
    pub usage: Usage,
    pub scope: Range<Pc>,
    /// Where its value is, if its register holds a union that it is only a part of.
    pub route: Option<Route>,
    /// The part of a message that it was last given.
    pub origin: Option<Origin>,
    /// The constants that it has been given.
    pub constants: Vec<Against>,
    /// The branches and loops around its declaration.
    pub depth: u32,
    /// The variable of the same name that it wrongly hides.
    hides: Option<VariableId>,
}

#[derive(Default)]
pub struct Variables<'a> {
    pub all: Vec<Variable>,
    /// Indexed by register.
    in_scope: Vec<VariableId>,
    by_name: FxHashMap<&'a str, VariableId>,
}

impl Variables<'_> {
    /// How many are in scope, which is also the first register for temporaries.
    pub fn count(&self) -> u32 {
        self.in_scope.len() as u32
    }

    /// The identity that the next variable will get.
    pub fn next(&self) -> VariableId {
        VariableId(self.all.len())
    }

    /// How many of those in scope were declared before `id`.
    pub fn count_before(&self, id: VariableId) -> u32 {
        self.in_scope.partition_point(|&other| other < id) as u32
    }

    /// The name of the variable in `register`, unless that is a temporary.
    pub fn name_in(&self, register: Register) -> Option<Span> {
        self.in_scope.get(register.0 as usize).map(|id| self.all[id.0].name)
    }

    pub fn get(&mut self, id: VariableId) -> &mut Variable {
        &mut self.all[id.0]
    }

    pub fn into_debug_info(self, shapes: &mut Shapes) -> Vec<crate::vm::Variable> {
        let info = |v: Variable| {
            let is_named =
                matches!(v.ty, Type::One(Element::Named(..)) | Type::Array(Element::Named(..)));
            let shape = is_named.then(|| v.ty.shape(shapes)?.ok()).flatten();
            let shape = shape.map(|shape| shapes.intern(shape));
            crate::vm::Variable { name: v.name, register: v.register, scope: v.scope, shape }
        };
        self.all.into_iter().filter(|v| v.route.is_none()).map(info).collect()
    }
}

impl Lowering<'_> {
    pub(super) fn resolve_type(&mut self, written: TypeName) -> Type {
        self.resolver().resolve(written)
    }

    /// Gives the variable the first register after those in scope.
    pub(super) fn declare(&mut self, name: Span, mut ty: Type, kind: VariableKind) -> VariableId {
        let id = self.variables.next();
        let hides = self.variables.by_name.insert(self.text(name), id);
        if let Some(first) = hides {
            // A later use may mean either of the two, so it is not blamed for its type.
            if self.variables.get(first).ty != ty {
                ty = Type::Error;
            }
            let first = self.variables.get(first).name;
            let error = self.error(name, format!("`{}` is already declared", self.text(name)));
            self.report(
                error
                    .also(self.file, first, "first declared here")
                    .help("choose another name: a variable may not hide another"),
            );
        } else if let Some(error) = symbols::reserved(self.file, name) {
            self.report(error);
        }
        let register = self.result(self.variables.count(), None);
        let scope = self.pc()..self.pc();
        self.variables.all.push(Variable {
            name,
            ty,
            kind,
            register,
            usage: Usage::default(),
            scope,
            route: None,
            origin: None,
            constants: Vec::new(),
            depth: self.wiring.depth,
            hides,
        });
        self.variables.in_scope.push(id);
        id
    }

    /// Ends the scope of all but the first `keep` variables.
    pub(super) fn close_scope(&mut self, keep: u32) {
        let (pc, variables) = (self.pc(), &mut self.variables);
        for id in variables.in_scope.drain(keep as usize..).rev() {
            let variable = &mut variables.all[id.0];
            variable.scope.end = pc;
            let name = self.file.slice(variable.name);
            match variable.hides {
                Some(hidden) => variables.by_name.insert(name, hidden),
                None => variables.by_name.remove(name),
            };
        }
        self.top = keep;
    }

    pub(super) fn is_variable(&self, register: Register) -> bool {
        register.0 < self.variables.count()
    }

    /// The variable that `expr` is, if it is one.
    pub(super) fn as_variable(&self, expr: ExprId) -> Option<VariableId> {
        let expr = &self.tree[expr];
        matches!(expr.kind, ExprKind::Variable)
            .then(|| self.variables.by_name.get(self.text(expr.span)).copied())?
    }

    /// What `expr` names at the top of the module, if it is a name that no variable hides.
    pub(super) fn as_symbol(&self, expr: ExprId) -> Option<Symbol> {
        let is_name = matches!(self.tree[expr].kind, ExprKind::Variable);
        (is_name && self.as_variable(expr).is_none())
            .then(|| self.scope.names.get(self.text(self.span(expr))).copied())?
    }

    /// The register of a variable, which for one with a route is not yet its value.
    pub(super) fn read_variable(&mut self, expr: ExprId) -> Operand {
        let span = self.span(expr);
        let Some(id) = self.as_variable(expr) else { return self.unknown_variable(span) };
        let variable = self.variables.get(id);
        variable.usage.read(span);
        let (target, ty) = (variable.register, variable.ty);
        if let VariableKind::Choice(domain) = variable.kind {
            self.emit(Instruction::Choose { domain, target }, span);
        }
        Operand::at(target, ty)
    }

    pub(super) fn unknown_variable(&mut self, span: Span) -> Operand {
        let name = self.text(span);
        if self.diagnostics.is_full() || self.scope.may_lack(name) {
            return Operand::ERROR;
        }
        if let Some(&Symbol::Type(id)) = self.scope.names.get(name) {
            return self.type_as_value(self.symbols.types[id].ty, span);
        }
        let constants = self.symbols.constants.iter().map(|it| (it.name, it.location));
        let mut defined =
            constants.chain(self.symbols.types.iter().map(|it| (it.name, it.location)));
        let error = self.error(span, format!("there is no variable `{name}` here"));
        let ended = self.variables.all.iter().rfind(|variable| self.text(variable.name) == name);
        let error = if let Some(ended) = ended {
            error
                .also(self.file, ended.name, "this one's scope has ended")
                .help("declare it before the block that it is used after")
        } else if BUILT_INS.contains(&name) || self.scope.names.contains_key(name) {
            error.help(format!("`{name}` needs its arguments, in parentheses"))
        } else if let Some((_, location)) = defined.find(|it| it.0 == name) {
            symbols::not_imported(error, self.program, location)
        } else if let Some(owner) = self.type_with_case(name) {
            error.help(format!("a case is written with its type: `{owner}.{name}`"))
        } else {
            let values = self.scope.names.iter().filter(|it| !matches!(it.1, Symbol::Routine(_)));
            let in_scope = self
                .variables
                .in_scope
                .iter()
                .rev()
                .map(|id| self.text(self.variables.all[id.0].name));
            error.suggest(
                name,
                ["null", "true", "false", "skip", "break", "continue"]
                    .into_iter()
                    .chain(in_scope)
                    .chain(values.map(|it| *it.0)),
            )
        };
        self.report(error)
    }
}
