//! The frames of a round, as they arrive from a neighbour.

use super::commit::Chooser;
use super::votes::Withdrawer;
use super::{Attempt, Context, Trouble};
use crate::round::{ChildId, NeighbourId, PayloadId, Readable, Var, link_budget_bytes};
use crate::wire::{Decision, Epoch, Frame, Malformed, Payload, Report, Timing};

/// Blames a neighbour for sending `what`.
fn wrong(from: NeighbourId, what: &'static str) -> Trouble {
    Trouble::Malformed(from, Malformed::Frame(what))
}

impl Attempt {
    /// The frames of a steady round are taken apart here, before they are moved any further.
    #[inline(always)]
    pub fn receive(
        &mut self,
        cx: &mut Context<'_>,
        from: NeighbourId,
        frame: Frame,
    ) -> Result<(), Trouble> {
        let (is_parent, child) = (cx.view.parent() == Some(from), cx.view.as_child(from));
        match (frame, child) {
            (frame, _) if is_parent && self.is_committing() => self.postpone(cx, frame),
            (Frame::Payload(payload), _) => self.payload(cx, from, payload),
            (Frame::Elaborate(epoch, report), Some(child)) if epoch <= self.epoch => {
                self.hear_report(cx, (from, child), epoch, report)
            }
            (Frame::Decided(epoch, decision), _) if is_parent && epoch == self.epoch => {
                self.hear_decision(cx, from, decision)
            }
            (frame, Some(child)) => self.hear_child(cx, from, child, frame),
            (frame, None) if is_parent => self.hear_parent(cx, from, frame),
            _ => Err(wrong(from, "a frame out of turn")),
        }
    }

    /// One of an earlier attempt is dropped.
    fn hear_report(
        &mut self,
        cx: &mut Context<'_>,
        (from, child): (NeighbourId, ChildId),
        epoch: Epoch,
        mut report: Box<Report>,
    ) -> Result<(), Trouble> {
        if epoch == self.epoch {
            // A report tells of new offers, but not of what plain sockets and seats have done.
            let has_changed = cx.view.has_sockets()
                || self.reports.header(child).offers != report.header.offers
                || self.reports.header(child).cooperative_offers
                    != report.header.cooperative_offers;
            self.take_report(child, &mut report)
                .map_err(|malformed| Trouble::Malformed(from, malformed))?;
            if has_changed { self.touch(cx.view) } else { self.reconsider(cx.view) }
        }
        if let Some(link) = cx.neighbours.link(from) {
            cx.links.inbox(link).recycle_report(report);
        }
        Ok(())
    }

    fn hear_decision(
        &mut self,
        cx: &mut Context<'_>,
        from: NeighbourId,
        decision: Decision,
    ) -> Result<(), Trouble> {
        self.decided(cx, &decision, Chooser::Parent)?;
        if let Some(link) = cx.neighbours.link(from) {
            cx.links.inbox(link).recycle_decision(decision);
        }
        Ok(())
    }

    /// What a child sent before it heard the last verdict is dropped.
    #[inline(never)]
    fn hear_child(
        &mut self,
        cx: &mut Context<'_>,
        from: NeighbourId,
        child: ChildId,
        frame: Frame,
    ) -> Result<(), Trouble> {
        match frame {
            Frame::Busy => {
                self.ask_for_time(cx);
                Ok(())
            }
            Frame::Withdraw(epoch, _) | Frame::Receipt(epoch, _) if epoch < self.epoch => Ok(()),
            Frame::Receipt(epoch, var) if epoch == self.epoch => {
                self.ledger
                    .add(var, -1)
                    .map_err(|malformed| Trouble::Malformed(from, malformed))?;
                self.reports.count_receipt(child, var);
                self.pass_receipt(cx, var);
                Ok(())
            }
            Frame::Withdraw(epoch, weight) if epoch == self.epoch => {
                if !self.votes.has_room_for_withdrawal() {
                    return Err(wrong(from, "a flood of withdrawals"));
                }
                self.child_withdraws(cx, child, weight)
            }
            _ => Err(wrong(from, "a frame out of turn")),
        }
    }

    /// A parent is never behind its child, nor ahead without having told it.
    #[inline(never)]
    fn hear_parent(
        &mut self,
        cx: &mut Context<'_>,
        from: NeighbourId,
        frame: Frame,
    ) -> Result<(), Trouble> {
        let current = self.epoch;
        let is_current = |epoch: Epoch| epoch == current;
        match frame {
            Frame::Failed(epoch, failed) if is_current(epoch) => self.fail(cx, failed),
            Frame::Retry(epoch, goal, deviation) if is_current(epoch) => {
                self.retry(cx, goal, deviation)
            }
            Frame::Withdrawn(epoch) if is_current(epoch) => {
                let who =
                    self.votes.withdrawn().ok_or(wrong(from, "an answer to no withdrawal"))?;
                self.acknowledge(cx, who);
                if let Withdrawer::Partners = who {
                    debug_assert!(!self.has_votes(), "none is cast while they are being cleared");
                    self.restart();
                    self.settle_partners(cx)?;
                }
                Ok(())
            }
            Frame::Release(epoch, var, id) if is_current(epoch) => self.released(cx, from, var, id),
            Frame::Widen(epoch) if is_current(epoch) => {
                self.count_prompt(cx);
                cx.solver.widen();
                self.post(cx, Timing::Ahead);
                Ok(())
            }
            Frame::Request(epoch, request) if is_current(epoch) => {
                self.count_prompt(cx);
                cx.solver.request(request);
                Ok(())
            }
            Frame::Lineage(lineage) => super::changes::descend(cx, lineage.diallers),
            _ => Err(wrong(from, "a frame out of turn")),
        }
    }

    pub(super) fn count_prompt(&mut self, cx: &Context<'_>) {
        self.header.prompts = self.header.prompts.wrapping_add(1);
        self.reconsider(cx.view);
    }

    fn released(
        &mut self,
        cx: &mut Context<'_>,
        from: NeighbourId,
        var: Var,
        id: PayloadId,
    ) -> Result<(), Trouble> {
        self.count_prompt(cx);
        match cx.solver.make_readable(var, id) {
            Readable::Now => Ok(()),
            Readable::NotOurPort if self.release(cx, var, id).is_some() => Ok(()),
            _ => Err(wrong(from, "a release of a message that nobody has")),
        }
    }

    #[inline]
    fn payload(
        &mut self,
        cx: &mut Context<'_>,
        from: NeighbourId,
        payload: Payload,
    ) -> Result<(), Trouble> {
        if payload.epoch < self.epoch {
            return Ok(());
        }
        if !cx.view.admits(&payload.predicate) {
            return Err(wrong(from, "a predicate on unknown variables"));
        }
        if payload.epoch > self.epoch {
            return keep_early(cx, from, payload);
        }
        let Payload { var, timing, predicate, message, .. } = payload;
        let message = message.ok_or(wrong(from, "a repeat of a message that it never sent"))?;
        cx.solver.receive(from, var, predicate, message).map_err(|what| wrong(from, what))?;
        if timing == Timing::Ahead {
            self.kept.note_payload(cx.view.parent() == Some(from));
            self.ledger.add(var, -1).map_err(|malformed| Trouble::Malformed(from, malformed))?;
            // Only the parent's may be read at once.
            if cx.view.parent() == Some(from) {
                self.reconsider(cx.view)
            } else {
                self.pass_receipt(cx, var)
            }
        }
        Ok(())
    }

    /// Takes in the payloads that were kept for the attempt just begun.
    #[inline]
    pub(super) fn catch_up(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        for from in cx.neighbours.ids() {
            if let Some(mut early) = cx.neighbours.take_early(from, self.epoch) {
                early.drain(..).try_for_each(|payload| self.payload(cx, from, payload))?;
                cx.neighbours.give_back(from, early);
            }
        }
        Ok(())
    }

    /// Leaves the child's last report in `report`.
    #[inline]
    fn take_report(&mut self, child: ChildId, report: &mut Report) -> Result<(), Malformed> {
        for &(var, count) in &self.reports.header(child).balance {
            self.ledger.add(var, count.wrapping_neg())?;
        }
        for &(var, count) in &report.header.balance {
            self.ledger.add(var, count)?;
        }
        self.reports.replace(child, report);
        Ok(())
    }
}

/// Off the tree a neighbour may hear a verdict first, and begin the next attempt.
fn keep_early(cx: &mut Context<'_>, from: NeighbourId, payload: Payload) -> Result<(), Trouble> {
    if cx.view.is_in_tree(from) {
        return Err(wrong(from, "a message of an attempt that has not begun"));
    }
    let budget = link_budget_bytes(cx.solver.store().limits.max_message_bytes);
    if cx.neighbours.keep_early(from, payload) > budget {
        let what = "more speculative messages than max_message_bytes allows in one round";
        return Err(wrong(from, what));
    }
    Ok(())
}
