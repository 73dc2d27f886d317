//! A peer's place among the others, as it was settled at connect.

use crate::round::{NeighbourId, Predicate, Var, VarEnd};

/// What holds the outer end of a main port.
#[derive(Clone, Copy, Debug)]
pub enum Attachment {
    /// The application.
    Native,
    /// A plain socket, whose frames carry this variable in their predicates.
    Raw(Var),
    /// The main port with this handle, because the peer dialled itself.
    Loop(usize),
    /// Another peer.
    Link {
        /// The channel's variable.
        var: Var,
        /// Which of the layout's neighbours it is.
        neighbour: NeighbourId,
    },
}

/// A child in the consensus tree.
#[derive(Clone, Debug)]
pub struct Subtree {
    /// What sentences call it.
    pub name: String,
    /// The ends inside it of the variables that are visible outside it.
    pub ends: Vec<VarEnd>,
}

/// A peer's place among the others.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    /// By port handle.
    pub ports: Vec<Attachment>,
    /// The longest message that each neighbour accepts.
    pub neighbours: Vec<usize>,
    /// Which of them is its parent.
    pub parent: Option<NeighbourId>,
    /// The variables of all peers' plain sockets.
    pub raws: Predicate,
    /// Its children.
    pub children: Vec<Subtree>,
    /// One variable for each lane, which carries the choice of batch. Empty if the lanes are
    /// reported together.
    pub selectors: Vec<Var>,
}
