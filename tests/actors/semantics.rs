//! Single constructs, with answers worked out from the languages' rules.

use reowolf::internals::actors::ActorState;
use reowolf::internals::actors::ModelFailureKind::{self, *};

use crate::explore::{agreed, agreed_within, behaviour};
use crate::reference::Behaviour;
use crate::translate;

/// The distinct states in which every queue is empty, one line each.
pub fn ends(behaviour: &Behaviour) -> Vec<String> {
    let is_end = |state: &&Vec<ActorState>| state.iter().all(|actor| actor.queue.is_empty());
    let line = |state: &Vec<ActorState>| {
        let variables = state.iter().flat_map(|actor| &actor.variables);
        variables.map(|(_, value)| value.as_str()).collect::<Vec<_>>().join(" ")
    };
    behaviour.states.iter().filter(is_end).map(line).collect()
}

/// One rebec with `variables` and `methods`, which runs `body` once, on line 2.
pub fn once(variables: &str, methods: &str, body: &str) -> String {
    format!(
        "reactiveclass A(3) {{ statevars {{ {variables} }} {methods} msgsrv idle() {{}}
        msgsrv initial() {{ {body} }} }} reactiveclass B(1) {{ msgsrv only() {{}} }} main {{ A a(); B b(); }}"
    )
}

#[track_caller]
pub fn gives(variables: &str, methods: &str, body: &str, expected: &[&str]) {
    let behaviour = agreed(&once(variables, methods, body));
    assert_eq!(
        (ends(&behaviour), behaviour.failures.len()),
        (expected.iter().map(|it| it.to_string()).collect(), 0)
    );
}

#[track_caller]
fn fails(body: &str, kind: ModelFailureKind) {
    assert_eq!(agreed(&once("int x; A a; int[2][3] m;", "", body)).failures, [(kind, 2)].into());
}

#[test]
fn arithmetic_is_javas() {
    gives("int x;", "", "x = 2; x = 1 + x * 3 - 8 / x % 3 - -x;", &["8"]);
    gives("int x;", "", "x = 1; x = x << 2 + 1 | 16 ^ 3 & 6;", &["26"]);
    gives("int x, y, z;", "", "x = -7; y = x / 2; z = x % 2; x = (x) - 1;", &["-8 -3 -1"]);
    gives("int x, y;", "", "x = 2147483647; x++; y = x / -1;", &["-2147483648 -2147483648"]);
    gives(
        "byte b; short s; int x;",
        "",
        "b = 127; x = b + b; b += 1; s = (short)(x * 200);",
        &["-128 -14736 254"],
    );
    gives("int x, y;", "", "x = 1; y = x++ + x++ * ++x;", &["4 9"]);
    gives(
        "int x; boolean b;",
        "",
        "b = x == 0 || x++ > 0 && false; b &= x++ < 1 | x++ > 5;",
        &["2 true"],
    );
    gives("int x;", "", "x = x > 0 ? 1 : x < 0 ? 2 : 0x10 + 010;", &["24"]);
}

#[test]
fn real_numbers_keep_their_width() {
    gives(
        "boolean a, b;",
        "",
        "double d = 0.1; float f = 0.1f; a = d + 0.2 == 0.3; b = f + 0.2f == 0.3f;",
        &["false true"],
    );
    gives(
        "int x, y, z;",
        "",
        "double d = -7; x = (int)(d / 2); y = (int)(d / 0); z = (int)(d % 0);",
        &["-3 -2147483648 0"],
    );
    gives(
        "int x, y; short z;",
        "",
        "x = 3; y = pow(x, 4) + 1; z = (short)(pow(x + 6, 0.5) * pow(2, -1) * 10);",
        &["3 82 15"],
    );
    gives("int x;", "double half(float n) { return n / 2; }", "x = 5; x *= half(x);", &["12"]);
}

#[test]
fn arrays_are_values_with_rows() {
    gives(
        "int[2][3] m; int[3] r;",
        "",
        "m[1][2] = 7; r = m[1]; r[0] = 3; m[0] = r;",
        &["{{3, 0, 7}, {0, 0, 7}} {3, 0, 7}"],
    );
    let lengths = once(
        "int x;",
        "",
        "byte[2][3] m = {{1, 2, 3}, {4, 5, 6}}; x = m.length * 10 + m[1][1] * m[0].length;",
    );
    assert_eq!(ends(&behaviour(&translate(&lengths, false).unwrap())), ["35"]);
}

#[test]
fn arrays_of_every_type_start_as_zero_and_travel() {
    let variables = "boolean[2] b; byte[2] y; short[2] s; A[2] r; double[2] d;";
    let server = "msgsrv keep(boolean[2] p, A[2] q) { b = p; r = q; }";
    let body = "A[2] l; boolean[2] k; k[1] = !k[0]; l[0] = self; y[1]--; s[0] = 300; d[1] = 1.5; keep(k, l);";
    gives(variables, server, body, &["{false, true} {0, -1} {300, 0} {a, null} {0.0, 1.5}"]);
}

#[test]
fn loops_and_switches_jump_as_in_java() {
    let body =
        "for (int i = 0; i < 9; i++) { switch (i) { case 1: continue; case 2: int t = 5; x += t;
        default: t = 1; x += t; break; case 3: x *= 10; } if (i == 4) break; x++; }";
    gives("int x;", "", body, &["92"]);
    gives("int x;", "", "while (true) { if (++x == 4) return; }", &["4"]);
    gives("int x;", "", "if (x == 0) if (x == 1) x = 5; else x = 6;", &["6"]);
}

#[test]
fn methods_recurse_and_change_state() {
    let methods = "int fib(int n) { calls++; return n < 2 ? n : fib(n - 1) + self.fib(n - 2); }";
    gives("int x, calls;", methods, "x = calls + fib(7) + calls;", &["54 41"]);
}

#[test]
fn every_alternative_of_every_choice_is_taken() {
    gives(
        "int x;",
        "",
        "x = ?(-1, 1) + ?(10, 20, 10 + 20 + x);",
        &["11", "19", "21", "29", "31", "9"],
    );
    gives(
        "int x;",
        "int bit() { return ?(0, 1); }",
        "for (int i = 0; i < 2; i++) x = 2 * x + bit();",
        &["0", "1", "2", "3"],
    );
    gives(
        "int x;",
        "msgsrv set(int n) { x = n; }",
        "self.set(?(1, 2, 3, 4, 5, 6, 7, 8, 9) % 3);",
        &["0", "1", "2"],
    );
}

#[test]
fn failures_are_found_at_their_lines() {
    fails("assertion(x > 0);", Assertion);
    fails("x = m[0][x + 3];", BadIndex);
    fails("m[x - 1][0] = 1;", BadIndex);
    fails("a.idle();", NullSend);
    fails("((B)sender).only();", BadCast);
    fails("sender.only();", BadCast);
    fails("x = 1 % x;", DivisionByZero);
    fails("while (true) self.idle();", QueueOverflow);
    fails("idle(); idle(); idle(); assertion(false);", QueueOverflow);
}

#[test]
fn the_message_being_served_keeps_its_place() {
    let ticker = |places| {
        format!(
            "reactiveclass T({places}) {{ T() {{ self.t(); }} msgsrv t() {{ self.t(); }} }} main {{ T t(); }}"
        )
    };
    assert_eq!(agreed(&ticker(1)).failures, [(QueueOverflow, 1)].into());
    let roomy = agreed(&ticker(2));
    assert_eq!((roomy.states.len(), roomy.failures.len(), roomy.can_deadlock), (1, 0, false));
}

#[test]
fn constructors_run_in_order_after_initial_is_queued() {
    let text = "reactiveclass Early(1) { knownrebecs { Late to; } Early(int n) { to.m(n); } }
        reactiveclass Late(3) { msgsrv initial(boolean b) {} msgsrv m(int n) {} }
        main { Early y(z):(2); Early x(z):(1); Late z():(true); }";
    let first = "queue: initial(true) from z, m(2) from y, m(1) from x";
    assert!(agreed(text).states.iter().any(|state| state[2].to_string() == first));
    let overflowing = agreed(&text.replace("Late(3)", "Late(2)"));
    assert_eq!((overflowing.states.len(), overflowing.failures), (0, [(QueueOverflow, 1)].into()));
}

#[test]
fn a_variable_that_is_never_read_is_still_part_of_the_state() {
    let text = "reactiveclass A(2) { statevars { int x; } A() { self.m(); } msgsrv m() { x = ?(1, 2, 3); self.m(); } }
        main { A a(); }";
    assert_eq!(agreed(text).states.len(), 4);
}

#[test]
fn heirs_override_and_construct() {
    let text = "abstract reactiveclass Shape(2) { statevars { int log; } Shape() { log = 1; }
            abstract int sides(); msgsrv count() { log = log * 10 + sides(); } }
        reactiveclass Polygon extends Shape (2) { statevars { int n; }
            Polygon(int k) { n = k; self.count(); } int sides() { return n; } }
        reactiveclass Star(2) extends Polygon { Star(int k) { super(2 * k); log += 1; } }
        reactiveclass Fake extends Polygon { int sides() { return 0; } }
        main { Polygon p():(3); Star s():(4); Fake f():(5); }";
    assert_eq!(ends(&agreed(text)), ["13 3 28 8 10 5"]);
}

#[test]
fn names_that_pdl_or_the_translation_use_are_free() {
    let text = "reactiveclass post_office(2) { knownrebecs { done out; }
            statevars { int queue, t, msg, _a, a_, $; } msgsrv initial(int sent) { queue = sent++ + sent; out.put(t); } }
        reactiveclass done(2) { msgsrv put(int sender_) { int letter = 1; } }
        main { post_office log(start):(1); done start(); }";
    assert_eq!(ends(&agreed(text)), ["3 0 0 0 0 0"]);
}

#[test]
fn a_step_that_never_ends_is_a_finding() {
    for (methods, body) in [("", "while (x == 0) {}"), ("int f() { return f(); }", "x = f();")] {
        let found = behaviour(&translate(&once("int x;", methods, body), false).unwrap());
        assert_eq!(found.failures.iter().map(|failure| failure.0).collect::<Vec<_>>(), [Limit]);
    }
    let found = behaviour(&translate(&once("", "", "while (?(true, false)) {}"), false).unwrap());
    assert_eq!(found.failures, [(Limit, 1)].into());
}

fn palang(body: &str) -> String {
    format!("actor a {{ m(int p) {{ {body} }} int x; int y; }} main {{ a!m(1); }}")
}

#[test]
fn a_palang_branch_runs_to_a_lone_semicolon_or_the_brace() {
    for (body, expected) in [
        ("if (p == 1) x := 1; y := 1; else x := 2; y := 2;", "1 1"),
        ("if (p == 1) x := 1; else x := 2; y := 2;", "1 0"),
        ("if (p == 1) x := 1; else x := 2; ; y := 2;", "1 2"),
        ("if (p == 1) else ; y = 2;", "0 2"),
        ("if (p > 0) if (p > 1) x = 1; else x = 2; ; y = 3; else x = 4; ;", "2 3"),
        ("if (p > 0) if (p > 1) x = 1; else x = 2; else x = 4;", "2 0"),
        ("if (p == 0) { x = 1; } else if (p == 1) { x = 2; } else { x = 3; } y = 4;", "2 4"),
    ] {
        assert_eq!(ends(&agreed(&palang(body))), [expected], "{body}");
    }
}

#[test]
fn palang_integers_have_64_bits_and_never_wrap() {
    let least = "x = -9223372036854775807 - p;";
    assert_eq!(
        ends(&agreed(&palang(&format!("{least} y = x % -p + 4294967296 * (p + 1);")))),
        ["-9223372036854775808 8589934592"]
    );
    for overflow in
        ["x - p", "-x", "x / -p", "x * -p", "-p * x", "x + x", "3037000500 * 3037000500", "0 - x"]
    {
        assert_eq!(
            agreed(&palang(&format!("{least} y = {overflow};"))).failures,
            [(IntegerOverflow, 1)].into()
        );
    }
}

#[test]
fn a_fine_grained_round_is_one_rule_of_the_semantics() {
    // Before the take, before the `if`, the assignment, the `skip` and the end, and after the end.
    let text = palang("if (p == 1) x = 1; skip; else skip;");
    assert_eq!(agreed_within(&text, true, 100).unwrap().states.len(), 6);
    assert_eq!(agreed(&text).states.len(), 2);
}
