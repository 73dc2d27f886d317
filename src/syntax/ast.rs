//! The syntax tree. Nodes live in arenas, children before parents, so no depth can overflow a drop.
//! A name or a literal is its span.

use std::ops::Index;

use super::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StmtId(pub u32);

#[derive(Debug, Default)]
pub struct Tree {
    pub pragmas: Vec<Span>,
    pub imports: Vec<Import>,
    pub definitions: Vec<Definition>,
    pub types: Vec<TypeDefinition>,
    pub constants: Vec<Constant>,
    /// The names of definitions that could not be parsed. Using one is no further error.
    pub broken: Vec<Span>,
    /// Whether an import could not be parsed.
    pub lost_import: bool,
    pub exprs: Vec<Expr>,
    pub stmts: Vec<Stmt>,
}

impl Tree {
    pub fn defines_nothing(&self) -> bool {
        self.definitions.is_empty() && self.types.is_empty() && self.constants.is_empty()
    }

    pub fn expr(&mut self, start: u32, kind: ExprKind, end: u32) -> ExprId {
        self.exprs.push(Expr { kind, span: Span { start, end } });
        ExprId(self.exprs.len() as u32 - 1)
    }

    pub fn stmt(&mut self, start: u32, kind: StmtKind, end: u32) -> StmtId {
        self.stmts.push(Stmt { kind, span: Span { start, end } });
        StmtId(self.stmts.len() as u32 - 1)
    }
}

impl Index<ExprId> for Tree {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.exprs[id.0 as usize]
    }
}

impl Index<StmtId> for Tree {
    type Output = Stmt;

    fn index(&self, id: StmtId) -> &Stmt {
        &self.stmts[id.0 as usize]
    }
}

pub enum Item {
    Import(Import),
    Definition(Box<Definition>),
    Type(Box<TypeDefinition>),
    Constant(Box<Constant>),
}

#[derive(Debug)]
pub struct Import {
    pub path: Vec<Span>,
    pub span: Span,
    /// With its semicolon.
    pub whole: Span,
}

#[derive(Debug)]
pub struct Definition {
    pub kind: DefinitionKind,
    pub name: Span,
    pub parameters: Vec<Parameter>,
    /// `None` if it had a syntax error whose repair was only a guess.
    pub body: Option<StmtId>,
}

#[derive(Clone, Copy, Debug)]
pub enum DefinitionKind {
    Primitive,
    Composite,
    Function(TypeName),
}

#[derive(Debug)]
pub struct TypeDefinition {
    pub name: Span,
    pub kind: TypeKind,
    /// From its keyword to its closing brace.
    pub whole: Span,
}

#[derive(Debug)]
pub enum TypeKind {
    Struct(Vec<Parameter>),
    Enum(Vec<Span>),
    /// Each case, with its fields.
    Union(Vec<(Span, Vec<Parameter>)>),
}

#[derive(Debug)]
pub struct Constant {
    pub type_name: TypeName,
    pub name: Span,
    pub value: ExprId,
}

#[derive(Clone, Copy, Debug)]
pub struct TypeName {
    pub name: Span,
    pub dimensions: u32,
    /// The name and the dimensions of what stands between `<` and `>`.
    pub carried: Option<(Span, u32)>,
}

impl TypeName {
    pub fn plain((name, dimensions): (Span, u32)) -> TypeName {
        TypeName { name, dimensions, carried: None }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub type_name: TypeName,
    pub name: Span,
}

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StmtKind {
    Block(Vec<StmtId>),
    Declare(TypeName, Vec<(Span, Option<ExprId>)>),
    Channel {
        carried: Option<(Span, u32)>,
        output: Span,
        input: Span,
    },
    Labelled(Span, StmtId),
    If {
        test: ExprId,
        then: StmtId,
        otherwise: Option<StmtId>,
    },
    Match(ExprId, Vec<Arm>),
    /// `while`, or `for`.
    Loop {
        start: Option<StmtId>,
        test: Option<ExprId>,
        step: Option<StmtId>,
        body: StmtId,
    },
    Break(Option<Span>),
    Continue(Option<Span>),
    Goto(Span),
    Synchronous(Vec<Parameter>, StmtId),
    Assert {
        test: ExprId,
        reason: Option<Span>,
    },
    Return(Option<ExprId>),
    New(Span, Vec<ExprId>),
    /// One expression, or in a `for` several between commas.
    Evaluate(ExprId, Vec<ExprId>),
    Skip,
}

/// `A, B -> statement`, in a `match`.
#[derive(Debug)]
pub struct Arm {
    pub patterns: Vec<Pattern>,
    pub body: StmtId,
}

/// `Limit`, `Price.Limit`, `Limit{cents}` or `Limit{cents: c}`.
#[derive(Debug)]
pub struct Pattern {
    pub type_name: Option<Span>,
    pub case: Span,
    /// Each field that is named, and the variable that stands for it.
    pub bindings: Vec<(Span, Span)>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Number,
    Quoted,
    Bool(bool),
    Null,
    Variable,
    /// Its error has been reported.
    Bad,
    Array(Box<[ExprId]>),
    /// `Leg{venue: 9}` or `Price.Limit{cents: 1}`: what stands before the braces, and the fields.
    Record(ExprId, Box<[(Span, ExprId)]>),
    Call(Span, Box<[ExprId]>),
    Index(ExprId, ExprId),
    Slice(ExprId, ExprId, ExprId),
    Field(ExprId, Span),
    Unary(UnaryOp, ExprId),
    /// `++` is `Add` and `--` is `Subtract`.
    Step {
        op: BinaryOp,
        place: ExprId,
        gives_old: bool,
    },
    Binary(BinaryOp, ExprId, ExprId),
    Conditional(ExprId, ExprId, ExprId),
    Assign(Option<BinaryOp>, ExprId, ExprId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
    Complement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub enum BinaryOp {
    Join,
    OrElse, AndThen,
    Or, Xor, And,
    Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual,
    ShiftLeft, ShiftRight,
    Add, Subtract, Multiply, Divide, Remainder,
}

impl BinaryOp {
    pub fn symbol(self) -> &'static str {
        const SYMBOLS: [&str; 19] = [
            "@", "||", "&&", "|", "^", "&", "==", "!=", "<", "<=", ">", ">=", "<<", ">>", "+", "-",
            "*", "/", "%",
        ];
        SYMBOLS[self as usize]
    }
}

/// `room(inputs=8, history=16)`: which component to instantiate, and with what.
#[derive(Debug)]
pub struct MainCall {
    pub name: Span,
    pub arguments: Vec<ExprId>,
}
