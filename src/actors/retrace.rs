//! Finds the line and the actor at which a table passed a limit.
//!
//! A fault only says where in the PDL it was, which may be deep in a function that every model has.
//! So the table is run again by itself, and asked for its calls when it stops.

use super::{ModelFailure, ModelFailureKind, Translation};
use crate::compiler::{self, NoModules};
use crate::vm::{
    Fault, FaultKind, Limit, Limits, Machine, Message, Oracle, Pause, PortId, Program, Stop, Value,
};

/// Lets the log fire, and answers each toss of a coin as a connector does first, unless `coins` has it
/// turned over.
#[derive(Default)]
struct Script {
    coins: Vec<bool>,
    tossed: usize,
}

impl Oracle for Script {
    fn fires(&mut self, _: PortId) -> Result<bool, Pause> {
        Ok(true)
    }

    fn get(&mut self, _: PortId) -> Result<Message, Pause> {
        Err(Pause)
    }

    fn put(&mut self, _: PortId, _: Option<Message>) -> Result<(), Pause> {
        Ok(())
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        self.tossed += 1;
        self.coins.resize(self.coins.len().max(self.tossed), false);
        Ok((!self.coins[self.tossed - 1]).into())
    }
}

/// Runs to the next edge of a block. Gives what has gone wrong instead.
fn advance(
    table: &mut Machine,
    program: &Program,
    limits: &Limits,
    script: &mut Script,
) -> Option<Fault> {
    match table.run(program, limits, &mut { limits.max_steps }, script) {
        Stop::Fault(fault) => Some(fault),
        Stop::OutOfFuel => {
            Some(Fault { kind: FaultKind::Limit(Limit::Steps), location: table.location(program) })
        }
        _ => None,
    }
}

impl Translation {
    /// The first limit that any step passes from the state of `table`, and whose step that is.
    pub(super) fn limit_from(
        &self,
        program: &Program,
        mut table: Machine,
        limits: &Limits,
    ) -> Option<(ModelFailure, String)> {
        let (start, mut script) = (table.mark(), Script::default());
        loop {
            if let Some(fault) = advance(&mut table, program, limits, &mut script) {
                return self.place_of(&fault, program, &table);
            }
            table.undo(start);
            while script.coins.pop()? {}
            script.coins.push(true);
            script.tossed = 0;
        }
    }

    /// The limit that a run passes after `rounds` of them, if it is a table's.
    pub fn limit_after(&self, rounds: u64, limits: &Limits) -> Option<ModelFailure> {
        let pdl = Some(self.pdl().as_bytes()).filter(|_| self.model.has_table)?;
        let compiled = compiler::compile(Self::FILE, pdl, &mut NoModules).ok()?;
        let mut table = compiler::instantiate(&compiled, self.main_to_run(), limits)
            .ok()?
            .components
            .pop()?
            .machine;
        let mut edges = 0..2 * (rounds + 1);
        let fault = edges
            .find_map(|_| advance(&mut table, &compiled.program, limits, &mut Script::default()))?;
        let (failure, actor) = self.place_of(&fault, &compiled.program, &table)?;
        Some(self.blame(failure, &actor))
    }

    fn place_of(
        &self,
        fault: &Fault,
        program: &Program,
        table: &Machine,
    ) -> Option<(ModelFailure, String)> {
        let mut places = table.backtrace(program).map(|location| program.describe(location));
        let span =
            places.find_map(|(file, line, _)| self.origin(line).filter(|_| file == Self::FILE))?;
        let variables = table.variables(program);
        let (_, Value::Message(letter)) = variables.iter().find(|it| it.0 == "letter")? else {
            return None;
        };
        Some((
            self.failure_at(ModelFailureKind::Limit, span, &fault.to_string()),
            self.receiver_name(letter)?,
        ))
    }
}
