//! What connect can work out about a peer that is a side by itself: whether a batch may commit
//! without a search.

use super::direction::Direction;
use super::wiring::{Route, Wiring};
use crate::round::{Attachment, Layout};

/// Where a native port leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Across {
    /// To the native port with this handle.
    Native(u32),
    /// To the port with this handle, which leads to another side.
    Side(u32),
    /// Nowhere, or the port is not native.
    Nothing,
}

/// How a peer may find a round without a search.
#[derive(Clone, Debug)]
pub enum Shortcut {
    /// It cannot.
    None,
    /// Its components all only forward, so a batch is its own round. By handle, where each port leads.
    Routes(Vec<Across>),
    /// It has one other component, each of whose ports leads to a main port or nowhere. One run of
    /// that is often the round.
    Run,
}

impl Shortcut {
    pub(crate) fn of(wiring: &Wiring, layout: &Layout) -> Shortcut {
        let is_alone = layout.neighbours.len() == usize::from(layout.has_uplink);
        let has_socket = layout.ports.iter().any(|it| matches!(it, Attachment::Raw(_)));
        let is_loop = |route: &Route| Direction::BOTH.iter().all(|&it| route.holders[it].is_here());
        match wiring.parts().len() {
            _ if !is_alone || has_socket || !wiring.must_fire().is_empty() => Shortcut::None,
            0 => Shortcut::Routes(routes(wiring, layout)),
            1 if !layout.has_uplink && !wiring.routes().iter().any(is_loop) => Shortcut::Run,
            _ => Shortcut::None,
        }
    }
}

fn routes(wiring: &Wiring, layout: &Layout) -> Vec<Across> {
    let mut by_end = vec![Across::Nothing; 2 * wiring.routes().len()];
    for ((end, attachment), handle) in wiring.outer().iter().zip(&layout.ports).zip(0..) {
        match attachment {
            Attachment::Native => by_end[end.0 as usize] = Across::Native(handle),
            Attachment::Loop(_) => {}
            _ => by_end[end.0 as usize] = Across::Side(handle),
        }
    }
    let ports = wiring.outer().iter().zip(&layout.ports);
    ports
        .map(|(end, attachment)| match attachment {
            Attachment::Native => by_end[end.other().0 as usize],
            _ => Across::Nothing,
        })
        .collect()
}
