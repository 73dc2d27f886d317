//! Which components may leave their owner without weakening it against a peer that lies.
//!
//! Whoever runs a component can make it put anything, and accept anything. The first is harmless if
//! all that it puts goes to that peer anyway, which `moves` sees to. This is about the second.

use rustc_hash::FxHashMap;

use super::deployment::{Deployment, Holder, NodeId};
use super::roll::PeerId;
use crate::round::Merges;
use crate::vm::ChannelId;

pub(super) struct Guards {
    /// By wire: what it carries may come of a message that its peer has received.
    is_received: Vec<bool>,
    /// By node. A region is nodes that are joined within one peer.
    regions: Vec<ChannelId>,
    /// By region: the other ends of the wires that lead out of it or into it.
    borders: FxHashMap<ChannelId, Vec<Holder>>,
    /// The last answer of [`Guards::is_loop`] for each region.
    loops: FxHashMap<ChannelId, (PeerId, bool)>,
}

impl Guards {
    /// Nothing must have moved yet.
    pub fn new(all: &Deployment) -> Guards {
        let is_received =
            all.downstream(|it| !it.hops.is_empty() || all.is_outsider(it.putter), |_| true);
        let mut merges = Merges::new(all.nodes.len());
        for wire in all.wires.iter().filter(|wire| wire.hops.is_empty()) {
            if let (Some(one), Some(other)) = (wire.putter.node(), wire.getter.node()) {
                merges.merge(ChannelId(one.0), ChannelId(other.0));
            }
        }
        let regions: Vec<_> = all.node_ids().map(|node| merges.find(ChannelId(node.0))).collect();
        let mut borders = FxHashMap::<_, Vec<_>>::default();
        for wire in &all.wires {
            for (near, far) in [(wire.putter, wire.getter), (wire.getter, wire.putter)] {
                let is_border = !wire.hops.is_empty() || matches!(far, Holder::Outer(_));
                if let Some(node) = near.node().filter(|_| is_border) {
                    borders.entry(regions[node]).or_default().push(far);
                }
            }
        }
        Guards { is_received, regions, borders, loops: FxHashMap::default() }
    }

    /// Some node has moved.
    pub fn forget_hosts(&mut self) {
        self.loops.clear();
    }

    /// Whether `node` may run at `target`, provided that all its outputs lead there.
    pub fn allow(&mut self, all: &Deployment, id: NodeId, target: PeerId) -> bool {
        let node = &all.nodes[id];
        // A flush waits for what its own peer's components have yet to pass on.
        let Some(conduct) = node.conduct_at_home().filter(|it| !it.takes_initiative) else {
            return false;
        };
        let checks = conduct.tests && node.inputs().any(|(_, wire)| self.is_received[wire]);
        let mut others = node.inputs().filter(|it| all.host(all.wires[it.1].putter) != target);
        let is_harmless = !checks && !conduct.withholds && others.nth(1).is_none();
        !all.is_fixed(id) && (is_harmless || self.is_loop(all, id, target))
    }

    /// Whether a node's whole region hears only from `target` and speaks only to it. Its checks then
    /// protect nobody but the one who would evade them.
    fn is_loop(&mut self, all: &Deployment, node: NodeId, target: PeerId) -> bool {
        let region = self.regions[node];
        if let Some(&(_, known)) = self.loops.get(&region).filter(|it| it.0 == target) {
            return known;
        }
        let mut border = self.borders.get(&region).into_iter().flatten();
        let is_loop = border.all(|&far| all.host(far) == target);
        self.loops.insert(region, (target, is_loop));
        is_loop
    }
}
