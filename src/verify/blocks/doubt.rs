//! Blocks run on a message of which nothing is known, to see what another message might do.

use super::{Blocks, LocalId, MessageId, NodeId, Script, Step};
use crate::vm::{ComponentId, Fault, FaultKind, Limits, Machine, Message, Program, Stop};
use crate::vm::{Unsure, Value};

/// It stands for any message. No protocol is expected to make these bytes.
const UNKNOWN: &[u8] = b"\xff\0any message at all\0\xfe";
/// A run on what is unknown is slow, and only explains a result.
const MAX_STEPS: u64 = 1_000_000;

/// What is taken to be unknown.
pub(super) struct Doubt {
    any: Message,
    /// Messages of earlier rounds, and for each component whether it holds one.
    held: Vec<Message>,
    is_holder: Vec<bool>,
}

impl Doubt {
    fn covers(&self, message: &Message) -> bool {
        *message == self.any || self.held.contains(message)
    }
}

fn holds(value: &Value, messages: &[Message]) -> bool {
    match value {
        Value::Message(message) => messages.contains(message),
        Value::Array(all) => all.iter().any(|it| holds(it, messages)),
        _ => false,
    }
}

impl Blocks {
    /// Starts the trees afresh, with the `held` messages unknown wherever `state` has them, and
    /// gives one more message that is. No block leads to another state until [`Blocks::trust`].
    pub fn doubt(&mut self, state: &[LocalId], held: &[Message]) -> MessageId {
        let is_holder = |(component, &local)| {
            let machine = self.machine(component, local);
            machine.variables(&self.network.program).iter().any(|it| holds(it.1, held))
        };
        let locals = (0..self.members.len() as u32).map(ComponentId).zip(state);
        let (is_holder, any) = (locals.map(is_holder).collect(), Message::from(UNKNOWN));
        self.forget();
        self.doubt = Some(Doubt { any: any.clone(), held: held.to_vec(), is_holder });
        self.messages.intern(any)
    }

    /// Starts the trees afresh, with every message as it is.
    pub fn trust(&mut self) {
        self.doubt = None;
        self.forget();
    }

    /// Whether a node is reached whatever the unknown messages are.
    pub fn is_certain(&self, node: NodeId) -> bool {
        !self.ancestry(node).any(|it| matches!(self.step(it), Step::Choose(_)))
    }
}

/// Whether a run could not be followed past this fault, so that it may do anything.
pub(in crate::verify) fn is_lost(fault: &Fault) -> bool {
    fault.kind == FaultKind::Unset
}

impl Script<'_> {
    /// Whether the component has anything that is unknown.
    pub(super) fn is_in_doubt(&self, component: ComponentId) -> bool {
        let Some(doubt) = self.doubt else { return false };
        let is_unknown = |(step, answer): (Step, u32)| {
            matches!(step, Step::Get(_)) && doubt.covers(&self.messages.all[answer as usize])
        };
        doubt.is_holder[component] || self.answered().any(is_unknown)
    }

    pub(super) fn run_in_doubt(
        &mut self,
        machine: &mut Machine,
        program: &Program,
        limits: &Limits,
    ) -> Stop {
        match machine.run_unsure(program, limits, &mut limits.max_steps.min(MAX_STEPS), self) {
            Stop::Paused | Stop::OutOfFuel if self.asked.is_none() => {
                Stop::Fault(Fault { kind: FaultKind::Unset, location: machine.location(program) })
            }
            stop => stop,
        }
    }
}

impl Unsure for Script<'_> {
    fn is_unknown(&self, message: &Message) -> bool {
        self.doubt.is_some_and(|doubt| doubt.covers(message))
    }

    fn unknown(&mut self) -> Message {
        self.doubt.map(|doubt| doubt.any.clone()).unwrap_or_default()
    }
}
