//! The type of each channel of a network that is being built, and who must check its messages.

use std::sync::Arc;

use crate::syntax::Diagnostic;
use crate::vm::{Location, Network, PortId, Program, ShapeId, Value};

/// A place in the source that gives a channel a type.
#[derive(Clone, Copy)]
pub struct Claim {
    pub shape: ShapeId,
    pub location: Location,
    /// Where the type comes in, if the port gets there through plain parameters.
    pub source: Option<Location>,
}

impl Claim {
    pub fn new(shape: ShapeId, location: Location) -> Claim {
        Claim { shape, location, source: None }
    }

    /// The same claim, as it is made by an argument at `location` that leads to it.
    pub fn passed_on_from(self, location: Location) -> Claim {
        Claim { location, source: self.source.or(Some(self.location)), ..self }
    }
}

/// The error for a channel with two types. `port` is one of its ends.
pub fn two_types(program: &Program, port: &str, first: Claim, second: Claim) -> Diagnostic {
    let [one, other] = [first, second].map(|claim| &program.shapes[claim.shape]);
    let (file, span) = program.source(second.location);
    let title = format!("the channel of `{port}` has two types, `{one}` and `{other}`");
    let mut error = Diagnostic::error(file, span, title).label(format!("`{other}` here"));
    let (file, span) = program.source(first.location);
    error = error.also(file, span, format!("`{one}` here"));
    for (source, shape) in [(first.source, one), (second.source, other)] {
        if let Some((file, span)) = source.map(|it| program.source(it)) {
            error = error.also(file, span, format!("it is passed on as `{shape}` here"));
        }
    }
    error.help(if one.to_string() == other.to_string() {
        "two modules each define a type of this name; let both use one definition"
    } else {
        "a channel carries one type; put a primitive in between that turns one into the other"
    })
}

/// The ports in a port or an array of them.
pub fn ports_in(value: &Value) -> &[Value] {
    if let Value::Array(ports) = value { ports } else { std::slice::from_ref(value) }
}

/// It stays empty while no port has a type.
#[derive(Default)]
pub struct Bindings {
    /// By channel.
    claims: Vec<Option<Claim>>,
    /// By port: whether a primitive has it as a typed parameter.
    is_taken_typed: Vec<bool>,
}

impl Bindings {
    /// Gives the channels of `ports` a type, unless one has another.
    pub fn bind(
        &mut self,
        network: &Network,
        ports: &Value,
        claim: Claim,
    ) -> Result<(), Box<Diagnostic>> {
        self.claims.resize(network.channels.len(), None);
        for port in ports_in(ports) {
            let &Value::Port(port) = port else { continue };
            let first = *self.claims[port.channel().0 as usize].get_or_insert(claim);
            if first.shape != claim.shape {
                let channel = &network.channels[port.channel().0 as usize];
                let name = if port.is_in() { &channel.input_name } else { &channel.name };
                return Err(Box::new(two_types(&network.program, name, first, claim)));
            }
        }
        Ok(())
    }

    /// Notes that a primitive has `port` with its type, and so checks what it gets itself, and puts
    /// nothing malformed.
    pub fn take_typed(&mut self, port: PortId) {
        self.is_taken_typed.resize(2 * self.claims.len(), false);
        self.is_taken_typed[port.0 as usize] = true;
    }

    /// Tells the network its types. On a typed channel that has no typed end, a plain primitive
    /// checks what it gets, or what it puts if that leaves the network.
    pub fn finish(mut self, network: &mut Network) {
        if self.claims.is_empty() {
            return;
        }
        self.is_taken_typed.resize(2 * self.claims.len(), false);
        let mut checked = vec![None; 2 * network.channels.len()];
        for (index, claim) in self.claims.iter().enumerate() {
            let Some(claim) = claim else { continue };
            let shape = Some(network.program.shapes[claim.shape].clone());
            let mut port = PortId::input(crate::vm::ChannelId(index as u32));
            if let Some(main) = network.ports.get_mut(index) {
                (main.shape, port) = (shape.clone(), main.port);
            }
            network.channels[index].shape = shape;
            if ![port, port.other()].iter().any(|end| self.is_taken_typed[end.0 as usize]) {
                checked[port.0 as usize] = Some(claim.shape);
            }
        }
        let checked: Arc<[Option<ShapeId>]> = checked.into();
        for component in &mut network.components {
            if component.ports.iter().any(|port| checked[port.0 as usize].is_some()) {
                component.machine.check_ports(&network.program, &checked);
            }
        }
    }
}
