//! Rebeca's values, with Java's arithmetic done by the machine's own.

use reowolf::internals::actors::ast::Binary;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Boolean(bool),
    Byte(i8),
    Short(i16),
    Char(u16),
    Int(i32),
    Float(u32),
    Double(u64),
    Rebec(Option<usize>),
    Array(Vec<Value>),
    /// What a method gives that has not returned a value.
    Missing,
}

use Value::*;

pub fn float(value: f32) -> Value {
    Float(if value.is_nan() { f32::NAN } else { value }.to_bits())
}

pub fn double(value: f64) -> Value {
    Double(if value.is_nan() { f64::NAN } else { value }.to_bits())
}

/// An operator on integers without bound, which gives 0 or 1 for a comparison.
pub fn exact(operator: Binary, a: i128, b: i128) -> Option<i128> {
    Some(match operator {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a.checked_div(b)?,
        Binary::Remainder => a.checked_rem(b)?,
        Binary::BitAnd => a & b,
        Binary::BitOr => a | b,
        Binary::BitXor => a ^ b,
        Binary::ShiftLeft => a << (b & 31),
        Binary::ShiftRight => a >> (b & 31),
        _ => compare(operator, a, b).into(),
    })
}

pub fn compare<T: PartialOrd>(operator: Binary, a: T, b: T) -> bool {
    match operator {
        Binary::Equal => a == b,
        Binary::NotEqual => a != b,
        Binary::Less => a < b,
        Binary::LessEqual => a <= b,
        Binary::Greater => a > b,
        Binary::GreaterEqual => a >= b,
        _ => panic!("{operator:?}"),
    }
}

macro_rules! on_reals {
    ($operator:expr, $a:expr, $b:expr, $make:expr) => {
        match $operator {
            Binary::Add => $make($a + $b),
            Binary::Subtract => $make($a - $b),
            Binary::Multiply => $make($a * $b),
            Binary::Divide => $make($a / $b),
            Binary::Remainder => $make($a % $b),
            comparison => Boolean(compare(comparison, $a, $b)),
        }
    };
}

impl Value {
    pub fn zero(ty: &str) -> Value {
        match ty {
            "boolean" => Boolean(false),
            "byte" => Byte(0),
            "short" => Short(0),
            "char" => Char(0),
            "int" => Int(0),
            "float" => Float(0),
            "double" => Double(0),
            _ => Rebec(None),
        }
    }

    pub fn real(&self) -> f64 {
        match *self {
            Float(bits) => f32::from_bits(bits).into(),
            Double(bits) => f64::from_bits(bits),
            _ => self.int().into(),
        }
    }

    pub fn int(&self) -> i32 {
        match *self {
            Boolean(value) => value.into(),
            Byte(value) => value.into(),
            Short(value) => value.into(),
            Char(value) => value.into(),
            Int(value) => value,
            Float(_) | Double(_) => self.real() as i32,
            _ => panic!("{self:?}"),
        }
    }

    /// This value in the type of `model`.
    pub fn like(self, model: &Value) -> Value {
        match (model, self) {
            (Byte(_), value) => Byte(value.int() as i8),
            (Short(_), value) => Short(value.int() as i16),
            (Char(_), value) => Char(value.int() as u16),
            (Int(_), value) => Int(value.int()),
            (Float(_), value) => float(value.real() as f32),
            (Double(_), value) => double(value.real()),
            (Array(models), Array(all)) => {
                Array(all.into_iter().map(|one| one.like(&models[0])).collect())
            }
            (_, value) => value,
        }
    }

    /// How far it must widen to be of the type of `model`, if it can.
    pub fn distance(&self, model: &Value) -> Option<u32> {
        let rank = |value: &Value| match value {
            Byte(_) => Some(0_u32),
            Short(_) | Char(_) => Some(1),
            Int(_) => Some(2),
            Float(_) => Some(3),
            Double(_) => Some(4),
            _ => None,
        };
        match (self, model) {
            _ if std::mem::discriminant(self) == std::mem::discriminant(model) => Some(0),
            (_, Char(_)) | (Char(_), Short(_)) => None,
            _ => rank(model)?.checked_sub(rank(self)?),
        }
    }

    /// The function of Java's `Math` that is called `name`, if Rebeca has it.
    pub fn math(name: &str, arguments: &[Value]) -> Option<Value> {
        let (first, last) = (arguments.first()?, arguments.last()?);
        let widest = || first.apply(Binary::Add, last).unwrap();
        let pick = |operator| match first.apply(operator, last) {
            _ if first.real().is_nan() || last.real().is_nan() => double(f64::NAN),
            _ if first.real() == 0.0 && last.real() == 0.0 => {
                let negative = [first, last].map(|it| it.real().is_sign_negative());
                let wanted = operator == Binary::Less;
                double(if negative.contains(&wanted) == wanted { -0.0 } else { 0.0 })
            }
            Some(Boolean(true)) => first.clone(),
            _ => last.clone(),
        };
        Some(match name {
            "pow" => double(first.real().powf(last.real())),
            "sqrt" => double(first.real().sqrt()),
            "floor" => double(first.real().floor()),
            "ceil" => double(first.real().ceil()),
            "round" if first.real().fract() == -0.5 => Int(first.real().ceil() as i32),
            "round" => Int(first.real().round() as i32),
            "min" => pick(Binary::Less).like(&widest()),
            "max" => pick(Binary::Greater).like(&widest()),
            "abs" if matches!(widest(), Int(_)) => Int(first.int().wrapping_abs()),
            "abs" => double(first.real().abs()).like(first),
            "signum" if first.real() == 0.0 => first.clone().like(&widest()),
            "signum" => double(first.real().signum()).like(&widest()),
            _ => return None,
        })
    }

    /// Gives nothing for a division of integers by zero.
    pub fn apply(&self, operator: Binary, other: &Value) -> Option<Value> {
        Some(match (self, other) {
            (Rebec(a), Rebec(b)) => Boolean(compare(operator, a, b)),
            (Double(_), _) | (_, Double(_)) => {
                on_reals!(operator, self.real(), other.real(), double)
            }
            (Float(_), _) | (_, Float(_)) => {
                on_reals!(operator, self.real() as f32, other.real() as f32, float)
            }
            _ => match exact(operator, self.int().into(), other.int().into())? {
                truth if operator.is_comparison() || matches!(self, Boolean(_)) => {
                    Boolean(truth != 0)
                }
                number => Int(number as i32),
            },
        })
    }

    pub fn show(&self, rebecs: &[&str]) -> String {
        match self {
            Boolean(value) => value.to_string(),
            Float(bits) => format!("{:?}", f32::from_bits(*bits)),
            Double(bits) => format!("{:?}", f64::from_bits(*bits)),
            Char(code) => match char::from_u32((*code).into()) {
                Some(character) => format!("{character:?}"),
                None => format!("'\\u{code:04x}'"),
            },
            Rebec(rebec) => rebec.map_or("null", |index| rebecs[index]).into(),
            Array(all) => format!("{{{}}}", list(all, rebecs)),
            _ => self.int().to_string(),
        }
    }
}

pub fn list(values: &[Value], rebecs: &[&str]) -> String {
    values.iter().map(|value| value.show(rebecs)).collect::<Vec<_>>().join(", ")
}
