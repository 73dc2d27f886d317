//! One speculative branch of all of a peer's actors, with the trail that undoes it and the record
//! of what caused each step.

use super::explain::{Blame, NoteId, Notes};
use super::nogoods::Nogoods;
use crate::index::index;
use crate::round::exchange::mail::{Mail, Token};
use crate::round::model::predicate::PredicateId;
use crate::round::model::problem::{Demand, Party, Problem, RowId};
use crate::round::model::wiring::{ActorId, Wiring, side};
use crate::round::{Age, ComponentId, Layout, Predicate, Span, Store};
use crate::vm::{ChannelId, Mark, PortId};

index! {
    /// A step of the branch. Later steps have higher numbers.
    pub(crate) NodeId
}

impl NodeId {
    /// Stands for everything that holds in every branch.
    pub const FACT: NodeId = NodeId(0);
    /// Later than any step.
    pub const NEVER: NodeId = NodeId(u32::MAX);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// An actor learnt something. The parents are its previous step and what it learnt.
    Read(ActorId),
    /// A channel was found to fire or to be silent.
    Fires(ChannelId),
    /// The same, because a component ended its block without using this end.
    Unused(PortId),
    /// A message was put.
    Token(ChannelId),
    /// The getter said what it needs of the message.
    Demand(ChannelId),
    /// Something that cannot be told from the channels: a choice or a row.
    Hidden,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub cause: Cause,
    pub parents: [NodeId; 2],
    /// The best reason among the branches that were dropped on the way here.
    pub note: NoteId,
    /// The last analysis that visited it.
    pub visit: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Channel {
    pub fires: Option<bool>,
    /// `fires` was a guess of the search, not an actor's doing.
    pub guessed: bool,
    pub used: [bool; 2],
    pub ends: [ActorId; 2],
    pub token: Option<Token>,
    pub demand: Demand,
    pub fires_node: NodeId,
    pub token_node: NodeId,
    pub demand_node: NodeId,
    /// For each end, the end of the same actor that was found to fire before it.
    pub earlier: [Option<PortId>; 2],
    /// The last run of a component that read `fires`, and the last that read `token`.
    pub read_in: [u64; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Ready,
    /// A component needs to know whether this end fires.
    Asks(PortId),
    /// A component needs the message on this end.
    Waits(PortId),
    /// A component needs one of so many values.
    Chooses(u32),
    /// It was given this one.
    Chose(u32),
    /// A table has not taken a row yet.
    Undecided,
    /// A table took a row that is not complete.
    Stuck,
    /// A component looked at a message after reading a ghost, so what it does next is unknown.
    Blind,
    Done,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Actor {
    pub state: State,
    /// Its last step, on which all that it does next depends.
    pub node: NodeId,
    pub predicate: PredicateId,
    /// How many of its ends fire, by side, and the last that was found to.
    pub firing: [u32; 2],
    pub last_firing: Option<PortId>,
    /// How many of those it has got or put.
    pub used: u32,
    pub steps: u64,
    pub has_read_ghost: bool,
    pub last_tested: Option<PortId>,
    pub last_read: Option<PortId>,
    /// A table's row once taken, and how many it has left.
    pub row: RowId,
    pub rows_left: u32,
    /// How far the search is through a table's rows, or a component's ports on each side.
    pub cursor: [u32; 2],
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Change {
    Fires(ChannelId),
    Token(ChannelId),
    Demand(ChannelId),
    Used(PortId),
    Excluded(RowId),
    /// The old value is on top of [`Branch::saved`].
    Actor(ActorId),
}

/// A point to go back to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Checkpoint {
    trail: u32,
    pub nodes: NodeId,
    urgent: (u32, Option<u32>),
    age: Age,
}

/// The branch is inconsistent. [`Branch::conflict`] says why.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clash;

/// What a conflict relies on of a component's past, beyond the state that it is paused in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Reliance {
    /// That it has not used this end.
    Unused(PortId),
    /// Which inputs it has read, since what it puts depends on them.
    Inputs(ActorId),
    /// More than can be listed.
    Everything,
}

/// Steps that cannot all hold in a new solution.
#[derive(Debug, Default)]
pub(crate) struct Conflict {
    pub nodes: Vec<NodeId>,
    pub reliances: Vec<Reliance>,
    pub blame: Option<Blame>,
    pub note: NoteId,
}

#[derive(Debug)]
pub(crate) struct Branch {
    pub wiring: Wiring,
    pub problem: Problem,
    pub mail: Mail,
    pub channels: Vec<Channel>,
    pub actors: Vec<Actor>,
    pub excluded: Vec<bool>,
    pub nodes: Vec<Node>,
    /// Steps before this one are facts, on which nothing is blamed.
    pub base: NodeId,
    /// Nothing done before the first guess is ever undone piecemeal, so it leaves no trail.
    pub keeps_trail: bool,
    pub trail: Vec<Change>,
    saved: Vec<(Actor, Option<Mark>)>,
    /// The start of the round, for each component that has not finished.
    pub starts: Vec<(ComponentId, Mark)>,
    pub ready: Vec<ActorId>,
    /// The last of those ran out of fuel.
    pub is_interrupted: bool,
    /// How often a component has been resumed.
    pub runs: u64,
    /// A linked stack of actors with a port that fires, to be settled before any others.
    pub urgent: Vec<(ActorId, Option<u32>)>,
    pub urgent_top: Option<u32>,
    /// By wire: how long it has waited to fire, or 0 if it is not this peer's.
    pub waits: Vec<u32>,
    pub age: Age,
    pub conflict: Conflict,
    pub nogoods: Nogoods,
    /// Present while a failure is being explained.
    pub notes: Option<Box<Notes>>,
    pub refused: Predicate,
    pub stalled: Predicate,
    /// Rows looked at and passed over, which the search has yet to account for.
    pub rows_passed: u64,
    /// Scratch space, by end.
    pub tally: Vec<u32>,
}

impl Branch {
    pub fn new(wiring: Wiring, layout: &Layout) -> Branch {
        let wait = |is_own: bool| if is_own { Age::SHORTEST_WAIT } else { 0 };
        Branch {
            mail: Mail::new(&wiring, layout),
            waits: wiring.wires.iter().map(|wire| wait(wire.origin.is_some())).collect(),
            tally: vec![0; wiring.wires.len() * 2],
            wiring,
            problem: Problem::default(),
            channels: Vec::new(),
            actors: Vec::new(),
            excluded: Vec::new(),
            nodes: vec![Node {
                cause: Cause::Hidden,
                parents: [NodeId::FACT; 2],
                note: NoteId::NONE,
                visit: 0,
            }],
            base: NodeId::NEVER,
            keeps_trail: false,
            trail: Vec::new(),
            saved: Vec::new(),
            starts: Vec::new(),
            ready: Vec::new(),
            is_interrupted: false,
            runs: 0,
            rows_passed: 0,
            urgent: Vec::new(),
            urgent_top: None,
            age: Age::IDLE,
            conflict: Conflict::default(),
            nogoods: Nogoods::default(),
            notes: None,
            refused: Predicate::default(),
            stalled: Predicate::default(),
        }
    }

    /// Puts every component back at the start of its block.
    #[inline]
    pub fn abandon(&mut self, store: &mut Store) {
        for (component, start) in self.starts.drain(..) {
            let machine = store.machine(component);
            machine.undo(start);
            machine.commit();
        }
        self.channels.clear();
    }

    /// Forgets the last search, and seats the actors of `self.problem`.
    #[inline]
    pub fn reset(&mut self, store: &mut Store) {
        self.abandon(store);
        self.channels.extend(self.wiring.wires.iter().map(|wire| Channel {
            fires: None,
            guessed: false,
            used: [false; 2],
            ends: wire.ends,
            token: None,
            demand: Demand::Unknown,
            fires_node: NodeId::FACT,
            token_node: NodeId::FACT,
            demand_node: NodeId::FACT,
            earlier: [None; 2],
            read_in: [0; 2],
        }));
        let actor = Actor {
            state: State::Ready,
            node: NodeId::FACT,
            predicate: PredicateId::EMPTY,
            firing: [0; 2],
            last_firing: None,
            used: 0,
            steps: 0,
            has_read_ghost: false,
            last_tested: None,
            last_read: None,
            row: RowId(0),
            rows_left: 0,
            cursor: [0; 2],
        };
        self.actors.clear();
        self.actors.resize(self.wiring.parts.len(), actor);
        for party in &self.problem.parties {
            for end in &self.problem.scope[party.scope.range()] {
                self.channels[end.channel()].ends[side(*end)] = ActorId(self.actors.len() as u32);
            }
            let rows_left = party.rows.count();
            self.actors.push(Actor { state: State::Undecided, rows_left, ..actor });
        }
        self.excluded.clear();
        self.excluded.resize(self.problem.rows.len(), false);
        self.nodes.truncate(1);
        self.trail.clear();
        self.saved.clear();
        self.ready.clear();
        self.urgent.clear();
        self.nogoods.clear();
        self.refused.clear();
        self.stalled.clear();
        self.mail.begin_search();
        (self.base, self.keeps_trail, self.urgent_top) = (NodeId::NEVER, false, None);
        (self.age, self.is_interrupted) = (Age::IDLE, false);
    }

    #[inline]
    pub fn component(&self, actor: ActorId) -> Option<ComponentId> {
        self.wiring.parts.get(actor.0 as usize).map(|part| part.component)
    }

    /// The table that `actor` is. It must not be a component.
    #[inline]
    pub fn party(&self, actor: ActorId) -> &Party {
        &self.problem.parties[actor.0 as usize - self.wiring.parts.len()]
    }

    /// The actor at `end` in this search.
    #[inline]
    pub fn holder(&self, end: PortId) -> ActorId {
        self.channels[end.channel()].ends[side(end)]
    }

    #[inline]
    pub fn party_actor(&self, party: u32) -> ActorId {
        ActorId(self.wiring.parts.len() as u32 + party)
    }

    #[inline]
    pub fn ends(&self, actor: ActorId) -> &[PortId] {
        match self.wiring.parts.get(actor.0 as usize) {
            Some(part) => &self.wiring.ports[part.all_ports().range()],
            None => &self.problem.scope[self.party(actor).scope.range()],
        }
    }

    #[inline]
    pub fn rows(&self, table: ActorId) -> Span {
        self.party(table).rows
    }

    /// Records a step, unless no guess is open and nothing needs explaining.
    #[inline(always)]
    pub fn node(&mut self, cause: Cause, parents: [NodeId; 2]) -> NodeId {
        if self.base == NodeId::NEVER && self.notes.is_none() {
            return NodeId::FACT;
        }
        let note = self.nodes[parents[0]].note.max(self.nodes[parents[1]].note);
        self.nodes.push(Node { cause, parents, note, visit: 0 });
        NodeId(self.nodes.len() as u32 - 1)
    }

    #[inline(always)]
    pub fn log(&mut self, change: Change) {
        if self.keeps_trail {
            self.trail.push(change);
        }
    }

    /// Lets the next changes to `actor`, and to its machine if `mark` is given, be undone.
    #[inline]
    pub fn save(&mut self, actor: ActorId, mark: Option<Mark>) {
        if self.keeps_trail {
            self.saved.push((self.actors[actor], mark));
            self.trail.push(Change::Actor(actor));
        }
    }

    #[inline]
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            trail: self.trail.len() as u32,
            nodes: NodeId(self.nodes.len() as u32),
            urgent: (self.urgent.len() as u32, self.urgent_top),
            age: self.age,
        }
    }

    pub fn undo(&mut self, store: &mut Store, checkpoint: Checkpoint) {
        while self.trail.len() > checkpoint.trail as usize {
            match self.trail.pop() {
                Some(Change::Fires(channel)) => self.undo_fires(channel),
                Some(Change::Token(channel)) => self.channels[channel].token = None,
                Some(Change::Demand(channel)) => self.channels[channel].demand = Demand::Unknown,
                Some(Change::Used(end)) => self.channels[end.channel()].used[side(end)] = false,
                Some(Change::Excluded(row)) => self.excluded[row] = false,
                Some(Change::Actor(actor)) => {
                    let Some((old, mark)) = self.saved.pop() else { continue };
                    self.actors[actor] = old;
                    if let (Some(component), Some(mark)) = (self.component(actor), mark) {
                        store.machine(component).undo(mark);
                    }
                }
                None => {}
            }
        }
        self.nodes.truncate(checkpoint.nodes.0 as usize);
        self.urgent.truncate(checkpoint.urgent.0 as usize);
        self.urgent_top = checkpoint.urgent.1;
        self.age = checkpoint.age;
        self.ready.clear();
    }

    #[inline]
    fn undo_fires(&mut self, channel: ChannelId) {
        let channel = &mut self.channels[channel];
        if channel.fires.take() == Some(true) {
            for side in [1, 0] {
                if let Some(actor) = self.actors.get_mut(channel.ends[side].0 as usize) {
                    actor.firing[side] -= 1;
                    actor.last_firing = channel.earlier[side];
                }
            }
        }
    }

    #[inline]
    pub fn clash(&mut self, nodes: &[NodeId], blame: Option<Blame>) -> Clash {
        self.conflict.nodes.clear();
        self.conflict.nodes.extend_from_slice(nodes);
        self.conflict.reliances.clear();
        self.conflict.blame = blame;
        self.conflict.note = NoteId::NONE;
        Clash
    }
}
