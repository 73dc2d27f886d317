//! The static rules of both languages: from the tree to a [`Model`].

mod call;
mod class;
mod expression;
mod heritage;
mod main;
mod observer;
mod overload;
mod statement;
mod types;

use rustc_hash::FxHashMap;

use super::model::*;
use super::reporter::Reporter;
use super::{Language, MAX_MODEL_NODES, ast, fold};
use crate::syntax::Span;
pub(super) use observer::{Given, Observer, Undefined, evaluate};

pub(super) fn check(
    source: &ast::Source,
    language: Language,
    report: &mut Reporter,
) -> Option<Model> {
    checked(source, language, report).map(|checker| checker.model)
}

fn checked<'a>(
    source: &'a ast::Source,
    language: Language,
    report: &'a mut Reporter,
) -> Option<Checker<'a>> {
    let mut checker = Checker {
        language,
        report,
        model: Model::new(language),
        constants: FxHashMap::default(),
        class_names: FxHashMap::default(),
        actor_names: FxHashMap::default(),
        layouts: Vec::new(),
        selectors: FxHashMap::default(),
        groups: FxHashMap::default(),
        scope: Scope::default(),
        nodes: 0,
    };
    checker.name_classes(source);
    checker.define_constants(source);
    checker.lay_out_classes(source)?;
    checker.name_actors(source)?;
    checker.check_classes();
    checker.check_main(source);
    (!checker.report.has_errors()).then_some(checker)
}

struct Checker<'a> {
    language: Language,
    report: &'a mut Reporter,
    model: Model,
    /// The value is absent if it was refused.
    constants: FxHashMap<&'a str, (Span, Option<Expr>)>,
    class_names: FxHashMap<&'a str, ClassId>,
    actor_names: FxHashMap<&'a str, usize>,
    layouts: Vec<Layout<'a>>,
    selectors: FxHashMap<(&'a str, Vec<Type>), SelectorId>,
    groups: FxHashMap<GroupKey, GroupId>,
    scope: Scope<'a>,
    nodes: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum GroupKey {
    Instances(ClassId),
    Servers(SelectorId),
}

/// A class with all that it inherits. An heir's lists start as its parent's do.
#[derive(Clone)]
struct Layout<'a> {
    tree: &'a ast::Class,
    /// Its ancestors, and last itself.
    lineage: Vec<ClassId>,
    /// All that it implements or extends, directly or not.
    interfaces: Vec<ClassId>,
    capacity: Option<usize>,
    known: Vec<Variable>,
    state: Vec<Variable>,
    fields: FxHashMap<&'a str, Slot>,
    routines: Vec<Signature<'a>>,
    /// The routines of each name.
    routine_names: FxHashMap<&'a str, Vec<usize>>,
    /// Its own, or else those of the nearest ancestor that has any.
    constructors: Vec<usize>,
}

#[derive(Clone)]
struct Signature<'a> {
    tree: &'a ast::Routine,
    /// The class in whose text it stands.
    owner: ClassId,
    purpose: Purpose,
    parameters: Vec<Variable>,
    result: Type,
}

impl Layout<'_> {
    /// The known rebec or state variable in `slot`.
    fn variable(&self, slot: Slot) -> Option<&Variable> {
        match slot {
            Slot::Known(index) => self.known.get(index),
            Slot::State(index) => self.state.get(index),
            _ => None,
        }
    }

    fn named(&self, name: &str) -> &[usize] {
        self.routine_names.get(name).map_or(&[], Vec::as_slice)
    }

    /// The nearest first.
    fn supertypes(&self) -> impl Iterator<Item = ClassId> {
        self.lineage.iter().rev().chain(&self.interfaces).copied()
    }

    /// The types of the parameters of each of `routines`.
    fn parameters(&self, routines: &[usize]) -> Vec<Vec<Type>> {
        routines.iter().map(|&index| types(&self.routines[index].parameters)).collect()
    }
}

fn types(variables: &[Variable]) -> Vec<Type> {
    variables.iter().map(|variable| variable.ty.clone()).collect()
}

/// The routine being checked. In `main` and in constants there is none.
#[derive(Default)]
struct Scope<'a> {
    /// The class that it is checked for, and its place in that class's routines.
    routine: Option<(ClassId, usize)>,
    locals: Vec<Variable>,
    visible: FxHashMap<&'a str, usize>,
    /// The visible names, in the order they were declared.
    declared: Vec<&'a str>,
    loops: usize,
    switches: usize,
    effects: Effects,
}

impl<'a> Checker<'a> {
    fn is_palang(&self) -> bool {
        self.language == Language::Palang
    }

    fn signature(&self) -> Option<&Signature<'a>> {
        self.scope.routine.map(|(class, index)| &self.layouts[class.0].routines[index])
    }

    /// The class whose variables the code being checked can see.
    fn owner(&self) -> Option<&Layout<'a>> {
        self.signature().map(|signature| &self.layouts[signature.owner.0])
    }

    fn inherits(&self, class: ClassId, ancestor: ClassId) -> bool {
        self.layouts[class.0].supertypes().any(|it| it == ancestor)
    }

    fn is_interface(&self, class: ClassId) -> bool {
        self.layouts[class.0].tree.kind == ast::ClassKind::Interface
    }

    fn serves(&self, class: ClassId, selector: SelectorId) -> bool {
        let layout = &self.layouts[class.0];
        let named = layout.named(&self.model.selectors[selector.0].name);
        named.iter().any(|&index| layout.routines[index].purpose == Purpose::Server(selector))
    }

    /// Counts work towards the bound on a model's size. Gives nothing once that is passed.
    fn spend(&mut self, nodes: usize, span: Span) -> Option<()> {
        let was_within = self.nodes <= MAX_MODEL_NODES;
        self.nodes += nodes;
        if was_within && self.nodes > MAX_MODEL_NODES {
            let title = format!("the model has more than the limit of {MAX_MODEL_NODES} parts");
            self.report.error(span, title, "what a class inherits counts once for each heir");
        }
        (self.nodes <= MAX_MODEL_NODES).then_some(())
    }

    fn group(&mut self, key: GroupKey) -> GroupId {
        if let Some(&group) = self.groups.get(&key) {
            return group;
        }
        let holds = |&class: &ClassId| match key {
            GroupKey::Instances(ancestor) => self.inherits(class, ancestor),
            GroupKey::Servers(selector) => self.serves(class, selector),
        };
        let classes = (0..self.layouts.len()).map(ClassId).filter(holds).collect();
        let name = match key {
            GroupKey::Instances(class) => format!("is_{}", self.layouts[class.0].tree.name.text),
            GroupKey::Servers(selector) => {
                format!("serves_{}", self.model.selectors[selector.0].name)
            }
        };
        let group = GroupId(self.model.groups.len());
        self.model.groups.push(Group { name, classes });
        self.groups.insert(key, group);
        group
    }
}
