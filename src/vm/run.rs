//! The dispatch loop, with calls and choices.

use super::code::{Domain, EMPTY_MESSAGE, Instruction, Pc, Query, Register, RoutineId, Width};
use super::machine::{CallFrame, Exit, NEVER_LOGGED, Slot, Trap};
use super::memory::Budget;
use super::path::MALFORMED;
use super::{
    Fault, FaultKind, Limit, Limits, Machine, Mark, Oracle, PortId, Program, Stop, Unasked, Value,
};

impl Machine {
    /// Runs until something needs the caller. Each instruction takes one from `fuel`, and bulk work
    /// takes more in proportion to its size.
    #[inline]
    pub fn run(
        &mut self,
        program: &Program,
        limits: &Limits,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Stop {
        match self.resume(program, limits, fuel, oracle) {
            Exit::Stop(stop) => stop,
            // The compiler keeps these out of primitives.
            Exit::Channel { .. } | Exit::New { .. } | Exit::Bind { .. } => Stop::Finished,
        }
    }

    /// Runs a machine that has just left a block. Says whether, within `fuel`, it comes to the start
    /// of a block in the state that it had at `block`, so that the round has changed nothing.
    #[inline]
    pub fn comes_back_to(
        &mut self,
        block: Mark,
        program: &Program,
        limits: &Limits,
        fuel: &mut u64,
    ) -> bool {
        self.run(program, limits, fuel, &mut Unasked) == Stop::EnteredBlock
            && !self.differs_from(program, block)
    }

    pub(crate) fn resume(
        &mut self,
        program: &Program,
        limits: &Limits,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Exit {
        self.resume_in(&program.code, program, limits, fuel, oracle)
    }

    /// The same, with `code` in the place of the program's own.
    #[inline(always)]
    pub(super) fn resume_in(
        &mut self,
        code: &[Instruction],
        program: &Program,
        limits: &Limits,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Exit {
        let (mut pc, mut left) = (self.pc, *fuel);
        self.at_edge = false;
        let exit = self.dispatch(code, program, limits, &mut pc, &mut left, oracle).unwrap_or_else(
            |trap| {
                pc -= 1;
                Exit::Stop(trap.stop(self, || program.locations[pc as usize]))
            },
        );
        (self.pc, *fuel) = (pc, left);
        exit
    }

    /// On a trap, `pc` is just past the instruction, which has changed nothing.
    /// One flat `match` is what makes this fast, so it is longer than a screen.
    #[inline(always)]
    fn dispatch(
        &mut self,
        code: &[Instruction],
        program: &Program,
        limits: &Limits,
        pc: &mut Pc,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Result<Exit, Trap> {
        use Instruction as I;
        loop {
            if *fuel == 0 {
                return Ok(Exit::Stop(Stop::OutOfFuel));
            }
            *fuel -= 1;
            let instruction = &code[*pc as usize];
            *pc += 1;
            let mut jump_if = |taken: bool, destination: Pc| {
                if taken {
                    *pc = destination;
                }
            };
            match *instruction {
                I::Int { to, value } => self.set_int(to, value),
                I::Bool { to, value } => self.set(to, Value::Bool(value)),
                I::Null { to } => self.set(to, Value::Null),
                I::Constant { to, index } => {
                    self.set(to, program.constants[index as usize].clone())
                }
                I::Copy { to, from } => match *self.value(from) {
                    Value::Int(value) => self.set_int(to, value),
                    Value::Unset => return Err(Trap::Unset),
                    ref value => self.set(to, value.clone()),
                },
                I::Move { to, from } => {
                    let value = self.take(from);
                    self.set(to, value);
                }
                I::Unset { first, end } => {
                    *fuel = fuel.saturating_sub(u64::from(end.0 - first.0));
                    (first.0..end.0)
                        .for_each(|register| self.set(Register(register), Value::Unset));
                }
                I::Narrow { width, to, from } => self.set_int(to, width.wrap(self.int(from)?)),
                I::Arithmetic { op, width, to, a, b } => {
                    let result = op.apply(width, self.int(a)?, self.int(b)?);
                    self.set_int(to, result.ok_or(Trap::DivisionByZero)?);
                }
                I::ArithmeticWith { op, width, to, a, b } => {
                    let result = op.apply(width, self.int(a)?, b.into());
                    self.set_int(to, result.ok_or(Trap::DivisionByZero)?);
                }
                I::Jump { pc } => jump_if(true, pc),
                I::JumpIf { when, test, pc } => match *self.value(test) {
                    Value::Bool(value) => jump_if(value == when, pc),
                    _ => return Err(Trap::Unset),
                },
                I::JumpIfNull { when, test, pc } => match self.value(test) {
                    Value::Unset => return Err(Trap::Unset),
                    value => jump_if(matches!(value, Value::Null) == when, pc),
                },
                I::JumpIfEqual { when, a, b, pc } => {
                    let mut budget = Budget { limits, owed_steps: 0 };
                    jump_if(self.equal(a, b, &mut budget, oracle)? == when, pc);
                    *fuel = fuel.saturating_sub(budget.owed_steps);
                }
                I::JumpIfCompare { test, a, b, pc } => {
                    jump_if(test.holds(self.int(a)?, self.int(b)?), pc)
                }
                I::JumpIfCompareWith { test, a, b, pc } => {
                    jump_if(test.holds(self.int(a)?, b.into()), pc)
                }
                I::JumpIfFires { when, port, pc } => {
                    jump_if(oracle.fires(self.port(port)?)? == when, pc)
                }
                I::Length { to, of } => self.set_int(to, self.length(of, oracle)? as i64),
                I::Index { to, of, index } => self.index(to, of, index, oracle)?,
                I::Field { integer, to, of, offset } => {
                    oracle.inspected();
                    let field = self.message(of)?.get(offset as usize..);
                    self.set_int(to, field.and_then(|it| integer.read(it)).ok_or(MALFORMED)?);
                }
                I::Slice { .. }
                | I::Join { .. }
                | I::Array { .. }
                | I::NarrowAll { .. }
                | I::Create { .. }
                | I::Read { .. }
                | I::SetIndex { .. }
                | I::SetSlice { .. }
                | I::SetLength { .. }
                | I::Write { .. } => {
                    let mut budget = Budget { limits, owed_steps: 0 };
                    if self.inspects(instruction) {
                        oracle.inspected();
                    }
                    self.bulk(instruction, program, &mut budget)?;
                    *fuel = fuel.saturating_sub(budget.owed_steps);
                }
                I::Pack { .. }
                | I::Encode { .. }
                | I::Load { .. }
                | I::Store { .. }
                | I::Append { .. } => {
                    let mut budget = Budget { limits, owed_steps: 0 };
                    if self.inspects_record(instruction, program) {
                        oracle.inspected();
                    }
                    self.record(instruction, program, &mut budget)?;
                    *fuel = fuel.saturating_sub(budget.owed_steps);
                }
                I::Check { .. } | I::CheckPort { .. } => {
                    *fuel = fuel.saturating_sub(self.check(instruction, program, oracle)?);
                }
                I::Enter => {
                    self.at_edge = true;
                    return Ok(Exit::Stop(Stop::EnteredBlock));
                }
                I::Leave { first, end } => {
                    for register in (first.0..end.0).map(Register) {
                        if self.value(register).is_on_heap() {
                            self.set(register, Value::Unset);
                        }
                    }
                    if let Some(typed) = &mut self.typed {
                        typed.drop_bookmarks();
                    }
                    self.at_edge = true;
                    return Ok(Exit::Stop(Stop::LeftBlock));
                }
                I::Get { to, port } => {
                    let message = oracle.get(self.port(port)?)?;
                    self.receive(&message, limits)?;
                    self.set(to, Value::Message(message));
                }
                I::Put { port, message } => match self.value(message) {
                    Value::Message(message) if message.len() > limits.max_message_bytes => {
                        return Err(Trap::Limit(Limit::MessageBytes));
                    }
                    Value::Message(message) => {
                        oracle.put(self.port(port)?, Some(message.clone()))?
                    }
                    Value::Null => oracle.put(self.port(port)?, None)?,
                    _ => return Err(Trap::Unset),
                },
                I::Query { query, to, port } => {
                    self.set_int(to, self.query(query, self.port(port)?, limits, oracle)?)
                }
                I::Choose { domain, target } => {
                    if matches!(self.value(target), Value::Unset) {
                        self.choose(program, domain, target, None, oracle)?;
                    }
                }
                I::ChooseLike { domain, target, like } => {
                    if matches!(self.value(target), Value::Unset)
                        && !matches!(self.value(like), Value::Unset)
                    {
                        self.choose(program, domain, target, Some(like), oracle)?;
                    }
                }
                I::Fail { reason } => {
                    *pc -= 1;
                    let reason = reason.map(|index| program.reasons[index as usize].clone());
                    let location = program.locations[*pc as usize];
                    return Ok(Exit::Stop(Stop::Fault(Fault {
                        kind: FaultKind::Assertion { reason },
                        location,
                    })));
                }
                I::Call { routine, to, arguments } => {
                    let frame = CallFrame { return_pc: *pc, base: self.base, result: to };
                    *pc = self.call(program, limits, routine, arguments, frame)?;
                    *fuel = fuel.saturating_sub((self.slots.len() - self.base) as u64);
                }
                I::Return { value } => {
                    let value = self.take(value);
                    if matches!(value, Value::Unset) {
                        return Err(Trap::Unset);
                    }
                    let frame = self.pop_frame().ok_or(Trap::FellOffEnd)?;
                    self.set(frame.result, value);
                    *pc = frame.return_pc;
                }
                I::FellOffEnd => return Err(Trap::FellOffEnd),
                I::End => match self.pop_frame() {
                    Some(frame) => *pc = frame.return_pc,
                    None => {
                        *pc -= 1;
                        return Ok(Exit::Stop(Stop::Finished));
                    }
                },
                I::Channel { to, site } => return Ok(self.hand_over(Exit::Channel { to, site })),
                I::Bind { ports, shape } => return Ok(self.hand_over(Exit::Bind { ports, shape })),
                I::New { routine, arguments } => {
                    return Ok(self.hand_over(Exit::New { routine, arguments }));
                }
            }
        }
    }

    /// The oracle is asked only about main ports.
    fn query(
        &self,
        query: Query,
        port: PortId,
        limits: &Limits,
        oracle: &mut impl Oracle,
    ) -> Result<i64, Trap> {
        let handle = port.channel().0;
        Ok(match (query, handle < self.main_ports) {
            (Query::Partner, true) => oracle.partner(port)?,
            (Query::Skip(what), true) => {
                oracle.skip(port, what)?.min(self.main_ports - handle).into()
            }
            (Query::Handle, true) => handle.into(),
            (Query::Partner | Query::Handle, false) => -1,
            (Query::Skip(_), false) => 0,
            (Query::Longest, _) => limits.max_message_bytes.min(i32::MAX as usize) as i64,
        })
    }

    /// Leaves the instruction just passed to the caller, whose [`Machine::location`] it stays.
    fn hand_over(&mut self, exit: Exit) -> Exit {
        self.at_edge = true;
        exit
    }

    fn call(
        &mut self,
        program: &Program,
        limits: &Limits,
        routine: RoutineId,
        arguments: Register,
        frame: CallFrame,
    ) -> Result<Pc, Trap> {
        if self.frames.len() >= limits.max_call_depth {
            return Err(Trap::Limit(Limit::CallDepth));
        }
        let routine = &program.routines[routine.0 as usize];
        let base = self.slots.len();
        let end = base + routine.registers as usize;
        if end > self.slots.capacity() {
            self.hold(end * size_of::<Slot>(), limits)?;
        }
        for offset in 0..routine.parameters {
            let value = self.take(Register(arguments.0 + offset));
            self.slots.push(Slot { value, stamp: NEVER_LOGGED });
        }
        self.slots.resize_with(end, || Slot { value: Value::Unset, stamp: NEVER_LOGGED });
        self.frames.push(frame);
        self.base = base;
        Ok(routine.code.start)
    }

    #[inline]
    pub(super) fn pop_frame(&mut self) -> Option<CallFrame> {
        let frame = self.frames.pop()?;
        self.slots.truncate(self.base);
        self.base = frame.base;
        Some(frame)
    }

    /// The alternatives are numbered with the value compared to first, then the defaults.
    fn choose(
        &mut self,
        program: &Program,
        domain: Domain,
        target: Register,
        like: Option<Register>,
        oracle: &mut impl Oracle,
    ) -> Result<(), Trap> {
        let empty = || program.constants[EMPTY_MESSAGE as usize].clone();
        let value = match (domain, like.map(|like| self.value(like))) {
            (Domain::Boolean, _) => Value::Bool(oracle.choose(2)? != 0),
            (Domain::Integer(Width::Byte), _) => {
                Value::Int(Width::Byte.wrap(oracle.choose(256)?.into()))
            }
            (Domain::Integer(width), Some(&Value::Int(like)))
                if like != 0 && width.wrap(like) == like =>
            {
                Value::Int(if oracle.choose(2)? == 0 { like } else { 0 })
            }
            (Domain::Integer(_) | Domain::Cases { last: 0 }, _) => Value::Int(0),
            (Domain::Cases { last }, _) => Value::Int(oracle.choose(u32::from(last) + 1)?.into()),
            (Domain::Message, like) => {
                if matches!(like, Some(Value::Message(_))) {
                    oracle.inspected();
                }
                let like = like.filter(|like| matches!(like, Value::Message(m) if !m.is_empty()));
                match (like, oracle.choose(2 + u32::from(like.is_some()))?) {
                    (Some(like), 0) => like.clone(),
                    (Some(_), 1) | (None, 0) => empty(),
                    _ => Value::Null,
                }
            }
        };
        self.set(target, value);
        Ok(())
    }
}
