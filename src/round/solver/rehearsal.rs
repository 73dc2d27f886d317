//! Runs rounds on a copy of a peer's components, to see what they would give if nobody gave them more.

use super::{Conclusion, Settings, Solver};
use crate::round::{Age, Attachment, Goal, Inputs, Layout, Outside, Progress, RawPort, Shape};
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// It has not begun, or its last search found no round.
    Resting,
    /// The components are on their way to their blocks.
    Preparing,
    Searching,
    /// It holds a round, which the next one starts from.
    Holding,
}

/// A copy of the committed components. Some `out` ports take anything, and all others are silent.
#[derive(Debug)]
pub struct Rehearsal {
    solver: Solver,
    takers: Vec<RawPort>,
    stage: Stage,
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
        Rehearsal { solver, takers, stage: Stage::Resting, spent_fuel: 0 }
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
    /// Keeps the last round, and searches for another, however long that takes.
    #[cfg(feature = "internals")]
    pub fn next_round(&mut self) -> Rehearsed {
        loop {
            if let Some(rehearsed) = self.advance(&mut { u64::MAX }) {
                return rehearsed;
            }
        }
    }

    /// The same until the fuel is spent. After `None`, another call goes on from there.
    pub fn advance(&mut self, fuel: &mut u64) -> Option<Rehearsed> {
        if *fuel == 0 {
            return None;
        }
        if self.stage == Stage::Holding {
            self.solver.commit();
        }
        if let Stage::Resting | Stage::Holding = self.stage {
            self.solver.begin_attempt(Goal::Round);
            self.stage = Stage::Preparing;
        }
        let before = *fuel;
        let rehearsed = self.search(fuel);
        self.spent_fuel += before - *fuel;
        let rehearsed = rehearsed?;
        (self.spent_fuel, *fuel) = (self.spent_fuel + ROUND_FUEL, fuel.saturating_sub(ROUND_FUEL));
        self.stage = if rehearsed == Rehearsed::Round { Stage::Holding } else { Stage::Resting };
        Some(rehearsed)
    }

    fn search(&mut self, fuel: &mut u64) -> Option<Rehearsed> {
        if self.stage == Stage::Preparing {
            let earlier = self.solver.store().breakdown().cloned();
            match earlier.map_or_else(|| self.solver.prepare(fuel), Err) {
                Ok(Progress::Done) => self.stage = Stage::Searching,
                Ok(Progress::OutOfFuel) => return None,
                Err(it) => return Some(Rehearsed::Breakdown(self.solver.store().describe(&it))),
            }
            let (raws, outside) = (&self.takers[..], Outside::Present);
            let inputs = Inputs { offer: None, closed: &[], raws, children: &[], outside };
            if self.solver.start(inputs).is_err() {
                return Some(Rehearsed::Rest);
            }
        }
        Some(match self.solver.step(fuel)? {
            Conclusion::Round(age) if age != Age::IDLE => Rehearsed::Round,
            Conclusion::Limit(text) => Rehearsed::Limit(text),
            _ => Rehearsed::Rest,
        })
    }

    /// What the ports that take anything took in the last round, each with its handle.
    pub fn outputs(&self) -> impl Iterator<Item = (usize, &Message)> {
        let takers = self.takers.iter().filter(|_| self.stage == Stage::Holding);
        takers.filter_map(|taker| Some((taker.handle, self.solver.message(taker.handle)?)))
    }

    /// The work of its rounds so far.
    pub fn spent_fuel(&self) -> u64 {
        self.spent_fuel
    }
}
