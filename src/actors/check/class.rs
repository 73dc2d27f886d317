//! Constants and classes: unique names, inheritance, and what each class offers.

use super::*;
use crate::actors::{
    DEFAULT_QUEUE_PLACES, MAX_ANCESTORS, MAX_NAMES, MAX_QUEUE_PLACES, MAX_ROUTINES,
};

impl<'a> Checker<'a> {
    pub(super) fn name_classes(&mut self, source: &'a ast::Source) {
        let what = if self.is_palang() { "actor" } else { "class" };
        for (index, class) in source.classes.iter().enumerate() {
            let first = *self.class_names.entry(&class.name.text).or_insert(ClassId(index));
            if first.0 != index {
                self.report.duplicate(what, class.name.span, source.classes[first.0].name.span);
            }
        }
    }

    pub(super) fn define_constants(&mut self, source: &'a ast::Source) {
        for constant in &source.constants {
            let value = self.define_constant(constant);
            let name = &constant.name;
            if let Some((first, _)) = self.constants.insert(&name.text, (name.span, value)) {
                self.report.duplicate("constant", name.span, first);
            }
        }
    }

    fn define_constant(&mut self, constant: &'a ast::Variable) -> Option<Expr> {
        let ty = self.resolve(&constant.ty);
        if !ty.is(|scalar| !scalar.is_actor()) {
            return self.report.fail(
                constant.ty.base.span,
                "a constant is a number or a boolean",
                "",
            );
        }
        let Some(value) = &constant.value else {
            let title = format!("the constant `{}` has no value", constant.name.text);
            return self.report.fail(constant.name.span, title, "write `env int N = 3;`");
        };
        self.constant(value, &ty)
    }

    pub(super) fn lay_out_classes(&mut self, source: &'a ast::Source) -> Option<()> {
        if let Some(extra) = source.classes.get(MAX_NAMES) {
            return self.report.fail(
                extra.name.span,
                format!("a model has at most {MAX_NAMES} of these"),
                "",
            );
        }
        let lineages: Vec<_> =
            (0..source.classes.len()).map(|class| self.lineage(source, class)).collect();
        for (tree, lineage) in source.classes.iter().zip(lineages) {
            let mut layout = Layout {
                tree,
                lineage: lineage?,
                capacity: (!self.is_palang()).then_some(DEFAULT_QUEUE_PLACES),
                known: Vec::new(),
                state: Vec::new(),
                fields: FxHashMap::default(),
                routines: Vec::new(),
                routine_names: FxHashMap::default(),
                constructor: None,
            };
            for owner in layout.lineage.clone() {
                self.extend(&mut layout, owner, &source.classes[owner.0])?;
            }
            self.require_bodies(&layout);
            self.layouts.push(layout);
        }
        Some(())
    }

    fn lineage(&mut self, source: &ast::Source, class: usize) -> Option<Vec<ClassId>> {
        let mut lineage = vec![ClassId(class)];
        while let Some(name) = &source.classes[lineage[0].0].parent {
            let parent = self.class_named(name)?;
            if lineage.contains(&parent) {
                return self.report.fail(name.span, format!("`{}` extends itself", name.text), "");
            }
            if lineage.len() > MAX_ANCESTORS {
                return self.report.fail(
                    name.span,
                    format!("a class has at most {MAX_ANCESTORS} ancestors"),
                    "",
                );
            }
            lineage.insert(0, parent);
        }
        Some(lineage)
    }

    /// Adds what the text of `owner` declares.
    fn extend(
        &mut self,
        layout: &mut Layout<'a>,
        owner: ClassId,
        tree: &'a ast::Class,
    ) -> Option<()> {
        self.spend(tree.known.len() + tree.state.len() + tree.routines.len(), tree.name.span)?;
        if let Some(capacity) = &tree.capacity {
            layout.capacity =
                self.size(capacity, "the length of a queue", MAX_QUEUE_PLACES).or(Some(1));
        }
        for field in &tree.known {
            let variable = self.field(layout, field, Slot::Known(layout.known.len()));
            if !variable.ty.is(|scalar| scalar.is_actor() || scalar == Scalar::Unknown) {
                let hint = "anything else belongs in `statevars`";
                self.report.error(field.ty.base.span, "the type of a known rebec is a class", hint);
            }
            layout.known.push(variable);
        }
        for field in &tree.state {
            let variable = self.field(layout, field, Slot::State(layout.state.len()));
            layout.state.push(variable);
        }
        for routine in &tree.routines {
            let signature = self.declare(routine, owner, tree)?;
            if layout.routines.len() == MAX_ROUTINES {
                let title =
                    format!("there may be at most {MAX_ROUTINES} methods and message servers here");
                return self.report.fail(routine.name.span, title, "");
            }
            self.add_routine(layout, signature);
        }
        Some(())
    }

    fn field(&mut self, layout: &mut Layout<'a>, field: &'a ast::Variable, slot: Slot) -> Variable {
        if let Some(first) = layout.fields.insert(&field.name.text, slot) {
            self.report.duplicate("variable", field.name.span, layout.variable(first).span);
        }
        if let Some(value) = &field.value {
            let place =
                if self.is_palang() { "a method that `main` sends" } else { "the constructor" };
            let hint = format!("it starts as zero: set it in {place}");
            self.report.error(value.span, "a state variable cannot be given a value here", hint);
        }
        self.variable(field)
    }

    pub(super) fn variable(&mut self, tree: &'a ast::Variable) -> Variable {
        Variable { name: tree.name.text.clone(), span: tree.name.span, ty: self.resolve(&tree.ty) }
    }

    fn declare(
        &mut self,
        tree: &'a ast::Routine,
        owner: ClassId,
        class: &ast::Class,
    ) -> Option<Signature<'a>> {
        let (name, span) = (tree.name.text.as_str(), tree.name.span);
        self.spend(tree.parameters.len(), span)?;
        let parameters: Vec<_> =
            tree.parameters.iter().map(|parameter| self.variable(parameter)).collect();
        let mut result = Type::from(Scalar::Void);
        let purpose = match &tree.kind {
            ast::RoutineKind::Server => Purpose::Server(self.selector(&tree.name, &parameters)?),
            ast::RoutineKind::Bare if name == class.name.text => Purpose::Constructor,
            ast::RoutineKind::Bare => {
                let hint = format!(
                    "write `void` or `msgsrv` before it; a constructor is `{}`",
                    class.name.text
                );
                self.report.warning(span, format!("`{name}` is read as a local method"), hint);
                Purpose::Method
            }
            ast::RoutineKind::Method(ty) => {
                result = ty.as_ref().map_or(result, |ty| self.resolve(ty));
                Purpose::Method
            }
        };
        Some(Signature { tree, owner, purpose, parameters, result })
    }

    fn selector(&mut self, name: &'a ast::Name, parameters: &[Variable]) -> Option<SelectorId> {
        let key =
            (name.text.as_str(), parameters.iter().map(|parameter| parameter.ty.clone()).collect());
        let next = SelectorId(self.model.selectors.len());
        let selector = *self.selectors.entry(key).or_insert(next);
        if selector.0 == MAX_NAMES {
            return self.report.fail(
                name.span,
                format!("a model has at most {MAX_NAMES} kinds of message"),
                "",
            );
        }
        if selector == next {
            self.model
                .selectors
                .push(Selector { name: name.text.clone(), parameters: parameters.to_vec() });
        }
        Some(selector)
    }

    fn add_routine(&mut self, layout: &mut Layout<'a>, new: Signature<'a>) {
        let name = &new.tree.name;
        let next = layout.routines.len();
        let index = *layout.routine_names.entry(&name.text).or_insert(next);
        if new.purpose == Purpose::Constructor {
            layout.constructor = Some(index);
        }
        let Some(old) = layout.routines.get_mut(index) else { return layout.routines.push(new) };
        let types = |routine: &Signature| {
            routine.parameters.iter().map(|p| p.ty.clone()).collect::<Vec<_>>()
        };
        if old.owner == new.owner {
            self.report.duplicate("method", name.span, old.tree.name.span);
        } else if (old.purpose, types(old), &old.result) != (new.purpose, types(&new), &new.result)
        {
            let title = format!("`{}` differs from the one that it overrides", name.text);
            self.report.error(
                name.span,
                title,
                "both must be of one kind, and have the same types",
            );
        } else {
            *old = new;
        }
    }

    fn require_bodies(&mut self, layout: &Layout) {
        let class = &layout.tree.name;
        let missing = layout.routines.iter().find(|routine| routine.tree.body.is_none());
        if let Some(routine) = missing.filter(|_| !layout.tree.is_abstract) {
            let title = format!("`{}` has no body for `{}`", class.text, routine.tree.name.text);
            self.report.error(class.span, title, "give it one, or make the class `abstract`");
        }
    }

    pub(super) fn check_classes(&mut self) {
        for index in 0..self.layouts.len() {
            let count = self.layouts[index].routines.len();
            let routines =
                (0..count).map(|routine| self.routine(ClassId(index), routine)).collect();
            let layout = &self.layouts[index];
            let class = Class {
                name: layout.tree.name.text.clone(),
                span: layout.tree.name.span,
                lineage: layout.lineage.clone(),
                capacity: layout.capacity,
                known: layout.known.clone(),
                state: layout.state.clone(),
                routines,
                constructor: layout.constructor,
                stepping: None,
            };
            let at_start = class.constructor.into_iter().flat_map(|start| class.reachable(start));
            for (span, _) in at_start.flat_map(|routine| &routine.effects.choices) {
                let hint =
                    "a model has one first state: choose in a message server, such as `initial`";
                self.report.error(*span, "a constructor cannot make a choice", hint);
            }
            self.model.classes.push(class);
        }
    }
}

impl Layout<'_> {
    /// The known rebec or state variable in `slot`.
    pub(super) fn variable(&self, slot: Slot) -> &Variable {
        match slot {
            Slot::Known(index) => &self.known[index],
            Slot::State(index) | Slot::Local(index) => &self.state[index],
        }
    }
}
