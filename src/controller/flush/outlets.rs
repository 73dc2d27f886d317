//! The `out` ports by which messages leave a peer, and whether each could take one now.

use crate::controller::Controller;
use crate::round::Attachment;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Readiness {
    /// It has room, or only a round can tell.
    Willing,
    /// It is vacant, or its queue or plain socket is full.
    Blocked,
    /// Its plain socket or its queue has ended for good.
    Ended,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Outlet {
    handle: usize,
    partner: i64,
    readiness: Readiness,
}

/// All that a forecast depends on. While this stays the same, there is no need for another.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Outlets {
    rounds: u64,
    /// In order of handle.
    all: Vec<Outlet>,
}

impl Outlets {
    pub fn of(controller: &Controller) -> Outlets {
        let Some(running) = controller.peer.latest_rounds() else { return Outlets::default() };
        let (solver, parties) = (running.solver(), controller.peer.parties());
        let (queues, mut all) = (&parties.partners.queues, Vec::new());
        for (handle, attachment) in running.view().layout().ports.iter().enumerate() {
            let stays_here = matches!(attachment, Attachment::Native | Attachment::Loop(_));
            let is_in = solver.store().network.ports[handle].port.is_in();
            if stays_here || is_in || solver.is_unattended(handle) {
                continue;
            }
            let partner = solver.partners().number(handle);
            let readiness = match parties.sockets.port(handle) {
                Some(socket) if socket.ended => Readiness::Ended,
                Some(socket) if socket.ready => Readiness::Willing,
                None if queues.is_spent(handle) => Readiness::Ended,
                None if queues.contains(handle) && !queues.allows(handle, None) => {
                    Readiness::Blocked
                }
                None if partner != 0 => Readiness::Willing,
                _ => Readiness::Blocked,
            };
            all.push(Outlet { handle, partner, readiness });
        }
        Outlets { rounds: solver.rounds(), all }
    }

    pub fn handles(&self, is_wanted: impl Fn(Readiness) -> bool) -> Vec<usize> {
        self.all.iter().filter(|it| is_wanted(it.readiness)).map(|it| it.handle).collect()
    }

    pub fn readiness(&self, handle: usize) -> Readiness {
        let place = self.all.binary_search_by_key(&handle, |it| it.handle);
        place.map_or(Readiness::Blocked, |place| self.all[place].readiness)
    }

    /// Whether the same partners hold the same ports.
    pub fn has_partners_of(&self, other: &Outlets) -> bool {
        let holder = |it: &Outlet| (it.handle, it.partner);
        self.all.iter().map(holder).eq(other.all.iter().map(holder))
    }
}
