//! `get` and `put`, and what a composite's text says about the types of its channels.

use super::variable::{VariableId, VariableKind};
use super::{Lowering, Operand};
use crate::compiler::agreement::Link;
use crate::compiler::binding::Claim;
use crate::compiler::symbols::{Kind, Signature};
use crate::compiler::types::Type;
use crate::syntax::Span;
use crate::syntax::ast::{ExprId, ExprKind};
use crate::vm::code::{Instruction, Register};
use crate::vm::{ComparedPart, Holder, Origin};

/// Where a composite gives its ports.
#[derive(Default)]
pub struct Wiring {
    /// The branches and loops around the statement that is being lowered.
    pub depth: u32,
    pub has_goto: bool,
    /// Each holds only if its variable is never assigned to.
    links: Vec<(VariableId, Link)>,
}

impl Lowering<'_> {
    /// The type of what passes a port.
    pub(super) fn message_type(&self, port: Type) -> Type {
        let shapes = &self.program.shapes;
        match port.carried() {
            Some(shape) => Type::of(&shapes[shape], shapes),
            None if port == Type::Error => Type::Error,
            None => Type::MSG,
        }
    }

    fn checks_plain_ports(&self) -> bool {
        self.id != self.signature.id
    }

    pub(super) fn get(&mut self, expr: ExprId, to: Option<Register>, span: Span) -> Operand {
        let floor = self.top;
        let operand = self.directed_port(expr, Type::IN);
        let (port, ty) = (self.register(operand, span), self.message_type(operand.ty));
        let Some(shape) = operand.ty.carried() else {
            let to = self.result(if self.checks_plain_ports() { self.top } else { floor }, to);
            self.emit(Instruction::Get { to, port }, span);
            if self.checks_plain_ports() {
                self.emit(Instruction::CheckPort { port, message: to }, span);
            }
            return Operand::at(to, ty);
        };
        let message = self.result(floor, to.filter(|_| ty.is_record()));
        self.emit(Instruction::Get { to: message, port }, span);
        self.emit(Instruction::Check { message, shape }, span);
        if ty.is_record() {
            return Operand::at(message, ty);
        }
        let (path, to) = (self.path(Default::default(), ty, span), self.result(floor, to));
        self.emit(self.program.paths[path].load(path, to, message), span);
        Operand::at(to, ty)
    }

    /// The origin of `expr`, if it gets from a typed port that is a variable or an element of one.
    pub(super) fn got_from(&mut self, expr: ExprId) -> Option<Origin> {
        let ExprKind::Call(name, ref arguments) = self.tree[expr].kind else { return None };
        let port = *arguments.first().filter(|_| self.text(name) == "get")?;
        let id = self.as_variable(self.subject(port).unwrap_or(port))?;
        let holder = Holder::Field(self.variables.get(id).ty.carried()?, None);
        Some(Origin { holder, part: ComparedPart::Whole })
    }

    pub(super) fn put(&mut self, expr: ExprId, value: ExprId, span: Span) -> Operand {
        let operand = self.directed_port(expr, Type::OUT);
        let operand = self.kept(operand, self.may_assign(&[value]), span);
        let port = self.register(operand, span);
        let is_null = matches!(self.tree[value].kind, ExprKind::Null);
        let ty = if is_null { Type::MSG } else { self.message_type(operand.ty) };
        let value = self.expect(value, ty, None, None);
        let from = self.register(value, span);
        let mut message = from;
        if let Some(shape) = operand.ty.carried().filter(|_| !ty.is_record() && !is_null) {
            message = self.temporary();
            self.emit(Instruction::Encode { to: message, from, shape }, span);
        }
        self.emit(Instruction::Put { port, message }, span);
        if self.checks_plain_ports() && operand.ty.carried().is_none() {
            self.emit(Instruction::CheckPort { port, message }, span);
        }
        Operand::at(from, ty)
    }

    /// A port of the direction of `wanted`, with the type that it has.
    fn directed_port(&mut self, expr: ExprId, wanted: Type) -> Operand {
        let (port, span) = (self.expression(expr, None, None), self.span(expr));
        if port.ty.carrying(None) == wanted {
            return port;
        }
        if !port.ty.is_port() {
            return self.convert(port, wanted, None, span, None);
        }
        let mut error = self.error(
            span,
            if wanted == Type::IN {
                "cannot get from an `out` port"
            } else {
                "cannot put on an `in` port"
            },
        );
        if let Some(id) = self.as_variable(expr) {
            let declared = self.variables.get(id).name;
            error =
                error.also(self.file, declared, format!("declared `{}` here", self.show(port.ty)));
        }
        self.report(error.help("a component gets from its `in` ports and puts on its `out` ports"))
    }

    /// In a composite, a plain port that is used as one of type `ty` gives that to its channel.
    pub(super) fn bind_port(&mut self, port: Operand, ty: Type, span: Span) {
        if let Some(shape) = ty.carried()
            && port.ty == ty.carrying(None)
            && self.signature.kind == Kind::Composite
        {
            let ports = self.register(port, span);
            self.emit(Instruction::Bind { ports, shape }, span);
        }
    }

    /// Notes the port variables that `new` gives to `callee`, alone or in braces.
    pub(super) fn note_wiring(&mut self, callee: &Signature, arguments: &[ExprId]) {
        for (index, (argument, parameter)) in arguments.iter().zip(&callee.parameters).enumerate() {
            let ports = match &self.tree[*argument].kind {
                _ if !parameter.ty.holds_ports() => continue,
                ExprKind::Array(elements) => elements,
                _ => std::slice::from_ref(argument),
            };
            for &port in ports {
                let Some(id) = self.as_variable(port) else { continue };
                let (here, variable) = (self.location(self.span(port)), &self.variables.all[id.0]);
                let is_far_end = variable.kind == VariableKind::ChannelEnd && variable.ty.is_in();
                let (node, inner) = ((self.id, id.0 - usize::from(is_far_end)), (callee.id, index));
                let link = match (variable.ty.carried(), parameter.ty.carried()) {
                    _ if variable.depth != self.wiring.depth || !variable.ty.holds_ports() => {
                        continue;
                    }
                    (None, Some(shape)) => Link::Typed(node, Claim::new(shape, here)),
                    (None, None) => Link::Plain(node, inner, here),
                    (Some(shape), None) => {
                        Link::Declared(Claim::new(shape, self.location(variable.name)), inner, here)
                    }
                    (Some(_), Some(_)) => continue,
                };
                self.wiring.links.push((id, link));
            }
        }
    }

    pub(super) fn links(&self) -> Vec<Link> {
        let holds =
            |id: VariableId| !self.wiring.has_goto && !self.variables.all[id.0].usage.is_assigned;
        self.wiring.links.iter().filter(|it| holds(it.0)).map(|it| it.1).collect()
    }
}
