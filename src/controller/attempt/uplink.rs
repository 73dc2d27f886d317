//! The root of a side that has dialled another. It lists what its side can do, as a child would.
//! Then it either decides a round of the side's own, or proposes the list to the listener.
//!
//! Once it has proposed, only the listener can end the attempt. So the root takes its proposal back
//! before it does anything of its own, and the listener's answer begins a new attempt of the side.

use super::changes::descend_from_uplink;
use super::commit::Chooser;
use super::seats::send_across;
use super::{Attempt, Context, Trouble};
use crate::controller::side::View;
use crate::controller::types::{FailureKind, LinkId, Moment};
use crate::round::{
    Age, Conclusion, Goal, Outside, Predicate, Prospects, Request, Summary, Var, VarEnd,
};
use crate::vm::Message;
use crate::wire::{Affected, End, Failed, Frame, Malformed, Payload, Timing, Urgency};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    /// The listener knows nothing of this attempt.
    #[default]
    Unmade,
    /// It has a report that stands.
    Standing,
    /// It has one since then, which is taken back in the end, for a round of the side's own.
    Passing { since: Moment, until: Moment },
    /// It has been asked to end the attempt.
    TakenBack { since: Moment, purpose: Purpose },
}

/// What a side does once the listener has ended the attempt. What led to it may have come of the
/// listener's own messages, and then the next attempt would only propose the same again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    /// It looks at everything afresh.
    Afresh,
    LocalRound,
    Screening(Var),
    /// Its offers fail with [`Proposal::limit`].
    Limit,
}

/// What the listener of another side has been told in one attempt.
#[derive(Debug, Default)]
pub(super) struct Proposal {
    stage: Stage,
    /// The messages for it that no proposal has needed yet.
    held: Vec<(Var, Message)>,
    /// The limit that a search has passed since it was made.
    limit: Option<String>,
    /// Until then, screenings and changes among the partners wait instead of taking it back.
    sheltered_until: Option<Moment>,
}

impl Proposal {
    #[inline]
    pub fn renew(&mut self) {
        let Proposal { stage, held, limit, sheltered_until } = self;
        (*stage, *limit, *sheltered_until) = (Stage::Unmade, None, None);
        held.clear();
    }

    #[inline]
    pub fn is_made(&self) -> bool {
        self.stage != Stage::Unmade
    }

    #[inline]
    pub fn is_being_taken_back(&self) -> bool {
        matches!(self.stage, Stage::TakenBack { .. })
    }

    #[inline]
    pub fn deadline(&self) -> Moment {
        self.patience().min(self.sheltered_until.unwrap_or(Moment::NEVER))
    }

    #[inline]
    fn patience(&self) -> Moment {
        if let Stage::Passing { until, .. } = self.stage { until } else { Moment::NEVER }
    }

    pub fn is_sheltered(&self) -> bool {
        self.sheltered_until.is_some()
    }

    #[inline]
    pub fn hold(&mut self, var: Var, message: &Message) {
        self.held.push((var, message.clone()));
    }
}

/// The uplink, if a listener holds it and the rounds know so.
#[inline]
fn ready_link(cx: &Context<'_>) -> Option<LinkId> {
    let uplink = cx.partners.uplink()?;
    cx.partners.present(uplink.partner()).and(uplink.link())
}

/// An idle round is had only for the sake of a cooperative offer.
fn is_a_round(cx: &Context<'_>, age: Age) -> bool {
    age != Age::IDLE || cx.view.has_cooperative()
}

impl Attempt {
    /// Whether the channels that lead out of this peer's subtree can fire.
    #[inline]
    pub(super) fn outside(&self, cx: &Context<'_>) -> Outside {
        let is_vacant = cx.view.uplink().is_some() && ready_link(cx).is_none();
        if is_vacant { Outside::Vacant } else { Outside::Present }
    }

    /// Acts on the root's summary of its side.
    pub(super) fn choose_round(
        &mut self,
        cx: &mut Context<'_>,
        conclusion: Conclusion,
    ) -> Result<(), Trouble> {
        let (prospects, local) = match conclusion {
            Conclusion::Summary => {
                let prospects = cx.solver.prospects();
                (prospects, prospects.local.map_or(Conclusion::Impossible(None), Conclusion::Round))
            }
            limit => (Prospects::default(), limit),
        };
        let suspect = self.suspect(cx, &local).filter(|_| !self.proposal.is_sheltered());
        let link = ready_link(cx).filter(|_| suspect.is_none());
        match link.zip(self.urgency(cx, prospects)) {
            Some((link, urgency)) => self.propose(cx, link, urgency),
            None if self.proposal.is_made() => self.stop_sharing(cx, local, suspect),
            None => self.decide(cx, local),
        }
    }

    /// The side has proposed, and now has something else to do, or nothing to share.
    fn stop_sharing(
        &mut self,
        cx: &mut Context<'_>,
        local: Conclusion,
        suspect: Option<Var>,
    ) -> Result<(), Trouble> {
        let purpose = match (suspect, local) {
            (Some(var), _) => Purpose::Screening(var),
            (_, Conclusion::Round(age)) if is_a_round(cx, age) => Purpose::LocalRound,
            (_, Conclusion::Limit(text)) if self.header.offers != 0 => {
                self.proposal.limit = Some(text);
                Purpose::Limit
            }
            (_, local) => match ready_link(cx) {
                // A report with nothing in it stands until there is news.
                Some(link) => {
                    if let Conclusion::Limit(text) = local {
                        cx.solver.summary().clear();
                        cx.solver.summary().limit = Some(text);
                    }
                    return self.propose(cx, link, Urgency::Standing);
                }
                None => Purpose::Afresh,
            },
        };
        self.take_back(cx, purpose);
        Ok(())
    }

    /// How the summary is to be proposed, if at all. Where the side has a round of its own too, the
    /// listener is asked first unless that round serves a port that has waited longer.
    fn urgency(&self, cx: &Context<'_>, prospects: Prospects) -> Option<Urgency> {
        let local = prospects.local.filter(|&age| is_a_round(cx, age));
        let is_due = cx.partners.uplink().is_some_and(|uplink| uplink.is_due());
        match local {
            _ if !prospects.may_share => None,
            // Whoever has yet to speak might lead the offers past what the listener refuses.
            None if !cx.view.has_absentees_of_its_own() && !cx.partners.has_queues_on_uplink() => {
                Some(Urgency::Awaited)
            }
            None => Some(Urgency::Standing),
            Some(_) if cx.decider.was_declined(self.header.offers) => None,
            Some(age) if age.fires() && !(prospects.is_sharing_overdue && is_due) => None,
            Some(_) => Some(Urgency::Passing),
        }
    }

    fn propose(
        &mut self,
        cx: &mut Context<'_>,
        link: LinkId,
        urgency: Urgency,
    ) -> Result<(), Trouble> {
        let Some(uplink) = cx.partners.uplink_mut() else { return Ok(()) };
        let (now, epoch) = (cx.links.now(), uplink.epoch());
        if let Some(us) = uplink.take_shelter_us() {
            self.proposal.sheltered_until = Some(now.plus_us(us));
        }
        self.proposal.stage = match urgency {
            Urgency::Passing => {
                Stage::Passing { since: now, until: now.plus_us(uplink.patience_us()) }
            }
            Urgency::Standing | Urgency::Awaited => Stage::Standing,
        };
        for (var, message) in self.proposal.held.drain(..) {
            let var = cx.view.var_on_uplink(var).unwrap_or_default();
            send_across(cx.links, link, (epoch, Timing::Ahead), var, &message);
        }
        self.header.version = self.header.version.wrapping_add(1);
        let (refused, stalled) = (self.refused(cx), self.stalled(cx));
        let summary = cx.solver.summary();
        (summary.refused, summary.stalled) = (refused, stalled);
        translate(summary, cx.view);
        if cx.links.write(link).propose((epoch, urgency), &self.header, summary).is_err() {
            let text = "this side has more to propose than a frame holds; offer less";
            return Err(Trouble::Breakdown(End::new(FailureKind::Limit, text)));
        }
        tracing::trace!(attempt = self.epoch.0, ?urgency, "proposed to the listener");
        self.vote(cx);
        Ok(())
    }

    /// Asks the listener to end the attempt, unless it has been asked.
    pub(super) fn take_back_proposal(&mut self, cx: &mut Context<'_>) {
        self.take_back(cx, Purpose::Afresh);
    }

    fn take_back(&mut self, cx: &mut Context<'_>, purpose: Purpose) {
        debug_assert!(self.proposal.is_made(), "only a proposal is taken back");
        if !self.proposal.is_being_taken_back() {
            self.proposal.stage = Stage::TakenBack { since: cx.links.now(), purpose };
            self.restart();
            if let Some((link, epoch)) =
                cx.partners.uplink().and_then(|it| Some((it.link()?, it.epoch())))
            {
                cx.links.send(link, &Frame::Withdraw(epoch, 0));
            }
        }
    }

    /// Goes for the side's own round, if the listener has had long enough.
    #[inline]
    pub fn end_patience(&mut self, cx: &mut Context<'_>) {
        if self.proposal.sheltered_until.take_if(|until| *until <= cx.links.now()).is_some() {
            self.nudge();
        }
        if self.proposal.patience() <= cx.links.now() {
            self.take_back(cx, Purpose::LocalRound);
        }
    }

    /// Takes a frame from the listener. It speaks only of an attempt that it has a proposal in.
    #[inline]
    pub fn hear_listener(
        &mut self,
        cx: &mut Context<'_>,
        link: LinkId,
        frame: Frame,
    ) -> Result<(), Trouble> {
        let wrong = |what| Trouble::Stranger(link, Malformed::Frame(what));
        let is_open = self.proposal.is_made() && !self.is_committing();
        let current = cx.partners.uplink().map(|it| it.epoch()).filter(|_| is_open);
        match frame {
            Frame::Payload(Payload { epoch, var, timing, message, .. })
                if Some(epoch) == current =>
            {
                let message = message.ok_or(wrong("a repeat of a message that it never sent"))?;
                let place = cx.view.uplink().zip(cx.view.var_of_uplink(var));
                let (from, var) = place.ok_or(wrong("a message on a port that is not its own"))?;
                cx.solver.receive(from, var, Predicate::only(var), message).map_err(wrong)?;
                if timing == Timing::Ahead {
                    self.count_prompt(cx);
                }
                Ok(())
            }
            Frame::Widen(epoch) if Some(epoch) == current => {
                self.count_prompt(cx);
                cx.solver.widen();
                self.post(cx, Timing::Ahead);
                Ok(())
            }
            Frame::Request(epoch, mut request) if Some(epoch) == current => {
                if let Request::Row(claims) = &mut request {
                    for (end, _) in claims {
                        let var = cx.view.var_of_uplink(end.var());
                        let var = var.ok_or(wrong("a request about a port that is not its own"))?;
                        *end = VarEnd::new(var, end.gets());
                    }
                }
                self.count_prompt(cx);
                cx.solver.request(request);
                Ok(())
            }
            Frame::Decided(epoch, decision) if Some(epoch) == current => {
                cx.decider.next_round();
                cx.partners.uplink_mut().into_iter().for_each(|uplink| uplink.count_shared_round());
                cx.links.outbox(link).forget();
                cx.links.inbox(link).forget(epoch);
                self.decided(cx, &decision, Chooser::Listener)?;
                cx.links.inbox(link).recycle_decision(decision);
                Ok(())
            }
            Frame::Retry(epoch, Goal::Round, None) if Some(epoch) == current => self.declined(cx),
            Frame::Failed(epoch, failed) if Some(epoch) == current => match failed.kind {
                FailureKind::NoSolution | FailureKind::InDoubt => {
                    self.fail(cx, Failed { affected: Affected::Cooperative, ..failed })
                }
                _ => Err(wrong("a failure that is not its to declare")),
            },
            _ => Err(wrong("a frame out of turn")),
        }
    }

    fn declined(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        let (since, purpose) = match self.proposal.stage {
            Stage::Passing { since, .. } => (since, Purpose::LocalRound),
            Stage::TakenBack { since, purpose } => (since, purpose),
            Stage::Unmade | Stage::Standing => return self.retry(cx, Goal::Round, None),
        };
        if let Some(uplink) = cx.partners.uplink_mut() {
            uplink.measure(cx.links.now().0 - since.0);
            if matches!(purpose, Purpose::Afresh | Purpose::Screening(_)) && self.header.prompts > 0
            {
                uplink.cut_short();
            }
            if purpose == Purpose::LocalRound {
                uplink.count_decline();
                cx.decider.set_declined(self.header.offers);
            }
        }
        match (purpose, self.proposal.limit.take()) {
            (Purpose::Screening(var), _) => self.retry(cx, Goal::Screen(var), None),
            (_, Some(text)) => self.limit(cx, format!("{text}; nothing was committed")),
            _ => self.retry(cx, Goal::Round, None),
        }
    }

    /// The listener at an open port has gone, and its link is closed. The side goes on as if the
    /// round had failed, though it may not have if `end` is in doubt.
    pub fn lose_listener(&mut self, cx: &mut Context<'_>, end: End) -> Result<(), Trouble> {
        let Some(partner) = cx.partners.uplink().map(|it| it.partner()) else { return Ok(()) };
        let (is_in_doubt, text) = (end.is_in_doubt && self.has_votes(), end.text.clone());
        cx.partners.leave(cx.links, partner, end);
        if is_in_doubt {
            let text = format!("{text} after this side voted; it may have committed this round");
            let (kind, affected) = (FailureKind::InDoubt, Affected::All);
            self.fail(cx, Failed { kind, affected, origin: 0, text })
        } else if self.proposal.is_made() && !self.is_committing() {
            self.retry(cx, Goal::Round, None)
        } else {
            self.restart();
            Ok(())
        }
    }

    /// Passes down the sides that are above this one, which have changed.
    pub fn pass_on_lineage(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        descend_from_uplink(cx)
    }
}

/// Puts a summary in terms of the uplink's own variables, which keeps their order.
fn translate(summary: &mut Summary, view: &View) {
    let end = |end: &mut VarEnd| {
        let var = view.var_on_uplink(end.var());
        debug_assert!(var.is_some(), "only the uplink leads out of the root's subtree");
        *end = VarEnd::new(var.unwrap_or_default(), end.gets());
    };
    summary.scope.iter_mut().for_each(end);
    summary.terms.iter_mut().for_each(|(it, _)| end(it));
    debug_assert!(summary.remainders().all(|it| it.best.is_none()), "a root puts nothing off");
    let remainders = summary.tables.iter_mut().filter_map(|table| table.remainder.as_mut());
    let vetoes = remainders.flat_map(|remainder| &mut remainder.vetoes);
    vetoes.flat_map(|veto| &mut veto.claims).for_each(|(it, _)| end(it));
    for predicate in summary.causes.iter_mut().chain([&mut summary.refused, &mut summary.stalled]) {
        if !predicate.is_empty() {
            *predicate = predicate.iter().filter_map(|var| view.var_on_uplink(var)).collect();
        }
    }
}
