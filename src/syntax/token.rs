//! The tokens of PDL. A literal's value is read later, from its span.

use logos::{Lexer, Logos};

use super::Span;

#[derive(Clone, Copy, Debug)]
pub struct Lexeme {
    pub token: Token,
    pub span: Span,
}

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\x0B\x0C\x1A\u{A0}\u{202F}\u{2007}\u{FEFF}]+")]
#[rustfmt::skip]
pub enum Token {
    #[token("import")] Import,
    #[token("composite")] Composite,
    #[token("primitive")] Primitive,
    #[token("channel")] Channel,
    #[token("in")] In,
    #[token("out")] Out,
    #[token("msg")] Msg,
    #[token("boolean")] Boolean,
    #[token("byte")] Byte,
    #[token("short")] Short,
    #[token("int")] Int,
    #[token("long")] Long,
    #[token("null")] Null,
    #[token("true")] True,
    #[token("false")] False,
    #[token("if")] If,
    #[token("else")] Else,
    #[token("while")] While,
    #[token("for")] For,
    #[token("break")] Break,
    #[token("continue")] Continue,
    #[token("synchronous")] Synchronous,
    #[token("return")] Return,
    #[token("assert")] Assert,
    #[token("goto")] Goto,
    #[token("skip")] Skip,
    #[token("new")] New,

    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Name,
    #[regex(r"[0-9][A-Za-z0-9_]*")] #[regex(r"[0-9]+\.[0-9][A-Za-z0-9_]*")] Number,
    #[token("\"", |lexer| quoted(lexer, b'"'))] #[token("'", |lexer| quoted(lexer, b'\''))] Quoted,

    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token("{")] OpenBlock,
    #[token("}")] CloseBlock,
    #[token(";")] Semicolon,
    #[token(",")] Comma,
    #[token(".")] Dot,
    #[token("..")] DotDot,
    #[token(":")] Colon,
    #[token("?")] Question,
    #[token("->")] Arrow,
    #[token("@")] At,
    #[token("||")] OrOr,
    #[token("&&")] AndAnd,
    #[token("|")] Or,
    #[token("^")] Xor,
    #[token("&")] And,
    #[token("==")] Equal,
    #[token("!=")] NotEqual,
    #[token("<")] Less,
    #[token("<=")] LessOrEqual,
    #[token(">")] Greater,
    #[token(">=")] GreaterOrEqual,
    #[token("<<")] ShiftLeft,
    #[token(">>")] ShiftRight,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("!")] Not,
    #[token("~")] Tilde,
    #[token("++")] PlusPlus,
    #[token("--")] MinusMinus,
    #[token("=")] Assign,
    #[token("+=")] PlusAssign,
    #[token("-=")] MinusAssign,
    #[token("*=")] StarAssign,
    #[token("/=")] SlashAssign,
    #[token("%=")] PercentAssign,
    #[token("<<=")] ShiftLeftAssign,
    #[token(">>=")] ShiftRightAssign,
    #[token("&=")] AndAssign,
    #[token("^=")] XorAssign,
    #[token("|=")] OrAssign,

    // The grammar never sees these three.
    #[token("//", rest_of_line)] LineComment,
    #[token("/*", block_comment)] BlockComment,
    #[token("#", rest_of_line)] Pragma,

    // These come from their context, not from their text.
    /// `[` then `]`, after a type.
    Brackets,
    OpenArray,
    CloseArray,
    /// Stands for an operand whose error has been reported.
    Bad,
    // None of these words is reserved: the lexer takes a name for one only where no name can stand.
    Const, Enum, Struct, Union, Match,
}

impl Token {
    pub fn is_type(self) -> bool {
        use Token::*;
        matches!(self, In | Out | Msg | Boolean | Byte | Short | Int | Long)
    }

    /// Whether it starts the definition of a type.
    pub fn defines_type(self) -> bool {
        matches!(self, Token::Enum | Token::Struct | Token::Union)
    }

    pub fn is_keyword(self) -> bool {
        (self as u8) < Token::Name as u8
    }
}

/// Whether `text` is one name, and no keyword.
pub fn is_name(text: &str) -> bool {
    let mut lexer = Token::lexer(text);
    lexer.next() == Some(Ok(Token::Name)) && lexer.slice() == text && !text.starts_with('_')
}

fn rest_of_line(lexer: &mut Lexer<Token>) {
    let rest = lexer.remainder();
    lexer.bump(rest.find('\n').unwrap_or(rest.len()));
}

fn block_comment(lexer: &mut Lexer<Token>) -> bool {
    let rest = lexer.remainder();
    let end = rest.find("*/");
    lexer.bump(end.map_or(rest.len(), |end| end + 2));
    end.is_some()
}

/// Takes up to the closing `quote`, or fails at the end of the line.
fn quoted(lexer: &mut Lexer<Token>, quote: u8) -> bool {
    let rest = lexer.remainder().as_bytes();
    // The specification has no escapes, so there `'\'` is a backslash.
    if quote == b'\''
        && rest.starts_with(b"\\'")
        && !rest[2..].starts_with(b"'")
        && !rest.get(2).is_some_and(u8::is_ascii_alphanumeric)
    {
        lexer.bump(2);
        return true;
    }
    let mut escaped = false;
    let end = rest.iter().position(|&byte| {
        let ends = byte == b'\n' || byte == quote && !escaped;
        escaped = byte == b'\\' && !escaped;
        ends
    });
    let closed = end.is_some_and(|end| rest[end] == quote);
    lexer.bump(end.unwrap_or(rest.len()) + usize::from(closed));
    closed
}
