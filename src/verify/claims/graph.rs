//! The explored states with the steps between them, as far as claims can tell steps apart.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::AtomId;
use super::set::Set;
use super::vocabulary::{RoundView, Say, TurnId, Vocabulary};
use crate::index::index;
use crate::verify::blocks::MessageId;
use crate::verify::search::RoundSearch;
use crate::verify::seen::StateId;
use crate::verify::table::Numbered;
use crate::vm::ChannelId;

/// About what a letter, a label, or a round of the present state costs to keep.
const ENTRY_BYTES: usize = 160;

index! {
    /// A set of atoms: those that hold at one point of a run.
    pub(super) LetterId
}
index!(pub(super) LabelId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Round,
    /// A partner comes or goes. That is no point of the run.
    Change,
    /// A round after which a component fails. The run rests from then on.
    Failure,
    /// No round follows any more. This step repeats for ever.
    Rest,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Label {
    pub kind: Kind,
    pub letter: LetterId,
    /// Who has no turn, and would in another round that the environment's offer allows.
    pub passed_over: Set<TurnId>,
}

/// A [`Kind::Failure`] or a [`Kind::Rest`] leads to the state that it comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge {
    pub label: LabelId,
    pub to: StateId,
}

#[derive(Clone, Default)]
struct Vertex {
    edges: Range<usize>,
    rest: LabelId,
}

#[derive(Default)]
pub(super) struct Graph {
    /// By state. One that has not been explored has no edge.
    vertices: Vec<Vertex>,
    edges: Vec<Edge>,
    letters: Numbered<Set<AtomId>>,
    labels: Numbered<Label>,
}

impl Graph {
    pub fn edges(&self, state: StateId) -> &[Edge] {
        self.vertices.get(state.0 as usize).map_or(&[], |vertex| &self.edges[vertex.edges.clone()])
    }

    /// The step of a run that has ended in an explored state.
    pub fn rest(&self, state: StateId) -> Edge {
        Edge { label: self.vertices[state.0 as usize].rest, to: state }
    }

    pub fn label(&self, edge: Edge) -> &Label {
        self.labels.get(edge.label.0)
    }

    pub fn letter(&self, id: LetterId) -> &Set<AtomId> {
        self.letters.get(id.0)
    }

    pub fn memory_bytes(&self) -> usize {
        let tables = (self.letters.len() + self.labels.len()) * ENTRY_BYTES;
        size_of_val(&self.vertices[..]) + size_of_val(&self.edges[..]) + tables
    }

    fn edge(&mut self, label: Label, to: StateId) -> Edge {
        Edge { label: LabelId(self.labels.number(&label)), to }
    }
}

/// The environment's ports that fire, each with what the environment puts on it.
type Offer = Set<(ChannelId, Option<MessageId>)>;

struct Round {
    offer: usize,
    letter: LetterId,
    turns: Set<TurnId>,
    /// `None` if a component fails after it.
    to: Option<StateId>,
    is_silent: bool,
}

/// Makes the edges of one state at a time. An edge depends on the state's other rounds.
#[derive(Default)]
pub(super) struct Recorder {
    /// By channel.
    says: Vec<Say>,
    /// By main port.
    is_input: Vec<bool>,
    state: StateId,
    /// The state's atoms, followed by those of a round while that is read.
    atoms: Vec<AtomId>,
    turns: Vec<TurnId>,
    offers: FxHashMap<Offer, usize>,
    /// By offer: who has a turn in some round that it allows.
    possible: Vec<Set<TurnId>>,
    rounds: Vec<Round>,
    must_progress: bool,
}

impl Recorder {
    pub fn new(says: Vec<Say>, is_input: Vec<bool>) -> Recorder {
        Recorder { says, is_input, ..Recorder::default() }
    }

    pub fn memory_bytes(&self) -> usize {
        self.rounds.len() * ENTRY_BYTES
    }

    pub fn begin(&mut self, state: StateId, atoms: Vec<AtomId>) {
        (self.state, self.atoms, self.must_progress) = (state, atoms, false);
        self.offers.clear();
        self.possible.clear();
        self.rounds.clear();
    }

    /// Notes the round that the search is at.
    pub fn note(
        &mut self,
        graph: &mut Graph,
        vocabulary: &dyn Vocabulary,
        branch: &RoundSearch,
        to: Option<StateId>,
    ) {
        let (view, own) = (RoundView(branch), self.atoms.len());
        vocabulary.atoms_of(&view, &mut self.atoms);
        let letter = LetterId(graph.letters.number(&self.atoms.iter().copied().collect()));
        self.atoms.truncate(own);
        vocabulary.turns_of(&view, &mut self.turns);
        let turns: Set<_> = self.turns.drain(..).collect();
        let offered = branch.fired.iter().filter(|&&it| self.says[it] == Say::Environment);
        let offer = offered.map(|&it| (it, branch.message(it).filter(|_| self.is_input[it])));
        let offer = *self.offers.entry(offer.collect()).or_insert(self.possible.len());
        self.possible.resize(self.offers.len(), Set::default());
        if !turns.is_within(&self.possible[offer]) {
            self.possible[offer] = self.possible[offer].union(&turns);
        }
        let is_silent = branch.fired.is_empty();
        self.must_progress |=
            !is_silent && branch.fired.iter().all(|&it| self.says[it] == Say::Progress);
        self.rounds.push(Round { offer, letter, turns, to, is_silent });
    }

    /// The edge of each round that was noted, or `None` for one that is never taken.
    pub fn edges(&self, graph: &mut Graph) -> Vec<Option<Edge>> {
        let edge = |round: &Round| {
            let kind = if round.to.is_some() { Kind::Round } else { Kind::Failure };
            let passed_over = self.possible[round.offer].without(&round.turns);
            let label = Label { kind, letter: round.letter, passed_over };
            let is_taken = !(round.is_silent && self.must_progress);
            is_taken.then(|| graph.edge(label, round.to.unwrap_or(self.state)))
        };
        self.rounds.iter().map(edge).collect()
    }

    /// Adds the state, all of whose rounds have been noted. Partners' moves lead to `changed`.
    pub fn finish(&self, graph: &mut Graph, changed: &[StateId]) {
        let letter = LetterId(graph.letters.number(&self.atoms.iter().copied().collect()));
        let label = |kind| Label { kind, letter, passed_over: Set::default() };
        let mut edges: Vec<_> = self.edges(graph).into_iter().flatten().collect();
        let rest = graph.edge(label(Kind::Rest), self.state);
        // Where every round needs the environment, it can end the run by offering nothing.
        edges.extend((!self.offers.contains_key(&Offer::default())).then_some(rest));
        edges.extend(changed.iter().map(|&to| graph.edge(label(Kind::Change), to)));
        edges.sort_unstable();
        edges.dedup();
        let (start, place) = (graph.edges.len(), self.state.0 as usize);
        graph.edges.extend(edges);
        graph.vertices.resize(graph.vertices.len().max(place + 1), Vertex::default());
        graph.vertices[place] = Vertex { edges: start..graph.edges.len(), rest: rest.label };
    }
}
