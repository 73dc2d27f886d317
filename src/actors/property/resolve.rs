//! From the tree of a property file to claims, whose atoms are expressions over named inputs.

use rustc_hash::FxHashMap;

use super::parse::{Entry, Section};
use crate::actors::ast::{self, Binary, Expr, ExprKind as Tree, Name, Unary};
use crate::actors::model::{Math, Model};
use crate::actors::reporter::Reporter;
use crate::syntax::Span;
use crate::verify::{AtomId, Claim, Formula, Statement};

const SECTIONS: [&str; 3] = ["define", "Assertion", "LTL"];

/// A state variable of one actor. Its name is `actor.variable`, which nothing else can have.
pub(super) struct Input {
    pub name: String,
    pub actor: usize,
    pub slot: usize,
}

/// An expression to work out in each state. Its place among all of them is its [`AtomId`].
pub(super) struct Term {
    /// What later ones call it, if it is a definition. Otherwise it must be a `boolean`.
    pub name: Option<String>,
    /// `None` if it has been refused.
    pub value: Option<Expr>,
    /// Which of the texts it stands in.
    pub text: usize,
}

pub(super) struct Resolver<'a> {
    model: &'a Model,
    actors: FxHashMap<&'a str, usize>,
    constants: Vec<&'a str>,
    /// Where each name is defined, and whether that has been passed.
    defined: FxHashMap<String, (Span, bool)>,
    texts: usize,
    pub inputs: Vec<Input>,
    pub terms: Vec<Term>,
    pub claims: Vec<Claim>,
}

/// The form of a call of the temporal operator that `tree` calls, if it calls one.
fn operator(tree: &Expr) -> Option<&'static str> {
    let Tree::Call { receiver: None, name, .. } = &tree.kind else { return None };
    Formula::OPERATORS.iter().find(|it| it.0 == name.text).map(|it| it.1)
}

fn is_temporal(tree: &Expr) -> bool {
    operator(tree).is_some() || tree.children().into_iter().any(is_temporal)
}

impl<'a> Resolver<'a> {
    pub fn new(model: &'a Model, source: &'a ast::Source) -> Resolver<'a> {
        let (defined, texts, inputs, terms, claims) = Default::default();
        let actors = model.actors.iter().map(|actor| &*actor.name).zip(0..).collect();
        let constants = source.constants.iter().map(|it| &*it.name.text).collect();
        Resolver { model, actors, constants, defined, texts, inputs, terms, claims }
    }

    /// Adds the sections of one more text.
    pub fn add(&mut self, sections: Vec<Section>, report: &mut Reporter) {
        let (mut definitions, mut claims) = (Vec::new(), Vec::new());
        for Section { name, entries } in sections {
            let (is_definition, sign) =
                if name.text == "define" { (true, "=") } else { (false, ":") };
            if name.text.ends_with("CTL") {
                let title = format!("{} is not supported", name.text);
                report.error(name.span, title, "a claim is an `Assertion`, or a formula of `LTL`");
            } else if !SECTIONS.contains(&&*name.text) {
                report.unknown::<()>(
                    name.span,
                    format!("there is no section `{}`", name.text),
                    SECTIONS,
                );
            } else {
                for entry in entries {
                    if !["", sign].contains(&report.file.slice(entry.sign)) {
                        let hint =
                            format!("write `{}{} ...;`", entry.name.text, sign.replace('=', " ="));
                        report.error(
                            entry.sign,
                            format!("an entry of `{}` needs `{sign}` here", name.text),
                            hint,
                        );
                    }
                    if is_definition {
                        definitions.push(entry)
                    } else {
                        claims.push((entry, name.text == "LTL"))
                    }
                }
            }
        }
        self.define(definitions, report);
        if claims.is_empty() && !report.has_errors() {
            report.warning(
                Span::default(),
                "this file makes no claim",
                "add an `Assertion` or an `LTL` section",
            );
        }
        let mut names = FxHashMap::default();
        for (Entry { name, value, .. }, is_ltl) in claims {
            if let Some(first) = names.insert(name.text.clone(), name.span) {
                report.duplicate("claim", name.span, first);
            }
            let statement = match is_ltl {
                // The model's runs begin after a table's first round.
                true if self.model.has_table => {
                    Statement::Temporal(Formula::Next(self.formula(value, report).into()))
                }
                true => Statement::Temporal(self.formula(value, report)),
                false => Statement::Invariant(self.term(None, value, report)),
            };
            self.claims.push(Claim { name: name.text, statement });
        }
        self.texts += 1;
    }

    fn define(&mut self, definitions: Vec<Entry>, report: &mut Reporter) {
        for Entry { name, .. } in &definitions {
            if let Some((first, _)) = self.defined.insert(name.text.clone(), (name.span, false)) {
                report.duplicate("name", name.span, first);
            }
        }
        for Entry { name, value, .. } in definitions {
            self.term(Some(name.text.clone()), value, report);
            self.defined.insert(name.text, (name.span, true));
        }
    }

    /// What is wrong is reported, and something else stands in for it.
    fn formula(&mut self, tree: Expr, report: &mut Reporter) -> Formula {
        if !is_temporal(&tree) {
            return Formula::Atom(self.term(None, tree, report));
        }
        let form = operator(&tree);
        let mut all =
            |trees: Vec<Expr>| trees.into_iter().map(|it| self.formula(it, report)).collect();
        let (title, hint) = match (tree.kind, form) {
            (Tree::Unary(Unary::Not, it), _) => return self.formula(*it, report).negated(),
            (Tree::Binary(Binary::And, a, b), _) => return Formula::All(all(vec![*a, *b])),
            (Tree::Binary(Binary::Or, a, b), _) => return Formula::Any(all(vec![*a, *b])),
            (Tree::Call { name, arguments, .. }, Some(form)) => {
                if let Some(formula) = Formula::call(&name.text, all(arguments)) {
                    return formula;
                }
                (
                    format!("`{}` has the wrong number of operands", name.text),
                    format!("write `{form}`"),
                )
            }
            _ => {
                let hint = "join it to others with `!`, `&&`, `||` or `->`";
                ("a temporal formula is no value to compute with".into(), hint.into())
            }
        };
        report.error(tree.span, title, hint);
        Formula::constant(false)
    }

    fn term(&mut self, name: Option<String>, mut tree: Expr, report: &mut Reporter) -> AtomId {
        let value = self.resolve(&mut tree, report).map(|()| tree);
        self.terms.push(Term { name, value, text: self.texts });
        AtomId(self.terms.len() as u32 - 1)
    }

    /// Gives each `actor.variable` in `tree` its input's name, and refuses what a claim cannot hold.
    fn resolve(&mut self, tree: &mut Expr, report: &mut Reporter) -> Option<()> {
        let (span, is_operator) = (tree.span, operator(tree).is_some());
        let parts: Vec<&mut Expr> = match &mut tree.kind {
            Tree::Integer(_)
            | Tree::Float(_)
            | Tree::Double(_)
            | Tree::Boolean(_)
            | Tree::Character(_)
            | Tree::Null => Vec::new(),
            Tree::Name(name) => return self.name(name, report),
            Tree::Field(owner, variable) => match &owner.kind {
                Tree::Name(name)
                    if variable.text != "length" || self.actors.contains_key(&*name.text) =>
                {
                    tree.kind =
                        Tree::Name(Name { text: self.input(name, variable, report)?, span });
                    return Some(());
                }
                _ if variable.text == "length" => vec![owner],
                _ => {
                    let hint = "a variable is written `actor.variable`, with a name from `main`";
                    return report.fail(owner.span, "this is not the name of an actor", hint);
                }
            },
            Tree::Unary(_, a) => vec![a],
            Tree::Cast(ty, a) if self.model.classes.iter().all(|it| it.name != ty.text) => vec![a],
            Tree::Index(a, b) | Tree::Binary(_, a, b) => vec![a, b],
            Tree::Conditional(a, b, c) => vec![a, b, c],
            Tree::Call { name, .. } if is_operator => {
                let title = format!("`{}` can only be used in a claim of `LTL`", name.text);
                return report.fail(
                    name.span,
                    title,
                    "a definition or an `Assertion` speaks of one state",
                );
            }
            Tree::Call { receiver: None, name, arguments } => {
                if Math::ALL.iter().all(|function| function.name() != name.text) {
                    return report.fail(
                        name.span,
                        format!("there is no operator `{}`", name.text),
                        Formula::CALLS,
                    );
                }
                arguments.iter_mut().collect()
            }
            Tree::Assign(..) | Tree::Step { .. } => {
                return report.fail(span, "a claim cannot change a variable", "compare with `==`");
            }
            _ => {
                let hint = "it computes with constants and with variables, which are written `actor.variable`";
                return report.fail(span, "a claim cannot hold this", hint);
            }
        };
        let results: Vec<_> = parts.into_iter().map(|part| self.resolve(part, report)).collect();
        results.into_iter().collect()
    }

    fn name(&self, name: &Name, report: &mut Reporter) -> Option<()> {
        let text = &*name.text;
        match self.defined.get(text) {
            Some((_, true)) => return Some(()),
            Some((_, false)) => {
                let hint = "a definition can use only those before it";
                return report.fail(name.span, format!("`{text}` is not defined yet"), hint);
            }
            None if self.actors.contains_key(text) || self.constants.contains(&text) => {
                return Some(());
            }
            None if report.is_full() => return None,
            None => {}
        }
        let has_it =
            |class: usize| self.model.classes[class].state.iter().any(|it| it.name == text);
        let title = format!("`{text}` is not defined");
        if let Some(actor) = self.model.actors.iter().find(|actor| has_it(actor.class.0)) {
            let hint = format!("a variable is written with its actor: `{}.{text}`", actor.name);
            return report.fail(name.span, title, hint);
        }
        let known = self.defined.keys().map(String::as_str).chain(self.actors.keys().copied());
        report.unknown(name.span, title, known.chain(self.constants.iter().copied()))
    }

    fn input(&mut self, owner: &Name, variable: &Name, report: &mut Reporter) -> Option<String> {
        let Some(&actor) = self.actors.get(&*owner.text) else {
            let title = format!("there is no actor `{}`", owner.text);
            return report.unknown(owner.span, title, self.actors.keys().copied());
        };
        let class = &self.model.classes[self.model.actors[actor].class.0];
        let own =
            &class.state[..class.stepping.as_ref().map_or(class.state.len(), |it| it.counter)];
        let Some(slot) = own.iter().rposition(|it| it.name == variable.text) else {
            let title = format!("`{}` has no state variable `{}`", owner.text, variable.text);
            return report.unknown(variable.span, title, own.iter().map(|it| &*it.name));
        };
        let name = format!("{}.{}", owner.text, variable.text);
        if self.inputs.iter().all(|it| it.name != name) {
            self.inputs.push(Input { name: name.clone(), actor, slot });
        }
        Some(name)
    }
}
