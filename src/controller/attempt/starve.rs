//! Tells a preemptive application when its offer needs a plain socket or a queue that has ended. Such
//! an offer is never impossible, only unlucky, so without this it would wait for ever.

use super::work::Work;
use super::{Attempt, Context, Trouble};
use crate::controller::types::{Failure, FailureKind};
use crate::round::{Offer, RawPort};
use crate::wire::Header;

/// Why an offer fails that needs a plain socket which has ended. Those that lead straight to its
/// ports are to blame, if there are any. If not, any may be.
fn lack_of_socket(cx: &Context<'_>, is_any_reset: bool) -> Failure {
    let is_offered = |raw: &&RawPort| {
        let mut operations =
            cx.application.standing().into_iter().flat_map(Offer::batches).flatten();
        operations.any(|(port, _)| cx.solver.are_joined(*port, raw.handle))
    };
    let is_known = cx.sockets.spent().any(|raw| is_offered(&raw));
    let is_reset = |raw: &&RawPort| raw.is_reset && (!is_known || is_offered(raw));
    let (kind, fate, blamed): (_, _, Vec<_>) =
        if is_any_reset && !is_known || cx.sockets.spent().any(|raw| is_reset(&raw)) {
            let blamed = cx.sockets.spent().filter(is_reset).collect();
            (FailureKind::PeerLost, "whose connection was reset or lost", blamed)
        } else {
            (FailureKind::Closed, "which has ended", cx.sockets.spent().collect())
        };
    let ports = &cx.solver.store().network.ports;
    let names: Vec<_> = blamed.iter().map(|raw| format!("`{}`", ports[raw.handle].name)).collect();
    let socket = match names.is_empty() {
        true => "a plain socket of another peer's".to_owned(),
        false => format!("the plain socket on port {}", names.join(" or ")),
    };
    Failure::new(kind, format!("the round needs {socket}, {fate}"))
}

impl Attempt {
    /// Why an offer fails that needs a queue or a plain socket which has ended.
    pub(super) fn starvation(&self, cx: &Context<'_>) -> Failure {
        let Some((port, end)) = cx.partners.spent_queues().next() else {
            return lack_of_socket(cx, self.header.spent_ports >= Header::RESET);
        };
        let (name, why) = (&cx.solver.store().network.ports[port].name, &end.text);
        let kind = if end.kind == FailureKind::Closed { end.kind } else { FailureKind::PeerLost };
        let text = format!("the round needs the queue on port `{name}`, and {why}");
        Failure::new(kind, format!("{text}; what this connector holds can still be got"))
    }

    fn starve(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        self.withdraw(cx, self.starvation(cx))
    }

    /// Ends an offer of which every batch has a port that leads straight to such a one.
    #[inline]
    pub fn close_if_cut_off(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        let spent = || {
            let queues = cx.partners.spent_queues().map(|(port, _)| port);
            cx.sockets.spent().map(|raw| raw.handle).chain(queues)
        };
        let is_cut_off = |port: usize| spent().any(|other| cx.solver.are_joined(port, other));
        let is_doomed = cx.view.is_preemptive()
            && spent().next().is_some()
            && cx.application.standing().is_some_and(|offer| {
                offer.batches().all(|batch| batch.iter().any(|(port, _)| is_cut_off(*port)))
            });
        if !self.is_runnable() && cx.partners.is_outlasting() && cx.application.needs_a_message() {
            // The connector is there only to pass on what it holds, so no get waits. The first one
            // ends it, unless it holds something else.
            if cx.partners.ask_for_more(cx.links) {
                self.nudge();
                return Ok(());
            }
            return self.starve(cx);
        }
        if is_doomed { self.starve(cx) } else { Ok(()) }
    }

    /// Ends the offer of a peer that is idle and alone, once no socket has anything more to say.
    pub(super) fn close_if_starved(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        let ports = &cx.solver.store().network.ports;
        let may_change = |raw: &RawPort| {
            !raw.ended
                && if ports[raw.handle].port.is_in() { raw.frame.is_none() } else { !raw.ready }
        };
        let is_starved = cx.view.is_preemptive()
            && self.work != Work::Due
            && cx.view.is_alone()
            && cx.sockets.spent().next().is_some()
            && !cx.sockets.ports().iter().any(may_change);
        if is_starved { self.starve(cx) } else { Ok(()) }
    }
}
