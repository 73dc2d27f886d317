//! A peer's place among the others, as it was settled at connect.

use crate::round::{NeighbourId, Predicate, Var, VarEnd};

/// What holds the outer end of a main port.
#[derive(Clone, Copy, Debug)]
pub enum Attachment {
    /// The application.
    Native,
    /// A plain socket, whose frames carry this variable in their predicates.
    Raw(Var),
    /// Whoever dials it from another side. Its messages carry this variable as a socket's do.
    Seat(Var),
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
    /// Which of them it reports to: its parent in the side, or the listener of another side.
    pub parent: Option<NeighbourId>,
    /// That neighbour is the listener of another side, and this peer is the root of its own.
    pub has_uplink: bool,
    /// The handles of the ports at which a partner may come and go.
    pub open: Vec<usize>,
    /// The variables of all peers' plain sockets, and of their links to other sides.
    pub raws: Predicate,
    /// Its children.
    pub children: Vec<Subtree>,
    /// One variable for each lane, which carries the choice of batch. Empty if the lanes are
    /// reported together.
    pub selectors: Vec<Var>,
}

impl Layout {
    /// Whether the side has no plain socket, and no link to another side.
    pub fn is_enclosed(&self) -> bool {
        self.raws.is_empty() && self.open.is_empty() && !self.has_uplink
    }

    /// The layout in which failures are explained. Another side has no part in that, so the ports
    /// of an uplink are seats there, whose partner might do anything.
    pub(crate) fn within_side(&self) -> Layout {
        let mut layout = self.clone();
        if std::mem::take(&mut layout.has_uplink) {
            let uplink = layout.parent.take();
            for attachment in &mut layout.ports {
                match *attachment {
                    Attachment::Link { var, neighbour } if Some(neighbour) == uplink => {
                        *attachment = Attachment::Seat(var);
                    }
                    _ => {}
                }
            }
        }
        layout
    }
}
