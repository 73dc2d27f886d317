//! The bodies of routines: scopes, control flow and results.

use super::*;
use crate::actors::ast::StmtKind as Tree;

impl<'a> Checker<'a> {
    pub(super) fn routine(&mut self, class: ClassId, index: usize) -> Routine {
        let Signature { tree, purpose, parameters, result, .. } =
            self.layouts[class.0].routines[index].clone();
        self.scope = Scope { routine: Some((class, index)), ..Scope::default() };
        for (parameter, variable) in tree.parameters.iter().zip(parameters) {
            self.introduce(&parameter.name, variable, "parameter");
        }
        let trees = tree.body.as_deref().unwrap_or_default();
        let mut body = Vec::from_iter(self.implicit_super(trees, tree.name.span));
        self.block(trees, &mut body);
        let has_result = !matches!(result.scalar, Scalar::Void | Scalar::Unknown);
        if has_result && tree.body.is_some() && !self.report.has_errors() && completes(&body) {
            let title =
                format!("`{}` can end without returning {}", tree.name.text, self.show(&result));
            let hint =
                "end it with a `return`: a step fails if it uses a value that was not returned";
            self.report.warning(tree.name.span, title, hint);
        }
        let Scope { locals, mut effects, .. } = std::mem::take(&mut self.scope);
        for list in [&mut effects.calls, &mut effects.writes] {
            list.sort_unstable();
            list.dedup();
        }
        let (name, span) = (tree.name.text.clone(), tree.name.span);
        Routine {
            name,
            span,
            purpose,
            parameters: tree.parameters.len(),
            locals,
            result,
            body,
            effects,
        }
    }

    /// As in Java, a constructor starts by running its parent's, if that takes no arguments.
    fn implicit_super(&mut self, body: &[ast::Stmt], span: Span) -> Option<Stmt> {
        let parent = self.constructed_parent()?;
        let mut constructors = parent.constructors.iter().copied();
        let index = constructors.find(|&index| parent.routines[index].parameters.is_empty())?;
        let is_explicit = body.iter().any(|stmt| {
            matches!(&stmt.kind, Tree::Eval(ast::Expr { kind: ast::ExprKind::Call { name, .. }, .. })
                if name.text == "super")
        });
        if is_explicit {
            return None;
        }
        self.scope.effects.calls.push(index);
        let call = Expr::new(ExprKind::Call(index, Vec::new()), Scalar::Void, span);
        Some(Stmt { kind: StmtKind::Eval(call), span })
    }

    fn introduce(&mut self, name: &'a ast::Name, variable: Variable, what: &str) -> usize {
        let index = self.scope.locals.len();
        let hidden = self
            .owner()
            .and_then(|owner| Some(owner.variable(*owner.fields.get(name.text.as_str())?)?.span));
        if let Some(field) = hidden.filter(|_| self.is_palang()) {
            self.report.duplicate("name", name.span, field);
        }
        match self.scope.visible.insert(&name.text, index) {
            Some(first) => self.report.duplicate(what, name.span, self.scope.locals[first].span),
            None => self.scope.declared.push(&name.text),
        }
        self.scope.locals.push(variable);
        index
    }

    fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.declared.len();
        let result = inside(self);
        for name in self.scope.declared.drain(outer..) {
            self.scope.visible.remove(name);
        }
        result
    }

    /// Every local has a slot of its own, so a block's statements can join those around it.
    fn block(&mut self, trees: &'a [ast::Stmt], out: &mut Vec<Stmt>) {
        self.scoped(|checker| trees.iter().for_each(|tree| checker.stmt(tree, out)));
    }

    fn branch(&mut self, trees: &'a [ast::Stmt]) -> Vec<Stmt> {
        let mut body = Vec::new();
        self.block(trees, &mut body);
        body
    }

    fn stmt(&mut self, tree: &'a ast::Stmt, out: &mut Vec<Stmt>) {
        let span = tree.span;
        if self.spend(1, span).is_none() {
            return;
        }
        let kind = match &tree.kind {
            Tree::Skip => Some(StmtKind::Skip),
            Tree::Block(trees) => return self.block(trees, out),
            Tree::Declare(variables) => {
                return variables.iter().for_each(|local| self.local(local, out));
            }
            Tree::Eval(expr) => self.action(expr),
            Tree::If(condition, yes, no) => {
                let condition = self.condition(condition);
                let yes = self.branch(std::slice::from_ref(yes));
                let no = self.branch(no.as_deref().map_or(&[], std::slice::from_ref));
                condition.map(|condition| StmtKind::If(condition, yes, no))
            }
            Tree::Loop { first, condition, step, body } => self.scoped(|checker| {
                first.iter().for_each(|tree| checker.stmt(tree, out));
                checker.scope.loops += 1;
                let always = Expr::new(ExprKind::Constant(1), Scalar::Boolean, span);
                let condition =
                    condition.as_ref().map_or(Some(always), |tree| checker.condition(tree));
                let (step, body) =
                    (checker.branch(step), checker.branch(std::slice::from_ref(body)));
                checker.scope.loops -= 1;
                Some(StmtKind::Loop { condition: condition?, step, body })
            }),
            Tree::Switch(value, cases) => self.scoped(|checker| checker.switch(value, cases, out)),
            Tree::Break if self.scope.loops + self.scope.switches > 0 => Some(StmtKind::Break),
            Tree::Break => self.report.fail(span, "this `break` is in no loop or `switch`", ""),
            Tree::Continue if self.scope.loops > 0 => Some(StmtKind::Continue),
            Tree::Continue => self.report.fail(span, "this `continue` is in no loop", ""),
            Tree::Return(value) => self.result(value.as_ref(), span),
            // Only TLDR's parser makes the rest.
            _ => None,
        };
        out.extend(kind.map(|kind| Stmt { kind, span }));
    }

    fn local(&mut self, tree: &'a ast::Variable, out: &mut Vec<Stmt>) {
        let variable = self.variable(tree);
        let value = tree.value.as_ref().and_then(|value| self.value(value, &variable.ty));
        let index = self.introduce(&tree.name, variable, "variable");
        out.push(Stmt { kind: StmtKind::Declare(index, value), span: tree.name.span });
    }

    fn result(&mut self, value: Option<&'a ast::Expr>, span: Span) -> Option<StmtKind> {
        let ty = self.signature()?.result.clone();
        match (value, ty.scalar) {
            (None, Scalar::Void) => Some(StmtKind::Return(None)),
            (None, _) => self.report.fail(span, format!("this must return {}", self.show(&ty)), ""),
            (Some(value), Scalar::Void) => {
                self.report.fail(value.span, "only a local method with a type returns a value", "")
            }
            (Some(value), _) => Some(StmtKind::Return(Some(self.value(value, &ty)?))),
        }
    }

    fn switch(
        &mut self,
        value: &'a ast::Expr,
        trees: &'a [ast::Case],
        out: &mut Vec<Stmt>,
    ) -> Option<StmtKind> {
        let value = self.value(value, &Scalar::Int.into());
        let mut seen = rustc_hash::FxHashSet::default();
        let mut cases = Vec::new();
        self.scope.switches += 1;
        for case in trees {
            let label = match &case.label {
                Some(label) => {
                    self.constant(label, &Scalar::Int.into()).map(|label| label.constant())
                }
                None => Some(None),
            };
            if label.is_some() && !seen.insert(label) {
                self.report.error(case.span, "the `switch` already has this case", "");
            }
            let mut body = Vec::new();
            case.body.iter().for_each(|tree| self.stmt(tree, &mut body));
            body.iter_mut().for_each(|stmt| self.hoist(stmt, out));
            cases.push((label.flatten(), body));
        }
        self.scope.switches -= 1;
        Some(StmtKind::Switch(value?, cases))
    }

    /// Moves a declaration out of a case, since the later cases see its variable too.
    fn hoist(&mut self, stmt: &mut Stmt, out: &mut Vec<Stmt>) {
        let StmtKind::Declare(index, value) = &mut stmt.kind else { return };
        let (index, span) = (*index, stmt.span);
        let local = &self.scope.locals[index];
        if self.scope.visible.get(local.name.as_str()) != Some(&index) {
            return;
        }
        out.push(Stmt { kind: StmtKind::Declare(index, None), span });
        let store = |value| Stmt::store(Slot::Local(index), value).kind;
        stmt.kind = value.take().map_or(StmtKind::Skip, store);
    }
}
