//! Makes peers of a plan: a protocol for each host, and a home for each sender and receiver.

use fastrand::Rng;

use super::plan::{Plan, Readiness, Role};
use crate::run::{listing, remembering};
use crate::scene::{Cast, Link, Open, Port, patience};
use crate::sim::Weather;

pub const PARTS: &str = include_str!("parts.pdl");

/// An application, and the leaves that it plays.
#[derive(Debug, Default)]
pub struct Player {
    /// Each with its handle.
    pub leaves: Vec<(usize, usize)>,
    /// Its offers stand until they are taken, so it need not offer to do nothing.
    pub may_stay_away: bool,
}

/// The text of a host's `main`.
#[derive(Default)]
struct Main {
    ports: Vec<String>,
    channels: String,
    components: Vec<String>,
}

impl Main {
    fn port(&mut self, is_in: bool, name: String) -> usize {
        self.ports.push(format!("{} {name}", if is_in { "in" } else { "out" }));
        self.ports.len() - 1
    }
}

/// A node's channel to its parent has the ends `cN`, at the node, and `pN`, at the parent.
fn ends(nodes: impl Iterator<Item = usize>) -> String {
    format!("{{{}}}", nodes.map(|node| format!("p{node}")).collect::<Vec<_>>().join(", "))
}

struct Casting<'a> {
    plan: &'a Plan,
    rng: &'a mut Rng,
    mains: Vec<Main>,
    players: Vec<Player>,
    links: Vec<Link>,
    /// Of four leaves, so many are peers of their own.
    clients: u8,
    has_seats: bool,
}

/// The ticks are put on handle 0 of peer 0.
pub fn cast(plan: &Plan, rng: &mut Rng, seed: u64) -> (Cast, Vec<Player>) {
    let (clients, has_seats) = (rng.u8(..5), rng.u8(..3) == 0);
    let (mains, players) = (0..plan.hosts).map(|_| Default::default()).unzip();
    let mut casting = Casting { plan, rng, mains, players, links: Vec::new(), clients, has_seats };
    casting.trunk();
    (0..plan.nodes.len()).for_each(|node| casting.node(node));
    casting.finish(seed)
}

impl Casting<'_> {
    fn trunk(&mut self) {
        let nodes = &self.plan.nodes;
        let roots = |sends| {
            ends(
                (0..nodes.len())
                    .filter(|&it| nodes[it].parent.is_none() && nodes[it].sends == sends),
            )
        };
        let trunk = format!("trunk(tick, {}, {}, {})", roots(true), roots(false), self.rng.bool());
        self.mains[0].port(true, "tick".into());
        self.mains[0].components.push(trunk);
    }

    fn node(&mut self, index: usize) {
        let node = &self.plan.nodes[index];
        let (children, own) = (ends(node.children.iter().copied()), format!("c{index}"));
        let component = match node.role {
            Role::Chooser(name) if node.sends => format!("{name}({children}, {own})"),
            Role::Chooser(name) => format!("{name}({own}, {children})"),
            Role::Switch => format!("bytag({own}, {children})"),
            Role::Leaf(Readiness::Always) if node.sends && self.rng.u8(..4) == 0 => {
                format!("source({own}, {index})")
            }
            Role::Leaf(readiness) => return self.leaf(index, readiness),
        };
        self.mains[node.host].components.push(component);
        let above = self.plan.host_of(node.parent);
        if above == node.host {
            let (from, to) = if node.sends { ('c', 'p') } else { ('p', 'c') };
            self.mains[above].channels += &format!("    channel {from}{index} -> {to}{index};\n");
        } else {
            let here = (node.host, self.mains[node.host].port(!node.sends, own));
            let there = self.port_above(index);
            self.links.push(Link::new(here, there));
        }
    }

    fn port_above(&mut self, index: usize) -> Port {
        let node = &self.plan.nodes[index];
        let host = self.plan.host_of(node.parent);
        (host, self.mains[host].port(node.sends, format!("p{index}")))
    }

    /// Only the first lane has native ports, since a host's batches multiply with its lanes.
    fn leaf(&mut self, index: usize, readiness: Readiness) {
        let (node, (host, handle)) = (&self.plan.nodes[index], self.port_above(index));
        if node.lane == 0 && self.rng.u8(..4) >= self.clients {
            return self.players[host].leaves.push((index, handle));
        }
        let mut link = Link::new((self.players.len(), usize::from(node.sends)), (host, handle));
        if self.has_seats && self.rng.bool() {
            link.open = Some(Open::Both);
            link.queues[0] = u32::from(readiness == Readiness::Always && self.rng.bool()) * 2;
        }
        let leaves = vec![(index, usize::from(!node.sends))];
        self.players.push(Player { leaves, may_stay_away: link.open.is_some() });
        self.links.push(link);
    }

    fn finish(self, seed: u64) -> (Cast, Vec<Player>) {
        let Casting { rng, mut mains, mut players, links, .. } = self;
        let (mut cast, modes, flatten) = (Cast::default(), rng.u8(..3), rng.u8(..4) > 0);
        let decider =
            if rng.bool() { rng.usize(..mains.len()) } else { rng.usize(..players.len()) };
        for (peer, player) in players.iter_mut().enumerate() {
            // If any peer is cooperative, that of the ticks is, so that rounds wait for the tick.
            let is_preemptive = modes == 1 || modes == 2 && peer > 0 && rng.bool();
            player.may_stay_away |= is_preemptive;
            let mut options = String::from("unrecorded");
            options += if is_preemptive { " preemptive" } else { "" };
            options += if flatten { "" } else { " unflattened" };
            options += patience(seed);
            options += listing(seed, peer);
            options += remembering(seed);
            options += if peer == decider { " decides" } else { "" };
            let Some(Main { ports, channels, components }) = mains.get_mut(peer) else {
                cast.add_peer(&format!("p{peer}"), &format!("main=sync {options}"), "");
                continue;
            };
            rng.shuffle(components);
            let news: String = components.iter().map(|it| format!("    new {it};\n")).collect();
            let main = format!("composite main({}) {{\n{channels}{news}}}", ports.join(", "));
            cast.add_peer(&format!("p{peer}"), &options, &format!("{PARTS}{main}"));
        }
        links.into_iter().for_each(|link| cast.add_link(link));
        let max_delay_us = [0, 100][rng.usize(..2)];
        cast.weather = Some((Weather { max_delay_us, splits: rng.bool(), us_per_kib: 1 }, seed));
        (cast, players)
    }
}
