//! Recognises components that only forward, by trying them, and finds the lanes of a network.

use super::direction::{ByDirection, Direction};
use crate::vm::rules::{self, Channels};
use crate::vm::{
    ChannelId, Component, Limits, Machine, Message, Network, Oracle, Pause, PortId, Program, Stop,
    Unasked,
};

/// A component that needs more than this to forward a message is left alone.
const TRIAL_STEPS: u64 = 256;
/// With fewer independent lanes than this, their product is too small to be worth splitting.
const MIN_LANES_TO_SPLIT: u32 = 4;

/// A component that does just what a channel does, in every round.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Forwarder {
    pub input: PortId,
    pub output: PortId,
    /// It accepts no silent round.
    pub must_fire: bool,
}

/// One round with the given ports firing, in which anything but moving the message is noticed.
struct Trial {
    message: Message,
    fires: ByDirection<bool>,
    used: ByDirection<bool>,
    meddled: bool,
}

impl Channels for Trial {
    fn require_firing(&mut self, port: PortId) -> Result<(), Pause> {
        if self.fires[Direction::of(port)] { Ok(()) } else { Err(Pause) }
    }

    fn require_silence(&mut self, port: PortId) -> Result<(), Pause> {
        if self.fires[Direction::of(port)] { Err(Pause) } else { Ok(()) }
    }

    fn read(&mut self, _: PortId) -> Result<Message, Pause> {
        self.used[Direction::Get] = true;
        Ok(self.message.clone())
    }

    /// A put of any other message has counted as meddling.
    fn written(&self, _: PortId) -> Option<&Message> {
        self.used[Direction::Put].then_some(&self.message)
    }

    fn write(&mut self, _: PortId, _: Message) -> Result<(), Pause> {
        self.used[Direction::Put] = true;
        Ok(())
    }

    fn refuse_second_put(&mut self, _: PortId) -> Pause {
        Pause
    }
}

impl Oracle for Trial {
    fn fires(&mut self, port: PortId) -> Result<bool, Pause> {
        Ok(self.fires[Direction::of(port)])
    }

    fn get(&mut self, port: PortId) -> Result<Message, Pause> {
        rules::get(self, port)
    }

    fn put(&mut self, port: PortId, message: Option<Message>) -> Result<(), Pause> {
        self.meddled |= message.as_ref().is_some_and(|message| !message.ptr_eq(&self.message));
        rules::put(self, port, message)
    }

    fn choose(&mut self, _: u32) -> Result<u32, Pause> {
        self.meddled = true;
        Err(Pause)
    }

    fn inspected(&mut self) {
        self.meddled = true;
    }

    fn partner(&mut self, _: PortId) -> Result<i64, Pause> {
        self.meddled = true;
        Err(Pause)
    }
}

/// What a component makes of a [`Trial`].
#[derive(Clone, Copy, PartialEq, Eq)]
enum Response {
    Accepts,
    Refuses,
    /// It does something that a channel would not.
    Computes,
}

fn respond(
    start: &Machine,
    program: &Program,
    limits: &Limits,
    fires: ByDirection<bool>,
) -> Response {
    let message = Message::from(vec![0]);
    let mut trial = Trial { message, fires, used: ByDirection::both(false), meddled: false };
    let mut machine = start.clone();
    let mark = machine.mark();
    let mut fuel = TRIAL_STEPS.min(limits.max_steps);
    let count =
        |ends: ByDirection<bool>| Direction::BOTH.iter().map(|&end| u32::from(ends[end])).sum();
    let accepted = match machine.run(program, limits, &mut fuel, &mut trial) {
        Stop::LeftBlock => rules::may_leave_block(count(trial.used), count(fires)),
        Stop::Paused => false,
        Stop::Fault(fault) if matches!(fault.kind, crate::vm::FaultKind::Assertion { .. }) => false,
        _ => return Response::Computes,
    };
    // The code after the block is watched too, since it may look into a message that was kept.
    let stateless = !accepted
        || machine.run(program, limits, &mut fuel, &mut trial) == Stop::EnteredBlock
            && !machine.differs_from(program, mark);
    match accepted {
        _ if !stateless || trial.meddled => Response::Computes,
        true => Response::Accepts,
        false => Response::Refuses,
    }
}

/// What a component that has not run is, if it only forwards.
pub(crate) fn recognise(
    component: &Component,
    program: &Program,
    limits: &Limits,
) -> Option<Forwarder> {
    let (input, output) = match component.ports[..] {
        [a, b] if a.is_in() && !b.is_in() => (a, b),
        [a, b] if b.is_in() && !a.is_in() => (b, a),
        _ => return None,
    };
    let mut machine = component.machine.clone();
    let mut fuel = TRIAL_STEPS.min(limits.max_steps);
    if machine.run(program, limits, &mut fuel, &mut Unasked) != Stop::EnteredBlock {
        return None;
    }
    let when_firing = |firing: &[Direction]| {
        respond(&machine, program, limits, ByDirection::from_fn(|end| firing.contains(&end)))
    };
    let forwards = when_firing(&Direction::BOTH) == Response::Accepts
        && when_firing(&[Direction::Put]) == Response::Refuses
        && when_firing(&[Direction::Get]) == Response::Refuses;
    match forwards.then(|| when_firing(&[]))? {
        Response::Accepts => Some(Forwarder { input, output, must_fire: false }),
        Response::Refuses => Some(Forwarder { input, output, must_fire: true }),
        Response::Computes => None,
    }
}

/// Disjoint sets of channels.
#[derive(Clone, Debug)]
pub(crate) struct Merges(Vec<ChannelId>);

impl Merges {
    pub fn new(channels: usize) -> Merges {
        Merges((0..channels as u32).map(ChannelId).collect())
    }

    pub fn find(&mut self, mut channel: ChannelId) -> ChannelId {
        while self.0[channel] != channel {
            self.0[channel] = self.0[self.0[channel]];
            channel = self.0[channel];
        }
        channel
    }

    /// The lower channel stands for both, so a set with a main port is named after one.
    pub fn merge(&mut self, a: ChannelId, b: ChannelId) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b);
    }
}

/// What can be said of a peer's network before it knows its place among the others.
#[derive(Clone, Debug)]
pub struct Shape {
    pub(in crate::round) forwarders: Vec<Option<Forwarder>>,
    /// For each port handle, its lane: a set of components that shares no channel with any other,
    /// so that only the choice of batch ties lanes together.
    pub(in crate::round) lanes: Vec<u32>,
    /// How many variables this peer needs in order to report its lanes apart; 0 if it does not.
    pub selectors: u32,
    /// How much is saved by making this peer the decider, which need not ask for what it reads.
    pub weight: u32,
}

impl Shape {
    /// `linked` and `native` tell how each port handle is bound.
    pub fn of(
        network: &Network,
        limits: &Limits,
        flatten: bool,
        linked: impl Fn(usize) -> bool,
        native: impl Fn(usize) -> bool,
    ) -> Shape {
        let recognised = |component| recognise(component, &network.program, limits);
        let mut forwarders: Vec<_> = network.components.iter().map(recognised).collect();

        let mut regions = Merges::new(network.channels.len());
        for pair in network.components.iter().flat_map(|component| component.ports.windows(2)) {
            regions.merge(pair[0].channel(), pair[1].channel());
        }
        let mut computes = vec![false; network.channels.len()];
        for (component, forwarder) in network.components.iter().zip(&forwarders) {
            if let (Some(port), None) = (component.ports.first(), forwarder) {
                computes[regions.find(port.channel())] = true;
            }
        }

        let (mut weight, mut is_linked) = (0u32, vec![false; network.channels.len()]);
        for (_, port) in network.ports.iter().enumerate().filter(|(handle, _)| linked(*handle)) {
            let region = regions.find(port.port.channel());
            is_linked[region] = true;
            let cost = if computes[region] { 4 } else { 0 };
            weight = weight.saturating_add(if port.port.is_in() { 2 * cost + 1 } else { cost });
        }

        // Lane 0 is everything that cannot multiply the rows of a report.
        let (mut count, mut lane_of) = (0, vec![0; network.channels.len()]);
        let mut lanes = vec![0; network.ports.len()];
        for (handle, port) in network.ports.iter().enumerate() {
            let region = regions.find(port.port.channel());
            if native(handle) && computes[region] && is_linked[region] {
                if lane_of[region] == 0 {
                    count += 1;
                    lane_of[region] = count;
                }
                lanes[handle] = lane_of[region];
            }
        }
        if !flatten {
            forwarders.fill(None);
        }
        let selectors = if count >= MIN_LANES_TO_SPLIT { count + 1 } else { 0 };
        Shape { forwarders, lanes, selectors, weight }
    }
}
