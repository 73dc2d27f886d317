//! Rounds without the solver, for a network that has no channels but its four ports.
//!
//! Its components cannot affect each other, so a round is one of them firing while the others rest.
//! This commits only such rounds. At anything more (a refusal, a choice, a limit, a component that
//! changes while silent) it gives up, with every component as it was, and a controller goes on.

use smallvec::SmallVec;

use crate::controller::Event;
use crate::vm::rules::{self, Channels};
use crate::vm::{
    ComponentId, FaultKind, Limits, Mark, Message, Network, Oracle, Pause, PortId, Stop, Unasked,
};

const PORTS: usize = 4;
/// A run is not cut into slices here, so a longer one is left to the controller.
const MAX_RUN_STEPS: u64 = 200_000;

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
}

/// One run of a block, in which a port fires if it is allowed to and is asked about.
struct Trial<'a> {
    frames: &'a [Option<Message>; PORTS],
    partners: &'a [i64; PORTS],
    puts: [Option<Message>; PORTS],
    allowed: Ports,
    firing: Ports,
    used: Ports,
    has_read: bool,
    has_choice: bool,
}

impl Channels for Trial<'_> {
    fn require_firing(&mut self, port: PortId) -> Result<(), Pause> {
        if self.fires(port)? { Ok(()) } else { Err(Pause) }
    }

    fn require_silence(&mut self, port: PortId) -> Result<(), Pause> {
        self.allowed &= !(1 << handle(port));
        if self.firing & 1 << handle(port) == 0 { Ok(()) } else { Err(Pause) }
    }

    fn read(&mut self, port: PortId) -> Result<Message, Pause> {
        self.used |= 1 << handle(port);
        self.has_read = true;
        self.frames[handle(port)].clone().ok_or(Pause)
    }

    fn written(&self, port: PortId) -> Option<&Message> {
        self.puts[handle(port)].as_ref()
    }

    fn write(&mut self, port: PortId, message: Message) -> Result<(), Pause> {
        self.used |= 1 << handle(port);
        self.puts[handle(port)] = Some(message);
        Ok(())
    }

    fn refuse_second_put(&mut self, _: PortId) -> Pause {
        Pause
    }
}

impl Oracle for Trial<'_> {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        let bit = self.allowed & 1 << handle(port);
        self.firing |= bit;
        Ok(bit != 0)
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        rules::get(self, port)
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        rules::put(self, port, message)
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        self.has_choice = true;
        Err(Pause)
    }

    fn partner(&mut self, port: PortId) -> Result<i64, Pause> {
        Ok(self.partners[handle(port)])
    }
}

/// Between calls each machine is at its start, or just past a block, as a controller expects.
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
        });
        let (parts, frames, events) = (parts.collect(), Default::default(), SmallVec::new());
        Direct { network, limits, partners, frames, available: 0, events, parts, turn: 0 }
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
        let count = self.parts.len();
        for index in (self.turn..count).chain(0..self.turn) {
            if !self.parts[index].is_due {
                continue;
            }
            for other in (0..count).filter(|&other| other != index) {
                if self.parts[other].silence == Silence::Unknown {
                    self.attempt(other, 0)?;
                }
                if self.parts[other].silence == Silence::Refuses {
                    return Err(Unsure);
                }
            }
            if self.attempt(index, self.available & self.parts[index].ports)? {
                self.turn = index + 1;
                return Ok(());
            }
            self.parts[index].is_due = false;
        }
        Ok(())
    }

    /// Commits a round in which some of these ports fire, or else learns the component's silence.
    fn attempt(&mut self, index: usize, available: Ports) -> Result<bool, Unsure> {
        let (mut fuel, component) = (self.fuel(), ComponentId(index as u32));
        let start = self.network.components[index].machine.mark();
        let result = match self.network.run(component, &self.limits, &mut fuel, &mut Unasked) {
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

    /// Tries every subset of the ports, down to none, but for those that would repeat the last run.
    fn search(&mut self, index: usize, available: Ports) -> Result<bool, Unsure> {
        let block = self.network.components[index].machine.mark();
        let mut last: Option<(Ports, Ports)> = None;
        for allowed in (0..=available).rev().filter(|ports| ports & !available == 0) {
            if last.is_some_and(|(most, least)| allowed & !most == 0 && least & !allowed == 0) {
                continue;
            }
            let (stop, Trial { puts, firing, used, has_read, has_choice, .. }) =
                self.run(index, allowed);
            let is_round = match stop {
                Stop::LeftBlock => rules::may_leave_block(used.count_ones(), firing.count_ones()),
                Stop::Paused if !has_choice => false,
                Stop::Fault(fault) if !has_read && !matches!(fault.kind, FaultKind::Limit(_)) => {
                    false
                }
                _ => return Err(Unsure),
            };
            match (firing, is_round) {
                (0, true) => self.parts[index].silence = self.rest(index, block)?,
                (0, false) => self.parts[index].silence = Silence::Refuses,
                (_, true) => {
                    self.commit(index, firing, puts);
                    return Ok(true);
                }
                (_, false) => {}
            }
            self.network.components[index].machine.undo(block);
            last = Some((allowed, firing));
        }
        Ok(false)
    }

    /// After a silent block, the machine must come back to just where it was.
    fn rest(&mut self, index: usize, block: Mark) -> Result<Silence, Unsure> {
        let mut fuel = self.fuel();
        let machine = &mut self.network.components[index].machine;
        let is_same = machine.comes_back_to(block, &self.network.program, &self.limits, &mut fuel);
        if is_same { Ok(Silence::Rests) } else { Err(Unsure) }
    }

    fn commit(&mut self, index: usize, firing: Ports, puts: [Option<Message>; PORTS]) {
        self.parts[index].silence = Silence::Unknown;
        self.available &= !firing;
        for (port, put) in puts.into_iter().enumerate().filter(|(port, _)| firing & 1 << port != 0)
        {
            self.frames[port] = None;
            self.events.push(put.map_or(Event::RawTaken(port), |put| Event::RawPut(port, put)));
        }
    }

    fn fuel(&self) -> u64 {
        MAX_RUN_STEPS.min(self.limits.max_steps)
    }

    #[inline]
    fn run(&mut self, index: usize, allowed: Ports) -> (Stop, Trial<'_>) {
        let mut trial = Trial {
            frames: &self.frames,
            partners: &self.partners,
            puts: Default::default(),
            allowed,
            firing: 0,
            used: 0,
            has_read: false,
            has_choice: false,
        };
        let mut fuel = self.fuel();
        (self.network.run(ComponentId(index as u32), &self.limits, &mut fuel, &mut trial), trial)
    }
}
