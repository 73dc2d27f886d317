//! One component's state, and the undo log that makes forking it cheap.
//!
//! Every mark or undo starts a new epoch. A register's old value is logged the first time it is
//! replaced in an epoch, and the register is stamped. An element written in place is logged on its
//! own, unless its register is stamped: undoing will then replace the whole value anyway.

use std::mem;
use std::sync::Arc;

use super::check::Typed;
use super::code::{Instruction, Pc, Register, RoutineId};
use super::memory::Meter;
use super::{Fault, FaultKind, Location, Message, PortId, Program, ShapeId, Value};

/// Why [`Machine::run`] returned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The oracle paused. The next run asks it again.
    Paused,
    /// The machine is at the start of a synchronous block.
    EnteredBlock,
    /// The machine reached the end of a synchronous block.
    LeftBlock,
    /// The component has ended.
    Finished,
    /// An instruction failed. Only [`Machine::undo`] or [`Machine::load`] gets past it.
    Fault(Fault),
    /// The fuel is spent. The machine can be run again with more.
    OutOfFuel,
}

/// Why the dispatch loop returned. Only composites make channels and components.
pub(crate) enum Exit {
    Stop(Stop),
    Channel { to: Register, site: u32 },
    New { routine: RoutineId, arguments: Register },
    Bind { ports: Register, shape: ShapeId },
}

/// A point that a machine can go back to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    pub(super) log_length: u32,
    pub(super) pc: Pc,
    at_edge: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Slot {
    pub value: Value,
    /// The last epoch in which the old value was logged.
    pub stamp: u64,
}

/// The stamp of a called function's registers. No mark is made during a call, so undoing drops them.
pub(super) const NEVER_LOGGED: u64 = u64::MAX;

#[derive(Clone, Debug)]
pub(super) enum Change {
    Register { slot: u32, old: Value },
    Element { slot: u32, index: u32, old: Value },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct CallFrame {
    pub return_pc: Pc,
    pub base: usize,
    pub result: Register,
}

/// One primitive component's registers, call stack and place in the code.
#[derive(Clone, Debug)]
pub struct Machine {
    pub(super) routine: RoutineId,
    pub(super) pc: Pc,
    /// Whether the last thing done was to enter or leave a block.
    pub(super) at_edge: bool,
    pub(super) slots: Vec<Slot>,
    /// Where the running routine's registers start.
    pub(super) base: usize,
    pub(super) frames: Vec<CallFrame>,
    pub(super) own_registers: usize,
    /// How many of its network's channels are main ports.
    pub(crate) main_ports: u32,
    pub(super) log: Vec<Change>,
    /// Zero while nothing is logged.
    epoch: u64,
    last_epoch: u64,
    /// The log's length when this epoch began.
    pub(super) epoch_start: usize,
    pub(super) meter: Meter,
    pub(super) typed: Option<Box<Typed>>,
}

impl Machine {
    pub(crate) fn new(program: &Program, id: RoutineId, arguments: Vec<Value>) -> Machine {
        let routine = &program.routines[id.0 as usize];
        let own_registers = routine.registers as usize;
        let values = arguments.into_iter().chain(std::iter::repeat(Value::Unset));
        Machine {
            routine: id,
            pc: routine.code.start,
            at_edge: false,
            slots: values.take(own_registers).map(|value| Slot { value, stamp: 0 }).collect(),
            base: 0,
            frames: Vec::new(),
            own_registers,
            main_ports: 0,
            log: Vec::new(),
            epoch: 0,
            last_epoch: 0,
            epoch_start: 0,
            meter: Meter::default(),
            typed: None,
        }
    }

    /// A machine in the same state that has no marks.
    pub(super) fn copy(&self) -> Machine {
        let (slots, frames) = (self.slots.clone(), self.frames.clone());
        let mut meter = self.meter.clone();
        meter.tally = Default::default();
        let (log, typed) = (Vec::new(), self.typed.clone());
        Machine { slots, frames, meter, typed, log, epoch: 0, epoch_start: 0, ..*self }
    }

    /// Forks in constant time. Call it at the start of a block, or while paused in one.
    #[inline]
    pub fn mark(&mut self) -> Mark {
        debug_assert!(self.frames.is_empty(), "a mark is never made during a call");
        self.begin_epoch();
        Mark { log_length: self.log.len() as u32, pc: self.pc, at_edge: self.at_edge }
    }

    /// Goes back to `mark`, which stays valid. Later marks do not.
    #[inline]
    pub fn undo(&mut self, mark: Mark) {
        self.abandon_calls();
        while self.log.len() > mark.log_length as usize {
            match self.log.pop() {
                Some(Change::Register { slot, old }) => self.slots[slot as usize].value = old,
                Some(Change::Element { slot, index, old }) => {
                    match (&mut self.slots[slot as usize].value, old) {
                        (Value::Array(array), old) => Arc::make_mut(array)[index as usize] = old,
                        (Value::Message(message), Value::Int(old)) => {
                            message.make_mut()[index as usize] = old as u8;
                        }
                        _ => debug_assert!(false, "a logged element outlived its array"),
                    }
                }
                None => break,
            }
        }
        self.pc = mark.pc;
        self.at_edge = mark.at_edge;
        self.begin_epoch();
    }

    /// Forgets every mark. Nothing is logged until the next one.
    #[inline]
    pub fn commit(&mut self) {
        self.log.clear();
        self.epoch = 0;
    }

    /// The instruction that the machine is paused at, or the block that it just entered or left.
    pub fn location(&self, program: &Program) -> Location {
        program.locations[(self.pc - u32::from(self.at_edge)) as usize]
    }

    /// Where it is, and then the calls that led there, innermost first.
    #[cfg(feature = "cli")]
    pub(crate) fn backtrace(&self, program: &Program) -> impl Iterator<Item = Location> {
        let calls = self.frames.iter().map(|call| program.locations[call.return_pc as usize - 1]);
        calls.chain([self.location(program)]).rev()
    }

    /// Whether it has just entered or left a block, and has not run since.
    pub fn is_at_edge(&self) -> bool {
        self.at_edge
    }

    /// Whether the component has ended.
    #[inline]
    pub fn is_finished(&self, program: &Program) -> bool {
        self.frames.is_empty() && matches!(program.code[self.pc as usize], Instruction::End)
    }

    /// The component's variables that are in scope and have a value, in the order declared.
    /// After [`Machine::load`], the dead ones have none.
    #[cfg(feature = "internals")]
    pub fn variables<'a>(&'a self, program: &'a Program) -> Vec<(&'a str, &'a Value)> {
        self.in_scope(program)
            .map(|(name, variable)| (name, &self.slots[variable.register.0 as usize].value))
            .filter(|(_, value)| **value != Value::Unset)
            .collect()
    }

    /// The types of those of its variables that are enums, structs, unions or arrays of them.
    #[cfg(feature = "internals")]
    pub fn variable_shapes<'a>(
        &self,
        program: &'a Program,
    ) -> Vec<(&'a str, &'a crate::shape::Shape)> {
        let in_scope = self.in_scope(program);
        in_scope.filter_map(|(name, it)| Some((name, &program.shapes[it.shape?]))).collect()
    }

    #[cfg(feature = "internals")]
    fn in_scope<'a>(
        &self,
        program: &'a Program,
    ) -> impl Iterator<Item = (&'a str, &'a super::Variable)> + use<'a> {
        let routine = &program.routines[self.routine.0 as usize];
        let here = self.pc - u32::from(self.at_edge);
        let pc = self.frames.first().map_or(here, |call| call.return_pc - 1);
        let in_scope =
            routine.variables.iter().filter(move |variable| variable.scope.contains(&pc));
        in_scope.map(move |variable| (program.variable_name(routine, variable), variable))
    }

    #[inline]
    fn begin_epoch(&mut self) {
        self.last_epoch += 1;
        self.epoch = self.last_epoch;
        self.epoch_start = self.log.len();
    }

    #[inline]
    pub(super) fn abandon_calls(&mut self) {
        if !self.frames.is_empty() {
            self.frames.clear();
            self.slots.truncate(self.own_registers);
            self.base = 0;
        }
    }

    #[inline(always)]
    pub(super) fn slot(&self, register: Register) -> usize {
        self.base + register.0 as usize
    }

    /// Whether a mark still depends on what `register` holds.
    #[inline(always)]
    pub(super) fn is_guarded(&self, register: Register) -> bool {
        self.slots[self.slot(register)].stamp < self.epoch
    }

    #[inline(always)]
    pub(crate) fn value(&self, register: Register) -> &Value {
        &self.slots[self.slot(register)].value
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, register: Register, value: Value) {
        let index = self.slot(register);
        let slot = &mut self.slots[index];
        let old = mem::replace(&mut slot.value, value);
        if slot.stamp < self.epoch {
            slot.stamp = self.epoch;
            self.log.push(Change::Register { slot: index as u32, old });
        } else if !old.is_on_heap() {
            // Spares the common case a call to the drop glue.
            mem::forget(old);
        }
    }

    #[inline(always)]
    pub(super) fn set_int(&mut self, register: Register, value: i64) {
        let index = self.slot(register);
        match &mut self.slots[index] {
            Slot { value: Value::Int(old), stamp } if *stamp >= self.epoch => *old = value,
            _ => self.set(register, Value::Int(value)),
        }
    }

    /// The value of a register that is not read again.
    #[inline(always)]
    pub(crate) fn take(&mut self, register: Register) -> Value {
        if self.is_guarded(register) {
            return self.value(register).clone();
        }
        let index = self.slot(register);
        mem::take(&mut self.slots[index].value)
    }

    #[inline(always)]
    pub(super) fn int(&self, register: Register) -> Result<i64, Trap> {
        match self.value(register) {
            Value::Int(value) => Ok(*value),
            _ => Err(Trap::Unset),
        }
    }

    #[inline(always)]
    pub(super) fn port(&self, register: Register) -> Result<PortId, Trap> {
        match self.value(register) {
            Value::Port(port) => Ok(*port),
            _ => Err(Trap::Unset),
        }
    }

    #[inline(always)]
    pub(super) fn message(&self, register: Register) -> Result<&Message, Trap> {
        match self.value(register) {
            Value::Message(message) => Ok(message),
            other => Err(Trap::absent(other)),
        }
    }
}

/// Why an instruction did not complete: a pause, or a [`FaultKind`] small enough for a register.
#[derive(Clone, Copy, Debug)]
pub(super) enum Trap {
    Pause,
    IndexOutOfRange,
    LengthMismatch,
    NegativeLength,
    DivisionByZero,
    Null,
    Unset,
    FellOffEnd,
    /// The machine has kept the flaw.
    Malformed,
    Limit(super::Limit),
}

impl Trap {
    /// The trap for finding `value` where a message or an array should be.
    pub fn absent(value: &Value) -> Trap {
        if matches!(value, Value::Null) { Trap::Null } else { Trap::Unset }
    }

    #[inline]
    pub fn stop(self, machine: &Machine, location: impl FnOnce() -> Location) -> Stop {
        let kind = match self {
            Trap::Pause => return Stop::Paused,
            Trap::IndexOutOfRange => FaultKind::IndexOutOfRange,
            Trap::LengthMismatch => FaultKind::LengthMismatch,
            Trap::NegativeLength => FaultKind::NegativeLength,
            Trap::DivisionByZero => FaultKind::DivisionByZero,
            Trap::Null => FaultKind::Null,
            Trap::Unset => FaultKind::Unset,
            Trap::FellOffEnd => FaultKind::FellOffEnd,
            Trap::Malformed => machine.malformed(),
            Trap::Limit(limit) => FaultKind::Limit(limit),
        };
        Stop::Fault(Fault { kind, location: location() })
    }
}

impl From<super::Pause> for Trap {
    fn from(_: super::Pause) -> Trap {
        Trap::Pause
    }
}
