//! Warnings: what is allowed, but may not do what was meant.

use super::variable::{Variable, VariableKind};
use super::{Lowering, Operand};
use crate::compiler::types::Type;
use crate::syntax::ast::{BinaryOp, ExprId, ExprKind, StmtId, StmtKind};
use crate::syntax::{Diagnostic, Span};
use crate::vm::code::{Arithmetic, Comparison, Domain, Instruction, Width};

/// Whether the next statement can be reached.
#[derive(Clone, Copy)]
pub enum Flow {
    Reachable,
    /// It cannot, because of this.
    Ended(Span, &'static str),
    /// It cannot, and that has been said.
    Reported,
}

impl Flow {
    pub fn end(&mut self, span: Span, why: &'static str) {
        if matches!(self, Flow::Reachable) {
            *self = Flow::Ended(span, why);
        }
    }

    /// The flow where two paths meet.
    pub fn or(self, other: Flow) -> Flow {
        if matches!(other, Flow::Reachable) { other } else { self }
    }
}

/// How a variable has been used so far.
#[derive(Default)]
pub struct Usage {
    reads: u32,
    /// Those of the reads that only test a port or take a length.
    pub passive_reads: u32,
    pub is_assigned: bool,
    tested: Option<Span>,
    choice: Choice,
}

/// How a wide choice parameter gets its value, taking the source in order.
#[derive(Clone, Copy, Default)]
enum Choice {
    #[default]
    Unread,
    /// An assertion or an assignment leaves it one value, so nothing can be missed.
    Pinned,
    Compared,
    /// Here it may need a value that it is never given.
    Missed(Span, &'static str),
}

impl Usage {
    pub fn read(&mut self, span: Span) {
        self.reads += 1;
        if matches!(self.choice, Choice::Unread) {
            self.choice = Choice::Missed(span, "it is read here before any comparison");
        }
    }

    pub fn assign(&mut self) {
        self.is_assigned = true;
        self.pin();
    }

    fn pin(&mut self) {
        if matches!(self.choice, Choice::Unread) {
            self.choice = Choice::Pinned;
        }
    }
}

impl Variable {
    /// Its domain, if it is a choice parameter with too many values to try them all.
    pub fn wide_domain(&self) -> Option<Domain> {
        match self.kind {
            VariableKind::Choice(
                Domain::Boolean | Domain::Integer(Width::Byte) | Domain::Cases { .. },
            ) => None,
            VariableKind::Choice(domain) => Some(domain),
            _ => None,
        }
    }
}

impl Lowering<'_> {
    pub(super) fn lint_reachable(&mut self, id: StmtId) {
        let statement = &self.tree[id];
        if let (Flow::Ended(cause, why), false) =
            (self.flow, matches!(statement.kind, StmtKind::Labelled(..)))
        {
            self.flow = Flow::Reported;
            self.warnings.push(
                self.warning(statement.span, "this code can never run").also(self.file, cause, why),
            );
        }
    }

    pub(super) fn lint_effect(&mut self, expr: ExprId) {
        if matches!(self.tree[expr].kind, ExprKind::Binary(BinaryOp::Equal, ..)) {
            let warning =
                self.warning(self.span(expr), "the result of this comparison is not used");
            self.warnings
                .push(warning.help("`=` assigns, and `assert` insists that something holds"));
        }
    }

    pub(super) fn lint_right_operand(
        &mut self,
        op: Arithmetic,
        width: Width,
        operand: Operand,
        span: Span,
    ) {
        let bits = i64::from(width.bits());
        match (op, operand.known()) {
            (Arithmetic::Divide | Arithmetic::Remainder, Some(0)) => {
                self.warnings.push(self.warning(span, "this divides by zero"));
            }
            (Arithmetic::ShiftLeft | Arithmetic::ShiftRight, Some(count))
                if !(0..bits).contains(&count) =>
            {
                let warning = self.warning(
                    span,
                    format!("this shifts by {}, not by {count}", count & (bits - 1)),
                );
                let advice = if width == Width::Int {
                    "; a number that ends in `L`, as `1L` does, is a `long`"
                } else {
                    ""
                };
                self.warnings.push(warning.help(format!(
                    "`{}` has {bits} bits{advice}",
                    self.show(Type::integer(width))
                )));
            }
            _ => {}
        }
    }

    /// A comparison with a constant that the other side's type decides alone.
    pub(super) fn lint_comparison(&mut self, test: Comparison, [a, b]: [Operand; 2], span: Span) {
        let (test, varying, constant) = match (a.known(), b.known()) {
            (None, Some(constant)) => (test, a, constant),
            (Some(constant), None) => (test.mirrored(), b, constant),
            _ => return,
        };
        let Some(width) = varying.ty.width() else { return };
        let max = i64::MAX >> width as u8;
        let outcomes =
            [!max, constant.clamp(!max, max), max].map(|value| test.holds(value, constant));
        let verdict = match outcomes {
            [false, false, false] => "can never hold",
            [true, true, true] if width.wrap(constant) != constant => "always holds",
            _ => return,
        };
        let mut hint = format!("`{}` ranges from {} to {max}", self.show(varying.ty), !max);
        if width != Width::Long && (0..=max * 2 + 1).contains(&constant) {
            hint += &format!("; `(x & {:#X})` is its value without a sign", max * 2 + 1);
        }
        self.warnings.push(self.warning(span, format!("this comparison {verdict}")).help(hint));
    }

    /// Notes the choice parameters that an assertion equates with something.
    pub(super) fn lint_pins(&mut self, test: ExprId) {
        let mut pending = Vec::new();
        let mut next = Some(test);
        while let Some(expr) = next {
            match self.tree[expr].kind {
                ExprKind::Binary(BinaryOp::AndThen, a, b) => pending.extend([a, b]),
                ExprKind::Binary(BinaryOp::Equal, a, b) => {
                    for id in [a, b].map(|side| self.as_variable(side)).into_iter().flatten() {
                        self.variables.get(id).usage.pin();
                    }
                }
                _ => {}
            }
            next = pending.pop();
        }
    }

    pub(super) fn lint_choice_comparison(&mut self, expr: ExprId, other: Operand) {
        let (span, Some(id)) = (self.span(expr), self.as_variable(expr)) else { return };
        let usage = &mut self.variables.get(id).usage;
        usage.reads += 1;
        usage.choice = match usage.choice {
            Choice::Unread if other.known() == Some(0) => {
                Choice::Missed(span, "compared with 0, it is only ever 0")
            }
            Choice::Unread => Choice::Compared,
            Choice::Compared => Choice::Missed(span, "this later comparison adds no value to try"),
            settled => settled,
        };
    }

    pub(super) fn lint_tested(&mut self, port: ExprId, span: Span) {
        if let Some(id) = self.as_variable(self.subject(port).unwrap_or(port)) {
            let usage = &mut self.variables.get(id).usage;
            usage.passive_reads += 1;
            usage.tested.get_or_insert(span);
        }
    }

    pub(super) fn lint_variables(&mut self) {
        let start = self.variables.all.first().map_or(self.pc(), |first| first.scope.start);
        let code = &self.program.code[start as usize..];
        let uses_ports =
            code.iter().any(|i| matches!(i, Instruction::Get { .. } | Instruction::Put { .. }));
        for variable in &self.variables.all {
            if let Some(warning) = self.variable_warning(variable, uses_ports) {
                self.warnings.push(warning);
            }
        }
    }

    fn variable_warning(&self, variable: &Variable, uses_ports: bool) -> Option<Diagnostic> {
        let (name, usage) = (self.text(variable.name), &variable.usage);
        if name.ends_with('_') || variable.ty == Type::Error {
            return None;
        }
        if usage.reads == 0 {
            let is_port = variable.ty.holds_ports()
                && self.signature.is_component()
                && variable.kind != VariableKind::Local;
            let title = match (is_port, usage.is_assigned) {
                (true, _) => format!("the port `{name}` is never used, so it never fires"),
                (false, true) => format!("the variable `{name}` is assigned but never read"),
                (false, false) => format!("the variable `{name}` is never used"),
            };
            return Some(self.warning(variable.name, title).help(match variable.kind {
                VariableKind::Bound => "leave it out: a case names only the fields it needs".into(),
                _ => format!("if that is meant, call it `{name}_`"),
            }));
        }
        // A local may be another name for a port that is got or put under its own.
        if let Some(test) = usage.tested.filter(|_| {
            usage.reads == usage.passive_reads
                && (variable.kind == VariableKind::Parameter || !uses_ports)
        }) {
            let verb = if variable.ty.is_in() { ("got", "get") } else { ("put", "put") };
            let warning = self.warning(
                test,
                format!("the port `{name}` is tested with `fires`, but never {}", verb.0),
            );
            return Some(warning.help(format!(
                "a port can fire only in a block that uses `{}` on it, so this is never true",
                verb.1
            )));
        }
        let (Some(domain), Choice::Missed(span, why)) = (variable.wide_domain(), usage.choice)
        else {
            return None;
        };
        let defaults = if domain == Domain::Message { "the empty message or `null`" } else { "0" };
        let warning =
            self.warning(span, format!("the choice `{name}` may miss a round")).label(why);
        Some(warning.help(format!("`{name}` is what it is first compared with by `==` or `!=`, or else {defaults}; a `boolean` or a `byte` takes every value")))
    }
}
