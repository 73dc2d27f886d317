//! Each rule of well-formedness, resolution and typing: what it accepts, and what it refuses.

use crate::support::{assert_error, compile, compiled};

/// Each case is an accepted text, a refused one and the error's words. `frame` has `$` for the text.
#[track_caller]
fn rule(frame: &str, cases: &[[&str; 3]]) {
    for [accepted, refused, words] in cases {
        compiled(&frame.replace('$', accepted));
        assert_error(compile(&frame.replace('$', refused)), words);
    }
}

const PRIMITIVE: &str =
    "primitive p(in a, out b, int n, msg m, int[] xs) { $ } int f(int x) { return x; }";
const BLOCK: &str = "primitive p(in a, out b, in[] ins, msg m) { synchronous { $ } }";
const COMPOSITE: &str =
    "composite c(in a, out b) { $ } primitive p(in x, out y) {} int f() { return 0; }";
const FUNCTION: &str = "int f(int x, in a) { $ } primitive p() {}";

#[test]
fn synchronous_statements() {
    rule(
        PRIMITIVE,
        &[
            [
                "synchronous {} synchronous () skip; synchronous skip;",
                "synchronous { if (true) synchronous skip; }",
                "cannot stand inside another",
            ],
            [
                "synchronous (boolean c, msg d) skip;",
                "synchronous (in c) skip;",
                "cannot be a port",
            ],
            ["synchronous (long c) {}", "synchronous (int[] c) {}", "cannot be an array"],
        ],
    );
    rule(
        COMPOSITE,
        &[["skip;", "while (true) synchronous skip;", "a composite cannot have a synchronous"]],
    );
    rule(
        FUNCTION,
        &[["return 1;", "synchronous {} return 1;", "a function cannot have a synchronous"]],
    );
}

#[test]
fn channels_and_new_belong_in_composites() {
    rule(
        COMPOSITE,
        &[
            [
                "channel x -> y; new p(y, x);",
                "channel x -> y; new p(x, b);",
                "expected `in`, found `out`",
            ],
            ["new p(a, b);", "p(a, b);", "is a component, so it cannot be called"],
            ["f();", "new f();", "is a function, not a component"],
            ["new c(a, b);", "new q(a, b);", "there is no component `q`"],
            ["new p(a, b);", "new p(a);", "takes 2 arguments, but is given 1"],
        ],
    );
    rule(
        PRIMITIVE,
        &[
            ["skip;", "channel x -> y;", "a primitive cannot declare a channel"],
            ["skip;", "new p(a, b, n, m, xs);", "a primitive cannot create"],
        ],
    );
    rule(
        FUNCTION,
        &[
            ["return 1;", "channel y -> z; return 1;", "a function cannot declare"],
            ["return 1;", "new p(); return 1;", "a function cannot create"],
        ],
    );
}

#[test]
fn functions_return_and_components_do_not() {
    let falls = "can end without returning";
    rule(
        FUNCTION,
        &[
            ["{ skip; return 1; }", "", falls],
            ["if (x > 0) return 1; else return 2;", "if (x > 0) return 1;", falls],
            [
                "while (x > 0) return 1;",
                "while (x > 0) { if (x == 1) skip; else return 1; }",
                falls,
            ],
            [
                "while (true) { if (x++ > 9) return x; }",
                "while (true) { if (x++ > 9) break; }",
                falls,
            ],
            ["for (;;) skip;", "for (; x > 0;) skip;", falls],
            ["l: goto l;", "goto l; return 1; l: skip;", falls],
            ["l: return 1;", "return;", "needs a value"],
            ["return 'a';", "return true;", "expected `int`, found `boolean`"],
        ],
    );
    rule(PRIMITIVE, &[["skip;", "return 1;", "a primitive cannot return"]]);
    rule(COMPOSITE, &[["skip;", "return 1;", "a composite cannot return"]]);
}

#[test]
fn built_ins_need_a_synchronous_block() {
    let outside = "only inside a synchronous block";
    rule(
        PRIMITIVE,
        &[
            ["synchronous m = get(a);", "m = get(a);", outside],
            ["synchronous put(b, m);", "synchronous {} put(b, m);", outside],
            ["m = create(1);", "if (fires(a)) skip;", outside],
        ],
    );
    rule(COMPOSITE, &[["create(1);", "get(a);", outside]]);
    rule(FUNCTION, &[["return create(1).length;", "return get(a).length;", outside]]);
}

#[test]
fn what_is_assignable_indexable_and_selectable() {
    let unassignable = "cannot be assigned to";
    rule(
        PRIMITIVE,
        &[
            ["n = 1; (n) = 2;", "1 = n;", unassignable],
            ["xs[0] = 1;", "n + 1 = 2;", unassignable],
            ["xs[0:1] = {1};", "f(1) = 2;", unassignable],
            ["xs.length = 1;", "(true ? n : n) = 1;", unassignable],
            ["xs[0]++;", "3++;", unassignable],
            ["(xs @ xs)[0]; {1}[0]; xs[0:1][0]; create(1)[0];", "5[0];", "can be indexed"],
            [
                "(true ? xs : xs)[0];",
                "(true ? xs : (xs = xs))[0];",
                "an assignment cannot be indexed",
            ],
            ["(xs @ xs)[0:1];", "(xs = xs)[0:1];", "an assignment cannot be sliced"],
            ["xs[0];", "xs[0][0];", "can be indexed"],
            [
                "(m @ m).length; {m}[0].length; m[0:1].length; create(1).length;",
                "(n + 1).length;",
                "can have a length",
            ],
            ["(true ? m : m).length;", "(m = m).length;", "an assignment cannot have a length"],
            ["m.length;", "null.length;", "can have a length"],
            ["m.length;", "m.size;", "no field `size`"],
        ],
    );
}

#[test]
fn symbols_are_declared_once() {
    rule(
        "$",
        &[
            [
                "int f() { return g(); } int g() { return 0; }",
                "int f() { return g(); }",
                "there is no function `g`",
            ],
            [
                "primitive f() {} primitive g() {}",
                "primitive f() {} int f() { return 0; }",
                "`f` is defined twice",
            ],
            [
                "primitive sync() {}",
                "import std.reo; primitive sync() {}",
                "both defined here and imported",
            ],
            ["primitive getter() {}", "primitive get() {}", "is a built-in"],
            ["primitive do() {}", "primitive for() {}", "is a keyword"],
            ["#version 100\n#version\n#\nprimitive p() {}", "#version 100\n", "defines nothing"],
        ],
    );
}

#[test]
fn variables_are_in_scope_and_hide_none() {
    let (twice, unknown) = ("is already declared", "there is no variable");
    rule(
        PRIMITIVE,
        &[
            ["skip; int x = 0; x++;", "x++; int x = 0;", unknown],
            ["int x = 0, y = x;", "int x = x;", unknown],
            ["{ int x = 0; } { msg x = m; }", "{ int x = 0; } x++;", unknown],
            [
                "synchronous (int x) skip; synchronous (msg x) skip;",
                "synchronous (int x) skip; x++;",
                unknown,
            ],
            [
                "for (int i = 0;;) skip; for (int i = 0;;) skip;",
                "for (int i = 0;;) skip; i++;",
                unknown,
            ],
            ["int x = 0, y = 0;", "int x = 0, x = 0;", twice],
            ["int f = f(1);", "{ int n = 0; }", twice],
            ["synchronous (int x, int y) skip;", "synchronous (int x, int x) skip;", twice],
            ["synchronous (int x) skip;", "synchronous (int a) skip;", twice],
            ["int length = 0;", "int fires = 0;", "is a built-in"],
            ["int x = 0;", "int x;", "needs an initial value"],
        ],
    );
    rule("$", &[["primitive p(in a, out b) {}", "primitive p(in a, out a) {}", twice]]);
    rule(
        COMPOSITE,
        &[
            ["channel x -> y;", "channel a -> y;", twice],
            ["channel x -> y;", "channel x -> x;", twice],
        ],
    );
}

#[test]
fn labels_and_jumps() {
    rule(
        PRIMITIVE,
        &[
            ["{ l: skip; } { l: skip; }", "while (true) { l: skip; } l: goto l;", "defined twice"],
            ["l: k: skip;", "l: skip; l: skip;", "defined twice"],
            ["{ goto l; } l: skip;", "goto l; { l: skip; }", "there is no label"],
            ["while (true) break;", "break;", "not inside a loop"],
            ["for (;;) continue;", "if (true) continue;", "not inside a loop"],
            ["l: while (true) break l;", "l: { while (true) break l; }", "does not label a loop"],
            [
                "l: for (;;) continue l;",
                "l: while (true) skip; while (true) continue l;",
                "does not label a loop",
            ],
            [
                "synchronous while (true) break;",
                "while (true) synchronous break;",
                "`break` cannot leave",
            ],
            [
                "while (true) { synchronous skip; continue; }",
                "l: while (true) synchronous { while (true) continue l; }",
                "`continue` cannot leave",
            ],
            [
                "synchronous { goto l; l: skip; }",
                "synchronous { goto l; } l: skip;",
                "`goto` cannot leave",
            ],
            ["goto l; l: synchronous skip;", "goto l; synchronous l: skip;", "`goto` cannot enter"],
        ],
    );
}

#[test]
fn types() {
    rule(
        PRIMITIVE,
        &[
            ["byte x = 1000; long y = x;", "boolean x = 1;", "expected `boolean`, found `int`"],
            ["n = true ? 1 : 0;", "n = true;", "expected `int`, found `boolean`"],
            ["while (n != 0) skip;", "while (n) skip;", "expected `boolean`"],
            ["assert !true;", "assert !n;", "expected `boolean`"],
            ["byte[] x = m; m = x;", "m = xs;", "expected `msg`, found `int[]`"],
            ["long[] x = {1, n};", "long[] x = xs;", "expected `long[]`, found `int[]`"],
            ["m = null;", "xs = null;", "only a message can be `null`"],
            ["msg[] x = {m, null};", "int[][] x = {};", "no arrays of arrays"],
            ["{m, m};", "({xs, xs});", "no arrays of arrays"],
            ["({1, 'a'});", "({1, true});", "this element is `boolean`"],
            ["m = m @ {1};", "m = m @ 1;", "joins arrays or messages"],
            ["xs = xs @ {};", "xs @ m;", "cannot join"],
            ["-n + ~n;", "m + m;", "needs an integer"],
            ["n < 1;", "m < m;", "needs an integer"],
            ["m == null; a == a;", "n == null;", "cannot be compared"],
            ["true == false;", "a == b;", "cannot be compared"],
            ["true ? m : null;", "true ? m : 1;", "differ in type"],
            ["xs['a'];", "xs[true];", "expected `int`"],
            ["f('a');", "f(m);", "expected `int`, found `msg`"],
            ["f(1);", "f(1, 2);", "takes 1 argument, but is given 2"],
            ["short x = 0;", "float x = 0;", "there is no type `float`"],
        ],
    );
    rule(
        BLOCK,
        &[
            ["get(a);", "get(b);", "cannot get from an `out` port"],
            ["put(b, m);", "put(a, m);", "cannot put on an `in` port"],
            ["put(b, 'a');", "put(b, 97);", "a message of one byte"],
            ["put(b, {1});", "put(b);", "takes 2 arguments"],
            ["fires(b); fires(ins[0]);", "fires(ins);", "needs a port"],
            ["create(1);", "create(m);", "expected `int`"],
        ],
    );
}

#[test]
fn literals() {
    let invalid = "is not a valid number";
    rule(
        "primitive p() { $; }",
        &[
            ["073", "093", invalid],
            ["0x1FF", "1FF", invalid],
            ["0x0", "0x", invalid],
            ["15", "1.5", "only integers"],
            ["9223372036854775807", "9223372036854775808", "too large"],
            ["0xFFFFFFFFFFFFFFFF", "0x10000000000000000", "too large"],
            ["\"\"", "''", "holds no character"],
            [r#""\x41""#, r#""\x4""#, "not a valid escape"],
            [r#""\\q""#, r#""\q""#, "not a valid escape"],
            ["'a'", "'a", "never closed"],
        ],
    );
}
