//! Tells a preemptive application when its offer needs a plain socket that has ended. Such an offer
//! is never impossible, only unlucky, so without this it would wait for ever.

use super::work::Work;
use super::{Attempt, Context, Trouble};
use crate::controller::types::{Failure, FailureKind};
use crate::round::RawPort;

pub(super) fn starved_text(cx: &Context<'_>) -> String {
    let ports = &cx.solver.store().network.ports;
    let names: Vec<_> =
        cx.sockets.spent().map(|raw| format!("`{}`", ports[raw.handle].name)).collect();
    if names.is_empty() {
        return "the round needs a plain socket of another peer's, which has ended".to_owned();
    }
    format!("the round needs the plain socket on port {}, which has ended", names.join(" or "))
}

impl Attempt {
    fn starve(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        let failure = Failure::new(FailureKind::Closed, starved_text(cx));
        self.withdraw(cx, failure)
    }

    /// Ends an offer of which every batch has a port that leads straight to an ended socket.
    #[inline]
    pub fn close_if_cut_off(&mut self, cx: &mut Context<'_>) -> Result<(), Trouble> {
        let is_cut_off =
            |port: usize| cx.sockets.spent().any(|raw| cx.solver.are_joined(port, raw.handle));
        let is_doomed = cx.sockets.spent().next().is_some()
            && cx.view.is_preemptive()
            && cx.application.standing().is_some_and(|offer| {
                offer.batches().all(|batch| batch.iter().any(|(port, _)| is_cut_off(*port)))
            });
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
