//! Runs a block on messages that are not known, to find out which ports it may use.
//!
//! What is computed from an unknown value is unknown. A register holds that as a message that the
//! oracle recognises if the value cannot be `null`, and as no value otherwise. The run may take ways
//! that no real one does, and misses none that does not end in a fault.

use std::ops::Range;

use super::code::{Instruction, Pc, Register};
use super::{Limits, Machine, Message, Oracle, Pause, Program, Stop, Value};
use crate::shape::Shape;
use crate::work::{Work, count};

/// An oracle that hands out stand-ins for messages. Where the way on depends on one, it is asked to
/// [`Oracle::choose`] between two.
pub(crate) trait Unsure: Oracle {
    fn is_unknown(&self, message: &Message) -> bool;

    /// A stand-in for a value that is not `null`.
    fn unknown(&mut self) -> Message;

    /// Notes that a condition was unknown.
    fn doubted(&mut self) {}
}

/// Whether the rest of the round can tell that an instruction was run.
fn is_observable(instruction: &Instruction) -> bool {
    use Instruction as I;
    matches!(
        instruction,
        I::JumpIfFires { .. }
            | I::Get { .. }
            | I::Put { .. }
            | I::Query { .. }
            | I::Choose { .. }
            | I::ChooseLike { .. }
            | I::Enter
            | I::Leave { .. }
            | I::End
    )
}

fn never_gives_null(instruction: &Instruction) -> bool {
    use Instruction as I;
    matches!(
        instruction,
        I::Slice { .. }
            | I::Join { .. }
            | I::Array { .. }
            | I::Create { .. }
            | I::SetIndex { .. }
            | I::SetSlice { .. }
            | I::SetLength { .. }
            | I::Write { .. }
            | I::Pack { .. }
            | I::Load { .. }
            | I::Store { .. }
            | I::Append { .. }
    )
}

/// The shortest stretch of code around the jump at `pc` that no jump leaves but for its end.
fn stretch_around(program: &Program, pc: Pc) -> Range<Pc> {
    let (mut stretch, mut seen) = (pc..pc + 1, pc..pc);
    while seen != stretch {
        let next = if seen.end < stretch.end { seen.end } else { seen.start - 1 };
        seen = seen.start.min(next)..seen.end.max(next + 1);
        if let Some(&mut to) = { program.code[next as usize] }.destination() {
            stretch = stretch.start.min(to)..stretch.end.max(to);
        }
    }
    stretch
}

impl Machine {
    /// As [`Machine::run`]. It also pauses, without asking the oracle, where it cannot tell which port
    /// is meant. Only [`Machine::undo`] may follow a run that has met anything unknown.
    pub(crate) fn run_unsure(
        &mut self,
        program: &Program,
        limits: &Limits,
        fuel: &mut u64,
        oracle: &mut impl Unsure,
    ) -> Stop {
        while *fuel > 0 {
            *fuel -= 1;
            count(Work::Instructions, 1);
            match self.pass_unknown(program, fuel, oracle) {
                Err(Pause) => return Stop::Paused,
                Ok(true) => {}
                Ok(false) => match self.run(program, limits, &mut 1, oracle) {
                    Stop::OutOfFuel => {}
                    stop => return stop,
                },
            }
        }
        Stop::OutOfFuel
    }

    /// Gets past the next instruction if it needs what is unknown, and tells whether it did.
    fn pass_unknown(
        &mut self,
        program: &Program,
        fuel: &mut u64,
        oracle: &mut impl Unsure,
    ) -> Result<bool, Pause> {
        use Instruction as I;
        let mut instruction = program.code[self.pc as usize];
        let is_unset = |register: Register| matches!(self.value(register), Value::Unset);
        let is_unknown = |register: u32| match self.value(Register(register)) {
            Value::Message(message) => oracle.is_unknown(message),
            value => matches!(value, Value::Unset),
        };
        let needs_unknown = match instruction {
            // A parameter that has not been chosen looks the same as one that is unknown.
            I::Choose { target, .. } | I::ChooseLike { target, .. } => is_unset(target),
            I::Move { .. } | I::Call { .. } => false,
            I::Copy { from: it, .. } | I::JumpIfNull { test: it, .. } | I::Return { value: it } => {
                is_unset(it)
            }
            I::Put { port, message } => is_unset(port) || is_unset(message),
            _ => program.effects(instruction).reads.into_iter().flatten().any(is_unknown),
        };
        match (instruction, instruction.destination()) {
            _ if !needs_unknown => return Ok(false),
            (I::Put { port, .. }, _) => {
                let port = self.port(port).map_err(|_| Pause)?;
                let message = (oracle.choose(2)? == 0).then(|| oracle.unknown());
                oracle.put(port, message)?;
                self.pc += 1;
            }
            (it, _) if is_observable(&it) => return Err(Pause),
            // A check is a test of the message, as an assertion is.
            (it @ (I::Check { .. } | I::CheckPort { .. }), _) => {
                if self.to_check(&it).is_some() {
                    oracle.doubted();
                }
                self.pc += 1;
            }
            (I::Return { .. }, _) => self.return_unknown()?,
            (_, Some(&mut destination)) => self.pass_jump(program, destination, fuel, oracle)?,
            (it @ I::Encode { to, shape, .. }, _) => {
                self.forget_results(program, it, |_| true, oracle);
                if program.shapes[shape] != Shape::Msg {
                    self.set(to, Value::Message(oracle.unknown()));
                }
                self.pc += 1;
            }
            (it, None) => {
                self.forget_results(program, it, |_| true, oracle);
                self.pc += 1;
            }
        }
        Ok(true)
    }

    /// Passes over all that an unknown condition governs, or tries both ways if a port is involved.
    fn pass_jump(
        &mut self,
        program: &Program,
        destination: Pc,
        fuel: &mut u64,
        oracle: &mut impl Unsure,
    ) -> Result<(), Pause> {
        oracle.doubted();
        let stretch = stretch_around(program, self.pc);
        let code = &program.code[stretch.start as usize..stretch.end as usize];
        *fuel = fuel.saturating_sub(code.len() as u64 / 4);
        let picks_port = |it: &Instruction| matches!(*it, Instruction::Copy { from, .. } if self.port(from).is_ok());
        if self.frames.is_empty() && code.iter().any(|it| is_observable(it) || picks_port(it)) {
            self.pc = if oracle.choose(2)? == 0 { self.pc + 1 } else { destination };
        } else if code.iter().any(|it| matches!(it, Instruction::Return { .. })) {
            self.return_unknown()?;
        } else {
            // An instruction here may not be run at all, so what a register holds now counts too.
            code.iter().for_each(|&it| self.forget_results(program, it, Value::is_on_heap, oracle));
            self.pc = stretch.end;
        }
        Ok(())
    }

    /// Makes what `instruction` writes unknown. It may be `null` unless the instruction never gives
    /// that, and `is_harmless` holds of the old value.
    fn forget_results(
        &mut self,
        program: &Program,
        instruction: Instruction,
        is_harmless: fn(&Value) -> bool,
        oracle: &mut impl Unsure,
    ) {
        let effects = program.effects(instruction);
        for register in effects.replaces.map(Register).chain(effects.changes) {
            let is_not_null = never_gives_null(&instruction) && is_harmless(self.value(register));
            let value = if is_not_null { Value::Message(oracle.unknown()) } else { Value::Unset };
            self.set(register, value);
        }
    }

    fn return_unknown(&mut self) -> Result<(), Pause> {
        let frame = self.pop_frame().ok_or(Pause)?;
        self.set(frame.result, Value::Unset);
        self.pc = frame.return_pc;
        Ok(())
    }
}
