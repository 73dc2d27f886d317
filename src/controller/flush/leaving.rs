//! What the `reowolf` program asks of a controller before it leaves.

use super::forecast::{Forecaster, Horizon};
use super::outlets::Outlets;
use crate::controller::Controller;
use crate::round::{NeighbourId, Rehearsal};
use crate::wire::Capabilities;

impl Controller {
    /// A rehearsal from the last round on, even if the connector is over, in which the `out` ports
    /// with these handles take anything.
    pub fn rehearse(&self, takers: &[usize]) -> Option<Rehearsal> {
        self.peer.latest_rounds().map(|it| it.solver().rehearse(takers.iter().copied()))
    }

    /// Begins to find out whether the components have more to pass on without the application. The
    /// controller is not needed for the rest.
    pub fn look_ahead(&self) -> Forecaster {
        self.forecaster(&Outlets::of(self).handles(|_| true), Horizon::FirstMessage)
    }

    /// Whether this peer's leaving could strand a message in another peer of its side.
    pub fn may_strand_others(&self) -> bool {
        let Some(running) = self.peer.running() else { return false };
        let (view, links) = (running.view(), &self.peer.parties().links);
        let neighbours = (0..view.layout().neighbours.len() as u32).map(NeighbourId);
        let mut own = neighbours.filter(|&it| view.uplink() != Some(it));
        own.any(|neighbour| {
            let link = running.link_to(neighbour);
            link.is_some_and(|it| !links.peer(it).capabilities.contains(Capabilities::SINK))
        })
    }
}
