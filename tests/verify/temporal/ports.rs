//! `verify --ltl` on protocols whose runs can be worked out on paper.

use serde_json::Value;

use crate::command::verify;
use crate::reowolf;

const RELAY: &str = include_str!("../models/relay.pdl");
const WORK: &str = include_str!("../../../pdl/work.pdl");

/// The report, once the formula has had the verdict that is expected.
#[track_caller]
fn claim(pdl: &str, options: &str, formula: &str, holds: bool) -> String {
    let options: Vec<_> = options.split_whitespace().chain(["--ltl", formula]).collect();
    let report = verify(pdl, &options, i32::from(!holds)).stdout;
    let verdict = format!("\n  {formula}: {}\n", if holds { "holds" } else { "false" });
    assert!(report.contains(&verdict), "{report}");
    report
}

#[test]
fn the_operators_mean_what_the_manual_says() {
    let pdl = "primitive main(out G, out[] F) {
        synchronous put(G, \"go\");
        while (true) { synchronous put(F[0], \"x\"); synchronous put(F[1], \"y\"); }
    }";
    for (formula, holds) in [
        ("G && !F && X(F[0]) && X(X(F[1]))", true),
        ("X(G(F)) && G(F(F[0])) && !F(G(F[0]))", true),
        ("G(F)", false),
        ("U(G, F[0]) && U(false, G) && !U(G, F[1]) && !U(true, false)", true),
        ("G(F == \"x\" -> X(F == \"y\")) && G == \"g\\u006f\"", true),
        ("F(F[0] == \"y\")", false),
        ("false -> false -> false", true),
        ("true || true -> false", false),
        ("true || true && false", true),
        ("!true || true", true),
    ] {
        claim(pdl, "--main=main(F=2) --ready=G --ready=F", formula, holds);
    }
    let typed =
        "enum Side { BUY, SELL } primitive main(out<Side> a) { synchronous put(a, Side.SELL); }";
    claim(typed, "--ready=a", "a == \"SELL\" && !(a == \"BUY\")", true);
}

#[test]
fn the_environment_is_counted_on_only_for_its_ready_ports() {
    let answered = "G(request -> F(reply))";
    assert!(claim(RELAY, "", answered, false).contains("never offers request, reply."));
    assert!(claim(RELAY, "--ready=request", answered, false).contains("never offers reply."));
    claim(RELAY, "--ready=reply", answered, true);
    claim(RELAY, "--ready=reply", "F(request)", false);
    claim(RELAY, "", "G(request -> F(taken) || G(!reply))", true);
    claim(RELAY, "--no-fairness", "G(request -> F(taken) || G(!reply))", false);
}

#[test]
fn a_channel_is_owed_a_turn_only_if_the_offer_allows_one() {
    let pdl = "import std.reo;
        primitive source(out a) { while (true) synchronous if (fires(a)) put(a, \"\"); }
        primitive sink(in a) { while (true) synchronous if (fires(a)) get(a); }
        composite main(in outer) {
            channel p -> first; channel q -> second; channel r -> s;
            new source(p); new source(q); new merger({outer, first, second}, r); new sink(s);
        }";
    // An application that offers only its put leaves the merger no choice.
    assert!(claim(pdl, "", "G(F(first))", false).contains("a loop of 1 round"));
    claim(pdl, "", "F(G(!outer)) -> G(F(first)) && G(F(second))", true);
    claim(pdl, "--ready=outer", "G(F(first)) && G(F(second)) && G(F(outer))", true);
    // Progress: no round is silent.
    claim(pdl, "", "G(r)", true);
    claim(pdl, "--no-fairness", "F(r)", false);
}

#[test]
fn a_channel_that_can_fire_only_now_and_then_is_owed_nothing() {
    let pdl = "primitive main(out tick, out rare) {
        boolean odd = false;
        while (true) synchronous {
            if (odd && fires(rare)) put(rare, \"\");
            if (fires(tick)) { put(tick, \"\"); odd = !odd; }
        }
    }";
    assert!(
        claim(pdl, "--ready=tick --ready=rare", "F(rare)", false).contains("a loop of 2 rounds")
    );
}

#[test]
fn a_run_that_ends_stands_still_for_ever() {
    let once = |rest: &str| format!("primitive main(out a) {{ synchronous put(a, \"\"); {rest} }}");
    for (rest, is_stuck) in
        [("", false), ("while (true) synchronous {}", true), ("synchronous assert false;", true)]
    {
        let report = claim(&once(rest), "--ready=a", "a && X(G(!a))", true);
        assert_eq!(report.contains("Some runs end in a deadlock"), is_stuck, "{report}");
        let report = claim(&once(rest), "--ready=a", "G(F(a))", false);
        assert!(report.contains("1 round, and then a loop in which nothing happens"), "{report}");
    }
    // The block needs `a`, and the application need never offer it.
    assert!(claim(&once(""), "", "F(a)", false).contains("0 rounds, and then a loop in which"));
    let report = claim(&once("assert false;"), "--ready=a", "G(F(a))", false);
    assert!(report.contains("nothing happens after this failure") && report.contains("\nfault: "));
}

#[test]
fn each_claim_has_its_verdict_beside_the_other_findings() {
    let options = ["--ltl=G(F(reply))", "--ltl=U(!reply, request) || G(!reply)", "--never=taken"];
    let report = verify(RELAY, &options, 1).stdout;
    let verdicts =
        "  G(F(reply)): false\n  U(!reply, request) || G(!reply): holds\nFailed: 2 findings";
    assert!(report.contains(verdicts) && report.contains("\nnever: port `taken`"), "{report}");
}

#[test]
fn at_a_bound_a_claim_is_false_or_undecided() {
    let counter = "primitive main(out tick, out alarm) {
        for (long n = 0;; n++) synchronous if (n == 7) put(alarm, \"\"); else put(tick, \"\");
    }";
    let ready = "--ready=tick --ready=alarm --max-states=50";
    let report = claim(counter, ready, "G(!alarm)", false);
    assert!(report.contains("A counterexample has 8 rounds:"), "{report}");
    let options: Vec<_> = ready.split(' ').chain(["--ltl=G(F(tick))"]).collect();
    let report = verify(counter, &options, 3).stdout;
    assert!(report.contains("G(F(tick)): undecided\nInconclusive: "), "{report}");
    // A false claim ends the run long before the bound.
    assert!(claim(counter, "", "G(F(tick))", false).contains("\n4097 states, "));
}

#[test]
fn many_assumptions_are_cheap_and_too_many_alternatives_are_an_answer() {
    let pdl = "import std.reo; composite main(in[] a, out b) { new merger(a, b); }";
    let each = |text: &dyn Fn(usize) -> String| (0..24).map(text).collect::<String>();
    let formula = format!("{}true -> G(F(b))", each(&|n| format!("G(F(a[{n}])) && ")));
    claim(pdl, "--main=main(a=24) --max-memory=2", &formula, true);
    let formula = format!("--ltl={}false", each(&|n| format!("X(a[{n}]) && X(X(a[{n}])) || ")));
    let report = verify(pdl, &["--main=main(a=24)", &formula, "--ltl=G(a -> b)"], 3).stdout;
    assert!(
        report.contains("G(a -> b): holds") && report.contains("holds for these only"),
        "{report}"
    );
    assert!(report.contains("undecided") && report.contains("too many alternatives"), "{report}");
}

#[test]
fn a_work_queue_that_drops_the_job_of_a_worker_who_leaves_is_caught() {
    let pdl = "import std.peer;
        primitive queue(in jobs, out results, out[] to_workers, in[] from_workers, boolean keeps) {
            msg job = null;
            long worker = 0;
            while (true) synchronous {
                if (worker != 0 && partner(to_workers[0]) != worker) { worker = 0; if (!keeps) job = null; }
                if (job == null) { if (fires(jobs)) job = get(jobs); }
                else if (worker == 0) {
                    if (fires(to_workers[0])) { put(to_workers[0], job); worker = partner(to_workers[0]); }
                } else if (fires(results)) { put(results, get(from_workers[0])); job = null; worker = 0; }
            }
        }";
    let options = |more: &str| {
        format!(
            "--main=queue(to_workers=1,from_workers=1{more}) --open=to_workers --open=from_workers
            --ready=to_workers --ready=from_workers --ready=results"
        )
    };
    let answered = "F(G(held(to_workers))) -> G(jobs -> F(results))";
    claim(pdl, &options(",keeps=true"), answered, true);
    let report = claim(pdl, &options(",keeps=false"), answered, false);
    assert!(report.contains("partner 1 leaves") && report.contains("partner 2 comes"), "{report}");
    claim(WORK, &options(""), answered, true);
    // Nobody is counted on to come, and a coming is no point of the run.
    claim(WORK, &options(""), "G(jobs -> F(results))", false);
    claim(WORK, &options(""), "!held(to_workers)", false);
    claim(WORK, &options(""), "G(to_workers -> held(from_workers[0]))", true);
}

#[test]
fn the_trace_marks_the_loop() {
    let folder = tempfile::tempdir().unwrap();
    let trace = folder.path().join("t.jsonl").display().to_string();
    let options = ["--ready=request", "--ready=reply", "--ltl=F(G(!reply))", "--trace", &trace];
    let report = verify(RELAY, &options, 1).stdout;
    let saved = std::fs::read_to_string(&trace).unwrap();
    let lines: Vec<Value> = saved.lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    let start = lines.iter().position(|it| it["result"] == "loop").unwrap();
    let [mark, cycle @ .., last] = &lines[start..] else { panic!("{saved}") };
    assert!(report.contains(&format!("and then a loop of {} rounds", cycle.len())), "{report}");
    assert!(mark["round"] == start - 1 && cycle[0]["round"] == start - 1, "{saved}");
    assert!(cycle.iter().any(|it| it["ports"]["reply"].is_object()) && last["result"] == "claim");
    let page = reowolf(&["trace", &trace]).stdout;
    assert!(page.contains("repeat for ever") && page.contains("`F(G(!reply))` is false"));
}

#[test]
fn mistakes_in_a_formula() {
    let formulas = [
        "",
        "G(requets -> F(reply))",
        "G(request -> F(reply)",
        "G request",
        "GF(reply)",
        "[]<>reply",
        "request U reply",
        "U(request)",
        "G(request, reply)",
        "request => reply",
        "request & reply",
        "fires(reply)",
        "reply[i]",
        "reply == b",
        "reply != \"b\"",
        "reply == \"\\q\"",
        "held(reply)",
        "G(é)",
        &"!".repeat(300),
    ];
    let errors = formulas.map(|it| verify(RELAY, &["--ltl", it], 2).stderr);
    insta::assert_snapshot!(errors.join("\n"));
}

#[test]
fn misuse_is_wrong_usage() {
    for (options, words) in [
        (&["--ready=reply"][..], "--ltl"),
        (&["--no-fairness"], "--ltl"),
        (&["--property=lamp.property"], "is for actor models"),
        (&["--ltl=reply", "--ready=reply", "--no-fairness"], "cannot be used with"),
        (&["--ltl=reply", "--ready=taken"], "only a main port can be ready"),
        (&["--ltl=reply", "--ready=replu"], "did you mean `reply`?"),
    ] {
        assert!(verify(RELAY, options, 2).stderr.contains(words), "{options:?}");
    }
}
