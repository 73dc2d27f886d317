//! Expressions.

use super::*;
use crate::actors::ast::{Binary, Unary};

/// `NOT` binds more tightly than `AND`, and less than a comparison.
const NOT_LEVEL: u8 = 3;

/// An operator, how tightly it binds, and whether its result is negated.
fn operator(token: Token) -> Option<(Binary, u8, bool)> {
    let Token::Fixed(sign) = token else { return None };
    let (operator, level) = match sign {
        "OR" | "NOR" => (Binary::Or, 1),
        "XOR" => (Binary::BitXor, 1),
        "AND" | "NAND" => (Binary::And, 2),
        "=" => (Binary::Equal, 4),
        "!=" => (Binary::NotEqual, 4),
        "<" => (Binary::Less, 4),
        "<=" => (Binary::LessEqual, 4),
        ">" => (Binary::Greater, 4),
        ">=" => (Binary::GreaterEqual, 4),
        "+" => (Binary::Add, 5),
        "-" => (Binary::Subtract, 5),
        "*" => (Binary::Multiply, 6),
        "/" => (Binary::Divide, 6),
        "%" => (Binary::Remainder, 6),
        "^" => (Binary::Power, 7),
        "#" => (Binary::Root, 7),
        _ => return None,
    };
    Some((operator, level, matches!(sign, "NOR" | "NAND")))
}

impl Parser<'_, '_> {
    pub(super) fn is_at_expression(&self) -> bool {
        match self.peek() {
            Token::Fixed(word) => {
                ["(", "[", "{", "-", "NOT", "me", "true", "false", "null"].contains(&word)
            }
            other => !matches!(other, Token::Primitive(_)),
        }
    }

    pub(super) fn optional_expression(&mut self) -> Option<Option<Expr>> {
        if self.is_at_expression() { self.expression().map(Some) } else { Some(None) }
    }

    pub(super) fn expression(&mut self) -> Option<Expr> {
        self.above(0)
    }

    /// An expression whose operators all bind more tightly than `level`.
    fn above(&mut self, level: u8) -> Option<Expr> {
        let start = self.span();
        let mut left = if level <= NOT_LEVEL && self.eat("NOT") {
            let operand = self.nested(|parser| parser.above(NOT_LEVEL))?;
            self.expr(ExprKind::Unary(Unary::Not, operand.into()), start)?
        } else {
            self.prefixed()?
        };
        while let Some((operator, own, is_negated)) =
            operator(self.peek()).filter(|it| it.1 > level)
        {
            self.at += 1;
            let right = self.above(own)?;
            left = self.expr(ExprKind::Binary(operator, left.into(), right.into()), start)?;
            if is_negated {
                left = self.expr(ExprKind::Unary(Unary::Not, left.into()), start)?;
            }
        }
        Some(left)
    }

    /// An operand, after any signs and casts.
    fn prefixed(&mut self) -> Option<Expr> {
        let start = self.span();
        let kind = match (self.peek(), self.ahead(1)) {
            (Token::Fixed("-"), Token::Integer(value)) => {
                self.at += 2;
                ExprKind::Integer(-value)
            }
            (Token::Fixed("-"), _) => {
                self.at += 1;
                ExprKind::Unary(Unary::Negate, self.nested(Self::prefixed)?.into())
            }
            (Token::Fixed("("), Token::Primitive(word)) => {
                self.at += 1;
                let ty = self.take_word(word);
                self.expect(")")?;
                ExprKind::Cast(ty, self.nested(Self::prefixed)?.into())
            }
            _ => {
                let operand = self.operand()?;
                return self.parts_of(operand, true);
            }
        };
        self.expr(kind, start)
    }

    /// The target of a `send`, after which a `(` starts the message.
    pub(super) fn place(&mut self) -> Option<Expr> {
        if !matches!(self.peek(), Token::Name(_) | Token::Fixed("me")) {
            return self.unexpected("the name of an actor");
        }
        let root = self.operand()?;
        self.parts_of(root, false)
    }

    /// Reads the fields, the items and with `may_call` the calls that follow `whole`.
    fn parts_of(&mut self, mut whole: Expr, may_call: bool) -> Option<Expr> {
        use ExprKind::{Apply, Field, Index};
        let start = whole.span;
        loop {
            let is_callable =
                matches!(whole.kind, ExprKind::Name(_) | Field(..) | Index(..) | Apply(..));
            let kind = if may_call && is_callable && self.eat("(") {
                Apply(whole.into(), self.nested(|parser| parser.list(")", Self::expression))?)
            } else if !self.eat(".") {
                return Some(whole);
            } else if self.eat("[") {
                let index = self.nested(Self::expression)?;
                self.expect("]")?;
                Index(whole.into(), index.into())
            } else {
                Field(whole.into(), self.name()?)
            };
            whole = self.expr(kind, start)?;
        }
    }

    fn operand(&mut self) -> Option<Expr> {
        let start = self.span();
        let kind = match self.peek() {
            Token::Fixed("(" | "[" | "{") => return self.bracketed(),
            Token::Integer(value) => ExprKind::Integer(value),
            Token::Double(value) => ExprKind::Double(value),
            Token::Character(code) => ExprKind::Character(code),
            Token::Text(text) => ExprKind::Text(text.into()),
            Token::Name(text) => ExprKind::Name(Name { text: text.into(), span: start }),
            Token::Fixed(word @ ("true" | "false")) => ExprKind::Boolean(word == "true"),
            Token::Fixed("null") => ExprKind::Null,
            Token::Fixed("me") => ExprKind::This,
            _ => return self.unexpected("an expression"),
        };
        self.at += 1;
        self.expr(kind, start)
    }

    /// What starts with a bracket of any kind, and its type if that follows.
    fn bracketed(&mut self) -> Option<Expr> {
        let start = self.span();
        let is_struct = self.ahead(1) == Token::Fixed(")") || self.ahead(2) == Token::Fixed(":=");
        let kind = if self.is_at("{") {
            ExprKind::Block(self.braces()?)
        } else if self.eat("[") {
            ExprKind::Array(self.nested(|parser| parser.list("]", Self::item))?)
        } else if is_struct {
            self.at += 1;
            ExprKind::Struct(self.nested(Self::fields)?)
        } else {
            self.at += 1;
            let mut members = self.nested(|parser| parser.list(")", Self::expression))?;
            if members.len() == 1 { members.pop()?.kind } else { ExprKind::Tuple(members) }
        };
        let literal = self.expr(kind, start)?;
        if !self.eat(":") {
            return Some(literal);
        }
        let ty = self.one_type()?;
        self.expr(ExprKind::Typed(literal.into(), ty.into()), start)
    }

    fn item(&mut self) -> Option<Expr> {
        let first = self.expression()?;
        if !self.eat("..") {
            return Some(first);
        }
        let (start, last) = (first.span, self.expression()?);
        self.expr(ExprKind::Range(first.into(), last.into()), start)
    }

    fn fields(&mut self) -> Option<Vec<(Name, Expr)>> {
        let mut fields = Vec::new();
        while !self.eat(")") {
            let name = self.name()?;
            self.expect(":=")?;
            fields.push((name, self.expression()?));
            if !self.is_at(")") && !self.eat(";") {
                return self.unexpected("`;` or `)`");
            }
        }
        Some(fields)
    }
}
