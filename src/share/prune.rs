//! Cuts the wires that cross a link and can never fire, so that nobody speculates on them.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::deployment::{Deployment, Holder, Node, NodeId, Origin, Standing, WireId};
use super::joints::Joints;
use super::scheme::Log;
use crate::vm::{Analyst, Parameters, PortId};

pub(super) fn prune(
    all: &mut Deployment,
    analyst: &mut Analyst<'_>,
    joints: &Joints,
    log: &mut Log,
) {
    let culprits = dead_wires(all, analyst);
    // Whether an outsider's message is refused, or only never taken, decides what it is told.
    let is_fed_from_outside = all.downstream(|wire| all.is_outsider(wire.putter), |_| true);
    for (id, culprit) in all.wire_ids().zip(culprits) {
        let (wire, Some(culprit)) = (&all.wires[id], culprit) else { continue };
        let may_change = wire.standing != Standing::Fixed && !wire.must_fire();
        if wire.hops.is_empty() || !may_change || is_fed_from_outside[id] {
            continue;
        }
        let verb = if culprit == wire.putter { "put on" } else { "get from" };
        let (what, who) = (all.wire_title(id), title(all, culprit));
        log.add(format!("the channel from {what} is cut: {who} can never {verb} it"));
        cut(all, id, joints);
    }
}

fn title(all: &Deployment, holder: Holder) -> String {
    let peer = all.roll.title(all.host(holder));
    match holder {
        Holder::Node(node, _) => all.title(node),
        Holder::Outer(_) if all.is_outsider(holder) => format!("a partner of {peer}"),
        Holder::Outer(_) => format!("the application of {peer}"),
        Holder::Nobody(_) => format!("an end that {peer} gives to no component"),
    }
}

/// Each end is left with a component that does nothing, and bears the other end's name in reasons.
fn cut(all: &mut Deployment, wire: WireId, joints: &Joints) {
    let (putter, getter) = (all.wires[wire].putter, all.wires[wire].getter);
    let stubs = [(&joints.deaf, putter, getter), (&joints.mute, getter, putter)];
    let [deaf, mute] = stubs.map(|(component, beside, instead_of)| {
        let (origin, host) = (Origin::Joint(title(all, instead_of).into()), all.host(beside));
        Holder::Node(all.add_node(Node::new(component, origin, all.host(instead_of), host)), 0)
    });
    all.wires[wire].hops.clear();
    all.replace_getter(wire, deaf);
    all.connect(mute, getter, wire);
}

/// By wire: an end that can never use it.
fn dead_wires(all: &mut Deployment, analyst: &mut Analyst<'_>) -> Vec<Option<Holder>> {
    let unheld = |end: &Holder| matches!(end, Holder::Nobody(_));
    let mut culprits: Vec<_> =
        all.wires.iter().map(|wire| [wire.putter, wire.getter].into_iter().find(unheld)).collect();
    let mut due: VecDeque<_> = all.node_ids().collect();
    let mut is_due = vec![true; due.len()];
    while let Some(node) = due.pop_front()
        && all.effort.allows(all.nodes[node].wires.len())
    {
        is_due[node] = false;
        for place in unused_ports(all, node, &culprits, analyst) {
            let wire = all.nodes[node].wires[place];
            culprits[wire] = Some(Holder::Node(node, place));
            for end in [all.wires[wire].putter, all.wires[wire].getter] {
                due.extend(end.node().filter(|&it| !std::mem::replace(&mut is_due[it], true)));
            }
        }
    }
    culprits
}

/// The places of those ports that a node can never use, and whose wires are not known to be dead.
fn unused_ports(
    all: &Deployment,
    id: NodeId,
    culprits: &[Option<Holder>],
    analyst: &mut Analyst<'_>,
) -> Vec<usize> {
    let node = &all.nodes[id];
    if node.conduct.is_none() {
        return Vec::new();
    }
    let mut parameters = FxHashMap::<PortId, Parameters>::default();
    for (place, argument) in node.component.machine.arguments(&all.program).enumerate() {
        argument.ports().for_each(|port| *parameters.entry(port).or_default() |= 1 << place);
    }
    let of = |place: usize| parameters.get(&node.component.ports[place]).copied().unwrap_or(0);
    let alive = (0..node.wires.len()).filter(|&place| culprits[node.wires[place]].is_none());
    let silent = !alive.clone().fold(0, |all, place| all | of(place));
    let Some(conduct) = analyst.conduct(&node.component.machine, silent) else { return Vec::new() };
    alive.filter(|&place| of(place) & conduct.used == 0).collect()
}
