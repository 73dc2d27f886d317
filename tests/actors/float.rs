//! `std.float` against the machine's own floating point, bit for bit.

use fastrand::Rng;
use reowolf::internals::compiler::{self, NoModules};
use reowolf::internals::round::Store;
use reowolf::internals::vm::{Limits, Value};

use crate::seeds;

#[rustfmt::skip]
const EDGES: [f64; 16] = [
    0.0, 1.0, 0.1, 3.0, 0.5, f64::INFINITY, f64::NAN, f64::MAX, f64::MIN_POSITIVE, 5e-324, 2147483648.0,
    9223372036854775808.0, f32::MAX as f64, 3.4028235677973366e38, 7.006492321624085e-46, 1.0 + f64::EPSILON,
];

/// Every pair of edge cases, and random pairs: unrelated, near each other, and with few bits.
fn pairs() -> Vec<(f64, f64)> {
    let signed = || EDGES.into_iter().flat_map(|edge| [edge, -edge]);
    let mut pairs: Vec<_> = signed().flat_map(|a| signed().map(move |b| (a, b))).collect();
    pairs.extend(seeds(1_500).map(|seed| {
        let mut rng = Rng::with_seed(seed);
        let near = [rng.u64(..), 0x3FF << 52, 0x36A << 52, 0, 0x7FE << 52][rng.usize(..5)];
        let mut number = || {
            let bits = near ^ rng.u64(..) >> rng.u32(5..20) ^ rng.u64(..2) << 63;
            f64::from_bits(if rng.bool() { bits } else { bits & u64::MAX << rng.u32(..52) })
        };
        let (a, b) = (number(), number());
        (a, if seed % 4 == 0 { f64::from_bits(rng.u64(..)) } else { b })
    }));
    pairs
}

/// The value of the PDL `expression` for each pair of `a` and `b`.
fn evaluate(expression: &str, pairs: &[(f64, f64)]) -> Vec<i64> {
    let literal = |number: f64| {
        format!("({}L << 1 | {})", number.to_bits() as i64 >> 1, number.to_bits() & 1)
    };
    let inputs: Vec<_> = pairs.iter().flat_map(|&(a, b)| [literal(a), literal(b)]).collect();
    let pdl = format!(
        "import std.float;
        primitive main() {{
            long[] inputs = {{{}}};
            long[] results = {{}};
            results.length = inputs.length / 2;
            for (int i = 0; i < results.length; i++) {{
                long a = inputs[2 * i], b = inputs[2 * i + 1];
                results[i] = {expression};
            }}
            synchronous {{ assert results.length > 0; }}
        }}",
        inputs.join(", ")
    );
    let compiled = compiler::compile("float", pdl.as_bytes(), &mut NoModules).unwrap();
    let limits = Limits { max_steps: u64::MAX, ..Limits::default() };
    let mut store = Store::new(compiler::instantiate(&compiled, "main", &limits).unwrap(), limits);
    store.prepare(&mut { u64::MAX }).unwrap();
    let variables = store.network.components[0].machine.variables(&compiled.program);
    let Some((_, Value::Array(results))) = variables.iter().find(|it| it.0 == "results") else {
        panic!()
    };
    assert_eq!(results.len(), pairs.len());
    results.iter().map(|result| result.to_string().parse().unwrap()).collect()
}

fn bits(number: f64) -> i64 {
    (if number.is_nan() { f64::NAN } else { number }).to_bits() as i64
}

fn check(expression: &str, expected: impl Fn(f64, f64) -> i64) {
    let pairs = pairs();
    for (&(a, b), found) in pairs.iter().zip(evaluate(expression, &pairs)) {
        assert_eq!(found, expected(a, b), "{expression} with a = {a:e}, b = {b:e}");
    }
}

#[test]
fn arithmetic_is_correctly_rounded() {
    check("float_add(a, b)", |a, b| bits(a + b));
    check("float_sub(a, b)", |a, b| bits(a - b));
    check("float_mul(a, b)", |a, b| bits(a * b));
    check("float_div(a, b)", |a, b| bits(a / b));
    check("float_rem(a, b)", |a, b| bits(a % b));
    check("float_sqrt(float_abs(b) ^ a & 1L << 63)", |a, b| bits(b.copysign(a).sqrt()));
}

#[test]
fn comparisons_and_conversions_are_javas() {
    let tests = "(float_less(a, b) ? 1 : 0) + (float_less_equal(a, b) ? 2 : 0) + (float_equal(a, b) ? 4 : 0)";
    check(tests, |a, b| i64::from(a < b) + 2 * i64::from(a <= b) + 4 * i64::from(a == b));
    check("float_to_single(a)", |a, _| bits((a as f32).into()));
    check("float_to_long(a) ^ float_to_int(b)", |a, b| a as i64 ^ i64::from(b as i32));
    check("float_from_long(a >> (b & 63))", |a, b| {
        bits((a.to_bits() as i64 >> (b.to_bits() & 63)) as f64)
    });
}

#[test]
fn powers_are_exact_where_they_can_be_and_close_elsewhere() {
    let bases = [0.0, -0.0, 2.0, -3.0, 0.25, 16.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    let exponents =
        [0.0, 1.0, 2.0, 9.0, -2.0, 0.5, 1e300, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    let mut pairs: Vec<_> = bases.iter().flat_map(|&a| exponents.map(|b| (a, b))).collect();
    let exact = pairs.len();
    let mut rng = Rng::with_seed(1);
    pairs.extend((0..40).map(|_| (rng.f64() * 100.0, rng.f64() * 20.0 - 10.0)));
    for (index, (&(a, b), found)) in
        pairs.iter().zip(evaluate("float_pow(a, b)", &pairs)).enumerate()
    {
        let allowed_ulps = if index < exact { 0 } else { 45 };
        assert!(
            found.abs_diff(bits(a.powf(b))) <= allowed_ulps,
            "pow({a}, {b}) is {}",
            f64::from_bits(found as u64)
        );
    }
}
