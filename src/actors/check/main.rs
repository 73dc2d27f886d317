//! The `main` block: the actors, what they know, and the first messages.

use super::*;
use crate::actors::MAX_ACTORS;
use crate::actors::reporter::counted;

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
            if self.layouts.get(id.0).is_some_and(|layout| layout.tree.is_abstract) {
                let title = format!("`{}` is abstract, and so has no instances", class.text);
                self.report.error(class.span, title, "name a class that extends it");
            }
            let (name, span) = (name.text.clone(), name.span);
            self.model.actors.push(Actor {
                name,
                span,
                class: id,
                known: Vec::new(),
                arguments: Vec::new(),
            });
        }
        self.model.actors.iter().all(|actor| actor.class.0 < self.layouts.len()).then_some(())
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

    fn constants_for(&mut self, values: &'a [ast::Expr], variables: &[Variable]) -> Vec<Expr> {
        values
            .iter()
            .zip(variables)
            .filter_map(|(value, variable)| self.constant(value, &variable.ty))
            .collect()
    }

    fn bind(&mut self, index: usize, instance: &'a ast::Instance) {
        let known = self.layouts[self.model.actors[index].class.0].known.clone();
        if known.len() != instance.known.len() {
            let (wanted, given) = (counted(known.len(), "known rebec"), instance.known.len());
            let title = format!("`{}` has {wanted}, but is given {given}", instance.class.text);
            let hint = "write `Class name(known rebecs):(arguments);`";
            return self.report.error(instance.name.span, title, hint);
        }
        self.model.actors[index].known = self.constants_for(&instance.known, &known);
    }

    /// Hands the arguments to the constructor, or if there is none to `initial`.
    fn construct(&mut self, index: usize, instance: &'a ast::Instance) {
        let layout = &self.layouts[self.model.actors[index].class.0];
        let initial = layout.routine_names.get("initial").copied();
        let initial = initial
            .filter(|&routine| matches!(layout.routines[routine].purpose, Purpose::Server(_)));
        let first = layout.constructor.or(initial).map(|routine| layout.routines[routine].clone());
        let parameters = first.as_ref().map_or(&[][..], |routine| &routine.parameters);
        let span = instance.class.span.to(instance.name.span);
        if parameters.len() != instance.arguments.len() {
            let (wanted, given) = (counted(parameters.len(), "argument"), instance.arguments.len());
            let title =
                format!("a new `{}` takes {wanted}, but is given {given}", instance.class.text);
            return self.report.error(span, title, "write `Class name(known rebecs):(arguments);`");
        }
        let arguments = self.constants_for(&instance.arguments, parameters);
        match first.map(|routine| routine.purpose) {
            Some(Purpose::Server(selector)) => {
                self.model.opening.push(Opening { to: index, selector, arguments, span });
            }
            _ => self.model.actors[index].arguments = arguments,
        }
    }
}
