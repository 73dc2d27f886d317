//! A checked model: names resolved, every expression typed, inheritance flattened.

use super::Language;
use super::ast::{Binary, Unary};
pub(super) use super::program::*;
use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct ClassId(pub usize);

/// A message's name together with the types of its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct SelectorId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct GroupId(pub usize);

/// The numeric ones are in the order in which they widen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Scalar {
    Boolean,
    Byte,
    Short,
    /// From 0 to 65535.
    Char,
    Int,
    /// The `int` of Palang and TLDR, on which overflow is a fault.
    Long,
    Float,
    Double,
    /// An actor's place in `main`, from 1, or 0 for `null`. The class of `sender` is not known.
    Actor(Option<ClassId>),
    Null,
    /// TLDR's `char`.
    Ascii,
    /// A list, a struct or a tuple of TLDR.
    Data(ShapeId),
    Function(ShapeId),
    /// What a method without a result gives.
    Void,
    /// The type of something whose declaration was refused.
    Unknown,
}

impl Scalar {
    pub fn is_integer(self) -> bool {
        matches!(self, Scalar::Byte | Scalar::Short | Scalar::Char | Scalar::Int | Scalar::Long)
    }

    pub fn is_real(self) -> bool {
        matches!(self, Scalar::Float | Scalar::Double)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || self.is_real()
    }

    pub fn is_actor(self) -> bool {
        matches!(self, Scalar::Actor(_) | Scalar::Null)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Type {
    pub scalar: Scalar,
    /// The length of each dimension. An array is stored flat, row after row.
    pub lengths: Vec<usize>,
}

impl Type {
    pub fn is_array(&self) -> bool {
        !self.lengths.is_empty()
    }

    pub fn elements(&self) -> usize {
        self.lengths.iter().product()
    }

    /// The elements that `indices` select, if they are constants and in range.
    pub fn part(&self, indices: &[Expr]) -> Option<std::ops::Range<usize>> {
        let (mut start, mut count) = (0, self.elements());
        for (index, &length) in indices.iter().zip(&self.lengths) {
            count /= length;
            start += count * usize::try_from(index.constant()?).ok().filter(|&it| it < length)?;
        }
        Some(start..start + count)
    }

    /// Whether it is no array, and passes `test`.
    pub fn is(&self, test: impl Fn(Scalar) -> bool) -> bool {
        !self.is_array() && test(self.scalar)
    }
}

impl From<Scalar> for Type {
    fn from(scalar: Scalar) -> Type {
        Type { scalar, lengths: Vec::new() }
    }
}

#[derive(Debug)]
pub(super) struct Model {
    pub language: Language,
    /// Whether one component holds all the actors. That is so if a run makes actors, or may start
    /// in several ways. A handle is then the number of a class, in 32 bits, and of a slot.
    pub has_table: bool,
    pub classes: Vec<Class>,
    pub actors: Vec<Actor>,
    pub selectors: Vec<Selector>,
    pub groups: Vec<Group>,
    /// The constants that are arrays, with their elements.
    pub arrays: Vec<(Variable, Vec<Expr>)>,
    /// The messages that are queued before any constructor runs.
    pub opening: Vec<Opening>,
    pub program: Program,
}

impl Model {
    pub fn new(language: Language) -> Model {
        Model {
            language,
            has_table: language == Language::Tldr,
            classes: Vec::new(),
            actors: Vec::new(),
            selectors: Vec::new(),
            groups: Vec::new(),
            arrays: Vec::new(),
            opening: Vec::new(),
            program: Program::default(),
        }
    }

    /// The size of a `scalar` in a message, if that is always the same.
    pub fn size(&self, scalar: Scalar) -> Option<usize> {
        Some(match scalar {
            Scalar::Void | Scalar::Unknown => 0,
            Scalar::Boolean | Scalar::Byte | Scalar::Ascii => 1,
            Scalar::Actor(_) | Scalar::Null if self.has_table => 8,
            Scalar::Short | Scalar::Actor(_) | Scalar::Null => 2,
            Scalar::Char | Scalar::Int => 4,
            Scalar::Long | Scalar::Float | Scalar::Double | Scalar::Function(_) => 8,
            Scalar::Data(shape) => return self.program.shapes[shape.0].bytes,
        })
    }

    /// The size of a value of `ty`, or 0 if that varies.
    pub fn bytes(&self, ty: &Type) -> usize {
        ty.elements() * self.size(ty.scalar).unwrap_or(0)
    }

    /// The classes that `new` makes rebecs of.
    pub fn made_classes(&self) -> std::collections::BTreeSet<ClassId> {
        let routines = self.classes.iter().flat_map(|class| &class.routines);
        routines.flat_map(|routine| &routine.effects.makes).copied().collect()
    }
}

#[derive(Debug)]
pub(super) struct Selector {
    pub name: String,
    pub parameters: Vec<Variable>,
}

/// Some of the actors: the instances of a class, or those that serve a message.
#[derive(Debug)]
pub(super) struct Group {
    pub name: String,
    pub classes: Vec<ClassId>,
}

#[derive(Debug)]
pub(super) struct Opening {
    pub to: usize,
    pub selector: SelectorId,
    pub arguments: Vec<Expr>,
    pub span: Span,
}

#[derive(Debug)]
pub(super) struct Actor {
    pub name: String,
    pub span: Span,
    pub class: ClassId,
    /// Constants, as the arguments are.
    pub known: Vec<Expr>,
    pub constructor: Option<usize>,
    pub arguments: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub name: String,
    pub span: Span,
    pub ty: Type,
}

#[derive(Debug)]
pub(super) struct Class {
    pub name: String,
    pub span: Span,
    /// Itself, its ancestors and their interfaces.
    pub supertypes: Vec<ClassId>,
    /// Palang's mailboxes have none.
    pub capacity: Option<usize>,
    pub known: Vec<Variable>,
    pub state: Vec<Variable>,
    pub routines: Vec<Routine>,
    pub stepping: Option<Stepping>,
}

/// How a class runs one statement a round.
#[derive(Debug)]
pub(super) struct Stepping {
    /// The state variable that holds the place in `points`, from 1, or 0 between methods. The
    /// methods' parameters follow it.
    pub counter: usize,
    pub points: Vec<Point>,
}

#[derive(Debug)]
pub(super) struct Point {
    pub span: Span,
    pub is_end: bool,
    /// The state variables that stand for the parameters in scope.
    pub parameters: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Purpose {
    Server(SelectorId),
    Method,
    Constructor,
    Statement,
}

#[derive(Debug)]
pub(super) struct Routine {
    pub name: String,
    pub span: Span,
    pub purpose: Purpose,
    /// The parameters are the first of the locals.
    pub parameters: usize,
    pub locals: Vec<Variable>,
    pub result: Type,
    pub body: Vec<Stmt>,
    pub effects: Effects,
}

/// What a routine's own text does.
#[derive(Debug, Default)]
pub(super) struct Effects {
    pub calls: Vec<usize>,
    pub writes: Vec<usize>,
    /// Each choice, with its number of alternatives.
    pub choices: Vec<(Span, usize)>,
    pub chooses_in_loop: bool,
    /// The classes that it makes actors of.
    pub makes: Vec<ClassId>,
}

#[derive(Clone, Debug)]
pub(super) struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(super) enum StmtKind {
    Skip,
    Declare(usize, Option<Expr>),
    Eval(Expr),
    Send {
        to: Expr,
        selector: SelectorId,
        arguments: Vec<Expr>,
    },
    Assert(Expr, Option<String>),
    If(Expr, Vec<Stmt>, Vec<Stmt>),
    Loop {
        condition: Expr,
        step: Vec<Stmt>,
        body: Vec<Stmt>,
    },
    /// Each case has its label, or none for `default`, and falls through to the next.
    Switch(Expr, Vec<(Option<i64>, Vec<Stmt>)>),
    Break,
    Continue,
    Return(Option<Expr>),
    /// Leaves the nearest [`ExprKind::Block`] with its value.
    Yield(Expr),
    Die,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Known(usize),
    State(usize),
    Local(usize),
    /// One of [`Model::arrays`].
    Constant(usize),
    /// One of [`Program::globals`].
    Global(usize),
    /// A local of a function that this one stands in.
    Outer(FunctionId, usize),
}

#[derive(Clone, Debug)]
pub(super) struct Place {
    pub slot: Slot,
    /// A member of a struct or a tuple has a constant one.
    pub indices: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub(super) struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
    /// Whether working it out may change a variable.
    pub writes: bool,
}

#[derive(Clone, Debug)]
pub(super) enum ExprKind {
    /// A real number of either width is held as the bits of a double.
    Constant(i64),
    /// Every element, row after row.
    Array(Vec<Expr>),
    This,
    Sender,
    Load(Place),
    /// What the target of the assignment around this held.
    Previous,
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    /// The operands have one type.
    Math(Math, Vec<Expr>),
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    /// From one type of number to another.
    Convert(Box<Expr>),
    /// The actor, which must be in the group or `null`.
    Narrow(Box<Expr>, GroupId),
    Member(Box<Expr>, GroupId),
    Choice(Vec<Expr>),
    Assign {
        place: Place,
        value: Box<Expr>,
        gives_previous: bool,
    },
    Call(usize, Vec<Expr>),
    New(Box<Birth>),
    // The rest are TLDR's.
    Text(Vec<u8>),
    /// A list, a struct or a tuple: its members in the order of the text, each with its place.
    Members(Vec<(usize, Expr)>),
    Range(Box<Expr>, Box<Expr>),
    Concat(Box<Expr>, Box<Expr>),
    Length(Box<Expr>),
    Print(Box<Expr>),
    Block(Vec<Stmt>),
    Function(FunctionId),
    Invoke(FunctionId, Vec<Expr>),
    /// A value that is a function, and then its arguments.
    Apply(Vec<Expr>),
    Spawn {
        class: ClassId,
        is_main: bool,
    },
}

/// Rebeca's `new`.
#[derive(Clone, Debug)]
pub(super) struct Birth {
    pub class: ClassId,
    pub known: Vec<Expr>,
    /// The constructor or the message server that gets the arguments.
    pub routine: Option<usize>,
    pub arguments: Vec<Expr>,
}

/// A built-in function on numbers, as in Java's `Math`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Math {
    Pow,
    Sqrt,
    Min,
    Max,
    Abs,
    Signum,
    Floor,
    Ceil,
    Round,
}

impl Math {
    #[rustfmt::skip]
    pub const ALL: [Math; 9] = {
        use Math::*;
        [Pow, Sqrt, Min, Max, Abs, Signum, Floor, Ceil, Round]
    };

    pub fn name(self) -> &'static str {
        ["pow", "sqrt", "min", "max", "abs", "signum", "floor", "ceil", "round"][self as usize]
    }
}

impl Stmt {
    /// Gives the variable in `slot` a new value.
    pub fn store(slot: Slot, value: Expr) -> Stmt {
        let (ty, span) = (value.ty.clone(), value.span);
        let place = Place { slot, indices: Vec::new() };
        let assign = ExprKind::Assign { place, value: value.into(), gives_previous: false };
        Stmt { kind: StmtKind::Eval(Expr::new(assign, ty, span)), span }
    }
}

impl Expr {
    pub fn load(slot: Slot, ty: impl Into<Type>, span: Span) -> Expr {
        Expr::new(ExprKind::Load(Place { slot, indices: Vec::new() }), ty, span)
    }

    pub fn new(kind: ExprKind, ty: impl Into<Type>, span: Span) -> Expr {
        let mut expr = Expr { kind, ty: ty.into(), span, writes: false };
        use ExprKind::*;
        expr.writes =
            matches!(expr.kind, Assign { .. } | Call(..) | Block(_) | Invoke(..) | Apply(_))
                || expr.children_mut().iter().any(|child| child.writes);
        expr
    }

    pub fn constant(&self) -> Option<i64> {
        if let ExprKind::Constant(value) = self.kind { Some(value) } else { None }
    }

    /// The expressions directly inside this one.
    pub fn children_mut(&mut self) -> Vec<&mut Expr> {
        use ExprKind::*;
        match &mut self.kind {
            Constant(_) | This | Sender | Previous => vec![],
            Text(_) | Block(_) | Function(_) | Spawn { .. } => vec![],
            Unary(_, a) | Convert(a) | Narrow(a, _) | Member(a, _) | Length(a) | Print(a) => {
                vec![a]
            }
            Binary(_, a, b) | Range(a, b) | Concat(a, b) => vec![a, b],
            Conditional(a, b, c) => vec![a, b, c],
            Math(_, all) | Invoke(_, all) | Apply(all) => all.iter_mut().collect(),
            Members(all) => all.iter_mut().map(|member| &mut member.1).collect(),
            New(birth) => birth.known.iter_mut().chain(&mut birth.arguments).collect(),
            Array(all) | Choice(all) | Call(_, all) | Load(Place { indices: all, .. }) => {
                all.iter_mut().collect()
            }
            Assign { place, value, .. } => place.indices.iter_mut().chain([&mut **value]).collect(),
        }
    }
}

/// Whether running `body` can reach its end, by Java's rules.
pub(super) fn completes(body: &[Stmt]) -> bool {
    body.iter().all(|stmt| match &stmt.kind {
        StmtKind::Break | StmtKind::Continue | StmtKind::Return(_) => false,
        StmtKind::Yield(_) | StmtKind::Die => false,
        StmtKind::If(_, yes, no) => completes(yes) || completes(no),
        StmtKind::Loop { condition, body, .. } => condition.constant() != Some(1) || breaks(body),
        StmtKind::Switch(_, cases) => {
            cases.iter().all(|(label, _)| label.is_some())
                || cases.iter().any(|(_, body)| breaks(body))
                || cases.last().is_none_or(|(_, body)| completes(body))
        }
        _ => true,
    })
}

/// Whether `body` has a `break` that leaves it.
pub(super) fn breaks(body: &[Stmt]) -> bool {
    body.iter().any(|stmt| match &stmt.kind {
        StmtKind::Break => true,
        StmtKind::If(_, yes, no) => breaks(yes) || breaks(no),
        _ => false,
    })
}

impl Class {
    /// The routines that running `start` may run, itself first.
    pub fn reachable(&self, start: usize) -> Vec<&Routine> {
        let mut seen = rustc_hash::FxHashSet::from_iter([start]);
        let mut found = vec![&self.routines[start]];
        let mut next = 0;
        while let Some(&routine) = found.get(next) {
            let new = routine.effects.calls.iter().filter(|&&callee| seen.insert(callee));
            found.extend(new.map(|&callee| &self.routines[callee]));
            next += 1;
        }
        found
    }
}
