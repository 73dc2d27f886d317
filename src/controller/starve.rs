//! Tells a preemptive application when its offer needs a plain socket that has ended. Such an offer
//! is never impossible, only unlucky, so without this it would wait for ever.

use super::links::Links;
use super::local::Local;
use super::rounds::{Rounds, Trouble};
use super::{Failure, FailureKind};
use crate::round::RawPort;

impl Rounds {
    pub fn starved_text(&self, local: &Local) -> String {
        let spent = local.raws.iter().filter(|raw| raw.is_spent());
        let names: Vec<_> = spent
            .map(|raw| format!("`{}`", self.solver.store().network.ports[raw.handle].name))
            .collect();
        match names.is_empty() {
            true => "the round needs a plain socket of another peer's, which has ended".to_owned(),
            false => format!(
                "the round needs the plain socket on port {}, which has ended",
                names.join(" or ")
            ),
        }
    }

    fn starve(&mut self, links: &mut Links, local: &mut Local) -> Result<(), Trouble> {
        let failure = Failure::new(FailureKind::Closed, self.starved_text(local));
        self.withdraw(links, local, failure)
    }

    /// Ends an offer of which every batch has a port that leads straight to an ended socket.
    pub fn close_if_cut_off(
        &mut self,
        links: &mut Links,
        local: &mut Local,
    ) -> Result<(), Trouble> {
        let spent = || local.raws.iter().filter(|raw| raw.is_spent());
        let is_cut_off = |port: usize| spent().any(|raw| self.solver.are_joined(port, raw.handle));
        let is_doomed = self.preemptive
            && local.is_offering()
            && spent().next().is_some()
            && local.offer.batches().all(|batch| batch.iter().any(|(port, _)| is_cut_off(*port)));
        if is_doomed { self.starve(links, local) } else { Ok(()) }
    }

    /// Ends the offer of a peer that is idle and alone, once no socket has anything more to say.
    pub fn close_if_starved(
        &mut self,
        links: &mut Links,
        local: &mut Local,
    ) -> Result<(), Trouble> {
        let ports = &self.solver.store().network.ports;
        let may_change = |raw: &RawPort| {
            !raw.ended
                && if ports[raw.handle].port.is_in() { raw.frame.is_none() } else { !raw.ready }
        };
        let is_starved = self.preemptive
            && !self.is_dirty
            && self.neighbours.is_empty()
            && local.raws.iter().any(RawPort::is_spent)
            && !local.raws.iter().any(may_change);
        if is_starved { self.starve(links, local) } else { Ok(()) }
    }
}
