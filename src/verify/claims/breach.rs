//! The counterexamples of false claims.

use std::fmt;
use std::ops::ControlFlow;

use super::graph::{Edge, Kind};
use super::product::Run;
use super::{Judge, Standing, StateView};
use crate::verify::checker::Checker;
use crate::verify::counterexample::{Counterexample, Finding, Length, ShownRound};
use crate::verify::search::Leaf;
use crate::verify::seen::StateId;
use crate::vm::ChannelId;

/// A false claim.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Breach {
    /// The claim's.
    pub name: String,
    /// What follows the counterexample's last round.
    pub ending: Ending,
    /// A sentence that may help to understand it.
    pub note: Option<String>,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "claim: `{}` is false", self.name)?;
        self.note.iter().try_for_each(|note| write!(f, "\n  {note}"))
    }
}

/// How a run that makes a claim false goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// In any way: the claim is false already.
    Any,
    /// The rounds from this one on repeat for ever.
    Loop(usize),
    /// Nothing fires or changes any more.
    Standstill,
    /// The same, because a component has failed after the last round.
    Failure,
}

impl Checker {
    pub(in crate::verify) fn breaches(&mut self, judge: &mut Judge) -> Vec<Counterexample> {
        let mut breaches = Vec::new();
        for place in 0..judge.cases.len() {
            let name = judge.cases[place].claim.name.clone();
            breaches.push(match &judge.cases[place].standing {
                Standing::Open | Standing::Holds => continue,
                Standing::FalseIn(state, note) => {
                    let breach = Breach { name, ending: Ending::Any, note: note.clone() };
                    self.way_to(*state, Finding::Claim(breach))
                }
                Standing::FalseOn(run) => self.breach(name, &run.clone(), judge),
            });
        }
        breaches
    }

    fn breach(&mut self, name: String, run: &Run, judge: &mut Judge) -> Counterexample {
        let (mut rounds, mut changes, mut has_failed) = (Vec::new(), Vec::new(), false);
        for &(from, edge) in &run.stem {
            let kind = judge.graph.label(edge).kind;
            has_failed |= kind == Kind::Failure;
            match kind {
                Kind::Round | Kind::Failure => rounds.push(self.round_of(from, edge, judge)),
                Kind::Change => changes.extend(self.change(from, edge.to, rounds.len())),
                Kind::Rest => {}
            }
        }
        let mut cycle = Vec::new();
        for &(from, edge) in &run.cycle {
            if judge.graph.label(edge).kind == Kind::Round {
                cycle.push(self.round_of(from, edge, judge));
            }
        }
        let ending = if has_failed {
            Ending::Failure
        } else if run.cycle.is_empty() {
            Ending::Any
        } else if cycle.iter().all(|it| it.firings.is_empty() && it.movers.is_empty()) {
            Ending::Standstill
        } else {
            Ending::Loop(rounds.len())
        };
        let idle = if has_failed { Vec::new() } else { self.idle_ports(run, &cycle) };
        let note = judge.vocabulary.advice(&idle);
        if matches!(ending, Ending::Loop(_)) {
            rounds.append(&mut cycle);
        }
        let mut states = run.stem.iter().chain(&run.cycle).map(|it| it.1.to);
        let is_probed = self.seen.probed_from.is_some_and(|first| states.any(|it| it > first));
        Counterexample {
            rounds,
            changes,
            machines: self.machines(run.stem.last().map_or(StateId(0), |it| it.1.to)),
            length: if is_probed { Length::Probed } else { Length::Unknown },
            ..Counterexample::of(Finding::Claim(Breach { name, ending, note }))
        }
    }

    /// A round that is this edge. Only the edge was stored, so the state is recorded once more.
    fn round_of(&mut self, from: StateId, edge: Edge, judge: &mut Judge) -> ShownRound {
        let state = self.seen.state(from);
        judge.begin(from, &StateView { blocks: &self.rounds.blocks, state: &state });
        let Judge { recorder, graph, vocabulary, .. } = judge;
        // The run has been through this same search to its end.
        let _ = self.rounds.search(&state, |branch, leaf| {
            match leaf {
                Leaf::Round => {
                    recorder.note(graph, &**vocabulary, branch, self.seen.find(&branch.next))
                }
                Leaf::Breakdown(_) => recorder.note(graph, &**vocabulary, branch, None),
                Leaf::Fault(_) => {}
            }
            ControlFlow::Continue(())
        });
        let mut edges = recorder.edges(graph).into_iter();
        self.round(from, |_, leaf| {
            !matches!(leaf, Leaf::Fault(_)) && edges.next() == Some(Some(edge))
        })
    }

    /// The main ports that could fire in every state of a run's loop, and that fire in none of `cycle`.
    fn idle_ports(&mut self, run: &Run, cycle: &[ShownRound]) -> Vec<ChannelId> {
        let mut idle: Vec<_> = self.network().ports.iter().map(|it| it.port.channel()).collect();
        idle.retain(|&it| {
            !run.cycle.is_empty() && cycle.iter().all(|round| round.message(it).is_none())
        });
        for &(state, _) in &run.cycle {
            if idle.is_empty() {
                break;
            }
            let mut can_fire = vec![false; self.network().channels.len()];
            self.glance(&self.seen.state(state), |branch, leaf| {
                if !matches!(leaf, Leaf::Fault(_)) {
                    branch.fired.iter().for_each(|&channel| can_fire[channel] = true);
                }
            });
            idle.retain(|&channel| can_fire[channel]);
        }
        idle
    }
}
