//! The grammar's actions: what takes more than a line to turn into a tree, and the bound on its depth.

use std::iter::Peekable;
use std::rc::Rc;

use lalrpop_util::{ErrorRecovery, ParseError};

use super::MAX_MODEL_DEPTH;
use super::ast::*;
use super::features::Features;
use super::lexer::Token;
use super::reporter::Reporter;
use crate::syntax::Span;

pub(super) type SyntaxError<'a> = ParseError<usize, Token<'a>, ()>;

pub(super) struct Builder<'a, 'r> {
    pub report: &'r mut Reporter,
    pub errors: Vec<SyntaxError<'a>>,
    pub features: Features,
    is_too_deep: bool,
}

/// What may stand before Rebeca's `main`.
pub(super) enum Definition {
    Constants(Vec<Variable>),
    Features(Vec<Name>),
    Class(Box<Class>),
}

/// What may stand, in any order, between a class's name and its `{`.
pub(super) enum Clause {
    Parent(Name),
    Interfaces(Vec<Name>),
    Capacity(Expr),
}

/// An operator with its right side.
pub(super) enum Operation {
    Binary(Binary, Expr),
    InstanceOf(Name),
}

/// A piece of a Palang method, before conditionals have their branches.
pub(super) enum Item {
    If(Expr),
    Else,
    /// A `;` on its own.
    End,
    Simple(StmtKind),
}

type Items = Peekable<std::vec::IntoIter<(Item, Span)>>;

impl Operation {
    fn level(&self) -> u8 {
        match self {
            Operation::Binary(operator, _) => operator.spelling().1,
            Operation::InstanceOf(_) => Binary::Less.spelling().1,
        }
    }
}

impl<'a, 'r> Builder<'a, 'r> {
    pub fn new(report: &'r mut Reporter) -> Self {
        Builder { report, errors: Vec::new(), features: Features::default(), is_too_deep: false }
    }

    pub fn recovered(&mut self, recovery: ErrorRecovery<usize, Token<'a>, ()>) {
        self.errors.push(recovery.error);
    }

    fn too_deep(&mut self, span: Span) {
        if !std::mem::replace(&mut self.is_too_deep, true) {
            self.report.too_deep(span);
        }
    }

    /// A tree that gets too deep is cut off, so that nothing ever walks or drops a deeper one.
    pub fn expr(&mut self, kind: ExprKind, span: Span) -> Expr {
        let mut expr = Expr { kind, span, depth: 0 };
        expr.depth = expr.children().iter().map(|child| child.depth + 1).max().unwrap_or(0);
        if expr.depth <= MAX_MODEL_DEPTH {
            return expr;
        }
        self.too_deep(span);
        Expr { kind: ExprKind::Null, span, depth: 0 }
    }

    pub fn stmt(&mut self, kind: StmtKind, span: Span) -> Stmt {
        let mut stmt = Stmt { kind, span, depth: 0 };
        stmt.depth = stmt.children().iter().map(|child| child.depth + 1).max().unwrap_or(0);
        if stmt.depth <= MAX_MODEL_DEPTH {
            return stmt;
        }
        self.too_deep(span);
        Stmt { kind: StmtKind::Skip, span, depth: 0 }
    }

    /// Groups a run of binary operators by precedence.
    pub fn chain(&mut self, first: Expr, rest: Vec<Operation>) -> Expr {
        self.climb(first, 0, &mut rest.into_iter().peekable())
    }

    fn climb(
        &mut self,
        mut left: Expr,
        above: u8,
        rest: &mut Peekable<std::vec::IntoIter<Operation>>,
    ) -> Expr {
        while let Some(operation) = rest.next_if(|next| next.level() > above) {
            let (level, start) = (operation.level(), left.span);
            let (end, kind) = match operation {
                Operation::InstanceOf(class) => {
                    (class.span, ExprKind::InstanceOf(left.into(), class))
                }
                Operation::Binary(operator, right) => {
                    let right = self.climb(right, level, rest);
                    (right.span, ExprKind::Binary(operator, left.into(), right.into()))
                }
            };
            left = self.expr(kind, start.to(end));
        }
        left
    }

    pub fn cast(&mut self, ty: Expr, value: Expr) -> ExprKind {
        if let ExprKind::Name(class) = ty.kind {
            return ExprKind::Cast(class, value.into());
        }
        self.report.error(Span::at(ty.span.end + 1), "an operator or a `;` is missing here", "");
        value.kind
    }

    /// An expression as a statement. There `(Class) rebec.message()` casts the receiver.
    pub fn action(&mut self, whole: Expr) -> Expr {
        let ExprKind::Cast(class, value) = whole.kind else { return whole };
        let mut value = self.action(*value);
        let kind = match &mut value.kind {
            ExprKind::Call { receiver: receiver @ Some(_), .. } => {
                *receiver = receiver.take().map(|to| {
                    let span = whole.span.to(to.span);
                    self.expr(ExprKind::Cast(class, to), span).into()
                });
                value.kind
            }
            _ => ExprKind::Cast(class, value.into()),
        };
        self.expr(kind, whole.span)
    }

    pub fn weighted(&mut self, weight: Expr, value: Expr) -> Expr {
        self.report.dialect(weight.span, "a choice with probabilities", "Probabilistic");
        value
    }

    /// Reads `Node[2][3]`, which was parsed as an expression, as a type.
    pub fn type_name(&mut self, mut path: Expr) -> TypeName {
        let mut lengths = Vec::new();
        while let ExprKind::Index(array, length) = path.kind {
            lengths.push(*length);
            path = *array;
        }
        lengths.reverse();
        let text = self.report.file.slice(path.span).to_owned();
        TypeName { base: Name { text, span: path.span }, lengths }
    }

    pub fn variables(&mut self, ty: TypeName, names: Vec<(Name, Option<Expr>)>) -> Vec<Variable> {
        let ty = Rc::new(ty);
        names.into_iter().map(|(name, value)| Variable { ty: ty.clone(), name, value }).collect()
    }

    pub fn class(&mut self, name: Name, members: Vec<Member>) -> Class {
        let (mut known, mut state, mut routines) = (Vec::new(), Vec::new(), Vec::new());
        for member in members {
            match member {
                Member::Known(variables) => known.extend(variables),
                Member::State(variables) => state.extend(variables),
                Member::Routine(routine) => routines.push(routine),
            }
        }
        let (kind, interfaces) = (ClassKind::Concrete, Vec::new());
        Class { name, kind, parent: None, interfaces, capacity: None, known, state, routines }
    }

    pub fn headed(&mut self, mut class: Class, head: Vec<Clause>) -> Class {
        for clause in head {
            match clause {
                Clause::Parent(name) if class.parent.is_some() => {
                    let hint = "it may implement any number of interfaces";
                    self.report.error(name.span, "a class extends only one other", hint);
                }
                Clause::Capacity(length) if class.capacity.is_some() => {
                    self.report.error(length.span, "this queue has a length already", "");
                }
                Clause::Parent(name) => class.parent = Some(name),
                Clause::Interfaces(names) => class.interfaces.extend(names),
                Clause::Capacity(length) => class.capacity = Some(length),
            }
        }
        class
    }

    pub fn rebeca(&mut self, definitions: Vec<Definition>, instances: Vec<Instance>) -> Source {
        let mut source = Source { instances, ..Source::default() };
        for definition in definitions {
            match definition {
                Definition::Constants(all) => source.constants.extend(all),
                Definition::Features(all) => self.features.declared.extend(all),
                Definition::Class(class) => source.classes.push(*class),
            }
        }
        source
    }

    pub fn palang(&mut self, classes: Vec<Class>, opening: Vec<Expr>) -> Source {
        let instance = |Class { name, .. }: &Class| Instance {
            class: name.clone(),
            name: name.clone(),
            known: Vec::new(),
            arguments: Vec::new(),
        };
        let instances = classes.iter().map(instance).collect();
        Source { classes, instances, opening, ..Source::default() }
    }

    /// Gives each conditional between a pair of Palang braces its branches.
    pub fn nest(&mut self, items: Vec<(Item, Span)>) -> Vec<Stmt> {
        let mut items = items.into_iter().peekable();
        let mut all = self.run(&mut items, 0);
        while let Some((item, span)) = items.next() {
            if matches!(item, Item::Else) && self.errors.is_empty() && !self.is_too_deep {
                self.report.error(
                    span,
                    "this `else` has no `if`",
                    "a `;` on its own ends a conditional",
                );
            }
            all.extend(self.run(&mut items, 0));
        }
        all
    }

    /// The statements up to an `else`, a lone `;` or the closing brace.
    fn run(&mut self, items: &mut Items, depth: u32) -> Vec<Stmt> {
        std::iter::from_fn(|| self.one(items, depth)).collect()
    }

    fn one(&mut self, items: &mut Items, depth: u32) -> Option<Stmt> {
        let (item, span) =
            items.next_if(|(item, _)| matches!(item, Item::If(_) | Item::Simple(_)))?;
        let kind = match item {
            Item::If(condition) if depth < MAX_MODEL_DEPTH => {
                self.conditional(condition, span, items, depth)
            }
            Item::Simple(kind) => kind,
            _ => {
                self.too_deep(span);
                StmtKind::Skip
            }
        };
        Some(self.stmt(kind, span))
    }

    fn conditional(
        &mut self,
        condition: Expr,
        span: Span,
        items: &mut Items,
        depth: u32,
    ) -> StmtKind {
        let is_block =
            |items: &mut Items| matches!(items.peek(), Some((Item::Simple(StmtKind::Block(_)), _)));
        let has_braces = is_block(items);
        let yes = self.branch(has_braces, span, items, depth);
        let no = items.next_if(|(item, _)| matches!(item, Item::Else)).map(|(_, span)| {
            let is_single =
                is_block(items) || has_braces && matches!(items.peek(), Some((Item::If(_), _)));
            self.branch(is_single, span, items, depth)
        });
        items.next_if(|(item, _)| matches!(item, Item::End));
        StmtKind::If(condition, yes, no)
    }

    fn branch(
        &mut self,
        is_single: bool,
        keyword: Span,
        items: &mut Items,
        depth: u32,
    ) -> Box<Stmt> {
        if let Some(single) = is_single.then(|| self.one(items, depth + 1)).flatten() {
            return single.into();
        }
        let body = self.run(items, depth + 1);
        if items.peek().is_none() {
            self.warn_if_outdented(keyword, &body);
        }
        self.stmt(StmtKind::Block(body), keyword).into()
    }

    /// Someone who thinks in C expects a branch without braces to end after one statement.
    fn warn_if_outdented(&mut self, keyword: Span, body: &[Stmt]) {
        let Some(last) = body.iter().skip(1).next_back() else { return };
        let file = &self.report.file;
        let indent = |span: Span| {
            let line = file.slice(file.line_at(span.start).1);
            line.len() - line.trim_start().len()
        };
        if indent(last.span) <= indent(keyword) {
            let hint =
                "a branch without braces runs on to a `;` on its own or to the `}`: add either";
            self.report.warning(
                last.span,
                "this statement is still part of the branch before it",
                hint,
            );
        }
    }
}
