//! Expressions. Whatever can fail, choose or change a variable is written out first, as statements
//! in Java's order of evaluation. What is left is a [`Code`].

use super::routine::Function;
use super::text::Code;
use super::*;
use crate::actors::ast::Binary;

/// A choice between more alternatives is written with `if`, however plain they are.
const MAX_INLINE_ALTERNATIVES: usize = 8;

impl<'a> Function<'_, 'a> {
    /// Works out `expr` for what it does alone.
    pub fn effects(&mut self, expr: &'a Expr) {
        match &expr.kind {
            ExprKind::Assign { place, value, .. } if self.id.is_some() => {
                self.store(place, value, expr.span)
            }
            ExprKind::Assign { place, value, .. } => {
                _ = self.assign(place, value, false, expr.span)
            }
            ExprKind::Call(routine, arguments) => _ = self.call(*routine, arguments, None),
            _ => _ = self.expr(expr),
        }
    }

    pub fn expr(&mut self, expr: &'a Expr) -> Code {
        let (ty, span) = (&expr.ty, expr.span);
        match &expr.kind {
            _ if self.out.is_too_large() => Code::fixed(""),
            ExprKind::Constant(value) => values::constant(*value, ty.scalar),
            ExprKind::Array(elements) => {
                let elements = commas(self.operands(elements));
                self.keep(Code::new(format!("{{{elements}}}"), Code::POSTFIX), ty)
            }
            ExprKind::This if self.id.is_some() => self.out.model.decode("world[OWN]", 0, ty),
            ExprKind::Load(place) if self.id.is_some() => self.load(place, ty, span),
            ExprKind::Convert(value) if self.id.is_some() => self.cast(value, ty.scalar, span),
            ExprKind::This => Code::fixed("self"),
            ExprKind::Sender => Code::fixed("sender"),
            ExprKind::Load(place) => self.place(place, false, span),
            ExprKind::Previous => {
                self.targets.last().cloned().unwrap_or_else(|| self.out.model.zero(ty))
            }
            ExprKind::Unary(operator, operand) => self.unary(*operator, operand, span),
            ExprKind::Binary(operator, left, right) => self.binary(*operator, left, right, span),
            ExprKind::Math(function, operands) => self.math(*function, operands),
            ExprKind::Conditional(test, yes, no) => {
                let test = self.expr(test);
                self.select(vec![test], [&**yes, no], ty)
            }
            ExprKind::Convert(value) => {
                operator::convert(self.expr(value), value.ty.scalar, ty.scalar)
            }
            ExprKind::Narrow(value, group) => self.narrow(value, *group, span),
            ExprKind::Member(value, group) => {
                Code::call(&self.out.groups[group.0], &[self.expr(value)])
            }
            ExprKind::Choice(alternatives) => self.choice(alternatives, ty),
            ExprKind::Assign { place, value, gives_previous } => {
                self.assign(place, value, *gives_previous, span)
            }
            ExprKind::Call(routine, arguments) => self.call(*routine, arguments, Some(span)),
            ExprKind::New(birth) => self.birth(birth, ty, span),
            ExprKind::Text(bytes) => parts::text(bytes),
            ExprKind::Members(members) => self.members(members, ty.scalar),
            ExprKind::Range(first, last) => Code::call("range", &self.operands([&**first, last])),
            ExprKind::Concat(first, second) => {
                let lists = self.operands([&**first, second]);
                self.concat(&lists[0], &lists[1], ty.scalar)
            }
            ExprKind::Length(list) => self.length(list),
            ExprKind::Print(value) => self.print(value),
            ExprKind::Block(body) => self.block_value(body, ty),
            ExprKind::Function(id) => self.function_value(*id),
            ExprKind::Invoke(id, arguments) => self.invoke(*id, arguments, ty),
            ExprKind::Apply(all) => self.apply(all, ty),
            ExprKind::Spawn { class, is_main } => self.spawn(*class, *is_main, ty, span),
        }
    }

    /// Keeps the present value of `code` in a new variable.
    pub fn keep(&mut self, code: Code, ty: &Type) -> Code {
        let name = self.variables.fresh("t");
        self.out.line(format!("{} {name} = {code};", self.out.model.type_name(ty)));
        Code::fixed(name)
    }

    /// `code` as something that can be written twice.
    pub fn word(&mut self, code: Code, ty: &Type) -> Code {
        if code.is_word() { code } else { self.keep(code, ty) }
    }

    /// Works out each of `all`, keeping those that a later one could change.
    pub fn operands(&mut self, all: impl IntoIterator<Item = &'a Expr>) -> Vec<Code> {
        let all: Vec<_> = all.into_iter().collect();
        let last_writer = all.iter().rposition(|operand| operand.writes).unwrap_or(0);
        let one = |(index, operand): (usize, &'a Expr)| {
            let code = self.expr(operand);
            if index < last_writer && !code.is_fixed { self.keep(code, &operand.ty) } else { code }
        };
        all.into_iter().enumerate().map(one).collect()
    }

    /// A variable, an element or a row. With `must_stay`, it is the same one whatever changes later.
    fn place(&mut self, place: &'a Place, must_stay: bool, span: Span) -> Code {
        let (name, ty) = self.slot(place.slot);
        let must_stay = must_stay || place.indices.iter().any(|index| index.writes);
        let (mut stride, mut terms) = (ty.elements(), Vec::new());
        for (index, &length) in place.indices.iter().zip(&ty.lengths) {
            let code = self.expr(index);
            let code = if must_stay && !code.is_fixed {
                self.keep(code, &index.ty)
            } else {
                self.word(code, &index.ty)
            };
            if !index.constant().is_some_and(|index| (0..length as i64).contains(&index)) {
                let detail =
                    format!("{} is not from 0 to {}", self.out.quote(index.span), length - 1);
                let at = Span { start: span.start, end: index.span.end + 1 };
                self.guard(
                    format!("{code} < 0 || {code} >= {length}"),
                    ModelFailureKind::BadIndex,
                    at,
                    detail,
                );
            }
            stride /= length;
            terms.push(if stride == 1 { code.to_string() } else { format!("{code} * {stride}") });
        }
        let start = terms.join(" + ");
        match terms.len() {
            0 if matches!(place.slot, Slot::Known(_) | Slot::Constant(_)) => Code::fixed(name),
            0 => Code::variable(&name),
            all if all == ty.lengths.len() => Code::new(format!("{name}[{start}]"), Code::POSTFIX),
            _ => Code::new(format!("{name}[{start} : {start} + {stride}]"), Code::POSTFIX),
        }
    }

    fn assign(
        &mut self,
        place: &'a Place,
        value: &'a Expr,
        gives_previous: bool,
        span: Span,
    ) -> Code {
        let target = self.place(place, value.writes, span);
        let previous = gives_previous.then(|| self.keep(target.clone(), &value.ty));
        self.targets.push(target.clone());
        let value = self.expr(value);
        self.targets.pop();
        self.out.line(format!("{target} = {value};"));
        previous.unwrap_or(target)
    }

    fn narrow(&mut self, value: &'a Expr, group: GroupId, span: Span) -> Code {
        let code = self.expr(value);
        let code = self.word(code, &value.ty);
        let demand = &self.out.model.groups[group.0].name;
        let fault = match demand.strip_prefix("serves_") {
            Some(message) => format!("does not serve `{message}`"),
            None => format!("is not a `{}`", demand.strip_prefix("is_").unwrap_or(demand)),
        };
        let detail = format!("the rebec in {} {fault}", self.out.quote(span));
        self.guard(
            format!("{code} != 0 && !{}({code})", self.out.groups[group.0]),
            ModelFailureKind::BadCast,
            span,
            detail,
        );
        code
    }

    fn choice(&mut self, alternatives: &'a [Expr], ty: &Type) -> Code {
        self.out
            .line(format!("if (picked == picks.length) return undecided({});", alternatives.len()));
        let pick =
            self.keep(Code::new("picks[picked++]".into(), Code::POSTFIX), &Scalar::Int.into());
        let is =
            |index: usize| pick.infix(Binary::Equal.spelling(), &Code::fixed(index.to_string()));
        if alternatives.len() <= MAX_INLINE_ALTERNATIVES {
            return self.select((0..alternatives.len() - 1).map(is).collect(), alternatives, ty);
        }
        let result = self.keep(self.out.model.zero(ty), ty);
        for (index, alternative) in alternatives.iter().enumerate() {
            self.out.line(format!("if ({}) {{", is(index)));
            let code = self.expr(alternative);
            self.out.line(format!("{result} = {code};"));
            self.out.line("}");
        }
        result
    }

    /// Works out only the first of `values` whose test holds. The last has no test.
    fn select(
        &mut self,
        tests: Vec<Code>,
        values: impl IntoIterator<Item = &'a Expr>,
        ty: &Type,
    ) -> Code {
        let arms: Vec<_> =
            values.into_iter().map(|value| self.capture(|function| function.expr(value))).collect();
        if arms.iter().all(|(lines, _)| lines.is_empty()) {
            let arm = |(index, (_, code)): (usize, &(_, Code))| match tests.get(index) {
                Some(test) => format!("{} ? {} : ", test.at(1), code.at(1)),
                None => code.at(1),
            };
            return Code::new(arms.iter().enumerate().map(arm).collect(), Code::CONDITIONAL);
        }
        let result = self.keep(self.out.model.zero(ty), ty);
        for (index, (mut lines, code)) in arms.into_iter().enumerate() {
            self.out.line(match tests.get(index) {
                Some(test) if index == 0 => format!("if ({test}) {{"),
                Some(test) => format!("}} else if ({test}) {{"),
                None => "} else {".into(),
            });
            self.out.lines.append(&mut lines);
            self.out.line(format!("{result} = {code};"));
        }
        self.out.line("}");
        result
    }

    /// `&&` or `||`, whose right side is worked out only if it decides.
    pub fn lazy(&mut self, operator: Binary, left: &'a Expr, right: &'a Expr) -> Code {
        let first = self.expr(left);
        let (mut lines, second) = self.capture(|function| function.expr(right));
        if lines.is_empty() {
            return first.infix(operator.spelling(), &second);
        }
        let result = self.keep(first, &left.ty);
        self.out
            .line(format!("if ({}{result}) {{", if operator == Binary::And { "" } else { "!" }));
        self.out.lines.append(&mut lines);
        self.out.line(format!("{result} = {second};"));
        self.out.line("}");
        result
    }

    /// `used_at` is the call, if its value is used.
    fn call(&mut self, index: usize, arguments: &'a [Expr], used_at: Option<Span>) -> Code {
        let (class, names) = (self.class, self.names);
        let own = self.operands(arguments);
        let mut all = self.out.context(class, names, Some("sender"), false);
        all.extend(names.chooses.then(|| "picked".to_owned()));
        all.extend(own.iter().map(Code::to_string));
        let outcome = self.variables.fresh("outcome");
        self.out.run_routine(&outcome, &names.routines[index], commas(all));
        let callees = class.reachable(index);
        for (slot, (variable, offset)) in
            self.out.model.with_offsets(&class.state, OUTCOME_HEAD_BYTES).enumerate()
        {
            if callees.iter().any(|callee| callee.effects.writes.binary_search(&slot).is_ok()) {
                self.out.line(format!(
                    "{} = {};",
                    names.state[slot],
                    self.out.model.decode(&outcome, offset, &variable.ty)
                ));
            }
        }
        let after_state = OUTCOME_HEAD_BYTES + self.out.model.bytes_of(&class.state);
        let offset = self.out.read_counts(&outcome, after_state, names);
        self.stop_a_flood();
        let callee = &class.routines[index];
        if let Some(span) = used_at.filter(|_| completes(&callee.body)) {
            let detail = format!("`{}` has ended without a `return`", callee.name);
            let is_missing = format!("readInt({outcome}, 4) == {offset}");
            self.guard(is_missing, ModelFailureKind::MissingResult, span, detail);
        }
        let mut result = self.out.model.decode(&outcome, offset, &callee.result);
        result.is_fixed = true;
        result
    }
}
