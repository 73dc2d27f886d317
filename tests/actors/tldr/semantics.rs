//! Programs whose output is worked out from the language's rules.

use reowolf::internals::actors::ModelFailureKind::{self, *};

use super::{once, run};
use crate::explore::{agreed, behaviour};
use crate::play::play;
use crate::{model, seeds, translate};

/// `expected` is the lines, with spaces between them.
#[track_caller]
fn prints(before: &str, body: &str, expected: &str) {
    let played = run(&once(before, body));
    assert_eq!(
        (played.printed.trim_end().replace('\n', " ").as_str(), played.failure),
        (expected, None)
    );
}

#[track_caller]
fn fails(body: &str, kind: ModelFailureKind) {
    let text = once(
        "let least:int := -9223372036854775808; let xs:[[int]] := [[1]];",
        &format!("print(\"before\"); {body}"),
    );
    let played = run(&text);
    assert_eq!((played.printed.as_str(), played.failure), ("before\n", Some((kind, 2))), "{body}");
}

fn each(function: &str, values: &[&str]) -> String {
    values.iter().map(|value| format!("{function}({value})")).collect::<Vec<_>>().join("; ")
}

#[test]
fn operators_bind_as_the_report_says_and_round_down() {
    let values = [
        "1 + 2 * 3 ^ 2",
        "2 ^ 2 ^ 3",
        "10-3-2",
        "-2 ^ 2",
        "-7 / 2",
        "7 / -2",
        "-7 % 4",
        "7 % -4",
        "0 ^ 0",
        "-2 ^ 63",
    ];
    prints("", &each("printint", &values), "19 64 5 4 -4 -4 1 -1 1 -9223372036854775808");
    let tests = [
        "NOT 2 < 1 AND false",
        "true OR false XOR true",
        "false NOR false NAND true",
        "NOT NOT 1 = 1",
        "1 < 2 = true",
    ];
    prints(
        "",
        &each("printint", &tests.map(|it| format!("(int) ({it})")).each_ref().map(String::as_str)),
        "0 0 0 1 1",
    );
    let loud = "let loud(b) : bool -> bool := { print(\"x\"); b };";
    prints(
        loud,
        "false AND loud(true); true OR loud(true); false NAND loud(true); true XOR loud(true)",
        "x",
    );
}

#[test]
fn reals_have_twenty_decimals_and_casts_drop_the_fraction() {
    prints(
        "",
        &each("printreal", &["0.1 + 0.2", "-5.5 % 2.0", "(real) 7 / 2.0", "2 # -1"]),
        "0.30000000000000004441 0.50000000000000000000 3.50000000000000000000 nan",
    );
    prints(
        "",
        &each(
            "printint",
            &["(int) -2.9", "(int) 'A' + (int) true", "(int) (bool) 0.5", "(int) (char) 98.7"],
        ),
        "-2 66 1 98",
    );
}

/// The lines that `printreal` gives for `values`, which the interpreter's own `pow` cannot judge.
fn reals(values: &[String]) -> Vec<f64> {
    let body = each("printreal", &values.iter().map(String::as_str).collect::<Vec<_>>());
    play(&translate(&once("", &body), false).unwrap())
        .printed
        .lines()
        .map(|it| it.parse().unwrap())
        .collect()
}

#[test]
fn powers_and_roots_are_rounded_once() {
    let exact = [
        ("3 # 27", 3.0),
        ("3 # 1000", 10.0),
        ("3.0 # -0.125", -0.5),
        ("-2 # 16", 0.25),
        ("10 # 1024", 2.0),
        ("0.5 # 3.0", 9.0),
        ("3.0 ^ 34.0", 16677181699666568.0),
        ("-2.0 ^ -3.0", -0.125),
        ("2.0 ^ 0.5", 2_f64.sqrt()),
        ("10.0 ^ 400.0", f64::INFINITY),
        ("0.5 ^ 100000000000.0", 0.0),
        ("0.5 ^ 1074.0 * 2.0 ^ 1023.0 * 2.0 ^ 51.0", 1.0),
        ("1074.0 # (0.5 ^ 1074.0)", 0.5),
    ];
    assert_eq!(reals(&exact.map(|it| it.0.to_owned())), exact.map(|it| it.1));
    let pair = |seed| {
        let mut rng = fastrand::Rng::with_seed(seed);
        (1.0 + rng.f64() * 50.0, rng.f64() * 12.0 - 1.0)
    };
    let pairs: Vec<(f64, f64)> = seeds(40).map(pair).collect();
    let found = reals(&pairs.iter().map(|(a, b)| format!("{a:.30} ^ {b:.30}")).collect::<Vec<_>>());
    let errors = pairs
        .iter()
        .zip(found)
        .map(|((a, b), found)| a.powf(*b).to_bits().abs_diff(found.to_bits()));
    // The machine's own is wrong in the last bit now and then.
    assert!(errors.sum::<u64>() <= 1 + pairs.len() as u64 / 100);
}

#[test]
fn failures_keep_what_was_printed_and_name_their_line() {
    for body in [
        "least - 1",
        "-least",
        "least / -1",
        "least * 2",
        "2 ^ 63",
        "9223372036854775807 + 1",
        "(int) (2.0 ^ 63.0)",
    ] {
        fails(body, IntegerOverflow);
    }
    ["1 / 0", "1 % (1 - 1)", "1.0 / -0.0", "0 # 4"]
        .into_iter()
        .for_each(|body| fails(body, DivisionByZero));
    [
        "xs.[1]",
        "xs.[0].[-1]",
        "start.argv.[0]",
        "var s:[char] := \"\"; s.[0] := 'a'",
        "xs.[4294967296]",
    ]
    .into_iter()
    .for_each(|body| fails(body, BadIndex));
    fails("2 ^ -1", NegativeExponent);
    fails("(char) 128", BadCast);
    fails("var nobody:main; send nobody start", NullSend);
    let early = run(&once("let f() : int := b; let a:int := f(); let b:int := 1;", "f()"));
    assert_eq!(early.failure, Some((NoValueYet, 1)));
}

#[test]
fn lists_structs_and_tuples_are_copied() {
    let types = "struct Cell := { name:[char]; at:(int, real) }; struct Tree := { size:int; kids:[Tree] };
        let total(t) : Tree -> int := { var n:int := t.size; for kid in t.kids { n := n + total(kid) }; n };";
    prints(
        types,
        "for n:int in [3 .. 1, 7, 5 .. 5]:[int] { printint(n) }; for n in [2 .. 0] { printint(n) }",
        "3 2 1 7 5 2 1 0",
    );
    let grid = "var grid:[[int]] := [[1, 2], [], [3]]; let kept:[[int]] := grid; grid.[1] := [4 .. 6]; grid.[2].[0] := 9;
        printint(grid.[1].[2] * 10 + grid.[2].[0]); printint(length(kept.[1]) + kept.[2].[0]); for row in grid { grid := []; printint(length(row)) }";
    prints(types, grid, "69 3 2 3 1");
    let cells = "var c:Cell := { at := (1, 0.0); name := \"ab\" }; let d:Cell := c; c.name := concat(c.name, \"c\"); c.name.[0] := 'x'; c.at.[0] := 5;
        print(c.name); print(d.name); printint(c.at.[0]); printint((int) (d = (name := \"ab\"; at := (1, -0.0))) + 2 * (int) ([c] = [d]))";
    prints(types, cells, "xbc ab 5 1");
    let tree = "var t:Tree := (size := 1; kids := [(size := 2; kids := []), (size := 3; kids := [])]); t.kids.[0].kids := [t, t]; printint(total(t))";
    prints(types, tree, "18");
}

#[test]
fn return_leaves_the_nearest_function_or_block_that_is_a_value() {
    let sign = "let sign(n) : int -> int := { if n < 0 { return -1; } else if n > 0 { { return 1; } }; 0; };";
    let body = "let found:int := { for n in [1 .. 9] { while true { if n * n > 20 { return n; }; return 0 - n; } }; 0 }; printint(found);
        printint(sign(-4) + 10 * sign(4) + { let a:int := 5; a * 20 }); if found < 0 { return; }; print(\"never\")";
    prints(sign, body, "-1 109");
}

#[test]
fn functions_are_values() {
    let before = "struct Op := { label:[char]; apply(a, b) : int -> int -> int; };
        let even(n) : int -> bool := n = 0 OR odd(n - 1); let odd(n) : int -> bool := n != 0 AND even(n - 1);
        let add(a, b) : int -> int -> int := a + b; let times(a, b) : int -> int -> int := a * b;
        let pick(big) : bool -> int -> int -> int := { if big { return times; }; add };
        let all(f, xs) : (int -> unit) -> [int] -> unit := { for x in xs { f(x) } }; let seven() : int := 7;";
    let body = "let ops:[Op] := [(label := \"+\"; apply := add), (label := \"*\"; apply := pick(true))];
        for op in ops { print(op.label); printint(op.apply(3, 4)) }; printint(pick(false)(1, 2)); all(printint, [(int) even(9)]);
        var f(x) : int -> int := x + 1; printint(f(1)); f(y) := y * 100; let g:unit -> int := seven; printint(f(g()))";
    prints(before, body, "+ 7 * 12 3 0 2 700");
}

#[test]
fn a_function_reads_and_writes_the_variables_around_it_as_they_are_now() {
    let before =
        "let thrice(f) : (unit -> unit) -> unit := { f(); f(); f() }; let nothing() : unit := {};
        let walk(depth, outer) : int -> (unit -> unit) -> unit := {
            let tell() : unit := { let inner() : unit := { printint(depth); outer() }; inner() };
            if depth = 3 { tell() } else { walk(depth + 1, tell) } };";
    let body = "var n:int := 1; var log:[int] := []; let twice() : unit := { n := n * 2; log := concat(log, [n]) };
        n := 3; thrice(twice); printint(n + { twice(); n }); printint(length(log)); walk(1, nothing)";
    prints(before, body, "72 4 3 2 1");
}

#[test]
fn a_handler_is_chosen_by_type_and_death_drops_the_rest() {
    let text = "struct Ask := { back:main }; struct Quit := {};
        let double(n) : int -> int := 2 * n;
        actor cell := {
            var value:int := { print(\"made\"); 1 };
            let stop() : unit := { die; };
            receive n:int := { value := value + n } receive f:int -> int := { value := f(value) }
            receive pair:(int, bool) := { value := value - pair.[0] } receive text:[char] := { print(text) }
            receive ask:Ask := { send ask.back value } receive quit:Quit := { stop(); print(\"never\") }
        }
        actor main := {
            receive start:args := {
                let c:cell := spawn cell 4; print(\"sent\");
                send c double; send c (3, true); send c \"text\"; send c { back := me }; send c (); send c (back := me)
            }
            receive answer:int := { printint(answer) }
        }";
    let played = run(text);
    assert_eq!((played.printed.as_str(), played.main_has_died), ("made\nsent\ntext\n7\n", false));
    assert!(agreed(text).can_deadlock);
}

#[test]
fn actors_go_on_after_main_and_a_global_may_be_a_handle() {
    let text = "let out:printer := spawn printer; let say(n) : int -> unit := { send out n };
        actor printer := { receive n:int := { printint(n + base) } }
        actor stillborn := { let early:int := { say(1); die; }; receive n:int := { say(n) } }
        actor main := { receive start:args := { let s:stillborn := spawn stillborn 2; say(3); die } }
        let base:int := 10;";
    let played = run(text);
    assert_eq!((played.printed.as_str(), played.main_has_died), ("11\n13\n", true));
    assert!(!agreed(text).can_deadlock);
}

#[test]
fn every_order_of_steps_is_explored() {
    let text = model("race.tldr").replace("    die;\n  };\n};\n", "  };\n};\n");
    let found = agreed(&text);
    let ends = found.states.iter().filter(|state| state.iter().all(|actor| actor.queue.is_empty()));
    assert_eq!(
        ends.map(|state| state[0].to_string()).collect::<Vec<_>>(),
        ["value = 1; queue empty", "value = 2; queue empty"]
    );
    assert_eq!(run(&model("sieve.tldr")).printed, "2\n3\n5\n7\n11\n13\n17\n19\n23\n29\n");
}

#[test]
fn names_that_pdl_or_the_table_use_are_free() {
    let before = "actor table := { var world:int := 1; receive top:int := { printint(top + world) } }; struct t1 := { get:real };
        let serve(link, frame) : int -> int -> int := link - frame; let length:int := 4; let start_():int := 1;";
    prints(
        before,
        "let table:table := spawn table serve(length, start_()); let STOP:t1 := (get := 1.0); let msg:bool := STOP = STOP",
        "4",
    );
}

#[test]
fn a_step_that_never_ends_is_a_finding() {
    for body in [
        "while true {}",
        "let f() : int := f(); f()",
        "let all:[int] := [0 .. 9223372036854775807]",
    ] {
        let found = behaviour(&translate(&once("", body), false).unwrap());
        assert_eq!(found.failures.iter().map(|failure| failure.0).collect::<Vec<_>>(), [Limit]);
    }
}
