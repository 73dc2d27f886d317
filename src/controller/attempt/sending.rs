//! What a search leaves to be sent: its payloads, its prompts, and its report.

use super::withdraw::Exposure;
use super::{Attempt, Context};
use crate::round::{
    ChildId, Conclusion, Goal, NeighbourId, PayloadId, Predicate, Row, Status, Summary, Var,
    link_budget_bytes,
};
use crate::wire::{Capabilities, Frame, Timing};

impl Attempt {
    /// Sends the speculative messages, releases, widenings and requests that the solver has queued.
    #[inline(always)]
    pub(super) fn post(&mut self, cx: &mut Context<'_>, timing: Timing) {
        if cx.solver.has_post() && !self.kept.is_running() {
            self.post_in_side(cx, timing);
        }
        if !cx.view.is_enclosed() {
            self.post_to_seats(cx, timing);
        }
    }

    fn post_in_side(&mut self, cx: &mut Context<'_>, timing: Timing) {
        let mut has_sent = false;
        cx.solver.post(|letter| {
            if Some(letter.neighbour) == cx.view.uplink() {
                return self.proposal.hold(letter.var, letter.message);
            }
            has_sent = true;
            let counted = self.ledger.add(letter.var, 1);
            debug_assert!(counted.is_ok(), "every port of this peer's own has an account");
            if let Some(link) = cx.neighbours.link(letter.neighbour) {
                let memory_bytes = link_budget_bytes(cx.links.peer(link).max_message_bytes) / 4;
                cx.links.write(link).payload(self.epoch, &letter, timing, memory_bytes);
            }
        });
        if has_sent {
            self.expose(cx.application.serial(), Exposure::Messages);
        }
        while let Some((var, id)) = cx.solver.next_release() {
            self.release(cx, var, id);
        }
        while let Some(child) = cx.solver.next_widening() {
            self.prompt(cx, child, &Frame::Widen(self.epoch));
        }
        while let Some((child, request)) = cx.solver.next_request() {
            self.prompt(cx, child, &Frame::Request(self.epoch, request));
        }
    }

    /// Passes a release to the child that it is for, and returns that child if there is one.
    pub(super) fn release(
        &mut self,
        cx: &mut Context<'_>,
        var: Var,
        id: PayloadId,
    ) -> Option<ChildId> {
        let child = cx.view.getter_of(var)?;
        self.prompt(cx, child, &Frame::Release(self.epoch, var, id));
        Some(child)
    }

    fn prompt(&mut self, cx: &mut Context<'_>, child: ChildId, frame: &Frame) {
        self.reports.prompted(child);
        cx.send(cx.view.children()[child], frame);
    }

    /// The plain sockets whose frames some branch in the subtree refused.
    pub(super) fn refused(&self, cx: &Context<'_>) -> Predicate {
        self.gather(cx, cx.solver.refused(), |summary| &summary.refused)
    }

    /// Those whose frames some branch accepted, but could not pass on.
    pub(super) fn stalled(&self, cx: &Context<'_>) -> Predicate {
        self.gather(cx, cx.solver.stalled(), |summary| &summary.stalled)
    }

    fn gather(
        &self,
        cx: &Context<'_>,
        own: &Predicate,
        below: fn(&Summary) -> &Predicate,
    ) -> Predicate {
        let mut all = own.clone();
        self.reports.summaries().iter().for_each(|summary| all.extend(below(summary)));
        all.common(cx.view.sockets())
    }

    /// Sends the parent what the search found, and votes for it if it could be chosen.
    #[inline]
    pub(super) fn report(
        &mut self,
        cx: &mut Context<'_>,
        parent: NeighbourId,
        conclusion: Conclusion,
    ) {
        debug_assert!(
            matches!(conclusion, Conclusion::Summary | Conclusion::Limit(_)),
            "only the decider finds a round, or that there is none"
        );
        let Some(link) = cx.neighbours.link(parent) else { return };
        self.header.version = self.header.version.wrapping_add(1);
        self.header.balance.clear();
        self.header.balance.extend(self.ledger.carried_over());
        let sockets = cx.view.has_sockets().then(|| (self.suspects(cx), self.stalled(cx)));
        let knows_forms = cx.links.peer(link).capabilities.contains(Capabilities::FORMS);
        let stamp =
            cx.solver.summary_stamp().filter(|_| knows_forms && conclusion == Conclusion::Summary);
        let summary = cx.solver.summary();
        if let Conclusion::Limit(text) = conclusion {
            summary.clear();
            summary.limit = Some(text);
        } else if let Some(sockets) = sockets {
            (summary.refused, summary.stalled) = sockets;
        }
        if cx.view.parent_may_request() {
            let below = self.reports.summaries().iter().map(|it| it.depth + 1).max();
            summary.depth = below.unwrap_or(0).min(Summary::DEEP);
        }
        let outbox = cx.links.write(link);
        if !stamp.is_some_and(|it| outbox.elaborate_again((self.epoch, it), &self.header, summary))
            && outbox.elaborate(self.epoch, &self.header, summary).is_err()
        {
            summary.clear();
            summary.limit = Some("a peer has more to report than max_branches allows".to_owned());
            let queued = outbox.elaborate(self.epoch, &self.header, summary);
            debug_assert!(queued.is_ok(), "a report without tables fits a frame");
        }
        let (version, rows) = (self.header.version, summary.rows.len());
        tracing::trace!(attempt = self.epoch.0, version, rows, "reported to the parent");
        self.vote(cx);
    }

    /// Votes for the summary that has just been sent, if it could be chosen.
    #[inline]
    pub(super) fn vote(&mut self, cx: &mut Context<'_>) {
        if let Some(serial) = self.basis.serial {
            self.expose(serial, Exposure::Reported);
        }
        if self.goal == Goal::Round && can_be_chosen(cx.solver.summary()) {
            self.votes.cast(self.header.version, &mut self.basis);
        }
    }
}

#[inline]
fn can_be_chosen(summary: &Summary) -> bool {
    let has_complete = |rows: &[Row]| rows.iter().any(|row| row.status == Status::Complete);
    summary.limit.is_none()
        && summary.tables.iter().all(|table| has_complete(summary.rows_of(table)))
}
