//! The links over which a peer runs rounds, and what came over them ahead of its time.

use crate::controller::link::Links;
use crate::controller::types::LinkId;
use crate::round::NeighbourId;
use crate::wire::{Epoch, Frame, Payload};

#[derive(Debug)]
struct Neighbour {
    /// `None` once it is lost.
    link: Option<LinkId>,
    /// Payloads of an attempt that this peer has not reached, and their size.
    early: Vec<Payload>,
    early_bytes: usize,
}

#[derive(Debug)]
pub struct Neighbours(Vec<Neighbour>);

impl Neighbours {
    pub fn new(links: impl Iterator<Item = Option<LinkId>>) -> Neighbours {
        Neighbours(
            links.map(|link| Neighbour { link, early: Vec::new(), early_bytes: 0 }).collect(),
        )
    }

    #[inline]
    pub fn ids(&self) -> impl Iterator<Item = NeighbourId> + use<> {
        (0..self.0.len() as u32).map(NeighbourId)
    }

    #[inline]
    pub fn link(&self, id: NeighbourId) -> Option<LinkId> {
        self.0[id].link
    }

    pub fn lose(&mut self, id: NeighbourId) {
        self.0[id].link = None;
    }

    /// Sends nothing to one that is lost.
    pub fn send(&self, links: &mut Links, id: NeighbourId, frame: &Frame) {
        self.link(id).into_iter().for_each(|link| links.send(link, frame));
    }

    /// Keeps a payload for its attempt, and returns how many bytes are kept for its sender. Only
    /// the sender's latest attempt can matter.
    pub fn keep_early(&mut self, from: NeighbourId, payload: Payload) -> usize {
        let neighbour = &mut self.0[from];
        if neighbour.early.last().is_some_and(|last| last.epoch != payload.epoch) {
            neighbour.early.clear();
            neighbour.early_bytes = 0;
        }
        neighbour.early_bytes += payload.bytes();
        neighbour.early.push(payload);
        neighbour.early_bytes
    }

    /// Takes the payloads that were kept for `epoch`. Give the buffer back when it is empty.
    #[inline]
    pub fn take_early(&mut self, from: NeighbourId, epoch: Epoch) -> Option<Vec<Payload>> {
        let neighbour = &mut self.0[from];
        neighbour.early.first().filter(|first| first.epoch == epoch)?;
        neighbour.early_bytes = 0;
        Some(std::mem::take(&mut neighbour.early))
    }

    pub fn give_back(&mut self, from: NeighbourId, buffer: Vec<Payload>) {
        debug_assert!(buffer.is_empty() && self.0[from].early.is_empty(), "all were taken in");
        self.0[from].early = buffer;
    }

    /// Has both ends of each link forget the long messages of the round that committed in `epoch`.
    #[inline]
    pub fn forget_messages(&self, links: &mut Links, epoch: Epoch) {
        for link in self.0.iter().filter_map(|neighbour| neighbour.link) {
            links.outbox(link).forget();
            links.inbox(link).forget(epoch);
        }
    }
}
