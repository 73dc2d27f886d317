//! Calls, the built-in functions and `spawn`.

use super::scope::PRINTERS;
use super::*;

impl<'a> Checker<'a> {
    pub(super) fn call(
        &mut self,
        function: &'a ast::Expr,
        trees: &'a [ast::Expr],
        wanted: Option<Scalar>,
        span: Span,
    ) -> Option<Expr> {
        let name = if let Tree::Name(name) = &function.kind { name.text.as_str() } else { "" };
        let printed = self.printed_by(name);
        match (self.scopes.find(name).map(|found| found.0), name, printed) {
            (Some(Named { meaning: Meaning::Function(id), ty, .. }), ..) => {
                let Form::Function(types, result) = self.model.program.form(ty)?.clone() else {
                    return None;
                };
                self.in_hand().routine.effects.calls.push(id.0);
                let arguments =
                    self.arguments(function, trees, &types, |index| Node::Local(id, index))?;
                Some(Expr::new(ExprKind::Invoke(id, arguments), result, span))
            }
            (None, _, Some(ty)) => {
                self.count(function, trees, 1)?;
                let value = self.expr(&trees[0], Some(ty))?;
                if value.ty.scalar != ty {
                    let other =
                        PRINTERS.iter().find(|it| it.1 == value.ty.scalar && it.1.is_number());
                    let hint =
                        other.map_or(String::new(), |other| format!("`{}` prints that", other.0));
                    return self.mismatch(&value, &self.show(ty), &hint);
                }
                Some(Expr::new(ExprKind::Print(value.into()), Scalar::Void, span))
            }
            (None, "length", _) => {
                self.count(function, trees, 1)?;
                let any = Some(self.list_of(Scalar::Long));
                let is_empty = matches!(&trees[0].kind, Tree::Array(items) if items.is_empty());
                let list = self.list_value(&trees[0], any.filter(|_| is_empty))?;
                Some(Expr::new(ExprKind::Length(list.into()), Scalar::Long, span))
            }
            (None, "concat", _) => {
                self.count(function, trees, 2)?;
                let [a, b] = self.pair([&trees[0], &trees[1]], wanted)?;
                let ty = a.ty.scalar;
                match self.model.program.item(ty) {
                    None => self.mismatch(&a, "a list", ""),
                    Some(item) if b.ty.scalar != ty => {
                        let hint =
                            if b.ty.scalar == item { "put it between `[` and `]`" } else { "" };
                        self.mismatch(&b, &self.show(ty), hint)
                    }
                    Some(_) => Some(Expr::new(ExprKind::Concat(a.into(), b.into()), ty, span)),
                }
            }
            _ => self.apply(function, trees, span),
        }
    }

    /// A call of a value.
    fn apply(
        &mut self,
        function: &'a ast::Expr,
        trees: &'a [ast::Expr],
        span: Span,
    ) -> Option<Expr> {
        let callee = self.expr(function, None)?;
        let ty = callee.ty.scalar;
        let (Scalar::Function(shape), Some(Form::Function(types, result))) =
            (ty, self.model.program.form(ty).cloned())
        else {
            return self.mismatch(&callee, "a function", "");
        };
        self.in_hand().applies.push(shape);
        let mut all =
            self.arguments(function, trees, &types, |index| Node::Argument(shape, index))?;
        all.insert(0, callee);
        Some(Expr::new(ExprKind::Apply(all), result, span))
    }

    fn count(&mut self, function: &ast::Expr, trees: &[ast::Expr], wanted: usize) -> Option<()> {
        if trees.len() == wanted {
            return Some(());
        }
        let name = crate::actors::describe::excerpt(&self.report.file, function.span);
        let title =
            format!("`{name}` takes {}, but is given {}", counted(wanted, "argument"), trees.len());
        self.report.fail(function.span, title, "")
    }

    /// `parameter` says where each argument goes.
    fn arguments(
        &mut self,
        function: &ast::Expr,
        trees: &'a [ast::Expr],
        types: &[Scalar],
        parameter: impl Fn(usize) -> Node,
    ) -> Option<Vec<Expr>> {
        self.count(function, trees, types.len())?;
        let values: Vec<_> =
            trees.iter().zip(types).map(|(tree, &ty)| self.value(tree, ty)).collect();
        let values: Vec<_> = values.into_iter().collect::<Option<_>>()?;
        values.iter().enumerate().for_each(|(index, value)| self.flow(value, parameter(index)));
        Some(values)
    }

    /// The type that the built-in function `name` prints.
    pub(super) fn printed_by(&mut self, name: &str) -> Option<Scalar> {
        let ty = PRINTERS.iter().find(|it| it.0 == name)?.1;
        Some(if ty == Scalar::Ascii { self.list_of(ty) } else { ty })
    }

    /// A function that prints a `ty`, as a value.
    pub(super) fn printer_value(&mut self, name: &ast::Name, ty: Scalar) -> Option<Expr> {
        let (id, span) = (self.new_function(&name.text, name.span, Purpose::Method)?, name.span);
        self.working_on(id, |checker| {
            checker.in_hand().routine.parameters = 1;
            let value = Expr::load(Slot::Local(checker.new_local("value", ty, span)), ty, span);
            let print = Expr::new(ExprKind::Print(value.into()), Scalar::Void, span);
            vec![Stmt { kind: StmtKind::Eval(print), span }]
        });
        let ty = self.shaped(Form::Function(vec![ty], Scalar::Void));
        Some(self.function_value(id, ty, span))
    }

    pub(super) fn spawn(
        &mut self,
        name: &ast::Name,
        message: Option<&'a ast::Expr>,
        span: Span,
    ) -> Option<Expr> {
        let ty = self.type_named(name)?;
        let Scalar::Actor(Some(class)) = ty else {
            return self.report.fail(
                name.span,
                format!("`{}` is a struct, not an actor", name.text),
                "",
            );
        };
        self.in_hand().routine.effects.makes.push(class);
        let spawn = Expr::new(ExprKind::Spawn { class, is_main: false }, ty, span.to(name.span));
        let Some(message) = message else { return Some(spawn) };
        let mut body = Vec::new();
        let handle = self.temporary("spawned", spawn, &mut body).1;
        body.push(Stmt { kind: self.send(handle.clone(), message)?, span });
        body.push(Stmt { kind: StmtKind::Yield(handle), span });
        Some(Expr::new(ExprKind::Block(body), ty, span))
    }
}
