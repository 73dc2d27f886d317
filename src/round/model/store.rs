//! The components' state, and their run from the end of one synchronous block to the next.

use crate::vm::ComponentId;
use crate::vm::{
    Fault, Limits, Location, LongRuns, Machine, Network, Oracle, Stop, Turn, Unasked, Unsure,
};

/// A component failed outside a synchronous block, where there is no other branch to try.
#[derive(Clone, Debug)]
pub struct Breakdown {
    /// Which one.
    pub component: ComponentId,
    /// What went wrong.
    pub fault: Fault,
}

/// How far [`Store::prepare`] came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Every component is at the start of a block, or has ended.
    Done,
    /// The fuel ran out first. Another call goes on from there.
    OutOfFuel,
}

/// A network whose machines change from round to round.
#[derive(Clone, Debug)]
pub struct Store {
    /// The components and their channels.
    pub network: Network,
    /// The bounds on their runs.
    pub limits: Limits,
    /// The components that are not yet at the start of their next block.
    between_blocks: Vec<ComponentId>,
    /// What the last of those has spent so far.
    steps: u64,
    /// A machine that has failed is not run again.
    breakdown: Option<Box<Breakdown>>,
    /// What slow components have computed in this round, once a search has been cut short.
    pub(in crate::round) long_runs: LongRuns,
    /// By component, whether the silent round that was looked at last would change it. It is kept
    /// only once that has taken long to tell.
    pub(in crate::round) weighed_changes: Option<Vec<bool>>,
    /// How often a component has been run outside a branch.
    pub(in crate::round) side_runs: u64,
}

impl Store {
    /// Takes a network whose components have not run yet.
    pub fn new(network: Network, limits: Limits) -> Store {
        let between_blocks = (0..network.components.len() as u32).rev().map(ComponentId).collect();
        let long_runs = LongRuns::default();
        Store {
            network,
            limits,
            between_blocks,
            steps: 0,
            breakdown: None,
            long_runs,
            weighed_changes: None,
            side_runs: 0,
        }
    }

    /// Runs every component to the start of its next block, or to its end.
    #[inline]
    pub fn prepare(&mut self, fuel: &mut u64) -> Result<Progress, Breakdown> {
        while let Some(&component) = self.between_blocks.last() {
            let mut steps = self.steps;
            match self.run(component, &mut steps, fuel, &mut Unasked) {
                Stop::OutOfFuel => {
                    self.steps = steps;
                    return Ok(Progress::OutOfFuel);
                }
                Stop::Fault(fault) => {
                    return Err((**self
                        .breakdown
                        .insert(Box::new(Breakdown { component, fault })))
                    .clone());
                }
                _ => {}
            }
            self.between_blocks.pop();
            self.steps = 0;
        }
        Ok(Progress::Done)
    }

    /// Whether every component is at the start of a block, or has ended.
    pub(in crate::round) fn is_prepared(&self) -> bool {
        self.between_blocks.is_empty()
    }

    /// Whether nothing is being done about slow components, so that each run is only that.
    #[inline]
    pub(in crate::round) fn is_quick(&self) -> bool {
        !self.long_runs.is_remembering() && self.weighed_changes.is_none()
    }

    /// The failure that ended [`Store::prepare`], if one has.
    pub fn breakdown(&self) -> Option<&Breakdown> {
        self.breakdown.as_deref()
    }

    /// Says what happened, with the component's name and line.
    pub fn describe(&self, breakdown: &Breakdown) -> String {
        let who = self.name(breakdown.component, breakdown.fault.location);
        format!("{who} failed outside a synchronous block: {}", breakdown.fault)
    }

    /// Runs one machine, adding to its `steps` and holding them to `max_steps`.
    #[inline(always)]
    pub(in crate::round) fn run(
        &mut self,
        component: ComponentId,
        steps: &mut u64,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Stop {
        self.side_runs += 1;
        self.network.run_counted(component, &self.limits, steps, fuel, oracle)
    }

    /// See [`Machine::run_unsure`].
    pub(in crate::round) fn run_unsure(
        &mut self,
        component: ComponentId,
        fuel: &mut u64,
        oracle: &mut impl Unsure,
    ) -> Stop {
        self.side_runs += 1;
        let Network { program, components, .. } = &mut self.network;
        components[component].machine.run_unsure(program, &self.limits, fuel, oracle)
    }

    /// The same within a block, where a long run may be remembered. `was_interrupted` says that this
    /// goes on with one that lacked fuel.
    #[inline(always)]
    pub(in crate::round) fn run_in_block(
        &mut self,
        (component, was_interrupted): (ComponentId, bool),
        steps: &mut u64,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Stop {
        let Store { network, limits, long_runs, .. } = self;
        long_runs.run(Turn { network, component, limits, steps, was_interrupted }, fuel, oracle)
    }

    #[inline]
    pub(in crate::round) fn machine(&mut self, component: ComponentId) -> &mut Machine {
        &mut self.network.components[component].machine
    }

    #[inline]
    pub(in crate::round) fn is_finished(&self, component: ComponentId) -> bool {
        self.network.components[component].machine.is_finished(&self.network.program)
    }

    /// Whether it had ended before this round. One that has only left its last block has not.
    pub(in crate::round) fn has_ended(&self, component: ComponentId) -> bool {
        self.is_finished(component) && !self.network.components[component].machine.is_at_edge()
    }

    /// Whether every component has ended.
    pub fn have_all_finished(&self) -> bool {
        (0..self.network.components.len() as u32)
            .map(ComponentId)
            .all(|component| self.is_finished(component))
    }

    /// Keeps what a component did in its block.
    #[inline]
    pub(in crate::round) fn commit(&mut self, component: ComponentId) {
        self.machine(component).commit();
        self.between_blocks.push(component);
    }

    pub(in crate::round) fn location(&self, component: ComponentId) -> Location {
        self.network.components[component].machine.location(&self.network.program)
    }

    /// A component as a sentence names it.
    pub(in crate::round) fn name(&self, component: ComponentId, location: Location) -> String {
        self.network.title(component, location)
    }
}
