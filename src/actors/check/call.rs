//! Whatever is written with a list of arguments: sends, local methods and the built-ins.

use super::*;
use crate::actors::ast::ExprKind as Tree;

/// A call as written.
#[derive(Clone, Copy)]
pub(super) struct Call<'a> {
    pub name: &'a ast::Name,
    pub arguments: &'a [ast::Expr],
    pub span: Span,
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
            Tree::New { .. } => return self.expr(tree).map(StmtKind::Eval),
            _ => {
                self.expr(tree)?;
                let hint = "a statement is an assignment, a send or a call";
                return self.report.fail(tree.span, "this value is not used", hint);
            }
        };
        let Some(receiver) = receiver else { return self.unaddressed(call) };
        let to = match &receiver.kind {
            Tree::This => self.this(receiver.span)?,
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
        let Some(named) = layout.routine_names.get(name).cloned() else {
            let what = if self.is_palang() { "method" } else { "message server" };
            let title = format!("`{}` has no {what} `{name}`", layout.tree.name.text);
            return self.report.unknown(
                call.name.span,
                title,
                layout.routine_names.keys().copied(),
            );
        };
        let (chosen, arguments) = self.overload(&layout.parameters(&named), call)?;
        match self.layouts[class.0].routines[named[chosen]].purpose {
            Purpose::Server(selector) => Some(StmtKind::Send { to, selector, arguments }),
            Purpose::Method if matches!(to.kind, ExprKind::This) => {
                self.invoke(named[chosen], arguments, call.span)
            }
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
        let mut named: Vec<_> = (0..selectors.len()).map(SelectorId).collect();
        named.retain(|it| selectors[it.0].name == *name);
        if named.is_empty() {
            let known = selectors.iter().map(|selector| selector.name.as_str());
            return self.report.unknown(call.name.span, format!("no class serves `{name}`"), known);
        }
        let candidates: Vec<_> =
            named.iter().map(|it| types(&selectors[it.0].parameters)).collect();
        self.spend((selectors.len() + named.len() * self.layouts.len()) / 64, call.span)?;
        let (chosen, arguments) = self.overload(&candidates, call)?;
        let selector = named[chosen];
        let is_rival = |(&other, types): (&SelectorId, &Vec<Type>)| {
            let alike = |(a, b): (&Type, &Type)| {
                a == b
                    || [Scalar::is_number, Scalar::is_actor].iter().any(|it| a.is(it) && b.is(it))
            };
            let only_serves_other =
                |class| self.serves(class, other) && !self.serves(class, selector);
            types.len() == arguments.len()
                && types.iter().zip(&candidates[chosen]).all(alike)
                && (0..self.layouts.len()).map(ClassId).any(only_serves_other)
        };
        if named.iter().zip(&candidates).any(is_rival) {
            let title = format!("several classes serve `{name}`, with different types");
            let hint = format!("say which: `((Class)sender).{name}(...)`");
            return self.report.fail(call.name.span, title, hint);
        }
        let (group, span) = (self.group(GroupKey::Servers(selector)), to.span);
        let to = Expr::new(ExprKind::Narrow(to.into(), group), Scalar::Actor(None), span);
        Some(StmtKind::Send { to, selector, arguments })
    }

    fn invoke(&mut self, index: usize, arguments: Vec<Expr>, span: Span) -> Option<StmtKind> {
        let result = self.owner()?.routines[index].result.clone();
        self.scope.effects.calls.push(index);
        let is_known = result.scalar != Scalar::Unknown;
        is_known.then(|| StmtKind::Eval(Expr::new(ExprKind::Call(index, arguments), result, span)))
    }

    /// `m(...)`: the class's own `m` if it has one, or else a built-in.
    fn unaddressed(&mut self, call: Call<'a>) -> Option<StmtKind> {
        let name = call.name.text.as_str();
        let class = self.signature().map(|signature| signature.owner);
        if let Some(class) = class.filter(|it| !self.layouts[it.0].named(name).is_empty()) {
            let this = self.this(call.span)?;
            return self.addressed(this, class, call);
        }
        if let Some(function) = Math::ALL.into_iter().find(|function| function.name() == name) {
            return self.math(function, call).map(StmtKind::Eval);
        }
        match name {
            "assertion" => self.assertion(call),
            "super" => {
                let Some(parent) =
                    self.constructed_parent().filter(|it| !it.constructors.is_empty())
                else {
                    let title = "there is no constructor for `super` to call here";
                    return self.report.fail(call.name.span, title, "");
                };
                let constructors = parent.constructors.clone();
                let (chosen, arguments) = self.overload(&parent.parameters(&constructors), call)?;
                self.invoke(constructors[chosen], arguments, call.span)
            }
            "setmode" | "setMode" => {
                self.report.dialect(call.name.span, &format!("`{name}`"), "Hybrid");
                None
            }
            "delay"
            | "now"
            | "currentMessageArrival"
            | "currentMessageDeadline"
            | "currentMessageWaitingTime" => {
                self.report.dialect(call.name.span, &format!("`{name}`"), "Timed");
                None
            }
            _ => {
                let mut known = Vec::from(Math::ALL.map(Math::name));
                known.push("assertion");
                known.extend(self.owner().into_iter().flat_map(|owner| owner.routine_names.keys()));
                self.report.unknown(call.name.span, format!("there is no method `{name}`"), known)
            }
        }
    }

    fn math(&mut self, function: Math, call: Call<'a>) -> Option<Expr> {
        let count = if matches!(function, Math::Pow | Math::Min | Math::Max) { 2 } else { 1 };
        let keeps_type = matches!(function, Math::Min | Math::Max | Math::Abs | Math::Signum);
        let widths = [Scalar::Double, Scalar::Float, Scalar::Int].into_iter();
        let widths = widths.take(if keeps_type && call.arguments.len() == count { 3 } else { 1 });
        let candidates: Vec<_> = widths.map(|scalar| vec![scalar.into(); count]).collect();
        Some(fold::math(function, self.overload(&candidates, call)?.1, call.span))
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

    /// The parent of the class whose text is being checked.
    pub(super) fn parent(&self) -> Option<&Layout<'a>> {
        Some(&self.layouts[self.owner()?.lineage.iter().rev().nth(1)?.0])
    }

    /// The same, if that text is a constructor.
    pub(super) fn constructed_parent(&self) -> Option<&Layout<'a>> {
        self.signature().filter(|signature| signature.purpose == Purpose::Constructor)?;
        self.parent()
    }
}
