//! Declaring variables and finding them by name.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::lint::Usage;
use super::{Lowering, Operand};
use crate::compiler::symbols::{self, BUILT_INS};
use crate::compiler::types::Type;
use crate::syntax::Span;
use crate::syntax::ast::{ExprId, ExprKind, TypeName};
use crate::vm::code::{Domain, Instruction, Pc, Register};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum VariableKind {
    Parameter,
    Local,
    ChannelEnd,
    Choice(Domain),
}

/// A variable's place among all those of its routine, in the order declared.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct VariableId(usize);

pub struct Variable {
    pub name: Span,
    pub ty: Type,
    pub kind: VariableKind,
    pub register: Register,
    pub usage: Usage,
    pub scope: Range<Pc>,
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

    pub fn into_debug_info(self) -> Vec<crate::vm::Variable> {
        let info = |v: Variable| crate::vm::Variable {
            name: v.name,
            register: v.register,
            scope: v.scope,
        };
        self.all.into_iter().map(info).collect()
    }
}

impl Lowering<'_> {
    pub(super) fn resolve_type(&mut self, written: TypeName) -> Type {
        Type::resolve(self.file, written).unwrap_or_else(|error| self.report(*error).ty)
    }

    /// Gives the variable the first register after those in scope.
    pub(super) fn declare(&mut self, name: Span, mut ty: Type, kind: VariableKind) {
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
            hides,
        });
        self.variables.in_scope.push(id);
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
        if self.diagnostics.is_full() {
            return Operand::ERROR;
        }
        let name = self.text(span);
        let error = self.error(span, format!("there is no variable `{name}` here"));
        let ended = self.variables.all.iter().rfind(|variable| self.text(variable.name) == name);
        let error = if let Some(ended) = ended {
            error
                .also(self.file, ended.name, "this one's scope has ended")
                .help("declare it before the block that it is used after")
        } else if BUILT_INS.contains(&name) || self.scope.names.contains_key(name) {
            error.help(format!("`{name}` needs its arguments, in parentheses"))
        } else {
            let in_scope = self
                .variables
                .in_scope
                .iter()
                .rev()
                .map(|id| self.text(self.variables.all[id.0].name));
            error.suggest(
                name,
                ["null", "true", "false", "skip", "break", "continue"].into_iter().chain(in_scope),
            )
        };
        self.report(error)
    }
}
