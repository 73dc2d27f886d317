//! Random lanes. In each, senders feed a tree of mergers, which feeds a tree of routers and tag
//! switches through a trunk that all lanes share.

use fastrand::Rng;

const MERGERS: [&str; 4] = ["merger", "merger", "backwards", "counting"];
const ROUTERS: [&str; 3] = ["router", "router", "reading"];
const MAX_HOSTS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Readiness {
    Always,
    Sometimes,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// A merger or a router, by its name.
    Chooser(&'static str),
    Switch,
    /// A sender or a receiver.
    Leaf(Readiness),
}

#[derive(Debug)]
pub struct Node {
    pub role: Role,
    pub lane: usize,
    /// Whether it is on the senders' side of the trunk.
    pub sends: bool,
    /// The peer that runs it, or for a leaf its parent.
    pub host: usize,
    /// The next node on the way to the trunk, which is at host 0.
    pub parent: Option<usize>,
    pub children: Vec<usize>,
}

#[derive(Debug)]
pub struct Plan {
    /// A sender's message is its place here.
    pub nodes: Vec<Node>,
    pub lanes: usize,
    pub hosts: usize,
    /// Whether the links between the hosts may form a cycle.
    pub has_cycle: bool,
    /// Of four nodes, so many are at another host than their parent.
    spread: u8,
}

impl Plan {
    pub fn new(rng: &mut Rng) -> Plan {
        let (lanes, spread) = ([1, 1, 2, 3][rng.usize(..4)], rng.u8(..5));
        let mut plan = Plan {
            nodes: Vec::new(),
            lanes,
            hosts: 1,
            has_cycle: rng.u8(..4) == 0 && lanes < 3,
            spread,
        };
        for lane in 0..lanes {
            for (sends, most) in [(true, 9), (false, 14)] {
                let leaves = rng.usize(2..=3.max(most / lanes + 1));
                plan.grow(rng, (lane, sends), None, leaves);
            }
        }
        plan
    }

    /// Adds a tree with so many leaves that are always ready.
    fn grow(&mut self, rng: &mut Rng, place: (usize, bool), parent: Option<usize>, leaves: usize) {
        if leaves == 1 {
            self.add(rng, Role::Leaf(Readiness::Always), place, parent);
            return;
        }
        let role = match place {
            (_, true) => Role::Chooser(MERGERS[rng.usize(..MERGERS.len())]),
            _ if rng.u8(..3) == 0 => Role::Switch,
            _ => Role::Chooser(ROUTERS[rng.usize(..ROUTERS.len())]),
        };
        let node = self.add(rng, role, place, parent);
        let width = if rng.u8(..3) == 0 { rng.usize(2..=leaves) } else { 2 };
        let (mut shares, is_lopsided) = (vec![1; width], rng.u8(..3) > 0);
        (width..leaves).for_each(|_| shares[if is_lopsided { 0 } else { rng.usize(..width) }] += 1);
        let extras = if role == Role::Switch { 0 } else { rng.usize(..6).saturating_sub(3) };
        shares.extend(vec![0; extras]);
        rng.shuffle(&mut shares);
        for share in shares {
            if share > 0 {
                self.grow(rng, place, Some(node), share);
            } else {
                let readiness = if rng.bool() { Readiness::Sometimes } else { Readiness::Never };
                self.add(rng, Role::Leaf(readiness), place, Some(node));
            }
        }
    }

    fn add(
        &mut self,
        rng: &mut Rng,
        role: Role,
        (lane, sends): (usize, bool),
        parent: Option<usize>,
    ) -> usize {
        let mut host = self.host_of(parent);
        if !matches!(role, Role::Leaf(_)) && rng.u8(..4) < self.spread {
            if self.has_cycle && rng.u8(..3) == 0 {
                host = rng.usize(..self.hosts);
            } else if self.hosts < MAX_HOSTS {
                (host, self.hosts) = (self.hosts, self.hosts + 1);
            }
        }
        let node = self.nodes.len();
        self.nodes.push(Node { role, lane, sends, host, parent, children: Vec::new() });
        parent.inspect(|&parent| self.nodes[parent].children.push(node));
        node
    }

    pub fn host_of(&self, parent: Option<usize>) -> usize {
        parent.map_or(0, |parent| self.nodes[parent].host)
    }

    /// The nodes from a leaf to the trunk.
    pub fn path(&self, leaf: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(leaf), |&node| self.nodes[node].parent)
    }
}
