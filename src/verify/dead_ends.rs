//! The branches of a search that are no rounds, kept to explain why a state is stuck.

use rustc_hash::FxHashSet;

use super::blocks::NodeId;
use crate::vm::{ChannelId, ComponentId};

/// The branch is inconsistent, as the component at this node found.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clash(pub ComponentId, pub NodeId);

/// Why a branch is no round.
#[derive(Clone, Copy, Debug)]
pub(super) enum DeadEnd {
    Clash(Clash),
    /// The component at this node is in a circle of components that wait for one another.
    Circle(ComponentId, NodeId),
}

impl DeadEnd {
    pub fn place(self) -> (ComponentId, NodeId) {
        let (DeadEnd::Clash(Clash(component, node)) | DeadEnd::Circle(component, node)) = self;
        (component, node)
    }
}

/// The dead ends that are kept to explain a state, one for each node.
#[derive(Default)]
pub(super) struct DeadEnds {
    pub all: Vec<DeadEnd>,
    nodes: FxHashSet<NodeId>,
    firing: Option<ChannelId>,
}

impl DeadEnds {
    const MOST: usize = 10_000;

    /// Keeps only those of branches in which this channel fires, if one is given.
    pub fn with(firing: Option<ChannelId>) -> DeadEnds {
        DeadEnds { firing, ..DeadEnds::default() }
    }

    #[cold]
    pub fn add(&mut self, dead_end: DeadEnd, fired: &[ChannelId]) {
        let is_wanted =
            self.all.len() < Self::MOST && self.firing.is_none_or(|it| fired.contains(&it));
        if is_wanted && self.nodes.insert(dead_end.place().1) {
            self.all.push(dead_end);
        }
    }
}
