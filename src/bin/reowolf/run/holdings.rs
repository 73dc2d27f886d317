//! The messages that `run`'s components hold, apart from those that they started with.

use std::collections::HashMap;

use reowolf::Connector;
use reowolf::internals::round::{Rehearsed, Store};
use reowolf::internals::vm::{Component, Message, Value};

use super::away::{is_over, store};
use super::bind::Native;

/// Components that have not come to rest after so many rounds, and so many more for each message
/// that they hold, are taken to make messages of their own without end.
const MAX_LAST_ROUNDS: usize = 4096;
const LAST_ROUNDS_PER_MESSAGE: usize = 16;

/// The messages of one round, each with its port.
pub type Round<'a> = Vec<(&'a Native, Message)>;

pub struct Holdings {
    /// Tokens and constants, which nobody is waiting for.
    at_first: HashMap<Message, usize>,
}

impl Holdings {
    pub fn new(connector: &mut Connector) -> Holdings {
        Holdings { at_first: store(connector).map(|it| held(&it, |_| true)).unwrap_or_default() }
    }

    /// How many messages the components hold that they did not start with.
    pub fn count(&self, connector: &mut Connector) -> usize {
        let now = store(connector).map(|it| held(&it, |_| true)).unwrap_or_default();
        let at_first = |message| self.at_first.get(message).copied().unwrap_or(0);
        now.iter().map(|(message, count)| count.saturating_sub(at_first(message))).sum()
    }

    /// Whether a component of `std.peer` holds one, as it does only until a partner takes it or goes.
    pub fn awaits_partners(&self, connector: &mut Connector) -> bool {
        store(connector).is_some_and(|it| !held(&it, |component| component.is_sparse).is_empty())
    }

    /// What the components would still have put on `outs`, round by round, if the connector is over.
    pub fn remains<'a>(&self, connector: &mut Connector, outs: &'a [Native]) -> Vec<Round<'a>> {
        let count = if is_over(connector) { self.count(connector) } else { return Vec::new() };
        let handles: Vec<_> = outs.iter().map(|port| port.handle).collect();
        let mut rounds = Vec::new();
        let Some(mut rehearsal) = connector.inspect(|it| it.rehearse(&handles)).flatten() else {
            return rounds;
        };
        for _ in 0..MAX_LAST_ROUNDS + LAST_ROUNDS_PER_MESSAGE * count {
            if rehearsal.next_round() != Rehearsed::Round {
                return rounds;
            }
            let port = |handle| outs.iter().find(|port| port.handle == handle);
            let outputs = rehearsal.outputs();
            let round: Round =
                outputs.filter_map(|(at, it)| Some((port(at)?, it.clone()))).collect();
            rounds.extend((!round.is_empty()).then_some(round));
        }
        rounds.truncate(count);
        rounds
    }
}

/// How often each message occurs in the variables of the components that count.
fn held(store: &Store, counts_in: fn(&Component) -> bool) -> HashMap<Message, usize> {
    let (network, mut counts) = (&store.network, HashMap::new());
    let components = network.components.iter().filter(|it| counts_in(it));
    for (_, value) in components.flat_map(|it| it.machine.variables(&network.program)) {
        let values = match value {
            Value::Array(elements) => &elements[..],
            single => std::slice::from_ref(single),
        };
        for value in values {
            if let Value::Message(message) = value {
                *counts.entry(message.clone()).or_default() += 1;
            }
        }
    }
    counts
}
