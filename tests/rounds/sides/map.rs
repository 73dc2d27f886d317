//! Cuts a world into a tree of sides, and casts peers for it. Some sides are cast twice, so that
//! they compete for one seat.

use fastrand::Rng;

use crate::model::{Edge, Scope, World};
use crate::scene::{Cast, Link, Open, patience};
use crate::sim::Weather;

pub const PEER_TIMEOUT_US: u64 = 200_000;
/// Beyond so many peers, no side gets a rival.
const MAX_PEERS: usize = 6;

/// A side's place in [`Map::sides`]. A side comes after the one that it dials.
pub type SideId = usize;

pub struct Side {
    /// The peers of the world that it plays.
    pub roles: Vec<usize>,
    /// The simulated peers that play them, in the same order.
    pub peers: Vec<usize>,
    pub uplink: Option<Uplink>,
}

#[derive(Clone, Copy)]
pub struct Uplink {
    pub above: SideId,
    /// Simulated peers.
    pub dialler: usize,
    pub listener: usize,
    pub open: Open,
}

pub struct Player {
    pub side: SideId,
    pub role: usize,
    pub is_preemptive: bool,
}

pub struct Map {
    pub world: World,
    pub sides: Vec<Side>,
    /// By simulated peer.
    pub players: Vec<Player>,
}

struct Casting<'a> {
    rng: &'a mut Rng,
    map: Map,
    cast: Cast,
    cuts: Vec<(usize, usize)>,
    /// Of four peers, how many are preemptive.
    preemptive: u8,
}

impl Map {
    pub fn generate(rng: &mut Rng, seed: u64) -> (Map, Cast) {
        let world = World::generate_with_bridges(rng);
        let mut cuts = world.bridges();
        rng.shuffle(&mut cuts);
        cuts.truncate(rng.usize(1..=cuts.len()));
        let (top, preemptive) = (rng.usize(..world.peers.len()), [0, 2, 4, 4][rng.usize(..4)]);
        // Left alone, some components have rounds for ever, and then no moment is quiet.
        let is_restless = |role| is_restless(&world, &world.side_of(role, &cuts));
        let is_restless = (0..world.peers.len()).any(is_restless);
        let preemptive =
            if is_restless && rng.u8(..8) != 0 { preemptive.min(1) } else { preemptive };
        let max_delay_us = [0, 0, 100, 1500][rng.usize(..4)];
        let mut cast = Cast::default();
        cast.weather = Some((Weather { max_delay_us, splits: rng.bool(), us_per_kib: 1 }, seed));
        let map = Map { world, sides: Vec::new(), players: Vec::new() };
        let mut casting = Casting { rng, map, cast, cuts, preemptive };
        casting.side(top, None);
        (casting.map, casting.cast)
    }

    /// A side, and each above it.
    pub fn ancestry(&self, side: SideId) -> impl Iterator<Item = SideId> {
        std::iter::successors(Some(side), |&side| Some(self.sides[side].uplink?.above))
    }

    pub fn has_cooperative(&self, side: SideId) -> bool {
        self.sides[side].peers.iter().any(|&peer| !self.players[peer].is_preemptive)
    }

    /// The links of the world that a side's uplink carries: the dialler's handle and the listener's.
    pub fn channels(&self, uplink: Uplink) -> Vec<(usize, usize)> {
        let edges = self.world.edges(&[self.players[uplink.dialler].role]).into_iter();
        let across = edges.filter(|(_, far)| far.0 == self.players[uplink.listener].role);
        across.map(|(near, far)| (near.1, far.1)).collect()
    }

    /// Every set of sides that has `top`, and each of whose others `is_joined` to one above it.
    pub fn trees(&self, top: SideId, is_joined: impl Fn(SideId) -> bool) -> Vec<Vec<SideId>> {
        let mut trees = vec![vec![top]];
        for side in (top + 1..self.sides.len()).filter(|&side| is_joined(side)) {
            let fits = |tree: &&Vec<SideId>| {
                self.sides[side].uplink.is_some_and(|uplink| tree.contains(&uplink.above))
                    && tree.iter().all(|&other| self.sides[other].roles != self.sides[side].roles)
            };
            let grown: Vec<_> =
                trees.iter().filter(fits).map(|tree| [tree, &[side][..]].concat()).collect();
            trees.extend(grown);
        }
        trees
    }
}

/// Whether these peers have a round, from the start, that needs no application.
fn is_restless(world: &World, peers: &[usize]) -> bool {
    let (state, away) = (world.initial(), vec![vec![Vec::new()]; world.peers.len()]);
    let rounds = world.rounds_within(&state, &away, &Scope { peers, edge: &|_| Edge::Silent });
    rounds.iter().any(|round| round.fires || round.next != state)
}

impl Casting<'_> {
    /// Casts the side that has the world's peer `role`, which dials `listener`, and all below it.
    fn side(&mut self, role: usize, listener: Option<(usize, Open)>) {
        let (side, roles) = (self.map.sides.len(), self.map.world.side_of(role, &self.cuts));
        let peers: Vec<_> = roles.iter().map(|&role| self.peer(side, role)).collect();
        let player = |role| roles.iter().position(|&it| it == role).map(|place| peers[place]);
        for link in self.map.world.links.clone() {
            if let (Some(from), Some(to)) = (player(link.from.0), player(link.to.0)) {
                let mut ends = [(from, link.from.1), (to, link.to.1)];
                self.rng.shuffle(&mut ends);
                self.cast.add_link(Link::new(ends[0], ends[1]));
            }
        }
        let uplink = listener.zip(player(role)).map(|((listener, open), dialler)| Uplink {
            above: self.map.players[listener].side,
            dialler,
            listener,
            open,
        });
        if let Some(uplink @ Uplink { dialler, listener, open, .. }) = uplink {
            for (near, far) in self.map.channels(uplink) {
                let (label, open) = (Some(format!("seat{far}")), Some(open));
                self.cast.add_link(Link {
                    label,
                    open,
                    ..Link::new((dialler, near), (listener, far))
                });
            }
        }
        self.map.sides.push(Side { roles: roles.clone(), peers: peers.clone(), uplink });
        let above = listener.map(|(listener, _)| self.map.players[listener].role);
        for (near, far) in self.cuts.clone().into_iter().flat_map(|(a, b)| [(a, b), (b, a)]) {
            if let Some(listener) = player(near).filter(|_| Some(far) != above) {
                self.seat(listener, far);
            }
        }
    }

    fn seat(&mut self, listener: usize, role: usize) {
        let open =
            [Open::Dialler, Open::Listener, Open::Listener, Open::Both, Open::Both, Open::Both];
        let open = open[self.rng.usize(..open.len())];
        self.side(role, Some((listener, open)));
        if open != Open::Dialler && self.map.players.len() < MAX_PEERS && self.rng.u8(..3) == 0 {
            self.side(role, Some((listener, open)));
        }
    }

    fn peer(&mut self, side: SideId, role: usize) -> usize {
        let (peer, is_preemptive) = (self.map.players.len(), self.rng.u8(..4) < self.preemptive);
        let mut options = format!("bias={} peer-timeout={PEER_TIMEOUT_US}us", self.rng.u8(..3));
        options += if is_preemptive { " preemptive" } else { "" };
        options += if self.rng.bool() { "" } else { " unflattened" };
        options += patience(self.rng.get_seed());
        options += crate::run::listing(self.cast.weather.map_or(0, |(_, seed)| seed), peer);
        self.cast.add_peer(&format!("p{peer}"), &options, &self.map.world.peers[role].pdl);
        self.map.players.push(Player { side, role, is_preemptive });
        peer
    }
}
