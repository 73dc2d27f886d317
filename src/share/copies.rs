//! Runs a second instance of a component at the other end of a link, and leaves the first in place.
//!
//! A filter is copied to its sender, so that what it would drop never crosses, and still guards its
//! owner. A component that repeats a message in later rounds is copied to its receiver, and the
//! first instance only says when, so that its owner's flush still waits for it.

use super::deployment::{Deployment, Holder, Hop, Node, NodeId, Origin, Standing, WireId};
use super::joints::Joints;
use super::roll::PeerId;
use super::scheme::Log;
use super::traffic::{Cost, Traffic};
use crate::vm::{Component, Conduct, Dropping, Message};

/// The longest message that may cross in place of one that is dropped.
const MAX_STAND_IN_BYTES: usize = 64;
/// The most filters in a row that are copied.
const MAX_CHAIN: usize = 16;

pub(super) struct Copier<'a, 'p> {
    pub all: &'a mut Deployment,
    pub joints: &'a Joints,
    pub traffic: &'a mut Traffic<'p>,
    pub log: &'a mut Log,
}

/// Whether two instances that are given the same messages do the same, and only then do anything.
fn is_predictable(conduct: &Conduct) -> bool {
    !conduct.chooses && !conduct.picks_outputs && !conduct.takes_initiative
}

/// Whether a silent round will do in place of any round in which it drops a message.
fn forgets_what_it_drops(conduct: &Conduct) -> bool {
    conduct.dropping <= Dropping::Traceless && !conduct.minds_silence
}

impl Copier<'_, '_> {
    pub fn run(&mut self) {
        self.all.node_ids().for_each(|node| _ = self.copy_repeater(node));
        self.all.wire_ids().for_each(|wire| _ = self.copy_filter(wire));
    }

    fn copy(&mut self, node: NodeId, host: PeerId) -> NodeId {
        let Node { component, owner, .. } = &self.all.nodes[node];
        self.all.add_node(Node::new(component, Origin::Copied, *owner, host))
    }

    /// A joint that serves `node`.
    fn joint(&mut self, component: &Component, node: NodeId, host: PeerId) -> NodeId {
        let origin = Origin::Joint(self.all.title(node).into());
        self.all.add_node(Node::new(component, origin, self.all.nodes[node].owner, host))
    }

    /// Puts a node between a wire's putter and the wire. The forwarders stay with the putter, since
    /// one that needs a message in every round may now see some that the wire does not carry.
    fn insert(&mut self, wire: WireId, node: NodeId, [input, output]: [usize; 2]) {
        let putter = self.all.replace_putter(wire, Holder::Node(node, output));
        let first = self.all.connect(putter, Holder::Node(node, input), wire);
        self.all.wires[first].forwarders = std::mem::take(&mut self.all.wires[wire].forwarders);
    }

    /// The node that gets from a wire, if that is its only input and a copy would act as it does.
    fn filter_on(&self, wire: WireId) -> Option<(NodeId, Conduct)> {
        let id = self.all.wires[wire].getter.node()?;
        let node = &self.all.nodes[id];
        let conduct =
            node.conduct.filter(|it| is_predictable(it) && node.only_input().is_some())?;
        Some((id, conduct)).filter(|_| self.all.wires[wire].standing != Standing::Fixed)
    }

    fn copy_filter(&mut self, wire: WireId) -> Option<()> {
        let (putter, getter) = (self.all.wires[wire].putter, self.all.wires[wire].getter);
        let sender = Some(self.all.host(putter)).filter(|&it| it != self.all.host(getter))?;
        // What is refused saves nothing, unless the sender tries one message after another.
        let speculates =
            putter.node().and_then(|it| self.all.nodes[it].conduct).is_some_and(|it| it.chooses);
        let is_worth = |it: &Conduct| it.dropping != Dropping::Never || speculates && it.withholds;
        let mut chain = self.chain(wire);
        chain.truncate(chain.iter().rposition(|it| is_worth(&it.1)).map_or(0, |last| last + 1));
        let there = self.all.roll.title(sender);
        for &(filter, conduct) in &chain {
            let (copy, input) = (self.copy(filter, sender), self.all.nodes[filter].only_input()?.0);
            self.insert(wire, copy, [input, 1 - input]);
            let verb = if conduct.dropping == Dropping::Never { "refuses" } else { "drops" };
            let who = self.all.title(filter);
            self.log.add(format!("{who} also runs at {there}: what it {verb} does not cross"));
        }
        let (filter, conduct) =
            self.filter_on(wire).filter(|it| chain.is_empty() && is_worth(&it.1))?;
        let who = self.all.title(filter);
        let stand_in = match self.stand_in(filter, &conduct) {
            _ if forgets_what_it_drops(&conduct) => None,
            Some(stand_in) => Some(stand_in),
            None => {
                self.log.add(format!("{who} is not copied to {there}: it must see what it drops"));
                return None;
            }
        };
        self.add_valve(wire, filter, stand_in.as_deref())?;
        let instead =
            stand_in.map_or(String::new(), |it| format!(", but {} bytes instead", it.len()));
        self.log.add(format!("{who} also runs at {there}: what it drops does not cross{instead}"));
        Some(())
    }

    /// The filters in a row from a wire on, whose copies can simply stand before it. Each passes the
    /// message itself or nothing. All but the last are without state, since they will not see what a
    /// later one drops.
    fn chain(&self, mut wire: WireId) -> Vec<(NodeId, Conduct)> {
        let mut chain = Vec::new();
        while let Some((id, conduct)) = self.filter_on(wire).filter(|_| chain.len() < MAX_CHAIN) {
            let node = &self.all.nodes[id];
            let Some((_, next)) = node.outputs().next().filter(|_| node.wires.len() == 2) else {
                break;
            };
            if conduct.rewrites || !forgets_what_it_drops(&conduct) {
                break;
            }
            chain.push((id, conduct));
            let onward = &self.all.wires[next];
            if conduct.has_state || !onward.hops.is_empty() || onward.must_fire() {
                break;
            }
            wire = next;
        }
        chain
    }

    /// A short message that the filter drops whenever it drops any, with the same effect.
    fn stand_in(&mut self, filter: NodeId, conduct: &Conduct) -> Option<Message> {
        let node = &self.all.nodes[filter];
        let shortest = self.all.shape(filter, node.only_input()?.0).map_or(0, |it| it.zero_bytes());
        let lengths = shortest..=MAX_STAND_IN_BYTES;
        let mut samples =
            lengths.flat_map(|it| [0, 0xFF].map(|byte| Message::from(vec![byte; it])));
        if !conduct.drops_by_contents {
            return samples.next();
        }
        samples.take_while(|_| !conduct.has_state).find(|sample| {
            let tally = self.traffic.trials.run(&node.component.machine, sample, 1);
            (tally.gets, tally.puts) == (1, 0)
        })
    }

    fn add_valve(&mut self, wire: WireId, filter: NodeId, stand_in: Option<&[u8]>) -> Option<()> {
        let (node, sender) = (&self.all.nodes[filter], self.all.host(self.all.wires[wire].putter));
        let (input, outputs) = (node.only_input()?.0, Vec::from_iter(node.outputs()));
        let valve = self.joint(&self.joints.valve(outputs.len(), stand_in)?, filter, sender);
        let copy = self.copy(filter, sender);
        self.insert(wire, valve, [0, 1]);
        self.all.connect(Holder::Node(valve, 2), Holder::Node(copy, input), wire);
        for ((output, like), passed) in outputs.into_iter().zip(3..) {
            self.all.connect(Holder::Node(copy, output), Holder::Node(valve, passed), like);
        }
        Some(())
    }

    fn copy_repeater(&mut self, id: NodeId) -> Option<()> {
        let node = &self.all.nodes[id];
        node.conduct_at_home().filter(|it| it.takes_initiative && !it.chooses && !it.withholds)?;
        let ((input, fed_by), outputs) = (node.only_input()?, Vec::from_iter(node.outputs()));
        let receiver_of = |it: &(usize, WireId)| self.all.host(self.all.wires[it.1].getter);
        let (sender, receiver) = (node.host, receiver_of(outputs.first()?));
        let is_all_there = outputs.iter().all(|it| receiver_of(it) == receiver);
        (sender != receiver && is_all_there && !self.all.is_fixed(id)).then_some(())?;
        let (mut before, mut after) = (Cost::default(), self.traffic.cost(self.all, fed_by));
        for &(_, wire) in &outputs {
            before.add(self.traffic.cost(self.all, wire), 1);
            after.add(self.traffic.cost_of_ticks(self.all, wire), 1);
        }
        after.is_well_below(before).then_some(())?;

        let way = Hop::beside(&self.all.wires[outputs[0].1].hops);
        self.all.effort.allows_ways(1 + outputs.len(), way.len()).then_some(())?;
        let (fork, copy) = (self.joint(&self.joints.fork, id, sender), self.copy(id, receiver));
        self.all.replace_getter(fed_by, Holder::Node(fork, 0));
        self.all.connect(Holder::Node(fork, 1), Holder::Node(id, input), fed_by);
        let across = self.all.connect(Holder::Node(fork, 2), Holder::Node(copy, input), fed_by);
        self.all.wires[across].hops = way.clone();
        for (output, wire) in outputs {
            let tick = self.joint(&self.joints.tick, id, sender);
            let paced = self.joint(&self.joints.paced, id, receiver);
            self.all.wires[wire].hops.clear();
            self.all.replace_putter(wire, Holder::Node(paced, 2));
            self.all.connect(Holder::Node(copy, output), Holder::Node(paced, 0), wire);
            self.all.connect(Holder::Node(id, output), Holder::Node(tick, 0), wire);
            let ticks = self.all.connect(Holder::Node(tick, 1), Holder::Node(paced, 1), wire);
            self.all.wires[ticks].hops = way.clone();
        }
        let (who, there) = (self.all.title(id), self.all.roll.title(receiver));
        let saving = after.against(before);
        self.log.add(format!("{who} also runs at {there}, since it repeats messages: {saving}"));
        Some(())
    }
}
