//! What is said about models that break a rule. The snapshots show each source beside its message.

use crate::translate;

fn said(text: &str) -> String {
    translate(text, false).map_or_else(|errors| errors.to_string(), |it| it.warnings().to_string())
}

/// Each text must draw at least one error or warning.
fn all_said(texts: &[&str]) -> String {
    let one = |text: &&str| Some(said(text)).filter(|said| !said.is_empty()).expect(text);
    texts.iter().map(one).collect::<Vec<_>>().join("\n\n========\n\n")
}

#[test]
fn palang_syntax() {
    let said = all_said(&[
        "actor a {\n  int x\n  m() { skip; }\n}\nmain {}",
        "actor a {\n  int x;\n  m() {\n    x = 1 +;\n    a.m();\n    x = 2\n  }\n}\nmain {}",
        "actor a { m() { skip; else skip; } } main {}",
        "actor a { m() { skip; } }",
        "actor a {} actr b {} main {}",
        "actor a { m() { a!m(1.5, 1 # 2); } } /* main {}",
        "actor a {\n  m() {\n    if (true)\n      skip;\n    else\n      skip;\n    a!m();\n  }\n}\nmain {}",
    ]);
    insta::assert_snapshot!(said);
}

#[test]
fn palang_static_rules() {
    let said = all_said(&[
        "actor a {}\nactor a {}\nmain {}",
        "actor a {\n  int x;\n  int x;\n  m() {}\n  m(int p) {}\n  n(int p, int p, int x) {}\n}\nmain {}",
        "actor a {\n  int total;\n  m() {\n    total = true;\n    if (total) skip; else skip;;\n    totl = 1;\n    total = 1 + (2 < 3);\n  }\n}\nmain {}",
        "actor ann {\n  ping(int p) {\n    anne!ping(1);\n    ann!pong(1);\n    self!ping();\n    self!ping(p > 0);\n  }\n}\nmain {}",
        "actor a {\n  boolean b;\n  int[2] c;\n  int d = 1;\n  m() { d = d++; d = ?(1, 2); d = 9223372036854775808; }\n}\nmain {}",
        "actor a { int x; m(int p) {} }\nmain {\n  self!m(1);\n  a!m(x);\n  a!m(1 / 0);\n}",
    ]);
    insta::assert_snapshot!(said);
}

#[test]
fn rebeca_syntax_and_dialects() {
    let said = all_said(&[
        "reactiveclass A(2) {\n  msgsrv m() {\n    self.m()\n    int x = (1 + 2;\n    int y[2];\n  }\n}\nmain {}",
        "reactiveclass A(2) { knownrebec { A a; } } main {}",
        "reactiveclass A(2) { msgserver m(bool b) {} a() {} } main {}",
        "reactiveclass A(2) { msgsrv m() { assertion(09 > 1, “no”); } } main {}",
        "interface I { msgsrv m() {} } main {}",
        "reactiveclass A(2) {\n  @priority(1) msgsrv m() {\n    self.m() after(2) deadline(3);\n    pAlt { }\n  }\n}\nmain {}",
        "reactiveclass A(2) { msgsrv m() { delay(1); int t = now(); } } main {}",
        "reactiveclass A(2) { msgsrv m() { int x = ?(0.3: 1, 0.7: 2); } } main {}",
    ]);
    insta::assert_snapshot!(said);
}

#[test]
fn rebeca_declarations() {
    let said = all_said(&[
        "env int N;\nenv byte M = 200;\nenv int M = 1;\nreactiveclass A(0) {\n  knownrebecs { int k; Nod n; }\n  statevars { int[-1] a; int k; }\n}\nreactiveclass Node {}\nmain {}",
        "reactiveclass A extends B {}\nreactiveclass B extends A {}\nmain {}",
        "abstract reactiveclass A(2) { abstract msgsrv m(); msgsrv n(int x) {} }\nreactiveclass B extends A { msgsrv n(byte x) {} }\nmain { A a(); }",
        "reactiveclass A(2) {\n  knownrebecs { A other; }\n  A(int n) { n = pick(); }\n  int pick() { return ?(1, 2); }\n}\nreactiveclass B(2) {}\nmain {\n  A one():(1);\n  A two(b):(1, 2);\n  A three(tow):(true);\n  B b();\n  B b();\n}",
    ]);
    insta::assert_snapshot!(said);
}

#[test]
fn rebeca_bodies() {
    let statements = [
        "byte b = 128;",
        "int i = 1.5 * x;",
        "int[3] c = row; row = {1, 2, 3};",
        "x = x[0] + !x;",
        "other = self; other.x = 1;",
        "other.local(); other.pnig(); sender.gone();",
        "x = self.ping(); x = local();",
        "B b2 = (B)self; b.ping();",
        "break; continue; return 1;",
        "switch (x) { case 1: case x: case 0 + 1: }",
        "x + 1; 3 = x; super();",
        "int i2; { int i2; }",
    ];
    let text = format!(
        "reactiveclass A(2) {{\nknownrebecs {{ A other; }}\nstatevars {{ int x; int[2] row; }}\nvoid local() {{}}
msgsrv ping() {{\n{}\n}}\n}}\nreactiveclass B(2) {{}}\nmain {{ B b(); }}",
        statements.join("\n")
    );
    let methods =
        "reactiveclass A(2) {\n  int f(int[2] a) { if (a[0]++ > 0) return 1; }\n}\nmain {}";
    let said = all_said(&[&text, methods]);
    insta::assert_snapshot!(said);
}

#[test]
fn rebeca_interfaces_overloads_and_features() {
    let said = all_said(&[
        "interface I extends J {}\ninterface J extends I {}\nreactiveclass A extends I {}\nmain {}",
        "reactiveclass A {}\nreactiveclass B implements A {}\nmain {}",
        "reactiveclass A extends B (2) extends C (3) {} main {}",
        "interface I { msgsrv m(); msgsrv n(); }\nreactiveclass A implements I {\n  void m() {}\n}\nmain { I i(); }",
        "reactiveclass A {\n  void f(int a, double b) {}\n  void f(double a, int b) {}\n  void f(int c, double d) {}\n  msgsrv m() {\n    f(1, 2);\n    f(true, 2);\n    int x = min(1) + max(true, 1);\n    x = sqrt(x);\n  }\n}\nmain {}",
        "reactiveclass A { msgsrv m(byte b) { sender.m(1); } }\nreactiveclass B { msgsrv m(int i) {} }\nmain {}",
        "env int[2] T = {1, 2};\nenv int U = T[2];\nreactiveclass A {\n  knownrebecs { A[2] all; }\n  A() { T[0] = 1; all[0] = self; }\n}\nmain { A a(a); A b(a, a, a); A c({a}); }",
        "featurevar FAST;\n@feature(FSAT) reactiveclass A {}\n@feature(1 < 2) reactiveclass B {}\nmain {}",
        "abstract reactiveclass B {}\nreactiveclass A {\n  knownrebecs { A other; }\n  A() { new B(); new A():(); new A(self):(1); }\n}\nmain { A a(new A(null)); }",
        "reactiveclass A { @Override msgsrv m() {} } main {}",
        "physicalclass Tank {\n  statevars { real level; }\n  mode Filling { inv(level < 9) { level' = 1; } guard(level == 9) {} }\n}\nmain {}",
        "softwareclass Valve(2) { msgsrv m() {} } main { Valve v():(); }",
        "reactiveclass A { knownrebecs { A a; } } main { A a(@Wire a); }",
    ]);
    insta::assert_snapshot!(said);
}

#[test]
fn words_of_other_dialects_are_ordinary_names() {
    let text = "reactiveclass A(2) { void after(int deadline) {} void delay() {}
        msgsrv m(int now) { if (now > 0) after(now); delay(); } } main { A a(); }";
    assert_eq!(said(text), "");
}

#[test]
fn only_palang_is_fine_grained() {
    let errors = translate("main {}", true).err().unwrap();
    assert!(errors.to_string().contains("only Palang has a fine-grained semantics"));
}

#[test]
fn habits_from_java_get_one_error_with_advice() {
    let class = |body| format!("reactiveclass A(2) {{ msgsrv m(int x) {{ {body} }} }} main {{}}");
    for (text, advice) in [
        (format!("package demo; {}", class("")), "a model is one file"),
        (class("x = x >>> 1;"), "there is no `>>>`"),
        (class("x = '\\q';"), "does not fit in a `char`"),
    ] {
        let errors = translate(&text, false).err().unwrap();
        assert!(errors.len() == 1 && errors.to_string().contains(advice), "{errors}");
    }
    assert!(said(&class("do { x--; } while (x > 0);")).contains("there is no `do`"));
}

#[test]
fn a_semicolon_may_follow_a_member_or_a_class() {
    let text = "reactiveclass A(2) { statevars { int x; }; msgsrv m() { x++; }; }; main { A a(); }";
    assert_eq!(said(text), "");
}
