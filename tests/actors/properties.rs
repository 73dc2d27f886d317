//! `verify --property` and `verify --ltl` on models.

use std::process::Command;

use crate::support::{Finished, Process};

const LAMP: &str = include_str!("../verify/models/lamp.rebeca");

/// It takes two steps, and then every queue is empty.
const BOX: &str = "env int TOP = 2; env int[3] SQUARES = {0, 1, 4};
    reactiveclass Base(2) { statevars { int n; } }
    reactiveclass Box extends Base {
        knownrebecs { Box other; }
        statevars { byte n; boolean[2][2] grid; double half; char letter; Box last; }
        Box(boolean starts) { letter = 'a'; if (starts) self.fill(); }
        msgsrv fill() {
            grid[n][1] = true; n++; half = n / 2.0; letter++; last = other;
            if (n < TOP) self.fill();
        }
    }
    main { Box box(spare):(true); Box spare(box):(false); }";

fn verify(model: &str, property: &str, options: &[&str]) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let name = if model.contains("reactiveclass") { "model.rebeca" } else { "model.palang" };
    std::fs::write(folder.path().join(name), model).unwrap();
    std::fs::write(folder.path().join("model.property"), property).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_reowolf"));
    command.current_dir(&folder).args(["verify", name]).args(options);
    Process::spawn(command.args((!property.is_empty()).then_some("--property=model.property")))
        .finish()
}

/// The report, once it has these verdicts and the status that goes with them.
#[track_caller]
fn judged(model: &str, property: &str, options: &[&str], verdicts: &[(&str, bool)]) -> String {
    let finished = verify(model, property, options);
    let line = |&(name, holds): &(&str, bool)| {
        format!("  {name}: {}\n", if holds { "holds" } else { "false" })
    };
    let status = i32::from(verdicts.iter().any(|it| !it.1));
    assert!(
        finished.stdout.contains(&verdicts.iter().map(line).collect::<String>()),
        "{finished:?}"
    );
    assert_eq!((finished.status.code(), &*finished.stderr), (Some(status), ""), "{finished:?}");
    finished.stdout
}

#[test]
fn each_claim_has_its_verdict_and_fairness_can_be_turned_off() {
    let property = "property {
        define { low = lamp.level < 2; top = lamp.level == 3; } // as a user writes it
        Assertion { Sane: low || lamp.level >= 2; }
        LTL { Returns: G(F(top)); Waits: G(low) || U(low, !low); }
    }";
    judged(LAMP, property, &[], &[("Sane", true), ("Returns", true), ("Waits", true)]);
    let verdicts = [("Sane", true), ("Returns", false), ("Waits", true)];
    let report = judged(LAMP, property, &["--no-fairness"], &verdicts);
    assert!(
        report.contains("a loop of 1 round") && report.contains("tick() from clock"),
        "{report}"
    );
}

#[test]
fn a_false_claim_gets_a_shortest_way_or_a_loop_that_is_fair() {
    let property =
        "property { LTL { Rests: F(G(lamp.level == 0)); } Assertion { Low: lamp.level < 3; } }";
    let report = judged(LAMP, property, &[], &[("Rests", false), ("Low", false)]);
    let (rests, low) = report.split_once("claim: `Low` is false").unwrap();
    assert!(
        rests.contains("a loop of 5 rounds") && rests.matches("sends tick()").count() == 1,
        "{report}"
    );
    assert!(low.contains("A shortest counterexample has 3 rounds:") && low.contains("level = 3"));
}

#[test]
fn a_model_that_ends_stays_in_its_last_state() {
    let property = "property { LTL {
        Ends: F(G(box.n == TOP));
        Steps: box.n == 0 && X(box.n == 1 && X(box.n == 2 && X(box.n == 2)));
    } }";
    let report = judged(BOX, property, &["--no-fairness"], &[("Ends", true), ("Steps", true)]);
    assert!(report.contains("Some runs end in a deadlock"), "{report}");
    let report = judged(BOX, "", &["--ltl=G(F(box.n == 0))"], &[("G(F(box.n == 0))", false)]);
    assert!(report.contains("2 rounds, and then a loop in which nothing happens"), "{report}");
}

#[test]
fn a_claim_computes_as_the_model_does() {
    let property = "property {
        Assertion {
            Arrays: box.grid[0][1] == (box.n > 0) && !box.grid[1][0] && box.grid.length == 2;
            Guarded: box.n < 2 -> !box.grid[box.n][1] && (box.n > 9 ? broken : true);
            Constants: SQUARES[box.n] == square && TOP == SQUARES.length - 1;
            Reals: 2 * box.half == box.n && (int) box.half == box.n / 2 && sqrt(square) == max(box.n, -1);
            Letters: box.letter - 'a' == box.n && 2147483647 + box.n + 1 < 0;
            Rebecs: box.last == (box.n == 0 ? null : spare) && spare.last == null;
            Second: !box.grid[1][1];
        }
        define { square = box.n * box.n; broken = 1 / spare.n == 0; }
    }";
    let names = ["Arrays", "Guarded", "Constants", "Reals", "Letters", "Rebecs", "Second"];
    judged(BOX, property, &[], &names.map(|name| (name, name != "Second")));
}

#[test]
fn a_claim_that_has_no_value_is_false() {
    let property = "property {
        define { next = box.grid[box.n][0]; }
        Assertion { Empty: !next; Fine: true; }
        LTL { Never: G(!next); }
    }";
    let report = judged(BOX, property, &[], &[("Empty", false), ("Fine", true), ("Never", false)]);
    let reason = "an index is out of range\n  model.property:2:25: box.grid[box.n][0]\n";
    assert_eq!(report.matches(reason).count(), 2, "{report}");
}

#[test]
fn a_failing_step_is_a_finding_beside_the_claims() {
    let model = LAMP.replace("self.turn();\n    }", "self.turn(); assertion(level < 3);\n    }");
    let finished = verify(&model, "property { Assertion { Low: lamp.level < 3; } }", &[]);
    let report = &finished.stdout;
    assert!(report.starts_with("assertion failed") && report.contains("Low: holds"), "{report}");
    assert_eq!(finished.status.code(), Some(1));
}

#[test]
fn a_formula_can_use_the_definitions_and_palang_has_claims_too() {
    let property = "property { define { top = lamp.level == 3; } Assertion { A: true; } }";
    let formula = "G(top->F(!top))";
    judged(LAMP, property, &["--ltl", formula], &[("A", true), (formula, true)]);
    let palang = "actor a { int x; int y; m() { x := 1 - x; y := x; a!m(); } } main { a!m(); }";
    let formula = "G(a.x == a.y)";
    judged(palang, "", &["--ltl", formula], &[(formula, true)]);
    judged(palang, "", &["--ltl", formula, "--fine-grained"], &[(formula, false)]);
}

#[test]
fn claims_begin_after_the_constructors_and_fairness_covers_new_rebecs() {
    let model = "reactiveclass Boss(3) {
            statevars { int side; boolean heard; Boss own; Helper made; }
            Boss() { side = ?(1, 2); own = self; self.hire(); }
            msgsrv hire() { made = new Helper(self):(); self.idle(); }
            msgsrv idle() { self.idle(); }
            msgsrv report() { heard = true; }
        }
        reactiveclass Helper(2) {
            knownrebecs { Boss boss; }
            msgsrv initial() { boss.report(); }
        }
        main { Boss boss():(); }";
    let property = "property {
        Assertion { Chosen: boss.side > 0 && boss.own == boss; One: boss.side == 1; }
        LTL { Hires: boss.made == null && X(boss.made != null); Hears: F(boss.heard); }
    }";
    let verdicts =
        |is_fair| [("Chosen", true), ("One", false), ("Hires", true), ("Hears", is_fair)];
    judged(model, property, &[], &verdicts(true));
    judged(model, property, &["--no-fairness"], &verdicts(false));
}

#[test]
fn a_wide_model_is_probed_for_its_deep_deadlock_and_its_false_assertion() {
    let main: String = (0..14).map(|n| format!("Walker w{n}():(); ")).collect();
    let model = format!(
        "reactiveclass Walker(2) {{
            statevars {{ int steps; }}
            msgsrv initial() {{ if (++steps < 4) self.initial(); }}
        }}
        main {{ {main} }}"
    );
    let report = verify(&model, "", &["--max-states=500"]).stdout;
    assert!(
        report.starts_with("deadlock")
            && report.contains("may not be the shortest. It has 56 rounds")
    );
    let property = "property { Assertion { Apart: w0.steps + w7.steps + w13.steps < 12; } }";
    let report = judged(&model, property, &["--max-states=500"], &[("Apart", false)]);
    assert!(report.contains("may not be the shortest"), "{report}");
}

#[test]
fn mistakes_in_a_property_file() {
    let sections = [
        "define { low = lamp.level < 2 }",
        "define { low = lamp.level < ; }",
        "Asertion { A: true; }\n  CTL { B: AG(true); }",
        "define { low: true; }\n  LTL { A = G(low); }",
        "define { a = b; b = true; b = false; }\n  Assertion { A: a; A: b; }",
        "define { low = true; }\n  Assertion {\n    A: lwo;\n    B: level > 0;\n    C: lmap.level > 0;\n    D: lamp.levle > 0;\n  }",
        "define { n = lamp.level; }\n  Assertion { A: n; B: n && true; }\n  LTL { C: G(true -> lamp.level); }",
        "define { often = G(F(true)); }\n  Assertion { A: F(lamp.level == 1); }",
        "LTL {\n    A: U(true);\n    B: G(true, true);\n    C: GF(true);\n    D: G(true) == F(true);\n  }",
        "LTL {\n    A: []<>true;\n    B: G low;\n    C: (true) U (false);\n    D: G(true => false);\n  }",
        "Assertion {\n    A: lamp.level = 1;\n    B: ?(true, false);\n    C: lamp.turn();\n    D: self.level > 0;\n  }",
    ];
    let whole = ["\n", "define { a = true; }", "property { LTL { A: G(true); }"].map(String::from);
    let files = whole.into_iter().chain(sections.map(|it| format!("property {{\n  {it}\n}}")));
    let said = files.map(|file| {
        let finished = verify(LAMP, &file, &[]);
        assert_eq!((finished.status.code(), &*finished.stdout), (Some(1), ""), "{file}");
        finished.stderr
    });
    insta::assert_snapshot!(said.collect::<Vec<_>>().join("\n========\n\n"));
}

#[test]
fn misuse_is_said_and_a_file_without_claims_leaves_the_plain_check() {
    let chain =
        |length| format!("property {{ LTL {{ A: G(true){}; }} }}", " && true".repeat(length));
    for (property, options, status, words) in [
        ("property { define { a = true; } }", &[][..], 0, "this file makes no claim"),
        ("", &["--property=missing.property"], 1, "missing.property"),
        ("property {}", &["--trace=model.property"], 1, "would overwrite"),
        ("", &["--ltl=G(lamp.levle > 0)"], 2, "did you mean `level`?"),
        ("property {}", &["--ltl=G(true"], 2, "--ltl:1:7"),
        ("", &["--ltl=true", "--ready=log"], 2, "a model has no ports"),
        (&chain(890), &[], 0, ""),
        (&chain(100_000), &[], 1, "nested more deeply"),
    ] {
        let finished = verify(LAMP, property, options);
        assert!(
            finished.status.code() == Some(status) && finished.stderr.contains(words),
            "{finished:?}"
        );
    }
}
