//! Direct interpreters of the languages. They share only the parser with the translation.

pub mod palang;
pub mod rebeca;
pub mod tldr;
mod value;

use std::collections::{BTreeSet, HashSet};
use std::hash::Hash;

use reowolf::internals::actors::{ActorState, ModelFailureKind};

/// All that a model can do.
#[derive(Debug, Default, PartialEq)]
pub struct Behaviour {
    /// Sorted. Inside a Palang method `next_line` is 0, so two states may look alike.
    pub states: Vec<Vec<ActorState>>,
    /// Each kind of failure, with its line.
    pub failures: BTreeSet<(ModelFailureKind, u32)>,
    pub can_deadlock: bool,
}

/// A failure, and its offset in the source.
type Failure = (ModelFailureKind, u32);

fn at_line(text: &str, (kind, offset): Failure) -> (ModelFailureKind, u32) {
    (kind, text[..offset as usize].matches('\n').count() as u32 + 1)
}

/// Explores from each of `first`. Gives nothing if there are more than `max_states`.
fn explore<S: Clone + Eq + Hash>(
    text: &str,
    first: Vec<Result<S, Failure>>,
    max_states: usize,
    successors: impl Fn(&S) -> Vec<Result<S, Failure>>,
    show: impl Fn(&S) -> Vec<ActorState>,
) -> Option<Behaviour> {
    let mut behaviour = Behaviour::default();
    let mut seen = HashSet::new();
    let mut open = first;
    while let Some(next) = open.pop() {
        match next {
            Err(failure) => _ = behaviour.failures.insert(at_line(text, failure)),
            Ok(_) if seen.len() > max_states => return None,
            Ok(state) if seen.insert(state.clone()) => {
                let later = successors(&state);
                behaviour.can_deadlock |= later.is_empty();
                behaviour.states.push(show(&state));
                open.extend(later);
            }
            Ok(_) => {}
        }
    }
    behaviour.states.sort();
    Some(behaviour)
}
