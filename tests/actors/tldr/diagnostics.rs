//! What is said about programs that break a rule.

use reowolf::internals::actors::{self, Language, Options};

use super::once;

/// Each text must draw at least one error or warning.
fn all_said(texts: &[&str]) -> String {
    let one = |text: &&str| {
        let translation =
            actors::translate("model", text.as_bytes(), Language::Tldr, &Options::default());
        let said =
            translation.map_or_else(|errors| errors.to_string(), |it| it.warnings().to_string());
        Some(said).filter(|said| !said.is_empty()).expect(text)
    };
    texts.iter().map(one).collect::<Vec<_>>().join("\n\n========\n\n")
}

/// A program whose `main` runs `lines`.
fn program(before: &str, lines: &[&str]) -> String {
    once(before, &format!("\n{}\n", lines.join(";\n")))
}

#[test]
fn syntax() {
    let said = all_said(&[
        &program("", &["a == b && !c", "007 + 1. + t.0 + 1e5", "'ab'", "\"café\"", "\"open"]),
        &program(
            "",
            &[
                "let x := 1",
                "let y:int = 1",
                "var real:int := 1",
                "xs[0] := 1",
                "w := spawn worker",
                "sned w 1",
                "if a {}; else {}",
                "f(1, 2",
                "let a:int := 1\nlet b:int := 2",
            ],
        ),
        "actor main := {\n  receive a:args := {\n    die;\n};",
        "actor main := {} }",
    ]);
    insta::assert_snapshot!(said);
}

#[test]
fn declarations() {
    let said = all_said(&[
        "actor worker := {}",
        "actor main := { receive n:int := {} }",
        "struct Loop := { next:(int, Loop) }",
        &program(
            "struct P := { x:int; x:string };\nactor P := {};\nvar count:int := 0;\nlet a:int := b; let b:int := 1; let c:unit := 1;\nlet f(x, y) : int -> int := x;\nprintint(1);\nactor w := {\n  receive m:int := {};\n  receive n:int := {};\n  die;\n};\nlet g() : unit := { die; };",
            &[
                "let a:int := 2",
                "let late:int := late",
                "var unset:int",
                "let print:int := 1",
                "actor inner := {}",
                "let p:Pp := 1",
            ],
        ),
    ]);
    insta::assert_snapshot!(said);
}

#[test]
fn bodies() {
    let before = "struct P := { x:int; y:real }; struct R := { x:int; y:real };\nactor w := { receive p:P := {}; receive r:R := {}; };\nlet sign(n) : int -> int := { if n < 0 { -1 } else { 1 } };";
    let lines = [
        "var t:real := 0",
        "printint(1 + 2.0); printint(2.0); \"a\" + \"b\"",
        "let p:P := (x := 1); let q:P := (x := 1; z := 2.0)",
        "p.x := 2; start.argc := 1; sign(1, 2); p(1)",
        "let h:w := spawn w 1; send h (x := 1; y := 1.0); send p 1",
        "(1, 2).[2]; p.[0]; h.x; []; null = 1",
        "sign = sign; (int) p; 'a' < 'b'; if 1 {}",
        "for c in 5 {}; concat([1], 2); let u:int := print(\"\")",
        "return 1",
    ];
    let said = all_said(&[&program(before, &lines), &program("", &["var x:int := 1", "x = 2"])]);
    insta::assert_snapshot!(said);
}

#[test]
fn functions_that_would_outlive_their_variables() {
    let before =
        "let adder(n) : int -> int -> int := {\n  let add(x) : int -> int := x + n;\n  add\n};
let same(f) : (int -> int) -> int -> int := f;
actor w := {
  var count:int := 0;
  var kept(x) : int -> int := x + count;
  let keep(f) : (int -> int) -> unit := { kept := f };
  receive f:int -> int := { send me same(kept) };
  receive n:int := { let near(x) : int -> int := n; keep(near) };
};";
    let lines = [
        "var f(x) : int -> int := x",
        "for n in [1] { f(x) := n }",
        "let g:[int -> int] := { let k:int := 1; let h(x) : int -> int := k; [h] }",
    ];
    insta::assert_snapshot!(all_said(&[&program(before, &lines)]));
}
