//! Statements: bindings, assignments, control and sends.

use super::top::first_word;
use super::*;
use crate::actors::ast::{Binary, StmtKind as Statement};

impl<'a> Checker<'a> {
    pub(super) fn stmt(&mut self, tree: &'a ast::Stmt, out: &mut Vec<Stmt>) {
        let span = tree.span;
        if self.spend(span).is_none() {
            return;
        }
        let kind = match &tree.kind {
            Statement::Block(trees) => return self.block(trees, out),
            Statement::Eval(expr) => return self.action(expr, out),
            Statement::Return(value) => {
                return self.leave(value.as_ref(), span, out).unwrap_or_default();
            }
            Statement::Bind { binding, is_mutable, value } => {
                return out.extend(self.bind(
                    binding,
                    *is_mutable,
                    value.as_ref(),
                    |checker, it| {
                        Meaning::Local(
                            checker.work.id,
                            checker.new_local(&it.name, it.ty.scalar, it.span),
                        )
                    },
                ));
            }
            Statement::If(condition, yes, no) => {
                let condition = self.value(condition, Scalar::Boolean);
                let (yes, no) = (self.branch(yes), no.as_ref().map(|no| self.branch(no)));
                condition.map(|condition| StmtKind::If(condition, yes, no.unwrap_or_default()))
            }
            Statement::Loop { condition: Some(condition), body, .. } => {
                let (condition, body) = (self.value(condition, Scalar::Boolean), self.branch(body));
                condition.map(|condition| StmtKind::Loop { condition, step: Vec::new(), body })
            }
            Statement::Each { name, ty, list, body } => {
                self.each(name, ty.as_ref(), list, body, out)
            }
            Statement::Send(to, message) => {
                self.any_value(to, None).and_then(|to| self.send(to, message))
            }
            Statement::Die => self.own_actor("die", span).map(|_| StmtKind::Die),
            Statement::Receive(..) => {
                let title = "a handler stands directly in an actor's body";
                self.report.fail(first_word(tree, self.report), title, "")
            }
            _ => {
                let title = "an actor is declared at the top level";
                self.report.fail(first_word(tree, self.report), title, "")
            }
        };
        out.extend(kind.map(|kind| Stmt { kind, span }));
    }

    /// Every local has a slot of its own, so a block's statements can join those around it.
    fn block(&mut self, trees: &'a [ast::Stmt], out: &mut Vec<Stmt>) {
        self.scoped(|checker| trees.iter().for_each(|tree| checker.stmt(tree, out)));
    }

    fn branch(&mut self, tree: &'a ast::Stmt) -> Vec<Stmt> {
        let mut body = Vec::new();
        self.stmt(tree, &mut body);
        body
    }

    /// An expression whose value is not used.
    pub(super) fn action(&mut self, tree: &'a ast::Expr, out: &mut Vec<Stmt>) {
        let expr = match &tree.kind {
            Tree::Block(trees) => return self.block(trees, out),
            Tree::Assign(_, target, value) => self.assignment(target, value, tree.span),
            _ => self.expr(tree, None),
        };
        if expr.is_some() && matches!(tree.kind, Tree::Binary(Binary::Equal, ..)) {
            self.report.warning(
                tree.span,
                "the result of this comparison is not used",
                "`:=` assigns",
            );
        }
        out.extend(expr.map(|expr| Stmt { kind: StmtKind::Eval(expr), span: tree.span }));
    }

    /// What the name of `binding` will mean. `keep` makes its variable, if it needs one.
    pub(super) fn named(
        &mut self,
        binding: &'a ast::Binding,
        is_mutable: bool,
        keep: impl FnOnce(&mut Self, Variable) -> Meaning,
    ) -> Option<Named> {
        let (ty, ast::Name { text, span }) = (self.declared(binding), &binding.name);
        let meaning = match binding.parameters {
            Some(_) if !is_mutable => {
                Meaning::Function(self.new_function(text, *span, Purpose::Method)?)
            }
            _ => keep(self, Variable { name: text.clone(), span: *span, ty: ty.into() }),
        };
        let frozen = (!is_mutable).then_some("it is bound by `let`: write `var` there");
        Some(Named { span: *span, ty, meaning, frozen })
    }

    /// `let` or `var`. Only a function can use its own name.
    pub(super) fn bind(
        &mut self,
        binding: &'a ast::Binding,
        is_mutable: bool,
        value: Option<&'a ast::Expr>,
        keep: impl FnOnce(&mut Self, Variable) -> Meaning,
    ) -> Option<Stmt> {
        let named = self.named(binding, is_mutable, keep)?;
        if binding.parameters.is_some() {
            self.introduce(&binding.name, named);
            return self.initialise(binding, named, value);
        }
        let stmt = self.initialise(binding, named, value);
        self.introduce(&binding.name, named);
        stmt
    }

    /// Checks the value of a binding. Gives the statement that stores it, if one must.
    pub(super) fn initialise(
        &mut self,
        binding: &'a ast::Binding,
        Named { span, ty, meaning, .. }: Named,
        tree: Option<&'a ast::Expr>,
    ) -> Option<Stmt> {
        let value = match (tree, &binding.parameters, meaning) {
            (None, ..) if ty.is_actor() || ty == Scalar::Unknown => constant(0, ty, span),
            (None, ..) => {
                let hint = "write `:=` and one; only a handle may start without, as `null`";
                return self.report.fail(
                    span,
                    format!("`{}` has no value", binding.name.text),
                    hint,
                );
            }
            (Some(body), Some(parameters), Meaning::Function(id)) => {
                self.define_typed(id, parameters, ty, body);
                return None;
            }
            (Some(body), Some(parameters), _) => {
                self.closure(&binding.name, parameters, ty, body)?
            }
            (Some(tree), None, _) => self.value(tree, ty)?,
        };
        let slot = match meaning {
            Meaning::Global(index) => Slot::Global(index),
            Meaning::State(index) => Slot::State(index),
            Meaning::Local(_, index) => return Some(self.declare(index, value, span)),
            Meaning::Function(_) => return None,
        };
        self.flow(&value, self.node_of(slot));
        Some(Stmt { span, ..Stmt::store(slot, value) })
    }

    pub(super) fn declare(&mut self, local: usize, value: Expr, span: Span) -> Stmt {
        self.flow(&value, self.node_of(Slot::Local(local)));
        Stmt { kind: StmtKind::Declare(local, Some(value)), span }
    }

    /// Keeps `value` in a local that has no name in the program.
    pub(super) fn temporary(
        &mut self,
        name: &str,
        value: Expr,
        out: &mut Vec<Stmt>,
    ) -> (Slot, Expr) {
        let (ty, span) = (value.ty.scalar, value.span);
        let local = self.new_local(name, ty, span);
        out.push(self.declare(local, value, span));
        (Slot::Local(local), Expr::load(Slot::Local(local), ty, span))
    }

    /// A function that is held in a variable.
    fn closure(
        &mut self,
        name: &ast::Name,
        parameters: impl IntoIterator<Item = &'a ast::Name>,
        ty: Scalar,
        body: &'a ast::Expr,
    ) -> Option<Expr> {
        let id = self.new_function(&name.text, name.span, Purpose::Method)?;
        self.define_typed(id, parameters, ty, body);
        Some(self.function_value(id, ty, name.span))
    }

    /// `place := value`, or `function(parameters) := body`.
    fn assignment(
        &mut self,
        target: &'a ast::Expr,
        tree: &'a ast::Expr,
        span: Span,
    ) -> Option<Expr> {
        let (target, parameters) = match &target.kind {
            Tree::Apply(function, parameters) => (&**function, Some(parameters)),
            _ => (target, None),
        };
        let mut root = target;
        while let Tree::Field(whole, _) | Tree::Index(whole, _) = &root.kind {
            root = whole;
        }
        let Tree::Name(name) = &root.kind else {
            return self.report.fail(target.span, "only a variable can be assigned to", "");
        };
        let loaded = self.expr(target, None)?;
        let found = self.scopes.find(&name.text);
        let (ExprKind::Load(place), Some((Named { frozen: None, .. }, scope))) =
            (loaded.kind, found)
        else {
            let hint = found.and_then(|found| found.0.frozen).unwrap_or("it is built in");
            return self.report.fail(
                target.span,
                format!("`{}` cannot be changed", name.text),
                hint,
            );
        };
        let ty = loaded.ty.scalar;
        let value = match parameters {
            None => self.value(tree, ty)?,
            Some(parameters) => {
                let names = self.parameters_for(ty, parameters, target.span)?;
                self.closure(name, names, ty, tree)?
            }
        };
        self.flow(&value, self.node_of(place.slot));
        let is_own = matches!(place.slot, Slot::Local(_));
        self.confine(&value, if is_own { Rule::KeptHere(scope) } else { Rule::KeptOutside(scope) });
        let assign = ExprKind::Assign { place, value: value.into(), gives_previous: false };
        Some(Expr::new(assign, Scalar::Void, span))
    }

    /// The names in `trees`, if they can be the parameters of a function of type `ty`.
    fn parameters_for(
        &mut self,
        ty: Scalar,
        trees: &'a [ast::Expr],
        span: Span,
    ) -> Option<Vec<&'a ast::Name>> {
        let name =
            |tree: &'a ast::Expr| if let Tree::Name(name) = &tree.kind { Some(name) } else { None };
        let names: Option<Vec<_>> = trees.iter().map(name).collect();
        match self.model.program.form(ty) {
            Some(Form::Function(types, _)) if names.is_some() && types.len() == trees.len() => {
                names
            }
            Some(Form::Function(types, _)) => {
                let title =
                    format!("a new body for this needs {}", counted(types.len(), "parameter name"));
                self.report.fail(span, title, "")
            }
            _ => self.report.fail(span, format!("this is {}, not a function", self.show(ty)), ""),
        }
    }

    /// `for`, as a loop that counts. A list that is one range is never made.
    fn each(
        &mut self,
        name: &'a ast::Name,
        written: Option<&'a ast::TypeTree>,
        tree: &'a ast::Expr,
        body: &'a ast::Stmt,
        out: &mut Vec<Stmt>,
    ) -> Option<StmtKind> {
        let written = written.map(|ty| self.stored(ty));
        let list = match written.map(|item| self.list_of(item)) {
            Some(ty) => self.value(tree, ty),
            None => self.list_value(tree, None),
        };
        let item = list.as_ref().and_then(|list| self.model.program.item(list.ty.scalar));
        let (local, mut body) = self.scoped(|checker| {
            let ty = item.or(written).unwrap_or(Scalar::Unknown);
            (
                checker.frozen_local(name, ty, "the loop sets it: copy it to a `var`"),
                checker.branch(body),
            )
        });
        let (list, span) = (list?, name.span);
        let number = |value| constant(value, Scalar::Long, span);
        let binary =
            |operator, a: &Expr, b: &Expr| fold::binary(operator, a.clone(), b.clone(), span);
        let stmt = |kind| Stmt { kind, span };
        let (current, condition, step) = if let ExprKind::Range(first, last) = list.kind {
            let (slot, next) = self.temporary("next", *first, out);
            let last = self.temporary("last", *last, out).1;
            let move_by = |operator| vec![Stmt::store(slot, binary(operator, &next, &number(1)))];
            let is_last = binary(Binary::Equal, &next, &last);
            body.push(stmt(StmtKind::If(is_last, vec![stmt(StmtKind::Break)], Vec::new())));
            let rises = binary(Binary::Less, &next, &last);
            let step = stmt(StmtKind::If(rises, move_by(Binary::Add), move_by(Binary::Subtract)));
            (next, constant(1, Scalar::Boolean, span), step)
        } else {
            let (slot, list) = self.temporary("list", list, out);
            let length = Expr::new(ExprKind::Length(list.into()), Scalar::Long, span);
            let count = self.temporary("count", length, out).1;
            let (counter, index) = self.temporary("index", number(0), out);
            let step = Stmt::store(counter, binary(Binary::Add, &index, &number(1)));
            let condition = binary(Binary::Less, &index, &count);
            (
                Expr::new(ExprKind::Load(Place { slot, indices: vec![index] }), item?, span),
                condition,
                step,
            )
        };
        body.insert(0, self.declare(local, current, span));
        Some(StmtKind::Loop { condition, step: vec![step], body })
    }

    /// A literal that leaves its type open takes that of the one handler which it can be for.
    pub(super) fn send(&mut self, to: Expr, tree: &'a ast::Expr) -> Option<StmtKind> {
        let Scalar::Actor(Some(class)) = to.ty.scalar else {
            return self.mismatch(&to, "an actor", "");
        };
        let served = self.handlers[class.0].clone();
        let is_open = self.is_open(tree);
        let fitting: Vec<_> =
            served.iter().copied().filter(|&ty| is_open && self.may_be(tree, ty)).collect();
        let message = match fitting[..] {
            [only] => Some(self.value(tree, only)?),
            _ if is_open => None,
            _ => Some(self.any_value(tree, None)?),
        };
        let ty = message.as_ref().map(|message| message.ty.scalar);
        let Some(message) = message.filter(|message| served.contains(&message.ty.scalar)) else {
            let (actor, what) =
                (self.show(to.ty.scalar), ty.map_or("this".into(), |ty| self.show(ty)));
            let list = |all: &[Scalar]| {
                all.iter().take(10).map(|&it| self.show(it)).collect::<Vec<_>>().join(", ")
            };
            let (count, hint) = match (&fitting[..], &served[..]) {
                _ if served.contains(&Scalar::Unknown) => return None,
                (_, []) => ("no", "it has no `receive` at all".to_owned()),
                ([], _) => ("no", format!("it receives {}", list(&served))),
                _ => (
                    "more than one",
                    format!("bind it to a name first, as one of {}", list(&fitting)),
                ),
            };
            return self.report.fail(
                tree.span,
                format!("{actor} has {count} handler for {what}"),
                hint,
            );
        };
        let selector = self.selector(message.ty.scalar, tree.span);
        self.in_hand().sends.push((class, selector));
        self.confine(&message, Rule::Sent);
        Some(StmtKind::Send { to, selector, arguments: vec![message] })
    }
}
