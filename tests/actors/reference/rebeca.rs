//! Core Rebeca: a step serves the first message of one queue, which keeps its place meanwhile.

use std::collections::HashMap;

use reowolf::internals::actors::ast::{self, Binary, ExprKind, RoutineKind, StmtKind, Unary};
use reowolf::internals::actors::{self, ActorState, Language, Letter, ModelFailureKind};

use super::value::{self, Value};
use super::{Behaviour, Failure};

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Rebec<'a> {
    class: &'a str,
    /// The known rebecs, and then the state variables, each after the class that declares it.
    fields: Vec<(&'a str, &'a str, Value)>,
    queue: Vec<(&'a str, Vec<Value>, usize)>,
}

/// A routine, after the class in whose text it stands.
type Member<'a> = (&'a ast::Class, &'a ast::Routine);

enum Exit {
    Break,
    Continue,
    Return(Value),
    Failed(Failure),
    /// A choice among this many has yet to be made.
    Choose(usize),
}

/// One rebec at work.
#[derive(Clone)]
struct Run<'a> {
    source: &'a ast::Source,
    state: Vec<Rebec<'a>>,
    this: usize,
    sender: usize,
    /// The class whose text is running. In `main` there is none.
    owner: Option<&'a ast::Class>,
    locals: HashMap<&'a str, Value>,
    picks: std::vec::IntoIter<usize>,
}

pub fn explore(text: &str, max_states: usize) -> Option<Behaviour> {
    let source = &actors::parse("model", text.as_bytes(), Language::Rebeca).unwrap();
    let state = source
        .instances
        .iter()
        .map(|it| Rebec { class: &it.class.text, ..Rebec::default() })
        .collect();
    let picks = Vec::new().into_iter();
    let idle =
        Run { source, state, this: 0, sender: 0, owner: None, locals: HashMap::new(), picks };
    let first = outcomes(&idle, Run::start);
    let at = |state: &Vec<_>| Run { state: state.clone(), ..idle.clone() };
    super::explore(
        text,
        first,
        max_states,
        |state| successors(&at(state)),
        |state| at(state).show(state),
    )
}

fn successors<'a>(idle: &Run<'a>) -> Vec<Result<Vec<Rebec<'a>>, Failure>> {
    let busy = (0..idle.state.len()).filter(|&this| !idle.state[this].queue.is_empty());
    let serve = |this: usize, run: &mut Run<'a>| {
        let (name, arguments, sender) = run.state[this].queue[0].clone();
        (run.this, run.sender) = (this, sender);
        let server = run.routine(&run.classes(this), name, &arguments).unwrap();
        run.invoke(server, arguments)?;
        run.state[this].queue.remove(0);
        Ok(())
    };
    busy.flat_map(|this| outcomes(idle, |run| serve(this, run))).collect()
}

/// What `step` leads to, with every alternative of each of its choices.
fn outcomes<'a>(
    idle: &Run<'a>,
    step: impl Fn(&mut Run<'a>) -> Result<(), Exit>,
) -> Vec<Result<Vec<Rebec<'a>>, Failure>> {
    let (mut found, mut open) = (Vec::new(), vec![Vec::new()]);
    while let Some(picks) = open.pop() {
        let mut run = Run { picks: picks.clone().into_iter(), ..idle.clone() };
        match step(&mut run) {
            Err(Exit::Choose(count)) => {
                open.extend((0..count).map(|pick| [&picks[..], &[pick]].concat()))
            }
            Err(Exit::Failed(failure)) => found.push(Err(failure)),
            _ => found.push(Ok(run.state)),
        }
    }
    found
}

fn fail<T>(kind: ModelFailureKind, at: &ast::Expr) -> Result<T, Exit> {
    Err(Exit::Failed((kind, at.span.start)))
}

impl<'a> Run<'a> {
    /// A class and its ancestors, the nearest first.
    fn lineage(&self, name: Option<&ast::Name>) -> Vec<&'a ast::Class> {
        let named = |name: Option<&ast::Name>| {
            self.source
                .classes
                .iter()
                .find(|class| name.is_some_and(|name| name.text == class.name.text))
        };
        std::iter::successors(named(name), |class| named(class.parent.as_ref())).collect()
    }

    fn classes(&self, rebec: usize) -> Vec<&'a ast::Class> {
        self.lineage(
            self.source
                .classes
                .iter()
                .map(|it| &it.name)
                .find(|it| it.text == self.state[rebec].class),
        )
    }

    /// Of the routines of `name` in `classes`, the first that `arguments` need widen least for.
    fn routine(
        &mut self,
        classes: &[&'a ast::Class],
        name: &str,
        arguments: &[Value],
    ) -> Option<Member<'a>> {
        let all =
            classes.iter().flat_map(|&class| class.routines.iter().map(move |it| (class, it)));
        let named =
            all.filter(|it| it.1.name.text == name && it.1.parameters.len() == arguments.len());
        named.min_by_key(|(_, routine)| {
            let pairs = arguments.iter().zip(&routine.parameters);
            let distances = pairs.map(|(it, to)| it.distance(&self.zero(&to.ty).ok()?));
            distances.sum::<Option<u32>>().unwrap_or(u32::MAX)
        })
    }

    fn start(&mut self) -> Result<(), Exit> {
        let mut constructions = Vec::new();
        for (this, instance) in self.source.instances.iter().enumerate() {
            let (known, arguments) = (self.all(&instance.known)?, self.all(&instance.arguments)?);
            self.state[this].fields = self.fields(this, known)?;
            (self.this, self.sender) = (this, this);
            self.greet(this, &arguments)?;
            constructions.push(arguments);
        }
        for (this, arguments) in constructions.into_iter().enumerate() {
            (self.this, self.sender) = (this, this);
            self.construct(&self.classes(this), arguments)?;
        }
        Ok(())
    }

    fn fields(
        &mut self,
        rebec: usize,
        known: Vec<Value>,
    ) -> Result<Vec<(&'a str, &'a str, Value)>, Exit> {
        fn fill(place: &mut Value, given: &mut dyn Iterator<Item = Value>) {
            match place {
                Value::Array(all) => all.iter_mut().for_each(|it| fill(it, given)),
                _ => *place = given.next().unwrap(),
            }
        }
        fn flat(value: Value) -> Vec<Value> {
            if let Value::Array(all) = value {
                all.into_iter().flat_map(flat).collect()
            } else {
                vec![value]
            }
        }
        let (mut known, mut fields) = (known.into_iter().flat_map(flat), Vec::new());
        for is_known in [true, false] {
            for class in self.classes(rebec).into_iter().rev() {
                for variable in if is_known { &class.known } else { &class.state } {
                    let mut value = self.zero(&variable.ty)?;
                    if is_known {
                        fill(&mut value, &mut known);
                    }
                    fields.push((class.name.text.as_str(), variable.name.text.as_str(), value));
                }
            }
        }
        Ok(fields)
    }

    /// Sends `initial` to a new rebec that has no constructor.
    fn greet(&mut self, rebec: usize, arguments: &[Value]) -> Result<(), Exit> {
        let classes = self.classes(rebec);
        match self.routine(&classes, "initial", arguments).filter(|_| maker(&classes).is_none()) {
            Some((_, server)) => self.enqueue(rebec, server, arguments.to_vec()),
            None => Ok(()),
        }
    }

    fn construct(
        &mut self,
        classes: &[&'a ast::Class],
        arguments: Vec<Value>,
    ) -> Result<Value, Exit> {
        let Some(class) = maker(classes) else { return Ok(Value::Missing) };
        let Some((_, routine)) = self.routine(&[class], &class.name.text, &arguments) else {
            return Ok(Value::Missing);
        };
        if !format!("{:?}", routine.body).contains("name: Name { text: \"super\"") {
            self.construct(&self.lineage(class.parent.as_ref()), Vec::new())?;
        }
        self.invoke((class, routine), arguments)
    }

    fn zero(&mut self, ty: &'a ast::TypeName) -> Result<Value, Exit> {
        ty.lengths.iter().rev().try_fold(Value::zero(&ty.base.text), |row, length| {
            Ok(Value::Array(vec![row; self.eval(length)?.int() as usize]))
        })
    }

    fn convert(
        &mut self,
        arguments: Vec<Value>,
        routine: &'a ast::Routine,
    ) -> Result<Vec<Value>, Exit> {
        arguments
            .into_iter()
            .zip(&routine.parameters)
            .map(|(it, to)| Ok(it.like(&self.zero(&to.ty)?)))
            .collect()
    }

    fn invoke(
        &mut self,
        (class, routine): Member<'a>,
        arguments: Vec<Value>,
    ) -> Result<Value, Exit> {
        let names = routine.parameters.iter().map(|parameter| parameter.name.text.as_str());
        let locals = names.zip(self.convert(arguments, routine)?).collect();
        let callers = (std::mem::replace(&mut self.locals, locals), self.owner.replace(class));
        let exit = self.block(routine.body.as_ref().unwrap());
        (self.locals, self.owner) = callers;
        match (exit, &routine.kind) {
            (Err(Exit::Return(value)), RoutineKind::Method(Some(ty))) => {
                Ok(value.like(&self.zero(ty)?))
            }
            (Ok(()) | Err(Exit::Return(_)), _) => Ok(Value::Missing),
            (Err(exit), _) => Err(exit),
        }
    }

    fn block(&mut self, body: impl IntoIterator<Item = &'a ast::Stmt>) -> Result<(), Exit> {
        let outer: Vec<_> = self.locals.keys().copied().collect();
        let exit = body.into_iter().try_for_each(|stmt| self.run(stmt));
        self.locals.retain(|name, _| outer.contains(name));
        exit
    }

    fn run(&mut self, stmt: &'a ast::Stmt) -> Result<(), Exit> {
        let until_break = |exit| if let Err(Exit::Break) = exit { Ok(()) } else { exit };
        match &stmt.kind {
            StmtKind::Skip => Ok(()),
            StmtKind::Block(body) => self.block(body),
            StmtKind::Declare(variables) => variables.iter().try_for_each(|variable| {
                let value = self.declared(variable)?;
                self.locals.insert(&variable.name.text, value);
                Ok(())
            }),
            StmtKind::Eval(expr) => self.perform(expr).map(drop),
            StmtKind::If(test, yes, _) if self.holds(test)? => self.run(yes),
            StmtKind::If(_, _, no) => self.block(no.as_deref()),
            StmtKind::Loop { first, condition, step, body } => {
                first.iter().try_for_each(|stmt| self.run(stmt))?;
                while condition.as_ref().map_or(Ok(true), |test| self.holds(test))? {
                    match self.run(body) {
                        Ok(()) | Err(Exit::Continue) => self.block(step)?,
                        exit => return until_break(exit),
                    }
                }
                Ok(())
            }
            StmtKind::Switch(value, cases) => {
                let value = Some(self.eval(value)?.int());
                let mut label =
                    |case: &'a ast::Case| Some(self.eval(case.label.as_ref()?).ok()?.int());
                let labels: Vec<_> = cases.iter().map(&mut label).collect();
                let entry = [value, None]
                    .iter()
                    .find_map(|wanted| labels.iter().position(|it| it == wanted));
                let (skipped, entered) = cases.split_at(entry.unwrap_or(cases.len()));
                for stmt in skipped.iter().flat_map(|case| &case.body) {
                    let StmtKind::Declare(variables) = &stmt.kind else { continue };
                    for variable in variables {
                        let zero = self.zero(&variable.ty)?;
                        self.locals.insert(&variable.name.text, zero);
                    }
                }
                until_break(self.block(entered.iter().flat_map(|case| &case.body)))
            }
            StmtKind::Break => Err(Exit::Break),
            StmtKind::Continue => Err(Exit::Continue),
            StmtKind::Return(value) => {
                Err(Exit::Return(value.as_ref().map_or(Ok(Value::Int(0)), |it| self.eval(it))?))
            }
            other => panic!("{other:?}"),
        }
    }

    fn declared(&mut self, variable: &'a ast::Variable) -> Result<Value, Exit> {
        let zero = self.zero(&variable.ty)?;
        Ok(variable.value.as_ref().map_or(Ok(zero.clone()), |value| self.eval(value))?.like(&zero))
    }

    fn holds(&mut self, test: &'a ast::Expr) -> Result<bool, Exit> {
        Ok(self.eval(test)? == Value::Boolean(true))
    }

    fn all(&mut self, exprs: &'a [ast::Expr]) -> Result<Vec<Value>, Exit> {
        exprs.iter().map(|expr| self.eval(expr)).collect()
    }

    fn eval(&mut self, expr: &'a ast::Expr) -> Result<Value, Exit> {
        match self.perform(expr)? {
            Value::Missing => fail(ModelFailureKind::MissingResult, expr),
            value => Ok(value),
        }
    }

    fn perform(&mut self, expr: &'a ast::Expr) -> Result<Value, Exit> {
        Ok(match &expr.kind {
            ExprKind::Integer(value) => Value::Int(*value as i32),
            ExprKind::Float(value) => value::float(*value),
            ExprKind::Double(value) => value::double(*value),
            ExprKind::Boolean(value) => Value::Boolean(*value),
            ExprKind::Null | ExprKind::Text(_) => Value::Rebec(None),
            ExprKind::This => Value::Rebec(Some(self.this)),
            ExprKind::Character(code) => Value::Char(*code),
            ExprKind::Name(name) if self.cell(&(expr, Vec::new())).is_none() => {
                self.global(name)?
            }
            ExprKind::Index(array, index) if self.cell(&(root(array), Vec::new())).is_none() => {
                let Value::Array(all) = self.eval(array)? else { panic!("{array:?}") };
                let element = all.get(self.eval(index)?.int() as usize).cloned();
                element.map_or_else(|| fail(ModelFailureKind::BadIndex, expr), Ok)?
            }
            ExprKind::Name(_) | ExprKind::Field(..) | ExprKind::Index(..) => {
                let place = self.place(expr)?;
                self.cell(&place).unwrap().clone()
            }
            ExprKind::Array(all) => Value::Array(self.all(all)?),
            ExprKind::Unary(operator, operand) => match (operator, self.eval(operand)?) {
                (Unary::Not, value) => Value::Boolean(value.int() == 0),
                (Unary::Complement, value) => Value::Int(!value.int()),
                (Unary::Negate, value) => value.apply(Binary::Multiply, &Value::Int(-1)).unwrap(),
                (Unary::Plus, value) => value,
            },
            ExprKind::Binary(Binary::And, a, b) => Value::Boolean(self.holds(a)? && self.holds(b)?),
            ExprKind::Binary(Binary::Or, a, b) => Value::Boolean(self.holds(a)? || self.holds(b)?),
            ExprKind::Binary(operator, a, b) => {
                apply(self.eval(a)?, *operator, self.eval(b)?, expr)?
            }
            ExprKind::Conditional(test, yes, _) if self.holds(test)? => self.eval(yes)?,
            ExprKind::Conditional(_, _, no) => self.eval(no)?,
            ExprKind::Cast(ty, value) => match self.eval(value)? {
                Value::Rebec(Some(rebec)) if !self.is_a(rebec, ty) => {
                    fail(ModelFailureKind::BadCast, expr)?
                }
                value => value.like(&Value::zero(&ty.text)),
            },
            ExprKind::InstanceOf(value, class) => Value::Boolean(
                matches!(self.eval(value)?, Value::Rebec(Some(it)) if self.is_a(it, class)),
            ),
            ExprKind::Choice(all) => {
                let pick = self.picks.next().ok_or(Exit::Choose(all.len()))?;
                self.eval(&all[pick])?
            }
            ExprKind::Assign(operator, target, value) => {
                self.assign(target, *operator, Some(value))?.1
            }
            ExprKind::Step { operator, target, is_postfix: true } => {
                self.assign(target, Some(*operator), None)?.0
            }
            ExprKind::Step { operator, target, .. } => {
                self.assign(target, Some(*operator), None)?.1
            }
            ExprKind::Call { receiver, name, arguments } => {
                let to = receiver.as_ref().map(|it| self.eval(it)).transpose()?;
                let arguments = self.all(arguments)?;
                self.call(to, &name.text, arguments, expr)?
            }
            ExprKind::New { class, known, arguments } => {
                let (known, arguments, new) =
                    (self.all(known)?, self.all(arguments)?, self.state.len());
                self.state.push(Rebec { class: &class.text, ..Rebec::default() });
                self.state[new].fields = self.fields(new, known)?;
                self.greet(new, &arguments)?;
                let maker = (self.this, self.sender);
                (self.this, self.sender) = (new, self.this);
                self.construct(&self.classes(new), arguments)?;
                (self.this, self.sender) = maker;
                Value::Rebec(Some(new))
            }
            other => panic!("{other:?}"),
        })
    }

    fn is_a(&self, rebec: usize, class: &ast::Name) -> bool {
        let mut open = self.classes(rebec);
        while let Some(next) = open.pop() {
            if next.name.text == class.text {
                return true;
            }
            open.extend(next.interfaces.iter().flat_map(|name| self.lineage(Some(name))));
        }
        false
    }

    fn global(&mut self, name: &ast::Name) -> Result<Value, Exit> {
        match self.source.constants.iter().find(|it| it.name.text == name.text) {
            Some(constant) => self.declared(constant),
            None if self.owner.is_some() => Ok(Value::Rebec(Some(self.sender))),
            None => Ok(Value::Rebec(
                self.source.instances.iter().position(|it| it.name.text == name.text),
            )),
        }
    }

    /// A variable, and the indices into it.
    fn place(&mut self, expr: &'a ast::Expr) -> Result<(&'a ast::Expr, Vec<usize>), Exit> {
        let ExprKind::Index(array, index) = &expr.kind else { return Ok((expr, Vec::new())) };
        let mut place = self.place(array)?;
        place.1.push(self.eval(index)?.int() as usize);
        if self.cell(&place).is_some() { Ok(place) } else { fail(ModelFailureKind::BadIndex, expr) }
    }

    fn cell(&mut self, (variable, indices): &(&ast::Expr, Vec<usize>)) -> Option<&mut Value> {
        let (ExprKind::Name(name) | ExprKind::Field(_, name)) = &variable.kind else {
            panic!("{variable:?}")
        };
        let is_super =
            matches!(&variable.kind, ExprKind::Field(it, _) if !matches!(it.kind, ExprKind::This));
        let seen = self.lineage(self.owner.map(|class| &class.name));
        let fields = &mut self.state.get_mut(self.this)?.fields;
        let field = seen.iter().skip(is_super.into()).find_map(|class| {
            fields.iter().position(|it| it.0 == class.name.text && it.1 == name.text)
        });
        let local = self
            .locals
            .get_mut(name.text.as_str())
            .filter(|_| matches!(variable.kind, ExprKind::Name(_)));
        indices.iter().try_fold(
            local.or(field.map(|field| &mut fields[field].2))?,
            |array, &index| match array {
                Value::Array(all) => all.get_mut(index),
                _ => None,
            },
        )
    }

    /// Gives the values before and after. With no `right`, that is 1.
    fn assign(
        &mut self,
        target: &'a ast::Expr,
        operator: Option<Binary>,
        right: Option<&'a ast::Expr>,
    ) -> Result<(Value, Value), Exit> {
        let place = self.place(target)?;
        let before = self.cell(&place).unwrap().clone();
        let mut after = right.map_or(Ok(Value::Int(1)), |right| self.eval(right))?;
        if let Some(operator) = operator {
            after = apply(before.clone(), operator, after, target)?;
        }
        let after = after.like(&before);
        *self.cell(&place).unwrap() = after.clone();
        Ok((before, after))
    }

    fn call(
        &mut self,
        to: Option<Value>,
        name: &'a str,
        arguments: Vec<Value>,
        at: &ast::Expr,
    ) -> Result<Value, Exit> {
        if let Some(value) = Value::math(name, &arguments).filter(|_| to.is_none()) {
            return Ok(value);
        }
        let to = match (to, name) {
            (None, "assertion") if arguments[0].int() == 0 => {
                return fail(ModelFailureKind::Assertion, at);
            }
            (None, "assertion") => return Ok(Value::Int(0)),
            (None, "super") => {
                return self
                    .construct(&self.lineage(self.owner.unwrap().parent.as_ref()), arguments);
            }
            (None, _) => self.this,
            (Some(Value::Rebec(Some(to))), _) => to,
            _ => return fail(ModelFailureKind::NullSend, at),
        };
        let Some((class, routine)) = self.routine(&self.classes(to), name, &arguments) else {
            return fail(ModelFailureKind::BadCast, at);
        };
        if !matches!(routine.kind, RoutineKind::Server) {
            return self.invoke((class, routine), arguments);
        }
        let capacity = self.classes(to).into_iter().find_map(|class| class.capacity.as_ref());
        if self.state[to].queue.len()
            == capacity.map_or(Ok(Value::Int(10)), |it| self.eval(it))?.int() as usize
        {
            return fail(ModelFailureKind::QueueOverflow, at);
        }
        self.enqueue(to, routine, arguments).map(|()| Value::Int(0))
    }

    fn enqueue(
        &mut self,
        to: usize,
        server: &'a ast::Routine,
        arguments: Vec<Value>,
    ) -> Result<(), Exit> {
        let arguments = self.convert(arguments, server)?;
        self.state[to].queue.push((&server.name.text, arguments, self.this));
        Ok(())
    }

    fn show(&self, state: &[Rebec]) -> Vec<ActorState> {
        let name = |(index, rebec): (usize, &Rebec)| match self.source.instances.get(index) {
            Some(instance) => instance.name.text.clone(),
            None => format!("{}#{}", rebec.class, index + 1),
        };
        let names: Vec<_> = state.iter().enumerate().map(name).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let letter = |(name, arguments, sender): &(&str, Vec<Value>, usize)| Letter {
            text: format!("{name}({})", value::list(arguments, &names)),
            sender: Some(names[*sender].into()),
        };
        let one = |(index, rebec): (usize, &Rebec)| {
            let known = self.classes(index).iter().map(|class| class.known.len()).sum();
            let variables = rebec.fields[known..].iter().map(|(class, name, value)| {
                let mut heirs =
                    self.classes(index).into_iter().take_while(|it| it.name.text != *class);
                let hides = |heir: &ast::Class| {
                    heir.known.iter().chain(&heir.state).any(|it| it.name.text == *name)
                };
                let prefix = if heirs.any(hides) { format!("{class}.") } else { String::new() };
                (prefix + name, value.show(&names))
            });
            let queue = rebec.queue.iter().map(letter).collect();
            ActorState {
                actor: names[index].into(),
                variables: variables.collect(),
                queue,
                next_line: None,
            }
        };
        state.iter().enumerate().map(one).collect()
    }
}

fn apply(a: Value, operator: Binary, b: Value, at: &ast::Expr) -> Result<Value, Exit> {
    a.apply(operator, &b).map_or_else(|| fail(ModelFailureKind::DivisionByZero, at), Ok)
}

/// The nearest of `classes` that has a constructor.
fn maker<'a>(classes: &[&'a ast::Class]) -> Option<&'a ast::Class> {
    classes
        .iter()
        .copied()
        .find(|class| class.routines.iter().any(|it| it.name.text == class.name.text))
}

/// The variable that `expr` is an element of.
fn root(expr: &ast::Expr) -> &ast::Expr {
    if let ExprKind::Index(array, _) = &expr.kind { root(array) } else { expr }
}
