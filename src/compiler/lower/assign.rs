//! Assignment to a variable, or to a field, an element, a slice or the length of one.

use super::route::Route;
use super::sequence::Part;
use super::variable::VariableKind;
use super::{Assigned, Lowering, Operand};
use crate::compiler::symbols::Symbol;
use crate::compiler::types::{Element, Type};
use crate::shape::Kind;
use crate::syntax::Span;
use crate::syntax::ast::{BinaryOp, ExprId, ExprKind};
use crate::vm::code::{Instruction, Register};

/// Something that can be assigned to, with its indices evaluated.
pub struct Place {
    root: Register,
    /// Each step inwards from the root, with the type that it is a part of.
    path: Vec<(Part, Type)>,
    pub ty: Type,
    span: Span,
}

impl Lowering<'_> {
    /// `later`: what is assigned between now and the store, which must not change an index.
    pub(super) fn place(&mut self, expr: ExprId, later: Assigned) -> Option<Place> {
        let mut accesses = Vec::new();
        let mut root = expr;
        while let Some(subject) = self.subject(root) {
            accesses.push(root);
            root = subject;
        }
        let span = self.span(expr);
        if !self.is_assignable(root) {
            return None;
        }
        let mut whole = self.expression(root, None, None);
        if !matches!(self.tree[root].kind, ExprKind::Variable) {
            whole = self.kept(whole, Assigned::ALL, span);
            let warning =
                self.warning(self.span(root), "this changes a value that is then thrown away");
            self.warnings.push(warning.help("put it in a variable first"));
        }
        if let Some(id) = self.as_variable(root).filter(|_| whole.ty.holds_ports()) {
            self.variables.get(id).usage.is_assigned = true;
        }
        let mut place =
            Place { root: self.register(whole, span), path: Vec::new(), ty: whole.ty, span };
        let later = later.and(self.may_assign(&[expr]));
        // The way into the struct that was entered last, and that struct's type.
        let mut inside: Option<(Route, Type)> = None;
        for &access in accesses.iter().rev() {
            if let Some(field) = self.field(access, place.ty) {
                let (route, _) = inside.get_or_insert((Route::default(), place.ty));
                place.ty = self.enter_field(route, place.ty, 0, field);
                continue;
            }
            let (part, ty) = self.part(access, place.ty, later)?;
            match (part, &mut inside) {
                (Part::Element { index }, Some((route, _))) => self.enter_item(route, ty, index),
                _ => {
                    self.close_route(&mut place, inside.take());
                    place.path.push((part, place.ty));
                }
            }
            place.ty = ty;
        }
        self.close_route(&mut place, inside);
        Some(place).filter(|place| place.ty != Type::Error)
    }

    fn close_route(&mut self, place: &mut Place, inside: Option<(Route, Type)>) {
        if let Some((route, whole)) = inside {
            let path = self.path(route, place.ty, place.span);
            place.path.push((Part::Inner(path), whole));
        }
    }

    /// Reports a name that stands for something which cannot be changed.
    fn is_assignable(&mut self, root: ExprId) -> bool {
        let (span, variable) = (self.span(root), self.as_variable(root));
        let name = self.text(span);
        let error = match (self.as_symbol(root), variable.map(|id| self.variables.get(id).kind)) {
            (Some(symbol @ (Symbol::Constant(_) | Symbol::Type(_))), _) => {
                let (file, there) = self.program.source(self.symbols.location(symbol));
                let title =
                    format!("`{name}` is {}, so it cannot be changed", self.symbols.what(symbol));
                self.error(span, title).also(file, there, "defined here")
            }
            (_, Some(VariableKind::Bound)) => self
                .error(span, format!("`{name}` is a field of a case, so it cannot be changed"))
                .help("copy it to a variable, or assign a new value to the whole union"),
            _ => return true,
        };
        self.report(error);
        false
    }

    /// The left side of an assignment.
    fn target(&mut self, expr: ExprId, later: Assigned) -> Option<Place> {
        if self.subject(expr).is_some()
            || matches!(self.tree[expr].kind, ExprKind::Variable | ExprKind::Bad)
        {
            return self.place(expr, later);
        }
        let error = self.error(self.span(expr), "this cannot be assigned to");
        self.report(error.help(match self.tree[expr].kind {
            ExprKind::Binary(..) => "`=` assigns; did you mean `==`?",
            _ => "assign to a variable, or to a field, an element, a slice or the length of one",
        }));
        None
    }

    /// Reads the first `steps` parts of a place, and gives the register of each after the root's.
    fn open(&mut self, place: &Place, steps: usize) -> Vec<Register> {
        let mut registers = vec![place.root];
        for (step, (part, _)) in place.path[..steps].iter().enumerate() {
            let to = self.temporary();
            self.emit(part.read(to, registers[step], self.program), place.span);
            registers.push(to);
        }
        registers
    }

    fn load(&mut self, place: &Place) -> Operand {
        let register = if place.path.is_empty() {
            place.root
        } else {
            self.open(place, place.path.len())[place.path.len()]
        };
        Operand::at(register, place.ty)
    }

    /// Has `change` alter the value `steps` parts into a place, then writes each part back outwards.
    fn modify(&mut self, place: &Place, steps: usize, change: impl FnOnce(&mut Self, Register)) {
        let registers = self.open(place, steps);
        change(self, registers[steps]);
        for step in (0..steps).rev() {
            self.write_part(place.path[step], registers[step], registers[step + 1], place.span);
        }
    }

    /// Changes the whole value of a place by one instruction.
    pub(super) fn change_in_place(
        &mut self,
        place: &Place,
        span: Span,
        change: impl FnOnce(Register) -> Instruction,
    ) {
        self.modify(place, place.path.len(), |this, target| this.emit(change(target), span));
    }

    fn write_part(
        &mut self,
        (part, whole): (Part, Type),
        target: Register,
        value: Register,
        span: Span,
    ) {
        let instruction = match part {
            Part::Element { index } => Instruction::SetIndex { target, index, value },
            Part::Slice { bounds } => Instruction::SetSlice { target, bounds, value },
            Part::Inner(path) => Instruction::Store { target, value, path },
            Part::Length => {
                let fill = self.temporary();
                let zero = match whole.element() {
                    Some(Element::Boolean) => Instruction::Bool { to: fill, value: false },
                    Some(Element::Msg) => Instruction::Null { to: fill },
                    Some(Element::Named(Kind::Struct | Kind::Union, id)) => {
                        let value = self.program.shapes[id].zero_bytes().try_into();
                        self.emit(
                            Instruction::Int { to: fill, value: value.unwrap_or(i64::MAX) },
                            span,
                        );
                        Instruction::Create { to: fill, length: fill }
                    }
                    Some(Element::In(_) | Element::Out(_)) => {
                        Instruction::Unset { first: fill, end: Register(fill.0 + 1) }
                    }
                    _ => Instruction::Int { to: fill, value: 0 },
                };
                self.emit(zero, span);
                Instruction::SetLength { target, length: value, fill }
            }
        };
        self.emit(instruction, span);
    }

    /// Gives the value of the assignment.
    fn store(&mut self, place: &Place, value: Operand) -> Operand {
        let Some(&last) = place.path.last() else {
            self.place_in(place.root, value, place.span);
            return Operand::at(place.root, place.ty);
        };
        let register = self.register(value, place.span);
        self.modify(place, place.path.len() - 1, |this, target| {
            this.write_part(last, target, register, place.span)
        });
        Operand::at(register, place.ty)
    }

    /// An assignment whose value is not used. `s.items = s.items @ more` then leaves the items
    /// where they are.
    pub(super) fn assign_for_effect(
        &mut self,
        target: ExprId,
        value: ExprId,
        span: Span,
    ) -> Operand {
        let (ExprKind::Field(..), &ExprKind::Binary(BinaryOp::Join, old, tail)) =
            (&self.tree[target].kind, &self.tree[value].kind)
        else {
            return self.assign(None, target, value, span);
        };
        if self.text(self.span(old)) != self.text(self.span(target))
            || !self.may_assign(&[value]).is_empty()
        {
            return self.assign(None, target, value, span);
        }
        let Some(place) = self.target(target, Assigned::default()) else {
            return self.expression(tail, None, None);
        };
        let Some(&(Part::Inner(path), _)) =
            place.path.last().filter(|_| place.ty.element().is_some())
        else {
            return self.expression(value, None, None);
        };
        let tail = self.expect(tail, place.ty, None, None);
        let value = self.register(tail, span);
        self.modify(&place, place.path.len() - 1, |this, target| {
            this.emit(Instruction::Append { target, value, path }, span);
        });
        tail
    }

    pub(super) fn assign(
        &mut self,
        op: Option<BinaryOp>,
        target: ExprId,
        value: ExprId,
        span: Span,
    ) -> Operand {
        if let (None, Some(id)) = (op, self.as_variable(target))
            && self.variables.get(id).kind != VariableKind::Bound
        {
            let variable = self.variables.get(id);
            variable.usage.assign();
            let (to, ty) = (variable.register, variable.ty);
            let operand = self.expect(value, ty, Some(to), None);
            self.note_assignment(id, value, operand);
            // `x = x` stays a read of `x`, which is how a model keeps it in the checker's state.
            if self.as_variable(value) == Some(id) {
                self.emit(Instruction::Copy { to, from: to }, span);
            }
            self.place_in(to, operand, span);
            return Operand::at(to, ty);
        }
        let may_assign = self.may_assign(&[value]);
        let Some(place) = self.target(target, may_assign) else {
            self.expression(value, None, None);
            return Operand::ERROR;
        };
        let Some(op) = op else {
            let is_length = matches!(place.path.last(), Some((Part::Length, _)));
            let operand = if is_length {
                self.position(value)
            } else if matches!(place.path.last(), Some((Part::Inner(_), _))) {
                self.field_value(value, place.ty, None)
            } else {
                self.expect(value, place.ty, None, None)
            };
            return self.store(&place, operand);
        };
        let old = self.load(&place);
        let old = self.kept(old, may_assign, span);
        let operand = self.expression(value, None, None);
        self.update(&place, op, old, (operand, self.span(value)))
    }

    fn update(
        &mut self,
        place: &Place,
        op: BinaryOp,
        old: Operand,
        with: (Operand, Span),
    ) -> Operand {
        let to = place.path.is_empty().then_some(place.root);
        let new = self.operate(op, [(old, place.span), with], self.top, to);
        let new = self.convert(new, place.ty, to, place.span, None);
        self.store(place, new)
    }

    /// `++` or `--`.
    pub(super) fn step(
        &mut self,
        op: BinaryOp,
        target: ExprId,
        gives_old: bool,
        span: Span,
    ) -> Operand {
        let Some(place) = self.target(target, Assigned::default()) else { return Operand::ERROR };
        let old = self.load(&place);
        if self
            .integer_width(old, if op == BinaryOp::Add { "++" } else { "--" }, place.span)
            .is_none()
        {
            return Operand::ERROR;
        }
        let old = if gives_old { self.kept(old, Assigned::ALL, span) } else { old };
        let new = self.update(&place, op, old, (Operand::constant(1, Type::INT), span));
        if gives_old { old } else { new }
    }
}
