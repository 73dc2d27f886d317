//! Reaches into what is on its way between simulated peers.

use std::cmp::Reverse;
use std::io::IoSlice;

use reowolf::internals::wire::Outbox;

use super::{Action, End, Sim};

pub fn drain(outbox: &mut Outbox) -> Vec<u8> {
    let mut bytes = Vec::new();
    while !outbox.is_empty() {
        let mut slice = [IoSlice::new(&[])];
        outbox.slices(&mut slice);
        let length = slice[0].len();
        bytes.extend_from_slice(&slice[0]);
        outbox.consume(length);
    }
    bytes
}

impl Sim {
    /// When the write that is the next to arrive does so, and its number among all actions.
    pub fn first_in_flight(&self) -> Option<(u64, u64)> {
        let writes = self.queue.iter().filter(|it| matches!(it.0.2, Action::Deliver(..)));
        writes.map(|&Reverse((at_us, number, _))| (at_us, number)).min()
    }

    /// Changes that write, if there is one.
    pub fn edit_first(&mut self, edit: impl FnOnce(&mut Vec<u8>)) {
        let (first, mut edit) = (self.first_in_flight(), Some(edit));
        let mut actions = std::mem::take(&mut self.queue).into_vec();
        actions.retain_mut(|Reverse((at_us, number, action))| match action {
            Action::Deliver(_, bytes) if first == Some((*at_us, *number)) => {
                edit.take().into_iter().for_each(|edit| edit(bytes));
                !bytes.is_empty()
            }
            _ => true,
        });
        self.queue = actions.into();
    }

    /// These bytes are the next to arrive, at one of the ends of the connections, newest first.
    pub fn forge(&mut self, end: usize, bytes: Vec<u8>) {
        if let Some(connection) = self.connection_from_latest(end / 2) {
            let to = End { connection, side: end % 2 };
            self.queue.push(Reverse((self.now_us, 0, Action::Deliver(to, bytes))));
        }
    }

    /// Counts back from the latest connection, and round again.
    pub(super) fn connection_from_latest(&self, age: usize) -> Option<usize> {
        let count = self.connections.len();
        age.checked_rem(count).map(|age| count - 1 - age)
    }
}
