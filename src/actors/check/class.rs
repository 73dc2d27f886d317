//! Constants and classes: unique names, inheritance, and what each class offers.

use super::*;
use crate::actors::ast::ClassKind;
use crate::actors::{DEFAULT_QUEUE_PLACES, MAX_NAMES, MAX_QUEUE_PLACES, MAX_ROUTINES};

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
        if ty.scalar.is_actor() {
            return self.report.fail(
                constant.ty.base.span,
                "a constant is a number, a boolean or an array of them",
                "",
            );
        }
        let Some(value) = &constant.value else {
            let title = format!("the constant `{}` has no value", constant.name.text);
            return self.report.fail(constant.name.span, title, "write `env int N = 3;`");
        };
        let value = self.constant(value, &ty)?;
        let ExprKind::Array(elements) = value.kind else { return Some(value) };
        let place = Place { slot: Slot::Constant(self.model.arrays.len()), indices: Vec::new() };
        self.spend(elements.len(), value.span)?;
        let variable = self.variable(constant);
        self.model.arrays.push((variable, elements));
        Some(Expr::new(ExprKind::Load(place), ty, value.span))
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
                interfaces: Vec::new(),
                capacity: (!self.is_palang()).then_some(DEFAULT_QUEUE_PLACES),
                known: Vec::new(),
                state: Vec::new(),
                fields: FxHashMap::default(),
                routines: Vec::new(),
                routine_names: FxHashMap::default(),
                constructors: Vec::new(),
            };
            for owner in layout.lineage.clone() {
                self.extend(&mut layout, owner, source)?;
            }
            self.require_bodies(&layout);
            self.layouts.push(layout);
        }
        Some(())
    }

    /// Adds what the text of `owner` declares, and what its interfaces promise.
    fn extend(
        &mut self,
        layout: &mut Layout<'a>,
        owner: ClassId,
        source: &'a ast::Source,
    ) -> Option<()> {
        let tree = &source.classes[owner.0];
        self.spend(tree.known.len() + tree.state.len(), tree.name.span)?;
        if let Some(capacity) = &tree.capacity {
            layout.capacity =
                self.size(capacity, "the length of a queue", MAX_QUEUE_PLACES).or(Some(1));
        }
        let inherited = std::mem::take(&mut layout.fields);
        for field in &tree.known {
            let variable = self.field(layout, field, Slot::Known(layout.known.len()));
            if !variable.ty.scalar.is_actor() && variable.ty.scalar != Scalar::Unknown {
                let hint = "anything else belongs in `statevars`";
                self.report.error(field.ty.base.span, "the type of a known rebec is a class", hint);
            }
            layout.known.push(variable);
        }
        for field in &tree.state {
            let variable = self.field(layout, field, Slot::State(layout.state.len()));
            layout.state.push(variable);
        }
        inherit_fields(layout, inherited, source);
        let known = layout.interfaces.len();
        self.interfaces(source, owner, &mut layout.interfaces)?;
        for class in [&[owner], &layout.interfaces[known..]].concat() {
            let tree = &source.classes[class.0];
            for routine in &tree.routines {
                let signature = self.declare(routine, class, tree)?;
                if layout.routines.len() == MAX_ROUTINES {
                    let title = format!(
                        "there may be at most {MAX_ROUTINES} methods and message servers here"
                    );
                    return self.report.fail(routine.name.span, title, "");
                }
                self.add_routine(layout, signature, class != owner);
            }
        }
        let own = layout.named(&tree.name.text).iter().copied();
        let own: Vec<_> =
            own.filter(|&index| layout.routines[index].purpose == Purpose::Constructor).collect();
        if !own.is_empty() {
            layout.constructors = own;
        }
        Some(())
    }

    fn field(&mut self, layout: &mut Layout<'a>, field: &'a ast::Variable, slot: Slot) -> Variable {
        let first = layout.fields.insert(&field.name.text, slot);
        if let Some(first) = first.and_then(|first| layout.variable(first)) {
            self.report.duplicate("variable", field.name.span, first.span);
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
        self.spend(1 + tree.parameters.len(), span)?;
        let parameters: Vec<_> =
            tree.parameters.iter().map(|parameter| self.variable(parameter)).collect();
        let mut result = Type::from(Scalar::Void);
        let purpose = match &tree.kind {
            ast::RoutineKind::Server => Purpose::Server(self.selector(&tree.name, &parameters)?),
            ast::RoutineKind::Bare if name == class.name.text && tree.body.is_some() => {
                Purpose::Constructor
            }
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
        let key = (name.text.as_str(), types(parameters));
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

    /// A routine overrides the one with its name and parameters. What an interface promises gives
    /// way to that one instead.
    fn add_routine(&mut self, layout: &mut Layout<'a>, new: Signature<'a>, is_promise: bool) {
        let name = &new.tree.name;
        let named = layout.routine_names.entry(&name.text).or_default();
        let is_same = |&&old: &&usize| {
            self.is_palang() || types(&layout.routines[old].parameters) == types(&new.parameters)
        };
        let Some(&index) = named.iter().find(is_same) else {
            named.push(layout.routines.len());
            return layout.routines.push(new);
        };
        let old = &mut layout.routines[index];
        if old.owner == new.owner {
            self.report.duplicate("method", name.span, old.tree.name.span);
        } else if (old.purpose, &old.result) != (new.purpose, &new.result) {
            let span = if is_promise { old.tree.name.span } else { name.span };
            let title = format!("`{}` differs from the one that it overrides", name.text);
            self.report.error(span, title, "both must be of one kind, and have the same result");
        } else if !is_promise {
            *old = new;
        }
    }

    fn require_bodies(&mut self, layout: &Layout) {
        let class = &layout.tree.name;
        let missing = layout.routines.iter().find(|routine| routine.tree.body.is_none());
        if let Some(routine) = missing.filter(|_| layout.tree.kind == ClassKind::Concrete) {
            let name = &routine.tree.name.text;
            let title = format!("`{}` has no body for `{name}`", class.text);
            let hint = match layout.named(name).len() {
                1 => "give it one, or make the class `abstract`",
                _ => "one with other types of parameters does not override it",
            };
            self.report.error(class.span, title, hint);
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
                supertypes: layout.supertypes().collect(),
                capacity: layout.capacity,
                known: layout.known.clone(),
                state: layout.state.clone(),
                routines,
                stepping: None,
            };
            let mut at_start = layout.constructors.iter().flat_map(|&start| class.reachable(start));
            self.model.has_table |= at_start.any(|routine| !routine.effects.choices.is_empty());
            self.model.classes.push(class);
        }
    }
}

/// As in Java, a variable hides an ancestor's of its name, which the ancestor's code still uses.
/// States show that one as `Ancestor.name`.
fn inherit_fields<'a>(
    layout: &mut Layout<'a>,
    inherited: FxHashMap<&'a str, Slot>,
    source: &ast::Source,
) {
    for (name, slot) in inherited {
        let is_hidden = *layout.fields.entry(name).or_insert(slot) != slot;
        let (true, Slot::State(index)) = (is_hidden, slot) else { continue };
        let variable = &mut layout.state[index];
        let mut ancestors = layout.lineage.iter().map(|class| &source.classes[class.0]);
        let declares =
            |class: &&ast::Class| class.state.iter().any(|it| it.name.span == variable.span);
        if let Some(class) = ancestors.find(declares) {
            variable.name = format!("{}.{name}", class.name.text);
        }
    }
}
