//! TLDR, by walking the tree. Values carry no types, so a struct is known by the names of its fields,
//! and a message by the first handler that it fits. No actor's number is ever used again.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use reowolf::internals::actors::ModelFailureKind::{self, *};
use reowolf::internals::actors::ast::{self, Binary, ExprKind, StmtKind, TypeKind, Unary};
use reowolf::internals::actors::{self, ActorState, Language, Letter};

use super::{Behaviour, Failure};
use crate::play::Played;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Value<'a> {
    Unit,
    Int(i64),
    Real(u64),
    Bool(bool),
    Char(u8),
    Handle(Option<usize>),
    List(Vec<Value<'a>>),
    Tuple(Vec<Value<'a>>),
    /// In the order of the declaration.
    Struct(&'a str, Vec<Value<'a>>),
    Function(Function<'a>),
}

use Value::*;

#[derive(Clone)]
struct Function<'a> {
    name: &'a ast::Name,
    parameters: Vec<&'a str>,
    /// A built-in has none.
    body: Option<&'a ast::Expr>,
    around: Locals<'a>,
}

/// The locals in scope. Functions share them with the code around.
type Locals<'a> = Vec<(&'a str, Rc<RefCell<Value<'a>>>)>;

// A function that outlasts a step uses no locals, so its place in the text says all.
impl PartialEq for Function<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.name.span == other.name.span
    }
}

impl Eq for Function<'_> {}

impl Hash for Function<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.span.hash(state);
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Actor<'a> {
    class: &'a str,
    is_alive: bool,
    variables: Vec<(&'a str, Value<'a>)>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct World<'a> {
    globals: Vec<(&'a str, Value<'a>)>,
    /// `main` is the first.
    actors: Vec<Actor<'a>>,
    /// Oldest first.
    mail: Vec<(usize, Value<'a>)>,
}

enum Exit<'a> {
    Return(Value<'a>),
    Die,
    Failed(Failure),
}

type Done<'a, T = Value<'a>> = Result<T, Exit<'a>>;

struct Run<'a> {
    program: &'a [ast::Stmt],
    world: World<'a>,
    this: usize,
    locals: Locals<'a>,
    printed: String,
}

fn parse(text: &str) -> Vec<ast::Stmt> {
    actors::parse("model", text.as_bytes(), Language::Tldr)
        .unwrap_or_else(|it| panic!("{it}"))
        .program
}

/// Serves the oldest message of all, until there is none.
pub fn play(text: &str) -> Played {
    let program = parse(text);
    let mut run = Run::new(&program, World::default());
    let mut result = run.start();
    while result.is_ok() && !run.world.mail.is_empty() {
        result = run.step(0);
    }
    let main_has_died = !run.world.actors[0].is_alive;
    Played {
        printed: run.printed,
        failure: result.err().map(|it| super::at_line(text, it)),
        main_has_died,
    }
}

pub fn explore(text: &str, max_states: usize) -> Option<Behaviour> {
    let program = &parse(text);
    let mut start = Run::new(program, World::default());
    let first = start.start().map(|()| start.sorted());
    super::explore(
        text,
        vec![first],
        max_states,
        |world| successors(program, world),
        |world| Run::new(program, world.clone()).state(),
    )
}

fn successors<'a>(program: &'a [ast::Stmt], world: &World<'a>) -> Vec<Result<World<'a>, Failure>> {
    if world.mail.is_empty() && !world.actors[0].is_alive {
        // A program that is over stays as it is, which is no deadlock.
        return vec![Ok(world.clone())];
    }
    let heads =
        (0..world.mail.len()).filter(|&at| at == 0 || world.mail[at].0 != world.mail[at - 1].0);
    heads.map(|at| Run::new(program, world.clone()).stepped(at)).collect()
}

fn fail<'a, T>(kind: ModelFailureKind, at: &ast::Expr) -> Done<'a, T> {
    Err(Exit::Failed((kind, at.span.start)))
}

fn real<'a>(value: f64) -> Value<'a> {
    Real(if value.is_nan() { f64::NAN } else { value }.to_bits())
}

impl<'a> Run<'a> {
    fn new(program: &'a [ast::Stmt], world: World<'a>) -> Run<'a> {
        Run { program, world, this: 0, locals: Vec::new(), printed: String::new() }
    }

    fn sorted(mut self) -> World<'a> {
        self.world.mail.sort_by_key(|letter| letter.0);
        self.world
    }

    fn stepped(mut self, at: usize) -> Result<World<'a>, Failure> {
        self.step(at).map(|()| self.sorted())
    }

    fn body_of(&self, class: &str) -> &'a [ast::Stmt] {
        let body = |stmt: &'a ast::Stmt| match &stmt.kind {
            StmtKind::Actor(name, body) if name.text == class => Some(body),
            _ => None,
        };
        self.program.iter().find_map(body).unwrap()
    }

    fn structs(&self) -> impl Iterator<Item = (&'a str, &'a [ast::Binding])> + use<'a> {
        self.program.iter().filter_map(|stmt| match &stmt.kind {
            StmtKind::Struct(name, fields) => Some((name.text.as_str(), &fields[..])),
            _ => None,
        })
    }

    fn fields(&self, name: &str) -> &'a [ast::Binding] {
        self.structs().find(|it| it.0 == name).map_or(&[], |it| it.1)
    }

    fn start(&mut self) -> Result<(), Failure> {
        self.world.actors.push(Actor { class: "main", is_alive: true, variables: Vec::new() });
        let mut all = || {
            for functions in [true, false] {
                for stmt in self.program {
                    let StmtKind::Bind { binding, value, .. } = &stmt.kind else { continue };
                    if binding.parameters.is_some() == functions {
                        let value = self.initial(binding, value.as_ref())?;
                        self.world.globals.push((&binding.name.text, value));
                    }
                }
            }
            self.construct(0)?;
            self.send(0, Struct("args", vec![Int(0), List(Vec::new())]));
            Ok(())
        };
        if let Err(Exit::Failed(failure)) = all() { Err(failure) } else { Ok(()) }
    }

    fn construct(&mut self, actor: usize) -> Done<'a, ()> {
        let outer = (std::mem::replace(&mut self.this, actor), std::mem::take(&mut self.locals));
        for stmt in self.body_of(self.world.actors[actor].class) {
            let StmtKind::Bind { binding, value, .. } = &stmt.kind else { continue };
            match self.initial(binding, value.as_ref()) {
                Err(Exit::Die) => break,
                value => self.world.actors[actor].variables.push((&binding.name.text, value?)),
            }
        }
        (self.this, self.locals) = outer;
        Ok(())
    }

    fn send(&mut self, to: usize, message: Value<'a>) {
        self.world.mail.extend(self.world.actors[to].is_alive.then_some((to, message)));
    }

    fn handler(&self, to: usize, message: &Value) -> (&'a ast::Binding, &'a ast::Expr) {
        let fitting = |stmt: &'a ast::Stmt| match &stmt.kind {
            StmtKind::Receive(binding, body) if self.fits(message, &binding.ty) => {
                Some((binding, body))
            }
            _ => None,
        };
        self.body_of(self.world.actors[to].class).iter().find_map(fitting).unwrap()
    }

    fn fits(&self, value: &Value, ty: &ast::TypeTree) -> bool {
        match (&ty.kind, value) {
            (TypeKind::List(item), List(all)) => all.iter().all(|it| self.fits(it, item)),
            (TypeKind::Tuple(types), Tuple(all)) => {
                types.len() == all.len() && all.iter().zip(types).all(|(it, ty)| self.fits(it, ty))
            }
            (TypeKind::Arrows(_), Value::Function(_)) => true,
            (TypeKind::Named(name), _) => match (name.text.as_str(), value) {
                ("int", Int(_)) | ("real", Real(_)) | ("bool", Bool(_)) | ("char", Char(_)) => true,
                (name, Struct(own, _)) => name == *own,
                (name, Handle(Some(actor))) => name == self.world.actors[*actor].class,
                (name, Handle(None)) => self
                    .program
                    .iter()
                    .any(|it| matches!(&it.kind, StmtKind::Actor(it, _) if it.text == name)),
                _ => false,
            },
            _ => false,
        }
    }

    fn step(&mut self, at: usize) -> Result<(), Failure> {
        let (to, message) = self.world.mail.remove(at);
        let (binding, body) = self.handler(to, &message);
        (self.this, self.locals) =
            (to, vec![(binding.name.text.as_str(), Rc::new(message.into()))]);
        let ExprKind::Block(body) = &body.kind else { panic!("{body:?}") };
        if let Err(Exit::Failed(failure)) = self.block(body) { Err(failure) } else { Ok(()) }
    }

    fn initial(&mut self, binding: &'a ast::Binding, value: Option<&'a ast::Expr>) -> Done<'a> {
        match &binding.parameters {
            Some(names) => {
                let parameters = names.iter().map(|name| name.text.as_str()).collect();
                let around = self.locals.clone();
                Ok(Value::Function(Function {
                    name: &binding.name,
                    parameters,
                    body: value,
                    around,
                }))
            }
            None => value.map_or(Ok(Handle(None)), |value| self.eval(value)),
        }
    }

    /// Gives the value of the last statement.
    fn block(&mut self, body: &'a [ast::Stmt]) -> Done<'a> {
        let outer = self.locals.len();
        let result = body.iter().try_fold(Unit, |_, stmt| self.run(stmt));
        self.locals.truncate(outer);
        result
    }

    fn run(&mut self, stmt: &'a ast::Stmt) -> Done<'a> {
        match &stmt.kind {
            StmtKind::Block(body)
            | StmtKind::Eval(ast::Expr { kind: ExprKind::Block(body), .. }) => {
                return self.block(body);
            }
            StmtKind::Eval(expr) => return self.eval(expr),
            StmtKind::Bind { binding, value, .. } => {
                let cell = Rc::new(RefCell::new(Unit));
                self.locals.push((&binding.name.text, cell.clone()));
                cell.replace(self.initial(binding, value.as_ref())?);
            }
            StmtKind::If(test, yes, no) => {
                let branch = if self.eval(test)? == Bool(true) { Some(yes) } else { no.as_ref() };
                branch.map(|branch| self.run(branch)).transpose()?;
            }
            StmtKind::Loop { condition: Some(test), body, .. } => {
                while self.eval(test)? == Bool(true) {
                    self.run(body)?;
                }
            }
            StmtKind::Each { name, list, body, .. } => {
                let List(items) = self.eval(list)? else { panic!("{list:?}") };
                for item in items {
                    self.locals.push((&name.text, Rc::new(item.into())));
                    self.run(body)?;
                    self.locals.pop();
                }
            }
            StmtKind::Send(target, message) => match (self.eval(target)?, self.eval(message)?) {
                (Handle(Some(to)), message) => self.send(to, message),
                _ => return fail(NullSend, target),
            },
            StmtKind::Die => {
                self.world.actors[self.this].is_alive = false;
                self.world.actors[self.this].variables.clear();
                self.world.mail.retain(|letter| letter.0 != self.this);
                return Err(Exit::Die);
            }
            StmtKind::Return(value) => {
                return Err(Exit::Return(value.as_ref().map_or(Ok(Unit), |it| self.eval(it))?));
            }
            other => panic!("{other:?}"),
        }
        Ok(Unit)
    }

    fn all(&mut self, exprs: &'a [ast::Expr]) -> Done<'a, Vec<Value<'a>>> {
        exprs.iter().map(|expr| self.eval(expr)).collect()
    }

    /// The struct that has just these fields, if there is one.
    fn literal(
        &mut self,
        given: Vec<(&'a ast::Name, &'a ast::Expr)>,
    ) -> Done<'a, Option<Value<'a>>> {
        let place = |fields: &[ast::Binding], name: &ast::Name| {
            fields.iter().position(|it| it.name.text == name.text)
        };
        let has_them = |fields: &[_]| {
            fields.len() == given.len() && given.iter().all(|it| place(fields, it.0).is_some())
        };
        let Some((name, fields)) = self.structs().find(|it| has_them(it.1)) else {
            return Ok(None);
        };
        let mut values = vec![Unit; fields.len()];
        for (field, value) in given {
            values[place(fields, field).unwrap()] = self.eval(value)?;
        }
        Ok(Some(Struct(name, values)))
    }

    fn block_value(&mut self, body: &'a [ast::Stmt]) -> Done<'a> {
        let field = |stmt: &'a ast::Stmt| match &stmt.kind {
            StmtKind::Eval(ast::Expr { kind: ExprKind::Assign(_, target, value), .. }) => {
                match &target.kind {
                    ExprKind::Name(name) => Some((name, &**value)),
                    _ => None,
                }
            }
            _ => None,
        };
        let fields = body.iter().map(field).collect::<Option<Vec<_>>>();
        if let Some(value) = fields.map_or(Ok(None), |fields| self.literal(fields))? {
            return Ok(value);
        }
        let result = self.block(body);
        if let Err(Exit::Return(value)) = result { Ok(value) } else { result }
    }

    fn eval(&mut self, expr: &'a ast::Expr) -> Done<'a> {
        Ok(match &expr.kind {
            ExprKind::Integer(value) => Int(*value as i64),
            ExprKind::Double(value) => real(*value),
            ExprKind::Boolean(value) => Bool(*value),
            ExprKind::Character(code) => Char(*code as u8),
            ExprKind::Text(text) => List(text.bytes().map(Char).collect()),
            ExprKind::Null => Handle(None),
            ExprKind::This => Handle(Some(self.this)),
            ExprKind::Name(_) | ExprKind::Field(..) | ExprKind::Index(..) => {
                let (root, path) = self.path(expr)?;
                let mut whole = root.map_or_else(Ok, |name| self.variable(name))?;
                self.part(&mut whole, &path, expr)?.clone()
            }
            ExprKind::Array(items) => {
                let mut all = Vec::new();
                for item in items {
                    let ExprKind::Range(first, last) = &item.kind else {
                        all.push(self.eval(item)?);
                        continue;
                    };
                    let (Int(first), Int(last)) = (self.eval(first)?, self.eval(last)?) else {
                        panic!()
                    };
                    all.extend(
                        (first..=last)
                            .chain((last..=first).rev().filter(|_| last < first))
                            .map(Int),
                    );
                }
                List(all)
            }
            ExprKind::Tuple(members) => Tuple(self.all(members)?),
            ExprKind::Struct(fields) => {
                self.literal(fields.iter().map(|it| (&it.0, &it.1)).collect())?.unwrap()
            }
            ExprKind::Typed(value, _) => self.eval(value)?,
            ExprKind::Block(body) => self.block_value(body)?,
            ExprKind::Unary(operator, operand) => match (operator, self.eval(operand)?) {
                (Unary::Not, value) => Bool(value == Bool(false)),
                (_, Real(bits)) => real(-f64::from_bits(bits)),
                (_, value) => {
                    apply(Binary::Subtract, Int(0), value).or_else(|kind| fail(kind, expr))?
                }
            },
            ExprKind::Binary(Binary::And, a, b) => {
                Bool(self.eval(a)? == Bool(true) && self.eval(b)? == Bool(true))
            }
            ExprKind::Binary(Binary::Or, a, b) => {
                Bool(self.eval(a)? == Bool(true) || self.eval(b)? == Bool(true))
            }
            ExprKind::Binary(operator, a, b) => {
                apply(*operator, self.eval(a)?, self.eval(b)?).or_else(|kind| fail(kind, expr))?
            }
            ExprKind::Cast(ty, value) => {
                cast(&ty.text, self.eval(value)?).or_else(|kind| fail(kind, expr))?
            }
            ExprKind::Assign(_, target, value) => self.assign(target, value)?,
            ExprKind::Apply(function, arguments) => {
                let Value::Function(function) = self.eval(function)? else {
                    panic!("{function:?}")
                };
                let arguments = self.all(arguments)?;
                self.call(function, arguments)?
            }
            ExprKind::Spawn(class, message) => {
                let new = self.world.actors.len();
                self.world.actors.push(Actor {
                    class: &class.text,
                    is_alive: true,
                    variables: Vec::new(),
                });
                self.construct(new)?;
                if let Some(message) = message {
                    let message = self.eval(message)?;
                    self.send(new, message);
                }
                Handle(Some(new))
            }
            other => panic!("{other:?}"),
        })
    }

    /// The name or else the value that `expr` is a part of, and the way to that part.
    #[allow(clippy::type_complexity)]
    fn path(
        &mut self,
        expr: &'a ast::Expr,
    ) -> Done<'a, (Result<&'a ast::Name, Value<'a>>, Vec<Result<i64, &'a str>>)> {
        let (ExprKind::Field(whole, _) | ExprKind::Index(whole, _)) = &expr.kind else {
            return Ok((
                if let ExprKind::Name(name) = &expr.kind {
                    Ok(name)
                } else {
                    Err(self.eval(expr)?)
                },
                Vec::new(),
            ));
        };
        let (root, mut path) = self.path(whole)?;
        path.push(match &expr.kind {
            ExprKind::Index(_, index) => {
                if let Int(index) = self.eval(index)? {
                    Ok(index)
                } else {
                    panic!()
                }
            }
            ExprKind::Field(_, name) => Err(name.text.as_str()),
            _ => panic!(),
        });
        Ok((root, path))
    }

    fn part<'v>(
        &self,
        whole: &'v mut Value<'a>,
        path: &[Result<i64, &str>],
        at: &ast::Expr,
    ) -> Done<'a, &'v mut Value<'a>> {
        path.iter().try_fold(whole, |whole, step| match (whole, step) {
            (List(all) | Tuple(all), Ok(index)) => {
                all.get_mut(*index as usize).map_or_else(|| fail(BadIndex, at), Ok)
            }
            (Struct(name, all), Err(field)) => {
                let place = self.fields(name).iter().position(|it| it.name.text == *field);
                Ok(&mut all[place.unwrap_or((*field == "argv").into())])
            }
            _ => panic!("{at:?}"),
        })
    }

    fn variable(&self, name: &'a ast::Name) -> Done<'a> {
        let local =
            self.locals.iter().rev().find(|it| it.0 == name.text).map(|it| it.1.borrow().clone());
        let mut others = self.world.actors[self.this].variables.iter().chain(&self.world.globals);
        let value = local.or_else(|| Some(others.find(|it| it.0 == name.text)?.1.clone()));
        let is_built_in =
            ["print", "printint", "printreal", "concat", "length"].contains(&name.text.as_str());
        let built_in = Function { name, parameters: Vec::new(), body: None, around: Vec::new() };
        value
            .or(is_built_in.then_some(Value::Function(built_in)))
            .ok_or(Exit::Failed((NoValueYet, name.span.start)))
    }

    fn assign(&mut self, target: &'a ast::Expr, value: &'a ast::Expr) -> Done<'a> {
        let (place, names) = match &target.kind {
            ExprKind::Apply(function, names) => (&**function, Some(names)),
            _ => (target, None),
        };
        let (Ok(name), path) = self.path(place)? else { panic!("{target:?}") };
        let parameter = |it: &'a ast::Expr| {
            if let ExprKind::Name(it) = &it.kind { it.text.as_str() } else { "" }
        };
        let value = match names.map(|names| names.iter().map(parameter).collect()) {
            Some(parameters) => Value::Function(Function {
                name,
                parameters,
                body: Some(value),
                around: self.locals.clone(),
            }),
            None => self.eval(value)?,
        };
        let mut whole = self.variable(name)?;
        *self.part(&mut whole, &path, target)? = value;
        match self.locals.iter().rev().find(|it| it.0 == name.text) {
            Some(local) => *local.1.borrow_mut() = whole,
            None => {
                self.world.actors[self.this]
                    .variables
                    .iter_mut()
                    .find(|it| it.0 == name.text)
                    .unwrap()
                    .1 = whole
            }
        }
        Ok(Unit)
    }

    fn call(&mut self, function: Function<'a>, arguments: Vec<Value<'a>>) -> Done<'a> {
        if let Some(body) = function.body {
            let own = function
                .parameters
                .into_iter()
                .zip(arguments.into_iter().map(|it| Rc::new(it.into())));
            let callers = std::mem::replace(
                &mut self.locals,
                function.around.into_iter().chain(own).collect(),
            );
            let result = self.eval(body);
            self.locals = callers;
            return result;
        }
        self.printed += &match (function.name.text.as_str(), &arguments[..]) {
            ("concat", [List(a), List(b)]) => return Ok(List([&a[..], &b[..]].concat())),
            ("length", [List(all)]) => return Ok(Int(all.len() as i64)),
            (_, [Int(value)]) => format!("{value}\n"),
            (_, [Real(bits)]) => format!("{:.20}\n", f64::from_bits(*bits)).replace("NaN", "nan"),
            (_, [List(text)]) => format!("{}\n", String::from_utf8_lossy(&bytes(text))),
            _ => panic!(),
        };
        Ok(Unit)
    }

    fn name(&self, actor: usize) -> String {
        if actor == 0 {
            "main".into()
        } else {
            format!("{}#{actor}", self.world.actors[actor].class)
        }
    }

    fn show(&self, value: &Value, ty: &ast::TypeTree) -> String {
        let list = |all: &[Value], types: &mut dyn Iterator<Item = &ast::TypeTree>| {
            let shown = all.iter().zip(types).map(|(it, ty)| self.show(it, ty));
            shown.take(20).chain((all.len() > 20).then(|| "...".into())).collect::<Vec<_>>()
        };
        match (value, &ty.kind) {
            (Int(value), _) => value.to_string(),
            (Real(bits), _) => format!("{:?}", f64::from_bits(*bits)),
            (Bool(value), _) => value.to_string(),
            (Char(code), _) => format!("'{}'", code.escape_ascii()),
            (Handle(actor), _) => actor.map_or("null".into(), |actor| self.name(actor)),
            (Value::Function(function), _) => function.name.text.clone(),
            (List(all), TypeKind::List(item)) if self.fits(&Char(0), item) => {
                let (shown, rest) = all.split_at(all.len().min(80));
                format!(
                    "\"{}{}\"",
                    bytes(shown).escape_ascii(),
                    if rest.is_empty() { "" } else { "..." }
                )
            }
            (List(all), TypeKind::List(item)) => {
                format!("[{}]", list(all, &mut std::iter::repeat(&**item)).join(", "))
            }
            (Tuple(all), TypeKind::Tuple(types)) => {
                format!("({})", list(all, &mut types.iter()).join(", "))
            }
            (Struct("args", _), _) => "(argc := 0; argv := []):args".into(),
            (Struct(name, all), _) => {
                let shown = list(all, &mut self.fields(name).iter().map(|it| &it.ty));
                let fields = self
                    .fields(name)
                    .iter()
                    .zip(shown)
                    .map(|(it, shown)| format!("{} := {shown}", it.name.text));
                format!("({}):{name}", fields.collect::<Vec<_>>().join("; "))
            }
            _ => panic!("{ty:?}"),
        }
    }

    /// A program that is over has no actors.
    fn state(&self) -> Vec<ActorState> {
        let goes_on = self.world.actors[0].is_alive || !self.world.mail.is_empty();
        let one = |(index, actor): (usize, &Actor<'a>)| {
            let bindings = self.body_of(actor.class).iter().filter_map(|stmt| match &stmt.kind {
                StmtKind::Bind { binding, is_mutable, .. } => Some((binding, *is_mutable)),
                _ => None,
            });
            let stored = bindings
                .zip(&actor.variables)
                .filter(|((it, is_mutable), _)| *is_mutable || it.parameters.is_none());
            let own = self.world.mail.iter().filter(|letter| letter.0 == index);
            let letter = |(_, it): &(_, Value)| Letter {
                text: self.show(it, &self.handler(index, it).0.ty),
                sender: None,
            };
            ActorState {
                actor: self.name(index),
                variables: stored
                    .map(|((it, _), (name, value))| (name.to_string(), self.show(value, &it.ty)))
                    .collect(),
                queue: own.map(letter).collect(),
                next_line: None,
            }
        };
        self.world
            .actors
            .iter()
            .enumerate()
            .filter(|it| it.1.is_alive && goes_on)
            .map(one)
            .collect()
    }
}

fn bytes(text: &[Value]) -> Vec<u8> {
    text.iter().map(|it| if let Char(code) = it { *code } else { panic!() }).collect()
}

fn same<'a>(a: &Value<'a>, b: &Value<'a>) -> bool {
    match (a, b) {
        (Real(a), Real(b)) => f64::from_bits(*a) == f64::from_bits(*b),
        (List(a), List(b)) | (Tuple(a), Tuple(b)) | (Struct(_, a), Struct(_, b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
        }
        _ => a == b,
    }
}

fn apply<'a>(operator: Binary, a: Value<'a>, b: Value<'a>) -> Result<Value<'a>, ModelFailureKind> {
    use Binary::*;
    Ok(match (operator, &a, &b) {
        (Equal, ..) => Bool(same(&a, &b)),
        (NotEqual | BitXor, ..) => Bool(!same(&a, &b)),
        (Root, Int(_), _) => apply(Root, cast("real", a)?, cast("real", b)?)?,
        (Divide | Remainder, _, Int(0)) => return Err(DivisionByZero),
        (Power, _, Int(..0)) => return Err(NegativeExponent),
        (_, &Int(a), &Int(b)) => {
            let (a, b) = (i128::from(a), i128::from(b));
            let quotient = || (a * b.signum()).div_euclid(b.abs());
            let exact = match operator {
                Divide => Some(quotient()),
                Remainder => Some(a - b * quotient()),
                Power => a.checked_pow(if b > 200 { 200 + b % 2 } else { b } as u32),
                _ => super::value::exact(operator, a, b),
            };
            let exact = exact.and_then(|it| i64::try_from(it).ok()).ok_or(IntegerOverflow)?;
            if operator.is_comparison() { Bool(exact == 1) } else { Int(exact) }
        }
        (_, &Real(a), &Real(b)) => match (operator, f64::from_bits(a), f64::from_bits(b)) {
            (Divide | Remainder, _, 0.0) | (Root, 0.0, _) => return Err(DivisionByZero),
            (Add, a, b) => real(a + b),
            (Subtract, a, b) => real(a - b),
            (Multiply, a, b) => real(a * b),
            (Divide, a, b) => real(a / b),
            (Remainder, a, b) if a % b == 0.0 => real(0.0),
            (Remainder, a, b) => real(if (a % b < 0.0) == (b < 0.0) { a % b } else { a % b + b }),
            (Power, a, b) => real(a.powf(b)),
            (Root, 2.0, b) => real(b.sqrt()),
            (Root, a, b) => real(b.powf(1.0 / a)),
            (_, a, b) => Bool(super::value::compare(operator, a, b)),
        },
        _ => panic!("{operator:?}"),
    })
}

fn cast<'a>(ty: &str, value: Value<'a>) -> Result<Value<'a>, ModelFailureKind> {
    let whole = match (ty, &value) {
        ("real", Real(_)) => return Ok(value),
        ("bool", Real(bits)) => return Ok(Bool(f64::from_bits(*bits) != 0.0)),
        (_, Real(bits)) => Some(f64::from_bits(*bits))
            .filter(|it| !it.is_nan())
            .and_then(|it| i64::try_from(it as i128).ok()),
        (_, Int(value)) => Some(*value),
        (_, Bool(value)) => Some((*value).into()),
        (_, Char(code)) => Some((*code).into()),
        _ => panic!(),
    };
    Ok(match ty {
        "char" => Char(whole.filter(|code| (0..128).contains(code)).ok_or(BadCast)? as u8),
        "int" => Int(whole.ok_or(IntegerOverflow)?),
        "real" => real(whole.unwrap() as f64),
        _ => Bool(whole != Some(0)),
    })
}
