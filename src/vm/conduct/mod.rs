//! What a component may do, in any round and with any message, read from its code.
//!
//! The code is run on [`Mix`]es, which say only where a value may have come from. Ways through a
//! round are told apart by their [`Deeds`]. The result may allow more than the component can do, and
//! never less, so whatever it rules out can be relied on.

mod callees;
mod step;

use rustc_hash::FxHashMap;

use super::code::{Instruction, Pc, RoutineId};
use super::{Machine, Program, Value};
use callees::Callees;

/// A set of a component's parameters, one bit each.
pub(crate) type Parameters = u64;

/// Where a value may have come from: the parameters whose ports it may be, and the bits below.
type Mix = u64;
const MAX_PARAMETERS: usize = 59;
const PORTS: Mix = (1 << MAX_PARAMETERS) - 1;
/// A message of this round, as it was got.
const GOTTEN: Mix = 1 << 59;
/// Something computed from one.
const DERIVED: Mix = 1 << 60;
/// Either of those, of an earlier round.
const HELD: Mix = 1 << 61;
/// `null`, or an array with it.
const NULL: Mix = 1 << 62;
const OTHER: Mix = 1 << 63;

/// What has happened so far on one way through a round.
type Deeds = u16;
const IN_ROUND: Deeds = 1;
const GOT: Deeds = 1 << 1;
const PUT: Deeds = 1 << 2;
/// It was told that an input fires, or that one is silent; and the same of an output.
const INPUT_FIRES: Deeds = 1 << 3;
const INPUT_SILENT: Deeds = 1 << 4;
const OUTPUT_FIRES: Deeds = 1 << 5;
const OUTPUT_SILENT: Deeds = 1 << 6;
const INSPECTED: Deeds = 1 << 7;
/// It has written what the next round may read; and that may hold something of this round's message.
const CHANGED: Deeds = 1 << 8;
const STORED: Deeds = 1 << 9;
/// The way that it has come depends on what is in a message.
const TESTED: Deeds = 1 << 10;

/// The registers that all analyses of one [`Analyst`] may copy.
const MAX_WORK: u64 = 50_000_000;
const MAX_WORK_EACH: u64 = 4_000_000;

/// What a round does to a component that takes a message in it, and puts nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Dropping {
    /// There is no such round.
    #[default]
    Never,
    /// Nothing.
    Traceless,
    /// It may change.
    Remembered,
}

/// Each of these is true if it may be.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Conduct {
    /// The parameters with a port that may fire.
    pub used: Parameters,
    pub dropping: Dropping,
    /// Such a round may go otherwise with another message.
    pub drops_by_contents: bool,
    /// A round may change it.
    pub has_state: bool,
    /// It refuses a round in which all its ports are silent, or that round changes it.
    pub minds_silence: bool,
    /// It puts before it knows that an input fires.
    pub takes_initiative: bool,
    /// It puts something other than the message that it has just got.
    pub rewrites: bool,
    /// It has a choice parameter.
    pub chooses: bool,
    /// It accepts a round whether some output fires or not.
    pub picks_outputs: bool,
    /// Which way it goes depends on what is in a message, or it holds one to a type.
    pub tests: bool,
    /// It drops a message, or fails an assertion, for what is in one.
    pub withholds: bool,
}

/// Analyses the components of one program, and remembers what it has found.
pub(crate) struct Analyst<'a> {
    program: &'a Program,
    callees: Callees<'a>,
    known: FxHashMap<Case, Option<Conduct>>,
    work_left: u64,
}

/// All that an analysis depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Case {
    routine: RoutineId,
    /// Each argument, and its value if that is a number or a truth value.
    arguments: Vec<(Mix, Option<i64>)>,
    inputs: Parameters,
    /// Whether it has just one input, and just one output.
    is_single: [bool; 2],
    silent: Parameters,
}

fn mix_of(value: &Value) -> Mix {
    match value {
        Value::Null => NULL,
        Value::Array(all) if all.contains(&Value::Null) => NULL | OTHER,
        _ => OTHER,
    }
}

impl<'a> Analyst<'a> {
    pub fn new(program: &'a Program) -> Analyst<'a> {
        let (callees, known) = (Callees::new(program), FxHashMap::default());
        Analyst { program, callees, known, work_left: MAX_WORK }
    }

    /// Whether a machine's code asks about its surroundings, and so means something else elsewhere.
    pub fn is_rooted(&mut self, machine: &Machine) -> bool {
        self.callees.of(machine.routine).asks
    }

    /// The conduct of a machine that has not run, where the ports of the parameters in `silent`
    /// never fire. `None` if it is too large to tell.
    pub fn conduct(&mut self, machine: &Machine, silent: Parameters) -> Option<Conduct> {
        let (mut arguments, mut inputs, mut counts) = (Vec::new(), 0, [0; 2]);
        for (place, value) in machine.arguments(self.program).enumerate() {
            (place < MAX_PARAMETERS).then_some(())?;
            let Some(first) = value.ports().next() else {
                let number = match *value {
                    Value::Int(number) => Some(number),
                    Value::Bool(truth) => Some(truth.into()),
                    _ => None,
                };
                arguments.push((mix_of(value), number));
                continue;
            };
            inputs |= Parameters::from(first.is_in()) << place;
            counts[usize::from(!first.is_in())] += value.ports().take(2).count();
            arguments.push((1 << place, None));
        }
        let is_single = counts.map(|count| count == 1);
        let case = Case { routine: machine.routine, arguments, inputs, is_single, silent };
        if let Some(&known) = self.known.get(&case) {
            return known;
        }
        let allowed = Some(self.work_left.min(MAX_WORK_EACH)).filter(|&work| work > 0)?;
        let mut analysis = Analysis::new(self.program, &mut self.callees, machine, &case);
        let conduct = analysis.run(allowed).then(|| analysis.conclude());
        self.work_left = self.work_left.saturating_sub(analysis.work);
        self.known.insert(case, conduct);
        conduct
    }
}

/// An instruction, as the ways with certain deeds reach it.
struct State {
    pc: Pc,
    deeds: Deeds,
    registers: Vec<Mix>,
    is_due: bool,
    /// The states that lead here within a round.
    sources: Vec<usize>,
    /// The parameters that the instruction gets from or puts on.
    uses: Parameters,
    /// It ends a block.
    accepts: bool,
    /// If it asks whether an output fires: where each answer leads.
    answers: [Option<usize>; 2],
}

struct Analysis<'a, 'p> {
    program: &'p Program,
    callees: &'a mut Callees<'p>,
    case: &'a Case,
    /// By register: the next round may read it, and some instruction writes it.
    is_lasting: Vec<bool>,
    is_written: Vec<bool>,
    has_one_block: bool,
    states: Vec<State>,
    places: FxHashMap<(Pc, Deeds), usize>,
    due: Vec<usize>,
    conduct: Conduct,
    work: u64,
}

impl<'a, 'p> Analysis<'a, 'p> {
    fn new(
        program: &'p Program,
        callees: &'a mut Callees<'p>,
        machine: &Machine,
        case: &'a Case,
    ) -> Analysis<'a, 'p> {
        let (routine, liveness) =
            (&program.routines[case.routine.0 as usize], machine.liveness(program));
        let mut is_lasting = vec![false; routine.registers as usize];
        let mut is_written = is_lasting.clone();
        liveness
            .points
            .iter()
            .flat_map(|it| &it.live)
            .for_each(|it| is_lasting[it.0 as usize] = true);
        liveness.written.iter().for_each(|register| is_written[register.0 as usize] = true);
        let code = &program.code[routine.code.start as usize..routine.code.end as usize];
        let mut registers: Vec<_> = case.arguments.iter().map(|argument| argument.0).collect();
        registers.resize(is_lasting.len(), 0);
        let mut analysis = Analysis {
            program,
            callees,
            case,
            is_lasting,
            is_written,
            has_one_block: code.iter().filter(|it| **it == Instruction::Enter).count() == 1,
            states: Vec::new(),
            places: FxHashMap::default(),
            due: Vec::new(),
            conduct: Conduct::default(),
            work: code.len() as u64,
        };
        analysis.reach(None, routine.code.start, 0, &registers);
        analysis
    }

    /// Whether it came to an end within so much work.
    fn run(&mut self, allowed: u64) -> bool {
        while let Some(state) = self.due.pop().filter(|_| self.work <= allowed) {
            self.states[state].is_due = false;
            self.step(state);
        }
        self.work <= allowed
    }

    /// Notes that a way leads to `pc`, and gives that state.
    fn reach(&mut self, from: Option<usize>, pc: Pc, deeds: Deeds, registers: &[Mix]) -> usize {
        self.work += 8 + registers.len() as u64;
        let count = self.states.len();
        let place = *self.places.entry((pc, deeds)).or_insert(count);
        if place == count {
            self.states.push(State {
                pc,
                deeds,
                registers: vec![0; registers.len()],
                is_due: false,
                sources: Vec::new(),
                uses: 0,
                accepts: false,
                answers: [None; 2],
            });
        }
        let (state, mut has_grown) = (&mut self.states[place], place == count);
        for (old, new) in state.registers.iter_mut().zip(registers) {
            has_grown |= *new & !*old != 0;
            *old |= new;
        }
        state.sources.extend(from);
        if has_grown && !std::mem::replace(&mut state.is_due, true) {
            self.due.push(place);
        }
        place
    }

    /// Takes note of a round that the component accepts.
    fn end_round(&mut self, deeds: Deeds) {
        let (has, conduct) = (|deed| deeds & deed != 0, &mut self.conduct);
        conduct.has_state |= has(CHANGED);
        conduct.minds_silence |= has(CHANGED) && !has(GOT | PUT);
        // It may have kept a count of the message, or be letting go of one that it held.
        conduct.withholds |= has(TESTED) && has(GOT | CHANGED) && !has(PUT);
        if has(GOT) && !has(PUT) {
            conduct.withholds |= has(INSPECTED) && !has(STORED);
            let trace = if has(CHANGED) { Dropping::Remembered } else { Dropping::Traceless };
            conduct.dropping = conduct.dropping.max(trace);
            conduct.drops_by_contents |= has(INSPECTED | STORED);
        }
    }

    /// Adds what only the ways that end their block count for.
    fn conclude(&mut self) -> Conduct {
        let mut is_viable = vec![false; self.states.len()];
        let mut due: Vec<_> =
            (0..self.states.len()).filter(|&it| self.states[it].accepts).collect();
        while let Some(state) = due.pop() {
            if !std::mem::replace(&mut is_viable[state], true) {
                due.extend(&self.states[state].sources);
            }
        }
        let mut conduct = self.conduct;
        for (state, _) in self.states.iter().zip(&is_viable).filter(|it| *it.1) {
            conduct.used |= state.uses;
            conduct.picks_outputs |=
                state.answers.iter().all(|answer| answer.is_some_and(|it| is_viable[it]));
        }
        conduct
    }
}
