//! What each component does in its block, remembered as a tree for each of its local states.
//!
//! A node is something that the machine asked of the round, and has a child for each answer that
//! it has been given. A child is made by running the machine, the first time that it is wanted.

mod doubt;

use rustc_hash::FxHashMap;

use super::table::Interner;
use crate::vm::rules::{self, Channels};
use crate::vm::{
    ComponentId, Fault, FaultKind, Limits, Location, Machine, Mark, Message, Network, Oracle,
    Pause, PortId, Stop, Unsure,
};
use doubt::Doubt;
pub(super) use doubt::is_lost;

/// A state of one component, numbered among that component's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct LocalId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct NodeId(u32);

impl NodeId {
    pub const NONE: NodeId = NodeId(u32::MAX);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct MessageId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct FaultId(u32);

/// No step comes twice on one path: the machine's repeated questions are answered from the path.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    /// The answer is 1 if the port fires, and else 0.
    Ask(PortId),
    /// The answer is a [`MessageId`].
    Get(PortId),
    /// The answer is 0.
    Put(PortId, MessageId),
    /// The answer is the bits of the partner's number.
    Partner(PortId),
    /// The answer is below this number.
    Choose(u32),
    /// The block is over, having got or put on `used` ports. The code after it may have failed.
    End {
        used: u32,
        next: Result<LocalId, FaultId>,
    },
    /// An assertion failed, or else the block contradicted itself.
    Refuse(Option<FaultId>),
    Fault(FaultId),
}

#[derive(Clone, Copy)]
struct Node {
    step: Step,
    /// The children for the answers 0 and 1. Others are in [`Blocks::edges`].
    children: [NodeId; 2],
}

#[derive(Clone, Copy)]
struct Origin {
    parent: NodeId,
    /// What the parent was answered; for a root, its local state.
    answer: u32,
    location: Location,
}

/// A node at which a machine has paused on its way to where it is now.
#[derive(Clone, Copy)]
struct Halt {
    node: NodeId,
    mark: Mark,
    steps: u64,
}

#[derive(Default)]
struct Member {
    locals: Interner,
    roots: Vec<NodeId>,
    halts: Vec<Halt>,
}

#[derive(Default)]
struct Messages {
    all: Vec<Message>,
    numbers: FxHashMap<Message, MessageId>,
    memory_bytes: usize,
}

impl Messages {
    /// What a message costs beside its contents.
    const OVERHEAD_BYTES: usize = 112;

    fn intern(&mut self, message: Message) -> MessageId {
        *self.numbers.entry(message).or_insert_with_key(|message| {
            self.memory_bytes += message.len() + Self::OVERHEAD_BYTES;
            self.all.push(message.clone());
            MessageId(self.all.len() as u32 - 1)
        })
    }
}

pub(super) struct Blocks {
    pub network: Network,
    pub limits: Limits,
    /// The environment's messages, which are all different, have the first numbers.
    offered: Vec<Message>,
    members: Vec<Member>,
    nodes: Vec<Node>,
    origins: Vec<Origin>,
    edges: FxHashMap<(NodeId, u32), NodeId>,
    messages: Messages,
    faults: Vec<(ComponentId, Fault)>,
    fault_numbers: FxHashMap<(ComponentId, Fault), FaultId>,
    pub locals_bytes: usize,
    saved: Vec<u8>,
    doubt: Option<Doubt>,
}

impl Blocks {
    pub fn new(network: Network, limits: Limits, offered: Vec<Message>) -> Blocks {
        let mut blocks = Blocks {
            members: network.components.iter().map(|_| Member::default()).collect(),
            network,
            limits,
            offered,
            nodes: Vec::new(),
            origins: Vec::new(),
            edges: FxHashMap::default(),
            messages: Messages::default(),
            faults: Vec::new(),
            fault_numbers: FxHashMap::default(),
            locals_bytes: 0,
            saved: Vec::new(),
            doubt: None,
        };
        blocks.forget();
        blocks
    }

    /// Drops the trees and their messages. Local states and faults keep their numbers.
    pub fn forget(&mut self) {
        for member in &mut self.members {
            member.roots.fill(NodeId::NONE);
            member.halts.clear();
        }
        self.nodes.clear();
        self.origins.clear();
        self.edges.clear();
        self.messages = Messages::default();
        for message in &self.offered {
            self.messages.intern(message.clone());
        }
    }

    /// About how much [`Blocks::forget`] would free.
    pub fn trees_bytes(&self) -> usize {
        self.nodes.len() * (size_of::<Node>() + size_of::<Origin>())
            + self.edges.len() * 2 * size_of::<((NodeId, u32), NodeId)>()
            + self.messages.memory_bytes
    }

    #[inline(always)]
    pub fn step(&self, node: NodeId) -> Step {
        self.nodes[node.0 as usize].step
    }

    pub fn location(&self, node: NodeId) -> Location {
        self.origins[node.0 as usize].location
    }

    /// `node`, and the nodes above it up to its root.
    pub fn ancestry(&self, node: NodeId) -> impl Iterator<Item = NodeId> + '_ {
        std::iter::successors(Some(node), |node| {
            Some(self.origins[node.0 as usize].parent).filter(|parent| *parent != NodeId::NONE)
        })
    }

    pub fn message(&self, id: MessageId) -> &Message {
        &self.messages.all[id.0 as usize]
    }

    /// The fault, with its component.
    pub fn fault(&self, id: FaultId) -> &(ComponentId, Fault) {
        &self.faults[id.0 as usize]
    }

    /// What [`Machine::save`] wrote for a local state.
    pub fn saved(&self, component: ComponentId, local: LocalId) -> &[u8] {
        self.members[component].locals.get(local.0)
    }

    pub fn machine(&self, component: ComponentId, local: LocalId) -> Machine {
        let mut machine = self.network.components[component].machine.clone();
        machine.load(&self.network.program, &mut self.saved(component, local));
        machine
    }

    #[inline]
    pub fn root(&mut self, component: ComponentId, local: LocalId) -> NodeId {
        let member = &self.members[component];
        let mut root = member.roots[local.0 as usize];
        if root == NodeId::NONE {
            root = self.grow(component, NodeId::NONE, local.0);
            self.members[component].roots[local.0 as usize] = root;
        }
        root
    }

    #[inline(always)]
    pub fn child(&mut self, component: ComponentId, node: NodeId, answer: u32) -> NodeId {
        match self.nodes[node.0 as usize].children.get(answer as usize) {
            Some(&child) if child != NodeId::NONE => child,
            _ => self.rare_child(component, node, answer),
        }
    }

    fn rare_child(&mut self, component: ComponentId, node: NodeId, answer: u32) -> NodeId {
        if let Some(&child) = self.edges.get(&(node, answer)) {
            return child;
        }
        let child = self.grow(component, node, answer);
        match self.nodes[node.0 as usize].children.get_mut(answer as usize) {
            Some(place) => *place = child,
            None => drop(self.edges.insert((node, answer), child)),
        }
        child
    }

    /// Makes a node, by running the machine from the last halt that lies on the way to it.
    #[cold]
    fn grow(&mut self, component: ComponentId, parent: NodeId, answer: u32) -> NodeId {
        let new = NodeId(self.nodes.len() as u32);
        self.nodes.push(Node { step: Step::Refuse(None), children: [NodeId::NONE; 2] });
        self.origins.push(Origin { parent, answer, location: Location::default() });
        let mut path: smallvec::SmallVec<[NodeId; 16]> = self.ancestry(new).collect();
        path.reverse();
        let member = &mut self.members[component];
        let machine = &mut self.network.components[component].machine;
        let shared = member.halts.iter().zip(&path).take_while(|(at, node)| at.node == **node);
        let shared = shared.count();
        member.halts.truncate(shared);
        match member.halts.last() {
            Some(halt) => machine.undo(halt.mark),
            None => {
                let local = self.origins[path[0].0 as usize].answer;
                machine.load(&self.network.program, &mut member.locals.get(local));
            }
        }
        for length in shared + 1..=path.len() {
            let (step, location) = self.resume(component, &path[..length]);
            let node = path[length - 1].0 as usize;
            (self.nodes[node].step, self.origins[node].location) = (step, location);
        }
        new
    }

    /// Runs a machine to the last node of `path`, from the node before it.
    fn resume(&mut self, component: ComponentId, path: &[NodeId]) -> (Step, Location) {
        let program = &*self.network.program;
        let machine = &mut self.network.components[component].machine;
        let halts = &mut self.members[component].halts;
        let (nodes, origins) = (&self.nodes[..], &self.origins[..]);
        let (messages, doubt) = (&mut self.messages, self.doubt.as_ref());
        let mut script =
            Script { nodes, origins, messages, doubt, path, has_chosen: false, asked: None };
        let unchanged = Ok(LocalId(origins[path[0].0 as usize].answer));
        if path.len() == 1 && machine.is_finished(program) {
            return (Step::End { used: 0, next: unchanged }, machine.location(program));
        }
        let (mut steps, mut fuel) = (halts.last().map_or(0, |halt| halt.steps), u64::MAX);
        let stop = if script.is_in_doubt(component) {
            script.run_in_doubt(machine, program, &self.limits)
        } else {
            self.network.run_counted(component, &self.limits, &mut steps, &mut fuel, &mut script)
        };
        let program = &*self.network.program;
        let machine = &mut self.network.components[component].machine;
        let location = machine.location(program);
        let step = match (stop, script.asked) {
            (Stop::Fault(fault), _) if matches!(fault.kind, FaultKind::Assertion { .. }) => {
                Step::Refuse(Some(self.number(component, fault)))
            }
            (Stop::Fault(fault), _) => Step::Fault(self.number(component, fault)),
            (_, Some(step)) => {
                halts.push(Halt { node: path[path.len() - 1], mark: machine.mark(), steps });
                step
            }
            (_, None) => {
                let uses = |(step, _): &(Step, u32)| matches!(step, Step::Get(_) | Step::Put(..));
                let used = script.answered().filter(uses).count() as u32;
                let next = if self.doubt.is_some() { unchanged } else { self.settle(component) };
                Step::End { used, next }
            }
        };
        (step, location)
    }

    /// Runs a machine that is outside its blocks to the start of the next one, or to its end.
    pub fn settle(&mut self, component: ComponentId) -> Result<LocalId, FaultId> {
        if let Err(fault) = self.network.run_between_blocks(component, &self.limits) {
            return Err(self.number(component, fault));
        }
        let program = &*self.network.program;
        let machine = &self.network.components[component].machine;
        self.saved.clear();
        machine.save(program, &mut self.saved);
        let member = &mut self.members[component];
        let before = member.locals.memory_bytes();
        let local = member.locals.intern(&self.saved);
        if local as usize == member.roots.len() {
            member.roots.push(NodeId::NONE);
            self.locals_bytes += member.locals.memory_bytes() - before + size_of::<NodeId>();
        }
        Ok(LocalId(local))
    }

    fn number(&mut self, component: ComponentId, fault: Fault) -> FaultId {
        *self.fault_numbers.entry((component, fault)).or_insert_with_key(|key| {
            self.faults.push(key.clone());
            FaultId(self.faults.len() as u32 - 1)
        })
    }
}

/// Answers what a path has answered, and pauses at the first thing that it has not.
struct Script<'a> {
    nodes: &'a [Node],
    origins: &'a [Origin],
    messages: &'a mut Messages,
    doubt: Option<&'a Doubt>,
    path: &'a [NodeId],
    has_chosen: bool,
    asked: Option<Step>,
}

impl Script<'_> {
    /// The steps so far with their answers, latest first.
    fn answered(&self) -> impl Iterator<Item = (Step, u32)> + '_ {
        self.path.windows(2).rev().map(|pair| {
            (self.nodes[pair[0].0 as usize].step, self.origins[pair[1].0 as usize].answer)
        })
    }

    fn pause<T>(&mut self, step: Step) -> Result<T, Pause> {
        self.asked = Some(step);
        Err(Pause)
    }
}

impl Channels for Script<'_> {
    /// The [`Step::Get`] or [`Step::Put`] that follows says so to the search.
    fn require_firing(&mut self, _: PortId) -> Result<(), Pause> {
        Ok(())
    }

    fn require_silence(&mut self, port: PortId) -> Result<(), Pause> {
        if self.fires(port)? { self.pause(Step::Refuse(None)) } else { Ok(()) }
    }

    fn read(&mut self, port: PortId) -> Result<Message, Pause> {
        let known = self.answered().find(|(step, _)| matches!(step, Step::Get(it) if *it == port));
        match known {
            Some((_, message)) => Ok(self.messages.all[message as usize].clone()),
            None => self.pause(Step::Get(port)),
        }
    }

    fn written(&self, port: PortId) -> Option<&Message> {
        self.answered().find_map(|(step, _)| match step {
            Step::Put(it, message) if it == port => Some(&self.messages.all[message.0 as usize]),
            _ => None,
        })
    }

    fn write(&mut self, port: PortId, message: Message) -> Result<(), Pause> {
        let message = self.messages.intern(message);
        self.pause(Step::Put(port, message))
    }

    fn refuse_second_put(&mut self, _: PortId) -> Pause {
        self.asked = Some(Step::Refuse(None));
        Pause
    }
}

impl Oracle for Script<'_> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let known = self.answered().find_map(|(step, answer)| match step {
            Step::Ask(it) if it == port => Some(answer == 1),
            Step::Get(it) | Step::Put(it, _) if it == port => Some(true),
            _ => None,
        });
        known.map_or_else(|| self.pause(Step::Ask(port)), Ok)
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        rules::get(self, port)
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let both = self.written(port).zip(message.as_ref());
        if both.is_some_and(|(first, second)| self.is_unknown(first) || self.is_unknown(second)) {
            return Ok(());
        }
        rules::put(self, port, message)
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        let known = self.answered().find(|it| matches!(it.0, Step::Partner(it) if it == port));
        known.map_or_else(|| self.pause(Step::Partner(port)), |it| Ok((it.1 as i32).into()))
    }

    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        let is_first = !std::mem::replace(&mut self.has_chosen, true);
        let latest = self.answered().next();
        match latest {
            Some((Step::Choose(_), value)) if is_first => Ok(value),
            _ => self.pause(Step::Choose(alternatives)),
        }
    }
}
