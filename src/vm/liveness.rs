//! Which registers make up a component's state at the start of each synchronous block.

use super::code::{Effects, Instruction, Pc, Register};
use super::{Program, Routine};

#[derive(Debug)]
pub(super) struct Liveness {
    /// The places where a machine can be saved, in order: the start of each block, and the end.
    pub points: Vec<Point>,
    /// The instructions at which an oracle can leave a machine paused, in order.
    pub pauses: Vec<Point>,
    /// The registers that some instruction writes. The others keep the component's arguments.
    pub written: Vec<Register>,
}

#[derive(Debug)]
pub(super) struct Point {
    pub pc: Pc,
    /// The written registers whose value may still be read, in order.
    pub live: Vec<Register>,
}

fn can_pause(instruction: &Instruction) -> bool {
    use Instruction::{Choose, ChooseLike, Get, JumpIfFires, Query};
    match instruction {
        JumpIfFires { .. } | Get { .. } | Choose { .. } | ChooseLike { .. } => true,
        Query { query, .. } => query.asks_round(),
        _ => false,
    }
}

impl Liveness {
    /// Walks back from each register's reads to its writes, so the work is the sum of the live ranges.
    pub fn of(program: &Program, routine: &Routine) -> Liveness {
        let first = routine.code.start;
        let code = &program.code[first as usize..routine.code.end as usize];
        let effects: Vec<Effects> = code.iter().map(|&it| program.effects(it)).collect();

        let mut predecessors = vec![Vec::new(); code.len()];
        let mut readers = vec![Vec::new(); routine.registers as usize];
        let mut is_written = vec![false; routine.registers as usize];
        let (mut points, mut pauses) = (Vec::new(), Vec::new());
        for (at, (instruction, effects)) in code.iter().zip(&effects).enumerate() {
            let pc = first + at as Pc;
            instruction
                .successors(pc)
                .for_each(|next| predecessors[(next - first) as usize].push(at));
            effects.reads.iter().cloned().flatten().for_each(|r| readers[r as usize].push(at));
            let written =
                effects.replaces.clone().chain(effects.changes.map(|register| register.0));
            written.for_each(|r| is_written[r as usize] = true);
            match instruction {
                Instruction::Enter => points.push(Point { pc: pc + 1, live: Vec::new() }),
                Instruction::End => points.push(Point { pc, live: Vec::new() }),
                _ if can_pause(instruction) => pauses.push(Point { pc, live: Vec::new() }),
                _ => {}
            }
        }

        let written: Vec<Register> =
            (0..routine.registers).filter(|&r| is_written[r as usize]).map(Register).collect();
        let mut visited_for = vec![None; code.len()];
        for &register in &written {
            let mut live_before = std::mem::take(&mut readers[register.0 as usize]);
            while let Some(at) = live_before.pop() {
                if visited_for[at].replace(register) == Some(register) {
                    continue;
                }
                if code[at] == Instruction::Enter {
                    let point = points.partition_point(|point| point.pc <= first + at as Pc);
                    points[point].live.push(register);
                } else if can_pause(&code[at]) {
                    let pause = pauses.partition_point(|pause| pause.pc < first + at as Pc);
                    pauses[pause].live.push(register);
                }
                let keeps = |&&before: &&usize| !effects[before].replaces.contains(&register.0);
                live_before.extend(predecessors[at].iter().filter(keeps));
            }
        }
        Liveness { points, pauses, written }
    }
}
