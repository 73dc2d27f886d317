//! A peer from its first connect to its plan: it waits for its handshakes, takes part in the
//! election, and works out its view.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::election::{Election, Unplannable};
use super::sharer::Sharer;
use super::view::{Misfit, View};
use crate::controller::link::{Handshakes, Links, Role, SECOND_UPLINK};
use crate::controller::types::{Binding, Config, FailureKind, Identity, LinkId, Moment};
use crate::round::{
    Attachment, Layout, Listing, NeighbourId, Shape, Solver, Store, Subtree, Var, link_budget_bytes,
};
use crate::share::Roll;
use crate::vm::Network;
use crate::wire::{Capabilities, Census, End, Frame, Greeting, Malformed, Plan};

const STRANGER: Misfit = Misfit("it names a peer that is no neighbour");
/// Another peer of the side dials a side too, and has been made the root.
pub const TWO_DIALLERS: Misfit = Misfit(SECOND_UPLINK);
const UNNUMBERED: Misfit = Misfit("it has no variable for a port");

/// This peer and its neighbours, once every port has its other end.
#[derive(Debug)]
struct Linked {
    /// This peer as the leader will see it.
    census: Census,
    /// The neighbours' links that are still open. The number of any other may be a stranger's.
    links: BTreeMap<LinkId, NeighbourId>,
    /// By neighbour: what it said of itself, and what sentences call it.
    peers: Vec<(Greeting, String)>,
    /// By neighbour: its name as a partner.
    partner_names: Vec<String>,
}

#[derive(Debug)]
pub struct Forming {
    store: Store,
    shape: Shape,
    /// The main ports that the application knows of. A scheme may add more.
    own_ports: usize,
    sharer: Sharer,
    election: Election,
    linked: Option<Linked>,
    /// What neighbours that had their plans first have said since.
    held: Vec<(NeighbourId, Frame)>,
    held_bytes: usize,
}

/// All that the rounds start from.
#[derive(Debug)]
pub struct Formed {
    pub view: View,
    pub solver: Solver,
    /// By neighbour. One that has connected and left may have closed its link.
    pub links: Vec<Option<LinkId>>,
    /// By neighbour.
    pub partner_names: Vec<String>,
    pub identity: Identity,
    pub roll: Option<Arc<Roll>>,
    /// The frames of the first round that have come already.
    pub held: Vec<(NeighbourId, Frame)>,
}

impl Forming {
    pub fn new(network: Network, bindings: &[Binding], config: &Config) -> Forming {
        let is_linked = |handle: usize| bindings[handle].is_link();
        let is_native = |handle: usize| bindings[handle] == Binding::Native;
        Forming {
            shape: Shape::of(&network, &config.limits, config.flatten, is_linked, is_native),
            store: Store::new(network, config.limits),
            own_ports: bindings.len(),
            sharer: Sharer::default(),
            election: Election::default(),
            linked: None,
            held: Vec::new(),
            held_bytes: 0,
        }
    }

    /// Takes a frame from a link whose handshake is over. Returns this peer's plan if it is that.
    pub fn receive(
        &mut self,
        links: &mut Links,
        link: LinkId,
        frame: Frame,
    ) -> Result<Option<Plan>, Malformed> {
        match frame {
            Frame::Sharing(frame) => self.sharer.hear(link, *frame)?,
            Frame::Wave(leader) => self.election.hear(link, leader, Vec::new())?,
            Frame::Echo(leader, census) => self.election.hear(link, leader, census)?,
            Frame::Elected(plans) => return self.election.elected(links, link, plans).map(Some),
            // No round has these, and their size is not counted.
            Frame::Hello(_) | Frame::Refusal(_) => {
                return Err(Malformed::Frame("a frame out of turn"));
            }
            Frame::End(_) => {
                // It has connected and left, and this peer's plan is on its way.
                self.election.excuse(link)?;
                self.hold(link, frame)?;
                links.set_role(link, Role::Spare);
            }
            _ => self.hold(link, frame)?,
        }
        Ok(None)
    }

    /// The neighbours that the election waits to hear from.
    pub fn awaited_links(&self) -> Vec<LinkId> {
        match &self.linked {
            Some(linked) => self.election.awaited(linked.links.keys().copied()),
            None => self.sharer.awaited_links(),
        }
    }

    /// When [`Forming::advance`] is due, if every port has its other end.
    pub fn deadline(&self) -> Moment {
        self.sharer.deadline()
    }

    /// A link of which nothing more was expected has closed, and its number may be used again.
    pub fn forget(&mut self, link: LinkId) {
        if let Some(linked) = &mut self.linked {
            linked.links.remove(&link);
        }
    }

    /// Keeps a frame of the first round until this peer has its plan too.
    fn hold(&mut self, link: LinkId, frame: Frame) -> Result<(), Malformed> {
        self.held_bytes += frame.bytes();
        let fits = self.held_bytes <= link_budget_bytes(self.store.limits.max_message_bytes);
        let from = self.linked.as_ref().and_then(|linked| linked.links.get(&link).copied());
        let from = from.filter(|_| fits && self.election.has_echoed());
        let from =
            from.ok_or(Malformed::Frame("frames of a round before the election was over"))?;
        self.held.push((from, frame));
        Ok(())
    }

    /// Returns this peer's plan if it has just been elected.
    pub fn advance(
        &mut self,
        links: &mut Links,
        handshakes: &mut Handshakes,
        config: &Config,
    ) -> Result<Option<Plan>, End> {
        if !handshakes.is_complete() {
            return Ok(None);
        }
        if let Some(portion) = self.sharer.advance(links, handshakes, config)? {
            self.replace_network(portion.network, handshakes, config);
        }
        if self.sharer.is_busy(config) {
            return Ok(None);
        }
        let linked =
            self.linked.get_or_insert_with(|| Linked::new(links, handshakes, config, &self.shape));
        let text = "the peers' ports contradict one another, or are too many for one connector";
        let elected = self.election.advance(links, linked.links.keys().copied(), &linked.census);
        elected.map_err(|Unplannable| End::new(FailureKind::PeerLost, text))
    }

    /// A link's port that no component holds any more costs nothing, wherever the decider is.
    fn replace_network(&mut self, network: Network, handshakes: &Handshakes, config: &Config) {
        let mut is_held = vec![false; network.channels.len()];
        let held = network.components.iter().flat_map(|component| &component.ports);
        held.for_each(|port| is_held[port.channel()] = true);
        let binding = |handle: usize| &*handshakes.ports()[handle].binding;
        let is_linked = |handle: usize| binding(handle).is_link() && is_held[handle];
        let is_native = |handle: usize| *binding(handle) == Binding::Native;
        self.shape = Shape::of(&network, &config.limits, config.flatten, is_linked, is_native);
        self.store = Store::new(network, config.limits);
    }

    pub fn finish(
        self,
        handshakes: &Handshakes,
        config: &Config,
        plan: &Plan,
    ) -> Result<Formed, Misfit> {
        let early = Misfit("it came before the election");
        let (linked, leader) = self.linked.zip(self.election.leader()).ok_or(early)?;
        let view = linked.view(handshakes, config, plan)?;
        let solver = Solver::new(self.store, self.shape, view.layout().clone(), view.settings());
        if view.parent().is_none() && !solver.sees_its_side() {
            return Err(Misfit("a channel leads out of the decider's subtree"));
        }
        let channel = |attachment: &Attachment| match attachment {
            Attachment::Link { var, neighbour } if view.uplink() != Some(*neighbour) => Some(var.0),
            _ => None,
        };
        let ports = if config.record { &view.layout().ports[..self.own_ports] } else { &[] };
        let channels = ports.iter().map(channel).collect();
        let open = if config.record { view.layout().open.clone() } else { Vec::new() };
        let identity = Identity { connector: leader, peer: config.id, channels, open };
        let mut links = vec![None; linked.peers.len()];
        linked.links.into_iter().for_each(|(link, neighbour)| links[neighbour] = Some(link));
        Ok(Formed {
            view,
            solver,
            links,
            partner_names: linked.partner_names,
            identity,
            roll: self.sharer.roll().cloned(),
            held: self.held,
        })
    }
}

impl Linked {
    fn new(links: &mut Links, handshakes: &Handshakes, config: &Config, shape: &Shape) -> Linked {
        let ports = handshakes.ports();
        let raws = ports.iter().filter(|port| port.binding.is_raw() || port.leaves_side);
        // A port that dials another side keeps its place in the numbering, as a loop would.
        let reached = |handle| handshakes.pairing(handle).map_or(config.id, |it| it.peer);
        let edges = handshakes.dialled_ports().map(|handle| (reached(handle), ports[handle].gets));
        // The peer that dials another side must be the root of its own.
        let bias = if handshakes.uplink_ports().is_empty() { config.decider_bias } else { u8::MAX };
        let census = Census {
            id: config.id,
            bias,
            weight: shape.weight,
            preemptive: config.preemptive,
            raws: raws.count() as u32,
            selectors: shape.selectors,
            edges: edges.collect(),
        };
        let chosen = choose_links(links, handshakes, config.id);
        let peers = chosen.iter().map(|&id| (*links.peer(id), links.name(id).to_owned())).collect();
        let partner_names = chosen.iter().map(|&id| links.partner_name(id)).collect();
        let links = chosen.into_iter().zip((0..).map(NeighbourId)).collect();
        Linked { census, links, peers, partner_names }
    }

    fn view(&self, handshakes: &Handshakes, config: &Config, plan: &Plan) -> Result<View, Misfit> {
        let places: FxHashMap<u64, NeighbourId> =
            self.peers.iter().map(|(peer, _)| peer.id).zip((0..).map(NeighbourId)).collect();
        let neighbour = |id: u64| places.get(&id).copied().ok_or(STRANGER);
        let children: Vec<_> =
            plan.children.iter().map(|(id, _)| neighbour(*id)).collect::<Result<_, _>>()?;
        let subtrees = children.iter().zip(&plan.children).map(|(&child, (_, ends))| Subtree {
            name: self.peers[child].1.clone(),
            ends: ends.clone(),
        });
        let mut layout = Layout {
            neighbours: self.peers.iter().map(|(peer, _)| peer.max_message_bytes).collect(),
            parent: plan.parent.map(neighbour).transpose()?,
            raws: plan.raws.clone(),
            children: subtrees.collect(),
            ..self.attach(handshakes, plan, neighbour)?
        };
        if layout.has_uplink {
            if layout.parent.replace(NeighbourId(self.peers.len() as u32)).is_some() {
                return Err(TWO_DIALLERS);
            }
            layout.neighbours.push(0);
        }
        let parent = layout.parent.and_then(|parent| self.peers.get(parent.0 as usize));
        let listing = match parent {
            Some((it, _)) if !it.capabilities.contains(Capabilities::REQUESTS) => {
                Listing::Everything
            }
            None if config.listing == Listing::Brief => Listing::Ample,
            _ => config.listing,
        };
        View::new(config, plan, layout, children, handshakes.uplink_ports(), listing)
    }

    /// Gives each port its variable.
    fn attach(
        &self,
        handshakes: &Handshakes,
        plan: &Plan,
        neighbour: impl Fn(u64) -> Result<NeighbourId, Misfit>,
    ) -> Result<Layout, Misfit> {
        let (id, ports) = (self.census.id, handshakes.ports());
        let first_vars: FxHashMap<u64, u32> = plan.first_vars.iter().copied().collect();
        let var = |peer: u64, index: u32| {
            let first = first_vars.get(&peer).ok_or(UNNUMBERED)?;
            first.checked_add(index).map(Var).ok_or(UNNUMBERED)
        };
        let mut last_own = self.census.edges.len() as u32;
        let mut next_own = || {
            last_own += 1;
            var(id, last_own - 1)
        };
        let (mut layout, mut first_ends) = (Layout::default(), FxHashMap::default());
        for (handle, port) in ports.iter().enumerate() {
            let pairing = handshakes.pairing(handle);
            let first_end = pairing.and_then(|it| first_ends.insert(it.channel, handle));
            layout.open.extend((port.leaves_side || port.binding.is_open()).then_some(handle));
            let attachment = match (pairing, first_end) {
                (None, _) if port.binding.is_raw() => Attachment::Raw(next_own()?),
                (None, _)
                    if port.leaves_side && port.binding.dials().is_some() && port.queue() == 0 =>
                {
                    layout.has_uplink = true;
                    let neighbour = NeighbourId(self.peers.len() as u32);
                    Attachment::Link { var: next_own()?, neighbour }
                }
                (None, _) if port.leaves_side => Attachment::Seat(next_own()?),
                (None, _) => Attachment::Native,
                (Some(pairing), None) if pairing.peer == id => Attachment::Loop(handle),
                (Some(pairing), None) => Attachment::Link {
                    var: var(pairing.channel.dialler, pairing.channel.index)?,
                    neighbour: neighbour(pairing.peer)?,
                },
                (Some(pairing), Some(other)) => {
                    let is_loop = pairing.peer == id
                        && matches!(layout.ports[other], Attachment::Loop(itself) if itself == other)
                        && port.gets != ports[other].gets;
                    let misfit = Misfit("two ports have one channel");
                    is_loop.then_some(Attachment::Loop(other)).ok_or(misfit)?
                }
            };
            layout.ports.push(attachment);
        }
        if plan.parent.is_some() {
            layout.selectors =
                (0..self.census.selectors).map(|_| next_own()).collect::<Result<_, _>>()?;
        }
        Ok(layout)
    }
}

/// Of several links to one peer, both ends keep the one with the lowest channel.
pub(super) fn choose_links(links: &mut Links, handshakes: &Handshakes, id: u64) -> Vec<LinkId> {
    let mut pairings: Vec<_> =
        (0..handshakes.ports().len()).filter_map(|it| handshakes.pairing(it)).collect();
    pairings.sort_unstable_by_key(|pairing| pairing.channel);
    let mut chosen = BTreeMap::new();
    for pairing in pairings.into_iter().filter(|pairing| pairing.peer != id) {
        if *chosen.entry(pairing.peer).or_insert(pairing.link) != pairing.link
            && *links.role(pairing.link) == Role::Joined
        {
            links.set_spare(pairing.link);
        }
    }
    let mut chosen: Vec<_> = chosen.into_values().collect();
    chosen.sort_unstable();
    chosen
}
