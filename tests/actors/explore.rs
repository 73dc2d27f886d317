//! What the model checker finds in a translation, beside what the direct interpreters do.

use reowolf::internals::actors::Translation;
use reowolf::internals::verify::{self, Checker, Cutoff, Settings};
use reowolf::internals::vm::{ChannelId, Limits};

use crate::reference::{self, Behaviour};
use crate::{Language, language_of, translate};

/// More than any model here has.
const MAX_STATES: usize = 20_000;

pub fn behaviour(translation: &Translation) -> Behaviour {
    let limits = Limits { max_steps: 2_000_000, ..Limits::default() };
    let network = translation.network(&limits).unwrap_or_else(|errors| panic!("{errors}"));
    let program = network.program.clone();
    let settings =
        Settings { keep_going: true, max_states: MAX_STATES as u32, limits, ..Settings::default() };
    let mut checker = Checker::new(network, settings);
    let outcome = checker.run(|_| {});
    assert!(matches!(outcome.cutoff, None | Some(Cutoff::Finding)), "{:?}", outcome.cutoff);
    let mut found = Behaviour::default();
    for example in &outcome.counterexamples {
        let (verify::Finding::Fault(component, fault)
        | verify::Finding::Breakdown(component, fault)) = &example.finding
        else {
            assert_eq!(example.finding, verify::Finding::Deadlock);
            found.can_deadlock = true;
            continue;
        };
        let raised = translation.failure(&program, *component, fault);
        let raised = (raised.kind, raised.diagnostic.line());
        if let Some(last) = example.rounds.last().filter(|_| example.attempt.is_none()) {
            let told =
                translation.step(last.message(ChannelId(0)).unwrap()).unwrap().failure.unwrap();
            assert_eq!((told.kind, told.diagnostic.line()), raised);
        }
        found.failures.insert(raised);
    }
    found.states =
        checker.states().map(|id| translation.state(&program, &checker.machines(id))).collect();
    found
        .states
        .iter_mut()
        .flatten()
        .for_each(|actor| actor.next_line = actor.next_line.map(|_| 0));
    // The state before a table's first round has no actors.
    found.states.retain(|state| !state.is_empty() || !translation.has_table());
    found.states.sort();
    found
}

/// Leaves out the numbers of TLDR's actors, which the interpreter never uses twice.
fn nameless(mut behaviour: Behaviour) -> Behaviour {
    let strip = |text: &mut String| {
        let pieces = text.split('#').enumerate();
        let digits = |at: usize| move |c: char| at > 0 && c.is_ascii_digit();
        *text = pieces.map(|(at, piece)| piece.trim_start_matches(digits(at))).collect();
    };
    for state in &mut behaviour.states {
        for actor in state.iter_mut() {
            strip(&mut actor.actor);
            actor.variables.iter_mut().for_each(|variable| strip(&mut variable.1));
            actor.queue.iter_mut().for_each(|letter| strip(&mut letter.text));
        }
        state.sort();
    }
    behaviour.states.retain(|state| !state.is_empty());
    behaviour.states.sort();
    behaviour.states.dedup();
    behaviour
}

/// What the model can do, once the translation and the interpreter are seen to agree on it. Gives
/// nothing if it has more than `max_states`.
pub fn agreed_within(text: &str, fine_grained: bool, max_states: usize) -> Option<Behaviour> {
    let translation =
        translate(text, fine_grained).unwrap_or_else(|errors| panic!("{errors}\n{text}"));
    let expected = match language_of(text) {
        Language::Palang => reference::palang::explore(text, fine_grained, max_states)?,
        Language::Rebeca => reference::rebeca::explore(text, max_states)?,
        Language::Tldr => nameless(reference::tldr::explore(text, max_states)?),
    };
    let found = behaviour(&translation);
    let found = if language_of(text) == Language::Tldr { nameless(found) } else { found };
    let missing = expected.states.iter().find(|state| found.states.binary_search(state).is_err());
    let extra = found.states.iter().find(|state| expected.states.binary_search(state).is_err());
    assert_eq!(found.failures, expected.failures, "{text}");
    assert!(missing.is_none() && extra.is_none(), "missing {missing:?}\nextra {extra:?}\n{text}");
    assert_eq!(found.states.len(), expected.states.len(), "{text}");
    assert_eq!(found.can_deadlock, expected.can_deadlock, "{text}");
    Some(found)
}

pub fn agreed(text: &str) -> Behaviour {
    agreed_within(text, false, MAX_STATES).unwrap()
}
