//! A protocol as a graph of components and parties, before it is placed on peers.

/// A channel of a [`Net`]. It is given to one putter and one getter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Wire(pub usize);

/// An argument of a component.
#[derive(Clone)]
pub enum Argument {
    In(Wire),
    Out(Wire),
    /// Arrays. Their order is shuffled, unless the component has several.
    Ins(Vec<Wire>),
    Outs(Vec<Wire>),
    Text(String),
}

#[derive(Clone)]
pub struct Node {
    pub component: &'static str,
    pub arguments: Vec<Argument>,
    pub cell: usize,
}

/// What a party offers in each round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Habit {
    /// Any one of its ports, or nothing. In one process a component stands in for it.
    Eager,
    /// Its only port. Likewise.
    Insistent,
    /// A batch for each port. In one process, this and all that follow are the application.
    One,
    OneOrNothing,
    /// One batch of all its ports.
    All,
    AllOrNothing,
    /// That in the first round, and nothing afterwards.
    Once,
    Nothing,
}

/// A port of a party. Senders and receivers are each numbered from 0, in the order they were added.
#[derive(Clone, Copy, Debug)]
pub enum Port {
    Sender(usize),
    Receiver(usize),
}

pub struct Party {
    pub ports: Vec<(Wire, Port)>,
    pub habit: Habit,
    pub cell: usize,
}

#[derive(Default)]
pub struct Net {
    pub wires: usize,
    pub nodes: Vec<Node>,
    pub parties: Vec<Party>,
    /// Where what is added next belongs. A cell is what stays together when the net is split.
    pub cell: usize,
    senders: usize,
    receivers: usize,
}

use Argument::{In, Ins, Out, Outs, Text};

impl Net {
    pub fn at(&mut self, cell: usize) -> &mut Net {
        self.cell = cell;
        self
    }

    pub fn wire(&mut self) -> Wire {
        self.wires += 1;
        Wire(self.wires - 1)
    }

    pub fn wires(&mut self, count: usize) -> Vec<Wire> {
        (0..count).map(|_| self.wire()).collect()
    }

    pub fn add(&mut self, component: &'static str, arguments: impl Into<Vec<Argument>>) {
        self.nodes.push(Node { component, arguments: arguments.into(), cell: self.cell });
    }

    /// Adds a component with one input and one output, and returns the output.
    pub fn through(&mut self, component: &'static str, input: Wire) -> Wire {
        let output = self.wire();
        self.add(component, [In(input), Out(output)]);
        output
    }

    /// Adds a `fifo` that starts full, with the empty message.
    pub fn full_fifo(&mut self, input: Wire, output: Wire) {
        self.add("xfifo", [In(input), Out(output), Text("\"\"".to_owned())]);
    }

    /// Adds a component with an array of inputs, and returns its output.
    pub fn join(&mut self, component: &'static str, inputs: &[Wire]) -> Wire {
        let output = self.wire();
        self.add(component, [Ins(inputs.into()), Out(output)]);
        output
    }

    /// Adds a component with an array of outputs, and returns those.
    pub fn fan(&mut self, component: &'static str, input: Wire, count: usize) -> Vec<Wire> {
        let outputs = self.wires(count);
        self.add(component, [In(input), Outs(outputs.clone())]);
        outputs
    }

    pub fn copies<const N: usize>(&mut self, input: Wire) -> [Wire; N] {
        self.fan("replicator", input, N).try_into().expect("as many as were asked for")
    }

    pub fn drain(&mut self, first: Wire, second: Wire) {
        self.add("syncdrain", [In(first), In(second)]);
    }

    pub fn party(&mut self, habit: Habit, puts: &[Wire], gets: &[Wire]) {
        let senders = puts.iter().copied().zip((self.senders..).map(Port::Sender));
        let receivers = gets.iter().copied().zip((self.receivers..).map(Port::Receiver));
        let ports = senders.chain(receivers).collect();
        self.parties.push(Party { ports, habit, cell: self.cell });
        (self.senders, self.receivers) = (self.senders + puts.len(), self.receivers + gets.len());
    }

    /// Adds a party that puts, and returns its channel.
    pub fn source(&mut self, habit: Habit) -> Wire {
        let wire = self.wire();
        self.party(habit, &[wire], &[]);
        wire
    }

    pub fn sender(&mut self) -> Wire {
        self.source(Habit::Eager)
    }

    pub fn receiver(&mut self, wire: Wire) {
        self.party(Habit::Eager, &[], &[wire]);
    }
}
