//! Random worlds: first peers and channels, then a primitive to fit each component's ports.

use fastrand::Rng;

use super::tree::Primitive;
use super::{Channel, End, World, shapes};

const MAX_PEERS: usize = 5;
const MAX_COMPONENTS: usize = 6;
const MAX_CHANNELS: usize = 11;
const MAX_PORTS: usize = 6;
const MAX_SOCKETS: usize = 3;
const LANES: usize = 4;
/// Worlds to draw in search of one that keeps firing.
const MAX_DRAFTS: usize = 20;
/// The rounds for which it must do so.
const TRIAL_ROUNDS: usize = 4;

impl World {
    /// A world of one to five peers, connected by links.
    pub fn generate(rng: &mut Rng) -> World {
        // These are drawn once, or the trial would favour the layouts that pass it most easily.
        let (peers, layout) = (rng.usize(1..=MAX_PEERS), rng.u8(..10));
        let drafts = if rng.u8(..16) == 0 { 1 } else { MAX_DRAFTS };
        let mut world = draft(rng, peers, layout, Extras::default());
        for _ in 1..drafts {
            if world.keeps_firing(rng) {
                break;
            }
            world = draft(rng, peers, layout, Extras::default());
        }
        world
    }

    /// The same, with one to three ports bound to plain sockets.
    pub fn generate_with_sockets(rng: &mut Rng) -> World {
        loop {
            let mut world = World::generate(rng);
            let natives = |peer| world.held(peer).map(move |handle| (peer, handle));
            let mut ports: Vec<_> = world.outsiders().flat_map(natives).collect();
            rng.shuffle(&mut ports);
            ports.truncate(rng.usize(1..=MAX_SOCKETS));
            ports.iter().for_each(|&(peer, handle)| world.bind_socket(peer, handle));
            if !ports.is_empty() {
                return world;
            }
        }
    }

    /// A world in which messages pass a line of components that wanders over the peers, so that much
    /// could be done somewhere else.
    pub fn generate_pipeline(rng: &mut Rng) -> World {
        let mut world = pipeline(rng);
        for _ in 1..MAX_DRAFTS {
            if world.keeps_firing(rng) {
                break;
            }
            world = pipeline(rng);
        }
        world
    }

    /// A world that has a bridge, often with channels both ways across it.
    pub fn generate_with_bridges(rng: &mut Rng) -> World {
        let (peers, layout) = (rng.usize(2..=MAX_PEERS), rng.u8(..20));
        let extras = Extras { answers: rng.usize(..3), gates: rng.usize(..3) };
        for drafts in 0.. {
            // A clique or a ring has a bridge only between two peers.
            let layout = if drafts > 0 && matches!(layout, 1..=3) { 4 } else { layout };
            let world = draft(rng, peers, layout, extras);
            if !world.bridges().is_empty() && (drafts > MAX_DRAFTS || world.keeps_firing(rng)) {
                return world;
            }
        }
        unreachable!("some tree has a bridge")
    }

    fn keeps_firing(&self, rng: &mut Rng) -> bool {
        let step = |state, _| self.witness(rng, &state).map(|(_, round)| round.next);
        (0..TRIAL_ROUNDS).try_fold(self.initial(), step).is_some()
    }
}

/// What makes links between peers harder.
#[derive(Clone, Copy, Default)]
struct Extras {
    /// Channels that run against others.
    answers: usize,
    /// Components that read what has crossed a link, and may refuse it.
    gates: usize,
}

fn draft(rng: &mut Rng, peers: usize, layout: u8, extras: Extras) -> World {
    let mut plan = Plan { rng, peers, homes: Vec::new(), channels: Vec::new() };
    let fixed = if layout == 0 && peers > 1 {
        plan.lanes()
    } else {
        plan.backbone(layout);
        (0..extras.answers).for_each(|_| plan.answer());
        plan.embellish();
        Vec::new()
    };
    let first_gate = plan.homes.len();
    (0..extras.gates).for_each(|_| plan.gate());
    let mut fixed = fixed.into_iter();
    let mut placed = Vec::new();
    for component in 0..plan.homes.len() {
        let (inputs, outputs) = plan.degree(component);
        let primitive = fixed.next().unwrap_or_else(|| match component < first_gate {
            true => shapes::any(plan.rng, inputs, outputs),
            false => shapes::gate(plan.rng),
        });
        placed.push((plan.homes[component], primitive));
    }
    World::assemble(peers, placed, plan.channels)
}

fn pipeline(rng: &mut Rng) -> World {
    let most = rng.usize(2..=MAX_PEERS);
    let mut plan = Plan { rng, peers: 1, homes: Vec::new(), channels: Vec::new() };
    let mut last = plan.add(0);
    plan.join(End::Application(0), last);
    for _ in 0..plan.rng.usize(1..MAX_COMPONENTS) {
        let is_new = plan.peers == 1 || plan.peers < most && plan.rng.bool();
        let peer = if is_new { plan.peers } else { plan.rng.usize(..plan.peers) };
        plan.peers = plan.peers.max(peer + 1);
        let next = plan.add(peer);
        (0..1 + usize::from(plan.rng.u8(..8) == 0)).for_each(|_| plan.join(last, next));
        last = next;
    }
    plan.join(last, End::Application(plan.home(last)));
    if plan.rng.u8(..3) == 0 {
        plan.embellish();
    }
    let (count, mostly_forwards) = (plan.homes.len(), plan.rng.u8(..4) == 0);
    let place = |component: usize| {
        let primitive = match (plan.degree(component), plan.rng.bool()) {
            ((1, 1), _) if mostly_forwards && component + 1 < count => shapes::forwarder(plan.rng),
            ((1, 1), _) => shapes::stage(plan.rng),
            ((1, outputs @ 2..), true) => shapes::junction(1, outputs, true),
            ((inputs, outputs), _) => shapes::any(plan.rng, inputs, outputs),
        };
        (plan.homes[component], primitive)
    };
    let placed = (0..count).map(place).collect();
    World::assemble(plan.peers, placed, plan.channels)
}

struct Plan<'a> {
    rng: &'a mut Rng,
    peers: usize,
    /// The peer of each component.
    homes: Vec<usize>,
    channels: Vec<Channel>,
}

impl Plan<'_> {
    fn add(&mut self, peer: usize) -> End {
        self.homes.push(peer);
        End::Component(self.homes.len() - 1)
    }

    fn home(&self, end: End) -> usize {
        match end {
            End::Component(index) => self.homes[index],
            End::Application(peer) | End::Nobody(peer) => peer,
        }
    }

    /// A component's inputs and outputs.
    fn degree(&self, component: usize) -> (usize, usize) {
        let end = End::Component(component);
        let inputs = self.channels.iter().filter(|channel| channel.to == end).count();
        (inputs, self.channels.iter().filter(|channel| channel.from == end).count())
    }

    fn has_room(&self, end: End) -> bool {
        let End::Component(component) = end else { return true };
        let (inputs, outputs) = self.degree(component);
        inputs + outputs < MAX_PORTS
    }

    /// Adds a channel, unless it would pass a limit.
    fn join(&mut self, from: End, to: End) {
        self.channels.push(Channel::new(from, to));
        let crowded = |component| {
            let (inputs, outputs) = self.degree(component);
            inputs + outputs > MAX_PORTS
        };
        if self.channels.len() > MAX_CHANNELS || (0..self.homes.len()).any(crowded) {
            self.channels.pop();
        }
    }

    fn join_either_way(&mut self, one: End, other: End) {
        if self.rng.bool() { self.join(one, other) } else { self.join(other, one) }
    }

    /// Peer 0 leads its native ports through state to links. Gives the primitives of that peer.
    fn lanes(&mut self) -> Vec<Primitive> {
        let width = if self.peers > 3 || self.rng.bool() { LANES } else { 1 };
        let starts: Vec<End> = (0..LANES / width).map(|_| self.add(0)).collect();
        let ends: Vec<End> = (1..self.peers).map(|peer| self.add(peer)).collect();
        for lane in 0..LANES {
            let start = starts[lane / width];
            self.channels.push(Channel::new(End::Application(0), start));
            self.channels.push(Channel::new(start, ends[lane % ends.len()]));
        }
        for end in ends {
            if self.channels.len() < MAX_CHANNELS && self.rng.u8(..4) != 0 {
                self.channels.push(Channel::new(end, End::Application(self.home(end))));
            }
        }
        starts.iter().map(|_| shapes::lanes(self.rng, width)).collect()
    }

    /// A component at each peer, joined in a clique, a ring, a star or any tree.
    fn backbone(&mut self, layout: u8) {
        let ends: Vec<End> = (0..self.peers).map(|peer| self.add(peer)).collect();
        for peer in 1..self.peers {
            match layout {
                1 => (0..peer).for_each(|other| self.join_either_way(ends[other], ends[peer])),
                2 | 3 => self.join(ends[peer - 1], ends[peer]),
                4 => self.join_either_way(ends[0], ends[peer]),
                _ => {
                    let parent = ends[self.rng.usize(..peer)];
                    self.join_either_way(parent, ends[peer]);
                }
            }
        }
        if matches!(layout, 2 | 3) {
            self.join(ends[self.peers - 1], ends[0]);
        }
    }

    /// Adds a channel that runs against one that is there.
    fn answer(&mut self) {
        let Channel { from, to, .. } = self.channels[self.rng.usize(..self.channels.len())];
        self.join(to, from);
    }

    /// Adds a component at the getting end of a link.
    fn gate(&mut self) {
        let is_link = |&index: &usize| {
            self.home(self.channels[index].from) != self.home(self.channels[index].to)
        };
        let links: Vec<_> = (0..self.channels.len()).filter(is_link).collect();
        if let Some(index) = self.rng.choice(links) {
            let to = self.channels[index].to;
            self.channels[index].to = self.add(self.home(to));
            self.channels.push(Channel::new(self.channels[index].to, to));
        }
    }

    fn embellish(&mut self) {
        for _ in 0..self.rng.usize(..5) {
            let one = End::Component(self.rng.usize(..self.homes.len()));
            let other = End::Component(self.rng.usize(..self.homes.len()));
            let (near, anywhere) = (self.home(one), self.rng.usize(..self.peers));
            let may_add = self.homes.len() < MAX_COMPONENTS && self.channels.len() < MAX_CHANNELS;
            match self.rng.u8(..12) {
                0..3 if may_add && self.has_room(one) => {
                    let added = self.add(anywhere);
                    self.join_either_way(one, added);
                }
                3..7 => self.join(one, other),
                7 => self.join_either_way(one, End::Nobody(anywhere)),
                8 => self.join_either_way(End::Application(near), End::Nobody(near)),
                _ => self.join_either_way(one, End::Application(near)),
            }
        }
        self.add_natives();
        for _ in 0..self.rng.usize(..4) {
            self.splice();
        }
        for channel in &mut self.channels {
            channel.dialled = self.rng.u8(..6) == 0;
        }
    }

    /// Lets applications feed and drain most components that lack an input or an output.
    fn add_natives(&mut self) {
        for component in 0..self.homes.len() {
            let (inputs, outputs) = self.degree(component);
            let application = End::Application(self.homes[component]);
            if inputs == 0 && (outputs == 0 || self.rng.u8(..10) != 0) {
                self.join(application, End::Component(component));
            }
            if outputs == 0 && self.rng.u8(..10) != 0 {
                self.join(End::Component(component), application);
            }
            if inputs > 0 && outputs > 0 && self.rng.u8(..3) == 0 {
                self.join_either_way(application, End::Component(component));
            }
        }
    }

    /// Puts a new component in the middle of a channel.
    fn splice(&mut self) {
        if self.homes.len() < MAX_COMPONENTS && self.channels.len() < MAX_CHANNELS {
            let index = self.rng.usize(..self.channels.len());
            let Channel { from, to, .. } = self.channels[index];
            let beside = if self.rng.bool() { from } else { to };
            let middle = self.add(self.home(beside));
            self.channels[index].to = middle;
            self.channels.push(Channel::new(middle, to));
        }
    }
}
