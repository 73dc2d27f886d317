//! Truth values. A test becomes jumps, and is put in a register only when it is used as a value.

use super::variable::VariableKind;
use super::{Label, Lowering, Operand};
use crate::compiler::types::Type;
use crate::syntax::ast::{BinaryOp, ExprId, ExprKind, UnaryOp};
use crate::syntax::{Span, literal, with_stack};
use crate::vm::code::{Comparison, Domain, Instruction, Register, Width};
use crate::vm::{Against, Value};

fn comparison(op: BinaryOp) -> Option<Comparison> {
    Some(match op {
        BinaryOp::Equal => Comparison::EQUAL,
        BinaryOp::NotEqual => Comparison::NOT_EQUAL,
        BinaryOp::Less => Comparison::LESS,
        BinaryOp::LessOrEqual => Comparison::LESS_OR_EQUAL,
        BinaryOp::Greater => Comparison::GREATER,
        BinaryOp::GreaterOrEqual => Comparison::GREATER_OR_EQUAL,
        _ => return None,
    })
}

/// A choice parameter that takes its value from what it is compared with.
type WideChoice = (Register, Domain);

impl Lowering<'_> {
    /// Whether [`Lowering::branch`] turns `expr` into jumps without first making it a value.
    pub(super) fn is_test(&self, expr: ExprId) -> bool {
        match self.tree[expr].kind {
            ExprKind::Unary(op, _) => op == UnaryOp::Not,
            ExprKind::Binary(op, ..) => {
                matches!(op, BinaryOp::AndThen | BinaryOp::OrElse) || comparison(op).is_some()
            }
            ExprKind::Call(name, _) => self.text(name) == "fires",
            _ => false,
        }
    }

    /// A register that is true unless the code from `test` jumps to the label it is given.
    pub(super) fn truth_value(
        &mut self,
        to: Option<Register>,
        span: Span,
        test: impl FnOnce(&mut Self, Label),
    ) -> Operand {
        let (no, end) = (self.label(), self.label());
        test(self, no);
        let to = self.result(self.top, to);
        self.emit(Instruction::Bool { to, value: true }, span);
        self.jump(end, span);
        self.bind(no);
        self.emit(Instruction::Bool { to, value: false }, span);
        self.bind(end);
        Operand::at(to, Type::BOOLEAN)
    }

    /// `&`, `|` or `^` on two truth values.
    pub(super) fn combine_truths(
        &mut self,
        op: BinaryOp,
        operands: [Operand; 2],
        floor: u32,
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        let [a, b] = operands.map(|operand| self.register(operand, span));
        self.truth_value(to, span, |this, no| {
            let yes = this.label();
            if op == BinaryOp::Xor {
                this.emit(Instruction::JumpIfEqual { when: true, a, b, pc: no.0 }, span);
            } else {
                let when = op == BinaryOp::Or;
                this.emit(
                    Instruction::JumpIf { when, test: a, pc: if when { yes.0 } else { no.0 } },
                    span,
                );
                this.emit(Instruction::JumpIf { when: false, test: b, pc: no.0 }, span);
            }
            this.bind(yes);
            this.top = floor;
        })
    }

    /// Jumps to `label` if `expr` is `when`.
    pub(super) fn branch(&mut self, expr: ExprId, when: bool, label: Label) {
        let floor = self.top;
        with_stack(|| self.branch_of_kind(expr, when, label));
        self.top = floor;
    }

    fn branch_of_kind(&mut self, expr: ExprId, when: bool, label: Label) {
        let span = self.span(expr);
        match self.tree[expr].kind {
            ExprKind::Bool(value) if value == when => self.jump(label, span),
            ExprKind::Bool(_) => {}
            ExprKind::Unary(UnaryOp::Not, operand) => self.branch(operand, !when, label),
            ExprKind::Binary(op @ (BinaryOp::AndThen | BinaryOp::OrElse), a, b) => {
                let (decisive, past) = (op == BinaryOp::OrElse, self.label());
                self.branch(a, decisive, if when == decisive { label } else { past });
                self.branch(b, when, label);
                self.bind(past);
            }
            ExprKind::Binary(op, a, b) if self.is_test(expr) => {
                self.compare(op, [a, b], when, label, span)
            }
            ExprKind::Call(name, ref arguments) if self.is_test(expr) => {
                if let Some(port) = self.tested_port(name, arguments, span) {
                    self.emit(Instruction::JumpIfFires { when, port, pc: label.0 }, span);
                }
            }
            ref kind => {
                let operand = self.expression(expr, None, None);
                if operand.ty.conversion(Type::BOOLEAN).is_none() {
                    let error = self.mismatch(operand.ty, Type::BOOLEAN, span);
                    self.report(if matches!(kind, ExprKind::Assign(None, ..)) {
                        error.help("`=` assigns; did you mean `==`?")
                    } else {
                        error
                    });
                }
                let test = self.register(operand, span);
                self.emit(Instruction::JumpIf { when, test, pc: label.0 }, span);
            }
        }
    }

    fn compare(&mut self, op: BinaryOp, exprs: [ExprId; 2], when: bool, label: Label, span: Span) {
        let Some(test) = comparison(op) else { return };
        let is_equality = matches!(op, BinaryOp::Equal | BinaryOp::NotEqual);
        let when_equal = when == (op == BinaryOp::Equal);
        if is_equality && self.compare_with_null(exprs, when_equal, label, span) {
            return;
        }
        let (a, a_choice) = self.comparand(exprs[0], None, is_equality);
        let (a_constant, a_path) =
            (self.compared_constant(exprs[0], a), self.loaded_message(exprs[0], a));
        let a =
            if a_choice.is_none() { self.kept(a, self.may_assign(&exprs[1..]), span) } else { a };
        let (b, b_choice) = self.comparand(
            exprs[1],
            Some(a.ty).filter(|ty| !ty.is_flexible() && !ty.holds_ports()),
            is_equality,
        );
        let (b_constant, b_path) =
            (self.compared_constant(exprs[1], b), self.loaded_message(exprs[1], b));
        self.note_comparison(exprs[0], exprs[1], b_constant.clone());
        self.note_comparison(exprs[1], exprs[0], a_constant.clone());
        // A field is compared with a constant message where it lies.
        for (field, path, other, constant) in
            [(a, a_path, b, b_constant), (b, b_path, a, a_constant)]
        {
            if let (Some(path), Some(Against::Value(Value::Message(message)))) = (path, constant)
                && is_equality
                && other.ty.is_bytes()
            {
                self.program.paths[path].compared_with = Some(message);
                let test = self.register(field, span);
                return self
                    .emit(Instruction::JumpIf { when: when_equal, test, pc: label.0 }, span);
            }
        }
        let a = if is_equality { self.beside(exprs[0], a, b.ty) } else { a };
        let mut pair = [a, b];
        if !is_equality {
            let is_integer = |side: usize| {
                self.integer_width(pair[side], op.symbol(), self.span(exprs[side])).is_some()
            };
            if ![0, 1].into_iter().all(is_integer) {
                return;
            }
        }
        let Some(ty) = a.ty.common(b.ty) else {
            let error = self.error(
                span,
                format!("`{}` cannot be compared with `{}`", self.show(a.ty), self.show(b.ty)),
            );
            let advice = [(1, a.ty), (0, b.ty)]
                .map(|(side, wanted)| self.mismatch(pair[side].ty, wanted, self.span(exprs[side])));
            self.report(
                advice
                    .iter()
                    .find_map(|advice| advice.hint())
                    .into_iter()
                    .fold(error, |error, hint| error.help(hint)),
            );
            return;
        };
        for side in [0, 1] {
            if ty.width().is_none() {
                pair[side] = self.convert(pair[side], ty, None, span, None);
            } else if is_equality && pair[1 - side].ty == Type::INT {
                pair[side] = self.as_int_bits(exprs[side]).unwrap_or(pair[side]);
            }
        }
        self.choose_like([a_choice, b_choice], pair, exprs, span);
        if ty.width().is_some() || ty.is_enum() {
            self.lint_comparison(test, pair, span);
            self.compare_integers(test.giving(when), pair, label, span);
        } else {
            let [a, b] = pair.map(|operand| self.register(operand, span));
            self.emit(Instruction::JumpIfEqual { when: when_equal, a, b, pc: label.0 }, span);
        }
    }

    /// The common `m == null`, in one instruction. False if `exprs` is not of that form.
    fn compare_with_null(
        &mut self,
        exprs: [ExprId; 2],
        when: bool,
        label: Label,
        span: Span,
    ) -> bool {
        let is_message = |variable: &super::variable::Variable| {
            variable.ty.is_bytes()
                && !matches!(variable.kind, VariableKind::Choice(_) | VariableKind::Bound)
        };
        let is_simple = matches!(self.tree[exprs[1]].kind, ExprKind::Null)
            && self.as_variable(exprs[0]).is_some_and(|id| is_message(self.variables.get(id)));
        if is_simple {
            let operand = self.read_variable(exprs[0]);
            let test = self.register(operand, span);
            self.emit(Instruction::JumpIfNull { when, test, pc: label.0 }, span);
        }
        is_simple
    }

    /// Evaluates one side of a comparison. A wide choice parameter beside `==` is left unchosen.
    fn comparand(
        &mut self,
        expr: ExprId,
        hint: Option<Type>,
        is_equality: bool,
    ) -> (Operand, Option<WideChoice>) {
        if let Some(id) = self.as_variable(expr).filter(|_| is_equality) {
            let variable = self.variables.get(id);
            if let Some(domain) = variable.wide_domain() {
                return (
                    Operand::at(variable.register, variable.ty),
                    Some((variable.register, domain)),
                );
            }
        }
        (self.expression(expr, hint, None), None)
    }

    fn choose_like(
        &mut self,
        choices: [Option<WideChoice>; 2],
        pair: [Operand; 2],
        exprs: [ExprId; 2],
        span: Span,
    ) {
        for side in [0, 1] {
            let Some((target, domain)) = choices[side] else { continue };
            self.lint_choice_comparison(exprs[side], pair[1 - side]);
            let like = self.register(pair[1 - side], span);
            self.emit(Instruction::ChooseLike { domain, target, like }, span);
            self.emit(Instruction::Choose { domain, target }, span);
        }
    }

    /// As in C and Java, an `int` can equal `0xDEADBEEF`, which elsewhere is a `long`.
    fn as_int_bits(&self, expr: ExprId) -> Option<Operand> {
        let expr = &self.tree[expr];
        let number = matches!(expr.kind, ExprKind::Number)
            .then(|| literal::integer(self.text(expr.span), false).ok())??;
        number.spells_int_bits.then(|| Operand::constant(Width::Int.wrap(number.value), Type::INT))
    }

    pub(super) fn compare_integers(
        &mut self,
        test: Comparison,
        [a, b]: [Operand; 2],
        label: Label,
        span: Span,
    ) {
        let (test, a, b) = if a.known().is_some() { (test.mirrored(), b, a) } else { (test, a, b) };
        let (a, pc) = (self.register(a, span), label.0);
        let instruction = match b.immediate() {
            Some(b) => Instruction::JumpIfCompareWith { test, a, b, pc },
            None => Instruction::JumpIfCompare { test, a, b: self.register(b, span), pc },
        };
        self.emit(instruction, span);
    }
}
