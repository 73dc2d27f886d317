//! The tree of a property file, and the tokens that only such a file has.

use super::Property;
use crate::actors::Language;
use crate::actors::ast::{Binary, Expr, ExprKind, Name, Unary};
use crate::actors::build::Builder;
use crate::actors::lexer::{self, Spanned, Token};
use crate::actors::parse::{explain, grammar};
use crate::actors::reporter::Reporter;
use crate::syntax::Span;
use crate::verify::Formula;

/// `define { ... }` and its kin.
pub struct Section {
    pub name: Name,
    pub entries: Vec<Entry>,
}

/// `name = value;` or `name: value;`.
pub struct Entry {
    pub name: Name,
    pub sign: Span,
    pub value: Expr,
}

impl Builder<'_, '_> {
    /// `a -> b` is `!a || !!b`, in which each side is held to be a `boolean` by itself.
    pub(in crate::actors) fn implies(&mut self, premise: Expr, conclusion: Expr) -> ExprKind {
        let mut not = |it: Expr| {
            let span = it.span;
            Box::new(self.expr(ExprKind::Unary(Unary::Not, it.into()), span))
        };
        let denial = not(conclusion);
        ExprKind::Binary(Binary::Or, not(premise), not(*denial))
    }

    /// A formula by itself is a file with one claim, which has the formula's text for a name.
    pub(in crate::actors) fn lone_formula(&mut self, value: Expr) -> Vec<Section> {
        let (span, words) = (value.span, self.report.file.text().split_whitespace());
        let name = Name { text: words.collect::<Vec<_>>().join(" "), span };
        let entries = vec![Entry { name, sign: Span::at(span.start), value }];
        vec![Section { name: Name { text: "LTL".into(), span }, entries }]
    }
}

/// The sections of the report's file, if it has no syntax error.
pub(super) fn parse(property: &Property, report: &mut Reporter) -> Option<Vec<Section>> {
    let file = report.file.clone();
    let mut tokens = lexer::tokens(file.text(), Language::Rebeca, report);
    tokens.dedup_by(|second, first| {
        let is_arrow = (first.1, second.1) == (Token::Fixed("-"), Token::Operator(Binary::Greater))
            && first.2 == second.0;
        if is_arrow {
            *first = (first.0, Token::Fixed("->"), second.2);
        }
        is_arrow
    });
    match (property, tokens.first_mut()) {
        (Property::Formula(_), _) => tokens.insert(0, (0, Token::Fixed("--ltl"), 0)),
        (_, Some((_, word @ Token::Name("property"), _))) => *word = Token::Fixed("property"),
        (_, first) => {
            let span = first.map_or(Span::default(), |it| Span::new(it.0, it.2));
            let hint = "write `property { define { ... } Assertion { ... } LTL { ... } }`";
            return report.fail(span, "a property file starts with `property`", hint);
        }
    }
    refuse_other_notations(&tokens, report);
    if report.has_errors() {
        return None;
    }
    let mut builder = Builder::new(report);
    let result =
        grammar::PropertiesParser::new().parse(&mut builder, tokens.iter().copied().map(Ok));
    let mut errors = builder.errors;
    let sections = result.map_err(|error| errors.push(error)).ok();
    errors.into_iter().for_each(|error| explain(error, &tokens, Language::Rebeca, report));
    sections.filter(|_| !report.has_errors())
}

/// Finds `[]p`, `<>p`, `G p`, `p U q` and `p => q`.
fn refuse_other_notations(tokens: &[Spanned], report: &mut Reporter) {
    use {Binary::*, Token::*};
    for pair in tokens.windows(2) {
        let span = Span::new(pair[0].0, pair[1].2);
        match (pair[0].1, pair[1].1) {
            (Fixed("["), Fixed("]"))
            | (Operator(Less), Operator(Greater))
            | (Name("G" | "F" | "X"), Name(_) | Fixed("!"))
            | (Name(_) | Integer(_) | Fixed(")" | "]"), Name("U")) => {
                report.error(
                    span,
                    "this is not how a temporal operator is written",
                    Formula::CALLS,
                );
            }
            (Fixed("="), Operator(Greater)) => report.error(span, "there is no `=>`", "write `->`"),
            _ => {}
        }
    }
}
