//! Runs one component by itself on a sample message, with every port as busy as it allows.

use rustc_hash::FxHashMap;

use crate::vm::rules::{self, Channels};
use crate::vm::{Limits, Machine, Message, Oracle, Pause, PortId, Program, Stop, Unasked};

/// The ways through one block that are tried.
const MAX_WAYS: usize = 32;
/// The steps of one trial, and of all those for one scheme.
const MAX_STEPS_EACH: u64 = 4_000_000;
const MAX_STEPS: u64 = 40_000_000;

/// What a component did in a trial.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub gets: u64,
    pub puts: u64,
    pub put_bytes: u64,
}

/// One way through a block.
struct Round<'a> {
    sample: &'a Message,
    /// The answers to give, as far as they are planned. Any later one is that the port fires.
    answers: &'a mut Vec<bool>,
    asked: usize,
    fires: FxHashMap<PortId, bool>,
    used: FxHashMap<PortId, Message>,
}

impl Round<'_> {
    fn require(&mut self, port: PortId, fires: bool) -> Result<(), Pause> {
        if *self.fires.entry(port).or_insert(fires) == fires { Ok(()) } else { Err(Pause) }
    }
}

impl Channels for Round<'_> {
    fn require_firing(&mut self, port: PortId) -> Result<(), Pause> {
        self.require(port, true)
    }

    fn require_silence(&mut self, port: PortId) -> Result<(), Pause> {
        self.require(port, false)
    }

    fn read(&mut self, port: PortId) -> Result<Message, Pause> {
        Ok(self.used.entry(port).or_insert_with(|| self.sample.clone()).clone())
    }

    fn written(&self, port: PortId) -> Option<&Message> {
        self.used.get(&port)
    }

    fn write(&mut self, port: PortId, message: Message) -> Result<(), Pause> {
        self.used.insert(port, message);
        Ok(())
    }

    fn refuse_second_put(&mut self, _: PortId) -> Pause {
        Pause
    }
}

impl Oracle for Round<'_> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        Ok(*self.fires.entry(port).or_insert_with(|| {
            self.asked += 1;
            self.answers.resize(self.answers.len().max(self.asked), true);
            self.answers[self.asked - 1]
        }))
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        rules::get(self, port)
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        rules::put(self, port, message)
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        Ok(0)
    }
}

/// Runs trials until their steps are spent.
pub(super) struct Trials<'a> {
    program: &'a Program,
    limits: Limits,
    steps_left: u64,
}

impl<'a> Trials<'a> {
    pub fn new(program: &'a Program, limits: Limits) -> Trials<'a> {
        Trials { program, limits, steps_left: MAX_STEPS }
    }

    /// Runs a copy of a machine that has not run, for so many rounds or until it accepts none.
    pub fn run(&mut self, machine: &Machine, sample: &Message, rounds: usize) -> Tally {
        let given = self.steps_left.min(MAX_STEPS_EACH);
        let (mut machine, mut fuel, mut tally) = (machine.clone(), given, Tally::default());
        for _ in 0..rounds {
            let stop = machine.run(self.program, &self.limits, &mut fuel, &mut Unasked);
            let block =
                (stop == Stop::EnteredBlock).then(|| self.block(&mut machine, sample, &mut fuel));
            let Some(used) = block.flatten() else { break };
            for (port, message) in used {
                tally.gets += u64::from(port.is_in());
                tally.puts += u64::from(!port.is_in());
                tally.put_bytes += if port.is_in() { 0 } else { message.len() as u64 };
            }
        }
        self.steps_left = self.steps_left.saturating_sub(given - fuel + sample.len() as u64 / 64);
        tally
    }

    pub fn are_spent(&self) -> bool {
        self.steps_left == 0
    }

    /// Takes the first way through a block that the component accepts, and gives its messages.
    fn block(
        &self,
        machine: &mut Machine,
        sample: &Message,
        fuel: &mut u64,
    ) -> Option<FxHashMap<PortId, Message>> {
        let (mark, mut answers) = (machine.mark(), Vec::new());
        for _ in 0..MAX_WAYS {
            let (fires, used) = Default::default();
            let mut round = Round { sample, answers: &mut answers, asked: 0, fires, used };
            let stop = machine.run(self.program, &self.limits, fuel, &mut round);
            let firing = round.fires.values().filter(|&&fires| fires).count();
            if stop == Stop::LeftBlock
                && rules::may_leave_block(round.used.len() as u32, firing as u32)
            {
                machine.commit();
                return Some(round.used);
            }
            machine.undo(mark);
            answers.truncate(answers.iter().rposition(|&fires| fires)?);
            answers.push(false);
        }
        None
    }
}
