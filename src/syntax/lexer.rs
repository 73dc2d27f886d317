//! Text to tokens. It also settles which braces make a value, and which names act as keywords where
//! they stand. That keeps the grammar LR(1).

use std::sync::Arc;

use logos::Logos;

use super::token::{Lexeme, Token};
use super::{Diagnostic, Diagnostics, MAX_NESTING, SourceFile, Span};

#[derive(Default)]
pub struct Lexed {
    pub lexemes: Vec<Lexeme>,
    pub pragmas: Vec<Span>,
    /// Where text was dropped, in order. Its error has been reported, so what follows from it is not.
    pub gaps: Vec<u32>,
}

struct Lexer<'a> {
    file: &'a Arc<SourceFile>,
    diagnostics: &'a mut Diagnostics,
    tokens: logos::Lexer<'a, Token>,
    out: Lexed,
    braces: Vec<Brace>,
    /// Where each open `(` or `[` is among the lexemes.
    open_brackets: Vec<usize>,
    /// The same for the one that was closed last.
    last_bracket: usize,
}

/// What an open brace holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Brace {
    Statements,
    /// The items of an array, or the fields of a literal or a pattern.
    Value,
    /// The fields or the cases of a type that is being defined.
    Members,
    /// Those of a `match`.
    Arms,
}

/// `None` if there is no point in parsing.
pub fn lex(file: &Arc<SourceFile>, diagnostics: &mut Diagnostics) -> Option<Lexed> {
    if let Some(at) = file.text().bytes().take(2).position(|byte| byte == 0) {
        let error = Diagnostic::error(file, Span::new(at, at + 1), "this is not a text file");
        diagnostics.push(error.help("save it as UTF-8; UTF-16 needs a byte-order mark"));
        return None;
    }
    let tokens = Token::lexer(file.text());
    let mut lexer = Lexer {
        file,
        diagnostics,
        tokens,
        out: Lexed::default(),
        braces: Vec::new(),
        open_brackets: Vec::new(),
        last_bracket: 0,
    };
    while let Some(token) = lexer.tokens.next() {
        match token {
            Ok(token) => lexer.accept(token),
            Err(()) => lexer.refuse(),
        }
        if lexer.braces.len() + lexer.open_brackets.len() > MAX_NESTING {
            let error = lexer.error(format!("brackets are nested more than {MAX_NESTING} deep"));
            lexer.diagnostics.push(error.help("move the inner parts into variables or functions"));
            return None;
        }
        if lexer.diagnostics.is_full() {
            return None;
        }
    }
    Some(lexer.out)
}

impl Lexer<'_> {
    fn span(&self) -> Span {
        let range = self.tokens.span();
        Span::new(range.start, range.end)
    }

    fn error(&self, title: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.file, self.span(), title)
    }

    fn push(&mut self, token: Token) {
        self.out.lexemes.push(Lexeme { token, span: self.span() });
    }

    /// The token `back` places before the end, from 1.
    fn before(&self, back: usize) -> Option<Token> {
        let lexemes = &self.out.lexemes;
        lexemes.len().checked_sub(back).map(|at| lexemes[at].token)
    }

    fn accept(&mut self, token: Token) {
        match token {
            Token::LineComment | Token::BlockComment => {}
            Token::Pragma if self.braces.is_empty() => self.out.pragmas.push(self.span()),
            Token::Pragma => {
                let error = self.error("a pragma cannot stand inside a definition");
                self.diagnostics.push(error.help("a comment starts with `//`"));
            }
            Token::Name => self.name(),
            Token::OpenParen | Token::OpenBracket => {
                self.open_brackets.push(self.out.lexemes.len());
                self.push(token);
            }
            Token::CloseParen | Token::CloseBracket => {
                self.last_bracket = self.open_brackets.pop().unwrap_or(0);
                let span = self.span();
                match self.out.lexemes.last_mut() {
                    Some(last)
                        if last.token == Token::OpenBracket && token == Token::CloseBracket =>
                    {
                        *last = Lexeme { token: Token::Brackets, span: last.span.to(span) };
                    }
                    _ => self.push(token),
                }
            }
            Token::OpenBlock => {
                let brace = self.brace();
                self.braces.push(brace);
                self.push(if brace == Brace::Value { Token::OpenArray } else { token });
            }
            Token::CloseBlock => match self.braces.pop() {
                Some(Brace::Value) => self.push(Token::CloseArray),
                _ => self.push(token),
            },
            Token::Semicolon => {
                // No array holds a semicolon, so one that is still open will never be closed.
                while self.braces.pop_if(|brace| *brace == Brace::Value).is_some() {}
                if self.before(1) != Some(Token::CloseBlock) {
                    self.push(token);
                }
            }
            _ => self.push(token),
        }
    }

    /// The next two tokens that are not comments.
    fn ahead(&self) -> [Option<Token>; 2] {
        let mut tokens = Token::lexer(self.tokens.remainder())
            .map(|token| token.unwrap_or(Token::Bad))
            .filter(|token| !matches!(token, Token::LineComment | Token::BlockComment));
        [tokens.next(), tokens.next()]
    }

    /// Whether a statement may start after the token `back` places before the end.
    fn may_start_statement(&self, back: usize) -> bool {
        use Token::*;
        matches!(
            self.before(back),
            Some(
                Semicolon
                    | OpenBlock
                    | CloseBlock
                    | CloseParen
                    | Else
                    | Synchronous
                    | Colon
                    | Arrow
            )
        )
    }

    /// What the brace just read holds.
    fn brace(&mut self) -> Brace {
        let (outer, is_after_name) = (self.braces.last(), self.before(1) == Some(Token::Name));
        if is_after_name
            && (outer == Some(&Brace::Members) || self.before(2).is_some_and(Token::defines_type))
        {
            Brace::Members
        } else if is_after_name && (outer == Some(&Brace::Arms) || self.opens_literal()) {
            Brace::Value
        } else if let Some(keyword) = self.match_keyword() {
            self.out.lexemes[keyword].token = Token::Match;
            Brace::Arms
        } else if self.opens_array() {
            Brace::Value
        } else {
            Brace::Statements
        }
    }

    /// The place of the first word, if a statement has started with `match (...)`.
    fn match_keyword(&self) -> Option<usize> {
        let lexemes = &self.out.lexemes;
        let at = self.last_bracket.checked_sub(1)?;
        (self.before(1) == Some(Token::CloseParen)
            && self.file.slice(lexemes[at].span) == "match"
            && !self.braces.is_empty()
            && self.may_start_statement(lexemes.len() - at + 1))
        .then_some(at)
    }

    /// Whether a brace after a name starts a literal's fields. If not, it is a mistake, and likelier
    /// a block.
    fn opens_literal(&self) -> bool {
        use Token::*;
        let back = if self.before(2) == Some(Dot) { 4 } else { 2 };
        let is_in_value =
            self.braces.last() == Some(&Brace::Value) || !self.open_brackets.is_empty();
        match (self.ahead(), self.before(back)) {
            ([Some(Name), Some(Colon)], _) => true,
            (_, Some(Assign | Return | OpenParen)) => true,
            ([Some(CloseBlock), _], Some(Equal | NotEqual | Question | Colon)) => true,
            (_, Some(Comma | OpenArray | Colon)) => is_in_value,
            _ => false,
        }
    }

    fn opens_array(&self) -> bool {
        use Token::*;
        let may_start_statement = |back| self.may_start_statement(back);
        match self.before(1) {
            Some(Colon) => !(self.before(2) == Some(Name) && may_start_statement(3)),
            Some(Return | Assert | OpenParen | OpenBracket | OpenArray | Comma | DotDot) => true,
            Some(PlusPlus | MinusMinus | Arrow) => false,
            Some(token) if (Question as u8..=OrAssign as u8).contains(&(token as u8)) => true,
            _ => !self.braces.is_empty() && may_start_statement(1) && self.is_array_statement(),
        }
    }

    /// Whether the brace just read starts something like `{1, 2};` or `{a, b}[i] = 0;`.
    fn is_array_statement(&self) -> bool {
        let rest = self.tokens.remainder();
        let Some(end) = rest.find([';', '{', '}', '/', '"', '\'']) else { return false };
        let after = rest[end..].strip_prefix('}').unwrap_or_default().trim_start();
        !rest[..end].trim().is_empty() && after.starts_with([';', '[', '.', '@'])
    }

    fn name(&mut self) {
        let rest = self.tokens.remainder();
        if rest.starts_with(char::is_alphabetic) {
            return self.foreign_name();
        }
        if self.tokens.slice().starts_with('_') {
            let error = self.error("a name must start with a letter");
            self.diagnostics.push(error.help("to mark a name as unused, put the `_` at its end"));
        }
        self.push(self.defining_keyword().unwrap_or(Token::Name));
    }

    /// The keyword that the name just read is, if it starts a constant or a type.
    fn defining_keyword(&self) -> Option<Token> {
        use Token::*;
        let keyword = match self.tokens.slice() {
            "const" => Const,
            "enum" => Enum,
            "struct" => Struct,
            "union" => Union,
            _ => return None,
        };
        let starts_item = matches!(self.before(1), None | Some(Semicolon | CloseBlock));
        let starts_line = self.file.text()[..self.span().start as usize].ends_with('\n');
        let is_keyword = match self.ahead() {
            // A function may return a type of this name.
            [Some(Name), Some(OpenParen)] | [Some(Brackets | OpenBracket), _] => false,
            _ if self.braces.is_empty() => starts_item,
            // The definition before it lacks a brace.
            [Some(Name), Some(OpenBlock)] => keyword != Const && starts_line,
            _ => false,
        };
        is_keyword.then_some(keyword)
    }

    fn foreign_name(&mut self) {
        let rest = self.tokens.remainder();
        self.tokens
            .bump(rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()));
        let error = self.error(format!("`{}` cannot be a name", self.tokens.slice()));
        self.diagnostics
            .push(error.help("a name holds only the letters a to z and A to Z, digits and `_`"));
        self.push(Token::Name);
    }

    fn refuse(&mut self) {
        let start = self.span().start;
        let character = self.tokens.slice().chars().next().unwrap_or_default();
        let here = Span::new(start as usize, start as usize + character.len_utf8());
        let error = match character {
            '/' => Diagnostic::error(
                self.file,
                Span { start, end: start + 2 },
                "this comment is never closed",
            )
            .help("end it with `*/`"),
            '"' | '\'' => {
                self.push(Token::Bad);
                Diagnostic::error(self.file, here, "this quote is never closed")
                    .help(format!("end the text with `{character}` on the same line"))
            }
            '\u{2018}'..='\u{201F}' => {
                let curly =
                    |c: char| matches!(c, '\u{2018}'..='\u{201F}' | '"' | '\'' | '\n' | ';');
                let close = self.tokens.remainder().char_indices().find(|&(_, c)| curly(c));
                if let Some((at, c)) = close.filter(|&(_, c)| c != '\n' && c != ';') {
                    self.tokens.bump(at + c.len_utf8());
                }
                self.push(Token::Bad);
                let straight = if character < '\u{201C}' { '\'' } else { '"' };
                let title =
                    format!("`{character}` is a curly quote (U+{:04X})", u32::from(character));
                Diagnostic::error(self.file, here, title).help(format!(
                    "write the straight quote `{straight}`; word processors replace it"
                ))
            }
            _ if character.is_alphabetic() => return self.foreign_name(),
            _ => stray(self.file, here, character),
        };
        self.out.gaps.push(start);
        self.diagnostics.push(error);
    }
}

fn stray(file: &Arc<SourceFile>, span: Span, character: char) -> Diagnostic {
    let code = format!("U+{:04X}", u32::from(character));
    let title = match character {
        '!'..='~' => format!("`{character}` has no meaning in PDL"),
        _ if character.escape_debug().len() > 1 || character.is_whitespace() => {
            format!("the invisible character {code} has no meaning in PDL")
        }
        _ => format!("`{character}` ({code}) has no meaning in PDL"),
    };
    let meant = match character {
        '\u{2010}'..='\u{2015}' | '\u{2212}' => "-",
        '\u{2192}' => "->",
        '\u{2264}' => "<=",
        '\u{2265}' => ">=",
        '\u{2260}' => "!=",
        '\u{D7}' | '\u{2217}' => "*",
        '\u{37E}' | '\u{FF1B}' => ";",
        _ => return Diagnostic::error(file, span, title).help("remove it"),
    };
    Diagnostic::error(file, span, title).help(format!("did you mean `{meant}`?"))
}
