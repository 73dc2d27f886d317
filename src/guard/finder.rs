//! Who finds a relay's rounds: the direct runner for as long as it can, and then a controller.

use super::direct::{Direct, Lane, Shortcut};
use super::rules::Rules;
use crate::controller::{Binding, Config, Controller, Event, Moment};
use crate::vm::{Limits, Message, Network};

/// Its calls are those of [`Controller`].
#[derive(Debug)]
pub(super) enum RoundFinder {
    Direct(Box<Direct>),
    Solver(Box<Controller>),
}

impl RoundFinder {
    pub fn new(rules: &Rules, now: Moment) -> RoundFinder {
        let (network, limits) = (rules.network.clone(), rules.limits);
        match !rules.always_solves && Direct::suits(&network) {
            true => RoundFinder::Direct(Box::new(Direct::new(network, limits, rules.partners()))),
            false => RoundFinder::solver(network, limits, rules.partners(), now),
        }
    }

    fn solver(network: Network, limits: Limits, partners: [i64; 4], now: Moment) -> RoundFinder {
        let config = Config { preemptive: true, limits, ..Config::new(1) };
        let bindings = vec![Binding::Raw; network.ports.len()];
        let mut controller = Controller::new(network, bindings, config);
        for (number, name) in [(1, "the first socket"), (2, "the second socket")] {
            let ports: Vec<_> = (0..4).filter(|&handle| partners[handle] == number).collect();
            controller.name_socket(&ports, name.to_owned());
        }
        controller.connect(now);
        RoundFinder::Solver(Box::new(controller))
    }

    /// A port has this frame, or else has room.
    pub fn offer(&mut self, port: usize, frame: Option<Message>) {
        match (self, frame) {
            (RoundFinder::Direct(direct), frame) => direct.offer(port, frame),
            (RoundFinder::Solver(controller), Some(frame)) => controller.raw_frame(port, frame),
            (RoundFinder::Solver(controller), None) => controller.raw_ready(port, true),
        }
    }

    /// What tells, without a round each, which frames of a side pass as they are, if that can be told.
    #[inline]
    pub fn shortcut(&mut self, lane: Lane) -> Option<Shortcut<'_>> {
        match self {
            RoundFinder::Direct(direct) => direct.shortcut(lane),
            RoundFinder::Solver(_) => None,
        }
    }

    pub fn advance(&mut self, now: Moment) {
        if let RoundFinder::Direct(direct) = self
            && direct.advance().is_err()
        {
            let mut solver =
                RoundFinder::solver(direct.network.clone(), direct.limits, direct.partners, now);
            for (port, frame) in direct.frames.iter_mut().enumerate() {
                if direct.available & 1 << port != 0 {
                    solver.offer(port, frame.take());
                }
            }
            *self = solver;
        }
        if let RoundFinder::Solver(controller) = self {
            controller.advance(now);
        }
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        match self {
            RoundFinder::Direct(direct) => direct.events.pop(),
            RoundFinder::Solver(controller) => controller.poll_event(),
        }
    }

    pub fn next_deadline(&self) -> Option<Moment> {
        match self {
            RoundFinder::Direct(direct) => direct.is_due().then_some(Moment(0)),
            RoundFinder::Solver(controller) => controller.next_deadline(),
        }
    }

    pub fn is_finished(&self) -> bool {
        match self {
            RoundFinder::Direct(direct) => direct.is_finished(),
            RoundFinder::Solver(controller) => controller.is_finished(),
        }
    }

    /// Why a component failed or a round passed a limit, if that is so.
    pub fn failure(&self) -> Option<&str> {
        match self {
            RoundFinder::Direct(_) => None,
            RoundFinder::Solver(controller) => {
                controller.why_over().map(|failure| &*failure.text).or(controller.untold_limit())
            }
        }
    }
}
