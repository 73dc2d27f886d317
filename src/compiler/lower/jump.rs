//! Labels, `goto`, `break` and `continue`, and the rule that a function returns.

use super::lint::Flow;
use super::statement::closing;
use super::survey::for_parts;
use super::variable::VariableId;
use super::{Label, Lowering};
use crate::syntax::Span;
use crate::syntax::ast::{StmtId, StmtKind};
use crate::vm::code::{Instruction, Pc, Register};

pub struct NamedLabel {
    name: Span,
    label: Label,
    /// The statement that it is attached to, and the synchronous statement that it is in.
    statement: StmtId,
    synchronous: Option<StmtId>,
    state: State,
}

/// A `goto` may pass declarations, whose variables it then unsets.
enum State {
    /// The instruction kept free before each `goto` so far, and the next variable there.
    Ahead(Vec<(Pc, VariableId)>),
    /// The number of variables in scope at the label, and the next variable there.
    Behind(u32, VariableId),
}

pub struct Loop {
    pub id: StmtId,
    pub next: Label,
    pub end: Label,
    pub synchronous: Option<StmtId>,
    pub is_broken: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Leaving {
    Break,
    Continue,
}

impl<'a> Lowering<'a> {
    /// Brings a block's labels into scope, and gives their names. Only braces bound a label's scope.
    pub(super) fn open_labels(&mut self, statements: &[StmtId]) -> Vec<&'a str> {
        let (mut names, mut pending) = (Vec::new(), Vec::new());
        for &statement in statements {
            let mut next = Some((statement, self.synchronous));
            while let Some((id, synchronous)) = next {
                match &self.tree[id].kind {
                    StmtKind::Block(_) => {}
                    StmtKind::Synchronous(_, body) => pending.push((*body, Some(id))),
                    &StmtKind::Labelled(name, statement) => {
                        names.extend(self.open_label(name, statement, synchronous));
                        pending.push((statement, synchronous));
                    }
                    other => for_parts(other, |part| pending.push((part, synchronous))),
                }
                next = pending.pop();
            }
        }
        names
    }

    fn open_label(
        &mut self,
        name: Span,
        statement: StmtId,
        synchronous: Option<StmtId>,
    ) -> Option<&'a str> {
        let text = self.text(name);
        if let Some(other) = self.named_labels.get(text) {
            let error =
                self.error(name.max(other.name), format!("the label `{text}` is defined twice"));
            self.report(
                error
                    .also(self.file, name.min(other.name), "also defined here")
                    .help("rename one: a label is in scope throughout its block"),
            );
            return None;
        }
        if let Some(error) = crate::compiler::symbols::reserved(self.file, name) {
            self.report(error);
        }
        let label = self.label();
        self.named_labels.insert(
            text,
            NamedLabel { name, label, statement, synchronous, state: State::Ahead(Vec::new()) },
        );
        Some(text)
    }

    pub(super) fn bind_named_label(&mut self, name: Span) {
        self.flow = Flow::Reachable;
        let (end, next) = (self.variables.count(), self.variables.next());
        let Some(named) =
            self.named_labels.get_mut(self.file.slice(name)).filter(|named| named.name == name)
        else {
            return;
        };
        let label = named.label;
        if let State::Ahead(gotos) = std::mem::replace(&mut named.state, State::Behind(end, next)) {
            for (pc, next_at_goto) in gotos {
                let first = self.variables.count_before(next_at_goto);
                if first < end {
                    self.program.code[pc as usize] =
                        Instruction::Unset { first: Register(first), end: Register(end) };
                }
            }
        }
        self.bind(label);
    }

    fn unknown_label(&mut self, name: Span) {
        let text = self.text(name);
        let error = self.error(name, format!("there is no label `{text}` here"));
        let error =
            error.help("a label is in scope only in its own block, and the blocks inside that");
        self.report(error.suggest(text, self.named_labels.keys().copied()));
    }

    fn check_edge(&mut self, word: &str, span: Span, destination: Option<StmtId>) {
        if let Some(block) =
            self.synchronous.or(destination).filter(|_| destination != self.synchronous)
        {
            let (way, hint) = match self.synchronous {
                Some(_) => {
                    ("leave", "set a variable inside the block, and test it after the block")
                }
                None => ("enter", "put the label before `synchronous`"),
            };
            let error = self.error(span, format!("`{word}` cannot {way} a synchronous block"));
            self.report(
                error.also(self.file, self.keyword(block), "the block starts here").help(hint),
            );
        }
    }

    pub(super) fn goto(&mut self, name: Span, span: Span) {
        self.flow.end(span, "this jumps away");
        self.wiring.has_goto = true;
        let (pc, next) = (self.pc(), self.variables.next());
        let Some(named) = self.named_labels.get_mut(self.file.slice(name)) else {
            self.emit(Instruction::Fail { reason: None }, span);
            return self.unknown_label(name);
        };
        let (label, synchronous) = (named.label, named.synchronous);
        match named.state {
            State::Ahead(ref mut gotos) => {
                gotos.push((pc, next));
                self.jump(label, span);
            }
            State::Behind(end, next_at_label) => {
                let first = self.variables.count_before(next_at_label);
                if first < end {
                    self.emit(
                        Instruction::Unset { first: Register(first), end: Register(end) },
                        span,
                    );
                }
            }
        }
        self.jump(label, span);
        self.check_edge("goto", span, synchronous);
    }

    pub(super) fn leave_loop(&mut self, how: Leaving, name: Option<Span>, span: Span) {
        let word = if how == Leaving::Break { "break" } else { "continue" };
        self.flow.end(span, "this jumps away");
        let named =
            match name.map(|name| self.named_labels.get(self.text(name)).ok_or(name)).transpose() {
                Ok(named) => named.map(|named| (named.name, named.statement)),
                Err(name) => return self.unknown_label(name),
            };
        let Some(target) =
            self.loops.iter_mut().rfind(|this| named.is_none_or(|(_, id)| id == this.id))
        else {
            let error = match named {
                Some((name, _)) => self
                    .error(
                        span,
                        format!("`{}` does not label a loop around this `{word}`", self.text(name)),
                    )
                    .also(self.file, name, "the label is here")
                    .help("put the label directly before `while` or `for`, or use `goto`"),
                None => self.error(span, format!("`{word}` is not inside a loop")),
            };
            self.report(error);
            return;
        };
        target.is_broken |= how == Leaving::Break;
        let (label, synchronous) =
            (if how == Leaving::Break { target.end } else { target.next }, target.synchronous);
        self.jump(label, span);
        self.check_edge(word, span, synchronous);
    }

    /// A function is accepted if it returns by its form, or if its end cannot be reached.
    pub(super) fn check_returns(&mut self, body: StmtId, start: Pc) {
        if !self.returns_by_form(body) && self.reaches_last_instruction(start) {
            let error = self.error(
                self.signature.location.span,
                format!("`{}` can end without returning a value", self.signature.name),
            );
            let error = error.also(self.file, closing(self.tree[body].span), "it can get here");
            self.report(error.help("end every path with `return`"));
        }
    }

    fn returns_by_form(&self, body: StmtId) -> bool {
        let mut pending = vec![body];
        while let Some(id) = pending.pop() {
            match &self.tree[id].kind {
                StmtKind::Return(_) | StmtKind::Goto(_) => {}
                StmtKind::Block(statements) if !statements.is_empty() => {
                    pending.extend(statements.last())
                }
                kind @ (StmtKind::If { otherwise: Some(_), .. }
                | StmtKind::Loop { .. }
                | StmtKind::Match(..)
                | StmtKind::Labelled(..)) => {
                    for_parts(kind, |part| pending.push(part));
                }
                _ => return false,
            }
        }
        true
    }

    fn reaches_last_instruction(&self, start: Pc) -> bool {
        let mut is_reached = vec![false; (self.pc() - start) as usize];
        let mut pending = vec![start];
        while let Some(pc) = pending.pop() {
            if !std::mem::replace(&mut is_reached[(pc - start) as usize], true) {
                pending.extend(self.program.code[pc as usize].successors(pc));
            }
        }
        is_reached.last() == Some(&true)
    }
}
