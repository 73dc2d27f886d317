//! The translation reaches the states, failures and deadlocks that the direct interpreters do.

use std::collections::BTreeSet;

use reowolf::internals::actors::ModelFailureKind::{self, *};
use reowolf::internals::actors::Translation;
use reowolf::internals::compiler::{self, NoModules};

use crate::explore::{agreed, agreed_within};
use crate::{generate, model, model_path, seeds, translate};

/// The models that are compared must be many, have many states, and fail in each way of `kinds`.
fn compare_generated(
    count: u64,
    generate: fn(u64) -> String,
    fine_grained: bool,
    kinds: &[ModelFailureKind],
) {
    let (mut compared, mut states, mut seen) = (0, 0, BTreeSet::new());
    for seed in seeds(count) {
        println!("seed {seed}");
        if let Some(behaviour) =
            agreed_within(&generate(seed), fine_grained, if fine_grained { 600 } else { 200 })
        {
            compared += 1;
            states += behaviour.states.len() as u64;
            seen.extend(behaviour.failures.iter().map(|failure| failure.0));
        }
    }
    println!("{compared} models, {states} states");
    assert!(compared > count / 5 && states > 5 * count);
    assert_eq!(seen, kinds.iter().copied().collect());
}

#[test]
fn generated_palang() {
    compare_generated(100, generate::palang::model, false, &[IntegerOverflow, DivisionByZero]);
}

#[test]
fn generated_palang_by_statement() {
    compare_generated(60, generate::palang::model, true, &[IntegerOverflow, DivisionByZero]);
}

#[test]
fn generated_rebeca() {
    let kinds =
        [QueueOverflow, Assertion, BadIndex, NullSend, BadCast, DivisionByZero, MissingResult];
    compare_generated(120, generate::rebeca::model, false, &kinds);
}

#[test]
fn generated_rebeca_with_new_and_choices_at_the_start() {
    let mut made = 0;
    for seed in seeds(40) {
        println!("seed {seed}");
        let found = agreed_within(&generate::rebeca::growing_model(seed), false, 120);
        let mut actors = found.iter().flat_map(|it| &it.states).flatten();
        made += usize::from(actors.any(|it| it.actor.contains('#')));
    }
    assert!(made >= 5, "{made}");
}

#[test]
fn generated_tldr() {
    let kinds = [BadIndex, NullSend, BadCast, DivisionByZero, IntegerOverflow, NegativeExponent];
    let (mut compared, mut lines, mut states, mut seen) = (0, 0, 0, BTreeSet::new());
    for seed in seeds(50) {
        println!("seed {seed}");
        let text = generate::tldr::program(seed);
        let played = crate::tldr::run(&text);
        lines += played.printed.lines().count();
        seen.extend(played.failure.map(|failure| failure.0));
        if let Some(behaviour) = agreed_within(&text, false, 60) {
            compared += 1;
            states += behaviour.states.len();
            seen.extend(behaviour.failures.iter().map(|failure| failure.0));
        }
    }
    println!("{lines} lines; {compared} programs, {states} states");
    assert!(compared > 20 && states > 100 && lines > 200);
    assert_eq!(seen, kinds.into());
}

#[test]
fn a_bounced_message_has_three_states() {
    assert_eq!(agreed(&model("rally.rebeca")).states.len(), 3);
}

#[test]
fn producer_and_consumer() {
    let rebeca = agreed(&model("producer-consumer.rebeca"));
    assert!(rebeca.failures.is_empty() && !rebeca.can_deadlock && rebeca.states.len() > 20);
    for fine_grained in [false, true] {
        let palang =
            agreed_within(&model("producer-consumer.palang"), fine_grained, 5_000).unwrap();
        assert!(palang.failures.is_empty() && !palang.can_deadlock);
        assert!(
            palang
                .states
                .iter()
                .all(|state| state[1].variables[1] == ("misses".into(), "0".into()))
        );
    }
}

#[test]
fn philosophers_deadlock_unless_one_reaches_the_other_way() {
    let text = model("philosophers.rebeca");
    let (same, cured) = (agreed(&text), agreed(&text.replace("cai(f2, f0)", "cai(f0, f2)")));
    assert!(same.can_deadlock && same.failures.is_empty());
    assert!(!cured.can_deadlock && cured.failures.is_empty());
}

#[test]
fn a_ring_elects_its_highest_node() {
    let ring = agreed(&model("election.rebeca"));
    assert!(ring.failures.is_empty() && !ring.can_deadlock);
    let leaders = ring.states.iter().flatten().filter(|node| node.variables[1].1 == "true");
    assert_eq!(leaders.map(|node| node.actor.as_str()).collect::<BTreeSet<_>>(), ["b"].into());
}

#[test]
fn a_sender_that_never_waits_overflows_a_queue() {
    assert_eq!(agreed(&model("flood.rebeca")).failures, [(QueueOverflow, 8)].into());
}

#[test]
fn a_countdown_ends() {
    let countdown = agreed(&model("countdown.palang"));
    assert!(countdown.can_deadlock);
    assert!(countdown.states.iter().any(|state| state[1].to_string() == "sum = 6; queue empty"));
}

#[test]
fn the_models_and_their_pdl_have_no_warnings() {
    for entry in std::fs::read_dir(model_path("")).unwrap() {
        let translation =
            translate(&std::fs::read_to_string(entry.unwrap().path()).unwrap(), false).unwrap();
        assert!(translation.warnings().is_empty(), "{}", translation.warnings());
        let compiled =
            compiler::compile(Translation::FILE, translation.pdl().as_bytes(), &mut NoModules)
                .unwrap();
        assert!(compiled.warnings.is_empty(), "{}", compiled.warnings);
    }
}
