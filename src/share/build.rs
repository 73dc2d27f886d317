//! One peer's network under a scheme: its own, with the wires that have changed laid anew.
//!
//! Its main ports keep their handles, and those that no wire uses any more stay, silent. So the
//! application sees the same ports and partners, and every peer is still joined to the others.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::deployment::{Deployment, Holder, NodeId, Origin, Standing, Wire, WireId};
use super::joints::Joints;
use super::roll::PeerId;
use crate::vm::{
    ChannelId, ChannelInfo, Component, ComponentId, Home, MainPort, Network, PortId, Provenance,
};

/// A main port that a scheme adds, after all the others.
#[derive(Debug)]
pub struct AddedPort {
    /// The peer at its other end.
    pub peer: u64,
    /// The peer that puts on its channel, which counts as having dialled it, and as which of its ports.
    pub dialler: u64,
    /// See `dialler`.
    pub index: u32,
}

/// What holds one end of a stretch of wire within this peer.
#[derive(Clone, Copy)]
enum End {
    /// One of [`Builder::parts`], by the port in this place.
    Part(usize, usize),
    /// The outside of the main port with this handle.
    Main(usize),
    Nobody,
}

struct Part {
    component: Component,
    home: Home,
    /// Its new ports. One that stays `None` is on a channel that has not changed.
    ports: Vec<Option<PortId>>,
}

struct Builder<'a> {
    all: &'a Deployment,
    joints: &'a Joints,
    here: PeerId,
    titles: Vec<Arc<str>>,
    ports: Vec<MainPort>,
    added: Vec<AddedPort>,
    channels: Vec<ChannelInfo>,
    /// By new channel: the wire that it is part of.
    wires: Vec<Option<WireId>>,
    parts: Vec<Part>,
    part_of: FxHashMap<NodeId, usize>,
}

pub(super) fn build(all: &Deployment, joints: &Joints, here: PeerId) -> (Network, Vec<AddedPort>) {
    let own = &all.networks[here];
    let mut builder = Builder {
        all,
        joints,
        here,
        titles: all.roll.peers().map(|peer| all.roll.title(peer).into()).collect(),
        ports: own.ports.clone(),
        added: Vec::new(),
        channels: own.channels[..own.ports.len()].to_vec(),
        wires: vec![None; own.ports.len()],
        parts: Vec::new(),
        part_of: FxHashMap::default(),
    };
    builder.gather();
    for (wire, from, to) in builder.stretches() {
        builder.lay(wire, from, to);
    }
    builder.finish()
}

impl Builder<'_> {
    fn changed(&self) -> impl Iterator<Item = (WireId, &Wire)> {
        self.all.wire_ids().zip(&self.all.wires).filter(|it| it.1.standing == Standing::Changed)
    }

    fn add_part(&mut self, component: &Component, home: Home) -> usize {
        let (component, ports) = (component.clone(), vec![None; component.ports.len()]);
        self.parts.push(Part { component, home, ports });
        self.parts.len() - 1
    }

    fn home(&self, owner: PeerId) -> Home {
        let title = self.titles[owner].clone();
        if owner == self.here { Home::Own(title) } else { Home::Guest(title) }
    }

    /// Takes the components that run here: its own in their order, and then the others.
    fn gather(&mut self) {
        let (all, here) = (self.all, self.here);
        let forwarders = self.changed().flat_map(|it| &it.1.forwarders).filter(|it| it.0 == here);
        let dropped: FxHashSet<_> = forwarders.map(|it| it.1).collect();
        let own = |id: NodeId| match all.nodes[id].origin {
            Origin::Written(component) if all.nodes[id].owner == here => Some((component, id)),
            _ => None,
        };
        let nodes: FxHashMap<_, _> = all.node_ids().filter_map(own).collect();
        for (component, id) in all.networks[here].components.iter().zip((0..).map(ComponentId)) {
            let node = nodes.get(&id).copied();
            if node.map_or(!dropped.contains(&id), |node| all.nodes[node].host == here) {
                let part = self.add_part(component, self.home(here));
                self.part_of.extend(node.map(|node| (node, part)));
            }
        }
        for id in all.node_ids().filter(|&id| all.nodes[id].host == here && own(id).is_none()) {
            let home = match &all.nodes[id].origin {
                Origin::Joint(title) => Home::Joint(title.clone()),
                Origin::Written(_) | Origin::Copied => self.home(all.nodes[id].owner),
            };
            let part = self.add_part(&all.nodes[id].component, home);
            self.part_of.insert(id, part);
        }
    }

    /// The stretches of changed wires that lie in this peer. It adds the main ports that they need.
    /// Every peer numbers all new channels, in the same order.
    fn stretches(&mut self) -> Vec<(WireId, End, End)> {
        let (all, here, mut stretches) = (self.all, self.here, Vec::new());
        let mut dialled: Vec<_> = all.roll.peers().map(|peer| all.roll[peer].dialled).collect();
        for id in Vec::from_iter(self.changed().map(|it| it.0)) {
            let wire = &all.wires[id];
            let mut from = self.end(wire.putter);
            for hop in &wire.hops {
                let index = dialled[hop.from];
                dialled[hop.from] = index.saturating_add(hop.handles.is_none().into());
                let Some(side) = [hop.from, hop.to].iter().position(|&it| it == here) else {
                    continue;
                };
                let handle = hop.handles.map(|handles| handles[side]).unwrap_or_else(|| {
                    let [dialler, getter] = [hop.from, hop.to].map(|peer| all.roll[peer].id);
                    let peer = if side == 0 { getter } else { dialler };
                    self.add_port(id, side == 1, AddedPort { peer, dialler, index })
                });
                match side {
                    0 => stretches.extend(from.take().map(|from| (id, from, End::Main(handle)))),
                    _ => from = Some(End::Main(handle)),
                }
            }
            stretches.extend(from.zip(self.end(wire.getter)).map(|(from, to)| (id, from, to)));
        }
        stretches
    }

    /// `None` if it is at another peer.
    fn end(&self, holder: Holder) -> Option<End> {
        (self.all.host(holder) == self.here).then(|| match holder {
            Holder::Node(node, place) => End::Part(self.part_of[&node], place),
            Holder::Outer((_, handle)) => End::Main(handle),
            Holder::Nobody(_) => End::Nobody,
        })
    }

    /// A channel that is named after a wire's first.
    fn add_channel(&mut self, wire: WireId) -> ChannelId {
        let (peer, first) = self.all.wires[wire].channels[0];
        self.channels.push(self.all.networks[peer].channels[first].clone());
        self.wires.push(Some(wire));
        ChannelId(self.channels.len() as u32 - 1)
    }

    fn add_port(&mut self, wire: WireId, is_in: bool, added: AddedPort) -> usize {
        let channel = self.add_channel(wire);
        self.ports.push(MainPort {
            name: self.channels[channel].name.clone(),
            port: if is_in { PortId::input(channel) } else { PortId::output(channel) },
            shape: None,
            is_declared_typed: false,
        });
        self.added.push(added);
        self.ports.len() - 1
    }

    /// A forwarder that accepts no silent round, if this peer is to run one on a wire: its own, if
    /// it is at an end of the wire. The getter's peer runs another's, where neither end has one.
    fn insistent(&self, wire: &Wire) -> Option<(&Component, PeerId)> {
        let ends = [wire.putter, wire.getter].map(|end| self.all.host(end));
        let of = |is_owner: &dyn Fn(PeerId) -> bool| {
            wire.forwarders.iter().find(|it| it.2.must_fire && is_owner(it.0))
        };
        let found = match of(&|owner| ends.contains(&owner)) {
            Some(_) => of(&|owner| owner == self.here && ends.contains(&owner)),
            None => of(&|_| ends[1] == self.here),
        };
        found.map(|&(owner, id, _)| (&self.all.networks[owner].components[id], owner))
    }

    fn lay(&mut self, wire: WireId, from: End, to: End) {
        let joint = || Home::Joint(format!("a forwarder of {}", self.titles[self.here]).into());
        let forwarder = match (self.insistent(&self.all.wires[wire]), from, to) {
            (Some((component, owner)), ..) => Some((component.clone(), self.home(owner))),
            (None, End::Main(_), End::Main(_)) => Some((self.joints.pass.clone(), joint())),
            _ => None,
        };
        let Some((component, home)) = forwarder else { return self.join(wire, from, to) };
        let (part, input) =
            (self.add_part(&component, home), usize::from(component.ports[1].is_in()));
        self.join(wire, from, End::Part(part, input));
        self.join(wire, End::Part(part, 1 - input), to);
    }

    /// Gives two ends one channel. At most one of them is a main port's.
    fn join(&mut self, wire: WireId, from: End, to: End) {
        let channel = match (from, to) {
            (End::Main(handle), _) | (_, End::Main(handle)) => ChannelId(handle as u32),
            _ => self.add_channel(wire),
        };
        self.wires[channel] = Some(wire);
        for (end, port) in [(from, PortId::output(channel)), (to, PortId::input(channel))] {
            if let End::Part(part, place) = end {
                self.parts[part].ports[place] = Some(port);
            }
        }
    }

    /// Gives a number to each channel that has not changed, and the components their ports on those.
    fn keep_channels(&mut self) {
        let own = &self.all.networks[self.here];
        let mut numbers: Vec<_> =
            (0..own.ports.len() as u32).map(|it| Some(ChannelId(it))).collect();
        numbers.resize(own.channels.len(), None);
        for part in &mut self.parts {
            for (new, old) in
                part.ports.iter_mut().zip(&part.component.ports).filter(|it| it.0.is_none())
            {
                let channel = *numbers[old.channel()].get_or_insert_with(|| {
                    self.channels.push(own.channels[old.channel()].clone());
                    ChannelId(self.channels.len() as u32 - 1)
                });
                *new = Some(if old.is_in() {
                    PortId::input(channel)
                } else {
                    PortId::output(channel)
                });
            }
        }
        self.wires.resize(self.channels.len(), None);
        for (id, wire) in self.all.wire_ids().zip(&self.all.wires) {
            let here = wire
                .channels
                .iter()
                .filter(|it| it.0 == self.here && wire.standing != Standing::Changed);
            here.filter_map(|it| numbers[it.1]).for_each(|channel| self.wires[channel] = Some(id));
        }
    }

    /// By wire: whose messages it carries. Behind a node that runs here and has several inputs, only
    /// a round can tell.
    fn senders(&self) -> Vec<Option<Arc<str>>> {
        let all = self.all;
        let mut senders = vec![None; all.wires.len()];
        let mut is_seen = vec![false; all.wires.len()];
        for mut wire in self.wires.iter().copied().flatten() {
            let mut path = Vec::new();
            let sender = loop {
                if std::mem::replace(&mut is_seen[wire], true) {
                    break senders[wire].clone();
                }
                path.push(wire);
                let putter = all.wires[wire].putter;
                let title = &self.titles[all.host(putter)];
                let node = match putter {
                    Holder::Node(node, _) => &all.nodes[node],
                    Holder::Outer((peer, handle)) if all.is_outsider(putter) => {
                        let port = &all.networks[peer].ports[handle].name;
                        let port = port.split('[').next().unwrap_or_default();
                        break Some(format!("a partner on `{port}` of {title}").into());
                    }
                    _ => break Some(title.clone()),
                };
                let is_joint = matches!(node.origin, Origin::Joint(_));
                match node.only_input().or(node.inputs().next().filter(|_| is_joint)) {
                    Some((_, input)) => wire = input,
                    None if node.host == self.here && node.inputs().next().is_some() => break None,
                    None => break Some(self.titles[node.owner].clone()),
                }
            };
            path.into_iter().for_each(|wire| senders[wire] = sender.clone());
        }
        senders
    }

    fn finish(mut self) -> (Network, Vec<AddedPort>) {
        self.keep_channels();
        let by_wire = self.senders();
        let senders = self.wires.iter().map(|wire| by_wire[(*wire)?].clone()).collect();
        let mut checks = vec![None; 2 * self.channels.len()];
        for Part { component, ports, .. } in &self.parts {
            for (&old, new) in component.ports.iter().zip(ports.iter().flatten()) {
                checks[new.0 as usize] = component.machine.check_of(old);
            }
        }
        let (checks, main_ports) = (Arc::from(checks), self.ports.len() as u32);
        let rewire = |Part { mut component, home, ports }| {
            component.rewire(ports.into_iter().flatten().collect(), main_ports, &checks);
            (component, home)
        };
        let (components, homes) = self.parts.into_iter().map(rewire).unzip();
        let network = Network {
            program: self.all.program.clone(),
            components,
            channels: self.channels,
            ports: self.ports,
            tally: self.all.networks[self.here].tally,
            provenance: Some(Arc::new(Provenance { homes, senders })),
        };
        (network, self.added)
    }
}
