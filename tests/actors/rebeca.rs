//! What Rebeca's users write beyond its manual's core, with answers worked out from Java's rules.

use reowolf::internals::actors::ModelFailureKind::*;
use reowolf::internals::actors::{self, Language, Options};

use crate::explore::{agreed, agreed_within, behaviour};
use crate::generate::rebeca::{CONDITIONS, model};
use crate::reference::Behaviour;
use crate::semantics::{ends, gives, once};
use crate::{seeds, translate};

fn without(text: &str, features: &[&str]) -> Behaviour {
    let disabled_features = features.iter().map(|it| it.to_string()).collect();
    let options = Options { disabled_features, ..Options::default() };
    let translation = actors::translate("model", text.as_bytes(), Language::Rebeca, &options);
    behaviour(&translation.unwrap_or_else(|errors| panic!("{errors}\n{text}")))
}

#[test]
fn a_feature_can_be_put_on_any_part() {
    let text = "featurevar BIG; featurevar LOUD, SPARE;
        @feature(BIG) env int N = 100; @feature(!BIG) env int N = 1;
        @feature(LOUD) reactiveclass Bell(2) { statevars { int rung; } msgsrv ring() { rung++; } }
        reactiveclass Door(2) {
            knownrebecs { @feature(LOUD) Bell bell; }
            statevars { int n; @feature(BIG && LOUD) boolean both; }
            @feature(BIG) int step() { return 10; }
            @feature(!BIG) int step() { return 20; }
            Door() {
                @feature(SPARE) @feature(BIG) int extra = 3;
                if (N > 1) @feature(LOUD) bell.ring(); else n = 1000;
                n += N + step() + (SPARE ? 0 : 5000);
                @feature(BIG) { both(); @feature(SPARE) n += extra; }
            }
            void both() { @feature(BIG == LOUD && BIG) both = true; }
        }
        main { @feature(LOUD) Bell b(); @feature(LOUD) Door d(b); @feature(!LOUD) Door d(); }";
    assert_eq!(ends(&agreed(text)), ["1 113 true"]);
    assert_eq!(ends(&without(text, &["BIG"])), ["0 1021"]);
    assert_eq!(ends(&without(text, &["LOUD", "SPARE"])), ["5110"]);
}

#[test]
fn a_model_with_features_is_the_model_without_the_parts_that_are_off() {
    let mut compared = 0;
    for seed in seeds(24) {
        println!("seed {seed}");
        let (text, f, g) = (model(seed), seed & 1 == 1, seed & 2 == 2);
        let plain = |line: &str| {
            let part =
                CONDITIONS.iter().find_map(|it| Some((line.strip_prefix(it.0)?, it.1(f, g))));
            format!("{}\n", part.map_or(line, |(part, is_on)| if is_on { part } else { "" }))
        };
        let plain: String = text.lines().map(plain).collect();
        let Some(expected) = agreed_within(&plain, false, 100) else { continue };
        let off = [("F", f), ("G", g)].into_iter().filter(|it| !it.1).map(|it| it.0);
        assert_eq!(without(&text, &off.collect::<Vec<_>>()), expected);
        compared += 1;
    }
    assert!(compared > 8);
}

#[test]
fn interfaces_are_types_with_several_parents() {
    let text = "interface Named { msgsrv name(); } interface Counted { msgsrv add(int n); }
        interface Both extends Named, Counted { abstract msgsrv name(); }
        abstract reactiveclass Half implements Named (3) { statevars { int n; } msgsrv add(int k) { n += k; } }
        reactiveclass Whole extends Half implements Both { msgsrv name() { n *= 2; } }
        reactiveclass Mute(2) implements Counted { msgsrv add(int k) {} }
        reactiveclass User(2) { knownrebecs { Counted first, second; } statevars { boolean a, b; }
            User() { first.add(4); ((Named)first).name(); a = first instanceof Both; b = second instanceof Named; } }
        main { Whole w(); Mute m(); User u(w, m); }";
    assert_eq!(ends(&agreed(text)), ["8 true false"]);
    assert_eq!(agreed(&text.replace("u(w, m)", "u(m, w)")).failures, [(BadCast, 7)].into());
}

#[test]
fn a_variable_hides_an_ancestors_from_its_own_class_down() {
    let text = "reactiveclass A(2) { knownrebecs { A k; } statevars { int v; } void a() { v = 1; k.m(); } msgsrv m() { v += 100; } }
        reactiveclass B extends A { knownrebecs { A k; } statevars { boolean v; } void b() { v = true; super.v += 10; } }
        reactiveclass C extends B { statevars { int k; } C() { a(); b(); k = v ? 7 : 0; } }
        main { A a(a); C c(a, null); }";
    let found = agreed(text);
    assert_eq!(ends(&found), ["100 11 true 7"]);
    assert_eq!(found.states[0][1].to_string(), "A.v = 11, v = true, k = 7; queue empty");
}

#[test]
fn a_missing_return_matters_only_where_the_value_is_used() {
    let method = "int f(int n) { x++; if (n > 0) return n; }";
    gives("int x, y;", method, "f(0); self.f(0); y = f(5);", &["3 5"]);
    for body in ["y = f(0);", "if (f(0) > 0) {}", "f(f(0));"] {
        assert_eq!(agreed(&once("int x, y;", method, body)).failures, [(MissingResult, 2)].into());
    }
    let warnings = translate(&once("int x;", method, ""), false).unwrap().warnings().to_string();
    assert!(warnings.starts_with("warning: `f` can end without returning `int`"), "{warnings}");
}

#[test]
fn sender_and_the_newer_keywords_are_still_names() {
    let text = "reactiveclass A(2) { knownrebecs { B sender; } A() { sender.m(3); } }
        reactiveclass B(2) { statevars { int char, interface, implements, featurevar, new; A from; }
            msgsrv m(int sender) { char = sender; interface = implements = featurevar = new = (char) - 1; note(); }
            void note() { from = (A)sender; } }
        main { A sender(b); B b(); }";
    assert_eq!(ends(&agreed(text)), ["3 2 2 2 2 sender"]);
}

#[test]
fn characters_are_numbers_without_a_sign() {
    let body = "c = 'a'; c += 2; x = c - 'a' + '\\n' + '\\101' + '\\u0100'; d = (char) -x; y = d; b = (byte)d;
        switch (c) { case 'c': c++; }";
    gives("char c, d; int x, y; byte b;", "", body, &["'d' 'ﺳ' 333 65203 -77"]);
}

#[test]
fn constant_arrays_are_read_like_any_and_give_constants() {
    let text = "env int[2][2] M = {{1, 2}, {3, 4}}; env int[2] R = M[1]; env double[1] D = {0.5};
        reactiveclass A(M[0][1]) { statevars { int[R[0]] a; int[2] b; double d; }
            A(int[2] p) { for (int i = 0; i < 2; i++) a[i] = M[i][i] * p[i]; b = M[a[0] & 1]; d = D[a[2]]; self.m(); }
            msgsrv m() { int ENV_R = 0; a[2] = R[ENV_R]; } }
        main { A a():(R); }";
    assert_eq!(ends(&agreed(text)), ["{3, 16, 3} {3, 4} 0.5"]);
    assert_eq!(agreed(&text.replace("ENV_R = 0", "ENV_R = 2")).failures, [(BadIndex, 4)].into());
}

#[test]
fn the_narrowest_overload_is_taken() {
    let methods = "int f() { return 1; } int f(short v) { return 2; } int f(int v) { return 3; }
        int f(double v) { return 4; } int f(boolean v) { return 5; } int f(A v) { return 6; }
        msgsrv m(byte v) { y = 1; } msgsrv m(boolean v) { y *= 7; }"
        .replace('\n', "");
    let body = "byte b; r = {f(), f(b), f('c'), f(1.5f), f(b > 0), f(null)}; self.m(x + 1); sender.m(true);";
    gives(
        "int[6] r; int x, y;",
        &methods,
        &body.replace("x + 1", "b"),
        &["{1, 2, 3, 4, 5, 6} 0 7"],
    );
    let narrowed = translate(&once("int[6] r; int x, y;", &methods, body), false).unwrap();
    assert_eq!(ends(&behaviour(&narrowed)), ["{1, 2, 3, 4, 5, 6} 0 7"]);
}

#[test]
fn overloads_go_by_declared_types_and_may_be_constructors() {
    let text = "reactiveclass P(2) { statevars { int log; } P() { log = 1; } P(int n) { log = n; }
            void see(P p) { log = log * 10 + 1; } void see(Q q) { log = log * 10 + 2; }
            void see(int[2] a) { log = log * 10 + 3; } void see(boolean[2] a) { log = log * 10 + 4; }
            void look() { see(self); } }
        reactiveclass Q extends P { Q() { look(); see(self); see({1, 2}); see({true, false}); }
            Q(boolean b) { super(9); see(b); } void see(boolean b) { log = -log; } }
        reactiveclass R(2) { statevars { int n; } msgsrv initial() { n = 1; } msgsrv initial(int k) { n = k; } }
        main { Q a(); Q b():(true); P c():(5); R d(); R e():(8); }";
    assert_eq!(ends(&behaviour(&translate(text, false).unwrap())), ["11234 -9 5 1 8"]);
}

#[test]
fn a_cast_before_a_send_is_of_the_receiver() {
    gives("int x;", "msgsrv m(int n) { x = n; }", "(A) sender.m(4);", &["4"]);
    assert_eq!(agreed(&once("", "", "(B) sender.only();")).failures, [(BadCast, 2)].into());
}

#[test]
fn known_rebecs_may_be_arrays() {
    let text = "reactiveclass N(3) { knownrebecs { N[2] next; N last; } statevars { int got; }
            N(int k) { for (int i = 0; i < k; i++) next[i].m(i + 1); if (k > 0) last.m(10); } msgsrv m(int n) { got += n; } }
        main { N a({b, c}, a):(2); N b(c, a, b):(1); N c(null, a, a):(0); }";
    assert_eq!(ends(&agreed(text)), ["10 11 3"]);
    assert_eq!(agreed(&text.replace(":(0)", ":(1)")).failures, [(NullSend, 2)].into());
    let graph = translate(text, false).unwrap().graph();
    assert!(!graph.edges.iter().any(|edge| edge.nodes == [2, 1]) && graph.edges.len() == 7);
}

#[test]
fn the_functions_on_numbers_are_javas_on_constants_and_variables() {
    for (call, expected) in [
        ("min(#3, -4) + max(#3, 4) * 10 + abs(#-7) * 100 + signum(#-9)", "735.0"),
        ("abs(#-2147483648)", "-2147483648.0"),
        ("sqrt(#2)", "1.4142135623730951"),
        ("sqrt(#-1)", "NaN"),
        ("min(#0.0, -0.0)", "-0.0"),
        ("max(#-0.0, 0.0)", "0.0"),
        ("max(#1, 0.0 / 0)", "NaN"),
        ("min(#0.1f, 1)", "0.10000000149011612"),
        ("floor(#-2.5) + ceil(#2.5) * 10 + floor(#1e300) / 1e300", "28.0"),
        ("ceil(#-0.5)", "-0.0"),
        ("round(#2.5) * 10 + round(#-2.5) + round(#0.49999999999999994)", "28.0"),
        ("round(#1e20)", "2147483647.0"),
        ("signum(#-0.25) * abs(#-1.5)", "-1.5"),
    ] {
        for factor in ["", "one * "] {
            let body = format!("int one = 1; d = {};", call.replace('#', factor));
            gives("double d;", "", &body, &[expected]);
        }
    }
    gives("int x;", "", "x = 7; x = floor(x / 2.0) + max(x, pow(x, 2));", &["52"]);
}
