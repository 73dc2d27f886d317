//! Notes which constants the parts of messages are compared with.

use super::sequence::Part;
use super::variable::{VariableId, VariableKind};
use super::{Lowering, Operand, Source};
use crate::compiler::symbols::Kind;
use crate::syntax::ast::{ExprId, ExprKind};
use crate::vm::code::{Instruction, RoutineId};
use crate::vm::{Against, Argument, Comparand, ComparedPart, Holder, Origin, Value};

/// So many of the constants that one variable is given are followed.
const MAX_CONSTANTS: usize = 16;

impl Lowering<'_> {
    /// The part of a message that `expr`, which has been lowered, reads.
    pub(super) fn origin(&mut self, expr: ExprId) -> Option<Origin> {
        match self.as_variable(expr) {
            Some(id) => self.variables.get(id).origin,
            None => self.origins.get(&expr).copied().or_else(|| self.got_from(expr)),
        }
    }

    /// Notes that `expr` takes the length or an item of `subject`.
    pub(super) fn note_part(&mut self, expr: ExprId, subject: ExprId, part: Part) {
        let part = match part {
            Part::Length => ComparedPart::Length,
            Part::Element { .. } => ComparedPart::Item,
            Part::Slice { .. } | Part::Inner(_) => return,
        };
        if let Some(origin) = self.origin(subject).filter(|it| it.part == ComparedPart::Whole) {
            self.origins.insert(expr, Origin { part, ..origin });
        }
    }

    /// What `expr` is, if it has just given `operand` and is known before any round.
    pub(super) fn compared_constant(&mut self, expr: ExprId, operand: Operand) -> Option<Against> {
        let register = match operand.source {
            Source::Constant(value) => {
                return operand.ty.width().map(|_| Against::Value(Value::Int(value)));
            }
            Source::Register(register) => register,
        };
        if let Some(id) = self.as_variable(expr) {
            if let Some(Origin { holder: Holder::Argument(slot), part: ComparedPart::Whole }) =
                self.variables.get(id).origin
            {
                return (!operand.ty.is_enum()).then_some(Against::Argument(slot));
            }
            let is_given = self.variables.get(id).kind == VariableKind::Parameter
                && self.signature.kind == Kind::Primitive
                && !operand.ty.is_enum();
            return is_given.then_some(Against::Parameter(self.id, register));
        }
        // Only one arm of a `?` would be seen.
        let is_plain = matches!(
            self.tree[expr].kind,
            ExprKind::Quoted
                | ExprKind::Variable
                | ExprKind::Array(_)
                | ExprKind::Record(..)
                | ExprKind::Field(..)
        );
        match self.program.code.last() {
            Some(&Instruction::Constant { to, index }) if to == register && is_plain => {
                Some(Against::Value(self.program.constants[index as usize].clone()))
            }
            _ => None,
        }
    }

    /// A function's parameter stands for all that the function is called with.
    pub(super) fn note_parameter(&mut self, id: VariableId, place: usize) {
        let origin =
            Origin { holder: Holder::Argument((self.id, place)), part: ComparedPart::Whole };
        self.variables.get(id).origin = (!self.signature.is_component()).then_some(origin);
    }

    /// The constant `own` that `expr` is, if any, and those that it has been given as a variable.
    pub(super) fn constants_of(&mut self, expr: ExprId, own: Option<Against>) -> Vec<Against> {
        let given = self.as_variable(expr).map(|id| self.variables.get(id).constants.clone());
        own.into_iter().chain(given.into_iter().flatten()).take(MAX_CONSTANTS).collect()
    }

    /// Notes that a variable is assigned `expr`, which has just given `operand`.
    pub(super) fn note_assignment(&mut self, id: VariableId, expr: ExprId, operand: Operand) {
        let (origin, own) = (self.origin(expr), self.compared_constant(expr, operand));
        let constants = self.constants_of(expr, own);
        let variable = self.variables.get(id);
        variable.origin = origin.or(variable.origin);
        variable.constants.extend(constants);
        variable.constants.truncate(MAX_CONSTANTS);
    }

    /// Notes that a function is called with `expr`, which may be one of `constants`.
    pub(super) fn note_argument(
        &mut self,
        slot: (RoutineId, usize),
        expr: ExprId,
        constants: Vec<Against>,
    ) {
        let origin = self.origin(expr);
        if origin.is_some() || !constants.is_empty() {
            self.program.arguments.push(Argument { slot, origin, constants });
        }
    }

    /// Notes that `expr` is compared with `other`, which is the constant `own` if there is one.
    pub(super) fn note_comparison(&mut self, expr: ExprId, other: ExprId, own: Option<Against>) {
        let constants = self.constants_of(other, own);
        if !constants.is_empty()
            && let Some(origin) = self.origin(expr)
        {
            let comparands = constants.into_iter().map(|against| Comparand { origin, against });
            self.program.comparands.extend(comparands);
        }
    }
}
