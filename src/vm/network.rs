//! What is left once the composites have run: primitive components joined by channels.

use std::fmt;
use std::sync::Arc;

use super::{
    Fault, FaultKind, Limit, Limits, Location, Machine, Oracle, PortId, Program, Provenance, Stop,
    Tally,
};
use crate::index::index;
use crate::shape::Shape;
use crate::work::{Work, count};

index! {
    /// A component: its place in [`Network::components`].
    pub ComponentId
}

/// An instance of a main component.
#[derive(Clone, Debug)]
pub struct Network {
    /// The code that every component runs.
    pub program: Arc<Program>,
    /// The primitive components, in the order they were created.
    pub components: Vec<Component>,
    /// The channels, indexed by [`super::ChannelId`]. Main port `i` is channel `i`.
    pub channels: Vec<ChannelInfo>,
    /// The main component's ports, indexed by port handle.
    pub ports: Vec<MainPort>,
    pub(crate) tally: Tally,
    /// Only a network that peers have put together has one.
    pub(crate) provenance: Option<Arc<Provenance>>,
}

impl Network {
    /// Starts from what the main composite allocated, some of which the components now hold.
    pub(crate) fn inherit_tally(&mut self, composite: &Machine) {
        self.tally = composite.meter.tally;
    }

    /// The bytes that the components hold, with what they share counted once.
    pub fn held_bytes(&self) -> usize {
        let mut seen = Default::default();
        self.components.iter().map(|component| component.machine.held_bytes(&mut seen)).sum()
    }

    /// [`Machine::run`] for one component, which also holds all of them together to the limit on
    /// memory. A run that ends past it is a fault.
    #[inline]
    pub fn run(
        &mut self,
        component: ComponentId,
        limits: &Limits,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Stop {
        let machine = &mut self.components[component].machine;
        machine.meter.tally = self.tally;
        let stop = machine.run(&self.program, limits, fuel, oracle);
        self.tally = machine.meter.tally;
        let machines = self.components.iter().map(|component| &component.machine);
        if self.tally.exceeds(limits) && !self.tally.audit(machines, limits) {
            let location = self.components[component].machine.location(&self.program);
            return Stop::Fault(Fault { kind: FaultKind::Limit(Limit::MemoryBytes), location });
        }
        stop
    }

    /// [`Network::run`], adding to the `steps` that the component has taken since it last entered
    /// or left a block. Passing the limit on steps is a fault; running out of `fuel` is not.
    #[inline(always)]
    pub fn run_counted(
        &mut self,
        component: ComponentId,
        limits: &Limits,
        steps: &mut u64,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Stop {
        let given = (*fuel).min(limits.max_steps.saturating_sub(*steps));
        let mut left = given;
        let stop = self.run(component, limits, &mut left, oracle);
        count(Work::Instructions, (given - left) as usize);
        *steps += given - left;
        *fuel -= given - left;
        if matches!(stop, Stop::OutOfFuel) && *steps >= limits.max_steps {
            let location = self.components[component].machine.location(&self.program);
            return Stop::Fault(Fault { kind: FaultKind::Limit(Limit::Steps), location });
        }
        stop
    }

    /// Runs a component that is outside its blocks to the start of the next one, or to its end.
    #[cfg(feature = "internals")]
    pub fn run_between_blocks(
        &mut self,
        component: ComponentId,
        limits: &Limits,
    ) -> Result<(), Fault> {
        match self.run_counted(component, limits, &mut 0, &mut { u64::MAX }, &mut super::Unasked) {
            Stop::Fault(fault) => Err(fault),
            _ => Ok(()),
        }
    }
}

/// An instance of a primitive.
#[derive(Clone, Debug)]
pub struct Component {
    /// The primitive's name.
    pub name: Arc<str>,
    /// The `new` that created it, or its definition if it is the main component.
    pub location: Location,
    /// The innermost `new` on the way to it that is in the main file.
    #[cfg(feature = "cli")]
    pub(crate) origin: Option<Location>,
    /// Its state, at its first instruction.
    pub machine: Machine,
    /// The ports it was given, each once, in the order of its parameters.
    pub ports: Vec<PortId>,
    /// What it calls each of `ports`.
    pub port_names: Vec<PortName>,
    /// Whether it is one of `std.peer`'s. These are fair among their ports by themselves, and
    /// touch few of them in a round, so a search need look only at the ports that they touch.
    pub is_sparse: bool,
}

/// A port as its component knows it. It displays as `a` or `inputs[2]`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PortName {
    /// The parameter's name.
    pub parameter: Arc<str>,
    /// The port's place in the parameter, if that is an array.
    pub index: Option<u32>,
}

impl fmt::Display for PortName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.index {
            Some(index) => write!(f, "{}[{index}]", self.parameter),
            None => f.write_str(&self.parameter),
        }
    }
}

/// What reports say about a channel.
#[derive(Clone, Debug)]
pub struct ChannelInfo {
    /// A main port's name, or the `x` of `channel x -> y`. A loop makes many of one name.
    pub name: Arc<str>,
    /// A main port's name, or the `y` of `channel x -> y`.
    pub input_name: Arc<str>,
    /// Its declaration.
    pub location: Location,
    /// The type of its messages, if it or any port that it was given to has one.
    pub shape: Option<Shape>,
}

/// A port of the main component.
#[derive(Clone, Debug)]
pub struct MainPort {
    /// `request`, or `clients[3]`.
    pub name: Arc<str>,
    /// The end that the main component holds. The other is the application's or the network's.
    pub port: PortId,
    /// The type of its messages: as declared, or else that of a typed port which it was given to.
    pub shape: Option<Shape>,
    /// Whether the main component's own parameter has the type.
    pub is_declared_typed: bool,
}
