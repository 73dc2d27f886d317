//! TLDR's tokens to a tree, by recursive descent: an LR grammar cannot say where a `;` may be left
//! out, or that the target of a `send` is no call.

mod expression;
mod statement;

use super::lexer;
use crate::actors::ast::{Expr, ExprKind, Name, Source, Stmt, StmtKind};
use crate::actors::lexer::{Spanned, Token, keywords};
use crate::actors::reporter::Reporter;
use crate::actors::{Language, MAX_MODEL_DEPTH};
use crate::syntax::{Span, closest};

/// Stands after the last token.
const END: Token = Token::Fixed("");

/// The tree of the report's file, if it has no syntax error.
pub(in crate::actors) fn parse(report: &mut Reporter) -> Option<Source> {
    let file = report.file.clone();
    let tokens = lexer::tokens(file.text(), report);
    if report.has_errors() {
        return None;
    }
    let mut parser =
        Parser { tokens, at: 0, report, depth: 0, quiet_until: 0, structs: Vec::new() };
    let mut program = parser.body();
    while parser.peek() != END {
        parser.fail::<()>(parser.span(), "this `}` closes nothing".into(), "");
        parser.at += 1;
        program.extend(parser.body());
    }
    program.append(&mut parser.structs);
    program.sort_by_key(|stmt| stmt.span.start);
    (!report.has_errors()).then(|| Source { program, ..Source::default() })
}

struct Parser<'a, 'r> {
    tokens: Vec<Spanned<'a>>,
    at: usize,
    report: &'r mut Reporter,
    /// How many constructs are open.
    depth: u32,
    /// An error before this offset most likely follows from the last one.
    quiet_until: u32,
    /// A struct is global wherever it is declared.
    structs: Vec<Stmt>,
}

impl<'a> Parser<'a, '_> {
    fn ahead(&self, count: usize) -> Token<'a> {
        self.tokens.get(self.at + count).map_or(END, |token| token.1)
    }

    fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    fn is_at(&self, word: &str) -> bool {
        self.peek() == Token::Fixed(word)
    }

    /// The place just after the last token that was taken.
    fn gap(&self) -> Span {
        Span::at(self.tokens[..self.at].last().map_or(0, |token| token.2 as u32))
    }

    /// That of the next token.
    fn span(&self) -> Span {
        self.tokens.get(self.at).map_or(self.gap(), |token| Span::new(token.0, token.2))
    }

    fn eat(&mut self, word: &str) -> bool {
        let is_there = self.is_at(word);
        self.at += usize::from(is_there);
        is_there
    }

    fn expect(&mut self, word: &str) -> Option<()> {
        if self.eat(word) { Some(()) } else { self.unexpected(&format!("`{word}`")) }
    }

    fn name(&mut self) -> Option<Name> {
        let Token::Name(text) = self.peek() else { return self.unexpected("a name") };
        Some(self.take_word(text))
    }

    fn take_word(&mut self, text: &str) -> Name {
        let name = Name { text: text.into(), span: self.span() };
        self.at += 1;
        name
    }

    /// What `one` reads, any number of times, with commas between and `closer` after.
    fn list<T>(&mut self, closer: &str, one: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut all = Vec::new();
        while !self.eat(closer) {
            if !all.is_empty() && !self.eat(",") {
                return self.unexpected(&format!("`,` or `{closer}`"));
            }
            all.push(one(self)?);
        }
        Some(all)
    }

    fn fail<T>(&mut self, span: Span, title: String, hint: &str) -> Option<T> {
        if span.start >= self.quiet_until {
            self.quiet_until = self.report.file.line_at(span.start).1.end + 1;
            self.report.error(span, title, hint);
        }
        None
    }

    fn unexpected<T>(&mut self, wanted: &str) -> Option<T> {
        let (found, span) = (self.peek(), self.span());
        if found == END {
            return self.fail(span, format!("the file ends where {wanted} should follow"), "");
        }
        let last = self.tokens[..self.at].last().map(|token| token.1);
        let is_word = |word: &str| word.starts_with(|c: char| c.is_ascii_alphabetic());
        let slip = [Some(found), last].into_iter().find_map(|token| match token {
            Some(Token::Name(word)) if word.len() > 2 => {
                let keywords = keywords(Language::Tldr).iter().copied();
                let other_case = keywords.clone().find(|it| it.eq_ignore_ascii_case(word));
                Some((word, other_case.or_else(|| closest(word, keywords))?))
            }
            _ => None,
        });
        let hint = match (wanted, found, slip) {
            ("`:=`", Token::Fixed("="), _) => "`:=` gives a value, and `=` compares".into(),
            ("`:`", Token::Fixed(":=" | "="), _) => {
                "every type is declared: `let n:int := 1`".into()
            }
            ("a name", Token::Fixed(word) | Token::Primitive(word), _) if is_word(word) => {
                format!("`{word}` is reserved")
            }
            (_, Token::Fixed("["), _) if matches!(last, Some(Token::Name(_))) => {
                "an item of a list is written `xs.[i]`".into()
            }
            (_, Token::Fixed("spawn"), _) => {
                "`spawn` can only start a binding: `let w:worker := spawn worker`".into()
            }
            (_, Token::Fixed("else"), _) => "no `;` stands before an `else`".into(),
            (_, _, Some((word, meant))) => format!("did you mean `{meant}` for `{word}`?"),
            _ => String::new(),
        };
        let shown: String = self.report.file.slice(span).chars().take(40).collect();
        self.fail(span, format!("expected {wanted}, but found `{shown}`"), &hint)
    }

    /// Gives up on the file if `depth` is past the limit, so that nothing walks a deeper tree.
    fn within(&mut self, depth: u32, span: Span) -> Option<u32> {
        if depth > MAX_MODEL_DEPTH && self.quiet_until != u32::MAX {
            self.report.too_deep(span);
            (self.quiet_until, self.at) = (u32::MAX, self.tokens.len());
        }
        (depth <= MAX_MODEL_DEPTH).then_some(depth)
    }

    fn nested<T>(&mut self, inside: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.depth = self.within(self.depth + 1, self.span())?;
        let result = inside(self);
        self.depth -= 1;
        result
    }

    /// An expression from `start` to the last token that was taken.
    fn expr(&mut self, kind: ExprKind, start: Span) -> Option<Expr> {
        let mut expr = Expr { kind, span: start.to(self.gap()), depth: 0 };
        let inner = match &expr.kind {
            ExprKind::Block(body) => body.iter().map(|stmt| stmt.depth).max(),
            _ => expr.children().iter().map(|child| child.depth).max(),
        };
        expr.depth = self.within(inner.map_or(0, |depth| depth + 1), expr.span)?;
        Some(expr)
    }

    fn stmt(&mut self, kind: StmtKind, start: Span) -> Option<Stmt> {
        let own = match &kind {
            StmtKind::Eval(expr) | StmtKind::If(expr, ..) | StmtKind::Receive(_, expr) => {
                expr.depth
            }
            StmtKind::Each { list, .. } => list.depth,
            StmtKind::Send(to, message) => to.depth.max(message.depth),
            StmtKind::Return(value)
            | StmtKind::Bind { value, .. }
            | StmtKind::Loop { condition: value, .. } => value.as_ref().map_or(0, |it| it.depth),
            _ => 0,
        };
        let mut stmt = Stmt { kind, span: start.to(self.gap()), depth: 0 };
        let depth = stmt.children().iter().map(|child| child.depth + 1).fold(own, u32::max);
        stmt.depth = self.within(depth, stmt.span)?;
        Some(stmt)
    }
}
