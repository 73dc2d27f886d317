//! Arithmetic on constants. It gives what the generated PDL would, and leaves faults to that.

use crate::actors::ast::{Binary, Unary};
use crate::actors::model::{Expr, ExprKind, Math, Scalar};
use crate::syntax::Span;

fn real(bits: i64) -> f64 {
    f64::from_bits(bits as u64)
}

pub(super) fn real_constant(value: f64, ty: Scalar, span: Span) -> Expr {
    let value = if ty == Scalar::Float { f64::from(value as f32) } else { value };
    let value = if value.is_nan() { f64::NAN } else { value };
    Expr::new(ExprKind::Constant(value.to_bits() as i64), ty, span)
}

/// The type in which an operator works on numbers of types `a` and `b`.
pub(super) fn promote(a: Scalar, b: Scalar) -> Scalar {
    let wide = [Scalar::Double, Scalar::Float, Scalar::Long];
    wide.into_iter().find(|wide| [a, b].contains(wide)).unwrap_or(Scalar::Int)
}

/// Whether a real number is made of integers, `pow` and roundings alone, so that it may stand for an integer.
pub(super) fn is_whole(value: &Expr) -> bool {
    match &value.kind {
        _ if value.ty.scalar.is_integer() => true,
        ExprKind::Constant(bits) => real(*bits).fract() == 0.0,
        ExprKind::Convert(a) | ExprKind::Unary(_, a) => is_whole(a),
        ExprKind::Binary(_, a, b) => is_whole(a) && is_whole(b),
        ExprKind::Math(Math::Floor | Math::Ceil, _) => true,
        ExprKind::Math(function, all) => *function != Math::Sqrt && all.iter().all(is_whole),
        _ => false,
    }
}

/// `value` as a `ty`, unless that is Palang's integer and it does not fit.
fn wrap(value: i128, ty: Scalar) -> Option<i64> {
    match ty {
        Scalar::Byte => Some((value as i8).into()),
        Scalar::Short => Some((value as i16).into()),
        Scalar::Char => Some((value as u16).into()),
        Scalar::Int => Some((value as i32).into()),
        _ => value.try_into().ok(),
    }
}

pub(super) fn convert(value: Expr, to: Scalar) -> Expr {
    let (from, span) = (value.ty.scalar, value.span);
    let integer = match value.constant() {
        _ if from == to => return value,
        Some(bits) if from.is_real() && to.is_real() => return real_constant(real(bits), to, span),
        Some(integer) if to.is_real() => return real_constant(integer as f64, to, span),
        Some(bits) if from.is_real() => wrap((real(bits) as i32).into(), to),
        Some(integer) => wrap(integer.into(), to),
        None => None,
    };
    Expr::new(integer.map_or_else(|| ExprKind::Convert(value.into()), ExprKind::Constant), to, span)
}

pub(super) fn unary(operator: Unary, operand: Expr, span: Span) -> Expr {
    let ty = operand.ty.scalar;
    let folded = match (operator, operand.constant()) {
        (Unary::Plus, _) => return Expr { span, ..operand },
        (_, None) => None,
        (Unary::Negate, Some(bits)) if ty.is_real() => return real_constant(-real(bits), ty, span),
        (Unary::Negate, Some(value)) => wrap(-i128::from(value), ty),
        (Unary::Not, Some(value)) => Some(1 - value),
        (Unary::Complement, Some(value)) => Some(!value),
    };
    Expr::new(
        folded.map_or_else(|| ExprKind::Unary(operator, operand.into()), ExprKind::Constant),
        ty,
        span,
    )
}

/// Both operands have the type in which the operator works.
pub(super) fn binary(operator: Binary, left: Expr, right: Expr, span: Span) -> Expr {
    let operands = left.ty.scalar;
    let ty = if operator.is_comparison() { Scalar::Boolean } else { operands };
    let folded = match left.constant().zip(right.constant()) {
        Some((a, b)) if ty.is_real() => {
            return real_constant(on_reals(operator, real(a), real(b)), ty, span);
        }
        Some((a, b)) if operands.is_real() => Some(compare(operator, real(a), real(b))),
        Some((a, b)) => on_integers(operator, a.into(), b.into()).and_then(|value| wrap(value, ty)),
        None => None,
    };
    let kind = folded
        .map_or_else(|| ExprKind::Binary(operator, left.into(), right.into()), ExprKind::Constant);
    Expr::new(kind, ty, span)
}

fn compare<T: PartialOrd>(operator: Binary, a: T, b: T) -> i64 {
    i64::from(match operator {
        Binary::Equal => a == b,
        Binary::NotEqual => a != b,
        Binary::Less => a < b,
        Binary::LessEqual => a <= b,
        Binary::Greater => a > b,
        _ => a >= b,
    })
}

fn on_reals(operator: Binary, a: f64, b: f64) -> f64 {
    match operator {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        _ => a % b,
    }
}

fn on_integers(operator: Binary, a: i128, b: i128) -> Option<i128> {
    Some(match operator {
        Binary::Or | Binary::BitOr => a | b,
        Binary::And | Binary::BitAnd => a & b,
        Binary::BitXor => a ^ b,
        Binary::ShiftLeft => a << (b & 31),
        Binary::ShiftRight => a >> (b & 31),
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a.checked_div(b)?,
        Binary::Remainder => a.checked_rem(b)?,
        _ => compare(operator, a, b).into(),
    })
}

pub(super) fn math(function: Math, operands: Vec<Expr>, span: Span) -> Expr {
    let ty = operands.first().map_or(Scalar::Unknown, |operand| operand.ty.scalar);
    let result = if function == Math::Round { Scalar::Int } else { ty };
    let value = |operand: &Expr| convert(operand.clone(), Scalar::Double).constant().map(real);
    let are_constants = operands.iter().all(|operand| operand.constant().is_some());
    let ends = operands.first().zip(operands.last()).filter(|_| are_constants);
    match ends.and_then(|(a, b)| on_doubles(function, value(a)?, value(b)?)) {
        Some(value) if result.is_real() => real_constant(value, result, span),
        Some(value) if ty.is_real() => convert(real_constant(value, ty, span), result),
        Some(value) => Expr::new(ExprKind::Constant((value as i64 as i32).into()), result, span),
        None => Expr::new(ExprKind::Math(function, operands), result, span),
    }
}

fn on_doubles(function: Math, a: f64, b: f64) -> Option<f64> {
    Some(match function {
        Math::Pow => return power(a, b),
        _ if a.is_nan() || b.is_nan() => f64::NAN,
        Math::Sqrt => a.sqrt(),
        Math::Min => std::cmp::min_by(a, b, f64::total_cmp),
        Math::Max => std::cmp::max_by(a, b, f64::total_cmp),
        Math::Abs => a.abs(),
        Math::Signum if a == 0.0 => a,
        Math::Signum => a.signum(),
        Math::Floor => a.floor(),
        Math::Ceil => a.ceil(),
        Math::Round => a.floor() + f64::from(a - a.floor() >= 0.5),
    })
}

/// Whole exponents are worked out by the same squarings as in `std.float`, to the same bits.
fn power(mut square: f64, count: f64) -> Option<f64> {
    let whole = Some(count as i32).filter(|&whole| f64::from(whole) == count)?;
    let (mut product, mut bits) = (1.0, whole.unsigned_abs());
    while bits != 0 {
        if bits & 1 == 1 {
            product *= square;
        }
        square *= square;
        bits >>= 1;
    }
    Some(if count < 0.0 { 1.0 / product } else { product })
}
