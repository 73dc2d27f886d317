//! Scopes, and what the names in them mean.

use super::*;

/// The built-in functions that have one type, each with what it prints. Text is a list.
pub(super) const PRINTERS: [(&str, Scalar); 3] =
    [("print", Scalar::Ascii), ("printint", Scalar::Long), ("printreal", Scalar::Double)];
/// Those that take any list. A program may use these names for its own.
pub(super) const LIST_FUNCTIONS: [&str; 2] = ["concat", "length"];

/// Scopes are numbered in the order in which they open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ScopeId(usize);

#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Global(usize),
    State(usize),
    Local(FunctionId, usize),
    /// A function that `let` names needs no variable.
    Function(FunctionId),
}

#[derive(Clone, Copy)]
pub(super) struct Named {
    pub span: Span,
    pub ty: Scalar,
    pub meaning: Meaning,
    /// Why it cannot be changed, if it cannot.
    pub frozen: Option<&'static str>,
}

struct Scope {
    /// The function whose locals it has. The program's and an actor's have none.
    owner: Option<FunctionId>,
    /// The last scope inside it.
    end: ScopeId,
}

pub(super) struct Scopes<'a> {
    all: Vec<Scope>,
    pub current: ScopeId,
    /// That of the actor being checked.
    pub actor: Option<ScopeId>,
    visible: FxHashMap<&'a str, (Named, ScopeId)>,
    /// The visible names, in the order they were declared.
    declared: Vec<&'a str>,
}

impl<'a> Scopes<'a> {
    pub fn new() -> Scopes<'a> {
        let all = vec![Scope { owner: None, end: ScopeId(usize::MAX) }];
        Scopes {
            all,
            current: ScopeId(0),
            actor: None,
            visible: FxHashMap::default(),
            declared: Vec::new(),
        }
    }

    /// Whether `inner` is `outer` or stands in it.
    pub fn is_within(&self, inner: ScopeId, outer: ScopeId) -> bool {
        (outer..=self.all[outer.0].end).contains(&inner)
    }

    pub fn owner(&self, scope: ScopeId) -> Option<FunctionId> {
        self.all[scope.0].owner
    }

    /// What `name` means here, and the scope that declares it.
    pub fn find(&self, name: &str) -> Option<(Named, ScopeId)> {
        self.visible.get(name).copied()
    }
}

impl<'a> Checker<'a> {
    /// Runs `inside` in a new scope of the function in hand.
    pub(super) fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        self.in_scope(Some(self.work.id), inside)
    }

    pub(super) fn in_scope<T>(
        &mut self,
        owner: Option<FunctionId>,
        inside: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let (id, known) = (ScopeId(self.scopes.all.len()), self.scopes.declared.len());
        self.scopes.all.push(Scope { owner, end: id });
        let outer = std::mem::replace(&mut self.scopes.current, id);
        let result = inside(self);
        let scopes = &mut self.scopes;
        (scopes.current, scopes.all[id.0].end) = (outer, ScopeId(scopes.all.len() - 1));
        for name in scopes.declared.drain(known..) {
            scopes.visible.remove(name);
        }
        result
    }

    pub(super) fn introduce(&mut self, name: &'a ast::Name, named: Named) {
        match self.scopes.find(&name.text) {
            Some((first, scope)) if scope == self.scopes.current => {
                self.report.duplicate("name", name.span, first.span);
            }
            Some((first, _)) => self.report.hides(name.span, first.span),
            None if PRINTERS.iter().any(|it| it.0 == name.text) => {
                self.report.error(name.span, format!("`{}` is built in", name.text), "rename this");
            }
            None => {
                self.scopes.visible.insert(&name.text, (named, self.scopes.current));
                self.scopes.declared.push(&name.text);
            }
        }
    }

    /// A new local of the function in hand, which no name stands for yet.
    pub(super) fn new_local(&mut self, name: &str, ty: Scalar, span: Span) -> usize {
        self.work.locals.push(Variable { name: name.into(), span, ty: ty.into() });
        self.work.locals.len() - 1
    }

    /// A new local that cannot be changed, for the reason in `frozen`.
    pub(super) fn frozen_local(
        &mut self,
        name: &'a ast::Name,
        ty: Scalar,
        frozen: &'static str,
    ) -> usize {
        let index = self.new_local(&name.text, ty, name.span);
        let meaning = Meaning::Local(self.work.id, index);
        self.introduce(name, Named { span: name.span, ty, meaning, frozen: Some(frozen) });
        index
    }

    /// The value of `name`.
    pub(super) fn name(&mut self, name: &ast::Name) -> Option<Expr> {
        let (text, span) = (name.text.as_str(), name.span);
        let Some((named, scope)) = self.scopes.find(text) else { return self.undeclared(name) };
        let slot = match named.meaning {
            _ if named.ty == Scalar::Unknown => return None,
            Meaning::Function(id) => return Some(self.function_value(id, named.ty, span)),
            Meaning::Global(index)
                if self.work.id == Program::START && index >= self.globals_done =>
            {
                let hint = "the values at the top level are worked out in the order of the text";
                return self.report.fail(span, format!("`{text}` has no value yet"), hint);
            }
            Meaning::Global(index) => Slot::Global(index),
            Meaning::Local(owner, index) if owner == self.work.id => Slot::Local(index),
            Meaning::Local(owner, index) => {
                self.model.program.functions[owner.0].captured.push(index);
                Slot::Outer(owner, index)
            }
            Meaning::State(index) => Slot::State(index),
        };
        if matches!(slot, Slot::Outer(..) | Slot::State(_)) {
            self.flows.uses(self.work.id, scope, span);
        }
        Some(Expr::load(slot, named.ty, span))
    }

    fn undeclared(&mut self, name: &ast::Name) -> Option<Expr> {
        let (text, span) = (name.text.as_str(), name.span);
        if let Some(printed) = self.printed_by(text) {
            return self.printer_value(name, printed);
        }
        if LIST_FUNCTIONS.contains(&text) {
            let title = format!("`{text}` takes a list of any type, and so can only be called");
            return self.report.fail(span, title, "call it in a function of your own");
        }
        if self.types.contains_key(text) {
            let hint = "an actor is reached through a handle, from `spawn`, `me` or a message";
            let is_actor = self.types[text].0.is_actor();
            let title = format!("`{text}` is a type, not a value");
            return self.report.fail(span, title, if is_actor { hint } else { "" });
        }
        let built_in = PRINTERS.map(|it| it.0).into_iter().chain(LIST_FUNCTIONS);
        let known = self.scopes.declared.iter().copied().chain(built_in);
        let is_full = self.report.is_full();
        self.report.unknown(
            span,
            format!("there is no `{text}` here"),
            known.take_while(|_| !is_full),
        )
    }

    /// The actor in whose text `word`, at `span`, stands.
    pub(super) fn own_actor(&mut self, word: &str, span: Span) -> Option<ClassId> {
        let Some((class, scope)) = self.work.class.zip(self.scopes.actor) else {
            return self.report.fail(span, format!("`{word}` can only stand inside an actor"), "");
        };
        self.flows.uses(self.work.id, scope, span);
        Some(class)
    }
}
