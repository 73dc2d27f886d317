//! Lists the states of a translation, with the rounds that the model checker is built on.

use std::collections::HashSet;

use reowolf::internals::actors::Translation;
use reowolf::internals::round::{Explorer, Store};
use reowolf::internals::vm::{ChannelId, Fault, Limits};

use crate::reference::{self, Behaviour};
use crate::{Language, language_of, translate};

/// More than any model here has.
const MAX_STATES: usize = 20_000;

pub fn behaviour(translation: &Translation) -> Behaviour {
    let limits = Limits { max_steps: 2_000_000, ..Limits::default() };
    let network = translation
        .network(&limits)
        .unwrap_or_else(|errors| panic!("{errors}\n{}", translation.pdl()));
    let program = network.program.clone();
    let failure = |fault: &Fault| {
        let finding = translation.finding(&program, fault);
        (finding.kind, finding.diagnostic.line())
    };
    let mut found = Behaviour::default();
    let mut store = Store::new(network, limits);
    if let Err(breakdown) = store.prepare(&mut { u64::MAX }) {
        found.failures.insert(failure(&breakdown.fault));
        return found;
    }
    let mut explorer = Explorer::new(&store, &[], u64::MAX);
    let mut first = Vec::new();
    store.network.components.iter().for_each(|it| it.machine.save(&program, &mut first));
    let (mut seen, mut open) = (HashSet::from([first.clone()]), vec![first]);
    while let Some(state) = open.pop() {
        assert!(seen.len() < MAX_STATES);
        let mut bytes = &state[..];
        store.network.components.iter_mut().for_each(|it| it.machine.load(&program, &mut bytes));
        let mut shown =
            translation.state(&program, store.network.components.iter().map(|it| &it.machine));
        shown.iter_mut().for_each(|actor| actor.next_line = actor.next_line.map(|_| 0));
        found.states.push(shown);
        let mut has_step = false;
        let exploration = explorer.explore(&mut store, |mut round| {
            let step = round.message(ChannelId(0)).map(|log| translation.step(log).unwrap());
            let told = step.as_ref().and_then(|step| step.finding.as_ref());
            let mut next = Vec::new();
            let raised = round.save(&mut next).err().map(|breakdown| failure(&breakdown.fault));
            assert_eq!(told.map(|finding| (finding.kind, finding.diagnostic.line())), raised);
            assert!(step.is_some() || next == state, "a silent round changed the state");
            has_step |= step.is_some();
            if raised.is_none() && seen.insert(next.clone()) {
                open.push(next);
            }
            found.failures.extend(raised);
        });
        found.failures.extend(exploration.faults.iter().map(|(_, fault)| failure(fault)));
        found.can_deadlock |= !has_step && exploration.faults.is_empty();
    }
    found.states.sort();
    found
}

/// What the model can do, once the translation and the interpreter are seen to agree on it. Gives
/// nothing if it has more than `max_states`.
pub fn agreed_within(text: &str, fine_grained: bool, max_states: usize) -> Option<Behaviour> {
    let translation =
        translate(text, fine_grained).unwrap_or_else(|errors| panic!("{errors}\n{text}"));
    let expected = match language_of(text) {
        Language::Palang => reference::palang::explore(text, fine_grained, max_states)?,
        Language::Rebeca => reference::rebeca::explore(text, max_states)?,
    };
    let found = behaviour(&translation);
    let missing = expected.states.iter().find(|state| !found.states.contains(state));
    let extra = found.states.iter().find(|state| !expected.states.contains(state));
    assert_eq!(found.failures, expected.failures, "{text}");
    assert!(missing.is_none() && extra.is_none(), "missing {missing:?}\nextra {extra:?}\n{text}");
    assert_eq!(found.states.len(), expected.states.len(), "{text}");
    assert_eq!(found.can_deadlock, expected.can_deadlock, "{text}");
    Some(found)
}

pub fn agreed(text: &str) -> Behaviour {
    agreed_within(text, false, MAX_STATES).unwrap()
}
