//! Finds the ports that a component cannot use, where it has too many patterns for an outline.
//!
//! It runs the block from each state that it can pause in, once, and forgets how it came there. So a
//! loop over many ports, each of which may fire or not, takes a few steps a port.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Facts;
use super::trial::fuel_for;
use crate::round::model::wiring::ActorId;
use crate::round::{Span, Store};
use crate::vm::rules::{self, Channels};
use crate::vm::{FaultKind, Mark, Message, Oracle, Pause, PortId, Skip, Stop, Unsure};
use crate::work::{Work, count};

/// Stands for every message. A real one that is equal to it is taken for unknown, which does no harm.
const UNKNOWN: &[u8] = b"\xffunknown\xff";
/// A state that takes more than this to write down is not recognised when it comes again.
const MAX_STATE_BYTES: usize = 256;

#[derive(Debug, Default)]
pub(crate) struct Survey {
    /// By end: whether the component may use it.
    is_usable: Vec<bool>,
    /// The questions that have yet to be answered "no", each with the machine as it asked.
    forks: Vec<Mark>,
    /// The ends that the present run has used.
    used: Vec<PortId>,
    states: Vec<u8>,
    by_hash: FxHashMap<u64, Span>,
    unknown: Option<Message>,
}

impl Survey {
    /// Whether the component that was last surveyed to the end may get or put on `end`.
    pub fn is_usable(&self, end: PortId) -> bool {
        self.is_usable[end.0 as usize]
    }

    /// Surveys `actor`, which is paused, and tells whether that could be done to the end.
    pub fn run(&mut self, facts: Facts<'_>, store: &mut Store, actor: ActorId) -> bool {
        let part = &facts.wiring.parts()[actor];
        if part.is_sparse || facts.states.actor(actor).has_read_ghost {
            return false;
        }
        self.is_usable.resize(2 * facts.states.channel_count(), false);
        facts.ends(actor).iter().for_each(|end| self.is_usable[end.0 as usize] = false);
        self.forks.clear();
        self.states.clear();
        self.by_hash.clear();
        let start = store.machine(part.component).mark();
        let is_whole = self.visit_every_state(facts, store, actor);
        store.machine(part.component).undo(start);
        is_whole
    }

    fn visit_every_state(&mut self, facts: Facts<'_>, store: &mut Store, actor: ActorId) -> bool {
        let component = facts.wiring.parts()[actor].component;
        let (mut fuel, mut answer) = (fuel_for(facts.ends(actor)), None);
        let unknown = self.unknown.get_or_insert_with(|| UNKNOWN.into()).clone();
        loop {
            self.used.clear();
            let (used, unknown) = (&mut self.used, &unknown);
            let mut oracle = SurveyOracle { facts, used, unknown, answer, pause: None };
            let stop = store.run_unsure(component, &mut fuel, &mut oracle);
            let (is_sound, asks) = match (stop, oracle.pause) {
                (Stop::Paused, Some(Paused::Refused)) => (false, false),
                (Stop::Paused, Some(Paused::Asks)) => (true, true),
                (Stop::Paused | Stop::OutOfFuel, _) => return false,
                (Stop::Fault(fault), _) if matches!(fault.kind, FaultKind::Limit(_)) => {
                    return false;
                }
                // Only a real run can say that it refuses, and in what words.
                (Stop::Fault(_), _) => (facts.explains, false),
                (Stop::LeftBlock | Stop::EnteredBlock | Stop::Finished, _) => (true, false),
            };
            if is_sound {
                self.used.iter().for_each(|end| self.is_usable[end.0 as usize] = true);
            }
            let start = self.states.len();
            let network = &store.network;
            let machine = &network.components[component].machine;
            let is_known = asks
                && machine.save_paused(&network.program, MAX_STATE_BYTES, &mut self.states)
                && self.has_seen(start);
            answer = Some(asks && !is_known);
            if asks && !is_known {
                self.forks.push(store.machine(component).mark());
            } else {
                let Some(fork) = self.forks.pop() else { return true };
                store.machine(component).undo(fork);
            }
        }
    }

    /// Whether the state that is written from `start` on has come before.
    fn has_seen(&mut self, start: usize) -> bool {
        let new = Span::since(start, &self.states);
        count(Work::Steps, 1 + new.count() as usize / 8);
        let first =
            *self.by_hash.entry(FxBuildHasher.hash_one(&self.states[start..])).or_insert(new);
        first != new && self.states[first.range()] == self.states[start..]
    }
}

#[derive(Clone, Copy, Debug)]
enum Paused {
    Asks,
    /// The component needs a channel that is silent.
    Refused,
}

struct SurveyOracle<'a> {
    facts: Facts<'a>,
    used: &'a mut Vec<PortId>,
    unknown: &'a Message,
    /// The answer to the question that the component is paused at.
    answer: Option<bool>,
    pause: Option<Paused>,
}

impl SurveyOracle<'_> {
    fn ask(&mut self) -> Result<bool, Pause> {
        self.pause = self.answer.is_none().then_some(Paused::Asks);
        self.answer.take().ok_or(Pause)
    }
}

impl Channels for SurveyOracle<'_> {
    fn require_firing(&mut self, end: PortId) -> Result<(), Pause> {
        if self.facts.states.channel(end.channel()).is_silent() {
            self.pause = Some(Paused::Refused);
            return Err(Pause);
        }
        self.used.push(end);
        Ok(())
    }

    fn require_silence(&mut self, _: PortId) -> Result<(), Pause> {
        Ok(())
    }

    fn read(&mut self, _: PortId) -> Result<Message, Pause> {
        Ok(self.unknown())
    }

    fn written(&self, _: PortId) -> Option<&Message> {
        None
    }

    fn write(&mut self, _: PortId, _: Message) -> Result<(), Pause> {
        Ok(())
    }

    fn refuse_second_put(&mut self, _: PortId) -> Pause {
        Pause
    }
}

impl Oracle for SurveyOracle<'_> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let channel = self.facts.states.channel(self.facts.wiring.end(port).channel());
        if channel.is_settled() { Ok(channel.fires()) } else { self.ask() }
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        let end = self.facts.wiring.end(port);
        rules::get(self, end)
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        let end = self.facts.wiring.end(port);
        rules::put(self, end, message)
    }

    fn choose(&mut self, alternatives: u32) -> Result<u32, Pause> {
        if alternatives == 2 { self.ask().map(u32::from) } else { Err(Pause) }
    }

    fn partner(&mut self, _: PortId) -> Result<i64, Pause> {
        Err(Pause)
    }

    fn skip(&mut self, _: PortId, _: Skip) -> Result<u32, Pause> {
        Err(Pause)
    }
}

impl Unsure for SurveyOracle<'_> {
    fn is_unknown(&self, message: &Message) -> bool {
        **message == *UNKNOWN
    }

    fn unknown(&mut self) -> Message {
        self.unknown.clone()
    }
}
