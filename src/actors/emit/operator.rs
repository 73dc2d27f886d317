//! Arithmetic: Java's for Rebeca, checked for Palang and TLDR, and through `std.float` for real numbers.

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
        match (operator, scalar) {
            (Binary::Divide | Binary::Remainder | Binary::Power | Binary::Root, _)
                if self.id.is_some() =>
            {
                let (a, b) = (self.word(a, &left.ty), self.word(b, &right.ty));
                return self.rounding_down(operator, [(a, left), (b, right)], span);
            }
            (Binary::Equal, Scalar::Data(_)) => return self.out.same(&a, &b, scalar),
            (_, Scalar::Data(_)) => return self.out.same(&a, &b, scalar).prefix("!"),
            _ => {}
        }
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

    /// TLDR's `/`, `%`, `^` or `#`.
    fn rounding_down(
        &mut self,
        operator: Binary,
        [(a, left), (b, right)]: [(Code, &Expr); 2],
        span: Span,
    ) -> Code {
        let is_real = left.ty.scalar.is_real();
        let (code, divisor) = if operator == Binary::Root { (&a, left) } else { (&b, right) };
        if operator != Binary::Power
            && divisor.constant().is_none_or(|bits| bits << u8::from(is_real) == 0)
        {
            let is_zero =
                if is_real { format!("float_abs({code}) == 0") } else { format!("{code} == 0") };
            let detail = format!("{} is zero", self.out.quote(divisor.span));
            self.guard(is_zero, ModelFailureKind::DivisionByZero, span, detail);
        }
        let operands = [a, b];
        let function = match (operator, is_real) {
            (Binary::Divide, true) => "float_div",
            (Binary::Remainder, true) => "real_floor_remainder",
            (Binary::Power, true) => "real_power",
            (Binary::Divide, false) => {
                if right.constant().is_none_or(|by| by == -1) {
                    self.require_fit(Code::call("divide_overflows", &operands), span);
                }
                "floor_divide"
            }
            (Binary::Remainder, false) => "floor_remainder",
            (Binary::Power, false) => {
                if right.constant().is_none_or(i64::is_negative) {
                    let detail = format!("{} is below zero", self.out.quote(right.span));
                    self.guard(
                        format!("{} < 0", operands[1]),
                        ModelFailureKind::NegativeExponent,
                        span,
                        detail,
                    );
                }
                self.require_fit(Code::call("power_overflows", &operands), span);
                "long_power"
            }
            _ => "real_root",
        };
        Code::call(function, &operands)
    }

    /// One of TLDR's casts.
    pub fn cast(&mut self, value: &'a Expr, to: Scalar, span: Span) -> Code {
        let code = self.expr(value);
        let no_character = format!("{} is not from 0 to 127", self.out.quote(value.span));
        let number = match (value.ty.scalar, to) {
            (Scalar::Double, Scalar::Boolean) => Code::call("float_abs", &[code]),
            (Scalar::Double, _) => {
                let real = [self.word(code, &value.ty)];
                let is_too_large = Code::call("fits_in_long", &real).prefix("!");
                match to {
                    Scalar::Ascii => self.guard(
                        is_too_large,
                        ModelFailureKind::BadCast,
                        span,
                        no_character.clone(),
                    ),
                    _ => self.require_fit(is_too_large, span),
                }
                Code::call("float_to_long", &real)
            }
            (Scalar::Boolean, _) => Code::new(format!("({} ? 1L : 0L)", code.at(1)), Code::POSTFIX),
            (Scalar::Ascii, _) => code.infix(Binary::BitAnd.spelling(), &Code::fixed("255L")),
            _ => code,
        };
        match to {
            Scalar::Boolean => number.infix(Binary::NotEqual.spelling(), &Code::fixed("0")),
            Scalar::Double => Code::call("float_from_long", &[number]),
            Scalar::Ascii => {
                let number = self.keep(number, &Scalar::Long.into());
                self.guard(
                    format!("{number} < 0 || {number} > 127"),
                    ModelFailureKind::BadCast,
                    span,
                    no_character,
                );
                Code::call("to_byte", &[number])
            }
            _ => number,
        }
    }

    fn require_fit(&mut self, overflows: impl std::fmt::Display, span: Span) {
        let detail = format!("{} does not fit in 64 bits", self.out.quote(span));
        self.guard(overflows, ModelFailureKind::IntegerOverflow, span, detail);
    }

    /// An operator on the integers of Palang or TLDR.
    fn checked(&mut self, operator: Binary, a: Code, b: Code, span: Span) -> Code {
        let overflows = match operator {
            Binary::Add => "add_overflows",
            Binary::Subtract => "subtract_overflows",
            Binary::Multiply => "multiply_overflows",
            Binary::Divide => "divide_overflows",
            _ => return a.infix(operator.spelling(), &b),
        };
        let words = [a, b].map(|operand| self.word(operand, &Scalar::Long.into()));
        // Counting up or down is so common that it is spared the call.
        let (first, step) =
            (&words[0], words[1].to_string().parse::<i64>().ok().filter(|&step| step > 0));
        match (operator, step) {
            (Binary::Add, Some(step)) => {
                self.require_fit(format!("{first} > {}", i64::MAX - step), span)
            }
            (Binary::Subtract, Some(step)) => {
                self.require_fit(format!("{first} < {}", i64::MIN + step), span)
            }
            _ => self.require_fit(Code::call(overflows, &words), span),
        }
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
