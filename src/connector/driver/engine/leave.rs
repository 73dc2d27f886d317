//! An engine's last work: it says goodbye to the peers and closes every socket, within the peer
//! timeout. Only links that linger take longer, and the controller bounds that.

use super::Engine;

impl Engine {
    /// Says goodbye. Take turns until [`Self::poll_leave`] says that it is done.
    pub fn start_leave(&mut self) {
        self.read_clock();
        self.is_end_recorded = true;
        self.end_meetings();
        self.net.iter_mut().for_each(|net| net.begin_to_part(self.clock.now));
        self.controller.leave(self.clock.now);
        // The way to the decider may first fall silent, and then be resumed.
        let delay = self.controller.may_resume().then_some(self.peer_timeout + self.resume);
        self.patience = Some(self.patience_of(self.peer_timeout + delay.unwrap_or_default()));
        self.call_ends = None;
        self.turn();
    }

    /// Closes the sockets once the rounds are over, and says whether nothing is left to wait for.
    pub fn poll_leave(&mut self) -> bool {
        if self.call_has_ended() && !self.controller.is_over() {
            self.controller.stop_waiting(self.clock.now);
            self.work();
        }
        if self.controller.is_over() && self.controller.is_lingering() {
            self.patience = Some(self.patience_of(self.peer_timeout));
            return false;
        }
        let is_late = self.call_has_ended();
        let Some(net) = &mut self.net else { return true };
        let is_busy = !self.controller.is_over() || !net.is_flushed();
        if is_busy && !is_late {
            return false;
        }
        net.close_all(&mut self.controller, self.clock.now);
        is_late || net.has_parted()
    }

    pub fn leave(&mut self) {
        self.start_leave();
        while !self.poll_leave() {
            self.wait();
        }
    }

    /// Drops every connection without a word, so that peers need not wait for a broken engine.
    pub fn abandon(&mut self) {
        self.net = None;
        self.loans.clear();
        if let Some(beacon) = &self.beacon {
            beacon.ring(true);
        }
    }
}
