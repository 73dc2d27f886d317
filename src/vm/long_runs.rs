//! Remembers what slow components have computed, and what they were in the middle of, so that a
//! search which must start again does not compute it again.
//!
//! A slow component runs as usual until it has asked nothing new for a while. From there on it is in
//! a [`Stretch`], which is looked up first.

use std::collections::VecDeque;

use super::stretch::{Question, SETTLING_STEPS, Setting, Stretch, Traced};
use super::{ComponentId, Limits, Message, Network, Oracle, Pause, PortId, Skip, Stop, Value};
use crate::work::{self, Work};

/// A component that has once run for so long in one go is slow.
const SLOW_STEPS: u64 = 4096;
/// So long after its last new question a stretch begins.
const LEAD_STEPS: u64 = 1024;
const MAX_STRETCHES: usize = 1024;

/// What the slow components of a network have computed. A copy of it remembers nothing.
#[derive(Debug, Default)]
pub struct LongRuns {
    /// By component, up to the last that is slow.
    is_slow: Vec<bool>,
    /// Present while there is reason to remember.
    memory: Option<Box<Memory>>,
}

#[derive(Debug, Default)]
struct Memory {
    /// The one used last is at the back.
    entries: VecDeque<Entry>,
    held_bytes: usize,
    /// The code for the one at the back.
    code: Traced,
    /// The run that was begun last, if it is a slow component's.
    run: Option<Run>,
}

#[derive(Debug)]
struct Entry {
    component: ComponentId,
    stretch: Stretch,
    held_bytes: usize,
}

#[derive(Debug)]
struct Run {
    component: ComponentId,
    setting: Setting,
    /// Its machine stands at the start of the stretch at the back.
    is_in_stretch: bool,
}

/// What one run of a component works on.
pub struct Turn<'a> {
    pub network: &'a mut Network,
    pub component: ComponentId,
    pub limits: &'a Limits,
    /// What it has taken since it entered its block.
    pub steps: &'a mut u64,
    /// Its last run ended for lack of fuel, and this goes on with that.
    pub was_interrupted: bool,
}

impl Turn<'_> {
    #[inline(always)]
    fn run(&mut self, fuel: &mut u64, oracle: &mut impl Oracle) -> Stop {
        self.network.run_counted(self.component, self.limits, self.steps, fuel, oracle)
    }
}

impl Clone for LongRuns {
    fn clone(&self) -> LongRuns {
        LongRuns::default()
    }
}

impl LongRuns {
    /// Remembers from now on.
    pub fn remember(&mut self) {
        self.memory.get_or_insert_default();
    }

    /// Whether it does.
    #[inline]
    pub fn is_remembering(&self) -> bool {
        self.memory.is_some()
    }

    /// Forgets all, and remembers no more.
    #[inline]
    pub fn forget(&mut self) {
        self.memory = None;
    }

    /// [`Network::run_counted`] within a block.
    #[inline(always)]
    pub fn run(&mut self, mut turn: Turn<'_>, fuel: &mut u64, oracle: &mut impl Oracle) -> Stop {
        if self.memory.is_some()
            && let Some(stop) = self.run_slow(&mut turn, fuel, oracle)
        {
            return stop;
        }
        let before = *turn.steps;
        let stop = turn.run(fuel, oracle);
        if *turn.steps - before >= SLOW_STEPS {
            self.note_slow(turn.component);
        }
        stop
    }

    #[cold]
    fn note_slow(&mut self, component: ComponentId) {
        self.is_slow.resize(self.is_slow.len().max(component.0 as usize + 1), false);
        self.is_slow[component] = true;
    }

    /// `None` if the run is not one to remember.
    #[inline(never)]
    fn run_slow(
        &mut self,
        turn: &mut Turn<'_>,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Option<Stop> {
        let (memory, component) = (self.memory.as_mut()?, turn.component);
        let earlier = memory.run.take().filter(|run| run.component == component);
        let mut run = if turn.was_interrupted {
            earlier?
        } else {
            self.is_slow.get(component.0 as usize).filter(|&&is_slow| is_slow)?;
            Run { component, setting: Setting::default(), is_in_stretch: false }
        };
        let stop = memory.go_on(&mut run, turn, fuel, oracle);
        memory.run = Some(run);
        Some(stop)
    }

    /// Whether the stretch that was needed last has not ended.
    #[inline]
    pub fn has_unfinished(&self) -> bool {
        let last = self.memory.as_ref().and_then(|memory| memory.entries.back());
        last.is_some_and(|entry| !entry.stretch.has_ended())
    }

    /// Goes on with that one, in case it is needed again.
    pub fn work_ahead(&mut self, network: &Network, limits: &Limits, fuel: &mut u64) {
        self.memory.iter_mut().for_each(|memory| memory.compute(network, limits, fuel));
    }
}

impl Memory {
    fn go_on(
        &mut self,
        run: &mut Run,
        turn: &mut Turn<'_>,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> Stop {
        loop {
            if run.is_in_stretch && !self.finish_stretch(run, turn, fuel, oracle) || *fuel == 0 {
                return Stop::OutOfFuel;
            }
            // The lead is never cut short, so that it ends in the same place in every search.
            let mut recorder = Recorder::new(oracle, &mut run.setting);
            let stop = loop {
                let mut left = LEAD_STEPS;
                let stop = turn.run(&mut left, &mut recorder);
                *fuel = fuel.saturating_sub(LEAD_STEPS - left);
                if recorder.gate != Gate::Holding {
                    break stop;
                }
                (*turn.steps, recorder.gate) = (*turn.steps - 1, Gate::Open);
                if *fuel == 0 {
                    return Stop::OutOfFuel;
                }
            };
            if stop != Stop::OutOfFuel {
                return stop;
            }
            self.begin_stretch(run, turn);
        }
    }

    /// Puts a stretch at the back that fits the machine as it stands.
    fn begin_stretch(&mut self, run: &mut Run, turn: &Turn<'_>) {
        let (component, machine) = (run.component, &turn.network.components[run.component].machine);
        let fits = |entry: &Entry| {
            entry.component == component && entry.stretch.fits(machine, &run.setting.answers)
        };
        let known = self.entries.iter().rposition(fits).and_then(|at| self.entries.remove(at));
        let is_new = known.is_none();
        let mut entry = known.unwrap_or_else(|| Entry {
            component,
            stretch: Stretch::new(machine, Setting::default()),
            held_bytes: 0,
        });
        if !entry.stretch.has_ended() {
            entry.stretch.follow(machine, &run.setting);
            self.code.reset(&turn.network.program, &entry.stretch);
        }
        self.entries.push_back(entry);
        if is_new {
            self.weigh_last(turn.limits);
        }
        run.is_in_stretch = true;
    }

    /// Takes the machine to the end of its stretch. False if the fuel is spent first.
    fn finish_stretch(
        &mut self,
        run: &mut Run,
        turn: &mut Turn<'_>,
        fuel: &mut u64,
        oracle: &mut impl Oracle,
    ) -> bool {
        self.compute(turn.network, turn.limits, fuel);
        let Some(Entry { stretch, .. }) = self.entries.back() else { return false };
        if stretch.has_inspected {
            oracle.inspected();
        }
        let steps = turn.limits.max_steps.min(turn.steps.saturating_add(stretch.steps));
        if !stretch.has_ended() && steps < turn.limits.max_steps {
            return false;
        }
        stretch.apply(&mut turn.network.components[run.component].machine, &mut run.setting);
        turn.network.count_allocation(run.component, stretch.allocated_bytes());
        (*turn.steps, run.is_in_stretch) = (steps, false);
        if stretch.steps < SETTLING_STEPS {
            self.held_bytes -= self.entries.pop_back().map_or(0, |entry| entry.held_bytes);
            if let Some(entry) = self.entries.back() {
                self.code.reset(&turn.network.program, &entry.stretch);
            }
        }
        true
    }

    /// Runs the stretch at the back.
    fn compute(&mut self, network: &Network, limits: &Limits, fuel: &mut u64) {
        let Some(entry) = self.entries.back_mut().filter(|it| !it.stretch.has_ended()) else {
            return;
        };
        let before = *fuel;
        entry.stretch.run(&network.program, &mut self.code, limits, fuel);
        work::count(Work::Instructions, (before - *fuel) as usize);
        if entry.stretch.has_ended() || entry.stretch.allocated_bytes() > 2 * entry.held_bytes {
            self.weigh_last(limits);
        }
    }

    /// Forgets the oldest of the others, while they all hold more than the components may.
    fn weigh_last(&mut self, limits: &Limits) {
        let Some(entry) = self.entries.back_mut() else { return };
        self.held_bytes -= entry.held_bytes;
        entry.held_bytes = entry.stretch.held_bytes();
        self.held_bytes += entry.held_bytes;
        while self.entries.len() > MAX_STRETCHES
            || self.entries.len() > 1 && self.held_bytes > limits.max_memory_bytes
        {
            self.held_bytes -= self.entries.pop_front().map_or(0, |entry| entry.held_bytes);
        }
    }
}

/// What a [`Recorder`] does with a question that is new.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Gate {
    /// It pauses the component, so that a lead can be counted from there.
    Shut,
    /// It has done so.
    Holding,
    /// It lets one pass.
    Open,
}

/// Passes a component's questions on to the search, and keeps the answers.
struct Recorder<'a, O> {
    oracle: &'a mut O,
    setting: &'a mut Setting,
    gate: Gate,
}

impl<'a, O: Oracle> Recorder<'a, O> {
    fn new(oracle: &'a mut O, setting: &'a mut Setting) -> Self {
        Recorder { oracle, setting, gate: Gate::Shut }
    }

    fn pass_gate(&mut self) -> Result<(), Pause> {
        let is_open = self.gate == Gate::Open;
        self.gate = if is_open { Gate::Shut } else { Gate::Holding };
        if is_open { Ok(()) } else { Err(Pause) }
    }

    fn ask<T>(
        &mut self,
        question: Question,
        ask: impl FnOnce(&mut O) -> Result<T, Pause>,
        as_value: impl FnOnce(&T) -> Value,
    ) -> Result<T, Pause> {
        if self.setting.answers.contains_key(&question) {
            return ask(self.oracle);
        }
        self.pass_gate()?;
        let answer = ask(self.oracle)?;
        self.setting.answers.insert(question, as_value(&answer));
        Ok(answer)
    }
}

impl<O: Oracle> Oracle for Recorder<'_, O> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        self.ask(Question::Fires(port), |it| it.fires(port), |&fires| Value::Bool(fires))
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        self.ask(Question::Get(port), |it| it.get(port), |it| Value::Message(it.clone()))
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let value = message.clone().into();
        self.ask(Question::Put(port), |it| it.put(port, message), |()| value)
    }

    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        self.pass_gate()?;
        self.oracle.choose(alternatives)
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        self.ask(Question::Partner(port), |it| it.partner(port), |&number| Value::Int(number))
    }

    fn skip(&mut self, port: PortId, what: Skip) -> Result<u32, Pause> {
        let as_value = |&count: &u32| Value::Int(count.into());
        self.ask(Question::Skip(port, what), |it| it.skip(port, what), as_value)
    }

    fn inspected(&mut self) {
        self.oracle.inspected();
    }
}
