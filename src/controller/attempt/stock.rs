//! The connector ends with a queue's sender that is not open, but not before the messages that this
//! peer holds have been passed on. That holds only for a peer that is a side by itself.

use super::Context;
use crate::controller::types::{FailureKind, PartnerId};
use crate::round::{Attachment, Rehearsed};
use crate::wire::End;

/// Components that go on giving for more work than this, with no input, are taken never to stop. It
/// grows with their memory, of which each message that they hold takes at least 16 bytes.
const STOCK_FUEL: u64 = 500_000;
const STOCK_FUEL_PER_BYTE: u64 = 50;
const MAX_STOCK_FUEL: u64 = 200_000_000;

/// Whether the connector should outlast this partner for now.
pub(super) fn outlasts(cx: &mut Context<'_>, id: PartnerId, end: &End) -> bool {
    cx.view.has_no_neighbours()
        && cx.partners.is_required_sender(id)
        && (cx.partners.queues.hold_any()
            || end.kind == FailureKind::Closed && may_forward(cx, id)
            || components_hold_any(cx, id))
}

/// The handles of the `out` ports that are still of use.
fn takers<'a>(cx: &'a Context<'_>, id: PartnerId) -> impl Iterator<Item = usize> + 'a {
    let (ports, closed) = (&cx.solver.store().network.ports, cx.application.closed());
    (0..ports.len()).filter(move |&handle| {
        let holder = PartnerId(cx.solver.partners().number(handle));
        !ports[handle].port.is_in()
            && match cx.view.layout().ports[handle] {
                Attachment::Native => !closed[handle],
                Attachment::Loop(_) => false,
                _ => holder != id && cx.partners.present(holder).is_some(),
            }
    })
}

/// Whether the application may have got the last message, and be about to put it for someone else.
/// That is so until it asks for another.
fn may_forward(cx: &Context<'_>, id: PartnerId) -> bool {
    let is_native = |handle: usize| matches!(cx.view.layout().ports[handle], Attachment::Native);
    !cx.partners.has_asked_for_more()
        && takers(cx, id).any(is_native)
        && !takers(cx, id).all(is_native)
}

/// Whether the components have something for a port that is still of use, and will run out.
fn components_hold_any(cx: &mut Context<'_>, id: PartnerId) -> bool {
    if !cx.solver.has_components() {
        return false;
    }
    let mut rehearsal = cx.solver.rehearse(takers(cx, id));
    let (mut has_output, mut most_fuel) = (false, None);
    while rehearsal.next_round() == Rehearsed::Round {
        has_output |= rehearsal.outputs().next().is_some();
        if has_output && cx.partners.is_stock_finite() {
            return true;
        }
        if rehearsal.spent_fuel() > *most_fuel.get_or_insert_with(|| most_stock_fuel(cx)) {
            return false;
        }
    }
    cx.partners.set_stock_finite();
    has_output
}

fn most_stock_fuel(cx: &Context<'_>) -> u64 {
    let held_bytes = cx.solver.store().network.held_bytes() as u64;
    MAX_STOCK_FUEL.min(STOCK_FUEL + STOCK_FUEL_PER_BYTE * held_bytes)
}
