//! Arrays and messages: braces, `@`, indexing, slicing and `length`.

use super::{Assigned, Lowering, Operand};
use crate::compiler::types::{Element, Type};
use crate::syntax::ast::{BinaryOp, ExprId, ExprKind};
use crate::syntax::{Span, with_stack};
use crate::vm::code::{Instruction, Register, Width};
use crate::vm::path::PathId;
use crate::vm::{Program, Value};

/// A part of a value, with the registers that say which.
#[derive(Clone, Copy)]
pub enum Part {
    Element {
        index: Register,
    },
    Slice {
        bounds: Register,
    },
    Length,
    /// One that lies in the bytes of a struct or a union, however deep.
    Inner(PathId),
}

impl Part {
    pub fn read(self, to: Register, of: Register, program: &Program) -> Instruction {
        match self {
            Part::Element { index } => Instruction::Index { to, of, index },
            Part::Slice { bounds } => Instruction::Slice { to, of, bounds },
            Part::Length => Instruction::Length { to, of },
            Part::Inner(path) => program.paths[path].load(path, to, of),
        }
    }
}

impl Lowering<'_> {
    pub(super) fn array(
        &mut self,
        elements: &[ExprId],
        hint: Option<Type>,
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        let hint = hint.filter(|hint| hint.element().is_some() && !hint.is_flexible());
        let wanted = hint.and_then(Type::element).map(Type::One);
        let (floor, start, high_water) = (self.top, self.pc() as usize, self.high_water);
        let (mut common, mut constants) = (None, Some(Vec::new()));
        for &element in elements {
            let to = self.temporary();
            let operand = match wanted {
                Some(ty) => self.expect(element, ty, Some(to), None),
                None => self.expression(element, None, Some(to)),
            };
            self.place_in(to, operand, self.span(element));
            self.top = to.0 + 1;
            match (&mut constants, operand.known()) {
                (Some(values), Some(value)) if operand.ty != Type::Error => values.push(value),
                _ => constants = None,
            }
            common = Some(self.element_type(common, operand.ty, self.span(element)));
        }
        let ty = hint.unwrap_or(match common {
            None => Type::Empty,
            Some(Type::One(Element::Integer(width))) => Type::Integers(width.wider(Width::Int)),
            Some(Type::One(element)) => Type::Array(element),
            Some(_) => Type::Error,
        });
        if matches!(ty, Type::Array(Element::Named(..)))
            && let Some(values) = self.take_constants(start as u32, floor, elements.len())
        {
            return self.constant(values.into(), ty, to, span);
        }
        let Some(constants) = constants else {
            let to = self.result(floor, to);
            self.emit(
                Instruction::Array {
                    bytes: ty.is_bytes(),
                    to,
                    first: Register(floor),
                    count: elements.len() as u32,
                },
                span,
            );
            return Operand::at(to, ty);
        };
        // A table of constants is built now, and takes neither registers nor steps.
        self.program.code.truncate(start);
        self.program.locations.truncate(start);
        (self.top, self.high_water) = (floor, high_water);
        let value = if ty.is_bytes() {
            Value::Message(constants.iter().map(|&value| value as u8).collect::<Vec<_>>().into())
        } else {
            constants.into_iter().map(Value::Int).collect::<Vec<_>>().into()
        };
        self.constant(value, ty, to, span)
    }

    /// The type of an array's elements, given those so far and one more.
    fn element_type(&mut self, so_far: Option<Type>, next: Type, span: Span) -> Type {
        let next = if next == Type::Null || next.is_bytes() { Type::MSG } else { next };
        if !matches!(next, Type::One(_) | Type::Error) && so_far != Some(Type::Error) {
            return self
                .report(
                    self.error(span, "there are no arrays of arrays")
                        .help("`@` joins arrays into one"),
                )
                .ty;
        }
        so_far.map_or(next, |so_far| {
            so_far.common(next).unwrap_or_else(|| {
                self.report(self.error(
                    span,
                    format!(
                        "this element is `{}`, but those before it are `{}`",
                        self.show(next),
                        self.show(so_far)
                    ),
                ))
                .ty
            })
        })
    }

    pub(super) fn join(
        &mut self,
        a: ExprId,
        b: ExprId,
        hint: Option<Type>,
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        let floor = self.top;
        let left = self.expression(a, hint, None);
        let left = self.kept(left, self.may_assign(&[b]), span);
        // Ports are not given the type of those that they are joined to.
        let like = Some(left.ty.carrying(None)).filter(|ty| !ty.is_flexible());
        let like = like.filter(|ty| !ty.holds_ports() || !hint.is_some_and(Type::holds_ports));
        let right = self.expression(b, like.or(hint), None);
        let left = self.beside(a, left, right.ty);
        for (operand, expr) in [(left, a), (right, b)] {
            if operand.ty == Type::Error {
                return Operand::ERROR;
            }
            if operand.ty.element().is_none() {
                let error = self.error(
                    self.span(expr),
                    format!(
                        "`@` joins arrays or messages, but this is `{}`",
                        self.show(operand.ty)
                    ),
                );
                return self.report(match operand.ty {
                    Type::BOOLEAN => error.help(
                        "`@` binds more loosely than `==` and `&&`: are parentheses missing?",
                    ),
                    Type::Null => error.help("the empty message is `\"\"`"),
                    _ => error.help("put a single element in braces, as in `x @ {y}`"),
                });
            }
        }
        let Some(ty) = left.ty.common(right.ty) else {
            return self.report(self.error(
                span,
                format!("`@` cannot join `{}` and `{}`", self.show(left.ty), self.show(right.ty)),
            ));
        };
        let [a, b] = [left, right].map(|operand| {
            let operand = self.convert(operand, ty, None, span, None);
            self.register(operand, span)
        });
        let to = self.result(floor, to);
        self.emit(Instruction::Join { to, a, b }, span);
        Operand::at(to, ty)
    }

    /// The subject of an index, a slice or a field.
    pub(super) fn subject(&self, access: ExprId) -> Option<ExprId> {
        match self.tree[access].kind {
            ExprKind::Index(subject, _)
            | ExprKind::Slice(subject, ..)
            | ExprKind::Field(subject, _) => Some(subject),
            _ => None,
        }
    }

    /// Checks `access` on a subject of type `whole`, which is no struct, and evaluates its index or bounds.
    pub(super) fn part(
        &mut self,
        access: ExprId,
        whole: Type,
        later: Assigned,
    ) -> Option<(Part, Type)> {
        let subject = self.subject(access)?;
        let (part, ty, action) = match self.tree[access].kind {
            ExprKind::Index(_, index) => {
                let (operand, span) = (self.position(index), self.span(index));
                let operand = self.kept(operand, later, span);
                (
                    Part::Element { index: self.register(operand, span) },
                    whole.element().map(Type::One),
                    "be indexed",
                )
            }
            ExprKind::Slice(_, start, end) => {
                let bounds = Register(self.top);
                for expr in [start, end] {
                    let to = self.temporary();
                    let operand = self.position(expr);
                    self.place_in(to, operand, self.span(expr));
                    self.top = to.0 + 1;
                }
                (Part::Slice { bounds }, whole.element().map(|_| whole), "be sliced")
            }
            ExprKind::Field(_, name) if self.text(name) != "length" || whole.named().is_some() => {
                self.no_field(whole, name);
                return None;
            }
            _ => (Part::Length, whole.element().map(|_| Type::INT), "have a length"),
        };
        let span = self.span(subject);
        match ty {
            None if whole == Type::Error => return None,
            None => {
                let error = self.error(
                    span,
                    format!(
                        "only an array or a message can {action}, but this is `{}`",
                        self.show(whole)
                    ),
                );
                self.report(if whole.is_in() {
                    error.help("`get` gives the message on a port")
                } else {
                    error
                });
            }
            Some(_) if !self.is_subject(subject) => {
                self.report(
                    self.error(span, format!("an assignment cannot {action}"))
                        .help("assign first, in a statement of its own"),
                );
            }
            Some(ty) => return Some((part, ty)),
        }
        None
    }

    /// An index, an offset or a length. It is not narrowed, so a large `long` is out of range.
    pub(super) fn position(&mut self, expr: ExprId) -> Operand {
        let operand = self.expression(expr, None, None);
        if operand.ty.width().is_some() {
            operand
        } else {
            self.convert(operand, Type::INT, None, self.span(expr), None)
        }
    }

    fn is_subject(&self, expr: ExprId) -> bool {
        match self.tree[expr].kind {
            ExprKind::Conditional(_, yes, no) => {
                with_stack(|| self.is_subject(yes) && self.is_subject(no))
            }
            ExprKind::Binary(op, ..) => op == BinaryOp::Join,
            ExprKind::Assign(..) => false,
            _ => true,
        }
    }
}
