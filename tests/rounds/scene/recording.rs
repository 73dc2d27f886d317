//! Runs a simulation and writes it down as a scene, which it prints if the test fails.

use std::fmt;

use reowolf::internals::controller::{Event, FailureKind};

use super::{Cast, Command};
use crate::sim::{Batch, Sim};

/// All that changes `sim` must go through [`Recording::perform`] and [`Recording::next_event`].
pub struct Recording {
    pub sim: Sim,
    cast: Cast,
    steps: Vec<Step>,
}

enum Step {
    Command(Command),
    Wait { us: u64 },
    Await,
}

impl Recording {
    pub fn new(cast: Cast) -> Recording {
        Recording { sim: cast.simulate(), cast, steps: Vec::new() }
    }

    pub fn perform(&mut self, command: Command) {
        self.steps.push(Step::Command(command.clone()));
        command.apply(&mut self.sim);
    }

    /// How often each kind of reason for a timeout has been found true.
    pub fn reasons(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.sim.witness.iter().flat_map(|witness| witness.cases.clone())
    }

    /// Where nothing has happened for long, has a peer make its offer again with time for an
    /// inquiry. If that times out, it should say why. This is a run's last step.
    pub fn demand_reason(&mut self, peer: usize, batches: Vec<Batch>) {
        self.perform(Command::Withdraw(peer));
        if self.next_timeout(peer).is_some() {
            self.perform(Command::Offer { peer, batches, timeout_us: Some(200_000) });
            if let Some((text, witness)) = self.next_timeout(peer).zip(self.sim.witness.as_mut()) {
                witness.count_at_rest(&text);
            }
        }
    }

    /// Its text, if the next event is that.
    fn next_timeout(&mut self, peer: usize) -> Option<String> {
        let (at, Event::Outcome(Err(failure))) = self.next_event(1_000_000)? else { return None };
        (at == peer && failure.kind == FailureKind::Timeout).then_some(failure.text)
    }

    /// As [`Sim::next_event`].
    pub fn next_event(&mut self, within_us: u64) -> Option<(usize, Event)> {
        if let Some(event) = self.sim.events.pop_front() {
            return Some(event);
        }
        let mut us = within_us;
        if let Some(Step::Wait { us: earlier_us }) = self.steps.last() {
            us += earlier_us;
            self.steps.pop();
        }
        // If a controller panics on the way, this is the step that leads there.
        self.steps.push(Step::Wait { us });
        let event = self.sim.next_event(within_us)?;
        self.steps.pop();
        self.steps.push(Step::Await);
        Some(event)
    }
}

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.cast)?;
        let decider = self.sim.peers.iter().position(|peer| peer.controller.decides());
        if let Some(peer) = decider {
            writeln!(f, "# {} decides.", self.cast.name(peer))?;
        }
        self.steps.iter().try_for_each(|step| match step {
            Step::Command(command) => writeln!(f, "{}", command.print(&self.cast)),
            Step::Wait { us } => writeln!(f, "wait {us}us"),
            Step::Await => writeln!(f, "await"),
        })
    }
}

impl Drop for Recording {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("# The scene that failed. See tests/rounds/README.md.\n{self}# Its end.");
        }
    }
}
