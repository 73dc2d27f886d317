//! Rebeca's words that are not reserved: keywords in some places, and signs of another dialect.

use super::lexer::{Spanned, Token};
use super::reporter::Reporter;
use crate::syntax::Span;

/// Makes keywords of the names that stand where only a keyword could.
pub(super) fn settle(tokens: &mut Vec<Spanned>) {
    let char_is_a_type = !is_used_as_a_name("char", tokens);
    let new_is_a_class = tokens
        .windows(2)
        .any(|pair| (pair[0].1, pair[1].1) == (Token::Fixed("reactiveclass"), Token::Name("new")));
    // For each open `(`, whether it has the known rebecs of a `new`; and the same for the last closed.
    let (mut braces, mut parentheses, mut closed) = (0_usize, Vec::new(), false);
    for at in 0..tokens.len() {
        let token = |at: usize| tokens.get(at).map_or(Token::Fixed(";"), |token| token.1);
        tokens[at].1 = match (token(at.wrapping_sub(1)), token(at), token(at + 1)) {
            (_, brace @ Token::Fixed("{" | "}"), _) => {
                braces =
                    braces.saturating_add_signed(if brace == Token::Fixed("{") { 1 } else { -1 });
                brace
            }
            (
                Token::Fixed(";" | "}" | ")"),
                Token::Name(word @ ("interface" | "featurevar")),
                Token::Name(_),
            )
            | (
                Token::Fixed(")") | Token::Name(_),
                Token::Name(word @ "implements"),
                Token::Name(_),
            ) if braces == 0 => Token::Fixed(word),
            (_, Token::Name("new"), Token::Name(_)) if !new_is_a_class => Token::Fixed("new"),
            (_, open @ Token::Fixed("("), _) => {
                parentheses.push(token(at.wrapping_sub(2)) == Token::Fixed("new"));
                open
            }
            (_, close @ Token::Fixed(")"), _) => {
                closed = parentheses.pop() == Some(true);
                close
            }
            (Token::Fixed(")"), Token::Fixed(":"), Token::Fixed("(")) if closed => {
                Token::Fixed(":(")
            }
            (Token::Fixed("@"), Token::Name("feature"), _) => Token::Fixed("@feature"),
            (_, Token::Name("char"), _) if char_is_a_type => Token::Primitive("char"),
            (_, other, _) => other,
        };
    }
    tokens.dedup_by(|word, sign| {
        let is_annotation = word.1 == Token::Fixed("@feature");
        if is_annotation {
            *sign = (sign.0, word.1, word.2);
        }
        is_annotation
    });
}

/// Whether `word` stands anywhere that a type cannot.
fn is_used_as_a_name(word: &str, tokens: &[Spanned]) -> bool {
    tokens.windows(3).filter(|window| window[1].1 == Token::Name(word)).any(|window| {
        let is_declared = matches!(
            window[0].1,
            Token::Name(_) | Token::Primitive(_) | Token::Fixed("]" | "reactiveclass")
        );
        is_declared || !matches!(window[2].1, Token::Name(_) | Token::Fixed("[" | ")"))
    })
}

/// Finds a class of Hybrid Rebeca, of which little else would make sense here.
pub(super) fn hybrid_class<'a>(tokens: &[Spanned<'a>]) -> Option<(Span, &'a str)> {
    tokens.windows(3).find_map(|window| match (window[0].1, window[1].1, window[2].1) {
        (
            Token::Name(word @ ("physicalclass" | "softwareclass")),
            Token::Name(_),
            Token::Fixed("(" | "{"),
        ) if !is_used_as_a_name(word, tokens) => Some((Span::new(window[0].0, window[0].2), word)),
        _ => None,
    })
}

/// Reports the syntax of the other dialects.
pub(super) fn refuse_dialects(tokens: &[Spanned], report: &mut Reporter) {
    for window in tokens.windows(3) {
        let span = Span::new(window[1].0, window[1].2);
        match (window[0].1, window[1].1, window[2].1) {
            (Token::Fixed(")"), Token::Name(word @ ("after" | "deadline")), Token::Fixed("("))
                if ends_a_call(tokens, window[0].0) =>
            {
                report.dialect(span, &format!("`{word}`"), "Timed");
            }
            (_, Token::Name("pAlt"), Token::Fixed("{")) => {
                report.dialect(span, "`pAlt`", "Probabilistic")
            }
            (Token::Fixed("@"), Token::Name(word), _) => {
                let annotation = format!("the annotation `@{word}`");
                match word {
                    "priority" | "globalPriority" => report.dialect(span, &annotation, "Timed"),
                    "Wire" | "CAN" => report.dialect(span, &annotation, "Hybrid"),
                    _ => {
                        let title = format!("there is no annotation `@{word}`");
                        report.error(span, title, "Core Rebeca has only `@feature(...)`");
                    }
                }
            }
            _ => {}
        }
    }
}

/// Whether the `)` at `offset` closes a list of arguments, rather than a condition or a cast.
fn ends_a_call(tokens: &[Spanned], offset: usize) -> bool {
    const MAX_ARGUMENT_TOKENS: usize = 1_000;
    let end = tokens.partition_point(|token| token.0 <= offset);
    let mut before = tokens[..end].iter().rev().take(MAX_ARGUMENT_TOKENS).map(|token| token.1);
    let mut open = 0;
    before.find(|token| {
        open += i32::from(*token == Token::Fixed(")")) - i32::from(*token == Token::Fixed("("));
        open == 0
    });
    matches!(before.next(), Some(Token::Name(_)))
}
