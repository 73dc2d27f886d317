//! Runs the parser, and puts its errors in plain words.

use lalrpop_util::{ParseError, lalrpop_mod};

use super::ast::{Binary, Source};
use super::build::{Builder, SyntaxError};
use super::features::Features;
use super::lexer::{self, Spanned, Token};
use super::reporter::Reporter;
use super::{Language, tldr, words};
use crate::syntax::{Span, closest};

lalrpop_mod!(
    #[allow(clippy::all, clippy::undocumented_unsafe_blocks, unused, private_interfaces)]
    pub(super) grammar,
    "/actors/grammar.rs"
);

/// The tree of the report's file, if it has no syntax error. What needs a feature that is in
/// `disabled` is left out.
pub(super) fn parse(
    language: Language,
    disabled: &[String],
    report: &mut Reporter,
) -> Option<Source> {
    if language == Language::Tldr {
        return tldr::parse(report);
    }
    let file = report.file.clone();
    let mut tokens = lexer::tokens(file.text(), language, report);
    if language == Language::Rebeca {
        if let Some((span, word)) = words::hybrid_class(&tokens) {
            *report = Reporter::new(file.clone());
            report.dialect(span, &format!("`{word}`"), "Hybrid");
            return None;
        }
        words::settle(&mut tokens);
        words::refuse_dialects(&tokens, report);
    }
    let (mut source, mut features) = tree(&tokens, language, report)?;
    features.apply(&mut tokens, disabled, report)?;
    if !features.annotations.is_empty() {
        (source, features) = tree(&tokens, language, report)?;
    }
    source.constants.splice(0..0, features.constants(disabled));
    Some(source)
}

fn tree(
    tokens: &[Spanned],
    language: Language,
    report: &mut Reporter,
) -> Option<(Source, Features)> {
    if report.has_errors() {
        return None;
    }
    let mut builder = Builder::new(report);
    let stream = tokens.iter().copied().map(Ok);
    let result = match language {
        Language::Palang => grammar::PalangParser::new().parse(&mut builder, stream),
        _ => grammar::RebecaParser::new().parse(&mut builder, stream),
    };
    let Builder { mut errors, features, .. } = builder;
    let source = result.map_err(|error| errors.push(error)).ok();
    for error in errors {
        explain(error, tokens, language, report);
    }
    source.filter(|_| !report.has_errors()).map(|source| (source, features))
}

pub(super) fn explain(
    error: SyntaxError,
    tokens: &[Spanned],
    language: Language,
    report: &mut Reporter,
) {
    let (found, expected) = match error {
        ParseError::UnrecognizedToken { token, expected } => (Some(token), expected),
        ParseError::ExtraToken { token } => (Some(token), Vec::new()),
        ParseError::UnrecognizedEof { expected, .. } => (None, expected),
        ParseError::InvalidToken { .. } | ParseError::User { .. } => (None, Vec::new()),
    };
    let expected: Vec<&str> = expected.iter().map(|name| name.trim_matches('"')).collect();
    let before =
        &tokens[..found.map_or(tokens.len(), |(at, ..)| tokens.partition_point(|t| t.0 < at))];
    let gap = Span::at(before.last().map_or(0, |token| token.2 as u32));
    let wanted = in_words(&expected);
    let Some((start, token, end)) = found else {
        let hint = if expected.contains(&"main") { "a model ends with `main { ... }`" } else { "" };
        return report.error(gap, format!("the file ends where {wanted} should follow"), hint);
    };
    let span = Span::new(start, end);
    let file = report.file.clone();
    let recent = before.iter().rev().take(2).map(|token| (token.1, Span::new(token.0, token.2)));
    let slip = std::iter::once((token, span)).chain(recent).find_map(|(token, span)| match token {
        Token::Name(word) if word.len() > 2 => {
            Some((word, closest(word, lexer::keywords(language).iter().copied())?, span))
        }
        _ => None,
    });
    let starts_line = file.line_at(span.start).0 > file.line_at(gap.start).0;
    if expected.contains(&";") && (starts_line || token == Token::Fixed("}")) {
        return report.error(gap, "a `;` is missing here", "");
    }
    let follows_shift = matches!(before.last(), Some((_, Token::Operator(Binary::ShiftRight), _)));
    let hint = match (token, slip) {
        (Token::Name("package" | "import"), _) => "a model is one file: remove this line".into(),
        (Token::Fixed("{"), _) if matches!(before.last(), Some((_, Token::Name("do"), _))) => {
            "there is no `do`: write `while (true)`, and `break` at the end".into()
        }
        (Token::Operator(Binary::Greater), _) if follows_shift => {
            "there is no `>>>`: shift with `>>`, then mask".into()
        }
        (Token::Fixed("."), _) if language == Language::Palang => {
            "a send is written `actor!method()`".into()
        }
        (Token::Fixed("["), _) if language == Language::Rebeca => {
            "an array is declared as `int[3] name`".into()
        }
        (_, Some((word, meant, _))) => format!("did you mean `{meant}` for `{word}`?"),
        _ => String::new(),
    };
    let shown: String = file.slice(span).chars().take(40).collect();
    report.error(span, format!("expected {wanted}, but found `{shown}`"), hint);
}

/// Sums up the tokens that the parser could have taken.
fn in_words(expected: &[&str]) -> String {
    let has = |name| expected.contains(&name);
    if has("if") {
        return "a statement".into();
    }
    if has("an integer") && !has("an operator") {
        return "an expression".into();
    }
    let closers = [";", ")", "]", "}", ",", ":"];
    let mut words: Vec<String> = expected
        .iter()
        .filter(|name| !["@feature", ":("].contains(name))
        .filter(|name| !has("an operator") || closers.contains(name) || **name == "an operator")
        .map(|name| if name.contains(' ') { name.to_string() } else { format!("`{name}`") })
        .collect();
    match words.pop() {
        None => "the end of the file".into(),
        Some(only) if words.is_empty() => only,
        Some(last) => format!("{} or {last}", words.join(", ")),
    }
}
