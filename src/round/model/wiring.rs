//! The fixed part of a peer's search: which channels there are, and who holds their ends.
//!
//! Flattening removes components that only forward, and joins their two channels. So the search
//! numbers channels in its own way, and a [`Route`] tells what each of its channels stands for.

use rustc_hash::{FxHashMap, FxHashSet};

use super::direction::{ByDirection, Direction};
use super::forwarders::{Forwarder, Merges};
use crate::index::index;
use crate::round::{Attachment, ChildId, Layout, Span, Var, VarEnd};
use crate::vm::{ChannelId, ComponentId, Network, PortId};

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
pub(crate) struct Route {
    /// The putter and the getter. Tables take their places anew in each search.
    pub holders: ByDirection<ActorId>,
    pub var: Option<Var>,
    pub mailbox: Option<MailboxId>,
    /// The handle of its main port, if that is a seat's.
    pub seat_port: Option<u32>,
    /// One of the network's channels that it stands for. `None` if it only passes through
    /// this peer's subtree.
    pub origin: Option<ChannelId>,
}

impl Route {
    /// Its variable, if it is a channel between two other peers.
    #[inline]
    pub fn transit(&self) -> Option<Var> {
        self.var.filter(|_| self.mailbox.is_none() && self.seat_port.is_none())
    }
}

/// A component that flattening has left.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub component: ComponentId,
    /// Its stretch of [`Wiring::ports`], for each direction. Its dormant ends are not in it.
    pub ports: ByDirection<Span>,
    /// It picks among its ports fairly by itself.
    pub is_sparse: bool,
    /// It only joins components that peers have exchanged, and picks nothing.
    pub is_joint: bool,
}

impl Part {
    #[inline]
    pub fn all_ports(&self) -> Span {
        Span { start: self.ports[Direction::Put].start, end: self.ports[Direction::Get].end }
    }
}

/// It never changes once it is made.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    routes: Vec<Route>,
    /// The routes between a seat and a sparse component. Such a route is dormant: it is silent and
    /// costs nothing, unless a table of the problem holds its end.
    dormant_count: u32,
    /// The outer ends of the seats' other ports.
    eager_seats: Vec<PortId>,
    /// The route of each of the network's channels.
    route_of: Vec<ChannelId>,
    /// The route of each shared variable.
    route_of_var: FxHashMap<Var, ChannelId>,
    parts: Vec<Part>,
    ports: Vec<PortId>,
    /// The outer end of each main port.
    outer: Vec<PortId>,
    /// Those of them that the application holds, and those that plain sockets do.
    natives: FxHashSet<PortId>,
    sockets: Vec<PortId>,
    /// The ends that no component holds: they are silent unless a table takes them.
    unheld: Vec<PortId>,
    /// Routes through a flattened component that accepts no silent round.
    must_fire: Vec<ChannelId>,
    /// The ends here whose other end is outside the subtree.
    visible: Vec<PortId>,
    /// The ends that each child may speak for.
    children: Vec<FxHashMap<VarEnd, PortId>>,
    /// For each lane, the end that tells its choice and the end that hears it.
    selectors: Vec<ByDirection<PortId>>,
    /// The route and the port handle of each mailbox.
    mailboxes: Vec<(ChannelId, usize)>,
}

impl Wiring {
    /// Removes what it can of `forwarders`, which is empty or has an entry for each component.
    pub fn new(network: &Network, layout: &Layout, forwarders: &[Option<Forwarder>]) -> Wiring {
        let mut wiring = Wiring::default();
        let kept = wiring.merge_channels(network, layout, forwarders);
        for index in kept {
            wiring.add_part(index, network);
        }
        wiring.outer = network.ports.iter().map(|main| wiring.end(main.port.other())).collect();
        wiring.add_variables(layout);
        for (index, route) in wiring.routes.iter().enumerate().skip(wiring.dormant_count()) {
            for direction in Direction::BOTH {
                let end = direction.end(ChannelId(index as u32));
                match route.holders[direction] {
                    ActorId::NOBODY => wiring.unheld.push(end),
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
        PortId(self.route_of[port.channel()].0 * 2 + (port.0 & 1))
    }

    /// By channel of the search.
    #[inline(always)]
    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    #[inline(always)]
    pub fn route(&self, channel: ChannelId) -> &Route {
        &self.routes[channel]
    }

    /// The dormant routes come first, and there are so many.
    #[inline]
    pub fn dormant_count(&self) -> usize {
        self.dormant_count as usize
    }

    #[inline]
    pub fn is_dormant(&self, channel: ChannelId) -> bool {
        channel.0 < self.dormant_count
    }

    pub fn eager_seats(&self) -> &[PortId] {
        &self.eager_seats
    }

    /// The channel of a shared variable. That of a plain socket has none.
    #[inline]
    pub fn channel_of(&self, var: Var) -> Option<ChannelId> {
        self.route_of_var.get(&var).copied()
    }

    /// The name by which other peers know an end of a shared variable's channel.
    #[inline]
    pub fn var_end(&self, end: PortId) -> VarEnd {
        let var = self.route(end.channel()).var;
        debug_assert!(var.is_some(), "only shared channels are spoken of to other peers");
        VarEnd::new(var.unwrap_or_default(), end.is_in())
    }

    /// By actor. The actors after these are tables.
    #[inline(always)]
    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// The actors that are components.
    #[inline]
    pub fn part_ids(&self) -> impl DoubleEndedIterator<Item = ActorId> + use<> {
        (0..self.parts.len() as u32).map(ActorId)
    }

    /// The component that `actor` is, unless it is a table or nobody here.
    #[inline(always)]
    pub fn component(&self, actor: ActorId) -> Option<ComponentId> {
        self.parts.get(actor.0 as usize).map(|part| part.component)
    }

    /// The ends of all parts, which [`Part::ports`] are stretches of.
    #[inline(always)]
    pub fn ports(&self) -> &[PortId] {
        &self.ports
    }

    /// By port handle: the outer end of the main port.
    #[inline(always)]
    pub fn outer(&self) -> &[PortId] {
        &self.outer
    }

    /// The handle of the main port whose outer end this is, in a wiring without flattening.
    pub fn handle_of_unflattened(&self, end: PortId) -> Option<usize> {
        let handle = self.route(end.channel()).origin?.0 as usize;
        (self.outer.get(handle) == Some(&end)).then_some(handle)
    }

    pub fn is_native(&self, end: PortId) -> bool {
        self.natives.contains(&end)
    }

    pub fn is_socket(&self, end: PortId) -> bool {
        self.sockets.contains(&end)
    }

    #[inline(always)]
    pub fn unheld(&self) -> &[PortId] {
        &self.unheld
    }

    #[inline(always)]
    pub fn must_fire(&self) -> &[ChannelId] {
        &self.must_fire
    }

    #[inline(always)]
    pub fn visible(&self) -> &[PortId] {
        &self.visible
    }

    /// The end that a child means, if it may speak for that one.
    #[inline]
    pub fn end_of_child(&self, child: ChildId, end: VarEnd) -> Option<PortId> {
        self.children[child].get(&end).copied()
    }

    /// The child that may speak for `end`.
    pub fn child_at(&self, end: PortId) -> Option<ChildId> {
        let speaks = |ends: &FxHashMap<_, PortId>| ends.values().any(|&other| other == end);
        self.children.iter().position(speaks).map(|child| ChildId(child as u32))
    }

    #[inline]
    pub fn selectors(&self) -> &[ByDirection<PortId>] {
        &self.selectors
    }

    #[inline]
    pub fn mailboxes(&self) -> &[(ChannelId, usize)] {
        &self.mailboxes
    }

    /// Makes the routes, and returns the components that remain.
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
                Attachment::Link { .. } | Attachment::Seat(_) => {
                    is_linked[main.port.channel()] = true;
                }
                Attachment::Native | Attachment::Raw(_) => {}
            }
        }
        let (mut kept, mut must_fire) = (Vec::new(), Vec::new());
        for index in 0..network.components.len() {
            if let Some(Some(forwarder)) = forwarders.get(index) {
                let a = merges.find(forwarder.input.channel());
                let b = merges.find(forwarder.output.channel());
                // A route has at most one variable, and is no loop.
                if a != b && !(is_linked[a] && is_linked[b]) {
                    is_linked[a.min(b)] = is_linked[a] || is_linked[b];
                    merges.merge(a, b);
                    must_fire.extend(forwarder.must_fire.then_some(a));
                    continue;
                }
            }
            kept.push(ComponentId(index as u32));
        }
        self.add_routes(network, layout, &mut merges, &must_fire);
        self.must_fire = must_fire.into_iter().map(|channel| self.route_of[channel]).collect();
        self.must_fire.sort_unstable();
        self.must_fire.dedup();
        kept
    }

    /// Makes one route for each set of merged channels, the dormant ones first.
    fn add_routes(
        &mut self,
        network: &Network,
        layout: &Layout,
        merges: &mut Merges,
        must_fire: &[ChannelId],
    ) {
        let mut meets_sparse = vec![false; network.channels.len()];
        for port in network.components.iter().filter(|it| it.is_sparse).flat_map(|it| &it.ports) {
            meets_sparse[merges.find(port.channel())] = true;
        }
        must_fire.iter().for_each(|&channel| meets_sparse[merges.find(channel)] = false);
        let mut routes = vec![None; network.channels.len()];
        self.routes.reserve_exact(network.channels.len());
        for (main, attachment) in network.ports.iter().zip(&layout.ports) {
            let first = merges.find(main.port.channel());
            if matches!(attachment, Attachment::Seat(_)) && meets_sparse[first] {
                routes[first] = Some(self.add_route(Some(first)));
            }
        }
        self.dormant_count = self.routes.len() as u32;
        self.route_of = (0..network.channels.len() as u32)
            .map(|channel| {
                let first = merges.find(ChannelId(channel));
                *routes[first].get_or_insert_with(|| self.add_route(Some(first)))
            })
            .collect();
    }

    fn add_route(&mut self, origin: Option<ChannelId>) -> ChannelId {
        self.routes.push(Route {
            holders: ByDirection::both(ActorId::NOBODY),
            var: None,
            mailbox: None,
            seat_port: None,
            origin,
        });
        ChannelId(self.routes.len() as u32 - 1)
    }

    fn add_part(&mut self, id: ComponentId, network: &Network) {
        let (actor, component) = (ActorId(self.parts.len() as u32), &network.components[id]);
        let ports = ByDirection::from_fn(|direction| {
            let start = self.ports.len();
            for &port in component.ports.iter().filter(|&&port| Direction::of(port) == direction) {
                let end = self.end(port);
                self.routes[end.channel()].holders[Direction::of(end)] = actor;
                if !self.is_dormant(end.channel()) {
                    self.ports.push(end);
                }
            }
            Span::since(start, &self.ports)
        });
        let (is_sparse, is_joint) = (component.is_sparse, network.is_joint(id));
        self.parts.push(Part { component: id, ports, is_sparse, is_joint });
    }

    /// Every end of a shared variable is outside, until a child turns out to speak for it.
    fn add_variables(&mut self, layout: &Layout) {
        let mut route_of_var = FxHashMap::default();
        for (handle, attachment) in layout.ports.iter().enumerate() {
            let outer = self.outer[handle];
            self.natives.extend(matches!(attachment, Attachment::Native).then_some(outer));
            self.sockets.extend(matches!(attachment, Attachment::Raw(_)).then_some(outer));
            if let Attachment::Seat(var) = *attachment {
                let route = &mut self.routes[outer.channel()];
                (route.var, route.seat_port) = (Some(var), Some(handle as u32));
                route_of_var.insert(var, outer.channel());
                if !self.is_dormant(outer.channel()) {
                    self.eager_seats.push(outer);
                }
            }
            if let Attachment::Link { var, .. } = *attachment {
                let route = &mut self.routes[outer.channel()];
                route.holders[Direction::of(outer)] = ActorId::OUTSIDE;
                route.var = Some(var);
                route.mailbox = Some(MailboxId(self.mailboxes.len() as u32));
                self.mailboxes.push((outer.channel(), handle));
                route_of_var.insert(var, outer.channel());
            }
        }
        for child in &layout.children {
            let mut ends = FxHashMap::default();
            for &end in &child.ends {
                let route =
                    *route_of_var.entry(end.var()).or_insert_with(|| self.add_transit(end.var()));
                let direction = if end.gets() { Direction::Get } else { Direction::Put };
                ends.extend(self.claim(route, direction).map(|claimed| (end, claimed)));
            }
            self.children.push(ends);
        }
        self.route_of_var = route_of_var;
        for &var in &layout.selectors {
            let ends = ByDirection::from_fn(|direction| {
                let route = self.add_transit(var);
                self.claim(route, direction);
                direction.end(route)
            });
            self.selectors.push(ends);
        }
    }

    fn add_transit(&mut self, var: Var) -> ChannelId {
        let route = self.add_route(None);
        self.routes[route].holders = ByDirection::both(ActorId::OUTSIDE);
        self.routes[route].var = Some(var);
        route
    }

    /// Brings an end inside the subtree, unless it is taken.
    fn claim(&mut self, route: ChannelId, direction: Direction) -> Option<PortId> {
        let holder = &mut self.routes[route].holders[direction];
        (*holder == ActorId::OUTSIDE).then(|| {
            *holder = ActorId::NOBODY;
            direction.end(route)
        })
    }
}
