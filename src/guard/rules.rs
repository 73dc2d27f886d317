//! What the relays of one protocol share, and what they have to tell.

use std::time::Duration;

use crate::framing::Framing;
use crate::vm::{Limits, Network};

/// By [`Speaker`].
const INPUTS: [&str; 2] = ["from_client", "from_server"];
const OUTPUTS: [&str; 2] = ["to_client", "to_server"];
const DEFAULT_DRAIN_TIMEOUT: Duration = Duration::from_secs(2);

/// One of the two peers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Speaker {
    /// It dialled.
    Client,
    /// It listened.
    Server,
}

impl Speaker {
    /// In the order of their indices.
    pub const BOTH: [Speaker; 2] = [Speaker::Client, Speaker::Server];

    /// Whom this side talks to.
    pub fn other(self) -> Speaker {
        Speaker::BOTH[1 - self as usize]
    }

    /// The port on which the protocol reads this side.
    pub fn input_name(self) -> &'static str {
        INPUTS[self as usize]
    }
}

/// What a person should hear of. None holds anything of a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Incident {
    /// A side sent what may not pass.
    Deviation {
        /// Who sent it.
        from: Speaker,
        /// The PDL line that refused it, if one did.
        line: Option<u32>,
        /// A sentence.
        reason: String,
    },
    /// A component failed outside a synchronous block, or a round passed a limit.
    Failure(String),
    /// Both sides ended, and the protocol had not read all that this one sent.
    Unread(Speaker),
    /// Nothing moved for the idle timeout.
    Idle,
}

/// A protocol between a client and a server, and how to apply it.
#[derive(Clone, Debug)]
pub struct Rules {
    pub(super) network: Network,
    pub(super) limits: Limits,
    /// The handles of the ports, by [`Speaker`].
    pub(super) inputs: [usize; 2],
    pub(super) outputs: [usize; 2],
    /// `None` for datagrams.
    pub(super) framing: Option<Framing>,
    /// After a deviation, let the rest through.
    pub only_monitors: bool,
    /// Find every round with the solver, so that tests can compare the faster way with it.
    pub always_solves: bool,
    /// End a conversation in which nothing moves for this long.
    pub idle_timeout: Option<Duration>,
    /// The silence after which a side that has ended is not waited on any longer.
    pub drain_timeout: Duration,
}

impl Rules {
    /// Fails, with a sentence, unless the network has the four ports. Datagrams have no `framing`.
    pub fn new(
        network: Network,
        limits: Limits,
        framing: Option<Framing>,
    ) -> Result<Rules, String> {
        let find = |name: &str, is_in| {
            network.ports.iter().position(|port| &*port.name == name && port.port.is_in() == is_in)
        };
        let found = (INPUTS.map(|name| find(name, true)), OUTPUTS.map(|name| find(name, false)));
        let (([Some(a), Some(b)], [Some(c), Some(d)]), 4) = (found, network.ports.len()) else {
            let ports = network.ports.iter().map(|port| {
                format!("{} {}", if port.port.is_in() { "in" } else { "out" }, port.name)
            });
            return Err(format!(
                "the main component must have the ports (in from_client, out to_server, \
                 in from_server, out to_client), but it has ({})",
                ports.collect::<Vec<_>>().join(", ")
            ));
        };
        Ok(Rules {
            network,
            limits,
            inputs: [a, b],
            outputs: [c, d],
            framing,
            only_monitors: false,
            always_solves: false,
            idle_timeout: None,
            drain_timeout: DEFAULT_DRAIN_TIMEOUT,
        })
    }

    /// By handle, the number of the peer at each port. The one that has the first port is 1.
    pub(super) fn partners(&self) -> [i64; 4] {
        let is_clients = |handle| handle == self.inputs[0] || handle == self.outputs[0];
        std::array::from_fn(|handle| if is_clients(handle) == is_clients(0) { 1 } else { 2 })
    }
}
