//! Keeps a function from outliving the variables that it uses.
//!
//! A function's **home** is the innermost scope around it whose variables it uses, itself or through
//! the functions that it names. One that has a home is followed through every variable, call and
//! result that it may pass, whatever the order of the statements.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::*;

/// Something that may hold a function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Function(FunctionId),
    Global(usize),
    State(Option<ClassId>, usize),
    Local(FunctionId, usize),
    Result(FunctionId),
    Block(Span),
    /// An argument, or the result, of any call of a value of this type.
    Argument(ShapeId, usize),
    Outcome(ShapeId),
    /// One of [`Flows::limits`].
    Limit(usize),
}

/// Where a value goes, if not every function may.
#[derive(Clone, Copy)]
pub(super) enum Rule {
    Sent,
    /// It is the result of this scope.
    Leaves(ScopeId),
    /// It is assigned to a variable of this scope, by the function that has the variable.
    KeptHere(ScopeId),
    /// The same, by another.
    KeptOutside(ScopeId),
}

#[derive(Default)]
pub(super) struct Flows {
    edges: FxHashMap<Node, Vec<Node>>,
    /// Each with its place, and whether the value is plainly the name of a function.
    limits: Vec<(Rule, Span, bool)>,
    /// For each function, the scopes around it whose variables it uses, each with one such use.
    uses: FxHashMap<FunctionId, BTreeMap<ScopeId, Span>>,
    /// For each function, its outermost scope and the function that it stands in.
    places: FxHashMap<FunctionId, (ScopeId, FunctionId)>,
}

impl Flows {
    pub fn uses(&mut self, function: FunctionId, scope: ScopeId, span: Span) {
        self.uses.entry(function).or_default().entry(scope).or_insert(span);
    }

    pub fn opens(&mut self, function: FunctionId, scope: ScopeId, outer: FunctionId) {
        self.places.insert(function, (scope, outer));
    }

    fn link(&mut self, from: Node, to: Node) {
        self.edges.entry(from).or_default().push(to);
    }
}

impl Checker<'_> {
    pub(super) fn node_of(&self, slot: Slot) -> Node {
        match slot {
            Slot::Global(index) | Slot::Constant(index) => Node::Global(index),
            Slot::State(index) | Slot::Known(index) => Node::State(self.work.class, index),
            Slot::Local(index) => Node::Local(self.work.id, index),
            Slot::Outer(owner, index) => Node::Local(owner, index),
        }
    }

    /// Notes that the functions in `value` go to `to`.
    pub(super) fn flow(&mut self, value: &Expr, to: Node) {
        let from = match &value.kind {
            _ if !self.model.program.contents(value.ty.scalar).functions => return,
            ExprKind::Members(all) => {
                return all.iter().for_each(|member| self.flow(&member.1, to));
            }
            ExprKind::Concat(a, b) => {
                return [a, b].into_iter().for_each(|list| self.flow(list, to));
            }
            ExprKind::Function(id) => Node::Function(*id),
            ExprKind::Load(place) => self.node_of(place.slot),
            ExprKind::Invoke(id, _) => Node::Result(*id),
            ExprKind::Apply(all) => match all[0].ty.scalar {
                Scalar::Function(shape) => Node::Outcome(shape),
                _ => return,
            },
            _ => Node::Block(value.span),
        };
        self.flows.link(from, to);
    }

    /// Holds the functions in `value` to `rule`.
    pub(super) fn confine(&mut self, value: &Expr, rule: Rule) {
        if self.model.program.contents(value.ty.scalar).functions {
            self.flow(value, Node::Limit(self.flows.limits.len()));
            self.flows.limits.push((rule, value.span, matches!(value.kind, ExprKind::Function(_))));
        }
    }

    /// Finds each function's home, and reports those that may leave it.
    pub(super) fn settle_functions(&mut self) {
        self.spread_uses();
        let mut followed = Vec::new();
        for (index, function) in self.model.program.functions.iter_mut().enumerate() {
            let id = FunctionId(index);
            function.captured.sort_unstable();
            function.captured.dedup();
            let home = self.flows.uses.get(&id).and_then(|uses| uses.last_key_value());
            let home = home.map(|(&scope, &span)| (scope, span));
            function.encloser = home.and_then(|home| self.scopes.owner(home.0));
            let Some(shape) = function.as_value else { continue };
            for parameter in 0..function.routine.parameters {
                self.flows.link(Node::Argument(shape, parameter), Node::Local(id, parameter));
            }
            self.flows.link(Node::Result(id), Node::Outcome(shape));
            followed.extend(home.map(|home| (id, home)));
        }
        followed.into_iter().for_each(|(id, home)| self.follow(id, home));
    }

    /// A function uses whatever those that it names or holds use outside it.
    fn spread_uses(&mut self) {
        let functions = &self.model.program.functions;
        let mut users = vec![Vec::new(); functions.len()];
        for (index, function) in functions.iter().enumerate() {
            function.routine.effects.calls.iter().for_each(|&it| users[it].push(FunctionId(index)));
            users[index].extend(self.flows.places.get(&FunctionId(index)).map(|place| place.1));
        }
        let mut open: Vec<_> = (0..functions.len()).map(FunctionId).collect();
        while let Some(used) = open.pop() {
            let Some(scopes) = self.flows.uses.get(&used).cloned() else { continue };
            for &user in &users[used.0] {
                let Some(&(own, _)) = self.flows.places.get(&user) else { continue };
                let known = self.flows.uses.entry(user).or_default();
                let before = known.len();
                scopes
                    .range(..own)
                    .for_each(|(&scope, &span)| _ = known.entry(scope).or_insert(span));
                open.extend((known.len() > before).then_some(user));
            }
        }
    }

    fn follow(&mut self, id: FunctionId, (home, used): (ScopeId, Span)) {
        let (mut open, mut seen) = (vec![Node::Function(id)], FxHashSet::default());
        while let Some(node) = open.pop() {
            let next = self.flows.edges.get(&node).into_iter().flatten();
            open.extend(next.filter(|&&next| seen.insert(next)));
            let Node::Limit(limit) = node else { continue };
            let (rule, span, is_named) = self.flows.limits[limit];
            let functions = &self.model.program.functions;
            // A function may be at work twice over, and then has two of each of its scopes.
            let may_repeat = self
                .scopes
                .owner(home)
                .is_some_and(|it| functions[it.0].routine.purpose == Purpose::Method);
            let way = match rule {
                Rule::Sent => "be sent",
                Rule::Leaves(scope) if self.scopes.is_within(home, scope) => "be the result here",
                Rule::KeptHere(scope) if home != scope && self.scopes.is_within(home, scope) => {
                    "be kept here"
                }
                Rule::KeptOutside(scope)
                    if !self.scopes.is_within(scope, home) || may_repeat && !is_named =>
                {
                    "be kept here"
                }
                _ => continue,
            };
            let (file, name) = (&self.report.file, &functions[id.0].routine.name);
            let (variable, line) = (file.slice(used), file.line_at(used.start).0);
            let title = format!("`{name}` uses `{variable}` on line {line}, and so cannot {way}");
            let hint = "a function stays in the scope and the actor of what it uses: pass that as an argument";
            self.report.error(span, title, hint);
        }
    }
}
