//! Whatever is written with a list of arguments: sends, local methods and the built-ins.

use super::*;
use crate::actors::ast::ExprKind as Tree;
use crate::actors::reporter::counted;

/// A call as written.
#[derive(Clone, Copy)]
struct Call<'a> {
    name: &'a ast::Name,
    arguments: &'a [ast::Expr],
    span: Span,
}

impl<'a> Checker<'a> {
    /// Checks an expression that stands as a statement.
    pub(super) fn action(&mut self, tree: &'a ast::Expr) -> Option<StmtKind> {
        let (receiver, call) = match &tree.kind {
            Tree::Call { receiver, name, arguments } => {
                (receiver, Call { name, arguments, span: tree.span })
            }
            Tree::Assign(..) | Tree::Step { .. } => {
                return self.assignment(tree).map(StmtKind::Eval);
            }
            _ => {
                self.expr(tree)?;
                let hint = "a statement is an assignment, a send or a call";
                return self.report.fail(tree.span, "this value is not used", hint);
            }
        };
        let Some(receiver) = receiver else { return self.unaddressed(call) };
        let to = match &receiver.kind {
            Tree::This => self.this_or_sender(receiver)?,
            Tree::Name(name) if self.is_palang() => self.actor(name).or_else(|| {
                let title = format!("there is no actor `{}`", name.text);
                self.report.unknown(name.span, title, self.actor_names.keys().copied())
            })?,
            _ => self.expr(receiver)?,
        };
        match to.ty.scalar {
            Scalar::Actor(Some(class)) if !to.ty.is_array() => self.addressed(to, class, call),
            Scalar::Actor(None) => self.send_to_any_class(to, call),
            _ => self.mismatch(&to, "a rebec", ""),
        }
    }

    fn addressed(&mut self, to: Expr, class: ClassId, call: Call<'a>) -> Option<StmtKind> {
        let (layout, name) = (&self.layouts[class.0], call.name.text.as_str());
        let Some(&index) = layout.routine_names.get(name) else {
            let what = if self.is_palang() { "method" } else { "message server" };
            let title = format!("`{}` has no {what} `{name}`", layout.tree.name.text);
            return self.report.unknown(
                call.name.span,
                title,
                layout.routine_names.keys().copied(),
            );
        };
        match layout.routines[index].purpose {
            Purpose::Server(selector) => self.send(to, selector, call),
            Purpose::Method if matches!(to.kind, ExprKind::This) => self.invoke(class, index, call),
            Purpose::Method => {
                let hint = "only its own rebec can call it: make it a `msgsrv`";
                self.report.fail(call.name.span, format!("`{name}` is a local method"), hint)
            }
            _ => self.report.fail(call.name.span, "a constructor cannot be called", ""),
        }
    }

    /// `sender.m()`, which whoever serves `m` may receive.
    fn send_to_any_class(&mut self, to: Expr, call: Call<'a>) -> Option<StmtKind> {
        let (selectors, name) = (&self.model.selectors, &call.name.text);
        let named: Vec<usize> =
            (0..selectors.len()).filter(|&index| selectors[index].name == *name).collect();
        let mut fitting = named
            .iter()
            .filter(|&&index| selectors[index].parameters.len() == call.arguments.len());
        let selector = match (fitting.next().or(named.first()), fitting.next()) {
            (Some(&only), None) => SelectorId(only),
            (None, _) => {
                let known = selectors.iter().map(|selector| selector.name.as_str());
                return self.report.unknown(
                    call.name.span,
                    format!("no class serves `{name}`"),
                    known,
                );
            }
            _ => {
                let title = format!("several classes serve `{name}`, with different types");
                return self.report.fail(
                    call.name.span,
                    title,
                    format!("say which: `((Class)sender).{name}(...)`"),
                );
            }
        };
        self.spend(selectors.len() / 64, call.span)?;
        let (group, span) = (self.group(GroupKey::Servers(selector)), to.span);
        self.send(
            Expr::new(ExprKind::Narrow(to.into(), group), Scalar::Actor(None), span),
            selector,
            call,
        )
    }

    fn send(&mut self, to: Expr, selector: SelectorId, call: Call<'a>) -> Option<StmtKind> {
        let arguments =
            self.arguments(&types(&self.model.selectors[selector.0].parameters), call)?;
        Some(StmtKind::Send { to, selector, arguments })
    }

    fn invoke(&mut self, class: ClassId, index: usize, call: Call<'a>) -> Option<StmtKind> {
        let callee = &self.layouts[class.0].routines[index];
        let result = callee.result.clone();
        let arguments = self.arguments(&types(&callee.parameters), call)?;
        self.scope.effects.calls.push(index);
        let is_known = result.scalar != Scalar::Unknown;
        is_known
            .then(|| StmtKind::Eval(Expr::new(ExprKind::Call(index, arguments), result, call.span)))
    }

    fn arguments(&mut self, types: &[Type], call: Call<'a>) -> Option<Vec<Expr>> {
        if types.len() != call.arguments.len() {
            let (wanted, given) = (counted(types.len(), "argument"), call.arguments.len());
            let title = format!("`{}` takes {wanted}, but is given {given}", call.name.text);
            return self.report.fail(call.span, title, "");
        }
        let values: Vec<_> =
            call.arguments.iter().zip(types).map(|(tree, ty)| self.value(tree, ty)).collect();
        values.into_iter().collect()
    }

    /// `m(...)`: the class's own `m` if it has one, or else a built-in.
    fn unaddressed(&mut self, call: Call<'a>) -> Option<StmtKind> {
        let name = call.name.text.as_str();
        let class = self.scope.routine.map(|(class, _)| class);
        if let Some(class) =
            class.filter(|_| self.owner().is_some_and(|it| it.routine_names.contains_key(name)))
        {
            let this = Expr::new(ExprKind::This, Scalar::Actor(Some(class)), call.span);
            return self.addressed(this, class, call);
        }
        match name {
            "pow" => {
                let types = [Scalar::Double.into(), Scalar::Double.into()];
                let [base, exponent] = self.arguments(&types, call)?.try_into().ok()?;
                Some(StmtKind::Eval(fold::power(base, exponent, call.span)))
            }
            "assertion" => self.assertion(call),
            "super" => match class.zip(self.inherited_constructor()) {
                Some((class, index)) => self.invoke(class, index, call),
                None => self.report.fail(
                    call.name.span,
                    "there is no constructor for `super` to call here",
                    "",
                ),
            },
            "delay"
            | "now"
            | "currentMessageArrival"
            | "currentMessageDeadline"
            | "currentMessageWaitingTime" => {
                self.report.dialect(call.name.span, &format!("`{name}`"), "Timed");
                None
            }
            _ => {
                let mut known = vec!["pow", "assertion"];
                known.extend(self.owner().into_iter().flat_map(|owner| owner.routine_names.keys()));
                self.report.unknown(call.name.span, format!("there is no method `{name}`"), known)
            }
        }
    }

    fn assertion(&mut self, call: Call<'a>) -> Option<StmtKind> {
        let (arguments, message) = match call.arguments {
            [first, ast::Expr { kind: Tree::Text(text), .. }] => {
                (std::slice::from_ref(first), Some(text.clone()))
            }
            all => (all, None),
        };
        let condition =
            self.arguments(&[Scalar::Boolean.into()], Call { arguments, ..call })?.pop()?;
        Some(StmtKind::Assert(condition, message))
    }

    /// The nearest ancestor's constructor, if a constructor is being checked.
    pub(super) fn inherited_constructor(&self) -> Option<usize> {
        self.signature().filter(|signature| signature.purpose == Purpose::Constructor)?;
        let parent = self.owner()?.lineage.iter().rev().nth(1)?;
        self.layouts[parent.0].constructor
    }
}

fn types(variables: &[Variable]) -> Vec<Type> {
    variables.iter().map(|variable| variable.ty.clone()).collect()
}
