//! What one instruction does to the mixes in the registers, and to the deeds of a round.

use super::{
    Analysis, CHANGED, DERIVED, Deeds, GOT, GOTTEN, HELD, IN_ROUND, INPUT_FIRES, INPUT_SILENT,
    INSPECTED, Mix, NULL, OTHER, OUTPUT_FIRES, OUTPUT_SILENT, PORTS, PUT, STORED, TESTED, mix_of,
};
use crate::vm::code::{Arithmetic, Instruction as I, Pc, Register};

const OF_MESSAGE: Mix = GOTTEN | DERIVED | HELD;

/// A state that is being left.
struct Way {
    state: usize,
    pc: Pc,
    deeds: Deeds,
    registers: Vec<Mix>,
}

impl Way {
    fn has(&self, any: Deeds) -> bool {
        self.deeds & any != 0
    }

    fn mix(&self, register: Register) -> Mix {
        self.registers[register.0 as usize]
    }

    /// Whether a round in which all ports are silent could come this way.
    fn is_silent(&self) -> bool {
        self.has(IN_ROUND) && !self.has(GOT | PUT | INPUT_FIRES | OUTPUT_FIRES)
    }
}

/// Whether an instruction of a well-typed program can end in a fault, or take long.
fn may_fault(instruction: I) -> bool {
    match instruction {
        I::Arithmetic { op, .. } => matches!(op, Arithmetic::Divide | Arithmetic::Remainder),
        I::ArithmeticWith { b, op, .. } => {
            b == 0 && matches!(op, Arithmetic::Divide | Arithmetic::Remainder)
        }
        I::Int { .. } | I::Bool { .. } | I::Null { .. } | I::Constant { .. } => false,
        I::Copy { .. } | I::Move { .. } | I::Unset { .. } | I::Narrow { .. } => false,
        I::Enter | I::Leave { .. } | I::Put { .. } | I::CheckPort { .. } => false,
        mut other => other.destination().is_none(),
    }
}

impl Analysis<'_, '_> {
    pub(super) fn step(&mut self, state: usize) {
        let from = &self.states[state];
        let mut way =
            Way { state, pc: from.pc, deeds: from.deeds, registers: from.registers.clone() };
        let instruction = self.program.code[way.pc as usize];
        if way.is_silent() && way.has(INPUT_SILENT) && may_fault(instruction) {
            self.conduct.minds_silence = true;
        }
        match instruction {
            I::Enter | I::End => self.next_round(way, instruction == I::End),
            I::Leave { .. } => self.leave(way),
            I::JumpIfFires { when, port, pc } => self.ask(&way, way.mix(port), when, pc),
            I::Get { to, port } => self.get(way, to, port),
            I::Put { port, message } => self.put(&way, way.mix(port), way.mix(message)),
            I::Fail { .. } => self.conduct.withholds |= way.has(TESTED),
            _ => {
                self.compute(&mut way, instruction);
                match self.foregone(instruction, way.pc) {
                    Some(pc) => _ = self.go(&way, pc, 0),
                    None => instruction.successors(way.pc).for_each(|pc| _ = self.go(&way, pc, 0)),
                }
            }
        }
    }

    fn go(&mut self, way: &Way, pc: Pc, deeds: Deeds) -> usize {
        self.reach(Some(way.state), pc, way.deeds | deeds, &way.registers)
    }

    fn write(&mut self, way: &mut Way, register: u32, mix: Mix) {
        way.registers[register as usize] = mix;
        if self.is_lasting[register as usize] {
            way.deeds |= CHANGED;
        }
    }

    /// Where a jump goes that depends only on an argument.
    fn foregone(&self, instruction: I, here: Pc) -> Option<Pc> {
        let argument = |register: Register| {
            let place = register.0 as usize;
            self.case.arguments.get(place).filter(|_| !self.is_written[place])?.1
        };
        let (is_taken, pc) = match instruction {
            I::JumpIf { when, test, pc } => ((argument(test)? != 0) == when, pc),
            I::JumpIfCompareWith { test, a, b, pc } => (test.holds(argument(a)?, b.into()), pc),
            _ => return None,
        };
        Some(if is_taken { pc } else { here + 1 })
    }

    fn compute(&mut self, way: &mut Way, mut instruction: I) {
        let effects = self.program.effects(instruction);
        let reads = effects.reads.iter().cloned().flatten();
        let read = reads.fold(0, |all, register| all | way.mix(Register(register)));
        let derived = if read & (GOTTEN | DERIVED) != 0 { DERIVED } else { 0 };
        let computed = derived | read & HELD | OTHER;
        let is_of_message = read & OF_MESSAGE != 0;
        let (mut looks, mut branches) = (true, instruction.destination().is_some());
        let result = match instruction {
            I::Copy { .. } | I::Move { .. } => {
                looks = false;
                read
            }
            I::Unset { .. } => 0,
            I::Null { .. } => NULL,
            I::Constant { index, .. } => mix_of(&self.program.constants[index as usize]),
            // A message that was got is never `null`, and a stand-in for one has its type.
            I::JumpIfNull { .. } if read & DERIVED == 0 => return,
            I::Check { .. } | I::CheckPort { .. } => return self.conduct.tests |= is_of_message,
            I::Choose { .. } | I::ChooseLike { .. } => {
                self.conduct.chooses = true;
                computed | NULL
            }
            I::Index { of, .. } => computed | way.mix(of) & (PORTS | NULL),
            I::Call { routine, .. } => {
                let habits = self.callees.of(routine);
                branches = habits.branches || habits.asserts;
                self.conduct.withholds |= derived != 0 && habits.asserts;
                computed | read & (PORTS | NULL) | if habits.makes_null { NULL } else { 0 }
            }
            // These may make an array, whose elements are only moved.
            I::Array { .. } | I::Join { .. } | I::Slice { .. } => computed | read & (PORTS | NULL),
            I::SetIndex { .. } | I::SetSlice { .. } | I::SetLength { .. } => {
                computed | read & (PORTS | NULL)
            }
            I::Encode { .. } | I::NarrowAll { .. } => computed | read & NULL,
            _ => computed,
        };
        if looks && derived != 0 {
            way.deeds |= INSPECTED;
        }
        if is_of_message && branches {
            (self.conduct.tests, way.deeds) = (true, way.deeds | TESTED);
        }
        let written = effects.replaces.chain(effects.changes.map(|register| register.0));
        written.for_each(|register| self.write(way, register, result));
    }

    /// Goes each way that the answer to `fires` allows.
    fn ask(&mut self, way: &Way, port: Mix, when: bool, destination: Pc) {
        let Some(ports) = Some(port & PORTS).filter(|&ports| ports != 0) else { return };
        let after = |fires: bool| if fires == when { destination } else { way.pc + 1 };
        let directions = [
            (self.case.inputs, GOT | INPUT_FIRES, INPUT_FIRES, INPUT_SILENT),
            (!self.case.inputs, PUT | OUTPUT_FIRES, OUTPUT_FIRES, OUTPUT_SILENT),
        ];
        for (direction, (all, known, fires, silent)) in directions.into_iter().enumerate() {
            if ports & all == 0 {
                continue;
            }
            let is_single = self.case.is_single[direction];
            let may_fire = ports & all & !self.case.silent != 0 && !(is_single && way.has(silent));
            let yes = may_fire.then(|| self.go(way, after(true), fires));
            let no = (!(is_single && way.has(known))).then(|| self.go(way, after(false), silent));
            if direction == 1 {
                self.states[way.state].answers = [yes, no];
            }
        }
    }

    fn get(&mut self, mut way: Way, to: Register, port: Register) {
        self.conduct.minds_silence |= way.is_silent();
        let ports = way.mix(port) & self.case.inputs & !self.case.silent;
        if ports != 0 && !(self.case.is_single[0] && way.has(INPUT_SILENT)) {
            self.states[way.state].uses |= ports;
            self.write(&mut way, to.0, GOTTEN);
            self.go(&way, way.pc + 1, GOT);
        }
    }

    fn put(&mut self, way: &Way, port: Mix, message: Mix) {
        let is_single = self.case.is_single[1];
        if message & NULL != 0 && !(is_single && way.has(PUT | OUTPUT_FIRES)) {
            self.go(way, way.pc + 1, OUTPUT_SILENT);
        }
        if message & !NULL == 0 {
            return;
        }
        self.conduct.minds_silence |= way.is_silent();
        let ports = port & PORTS & !self.case.inputs & !self.case.silent;
        if ports != 0 && !(is_single && way.has(OUTPUT_SILENT)) {
            self.states[way.state].uses |= ports;
            self.conduct.takes_initiative |= !way.has(GOT | INPUT_FIRES);
            self.conduct.rewrites |= message & !NULL != GOTTEN;
            self.go(way, way.pc + 1, PUT);
        }
    }

    /// A port that fires must have been used.
    fn leave(&mut self, way: Way) {
        if (!way.has(INPUT_FIRES) || way.has(GOT)) && (!way.has(OUTPUT_FIRES) || way.has(PUT)) {
            self.states[way.state].accepts = true;
            self.go(&way, way.pc + 1, 0);
        }
    }

    fn next_round(&mut self, mut way: Way, is_end: bool) {
        for (mix, &is_lasting) in way.registers.iter_mut().zip(&self.is_lasting) {
            if *mix & (GOTTEN | DERIVED) != 0 {
                way.deeds |= if is_lasting { STORED } else { 0 };
                *mix = *mix & !(GOTTEN | DERIVED) | HELD;
            }
        }
        if way.has(IN_ROUND) {
            self.end_round(way.deeds | if is_end || !self.has_one_block { CHANGED } else { 0 });
        }
        if !is_end {
            self.reach(None, way.pc + 1, IN_ROUND, &way.registers);
        }
    }
}
