//! One pass over a definition that checks its names, rules and types, and emits its bytecode.
//!
//! The variables in scope fill the first registers, in order. Temporaries are stacked above them.

mod assign;
mod call;
mod compared;
mod condition;
mod constant;
mod expression;
mod jump;
mod lint;
mod matching;
mod port;
mod record;
mod route;
mod sequence;
mod statement;
mod survey;
mod variable;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::survey::Assigned;
use super::agreement::{self, Link};
use super::modules::Module;
use super::resolve::Resolver;
use super::symbols::{Kind, Scope, Signature, Symbols};
use super::types::Type;
use crate::syntax::ast::{ExprId, StmtId, Tree};
use crate::syntax::{Diagnostic, Diagnostics, SourceFile, Span};
use crate::vm::code::{Instruction, Pc, Register, RoutineId};
use crate::vm::{Location, Origin, Program, Routine, Value};

/// Jumps to jumps are shortened, up to this many hops.
const MAX_JUMP_HOPS: usize = 8;

/// A place in the code. Until the routine is finished, jumps hold one in place of a `Pc`.
#[derive(Clone, Copy)]
struct Label(u32);

#[derive(Clone, Copy)]
enum Source {
    Register(Register),
    /// An integer known now. No code has been emitted for it.
    Constant(i64),
}

/// Where an expression's value is, and its type.
#[derive(Clone, Copy)]
struct Operand {
    source: Source,
    ty: Type,
}

impl Operand {
    const ERROR: Operand = Operand::constant(0, Type::Error);

    const fn constant(value: i64, ty: Type) -> Operand {
        Operand { source: Source::Constant(value), ty }
    }

    fn at(register: Register, ty: Type) -> Operand {
        Operand { source: Source::Register(register), ty }
    }

    fn known(self) -> Option<i64> {
        match self.source {
            Source::Constant(value) => Some(value),
            Source::Register(_) => None,
        }
    }

    /// The value, if an instruction has room for it.
    fn immediate(self) -> Option<i32> {
        self.known()?.try_into().ok()
    }
}

struct Lowering<'a> {
    module: &'a Module,
    file: &'a Arc<SourceFile>,
    tree: &'a Tree,
    scope: &'a Scope<'a>,
    symbols: &'a Symbols<'a>,
    signature: &'a Signature,
    /// The routine that is being made: the signature's, or else its form that checks plain ports.
    id: RoutineId,
    /// What each expression may assign to.
    assigns: &'a [Assigned],
    program: &'a mut Program,
    diagnostics: &'a mut Diagnostics,
    /// Held back, because after an error they may be only its echo.
    warnings: Diagnostics,

    variables: variable::Variables<'a>,
    /// The first free register, and the most that have been in use.
    top: u32,
    high_water: u32,
    labels: Vec<Pc>,
    named_labels: FxHashMap<&'a str, jump::NamedLabel>,
    loops: Vec<jump::Loop>,
    /// The synchronous statement that is being lowered.
    synchronous: Option<StmtId>,
    flow: lint::Flow,
    /// The expressions that read a part of a message.
    origins: FxHashMap<ExprId, Origin>,
    wiring: port::Wiring,
}

/// A module that is not too deep to walk, with what each of its expressions may assign to.
struct Unit<'a> {
    module: &'a Module,
    assigns: Vec<Assigned>,
}

/// Works out every constant, and makes the code of every routine.
pub fn modules(
    modules: &[Module],
    symbols: &mut Symbols,
    program: &mut Program,
    diagnostics: &mut Diagnostics,
) {
    let survey = |module| {
        Some(Unit { module, assigns: survey::assigning_expressions(module, symbols, diagnostics)? })
    };
    let units: Vec<Option<Unit>> = modules.iter().map(survey).collect();
    constant::evaluate_all(&units, symbols, program, diagnostics);
    let symbols = &*symbols;
    let routines = || units.iter().flatten().flat_map(|unit| unit.routines(symbols));
    let mut links = Vec::new();
    for (unit, signature, body) in routines() {
        links.extend(Lowering::new(unit, symbols, signature, program, diagnostics).routine(body));
    }
    if !program.has_typed_ports {
        return;
    }
    agreement::check(&links, program, diagnostics);
    if diagnostics.has_errors() {
        return;
    }
    for (unit, signature, body) in routines().filter(|it| it.1.kind == Kind::Primitive) {
        if signature.parameters.iter().any(|it| it.ty.holds_ports() && it.ty.carried().is_none()) {
            let id = RoutineId(program.routines.len() as u32);
            program.routines[signature.id.0 as usize].checking = Some(id);
            program
                .routines
                .push(Routine::new(signature.location, signature.parameters.len() as u32));
            let repeated = &mut Diagnostics::default();
            Lowering { id, ..Lowering::new(unit, symbols, signature, program, repeated) }
                .routine(body);
        }
    }
}

impl Unit<'_> {
    /// Those of its routines that have code, with their bodies.
    fn routines<'s>(
        &'s self,
        symbols: &'s Symbols,
    ) -> impl Iterator<Item = (&'s Self, &'s Signature, StmtId)> {
        let signatures = &symbols.signatures[symbols.scope(self.module).first as usize..];
        self.module.tree.definitions.iter().zip(signatures).filter_map(
            move |(definition, signature)| {
                // An unknown result type may be a misspelt `primitive`, which the body would only echo.
                let has_code = !matches!(
                    signature.kind,
                    Kind::Read(_) | Kind::Write(_) | Kind::Query(..) | Kind::Function(Type::Error)
                );
                Some((self, signature, definition.body.filter(|_| has_code)?))
            },
        )
    }
}

impl<'a> Lowering<'a> {
    fn new(
        unit: &'a Unit,
        symbols: &'a Symbols,
        signature: &'a Signature,
        program: &'a mut Program,
        diagnostics: &'a mut Diagnostics,
    ) -> Lowering<'a> {
        Lowering {
            module: unit.module,
            file: &unit.module.file,
            tree: &unit.module.tree,
            scope: symbols.scope(unit.module),
            symbols,
            signature,
            id: signature.id,
            assigns: &unit.assigns,
            program,
            diagnostics,
            warnings: Diagnostics::default(),
            variables: variable::Variables::default(),
            top: 0,
            high_water: 0,
            labels: Vec::new(),
            named_labels: FxHashMap::default(),
            loops: Vec::new(),
            synchronous: None,
            flow: lint::Flow::Reachable,
            origins: FxHashMap::default(),
            wiring: port::Wiring::default(),
        }
    }

    /// Gives what a composite surely does with its ports.
    fn routine(mut self, body: StmtId) -> Vec<Link> {
        let (start, errors) = (self.pc(), self.diagnostics.error_count());
        for (place, parameter) in self.signature.parameters.iter().enumerate() {
            let id = self.declare(parameter.span, parameter.ty, variable::VariableKind::Parameter);
            self.note_parameter(id, place);
        }
        let is_function = !self.signature.is_component();
        self.block(
            body,
            Some(if is_function { Instruction::FellOffEnd } else { Instruction::End }),
        );
        self.close_scope(0);
        if self.diagnostics.is_full() {
            return Vec::new();
        }
        self.resolve_jumps(start);
        if is_function {
            self.check_returns(body, start);
        }
        if self.diagnostics.error_count() == errors {
            self.lint_variables();
            self.warnings.iter().for_each(|warning| self.diagnostics.push(warning.clone()));
        }
        let (code, links) = (start..self.pc(), self.links());
        let variables = self.variables.into_debug_info(&mut self.program.shapes);
        let routine = &mut self.program.routines[self.id.0 as usize];
        routine.code = code;
        routine.registers = self.high_water;
        routine.variables = variables;
        links
    }

    fn resolve_jumps(&mut self, start: Pc) {
        let code = &mut self.program.code;
        for destination in code[start as usize..].iter_mut().filter_map(Instruction::destination) {
            *destination = self.labels[*destination as usize];
        }
        for at in start as usize..code.len() {
            let mut instruction = code[at];
            if let Some(destination) = instruction.destination() {
                for _ in 0..MAX_JUMP_HOPS {
                    let Instruction::Jump { pc } = code[*destination as usize] else { break };
                    *destination = pc;
                }
                code[at] = instruction;
            }
        }
    }

    fn text(&self, span: Span) -> &'a str {
        self.file.slice(span)
    }

    fn show(&self, ty: Type) -> String {
        ty.show(&self.program.shapes)
    }

    fn resolver(&mut self) -> Resolver<'_> {
        let (program, diagnostics) = (&mut *self.program, &mut *self.diagnostics);
        Resolver { module: self.module, symbols: self.symbols, program, diagnostics }
    }

    fn location(&self, span: Span) -> Location {
        Location { file: self.module.index, span }
    }

    fn span(&self, expr: ExprId) -> Span {
        self.tree[expr].span
    }

    fn error(&self, span: Span, title: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.file, span, title)
    }

    fn warning(&self, span: Span, title: impl Into<String>) -> Diagnostic {
        Diagnostic::warning(self.file, span, title)
    }

    /// Reports an error, and gives what stands for the value that there is not.
    fn report(&mut self, error: Diagnostic) -> Operand {
        self.diagnostics.push(error);
        Operand::ERROR
    }

    fn pc(&self) -> Pc {
        self.program.code.len() as Pc
    }

    fn emit(&mut self, instruction: Instruction, span: Span) {
        self.program.code.push(instruction);
        self.program.locations.push(self.location(span));
    }

    fn label(&mut self) -> Label {
        self.labels.push(self.pc());
        Label(self.labels.len() as u32 - 1)
    }

    fn bind(&mut self, label: Label) {
        self.labels[label.0 as usize] = self.pc();
    }

    fn jump(&mut self, label: Label, span: Span) {
        self.emit(Instruction::Jump { pc: label.0 }, span);
    }

    fn temporary(&mut self) -> Register {
        self.top += 1;
        self.high_water = self.high_water.max(self.top);
        Register(self.top - 1)
    }

    /// Frees the temporaries from `floor` up, and gives the register for a result made from them.
    fn result(&mut self, floor: u32, to: Option<Register>) -> Register {
        self.top = floor;
        to.unwrap_or_else(|| self.temporary())
    }

    fn constant(&mut self, value: Value, ty: Type, to: Option<Register>, span: Span) -> Operand {
        let to = self.result(self.top, to);
        self.emit(Instruction::Constant { to, index: self.program.constants.len() as u32 }, span);
        self.program.constants.push(value);
        Operand::at(to, ty)
    }

    /// Takes back the code from `start` on, if all it does is to fill `count` registers from `first`
    /// with constants. Gives those.
    fn take_constants(&mut self, start: Pc, first: u32, count: usize) -> Option<Vec<Value>> {
        let code = Some(&self.program.code[start as usize..]).filter(|code| code.len() == count)?;
        let mut values = vec![Value::Unset; count];
        for &instruction in code {
            let (to, value) = match instruction {
                Instruction::Int { to, value } => (to, Value::Int(value)),
                Instruction::Bool { to, value } => (to, Value::Bool(value)),
                Instruction::Constant { to, index } => {
                    (to, self.program.constants[index as usize].clone())
                }
                _ => return None,
            };
            // Joining long constants here would get round the limits on memory.
            if !is_short(&value) {
                return None;
            }
            *values.get_mut(to.0.checked_sub(first)? as usize)? = value;
        }
        if values.contains(&Value::Unset) {
            return None;
        }
        self.program.code.truncate(start as usize);
        self.program.locations.truncate(start as usize);
        self.top = first;
        Some(values)
    }

    fn register(&mut self, operand: Operand, span: Span) -> Register {
        match operand.source {
            Source::Register(register) => register,
            Source::Constant(_) => {
                let to = self.temporary();
                self.place_in(to, operand, span);
                to
            }
        }
    }

    /// Puts `operand`, which is not used again if it is a temporary, in the register `to`.
    fn place_in(&mut self, to: Register, operand: Operand, span: Span) {
        let instruction = match operand.source {
            Source::Constant(value) => Instruction::Int { to, value },
            Source::Register(from) if from == to => return,
            Source::Register(from) if self.is_variable(from) || operand.ty.width().is_some() => {
                Instruction::Copy { to, from }
            }
            Source::Register(from) => Instruction::Move { to, from },
        };
        self.emit(instruction, span);
    }

    fn may_assign(&self, exprs: &[ExprId]) -> Assigned {
        exprs.iter().fold(Assigned::default(), |all, expr| all.and(self.assigns[expr.0 as usize]))
    }

    /// `operand`, copied if it is a variable among those assigned `later`.
    fn kept(&mut self, operand: Operand, later: Assigned, span: Span) -> Operand {
        match operand.source {
            Source::Register(from)
                if self
                    .variables
                    .name_in(from)
                    .is_some_and(|name| later.includes(self.text(name))) =>
            {
                let to = self.temporary();
                self.emit(Instruction::Copy { to, from }, span);
                Operand::at(to, operand.ty)
            }
            _ => operand,
        }
    }
}

/// Whether a constant is small enough to be built into another while compiling.
fn is_short(value: &Value) -> bool {
    const MAX_ITEMS: usize = 64;
    match value {
        Value::Message(message) => message.len() <= MAX_ITEMS,
        Value::Array(items) => items.is_empty(),
        Value::Null => false,
        _ => true,
    }
}
