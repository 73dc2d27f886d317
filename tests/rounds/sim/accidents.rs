//! What can befall simulated peers and their links.

use super::{Action, End, Sim};

impl Sim {
    /// Its process dies, and the kernel closes its sockets.
    pub fn kill(&mut self, peer: usize) {
        (self.peers[peer].is_running, self.peers[peer].backlog) = (false, None);
        for end in std::mem::take(&mut self.peers[peer].ends).into_iter().flatten() {
            self.transmit(end, 0, Action::HangUp);
        }
    }

    /// Its process stops, and its sockets stay open.
    pub fn freeze(&mut self, peer: usize) {
        if std::mem::take(&mut self.peers[peer].is_running) {
            self.peers[peer].backlog = Some(Vec::new());
        }
    }

    /// Nothing passes any more between the peers that `is_inside` and the others.
    pub fn partition(&mut self, is_inside: impl Fn(usize) -> bool) {
        for connection in &mut self.connections {
            connection.is_cut |= is_inside(connection.ends[0].0) != is_inside(connection.ends[1].0);
        }
    }

    /// Sends bytes in the name of a peer that has one link.
    pub fn inject(&mut self, from: usize, bytes: Vec<u8>) {
        let end = *self.peers[from].ends.iter().flatten().next().expect("a link");
        self.transmit(end, 0, |to| Action::Deliver(to, bytes));
    }

    /// A frozen process goes on, and finds what has come meanwhile.
    pub fn thaw(&mut self, peer: usize) {
        let Some(backlog) = self.peers[peer].backlog.take() else { return };
        self.peers[peer].is_running = true;
        backlog.into_iter().for_each(|action| self.perform(action));
        self.advance(peer);
    }

    /// Nothing passes any more on the links that two peers have now.
    pub fn cut(&mut self, one: usize, other: usize) {
        for end in self.ends_towards(one, other) {
            self.connections[end.connection].is_cut = true;
        }
    }

    /// The links between two peers break, and both notice once they have read what is on its way.
    pub fn reset(&mut self, from: usize, to: usize) {
        for end in self.ends_towards(from, to) {
            self.transmit(end, 0, Action::HangUp);
        }
        for end in self.ends_towards(to, from) {
            self.transmit(end, 0, Action::HangUp);
        }
    }

    /// Sends bytes in the name of `from`, on each link that it has to `to`.
    pub fn inject_towards(&mut self, from: usize, to: usize, bytes: &[u8]) {
        for end in self.ends_towards(from, to) {
            self.transmit(end, 0, |to| Action::Deliver(to, bytes.to_vec()));
        }
    }

    fn ends_towards(&self, from: usize, to: usize) -> Vec<End> {
        let ends = self.peers[from].ends.iter().flatten().copied();
        ends.filter(|&end| self.owners(end).1 == to).collect()
    }
}
