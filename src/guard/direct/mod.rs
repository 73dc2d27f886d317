//! Rounds without the solver, for a network that has no channels but its four ports.
//!
//! Its components cannot affect each other, so a round is one of them firing while the others rest.
//! This commits only such rounds. At anything more (a refusal, a choice, a limit, a component that
//! changes while silent) it gives up, with every component as it was, and a controller goes on.

mod passages;
mod shortcut;
mod trial;

use smallvec::SmallVec;

use self::passages::{Passages, StateId};
pub(super) use self::shortcut::{Lane, Shortcut};
use self::trial::Trial;
use crate::controller::Event;
use crate::vm::{
    ComponentId, FaultKind, Limits, Mark, Message, Network, Oracle, PortId, Stop, Unasked,
};
use crate::work::{Work, count};

const PORTS: usize = 4;
/// A run is not cut into slices here, so a longer one is left to the controller.
const MAX_RUN_STEPS: u64 = 200_000;
/// Once in so many of a component's rounds, any port of it that has waited longer is tried instead.
const ROUNDS_PER_REVIEW: u64 = 64;

/// A set of port handles, one bit each.
type Ports = u8;

fn handle(port: PortId) -> usize {
    port.channel().0 as usize
}

/// This needs a controller.
#[derive(Debug)]
pub(super) struct Unsure;

/// What a component does in a round in which none of its ports fires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Silence {
    Unknown,
    Rests,
    Refuses,
    HasEnded,
}

#[derive(Debug)]
struct Part {
    ports: Ports,
    silence: Silence,
    /// It, or one of its ports, has changed since it last had no round.
    is_due: bool,
    /// Those that it was run for.
    rounds: u64,
    passages: Passages,
    /// Where passages have taken it. Its machine is then out of date.
    state: Option<StateId>,
}

/// A run that is a round, and that its component has not committed yet.
struct Round {
    firing: Ports,
    chosen: Ports,
    puts: [Option<Message>; PORTS],
}

/// Between calls each machine is outside its blocks, as a controller expects, once it has
/// [caught up](Self::catch_up).
#[derive(Debug)]
pub(super) struct Direct {
    pub network: Network,
    pub limits: Limits,
    /// The number of the peer at each port.
    pub partners: [i64; PORTS],
    pub frames: [Option<Message>; PORTS],
    /// The ports that have a frame, or room.
    pub available: Ports,
    /// What the last round did.
    pub events: SmallVec<[Event; PORTS]>,
    parts: Vec<Part>,
    /// Who is tried first, so that neither direction starves the other.
    turn: usize,
    inputs: Ports,
    /// By port: the last of its component's rounds in which it fired.
    fired_in: [u64; PORTS],
}

impl Direct {
    pub fn suits(network: &Network) -> bool {
        network.channels.len() == PORTS && network.components.len() <= PORTS
    }

    pub fn new(network: Network, limits: Limits, partners: [i64; PORTS]) -> Direct {
        let parts = network.components.iter().map(|component| Part {
            ports: component.ports.iter().fold(0, |ports, &port| ports | 1 << handle(port)),
            silence: Silence::Unknown,
            is_due: true,
            rounds: 0,
            passages: Passages::default(),
            state: None,
        });
        let (parts, frames, events) = (parts.collect(), Default::default(), SmallVec::new());
        let inputs = network.ports.iter().filter(|main| main.port.is_in());
        let inputs = inputs.fold(0, |ports, main| ports | 1 << handle(main.port));
        let (available, turn, fired_in) = (0, 0, [0; PORTS]);
        Direct {
            network,
            limits,
            partners,
            frames,
            available,
            events,
            parts,
            turn,
            inputs,
            fired_in,
        }
    }

    /// A port has this frame, or else has room.
    pub fn offer(&mut self, port: usize, frame: Option<Message>) {
        self.frames[port] = frame;
        self.available |= 1 << port;
        self.parts.iter_mut().for_each(|part| part.is_due |= part.ports & 1 << port != 0);
    }

    pub fn is_due(&self) -> bool {
        self.parts.iter().any(|part| part.is_due)
    }

    pub fn is_finished(&self) -> bool {
        self.parts.iter().all(|part| part.silence == Silence::HasEnded)
    }

    /// Commits one round, if there is one.
    pub fn advance(&mut self) -> Result<(), Unsure> {
        self.commit_next().inspect_err(|_| (0..self.parts.len()).for_each(|it| self.catch_up(it)))
    }

    fn commit_next(&mut self) -> Result<(), Unsure> {
        for index in (self.turn..self.parts.len()).chain(0..self.turn) {
            let part = &mut self.parts[index];
            part.is_due &= part.state.is_none() || self.available & self.inputs & part.ports != 0;
            if !part.is_due {
                continue;
            }
            self.require_rest_beside(index)?;
            if self.attempt(index, self.available & self.parts[index].ports)? {
                self.turn = index + 1;
                return Ok(());
            }
            self.parts[index].is_due = false;
        }
        Ok(())
    }

    /// Every other component must allow a round of this one alone.
    fn require_rest_beside(&mut self, index: usize) -> Result<(), Unsure> {
        for other in (0..self.parts.len()).filter(|&other| other != index) {
            if self.parts[other].silence == Silence::Unknown {
                self.attempt(other, 0)?;
            }
            if self.parts[other].silence == Silence::Refuses {
                return Err(Unsure);
            }
        }
        Ok(())
    }

    /// Commits a round in which some of these ports fire, or else learns the component's silence.
    fn attempt(&mut self, index: usize, available: Ports) -> Result<bool, Unsure> {
        self.catch_up(index);
        let mut fuel = self.fuel();
        let start = self.network.components[index].machine.mark();
        let result = match run(&mut self.network, index, &self.limits, &mut fuel, &mut Unasked) {
            Stop::EnteredBlock => self.search(index, available),
            Stop::Finished => {
                self.parts[index].silence = Silence::HasEnded;
                Ok(false)
            }
            _ => Err(Unsure),
        };
        let machine = &mut self.network.components[index].machine;
        if !matches!(result, Ok(true)) {
            machine.undo(start);
        }
        machine.commit();
        result
    }

    /// Commits the first round that there is, unless another serves a port which that one slights.
    fn search(&mut self, index: usize, available: Ports) -> Result<bool, Unsure> {
        let block = self.network.components[index].machine.mark();
        let mut round = self.find(index, block, available, None)?;
        let slighted = round.as_ref().map_or(0, |round| self.slighted(index, available, round));
        if slighted != 0 {
            self.network.components[index].machine.undo(block);
            round = match self.find(index, block, available, Some(slighted))? {
                None => self.find(index, block, available, None)?,
                fairer => fairer,
            };
        }
        Ok(round.map(|round| self.commit(index, round)).is_some())
    }

    /// The ports that `round` leaves out, though they have waited longer than one of their direction
    /// that was chosen. At a review the direction does not matter.
    #[inline]
    fn slighted(&self, index: usize, available: Ports, round: &Round) -> Ports {
        let is_review = (self.parts[index].rounds + 1).is_multiple_of(ROUNDS_PER_REVIEW);
        let each = |ports: Ports| (0..PORTS).filter(move |port| ports & 1 << port != 0);
        let is_slighted = |&port: &usize| {
            let alike = if self.inputs & 1 << port != 0 { self.inputs } else { !self.inputs };
            let rivals = if is_review { round.chosen } else { round.chosen & alike };
            each(rivals).any(|rival| self.fired_in[rival] > self.fired_in[port])
        };
        each(available & !round.firing).filter(is_slighted).fold(0, |ports, port| ports | 1 << port)
    }

    /// The first round, or the first in which one of `wanted` fires. It tries every subset of the
    /// ports, down to none, but for those that would repeat the last run.
    #[inline]
    fn find(
        &mut self,
        index: usize,
        block: Mark,
        available: Ports,
        wanted: Option<Ports>,
    ) -> Result<Option<Round>, Unsure> {
        let serves = |ports: Ports| wanted.is_none_or(|wanted| ports & wanted != 0);
        let mut last: Option<(Ports, Ports)> = None;
        for allowed in
            (0..=available).rev().filter(|&ports| ports & !available == 0 && serves(ports))
        {
            if last.is_some_and(|(most, least)| allowed & !most == 0 && least & !allowed == 0) {
                continue;
            }
            let (mut trial, mut fuel) =
                (Trial::new(&self.frames, &self.partners, allowed), self.fuel());
            let is_round = match run(&mut self.network, index, &self.limits, &mut fuel, &mut trial)
            {
                Stop::LeftBlock => trial.may_leave_block(),
                Stop::Paused if !trial.has_choice => false,
                Stop::Fault(it) if !trial.has_read && !matches!(it.kind, FaultKind::Limit(_)) => {
                    false
                }
                _ => return Err(Unsure),
            };
            let Trial { puts, firing, chosen, .. } = trial;
            match (firing, is_round) {
                _ if !serves(firing) => {}
                (0, true) => self.parts[index].silence = self.rest(index, block)?,
                (0, false) => self.parts[index].silence = Silence::Refuses,
                (_, true) => return Ok(Some(Round { firing, chosen, puts })),
                (_, false) => {}
            }
            self.network.components[index].machine.undo(block);
            last = Some((allowed, firing));
        }
        Ok(None)
    }

    /// After a silent block, the machine must come back to just where it was.
    fn rest(&mut self, index: usize, block: Mark) -> Result<Silence, Unsure> {
        let mut fuel = self.fuel();
        let machine = &mut self.network.components[index].machine;
        let is_same = machine.comes_back_to(block, &self.network.program, &self.limits, &mut fuel);
        if is_same { Ok(Silence::Rests) } else { Err(Unsure) }
    }

    fn commit(&mut self, index: usize, Round { firing, puts, .. }: Round) {
        self.parts[index].rounds += 1;
        self.parts[index].passages.note_round_without();
        self.parts[index].silence = Silence::Unknown;
        self.available &= !firing;
        for (port, put) in puts.into_iter().enumerate().filter(|(port, _)| firing & 1 << port != 0)
        {
            (self.frames[port], self.fired_in[port]) = (None, self.parts[index].rounds);
            self.events.push(put.map_or(Event::RawTaken(port), |put| Event::RawPut(port, put)));
        }
    }

    fn fuel(&self) -> u64 {
        MAX_RUN_STEPS.min(self.limits.max_steps)
    }
}

#[inline]
fn run(
    network: &mut Network,
    index: usize,
    limits: &Limits,
    fuel: &mut u64,
    oracle: &mut impl Oracle,
) -> Stop {
    let given = *fuel;
    let stop = network.run(ComponentId(index as u32), limits, fuel, oracle);
    count(Work::Instructions, (given - *fuel) as usize);
    stop
}
