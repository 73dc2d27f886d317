//! Makes queues of most of a world's links. The rest are ordinary or open, and may share a
//! connection with queues.

use fastrand::Rng;

use super::reference::Queue;
use crate::model::{self, World};
use crate::scene::{Cast, Link, Open, Port, patience};
use crate::sim::Weather;

const PEER_TIMEOUT_MS: u64 = 2000;

/// A queue, or a channel that two sides share.
#[derive(Debug)]
pub struct Crossing {
    pub from: Port,
    pub to: Port,
    /// Whether the putter's end is open, and the getter's.
    pub is_open: [bool; 2],
    /// Its connection has nothing but queues.
    pub is_apart: bool,
    /// `None` for a shared channel.
    pub queue: Option<Queue>,
}

pub struct Mesh {
    /// Crossing `i` has been cut into its sockets `2 * i` and `2 * i + 1`.
    pub world: World,
    pub crossings: Vec<Crossing>,
    /// By peer: the peers of its side, in order.
    pub sides: Vec<Vec<usize>>,
    pub is_preemptive: Vec<bool>,
}

struct Connection {
    dialler: usize,
    listener: usize,
    open: Option<Open>,
    /// Each with whether it is a queue.
    links: Vec<(model::Link, bool)>,
}

impl Connection {
    fn shares(&self) -> bool {
        self.links.iter().any(|(_, is_queue)| !is_queue)
    }

    fn is_open_at(&self, end: Open) -> bool {
        self.open == Some(end) || self.open == Some(Open::Both)
    }
}

fn connections(rng: &mut Rng, world: &World) -> Vec<Connection> {
    let (mut all, percent) = (Vec::<Connection>::new(), [40, 60, 80, 100][rng.usize(..4)]);
    for (index, &link) in world.links.iter().enumerate() {
        let (mut ends, is_queue) =
            ([link.from.0, link.to.0], index == 0 || rng.u8(..100) < percent);
        let is_between = |it: &&mut Connection| {
            [[it.dialler, it.listener], [it.listener, it.dialler]].contains(&ends)
        };
        match all.iter_mut().find(is_between).filter(|_| rng.u8(..4) != 0) {
            Some(connection) => connection.links.push((link, is_queue)),
            None => {
                rng.shuffle(&mut ends);
                let open = rng.choice([Open::Dialler, Open::Listener, Open::Both]);
                let (open, links) = (open.filter(|_| rng.bool()), vec![(link, is_queue)]);
                all.push(Connection { dialler: ends[0], listener: ends[1], open, links });
            }
        }
    }
    all
}

/// Leaves each side one uplink at the most, to a side with a lower first peer. Any other open
/// connection gets nothing but queues. Returns, by a side's first peer, whether it has one.
fn settle_uplinks(connections: &mut [Connection], sides: &[Vec<usize>]) -> Vec<bool> {
    let mut has_uplink = vec![false; sides.len()];
    for it in connections.iter_mut().filter(|it| it.open.is_some() && it.shares()) {
        if sides[it.dialler][0] < sides[it.listener][0] {
            (it.dialler, it.listener) = (it.listener, it.dialler);
        }
        let side = sides[it.dialler][0];
        if side == sides[it.listener][0] || std::mem::replace(&mut has_uplink[side], true) {
            it.links.iter_mut().for_each(|(_, is_queue)| *is_queue = true);
        }
    }
    has_uplink
}

fn cast_peers(rng: &mut Rng, world: &World, seed: u64) -> Cast {
    let (mut cast, preemptive) = (Cast::default(), [0, 0, 2, 4][rng.usize(..4)]);
    let max_delay_us = [0, 0, 100, 1500][rng.usize(..4)];
    cast.weather = Some((Weather { max_delay_us, splits: rng.bool(), us_per_kib: 1 }, seed));
    for (peer, spec) in world.peers.iter().enumerate() {
        let mut options = format!("bias={} peer-timeout={PEER_TIMEOUT_MS}ms", rng.u8(..3));
        options += if rng.u8(..4) < preemptive { " preemptive" } else { "" };
        options += if rng.bool() { "" } else { " unflattened" };
        options += patience(seed);
        options += crate::run::listing(seed, peer);
        if rng.u8(..4) == 0 {
            options += &format!(" max-queue-bytes={}", [1, 18, 30, 14_000][rng.usize(..4)]);
        }
        cast.add_peer(&format!("p{peer}"), &options, &spec.pdl);
    }
    cast
}

impl Mesh {
    pub fn generate(rng: &mut Rng, seed: u64) -> (Mesh, Cast) {
        let draw = |rng: &mut Rng| match rng.u8(..3) {
            0 => World::generate_with_bridges(rng),
            _ => World::generate(rng),
        };
        let mut world = draw(rng);
        while world.links.is_empty() {
            world = draw(rng);
        }
        let (mut connections, mut cast) = (connections(rng, &world), cast_peers(rng, &world, seed));
        let ordinary = connections.iter().filter(|it| it.open.is_none()).flat_map(|it| &it.links);
        let mut joined = world.clone();
        joined.links = ordinary.filter(|(_, is_queue)| !is_queue).map(|it| it.0).collect();
        let sides: Vec<_> = (0..world.peers.len()).map(|peer| joined.side_of(peer, &[])).collect();
        let (mut has_uplink, mut crossings) =
            (settle_uplinks(&mut connections, &sides), Vec::new());
        for (address, it) in connections.iter().enumerate() {
            // An open dialler that does not ask for a queue is its side's uplink.
            let may_leave_it = !it.is_open_at(Open::Dialler)
                || it.shares()
                || rng.bool() && !std::mem::replace(&mut has_uplink[sides[it.dialler][0]], true);
            for &(model::Link { from, to }, is_queue) in &it.links {
                let mut queues = [0; 2].map(|_| if is_queue { rng.u32(1..6) } else { 0 });
                match rng.u8(..3) {
                    0 if may_leave_it => queues[0] = 0,
                    1 => queues[1] = 0,
                    _ => {}
                }
                let mut is_open = [Open::Dialler, Open::Listener].map(|end| it.is_open_at(end));
                let mut link = Link { address, open: it.open, queues, ..Link::new(from, to) };
                if from.0 != it.dialler {
                    (link.dialler, link.listener) = (to, from);
                    is_open.reverse();
                }
                cast.add_link(link);
                if is_queue || it.open.is_some() {
                    let bytes = [from.0, to.0].map(|peer| cast.config(peer).max_queue_bytes);
                    let (queue, is_apart) = (Queue::new(queues, bytes), !it.shares());
                    crossings.push(Crossing { from, to, is_open, is_apart, queue });
                }
            }
        }
        let cut = crossings.iter().map(|&Crossing { from, to, .. }| model::Link { from, to });
        world.sever(&cut.collect::<Vec<_>>());
        let is_preemptive = (0..sides.len()).map(|peer| cast.config(peer).preemptive).collect();
        (Mesh { world, crossings, sides, is_preemptive }, cast)
    }

    /// Whether messages can come back to a side through another.
    pub fn has_cycle(&self) -> bool {
        let steps =
            self.crossings.iter().map(|it| (self.sides[it.from.0][0], self.sides[it.to.0][0]));
        let mut steps: Vec<_> = steps.filter(|(from, to)| from != to).collect();
        for _ in 0..self.sides.len() {
            let before = steps.clone();
            steps.retain(|&(from, _)| before.iter().any(|&(_, to)| to == from));
        }
        !steps.is_empty()
    }
}
