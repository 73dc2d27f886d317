//! The three ways in which an attempt ends. Each peer passes the verdict to its children, acts on
//! it, and begins the next attempt.

use super::votes::Basis;
use super::work::{Wait, Work};
use super::{Attempt, Context, Trouble};
use crate::controller::types::{Event, Failure, FailureKind, PartnerId, Record};
use crate::round::{ChildId, Goal};
use crate::vm::Message;
use crate::wire::{Affected, Deviation, Failed, Frame, Timing};

impl Attempt {
    /// Commits the branch that the solver holds, which came of `basis`.
    #[inline]
    pub(super) fn commit(&mut self, cx: &mut Context<'_>, basis: &Basis) -> Result<(), Trouble> {
        debug_assert_eq!(self.goal, Goal::Round, "an attempt that explains commits nothing");
        debug_assert_eq!(basis.versions.len(), cx.view.children().len(), "every child is told");
        debug_assert!(
            cx.view.is_preemptive() || cx.solver.batch().is_some(),
            "a cooperative application is in every round"
        );
        tracing::trace!(attempt = self.epoch.0, round = cx.solver.rounds(), "the round commits");
        for (child, &version) in (0..).map(ChildId).zip(&basis.versions) {
            self.decision.version = version;
            self.decision.choices.clear();
            cx.solver.decision_for(child, &mut self.decision.choices);
            if let Some(translation) = &basis.translation {
                translation.decision(child, &mut self.decision.choices);
            }
            self.post(cx, Timing::Late);
            if let Some(link) = cx.neighbours.link(cx.view.children()[child]) {
                cx.links.write(link).decided(self.epoch, &self.decision);
            }
        }
        let partners = cx.view.records().then(|| self.shared_ports(cx));
        if !cx.view.is_enclosed() {
            self.tell_guests(cx);
            self.commit_queues(cx);
            cx.sockets.commit(cx.links, cx.solver);
        }
        if let Some(partners) = partners {
            let handles = 0..cx.solver.store().network.ports.len();
            let fired = handles.filter_map(|it| Some((it, cx.solver.message(it)?.clone())));
            self.record(cx, Ok(fired.collect()), partners);
        }
        if let Some(batch) = cx.solver.batch() {
            let batch = basis.translation.as_ref().map_or(batch, |it| it.batch(batch));
            cx.application.succeed(cx.links, batch, |port| cx.solver.message(port));
        }
        cx.solver.commit();
        self.kept.next_round();
        cx.neighbours.forget_messages(cx.links, self.epoch);
        self.begin_next(cx, Goal::Round)
    }

    /// Fails the cooperative offers, or all.
    pub(super) fn fail(&mut self, cx: &mut Context<'_>, failed: Failed) -> Result<(), Trouble> {
        let is_told_here = [0, cx.view.id()].contains(&failed.origin);
        let place = if is_told_here { "" } else { ", as another peer found" };
        let sentence = match failed.kind {
            FailureKind::NoSolution => format!("no round is possible{place}: {}", failed.text),
            _ => failed.text.clone(),
        };
        tracing::debug!(attempt = self.epoch.0, "the round fails: {sentence}");
        let (failure, affected) = (Failure::new(failed.kind, sentence), failed.affected);
        tell_children(cx, &Frame::Failed(self.epoch, failed));
        if cx.view.records() {
            self.record(cx, Err(failure.clone()), Vec::new());
        }
        let is_affected = match failure.kind {
            FailureKind::InDoubt => {
                self.cast_doubt_on_guests(cx, &failure);
                self.votes.include(cx.application.serial())
            }
            _ => affected == Affected::All || !cx.view.is_preemptive(),
        };
        if is_affected {
            cx.application.finish(cx.links, Err(failure));
        }
        self.begin_next(cx, Goal::Round)
    }

    /// Begins another attempt with the same offers.
    pub(super) fn retry(
        &mut self,
        cx: &mut Context<'_>,
        goal: Goal,
        deviation: Option<Deviation>,
    ) -> Result<(), Trouble> {
        tracing::trace!(attempt = self.epoch.0, ?goal, "the offers stand in a new attempt");
        tell_children(cx, &Frame::Retry(self.epoch, goal, deviation.clone()));
        if let Goal::Screen(var) = self.goal {
            self.screened_seat(cx, var, deviation.as_ref());
        }
        deviation.into_iter().for_each(|deviation| self.deviate(cx, deviation));
        let loses_work = goal == Goal::Round && self.would_lose_work(cx);
        self.begin_next(cx, goal)?;
        if loses_work {
            self.ask_for_time(cx);
        }
        Ok(())
    }

    /// Drops a forbidden frame, if its socket is this peer's. Only one that is not open fails a sync.
    fn deviate(&mut self, cx: &mut Context<'_>, Deviation { var, line, reason }: Deviation) {
        let Some(port) = cx.sockets.drop_frame(var) else { return };
        let name = &cx.solver.store().network.ports[port].name;
        let text =
            format!("the plain socket on port `{name}` sent what the protocol forbids: {reason}");
        let failure = Failure::new(FailureKind::Deviation, text);
        cx.links.emit(Event::Deviation { port, line, reason });
        if cx.view.records() {
            self.record(cx, Err(failure.clone()), Vec::new());
        }
        if cx.view.layout().open.binary_search(&port).is_err() {
            cx.application.fail_now_or_next(cx.links, failure);
        }
    }

    fn record(
        &self,
        cx: &mut Context<'_>,
        outcome: Result<Vec<(usize, Message)>, Failure>,
        partners: Vec<(usize, PartnerId, u64)>,
    ) {
        let record = Record { round: cx.solver.rounds(), attempt: self.epoch.0, outcome, partners };
        cx.links.emit(Event::Record(Box::new(record)));
    }

    #[inline]
    fn begin_next(&mut self, cx: &mut Context<'_>, goal: Goal) -> Result<(), Trouble> {
        if let Some(uplink) = cx.partners.uplink_mut().filter(|_| self.proposal.is_made()) {
            uplink.next_attempt();
        }
        self.renew(goal);
        cx.solver.begin_attempt(goal);
        // No vote is left that could have an offer which was being withdrawn.
        cx.application.finish_withdrawal(cx.links);
        if self.lacks_offer(cx) {
            self.work = Work::Waiting(Wait::Offer);
        }
        self.catch_up(cx)?;
        self.settle_partners(cx)
    }
}

fn tell_children(cx: &mut Context<'_>, frame: &Frame) {
    cx.view.children().iter().for_each(|&child| cx.send(child, frame));
}
