//! Functions, handlers and blocks: the bodies that `return` leaves.

use super::*;
use crate::actors::ast::StmtKind as Statement;

/// The function being checked.
pub(super) struct Work {
    pub id: FunctionId,
    pub class: Option<ClassId>,
    pub locals: Vec<Variable>,
    /// What a `return` would leave, the nearest last.
    exits: Vec<Exit>,
}

#[derive(Clone, Copy)]
struct Exit {
    /// Absent until a block that may have any type is seen to have one.
    ty: Option<Scalar>,
    scope: ScopeId,
    /// The block, unless it is the function's body.
    block: Option<Span>,
}

impl Work {
    pub fn new(id: FunctionId, class: Option<ClassId>) -> Work {
        Work { id, class, locals: Vec::new(), exits: Vec::new() }
    }
}

impl<'a> Checker<'a> {
    /// A function that has no body yet.
    pub(super) fn new_function(
        &mut self,
        name: &str,
        span: Span,
        purpose: Purpose,
    ) -> Option<FunctionId> {
        let id = FunctionId(self.model.program.functions.len());
        self.room_for(id.0, "functions and handlers", span)?;
        let routine = Routine {
            name: name.into(),
            span,
            purpose,
            parameters: 0,
            locals: Vec::new(),
            result: Scalar::Void.into(),
            body: Vec::new(),
            effects: Effects::default(),
        };
        self.model.program.functions.push(Function {
            routine,
            class: self.work.class,
            as_value: None,
            encloser: None,
            captured: Vec::new(),
            applies: Vec::new(),
            sends: Vec::new(),
        });
        Some(id)
    }

    /// The function being checked.
    pub(super) fn in_hand(&mut self) -> &mut Function {
        &mut self.model.program.functions[self.work.id.0]
    }

    /// Gives the function `id` the body that `write` makes.
    pub(super) fn working_on(
        &mut self,
        id: FunctionId,
        write: impl FnOnce(&mut Self) -> Vec<Stmt>,
    ) {
        let class = self.model.program.functions[id.0].class;
        let outer = std::mem::replace(&mut self.work, Work::new(id, class));
        let body = write(self);
        let locals = std::mem::replace(&mut self.work, outer).locals;
        let routine = &mut self.model.program.functions[id.0].routine;
        (routine.body, routine.locals) = (body, locals);
    }

    /// Checks the `body` of a function or a handler.
    pub(super) fn define(
        &mut self,
        id: FunctionId,
        parameters: impl IntoIterator<Item = &'a ast::Name>,
        (types, result): (&[Scalar], Scalar),
        body: &'a ast::Expr,
    ) {
        let routine = &mut self.model.program.functions[id.0].routine;
        (routine.parameters, routine.result) = (types.len(), result.into());
        let outer = self.work.id;
        self.working_on(id, |checker| {
            checker.scoped(|checker| {
                let scope = checker.scopes.current;
                checker.flows.opens(id, scope, outer);
                for (name, &ty) in parameters.into_iter().zip(types) {
                    checker.frozen_local(name, ty, "it is a parameter: copy it to a `var`");
                }
                checker.work.exits.push(Exit { ty: Some(result), scope, block: None });
                match &body.kind {
                    Tree::Block(trees) if checker.braced_fields(body, Some(result)).is_none() => {
                        checker.with_value(trees, body.span)
                    }
                    _ => checker.last_expression(body),
                }
            })
        });
    }

    /// The same for a function whose type is `ty`, unless that was refused.
    pub(super) fn define_typed(
        &mut self,
        id: FunctionId,
        parameters: impl IntoIterator<Item = &'a ast::Name>,
        ty: Scalar,
        body: &'a ast::Expr,
    ) {
        if let Some(Form::Function(types, result)) = self.model.program.form(ty).cloned() {
            self.define(id, parameters, (&types, result), body);
        }
    }

    pub(super) fn function_value(&mut self, id: FunctionId, ty: Scalar, span: Span) -> Expr {
        if let Scalar::Function(shape) = ty {
            self.model.program.functions[id.0].as_value = Some(shape);
        }
        self.in_hand().routine.effects.calls.push(id.0);
        Expr::new(ExprKind::Function(id), ty, span)
    }

    /// A block that is used as a value.
    pub(super) fn block_value(
        &mut self,
        trees: &'a [ast::Stmt],
        ty: Option<Scalar>,
        span: Span,
    ) -> Option<Expr> {
        let (body, exit) = self.scoped(|checker| {
            checker.work.exits.push(Exit { ty, scope: checker.scopes.current, block: Some(span) });
            (checker.with_value(trees, span), checker.work.exits.pop())
        });
        match exit?.ty {
            Some(Scalar::Unknown) => None,
            Some(ty) => Some(Expr::new(ExprKind::Block(body), ty, span)),
            None if self.report.has_errors() => None,
            None => self.report.fail(span, "this block never has a value", ""),
        }
    }

    /// The statements of the nearest exit, whose value is its last expression.
    fn with_value(&mut self, trees: &'a [ast::Stmt], span: Span) -> Vec<Stmt> {
        let (errors, mut body) = (self.report.error_count(), Vec::new());
        let last = trees.last().and_then(|last| match &last.kind {
            Statement::Eval(expr) if !matches!(expr.kind, Tree::Assign(..)) => Some(expr),
            _ => None,
        });
        let first = &trees[..trees.len() - usize::from(last.is_some())];
        first.iter().for_each(|tree| self.stmt(tree, &mut body));
        body.extend(last.map(|last| self.last_expression(last)).unwrap_or_default());
        let wanted = match self.work.exits.last().and_then(|exit| exit.ty) {
            _ if errors != self.report.error_count() || last.is_some() || !completes(&body) => {
                return body;
            }
            Some(Scalar::Void | Scalar::Unknown) => return body,
            Some(ty) => self.show(ty),
            None => "a value".to_owned(),
        };
        let hint = match trees.last().map(|last| &last.kind) {
            Some(Statement::If(..)) => "an `if` has no value: write `return` in each branch",
            _ => "end it with an expression, or with a `return`",
        };
        let closing = Span { start: span.end - 1, end: span.end };
        self.report.error(closing, format!("this block can end without giving {wanted}"), hint);
        body
    }

    /// Where no value is wanted, the last expression is a statement like any other.
    fn last_expression(&mut self, tree: &'a ast::Expr) -> Vec<Stmt> {
        let mut body = Vec::new();
        match self.work.exits.last().and_then(|exit| exit.ty) {
            Some(Scalar::Void) => self.action(tree, &mut body),
            _ => self.leave(Some(tree), tree.span, &mut body).unwrap_or_default(),
        }
        body
    }

    /// `return`.
    pub(super) fn leave(
        &mut self,
        tree: Option<&'a ast::Expr>,
        span: Span,
        out: &mut Vec<Stmt>,
    ) -> Option<()> {
        let exit = *self.work.exits.last()?;
        let value = match (tree, exit.ty) {
            (None, Some(Scalar::Void | Scalar::Unknown)) => None,
            (None, ty) => {
                let wanted = ty.map_or("a value".into(), |ty| self.show(ty));
                return self.report.fail(span, format!("this must return {wanted}"), "");
            }
            (Some(tree), Some(Scalar::Void)) => {
                let value = self.expr(tree, None)?;
                if value.ty.scalar != Scalar::Void {
                    let hint = "a handler, or a function whose result is `unit`, returns nothing";
                    return self.mismatch(&value, "no value", hint);
                }
                out.push(Stmt { kind: StmtKind::Eval(value), span });
                None
            }
            (Some(tree), Some(ty)) => Some(self.value(tree, ty)?),
            (Some(tree), None) => Some(self.any_value(tree, None)?),
        };
        if let Some(value) = &value {
            self.work.exits.last_mut()?.ty = Some(value.ty.scalar);
            self.flow(value, exit.block.map_or(Node::Result(self.work.id), Node::Block));
            self.confine(value, Rule::Leaves(exit.scope));
        }
        let kind =
            if exit.block.is_some() { StmtKind::Yield(value?) } else { StmtKind::Return(value) };
        out.push(Stmt { kind, span });
        Some(())
    }
}
