//! Lets frames follow known passages, with no run of their component, and finds new passages.
//!
//! Only the plainest round is one: it takes a frame, puts that very frame to the other side, and
//! leaves a small state in which the component rests. No other round could have had a better claim,
//! so fairness has no say. Every other frame is left to a round of its own.

use super::passages::{MAX_ITEM_BYTES, StateId};
use super::trial::{Sight, Trial};
use super::{Direct, MAX_RUN_STEPS, PORTS, Ports, Silence, run};
use crate::guard::Speaker;
use crate::vm::{Message, Stop, Unasked};

/// The way from one side to the other.
#[derive(Clone, Copy, Debug)]
pub(in crate::guard) struct Lane {
    pub from: Speaker,
    /// The handles of its ports.
    pub input: usize,
    pub output: usize,
    /// Nothing of the other side's waits.
    pub is_alone: bool,
}

/// For one run of frames on a lane, whose output has room for them all.
pub(in crate::guard) struct Shortcut<'a> {
    direct: &'a mut Direct,
    /// The component that holds both ports.
    index: usize,
    lane: Lane,
    /// What all its runs may take together.
    fuel: u64,
}

impl Direct {
    #[inline]
    pub fn shortcut(&mut self, lane: Lane) -> Option<Shortcut<'_>> {
        let ports: Ports = 1 << lane.input | 1 << lane.output;
        let index = self.parts.iter().position(|part| part.ports & ports == ports)?;
        let part = &self.parts[index];
        let has_rival = !lane.is_alone && part.ports & self.inputs != 1 << lane.input;
        let is_open = part.passages.are_worth_a_look()
            && !has_rival
            && self.require_rest_beside(index).is_ok();
        is_open.then_some(Shortcut { direct: self, index, lane, fuel: MAX_RUN_STEPS })
    }

    /// Puts a component's machine where passages have taken it.
    #[inline]
    pub(super) fn catch_up(&mut self, index: usize) {
        let part = &mut self.parts[index];
        if let Some(state) = part.state.take() {
            let machine = &mut self.network.components[index].machine;
            machine.load(&self.network.program, &mut part.passages.saved(state));
            machine.step_back();
        }
    }
}

impl Shortcut<'_> {
    /// Commits the round in which `frame` passes as it is, if that is known to be the next.
    #[inline]
    pub fn passes(&mut self, frame: &[u8]) -> bool {
        let part = &mut self.direct.parts[self.index];
        match part.state.and_then(|state| part.passages.follow(state, self.lane.from, frame)) {
            Some(next) => part.state = Some(next),
            None => return self.find_out(frame).is_some(),
        }
        true
    }

    #[inline(never)]
    fn find_out(&mut self, frame: &[u8]) -> Option<()> {
        let (index, from) = (self.index, self.lane.from);
        self.direct.parts[index].passages.note_miss();
        if !self.direct.parts[index].passages.are_worth_a_look() {
            return None;
        }
        if self.direct.parts[index].passages.are_full() {
            self.direct.catch_up(index);
            self.direct.parts[index].passages.forget();
        }
        let state = self.direct.parts[index].state.or_else(|| self.enter())?;
        let known = self.direct.parts[index].passages.follow(state, from, frame);
        self.direct.parts[index].state = Some(known.or_else(|| self.try_frame(state, frame))?);
        Some(())
    }

    /// Finds the state in which the component's next block begins.
    fn enter(&mut self) -> Option<StateId> {
        let (index, Direct { network, limits, .. }) = (self.index, &mut *self.direct);
        let start = network.components[index].machine.mark();
        let stop = metered(&mut self.fuel, limits.max_steps, |fuel| {
            run(network, index, limits, fuel, &mut Unasked)
        });
        let state = if stop == Stop::EnteredBlock { self.identify() } else { None };
        let machine = &mut self.direct.network.components[index].machine;
        machine.undo(start);
        machine.commit();
        let part = &mut self.direct.parts[index];
        (part.state, part.silence) = (Some(state?), Silence::Rests);
        state
    }

    /// Runs the component from `state` to its next block, and keeps that as a passage if it is one.
    /// The machine is out of date anyway, so nothing is undone.
    fn try_frame(&mut self, state: StateId, frame: &[u8]) -> Option<StateId> {
        let (index, Lane { from, input, output, .. }) = (self.index, self.lane);
        let Direct { network, limits, partners, parts, inputs, .. } = &mut *self.direct;
        let (machine, part) = (&mut network.components[index].machine, &parts[index]);
        machine.load(&network.program, &mut part.passages.saved(state));
        let mut frames: [Option<Message>; PORTS] = Default::default();
        frames[input] = Some(frame.into());
        let (outputs, both) = (part.ports & !*inputs, 1 << input | 1 << output);
        let mut trial = Trial::new(&frames, partners, outputs | both);
        let mut go_on = |trial: &mut Trial| {
            metered(&mut self.fuel, limits.max_steps, |fuel| {
                run(network, index, limits, fuel, trial)
            })
        };
        let has_passed = go_on(&mut trial) == Stop::LeftBlock
            && trial.firing == both
            && trial.may_leave_block()
            && (outputs == 1 << output || trial.chosen & outputs == 0)
            && trial.puts[output].take()?.ptr_eq(frames[input].as_ref()?)
            && go_on(&mut trial) == Stop::EnteredBlock;
        let sight = trial.sight;
        let next = if has_passed { self.identify() } else { None }?;
        // A frame that the component keeps may be part of the next state.
        let is_kept = frames[input].as_ref()?.sole_capacity().is_none();
        let sight = if is_kept { Sight::Contents } else { sight };
        self.direct.parts[index].passages.add([state, next], from, frame, sight);
        Some(next)
    }

    /// The state of a machine that has just entered a block, if it is small and does nothing there
    /// until a frame comes.
    fn identify(&mut self) -> Option<StateId> {
        let index = self.index;
        let Direct { network, limits, partners, parts, inputs, .. } = &mut *self.direct;
        let (machine, part) = (&mut network.components[index].machine, &mut parts[index]);
        if !machine.saves_within(&network.program, MAX_ITEM_BYTES) {
            return None;
        }
        let mut saved = Vec::new();
        machine.save(&network.program, &mut saved);
        if let Some(known) = part.passages.find_state(&saved) {
            return Some(known);
        }
        let (block, no_frames) = (machine.mark(), Default::default());
        let mut trial = Trial::new(&no_frames, partners, part.ports & !*inputs);
        let rests = metered(&mut self.fuel, limits.max_steps, |fuel| {
            run(network, index, limits, fuel, &mut trial) == Stop::LeftBlock
                && trial.firing == 0
                && network.components[index].machine.comes_back_to(
                    block,
                    &network.program,
                    limits,
                    fuel,
                )
        });
        network.components[index].machine.undo(block);
        rests.then(|| part.passages.add_state(&saved))
    }
}

/// Gives `work` no more than `most` of the `fuel`.
fn metered<T>(fuel: &mut u64, most: u64, work: impl FnOnce(&mut u64) -> T) -> T {
    let given = most.min(*fuel);
    let mut left = given;
    let result = work(&mut left);
    *fuel -= given - left;
    result
}
