//! The tree that the languages are parsed into. A Palang actor is a class with one instance. In
//! TLDR a declaration is a statement.

#![allow(missing_docs)]

use std::rc::Rc;

use crate::syntax::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A whole model.
#[derive(Debug, Default)]
pub struct Source {
    pub constants: Vec<Variable>,
    pub classes: Vec<Class>,
    pub instances: Vec<Instance>,
    /// The sends of a Palang `main`.
    pub opening: Vec<Expr>,
    /// All of a TLDR program.
    pub program: Vec<Stmt>,
}

#[derive(Debug)]
pub struct Class {
    pub name: Name,
    pub kind: ClassKind,
    pub parent: Option<Name>,
    /// Those that a class implements, or that an interface extends.
    pub interfaces: Vec<Name>,
    pub capacity: Option<Expr>,
    pub known: Vec<Variable>,
    pub state: Vec<Variable>,
    pub routines: Vec<Routine>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClassKind {
    Concrete,
    Abstract,
    Interface,
}

/// What may stand, in any order, between a class's braces.
#[derive(Debug)]
pub enum Member {
    Known(Vec<Variable>),
    State(Vec<Variable>),
    Routine(Routine),
}

#[derive(Debug)]
pub struct Instance {
    pub class: Name,
    pub name: Name,
    pub known: Vec<Expr>,
    pub arguments: Vec<Expr>,
}

#[derive(Debug)]
pub struct TypeName {
    pub base: Name,
    pub lengths: Vec<Expr>,
}

#[derive(Debug)]
pub struct Variable {
    pub ty: Rc<TypeName>,
    pub name: Name,
    pub value: Option<Expr>,
}

/// A type of TLDR.
#[derive(Debug)]
pub struct TypeTree {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum TypeKind {
    Named(Name),
    List(Box<TypeTree>),
    Tuple(Vec<TypeTree>),
    /// Two or more types with `->` between them.
    Arrows(Vec<TypeTree>),
}

/// TLDR's `name: type`, or for a function `name(parameters): types`.
#[derive(Debug)]
pub struct Binding {
    pub name: Name,
    pub parameters: Option<Vec<Name>>,
    pub ty: TypeTree,
}

#[derive(Debug)]
pub enum RoutineKind {
    Server,
    /// A local method, and what it returns.
    Method(Option<TypeName>),
    /// A constructor if it bears its class's name, or else a method that returns nothing.
    Bare,
}

#[derive(Debug)]
pub struct Routine {
    pub kind: RoutineKind,
    pub name: Name,
    pub parameters: Vec<Variable>,
    /// Absent if the routine is abstract.
    pub body: Option<Vec<Stmt>>,
}

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
    pub depth: u32,
}

#[derive(Debug)]
pub enum StmtKind {
    Skip,
    Block(Vec<Stmt>),
    Declare(Vec<Variable>),
    Eval(Expr),
    If(Expr, Box<Stmt>, Option<Box<Stmt>>),
    Loop { first: Vec<Stmt>, condition: Option<Expr>, step: Vec<Stmt>, body: Box<Stmt> },
    Switch(Expr, Vec<Case>),
    Break,
    Continue,
    Return(Option<Expr>),
    // The rest are TLDR's.
    Actor(Name, Vec<Stmt>),
    Struct(Name, Vec<Binding>),
    Bind { binding: Binding, is_mutable: bool, value: Option<Expr> },
    Receive(Binding, Expr),
    Send(Expr, Expr),
    Die,
    Each { name: Name, ty: Option<TypeTree>, list: Expr, body: Box<Stmt> },
}

#[derive(Debug)]
pub struct Case {
    /// Absent for `default`.
    pub label: Option<Expr>,
    pub span: Span,
    pub body: Vec<Stmt>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    pub depth: u32,
}

#[derive(Debug)]
pub enum ExprKind {
    Integer(i128),
    Float(f32),
    Double(f64),
    Boolean(bool),
    Character(u16),
    Text(String),
    Null,
    This,
    Name(Name),
    Field(Box<Expr>, Name),
    Index(Box<Expr>, Box<Expr>),
    Array(Vec<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    Cast(Name, Box<Expr>),
    InstanceOf(Box<Expr>, Name),
    Choice(Vec<Expr>),
    /// `=`, or with an operator `+=` and its kin.
    Assign(Option<Binary>, Box<Expr>, Box<Expr>),
    /// `++` or `--`.
    Step {
        operator: Binary,
        target: Box<Expr>,
        is_postfix: bool,
    },
    /// A send, or a call of a local method or a built-in.
    Call {
        receiver: Option<Box<Expr>>,
        name: Name,
        arguments: Vec<Expr>,
    },
    New {
        class: Name,
        known: Vec<Expr>,
        arguments: Vec<Expr>,
    },
    // The rest are TLDR's. Its lists are arrays.
    Block(Vec<Stmt>),
    /// An item of a list, which stands for all from one number to another.
    Range(Box<Expr>, Box<Expr>),
    Tuple(Vec<Expr>),
    Struct(Vec<(Name, Expr)>),
    /// A literal, with its type after it.
    Typed(Box<Expr>, Box<TypeTree>),
    Apply(Box<Expr>, Vec<Expr>),
    Spawn(Name, Option<Box<Expr>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Plus,
    Negate,
    Not,
    Complement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Or,
    And,
    BitOr,
    BitXor,
    BitAnd,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    ShiftLeft,
    ShiftRight,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Root,
}

impl Binary {
    /// How it is written, and how tightly it binds. Both are the same in PDL, but for TLDR's `^` and `#`.
    pub fn spelling(self) -> (&'static str, u8) {
        match self {
            Binary::Or => ("||", 1),
            Binary::And => ("&&", 2),
            Binary::BitOr => ("|", 3),
            Binary::BitXor => ("^", 4),
            Binary::BitAnd => ("&", 5),
            Binary::Equal => ("==", 6),
            Binary::NotEqual => ("!=", 6),
            Binary::Less => ("<", 7),
            Binary::LessEqual => ("<=", 7),
            Binary::Greater => (">", 7),
            Binary::GreaterEqual => (">=", 7),
            Binary::ShiftLeft => ("<<", 8),
            Binary::ShiftRight => (">>", 8),
            Binary::Add => ("+", 9),
            Binary::Subtract => ("-", 9),
            Binary::Multiply => ("*", 10),
            Binary::Divide => ("/", 10),
            Binary::Remainder => ("%", 10),
            Binary::Power => ("^", 11),
            Binary::Root => ("#", 11),
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self.spelling().1, 6 | 7)
    }
}

impl Expr {
    /// The expressions directly inside this one.
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match &self.kind {
            Integer(_) | Float(_) | Double(_) | Boolean(_) | Character(_) | Text(_) => vec![],
            Null | This | Name(_) | Block(_) => vec![],
            Typed(a, _) => vec![a],
            Spawn(_, message) => message.as_deref().into_iter().collect(),
            Field(a, _) | Unary(_, a) | Cast(_, a) | InstanceOf(a, _) | Step { target: a, .. } => {
                vec![a]
            }
            Index(a, b) | Binary(_, a, b) | Assign(_, a, b) | Range(a, b) => vec![a, b],
            Conditional(a, b, c) => vec![a, b, c],
            Array(all) | Choice(all) | Tuple(all) => all.iter().collect(),
            Struct(fields) => fields.iter().map(|field| &field.1).collect(),
            Apply(function, all) => std::iter::once(&**function).chain(all).collect(),
            New { known, arguments, .. } => known.iter().chain(arguments).collect(),
            Call { receiver, arguments, .. } => {
                receiver.as_deref().into_iter().chain(arguments).collect()
            }
        }
    }
}

impl Stmt {
    /// The statements directly inside this one.
    pub fn children(&self) -> Vec<&Stmt> {
        match &self.kind {
            StmtKind::Block(all) | StmtKind::Actor(_, all) => all.iter().collect(),
            StmtKind::If(_, yes, no) => std::iter::once(&**yes).chain(no.as_deref()).collect(),
            StmtKind::Loop { body, .. } | StmtKind::Each { body, .. } => vec![body],
            StmtKind::Switch(_, cases) => cases.iter().flat_map(|case| &case.body).collect(),
            _ => vec![],
        }
    }
}
