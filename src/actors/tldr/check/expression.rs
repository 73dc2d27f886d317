//! Expressions: operators, casts, and the parts of a value.

use super::*;
use crate::actors::ast::{Binary, Unary};

impl<'a> Checker<'a> {
    /// Checks `tree` where a value of type `ty` is wanted.
    pub(super) fn value(&mut self, tree: &'a ast::Expr, ty: Scalar) -> Option<Expr> {
        let value = self.expr(tree, Some(ty))?;
        let hint = match (value.ty.scalar, ty) {
            (found, _) if found == ty => return Some(value),
            (_, Scalar::Unknown) => return None,
            (Scalar::Long, Scalar::Double) if value.constant().is_some() => "write it with a `.0`",
            (Scalar::Long, Scalar::Double) => {
                "nothing converts by itself: write `(real)` before it"
            }
            (Scalar::Double, Scalar::Long) => "`(int)` before it drops the fraction",
            _ => "",
        };
        self.mismatch(&value, &self.show(ty), hint)
    }

    /// Checks `tree` where a value of any type is wanted.
    pub(super) fn any_value(
        &mut self,
        tree: &'a ast::Expr,
        likely: Option<Scalar>,
    ) -> Option<Expr> {
        let value = self.expr(tree, likely)?;
        if value.ty.scalar == Scalar::Void {
            self.mismatch(&value, "a value", "")
        } else {
            Some(value)
        }
    }

    /// Gives nothing if `tree` is wrong, or rests on something that was. A literal that leaves its
    /// type open takes `wanted`.
    pub(super) fn expr(&mut self, tree: &'a ast::Expr, wanted: Option<Scalar>) -> Option<Expr> {
        let span = tree.span;
        self.spend(span)?;
        if wanted == Some(Scalar::Unknown) && self.is_open(tree) {
            return None;
        }
        let wanted = wanted.filter(|&ty| ty != Scalar::Unknown);
        let expr = match &tree.kind {
            Tree::Integer(value) => match i64::try_from(*value) {
                Ok(value) => constant(value, Scalar::Long, span),
                Err(_) => self.report.fail(
                    span,
                    format!("{value} does not fit in the 64 bits of an `int`"),
                    "",
                )?,
            },
            Tree::Double(value) => fold::real_constant(*value, Scalar::Double, span),
            Tree::Boolean(value) => constant((*value).into(), Scalar::Boolean, span),
            Tree::Character(code) => constant((*code).into(), Scalar::Ascii, span),
            Tree::Text(text) => {
                Expr::new(ExprKind::Text(text.clone().into()), self.list_of(Scalar::Ascii), span)
            }
            Tree::This => {
                Expr::new(ExprKind::This, Scalar::Actor(Some(self.own_actor("me", span)?)), span)
            }
            Tree::Name(name) => self.name(name)?,
            Tree::Field(whole, name) => self.field(whole, name)?,
            Tree::Index(whole, index) => self.item(whole, index)?,
            Tree::Unary(Unary::Not, operand) => {
                fold::unary(Unary::Not, self.value(operand, Scalar::Boolean)?, span)
            }
            Tree::Unary(operator, operand) => {
                let operand = self.expr(operand, None)?;
                if !operand.ty.scalar.is_number() {
                    return self.mismatch(&operand, "a number", "");
                }
                fold::unary(*operator, operand, span)
            }
            Tree::Binary(operator, left, right) => self.binary(*operator, left, right, span)?,
            Tree::Cast(ty, value) => self.cast(ty, value, span)?,
            Tree::Typed(value, ty) => {
                let ty = self.stored(ty);
                self.value(value, ty)?
            }
            Tree::Block(trees) if self.braced_fields(tree, wanted).is_none() => {
                return self.block_value(trees, wanted, span);
            }
            Tree::Apply(function, arguments) => self.call(function, arguments, wanted, span)?,
            Tree::Spawn(name, message) => return self.spawn(name, message.as_deref(), span),
            _ => self.literal(tree, wanted)?,
        };
        // A block is known by its span.
        Some(if matches!(expr.kind, ExprKind::Block(_)) { expr } else { Expr { span, ..expr } })
    }

    /// Two operands that must have one type, which either may settle.
    pub(super) fn pair(
        &mut self,
        trees: [&'a ast::Expr; 2],
        wanted: Option<Scalar>,
    ) -> Option<[Expr; 2]> {
        let lead = usize::from(self.is_open(trees[0]) && !self.is_open(trees[1]));
        let first = self.any_value(trees[lead], wanted.filter(|_| self.is_open(trees[lead])));
        let ty = first.as_ref().map_or(Scalar::Unknown, |first| first.ty.scalar);
        let second =
            self.any_value(trees[1 - lead], Some(ty).filter(|_| self.is_open(trees[1 - lead])));
        let mut both = [first?, second?];
        both.rotate_left(lead);
        Some(both)
    }

    fn binary(
        &mut self,
        operator: Binary,
        left: &'a ast::Expr,
        right: &'a ast::Expr,
        span: Span,
    ) -> Option<Expr> {
        use Binary::*;
        if matches!(operator, And | Or | BitXor) {
            let (a, b) = (self.value(left, Scalar::Boolean), self.value(right, Scalar::Boolean));
            return Some(fold::binary(operator, a?, b?, span));
        }
        let [a, b] = self.pair([left, right], None)?;
        let (ty, other) = (a.ty.scalar, b.ty.scalar);
        let program = &self.model.program;
        let is_allowed = match operator {
            Equal | NotEqual => !program.contents(ty).functions,
            _ => ty.is_number(),
        };
        if ty != other || !is_allowed {
            let hint = match operator {
                _ if ty.is_number() && other.is_number() => {
                    "cast one of them with `(real)` or `(int)`"
                }
                _ if ty != other => "",
                Equal | NotEqual => "functions cannot be compared",
                Add if program.item(ty).is_some() => "`concat(a, b)` joins lists",
                _ if ty == Scalar::Ascii => "`(int)` gives the code of a `char`",
                _ => "",
            };
            let sign = if operator == Equal { "=" } else { operator.spelling().0 };
            let title =
                format!("`{sign}` cannot be applied to {} and {}", self.show(ty), self.show(other));
            return self.report.fail(span, title, hint);
        }
        let [a, b] =
            [a, b].map(|it| if operator == Root { fold::convert(it, Scalar::Double) } else { it });
        Some(match (operator, a.ty.scalar) {
            // These differ from Java's, which are those that can be worked out now.
            (Divide | Remainder | Power | Root, ty) => {
                Expr::new(ExprKind::Binary(operator, a.into(), b.into()), ty, span)
            }
            _ => fold::binary(operator, a, b, span),
        })
    }

    fn cast(&mut self, name: &ast::Name, tree: &'a ast::Expr, span: Span) -> Option<Expr> {
        let (to, value) = (self.type_named(name)?, self.any_value(tree, None)?);
        let is_primitive =
            |ty: Scalar| ty.is_number() || matches!(ty, Scalar::Boolean | Scalar::Ascii);
        let from = value.ty.scalar;
        if !is_primitive(from) || !is_primitive(to) {
            let title = format!("{} cannot be cast to {}", self.show(from), self.show(to));
            return self.report.fail(span, title, "");
        }
        Some(if from == to { value } else { Expr::new(ExprKind::Convert(value.into()), to, span) })
    }

    fn field(&mut self, whole: &'a ast::Expr, name: &ast::Name) -> Option<Expr> {
        let whole = self.any_value(whole, None)?;
        let ty = whole.ty.scalar;
        let title = format!("{} has no field `{}`", self.show(ty), name.text);
        let hint = match self.model.program.form(ty) {
            Some(Form::Struct(types, names)) => {
                let Some(index) = names.iter().position(|it| *it == name.text) else {
                    return self.report.unknown(name.span, title, names.iter().map(String::as_str));
                };
                return self.part(
                    whole,
                    constant(index as i64, Scalar::Long, name.span),
                    types[index],
                );
            }
            Some(Form::List(_)) => "a list has `length(xs)` and `xs.[i]`",
            Some(Form::Tuple(_)) => "a member of a tuple is written `t.[0]`",
            _ if ty.is_actor() => "an actor's state is its own: send it a message",
            _ => "",
        };
        self.report.fail(name.span, title, hint)
    }

    fn item(&mut self, whole: &'a ast::Expr, index: &'a ast::Expr) -> Option<Expr> {
        let (whole, index) = (self.any_value(whole, None), self.value(index, Scalar::Long));
        let (whole, index) = (whole?, index?);
        let ty = match self.model.program.form(whole.ty.scalar) {
            Some(Form::List(item)) => *item,
            Some(Form::Tuple(members)) => {
                let place = index.constant().and_then(|place| usize::try_from(place).ok());
                let Some(&member) = place.and_then(|place| members.get(place)) else {
                    let title = format!("this must be a constant from 0 to {}", members.len() - 1);
                    return self.report.fail(
                        index.span,
                        title,
                        "each member of a tuple has its own type",
                    );
                };
                member
            }
            _ => return self.mismatch(&whole, "a list or a tuple", ""),
        };
        self.part(whole, index, ty)
    }

    /// Only a variable has parts that can be reached, so any other value is put in one.
    fn part(&mut self, whole: Expr, index: Expr, ty: Scalar) -> Option<Expr> {
        let (span, mut body) = (whole.span.to(index.span), Vec::new());
        let mut place = match whole.kind {
            ExprKind::Load(place) => place,
            _ => Place { slot: self.temporary("whole", whole, &mut body).0, indices: Vec::new() },
        };
        place.indices.push(index);
        let load =
            Expr::new(ExprKind::Load(place), Some(ty).filter(|&it| it != Scalar::Unknown)?, span);
        if body.is_empty() {
            return Some(load);
        }
        self.flow(&load, Node::Block(span));
        body.push(Stmt { kind: StmtKind::Yield(load), span });
        Some(Expr::new(ExprKind::Block(body), ty, span))
    }
}
