//! What a routine may do anywhere in its code, or in that of the functions that it calls.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{NULL, mix_of};
use crate::vm::Program;
use crate::vm::code::{Instruction, RoutineId};

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Habits {
    pub branches: bool,
    pub asserts: bool,
    pub makes_null: bool,
    /// It uses a function of `std.peer` that tells of the peer that it runs at.
    pub asks: bool,
}

/// Routines whose calls reach more instructions than this, in all, are taken to do everything.
const MAX_INSTRUCTIONS: usize = 20_000_000;

pub(super) struct Callees<'a> {
    program: &'a Program,
    known: FxHashMap<RoutineId, Habits>,
    read: usize,
}

impl<'a> Callees<'a> {
    pub fn new(program: &'a Program) -> Callees<'a> {
        Callees { program, known: FxHashMap::default(), read: 0 }
    }

    pub fn of(&mut self, first: RoutineId) -> Habits {
        if let Some(&known) = self.known.get(&first) {
            return known;
        }
        let (mut habits, mut seen) = (Habits::default(), FxHashSet::default());
        let mut due = vec![first];
        while let Some(routine) = due.pop() {
            if !seen.insert(routine) {
                continue;
            }
            let code = &self.program.routines[routine.0 as usize].code;
            self.read += code.len();
            if self.read > MAX_INSTRUCTIONS {
                return Habits { branches: true, asserts: true, makes_null: true, asks: true };
            }
            for mut it in self.program.code[code.start as usize..code.end as usize].iter().copied()
            {
                match it {
                    Instruction::Call { routine, .. } => due.push(routine),
                    Instruction::Fail { .. } => habits.asserts = true,
                    Instruction::Query { .. } => habits.asks = true,
                    Instruction::Null { .. } | Instruction::SetLength { .. } => {
                        habits.makes_null = true;
                    }
                    Instruction::Constant { index, .. } => {
                        let constant = &self.program.constants[index as usize];
                        habits.makes_null |= mix_of(constant) & NULL != 0;
                    }
                    Instruction::Jump { .. } => {}
                    _ => habits.branches |= it.destination().is_some(),
                }
            }
        }
        self.known.insert(first, habits);
        habits
    }
}
