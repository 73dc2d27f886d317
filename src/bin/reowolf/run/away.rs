//! What `run` learns of its connector while it has nothing to offer.

use std::collections::HashMap;
use std::time::Duration;

use reowolf::internals::controller::Controller;
use reowolf::internals::round::{Explorer, Store};
use reowolf::internals::vm::{ChannelId, Component, Message, Value};
use reowolf::{Connector, Error, ErrorKind, Result};

use super::bind::Native;

/// How often to look whether the connector is over.
pub const GLANCE: Duration = Duration::from_millis(500);
/// The search for a round that passes a message on gives up after so many branches.
const MAX_BRANCHES: u64 = 100_000;

pub fn is_over(connector: &mut Connector) -> bool {
    connector.inspect(Controller::is_over) != Some(false)
}

/// Fails if the connector is over.
pub fn check(connector: &mut Connector) -> Result<()> {
    if is_over(connector) { connector.sync(Duration::ZERO).map(drop) } else { Ok(()) }
}

/// The failure of a component after the last round, which no sync has had the chance to report.
pub fn breakdown(connector: &mut Connector) -> Option<Error> {
    let has_stopped = store(connector).is_none();
    let error = has_stopped.then(|| connector.sync(GLANCE))?.err()?;
    (error.kind() == ErrorKind::Component).then_some(error)
}

/// Tells when this peer's components have passed on what they were given.
///
/// Holding a message is not enough to stay for, since a filter may remember one for ever. Nor is
/// being able to send, since a clock always is. It takes both, except in a component of
/// `std.peer`, which holds a message only until a partner takes it or goes.
pub struct Drain {
    natives: Vec<ChannelId>,
    /// Tokens and constants, which nobody is waiting for.
    held_at_first: HashMap<Message, usize>,
}

impl Drain {
    pub fn new(connector: &mut Connector, natives: &[Native]) -> Drain {
        Drain {
            natives: natives.iter().map(|port| ChannelId(port.handle as u32)).collect(),
            held_at_first: store(connector).map(|it| held(&it, |_| true)).unwrap_or_default(),
        }
    }

    /// Whether to stay for another while.
    pub fn is_under_way(&mut self, connector: &mut Connector) -> bool {
        let Some(mut store) = store(connector) else { return false };
        let is_new = |(message, count)| self.held_at_first.get(message) < Some(count);
        !held(&store, |component| component.is_sparse).is_empty()
            || held(&store, |_| true).iter().any(is_new) && self.can_go_on(&mut store)
    }

    /// Whether, with the peers willing, something could fire in a round without the native ports.
    fn can_go_on(&self, store: &mut Store) -> bool {
        let channels = (0..store.network.channels.len() as u32).map(ChannelId);
        let mut is_found = false;
        let mut explorer = Explorer::new(store, &[Message::default()], MAX_BRANCHES);
        let exploration = explorer.explore(store, |round| {
            let fires = |channel| round.message(channel).is_some();
            is_found |= !self.natives.iter().copied().any(fires) && channels.clone().any(fires);
        });
        is_found || exploration.is_cut_short
    }
}

/// The components, each at the start of its next block, unless the connector is over.
fn store(connector: &mut Connector) -> Option<Store> {
    let mut store = connector.inspect(Controller::store)??;
    store.prepare(&mut { u64::MAX }).ok().map(|_| store)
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
