//! Palang's transition rules, as written: a state holds the statements that are left to run.

use std::collections::BTreeMap;

use reowolf::internals::actors::ast::{self, Binary, ExprKind, StmtKind, Unary};
use reowolf::internals::actors::{self, ActorState, Language, Letter, ModelFailureKind};

use super::{Behaviour, Failure};

/// A statement that is left to run. Two are the same if they read the same.
#[derive(Clone)]
struct Pending<'a> {
    words: String,
    /// Absent for the end of the method.
    stmt: Option<&'a ast::Stmt>,
}

impl PartialEq for Pending<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.words == other.words
    }
}

impl Eq for Pending<'_> {}

impl std::hash::Hash for Pending<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.words.hash(state);
    }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Actor<'a> {
    values: BTreeMap<&'a str, i64>,
    mailbox: Vec<(&'a str, Vec<i64>)>,
    /// The next statement is the last.
    pending: Vec<Pending<'a>>,
}

type State<'a> = Vec<Actor<'a>>;

pub fn explore(text: &str, fine_grained: bool, max_states: usize) -> Option<Behaviour> {
    let source = actors::parse("model", text.as_bytes(), Language::Palang).unwrap();
    let zeroed =
        |class| Actor { values: names(class).map(|name| (name, 0)).collect(), ..Actor::default() };
    let mut first: State = source.classes.iter().map(zeroed).collect();
    source.opening.iter().for_each(|send| act(&source, &mut first, 0, send).unwrap());
    let successors = |state: &_| successors(&source, state, fine_grained);
    super::explore(text, vec![Ok(first)], max_states, successors, |state| show(&source, state))
}

fn names(class: &ast::Class) -> impl Iterator<Item = &str> {
    class.state.iter().map(|variable| variable.name.text.as_str())
}

fn successors<'a>(
    source: &'a ast::Source,
    state: &State<'a>,
    fine: bool,
) -> Vec<Result<State<'a>, Failure>> {
    let can_step = |&who: &usize| !state[who].pending.is_empty() || !state[who].mailbox.is_empty();
    let run = |who: usize| {
        let mut next = state.clone();
        step(source, &mut next, who)?;
        while !fine && !next[who].pending.is_empty() {
            step(source, &mut next, who)?;
        }
        Ok(next)
    };
    (0..state.len()).filter(can_step).map(run).collect()
}

fn step<'a>(source: &'a ast::Source, state: &mut State<'a>, who: usize) -> Result<(), Failure> {
    let (class, actor) = (&source.classes[who], &mut state[who]);
    let Some(next) = actor.pending.pop() else {
        let (name, arguments) = actor.mailbox.remove(0);
        let method = class.routines.iter().find(|method| method.name.text == name).unwrap();
        actor
            .values
            .extend(method.parameters.iter().map(|it| it.name.text.as_str()).zip(arguments));
        actor.pending.push(Pending { words: "end".into(), stmt: None });
        method.body.iter().flatten().rev().for_each(|stmt| push(&mut actor.pending, stmt));
        return Ok(());
    };
    match next.stmt.map(|stmt| &stmt.kind) {
        None => actor.values.retain(|name, _| names(class).any(|own| own == *name)),
        Some(StmtKind::If(test, yes, no)) => {
            let branch = if eval(test, &actor.values)? != 0 { Some(yes) } else { no.as_ref() };
            branch.into_iter().for_each(|stmt| push(&mut actor.pending, stmt));
        }
        Some(StmtKind::Eval(action)) => act(source, state, who, action)?,
        Some(_) => {}
    }
    Ok(())
}

fn push<'a>(pending: &mut Vec<Pending<'a>>, stmt: &'a ast::Stmt) {
    match &stmt.kind {
        StmtKind::Block(all) => all.iter().rev().for_each(|stmt| push(pending, stmt)),
        _ => pending.push(Pending { words: words(stmt), stmt: Some(stmt) }),
    }
}

fn words(stmt: &ast::Stmt) -> String {
    match &stmt.kind {
        StmtKind::Block(all) => all.iter().map(words).collect(),
        StmtKind::If(test, yes, no) => {
            format!(
                "if {} [{}] [{}]",
                phrase(test),
                words(yes),
                no.as_deref().map(words).unwrap_or_default()
            )
        }
        StmtKind::Eval(action) => phrase(action),
        _ => "skip;".into(),
    }
}

fn phrase(expr: &ast::Expr) -> String {
    let head = match &expr.kind {
        ExprKind::Name(name) | ExprKind::Call { name, .. } => name.text.clone(),
        ExprKind::Unary(operator, _) => format!("{operator:?}"),
        ExprKind::Binary(operator, ..) => format!("{operator:?}"),
        ExprKind::Assign(..) => "=".into(),
        ExprKind::Conditional(..) => "?".into(),
        leaf => format!("{leaf:?}"),
    };
    format!("({head}{})", expr.children().into_iter().map(phrase).collect::<String>())
}

fn act<'a>(
    source: &ast::Source,
    state: &mut State<'a>,
    who: usize,
    action: &'a ast::Expr,
) -> Result<(), Failure> {
    match &action.kind {
        ExprKind::Assign(_, target, value) => {
            let ExprKind::Name(name) = &target.kind else { panic!("{target:?}") };
            let value = eval(value, &state[who].values)?;
            state[who].values.insert(&name.text, value);
        }
        ExprKind::Call { receiver: Some(receiver), name, arguments } => {
            let to = match &receiver.kind {
                ExprKind::Name(to) => {
                    source.classes.iter().position(|it| it.name.text == to.text).unwrap()
                }
                _ => who,
            };
            let values = arguments
                .iter()
                .map(|it| eval(it, &state[who].values))
                .collect::<Result<_, _>>()?;
            state[to].mailbox.push((&name.text, values));
        }
        other => panic!("{other:?}"),
    }
    Ok(())
}

/// Booleans are 0 and 1.
fn eval(expr: &ast::Expr, values: &BTreeMap<&str, i64>) -> Result<i64, Failure> {
    let exact = exact(expr, values)?;
    exact.try_into().map_err(|_| (ModelFailureKind::IntegerOverflow, expr.span.start))
}

fn exact(expr: &ast::Expr, values: &BTreeMap<&str, i64>) -> Result<i128, Failure> {
    let eval = |expr| eval(expr, values).map(i128::from);
    let by_zero = (ModelFailureKind::DivisionByZero, expr.span.start);
    Ok(match &expr.kind {
        ExprKind::Integer(value) => *value,
        ExprKind::Boolean(value) => (*value).into(),
        ExprKind::Name(name) => values[name.text.as_str()].into(),
        ExprKind::Unary(Unary::Negate, operand) => -eval(operand)?,
        ExprKind::Unary(Unary::Not, operand) => 1 - eval(operand)?,
        ExprKind::Conditional(test, yes, no) => eval(if eval(test)? != 0 { yes } else { no })?,
        ExprKind::Binary(Binary::And, a, b) => (eval(a)? != 0 && eval(b)? != 0).into(),
        ExprKind::Binary(Binary::Or, a, b) => (eval(a)? != 0 || eval(b)? != 0).into(),
        ExprKind::Binary(operator, a, b) => {
            super::value::exact(*operator, eval(a)?, eval(b)?).ok_or(by_zero)?
        }
        other => panic!("{other:?}"),
    })
}

fn show(source: &ast::Source, state: &State) -> Vec<ActorState> {
    let one = |(class, actor): (&ast::Class, &Actor)| {
        let parameters =
            actor.values.keys().copied().filter(|name| names(class).all(|own| own != *name));
        let letter = |(name, arguments): &(&str, Vec<i64>)| {
            let arguments: Vec<_> = arguments.iter().map(i64::to_string).collect();
            Letter { text: format!("{name}({})", arguments.join(", ")), sender: None }
        };
        ActorState {
            actor: class.name.text.clone(),
            variables: names(class)
                .chain(parameters)
                .map(|name| (name.into(), actor.values[name].to_string()))
                .collect(),
            queue: actor.mailbox.iter().map(letter).collect(),
            next_line: actor.pending.last().map(|_| 0),
        }
    };
    source.classes.iter().zip(state).map(one).collect()
}
