//! Short ways to describe simulated peers and their batches.

use reowolf::Share;
use reowolf::internals::compiler::{NoModules, compile, instantiate};
use reowolf::internals::controller::{Binding, Config, DialId, ListenerId};
use reowolf::internals::vm::{Limits, Network};
use reowolf::internals::wire::Description;

use super::Batch;

#[derive(Clone)]
pub struct Spec {
    pub network: Network,
    pub bindings: Vec<Binding>,
    pub config: Config,
    /// What it would share.
    description: Description,
}

impl Spec {
    /// `std.reo` is imported, and every port is native.
    pub fn new(pdl: &str, main: &str) -> Spec {
        Spec::exactly(&format!("import std.reo; {pdl}"), main)
    }

    pub fn exactly(pdl: &str, main: &str) -> Spec {
        let compiled =
            compile("test.pdl", pdl.as_bytes(), &mut NoModules).unwrap_or_else(|d| panic!("{d}"));
        let network =
            instantiate(&compiled, main, &Limits::default()).unwrap_or_else(|d| panic!("{d}"));
        Spec {
            bindings: vec![Binding::Native; network.ports.len()],
            network,
            config: Config::new(0),
            description: Description {
                name: String::new(),
                sources: compiled.sources(),
                main: main.to_owned(),
                share: Share::None,
            },
        }
    }

    pub fn listen(mut self, ports: impl IntoIterator<Item = usize>, label: &str) -> Spec {
        for port in ports {
            self.bindings[port] =
                Binding::Passive { listener: ListenerId(0), label: label.to_owned() };
        }
        self
    }

    /// A number beyond the peers' count wraps round, and stands for another address of that peer.
    pub fn dial(
        mut self,
        ports: impl IntoIterator<Item = usize>,
        peer: usize,
        label: &str,
    ) -> Spec {
        for port in ports {
            self.bindings[port] =
                Binding::Active { dial: DialId(peer as u32), label: label.to_owned() };
            self.config.dials.insert(DialId(peer as u32), format!("peer{peer}"));
        }
        self
    }

    /// Every port that it listens or dials on so far is open.
    pub fn open(mut self) -> Spec {
        self.bindings = self.bindings.into_iter().map(Binding::opened).collect();
        self
    }

    /// It asks for a queue of this length at these ports.
    pub fn queue(mut self, ports: impl IntoIterator<Item = usize>, length: u32) -> Spec {
        self.config.queues.extend(ports.into_iter().map(|port| (port, length)));
        self
    }

    pub fn sharing(mut self, share: Share, name: &str) -> Spec {
        let description = Description { name: name.to_owned(), share, ..self.description.clone() };
        self.config.description = (share != Share::None).then_some(description);
        self
    }

    pub fn with(mut self, change: impl FnOnce(&mut Config)) -> Spec {
        change(&mut self.config);
        self
    }
}

pub fn put(port: usize, message: impl AsRef<[u8]>) -> Batch {
    vec![(port, Some(message.as_ref().to_vec()))]
}

pub fn get(port: usize) -> Batch {
    vec![(port, None)]
}

pub fn nothing() -> Batch {
    Vec::new()
}
