//! Moves components to the peer that they put to, where less will cross that way.
//!
//! For one owner and one target that is a minimum cut. The same step moves an enlarger to its receiver,
//! and merges components that pass a message back and forth.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::dinics;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use petgraph::{Incoming, Outgoing};

use super::deployment::{Deployment, Holder, Hop, NodeId, Standing, WireId};
use super::guards::Guards;
use super::roll::PeerId;
use super::route::Map;
use super::scheme::Log;
use super::traffic::{Cost, Traffic};

/// One move can make another worthwhile, as round a ring of peers.
const PASSES: usize = 3;
/// More candidates than this for one move are not looked for.
const MAX_CANDIDATES: usize = 4096;
const UNBOUNDED: u64 = 1 << 62;
/// A cost counts for no more than this, so that no sum of them is unbounded.
const MAX_CAPACITY: f64 = 1e12;

type Group = BTreeSet<NodeId>;

pub(super) struct Mover<'a, 'p> {
    pub all: &'a mut Deployment,
    pub map: &'a Map,
    pub traffic: &'a mut Traffic<'p>,
    pub log: &'a mut Log,
}

impl Mover<'_, '_> {
    pub fn run(&mut self) {
        let mut guards = Guards::new(self.all);
        for _ in 0..PASSES {
            for ((owner, target), putters) in self.putters() {
                for length in 0..2 {
                    let candidates = self.candidates(&mut guards, &putters, (owner, target));
                    let chosen = self.cheapest(&candidates, (owner, target), length);
                    for group in self.groups(chosen) {
                        self.move_if_cheaper(&group, (owner, target));
                    }
                    guards.forget_hosts();
                }
            }
        }
    }

    /// The nodes that put on a wire to another peer, by the two peers.
    fn putters(&self) -> BTreeMap<(PeerId, PeerId), Vec<NodeId>> {
        let mut putters = BTreeMap::<_, Vec<_>>::new();
        for wire in &self.all.wires {
            let peers = (self.all.host(wire.putter), self.all.host(wire.getter));
            if let Some(node) = wire.putter.node().filter(|_| peers.0 != peers.1) {
                putters.entry(peers).or_default().push(node);
            }
        }
        putters.values_mut().for_each(Vec::dedup);
        putters
    }

    /// The nodes that may move, and whose outputs all lead to the target or to others of them.
    fn candidates(
        &mut self,
        guards: &mut Guards,
        putters: &[NodeId],
        (owner, target): (PeerId, PeerId),
    ) -> Group {
        let (all, mut found, mut due) = (&mut *self.all, Group::new(), putters.to_vec());
        while let Some(id) = due.pop().filter(|_| found.len() < MAX_CANDIDATES)
            && all.effort.allows(all.nodes[id].wires.len())
        {
            let leads_there = |(_, wire): (usize, WireId)| match all.wires[wire].getter {
                Holder::Nobody(_) => true,
                Holder::Node(next, _) if found.contains(&next) => true,
                getter => all.host(getter) == target,
            };
            let node = &all.nodes[id];
            let is_new = node.host == owner && !found.contains(&id);
            if is_new && node.outputs().all(leads_there) && guards.allow(all, id, target) {
                found.insert(id);
                due.extend(node.inputs().filter_map(|(_, wire)| all.wires[wire].putter.node()));
            }
        }
        found
    }

    /// The wires of some nodes, but for those with an end that nobody holds.
    fn wires_of(&self, group: &Group) -> BTreeSet<WireId> {
        let is_held = |wire: &WireId| {
            let wire = &self.all.wires[*wire];
            ![wire.putter, wire.getter].iter().any(|end| matches!(end, Holder::Nobody(_)))
        };
        group
            .iter()
            .flat_map(|&node| &self.all.nodes[node].wires)
            .copied()
            .filter(is_held)
            .collect()
    }

    /// The fewest candidates whose move leaves the least to cross, for messages of one length.
    fn cheapest(&mut self, candidates: &Group, peers: (PeerId, PeerId), length: usize) -> Group {
        let mut graph = DiGraph::<(), u64>::new();
        let (moved, staying) = (graph.add_node(()), graph.add_node(()));
        let places: BTreeMap<_, _> =
            candidates.iter().map(|&it| (it, graph.add_node(()))).collect();
        for id in self.wires_of(candidates) {
            let cost = self.traffic.cost(self.all, id).0[length].min(MAX_CAPACITY) as u64;
            let across = |from, to| cost * u64::from(self.map.distance(from, to));
            let wire = &self.all.wires[id];
            let place = |end: Holder| places.get(&end.node()?).copied();
            let edges = match (place(wire.putter), place(wire.getter)) {
                (Some(putter), Some(getter)) => {
                    [(putter, getter, UNBOUNDED), (getter, putter, across(peers.0, peers.1))]
                }
                (Some(near), None) | (None, Some(near)) => {
                    let far = if place(wire.putter).is_some() { wire.getter } else { wire.putter };
                    let far = self.all.host(far);
                    [(moved, near, across(peers.0, far)), (near, staying, across(peers.1, far))]
                }
                (None, None) => continue,
            };
            graph.extend_with_edges(edges.into_iter().filter(|it| it.0 != it.1 && it.2 > 0));
        }
        let is_moved = source_side(&graph, moved, staying);
        places.into_iter().filter(|(_, place)| is_moved[place.index()]).map(|it| it.0).collect()
    }

    /// Splits nodes into the sets that wires join.
    fn groups(&self, mut nodes: Group) -> Vec<Group> {
        let mut groups = Vec::new();
        while let Some(first) = nodes.pop_first() {
            let (mut group, mut due) = (Group::new(), vec![first]);
            while let Some(node) = due.pop() {
                group.insert(node);
                let wires = self.all.nodes[node].wires.iter().map(|&wire| &self.all.wires[wire]);
                let ends = wires.flat_map(|wire| [wire.putter, wire.getter]);
                due.extend(ends.filter_map(Holder::node).filter(|next| nodes.remove(next)));
            }
            groups.push(group);
        }
        groups
    }

    fn move_if_cheaper(&mut self, group: &Group, (owner, target): (PeerId, PeerId)) {
        let (mut before, mut after, mut way) = (Cost::default(), Cost::default(), None);
        let is_in = |end: Holder| end.node().is_some_and(|node| group.contains(&node));
        for id in self.wires_of(group) {
            let (cost, wire) = (self.traffic.cost(self.all, id), &self.all.wires[id]);
            let now = [wire.putter, wire.getter].map(|end| self.all.host(end));
            let then = [wire.putter, wire.getter]
                .map(|it| if is_in(it) { target } else { self.all.host(it) });
            before.add(cost, self.map.distance(now[0], now[1]));
            after.add(cost, self.map.distance(then[0], then[1]));
            way = way.or_else(|| (now == [owner, target]).then(|| Hop::beside(&wire.hops)));
        }
        let Some(way) = way.filter(|_| after.is_well_below(before)) else { return };
        let wires: BTreeSet<_> =
            group.iter().flat_map(|&it| self.all.nodes[it].wires.clone()).collect();
        if !self.all.effort.allows_ways(wires.len(), way.len()) {
            return;
        }
        let (there, saving) = (self.all.roll.title(target), after.against(before));
        for &node in group {
            self.log.add(format!(
                "{} moves to {there}, which it puts to: {saving}",
                self.all.title(node)
            ));
            self.all.nodes[node].host = target;
        }
        for id in wires {
            let wire = &mut self.all.wires[id];
            wire.standing = Standing::Changed;
            for end in [&mut wire.putter, &mut wire.getter] {
                if let Holder::Nobody(peer) = end {
                    *peer = target;
                }
            }
            match is_in(wire.putter) || matches!(wire.putter, Holder::Nobody(_)) {
                true => wire.hops.clear(),
                false => wire.hops.extend(&way),
            }
        }
    }
}

impl Hop {
    /// New channels over the same links as these.
    pub fn beside(hops: &[Hop]) -> Vec<Hop> {
        hops.iter().map(|&hop| Hop { handles: None, ..hop }).collect()
    }
}

/// By node: whether it is on the source's side of the minimum cut that is nearest to the source.
fn source_side(graph: &DiGraph<(), u64>, source: NodeIndex, sink: NodeIndex) -> Vec<bool> {
    let (_, flows) = dinics(graph, source, sink);
    let (mut is_reached, mut due) = (vec![false; graph.node_count()], vec![source]);
    while let Some(node) = due.pop() {
        if std::mem::replace(&mut is_reached[node.index()], true) {
            continue;
        }
        let onward = graph.edges_directed(node, Outgoing);
        due.extend(onward.filter(|it| flows[it.id().index()] < *it.weight()).map(|it| it.target()));
        let back = graph.edges_directed(node, Incoming);
        due.extend(back.filter(|it| flows[it.id().index()] > 0).map(|it| it.source()));
    }
    is_reached
}
