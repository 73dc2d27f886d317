//! What caused each step of a branch, and the steps that are to blame when it clashes.

use super::notes::{Blame, NoteId};
use super::states::States;
use crate::index::index;
use crate::round::model::wiring::ActorId;
use crate::vm::{ChannelId, PortId};
use crate::work::{Work, count};

index! {
    /// A step of the branch. Later steps have higher numbers.
    pub(crate) NodeId
}

impl NodeId {
    /// Stands for everything that holds in every branch.
    pub const FACT: NodeId = NodeId(0);
    /// Later than any step.
    const NEVER: NodeId = NodeId(u32::MAX);
}

/// What happened in a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    /// An actor learnt something. The parents are its previous step and what it learnt.
    Read(ActorId),
    /// A channel was found to fire or to be silent.
    Firing(ChannelId),
    /// A channel was found silent because a component left its block without using this end.
    Unused(PortId),
    /// A message was put.
    Token(ChannelId),
    /// The getter said what it needs of the message.
    Demand(ChannelId),
    /// Something was claimed of the message.
    Claim(ChannelId),
    /// A table took an unlisted row.
    Rest(ActorId),
    /// Something that cannot be told from the channels: a choice or a row.
    Hidden,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Node {
    pub cause: Cause,
    /// The earlier steps that it follows from.
    pub parents: [NodeId; 2],
    /// The best reason among the branches that were dropped on the way here.
    pub note: NoteId,
    /// The last call of [`Graph::trace_back`] that visited it, or 0.
    visit: u32,
}

/// The branch is inconsistent. [`Graph::conflict`] says why.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clash;

/// What a conflict assumes of a component's past, beyond the state that it is paused in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Assumption {
    /// That it has not used this end.
    Unused(PortId),
    /// Which inputs it has read, since what it puts depends on them.
    Inputs(ActorId),
    /// More than can be listed.
    Everything,
}

/// Steps that cannot all hold in a leaf that has not been seen yet.
#[derive(Debug, Default)]
pub(crate) struct Conflict {
    pub nodes: Vec<NodeId>,
    pub assumptions: Vec<Assumption>,
    /// What went wrong, until it is put into words as `note`.
    pub blame: Option<Blame>,
    pub note: NoteId,
}

/// Which steps a graph records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recording {
    /// Those that follow a guess, which is all that backjumping needs.
    AfterGuesses,
    /// The facts too, because they carry notes.
    All,
}

#[derive(Debug)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    /// The step of the first guess that may yet be taken back. Those before it are facts.
    first_guess: NodeId,
    recording: Recording,
    /// Some conflict of the present group has turned on which inputs a message depends on.
    do_causes_matter: bool,
    visits: u32,
    conflict: Conflict,
}

impl Graph {
    pub fn new(recording: Recording) -> Graph {
        let fact =
            Node { cause: Cause::Hidden, parents: [NodeId::FACT; 2], note: NoteId::NONE, visit: 0 };
        let conflict = Conflict::default();
        Graph {
            nodes: vec![fact],
            first_guess: NodeId::NEVER,
            recording,
            do_causes_matter: false,
            visits: 0,
            conflict,
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        let Graph {
            nodes,
            first_guess: _,
            recording: _,
            do_causes_matter: _,
            visits: _,
            conflict: _,
        } = self;
        nodes.truncate(1);
        self.make_facts();
    }

    #[inline(always)]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id]
    }

    /// The number that the next step will have.
    #[inline(always)]
    pub fn next_id(&self) -> NodeId {
        NodeId(self.nodes.len() as u32)
    }

    /// Forgets the steps from `first` on.
    #[inline]
    pub fn undo(&mut self, first: NodeId) {
        debug_assert!(NodeId::FACT < first && first <= self.next_id(), "undo goes back to a step");
        self.nodes.truncate(first.0 as usize);
    }

    /// Says that the next step is a guess.
    #[inline]
    pub fn expect_guess(&mut self) {
        self.first_guess = self.first_guess.min(self.next_id());
    }

    /// Says that no step so far will be taken back, so that none is to be blamed.
    #[inline]
    pub fn make_facts(&mut self) {
        self.first_guess = NodeId::NEVER;
    }

    #[inline(always)]
    pub fn is_fact(&self, node: NodeId) -> bool {
        node < self.first_guess
    }

    /// Whether it is worth recording that something depends on `node`.
    #[inline(always)]
    pub fn matters(&self, node: NodeId) -> bool {
        !self.is_fact(node) || self.recording == Recording::All
    }

    /// Records a step, unless no guess is open and nothing needs explaining.
    #[inline(always)]
    pub fn add(&mut self, cause: Cause, parents: [NodeId; 2]) -> NodeId {
        if self.first_guess == NodeId::NEVER && self.recording == Recording::AfterGuesses {
            return NodeId::FACT;
        }
        let note = self.nodes[parents[0]].note.max(self.nodes[parents[1]].note);
        self.nodes.push(Node { cause, parents, note, visit: 0 });
        NodeId(self.nodes.len() as u32 - 1)
    }

    /// Records a step that follows from one other.
    #[inline(always)]
    pub fn add_after(&mut self, cause: Cause, parent: NodeId) -> NodeId {
        self.add(cause, [parent, NodeId::FACT])
    }

    /// Records a step that follows from one other, and that carries `note` beside that one's.
    #[inline(always)]
    pub fn add_noted(&mut self, cause: Cause, parent: NodeId, note: NoteId) -> NodeId {
        let node = self.add_after(cause, parent);
        if note != NoteId::NONE {
            debug_assert_eq!(self.recording, Recording::All, "notes are kept only to explain");
            self.nodes[node].note = self.nodes[node].note.max(note);
        }
        node
    }

    /// The latest conflict.
    #[inline]
    pub fn conflict(&self) -> &Conflict {
        &self.conflict
    }

    /// Starts a new conflict among `nodes`.
    #[inline]
    pub fn clash(&mut self, nodes: &[NodeId], blame: Option<Blame>) -> Clash {
        debug_assert!(
            nodes.iter().all(|&node| node < self.next_id()),
            "only steps that stand clash"
        );
        self.conflict.nodes.clear();
        self.conflict.nodes.extend_from_slice(nodes);
        self.conflict.assumptions.clear();
        (self.conflict.blame, self.conflict.note) = (blame, NoteId::NONE);
        Clash
    }

    /// Adds steps to the conflict.
    #[inline]
    pub fn blame(&mut self, nodes: impl IntoIterator<Item = NodeId>) {
        self.conflict.nodes.extend(nodes);
    }

    /// Says whether conflicts from now on may turn on which inputs a message depends on.
    #[inline]
    pub fn let_causes_matter(&mut self, may: bool) {
        self.do_causes_matter = may;
    }

    /// Adds an assumption to the conflict.
    #[inline]
    pub fn assume(&mut self, assumption: Assumption) {
        self.conflict.assumptions.push(assumption);
    }

    pub fn take_blame(&mut self) -> Option<Blame> {
        self.conflict.blame.take()
    }

    /// Gives the conflict `note`, if that is better than the one it has.
    #[inline]
    pub fn offer_note(&mut self, note: NoteId) {
        self.conflict.note = self.conflict.note.max(note);
    }

    /// The best note among the steps of the conflict.
    pub fn inherited_note(&self) -> NoteId {
        let notes = self.conflict.nodes.iter().map(|&node| self.nodes[node].note);
        notes.fold(NoteId::NONE, NoteId::max)
    }

    /// The latest step of the conflict, unless all are facts.
    #[inline]
    pub fn latest_to_blame(&self) -> Option<NodeId> {
        self.conflict.nodes.iter().copied().filter(|&node| !self.is_fact(node)).max()
    }

    /// Empties the conflict by following its steps back until they come before `guess`. Those
    /// earlier steps go to `reasons`, and what was assumed on the way goes to `assumptions`.
    pub fn trace_back(
        &mut self,
        guess: NodeId,
        states: &States,
        (reasons, assumptions): (&mut Vec<NodeId>, &mut Vec<Assumption>),
        fuel: &mut u64,
    ) {
        debug_assert!(!self.is_fact(guess), "a fact is never taken back");
        self.visits = self.visits.checked_add(1).unwrap_or(1);
        assumptions.append(&mut self.conflict.assumptions);
        while let Some(id) = self.conflict.nodes.pop() {
            count(Work::Steps, 1);
            *fuel = fuel.saturating_sub(1);
            let node = &mut self.nodes[id];
            if id < self.first_guess
                || std::mem::replace(&mut node.visit, self.visits) == self.visits
            {
                continue;
            }
            if id < guess {
                reasons.push(id);
                continue;
            }
            match node.cause {
                Cause::Unused(end) => assumptions.push(Assumption::Unused(end)),
                // Had the component put on this channel earlier, that message would stand instead.
                Cause::Token(id) => {
                    assumptions.push(Assumption::Unused(PortId::output(id)));
                    let inputs = Assumption::Inputs(states.channel(id).putter());
                    assumptions.extend(self.do_causes_matter.then_some(inputs));
                }
                _ => {}
            }
            self.conflict.nodes.extend(node.parents);
        }
    }

    /// Makes a conflict of the reasons why every answer to a question failed.
    pub fn conclude(
        &mut self,
        reasons: impl Iterator<Item = NodeId>,
        assumptions: impl Iterator<Item = Assumption>,
        note: NoteId,
    ) {
        let conflict = &mut self.conflict;
        debug_assert!(conflict.nodes.is_empty(), "the last conflict has been traced back");
        conflict.nodes.extend(reasons.filter(|&node| node >= self.first_guess));
        count(Work::Steps, conflict.nodes.len());
        conflict.nodes.sort_unstable();
        conflict.nodes.dedup();
        conflict.assumptions.extend(assumptions);
        count(Work::Steps, conflict.assumptions.len());
        conflict.assumptions.sort_unstable();
        conflict.assumptions.dedup();
        conflict.note = note;
        debug_assert!(
            conflict.nodes.last() < Some(&NodeId(self.nodes.len() as u32)),
            "reasons stand"
        );
    }

    #[cfg(debug_assertions)]
    pub fn check_invariants(&self) {
        assert_eq!(
            self.nodes[NodeId::FACT].note,
            NoteId::NONE,
            "the facts as a whole have no note"
        );
        for (id, node) in (0..).map(NodeId).zip(&self.nodes).skip(1) {
            assert!(node.parents[0] < id && node.parents[1] < id, "a step follows its causes");
        }
    }
}
