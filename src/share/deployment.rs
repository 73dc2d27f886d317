//! The components of the peers that optimize, as one graph that a scheme rewrites.
//!
//! A node is a component that does more than forward. A wire is the whole way of a message from one
//! node or outer port to the next, through any forwarders and over any links.

use std::sync::Arc;

use super::effort::Effort;
use super::roll::{PeerId, Port, Roll};
use crate::index::index;
use crate::round::{Forwarder, recognise};
use crate::shape::Shape;
use crate::vm::{
    Analyst, ChannelId, Component, ComponentId, Conduct, Limits, Network, PortId, Program,
};
use crate::wire::Berth;

index! {
    /// A node's place in its deployment.
    pub(super) NodeId
}

index! {
    /// A wire's place in its deployment.
    pub(super) WireId
}

/// What is at one end of a wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Holder {
    /// A node, by the port in this place among its own.
    Node(NodeId, usize),
    /// Whatever is behind a main port that leads to no other member.
    Outer(Port),
    /// The end was given to no component.
    Nobody(PeerId),
}

/// How a node came to be.
#[derive(Clone, Debug)]
pub(super) enum Origin {
    /// It is this component of its owner's network.
    Written(ComponentId),
    /// It is a second instance of one of those.
    Copied,
    /// The scheme has added it, and sentences call it this.
    Joint(Arc<str>),
}

#[derive(Debug)]
pub(super) struct Node {
    pub component: Component,
    pub origin: Origin,
    /// Whose description it is from, and where it is to run.
    pub owner: PeerId,
    pub host: PeerId,
    /// One for each of the component's ports.
    pub wires: Vec<WireId>,
    /// `None` if nothing can be relied on.
    pub conduct: Option<Conduct>,
}

/// A wire's passage over one link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Hop {
    pub from: PeerId,
    pub to: PeerId,
    /// The handles at its two ends, unless it is a channel that the scheme adds.
    pub handles: Option<[usize; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    AsWritten,
    /// It must stay as it is: a node at its end asks who is at the other, or it is too long to route.
    Fixed,
    /// It is to be laid anew.
    Changed,
}

#[derive(Debug)]
pub(super) struct Wire {
    pub putter: Holder,
    pub getter: Holder,
    pub hops: Vec<Hop>,
    pub standing: Standing,
    /// The channels that it was made of. A new wire has one of another, for a name.
    pub channels: Vec<(PeerId, ChannelId)>,
    /// The forwarders between those.
    pub forwarders: Vec<(PeerId, ComponentId, Forwarder)>,
}

impl Wire {
    /// Whether one of its forwarders accepts no silent round.
    pub fn must_fire(&self) -> bool {
        self.forwarders.iter().any(|it| it.2.must_fire)
    }
}

#[derive(Debug)]
pub(super) struct Deployment {
    pub roll: Roll,
    pub limits: Limits,
    pub program: Arc<Program>,
    /// By peer, as written.
    pub networks: Vec<Network>,
    pub nodes: Vec<Node>,
    pub wires: Vec<Wire>,
    pub effort: Effort,
}

/// Who has an end of a channel, in a network as written.
#[derive(Clone, Copy)]
enum Tenant {
    Holder(Holder),
    Forwarder(ComponentId, Forwarder),
    /// The main port with this handle leads to that of another member.
    Link(usize, Port),
}

impl Deployment {
    /// The networks have one program.
    pub fn new(roll: Roll, networks: Vec<Network>, analyst: &mut Analyst<'_>) -> Deployment {
        let (limits, program) = (roll[PeerId(0)].limits, networks[0].program.clone());
        let (nodes, wires, effort) = Default::default();
        let mut all = Deployment { roll, limits, program, networks, nodes, wires, effort };
        let tenants: Vec<_> = all.roll.peers().map(|peer| all.tenants(peer)).collect();
        for peer in all.roll.peers() {
            for channel in (0..all.networks[peer].channels.len() as u32).map(ChannelId) {
                if let Tenant::Holder(putter) = tenants[peer][PortId::output(channel).0 as usize] {
                    all.follow(&tenants, putter, (peer, channel));
                }
            }
        }
        for node in &mut all.nodes {
            if node.component.is_sparse || analyst.is_rooted(&node.component.machine) {
                node.wires.iter().for_each(|&wire| all.wires[wire].standing = Standing::Fixed);
            } else {
                node.conduct = analyst.conduct(&node.component.machine, 0);
            }
        }
        all
    }

    /// Makes a peer's nodes, and says who has each end of its channels.
    fn tenants(&mut self, peer: PeerId) -> Vec<Tenant> {
        let network = &self.networks[peer];
        let mut tenants = vec![Tenant::Holder(Holder::Nobody(peer)); 2 * network.channels.len()];
        for (handle, main) in network.ports.iter().enumerate() {
            let far = self.roll.far_end(&self.networks, (peer, handle)).filter(|far| far.0 != peer);
            let outer = Tenant::Holder(Holder::Outer((peer, handle)));
            tenants[main.port.other().0 as usize] =
                far.map_or(outer, |it| Tenant::Link(handle, it));
        }
        for (component, id) in network.components.iter().zip((0..).map(ComponentId)) {
            let forwarder = recognise(component, &self.program, &self.limits);
            let node = NodeId(self.nodes.len() as u32);
            for (place, port) in component.ports.iter().enumerate() {
                let holder = Tenant::Holder(Holder::Node(node, place));
                tenants[port.0 as usize] = forwarder.map_or(holder, |it| Tenant::Forwarder(id, it));
            }
            let origin = Origin::Written(id);
            self.nodes
                .extend(forwarder.is_none().then(|| Node::new(component, origin, peer, peer)));
        }
        tenants
    }

    /// Makes the wire that begins with a channel. Each channel follows at most one other, and this
    /// one follows none, so the way has an end.
    fn follow(&mut self, tenants: &[Vec<Tenant>], putter: Holder, mut at: (PeerId, ChannelId)) {
        let (mut hops, mut channels, mut forwarders) = (Vec::new(), Vec::new(), Vec::new());
        let getter = loop {
            channels.push(at);
            match tenants[at.0][PortId::input(at.1).0 as usize] {
                Tenant::Holder(getter) => break getter,
                Tenant::Forwarder(id, forwarder) => {
                    forwarders.push((at.0, id, forwarder));
                    at.1 = forwarder.output.channel();
                }
                Tenant::Link(handle, (to, far)) => {
                    hops.push(Hop { from: at.0, to, handles: Some([handle, far]) });
                    at = (to, ChannelId(far as u32));
                }
            }
        };
        let may_change = self.effort.allows_ways(1, hops.len());
        let standing = if may_change { Standing::AsWritten } else { Standing::Fixed };
        self.add_wire(Wire { putter, getter, hops, standing, channels, forwarders });
    }

    fn add_wire(&mut self, wire: Wire) -> WireId {
        let id = WireId(self.wires.len() as u32);
        [wire.putter, wire.getter].into_iter().for_each(|holder| self.hold(holder, id));
        self.wires.push(wire);
        id
    }

    fn hold(&mut self, holder: Holder, wire: WireId) {
        if let Holder::Node(node, place) = holder {
            self.nodes[node].wires[place] = wire;
        }
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    pub fn wire_ids(&self) -> impl Iterator<Item = WireId> + use<> {
        (0..self.wires.len() as u32).map(WireId)
    }

    /// Where a holder is, as things stand.
    pub fn host(&self, holder: Holder) -> PeerId {
        match holder {
            Holder::Node(node, _) => self.nodes[node].host,
            Holder::Outer((peer, _)) | Holder::Nobody(peer) => peer,
        }
    }

    /// Whether a holder is a plain socket, another side, or a peer that is no member.
    pub fn is_outsider(&self, holder: Holder) -> bool {
        matches!(holder, Holder::Outer((peer, at)) if self.roll[peer].berths[at] != Berth::Native)
    }

    pub fn is_fixed(&self, node: NodeId) -> bool {
        self.nodes[node].wires.iter().any(|&wire| self.wires[wire].standing == Standing::Fixed)
    }

    /// The type that the messages on a port of a written node have.
    pub fn shape(&self, node: NodeId, place: usize) -> Option<&Shape> {
        let Node { owner, component, .. } = &self.nodes[node];
        self.networks[*owner].channels[component.ports[place].channel()].shape.as_ref()
    }

    /// A wire as the log calls it: by its first main port, or else by its first channel.
    pub fn wire_title(&self, wire: WireId) -> String {
        let channels = &self.wires[wire].channels;
        let is_main = |it: &&(PeerId, ChannelId)| (it.1.0 as usize) < self.roll[it.0].berths.len();
        let (peer, channel) = *channels.iter().find(is_main).unwrap_or(&channels[0]);
        // The ports of an array share a line.
        let name = self.networks[peer].channels[channel].name.split('[').next().unwrap_or_default();
        format!("`{name}` of {}", self.roll.title(peer))
    }

    /// A node as sentences call it.
    pub fn title(&self, node: NodeId) -> String {
        let Node { component, origin, owner, .. } = &self.nodes[node];
        if let Origin::Joint(title) = origin {
            return title.to_string();
        }
        let (file, line, _) = self.program.describe(component.machine.location(&self.program));
        format!("component `{}` ({file}:{line}) of {}", component.name, self.roll.title(*owner))
    }

    /// Adds a node, each of whose ports must then be given a wire.
    pub fn add_node(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() as u32 - 1)
    }

    /// Adds a wire without hops, which is named after `like`.
    pub fn connect(&mut self, putter: Holder, getter: Holder, like: WireId) -> WireId {
        let (channels, standing) = (vec![self.wires[like].channels[0]], Standing::Changed);
        let (hops, forwarders) = (Vec::new(), Vec::new());
        self.add_wire(Wire { putter, getter, hops, standing, channels, forwarders })
    }

    /// Gives a wire another putter at the same peer. Returns the old one, which needs a wire then.
    pub fn replace_putter(&mut self, wire: WireId, putter: Holder) -> Holder {
        self.hold(putter, wire);
        self.wires[wire].standing = Standing::Changed;
        std::mem::replace(&mut self.wires[wire].putter, putter)
    }

    /// The same for its getter.
    pub fn replace_getter(&mut self, wire: WireId, getter: Holder) -> Holder {
        self.hold(getter, wire);
        self.wires[wire].standing = Standing::Changed;
        std::mem::replace(&mut self.wires[wire].getter, getter)
    }

    /// By wire: whether it is one of `first`, or a node that one leads to puts on it, and so on, for
    /// as long as `may_follow` allows.
    pub fn downstream(
        &self,
        first: impl Fn(&Wire) -> bool,
        may_follow: impl Fn(&Wire) -> bool,
    ) -> Vec<bool> {
        let mut is_reached: Vec<_> = self.wires.iter().map(first).collect();
        let mut due: Vec<_> = self.wire_ids().filter(|&wire| is_reached[wire]).collect();
        let mut is_seen = vec![false; self.nodes.len()];
        while let Some(wire) = due.pop() {
            let Holder::Node(node, _) = self.wires[wire].getter else { continue };
            if !std::mem::replace(&mut is_seen[node], true) {
                for (_, next) in
                    self.nodes[node].outputs().filter(|it| may_follow(&self.wires[it.1]))
                {
                    due.extend((!std::mem::replace(&mut is_reached[next], true)).then_some(next));
                }
            }
        }
        is_reached
    }
}

impl Holder {
    pub fn node(self) -> Option<NodeId> {
        if let Holder::Node(node, _) = self { Some(node) } else { None }
    }
}

impl Node {
    pub fn new(component: &Component, origin: Origin, owner: PeerId, host: PeerId) -> Node {
        let wires = vec![WireId::default(); component.ports.len()];
        Node { component: component.clone(), origin, owner, host, wires, conduct: None }
    }

    /// The place and the wire of each of its ports of one direction.
    fn ports(&self, is_in: bool) -> impl Iterator<Item = (usize, WireId)> + Clone {
        let all = self.wires.iter().copied().enumerate();
        all.filter(move |&(place, _)| self.component.ports[place].is_in() == is_in)
    }

    pub fn inputs(&self) -> impl Iterator<Item = (usize, WireId)> + Clone {
        self.ports(true)
    }

    pub fn outputs(&self) -> impl Iterator<Item = (usize, WireId)> + Clone {
        self.ports(false)
    }

    pub fn only_input(&self) -> Option<(usize, WireId)> {
        self.inputs().next().filter(|_| self.inputs().nth(1).is_none())
    }

    /// Its conduct, if it is a written component that is still where it was written.
    pub fn conduct_at_home(&self) -> Option<Conduct> {
        self.conduct
            .filter(|_| self.host == self.owner && matches!(self.origin, Origin::Written(_)))
    }
}
