//! Arithmetic: Java's for Rebeca, checked for Palang, and through `std.float` for real numbers.

use super::routine::Function;
use super::text::Code;
use super::*;
use crate::actors::ast::{Binary, Unary};

impl<'a> Function<'_, 'a> {
    pub fn unary(&mut self, operator: Unary, operand: &'a Expr, span: Span) -> Code {
        let code = self.expr(operand);
        match (operator, operand.ty.scalar) {
            (Unary::Plus, _) => code,
            (Unary::Not, _) => code.prefix("!"),
            (Unary::Complement, _) => code.prefix("~"),
            (Unary::Negate, Scalar::Float | Scalar::Double) => Code::call("float_neg", &[code]),
            (Unary::Negate, Scalar::Long) => {
                self.checked(Binary::Subtract, Code::fixed("0"), code, span)
            }
            (Unary::Negate, _) => code.prefix("-"),
        }
    }

    pub fn binary(
        &mut self,
        operator: Binary,
        left: &'a Expr,
        right: &'a Expr,
        span: Span,
    ) -> Code {
        if matches!(operator, Binary::And | Binary::Or) {
            return self.lazy(operator, left, right);
        }
        let Ok([a, mut b]) = <[Code; 2]>::try_from(self.operands([left, right])) else {
            return Code::fixed("");
        };
        let scalar = left.ty.scalar;
        if scalar.is_real() {
            return on_reals(operator, a, b, scalar);
        }
        if matches!(operator, Binary::Divide | Binary::Remainder)
            && right.constant().is_none_or(|by| by == 0)
        {
            b = self.word(b, &right.ty);
            let detail = format!("{} is zero", self.out.quote(right.span));
            self.guard(format!("{b} == 0"), ModelFailureKind::DivisionByZero, span, detail);
        }
        let operator = match (operator, scalar) {
            (Binary::Divide, _) if right.constant().is_some_and(|by| by != -1) => operator,
            (_, Scalar::Long) => return self.checked(operator, a, b, span),
            (Binary::BitAnd, Scalar::Boolean) => Binary::And,
            (Binary::BitOr, Scalar::Boolean) => Binary::Or,
            (Binary::BitXor, Scalar::Boolean) => Binary::NotEqual,
            _ => operator,
        };
        a.infix(operator.spelling(), &b)
    }

    pub fn math(&mut self, function: Math, operands: &'a [Expr]) -> Code {
        let family = match function {
            _ if operands.iter().all(|operand| operand.ty.scalar.is_integer()) => "int",
            Math::Pow | Math::Sqrt | Math::Abs => "float",
            _ => "real",
        };
        Code::call(&format!("{family}_{}", function.name()), &self.operands(operands))
    }

    /// An operator on Palang's integers.
    fn checked(&mut self, operator: Binary, a: Code, b: Code, span: Span) -> Code {
        let overflows = match operator {
            Binary::Add => "add_overflows",
            Binary::Subtract => "subtract_overflows",
            Binary::Multiply => "multiply_overflows",
            Binary::Divide => "divide_overflows",
            _ => return a.infix(operator.spelling(), &b),
        };
        let words = [a, b].map(|operand| self.word(operand, &Scalar::Long.into()));
        let detail = format!("{} does not fit in 64 bits", self.out.quote(span));
        self.guard(Code::call(overflows, &words), ModelFailureKind::IntegerOverflow, span, detail);
        words[0].infix(operator.spelling(), &words[1])
    }
}

/// A `float` is held as the double of the same value. Rounding a double's result again gives what
/// working in single precision would.
fn on_reals(operator: Binary, a: Code, b: Code, scalar: Scalar) -> Code {
    let function = match operator {
        Binary::Equal => return Code::call("float_equal", &[a, b]),
        Binary::NotEqual => return Code::call("float_equal", &[a, b]).prefix("!"),
        Binary::Less => return Code::call("float_less", &[a, b]),
        Binary::Greater => return Code::call("float_less", &[b, a]),
        Binary::LessEqual => return Code::call("float_less_equal", &[a, b]),
        Binary::GreaterEqual => return Code::call("float_less_equal", &[b, a]),
        Binary::Add => "float_add",
        Binary::Subtract => "float_sub",
        Binary::Multiply => "float_mul",
        Binary::Divide => "float_div",
        _ => "float_rem",
    };
    convert(Code::call(function, &[a, b]), Scalar::Double, scalar)
}

pub(super) fn convert(code: Code, from: Scalar, to: Scalar) -> Code {
    let through = |function, code, next| convert(Code::call(function, &[code]), next, to);
    match (from, to) {
        _ if from.is_integer() && to.is_real() => through("float_from_long", code, Scalar::Double),
        _ if from.is_real() && to.is_integer() => through("float_to_int", code, Scalar::Int),
        (Scalar::Double, Scalar::Float) => Code::call("float_to_single", &[code]),
        (Scalar::Int | Scalar::Char | Scalar::Short, Scalar::Byte) => {
            Code::call("to_byte", &[code])
        }
        (Scalar::Int | Scalar::Char, Scalar::Short) => Code::call("to_short", &[code]),
        (Scalar::Int | Scalar::Short | Scalar::Byte, Scalar::Char) => {
            Code::call("to_char", &[code])
        }
        _ => code,
    }
}
