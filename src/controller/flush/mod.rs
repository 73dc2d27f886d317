//! Waits until a peer has passed on all that it can without its application.
//!
//! A [`Flush`] stands beside a controller, in the application's place, so rounds pay nothing for it
//! at other times. It waits first for the components, and then for the queues that they have filled.

mod forecast;
mod inquiry;
#[cfg(feature = "internals")]
mod leaving;
mod outlets;
mod words;

use forecast::{Forecast, Forecaster, Horizon};
use inquiry::{Inquiry, Setback};
use outlets::{Outlets, Readiness};
use words::Left;

use super::Controller;
use super::types::{Failure, FailureKind, Moment};
use crate::round::Offer;

/// The time between two looks at the components is this share of the flush so far, within bounds.
const LOOKS_PER_ELAPSED: u64 = 8;
const MIN_LOOK_GAP_US: u64 = 500;
const MAX_LOOK_GAP_US: u64 = 50_000;
/// After so many empty offers in a row that passed nothing on, each further one comes after a pause.
const MAX_EAGER_OFFERS: u32 = 16;
const OFFER_PAUSE_US: u64 = 1000;

/// What has committed, and would be lost if the process exited now. Only a driver knows it.
#[derive(Debug, Default)]
pub struct Unwritten {
    /// The handles of the plain sockets' ports that have part of a message still to write.
    pub sockets: Vec<usize>,
    /// A link within the side has output waiting.
    pub has_frames: bool,
}

impl Unwritten {
    fn is_empty(&self) -> bool {
        self.sockets.is_empty() && !self.has_frames
    }
}

#[derive(Debug)]
enum Stage {
    /// The components may have something to pass on, and no offer stands.
    Components,
    /// An empty offer awaits its outcome.
    Offering,
    /// The components have passed on all that they can.
    Queues,
    Done(Result<(), Failure>),
}

/// How a cooperative peer keeps rounds going.
#[derive(Debug, Default)]
struct Offers {
    /// The ports that the last full forecast had messages for.
    ports: Vec<usize>,
    /// How many more rounds may pass something on before another forecast is due.
    safe_rounds: u64,
    /// How many offers in a row have passed nothing on.
    fruitless: u32,
    not_before: Option<Moment>,
    /// The outlets as they were when the willing ones were found to be of no use.
    blocked_at: Option<Outlets>,
    /// Why the last offer admitted no round.
    refusal: Option<Failure>,
}

/// One flush. Call [`advance`](Self::advance) after each of the controller's and at its deadline,
/// and give it every outcome, until it has a [`result`](Self::result). No other offer may be made.
#[derive(Debug)]
pub struct Flush {
    stage: Stage,
    /// The time and the count of rounds at its start.
    began: (Moment, u64),
    ends: Moment,
    /// The next look is due at this time, or at this count of rounds.
    look_at: (Moment, u64),
    /// What the last look was based on.
    seen: Option<Outlets>,
    inquiry: Inquiry,
    offers: Offers,
    /// What an empty offer failed with, which the application must hear of.
    trouble: Option<Failure>,
}

impl Controller {
    /// How many rounds this side has committed, as far as this peer has heard.
    pub fn rounds(&self) -> u64 {
        self.peer.latest_rounds().map_or(0, |running| running.solver().rounds())
    }

    fn forecaster(&self, takers: &[usize], horizon: Horizon) -> Forecaster {
        Forecaster::new(self.peer.latest_rounds().map(|it| it.solver()), takers, horizon)
    }
}

/// Why a queue at one of these ports will never be of use again, if there is such a queue.
fn why_gone(controller: &Controller, is_wanted: impl Fn(usize) -> bool) -> Option<Failure> {
    let mut spent = controller.peer.parties().partners.spent_queues();
    spent.find(|&(port, _)| is_wanted(port)).map(|(_, end)| Failure::new(end.kind, &*end.text))
}

impl Flush {
    /// The controller must have connected, and have no offer.
    pub fn new(controller: &Controller, now: Moment, deadline: Option<Moment>) -> Flush {
        Flush {
            stage: Stage::Components,
            began: (now, controller.rounds()),
            ends: deadline.unwrap_or(Moment::NEVER),
            look_at: (now, 0),
            seen: None,
            inquiry: Inquiry::default(),
            offers: Offers::default(),
            trouble: None,
        }
    }

    /// How it has ended, once it has and no offer of its own is left.
    pub fn result(&self) -> Option<&Result<(), Failure>> {
        if let Stage::Done(result) = &self.stage { Some(result) } else { None }
    }

    /// When [`advance`](Self::advance) must next be called, even if nothing else happens.
    pub fn next_deadline(&self) -> Option<Moment> {
        let due = match self.stage {
            _ if self.inquiry.is_pending() => self.began.0,
            Stage::Components => {
                self.look_at.0.min(self.ends).min(self.offers.not_before.unwrap_or(Moment::NEVER))
            }
            Stage::Offering => self.look_at.0,
            Stage::Queues => self.ends,
            Stage::Done(_) => Moment::NEVER,
        };
        Some(due).filter(|&due| due != Moment::NEVER)
    }

    /// As if its deadline had come. A result still follows, and may be success.
    pub fn give_up(&mut self, controller: &mut Controller, now: Moment) {
        if self.ends > now {
            self.ends = now;
            controller.withdraw();
        }
    }

    /// Takes the outcome of its empty offer.
    pub fn handle_outcome(
        &mut self,
        controller: &mut Controller,
        now: Moment,
        outcome: Result<usize, Failure>,
    ) {
        debug_assert!(matches!(self.stage, Stage::Offering), "only its own offer has an outcome");
        (self.stage, self.inquiry) = (Stage::Components, Inquiry::default());
        let offers = &mut self.offers;
        offers.refusal = match outcome {
            Ok(_) => None,
            Err(failure) if failure.kind == FailureKind::Timeout => offers.refusal.take(),
            // The other peers hear the same, and may offer something else.
            Err(failure) if failure.kind == FailureKind::NoSolution => Some(failure),
            Err(failure) => self.trouble.replace(failure).and(None),
        };
        if controller.peer.parties_mut().application.stop_watching() {
            (offers.safe_rounds, offers.fruitless) = (offers.safe_rounds.saturating_sub(1), 0);
        } else {
            offers.fruitless = offers.fruitless.saturating_add(1);
        }
        let pause_us = if offers.fruitless > MAX_EAGER_OFFERS { OFFER_PAUSE_US } else { 0 };
        offers.not_before = Some(now.plus_us(pause_us));
    }

    /// Looks at what is left, and makes or withdraws an empty offer if that is due.
    pub fn advance(&mut self, controller: &mut Controller, now: Moment, unwritten: &Unwritten) {
        if self.step(controller, now, unwritten) != Err(Setback::Pending) {
            self.inquiry = Inquiry::default();
        }
    }

    fn step(
        &mut self,
        controller: &mut Controller,
        now: Moment,
        unwritten: &Unwritten,
    ) -> Result<(), Setback> {
        let is_last = now >= self.ends || controller.is_over() || self.trouble.is_some();
        let mut stepped = match self.stage {
            Stage::Done(_) => return Ok(()),
            Stage::Offering => return self.review_offer(controller, now),
            Stage::Components if !is_last => self.drain(controller, now),
            Stage::Components | Stage::Queues => Ok(()),
        };
        if !is_last && matches!(self.stage, Stage::Queues) {
            stepped = self.await_queues(controller, unwritten).map_err(Setback::Failed);
        }
        match stepped {
            Err(Setback::Failed(failure)) => self.trouble = Some(failure),
            Ok(()) if is_last => {}
            _ => return stepped,
        }
        let held = match self.stage {
            Stage::Queues => Ok(Forecast::default()),
            _ => {
                let all = self.inquiry.outlets(controller).handles(|_| true);
                match self.inquiry.forecast(controller, &all, Horizon::AllMessages) {
                    Ok(held) => Ok(held),
                    Err(Setback::Failed(failure)) => Err(failure),
                    Err(Setback::Pending) => return Err(Setback::Pending),
                }
            }
        };
        self.stage = Stage::Done(self.conclude(controller, held, unwritten));
        Ok(())
    }

    fn await_queues(
        &mut self,
        controller: &mut Controller,
        unwritten: &Unwritten,
    ) -> Result<(), Failure> {
        let queued = controller.queued();
        // The connector outlives a getter for as long as it has that peer's own messages to deliver.
        if let Some(failure) = why_gone(controller, |port| queued.iter().any(|it| it.0 == port)) {
            return Err(failure);
        }
        if queued.is_empty() && unwritten.is_empty() {
            self.stage = Stage::Done(Ok(()));
        }
        Ok(())
    }

    /// Goes on to the queues if the components have nothing left, and else helps them along.
    fn drain(&mut self, controller: &mut Controller, now: Moment) -> Result<(), Setback> {
        if !self.may_hold_more(controller, now)? {
            self.stage = Stage::Queues;
        } else if !controller.peer.config().preemptive
            && self.offers.not_before.is_none_or(|at| at <= now)
        {
            self.offers.not_before = None;
            self.offer_if_useful(controller, now)?;
        }
        Ok(())
    }

    /// Looks only now and then, ever more seldom, and only if something has changed.
    fn may_hold_more(&mut self, controller: &Controller, now: Moment) -> Result<bool, Setback> {
        let (rounds, (began_at, first_round)) = (controller.rounds(), self.began);
        if now < self.look_at.0 && rounds < self.look_at.1 {
            return Ok(true);
        }
        let may_hold_more = self.look(controller);
        if may_hold_more == Err(Setback::Pending) {
            return may_hold_more;
        }
        let gap_us = now.0.saturating_sub(began_at.0) / LOOKS_PER_ELAPSED;
        let gap_us = gap_us.clamp(MIN_LOOK_GAP_US, MAX_LOOK_GAP_US);
        self.look_at = (now.plus_us(gap_us), rounds + (rounds - first_round).max(1));
        may_hold_more
    }

    fn look(&mut self, controller: &Controller) -> Result<bool, Setback> {
        let outlets = self.inquiry.outlets(controller);
        if self.seen.as_ref() == Some(&outlets) {
            return Ok(true);
        }
        let (all, usable) =
            (outlets.handles(|_| true), outlets.handles(|it| it != Readiness::Ended));
        let mut is_drained = |takers| {
            self.inquiry.forecast(controller, takers, Horizon::FirstMessage).map(|it| it.is_empty())
        };
        if !is_drained(&usable)? {
            if self.seen.as_ref().is_some_and(|seen| !seen.has_partners_of(&outlets)) {
                self.offers.safe_rounds = 0;
            }
            self.seen = Some(outlets);
            return Ok(true);
        }
        if usable.len() < all.len() && !is_drained(&all)? {
            let sockets = &controller.peer.parties().sockets;
            let ended = || match all
                .iter()
                .any(|&it| sockets.port(it).is_some_and(|it| it.is_reset))
            {
                true => Failure::new(FailureKind::PeerLost, "that plain socket was reset or lost"),
                false => Failure::new(FailureKind::Closed, "that plain socket has ended"),
            };
            let why = why_gone(controller, |port| all.contains(&port)).unwrap_or_else(ended);
            return Err(Setback::Failed(why));
        }
        Ok(false)
    }

    /// An empty offer that can pass nothing on could only fail the offers of other peers.
    fn offer_if_useful(&mut self, controller: &mut Controller, now: Moment) -> Result<(), Setback> {
        let (outlets, offers) = (self.inquiry.outlets(controller), &mut self.offers);
        if offers.blocked_at.as_ref() == Some(&outlets) {
            return Ok(());
        }
        if offers.safe_rounds == 0 {
            let all = outlets.handles(|_| true);
            let forecast = self.inquiry.forecast(controller, &all, Horizon::AllMessages)?;
            if forecast.is_empty() {
                self.stage = Stage::Queues;
                return Ok(());
            }
            offers.safe_rounds = forecast.safe_rounds();
            offers.ports = forecast.counts.into_keys().collect();
        }
        let willing = outlets.handles(|it| it == Readiness::Willing);
        if offers.ports.iter().any(|&port| outlets.readiness(port) != Readiness::Willing)
            && self.inquiry.forecast(controller, &willing, Horizon::FirstMessage)?.is_empty()
        {
            offers.blocked_at = Some(outlets);
            return Ok(());
        }
        self.stage = Stage::Offering;
        controller.peer.parties_mut().application.watch(willing);
        let deadline = Some(self.ends).filter(|&ends| ends != Moment::NEVER);
        controller.offer(now, &mut Offer::default(), deadline);
        Ok(())
    }

    /// Takes the offer back if it has lost its purpose, as when the partner that it was for has gone.
    fn review_offer(&mut self, controller: &mut Controller, now: Moment) -> Result<(), Setback> {
        match self.may_hold_more(controller, now) {
            Ok(true) => {}
            Err(Setback::Pending) => return Err(Setback::Pending),
            Ok(false) | Err(Setback::Failed(_)) => {
                self.offers.safe_rounds = 0;
                controller.withdraw();
            }
        }
        Ok(())
    }

    /// The result, now that there is no more waiting.
    fn conclude(
        &mut self,
        controller: &mut Controller,
        held: Result<Forecast, Failure>,
        unwritten: &Unwritten,
    ) -> Result<(), Failure> {
        let (trouble, end) = (self.trouble.take(), controller.why_over().cloned());
        let held = held.map_err(|failure| end.clone().unwrap_or(failure))?;
        let left = Left { held, queued: controller.queued(), unwritten };
        match (trouble, end) {
            (Some(trouble), None) if left.is_empty() => Err(trouble),
            _ if left.is_empty() => Ok(()),
            (Some(why), _) | (None, Some(why)) => Err(left.stranded(controller, &why)),
            (None, None) => Err(left.timed_out(controller, self.offers.refusal.as_ref())),
        }
    }
}
