//! The components' state, and their run from the end of one synchronous block to the next.

use crate::vm::{
    Fault, FaultKind, Limit, Limits, Location, Machine, Network, Oracle, Stop, Unasked,
};

/// A component failed outside a synchronous block, where there is no other branch to try.
#[derive(Clone, Debug)]
pub struct Breakdown {
    /// Its index in the network.
    pub component: usize,
    /// What went wrong.
    pub fault: Fault,
}

/// A network whose machines change from round to round.
#[derive(Clone, Debug)]
pub struct Store {
    /// The components and their channels.
    pub network: Network,
    /// The bounds on their runs.
    pub limits: Limits,
    /// The components that are not yet at the start of their next block.
    between_blocks: Vec<u32>,
    /// What the last of those has spent so far.
    steps: u64,
}

impl Store {
    /// Takes a network whose components have not run yet.
    pub fn new(network: Network, limits: Limits) -> Store {
        let between_blocks = (0..network.components.len() as u32).rev().collect();
        Store { network, limits, between_blocks, steps: 0 }
    }

    /// Runs every component to the start of its next block, or to its end. `Ok(false)` means that
    /// the fuel ran out first.
    #[inline]
    pub fn prepare(&mut self, fuel: &mut u64) -> Result<bool, Breakdown> {
        while let Some(&component) = self.between_blocks.last() {
            let mut steps = self.steps;
            match self.run(component, &mut steps, fuel, &mut Unasked) {
                Stop::OutOfFuel => {
                    self.steps = steps;
                    return Ok(false);
                }
                Stop::Fault(fault) => {
                    return Err(Breakdown { component: component as usize, fault });
                }
                _ => {}
            }
            self.between_blocks.pop();
            self.steps = 0;
        }
        Ok(true)
    }

    /// Says what happened, with the component's name and line.
    pub fn describe(&self, breakdown: &Breakdown) -> String {
        let who = self.name(breakdown.component as u32, breakdown.fault.location);
        format!("{who} failed outside a synchronous block: {}", breakdown.fault)
    }

    /// Runs one machine, adding to its `steps` and holding them to `max_steps`.
    #[inline(always)]
    pub(super) fn run(
        &mut self,
        component: u32,
        steps: &mut u64,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Stop {
        let given = (*fuel).min(self.limits.max_steps.saturating_sub(*steps));
        let mut left = given;
        let stop = self.network.run(component as usize, &self.limits, &mut left, oracle);
        *steps += given - left;
        *fuel -= given - left;
        if matches!(stop, Stop::OutOfFuel) && *steps >= self.limits.max_steps {
            let location = self.location(component);
            return Stop::Fault(Fault { kind: FaultKind::Limit(Limit::Steps), location });
        }
        stop
    }

    #[inline]
    pub(super) fn machine(&mut self, component: u32) -> &mut Machine {
        &mut self.network.components[component as usize].machine
    }

    #[inline]
    pub(super) fn is_finished(&self, component: u32) -> bool {
        self.network.components[component as usize].machine.is_finished(&self.network.program)
    }

    /// Whether every component has ended.
    pub fn have_all_finished(&self) -> bool {
        (0..self.network.components.len() as u32).all(|component| self.is_finished(component))
    }

    /// Keeps what a component did in its block.
    #[inline]
    pub(super) fn commit(&mut self, component: u32) {
        self.machine(component).commit();
        self.between_blocks.push(component);
    }

    pub(super) fn location(&self, component: u32) -> Location {
        self.network.components[component as usize].machine.location(&self.network.program)
    }

    /// A component as a sentence names it.
    pub(super) fn name(&self, component: u32, location: Location) -> String {
        let (file, line, _) = self.network.program.describe(location);
        format!("component `{}` ({file}:{line})", self.network.components[component as usize].name)
    }
}
