//! A long computation within a block, which is run on a copy of the machine so that it can be used
//! again.
//!
//! A stretch asks the round nothing new, so what it does depends only on where it starts, on the
//! registers that it reads, and on the earlier answers that it asks for again. It finds those
//! registers by stopping once at each of the component's instructions.

use rustc_hash::FxHashMap;

use super::code::{Instruction, Pc, Register};
use super::machine::CallFrame;
use super::{Exit, Limits, Machine, Message, Oracle, Pause, PortId, Program, Skip, Stop, Value};

/// A stretch that has run for so long ends before it reads another register. So a loop does not
/// come to depend on a message that is used only after it.
pub(super) const SETTLING_STEPS: u64 = 1024;

/// What stands in the place of an instruction that has not been reached yet.
const BREAKPOINT: Instruction = Instruction::Enter;

/// Something that a component asks of the round, and that has one answer in a branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Question {
    Fires(PortId),
    Get(PortId),
    /// Its answer is what was put.
    Put(PortId),
    Partner(PortId),
    Skip(PortId, Skip),
}

pub(super) type Answers = FxHashMap<Question, Value>;

/// What a stretch first did with one of the component's own registers.
#[derive(Clone, Debug, PartialEq)]
enum Use {
    Untouched,
    /// It read this value.
    Read(Value),
    Replaced,
}

/// Where a machine stands, and what its calls hold.
#[derive(Debug)]
struct Place {
    pc: Pc,
    frames: Vec<CallFrame>,
    in_calls: Vec<Value>,
}

/// What a stretch that has not ended goes on with.
#[derive(Clone, Debug, Default)]
pub(super) struct Setting {
    /// What the component has been told in this run.
    pub answers: Answers,
    /// The registers that have ended an earlier stretch of the run, or were read in one. They end no
    /// other, or each turn of an outer loop would be a stretch.
    pub familiar: Vec<bool>,
}

#[derive(Debug)]
pub(super) struct Stretch {
    start: Place,
    uses: Vec<Use>,
    /// The answers that it has asked for again.
    relied_on: Answers,
    /// The machine as it is now.
    machine: Machine,
    /// `None` once it has ended.
    setting: Option<Setting>,
    /// The registers that it ended in order not to read.
    unread: Vec<Register>,
    pub steps: u64,
    pub has_inspected: bool,
}

/// A program's code, with breakpoints for one stretch at a time.
#[derive(Debug, Default)]
pub(super) struct Traced(Vec<Instruction>);

impl Traced {
    /// Sets a breakpoint at each instruction of the component's own.
    pub fn reset(&mut self, program: &Program, stretch: &Stretch) {
        if self.0.is_empty() {
            self.0.clone_from(&program.code);
        }
        let own = &program.routines[stretch.machine.routine.0 as usize].code;
        self.0[own.start as usize..own.end as usize].fill(BREAKPOINT);
    }
}

fn in_calls(machine: &Machine) -> impl Iterator<Item = &Value> {
    machine.slots[machine.own_registers..].iter().map(|slot| &slot.value)
}

impl Stretch {
    /// One that starts where `machine` stands.
    pub fn new(machine: &Machine, setting: Setting) -> Stretch {
        let mut uses = vec![Use::Untouched; machine.own_registers];
        if let Some(call) = machine.frames.first() {
            uses[call.result.0 as usize] = Use::Replaced;
        }
        let (frames, in_calls) = (machine.frames.clone(), in_calls(machine).cloned().collect());
        Stretch {
            start: Place { pc: machine.pc, frames, in_calls },
            uses,
            relied_on: Answers::default(),
            machine: machine.copy(),
            setting: Some(setting),
            unread: Vec::new(),
            steps: 0,
            has_inspected: false,
        }
    }

    pub fn has_ended(&self) -> bool {
        self.setting.is_none()
    }

    /// Whether `machine`, which has been given `answers`, would do all that this has done so far.
    pub fn fits(&self, machine: &Machine, answers: &Answers) -> bool {
        let Place { pc, frames, in_calls: held } = &self.start;
        let mut uses = self.uses.iter().zip(&machine.slots);
        *pc == machine.pc
            && *frames == machine.frames
            && held.iter().eq(in_calls(machine))
            && uses.all(|(it, slot)| !matches!(it, Use::Read(value) if *value != slot.value))
            && self.relied_on.iter().all(|(question, answer)| answers.get(question) == Some(answer))
    }

    /// Has it go on as a machine that it fits would.
    pub fn follow(&mut self, machine: &Machine, setting: &Setting) {
        let Some(own) = &mut self.setting else { return };
        own.clone_from(setting);
        for (place, _) in self.uses.iter().enumerate().filter(|it| *it.1 == Use::Untouched) {
            self.machine.slots[place].value = machine.slots[place].value.clone();
        }
    }

    /// Runs it until it ends or the fuel is spent.
    pub fn run(&mut self, program: &Program, code: &mut Traced, limits: &Limits, fuel: &mut u64) {
        // The registers first touched by the instruction that it stands at.
        let mut touched = Vec::new();
        while let Some(setting) = &self.setting
            && *fuel > 0
        {
            let given = (*fuel).min(limits.max_steps.saturating_sub(self.steps));
            let (pc, mut left) = (self.machine.pc, given);
            let mut oracle = Repeater {
                answers: &setting.answers,
                relied_on: &mut self.relied_on,
                has_inspected: &mut self.has_inspected,
            };
            let exit = self.machine.resume_in(&code.0, program, limits, &mut left, &mut oracle);
            // It has not run the instruction that stopped it.
            let is_out_of_fuel = matches!(exit, Exit::Stop(Stop::OutOfFuel));
            let spent = (given - left).saturating_sub(u64::from(!is_out_of_fuel));
            (self.steps, *fuel) = (self.steps + spent, *fuel - spent);
            let goes_on = match exit {
                Exit::Stop(Stop::OutOfFuel) => self.steps < limits.max_steps,
                Exit::Stop(Stop::EnteredBlock) => {
                    (self.machine.pc, self.machine.at_edge) = (self.machine.pc - 1, false);
                    self.pass_breakpoint(program, code, &mut touched)
                }
                // The real machine asks its question, or meets its fault, by itself.
                _ => {
                    if self.machine.pc == pc && spent == 0 {
                        touched.drain(..).for_each(|place| self.uses[place] = Use::Untouched);
                    }
                    false
                }
            };
            if !goes_on {
                self.setting = None;
            }
        }
    }

    /// Notes what the next instruction touches, and lets it run. False if the stretch ends here.
    fn pass_breakpoint(
        &mut self,
        program: &Program,
        code: &mut Traced,
        touched: &mut Vec<usize>,
    ) -> bool {
        let instruction = program.code[self.machine.pc as usize];
        if matches!(instruction, Instruction::Enter | Instruction::Leave { .. } | Instruction::End)
        {
            return false;
        }
        let effects = program.effects(instruction);
        let reads = effects.reads.into_iter().flatten().map(|register| register as usize);
        let reads: Vec<_> = reads.filter(|&place| self.uses[place] == Use::Untouched).collect();
        let familiar = self.setting.as_ref().map_or(&[][..], |setting| &setting.familiar);
        let is_strange = |place: &usize| familiar.get(*place) != Some(&true);
        if self.steps >= SETTLING_STEPS && reads.iter().any(is_strange) {
            self.unread.extend(reads.into_iter().map(|place| Register(place as u32)));
            return false;
        }
        *touched = reads;
        for &place in &*touched {
            self.uses[place] = Use::Read(self.machine.slots[place].value.clone());
        }
        for place in effects.replaces.map(|register| register as usize) {
            if self.uses[place] == Use::Untouched {
                self.uses[place] = Use::Replaced;
                touched.push(place);
            }
        }
        code.0[self.machine.pc as usize] = instruction;
        true
    }

    /// Takes a machine that it fits to where it has come, in a way that can be undone.
    pub fn apply(&self, machine: &mut Machine, setting: &mut Setting) {
        machine.abandon_calls();
        setting.familiar.resize(self.uses.len(), false);
        for (place, it) in self.uses.iter().enumerate().filter(|it| *it.1 != Use::Untouched) {
            machine.set(Register(place as u32), self.machine.slots[place].value.clone());
            setting.familiar[place] |= matches!(it, Use::Read(_));
        }
        self.unread.iter().for_each(|register| setting.familiar[register.0 as usize] = true);
        machine.slots.extend_from_slice(&self.machine.slots[self.uses.len()..]);
        machine.frames.clone_from(&self.machine.frames);
        (machine.pc, machine.base) = (self.machine.pc, self.machine.base);
    }

    /// What it has allocated, of which its machine may still hold any part.
    pub fn allocated_bytes(&self) -> usize {
        self.machine.meter.tally.estimate_bytes()
    }

    /// The bytes that it keeps alive, whoever else does too.
    pub fn held_bytes(&self) -> usize {
        let seen = &mut Default::default();
        let read = self.uses.iter().filter_map(|it| match it {
            Use::Read(value) => Some(value),
            _ => None,
        });
        let offered = self.setting.iter().flat_map(|setting| setting.answers.values());
        let values = read.chain(&self.start.in_calls).chain(self.relied_on.values()).chain(offered);
        let bytes: usize =
            values.map(|value| size_of::<Value>() + super::memory::weigh(value, seen)).sum();
        bytes + self.machine.held_bytes(seen)
    }
}

/// Gives the answers that a component has had, and pauses it at any other question.
struct Repeater<'a> {
    answers: &'a Answers,
    relied_on: &'a mut Answers,
    has_inspected: &'a mut bool,
}

impl Repeater<'_> {
    fn answer(&mut self, question: Question) -> Result<&Value, Pause> {
        let answer = self.answers.get(&question).ok_or(Pause)?;
        Ok(self.relied_on.entry(question).or_insert_with(|| answer.clone()))
    }

    fn number(&mut self, question: Question) -> Result<i64, Pause> {
        if let Value::Int(number) = self.answer(question)? { Ok(*number) } else { Err(Pause) }
    }
}

impl Oracle for Repeater<'_> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        Ok(*self.answer(Question::Fires(port))? == Value::Bool(true))
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        match self.answer(Question::Get(port))? {
            Value::Message(message) => Ok(message.clone()),
            _ => Err(Pause),
        }
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        (*self.answer(Question::Put(port))? == message.into()).then_some(()).ok_or(Pause)
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        Err(Pause)
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        self.number(Question::Partner(port))
    }

    fn skip(&mut self, port: PortId, what: Skip) -> Result<u32, Pause> {
        self.number(Question::Skip(port, what)).map(|count| count as u32)
    }

    fn inspected(&mut self) {
        *self.has_inspected = true;
    }
}
