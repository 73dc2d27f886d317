//! The connector ends with a queue's sender that is not open, but not before the messages that this
//! peer holds have been passed on. That holds only for a peer that is a side by itself.

use super::Context;
use crate::controller::types::PartnerId;
use crate::round::{Attachment, Rehearsed};

/// Components that go on giving for more work than this, with no input, are taken never to stop.
const MAX_STOCK_FUEL: u64 = 50_000_000;

/// Whether the connector should outlast this partner for now.
pub(super) fn outlasts(cx: &mut Context<'_>, id: PartnerId) -> bool {
    cx.view.has_no_neighbours()
        && cx.partners.is_required_sender(id)
        && (cx.partners.queues.hold_any() || components_hold_any(cx, id))
}

/// Whether the components have something for a port that is still of use, and will run out.
fn components_hold_any(cx: &mut Context<'_>, id: PartnerId) -> bool {
    if !cx.solver.has_components() {
        return false;
    }
    let (ports, closed) = (&cx.solver.store().network.ports, cx.application.closed());
    let is_taker = |&handle: &usize| {
        let holder = PartnerId(cx.solver.partners().number(handle));
        !ports[handle].port.is_in()
            && match cx.view.layout().ports[handle] {
                Attachment::Native => !closed[handle],
                Attachment::Loop(_) => false,
                _ => holder != id && cx.partners.present(holder).is_some(),
            }
    };
    let mut rehearsal = cx.solver.rehearse((0..ports.len()).filter(is_taker));
    let mut has_output = false;
    while rehearsal.next_round() == Rehearsed::Round {
        has_output |= rehearsal.outputs().next().is_some();
        if has_output && cx.partners.is_stock_finite() {
            return true;
        }
        if rehearsal.spent_fuel() > MAX_STOCK_FUEL {
            return false;
        }
    }
    cx.partners.set_stock_finite();
    has_output
}
