//! Expressions: literals, conversions and arithmetic. Operands are evaluated from left to right.

use super::{Lowering, Operand};
use crate::compiler::symbols::{Signature, Symbol};
use crate::compiler::types::{Conversion, Element, Type};
use crate::syntax::ast::{BinaryOp, ExprId, ExprKind, UnaryOp};
use crate::syntax::literal::{self, BadLiteral};
use crate::syntax::{Diagnostic, Span, with_stack};
use crate::vm::Against;
use crate::vm::Value;
use crate::vm::code::{Arithmetic, Instruction, Register, Width};

/// The parameter that a value is an argument for, for a mismatch to name.
pub type Destination<'s> = Option<(&'s Signature, usize)>;

impl Lowering<'_> {
    /// `hint` says what an array in braces should be. `to` is where the value is best left: only
    /// the last instruction on each path writes there, and the value may still be elsewhere.
    pub(super) fn expression(
        &mut self,
        expr: ExprId,
        hint: Option<Type>,
        to: Option<Register>,
    ) -> Operand {
        with_stack(|| self.expression_of_kind(expr, hint, to))
    }

    fn expression_of_kind(
        &mut self,
        expr: ExprId,
        hint: Option<Type>,
        to: Option<Register>,
    ) -> Operand {
        let span = self.span(expr);
        match self.tree[expr].kind {
            _ if self.is_test(expr) => {
                self.truth_value(to, span, |this, no| this.branch(expr, false, no))
            }
            ExprKind::Number => self.number(span, false),
            ExprKind::Quoted => match self.quoted(span) {
                Some(bytes)
                    if bytes.len() == 1
                        && self.is_character(expr)
                        && !hint.is_some_and(Type::is_bytes) =>
                {
                    Operand::constant((bytes[0] as i8).into(), Type::BYTE)
                }
                Some(bytes) => self.constant(Value::Message(bytes.into()), Type::MSG, to, span),
                None => Operand::ERROR,
            },
            ExprKind::Bool(value) => {
                let to = self.result(self.top, to);
                self.emit(Instruction::Bool { to, value }, span);
                Operand::at(to, Type::BOOLEAN)
            }
            ExprKind::Null => {
                let to = self.result(self.top, to);
                self.emit(Instruction::Null { to }, span);
                Operand::at(to, Type::Null)
            }
            ExprKind::Variable => match self.as_symbol(expr) {
                Some(Symbol::Constant(id)) => self.read_constant(id, to, span),
                _ if self.as_variable(expr).is_none() => self.unknown_variable(span),
                _ => self.access(expr, to),
            },
            ExprKind::Record(head, ref fields) => self.literal(head, fields, to, span),
            ExprKind::Bad => Operand::ERROR,
            ExprKind::Array(ref elements) => self.array(elements, hint, to, span),
            ExprKind::Call(name, ref arguments) => self.call(name, arguments, to, span),
            ExprKind::Index(..) | ExprKind::Slice(..) | ExprKind::Field(..) => {
                self.access(expr, to)
            }
            ExprKind::Unary(op, operand) => self.unary(op, operand, to, span),
            ExprKind::Step { op, place, gives_old } => self.step(op, place, gives_old, span),
            ExprKind::Binary(BinaryOp::Join, a, b) => self.join(a, b, hint, to, span),
            ExprKind::Binary(op, a, b) => {
                let floor = self.top;
                let left = self.expression(a, None, None);
                let left = self.kept(left, self.may_assign(&[b]), span);
                let right = self.expression(b, None, None);
                self.operate(op, [(left, self.span(a)), (right, self.span(b))], floor, to)
            }
            ExprKind::Conditional(test, yes, no) => self.conditional(test, [yes, no], hint, to),
            ExprKind::Assign(op, place, value) => self.assign(op, place, value, span),
        }
    }

    /// Evaluates `expr` as a value of type `ty`.
    pub(super) fn expect(
        &mut self,
        expr: ExprId,
        ty: Type,
        to: Option<Register>,
        destination: Destination,
    ) -> Operand {
        let operand = self.expression(expr, Some(ty), to);
        self.convert(operand, ty, to, self.span(expr), destination)
    }

    /// Evaluates `expr` as a value of type `ty` into the next free register, which stays taken.
    /// Gives the constants that it may be.
    pub(super) fn push_argument(
        &mut self,
        expr: ExprId,
        ty: Type,
        destination: Destination,
    ) -> Vec<Against> {
        let to = self.temporary();
        let operand = self.expect(expr, ty, Some(to), destination);
        let own = self.compared_constant(expr, operand);
        self.place_in(to, operand, self.span(expr));
        self.top = to.0 + 1;
        self.constants_of(expr, own)
    }

    pub(super) fn convert(
        &mut self,
        operand: Operand,
        ty: Type,
        to: Option<Register>,
        span: Span,
        destination: Destination,
    ) -> Operand {
        let Some(conversion) = operand.ty.conversion(ty) else {
            let error = self.mismatch(operand.ty, ty, span);
            return self.report(match destination {
                Some((signature, index)) => {
                    let (file, _) = self.program.source(signature.location);
                    error.also(
                        file,
                        signature.parameters[index].span,
                        "the parameter is declared here",
                    )
                }
                None => error,
            });
        };
        let (width, is_array) = match (conversion, operand.known()) {
            _ if operand.ty == Type::Error => return Operand::ERROR,
            (Conversion::None, _) => {
                self.bind_port(operand, ty, span);
                return Operand { ty, ..operand };
            }
            (Conversion::Narrow(width), Some(value)) => {
                return Operand::constant(width.wrap(value), ty);
            }
            (Conversion::Narrow(width), None) => (width, false),
            (Conversion::NarrowAll(width), _) => (width, true),
        };
        let from = self.register(operand, span);
        let to = to
            .or(Some(from).filter(|&from| !self.is_variable(from)))
            .unwrap_or_else(|| self.temporary());
        self.emit(
            if is_array {
                Instruction::NarrowAll { width, to, from }
            } else {
                Instruction::Narrow { width, to, from }
            },
            span,
        );
        Operand::at(to, ty)
    }

    pub(super) fn mismatch(&self, found: Type, wanted: Type, span: Span) -> Diagnostic {
        let [found_name, wanted_name] = [found, wanted].map(|ty| self.show(ty));
        let error = self.error(span, format!("expected `{wanted_name}`, found `{found_name}`"));
        let text = Some(self.text(span))
            .filter(|text| text.len() <= 30 && !text.contains('\n'))
            .unwrap_or("...");
        let is_integer = |ty: Type| ty.width().is_some();
        let hint = match (found, wanted) {
            _ if found_name == wanted_name => "two modules each define a type of this name; let both use one definition".to_owned(),
            _ if found.holds_ports() && found.carrying(None) == wanted.carrying(None) => {
                "a channel carries one type; put a primitive in between that turns one into the other".to_owned()
            }
            _ if found.is_enum() && is_integer(wanted) => "an enum is no integer: compare it with a case, or use `match`".to_owned(),
            _ if wanted.is_enum() && is_integer(found) => format!("an integer is no enum: name a case, as in `{}`", wanted.example(&self.program.shapes)),
            (Type::MSG, _) if wanted.named().is_some() => format!("a message becomes a value when it is got from an `in<{wanted_name}>` port"),
            (_, Type::MSG) if found.named().is_some() => format!("a value becomes a message when it is put on an `out<{found_name}>` port"),
            (Type::Null, _) if wanted.is_record() => "only a message can be `null`; a union can have a case that stands for nothing".to_owned(),
            _ if found.holds_ports() && wanted.holds_ports() && found.is_port() == wanted.is_port() => {
                "messages are got from an `in` port and put on an `out` port; in `channel x -> y`, `x` is `out` and `y` is `in`".to_owned()
            }
            (_, Type::BOOLEAN) if is_integer(found) => "integers are not truth values: compare with `== 0` or `!= 0`".to_owned(),
            (_, Type::BOOLEAN) if found.is_port() => format!("did you mean `fires({text})`?"),
            (_, Type::BOOLEAN) if found.is_bytes() => format!("did you mean `{text} != null`?"),
            (Type::BOOLEAN, _) if is_integer(wanted) => format!("truth values are not integers: write `{text} ? 1 : 0`"),
            _ if found.is_port() && found.is_in() && wanted == self.message_type(found) => format!("did you mean `get({text})`?"),
            (_, Type::MSG) if is_integer(found) => format!("`{{{text}}}` is a message of one byte; `std.buf` writes wider integers"),
            (Type::MSG, _) if is_integer(wanted) => format!("`{text}[0]` is its first byte; `std.buf` reads wider integers"),
            (Type::One(one), Type::Array(each)) if one == each => format!("did you mean `{{{text}}}`, an array of one?"),
            (Type::Array(each), Type::One(one)) if one == each => format!("pick one element, as in `{text}[0]`"),
            (Type::Null, _) => "only a message can be `null`".to_owned(),
            (Type::Array(Element::Integer(_)), _) if matches!(wanted.element(), Some(Element::Integer(_))) => {
                "integers convert one at a time, but arrays of them do not".to_owned()
            }
            _ => return error,
};
        error.help(hint)
    }

    fn bad_literal(&mut self, span: Span, bad: BadLiteral) -> Operand {
        let start = span.start as usize;
        self.report(
            self.error(Span::new(start + bad.place.start, start + bad.place.end), bad.title)
                .help(bad.hint),
        )
    }

    fn number(&mut self, span: Span, is_negated: bool) -> Operand {
        match literal::integer(self.text(span), is_negated) {
            Ok(number) => {
                Operand::constant(number.value, if number.is_long { Type::LONG } else { Type::INT })
            }
            Err(bad) => self.bad_literal(span, bad),
        }
    }

    /// Whether `expr` is text in single quotes. One byte of that is a `byte`, unless a message is wanted.
    pub(super) fn is_character(&self, expr: ExprId) -> bool {
        matches!(self.tree[expr].kind, ExprKind::Quoted)
            && self.text(self.span(expr)).starts_with('\'')
    }

    /// The `operand` that `expr` gave, as a message if it is a character beside one.
    pub(super) fn beside(&mut self, expr: ExprId, operand: Operand, other: Type) -> Operand {
        if operand.ty == Type::BYTE && other.is_bytes() && self.is_character(expr) {
            return self.expression(expr, Some(Type::MSG), None);
        }
        operand
    }

    pub(super) fn quoted(&mut self, span: Span) -> Option<Vec<u8>> {
        literal::quoted(self.text(span)).map_err(|bad| self.bad_literal(span, bad)).ok()
    }

    fn unary(&mut self, op: UnaryOp, expr: ExprId, to: Option<Register>, span: Span) -> Operand {
        if op == UnaryOp::Minus && matches!(self.tree[expr].kind, ExprKind::Number) {
            return self.number(self.span(expr), true);
        }
        let floor = self.top;
        let operand = self.expression(expr, None, None);
        let (symbol, op, with) = match op {
            UnaryOp::Minus => ("-", BinaryOp::Multiply, -1),
            UnaryOp::Complement => ("~", BinaryOp::Xor, -1),
            UnaryOp::Plus | UnaryOp::Not => ("+", BinaryOp::Add, 0),
        };
        match self.integer_width(operand, symbol, self.span(expr)) {
            Some(_) => self.operate(
                op,
                [(operand, span), (Operand::constant(with, Type::INT), span)],
                floor,
                to,
            ),
            None => Operand::ERROR,
        }
    }

    /// The width of an operand of `symbol`, which must be an integer.
    pub(super) fn integer_width(
        &mut self,
        operand: Operand,
        symbol: &str,
        span: Span,
    ) -> Option<Width> {
        if operand.ty.width().is_none() && operand.ty != Type::Error {
            let error = self.error(
                span,
                format!("`{symbol}` needs an integer, but this is `{}`", self.show(operand.ty)),
            );
            self.report(match (symbol, operand.ty) {
                (_, ty) if ty.is_enum() => {
                    error.help("an enum has no number and no order: use `==`, `!=` or `match`")
                }
                ("+", ty) if ty.element().is_some() => error.help("`@` joins messages and arrays"),
                ("~", Type::BOOLEAN) => error.help("`!` negates a truth value"),
                ("&" | "|" | "^", Type::BOOLEAN) => error.help(format!(
                    "`==` and `<` bind tighter than `{symbol}`: are parentheses missing?"
                )),
                ("<" | "<=" | ">" | ">=", Type::BOOLEAN) => {
                    error.help("comparisons do not chain: write `a < b && b < c`")
                }
                (_, ty) if ty.element().is_some() => {
                    error.help("did you mean its `.length`, or one of its elements?")
                }
                _ => error,
            });
        }
        operand.ty.width()
    }

    /// An arithmetic or bitwise operator on operands already evaluated, in the registers from `floor`.
    pub(super) fn operate(
        &mut self,
        op: BinaryOp,
        [(a, a_span), (b, b_span)]: [(Operand, Span); 2],
        floor: u32,
        to: Option<Register>,
    ) -> Operand {
        let span = a_span.to(b_span);
        if a.ty == Type::BOOLEAN
            && b.ty == Type::BOOLEAN
            && matches!(op, BinaryOp::And | BinaryOp::Or | BinaryOp::Xor)
        {
            return self.combine_truths(op, [a, b], floor, to, span);
        }
        if a.ty == Type::Error || b.ty == Type::Error {
            return Operand::ERROR;
        }
        let Some(left) = self.integer_width(a, op.symbol(), a_span) else { return Operand::ERROR };
        let Some(right) = self.integer_width(b, op.symbol(), b_span) else { return Operand::ERROR };
        let op = arithmetic(op);
        let is_shift = matches!(op, Arithmetic::ShiftLeft | Arithmetic::ShiftRight);
        let width = Width::Int.wider(if is_shift { left } else { left.wider(right) });
        self.lint_right_operand(op, width, b, b_span);
        if let Some(value) = a.known().zip(b.known()).and_then(|(a, b)| op.apply(width, a, b)) {
            return Operand::constant(value, Type::integer(width));
        }
        let a = self.register(a, span);
        let b = b.immediate().ok_or_else(|| self.register(b, span));
        let to = self.result(floor, to);
        self.emit(
            match b {
                Ok(b) => Instruction::ArithmeticWith { op, width, to, a, b },
                Err(b) => Instruction::Arithmetic { op, width, to, a, b },
            },
            span,
        );
        Operand::at(to, Type::integer(width))
    }

    fn conditional(
        &mut self,
        test: ExprId,
        arms: [ExprId; 2],
        hint: Option<Type>,
        to: Option<Register>,
    ) -> Operand {
        let (otherwise, end) = (self.label(), self.label());
        self.branch(test, false, otherwise);
        let to = self.result(self.top, to);
        let floor = self.top;
        let [yes, no] = arms.map(|arm| {
            let operand = self.expression(arm, hint, Some(to));
            self.place_in(to, operand, self.span(arm));
            self.top = floor;
            if arm == arms[0] {
                self.jump(end, self.span(arm));
                self.bind(otherwise);
            }
            operand.ty
        });
        self.bind(end);
        let Some(ty) = yes.common(no) else {
            let error = self.error(
                self.span(arms[1]),
                format!("the two results of `?` differ in type: this is `{}`", self.show(no)),
            );
            return self.report(error.also(
                self.file,
                self.span(arms[0]),
                format!("this is `{}`", self.show(yes)),
            ));
        };
        // Narrowing does nothing to an array that is narrow already, so one instruction serves both arms.
        if let Some(Conversion::NarrowAll(width)) = [yes, no]
            .into_iter()
            .filter_map(|arm| arm.conversion(ty))
            .find(|&c| c != Conversion::None)
        {
            self.emit(Instruction::NarrowAll { width, to, from: to }, self.span(test));
        }
        Operand::at(to, ty)
    }
}

fn arithmetic(op: BinaryOp) -> Arithmetic {
    match op {
        BinaryOp::Or => Arithmetic::Or,
        BinaryOp::Xor => Arithmetic::Xor,
        BinaryOp::And => Arithmetic::And,
        BinaryOp::ShiftLeft => Arithmetic::ShiftLeft,
        BinaryOp::ShiftRight => Arithmetic::ShiftRight,
        BinaryOp::Subtract => Arithmetic::Subtract,
        BinaryOp::Multiply => Arithmetic::Multiply,
        BinaryOp::Divide => Arithmetic::Divide,
        BinaryOp::Remainder => Arithmetic::Remainder,
        _ => Arithmetic::Add,
    }
}
