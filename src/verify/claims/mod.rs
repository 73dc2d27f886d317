//! Claims about every state, and about every run.
//!
//! While the checker explores, `graph` records each state's steps in the words of a `vocabulary`.
//! `product` then looks for a run that the `automaton` of a formula accepts, and `breach` makes a
//! counterexample of it. `ports` is the vocabulary of PDL, and `parse` reads its formulas.

mod automaton;
mod breach;
mod formula;
mod graph;
mod parse;
mod ports;
mod product;
mod set;
mod vocabulary;

pub use breach::{Breach, Ending};
pub use formula::{AtomId, Formula};
use graph::{Graph, Recorder};
pub use ports::{Fairness, port_claims};
use product::{Product, Run};
pub use vocabulary::{RoundView, Say, StateView, TurnId, Vocabulary};

use super::Cutoff;
use super::search::RoundSearch;
use super::seen::StateId;
use crate::vm::{ChannelId, Network};

/// What a claim says.
#[derive(Clone, Debug)]
pub enum Statement {
    /// The atom is true of every state.
    Invariant(AtomId),
    /// The formula is true of every run that counts.
    Temporal(Formula),
}

/// Something to prove.
#[derive(Clone, Debug)]
pub struct Claim {
    /// What the report calls it.
    pub name: String,
    /// What it says.
    pub statement: Statement,
}

/// Claims, with the meaning of their atoms.
pub struct Claims {
    /// In the order of the report.
    pub all: Vec<Claim>,
    /// What their atoms mean.
    pub vocabulary: Box<dyn Vocabulary>,
}

/// What has become of a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It is proved.
    Holds,
    /// It has a counterexample.
    False,
    /// A bound was met first.
    Undecided,
}

/// What a run has found out about its claims.
#[derive(Debug)]
pub struct Judgement {
    /// Each claim's name, with its verdict.
    pub verdicts: Vec<(String, Verdict)>,
    /// Which runs count, if a claim is about runs.
    pub assumptions: Option<String>,
    /// Whether some state is stuck, which is no finding beside claims.
    pub has_deadlock: bool,
}

enum Standing {
    Open,
    Holds,
    /// It is false of a state, or has no value there for this reason.
    FalseIn(StateId, Option<String>),
    FalseOn(Run),
}

/// One claim, and what is known of it.
struct Case {
    claim: Claim,
    atoms: set::Set<AtomId>,
    standing: Standing,
}

impl Case {
    fn is_false(&self) -> bool {
        matches!(self.standing, Standing::FalseIn(..) | Standing::FalseOn(_))
    }

    /// Its formula, while that waits for a verdict.
    fn open_formula(&self) -> Option<&Formula> {
        match (&self.claim.statement, &self.standing) {
            (Statement::Temporal(formula), Standing::Open) => Some(formula),
            _ => None,
        }
    }
}

/// How much of the states a judge has been shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    SoFar,
    /// Some, and there will be no more.
    Part,
    Whole,
}

/// Follows the exploration, and settles the claims.
pub(super) struct Judge {
    cases: Vec<Case>,
    vocabulary: Box<dyn Vocabulary>,
    graph: Graph,
    recorder: Recorder,
    is_recording: bool,
}

impl Judge {
    pub fn new(Claims { all, vocabulary }: Claims, network: &Network) -> Judge {
        let case = |claim: Claim| {
            let atoms = match &claim.statement {
                Statement::Invariant(atom) => vec![*atom],
                Statement::Temporal(formula) => formula.atoms(),
            };
            Case { claim, atoms: atoms.into_iter().collect(), standing: Standing::Open }
        };
        let cases: Vec<_> = all.into_iter().map(case).collect();
        let says = (0..network.channels.len() as u32).map(|it| vocabulary.say(ChannelId(it)));
        let is_input = network.ports.iter().map(|main| main.port.is_in());
        Judge {
            recorder: Recorder::new(says.collect(), is_input.collect()),
            cases,
            vocabulary,
            graph: Graph::default(),
            is_recording: false,
        }
    }

    pub fn memory_bytes(&self) -> usize {
        self.graph.memory_bytes() + self.recorder.memory_bytes()
    }

    pub fn are_all_false(&self) -> bool {
        self.cases.iter().all(Case::is_false)
    }

    /// Judges a state, whose rounds are to follow.
    pub fn begin(&mut self, id: StateId, state: &StateView) {
        let mut holding = Vec::new();
        for (atom, value) in (0..).map(AtomId).zip(self.vocabulary.atoms_in(state)) {
            if value == Ok(true) {
                holding.push(atom);
                continue;
            }
            for case in self.cases.iter_mut().filter(|it| matches!(it.standing, Standing::Open)) {
                let is_invariant = matches!(case.claim.statement, Statement::Invariant(_));
                if (is_invariant || value.is_err()) && case.atoms.contains(atom) {
                    case.standing = Standing::FalseIn(id, value.clone().err());
                }
            }
        }
        self.is_recording = self.cases.iter().any(|case| case.open_formula().is_some());
        self.recorder.begin(id, holding);
    }

    /// Notes the round that the search is at. It leads to no state if a component fails after it.
    pub fn note(&mut self, branch: &RoundSearch, to: Option<StateId>) {
        if self.is_recording {
            self.recorder.note(&mut self.graph, &*self.vocabulary, branch, to);
        }
    }

    /// The state has no more rounds. The comings and goings in it lead to `changed`.
    pub fn finish(&mut self, changed: &[StateId]) {
        if self.is_recording {
            self.recorder.finish(&mut self.graph, changed);
        }
    }

    /// Settles what the states so far allow. The error is a bound that kept a claim open.
    pub fn settle(&mut self, extent: Extent, max_bytes: usize) -> Result<(), Cutoff> {
        let mut result = Ok(());
        for case in self.cases.iter_mut().filter(|it| matches!(it.standing, Standing::Open)) {
            let run = case.open_formula().map_or(Ok(None), |formula| {
                let mut product = Product::new(&self.graph, formula, max_bytes);
                match product.lasso()? {
                    None if extent == Extent::Part => product.bad_start(),
                    found => Ok(found),
                }
            });
            match run {
                Ok(Some(run)) => case.standing = Standing::FalseOn(run),
                Ok(None) if extent == Extent::Whole => case.standing = Standing::Holds,
                Ok(None) => {}
                Err(cutoff) => result = Err(cutoff),
            }
        }
        result
    }

    pub fn judgement(&self, has_deadlock: bool) -> Judgement {
        let verdict = |case: &Case| match case.standing {
            Standing::Open => Verdict::Undecided,
            Standing::Holds => Verdict::Holds,
            Standing::FalseIn(..) | Standing::FalseOn(_) => Verdict::False,
        };
        let is_temporal = |case: &Case| matches!(case.claim.statement, Statement::Temporal(_));
        Judgement {
            verdicts: self.cases.iter().map(|it| (it.claim.name.clone(), verdict(it))).collect(),
            assumptions: self.cases.iter().any(is_temporal).then(|| self.vocabulary.assumptions()),
            has_deadlock,
        }
    }
}
