//! The numbers by which a peer knows its neighbours, its children and its seats.

use crate::index::index;

index! {
    /// A peer that this one has a link to: its place in [`Layout::neighbours`](super::layout::Layout).
    pub NeighbourId
}

index! {
    /// A child in the consensus tree: its place in [`Layout::children`](super::layout::Layout).
    pub ChildId
}

index! {
    /// A partner of another side that has dialled this peer. Numbers are dense, and used again.
    pub SeatId
}

index!(for crate::vm::ChannelId);
