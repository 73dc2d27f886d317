//! What a solver does with queues, and with rounds that need no search.

use super::{SearchState, Solver};
use crate::round::model::offer::Operation;
use crate::round::post::queues::{Placement, QueueEnd, Supply};
use crate::round::{Attachment, Goal, Shortcut};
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
        let end = QueueEnd {
            supply: Supply::Nothing,
            var,
            limit,
            is_open,
            placement,
            loaded_in: 0,
            slot: 0,
        };
        partners.add_queue(handle, end);
    }

    /// The ports of the queues that fire in the round, each with its message.
    #[inline]
    pub fn fired_queues(&self) -> impl Iterator<Item = (usize, &Message)> {
        self.branch().fired_queues()
    }

    /// How a round may be found without a search.
    #[inline]
    pub fn shortcut(&self) -> &Shortcut {
        &self.shortcut
    }

    /// Runs the one component on a batch, and commits if that is a round which a search would have
    /// been right to choose. The store must be prepared.
    #[inline]
    pub fn commit_run(&mut self, batch: &[Operation]) -> bool {
        debug_assert!(matches!(self.shortcut, Shortcut::Run), "there is one component");
        self.leave_search();
        let branch = &mut self.engines.active_mut().branch;
        branch.abandon(&mut self.store);
        self.search = SearchState::IDLE;
        let (wiring, _, partners, _) = branch.lend();
        let may_stay_away = self.settings.preemptive;
        if !self.run.attempt(&mut self.store, wiring, partners, batch, may_stay_away) {
            return false;
        }
        partners.count_round();
        branch.count_direct_round(self.run.fired().map(|(handle, _)| handle));
        self.rounds += 1;
        self.store.long_runs.forget();
        true
    }

    /// The main ports that fired in that round, each with its message. Each is given once.
    #[inline]
    pub fn next_of_run(&mut self) -> Option<(usize, Message)> {
        self.run.next_fired()
    }

    /// Counts a round over [`Shortcut::Routes`], in which these native ports fired.
    #[inline]
    pub fn commit_direct(&mut self, handles: impl Iterator<Item = usize>) {
        debug_assert_eq!(self.attempt.goal, Goal::Round, "only an ordinary attempt commits");
        self.rounds += 1;
        self.branch_mut().count_direct_round(handles);
    }
}
