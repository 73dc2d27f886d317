//! Matches a dialler's ports to free passive ones, by listener, label and direction.

use std::collections::{BTreeMap, BTreeSet};

use crate::controller::types::ListenerId;
use crate::wire::DialledPort;

/// What makes passive ports interchangeable.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Kind {
    pub listener: ListenerId,
    pub label: String,
    pub gets: bool,
}

/// The passive ports that nobody holds.
#[derive(Debug, Default)]
pub(super) struct FreePorts(BTreeMap<Kind, BTreeSet<usize>>);

impl Kind {
    /// The kind that a dialled port needs.
    fn facing(listener: ListenerId, port: &DialledPort) -> Kind {
        Kind { listener, label: port.label.clone(), gets: !port.gets }
    }
}

impl FreePorts {
    pub fn add(&mut self, kind: Kind, handle: usize) {
        let is_new = self.0.entry(kind).or_default().insert(handle);
        debug_assert!(is_new, "a port is freed once");
    }

    /// Takes the lowest free handle for each of a dialler's ports. If one has none it takes
    /// nothing, and says why.
    pub fn take(
        &mut self,
        listener: ListenerId,
        wanted: &[DialledPort],
    ) -> Result<Vec<usize>, String> {
        let mut handles = Vec::new();
        for port in wanted {
            let kind = Kind::facing(listener, port);
            let Some(handle) = self.0.get_mut(&kind).and_then(BTreeSet::pop_first) else {
                for (port, handle) in wanted.iter().zip(handles) {
                    self.add(Kind::facing(listener, port), handle);
                }
                return Err(self.explain_lack(kind));
            };
            handles.push(handle);
        }
        Ok(handles)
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
