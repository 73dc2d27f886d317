//! Text to tokens, for Palang and Rebeca. They differ only in their keywords and numbers.

use logos::Logos;

use super::Language;
use super::ast::Binary;
use super::reporter::Reporter;
use crate::syntax::Span;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\n\x0C\u{A0}\u{FEFF}]+")]
enum Raw {
    #[token("//")]
    #[token("/*")]
    Comment,
    #[regex("[A-Za-z_$][A-Za-z0-9_$]*")]
    Word,
    #[regex(r"\.?[0-9][0-9A-Za-z_.]*")]
    #[regex(r"\.?[0-9][0-9.]*[eE][+-][0-9A-Za-z_]+")]
    Number,
    #[regex(r#""([^"\\\n]|\\[^\n])*""#)]
    Text,
    #[regex(r"'([^'\\\n]|\\[^\n]|\\u?[0-9A-Fa-f]+)'")]
    Character,
    #[regex(r"[(){}\[\];,.?:~!=+*/%&|^<>@-]")]
    #[regex(r"[:!=+*/%&|^<>-]=|\+\+|--|&&|\|\||<<=?|>>=?")]
    Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A keyword or a sign that the grammar names.
    Fixed(&'a str),
    Name(&'a str),
    Primitive(&'a str),
    Integer(i128),
    Float(f32),
    Double(f64),
    Character(u16),
    Text(&'a str),
    /// A binary operator that is never a prefix.
    Operator(Binary),
    /// `+=` and its kin.
    Update(Binary),
}

pub(super) type Spanned<'a> = (usize, Token<'a>, usize);

const PALANG_KEYWORDS: &[&str] = &["actor", "else", "false", "if", "main", "self", "skip", "true"];
#[rustfmt::skip]
const REBECA_KEYWORDS: &[&str] = &[
    "abstract", "break", "case", "continue", "default", "else", "env", "extends", "false", "for",
    "if", "instanceof", "knownrebecs", "main", "msgsrv", "null", "reactiveclass", "return", "self",
    "statevars", "switch", "true", "void", "while",
];
#[rustfmt::skip]
const TLDR_KEYWORDS: &[&str] = &[
    "AND", "NAND", "NOR", "NOT", "OR", "XOR", "actor", "die", "else", "false", "for", "if", "in",
    "let", "me", "null", "receive", "return", "send", "spawn", "struct", "true", "var", "while",
];
const REBECA_TYPES: &[&str] = &["boolean", "byte", "short", "int", "float", "double"];
#[rustfmt::skip]
const OPERATORS: [Binary; 16] = {
    use Binary::*;
    [
        Or, And, BitOr, BitXor, BitAnd, Equal, NotEqual, Less, LessEqual, Greater, GreaterEqual,
        ShiftLeft, ShiftRight, Multiply, Divide, Remainder,
    ]
};

pub(super) fn keywords(language: Language) -> &'static [&'static str] {
    match language {
        Language::Palang => PALANG_KEYWORDS,
        Language::Rebeca => REBECA_KEYWORDS,
        Language::Tldr => TLDR_KEYWORDS,
    }
}

/// The tokens of `text`. What is no token is reported and left out.
pub(super) fn tokens<'a>(
    text: &'a str,
    language: Language,
    report: &mut Reporter,
) -> Vec<Spanned<'a>> {
    let mut lexer = Raw::lexer(text);
    let mut tokens = Vec::new();
    while let Some(raw) = lexer.next().filter(|_| !report.is_full()) {
        let (start, rest) = (lexer.span().start, lexer.remainder());
        let (slice, span) = (lexer.slice(), Span::new(start, lexer.span().end));
        let token = match raw {
            Ok(Raw::Comment) => {
                lexer.bump(comment_length(slice, rest, span, report));
                continue;
            }
            Ok(Raw::Word) => word(slice, span, language, report),
            Ok(Raw::Number) => number(slice, language).unwrap_or_else(|| {
                report.error(span, "this is not a number, or is too large", "");
                Token::Integer(0)
            }),
            Ok(Raw::Text) => Token::Text(&slice[1..slice.len() - 1]),
            Ok(Raw::Character) => character(&slice[1..slice.len() - 1]).unwrap_or_else(|| {
                let hint = "write one character, or an escape such as `\\n` or `\\u00e9`";
                report.error(span, "this does not fit in a `char`", hint);
                Token::Character(0)
            }),
            Ok(Raw::Symbol) => symbol(slice),
            Err(()) => {
                stray(slice.chars().next().unwrap_or_default(), span, report);
                continue;
            }
        };
        tokens.push((start, token, span.end as usize));
    }
    tokens
}

/// How much of `rest` belongs to the comment that `opening` starts.
pub(super) fn comment_length(
    opening: &str,
    rest: &str,
    span: Span,
    report: &mut Reporter,
) -> usize {
    if opening == "//" {
        return rest.find('\n').unwrap_or(rest.len());
    }
    let end = rest.find("*/");
    if end.is_none() {
        report.error(span, "this comment is never closed", "end it with `*/`");
    }
    end.map_or(rest.len(), |end| end + 2)
}

fn word<'a>(word: &'a str, span: Span, language: Language, report: &mut Reporter) -> Token<'a> {
    let word = match (language, word) {
        (Language::Rebeca, "bool" | "msgserver") => {
            let meant = if word == "bool" { "boolean" } else { "msgsrv" };
            let hint = "other Rebeca tools accept only that spelling";
            report.warning(span, format!("`{word}` is read as `{meant}`"), hint);
            meant
        }
        _ => word,
    };
    if keywords(language).contains(&word) {
        Token::Fixed(word)
    } else if word == "int" || language == Language::Rebeca && REBECA_TYPES.contains(&word) {
        Token::Primitive(word)
    } else {
        Token::Name(word)
    }
}

fn symbol(sign: &str) -> Token<'_> {
    let operator = |sign| OPERATORS.into_iter().find(|operator| operator.spelling().0 == sign);
    match sign {
        "+=" => Token::Update(Binary::Add),
        "-=" => Token::Update(Binary::Subtract),
        _ => operator(sign)
            .map(Token::Operator)
            .or_else(|| sign.strip_suffix('=').and_then(operator).map(Token::Update))
            .unwrap_or(Token::Fixed(sign)),
    }
}

/// Rebeca's numbers are Java's: a hexadecimal or octal one gives the bits of an `int`.
fn number(text: &str, language: Language) -> Option<Token<'static>> {
    let is_whole = text.bytes().all(|byte| byte.is_ascii_digit());
    let bits =
        |digits, radix| u32::from_str_radix(digits, radix).ok().map(|bits| (bits as i32).into());
    if language == Language::Palang || is_whole && !text.starts_with('0') {
        text.parse().ok().map(Token::Integer)
    } else if is_whole {
        bits(text, 8).map(Token::Integer)
    } else if let Some(digits) = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        bits(digits, 16).map(Token::Integer)
    } else if let Some(digits) = text.strip_suffix(['f', 'F']) {
        digits.parse().ok().filter(|value: &f32| value.is_finite()).map(Token::Float)
    } else {
        let digits = text.strip_suffix(['d', 'D']).unwrap_or(text);
        digits.parse().ok().filter(|value: &f64| value.is_finite()).map(Token::Double)
    }
}

/// What stands between single quotes, with Java's escapes.
fn character(text: &str) -> Option<Token<'static>> {
    let code = match text.strip_prefix('\\') {
        None => u32::from(text.chars().next()?).try_into().ok()?,
        Some(name @ ("b" | "t" | "n" | "f" | "r" | "\"" | "'" | "\\")) => {
            b"\x08\t\n\x0C\r\"'\\"["btnfr\"'\\".find(name)?].into()
        }
        Some(escape) => match escape.strip_prefix('u') {
            Some(digits) => u16::from_str_radix(digits, 16).ok().filter(|_| digits.len() == 4)?,
            None => u8::from_str_radix(escape, 8).ok()?.into(),
        },
    };
    Some(Token::Character(code))
}

pub(super) fn stray(character: char, span: Span, report: &mut Reporter) {
    match character {
        '"' => report.error(span, "this text is never closed", "end it with `\"` on the same line"),
        '\'' => report.error(span, "a `'` means nothing here", "text goes between two `\"`"),
        '‘' | '’' | '“' | '”' => {
            report.error(span, format!("`{character}` is a curly quote"), "use a plain `\"`");
        }
        _ => {
            let (shown, code) = (character.escape_debug(), u32::from(character));
            report.error(
                span,
                format!("the character `{shown}` (U+{code:04X}) means nothing here"),
                "",
            );
        }
    }
}
