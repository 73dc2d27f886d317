//! Runs rounds on a copy of a peer's components, to see what they would give if nobody gave them more.

use super::{Conclusion, Settings, Solver};
use crate::round::{Age, Attachment, Goal, Inputs, Layout, Outside, RawPort, Shape};
use crate::vm::Message;

/// What a round costs beside its steps.
const ROUND_FUEL: u64 = 256;

/// What came of asking a rehearsal for another round.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rehearsed {
    /// Something fires or changes in it. [`Rehearsal::outputs`] has its messages.
    Round,
    /// There is none, or none that would change anything.
    Rest,
    /// A component failed outside a synchronous block, as this sentence says.
    Breakdown(String),
    /// The search passed the limit that this sentence names.
    Limit(String),
}

/// A copy of the committed components. Some `out` ports take anything, and all others are silent.
#[derive(Debug)]
pub struct Rehearsal {
    solver: Solver,
    takers: Vec<RawPort>,
    /// It holds a round, which the next one starts from.
    is_holding: bool,
    spent_fuel: u64,
}

impl Solver {
    /// Whether flattening has left any component, which could then hold a message.
    pub fn has_components(&self) -> bool {
        !self.engines.flattened().parts().is_empty()
    }

    /// Whether a port is sure to be silent until a partner comes: a component of `std.peer` holds
    /// it, and it is vacant.
    pub fn is_unattended(&self, handle: usize) -> bool {
        let wiring = self.engines.flattened();
        wiring.is_dormant(wiring.outer()[handle].channel()) && self.partners().number(handle) == 0
    }

    /// Begins a rehearsal in which the `out` ports with these handles take anything.
    pub fn rehearse(&self, takers: impl Iterator<Item = usize>) -> Rehearsal {
        let taker = |handle| RawPort { ready: true, ..RawPort::new(handle) };
        let takers: Vec<_> = takers.map(taker).collect();
        let solver = self.understudy(&takers, true);
        Rehearsal { solver, takers, is_holding: false, spent_fuel: 0 }
    }

    /// A lone solver for a copy of the committed components. All ports but `sockets` are native.
    pub(super) fn understudy(&self, sockets: &[RawPort], preemptive: bool) -> Solver {
        let silence = |attachment: &Attachment| match *attachment {
            Attachment::Loop(other) => Attachment::Loop(other),
            _ => Attachment::Native,
        };
        let mut ports: Vec<_> = self.layout.ports.iter().map(silence).collect();
        sockets.iter().for_each(|socket| ports[socket.handle] = Attachment::Raw(socket.var));
        let shape = Shape { forwarders: Vec::new(), lanes: Vec::new(), selectors: 0, weight: 0 };
        let settings =
            Settings { decides: true, preemptive, may_idle: preemptive, ..self.settings };
        let layout = Layout { ports, ..Layout::default() };
        let mut solver = Solver::new(self.committed_store(), shape, layout.into(), settings);
        for handle in 0..self.layout.ports.len() {
            solver.partners_mut().set_number(handle, self.partners().number(handle));
        }
        solver
    }
}

impl Rehearsal {
    /// Keeps the last round, and searches for another.
    pub fn next_round(&mut self) -> Rehearsed {
        if std::mem::take(&mut self.is_holding) {
            self.solver.commit();
        }
        self.solver.begin_attempt(Goal::Round);
        let mut fuel = u64::MAX;
        let rehearsed = self.search(&mut fuel);
        self.spent_fuel += u64::MAX - fuel + ROUND_FUEL;
        self.is_holding = rehearsed == Rehearsed::Round;
        rehearsed
    }

    fn search(&mut self, fuel: &mut u64) -> Rehearsed {
        let earlier = self.solver.store().breakdown().cloned();
        if let Some(breakdown) = earlier.or_else(|| self.solver.prepare(fuel).err()) {
            return Rehearsed::Breakdown(self.solver.store().describe(&breakdown));
        }
        let (raws, outside) = (&self.takers[..], Outside::Present);
        let inputs = Inputs { offer: None, closed: &[], raws, children: &[], outside };
        match self.solver.start(inputs).ok().and_then(|()| self.solver.step(fuel)) {
            Some(Conclusion::Round(age)) if age != Age::IDLE => Rehearsed::Round,
            Some(Conclusion::Limit(text)) => Rehearsed::Limit(text),
            _ => Rehearsed::Rest,
        }
    }

    /// What the ports that take anything took in the last round, each with its handle.
    pub fn outputs(&self) -> impl Iterator<Item = (usize, &Message)> {
        let takers = self.takers.iter().filter(|_| self.is_holding);
        takers.filter_map(|taker| Some((taker.handle, self.solver.message(taker.handle)?)))
    }

    /// The work of its rounds so far.
    pub fn spent_fuel(&self) -> u64 {
        self.spent_fuel
    }
}
