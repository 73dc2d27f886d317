//! The sentences of a flush that has left something behind.

use super::Unwritten;
use super::forecast::Forecast;
use crate::controller::Controller;
use crate::controller::types::{Failure, FailureKind};
use crate::plural::counted;

/// Beyond so many ports, a sentence only counts them.
const MAX_NAMED_PORTS: usize = 8;

/// All that a flush is still waiting for.
pub(super) struct Left<'a> {
    pub held: Forecast,
    pub queued: Vec<(usize, u64)>,
    pub unwritten: &'a Unwritten,
}

impl Left<'_> {
    pub fn is_empty(&self) -> bool {
        self.held.is_empty() && self.queued.is_empty() && self.unwritten.is_empty()
    }

    /// `refusal` is why the last round that this peer offered was impossible.
    pub fn timed_out(&self, controller: &mut Controller, refusal: Option<&Failure>) -> Failure {
        let ports: Vec<_> = self.held.counts.keys().copied().take(MAX_NAMED_PORTS).collect();
        let obstacles = (!ports.is_empty()).then(|| controller.peer.obstacles(&ports));
        let cause = refusal.map(|it| it.text.clone()).or_else(|| controller.dial_trouble());
        let cause = cause.or(obstacles.filter(|obstacles| !obstacles.is_empty()));
        let cause = cause.map_or(String::new(), |cause| format!(" ({cause})"));
        let left = self.describe(controller);
        let text = format!("flush timed out: {left}{cause}; flush again to go on waiting");
        Failure::new(FailureKind::Timeout, text)
    }

    /// Adds what is left to the reason why it will stay.
    pub fn stranded(&self, controller: &Controller, why: &Failure) -> Failure {
        let text = format!("flush cannot finish: {}, but {}", self.describe(controller), why.text);
        Failure::new(why.kind, text)
    }

    fn describe(&self, controller: &Controller) -> String {
        let name = |port: usize| {
            let ports =
                controller.peer.latest_rounds().map(|it| &it.solver().store().network.ports);
            ports.map_or(String::new(), |ports| format!("port `{}`", ports[port].name))
        };
        let at_least = if self.held.is_cut_short { "at least " } else { "" };
        let held = self.held.counts.iter().map(|(&port, &count)| {
            let is_vacant = !controller.is_over() && controller.partner(port) == 0;
            let vacancy = if is_vacant { ", which is vacant" } else { "" };
            format!(
                "the components hold {at_least}{} for {}{vacancy}",
                counted(count, "message"),
                name(port)
            )
        });
        let queued = self.queued.iter().map(|&(port, count)| {
            format!("the queue of {} holds {}", name(port), counted(count, "message"))
        });
        let sockets = self.unwritten.sockets.iter().map(|&port| {
            format!("the plain socket on {} has not taken all of 1 message", name(port))
        });
        let mut all = held.chain(queued).chain(sockets);
        let mut clauses: Vec<_> = all.by_ref().take(MAX_NAMED_PORTS).collect();
        clauses.extend(Some(all.count()).filter(|&more| more > 0).map(|n| {
            if n == 1 { "1 more port waits".into() } else { format!("{n} more ports wait") }
        }));
        if self.unwritten.has_frames {
            clauses.push("a peer has not read the end of the last round".to_owned());
        }
        clauses.join(", and ")
    }
}
