//! What a solver does with queues, and with rounds that need no search.

use super::Solver;
use crate::round::post::queues::{Placement, QueueEnd, Supply};
use crate::round::{Across, Attachment, Goal};
use crate::vm::Message;

impl Solver {
    /// Makes a port that leaves the side the end of a queue, which has nothing yet. `limit` is the
    /// longest message that its other end accepts. A partner's queues come before its seat.
    pub fn add_queue(&mut self, handle: usize, limit: usize, is_open: bool) {
        let is_narrow = limit < self.store.limits.max_message_bytes
            && !self.store.network.ports[handle].port.is_in();
        let (wiring, partners) = self.engines.seating();
        let outer = wiring.outer()[handle];
        let placement = match self.layout.ports[handle] {
            Attachment::Link { .. } => Placement::Uplink,
            _ if wiring.is_dormant(outer.channel()) => Placement::Dormant,
            _ => Placement::Eager,
        };
        let (var, limit) = (wiring.var_end(outer).var(), is_narrow.then_some(limit));
        let end =
            QueueEnd { supply: Supply::Nothing, var, limit, is_open, placement, loaded_in: 0 };
        partners.add_queue(handle, end);
    }

    /// The ports of the queues that fire in the round, each with its message.
    #[inline]
    pub fn fired_queues(&self) -> impl Iterator<Item = (usize, &Message)> {
        self.branch().fired_queues()
    }

    /// By handle, where each native port leads, if there is nothing else to a round. Else empty.
    #[inline]
    pub fn direct_routes(&self) -> &[Across] {
        &self.direct_routes
    }

    /// Counts a round over such routes, in which these native ports fired.
    #[inline]
    pub fn commit_direct(&mut self, handles: impl Iterator<Item = usize>) {
        debug_assert_eq!(self.attempt.goal, Goal::Round, "only an ordinary attempt commits");
        self.rounds += 1;
        self.branch_mut().count_direct_round(handles);
    }
}
