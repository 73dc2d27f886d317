//! Looks for a fair run that makes a formula false, in the product of the graph and its automaton.
//!
//! A step of the product has *debts*: the automaton's promises, and the turns that the round passes
//! over. A loop is a counterexample if no debt is in all of its steps. So there is one exactly if
//! that is so of all the steps within some strongly connected component.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Formula;
use super::automaton::{Automaton, DutiesId, PromisesId, TermId};
use super::graph::{Edge, Graph, Kind};
use super::set::Set;
use super::vocabulary::TurnId;
use crate::index::index;
use crate::verify::Cutoff;
use crate::verify::seen::StateId;
use crate::verify::table::Numbered;

/// About what a node costs, in the tables and on the stacks.
const NODE_BYTES: usize = 80;
/// A longer loop is shown as it was found.
const MAX_TRIMMED_STEPS: usize = 1000;

index!(NodeId);
const ROOT: NodeId = NodeId(0);

/// A run, as steps that each have the state that they leave.
#[derive(Clone, Debug)]
pub(super) struct Run {
    pub stem: Vec<(StateId, Edge)>,
    /// What repeats for ever. It is empty if the stem is a counterexample whatever follows.
    pub cycle: Vec<(StateId, Edge)>,
}

impl Run {
    /// The same run, without the laps that only the automaton needed.
    fn tightened(mut self) -> Run {
        let (cycle, length) = (&self.cycle, self.cycle.len());
        let repeats = |&lap: &usize| length % lap == 0 && cycle[lap..] == cycle[..length - lap];
        self.cycle.truncate((1..length).find(repeats).unwrap_or(length));
        let pairs = self.stem.iter().rev().zip(self.cycle.iter().rev().cycle());
        let shared = pairs.take_while(|(one, other)| one == other).count();
        self.stem.truncate(self.stem.len() - shared);
        let turn = shared % self.cycle.len();
        self.cycle.rotate_right(turn);
        self
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    state: StateId,
    has_ended: bool,
    duties: DutiesId,
}

#[derive(Clone, Copy)]
struct Step {
    from: NodeId,
    to: NodeId,
    edge: Edge,
    promises: PromisesId,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Debt {
    Promise(TermId),
    Turn(TurnId),
}

/// How far the search for components has come with a node.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Unseen,
    /// At this place among the nodes whose component is not complete.
    Open(u32),
    /// In a component that has no counterexample.
    Harmless,
    /// In the component of this node, which has one.
    Guilty(NodeId),
}

pub(super) struct Product<'a> {
    graph: &'a Graph,
    automaton: Automaton,
    nodes: Numbered<Node>,
    marks: Vec<Mark>,
    max_bytes: usize,
}

impl<'a> Product<'a> {
    pub fn new(graph: &'a Graph, formula: &Formula, max_bytes: usize) -> Product<'a> {
        let mut nodes = Numbered::default();
        nodes.number(&Node { state: StateId(0), has_ended: false, duties: Automaton::FIRST });
        let (automaton, marks) = (Automaton::against(formula), vec![Mark::Unseen]);
        Product { graph, automaton, nodes, marks, max_bytes }
    }

    /// A run that ends in a loop, and that is near the start.
    pub fn lasso(&mut self) -> Result<Option<Run>, Cutoff> {
        if !self.mark_components()? {
            return Ok(None);
        }
        let is_guilty = |it: &Self, node: NodeId| matches!(it.marks[node], Mark::Guilty(_));
        let stem = match is_guilty(self, ROOT) {
            true => Vec::new(),
            false => self.path(ROOT, None, |it, step| is_guilty(it, step.to).into())?,
        };
        let mut cycle = self.cycle(stem.last().map_or(ROOT, |step| step.to))?;
        self.cut_detours(&mut cycle);
        Ok(Some(Run { stem: self.in_graph(&stem), cycle: self.in_graph(&cycle) }.tightened()))
    }

    /// A shortest beginning of a run after which the formula is false, whatever follows.
    pub fn bad_start(&mut self) -> Result<Option<Run>, Cutoff> {
        let is_done = |it: &Self, step: &Step| it.automaton.is_done(it.nodes.get(step.to.0).duties);
        let stem = self.path(ROOT, None, |it, step| is_done(it, step).into())?;
        Ok((!stem.is_empty()).then(|| Run { stem: self.in_graph(&stem), cycle: Vec::new() }))
    }

    fn in_graph(&self, steps: &[Step]) -> Vec<(StateId, Edge)> {
        steps.iter().map(|step| (self.nodes.get(step.from.0).state, step.edge)).collect()
    }

    /// Replaces `steps` with those from a node.
    fn steps(&mut self, from: NodeId, steps: &mut Vec<Step>) -> Result<(), Cutoff> {
        let (graph, node) = (self.graph, *self.nodes.get(from.0));
        let rest = node.has_ended.then(|| graph.rest(node.state));
        steps.clear();
        for &edge in if node.has_ended { rest.as_slice() } else { graph.edges(node.state) } {
            let label = graph.label(edge);
            let (stays, atoms) =
                ([(node.duties, Automaton::NO_PROMISES)], graph.letter(label.letter));
            let moves = match label.kind {
                Kind::Change => None,
                _ => Some(self.automaton.moves(node.duties, label.letter, atoms)?),
            };
            let has_ended = matches!(label.kind, Kind::Failure | Kind::Rest);
            for &(duties, promises) in moves.as_deref().unwrap_or(&stays) {
                let to = NodeId(self.nodes.number(&Node { state: edge.to, has_ended, duties }));
                steps.push(Step { from, to, edge, promises });
            }
        }
        self.marks.resize(self.nodes.len(), Mark::Unseen);
        let held = self.nodes.len() * NODE_BYTES + self.automaton.memory_bytes();
        let is_full = held > self.max_bytes || self.nodes.len() > u32::MAX as usize / 2;
        if is_full { Err(Cutoff::Memory) } else { Ok(()) }
    }

    fn debts(&self, step: &Step) -> impl Iterator<Item = Debt> {
        let promises = self.automaton.promises(step.promises).iter().map(Debt::Promise);
        promises.chain(self.graph.label(step.edge).passed_over.iter().map(Debt::Turn))
    }

    fn owes(&self, step: &Step, debt: Debt) -> bool {
        match debt {
            Debt::Promise(term) => self.automaton.promises(step.promises).contains(term),
            Debt::Turn(turn) => self.graph.label(step.edge).passed_over.contains(turn),
        }
    }

    /// Gabow's search, without recursion. Tells whether some component is guilty.
    fn mark_components(&mut self) -> Result<bool, Cutoff> {
        // `heads` has the place in `open` at which each component that is not complete starts.
        let (mut open, mut heads) = (Vec::new(), Vec::new());
        // Each node on the way down, with how much of `pending` was there before its successors.
        let (mut way, mut pending) = (Vec::<(NodeId, usize)>::new(), vec![ROOT]);
        let (mut steps, mut has_guilty) = (Vec::new(), false);
        loop {
            while let Some((node, _)) = way.pop_if(|it| it.1 == pending.len()) {
                if let Some(head) = heads.pop_if(|head| self.marks[node] == Mark::Open(*head)) {
                    let is_guilty = self.is_guilty(&open[head as usize..], head, &mut steps)?;
                    let mark = if is_guilty { Mark::Guilty(node) } else { Mark::Harmless };
                    open.drain(head as usize..).for_each(|member| self.marks[member] = mark);
                    has_guilty |= is_guilty;
                }
            }
            let Some(node) = pending.pop() else { return Ok(has_guilty) };
            match self.marks[node] {
                Mark::Unseen => {
                    self.marks[node] = Mark::Open(open.len() as u32);
                    heads.push(open.len() as u32);
                    open.push(node);
                    way.push((node, pending.len()));
                    self.steps(node, &mut steps)?;
                    pending.extend(steps.iter().map(|step| step.to));
                }
                Mark::Open(place) => while heads.pop_if(|head| *head > place).is_some() {},
                Mark::Harmless | Mark::Guilty(_) => {}
            }
        }
    }

    /// Whether the component of the open nodes from `head` on has a loop without a lasting debt.
    fn is_guilty(
        &mut self,
        members: &[NodeId],
        head: u32,
        steps: &mut Vec<Step>,
    ) -> Result<bool, Cutoff> {
        let mut lasting = None::<Vec<Debt>>;
        for &member in members {
            self.steps(member, steps)?;
            for step in &*steps {
                if matches!(self.marks[step.to], Mark::Open(place) if place >= head) {
                    let debts = lasting.get_or_insert_with(|| self.debts(step).collect());
                    debts.retain(|&debt| self.owes(step, debt));
                    if debts.is_empty() {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }

    /// A loop through a guilty node, which goes to the nearest step that pays a debt until none is left.
    fn cycle(&mut self, start: NodeId) -> Result<Vec<Step>, Cutoff> {
        let (within, mut cycle) = (Some(self.marks[start]), Vec::new());
        self.steps(start, &mut cycle)?;
        // Whichever step is the first, the loop has no other lasting debt than these.
        let debts: Set<_> = cycle.iter().flat_map(|step| self.debts(step)).collect();
        let mut debts: Vec<_> = debts.iter().collect();
        cycle.clear();
        loop {
            let at = cycle.last().map_or(start, |step| step.to);
            if debts.is_empty() && at == start && !cycle.is_empty() {
                return Ok(cycle);
            }
            let leg = self.path(at, within, |it, step| {
                let paid = debts.iter().filter(|&&debt| !it.owes(step, debt)).count();
                2 * paid + usize::from(step.to == start && (paid > 0 || debts.is_empty()))
            })?;
            debug_assert!(!leg.is_empty(), "a guilty component is connected, and pays every debt");
            debts.retain(|&debt| leg.iter().all(|step| self.owes(step, debt)));
            cycle.extend(leg);
        }
    }

    /// Takes each inner loop out of `cycle` whose payments the rest of it makes too.
    fn cut_detours(&self, cycle: &mut Vec<Step>) {
        if cycle.len() > MAX_TRIMMED_STEPS {
            return;
        }
        for start in (0..cycle.len()).rev() {
            let Some(length) = cycle[start..].iter().position(|it| it.to == cycle[start].from)
            else {
                continue;
            };
            let rest = cycle[..start].iter().chain(&cycle[start + length + 1..]);
            let is_paid = |debt| rest.clone().any(|step| !self.owes(step, debt));
            if rest.clone().next().is_some_and(|first| self.debts(first).all(is_paid)) {
                cycle.drain(start..=start + length);
            }
        }
    }

    /// A shortest path that ends in a step of some worth, or nothing. Of one node's steps it takes
    /// the worthiest. It keeps to the nodes with the mark `within`, if one is given.
    fn path(
        &mut self,
        from: NodeId,
        within: Option<Mark>,
        worth: impl Fn(&Self, &Step) -> usize,
    ) -> Result<Vec<Step>, Cutoff> {
        let (mut queue, mut steps) = (VecDeque::from([from]), Vec::new());
        let mut arrivals = FxHashMap::from_iter([(from, None::<Step>)]);
        while let Some(node) = queue.pop_front() {
            self.steps(node, &mut steps)?;
            steps.retain(|step| within.is_none_or(|mark| self.marks[step.to] == mark));
            let best = steps.iter().rev().max_by_key(|step| worth(self, step));
            if let Some(&last) = best.filter(|step| worth(self, step) > 0) {
                let mut path: Vec<_> =
                    std::iter::successors(Some(last), |step| arrivals[&step.from]).collect();
                path.reverse();
                return Ok(path);
            }
            for &step in &steps {
                arrivals.entry(step.to).or_insert_with(|| {
                    queue.push_back(step.to);
                    Some(step)
                });
            }
        }
        Ok(Vec::new())
    }
}
