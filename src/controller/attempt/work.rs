//! When a peer searches, and what it waits for until then.

use std::fmt;

use super::{Attempt, Context, Trouble};
use crate::controller::side::View;
use crate::round::{BadSummary, Conclusion, Goal, Inputs, Progress, Var};
use crate::vm::FaultKind;
use crate::wire::{End, FailureKind, Frame, Header, Malformed, Timing};

use super::kept::Recalled;

/// What a search costs beside its steps, so that a slice holds a bounded number of them.
const SEARCH_FUEL: u64 = 256;
/// What is left of a slice once the application has its outcome, and wants its thread back.
const AFTER_OUTCOME_FUEL: u64 = 4096;

/// What stands between a peer and its next search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wait {
    /// Nothing has changed since the last.
    News,
    /// The application has no offer. It is cooperative, or is about to make one.
    Offer,
    /// Some child has no current report.
    Reports,
    /// Speculative messages are in flight within the subtree.
    Messages,
    /// Partners of other sides have been asked about a message, and have a moment left to answer.
    Answers,
    /// This peer has taken back its reports, and makes no more until it has heard what became of them.
    Withdrawal,
    /// The solver is taken up by a search that runs on through withdrawals.
    Search,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Work {
    Waiting(Wait),
    /// Something has changed, and a search starts if all is there.
    Due,
    Searching,
    /// It is searching, and must search again afterwards.
    Outdated,
    /// The round has been decided, and its branch is being repeated.
    Committing,
    /// The peer is ending, and only waits to hear what became of its votes.
    Stopped,
}

impl Work {
    #[inline]
    pub fn is_runnable(self) -> bool {
        matches!(self, Work::Due | Work::Searching | Work::Outdated)
    }
}

impl Attempt {
    /// Notes that an input has changed. A report must describe one moment, so a search for one starts
    /// again; the decider may go on, since what it has been told stays true.
    #[inline]
    pub fn touch(&mut self, view: &View) {
        if view.layout().parent.is_none() { self.outdate() } else { self.restart() }
    }

    /// The same for a change to the application's ports or the plain sockets.
    pub fn change(&mut self, view: &View) {
        if view.layout().parent.is_none() {
            self.kept.note_loss()
        } else {
            self.kept.note_change()
        }
        self.touch(view);
    }

    /// The same for a prompt, a payload or an answer to those. They tell more of what the peers can
    /// do without changing it, so vetoes stay true.
    #[inline]
    pub(super) fn reconsider(&mut self, view: &View) {
        let has_changed = self.has_changed;
        self.touch(view);
        self.has_changed = has_changed;
    }

    /// Deals with a payload that has reached the subtree, and that nobody may read yet. It changes
    /// no table, so a peer that has reported only corrects its count.
    #[inline]
    pub(super) fn pass_receipt(&mut self, cx: &mut Context<'_>, var: Var) {
        match (self.work, cx.view.parent()) {
            (Work::Waiting(Wait::Messages), _) => self.work = Work::Due,
            (Work::Waiting(Wait::News), Some(parent)) if !self.ledger.is_inside(var) => {
                match cx.view.parent_may_request() {
                    true => cx.send(parent, &Frame::Receipt(self.epoch, var)),
                    false => self.work = Work::Due,
                }
            }
            // The sender's report is on its way, or else this peer's own is still to come.
            _ => {}
        }
    }

    /// Notes news that takes nothing back from a search under way, which goes on. So no partner
    /// can starve a search by speaking.
    #[inline]
    pub fn nudge(&mut self) {
        self.kept.note_news();
        self.outdate();
    }

    #[inline]
    fn outdate(&mut self) {
        self.has_changed = true;
        match self.work {
            Work::Searching | Work::Outdated => self.work = Work::Outdated,
            _ => self.restart(),
        }
    }

    /// Notes that an input is no longer true, so that no search may go on with it.
    #[inline]
    pub(super) fn restart(&mut self) {
        self.has_changed = true;
        if !matches!(self.work, Work::Stopped | Work::Committing) {
            self.work = Work::Due;
        }
    }

    /// Goes on without the offer of a preemptive application, if it was waiting for that.
    pub fn stop_expecting(&mut self) {
        if self.work == Work::Waiting(Wait::Offer) {
            self.work = Work::Due;
        }
    }

    /// Casts no more votes.
    pub fn stop(&mut self) {
        self.work = Work::Stopped;
    }

    /// Searches, reports and decides until it must wait or the fuel is spent.
    #[inline]
    pub fn work(&mut self, cx: &mut Context<'_>, mut fuel: u64) -> Result<(), Trouble> {
        while self.work.is_runnable() && fuel > 0 {
            let was_offering = cx.application.standing().is_some();
            let conclusion = match self.work {
                Work::Due => self.start(cx, &mut fuel)?,
                _ => cx.solver.step(&mut fuel).inspect(|_| self.kept.count_long_search()),
            };
            // A child's answer would start the search again, before it has asked all that it may.
            let is_searching = conclusion.is_none() && self.work == Work::Searching;
            if !(is_searching && cx.solver.has_asked()) {
                self.post(cx, Timing::Ahead);
            }
            if let Some(conclusion) = conclusion {
                fuel = fuel.saturating_sub(SEARCH_FUEL);
                self.conclude(cx, conclusion)?;
                self.settle_partners(cx)?;
            } else if let Work::Waiting(_) = self.work {
                self.settle_partners(cx)?;
            }
            if was_offering && cx.application.standing().is_none() {
                fuel = fuel.min(AFTER_OUTCOME_FUEL);
            }
            if let Work::Waiting(_) = self.work {
                tracing::trace!(attempt = self.epoch.0, "waiting for {}", self.awaited(cx));
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn conclude(
        &mut self,
        cx: &mut Context<'_>,
        conclusion: Conclusion,
    ) -> Result<(), Trouble> {
        debug_assert!(matches!(self.work, Work::Searching | Work::Outdated), "a search has ended");
        let is_void = match conclusion {
            Conclusion::Asked | Conclusion::AskedPartners => true,
            Conclusion::Limit(ref text) => self.drop_culprits(cx, text),
            _ => false,
        };
        if !is_void {
            self.grace.end();
        }
        let is_due = is_void || self.work == Work::Outdated;
        self.work = if is_due { Work::Due } else { Work::Waiting(Wait::News) };
        match cx.view.parent() {
            _ if is_void => {}
            Some(parent) => self.report(cx, parent, conclusion),
            None if cx.view.uplink().is_some() && self.goal == Goal::Round => {
                self.choose_round(cx, conclusion)?;
            }
            None => self.decide(cx, conclusion)?,
        }
        Ok(())
    }

    /// Starts a search if all is there. It concludes at once if a limit was passed below.
    #[inline]
    fn start(
        &mut self,
        cx: &mut Context<'_>,
        fuel: &mut u64,
    ) -> Result<Option<Conclusion>, Trouble> {
        if self.votes.are_being_cleared() || self.proposal.is_being_taken_back() {
            return Ok(self.wait(Wait::Withdrawal));
        }
        if self.stocktaking.is_some() {
            *fuel = 0;
            return self.settle_partners(cx).map(|()| None);
        }
        if self.lacks_offer(cx) {
            return Ok(self.wait(Wait::Offer));
        }
        if prepare(cx, fuel)? == Progress::OutOfFuel {
            return Ok(None);
        }
        if !self.reports.are_complete() {
            return Ok(self.wait(Wait::Reports));
        }
        if !self.ledger.is_balanced() {
            return Ok(self.wait(Wait::Messages));
        }
        if self.grace.is_awaiting(cx) {
            return Ok(self.wait(Wait::Answers));
        }
        if self.kept.is_contended() {
            if self.limit_passed(cx).is_some() {
                self.drop_kept(cx);
            } else if self.recall(cx)? == Recalled::Something {
                *fuel = fuel.saturating_sub(SEARCH_FUEL);
                return Ok(None);
            }
        }
        self.work = Work::Searching;
        if std::mem::take(&mut self.has_changed) {
            cx.solver.forget_vetoes();
        }
        self.votes.save_ballot(cx.solver);
        cx.partners.queues.publish(cx.solver);
        self.take_stock(cx);
        if let Some(limit) = self.limit_passed(cx) {
            return Ok(Some(Conclusion::Limit(limit)));
        }
        let inputs = Inputs {
            offer: cx.application.standing(),
            closed: cx.application.closed(),
            raws: cx.sockets.ports(),
            children: self.reports.summaries(),
            outside: self.outside(cx),
        };
        let searched = if self.kept.is_contended() {
            let started = cx.solver.start(self.kept.narrow(inputs));
            started.map(|()| cx.solver.step(fuel)).map(|found| self.keep_search(cx, found))
        } else {
            cx.solver.search(inputs, fuel)
        };
        searched.map_err(|BadSummary(child)| {
            self.kept.renew();
            self.work = Work::Waiting(Wait::News);
            let malformed = Malformed::Frame("a report on ports or messages that are not its own");
            Trouble::Malformed(cx.view.children()[child], malformed)
        })
    }

    /// Whether no search starts before the application has made an offer.
    #[inline]
    pub(super) fn lacks_offer(&self, cx: &Context<'_>) -> bool {
        let needs_offer = match cx.view.is_preemptive() {
            true => cx.application.is_expected() && cx.view.parent().is_some(),
            false => !matches!(self.goal, Goal::Screen(_)),
        };
        needs_offer && cx.application.standing().is_none()
    }

    #[inline]
    fn wait(&mut self, wait: Wait) -> Option<Conclusion> {
        self.work = Work::Waiting(wait);
        None
    }

    /// What the round is waiting for, as far as this peer knows, as a phrase for the log.
    pub(super) fn awaited<'a>(&'a self, cx: &'a Context<'_>) -> impl fmt::Display + 'a {
        Awaited { attempt: self, view: cx.view }
    }

    #[inline]
    pub(super) fn take_stock(&mut self, cx: &Context<'_>) {
        let (basis, header) = (&mut self.basis, &mut self.header);
        basis.serial = cx.application.standing().map(|_| cx.application.serial());
        basis.versions.clear();
        basis.translation = None;
        header.offers = basis.serial.unwrap_or_default().0;
        header.cooperative_offers =
            if cx.view.is_preemptive() { cx.application.closed_count() } else { header.offers };
        header.spent_ports = 0;
        if !cx.view.is_enclosed() {
            let refusals = cx.solver.partners().refusal_changes();
            header.cooperative_offers = header.cooperative_offers.wrapping_add(refusals);
            let weights = cx.sockets.spent().map(|raw| 1 + u64::from(raw.is_reset) * Header::RESET);
            header.spent_ports = weights.sum::<u64>() + cx.partners.spent_queues().count() as u64;
        }
        for below in self.reports.headers() {
            basis.versions.push(below.version);
            header.offers = header.offers.wrapping_add(below.offers);
            header.cooperative_offers =
                header.cooperative_offers.wrapping_add(below.cooperative_offers);
            header.spent_ports = header.spent_ports.wrapping_add(below.spent_ports);
        }
    }

    #[inline(always)]
    fn limit_passed(&self, cx: &Context<'_>) -> Option<String> {
        if self.votes.are_too_large() || cx.solver.is_full() {
            return Some(
                "the peers exchanged more speculative branches than max_branches allows".to_owned(),
            );
        }
        self.reports.summaries().iter().find_map(|summary| summary.limit.clone())
    }
}

/// Runs the components to the start of their blocks.
#[inline]
pub(super) fn prepare(cx: &mut Context<'_>, fuel: &mut u64) -> Result<Progress, Trouble> {
    cx.solver.prepare(fuel).map_err(|breakdown| {
        let is_limit = matches!(breakdown.fault.kind, FaultKind::Limit(_));
        let kind = if is_limit { FailureKind::Limit } else { FailureKind::Component };
        Trouble::Breakdown(End::new(kind, cx.solver.store().describe(&breakdown)))
    })
}

struct Awaited<'a> {
    attempt: &'a Attempt,
    view: &'a View,
}

impl fmt::Display for Awaited<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.attempt.work {
            Work::Waiting(Wait::Reports) => {
                let children = &self.view.layout().children;
                let names: Vec<_> =
                    self.attempt.reports.missing().map(|id| &children[id].name[..]).collect();
                return write!(f, "a report from the peer at {}", names.join(" and at "));
            }
            Work::Waiting(Wait::Offer) => "this application's offer",
            Work::Waiting(Wait::Messages) => "messages that are on their way",
            Work::Waiting(Wait::Answers) => "a partner that has been sent a message to read",
            Work::Waiting(Wait::News | Wait::Withdrawal) if self.attempt.proposal.is_made() => {
                "the listener that this side has dialled"
            }
            Work::Waiting(Wait::News) if self.view.parent().is_none() => {
                "an offer or a frame that makes a round possible"
            }
            Work::Waiting(Wait::News | Wait::Withdrawal) | Work::Stopped => {
                "the deciding peer's verdict"
            }
            Work::Due | Work::Searching | Work::Outdated | Work::Waiting(Wait::Search) => {
                "this peer's own search"
            }
            Work::Committing => "this peer's components, which are running the round",
        })
    }
}
