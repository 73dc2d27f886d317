//! Reading a part of a value. A run of fields and items inside a struct becomes one path, so that
//! only the last of them is taken out of its bytes.

use super::sequence::Part;
use super::{Lowering, Operand};
use crate::compiler::types::Type;
use crate::shape::{Kind, Shape};
use crate::syntax::ast::{ExprId, ExprKind};
use crate::syntax::{Span, with_stack};
use crate::vm::code::{Instruction, Register, Width};
use crate::vm::path::{Path, PathId, Step};
use crate::vm::{ComparedPart, Holder, Origin};

/// A path that is still being built.
#[derive(Clone, Default)]
pub struct Route {
    start: usize,
    steps: Vec<Step>,
    indices: Vec<Register>,
    is_slice: bool,
}

impl Route {
    fn pass(&mut self, bytes: usize) {
        match self.steps.last_mut() {
            _ if bytes == 0 => {}
            None => self.start = self.start.saturating_add(bytes),
            Some(Step::Pass(before)) => *before = before.saturating_add(bytes),
            Some(_) => self.steps.push(Step::Pass(bytes)),
        }
    }

    /// Whether it depends on no register.
    pub fn is_fixed(&self) -> bool {
        self.indices.is_empty()
    }
}

/// A value, or a part of one that has not been taken out yet.
pub struct Reached {
    /// It has the type of the part.
    pub operand: Operand,
    pub route: Option<Route>,
}

impl Lowering<'_> {
    /// A variable is read after its index is evaluated, so that no index ever costs a copy of it.
    pub(super) fn access(&mut self, access: ExprId, to: Option<Register>) -> Operand {
        let floor = self.top;
        let reached = self.reach(access, access, to);
        self.take_out(reached, floor, to, self.span(access))
    }

    /// The value of a part, which is made from the registers from `floor` up.
    pub(super) fn take_out(
        &mut self,
        reached: Reached,
        floor: u32,
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        let Reached { operand, route: Some(route) } = reached else { return reached.operand };
        let (of, path) = (self.register(operand, span), self.path(route, operand.ty, span));
        let to = self.result(floor, to);
        self.emit(self.program.paths[path].load(path, to, of), span);
        Operand::at(to, operand.ty)
    }

    /// Evaluates `expr` up to where it would be taken out of a struct. That is to be done by the end
    /// of `outer`, which may assign to an index before then.
    pub(super) fn reach(&mut self, expr: ExprId, outer: ExprId, to: Option<Register>) -> Reached {
        let whole = |operand| Reached { operand, route: None };
        let Some(subject) = self.subject(expr) else {
            return match self.as_variable(expr) {
                Some(id) => {
                    let route = self.variables.get(id).route.clone();
                    Reached { operand: self.read_variable(expr), route }
                }
                None => whole(self.expression(expr, None, None)),
            };
        };
        if self.names_case(expr) {
            return whole(self.literal(expr, &[], to, self.span(expr)));
        }
        let (floor, span) = (self.top, self.span(expr));
        let Reached { operand, route } = with_stack(|| self.reach(subject, outer, None));
        if let Some(field) = self.field(expr, operand.ty) {
            let mut route = route.unwrap_or_default();
            let ty = self.enter_field(&mut route, operand.ty, 0, field);
            self.origins.extend(field_origin(operand.ty, 0, field).map(|origin| (expr, origin)));
            return Reached { operand: Operand { ty, ..operand }, route: Some(route) };
        }
        let later = if route.is_some() && expr != outer {
            self.may_assign(&[outer])
        } else {
            Default::default()
        };
        let Some((part, ty)) = self.part(expr, operand.ty, later) else {
            return whole(Operand::ERROR);
        };
        self.note_part(expr, subject, part);
        let Some(mut route) = route else {
            if let (Part::Length, Some(id)) = (part, self.as_variable(subject)) {
                self.variables.get(id).usage.passive_reads += 1;
            }
            let of = self.register(operand, span);
            let to = self.result(floor, to);
            self.emit(part.read(to, of, self.program), span);
            return whole(Operand::at(to, ty));
        };
        let operand = Operand { ty, ..operand };
        match part {
            Part::Element { index } => self.enter_item(&mut route, ty, index),
            Part::Slice { bounds } => {
                route.indices.extend([bounds, Register(bounds.0 + 1)]);
                route.is_slice = true;
                return whole(self.take_out(
                    Reached { operand, route: Some(route) },
                    floor,
                    to,
                    span,
                ));
            }
            // The count comes first, and reads as an `int`.
            Part::Length | Part::Inner(_) => {}
        }
        Reached { operand, route: Some(route) }
    }

    /// The path by which the last instruction took a message out of a struct, if that is all of `expr`.
    pub(super) fn loaded_message(&self, expr: ExprId, operand: Operand) -> Option<PathId> {
        let has_route =
            self.as_variable(expr).is_some_and(|id| self.variables.all[id.0].route.is_some());
        match self.program.code.last() {
            Some(&Instruction::Load { path, .. })
                if operand.ty.is_bytes() && (has_route || self.subject(expr).is_some()) =>
            {
                Some(path)
            }
            _ => None,
        }
    }

    /// `readInt` and its kin.
    pub(super) fn read_integer(
        &mut self,
        width: Width,
        arguments: &[ExprId],
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        let (floor, ty, message) = (self.top, Type::integer(width), arguments[0]);
        let is_part = self.subject(message).is_some() || self.as_variable(message).is_some();
        let Reached { operand, route } = if is_part && self.may_assign(arguments).is_empty() {
            self.reach(message, message, None)
        } else {
            Reached { operand: self.expression(message, Some(Type::MSG), None), route: None }
        };
        let operand = self.convert(operand, Type::MSG, None, self.span(message), None);
        let [of, offset] = [operand, self.position(arguments[1])].map(|it| self.register(it, span));
        if let Some(mut route) = route {
            route.steps.push(Step::Row { stride: 1, extent: width.bytes() });
            route.indices.push(offset);
            let reached = Reached { operand: Operand::at(of, ty), route: Some(route) };
            return self.take_out(reached, floor, to, span);
        }
        let to = self.result(floor, to);
        self.emit(Instruction::Read { width, to, of, offset }, span);
        Operand::at(to, ty)
    }

    /// The number of the field that `access` names, if `whole` is a struct that has it.
    pub(super) fn field(&self, access: ExprId, whole: Type) -> Option<usize> {
        let (ExprKind::Field(_, name), Some((Kind::Struct, id))) =
            (&self.tree[access].kind, whole.named())
        else {
            return None;
        };
        self.program.shapes.fields(id, 0).iter().position(|it| *it.name == *self.text(*name))
    }

    /// Reports that a value of type `whole` has no field `name`.
    pub(super) fn no_field(&mut self, whole: Type, name: Span) {
        let text = self.text(name);
        let title = format!("`{}` has no field `{text}`", self.show(whole));
        let error = match whole.named() {
            _ if whole == Type::Error => return,
            Some((Kind::Struct, id)) => self.unknown_field(id, 0, name),
            Some((Kind::Union, _)) => self
                .error(name, title)
                .help("only a case of a union has fields: take it apart with `match`"),
            Some((Kind::Enum, _)) => {
                self.error(name, title).help("an enum is only one of its cases")
            }
            None if whole.is_port() && whole.is_in() => {
                self.error(name, title).help("`get` gives the message on a port")
            }
            None if whole.element().is_some() => {
                self.error(name, title).help("the only field of an array or a message is `length`")
            }
            None => self
                .error(name, title)
                .help("only a struct has fields, and an array or a message has a `length`"),
        };
        self.report(error);
    }

    /// Leads `route` on from a value of type `whole` to a field of one of its cases. Gives its type.
    pub(super) fn enter_field(
        &self,
        route: &mut Route,
        whole: Type,
        case: usize,
        field: usize,
    ) -> Type {
        let shapes = &self.program.shapes;
        let Some(owner) = whole.named().and_then(|(_, id)| shapes[id].named()) else {
            return Type::Error;
        };
        let fields = &owner.cases()[case].fields;
        let varies = |at: &usize| fields[*at].shape.fixed().is_none();
        let first = (0..field).find(varies).unwrap_or(field);
        route.pass(owner.offset(case, first).unwrap_or(0));
        if let Some(last) = (first..field).rfind(varies) {
            route.steps.push(Step::Fields { owner: owner.clone(), case, fields: first..last + 1 });
            fields[last + 1..field].iter().for_each(|it| route.pass(it.shape.smallest()));
        }
        Type::of(&fields[field].shape, shapes)
    }

    /// Leads `route` on from an array or a message to one item, of type `ty`.
    pub(super) fn enter_item(&self, route: &mut Route, ty: Type, index: Register) {
        let item = self.shape(ty);
        route
            .steps
            .push(item.fixed().map_or(Step::Item(item), |stride| Step::Row { stride, extent: 1 }));
        route.indices.push(index);
    }

    /// The shape of a type that is a part of a message, and so has one unless it had an error.
    fn shape(&self, ty: Type) -> Shape {
        ty.shape(&self.program.shapes).and_then(Result::ok).unwrap_or(Shape::Boolean)
    }

    /// Finishes the path to a part of type `ty`. Its indices are put in a row if they are not.
    pub(super) fn path(&mut self, route: Route, ty: Type, span: Span) -> PathId {
        let Route { start, steps, indices, is_slice } = route;
        let mut first = indices.first().map_or(0, |it| it.0);
        if !indices.iter().zip(first..).all(|(index, place)| index.0 == place) {
            first = self.top;
            for &from in &indices {
                let to = self.temporary();
                self.emit(Instruction::Copy { to, from }, span);
            }
        }
        let (indices, shape) = (first..first + indices.len() as u32, self.shape(ty));
        self.program.paths.push(Path {
            start,
            steps: steps.into(),
            indices,
            shape,
            is_slice,
            compared_with: None,
        });
        PathId(self.program.paths.len() as u32 - 1)
    }
}

pub fn field_origin(whole: Type, case: usize, field: usize) -> Option<Origin> {
    let holder = Holder::Field(whole.named()?.1, Some((case, field)));
    Some(Origin { holder, part: ComparedPart::Whole })
}
