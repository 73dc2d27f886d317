//! Rebeca's feature variables, which say what parts of a text belong to the model.

use std::ops::Range;
use std::rc::Rc;

use super::ast::{Binary, Expr, ExprKind, Name, TypeName, Unary, Variable};
use super::lexer::{Spanned, Token};
use super::reporter::Reporter;
use crate::syntax::Span;

/// What a text says of features.
#[derive(Default)]
pub(super) struct Features {
    pub declared: Vec<Name>,
    pub annotations: Vec<Annotation>,
}

/// A `@feature(...)`, with places in the text.
pub(super) struct Annotation {
    pub condition: Expr,
    pub start: usize,
    /// What it is put on.
    pub part: Range<usize>,
}

impl Features {
    /// Takes the annotations out, and puts a `;` in the place of each part whose condition is false.
    pub fn apply(
        &self,
        tokens: &mut Vec<Spanned>,
        disabled: &[String],
        report: &mut Reporter,
    ) -> Option<()> {
        let names: Vec<_> = self.declared.iter().map(|name| name.text.as_str()).collect();
        if let Some(unknown) = disabled.iter().find(|name| !names.contains(&name.as_str())) {
            let (span, hint) = match self.declared.first() {
                Some(first) => (first.span, format!("its features are {}", names.join(", "))),
                None => (Span::default(), "it has no `featurevar`".to_owned()),
            };
            return report.fail(span, format!("the model has no feature `{unknown}`"), hint);
        }
        let values =
            names.iter().map(|&name| (name, !disabled.iter().any(|it| it == name))).collect();
        let mut ahead = self.annotations.iter().collect::<Vec<_>>();
        ahead.sort_by_key(|it| std::cmp::Reverse(it.start));
        let mut kept_from = 0;
        tokens.retain_mut(|token| {
            let is_kept = token.0 >= kept_from;
            let Some(next) = ahead.pop_if(|next| next.start == token.0) else { return is_kept };
            let is_on = holds(&next.condition, &values, report) == Some(true);
            kept_from = kept_from.max(if is_on { next.part.start } else { next.part.end });
            token.1 = Token::Fixed(";");
            is_kept && !is_on
        });
        Some(())
    }

    /// Each feature as a boolean constant.
    pub fn constants(self, disabled: &[String]) -> impl Iterator<Item = Variable> {
        self.declared.into_iter().map(|name| {
            let (kind, span) = (ExprKind::Boolean(!disabled.contains(&name.text)), name.span);
            let ty = TypeName { base: Name { text: "boolean".into(), span }, lengths: Vec::new() };
            Variable { ty: Rc::new(ty), name, value: Some(Expr { kind, span, depth: 0 }) }
        })
    }
}

fn holds(
    condition: &Expr,
    values: &rustc_hash::FxHashMap<&str, bool>,
    report: &mut Reporter,
) -> Option<bool> {
    use Binary::*;
    match &condition.kind {
        ExprKind::Boolean(value) => Some(*value),
        ExprKind::Name(name) => values.get(name.text.as_str()).copied().or_else(|| {
            let title = format!("there is no feature `{}`", name.text);
            report.unknown(name.span, title, values.keys().copied())
        }),
        ExprKind::Unary(Unary::Not, inner) => Some(!holds(inner, values, report)?),
        ExprKind::Binary(
            operator @ (And | BitAnd | Or | BitOr | BitXor | Equal | NotEqual),
            a,
            b,
        ) => {
            let (a, b) = holds(a, values, report).zip(holds(b, values, report))?;
            Some(match operator {
                And | BitAnd => a && b,
                Or | BitOr => a || b,
                _ => (a == b) == (*operator == Equal),
            })
        }
        _ => {
            let hint = "join features with `!`, `&&` and `||`";
            report.fail(condition.span, "this is no condition on features", hint)
        }
    }
}
