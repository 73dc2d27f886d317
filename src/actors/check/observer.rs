//! Expressions that look at a model from outside, as a claim does: their types, and their values.

use super::*;
use crate::actors::ast::Binary;

/// Checks expressions by Rebeca's rules, over a model's constants and what has been declared.
pub(in crate::actors) struct Observer<'a>(Checker<'a>);

impl<'a> Observer<'a> {
    pub fn new(
        source: &'a ast::Source,
        language: Language,
        report: &'a mut Reporter,
    ) -> Option<Observer<'a>> {
        let checker = checked(source, language, report)?;
        Some(Observer(Checker {
            language: Language::Rebeca,
            scope: Scope::default(),
            nodes: 0,
            ..checker
        }))
    }

    /// Adds one more of the values that [`evaluate`] is given.
    pub fn declare(&mut self, name: Option<&'a str>, ty: Type) {
        let Scope { locals, visible, .. } = &mut self.0.scope;
        visible.extend(name.map(|name| (name, locals.len())));
        locals.push(Variable { name: name.unwrap_or_default().into(), span: Span::default(), ty });
    }

    /// Checks `tree`, which is in the file of `report`, and declares its value. One without a name
    /// must be a `boolean`. It is declared even if it is wrong or absent.
    pub fn check(
        &mut self,
        name: Option<&'a str>,
        tree: Option<&'a ast::Expr>,
        report: &mut Reporter,
    ) -> Option<Expr> {
        std::mem::swap(self.0.report, report);
        let value = tree.and_then(|tree| {
            let value = if name.is_some() { self.0.expr(tree) } else { self.0.condition(tree) }?;
            if value.ty.is_array() {
                self.0.mismatch(&value, "a single value", "")
            } else {
                Some(value)
            }
        });
        std::mem::swap(self.0.report, report);
        self.declare(name, value.as_ref().map_or(Scalar::Unknown.into(), |it| it.ty.clone()));
        value
    }
}

/// A declared value, in some state.
pub(in crate::actors) struct Given {
    pub ty: Type,
    /// The error says why it has none.
    pub elements: Result<Vec<i64>, String>,
}

/// Why an expression has no value.
pub(in crate::actors) enum Undefined {
    /// A part of it has none, for this reason.
    Part(Span, &'static str),
    /// It uses a value that has none, of which this has been said.
    Given(String),
}

/// The value of what an [`Observer`] has checked, given all that it had declared.
pub(in crate::actors) fn evaluate(
    expr: &Expr,
    given: &[Given],
    model: &Model,
) -> Result<i64, Undefined> {
    let (span, value) = (expr.span, |part: &Expr| evaluate(part, given, model));
    let constant =
        |part: &Expr| Ok(Expr::new(ExprKind::Constant(value(part)?), part.ty.clone(), span));
    let folded = match &expr.kind {
        ExprKind::Constant(value) => return Ok(*value),
        ExprKind::Binary(Binary::And, a, b) => return Ok((value(a)? == 1 && value(b)? == 1).into()),
        ExprKind::Binary(Binary::Or, a, b) => return Ok((value(a)? == 1 || value(b)? == 1).into()),
        ExprKind::Conditional(test, yes, no) => {
            return value(if value(test)? == 1 { yes } else { no });
        }
        ExprKind::Load(Place { slot, indices }) => {
            let indices = indices.iter().map(constant).collect::<Result<Vec<_>, _>>()?;
            let element = |ty: &Type| ty.part(&indices).map(|part| part.start);
            let element = match *slot {
                Slot::Constant(array) => {
                    let (array, elements) = &model.arrays[array];
                    element(&array.ty).and_then(|at| elements[at].constant())
                }
                Slot::Global(_) | Slot::Outer(..) => None,
                Slot::Local(place) | Slot::State(place) | Slot::Known(place) => {
                    let Given { ty, elements } = &given[place];
                    let elements =
                        elements.as_ref().map_err(|said| Undefined::Given(said.clone()))?;
                    element(ty).and_then(|at| elements.get(at).copied())
                }
            };
            return element.ok_or(Undefined::Part(span, "an index is out of range"));
        }
        ExprKind::Unary(operator, a) => fold::unary(*operator, constant(a)?, span),
        ExprKind::Binary(operator, a, b) => {
            fold::binary(*operator, constant(a)?, constant(b)?, span)
        }
        ExprKind::Convert(a) => fold::convert(constant(a)?, expr.ty.scalar),
        ExprKind::Math(function, all) => {
            fold::math(*function, all.iter().map(constant).collect::<Result<_, _>>()?, span)
        }
        _ => return Err(Undefined::Part(span, "a claim cannot hold this")),
    };
    let reason = match expr.kind {
        ExprKind::Math(..) => "in a claim, `pow` takes only a whole exponent",
        ExprKind::Binary(Binary::Divide | Binary::Remainder, ..) => "division by zero",
        _ => "an integer overflows",
    };
    folded.constant().ok_or(Undefined::Part(span, reason))
}
