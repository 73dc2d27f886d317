//! The `main` block and `new`: the actors, what they know, and their first messages.

use super::call::Call;
use super::*;
use crate::actors::MAX_ACTORS;
use crate::plural::counted;

const HOW_TO_MAKE: &str = "write `Class name(known rebecs):(arguments);`";

impl<'a> Checker<'a> {
    pub(super) fn name_actors(&mut self, source: &'a ast::Source) -> Option<()> {
        if let Some(extra) = source.instances.get(MAX_ACTORS) {
            return self.report.fail(
                extra.name.span,
                format!("a model has at most {MAX_ACTORS} actors"),
                "",
            );
        }
        for ast::Instance { class, name, .. } in &source.instances {
            let next = self.model.actors.len();
            let first = *self.actor_names.entry(&name.text).or_insert(next);
            if first != next {
                self.report.duplicate("rebec", name.span, self.model.actors[first].span);
            }
            let id = self.class_named(class).unwrap_or(ClassId(usize::MAX));
            if id.0 < self.layouts.len() {
                self.require_concrete(id, class);
            }
            let (name, span) = (name.text.clone(), name.span);
            self.model.actors.push(Actor {
                name,
                span,
                class: id,
                known: Vec::new(),
                constructor: None,
                arguments: Vec::new(),
            });
        }
        self.model.actors.iter().all(|actor| actor.class.0 < self.layouts.len()).then_some(())
    }

    fn require_concrete(&mut self, class: ClassId, name: &ast::Name) -> Option<()> {
        let (what, verb) = match self.layouts[class.0].tree.kind {
            ast::ClassKind::Concrete => return Some(()),
            ast::ClassKind::Abstract => ("abstract", "extends"),
            ast::ClassKind::Interface => ("an interface", "implements"),
        };
        let title = format!("`{}` is {what}, and so has no instances", name.text);
        self.report.fail(name.span, title, format!("name a class that {verb} it"))
    }

    /// The actor that `main`, or any Palang method, calls `name`.
    pub(super) fn actor(&self, name: &ast::Name) -> Option<Expr> {
        let &index = self.actor_names.get(name.text.as_str())?;
        let ty = Scalar::Actor(Some(self.model.actors[index].class));
        Some(Expr::new(ExprKind::Constant(index as i64 + 1), ty, name.span))
    }

    pub(super) fn check_main(&mut self, source: &'a ast::Source) {
        self.scope = Scope::default();
        if self.is_palang() {
            for send in &source.opening {
                self.opening(send);
            }
            return;
        }
        for (index, instance) in source.instances.iter().enumerate() {
            self.bind(index, instance);
            self.construct(index, instance);
        }
    }

    fn opening(&mut self, send: &'a ast::Expr) -> Option<()> {
        let StmtKind::Send { to, selector, arguments } = self.action(send)? else { return None };
        arguments.iter().try_for_each(|argument| self.require_constant(argument))?;
        let to = to.constant()? as usize - 1;
        self.model.opening.push(Opening { to, selector, arguments, span: send.span });
        Some(())
    }

    fn all_written_out(&mut self, values: Vec<Expr>) -> Option<Vec<Expr>> {
        values.into_iter().map(|value| self.written_out(value)).collect()
    }

    fn bind(&mut self, index: usize, instance: &'a ast::Instance) -> Option<()> {
        let call =
            Call { name: &instance.class, arguments: &instance.known, span: instance.name.span };
        let known = self.known_rebecs(self.model.actors[index].class, call)?;
        self.model.actors[index].known = self.all_written_out(known)?;
        Some(())
    }

    /// What a new rebec of `class` knows. An array is given in braces, or all arrays rebec by rebec.
    fn known_rebecs(&mut self, class: ClassId, call: Call<'a>) -> Option<Vec<Expr>> {
        let wanted = types(&self.layouts[class.0].known);
        let (count, given) = (wanted.iter().map(Type::elements).sum(), call.arguments.len());
        let has_braces = call.arguments.iter().any(|it| matches!(it.kind, ast::ExprKind::Array(_)));
        if given == wanted.len() && (given != count || has_braces) {
            return self.arguments(&wanted, call);
        }
        if given != count {
            let title = format!(
                "`{}` has {}, but is given {given}",
                call.name.text,
                counted(if has_braces { wanted.len() } else { count }, "known rebec")
            );
            return self.report.fail(call.span, title, HOW_TO_MAKE);
        }
        let each = wanted.iter().flat_map(|ty| vec![ty.scalar.into(); ty.elements()]);
        let mut rebecs = self.arguments(&each.collect::<Vec<_>>(), call)?.into_iter();
        let gather = |ty: Type| match ty.is_array() {
            true => {
                let elements = rebecs.by_ref().take(ty.elements()).collect();
                Some(Expr::new(ExprKind::Array(elements), ty, call.span))
            }
            false => rebecs.next(),
        };
        wanted.into_iter().map(gather).collect()
    }

    fn construct(&mut self, index: usize, instance: &'a ast::Instance) -> Option<()> {
        let (class, span) =
            (self.model.actors[index].class, instance.class.span.to(instance.name.span));
        let call = Call { name: &instance.class, arguments: &instance.arguments, span };
        let (first, arguments) = self.first_routine(class, call)?;
        let arguments = self.all_written_out(arguments)?;
        match self.layouts[class.0].routines[first?].purpose {
            Purpose::Server(selector) => {
                self.model.opening.push(Opening { to: index, selector, arguments, span });
            }
            _ => {
                let actor = &mut self.model.actors[index];
                (actor.constructor, actor.arguments) = (first, arguments);
            }
        }
        Some(())
    }

    /// `new Class(known):(arguments)`.
    pub(super) fn birth(
        &mut self,
        name: &'a ast::Name,
        known: &'a [ast::Expr],
        arguments: &'a [ast::Expr],
        span: Span,
    ) -> Option<Expr> {
        if self.scope.routine.is_none() {
            let hint = "give the rebec an entry of its own in `main`";
            return self.report.fail(span, "only a rebec can use `new`", hint);
        }
        let class = self.class_named(name)?;
        self.require_concrete(class, name)?;
        let known = self.known_rebecs(class, Call { name, arguments: known, span });
        let (routine, arguments) = self.first_routine(class, Call { name, arguments, span })?;
        self.scope.effects.makes.push(class);
        self.model.has_table = true;
        let birth = Birth { class, known: known?, routine, arguments };
        Some(Expr::new(ExprKind::New(birth.into()), Scalar::Actor(Some(class)), span))
    }

    /// The routine that gets a new rebec's arguments: a constructor, or else `initial`, or none.
    fn first_routine(
        &mut self,
        class: ClassId,
        call: Call<'a>,
    ) -> Option<(Option<usize>, Vec<Expr>)> {
        let layout = &self.layouts[class.0];
        let mut routines = layout.constructors.clone();
        if routines.is_empty() {
            routines.extend(layout.named("initial"));
            routines.retain(|&it| matches!(layout.routines[it].purpose, Purpose::Server(_)));
        }
        let mut candidates = layout.parameters(&routines);
        candidates.resize(candidates.len().max(1), Vec::new());
        if let [only] = &candidates[..]
            && only.len() != call.arguments.len()
        {
            let (wanted, given) = (counted(only.len(), "argument"), call.arguments.len());
            let title = format!("a new `{}` takes {wanted}, but is given {given}", call.name.text);
            return self.report.fail(call.span, title, HOW_TO_MAKE);
        }
        let (chosen, arguments) = self.overload(&candidates, call)?;
        Some((routines.get(chosen).copied(), arguments))
    }
}
