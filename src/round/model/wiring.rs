//! The fixed part of a peer's search: which channels there are, and who holds their ends.

use rustc_hash::{FxHashMap, FxHashSet};

use super::forwarders::{Forwarder, Merges};
use crate::index::index;
use crate::round::{ComponentId, NeighbourId, Predicate, Span, Var, VarEnd};
use crate::vm::{ChannelId, Network, PortId};

/// What holds the outer end of a main port.
#[derive(Clone, Copy, Debug)]
pub enum Attachment {
    /// The application.
    Native,
    /// A plain socket, whose frames carry this variable in their predicates.
    Raw(Var),
    /// The main port with this handle, because the peer dialled itself.
    Loop(usize),
    /// Another peer.
    Link {
        /// The channel's variable.
        var: Var,
        /// Which of the layout's neighbours it is.
        neighbour: NeighbourId,
    },
}

/// A child in the consensus tree.
#[derive(Clone, Debug)]
pub struct Subtree {
    /// What sentences call it.
    pub name: String,
    /// The ends inside it of the variables that are visible outside it.
    pub ends: Vec<VarEnd>,
}

/// A peer's place among the others.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// By port handle.
    pub ports: Vec<Attachment>,
    /// The longest message that each neighbour accepts.
    pub neighbours: Vec<usize>,
    /// Which of them is its parent.
    pub parent: Option<NeighbourId>,
    /// The variables of all peers' plain sockets.
    pub raws: Predicate,
    /// Its children.
    pub children: Vec<Subtree>,
    /// The variables for reporting its lanes apart.
    pub selectors: Vec<Var>,
}

index! {
    /// A party to the search: the components that were not flattened, and after them the tables.
    pub(crate) ActorId
}

impl ActorId {
    /// Holds an end that is silent.
    pub const NOBODY: ActorId = ActorId(u32::MAX);
    /// Holds an end beyond this peer's subtree.
    pub const OUTSIDE: ActorId = ActorId(u32::MAX - 1);

    #[inline]
    pub fn is_here(self) -> bool {
        self < ActorId::OUTSIDE
    }
}

index! {
    /// The messages of one attempt on a channel between this peer and another.
    pub(crate) MailboxId
}

/// A channel of the search. It may stand for several of the network, or for none.
#[derive(Clone, Debug)]
pub(crate) struct Wire {
    /// The putter and the getter. Tables take their places anew in each search.
    pub ends: [ActorId; 2],
    pub var: Option<Var>,
    pub mailbox: Option<MailboxId>,
    /// `None` if it only passes through this peer's subtree.
    pub origin: Option<ChannelId>,
}

impl Wire {
    /// Its variable, if it is a channel between two other peers.
    #[inline]
    pub fn passage(&self) -> Option<Var> {
        self.var.filter(|_| self.mailbox.is_none())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub component: ComponentId,
    /// Its stretch of [`Wiring::ports`], for each of putting and getting.
    pub ports: [Span; 2],
}

impl Part {
    #[inline]
    pub fn all_ports(&self) -> Span {
        Span { start: self.ports[0].start, end: self.ports[1].end }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    pub wires: Vec<Wire>,
    /// The wire of each of the network's channels.
    wire_of: Vec<ChannelId>,
    /// The wire of each shared variable.
    pub wire_of_var: FxHashMap<Var, ChannelId>,
    pub parts: Vec<Part>,
    pub ports: Vec<PortId>,
    /// The outer end of each main port.
    pub outer: Vec<PortId>,
    /// Those of them that the application holds, and those that plain sockets do.
    pub natives: FxHashSet<PortId>,
    pub sockets: Vec<PortId>,
    /// The ends that no component holds: they are silent unless a table takes them.
    pub vacant: Vec<PortId>,
    /// Wires through a flattened component that accepts no silent round.
    pub insisting: Vec<ChannelId>,
    /// The ends here whose other end is outside the subtree.
    pub visible: Vec<PortId>,
    /// The ends that each child may speak for.
    pub children: Vec<FxHashMap<VarEnd, PortId>>,
    /// For each lane, the end that tells its choice and the end that hears it.
    pub selectors: Vec<[PortId; 2]>,
    /// The wire and the port handle of each mailbox.
    pub mailboxes: Vec<(ChannelId, usize)>,
}

#[inline]
pub(crate) fn side(port: PortId) -> usize {
    usize::from(port.is_in())
}

fn end_of(channel: ChannelId, gets: bool) -> PortId {
    if gets { PortId::input(channel) } else { PortId::output(channel) }
}

impl Wiring {
    /// Removes what it can of `forwarders`, which is empty or has an entry for each component.
    pub fn new(network: &Network, layout: &Layout, forwarders: &[Option<Forwarder>]) -> Wiring {
        let mut wiring = Wiring::default();
        let kept = wiring.merge_channels(network, layout, forwarders);
        for index in kept {
            wiring.add_part(index, &network.components[index].ports);
        }
        wiring.outer = network.ports.iter().map(|main| wiring.end(main.port.other())).collect();
        wiring.add_variables(layout);
        for (index, wire) in wiring.wires.iter().enumerate() {
            for gets in [false, true] {
                let end = end_of(ChannelId(index as u32), gets);
                match wire.ends[usize::from(gets)] {
                    ActorId::NOBODY => wiring.vacant.push(end),
                    ActorId::OUTSIDE => wiring.visible.push(end.other()),
                    _ => {}
                }
            }
        }
        wiring
    }

    /// The search's name for a port of the network.
    #[inline(always)]
    pub fn end(&self, port: PortId) -> PortId {
        PortId(self.wire_of[port.channel()].0 * 2 + (port.0 & 1))
    }

    /// Makes the wires, and returns the components that remain.
    fn merge_channels(
        &mut self,
        network: &Network,
        layout: &Layout,
        forwarders: &[Option<Forwarder>],
    ) -> Vec<ComponentId> {
        let mut merges = Merges::new(network.channels.len());
        let mut is_linked = vec![false; network.channels.len()];
        for (main, attachment) in network.ports.iter().zip(&layout.ports) {
            match *attachment {
                Attachment::Loop(other) => {
                    merges.merge(main.port.channel(), network.ports[other].port.channel());
                }
                Attachment::Link { .. } => is_linked[main.port.channel()] = true,
                Attachment::Native | Attachment::Raw(_) => {}
            }
        }
        let (mut kept, mut insisting) = (Vec::new(), Vec::new());
        for index in 0..network.components.len() {
            if let Some(Some(forwarder)) = forwarders.get(index) {
                let a = merges.find(forwarder.input.channel());
                let b = merges.find(forwarder.output.channel());
                // A wire has at most one variable, and is no loop.
                if a != b && !(is_linked[a] && is_linked[b]) {
                    is_linked[a.min(b)] = is_linked[a] || is_linked[b];
                    merges.merge(a, b);
                    insisting.extend(forwarder.insists.then_some(a));
                    continue;
                }
            }
            kept.push(ComponentId(index as u32));
        }
        for channel in (0..network.channels.len() as u32).map(ChannelId) {
            let first = merges.find(channel);
            let wire =
                if first == channel { self.add_wire(Some(channel)) } else { self.wire_of[first] };
            self.wire_of.push(wire);
        }
        self.insisting = insisting.into_iter().map(|channel| self.wire_of[channel]).collect();
        self.insisting.sort_unstable();
        self.insisting.dedup();
        kept
    }

    fn add_wire(&mut self, origin: Option<ChannelId>) -> ChannelId {
        self.wires.push(Wire { ends: [ActorId::NOBODY; 2], var: None, mailbox: None, origin });
        ChannelId(self.wires.len() as u32 - 1)
    }

    fn add_part(&mut self, component: ComponentId, ports: &[PortId]) {
        let actor = ActorId(self.parts.len() as u32);
        let ports = [false, true].map(|gets| {
            let start = self.ports.len();
            for &port in ports.iter().filter(|port| port.is_in() == gets) {
                let end = self.end(port);
                self.wires[end.channel()].ends[side(end)] = actor;
                self.ports.push(end);
            }
            Span::since(start, &self.ports)
        });
        self.parts.push(Part { component, ports });
    }

    /// Every end of a shared variable is outside, until a child turns out to speak for it.
    fn add_variables(&mut self, layout: &Layout) {
        let mut wire_of_var = FxHashMap::default();
        for (handle, attachment) in layout.ports.iter().enumerate() {
            let outer = self.outer[handle];
            self.natives.extend(matches!(attachment, Attachment::Native).then_some(outer));
            self.sockets.extend(matches!(attachment, Attachment::Raw(_)).then_some(outer));
            if let Attachment::Link { var, .. } = *attachment {
                let wire = &mut self.wires[outer.channel()];
                wire.ends[side(outer)] = ActorId::OUTSIDE;
                wire.var = Some(var);
                wire.mailbox = Some(MailboxId(self.mailboxes.len() as u32));
                self.mailboxes.push((outer.channel(), handle));
                wire_of_var.insert(var, outer.channel());
            }
        }
        for child in &layout.children {
            let mut ends = FxHashMap::default();
            for &end in &child.ends {
                let wire =
                    *wire_of_var.entry(end.var()).or_insert_with(|| self.add_passage(end.var()));
                ends.extend(self.claim(wire, end.gets()).map(|claimed| (end, claimed)));
            }
            self.children.push(ends);
        }
        self.wire_of_var = wire_of_var;
        for &var in &layout.selectors {
            let ends = [false, true].map(|gets| {
                let wire = self.add_passage(var);
                self.claim(wire, gets);
                end_of(wire, gets)
            });
            self.selectors.push(ends);
        }
    }

    fn add_passage(&mut self, var: Var) -> ChannelId {
        let wire = self.add_wire(None);
        self.wires[wire].ends = [ActorId::OUTSIDE; 2];
        self.wires[wire].var = Some(var);
        wire
    }

    /// Brings an end inside the subtree, unless it is taken.
    fn claim(&mut self, wire: ChannelId, gets: bool) -> Option<PortId> {
        let holder = &mut self.wires[wire].ends[usize::from(gets)];
        (*holder == ActorId::OUTSIDE).then(|| {
            *holder = ActorId::NOBODY;
            end_of(wire, gets)
        })
    }
}
