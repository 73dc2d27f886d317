//! A peer from its first connect to its plan: handshakes, then the election, then its place.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::election::{Election, Unplannable};
use super::handshake::Handshakes;
use super::links::{Links, Role};
use super::{Binding, Config, Identity, LinkId};
use crate::round::{
    Attachment, Layout, NeighbourId, Settings, Shape, Solver, Store, Subtree, Var,
    link_budget_bytes,
};
use crate::vm::Network;
use crate::wire::{Census, Frame, Greeting, Malformed, Plan};

#[derive(Debug)]
pub(super) struct Setup {
    store: Store,
    shape: Shape,
    pub handshakes: Handshakes,
    pub election: Election,
    /// Once every port has its partner: this peer as the leader will see it, and one link a peer.
    linked: Option<(Census, Vec<LinkId>)>,
    /// What the peer at each of those links said of itself, and what it is called.
    peers: Vec<(Greeting, String)>,
    /// What neighbours that had their plans first have said since.
    pub held: Vec<(u32, Frame<'static>)>,
    held_bytes: usize,
}

/// All that the rounds start from.
#[derive(Debug)]
pub(super) struct Place {
    pub solver: Solver,
    pub layout: Layout,
    pub plan: Plan,
    pub neighbours: Vec<LinkId>,
    pub parent: Option<u32>,
    pub children: Vec<u32>,
    pub identity: Identity,
}

impl Setup {
    pub fn new(network: Network, bindings: Vec<Binding>, config: &Config) -> Setup {
        let is_linked = |handle: usize| !matches!(bindings[handle], Binding::Native | Binding::Raw);
        let is_native = |handle: usize| bindings[handle] == Binding::Native;
        Setup {
            shape: Shape::of(&network, &config.limits, config.flatten, is_linked, is_native),
            handshakes: Handshakes::new(&network, bindings, config),
            store: Store::new(network, config.limits),
            election: Election::default(),
            linked: None,
            peers: Vec::new(),
            held: Vec::new(),
            held_bytes: 0,
        }
    }

    /// Keeps a frame of the first round until this peer has its plan too.
    pub fn hold(&mut self, link: LinkId, frame: Frame<'_>) -> Result<(), Malformed> {
        // No round has these, and their size is not counted.
        if matches!(frame, Frame::Hello(_) | Frame::Refusal(_)) {
            return Err(Malformed::Frame("a frame out of turn"));
        }
        self.held_bytes += frame.bytes();
        let fits = self.held_bytes <= link_budget_bytes(self.store.limits.max_message_bytes);
        let from = self.linked.as_ref().and_then(|(_, links)| links.binary_search(&link).ok());
        let from = from.filter(|_| fits && self.election.has_echoed());
        let from =
            from.ok_or(Malformed::Frame("frames of a round before the election was over"))?;
        self.held.push((from as u32, frame.into_owned()));
        Ok(())
    }

    /// Returns this peer's plan if it has just been elected.
    pub fn advance(
        &mut self,
        links: &mut Links,
        config: &Config,
    ) -> Result<Option<Plan>, Unplannable> {
        if !self.handshakes.is_complete() || !self.handshakes.is_present {
            return Ok(None);
        }
        let linked = self
            .linked
            .take()
            .unwrap_or_else(|| (self.census(config), self.choose_links(links, config)));
        let (census, neighbours) = self.linked.insert(linked);
        self.election.advance(links, neighbours, census)
    }

    fn census(&self, config: &Config) -> Census {
        let Handshakes { partners, ports, bindings, .. } = &self.handshakes;
        let edge = |handle: usize| Some((partners[handle]?.peer, ports[handle].0));
        Census {
            id: config.id,
            bias: config.decider_bias,
            weight: self.shape.weight,
            preemptive: config.preemptive,
            raws: bindings.iter().filter(|&binding| *binding == Binding::Raw).count() as u32,
            selectors: self.shape.selectors,
            edges: self.handshakes.dialled_ports().filter_map(edge).collect(),
        }
    }

    /// Of several links to one peer, both ends keep the one with the lowest channel.
    fn choose_links(&mut self, links: &mut Links, config: &Config) -> Vec<LinkId> {
        let mut partners: Vec<_> = self.handshakes.partners.iter().flatten().collect();
        partners.sort_unstable_by_key(|partner| partner.channel);
        let mut chosen = BTreeMap::new();
        for partner in partners.into_iter().filter(|partner| partner.peer != config.id) {
            if *chosen.entry(partner.peer).or_insert(partner.link) != partner.link
                && links.get(partner.link).role == Role::Joined
            {
                links.get(partner.link).role = Role::Spare;
            }
        }
        let mut chosen: Vec<_> = chosen.into_values().collect();
        chosen.sort_unstable();
        self.peers =
            chosen.iter().map(|&id| (links.get(id).peer, links.get(id).name.clone())).collect();
        chosen
    }

    /// `None` if the plan does not fit this peer.
    pub fn into_place(self, config: &Config, plan: Plan) -> Option<Place> {
        let (census, neighbours) = self.linked.as_ref()?;
        let places: FxHashMap<u64, u32> =
            self.peers.iter().map(|(peer, _)| peer.id).zip(0..).collect();
        let parent = match plan.parent {
            Some(id) => Some(*places.get(&id)?),
            None => None,
        };
        let children: Vec<u32> =
            plan.children.iter().map(|(id, _)| places.get(id).copied()).collect::<Option<_>>()?;
        let distinct: FxHashSet<_> = children.iter().chain(&parent).collect();
        (distinct.len() == children.len() + parent.iter().len() && plan.vars <= Plan::MAX_VARS)
            .then_some(())?;

        let mut layout = Layout {
            parent: parent.map(NeighbourId),
            raws: plan.raws.clone(),
            ..self.attach(census, &plan, &places)?
        };
        layout.neighbours = self.peers.iter().map(|(peer, _)| peer.max_message_bytes).collect();
        for (&child, (_, ends)) in children.iter().zip(&plan.children) {
            let name = self.peers[child as usize].1.clone();
            layout.children.push(Subtree { name, ends: ends.clone() });
        }
        let channel = |attachment: &Attachment| match attachment {
            Attachment::Link { var, .. } => Some(var.0),
            _ => None,
        };
        let channels = layout.ports.iter().map(channel).collect();
        let identity = Identity { connector: self.election.wave?.0, peer: config.id, channels };
        let settings = Settings {
            id: config.id,
            decides: parent.is_none(),
            preemptive: config.preemptive,
            may_idle: !plan.modes[0],
            max_branches: config.max_branches,
        };
        let neighbours = neighbours.clone();
        let solver = Solver::new(self.store, self.shape, layout.clone(), settings);
        (!settings.decides || solver.sees_everything()).then_some(())?;
        Some(Place { solver, layout, plan, neighbours, parent, children, identity })
    }

    /// Gives each port its variable.
    fn attach(&self, census: &Census, plan: &Plan, places: &FxHashMap<u64, u32>) -> Option<Layout> {
        let first_vars: FxHashMap<u64, u32> = plan.first_vars.iter().copied().collect();
        let var = |(peer, index): (u64, u32)| {
            first_vars.get(&peer)?.checked_add(index).filter(|&var| var < plan.vars).map(Var)
        };
        let mut own = (census.edges.len() as u32..).map(|index| var((census.id, index)));
        let (mut layout, mut first_ends) = (Layout::default(), FxHashMap::default());
        for (handle, partner) in self.handshakes.partners.iter().enumerate() {
            let first_end = partner.and_then(|partner| first_ends.insert(partner.channel, handle));
            let attachment = match (partner, first_end) {
                (None, _) if self.handshakes.bindings[handle] == Binding::Raw => {
                    Attachment::Raw(own.next()??)
                }
                (None, _) => Attachment::Native,
                (Some(partner), None) if partner.peer == census.id => Attachment::Loop(handle),
                (Some(partner), None) => Attachment::Link {
                    var: var(partner.channel)?,
                    neighbour: NeighbourId(*places.get(&partner.peer)?),
                },
                (Some(partner), Some(other)) => {
                    let ports = &self.handshakes.ports;
                    let is_loop = partner.peer == census.id
                        && matches!(layout.ports[other], Attachment::Loop(itself) if itself == other)
                        && ports[handle].0 != ports[other].0;
                    is_loop.then_some(Attachment::Loop(other))?
                }
            };
            layout.ports.push(attachment);
        }
        if plan.parent.is_some() {
            layout.selectors = own.take(census.selectors as usize).collect::<Option<_>>()?;
        }
        Some(layout)
    }
}
