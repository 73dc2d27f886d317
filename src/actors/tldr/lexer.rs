//! TLDR's text to tokens.

use logos::Logos;

use crate::actors::Language;
use crate::actors::lexer::{Spanned, Token, comment_length, keywords, stray};
use crate::actors::reporter::Reporter;
use crate::syntax::Span;

const PRIMITIVES: [&str; 5] = ["int", "real", "bool", "char", "unit"];

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\n\x0C\u{A0}\u{FEFF}]+")]
enum Raw {
    #[token("//")]
    #[token("/*")]
    Comment,
    #[regex("[A-Za-z][A-Za-z0-9_]*")]
    Word,
    /// Up to its point, if it has one.
    #[regex(r"\.?[0-9][0-9A-Za-z_]*")]
    Number,
    #[regex(r#""[^"\n]*""#)]
    Text,
    #[regex(r"'[^\n]'")]
    Character,
    #[regex(r"[(){}\[\];,.:=+*/%^#<>-]")]
    #[regex(r"[:!<>]=|->|\.\.")]
    Sign,
    #[regex(r"==|&&|\|\||!")]
    Foreign,
}

/// The tokens of `text`. What is no token is reported and left out.
pub(super) fn tokens<'a>(text: &'a str, report: &mut Reporter) -> Vec<Spanned<'a>> {
    let mut lexer = Raw::lexer(text);
    let mut tokens = Vec::new();
    while let Some(raw) = lexer.next().filter(|_| !report.is_full()) {
        if raw == Ok(Raw::Number) {
            lexer.bump(fraction_length(lexer.remainder()));
        }
        let (slice, range) = (lexer.slice(), lexer.span());
        let span = Span::new(range.start, range.end);
        let token = match raw {
            Ok(Raw::Comment) => {
                lexer.bump(comment_length(slice, lexer.remainder(), span, report));
                None
            }
            Ok(Raw::Word) if PRIMITIVES.contains(&slice) => Some(Token::Primitive(slice)),
            Ok(Raw::Word) if !keywords(Language::Tldr).contains(&slice) => Some(Token::Name(slice)),
            Ok(Raw::Word | Raw::Sign) => Some(Token::Fixed(slice)),
            Ok(Raw::Number) => number(slice, span, report),
            Ok(Raw::Text) => quoted(slice, span, report).map(Token::Text),
            Ok(Raw::Character) => quoted(slice, span, report)
                .and_then(|inside| Some(Token::Character(inside.bytes().next()?.into()))),
            Ok(Raw::Foreign) => {
                let meant =
                    [("==", "="), ("&&", "AND"), ("||", "OR")].into_iter().find(|it| it.0 == slice);
                let hint = format!("write `{}`", meant.map_or("NOT", |it| it.1));
                report.fail(span, format!("TLDR has no `{slice}`"), hint)
            }
            Err(()) if slice.starts_with('\'') => {
                let hint = "there are no escapes, and a text goes between two `\"`";
                let line = lexer.remainder().lines().next().unwrap_or_default();
                lexer.bump(line.find('\'').map_or(0, |end| end + 1));
                report.fail(span, "a `char` is one character between two `'`", hint)
            }
            Err(()) => {
                stray(slice.chars().next().unwrap_or_default(), span, report);
                None
            }
        };
        tokens.extend(token.map(|token| (range.start, token, range.end)));
    }
    tokens
}

/// How much of `rest` belongs to the number before it. In `1..5` nothing does.
fn fraction_length(rest: &str) -> usize {
    let Some(after) = rest.strip_prefix('.').filter(|after| !after.starts_with('.')) else {
        return 0;
    };
    1 + after.bytes().take_while(u8::is_ascii_alphanumeric).count()
}

fn number(text: &str, span: Span, report: &mut Reporter) -> Option<Token<'static>> {
    let (whole, fraction) = text.split_once('.').map_or((text, None), |it| (it.0, Some(it.1)));
    let (title, hint) = if whole.is_empty() || fraction == Some("") {
        ("a real has digits on both sides of its point", "a member of a tuple is written `t.[0]`")
    } else if whole.len() > 1
        && whole.starts_with('0')
        && whole.bytes().all(|it| it.is_ascii_digit())
    {
        ("a number cannot start with a `0`", "")
    } else {
        let is_decimal = text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        let token = match fraction {
            None => text.parse().ok().map(Token::Integer),
            Some(_) => text.parse().ok().filter(|real: &f64| real.is_finite()).map(Token::Double),
        };
        match token.filter(|_| is_decimal) {
            Some(token) => return Some(token),
            None => ("this is not a number, or is too large", ""),
        }
    };
    report.fail(span, title, if whole.is_empty() { hint } else { "" })
}

/// What stands between two quotes.
fn quoted<'a>(text: &'a str, span: Span, report: &mut Reporter) -> Option<&'a str> {
    let inside = &text[1..text.len() - 1];
    match inside.chars().find(|character| !(' '..='~').contains(character)) {
        None => Some(inside),
        Some(other) => {
            report.fail(span, format!("`{}` is not printable ASCII", other.escape_debug()), "")
        }
    }
}
