//! Models whose states can be counted, and whose findings worked out, on paper.

use reowolf::internals::verify::{Checker, Counterexample, Cutoff, Finding, Settings};
use reowolf::internals::vm::{ComponentId, FaultKind, Limit};

use crate::{LOCK, PHILOSOPHERS, explore, network};

const COUNTER: &str = "primitive main(in tick, int modulus) {
    int n = 0;
    int scratch = 0;
    while (true) synchronous {
        if (fires(tick)) { scratch = get(tick)[0]; n = (n + 1 + scratch * 0) % modulus; }
    }
}";

#[track_caller]
fn states(pdl: &str, main: &str) -> u32 {
    let outcome = explore(pdl, main, &[], |_| {});
    assert_eq!(outcome.cutoff, None, "{:?}", outcome.counterexamples.first().map(|it| &it.finding));
    outcome.progress.states
}

#[track_caller]
fn example(pdl: &str, main: &str, never: &[&str]) -> Counterexample {
    let mut outcome = explore(pdl, main, never, |_| {});
    assert_eq!((outcome.cutoff, outcome.counterexamples.len()), (Some(Cutoff::Finding), 1));
    outcome.counterexamples.remove(0)
}

#[test]
fn a_counter_has_as_many_states_as_values_whatever_its_dead_variables_hold() {
    assert_eq!(states(COUNTER, "main(modulus=40)"), 40);
    assert_eq!(states(COUNTER, "main(modulus=300)"), 300);
}

#[test]
fn buffers_have_a_state_for_each_of_their_contents() {
    let chain = "import std.reo;
        composite main(in a, out b) { channel x -> y; new fifo(a, x); new fifo(y, b); }";
    assert_eq!(states(chain, "main"), 9);
    let one = explore(chain, "main", &[], |it| it.messages = vec![b"x"[..].into(); 2]);
    assert_eq!(one.progress.states, 4);
    assert_eq!(states(include_str!("models/room.pdl"), "room(say=2, hear=3)"), 1 + 2 * 7);
}

#[test]
fn careful_philosophers_have_a_pell_number_of_states_and_no_deadlock() {
    for (seats, pell) in [(2, 5), (3, 12), (4, 29), (5, 70), (6, 169)] {
        assert_eq!(states(PHILOSOPHERS, &format!("table(seats={seats}, careful=true)")), pell);
    }
}

#[test]
fn careless_philosophers_deadlock_as_soon_as_each_has_a_fork() {
    for seats in 2..6 {
        let found = example(PHILOSOPHERS, &format!("table(seats={seats}, careful=false)"), &[]);
        assert_eq!((found.finding, found.rounds.len()), (Finding::Deadlock, seats));
    }
    let together = example(PHILOSOPHERS, "diners(turns=4, careful=false)", &[]);
    assert_eq!((together.finding, together.rounds.len()), (Finding::Deadlock, 1));
}

#[test]
fn finishing_and_silent_change_are_no_deadlock() {
    assert_eq!(states("primitive main(out a) { synchronous put(a, \"x\"); }", "main"), 2);
    assert_eq!(states("composite main() {}", "main"), 1);
    let blinker = "primitive main() { boolean on = false; while (true) synchronous on = !on; }";
    assert_eq!(states(blinker, "main"), 2);
    let tired = "primitive main() { int n = 0; while (true) synchronous if (n < 3) n++; }";
    let found = example(tired, "main", &[]);
    assert_eq!((found.finding, found.rounds.len()), (Finding::Deadlock, 3));
    assert_eq!(found.rounds[0].movers.len(), 1);
}

#[test]
fn a_message_cannot_be_its_own_cause() {
    let pdl = "primitive relay(in a, out b) { while (true) synchronous put(b, get(a)); }
        composite main() { channel p -> q; channel r -> s; new relay(q, r); new relay(s, p); }";
    let with_bystander = "primitive relay(in a, out b) { while (true) synchronous put(b, get(a)); }
        primitive tail(in a) { while (true) synchronous get(a); }
        primitive fork(in a, out b, out c) { while (true) synchronous put(c, put(b, get(a))); }
        composite main() {
            channel p -> q; channel r -> s; channel t -> u;
            new relay(q, r); new fork(s, p, t); new tail(u);
        }";
    for pdl in [pdl, with_bystander] {
        let found = example(pdl, "main", &[]);
        let Finding::NoRound(obstacles) = found.finding else { panic!("{found:?}") };
        let mut blamed: Vec<_> = obstacles.iter().map(|it| (it.component.0, &*it.reason)).collect();
        blamed.sort();
        let reason = "causal cycle: the message on `a` is put only after this get";
        assert_eq!(blamed, [(0, reason), (1, reason)]);
    }
}

#[test]
fn a_state_without_a_round_names_what_stands_in_the_way() {
    let pdl = "primitive main(in a) { synchronous get(a); synchronous assert get(a) == \"c\" : \"no c\"; }";
    let found = example(pdl, "main", &[]);
    let Finding::NoRound(obstacles) = found.finding else { panic!("{found:?}") };
    assert_eq!((found.rounds.len(), obstacles.len()), (1, 1));
    assert_eq!(obstacles[0].reason, "an assertion failed: no c");
}

#[test]
fn a_fault_counts_only_in_a_branch_that_the_others_allow() {
    let pdl = "
        primitive divider(in a, out b) {
            while (true) synchronous if (fires(a)) { int zero = 0; zero = 1 / zero; put(b, get(a)); }
        }
        primitive source(out a, boolean willing) {
            while (true) synchronous if (fires(a)) { assert willing; put(a, \"\"); }
        }
        primitive sink(in a) { while (true) synchronous if (fires(a)) get(a); }
        composite main(in busy, boolean willing) {
            channel p -> q; channel r -> s;
            new sink(s); new source(p, willing); new divider(q, r); new sink(busy);
        }";
    assert_eq!(states(pdl, "main(willing=false)"), 1);
    let found = example(pdl, "main(willing=true)", &[]);
    assert!(
        matches!(found.finding, Finding::Fault(ComponentId(2), it) if it.kind == FaultKind::DivisionByZero)
    );
}

#[test]
fn a_fault_is_found_while_others_wait_for_the_faulty_component() {
    let pdl = "primitive head(in a, out b) { while (true) synchronous put(b, get(a)[0:2]); }
        primitive relay(in a, out b) { while (true) synchronous put(b, get(a)); }
        composite main(in a, out b) { channel p -> q; new relay(q, b); new head(a, p); }";
    let found = example(pdl, "main", &[]);
    assert!(
        matches!(found.finding, Finding::Fault(ComponentId(1), it) if it.kind == FaultKind::IndexOutOfRange)
    );
    assert_eq!(found.attempt.unwrap().firings.len(), 1);
}

#[test]
fn failures_outside_a_block_and_endless_loops_are_faults() {
    let at_once = example("primitive main() { assert false; }", "main", &[]);
    assert!(matches!(at_once.finding, Finding::Breakdown(..)) && at_once.rounds.is_empty());
    let later = "primitive main(in a) { msg m = null; synchronous m = get(a); assert m != \"b\"; }";
    let found = example(later, "main", &[]);
    assert!(matches!(found.finding, Finding::Breakdown(..)));
    assert_eq!(*found.rounds[0].firings[0].message, *b"b");
    for body in ["synchronous { while (true) {} }", "synchronous {} while (true) {}"] {
        let pdl = format!("primitive main() {{ {body} }}");
        let outcome = explore(&pdl, "main", &[], |it| {
            (it.limits.max_steps, it.cross_check) = (1000, false);
        });
        let (Finding::Fault(_, fault) | Finding::Breakdown(_, fault)) =
            &outcome.counterexamples[0].finding
        else {
            panic!("{outcome:?}")
        };
        assert_eq!(fault.kind, FaultKind::Limit(Limit::Steps));
    }
}

#[test]
fn an_observer_catches_the_broken_lock_and_passes_the_mended_one() {
    assert_eq!(example(LOCK, "main", &["alarm"]).rounds.len(), 2);
    let mended = LOCK.replace("else if (fires(b))", "else if (fires(b) && owner != 1)");
    let outcome = explore(&mended, "main", &["alarm"], |_| {});
    assert_eq!((outcome.cutoff, outcome.progress.states), (None, 3));
}

#[test]
fn the_shortest_finding_wins_whichever_is_met_first() {
    for (alarming, stuck) in [("a", "b"), ("b", "a")] {
        let pdl = format!(
            "primitive main(in a, out alarm) {{
                msg m = null;
                synchronous m = get(a);
                while (m == \"{stuck}\") synchronous {{}}
                if (m == \"{alarming}\") synchronous put(alarm, m);
            }}"
        );
        let found = example(&pdl, "main", &["alarm"]);
        assert_eq!((found.finding, found.rounds.len()), (Finding::Deadlock, 1));
    }
}

#[test]
fn each_bound_ends_the_run_and_an_exact_one_does_not() {
    let cutoff =
        |change: fn(&mut Settings)| explore(COUNTER, "main(modulus=40)", &[], change).cutoff;
    assert_eq!(cutoff(|it| it.max_states = 40), None);
    assert_eq!(cutoff(|it| it.max_states = 39), Some(Cutoff::States));
    assert_eq!(cutoff(|it| it.max_states = 0), Some(Cutoff::States));
    assert_eq!(cutoff(|it| it.max_branches = 2), Some(Cutoff::Branches));
    assert_eq!(cutoff(|it| it.max_memory_bytes = 600), Some(Cutoff::Memory));
}

#[test]
fn forgetting_the_record_of_blocks_changes_nothing() {
    let tight = explore(COUNTER, "main(modulus=2000)", &[], |it| it.max_memory_bytes = 300_000);
    assert_eq!((tight.cutoff, tight.progress.states, tight.progress.rounds), (None, 2000, 6000));
}

#[test]
fn every_state_can_be_read_back_and_progress_is_told() {
    let mut checker = Checker::new(network(COUNTER, "main(modulus=5000)"), Settings::default());
    let mut told = Vec::new();
    checker.run(|progress| told.push(progress.states));
    assert!(told.len() > 2 && told.is_sorted(), "{told:?}");
    for id in checker.states() {
        let machines = checker.machines(id);
        let variables = machines[0].variables(&checker.network().program);
        let n = variables.iter().find(|(name, _)| *name == "n").unwrap().1;
        assert_eq!(n.to_string(), id.0.to_string());
    }
}

#[test]
fn large_networks_with_few_rounds_take_few_branches() {
    for (main, rounds) in [
        ("chain(length=1000)", 3),
        ("gather(inputs=64)", 1 + 2 * 64),
        ("exchange(inputs=32, outputs=32, to_all=true)", 1 + 2 * 32),
        ("exchange(inputs=16, outputs=16, to_all=false)", 1 + 2 * 16 * 16),
    ] {
        let outcome = explore(include_str!("models/shapes.pdl"), main, &[], |it| {
            (it.max_branches, it.cross_check) = (100_000, false);
        });
        assert_eq!((outcome.cutoff, outcome.progress.rounds), (None, rounds), "{main}");
    }
}
