//! Who finds a relay's rounds: the direct runner for as long as it can, and then a controller.

use super::Rules;
use super::direct::Direct;
use crate::controller::{Binding, Config, Controller, Event, Moment};
use crate::vm::{Limits, Message, Network};

/// Its calls are those of [`Controller`].
#[derive(Debug)]
pub(super) enum Referee {
    Direct(Box<Direct>),
    Solver(Box<Controller>),
}

impl Referee {
    pub fn new(rules: &Rules, now: Moment) -> Referee {
        let (network, limits) = (rules.network.clone(), rules.limits);
        match !rules.always_solves && Direct::suits(&network) {
            true => Referee::Direct(Box::new(Direct::new(network, limits))),
            false => Referee::solver(network, limits, now),
        }
    }

    fn solver(network: Network, limits: Limits, now: Moment) -> Referee {
        let config = Config { preemptive: true, limits, ..Config::new(1) };
        let bindings = vec![Binding::Raw; network.ports.len()];
        let mut controller = Controller::new(network, bindings, config);
        controller.connect(now);
        Referee::Solver(Box::new(controller))
    }

    /// A port has this frame, or else has room.
    pub fn offer(&mut self, port: usize, frame: Option<Message>) {
        match (self, frame) {
            (Referee::Direct(direct), frame) => direct.offer(port, frame),
            (Referee::Solver(controller), Some(frame)) => controller.raw_frame(port, frame),
            (Referee::Solver(controller), None) => controller.raw_ready(port, true),
        }
    }

    pub fn advance(&mut self, now: Moment) {
        if let Referee::Direct(direct) = self
            && direct.advance().is_err()
        {
            let mut solver = Referee::solver(direct.network.clone(), direct.limits, now);
            for (port, frame) in direct.frames.iter_mut().enumerate() {
                if direct.available & 1 << port != 0 {
                    solver.offer(port, frame.take());
                }
            }
            *self = solver;
        }
        if let Referee::Solver(controller) = self {
            controller.advance(now);
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        match self {
            Referee::Direct(direct) => direct.events.pop(),
            Referee::Solver(controller) => controller.poll_event(),
        }
    }

    pub fn next_deadline(&self) -> Option<Moment> {
        match self {
            Referee::Direct(direct) => direct.is_due().then_some(Moment(0)),
            Referee::Solver(controller) => controller.next_deadline(),
        }
    }

    pub fn is_finished(&self) -> bool {
        match self {
            Referee::Direct(direct) => direct.is_finished(),
            Referee::Solver(controller) => controller.is_finished(),
        }
    }

    /// Why a component failed, if one has.
    pub fn failure(&self) -> Option<&str> {
        match self {
            Referee::Direct(_) => None,
            Referee::Solver(controller) => controller.why_over().map(|failure| &*failure.text),
        }
    }
}
