//! Matches a dialler's ports to free passive ones, by listener, label and direction.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::clash;
use crate::controller::types::ListenerId;
use crate::wire::{DialledPort, Hello, PortType};

/// What makes passive ports interchangeable.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Kind {
    pub listener: ListenerId,
    pub label: String,
    pub gets: bool,
}

#[derive(Debug, Default)]
struct Stock {
    free: BTreeSet<u32>,
    /// How many of this kind are open, free or not.
    open: usize,
    /// The type of all of them, if they have the same.
    carries: Option<Arc<PortType>>,
}

/// The passive ports that nobody holds.
#[derive(Debug, Default)]
pub(super) struct FreePorts(BTreeMap<Kind, Stock>);

/// Why a dialler cannot have its ports.
#[derive(Debug)]
pub(super) enum Lack {
    /// Partners hold them, and may go.
    SeatsTaken,
    /// The reason, for the dialler.
    Mismatch(String),
}

impl Kind {
    /// The kind that a dialled port needs.
    fn facing(listener: ListenerId, port: &DialledPort) -> Kind {
        Kind { listener, label: port.label.clone(), gets: !port.gets }
    }
}

impl FreePorts {
    /// Adds a port that has never been held.
    pub fn stock(
        &mut self,
        kind: Kind,
        handle: usize,
        is_open: bool,
        carries: Option<&Arc<PortType>>,
    ) {
        let first = || Stock { carries: carries.cloned(), ..Stock::default() };
        let stock = self.0.entry(kind.clone()).or_insert_with(first);
        stock.open += usize::from(is_open);
        stock.carries.take_if(|it| Some(it.digest) != carries.map(|it| it.digest));
        self.add(kind, handle);
    }

    pub fn add(&mut self, kind: Kind, handle: usize) {
        let is_new = self.0.entry(kind).or_default().free.insert(handle as u32);
        debug_assert!(is_new, "a port is freed once");
    }

    /// Takes the lowest free handle for each of a dialler's ports. If one has none it takes
    /// nothing, and says why.
    pub fn take(&mut self, listener: ListenerId, hello: &Hello) -> Result<Vec<usize>, Lack> {
        let (wanted, mut handles) = (&hello.ports, Vec::new());
        for port in wanted {
            let kind = Kind::facing(listener, port);
            let Some(handle) = self.0.get_mut(&kind).and_then(|it| it.free.pop_first()) else {
                for (port, handle) in wanted.iter().zip(handles) {
                    self.add(Kind::facing(listener, port), handle);
                }
                return Err(self.lack(listener, hello));
            };
            handles.push(handle as usize);
        }
        Ok(handles)
    }

    fn lack(&self, listener: ListenerId, hello: &Hello) -> Lack {
        let mut counts = BTreeMap::<Kind, usize>::new();
        for port in &hello.ports {
            let kind = Kind::facing(listener, port);
            let count = counts.entry(kind.clone()).or_default();
            *count += 1;
            if self.0.get(&kind).is_none_or(|stock| stock.free.len().max(stock.open) < *count) {
                return Lack::Mismatch(self.explain_lack(kind));
            }
        }
        // No seat is worth waiting for if it has another type.
        let clash = hello.ports.iter().enumerate().find_map(|(place, port)| {
            let ours = self.0.get(&Kind::facing(listener, port))?.carries.as_ref()?;
            clash::of_types("port", ours, hello, place)
        });
        clash.map_or(Lack::SeatsTaken, Lack::Mismatch)
    }

    fn explain_lack(&self, needed: Kind) -> String {
        let [direction, opposite] = if needed.gets { ["in", "out"] } else { ["out", "in"] };
        let labelled = match needed.label.chars().take(100).collect::<String>() {
            label if label.is_empty() => "without a label".to_owned(),
            label => format!("labelled `{label}`"),
        };
        if self.0.contains_key(&needed) {
            format!("it has too few free `{direction}` ports {labelled}")
        } else if self.0.contains_key(&Kind { gets: !needed.gets, ..needed }) {
            format!(
                "its port {labelled} has the same direction as the one dialled, `{opposite}`; \
                 a channel joins an `in` port to an `out` port"
            )
        } else {
            format!("it has no port {labelled}; both ends must give the same label")
        }
    }
}
