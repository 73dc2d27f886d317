//! The bodies of the frames that peers exchange while they connect.

use super::port_types::PortTypes;
use super::upkeep::Resumable;
use crate::round::{Predicate, VarEnd};

/// The features that a peer has beyond those of its version, one bit each. Both ends of a link
/// must list a feature before either uses it, and a peer ignores the bits that it does not know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Capabilities(pub u64);

impl Capabilities {
    /// Links between sides, and a place in a side that has dialled another.
    pub const OPEN_PORTS: Capabilities = Capabilities(1);
    /// Channels that are queues.
    pub const QUEUES: Capabilities = Capabilities(2);
    /// Counts of a link's bytes, `bye`, and resuming.
    pub const UPKEEP: Capabilities = Capabilities(4);
    /// It has one port that is not native, and its application is given what its components still
    /// hold when the connector ends. Unlike the others, this bit speaks only of its sender.
    pub const SINK: Capabilities = Capabilities(8);
    /// Reports that leave rows out, requests for those, and receipts.
    pub const REQUESTS: Capabilities = Capabilities(16);
    /// The frames `why` and `because`.
    pub const WHY: Capabilities = Capabilities(32);
    /// The frame `busy`.
    pub const BUSY: Capabilities = Capabilities(64);
    /// The frames `form` and `again`.
    pub const FORMS: Capabilities = Capabilities(128);
    /// The frames of sharing, which it passes on even if it shares nothing itself.
    pub const SHARING: Capabilities = Capabilities(256);
    /// Those of this release.
    pub const OURS: Capabilities = Capabilities(
        Self::OPEN_PORTS.0
            | Self::QUEUES.0
            | Self::UPKEEP.0
            | Self::REQUESTS.0
            | Self::WHY.0
            | Self::BUSY.0
            | Self::FORMS.0
            | Self::SHARING.0,
    );

    /// Whether all of `other` are among these.
    pub fn contains(self, other: Capabilities) -> bool {
        self.0 & other.0 == other.0
    }
}

/// What each end of a link says of itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Greeting {
    /// Its random identifier.
    pub id: u64,
    /// The silence after which it gives the other end up.
    pub peer_timeout_ms: u64,
    /// The longest message that it accepts.
    pub max_message_bytes: usize,
    /// None in version 1.
    pub capabilities: Capabilities,
    /// It would resume the link. Never in version 1.
    pub resumable: Option<Resumable>,
    /// One of its ports on this link is open, so the link joins two sides. Never in version 1.
    pub is_open: bool,
    /// The most that it lets a queue hold. 0 in version 1.
    pub max_queue_bytes: u64,
}

impl Greeting {
    /// Whether its sender knows of links between sides.
    pub fn may_cross_sides(&self) -> bool {
        self.capabilities.contains(Capabilities::OPEN_PORTS)
    }

    /// Whether its sender knows of queues.
    pub fn may_queue(&self) -> bool {
        self.capabilities.contains(Capabilities::QUEUES)
    }
}

/// One of the ports that a dialler brings.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DialledPort {
    /// Whether it is an `in` port.
    pub gets: bool,
    /// Empty if it has none.
    pub label: String,
}

/// For each of a link's channels, how many messages its queue holds, or 0 if it is none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct QueueLengths(pub Vec<u32>);

impl QueueLengths {
    /// That of the channel in this place. Those beyond the list are no queues.
    pub fn of(&self, place: usize) -> u32 {
        self.0.get(place).copied().unwrap_or(0)
    }
}

impl FromIterator<u32> for QueueLengths {
    fn from_iter<T: IntoIterator<Item = u32>>(lengths: T) -> QueueLengths {
        let mut lengths = Vec::from_iter(lengths);
        lengths.truncate(lengths.iter().rposition(|&length| length > 0).map_or(0, |last| last + 1));
        QueueLengths(lengths)
    }
}

/// A dialler's ports.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hello {
    /// The dialler.
    pub greeting: Greeting,
    /// The place of the first of these ports among all that it dials.
    pub first_index: u32,
    /// In the order that numbers their channels.
    pub ports: Vec<DialledPort>,
    /// The queues that it asks for.
    pub queues: QueueLengths,
    /// None in version 1.
    pub types: PortTypes,
}

/// What the leader needs to know of one peer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Census {
    /// Its identifier.
    pub id: u64,
    /// A peer with a higher bias decides, wherever it is.
    pub bias: u8,
    /// How much is saved by deciding there.
    pub weight: u32,
    /// Its mode.
    pub preemptive: bool,
    /// How many of its ports lead to plain sockets or to other sides.
    pub raws: u32,
    /// How many variables it needs for reporting its lanes apart.
    pub selectors: u32,
    /// For each port that it dialled, the peer that it reached and whether the port gets.
    pub edges: Vec<(u64, bool)>,
}

/// Which modes the peers of a connector are in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Modes {
    /// Every round takes an offer from every application.
    #[default]
    AllCooperative,
    /// Every application may stay away.
    AllPreemptive,
    /// Some of each.
    Mixed,
}

impl Modes {
    /// `None` if there is no peer of either mode.
    pub fn of(has_cooperative: bool, has_preemptive: bool) -> Option<Modes> {
        match (has_cooperative, has_preemptive) {
            (true, false) => Some(Modes::AllCooperative),
            (false, true) => Some(Modes::AllPreemptive),
            (true, true) => Some(Modes::Mixed),
            (false, false) => None,
        }
    }

    /// Whether some peer is cooperative.
    pub fn has_cooperative(self) -> bool {
        self != Modes::AllPreemptive
    }

    /// Whether some peer is preemptive.
    pub fn has_preemptive(self) -> bool {
        self != Modes::AllCooperative
    }
}

/// One peer's place in the connector.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Plan {
    /// `None` for the decider.
    pub parent: Option<u64>,
    /// Each child, with the ends in its subtree that are visible outside it.
    pub children: Vec<(u64, Vec<VarEnd>)>,
    /// The first variable of this peer and of each neighbour. A peer's variables are its dialled
    /// ports, then its plain sockets' ports, then its selectors.
    pub first_vars: Vec<(u64, u32)>,
    /// How many variables there are in all.
    pub vars: u32,
    /// The modes of all peers.
    pub modes: Modes,
    /// The variables of all plain sockets.
    pub raws: Predicate,
}

impl Plan {
    /// The most variables in a connector.
    pub const MAX_VARS: u32 = 1 << 22;
}
