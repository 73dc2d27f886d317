//! What this peer brings to a round besides components: its application and its plain sockets.

use super::links::Links;
use super::{Binding, Event, Failure, FailureKind, Moment};
use crate::round::{Offer, RawPort, Var};
use crate::vm::Message;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Stance {
    Away,
    Offering,
    /// The decider has been asked to forget the offer, which then fails with this.
    Withdrawing(Failure),
}

#[derive(Debug)]
pub(super) struct Local {
    pub offer: Offer,
    pub stance: Stance,
    /// Counts offers, from 1.
    pub serial: u64,
    pub deadline: Moment,
    /// In this attempt the parent has heard of the offer, so only the decider can cancel it.
    pub is_reported: bool,
    /// In this attempt the offer may have caused speculative messages.
    pub has_spoken: bool,
    /// A deviation that the application has not been told of.
    pub untold: Option<Failure>,
    /// By port handle.
    pub closed: Vec<bool>,
    pub closed_count: u64,
    pub raws: Vec<RawPort>,
    /// By port handle: its place in `raws`.
    raw_places: Vec<Option<usize>>,
    gotten: Vec<Option<Message>>,
    gotten_ports: Vec<usize>,
}

pub(super) fn timed_out() -> Failure {
    let text =
        "the offer timed out and was withdrawn, so none of it took effect; stage it and sync again";
    Failure::new(FailureKind::Timeout, text)
}

impl Local {
    pub fn new(bindings: &[Binding]) -> Local {
        let (mut raws, mut raw_places) = (Vec::new(), vec![None; bindings.len()]);
        for handle in (0..bindings.len()).filter(|&handle| bindings[handle] == Binding::Raw) {
            raw_places[handle] = Some(raws.len());
            raws.push(RawPort { handle, var: Var(0), frame: None, ready: false, ended: false });
        }
        Local {
            offer: Offer::default(),
            stance: Stance::Away,
            serial: 0,
            deadline: Moment::NEVER,
            is_reported: false,
            has_spoken: false,
            untold: None,
            closed_count: 0,
            closed: vec![false; bindings.len()],
            raws,
            raw_places,
            gotten: vec![None; bindings.len()],
            gotten_ports: Vec::new(),
        }
    }

    #[inline]
    pub fn begin(&mut self, offer: &mut Offer, deadline: Option<Moment>) {
        std::mem::swap(&mut self.offer, offer);
        offer.clear();
        self.gotten_ports.drain(..).for_each(|port| self.gotten[port] = None);
        self.serial += 1;
        self.deadline = deadline.unwrap_or(Moment::NEVER);
        (self.stance, self.is_reported, self.has_spoken) = (Stance::Offering, false, false);
    }

    #[inline]
    pub fn is_offering(&self) -> bool {
        matches!(self.stance, Stance::Offering)
    }

    /// Ends the offer, if there is one.
    #[inline]
    pub fn finish(&mut self, links: &mut Links, outcome: Result<usize, Failure>) {
        if !matches!(std::mem::replace(&mut self.stance, Stance::Away), Stance::Away) {
            self.offer.clear();
            self.deadline = Moment::NEVER;
            links.events.push_back(Event::Outcome(outcome));
        }
    }

    /// Ends an offer that was being withdrawn, now that no round can take it.
    #[inline]
    pub fn finish_withdrawal(&mut self, links: &mut Links) {
        if let Stance::Withdrawing(failure) = &self.stance {
            self.finish(links, Err(failure.clone()));
        }
    }

    /// Ends the offer with its chosen batch, whose gets receive `message_on` their ports.
    #[inline]
    pub fn succeed<'a>(
        &mut self,
        links: &mut Links,
        batch: usize,
        message_on: impl Fn(usize) -> Option<&'a Message>,
    ) {
        for (port, put) in self.offer.batch(batch) {
            if put.is_none() {
                self.gotten[*port] = message_on(*port).cloned();
                self.gotten_ports.push(*port);
            }
        }
        self.finish(links, Ok(batch));
    }

    #[inline]
    pub fn gotten(&self, port: usize) -> Option<&Message> {
        self.gotten.get(port)?.as_ref()
    }

    pub fn raw(&mut self, port: usize) -> Option<&mut RawPort> {
        self.raws.get_mut((*self.raw_places.get(port)?)?)
    }
}
