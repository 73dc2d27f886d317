//! Breaks simulated connections at a chosen byte, and gives their ends certificates.

use std::collections::BTreeMap;

use super::{Action, End, Sim};

/// A kernel finds out by itself that a connection which it dialled is dead, but only this late.
const KERNEL_PATIENCE_US: u64 = 300_000;

/// Who is told that a connection has broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Told {
    Both,
    Dialler,
    Listener,
    Nobody,
}

#[derive(Clone, Copy, Debug)]
pub struct Cut {
    /// Connections are numbered as they are made.
    pub connection: usize,
    pub towards_listener: bool,
    /// So many bytes arrive that way, and no more either way.
    pub after_bytes: usize,
    pub told: Told,
}

#[derive(Default)]
pub struct Cutter {
    /// Those that have yet to happen.
    pub cuts: Vec<Cut>,
    /// No dial gets through before this.
    pub parted_until_us: u64,
    /// Nothing arrives at this peer, though what it sends does.
    pub deaf: Option<usize>,
    /// By peer. Empty without TLS.
    pub certificates: Vec<&'static str>,
    arrived: BTreeMap<End, usize>,
    late_news: Vec<(End, u64)>,
}

impl Cutter {
    /// For each connection and direction, a cut at each byte that has arrived.
    pub fn every_byte(&self, told: Told) -> impl Iterator<Item = Cut> {
        self.arrived.iter().flat_map(move |(&End { connection, side }, &count)| {
            let towards_listener = side == 1;
            (0..count).map(move |after_bytes| Cut {
                connection,
                towards_listener,
                after_bytes,
                told,
            })
        })
    }
}

impl Sim {
    /// How many connections have been made.
    pub fn connection_count(&self) -> usize {
        self.connections.len()
    }

    /// Breaks the latest connection now.
    pub fn cut_latest(&mut self, told: Told) {
        self.sever(self.connections.len() - 1, told);
    }

    /// Breaks the one that was made so many before it, if there has been any.
    pub fn break_connection(&mut self, age: usize, told: Told) {
        if let Some(connection) = self.connection_from_latest(age) {
            self.sever(connection, told);
        }
    }

    fn sever(&mut self, connection: usize, told: Told) {
        let [dialler, listener] = [0, 1].map(|side| End { connection, side });
        if let Told::Both | Told::Listener = told {
            self.perform(Action::HangUp(listener));
        }
        if let Told::Both | Told::Dialler = told {
            self.perform(Action::HangUp(dialler));
        } else {
            let at_us = self.now_us + KERNEL_PATIENCE_US;
            self.cutter.late_news.push((dialler, at_us));
            self.schedule(at_us, Action::HangUp(dialler));
        }
        self.connections[connection].is_cut = true;
    }

    /// What is left to do of an action.
    pub(super) fn interfere(&mut self, action: Action) -> Option<Action> {
        match action {
            Action::Dial(..) if self.now_us < self.cutter.parted_until_us => {
                self.schedule(self.cutter.parted_until_us, action);
            }
            Action::HangUp(end) if self.cutter.late_news.contains(&(end, self.now_us)) => {
                self.cutter.late_news.retain(|&(other, _)| other != end);
                self.connections[end.connection].is_cut = false;
                self.perform(action);
                self.connections[end.connection].is_cut = true;
            }
            Action::Deliver(end, _) if self.cutter.deaf == Some(self.owners(end).0) => {}
            Action::Deliver(end, bytes) => return self.deliver_or_cut(end, bytes),
            action => return Some(action),
        }
        None
    }

    fn deliver_or_cut(&mut self, end: End, mut bytes: Vec<u8>) -> Option<Action> {
        if self.connections[end.connection].is_cut {
            return None;
        }
        let arrived = self.cutter.arrived.entry(end).or_default();
        let is_due = |cut: &Cut| {
            (cut.connection, cut.towards_listener) == (end.connection, end.side == 1)
                && cut.after_bytes < *arrived + bytes.len()
        };
        if let Some(place) = self.cutter.cuts.iter().position(is_due) {
            let cut = self.cutter.cuts.remove(place);
            bytes.truncate(cut.after_bytes.saturating_sub(*arrived));
            if !bytes.is_empty() {
                self.perform(Action::Deliver(end, bytes));
            }
            self.sever(end.connection, cut.told);
            return None;
        }
        let is_first = std::mem::replace(arrived, *arrived + bytes.len()) == 0;
        let certificate = self.cutter.certificates.get(self.owners(end).1).filter(|_| is_first);
        if let (Some(certificate), (peer, Some(link))) =
            (certificate, self.connections[end.connection].ends[end.side])
        {
            self.peers[peer].controller.handle_certificate(link, certificate.as_bytes());
        }
        Some(Action::Deliver(end, bytes))
    }
}
