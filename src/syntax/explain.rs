//! What a syntax error most likely is: the repairs worth trying, and the words for it.

use std::ops::Range;
use std::sync::Arc;

use logos::Logos;

use super::parser::Failure;
use super::token::{Lexeme, Token};
use super::{Diagnostic, SourceFile, Span, closest};

/// The keywords that a statement or a definition starts with.
const LEADING_KEYWORDS: [&str; 15] = [
    "if",
    "else",
    "while",
    "for",
    "synchronous",
    "assert",
    "return",
    "channel",
    "new",
    "goto",
    "break",
    "continue",
    "import",
    "primitive",
    "composite",
];

/// Punctuation that is often left out, likeliest first.
const OFTEN_MISSING: [(Token, &str); 7] = [
    (Token::CloseParen, ")"),
    (Token::CloseBracket, "]"),
    (Token::CloseArray, "array}"),
    (Token::Semicolon, ";"),
    (Token::Comma, ","),
    (Token::OpenParen, "("),
    (Token::Arrow, "->"),
];

/// The keyword that `word` is a slip for, or that does its job in PDL.
pub fn keyword_like(word: &str) -> Option<&'static str> {
    match word {
        "sync" | "synchronized" => Some("synchronous"),
        "comp" | "component" | "prim" => Some("primitive"),
        "include" | "use" => Some("import"),
        _ => closest(word, LEADING_KEYWORDS),
    }
}

/// An edit to the tokens of an item.
pub(super) struct Repair {
    pub range: Range<usize>,
    pub tokens: Vec<Lexeme>,
    /// Whether the result is surely what was meant, so that its types are worth checking.
    pub is_certain: bool,
    cause: Cause,
}

#[derive(Clone, Copy)]
enum Cause {
    Missing(&'static str),
    Misspelt(&'static str),
    Reserved,
    Unclosed(Span),
    Other,
}

pub(super) struct Mistake<'a> {
    pub file: &'a Arc<SourceFile>,
    pub lexemes: &'a [Lexeme],
    pub failure: &'a Failure,
}

impl Mistake<'_> {
    pub fn token(&self, offset: isize) -> Option<Token> {
        let at = self.failure.at.checked_add_signed(offset)?;
        self.lexemes.get(at).map(|lexeme| lexeme.token)
    }

    /// The token before the one at fault.
    pub fn previous(&self) -> Span {
        self.lexemes[self.failure.at.saturating_sub(1)].span
    }

    pub fn found(&self) -> Span {
        self.lexemes
            .get(self.failure.at)
            .map_or(Span::at(self.previous().end), |lexeme| lexeme.span)
    }

    pub fn expects(&self, terminal: &str) -> bool {
        self.failure.expected.iter().any(|quoted| quoted.trim_matches('"') == terminal)
    }

    /// Where text that the lexer dropped could be the cause: beside the mistake, or for an item
    /// that ends too soon, anywhere up to `item_end`.
    pub fn surroundings(&self, item_end: u32) -> Span {
        if self.token(0).is_none() {
            return Span { start: self.lexemes[0].span.start, end: item_end };
        }
        let next = self.lexemes.get(self.failure.at + 1);
        Span {
            start: self.previous().start,
            end: next.map_or(self.found().end, |next| next.span.start),
        }
    }

    fn ends_line(&self) -> bool {
        let between = Span { start: self.previous().end, end: self.found().start };
        matches!(self.token(0), None | Some(Token::CloseBlock))
            || self.file.slice(between).contains('\n')
    }

    fn edit(&self, range: Range<usize>, tokens: &[Token], cause: Cause) -> Repair {
        let span = if range.is_empty() {
            Span::at(self.previous().end)
        } else {
            self.lexemes[range.start].span
        };
        let is_certain = match cause {
            Cause::Missing(";") => self.ends_line(),
            _ => false,
        };
        Repair {
            range,
            tokens: tokens.iter().map(|&token| Lexeme { token, span }).collect(),
            is_certain,
            cause,
        }
    }

    /// The small repairs worth trying, likeliest first.
    pub fn repairs(&self) -> Vec<Repair> {
        let at = self.failure.at;
        let mut repairs = Vec::new();
        if self.foreign_habit().is_some()
            && !(self.expects(";") && self.ends_line() && self.token(0) != Some(Token::OpenBlock))
        {
            return repairs;
        }
        let start = self.statement().start;
        if let Some(first) = self.lexemes.get(start).filter(|first| first.token == Token::Name)
            && (!self.ends_line() || self.token(0) == Some(Token::OpenBlock))
            && let Some(keyword) = keyword_like(self.file.slice(first.span))
            && let Some(Ok(token)) = Token::lexer(keyword).next()
        {
            repairs.push(self.edit(start..start + 1, &[token], Cause::Misspelt(keyword)));
        }
        for (token, terminal) in
            OFTEN_MISSING.into_iter().filter(|(_, terminal)| self.expects(terminal))
        {
            repairs.push(self.edit(
                at..at,
                &[token],
                Cause::Missing(terminal.trim_start_matches("array")),
            ));
        }
        match self.token(0) {
            None if self.expects("}") => {
                let (count, suspect) = self.unclosed_blocks();
                repairs.push(self.edit(
                    at..at,
                    &vec![Token::CloseBlock; count],
                    Cause::Unclosed(suspect),
                ));
            }
            None => {}
            Some(token) => {
                if token.is_keyword() && self.expects("name") {
                    repairs.push(self.edit(at..at + 1, &[Token::Name], Cause::Reserved));
                }
                if !matches!(token, Token::OpenBlock | Token::CloseBlock) {
                    repairs.push(self.edit(at..at + 1, &[], Cause::Other));
                }
            }
        }
        repairs
    }

    /// The tokens of the statement at fault, without the `;` or brace that ends it.
    pub fn statement(&self) -> Range<usize> {
        let (mut start, mut open_in_for) = (0, None);
        for (at, lexeme) in self.lexemes.iter().enumerate() {
            match (lexeme.token, open_in_for) {
                (Token::For, _) => open_in_for = Some(0),
                (Token::OpenParen, Some(open)) => open_in_for = Some(open + 1),
                (Token::CloseParen, Some(open)) => open_in_for = (open > 1).then(|| open - 1),
                (Token::Semicolon, None) | (Token::OpenBlock | Token::CloseBlock, _) => {
                    if at >= self.failure.at {
                        return start..at;
                    }
                    (start, open_in_for) = (at + 1, None);
                }
                _ => {}
            }
        }
        start..self.lexemes.len()
    }

    /// The last resort: a harmless statement in place of the one at fault.
    pub fn drop_statement(&self) -> Option<Repair> {
        use Token::*;
        let range = self.statement();
        let harmless: &[Token] = match self.lexemes.get(range.end)?.token {
            _ if range.start == 0 => return None,
            OpenBlock => &[If, OpenParen, True, CloseParen],
            Semicolon => &[Skip],
            _ => &[Skip, Semicolon],
        };
        Some(self.edit(range, harmless, Cause::Other))
    }

    /// How many blocks are open at the end, and the one that the indentation says lacks its brace.
    fn unclosed_blocks(&self) -> (usize, Span) {
        let indentation = |span: Span| {
            let line = self.file.slice(self.file.line_at(span.start).1);
            line.bytes().take(usize::from(u8::MAX)).take_while(u8::is_ascii_whitespace).count()
        };
        let (mut open, mut suspect) = (Vec::new(), None);
        for lexeme in self.lexemes {
            if lexeme.token == Token::OpenBlock {
                open.push(lexeme.span);
            } else if lexeme.token == Token::CloseBlock {
                let opener = open.pop();
                suspect = suspect.or_else(|| {
                    opener.filter(|&opener| indentation(opener) > indentation(lexeme.span))
                });
            }
        }
        (open.len(), suspect.or(open.last().copied()).unwrap_or_default())
    }

    pub fn diagnostic(&self, repair: Option<&Repair>) -> Diagnostic {
        let error = |span, title: String| Diagnostic::error(self.file, span, title);
        let found = self.file.slice(self.found());
        match repair.map(|repair| (repair.cause, repair)) {
            Some((Cause::Missing(text), _)) => {
                let after = self.file.slice(self.previous());
                error(Span::at(self.previous().end), format!("expected `{text}` after `{after}`"))
                    .label(format!("add `{text}` here"))
            }
            Some((Cause::Misspelt(keyword), repair)) => {
                let span = self.lexemes[repair.range.start].span;
                error(span, format!("`{}` is not a keyword", self.file.slice(span)))
                    .help(format!("did you mean `{keyword}`?"))
            }
            Some((Cause::Reserved, _)) => error(
                self.found(),
                format!("`{found}` is a keyword, so it cannot be used as a name"),
            )
            .help("choose another name"),
            Some((Cause::Unclosed(opener), _)) => error(
                opener,
                "this `{` is never closed".to_owned(),
            )
            .also(self.file, Span::at(self.previous().end), "expected `}` by here"),
            _ => {
                let expected = self.expected_in_words();
                let title = match self.token(0) {
                    Some(_) => format!("expected {expected}, found `{found}`"),
                    None => {
                        format!("expected {expected} after `{}`", self.file.slice(self.previous()))
                    }
                };
                let error = error(self.found(), title);
                match self.foreign_habit() {
                    Some(hint) => error.help(hint),
                    None => error,
                }
            }
        }
    }

    fn expected_in_words(&self) -> String {
        let whole = [
            ("primitive", "`import` or a definition"),
            ("while", "a statement"),
            ("number", "an expression"),
            ("int", "a type"),
        ];
        if let Some((_, words)) = whole.into_iter().find(|(terminal, _)| self.expects(terminal)) {
            return words.to_owned();
        }
        let marks = [";", ")", "]", "array}", ",", ":", "->", "{", "}"];
        let mut parts: Vec<String> = marks
            .into_iter()
            .filter(|mark| self.expects(mark))
            .map(|mark| format!("`{}`", mark.trim_start_matches("array")))
            .collect();
        let others = [
            ("+", "an operator"),
            ("name", "a name"),
            ("quoted", "a reason in quotes"),
            ("=", "`=`"),
            (">", "`>`"),
            ("(", "`(`"),
            (".", "`.`"),
        ];
        parts.extend(
            others
                .into_iter()
                .find(|(terminal, _)| self.expects(terminal))
                .map(|(_, words)| words.to_owned()),
        );
        match parts.split_last() {
            Some((last, [])) => last.clone(),
            Some((last, rest)) => format!("{} or {last}", rest.join(", ")),
            None => "the end of the definition".to_owned(),
        }
    }
}
