//! Takes a component that has not run out of one network, to put it into another.

use std::sync::Arc;

use super::{Component, Machine, PortId, Program, ShapeId, Value};

impl Machine {
    /// What it was created with. It must not have run.
    pub(crate) fn arguments(&self, program: &Program) -> impl Iterator<Item = &Value> {
        let count = program.routines[self.routine.0 as usize].parameters as usize;
        self.slots[..count].iter().map(|slot| &slot.value)
    }
}

impl Value {
    /// The ports in it, if it is one or an array of them.
    pub(crate) fn ports(&self) -> impl Iterator<Item = PortId> {
        let all = if let Value::Array(all) = self { all } else { std::slice::from_ref(self) };
        all.iter().map_while(|it| if let Value::Port(port) = it { Some(*port) } else { None })
    }
}

impl Component {
    /// Gives it `ports` in place of its own, in a network with so many main ports. `checks` is by
    /// port of that network: the type that it holds the port's messages to.
    pub(crate) fn rewire(
        &mut self,
        ports: Vec<PortId>,
        main_ports: u32,
        checks: &Arc<[Option<ShapeId>]>,
    ) {
        let mut pairs: Vec<_> = self.ports.iter().copied().zip(ports.iter().copied()).collect();
        pairs.sort_unstable();
        let replace = |value: &mut Value| {
            if let Value::Port(port) = value
                && let Ok(place) = pairs.binary_search_by_key(port, |pair| pair.0)
            {
                *port = pairs[place].1;
            }
        };
        for slot in &mut self.machine.slots {
            match &mut slot.value {
                Value::Array(all) if matches!(all.first(), Some(Value::Port(_))) => {
                    Arc::make_mut(all).iter_mut().for_each(replace);
                }
                value => replace(value),
            }
        }
        self.machine.replace_checks(checks);
        (self.machine.main_ports, self.ports) = (main_ports, ports);
    }
}
