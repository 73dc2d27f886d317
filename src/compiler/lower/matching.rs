//! `match`, which picks a statement by the case of an enum or a union.

use super::lint::Flow;
use super::record::listed;
use super::route::{Reached, Route, field_origin};
use super::variable::VariableKind;
use super::{Label, Lowering, Operand};
use crate::compiler::types::Type;
use crate::shape::Kind;
use crate::syntax::Span;
use crate::syntax::ast::{Arm, ExprId, Pattern, StmtId};
use crate::vm::ShapeId;
use crate::vm::code::{Comparison, Instruction, Register, Width};

/// The pattern for all other cases, unless a case has that name.
const DEFAULT: &str = "default";

/// The value that is taken apart: a register, and the way from there.
struct Subject {
    of: Register,
    route: Route,
    ty: Type,
}

/// Which arm each case goes to.
struct Coverage {
    /// By case: its arm, and the name there.
    arms: Vec<Option<(usize, Span)>>,
    default: Option<(usize, Span)>,
    /// By arm: its case, if it has just one.
    only: Vec<Option<u8>>,
}

impl Lowering<'_> {
    pub(super) fn match_cases(&mut self, id: StmtId, expr: ExprId, arms: &[Arm]) {
        let (span, first) = (self.keyword(id), self.variables.count());
        // The subject is kept clear of the registers that an arm's variables will fill.
        let bindings = |arm: &Arm| arm.patterns.iter().map(|it| it.bindings.len()).sum::<usize>();
        (0..arms.iter().map(bindings).max().unwrap_or(0)).for_each(|_| _ = self.temporary());
        let subject = self.match_subject(expr);
        let labels: Vec<Label> = arms.iter().map(|_| self.label()).collect();
        let coverage = subject.ty.named().map(|(_, shape)| self.coverage(shape, arms, span));
        if let Some(coverage) = &coverage {
            self.jump_to_arm(&subject, coverage, &labels, span);
        }
        let (end, before, mut after) = (self.label(), self.flow, None::<Flow>);
        for (index, arm) in arms.iter().enumerate() {
            self.bind(labels[index]);
            (self.flow, self.top) = (before, first);
            let case = coverage.as_ref().and_then(|it| it.only[index]);
            let declared = self.variables.next();
            arm.patterns.iter().for_each(|it| self.bind_fields(&subject, case, it));
            self.body(arm.body);
            // While a variable holds the union, a change to it makes a copy.
            let bound = &self.variables.all[declared.0..];
            if bound.iter().take(bindings(arm)).any(|variable| variable.route.is_some()) {
                let end = Register(self.variables.count());
                self.emit(Instruction::Unset { first: Register(first), end }, span);
            }
            self.close_scope(first);
            if index + 1 < arms.len() {
                self.jump(end, span);
            }
            after = Some(after.map_or(self.flow, |it| it.or(self.flow)));
        }
        self.bind(end);
        self.flow = after.unwrap_or(before);
    }

    fn match_subject(&mut self, expr: ExprId) -> Subject {
        let (floor, span) = (self.top, self.span(expr));
        let mut reached = self.reach(expr, expr, None);
        let mut ty = reached.operand.ty;
        if ty.is_enum() || !reached.route.as_ref().is_some_and(Route::is_fixed) {
            reached = Reached { operand: self.take_out(reached, floor, None, span), route: None };
        }
        if !matches!(ty.named(), Some((Kind::Enum | Kind::Union, _))) && ty != Type::Error {
            let title =
                format!("`match` needs an enum or a union, but this is `{}`", self.show(ty));
            ty = self
                .report(self.error(span, title).help("compare other values with `if` and `==`"))
                .ty;
        }
        Subject {
            of: self.register(reached.operand, span),
            route: reached.route.unwrap_or_default(),
            ty,
        }
    }

    /// Checks that each case has exactly one arm.
    fn coverage(&mut self, shape: ShapeId, arms: &[Arm], span: Span) -> Coverage {
        let named = self.program.shapes[shape].named().cloned();
        let cases = named.as_ref().map_or(&[][..], |named| named.cases());
        let has_default_case = cases.iter().any(|case| *case.name == *DEFAULT);
        let mut coverage =
            Coverage { arms: vec![None; cases.len()], default: None, only: vec![None; arms.len()] };
        let errors = self.diagnostics.error_count();
        for (index, arm) in arms.iter().enumerate() {
            for pattern in &arm.patterns {
                let name = self.text(pattern.case);
                let place = if name == DEFAULT && !has_default_case && pattern.type_name.is_none() {
                    self.refuse_bindings(pattern, "`default`");
                    &mut coverage.default
                } else {
                    let Some(case) = self.pattern_case(shape, pattern) else { continue };
                    match arm.patterns.len() {
                        1 => coverage.only[index] = Some(case),
                        _ => self.refuse_bindings(pattern, "an arm for several cases"),
                    }
                    &mut coverage.arms[usize::from(case)]
                };
                if let Some((_, first)) = place.replace((index, pattern.case)) {
                    let error = self.error(pattern.case, format!("`{name}` has two arms"));
                    self.report(error.also(self.file, first, "the first is here"));
                }
            }
        }
        let missing =
            || cases.iter().zip(&coverage.arms).filter(|it| it.1.is_none()).map(|it| &*it.0.name);
        match (missing().next(), coverage.default) {
            (Some(first), None) if self.diagnostics.error_count() == errors => {
                let error =
                    self.error(span, format!("this `match` has no arm for {}", listed(missing())));
                self.report(error.help(format!(
                    "add `{first} -> ...`, or `default -> ...` for all other cases"
                )));
            }
            (None, Some((_, default))) => {
                let warning = self.warning(default, "this `default` can never run");
                self.warnings.push(
                    warning.help(
                        "every case has an arm; without it, a new case will be an error here",
                    ),
                );
            }
            _ => {}
        }
        coverage
    }

    fn pattern_case(&mut self, shape: ShapeId, pattern: &Pattern) -> Option<u8> {
        let wanted = self.program.shapes[shape].to_string();
        if let Some(span) = pattern.type_name.filter(|&span| self.text(span) != wanted) {
            let title =
                format!("expected a case of `{wanted}`, found one of `{}`", self.text(span));
            self.report(self.error(span, title));
            return None;
        }
        self.case(shape, pattern.case)
    }

    fn refuse_bindings(&mut self, pattern: &Pattern, what: &str) {
        if let Some(&(field, _)) = pattern.bindings.first() {
            let error = self.error(field, format!("{what} cannot name fields"));
            self.report(error.help("give the case that has them an arm of its own"));
        }
    }

    /// The cases of one arm need no test, since they are what is left.
    fn jump_to_arm(
        &mut self,
        subject: &Subject,
        coverage: &Coverage,
        labels: &[Label],
        span: Span,
    ) {
        let is_enum = subject.ty.is_enum();
        let tag = Reached {
            operand: Operand::at(subject.of, Type::BYTE),
            route: (!is_enum).then(|| subject.route.clone()),
        };
        let tag = self.take_out(tag, self.top, None, span);
        let rest = coverage.default.filter(|_| coverage.arms.contains(&None)).map_or(0, |it| it.0);
        for (case, arm) in (0..).zip(&coverage.arms) {
            if let Some((arm, _)) = arm.filter(|arm| arm.0 != rest) {
                let case = Operand::constant(
                    if is_enum { case } else { Width::Byte.wrap(case) },
                    Type::INT,
                );
                self.compare_integers(Comparison::EQUAL, [tag, case], labels[arm], span);
            }
        }
        if rest != 0 {
            self.jump(labels[rest], span);
        }
    }

    /// Declares a pattern's variables. One for a long field holds the whole union, and reads the
    /// field from there when it is used.
    fn bind_fields(&mut self, subject: &Subject, case: Option<u8>, pattern: &Pattern) {
        let case = subject.ty.named().map(|it| it.1).zip(case);
        let mut givers =
            vec![
                None;
                case.map_or(0, |(shape, case)| self.program.shapes.fields(shape, case).len())
            ];
        for &(field, name) in &pattern.bindings {
            let found = case.and_then(|(shape, case)| {
                Some((usize::from(case), self.named_field(shape, case, field, &mut givers)?.0))
            });
            let Some((case, field)) = found else {
                self.declare(name, Type::Error, VariableKind::Bound);
                continue;
            };
            let (to, mut route) = (self.temporary(), subject.route.clone());
            let ty = self.enter_field(&mut route, subject.ty, case, field);
            let is_long = ty.element().is_some() || ty.is_record();
            if is_long {
                self.emit(Instruction::Copy { to, from: subject.of }, name);
            } else {
                let path = self.path(route.clone(), ty, name);
                self.emit(self.program.paths[path].load(path, to, subject.of), name);
            }
            let id = self.declare(name, ty, VariableKind::Bound);
            let variable = self.variables.get(id);
            variable.route = is_long.then_some(route);
            variable.origin = field_origin(subject.ty, case, field);
        }
    }
}
