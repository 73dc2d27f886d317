//! The application's offer, from the sync that makes it to its outcome.

use super::link::Links;
use super::types::{Binding, Event, Failure, FailureKind, Moment};
use crate::round::{Offer, Operation};
use crate::vm::Message;

#[derive(Clone, Debug, PartialEq, Eq)]
enum OfferState {
    /// The application is not in a sync.
    Away,
    Standing,
    /// The decider has been asked to forget the offer, which then fails with this.
    Withdrawing(Failure),
}

/// Counts an application's offers, from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Serial(pub u64);

#[derive(Debug)]
pub(super) struct Application {
    offer: Offer,
    state: OfferState,
    serial: Serial,
    deadline: Moment,
    /// What the next offer fails with, since none stood when it happened.
    pending_failure: Option<Failure>,
    /// By port handle.
    closed: Vec<bool>,
    closed_count: u64,
    /// By port handle, from the first native port on. A server's seats tend to come before it.
    gotten: Vec<Option<Message>>,
    first_native: usize,
    gotten_ports: Vec<usize>,
    /// The ports that a flush watches, until one of them fires in a round that takes its offer.
    watched: Option<Vec<usize>>,
}

/// `trouble` is why an open port that dials is vacant, if that is known.
pub(super) fn timed_out(trouble: Option<&str>) -> Failure {
    let text =
        "the offer timed out and was withdrawn, so none of it took effect; stage it and sync again";
    let text = trouble.map_or(text.to_owned(), |trouble| format!("{text} ({trouble})"));
    Failure::new(FailureKind::Timeout, text)
}

impl Application {
    pub fn new(bindings: &[Binding]) -> Application {
        let (ports, is_native) = (bindings.len(), |it: &Binding| *it == Binding::Native);
        let first_native = bindings.iter().position(is_native).unwrap_or(ports);
        Application {
            offer: Offer::default(),
            state: OfferState::Away,
            serial: Serial(0),
            deadline: Moment::NEVER,
            pending_failure: None,
            closed: vec![false; ports],
            closed_count: 0,
            gotten: vec![None; ports - first_native],
            first_native,
            gotten_ports: Vec::new(),
            watched: None,
        }
    }

    /// Takes `offer`, and leaves it empty. It may fail at once.
    #[inline]
    pub fn begin(&mut self, links: &mut Links, offer: &mut Offer, deadline: Option<Moment>) {
        debug_assert_eq!(self.state, OfferState::Away, "one offer at a time");
        std::mem::swap(&mut self.offer, offer);
        offer.clear();
        self.forget_gotten();
        self.serial.0 += 1;
        (self.state, self.deadline) = (OfferState::Standing, deadline.unwrap_or(Moment::NEVER));
        if let Some(failure) = self.pending_failure.take() {
            self.finish(links, Err(failure));
        }
    }

    #[inline]
    pub fn forget_gotten(&mut self) {
        self.gotten_ports.drain(..).for_each(|port| self.gotten[port - self.first_native] = None);
    }

    /// Whether the next offer fails at once.
    #[inline]
    pub fn has_pending_failure(&self) -> bool {
        self.pending_failure.is_some()
    }

    /// Changes when the offer that stands is withdrawn.
    #[inline]
    pub fn set_deadline(&mut self, deadline: Moment) {
        if self.standing().is_some() {
            self.deadline = deadline;
        }
    }

    /// The offer, unless there is none or it is being withdrawn.
    #[inline]
    pub fn standing(&self) -> Option<&Offer> {
        matches!(self.state, OfferState::Standing).then_some(&self.offer)
    }

    /// Whether an offer stands of which every batch has a get.
    pub fn needs_a_message(&self) -> bool {
        let has_get = |batch: &[Operation]| batch.iter().any(|(_, put)| put.is_none());
        self.standing().is_some_and(|offer| offer.batches().all(has_get))
    }

    /// The number of the latest offer.
    #[inline]
    pub fn serial(&self) -> Serial {
        self.serial
    }

    /// Whether the offer with this number has had no outcome yet.
    #[inline]
    pub fn awaits_outcome(&self, serial: Serial) -> bool {
        serial == self.serial && !matches!(self.state, OfferState::Away)
    }

    #[inline]
    pub fn deadline(&self) -> Moment {
        self.deadline
    }

    /// Ends the offer, if there is one.
    #[inline]
    pub fn finish(&mut self, links: &mut Links, outcome: Result<usize, Failure>) {
        if !matches!(std::mem::replace(&mut self.state, OfferState::Away), OfferState::Away) {
            self.offer.clear();
            self.deadline = Moment::NEVER;
            links.emit(Event::Outcome(outcome));
        }
    }

    /// Fails the offer that stands, or else the next.
    pub fn fail_now_or_next(&mut self, links: &mut Links, failure: Failure) {
        match self.state {
            OfferState::Standing => self.finish(links, Err(failure)),
            _ => self.pending_failure = Some(failure),
        }
    }

    /// The offer is to fail with `failure`, unless a round has taken it already.
    pub fn begin_withdrawal(&mut self, failure: Failure) {
        debug_assert_eq!(self.state, OfferState::Standing, "an offer is withdrawn once");
        (self.state, self.deadline) = (OfferState::Withdrawing(failure), Moment::NEVER);
    }

    /// Ends an offer that was being withdrawn, now that no round can take it.
    #[inline]
    pub fn finish_withdrawal(&mut self, links: &mut Links) {
        if let OfferState::Withdrawing(failure) = &self.state {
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
        debug_assert_ne!(self.state, OfferState::Away, "a round takes only an offer that is there");
        debug_assert!(batch < self.offer.batch_count(), "the chosen batch is one of the offer's");
        for (port, put) in self.offer.batch(batch) {
            debug_assert!(message_on(*port).is_some(), "every port of the chosen batch fires");
            if put.is_none() {
                self.gotten[*port - self.first_native] = message_on(*port).cloned();
                self.gotten_ports.push(*port);
            }
        }
        self.watched.take_if(|ports| ports.iter().any(|&port| message_on(port).is_some()));
        self.finish(links, Ok(batch));
    }

    pub fn watch(&mut self, ports: Vec<usize>) {
        self.watched = Some(ports);
    }

    /// Returns whether one of the ports has fired.
    pub fn stop_watching(&mut self) -> bool {
        self.watched.take().is_none()
    }

    #[cfg(feature = "internals")]
    #[inline]
    pub fn gotten(&self, port: usize) -> Option<&Message> {
        self.gotten.get(port.checked_sub(self.first_native)?)?.as_ref()
    }

    /// A round gives the application a message.
    #[inline]
    pub fn give(&mut self, port: usize, message: Message) {
        self.gotten[port - self.first_native] = Some(message);
        self.gotten_ports.push(port);
    }

    #[inline]
    pub fn take_gotten(&mut self, port: usize) -> Option<Message> {
        self.gotten.get_mut(port.checked_sub(self.first_native)?)?.take()
    }

    pub fn close_port(&mut self, port: usize) {
        self.closed_count += u64::from(!std::mem::replace(&mut self.closed[port], true));
    }

    /// By port handle, whether the application has closed it.
    #[inline]
    pub fn closed(&self) -> &[bool] {
        &self.closed
    }

    #[inline]
    pub fn closed_count(&self) -> u64 {
        self.closed_count
    }
}
