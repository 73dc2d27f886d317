//! Claims about runs: by hand, and on random models beside a direct evaluation and beside SPIN.
//! `SEED` and `CASES` in the environment choose other random ones.

mod actors;
mod formula;
mod machines;
mod ports;
mod spin;

use reowolf::internals::verify::{Outcome, Verdict};

use crate::command::assert_sessions;
use crate::support::assert_excerpts;

#[test]
fn the_manual_shows_what_the_program_prints() {
    let page = "docs/properties.md";
    assert_excerpts(page, "pdl", &["tests/verify/models/relay.pdl"]);
    assert_excerpts(
        page,
        "rebeca",
        &["tests/verify/models/lamp.rebeca", "tests/verify/models/lamp.property"],
    );
    assert_sessions(page);
}

fn seeds(default_cases: u64) -> std::ops::Range<u64> {
    let setting = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let first = setting("SEED", 0);
    first..first + setting("CASES", default_cases)
}

/// Whether each claim holds.
fn verdicts(outcome: &Outcome) -> impl Iterator<Item = bool> {
    outcome.judgement.as_ref().unwrap().verdicts.iter().map(|(name, verdict)| {
        assert_ne!(*verdict, Verdict::Undecided, "{name}");
        *verdict == Verdict::Holds
    })
}

/// How often claims held and were false, without fairness and with it.
#[derive(Debug, Default)]
struct Tally([[u32; 2]; 2]);

impl Tally {
    fn add(&mut self, is_fair: bool, holds: bool) {
        self.0[usize::from(is_fair)][usize::from(holds)] += 1;
    }

    #[track_caller]
    fn assert_varied(&self) {
        let [[false_unfair, true_unfair], [false_fair, true_fair]] = self.0;
        println!("without fairness {true_unfair} hold and {false_unfair} are false");
        println!("with fairness {true_fair} hold and {false_fair} are false");
        assert!(false_fair > 0 && 0 < true_unfair && true_unfair < true_fair, "too tame: {self:?}");
    }
}
