//! The probe in depth, which comes before a run is called inconclusive.

use reowolf::internals::verify::{Counterexample, Cutoff, Finding, Length, Outcome, Settings};

use crate::command::verify;
use crate::explore;

const WIDE: &str = include_str!("models/wide.pdl");

fn bounded(pdl: &str, main: &str, probe: bool, bound: fn(&mut Settings)) -> Outcome {
    explore(pdl, main, &[], |it| {
        (it.probe, it.cross_check, it.messages) = (probe, false, vec![b"a"[..].into()]);
        bound(it);
    })
}

#[test]
fn a_deep_deadlock_of_a_wide_model_is_found_past_each_bound() {
    let bounds: [(fn(&mut Settings), _); 2] = [
        (|it| it.max_states = 2000, Cutoff::States),
        (|it| it.max_memory_bytes = 200_000, Cutoff::Memory),
    ];
    for (bound, cutoff) in bounds {
        let shallow = bounded(WIDE, "main(workers=12)", false, bound);
        assert!(shallow.counterexamples.is_empty() && shallow.progress.depth < 6, "{shallow:?}");
        let deep = bounded(WIDE, "main(workers=12)", true, bound);
        let [Counterexample { finding, rounds, length, .. }] = &deep.counterexamples[..] else {
            panic!("{deep:?}")
        };
        assert_eq!((finding, rounds.len(), *length), (&Finding::Deadlock, 120, Length::Probed));
        assert_eq!((deep.cutoff, deep.progress.states), (Some(cutoff), shallow.progress.states));
    }
}

#[test]
fn a_state_with_too_many_rounds_is_left_by_its_first_few() {
    let pdl = "primitive main(out[] a) {
        for (int n = 0; n < 3; n++) synchronous {
            for (int i = 0; i < a.length; i++) if (fires(a[i])) put(a[i], \"\");
        }
        assert false;
    }";
    let found = bounded(pdl, "main(a=40)", true, |it| it.max_branches = 500);
    assert_eq!(found.cutoff, Some(Cutoff::Branches));
    assert_eq!(found.counterexamples[0].rounds.len(), 3);
}

/// Whichever port a search takes first or last, it can go on with that one for ever.
#[test]
fn a_corner_without_end_does_not_hold_the_probe() {
    let pdl = "primitive main(out[] a) {
        int[] n = {0, 0, 0, 0, 0, 0};
        while (n[2] < 30 || n[3] < 30) synchronous {
            for (int i = 0; i < a.length; i++) if (fires(a[i])) { put(a[i], \"\"); n[i]++; break; }
        }
        assert false;
    }";
    let found = bounded(pdl, "main(a=6)", true, |it| it.max_states = 500);
    assert!(matches!(found.counterexamples[0].finding, Finding::Breakdown(..)), "{found:?}");
}

#[test]
fn the_report_says_that_it_may_not_be_the_shortest() {
    let report = verify(WIDE, &["--main=main(workers=12)", "--max-states=2000"], 1).stdout;
    assert!(report.contains("which may not be the shortest. It has 120 rounds:"), "{report}");
    assert!(report.contains("\n2000 states, ") && !report.contains("A shortest"), "{report}");
    let small = verify(WIDE, &["--main=main(workers=2)", "--max-states=2000"], 1).stdout;
    assert!(small.contains("A shortest counterexample has 20 rounds:"), "{small}");
}

#[test]
fn a_claim_is_tried_on_what_the_probe_finds() {
    let options = ["--main=main(workers=12)", "--max-states=2000", "--ready=jobs"];
    let report = verify(WIDE, &[&options[..], &["--ltl=G(F(jobs))"]].concat(), 1).stdout;
    assert!(report.contains("120 rounds, and then a loop in which nothing happens"), "{report}");
}

#[test]
fn so_does_that_of_a_false_claim() {
    let pdl = "primitive main(out[] a, out late) {
        int[] n = {0, 0, 0, 0, 0, 0};
        while (n[2] < 20 || n[3] < 20) synchronous {
            for (int i = 0; i < a.length; i++) if (fires(a[i])) { put(a[i], \"\"); n[i]++; break; }
        }
        synchronous put(late, \"\");
    }";
    let report = verify(pdl, &["--main=main(a=6)", "--max-states=500", "--ltl=G(!late)"], 1).stdout;
    assert!(report.contains("which may not be the shortest"), "{report}");
}
