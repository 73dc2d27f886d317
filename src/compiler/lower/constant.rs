//! Works out each constant, after those that it uses, by running its expression on the machine.

use super::survey::for_operands;
use super::{Lowering, Operand, Unit};
use crate::compiler::define::{Progress, cycle_in_words};
use crate::compiler::symbols::{ConstantId, Kind, Signature, Symbol, Symbols};
use crate::compiler::types::Type;
use crate::syntax::ast::{self, ExprId, ExprKind};
use crate::syntax::{Diagnostic, Diagnostics, Span, with_stack};
use crate::vm::code::{Instruction, Register, RoutineId};
use crate::vm::{FaultKind, Limits, Machine, Program, Routine, Stop, Unasked, Value};

/// The steps that all constants may take together. Copying takes steps, so this bounds memory too.
const MAX_STEPS: u64 = 10_000_000;

struct Evaluator<'s, 'a> {
    units: &'s [Option<Unit<'s>>],
    symbols: &'s mut Symbols<'a>,
    program: &'s mut Program,
    diagnostics: &'s mut Diagnostics,
    progress: Vec<Progress>,
    /// The constants that are begun, each used by the one before.
    chain: Vec<ConstantId>,
    fuel: u64,
}

pub(super) fn evaluate_all(
    units: &[Option<Unit>],
    symbols: &mut Symbols,
    program: &mut Program,
    diagnostics: &mut Diagnostics,
) {
    let count = symbols.constants.len();
    let (progress, chain) = (vec![Progress::Ahead; count], Vec::new());
    let mut evaluator =
        Evaluator { units, symbols, program, diagnostics, progress, chain, fuel: MAX_STEPS };
    (0..count as u32).for_each(|id| evaluator.evaluate(ConstantId(id)));
}

impl Evaluator<'_, '_> {
    fn evaluate(&mut self, id: ConstantId) {
        let constant = &self.symbols.constants[id];
        let (name, location, definition) = (constant.name, constant.location, constant.definition);
        let Some(unit) = &self.units[location.file as usize] else { return };
        if self.progress[id] != Progress::Ahead || self.diagnostics.is_full() {
            return;
        }
        self.progress[id] = Progress::Begun;
        self.chain.push(id);
        let is_ready = self.evaluate_used(unit, definition.value);
        self.chain.pop();
        self.progress[id] = Progress::Done;
        if !is_ready || self.fuel == 0 {
            return;
        }
        let signature = Signature {
            id: RoutineId(self.program.routines.len() as u32),
            name: name.into(),
            location,
            kind: Kind::Constant,
            parameters: Vec::new(),
            is_sparse: false,
        };
        let start = self.program.code.len();
        let value = Lowering::new(unit, self.symbols, &signature, self.program, self.diagnostics)
            .value_of(definition, &mut self.fuel);
        self.symbols.constants[id].value = value;
        self.program.code.truncate(start);
        self.program.locations.truncate(start);
        self.program.routines.truncate(signature.id.0 as usize);
    }

    /// Works out the constants that `value` uses. False if one of them has no value.
    fn evaluate_used(&mut self, unit: &Unit, value: ExprId) -> bool {
        let (module, mut pending, mut have_values) = (unit.module, vec![value], true);
        while let Some(expr) = pending.pop() {
            let ast::Expr { kind, span } = &module.tree[expr];
            for_operands(kind, |operand| pending.push(operand));
            let name = matches!(kind, ExprKind::Variable).then(|| module.file.slice(*span));
            let symbol = name.and_then(|name| self.symbols.scope(module).names.get(name));
            let Some(&Symbol::Constant(used)) = symbol else { continue };
            if self.progress[used] != Progress::Begun {
                with_stack(|| self.evaluate(used));
            } else if !self.diagnostics.is_full() {
                let cycle = self.chain.iter().skip_while(|&&it| it != used);
                let words =
                    cycle_in_words(cycle.map(|&it| self.symbols.constants[it].name), "uses");
                let title = format!(
                    "the value of `{}` depends on itself",
                    self.symbols.constants[used].name
                );
                self.diagnostics.push(Diagnostic::error(&module.file, *span, title).label(words));
            }
            have_values &= self.symbols.constants[used].value.is_some();
        }
        have_values
    }
}

impl Lowering<'_> {
    /// `None` after an error.
    fn value_of(mut self, constant: &ast::Constant, fuel: &mut u64) -> Option<(Type, Value)> {
        let (start, errors) = (self.pc(), self.diagnostics.error_count());
        let (ty, span) = (self.resolve_type(constant.type_name), self.span(constant.value));
        if ty.holds_ports() {
            let error = self.error(constant.type_name.name, "a port cannot be a constant");
            self.report(error.help("a component gets its ports as parameters"));
            return None;
        }
        let result = self.temporary();
        let operand = self.expect(constant.value, ty, Some(result), None);
        self.place_in(result, operand, span);
        self.emit(Instruction::End, span);
        if self.diagnostics.error_count() > errors || operand.ty == Type::Error || ty == Type::Error
        {
            return None;
        }
        self.resolve_jumps(start);
        let mut routine = Routine::new(self.signature.location, 0);
        (routine.code, routine.registers) = (start..self.pc(), self.high_water);
        self.program.routines.push(routine);
        let mut machine = Machine::new(self.program, self.id, Vec::new());
        let title =
            |why: &dyn std::fmt::Display| format!("`{}` has no value: {why}", self.signature.name);
        let error = match machine.run(self.program, &Limits::default(), fuel, &mut Unasked) {
            Stop::Finished if *fuel > 0 => {
                self.warnings.iter().for_each(|warning| self.diagnostics.push(warning.clone()));
                return Some((ty, machine.take(result)));
            }
            // A part that depends on an earlier error has been left without a value.
            Stop::Fault(fault) if fault.kind == FaultKind::Unset && errors > 0 && *fuel > 0 => {
                return None;
            }
            Stop::Fault(fault) => self.error(fault.location.span, title(&fault)),
            _ => {
                self.error(span, title(&format!("the constants take more than {MAX_STEPS} steps")))
            }
        };
        self.report(error);
        None
    }

    pub(super) fn read_constant(
        &mut self,
        id: ConstantId,
        to: Option<Register>,
        span: Span,
    ) -> Operand {
        match &self.symbols.constants[id].value {
            Some((ty, Value::Int(value))) => Operand::constant(*value, *ty),
            Some((ty, value)) => self.constant(value.clone(), *ty, to, span),
            None => Operand::ERROR,
        }
    }
}
