//! The application's offer, from the sync that makes it to its outcome.

use super::link::Links;
use super::types::{Binding, Event, Failure, FailureKind, Moment};
use crate::round::{Offer, Operation};
use crate::vm::Message;

/// The inquiry into why an offer waits begins when half its time is left, or this much if that is less.
const INQUIRY_US: u64 = 100_000;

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
    began: Moment,
    deadline: Moment,
    /// When to ask why the offer waits, and after that its deadline.
    due: Moment,
    has_inquired: bool,
    /// It has been coming back as soon as a round has taken its offer, and one just has.
    is_prompt: bool,
    is_expected: bool,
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

/// How the text of a timeout begins. The reason follows.
pub const TIMED_OUT: &str = "the offer timed out and was withdrawn, so none of it took effect: ";

/// `trouble` is why an open port that dials is vacant, if that is known.
pub(super) fn timed_out(reason: &str, trouble: Option<&str>) -> Failure {
    let trouble = trouble.map_or(String::new(), |trouble| format!(" ({trouble})"));
    Failure::new(FailureKind::Timeout, [TIMED_OUT, reason, &trouble].concat())
}

impl Application {
    pub fn new(bindings: &[Binding]) -> Application {
        let (ports, is_native) = (bindings.len(), |it: &Binding| *it == Binding::Native);
        let first_native = bindings.iter().position(is_native).unwrap_or(ports);
        Application {
            offer: Offer::default(),
            state: OfferState::Away,
            serial: Serial(0),
            began: Moment(0),
            deadline: Moment::NEVER,
            due: Moment::NEVER,
            has_inquired: false,
            is_prompt: false,
            is_expected: false,
            pending_failure: None,
            closed: vec![false; ports],
            closed_count: 0,
            gotten: vec![None; ports - first_native],
            first_native,
            gotten_ports: Vec::new(),
            watched: None,
        }
    }

    /// There are now so many ports. None of the new ones is native.
    pub fn add_ports(&mut self, count: usize) {
        self.closed.resize(count, false);
    }

    /// Takes `offer`, and leaves it empty. It may fail at once.
    #[inline]
    pub fn begin(&mut self, links: &mut Links, offer: &mut Offer, deadline: Option<Moment>) {
        debug_assert_eq!(self.state, OfferState::Away, "one offer at a time");
        std::mem::swap(&mut self.offer, offer);
        offer.clear();
        self.forget_gotten();
        (self.serial.0, self.is_expected) = (self.serial.0 + 1, false);
        (self.state, self.began) = (OfferState::Standing, links.now());
        deadline.into_iter().for_each(|deadline| self.set_deadline(deadline));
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
        if self.standing().is_some() && deadline != Moment::NEVER {
            (self.deadline, self.has_inquired) = (deadline, false);
            self.due = Moment(deadline.0 - INQUIRY_US.min(self.timeout_us() / 2));
        }
    }

    /// The offer, unless there is none or it is being withdrawn.
    #[inline]
    pub fn standing(&self) -> Option<&Offer> {
        matches!(self.state, OfferState::Standing).then_some(&self.offer)
    }

    /// Whether its next offer is likely to come at once.
    #[inline]
    pub fn is_expected(&self) -> bool {
        self.is_expected
    }

    /// Returns whether an offer was expected, and no longer is.
    #[inline]
    pub fn set_prompt(&mut self, is_prompt: bool) -> bool {
        self.is_prompt = is_prompt;
        !is_prompt && std::mem::take(&mut self.is_expected)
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

    /// When the latest offer was made.
    pub fn began(&self) -> Moment {
        self.began
    }

    /// How long the offer that stands was given.
    #[inline]
    pub fn timeout_us(&self) -> u64 {
        self.deadline.0.saturating_sub(self.began.0)
    }

    /// When it is time to ask why the offer waits, or after that, to withdraw it.
    #[inline]
    pub fn due(&self) -> Moment {
        self.due
    }

    /// Returns whether the time to ask has come. It does so once.
    pub fn begin_inquiry(&mut self, now: Moment) -> bool {
        let is_time = self.due <= now && !std::mem::replace(&mut self.has_inquired, true);
        self.due = if self.has_inquired { self.deadline } else { self.due };
        is_time
    }

    /// Ends the offer, if there is one.
    #[inline]
    pub fn finish(&mut self, links: &mut Links, outcome: Result<usize, Failure>) {
        if !matches!(std::mem::replace(&mut self.state, OfferState::Away), OfferState::Away) {
            self.offer.clear();
            (self.deadline, self.due) = (Moment::NEVER, Moment::NEVER);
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
        self.state = OfferState::Withdrawing(failure);
        (self.deadline, self.due) = (Moment::NEVER, Moment::NEVER);
    }

    /// More is known of why the offer that is being withdrawn has timed out.
    pub fn restate_timeout(&mut self, failure: Failure) {
        if let OfferState::Withdrawing(earlier) = &mut self.state
            && earlier.kind == FailureKind::Timeout
        {
            *earlier = failure;
        }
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
        self.is_expected = self.is_prompt;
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
