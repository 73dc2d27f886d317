//! Estimates what each wire carries, by trying the components that feed it on sample messages.
//!
//! Nobody knows what the applications will put, so there are two estimates: for short messages and
//! for long ones. They decide only what is worth doing, never what is allowed.

use super::deployment::{Deployment, NodeId, WireId};
use super::trial::{Tally, Trials};
use crate::vm::Message;

/// The lengths of what applications are supposed to put, the long one first.
const LENGTHS: [f64; 2] = [4096.0, 16.0];
/// What a crossing costs beside its message, in bytes.
const OVERHEAD: f64 = 64.0;
/// A longer sample is cut to this, and what comes of it is scaled up.
const MAX_SAMPLE_BYTES: f64 = 65_536.0;
const MAX_FLOW: f64 = 1e6;
const MAX_LENGTH: f64 = 1e8;
/// A component with state is tried for so many rounds.
const ROUNDS: usize = 32;
/// What samples are filled with, until a component takes one.
const FILLERS: [u8; 3] = [b'a', 0, 1];
/// A change is made if it saves this share for one length, and adds no more than [`OVERHEAD`] for the other.
const LEAST_SAVING: f64 = 0.2;

/// Bytes for each message of an application, by length.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cost(pub [f64; 2]);

impl Cost {
    pub fn add(&mut self, other: Cost, times: u32) {
        (0..2).for_each(|it| self.0[it] += other.0[it] * f64::from(times));
    }

    pub fn is_well_below(self, before: Cost) -> bool {
        let saves = |it: usize| self.0[it] < before.0[it] * (1.0 - LEAST_SAVING);
        (0..2).any(|it| saves(it) && self.0[1 - it] <= before.0[1 - it] + OVERHEAD)
    }

    /// How it compares with what was, in words.
    pub fn against(self, before: Cost) -> String {
        let share = (0..2).map(|it| self.0[it] / before.0[it]).fold(1.0, f64::min);
        match share {
            0.0 => "nothing of that crosses a link any more".to_owned(),
            _ => format!("that should leave {:.0}% of the bytes", (100.0 * share).ceil()),
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Flow {
    messages: f64,
    length: f64,
}

const SUPPOSED: [Flow; 2] =
    [Flow { messages: 1.0, length: LENGTHS[0] }, Flow { messages: 1.0, length: LENGTHS[1] }];

pub(super) struct Traffic<'a> {
    pub trials: Trials<'a>,
    /// By node, once it has been asked for: what it puts on each output.
    flows: Vec<Option<[Flow; 2]>>,
}

impl<'a> Traffic<'a> {
    pub fn new(trials: Trials<'a>) -> Traffic<'a> {
        Traffic { trials, flows: Vec::new() }
    }

    /// What it costs for a wire to cross one link.
    pub fn cost(&mut self, all: &Deployment, wire: WireId) -> Cost {
        Cost(self.flow(all, wire).map(|flow| flow.messages * (OVERHEAD + flow.length)))
    }

    /// The same, if its messages were empty.
    pub fn cost_of_ticks(&mut self, all: &Deployment, wire: WireId) -> Cost {
        Cost(self.flow(all, wire).map(|flow| flow.messages * OVERHEAD))
    }

    fn flow(&mut self, all: &Deployment, wire: WireId) -> [Flow; 2] {
        self.flows.resize(all.nodes.len(), None);
        // A node is tried after those that feed it. Round a cycle, one has to go by what is supposed.
        let mut due = Vec::from_iter(all.wires[wire].putter.node().map(|node| (node, false)));
        while let Some((node, is_fed)) = due.pop() {
            if is_fed {
                self.flows[node] = Some([0, 1].map(|length| self.estimate(all, node, length)));
            } else if self.flows[node].is_none() {
                self.flows[node] = Some(SUPPOSED);
                due.push((node, true));
                let feeders =
                    all.nodes[node].inputs().filter_map(|it| all.wires[it.1].putter.node());
                due.extend(feeders.map(|feeder| (feeder, false)));
            }
        }
        self.known(all, wire)
    }

    fn known(&self, all: &Deployment, wire: WireId) -> [Flow; 2] {
        all.wires[wire].putter.node().and_then(|node| self.flows[node]).unwrap_or(SUPPOSED)
    }

    /// A component that takes no sample is supposed to pass on what it is given.
    fn estimate(&mut self, all: &Deployment, node: NodeId, which: usize) -> Flow {
        let inputs = all.nodes[node].inputs().map(|(_, wire)| self.known(all, wire)[which]);
        let together = |one: Flow, other: Flow| Flow {
            messages: one.messages + other.messages,
            length: one.length.max(other.length),
        };
        let input = inputs.reduce(together).unwrap_or(SUPPOSED[which]);
        let mut output = input;
        if let Some((tally, sample_bytes)) = self.try_out(all, node, input.length) {
            output.messages *= tally.puts as f64 / tally.gets as f64;
            output.length = tally.put_bytes as f64 / tally.puts as f64;
            if sample_bytes as f64 >= MAX_SAMPLE_BYTES {
                output.length *= input.length / MAX_SAMPLE_BYTES;
            }
        }
        let messages = output.messages / all.nodes[node].outputs().count().max(1) as f64;
        Flow { messages: messages.min(MAX_FLOW), length: output.length.min(MAX_LENGTH) }
    }

    /// The first trial in which a node both gets and puts, and the length of its sample.
    fn try_out(&mut self, all: &Deployment, id: NodeId, length: f64) -> Option<(Tally, usize)> {
        let node = Some(&all.nodes[id]).filter(|_| !self.trials.are_spent())?;
        let rounds = if node.conduct?.has_state { ROUNDS } else { 1 };
        let typed = all.shape(id, node.inputs().next()?.0).map(|shape| shape.zero_bytes());
        let length = typed.unwrap_or(length as usize).min(MAX_SAMPLE_BYTES as usize);
        FILLERS.into_iter().find_map(|filler| {
            let sample = Message::from(vec![if typed.is_some() { 0 } else { filler }; length]);
            let tally = self.trials.run(&node.component.machine, &sample, rounds);
            (tally.gets > 0 && tally.puts > 0).then_some((tally, length))
        })
    }
}
