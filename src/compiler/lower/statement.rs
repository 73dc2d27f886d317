//! Statements, and the rules on where each may stand.

use super::variable::VariableKind;
use super::{Lowering, jump};
use crate::compiler::symbols::Kind;
use crate::compiler::types::{Element, Type};
use crate::shape;
use crate::syntax::ast::{ExprId, ExprKind, Parameter, StmtId, StmtKind, TypeName};
use crate::syntax::{Span, keyword_like, with_stack};
use crate::vm::ChannelSite;
use crate::vm::code::{Domain, Instruction, Register};

impl Lowering<'_> {
    /// `ending` is emitted while the block's variables are still in scope.
    pub(super) fn block(&mut self, block: StmtId, ending: Option<Instruction>) {
        let block = &self.tree[block];
        let StmtKind::Block(statements) = &block.kind else { return };
        let outer = self.variables.count();
        let labels = self.open_labels(statements);
        statements.iter().for_each(|&statement| self.statement(statement));
        if let Some(ending) = ending {
            self.emit(ending, closing(block.span));
        }
        for label in labels {
            self.named_labels.remove(label);
        }
        self.close_scope(outer);
    }

    /// The body of another statement, which is a scope even without braces.
    pub(super) fn body(&mut self, statement: StmtId) {
        let outer = self.variables.count();
        self.wiring.depth += 1;
        self.statement(statement);
        self.wiring.depth -= 1;
        self.close_scope(outer);
    }

    fn statement(&mut self, id: StmtId) {
        if !self.diagnostics.is_full() {
            self.lint_reachable(id);
            with_stack(|| self.statement_of_kind(id));
            self.top = self.variables.count();
        }
    }

    fn statement_of_kind(&mut self, id: StmtId) {
        let span = self.tree[id].span;
        match self.tree[id].kind {
            StmtKind::Block(_) => self.block(id, None),
            StmtKind::Declare(written, ref declarators) => self.declaration(written, declarators),
            StmtKind::Channel { carried, output, input } => {
                self.channel(carried, output, input, span)
            }
            StmtKind::Match(subject, ref arms) => self.match_cases(id, subject, arms),
            StmtKind::Labelled(name, statement) => {
                self.bind_named_label(name);
                self.statement(statement);
            }
            StmtKind::If { test, then, otherwise } => self.if_else(test, then, otherwise),
            StmtKind::Loop { start, test, step, body } => {
                let outer = self.variables.count();
                start.into_iter().for_each(|start| self.statement(start));
                self.repeat(id, test, step, body);
                self.close_scope(outer);
            }
            StmtKind::Break(name) => self.leave_loop(jump::Leaving::Break, name, span),
            StmtKind::Continue(name) => self.leave_loop(jump::Leaving::Continue, name, span),
            StmtKind::Goto(name) => self.goto(name, span),
            StmtKind::Synchronous(ref choices, body) => self.synchronous(id, choices, body),
            StmtKind::Assert { test, reason } => self.assert(test, reason, span),
            StmtKind::Return(value) => self.return_value(value, span),
            StmtKind::New(name, ref arguments) => self.new_component(name, arguments, span),
            StmtKind::Evaluate(first, ref rest) => {
                std::iter::once(&first).chain(rest).for_each(|&expr| self.evaluate(expr));
            }
            StmtKind::Skip => {}
        }
    }

    fn evaluate(&mut self, expr: ExprId) {
        self.lint_effect(expr);
        match self.tree[expr].kind {
            ExprKind::Assign(None, target, value) => {
                self.assign_for_effect(target, value, self.span(expr))
            }
            ExprKind::Step { op, place, .. } => self.step(op, place, false, self.span(expr)),
            _ => self.expression(expr, None, None),
        };
        self.top = self.variables.count();
    }

    fn declaration(&mut self, written: TypeName, declarators: &[(Span, Option<ExprId>)]) {
        let ty = self.resolve_type(written);
        if ty == Type::Error && keyword_like(self.text(written.name)) == Some("return") {
            // `retrun x;` only looks like a declaration, and its one error has been reported.
            return self.emit(Instruction::FellOffEnd, written.name);
        }
        for &(name, value) in declarators {
            let mut constants = Vec::new();
            match value {
                Some(value) => constants = self.push_argument(value, ty, None),
                None if ty == Type::Error => {}
                None => {
                    let literal = ty.example(&self.program.shapes);
                    let example = match ty {
                        _ if ty.named().is_some() => &literal,
                        Type::BOOLEAN => "false",
                        Type::MSG => "null",
                        Type::Array(_) => "{}",
                        _ if ty.is_port() => "port",
                        _ => "0",
                    };
                    let text = self.text(name);
                    let error = self.error(name, format!("`{text}` needs an initial value"));
                    self.report(
                        error.help(format!("write `{} {text} = {example};`", self.show(ty))),
                    );
                }
            }
            let origin = value.and_then(|value| self.origin(value));
            let id = self.declare(name, ty, VariableKind::Local);
            let variable = self.variables.get(id);
            (variable.origin, variable.constants) = (origin, constants);
        }
    }

    /// The word for the kind of definition that is being lowered.
    pub(super) fn definition_kind(&self) -> &'static str {
        match self.signature.kind {
            Kind::Primitive => "primitive",
            Kind::Composite => "composite",
            _ => "function",
        }
    }

    fn channel(&mut self, carried: Option<(Span, u32)>, output: Span, input: Span, span: Span) {
        if self.signature.kind != Kind::Composite {
            let error =
                self.error(span, format!("a {} cannot declare a channel", self.definition_kind()));
            self.report(error.help("declare it in a composite, and pass its ends to components"));
        }
        let site = self.program.channel_sites.len() as u32;
        self.program
            .channel_sites
            .push(ChannelSite { output: self.text(output).into(), input: self.text(input).into() });
        let to = Register(self.variables.count());
        self.emit(Instruction::Channel { to, site }, span);
        let shape = carried.and_then(|carried| self.resolver().carried(carried));
        if let Some(shape) = shape {
            self.emit(Instruction::Bind { ports: to, shape }, span);
        }
        self.declare(output, Type::OUT.carrying(shape), VariableKind::ChannelEnd);
        self.declare(input, Type::IN.carrying(shape), VariableKind::ChannelEnd);
    }

    fn if_else(&mut self, test: ExprId, then: StmtId, otherwise: Option<StmtId>) {
        let (skip, before) = (self.label(), self.flow);
        self.branch(test, false, skip);
        self.body(then);
        let after_then = std::mem::replace(&mut self.flow, before);
        if let Some(otherwise) = otherwise {
            let end = self.label();
            self.jump(end, self.span(test));
            self.bind(skip);
            self.body(otherwise);
            self.bind(end);
        } else {
            self.bind(skip);
        }
        self.flow = self.flow.or(after_then);
    }

    fn repeat(&mut self, id: StmtId, test: Option<ExprId>, step: Option<StmtId>, body: StmtId) {
        let (again, next, end) = (self.label(), self.label(), self.label());
        let (span, before) = (self.keyword(id), self.flow);
        test.into_iter().for_each(|test| self.branch(test, false, end));
        self.loops.push(jump::Loop {
            id,
            next,
            end,
            synchronous: self.synchronous,
            is_broken: false,
        });
        self.body(body);
        let is_broken = self.loops.pop().is_some_and(|this| this.is_broken);
        self.bind(next);
        self.flow = before;
        step.into_iter().for_each(|step| self.statement(step));
        self.jump(again, span);
        self.bind(end);
        if !is_broken
            && test.is_none_or(|test| matches!(self.tree[test].kind, ExprKind::Bool(true)))
        {
            self.flow.end(span, "this loop never ends");
        }
    }

    /// The first word of a statement.
    pub(super) fn keyword(&self, id: StmtId) -> Span {
        let span = self.tree[id].span;
        let letters = self.text(span).bytes().take_while(u8::is_ascii_alphabetic).count();
        Span { start: span.start, end: span.start + letters as u32 }
    }

    fn synchronous(&mut self, id: StmtId, choices: &[Parameter], body: StmtId) {
        let span = self.keyword(id);
        if let Some(outer) = self.synchronous {
            let error = self.error(span, "a synchronous block cannot stand inside another");
            self.report(
                error
                    .also(self.file, self.keyword(outer), "the outer one starts here")
                    .help("each block is one round; end the first before the next begins"),
            );
        } else if self.signature.kind != Kind::Primitive {
            let error = self.error(
                span,
                format!("a {} cannot have a synchronous block", self.definition_kind()),
            );
            self.report(error.help("only a primitive takes part in rounds"));
        }
        let first = self.variables.count();
        let outer = (self.synchronous.replace(id), std::mem::replace(&mut self.high_water, first));
        self.emit(Instruction::Enter, span);
        if !choices.is_empty() {
            self.emit(
                Instruction::Unset {
                    first: Register(first),
                    end: Register(first + choices.len() as u32),
                },
                span,
            );
        }
        choices.iter().for_each(|&choice| self.declare_choice(choice));
        self.statement(body);
        self.close_scope(first);
        self.emit(
            Instruction::Leave { first: Register(first), end: Register(self.high_water) },
            span,
        );
        (self.synchronous, self.high_water) = (outer.0, outer.1.max(self.high_water));
    }

    fn declare_choice(&mut self, choice: Parameter) {
        let ty = self.resolve_type(choice.type_name);
        let kind = match ty {
            Type::BOOLEAN => VariableKind::Choice(Domain::Boolean),
            Type::One(Element::Integer(width)) => VariableKind::Choice(Domain::Integer(width)),
            _ if ty.is_bytes() => VariableKind::Choice(Domain::Message),
            Type::One(Element::Named(shape::Kind::Enum, id)) => {
                let cases = self.program.shapes[id].named().map_or(1, |it| it.cases().len());
                VariableKind::Choice(Domain::Cases { last: (cases - 1) as u8 })
            }
            Type::Error => VariableKind::Local,
            _ => {
                let what = match ty.named() {
                    Some((kind, _)) => &format!("a {}", kind.keyword()),
                    None if ty.is_port() => "a port",
                    None => "an array",
                };
                let error = self.error(
                    choice.type_name.name.to(choice.name),
                    format!("a choice parameter cannot be {what}"),
                );
                self.report(
                    error.help("a round can choose a `boolean`, an integer, an enum or a `msg`"),
                );
                VariableKind::Local
            }
        };
        self.declare(choice.name, ty, kind);
    }

    fn assert(&mut self, test: ExprId, reason: Option<Span>, span: Span) {
        let holds = self.label();
        self.lint_pins(test);
        self.branch(test, true, holds);
        let reason = reason.and_then(|reason| self.quoted(reason)).map(|bytes| {
            self.program.reasons.push(String::from_utf8_lossy(&bytes).into());
            self.program.reasons.len() as u32 - 1
        });
        self.emit(Instruction::Fail { reason }, span);
        self.bind(holds);
    }

    fn return_value(&mut self, value: Option<ExprId>, span: Span) {
        match (self.signature.kind, value) {
            (Kind::Function(ty), Some(value)) => {
                let value = self.expect(value, ty, None, None);
                let value = self.register(value, span);
                self.emit(Instruction::Return { value }, span);
            }
            (Kind::Function(ty), None) => {
                let error = self.error(span, "`return` needs a value");
                self.report(error.help(format!(
                    "`{}` returns `{}`",
                    self.signature.name,
                    self.show(ty)
                )));
                self.emit(Instruction::FellOffEnd, span);
            }
            _ => {
                let error = self.error(span, format!("a {} cannot return", self.definition_kind()));
                self.report(error.help(
                    "a component ends at the end of its body; `break` or `goto` can get there",
                ));
            }
        }
        self.flow.end(span, "the function returns here");
    }
}

/// The closing brace of a block.
pub fn closing(block: Span) -> Span {
    Span { start: block.end.saturating_sub(1), end: block.end }
}
