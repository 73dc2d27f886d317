//! Palang's fine-grained semantics: rewrites each class so that a round runs one statement.
//!
//! A method only stores its arguments and sets a counter. One more routine runs the statement that
//! the counter names. The counter stands for the statements that are left to run, and for nothing
//! else: two places with the same parameters and the same statements ahead are one state.

use std::mem;

use rustc_hash::FxHashMap;

use super::Language;
use super::ast::Binary;
use super::lexer::{self, Token};
use super::model::*;
use super::reporter::Reporter;
use crate::syntax::Span;

pub(super) fn split(model: &mut Model, report: &mut Reporter) {
    for class in &mut model.classes {
        let counter = class.state.len();
        class.state.push(Variable {
            name: "statement".into(),
            span: class.span,
            ty: Scalar::Int.into(),
        });
        let mut splitter = Splitter {
            report,
            counter,
            slots: Vec::new(),
            shapes: FxHashMap::default(),
            places: FxHashMap::default(),
            points: Vec::new(),
            arms: Vec::new(),
        };
        for routine in &mut class.routines {
            splitter.method(routine, &mut class.state);
        }
        let Splitter { points, arms, .. } = splitter;
        class.stepping = Some(Stepping { counter, points });
        class.routines.push(Routine {
            name: "next_statement".into(),
            span: class.span,
            purpose: Purpose::Statement,
            parameters: 0,
            locals: Vec::new(),
            result: Scalar::Void.into(),
            body: arms,
            effects: Effects::default(),
        });
    }
}

/// Equal for statements that differ only in layout.
#[derive(PartialEq, Eq, Hash)]
struct Shape {
    text: String,
    branches: [Vec<usize>; 2],
}

struct Splitter<'a> {
    report: &'a mut Reporter,
    counter: usize,
    /// The state variable for each parameter of the method in hand.
    slots: Vec<usize>,
    shapes: FxHashMap<Shape, usize>,
    /// The counter's value for a statement's shape and the value after it, or for the end of a
    /// method with some parameters.
    places: FxHashMap<Result<(usize, i64), Vec<usize>>, i64>,
    points: Vec<Point>,
    arms: Vec<Stmt>,
}

impl Splitter<'_> {
    fn method(&mut self, routine: &mut Routine, state: &mut Vec<Variable>) {
        let span = routine.span;
        self.slots.clear();
        for parameter in &routine.locals {
            let shared =
                (self.counter + 1..state.len()).find(|&slot| state[slot].name == parameter.name);
            self.slots.push(shared.unwrap_or_else(|| {
                state.push(parameter.clone());
                state.len() - 1
            }));
        }
        let mut sorted = self.slots.clone();
        sorted.sort_unstable();
        let forget = sorted.iter().map(|&slot| store(slot, constant(0, Scalar::Long, span)));
        let forget = forget.chain([self.go_to(0, span)]).collect();
        let end = self.place(Err(sorted), span, forget);
        let entry = self.sequence(mem::take(&mut routine.body), end).0;
        let keep = self.slots.iter().enumerate();
        let keep = keep
            .map(|(local, &slot)| store(slot, Expr::load(Slot::Local(local), Scalar::Long, span)));
        routine.body = keep.chain([self.go_to(entry, span)]).collect();
    }

    fn go_to(&self, place: i64, span: Span) -> Stmt {
        store(self.counter, constant(place, Scalar::Int, span))
    }

    /// The counter's value for `key`. If it is new, `body` is what a round does there.
    fn place(
        &mut self,
        key: Result<(usize, i64), Vec<usize>>,
        span: Span,
        mut body: Vec<Stmt>,
    ) -> i64 {
        let (next, is_end) = (self.points.len() as i64 + 1, key.is_err());
        let place = *self.places.entry(key).or_insert(next);
        if place == next {
            self.points.push(Point { span, is_end, parameters: self.slots.clone() });
            let counter = Expr::load(Slot::State(self.counter), Scalar::Int, span).into();
            let is_here =
                ExprKind::Binary(Binary::Equal, counter, constant(place, Scalar::Int, span).into());
            body.push(Stmt { kind: StmtKind::Return(None), span });
            let kind = StmtKind::If(Expr::new(is_here, Scalar::Boolean, span), body, Vec::new());
            self.arms.push(Stmt { kind, span });
        }
        place
    }

    /// Where `body` starts, if `next` follows it; and the shapes of its statements.
    fn sequence(&mut self, body: Vec<Stmt>, mut next: i64) -> (i64, Vec<usize>) {
        let mut shapes = Vec::new();
        for Stmt { mut kind, span } in body.into_iter().rev() {
            let mut shape = Shape { text: String::new(), branches: Default::default() };
            let mut then = Some(self.go_to(next, span));
            match &mut kind {
                StmtKind::If(condition, yes, no) => {
                    for (branch, shapes) in [yes, no].into_iter().zip(&mut shape.branches) {
                        let entry;
                        (entry, *shapes) = self.sequence(mem::take(branch), next);
                        branch.push(self.go_to(entry, span));
                    }
                    self.relocate(condition);
                    (shape.text, then) = (self.words(condition.span), None);
                }
                StmtKind::Eval(expr) => {
                    self.relocate(expr);
                    shape.text = self.words(span);
                }
                StmtKind::Send { arguments, .. } => {
                    arguments.iter_mut().for_each(|argument| self.relocate(argument));
                    shape.text = self.words(span);
                }
                _ => {}
            }
            let count = self.shapes.len();
            let shape = *self.shapes.entry(shape).or_insert(count);
            next = self.place(
                Ok((shape, next)),
                span,
                [Stmt { kind, span }].into_iter().chain(then).collect(),
            );
            shapes.push(shape);
        }
        (next, shapes)
    }

    fn words(&mut self, span: Span) -> String {
        let file = self.report.file.clone();
        let tokens = lexer::tokens(file.slice(span), Language::Palang, self.report).into_iter();
        let same = |token| if token == Token::Fixed(":=") { Token::Fixed("=") } else { token };
        tokens.map(|(_, token, _)| format!("{:?}", same(token))).collect()
    }

    /// Makes `expr` use the state variables that stand for parameters.
    fn relocate(&self, expr: &mut Expr) {
        if let ExprKind::Load(place) | ExprKind::Assign { place, .. } = &mut expr.kind
            && let Slot::Local(index) = place.slot
        {
            place.slot = Slot::State(self.slots[index]);
        }
        expr.children_mut().into_iter().for_each(|child| self.relocate(child));
    }
}

fn constant(value: i64, ty: Scalar, span: Span) -> Expr {
    Expr::new(ExprKind::Constant(value), ty, span)
}

fn store(slot: usize, value: Expr) -> Stmt {
    Stmt::store(Slot::State(slot), value)
}
