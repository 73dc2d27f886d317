//! Runs the composites, from the main component down, until only primitives and channels are left.

use std::sync::Arc;

use super::Compiled;
use super::binding::{Bindings, Claim, ports_in};
use super::main_call::{self, Argument};
use super::symbols::{Kind, Signature};
use super::types::Type;
use crate::syntax::{Diagnostic, Diagnostics, with_stack};
use crate::vm::code::Register;
use crate::vm::{
    ChannelId, ChannelInfo, Component, Exit, Fault, FaultKind, Limit, Limits, Location, Machine,
    MainPort, Network, PortId, PortName, Stop, Tally, Unasked, Value,
};

/// Builds the network of `main`, such as `"room(inputs=8, history=16)"`. It may name a primitive.
pub fn instantiate(
    compiled: &Compiled,
    main: &str,
    limits: &Limits,
) -> Result<Network, Diagnostics> {
    with_stack(|| {
        let (signature, arguments) = main_call::read(compiled, main, limits)?;
        let network = Network {
            program: compiled.program.clone(),
            components: Vec::new(),
            channels: Vec::new(),
            ports: Vec::new(),
            tally: Tally::default(),
            provenance: None,
        };
        let (owners, bindings) = (Vec::new(), Bindings::default());
        let mut builder = Builder { compiled, limits, network, owners, bindings };
        builder.build(signature, arguments).map_err(|error| *error)?;
        builder.bindings.finish(&mut builder.network);
        Ok(builder.network)
    })
}

type Built<T> = Result<T, Box<Diagnostic>>;

struct Builder<'a> {
    compiled: &'a Compiled,
    limits: &'a Limits,
    network: Network,
    /// For each port, the index of the component that has it.
    owners: Vec<Option<u32>>,
    bindings: Bindings,
}

impl Builder<'_> {
    fn build(&mut self, main: &Signature, arguments: Vec<Argument>) -> Built<()> {
        let mut values = Vec::new();
        for (parameter, argument) in main.parameters.iter().zip(arguments) {
            let location = Location { span: parameter.span, ..main.location };
            let ty = parameter.ty;
            let value = match argument {
                Argument::Value(value) => value,
                Argument::Port => self.main_port(parameter.name.to_string(), ty, location)?,
                Argument::Ports { count } => {
                    let ports = (0..count).map(|index| {
                        self.main_port(format!("{}[{index}]", parameter.name), ty, location)
                    });
                    let mut ports = ports.collect::<Built<Vec<Value>>>()?;
                    ports.shrink_to_fit();
                    ports.into()
                }
            };
            if let Some(shape) = ty.carried() {
                self.bindings.bind(&self.network, &value, Claim::new(shape, location))?;
            }
            values.push(value);
        }
        match main.kind {
            Kind::Primitive => self.component(main, values, main.location).map(|_| ()),
            _ => self.run_composite(Machine::new(&self.compiled.program, main.id, values)),
        }
    }

    fn main_port(&mut self, name: String, ty: Type, location: Location) -> Built<Value> {
        let name: Arc<str> = name.into();
        let channel = self.channel(ChannelInfo {
            name: name.clone(),
            input_name: name.clone(),
            location,
            shape: None,
        })?;
        let port = if ty.is_in() { PortId::input(channel) } else { PortId::output(channel) };
        let is_declared_typed = ty.carried().is_some();
        self.network.ports.push(MainPort { name, port, shape: None, is_declared_typed });
        Ok(Value::Port(port))
    }

    fn channel(&mut self, info: ChannelInfo) -> Built<ChannelId> {
        let index = self.network.channels.len();
        if index >= self.limits.max_channels.min(u32::MAX as usize / 2) {
            return Err(self.past(Limit::Channels, info.location));
        }
        self.network.channels.push(info);
        self.owners.extend([None, None]);
        Ok(ChannelId(index as u32))
    }

    /// A composite inside a composite is a call, so one machine and one allowance of steps serve for all.
    fn run_composite(&mut self, mut machine: Machine) -> Built<()> {
        let (compiled, program) = (self.compiled, &*self.compiled.program);
        let mut fuel = self.limits.max_steps;
        loop {
            let exit = machine.resume(program, self.limits, &mut fuel, &mut Unasked);
            let location = machine.location(program);
            match exit {
                Exit::Channel { to, site } => {
                    let site = &program.channel_sites[site as usize];
                    let channel = self.channel(ChannelInfo {
                        name: site.output.clone(),
                        input_name: site.input.clone(),
                        location,
                        shape: None,
                    })?;
                    machine.set(to, Value::Port(PortId::output(channel)));
                    machine.set(Register(to.0 + 1), Value::Port(PortId::input(channel)));
                }
                Exit::New { routine, arguments } => {
                    let signature = &compiled.signatures[routine.0 as usize];
                    let registers = (arguments.0..).take(signature.parameters.len());
                    let values =
                        registers.map(|register| machine.take(Register(register))).collect();
                    let limits = self.limits;
                    if !machine
                        .answer_for(&self.component(signature, values, location)?.machine, limits)
                    {
                        return Err(self.past(Limit::MemoryBytes, location));
                    }
                    #[cfg(feature = "cli")]
                    if let Some(component) = self.network.components.last_mut() {
                        let is_in_main = |it: &Location| it.file == super::MAIN_FILE;
                        component.origin = machine.backtrace(program).find(is_in_main);
                    }
                }
                Exit::Bind { ports, shape } => {
                    let ports = machine.value(ports);
                    fuel = fuel.saturating_sub(ports_in(ports).len() as u64);
                    self.bindings.bind(&self.network, ports, Claim::new(shape, location))?;
                }
                Exit::Stop(Stop::OutOfFuel) => return Err(self.past(Limit::Steps, location)),
                Exit::Stop(Stop::Fault(fault)) => return Err(self.fault(fault)),
                Exit::Stop(_) => {
                    self.network.inherit_tally(&machine);
                    return Ok(());
                }
            }
        }
    }

    fn component(
        &mut self,
        signature: &Signature,
        values: Vec<Value>,
        location: Location,
    ) -> Built<&Component> {
        let index = self.network.components.len();
        if index >= self.limits.max_components {
            return Err(self.past(Limit::Components, location));
        }
        let (mut ports, mut port_names) = (Vec::new(), Vec::new());
        for (parameter, value) in signature
            .parameters
            .iter()
            .zip(&values)
            .filter(|(parameter, _)| parameter.ty.holds_ports())
        {
            if let Some(shape) = parameter.ty.carried() {
                self.bindings.bind(&self.network, value, Claim::new(shape, location))?;
            }
            for (place, element) in (0..).zip(ports_in(value)) {
                let &Value::Port(port) = element else {
                    return Err(self.fault(Fault { kind: FaultKind::Unset, location }));
                };
                match self.owners[port.0 as usize].replace(index as u32) {
                    Some(owner) if owner as usize == index => continue,
                    Some(owner) => return Err(self.shared_port(port, owner, signature, location)),
                    None => ports.push(port),
                }
                if parameter.ty.carried().is_some() {
                    self.bindings.take_typed(port);
                }
                port_names.push(PortName {
                    parameter: parameter.name.clone(),
                    index: (!parameter.ty.is_port()).then_some(place),
                });
            }
        }
        let mut machine = Machine::new(&self.compiled.program, signature.id, values);
        machine.main_ports = self.network.ports.len() as u32;
        self.network.components.push(Component {
            name: signature.name.clone(),
            location,
            #[cfg(feature = "cli")]
            origin: None,
            machine,
            ports,
            port_names,
            is_sparse: signature.is_sparse,
        });
        Ok(&self.network.components[index])
    }

    fn error(&self, location: Location, title: String) -> Diagnostic {
        let (file, span) = self.compiled.program.source(location);
        Diagnostic::error(file, span, title)
    }

    fn shared_port(
        &self,
        port: PortId,
        owner: u32,
        second: &Signature,
        location: Location,
    ) -> Box<Diagnostic> {
        let channel = &self.network.channels[port.channel().0 as usize];
        let (name, joiner) = if port.is_in() {
            (&channel.input_name, "`replicator` or `router`")
        } else {
            (&channel.name, "`merger`")
        };
        let first = &self.network.components[owner as usize];
        let error = self.error(location, format!("the port `{name}` is given to two components"));
        let error = if first.location == location {
            error.label(format!("this runs twice, and gives it to `{}` both times", second.name))
        } else {
            let (file, span) = self.compiled.program.source(first.location);
            error.label(format!("given to `{}` here", second.name)).also(
                file,
                span,
                format!("already given to `{}` here", first.name),
            )
        };
        Box::new(
            error.help(format!("a port has one owner; share it through a {joiner} from `std.reo`")),
        )
    }

    fn past(&self, limit: Limit, location: Location) -> Box<Diagnostic> {
        self.fault(Fault { kind: FaultKind::Limit(limit), location })
    }

    fn fault(&self, fault: Fault) -> Box<Diagnostic> {
        let error =
            self.error(fault.location, format!("the components cannot be created: {fault}"));
        let FaultKind::Limit(limit) = fault.kind else { return Box::new(error) };
        let cause = match limit {
            Limit::CallDepth => {
                "; does a composite create itself, or a function call itself, without end?"
            }
            Limit::Steps | Limit::Components | Limit::Channels => {
                "; is there a loop or a recursion that never ends?"
            }
            _ => "",
        };
        Box::new(
            error
                .help(format!("{} is {}{cause}", limit.option(), limit.value(self.limits)))
                .past_limit(limit.option()),
        )
    }
}
