//! What connect can work out of a peer that is a side by itself, and whose components all only
//! forward: each native port leads straight to one other port, so a batch is its own round.

use super::wiring::Wiring;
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

/// By handle. Empty if a round may depend on more than the application's batch and the queues.
pub(crate) fn direct_routes(wiring: &Wiring, layout: &Layout) -> Vec<Across> {
    let is_alone = layout.neighbours.len() == usize::from(layout.has_uplink);
    let has_socket = layout.ports.iter().any(|it| matches!(it, Attachment::Raw(_)));
    if !is_alone || has_socket || !wiring.parts().is_empty() || !wiring.must_fire().is_empty() {
        return Vec::new();
    }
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
