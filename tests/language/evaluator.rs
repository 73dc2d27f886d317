//! Generated expressions, and a plain evaluator for them that shares nothing with the compiler.

use proptest::prelude::*;
use proptest::sample::select;

/// The integer variables, by name and bits. `xs` is an `int[]` of four beside them.
pub const VARIABLES: [(&str, u32); 4] = [("b", 8), ("s", 16), ("i", 32), ("l", 64)];
const ARITHMETIC: [&str; 10] = ["+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^"];

#[derive(Clone, Debug)]
pub enum Place {
    Variable(usize),
    Element(Box<Number>),
}

#[derive(Clone, Debug)]
pub enum Number {
    Literal(i64),
    Read(Place),
    Unary(&'static str, Box<Number>),
    Binary(&'static str, Box<Number>, Box<Number>),
    Choose(Box<Test>, Box<Number>, Box<Number>),
    /// The operator is empty for a plain assignment.
    Assign(Place, &'static str, Box<Number>),
    Step(Place, &'static str, bool),
    /// A call of `short mix(byte x, long y) { return x - y; }`.
    Mix(Box<Number>, Box<Number>),
}

#[derive(Clone, Debug)]
pub enum Test {
    Compare(&'static str, Number, Number),
    Not(Box<Test>),
    Logic(&'static str, Box<Test>, Box<Test>),
}

pub fn integer() -> impl Strategy<Value = i64> {
    let edges =
        vec![127, -128, 32767, i32::MAX.into(), i32::MIN.into(), 1 << 31, i64::MAX, i64::MIN];
    prop_oneof![4 => -3..70_i64, 1 => select(edges), 1 => any::<i32>().prop_map(i64::from), 1 => any::<i64>()]
}

pub fn number() -> impl Strategy<Value = Number> {
    let variable = (0..4_usize).prop_map(Place::Variable);
    let leaf =
        prop_oneof![integer().prop_map(Number::Literal), variable.clone().prop_map(Number::Read)];
    leaf.prop_recursive(5, 40, 2, move |number| {
        let inner = number.clone().prop_map(Box::new);
        let place = prop_oneof![2 => variable.clone(), 1 => inner.clone().prop_map(Place::Element)];
        let compare = (select(&["==", "!=", "<", "<=", ">", ">="][..]), number.clone(), number).prop_map(|(op, a, b)| Test::Compare(op, a, b));
        let test = compare.prop_recursive(2, 4, 2, |test| {
            let test = test.prop_map(Box::new);
            let logic = (select(&["&&", "||", "&", "|", "^", "==", "!="][..]), test.clone(), test.clone());
            prop_oneof![test.prop_map(Test::Not), logic.prop_map(|(op, a, b)| Test::Logic(op, a, b))]
        });
        prop_oneof![
            5 => (select(&ARITHMETIC[..]), inner.clone(), inner.clone()).prop_map(|(op, a, b)| Number::Binary(op, a, b)),
            1 => (select(&["-", "+", "~"][..]), inner.clone()).prop_map(|(op, a)| Number::Unary(op, a)),
            1 => (test, inner.clone(), inner.clone()).prop_map(|(t, a, b)| Number::Choose(t.into(), a, b)),
            1 => place.clone().prop_map(Number::Read),
            3 => (place.clone(), prop_oneof![Just(""), select(&ARITHMETIC[..])], inner.clone()).prop_map(|(p, op, a)| Number::Assign(p, op, a)),
            1 => (place, select(&["+", "-"][..]), any::<bool>()).prop_map(|(p, op, after)| Number::Step(p, op, after)),
            1 => (inner.clone(), inner).prop_map(|(a, b)| Number::Mix(a, b)),
        ]
    })
}

impl Place {
    fn text(&self) -> String {
        match self {
            Place::Variable(index) => VARIABLES[*index].0.to_owned(),
            Place::Element(index) => format!("xs[{} & 3]", index.text()),
        }
    }

    fn bits(&self) -> u32 {
        if let Place::Variable(index) = self { VARIABLES[*index].1 } else { 32 }
    }
}

impl Number {
    pub fn text(&self) -> String {
        let text = match self {
            Number::Literal(value) => value.to_string(),
            Number::Read(place) => place.text(),
            Number::Unary(op, a) => format!("{op}(0 + {})", a.text()),
            Number::Binary(op, a, b) => format!("{} {op} {}", a.text(), b.text()),
            Number::Choose(test, a, b) => format!("{} ? {} : {}", test.text(), a.text(), b.text()),
            Number::Assign(place, op, a) => format!("{} {op}= {}", place.text(), a.text()),
            Number::Step(place, op, true) => format!("{}{op}{op}", place.text()),
            Number::Step(place, op, false) => format!("{op}{op}{}", place.text()),
            Number::Mix(a, b) => format!("mix({}, {})", a.text(), b.text()),
        };
        format!("({text})")
    }

    fn bits(&self) -> u32 {
        match self {
            Number::Literal(value) => {
                if i32::try_from(*value).is_ok() {
                    32
                } else {
                    64
                }
            }
            Number::Read(place) | Number::Assign(place, ..) | Number::Step(place, ..) => {
                place.bits()
            }
            Number::Unary(_, a) => a.bits().max(32),
            Number::Binary(op, a, b) => result_bits(op, a.bits(), b.bits()),
            Number::Choose(_, a, b) => a.bits().max(b.bits()),
            Number::Mix(..) => 16,
        }
    }
}

impl Test {
    fn text(&self) -> String {
        match self {
            Test::Compare(op, a, b) => format!("({} {op} {})", a.text(), b.text()),
            Test::Not(test) => format!("!{}", test.text()),
            Test::Logic(op, a, b) => format!("({} {op} {})", a.text(), b.text()),
        }
    }
}

fn result_bits(op: &str, a: u32, b: u32) -> u32 {
    if op == "<<" || op == ">>" { a } else { a.max(b) }.max(32)
}

pub fn wrap(value: i128, bits: u32) -> i128 {
    let half = 1 << (bits - 1);
    (value + half).rem_euclid(2 * half) - half
}

fn apply(op: &str, a: i128, b: i128, bits: u32) -> Option<i128> {
    let power = 1 << b.rem_euclid(bits.into());
    let exact = match op {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a.checked_div(b)?,
        "%" => a.checked_rem(b)?,
        "<<" => a * power,
        ">>" => a.div_euclid(power),
        "&" => a & b,
        "|" => a | b,
        _ => a ^ b,
    };
    Some(wrap(exact, bits))
}

/// The four variables, then the four elements. Evaluation gives `None` on a division by zero.
pub struct Store(pub [i128; 8]);

impl Store {
    fn slot(&mut self, place: &Place) -> Option<usize> {
        match place {
            Place::Variable(index) => Some(*index),
            Place::Element(index) => Some(4 + self.number(index)?.rem_euclid(4) as usize),
        }
    }

    pub fn number(&mut self, number: &Number) -> Option<i128> {
        let bits = number.bits();
        Some(match number {
            Number::Literal(value) => (*value).into(),
            Number::Read(place) => self.slot(place).map(|slot| self.0[slot])?,
            Number::Unary("-", a) => wrap(-self.number(a)?, bits),
            Number::Unary("~", a) => !self.number(a)?,
            Number::Unary(_, a) => self.number(a)?,
            Number::Binary(op, a, b) => apply(op, self.number(a)?, self.number(b)?, bits)?,
            Number::Choose(test, a, b) => {
                if self.test(test)? {
                    self.number(a)?
                } else {
                    self.number(b)?
                }
            }
            Number::Assign(place, op, a) => {
                let slot = self.slot(place)?;
                let (old, with) = (self.0[slot], self.number(a)?);
                let new = if op.is_empty() {
                    with
                } else {
                    apply(op, old, with, result_bits(op, bits, a.bits()))?
                };
                self.0[slot] = wrap(new, bits);
                self.0[slot]
            }
            Number::Step(place, op, gives_old) => {
                let slot = self.slot(place)?;
                let old = self.0[slot];
                self.0[slot] = apply(op, old, 1, bits)?;
                if *gives_old { old } else { self.0[slot] }
            }
            Number::Mix(a, b) => wrap(wrap(self.number(a)?, 8) - self.number(b)?, 16),
        })
    }

    fn test(&mut self, test: &Test) -> Option<bool> {
        Some(match test {
            Test::Compare(op, a, b) => match self.number(a)?.cmp(&self.number(b)?) {
                std::cmp::Ordering::Less => ["<", "<=", "!="].contains(op),
                std::cmp::Ordering::Equal => ["==", "<=", ">="].contains(op),
                std::cmp::Ordering::Greater => [">", ">=", "!="].contains(op),
            },
            Test::Not(test) => !self.test(test)?,
            Test::Logic("&&", a, b) => self.test(a)? && self.test(b)?,
            Test::Logic("||", a, b) => self.test(a)? || self.test(b)?,
            Test::Logic("&", a, b) => self.test(a)? & self.test(b)?,
            Test::Logic("|", a, b) => self.test(a)? | self.test(b)?,
            Test::Logic(op, a, b) => (self.test(a)? == self.test(b)?) == (*op == "=="),
        })
    }
}
