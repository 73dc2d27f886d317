//! Holds a message to the type of its port.

use std::sync::Arc;

use super::code::Instruction;
use super::machine::{Slot, Trap};
use super::path::Bookmark;
use super::{FaultKind, Machine, Oracle, PortId, Program, ShapeId, Value};
use crate::shape::Malformed;

/// What only a machine that deals with typed messages needs.
#[derive(Clone, Debug, Default)]
pub(super) struct Typed {
    /// By port, for the whole network: what a message must be, where a primitive takes a plain port.
    port_shapes: Option<Arc<[Option<ShapeId>]>>,
    pub bookmarks: Vec<Bookmark>,
    /// The latest, which is used again. A search tries the same stand-in message in every round.
    flaw: Option<Arc<Malformed>>,
}

impl Typed {
    /// At the end of a block, so that no message is kept beyond its round.
    #[cold]
    #[inline(never)]
    pub fn drop_bookmarks(&mut self) {
        self.bookmarks.clear();
    }
}

impl Machine {
    /// Has a machine that has not run yet check the messages on its plain ports.
    pub(crate) fn check_ports(&mut self, program: &Program, shapes: &Arc<[Option<ShapeId>]>) {
        let Some(checking) = program.routines[self.routine.0 as usize].checking else { return };
        let routine = &program.routines[checking.0 as usize];
        (self.routine, self.pc) = (checking, routine.code.start);
        self.own_registers = routine.registers as usize;
        self.slots.resize(self.own_registers, Slot { value: Value::Unset, stamp: 0 });
        self.typed.get_or_insert_default().port_shapes = Some(shapes.clone());
    }

    /// The type that it holds the messages of a plain port to.
    #[inline(always)]
    pub(crate) fn check_of(&self, port: PortId) -> Option<ShapeId> {
        *self.typed.as_ref()?.port_shapes.as_ref()?.get(port.0 as usize)?
    }

    /// Its ports have been renumbered.
    pub(super) fn replace_checks(&mut self, shapes: &Arc<[Option<ShapeId>]>) {
        if let Some(old) = self.typed.as_mut().and_then(|typed| typed.port_shapes.as_mut()) {
            *old = shapes.clone();
        }
    }

    /// The message that a `Check` or a `CheckPort` looks into, and its type.
    #[inline(always)]
    pub(super) fn to_check(&self, instruction: &Instruction) -> Option<(&Value, ShapeId)> {
        match *instruction {
            Instruction::Check { message, shape } => Some((self.value(message), shape)),
            Instruction::CheckPort { port, message } => {
                Some((self.value(message), self.check_of(self.port(port).ok()?)?))
            }
            _ => None,
        }
    }

    /// Runs a `Check` or a `CheckPort`, and gives the steps that it took.
    #[inline(never)]
    pub(super) fn check(
        &mut self,
        instruction: &Instruction,
        program: &Program,
        oracle: &mut impl Oracle,
    ) -> Result<u64, Trap> {
        let Some((Value::Message(message), shape)) = self.to_check(instruction) else {
            return Ok(0);
        };
        oracle.inspected();
        let mut steps = 0;
        let Err(flaw) = program.shapes[shape].check_counting(message, &mut steps) else {
            return Ok(steps);
        };
        let latest = &mut self.typed.get_or_insert_default().flaw;
        if latest.as_deref() != Some(&flaw) {
            *latest = Some(Arc::new(flaw));
        }
        Err(Trap::Malformed)
    }

    /// The fault of the check that has just failed.
    #[cold]
    pub(super) fn malformed(&self) -> FaultKind {
        let flaw = self.typed.as_ref().and_then(|typed| typed.flaw.clone());
        flaw.map_or(FaultKind::Unset, FaultKind::Malformed)
    }
}
