//! What statements and expressions compute.

use reowolf::internals::vm::FaultKind;

use crate::support::{Subject, result_of};

#[track_caller]
fn gives(cases: &[(&str, &str)]) {
    for (statements, wanted) in cases {
        assert_eq!(result_of("", statements).as_deref(), Ok(*wanted), "{statements}");
    }
}

#[test]
fn literals() {
    gives(&[
        (
            "long[] result = {0, 076, 0xEA, 0Xff, 2147483648, -9223372036854775808, 0xFFFFFFFFFFFFFFFF};",
            "{0, 62, 234, 255, 2147483648, -9223372036854775808, -1}",
        ),
        (
            r"int[] result = {'a', '\n', '\xff', '\0', '\'', '\\', '\', '\101'};",
            "{97, 10, -1, 0, 39, 92, 92, 65}",
        ),
        (
            r#"msg result = 'abc' @ "\t\"é\u00e9" @ "/* // */";"#,
            r#""abc\t\"\xc3\xa9\xc3\xa9/* // */""#,
        ),
        (
            "long[] result = {1 << 40, 1L << 40, -2147483648 - 1};",
            "{256, 1099511627776, 2147483647}",
        ),
        (
            "int x = 0xDEADBEEF; long y = -1; boolean[] result = {x == 0xDEADBEEF, (y & 0xFFFFFFFF) > 0};",
            "{true, true}",
        ),
    ]);
}

#[test]
fn integers_wrap_and_truncate() {
    gives(&[
        ("int result = 2147483647; result++;", "-2147483648"),
        ("byte result = 127; result += 1;", "-128"),
        ("byte b = 127; int result = b + 1;", "128"),
        ("long big = 0x123456789; short result = big;", "26505"),
        (
            "int x = -2147483648; int[] result = {x / -1, x % -1, -x, -7 / 2, -7 % 2, -8 >> 1};",
            "{-2147483648, 0, -2147483648, -3, -1, -4}",
        ),
        ("int x = 65536; long result = x * x;", "0"),
        (
            "int result = 6; result *= 7; result /= 2; result %= 16; result <<= 3; result >>= 1; result |= 3; result &= 14; result ^= 1; result -= 2;",
            "5",
        ),
    ]);
}

#[test]
fn precedence_and_order() {
    gives(&[
        ("int result = 1 + 2 * 3 << 1 | 1 ^ 3 & 2;", "15"),
        ("int result = 10 - 3 - 2;", "5"),
        ("int result = false ? 1 : true ? 2 : 3;", "2"),
        ("int a = 0, result = 0; result = a = 4;", "4"),
        ("int x = 1; int[] result = {x + x++, x + ++x, x + (x = 10), x};", "{2, 5, 13, 10}"),
        ("int result = 1; result += result += 2;", "4"),
        ("int result = 1; result = result++;", "1"),
        ("int[] result = {0, 0}; int i = 0; result[i] = i = 1;", "{1, 0}"),
        ("int[] result = {5, 5}; int i = 0; result[i++] += 2; result[i]--;", "{7, 4}"),
        ("int result = 0; false && result++ > 0; true || result++ > 0; false & result++ > 0;", "1"),
        (
            "boolean t = true; t &= !t; boolean[] result = {t, t | true, true ^ true, t == false};",
            "{false, true, false, true}",
        ),
        ("boolean result = true; result = !result || result && !result;", "false"),
    ]);
}

#[test]
fn arrays_and_messages_are_values() {
    gives(&[
        ("int[] result = {1, 2}; int[] copy = result; copy[0] = 9;", "{1, 2}"),
        (
            "msg result = create(2); byte[] bytes = result; bytes[1] = 300; result = result @ bytes;",
            r#""\x00\x00\x00,""#,
        ),
        ("int[] a = {1, 2, 3, 4}; int[] result = a[2:4] @ a[0..1] @ a[1:1];", "{3, 4, 1}"),
        ("msg result = \"abcd\"; result[1:3] = result[2:4];", "\"acdd\""),
        ("int[] result = {1, 2, 3}; result[1:3][0] = 9; result[0:1] = {7};", "{7, 9, 3}"),
        ("msg[] result = {\"ab\", null}; result[0][1] = 'x';", "{\"ax\", null}"),
        ("int x = 321; msg result = {x} @ \"b\" @ {'c', 100} @ {};", "\"Abcd\""),
        ("msg m = \"a\"; msg result = (m == null ? {} : m) @ (m == {97} ? {98} : m);", "\"ab\""),
        (
            "int[] result = {}; for (int i = 0; i < 3; i++) result = result @ {i} @ result;",
            "{0, 1, 0, 2, 0, 1, 0}",
        ),
        (
            "msg result = \"ab\"; result = result @ result; result = result @ result;",
            "\"abababab\"",
        ),
        ("boolean[] result = {true}; result.length += 1;", "{true, false}"),
        ("msg result = \"abc\"; result.length = 1; result.length++;", r#""a\x00""#),
        (
            "int[] result = {{1, 2, 3}.length, \"ab\"[1], create(5).length, (true ? \"a\" : \"\").length};",
            "{3, 98, 5, 1}",
        ),
        (
            "msg[] a = {\"x\"}; boolean[] result = {create(0) == null, null == null, \"\" == create(0), a == {\"x\"}, a != {null}};",
            "{false, true, true, true, true}",
        ),
    ]);
}

#[test]
fn control_flow() {
    gives(&[
        ("int result = 0; if (true) if (false) result = 1; else result = 2;", "2"),
        (
            "int result = 0; for (int i = 0, j = 9; i < j; i++, j--) { if (i == 1) continue; result += i; }",
            "9",
        ),
        ("int result = 0; for (;;) if (++result == 3) break;", "3"),
        (
            "int result = 0; outer: while (result < 100) { while (true) { result += 7; if (result > 20) break outer; continue outer; } }",
            "21",
        ),
        (
            "int result = 0; again: if (++result < 5) goto again; goto end; result = 0; end: skip;",
            "5",
        ),
        ("int result = 0; goto end; int passed = 1; result = passed; end: result += 2;", "2"),
        ("int result = 0; while (result < 3) { int fresh = 1; result += fresh++; }", "3"),
        (
            "int do = 1, sync = 2, async = 3, length = 4; {} {}; {1, 2}; int result = do + sync + async + length;",
            "10",
        ),
    ]);
}

#[test]
fn functions() {
    let definitions = "
        long factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }
        boolean even(int n) { if (n == 0) return true; else return odd(n - 1); }
        boolean odd(int n) { return n != 0 && even(n - 1); }
        byte low(byte b) { return b + 256; }
        msg changed(msg m) { m[0] = 'x'; return m; }
        int by_form(int n) { while (n > 0) return 1; }";
    let run = |statements| result_of(definitions, statements).map_err(|fault| fault.kind);
    assert_eq!(run("long result = factorial(20);").unwrap(), "2432902008176640000");
    assert_eq!(run("boolean result = even(100001);").unwrap(), "false");
    assert_eq!(run("int result = low(300);").unwrap(), "44");
    assert_eq!(run("msg m = \"a\"; msg result = changed(m) @ m;").unwrap(), "\"xa\"");
    assert_eq!(run("by_form(0);"), Err(FaultKind::FellOffEnd));
}

#[test]
fn faults() {
    for (statements, kind) in [
        ("int[] a = {1}; a[1];", FaultKind::IndexOutOfRange),
        ("msg m = \"a\"; m[-1] = 0;", FaultKind::IndexOutOfRange),
        ("\"a\"[0x100000000];", FaultKind::IndexOutOfRange),
        ("\"ab\"[2:1];", FaultKind::IndexOutOfRange),
        ("\"ab\"[-9223372036854775808:9223372036854775807];", FaultKind::IndexOutOfRange),
        ("msg m = \"ab\"; m[0:1] = m;", FaultKind::LengthMismatch),
        ("create(-1);", FaultKind::NegativeLength),
        ("int zero = 0; 1 % zero;", FaultKind::DivisionByZero),
        ("1 / 0;", FaultKind::DivisionByZero),
        ("msg m = null; m.length;", FaultKind::Null),
        ("msg m = null; \"a\" @ m;", FaultKind::Null),
        ("{ int stale = 1; } goto end; int x = 1; end: x + 1;", FaultKind::Unset),
        ("assert 1 > 2;", FaultKind::Assertion { reason: None }),
        ("assert false : \"why\";", FaultKind::Assertion { reason: Some("why".into()) }),
    ] {
        assert_eq!(
            result_of("", statements).map_err(|fault| fault.kind),
            Err(kind),
            "{statements}"
        );
    }
}

#[test]
fn built_ins_stand_wherever_an_expression_may() {
    let source = "primitive main(in a, out b) { synchronous if (fires(a) ? get(a).length == 2 : false) put(b, get(a)[1:2] @ {get(a)[0]}); }";
    Subject::new(source, "main").allows(&["xy"], &["a=xy b=yx"]).allows(&["x"], &["a=x"]);
}

#[test]
fn ports_are_values() {
    let source = "
        out last(out[] ports) { return ports[ports.length - 1]; }
        primitive main(in a, out[] b) {
            while (true) synchronous {
                in p = a;
                if (fires(p) && p == a) { put(last(b), get(p)); b = b[1:2] @ b[0:1]; }
            }
        }";
    Subject::new(source, "main(b=2)").step("a=x b[1]=x").allows(&["y"], &["a=y b[0]=y"]);
}

#[test]
fn putting_null_says_that_a_port_is_silent() {
    Subject::new("primitive main(out b) { synchronous put(b, null); }", "main").allows(&[], &[]);
}
