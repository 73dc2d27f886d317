//! TLDR's static rules: from the tree to a [`Model`].

mod call;
mod escape;
mod expression;
mod function;
mod literal;
mod scope;
mod statement;
mod top;
mod types;

use rustc_hash::FxHashMap;

use self::escape::{Flows, Node, Rule};
use self::function::Work;
use self::scope::{Meaning, Named, ScopeId, Scopes};
use crate::actors::ast::{self, ExprKind as Tree};
use crate::actors::model::*;
use crate::actors::reporter::Reporter;
use crate::actors::{Language, MAX_MODEL_NODES, MAX_NAMES, fold};
use crate::plural::counted;
use crate::syntax::Span;

/// `arguments` are what `main` receives.
pub(in crate::actors) fn check(
    source: &ast::Source,
    arguments: &[Vec<u8>],
    report: &mut Reporter,
) -> Option<Model> {
    let mut checker = Checker {
        report,
        model: Model::new(Language::Tldr),
        types: FxHashMap::default(),
        shapes: FxHashMap::default(),
        selectors: FxHashMap::default(),
        handlers: Vec::new(),
        scopes: Scopes::new(),
        work: Work::new(Program::START, None),
        flows: Flows::default(),
        globals_done: 0,
        nodes: 0,
    };
    checker.declare_types(&source.program)?;
    checker.program(&source.program, arguments);
    if !checker.report.has_errors() {
        checker.settle_functions();
    }
    (!checker.report.has_errors()).then_some(checker.model)
}

struct Checker<'a> {
    report: &'a mut Reporter,
    model: Model,
    /// The actors and structs. A type and a value may have one name.
    types: FxHashMap<&'a str, (Scalar, Span)>,
    /// The types that have no name of their own.
    shapes: FxHashMap<Form, ShapeId>,
    selectors: FxHashMap<Scalar, SelectorId>,
    /// For each actor, the types that it receives.
    handlers: Vec<Vec<Scalar>>,
    scopes: Scopes<'a>,
    work: Work,
    flows: Flows,
    /// How many globals have been given their values.
    globals_done: usize,
    nodes: usize,
}

impl Checker<'_> {
    /// Counts one part towards the bound on a program's size. Gives nothing once that is passed.
    fn spend(&mut self, span: Span) -> Option<()> {
        self.nodes += 1;
        if self.nodes == MAX_MODEL_NODES + 1 {
            let title = format!("the program has more than the limit of {MAX_MODEL_NODES} parts");
            self.report.error(span, title, "");
        }
        (self.nodes <= MAX_MODEL_NODES).then_some(())
    }

    /// Gives up on the program if it has `count` of `what` already.
    fn room_for(&mut self, count: usize, what: &str, span: Span) -> Option<()> {
        if count >= MAX_NAMES && self.nodes <= MAX_MODEL_NODES {
            self.report.error(span, format!("a program has at most {MAX_NAMES} {what}"), "");
            self.nodes = MAX_MODEL_NODES + 1;
        }
        (count < MAX_NAMES).then_some(())
    }
}

fn constant(value: i64, ty: Scalar, span: Span) -> Expr {
    Expr::new(ExprKind::Constant(value), ty, span)
}
